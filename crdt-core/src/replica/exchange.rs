//! Makes updates for other replicas, and applies theirs.

use std::collections::BTreeMap;

use super::check::Rejection;
use super::{CREATION_CLOCK, Replica};
use crate::oplog::codec::Update;
use crate::oplog::op::Run;
use crate::oplog::vector::Vector;
use crate::sort::Order;
use crate::xml::piece::Pieces;
use crate::{Error, Result, Timestamp};

/// The most bytes of updates that may wait for earlier operations.
const MAX_WAITING_BYTES: usize = 64 << 20;
/// Added to the size of each waiting update, so that the number of small ones is bounded too.
const WAITING_OVERHEAD: usize = 256;

/// Encoded updates that arrived too early, by the `(site, clock)` of the operation that each waits for.
#[derive(Clone, Default)]
pub(super) struct WaitingUpdates {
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

impl Replica {
    /// An encoded update with all that the replica with `vector` lacks.
    pub fn update_for(&self, vector: &Vector) -> Result<Vec<u8>> {
        let log = self.engine.log();
        let lacks = |run: &Run| vector.get(run.stamp.site) < run.last().clock;
        if vector.newest() < log.horizon() || log.placeholders().iter().any(lacks) {
            return Err(Error::Collected);
        }
        Ok(self.operations_after(log.last_clocks().map(|(site, _)| (site, vector.get(site)))).encode())
    }

    /// For each `(site, clock)`, that site's operations above that clock. They are listed in order of arrival.
    pub fn operations_after(&self, sites: impl Iterator<Item = (u64, u64)>) -> Update<'_> {
        let log = self.engine.log();
        let mut update = Update { generation: self.generation, text: log.text(), ..Update::default() };
        let mut runs = Vec::new();
        for (site, clock) in sites {
            let before = runs.len();
            runs.extend(log.operations_in(Timestamp { clock: clock.saturating_add(1), site }, u64::MAX));
            if let Some((index, first)) = runs.get(before) {
                let earlier = log
                    .split_runs_at(first.stamp)
                    .0
                    .last()
                    .map_or(0, |&run| log.runs()[run as usize].last().clock);
                let is_cut = log.runs()[*index].stamp != first.stamp;
                update.previous.push((site, if is_cut { first.stamp.clock - 1 } else { earlier }));
            }
        }
        runs.order_by_key(|&(index, _)| index);
        let mut authors = BTreeMap::new();
        for (_, mut run) in runs {
            run.author = *authors.entry(run.author).or_insert_with(|| {
                update.authors.push(self.author_name(run.author));
                update.authors.len() as u32 - 1
            });
            update.runs.push(run);
        }
        update
    }

    /// Applies an update, or lets it wait if it needs operations that have not arrived. `bytes` is the same update,
    /// encoded. The caller flushes the engine.
    pub fn apply_in_any_order(&mut self, update: &Update, bytes: &[u8]) -> Result<()> {
        let mut ready = self.apply_or_queue(update, bytes)?;
        while let Some(bytes) = ready.pop() {
            // A waiting update that turns out to be wrong is dropped, since the call that brought it has returned.
            let released = Update::decode(&bytes).and_then(|update| self.apply_or_queue(&update, &bytes));
            ready.extend(released.unwrap_or_default());
        }
        Ok(())
    }

    /// Returns the updates that were waiting for this one.
    fn apply_or_queue(&mut self, update: &Update, bytes: &[u8]) -> Result<Vec<Vec<u8>>> {
        match self.check_arriving(update) {
            Ok(runs) => self.integrate_checked(update, runs),
            Err(Rejection::Lacks(stamp)) if self.waiting.bytes + bytes.len() <= MAX_WAITING_BYTES => {
                self.waiting.bytes += bytes.len() + WAITING_OVERHEAD;
                self.waiting.updates.entry((stamp.site, stamp.clock)).or_default().push(bytes.into());
                return Ok(Vec::new());
            }
            Err(rejection) => return Err(rejection.into()),
        }
        let mut ready = Vec::new();
        if self.waiting.updates.is_empty() {
            return Ok(ready);
        }
        for &(site, _) in &update.previous {
            let arrived = self
                .waiting
                .updates
                .extract_if((site, 0)..=(site, self.engine.log().known(site)), |_, _| true);
            ready.extend(arrived.flat_map(|(_, updates)| updates));
        }
        self.waiting.bytes -= ready.iter().map(|update| update.len() + WAITING_OVERHEAD).sum::<usize>();
        Ok(ready)
    }

    /// Applies an update whose sender had nothing that this replica lacks, so no clock in it may jump ahead.
    /// Returns whether any of it was new. The caller flushes the engine.
    pub fn apply_in_order(&mut self, update: &Update) -> Result<bool> {
        let runs = self.check_arriving(update)?;
        let follows = |clock: u64, (run, _): &(Run, _)| {
            (run.stamp.clock <= clock + 1).then(|| clock.max(run.last().clock))
        };
        runs.iter().try_fold(self.log().clock(), follows).ok_or(Error::MissingOperations)?;
        let is_new = !runs.is_empty();
        self.integrate_checked(update, runs);
        Ok(is_new)
    }

    /// Another replica's undo floor may be lower than ours, so its undos only have to stay above the horizon.
    fn check_arriving(&self, update: &Update) -> Result<Vec<(Run, Pieces)>, Rejection> {
        self.check_update(update, self.log().horizon().max(CREATION_CLOCK))
    }

    /// Adds the runs that [`Self::check_update`] returned for `update`.
    pub(super) fn integrate_checked(&mut self, update: &Update, runs: Vec<(Run, Pieces)>) {
        // The last run's author, as the update and as this replica number them.
        let mut author = None;
        for (mut run, pieces) in runs {
            let name = run.author as usize;
            author.take_if(|(last, _)| *last != name);
            run.author = author.get_or_insert_with(|| (name, self.author_number(update.authors[name]))).1;
            let text = run.text(update.text);
            self.append(|engine| {
                if engine.receive_typing(&run, text).is_none() {
                    engine.integrate(run, text, &pieces);
                }
            });
        }
    }
}
