//! Every operation that a replica holds, in order of arrival, and the text that they wrote.
//!
//! The log only grows. Deleted text stays in it, and collection builds a new log.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::Timestamp;
use crate::oplog::op::{Atom, Op, Run};
use crate::sort::Order;

/// Goes between the texts of two runs, so that consecutive atoms always belong to one run.
const SEPARATOR: char = ' ';

/// As `partition_point`, but faster when the answer is near the end. Most edits refer to text that was written
/// recently.
pub(crate) fn partition_from_end<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    let (mut end, mut step) = (items.len(), 1);
    while step <= end && !is_before(&items[end - step]) {
        (end, step) = (end - step, step * 4);
    }
    let start = end.saturating_sub(step - 1);
    start + items[start..end].partition_point(is_before)
}

/// The runs of one site.
#[derive(Clone, Default)]
struct Site {
    /// The indices of its runs, in order of their clocks.
    runs: Vec<u32>,
    /// The clock of its last tick.
    last: u64,
}

/// All sites by their ids. The one that wrote last is found without a search, so typing costs the same however many
/// sites there are.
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

    fn add(&mut self, id: u64) -> usize {
        self.numbers.insert(id, self.all.len());
        self.all.push(Site::default());
        self.all.len() - 1
    }

    #[inline]
    fn get_or_add(&mut self, id: u64) -> &mut Site {
        let number = self.number(id).unwrap_or_else(|| self.add(id));
        self.latest = Some((id, number));
        &mut self.all[number]
    }
}

/// Converts between timestamps and atoms in both directions: `sites` finds the run that has a timestamp, and a
/// binary search over `starts` finds the one that has an atom.
#[derive(Clone)]
pub(crate) struct Log {
    /// The text of all runs, one after the other. An [`Atom`] is an index into it.
    text: String,
    runs: Vec<Run>,
    /// The first atom of each run. Searching these is much faster than searching the runs, which are large.
    starts: Vec<Atom>,
    /// The number of placeholder runs that collection left at the front. They are not operations: they only give
    /// the atoms that survived their timestamps.
    placeholders: usize,
    horizon: u64,
    clock: u64,
    ticks: u64,
    sites: Sites,
}

impl Log {
    /// An empty log. Its text has one byte, atom 0, which stands for [`Timestamp::START`].
    pub fn new() -> Self {
        let (text, runs, sites) = (SEPARATOR.into(), Vec::new(), Sites::default());
        Self { text, runs, starts: Vec::new(), placeholders: 0, horizon: 0, clock: 0, ticks: 0, sites }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The placeholders and then the operations. The index of a run is its index here.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// The runs that stand for the text that survived collection.
    pub fn placeholders(&self) -> &[Run] {
        &self.runs[..self.placeholders]
    }

    /// The runs that have not been collected, in order of arrival.
    pub fn operations(&self) -> &[Run] {
        &self.runs[self.placeholders..]
    }

    /// Every operation that starts at or below this clock has been collected.
    pub fn horizon(&self) -> u64 {
        self.horizon
    }

    /// The greatest clock of any operation so far.
    pub fn clock(&self) -> u64 {
        self.clock
    }

    /// The total length of the [operations](Self::operations), in ticks.
    pub fn ticks(&self) -> u64 {
        self.ticks
    }

    pub fn slice(&self, atoms: Range<Atom>) -> &str {
        &self.text[atoms.start as usize..atoms.end as usize]
    }

    /// Appends `run`, and returns the atom at which its text starts.
    #[inline]
    pub fn push(&mut self, mut run: Run, text: &str) -> Atom {
        let site = self.sites.get_or_add(run.stamp.site);
        site.last = site.last.max(run.last().clock);
        self.clock = self.clock.max(site.last);
        self.ticks += u64::from(run.len);
        let absorbed = self.runs[self.placeholders..].last_mut().is_some_and(|last| last.absorb(&run));
        if !absorbed && !text.is_empty() {
            self.text.push(SEPARATOR);
        }
        let at = self.text.len() as Atom;
        match text.as_bytes() {
            // Copying a string of unknown length costs more than the rest of a keystroke's push.
            &[key] => self.text.push(key.into()),
            _ => self.text.push_str(text),
        }
        if !absorbed {
            run.at = at;
            self.starts.push(at);
            site.runs.push(self.runs.len() as u32);
            self.runs.push(run);
        }
        at
    }

    /// Declares that the runs so far are placeholders. They were pushed in document order, so each site's are
    /// sorted by clock here. Returns false if two have the same timestamp.
    pub fn finish_placeholders(&mut self, horizon: u64, last_clocks: &[(u64, u64)]) -> bool {
        (self.placeholders, self.horizon, self.ticks) = (self.runs.len(), horizon, 0);
        for &(site, last) in last_clocks {
            let site = self.sites.get_or_add(site);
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

    /// Each site, with the clock of its last tick.
    pub fn last_clocks(&self) -> impl Iterator<Item = (u64, u64)> {
        self.sites.numbers.iter().map(|(&id, &number)| (id, self.sites.all[number].last))
    }

    /// The indices of a site's runs: those that end before `from`, and the rest.
    pub fn split_runs_at(&self, from: Timestamp) -> (&[u32], &[u32]) {
        let runs = self.sites.get(from.site).map_or(&[][..], |site| &site.runs);
        runs.split_at(partition_from_end(runs, |&run| self.runs[run as usize].clocks().end <= from.clock))
    }

    /// The runs of a site that have ticks from `from` up to before `end`, with their indices.
    pub fn overlapping(&self, from: Timestamp, end: u64) -> impl Iterator<Item = (usize, &Run)> {
        let runs = self.split_runs_at(from).1.iter().map(|&run| (run as usize, &self.runs[run as usize]));
        runs.take_while(move |(_, run)| run.stamp.clock < end)
    }

    /// The operations of a site that start from `from` up to before `end`, with their runs' indices.
    pub fn operations_in(&self, from: Timestamp, end: u64) -> impl Iterator<Item = (usize, Run)> {
        let runs = self.overlapping(from, end).filter(|&(index, _)| index >= self.placeholders);
        runs.filter_map(move |(index, run)| Some((index, run.within(from.clock..end, &self.text)?)))
    }

    /// The index of the run that holds the tick `stamp`.
    pub fn index_of(&self, stamp: Timestamp) -> Option<usize> {
        self.overlapping(stamp, stamp.clock.saturating_add(1)).next().map(|(index, _)| index)
    }

    /// The run that holds the tick `stamp`.
    pub fn run_at(&self, stamp: Timestamp) -> Option<&Run> {
        self.index_of(stamp).map(|index| &self.runs[index])
    }

    /// The atom that was written at `stamp`, if the log has it.
    pub fn atom(&self, stamp: Timestamp) -> Option<Atom> {
        if stamp == Timestamp::START {
            return Some(0);
        }
        // Typing refers to the key before it, which is in the last run.
        let last = self
            .runs
            .last()
            .filter(|run| run.stamp.site == stamp.site && run.clocks().contains(&stamp.clock));
        let run = last.or_else(|| self.run_at(stamp)).filter(|run| run.op.writes_text())?;
        Some(run.at + (stamp.clock - run.stamp.clock) as u32)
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
        match self.starts.last() {
            Some(&last) if last <= atom => self.starts.len() - 1,
            _ => self.starts.partition_point(|&start| start <= atom) - 1,
        }
    }

    /// The timestamp of an atom.
    #[inline]
    pub fn stamp(&self, atom: Atom) -> Timestamp {
        if atom == 0 {
            return Timestamp::START;
        }
        let run = &self.runs[self.writer(atom)];
        run.stamp.plus(atom - run.at)
    }

    /// The timestamp at which `atom` would be inserted if the operations were replayed in order. Typed text is
    /// inserted tick by tick, markup all at once, and survivors before everything else.
    pub fn placed_at(&self, atom: Atom) -> Timestamp {
        let Some(index) = (atom > 0).then(|| self.writer(atom)).filter(|&index| index >= self.placeholders)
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
