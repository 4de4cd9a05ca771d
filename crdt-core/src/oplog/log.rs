//! Every operation that a replica holds, in order of arrival, and the text that they wrote.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::oplog::op::{Atom, Op, Run};
use crate::sort::Order;
use crate::{ChangeId, Timestamp};

/// Parts the texts of two runs, so that consecutive atoms always belong to one run.
const GAP: char = ' ';

/// As `partition_point`, but sooner near the end, where most of what an edit names was written.
pub(crate) fn partition_from_end<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    let (mut end, mut step) = (items.len(), 1);
    while step <= end && !is_before(&items[end - step]) {
        (end, step) = (end - step, step * 4);
    }
    let start = end.saturating_sub(step - 1);
    start + items[start..end].partition_point(is_before)
}

#[derive(Clone, Default)]
struct Site {
    /// Indices of its runs, by clock.
    runs: Vec<u32>,
    last: u64,
    /// The clock at which its latest change began, or 0.
    change: u64,
}

/// The site that wrote last is found without a search, so typing costs the same however many there are.
#[derive(Clone, Default)]
struct Sites {
    all: Vec<Site>,
    numbers: BTreeMap<u64, usize>,
    latest: Option<(u64, usize)>,
}

impl Sites {
    fn number(&self, id: u64) -> Option<usize> {
        match self.latest {
            Some((latest, number)) if latest == id => Some(number),
            _ => self.numbers.get(&id).copied(),
        }
    }

    fn get(&self, id: u64) -> Option<&Site> {
        self.number(id).map(|number| &self.all[number])
    }

    fn writing(&mut self, id: u64) -> &mut Site {
        let number = self.number(id).unwrap_or_else(|| {
            self.numbers.insert(id, self.all.len());
            self.all.push(Site::default());
            self.all.len() - 1
        });
        self.latest = Some((id, number));
        &mut self.all[number]
    }
}

#[derive(Clone)]
pub(crate) struct Log {
    pub text: String,
    pub runs: Vec<Run>,
    /// So many runs, at the front, are no operations: they name the atoms that survived collection.
    pub survivors: usize,
    /// Every operation that starts at or below this clock has been collected.
    pub horizon: u64,
    pub clock: u64,
    /// How many ticks its operations have taken.
    pub ticks: u64,
    pub authors: Vec<String>,
    author_index: BTreeMap<String, u32>,
    /// For each run, its site's latest change before it.
    changes: Vec<u64>,
    sites: Sites,
}

impl Log {
    /// Atom 0 is [`Timestamp::START`].
    pub fn new() -> Self {
        Self {
            text: GAP.into(),
            runs: Vec::new(),
            survivors: 0,
            horizon: 0,
            clock: 0,
            ticks: 0,
            authors: Vec::new(),
            author_index: BTreeMap::new(),
            changes: Vec::new(),
            sites: Sites::default(),
        }
    }

    pub fn operations(&self) -> &[Run] {
        &self.runs[self.survivors..]
    }

    pub fn slice(&self, atoms: Range<Atom>) -> &str {
        &self.text[atoms.start as usize..atoms.end as usize]
    }

    pub fn author(&mut self, name: &str) -> u32 {
        if let Some(&index) = self.author_index.get(name) {
            return index;
        }
        let index = self.authors.len() as u32;
        self.authors.push(name.into());
        self.author_index.insert(name.into(), index);
        index
    }

    /// Appends `run`, and returns the atom at which its text starts.
    pub fn push(&mut self, mut run: Run, text: &str) -> Atom {
        let site = self.sites.writing(run.stamp.site);
        site.last = site.last.max(run.last().clock);
        self.clock = self.clock.max(site.last);
        self.ticks += u64::from(run.len);
        let absorbed = self.runs[self.survivors..].last_mut().is_some_and(|last| last.absorb(&run));
        if !absorbed && !text.is_empty() {
            self.text.push(GAP);
        }
        let at = self.text.len() as Atom;
        self.text.push_str(text);
        let change = site.change;
        site.change = [change, run.stamp.clock, run.last().clock][run.begins as usize];
        if !absorbed {
            run.at = at;
            self.changes.push(change);
            site.runs.push(self.runs.len() as u32);
            self.runs.push(run);
        }
        at
    }

    /// Declares that the runs so far name survivors, which stand in document order. False if two overlap.
    pub fn seal_survivors(&mut self, horizon: u64, last_clocks: &[(u64, u64)]) -> bool {
        (self.survivors, self.horizon, self.ticks) = (self.runs.len(), horizon, 0);
        for &(site, last) in last_clocks {
            let site = self.sites.writing(site);
            site.last = site.last.max(last);
        }
        self.clock = self.sites.all.iter().map(|site| site.last).fold(horizon, u64::max);
        let clocks = |&run: &u32| self.runs[run as usize].clocks();
        self.sites.all.iter_mut().all(|site| {
            site.runs.order_by_key(|run| clocks(run).start);
            site.runs.is_sorted_by(|a, b| clocks(a).end <= clocks(b).start)
        })
    }

    /// The clock up to which this replica has had all of a site's operations.
    pub fn known(&self, site: u64) -> u64 {
        self.sites.get(site).map_or(0, |site| site.last).max(self.horizon)
    }

    pub fn last_clocks(&self) -> impl Iterator<Item = (u64, u64)> {
        self.sites.numbers.iter().map(|(&id, &number)| (id, self.sites.all[number].last))
    }

    /// A site's runs, parted before the first that reaches `from`.
    pub fn around(&self, from: Timestamp) -> (&[u32], &[u32]) {
        let runs = self.sites.get(from.site).map_or(&[][..], |site| &site.runs);
        runs.split_at(partition_from_end(runs, |&run| self.runs[run as usize].clocks().end <= from.clock))
    }

    /// The runs of a site that have ticks from `from` up to before `end`, with their indices.
    pub fn overlapping(&self, from: Timestamp, end: u64) -> impl Iterator<Item = (usize, &Run)> {
        let runs = self.around(from).1.iter().map(|&run| (run as usize, &self.runs[run as usize]));
        runs.take_while(move |(_, run)| run.stamp.clock < end)
    }

    /// The operations of a site that start from `from` up to before `end`, with their runs' indices.
    pub fn operations_in(&self, from: Timestamp, end: u64) -> impl Iterator<Item = (usize, Run)> {
        let runs = self.overlapping(from, end).filter(|&(index, _)| index >= self.survivors);
        runs.filter_map(move |(index, run)| Some((index, run.within(from.clock..end, &self.text)?)))
    }

    pub fn index_of(&self, stamp: Timestamp) -> Option<usize> {
        self.overlapping(stamp, stamp.clock.saturating_add(1)).next().map(|(index, _)| index)
    }

    /// The change that the operation at `stamp` belongs to, unless its beginning has been collected.
    pub fn change_at(&self, stamp: Timestamp) -> Option<ChangeId> {
        let index = self.index_of(stamp)?;
        let run = &self.runs[index];
        let clock = [self.changes[index], run.stamp.clock, stamp.clock][run.begins as usize];
        (clock > 0).then(|| stamp.at(clock))
    }

    pub fn atom(&self, stamp: Timestamp) -> Option<Atom> {
        if stamp == Timestamp::START {
            return Some(0);
        }
        self.atoms(stamp, 1).next().map(|atoms| atoms.start)
    }

    /// The atoms that were written on `len` ticks from `first`.
    pub fn atoms(&self, first: Timestamp, len: u32) -> impl Iterator<Item = Range<Atom>> {
        let end = first.clock.saturating_add(len.into());
        self.overlapping(first, end).filter(|(_, run)| run.op.writes_text()).map(move |(_, run)| {
            let atom = |clock: u64| run.at + (clock - run.stamp.clock) as u32;
            atom(first.clock.max(run.stamp.clock))..atom(end.min(run.clocks().end))
        })
    }

    /// The index of the run that wrote `atom`, which is not atom 0.
    pub fn writer(&self, atom: Atom) -> usize {
        partition_from_end(&self.runs, |run| run.at <= atom) - 1
    }

    pub fn stamp(&self, atom: Atom) -> Timestamp {
        if atom == 0 {
            return Timestamp::START;
        }
        let run = &self.runs[self.writer(atom)];
        run.stamp.plus(atom - run.at)
    }

    /// When `atom` is placed, were the operations replayed in order.
    pub fn turn(&self, atom: Atom) -> Timestamp {
        let Some(index) = (atom > 0).then(|| self.writer(atom)).filter(|&index| index >= self.survivors)
        else {
            return Timestamp::START;
        };
        let run = &self.runs[index];
        if matches!(run.op, Op::Text { .. }) { run.stamp.plus(atom - run.at) } else { run.stamp }
    }

    /// The first atom at or after `atom` that starts a character.
    pub fn ceil(&self, atom: Atom) -> Atom {
        self.text.ceil_char_boundary(atom as usize) as Atom
    }
}
