//! Updates: operations on their way between replicas.

use std::collections::BTreeMap;

use super::{Doc, Side, Vector};
use crate::oplog::codec::Update;
use crate::oplog::log::{Log, partition_from_end};
use crate::oplog::op::{Op, Run};
use crate::sort::Order;
use crate::xml::piece::Pieces;
use crate::{Error, Result, Timestamp};

/// The most that a replica holds back for want of earlier operations.
const MAX_HELD_BYTES: usize = 64 << 20;
/// Counted for each held update, so that many small ones are bounded too.
const HELD_OVERHEAD: usize = 256;

/// Updates that came early, by the `(site, clock)` that each waits for.
#[derive(Clone, Default)]
pub(super) struct Held {
    updates: BTreeMap<(u64, u64), Vec<Vec<u8>>>,
    bytes: usize,
}

/// Who wrote an update, as [`inspect`] reads it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UpdateInfo {
    /// For each site: its id, the clock of its operation before these, and their first and last clock.
    pub sites: Vec<(u64, u64, u64, u64)>,
    /// The names that its changes carry.
    pub authors: Vec<String>,
}

/// Reads who wrote an update, without a replica.
pub fn inspect(update: &[u8]) -> Result<UpdateInfo> {
    let update = Update::decode(update)?;
    let mut clocks = BTreeMap::new();
    for run in &update.runs {
        clocks.entry(run.stamp.site).or_insert((run.stamp.clock, 0)).1 = run.last().clock;
    }
    let site = |&(site, previous): &(u64, u64)| {
        clocks.get(&site).map(|&(first, last)| (site, previous, first, last))
    };
    let sites = update.previous.iter().filter_map(site).collect();
    Ok(UpdateInfo { sites, authors: update.authors.into_iter().map(Into::into).collect() })
}

/// Why an update cannot be applied.
pub(super) enum Obstacle {
    /// Until this has arrived.
    Lacks(Timestamp),
    Error(Error),
}

impl From<Obstacle> for Error {
    fn from(obstacle: Obstacle) -> Self {
        if let Obstacle::Error(error) = obstacle { error } else { Error::MissingOperations }
    }
}

/// A log as it will be once the runs checked so far are in it.
pub(super) struct Prospect<'a> {
    log: &'a Log,
    /// For each site, its runs' first and last clocks, and whether they write text.
    runs: BTreeMap<u64, Vec<(u64, u64, bool)>>,
}

impl<'a> Prospect<'a> {
    pub fn new(log: &'a Log) -> Self {
        Self { log, runs: BTreeMap::new() }
    }

    /// Its last run that starts at or before `stamp`.
    fn run_at(&self, stamp: Timestamp) -> Option<(u64, bool)> {
        let runs = self.runs.get(&stamp.site)?;
        runs[..partition_from_end(runs, |run| run.0 <= stamp.clock)]
            .last()
            .map(|&(_, last, writes)| (last, writes))
    }

    fn check_known(&self, stamp: Timestamp) -> Result<(), Obstacle> {
        let known =
            self.run_at(stamp.at(u64::MAX)).map_or_else(|| self.log.known(stamp.site), |(last, _)| last);
        if stamp.clock <= known { Ok(()) } else { Err(Obstacle::Lacks(stamp)) }
    }

    fn check_atoms(&self, first: Timestamp, len: u32) -> Result<(), Obstacle> {
        let last = first.plus(len - 1);
        let mut next = first.plus(self.log.atoms(first, len).map(|atoms| atoms.len() as u32).sum());
        while next.clock <= last.clock
            && let Some((end, true)) = self.run_at(next).filter(|&(end, _)| next.clock <= end)
        {
            next.clock = end + 1;
        }
        if next.clock > last.clock || first == Timestamp::START {
            return Ok(());
        }
        self.check_known(last)?;
        let collected = first.clock <= self.log.horizon;
        Err(Obstacle::Error(if collected {
            Error::Collected
        } else {
            Error::Corrupt("it names text that nobody wrote")
        }))
    }

    /// Whether all that `run` names is there.
    pub fn check(&self, run: &Run) -> Result<(), Obstacle> {
        run.op.atoms().try_for_each(|atom| self.check_atoms(atom, 1))?;
        match run.op {
            Op::Count { first, last, .. } => self.check_known(first.at(last)),
            _ => run.erased().map_or(Ok(()), |first| self.check_atoms(first, run.len)),
        }
    }
}

impl Doc {
    /// This site's operations since the last call, to send to the other replicas.
    pub fn take_update(&mut self) -> Option<Vec<u8>> {
        self.check_no_transaction().ok()?;
        let (site, last) = (self.site(), self.engine.log.known(self.site()));
        let taken = std::mem::replace(&mut self.local.taken, last);
        let update = self.operations_after([(site, taken)].into_iter());
        (!update.runs.is_empty()).then(|| update.encode())
    }

    /// All that this replica has and the one with `vector` lacks. [`Error::Collected`] if that one is too
    /// far behind, and must start from [`save`](Self::save).
    pub fn update_for(&self, vector: &Vector) -> Result<Vec<u8>> {
        self.check_no_transaction()?;
        let log = &self.engine.log;
        let lacks = |run: &Run| vector.get(run.stamp.site) < run.last().clock;
        if vector.newest() < log.horizon || log.runs[..log.survivors].iter().any(lacks) {
            return Err(Error::Collected);
        }
        Ok(self.operations_after(log.last_clocks().map(|(site, _)| (site, vector.get(site)))).encode())
    }

    /// The operations of each site above a clock, in order of arrival.
    pub(super) fn operations_after(&self, sites: impl Iterator<Item = (u64, u64)>) -> Update<'_> {
        let log = &self.engine.log;
        let mut update = Update { generation: self.generation, text: &log.text, ..Update::default() };
        let mut runs = Vec::new();
        for (site, clock) in sites {
            let before = runs.len();
            runs.extend(log.operations_in(Timestamp { clock: clock.saturating_add(1), site }, u64::MAX));
            if let Some((index, first)) = runs.get(before) {
                let earlier =
                    log.around(first.stamp).0.last().map_or(0, |&run| log.runs[run as usize].last().clock);
                let is_cut = log.runs[*index].stamp != first.stamp;
                update.previous.push((site, if is_cut { first.stamp.clock - 1 } else { earlier }));
            }
        }
        runs.order_by_key(|&(index, _)| index);
        let mut authors = BTreeMap::new();
        for (_, mut run) in runs {
            run.author = *authors.entry(run.author).or_insert_with(|| {
                update.authors.push(&log.authors[run.author as usize]);
                update.authors.len() as u32 - 1
            });
            update.runs.push(run);
        }
        update
    }

    /// Takes in all that `other` has, and notes the work that the two have [displaced](Self::displaced).
    pub fn merge(&mut self, other: &Doc) -> Result<()> {
        self.receive_unordered(&[&other.update_for(&self.vector())?], &self.unknown_to(other))
    }

    /// Applies an update, whole or not at all. Updates may come in any order and twice: one that needs
    /// operations that have not come yet waits for them, unseen. Notes the work that it shows to be
    /// [displaced](Self::displaced).
    pub fn apply(&mut self, bytes: &[u8]) -> Result<()> {
        self.check_no_transaction()?;
        let update = Update::decode(bytes)?;
        if self.may_displace(&update) {
            return self.receive_unordered(&[bytes], &Side::default());
        }
        self.apply_unsettled(&update, bytes)?;
        self.engine.settle();
        Ok(())
    }

    pub(super) fn apply_unsettled(&mut self, update: &Update, bytes: &[u8]) -> Result<()> {
        let mut ready = self.apply_or_hold(update, bytes)?;
        while let Some(bytes) = ready.pop() {
            // Its sender is long gone, so a held update that turns out to be wrong can only be dropped.
            let released = Update::decode(&bytes).and_then(|update| self.apply_or_hold(&update, &bytes));
            ready.extend(released.unwrap_or_default());
        }
        Ok(())
    }

    /// Returns the held updates that waited for this one.
    fn apply_or_hold(&mut self, update: &Update, bytes: &[u8]) -> Result<Vec<Vec<u8>>> {
        match self.admit(update, self.horizon().max(1)) {
            Ok(runs) => self.integrate(update, runs),
            Err(Obstacle::Lacks(stamp)) if self.held.bytes + bytes.len() <= MAX_HELD_BYTES => {
                self.held.bytes += bytes.len() + HELD_OVERHEAD;
                self.held.updates.entry((stamp.site, stamp.clock)).or_default().push(bytes.into());
                return Ok(Vec::new());
            }
            Err(obstacle) => return Err(obstacle.into()),
        }
        let mut ready = Vec::new();
        for &(site, _) in &update.previous {
            let arrived =
                self.held.updates.extract_if((site, 0)..=(site, self.engine.log.known(site)), |_, _| true);
            ready.extend(arrived.flat_map(|(_, updates)| updates));
        }
        self.held.bytes -= ready.iter().map(|update| update.len() + HELD_OVERHEAD).sum::<usize>();
        Ok(ready)
    }

    /// Applies an update as a relay does, which has had all that its sender had: nothing is held back, and
    /// no clock may jump. False if it brought nothing new.
    pub fn apply_in_order(&mut self, update: &[u8]) -> Result<bool> {
        self.check_no_transaction()?;
        let is_new = self.integrate_in_order(&Update::decode(update)?)?;
        self.engine.settle();
        Ok(is_new)
    }

    pub(super) fn integrate_in_order(&mut self, update: &Update) -> Result<bool> {
        let runs = self.admit(update, self.horizon().max(1))?;
        let follows = |clock: u64, (run, _): &(Run, _)| {
            (run.stamp.clock <= clock + 1).then(|| clock.max(run.last().clock))
        };
        runs.iter().try_fold(self.clock(), follows).ok_or(Error::MissingOperations)?;
        let is_new = !runs.is_empty();
        self.integrate(update, runs);
        Ok(is_new)
    }

    /// Checks an update, and returns the runs that are new. Nothing at or below `floor` may be undone.
    pub(super) fn admit(&self, update: &Update, floor: u64) -> Result<Vec<(Run, Pieces)>, Obstacle> {
        if update.generation != self.generation {
            return Err(Obstacle::Error(Error::OtherDocument));
        }
        self.check_room(update.text.len() + update.runs.len()).map_err(Obstacle::Error)?;
        let (mut prospect, mut runs) =
            (Prospect::new(&self.engine.log), Vec::with_capacity(update.runs.len()));
        update
            .previous
            .iter()
            .try_for_each(|&(site, clock)| prospect.check_known(Timestamp { clock, site }))?;
        for (index, run) in update.runs.iter().enumerate() {
            let Some(run) = run.within(prospect.log.known(run.stamp.site) + 1..u64::MAX, update.text) else {
                continue;
            };
            prospect.check(&run)?;
            if let Op::Count { first, .. } = run.op
                && first.clock <= floor
            {
                return Err(Obstacle::Error(Error::TooOld(first)));
            }
            if index + 1 < update.runs.len() {
                let runs = prospect.runs.entry(run.stamp.site).or_default();
                runs.push((run.stamp.clock, run.last().clock, run.op.writes_text()));
            }
            let pieces = run.op.pieces(run.text(update.text)).map_err(Obstacle::Error)?;
            runs.push((run, pieces));
        }
        Ok(runs)
    }

    pub(super) fn integrate(&mut self, update: &Update, runs: Vec<(Run, Pieces)>) {
        let mut authors = vec![None; update.authors.len()];
        for (mut run, pieces) in runs {
            if run.stamp.site == self.site() {
                self.local.taken = run.last().clock;
            }
            let name = run.author as usize;
            run.author = *authors[name].get_or_insert_with(|| self.engine.log.author(update.authors[name]));
            let text = run.text(update.text);
            self.engine.integrate(run, text, &pieces);
        }
    }

    pub(super) fn check_no_transaction(&self) -> Result<()> {
        if self.local.savepoints.is_empty() {
            Ok(())
        } else {
            Err(Error::Refused("a transaction is open".into()))
        }
    }
}
