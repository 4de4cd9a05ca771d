//! Checks an update against the log, so that it can then be applied whole.

use std::collections::BTreeMap;

use super::Replica;
use crate::oplog::codec::Update;
use crate::oplog::log::{Log, partition_from_end};
use crate::oplog::op::{Op, Run};
use crate::xml::piece::Pieces;
use crate::{Error, Result, Timestamp};

/// Why an update cannot be applied.
pub(super) enum Rejection {
    /// It can be applied once this operation has arrived.
    Lacks(Timestamp),
    /// It can never be applied.
    Error(Error),
}

impl From<Rejection> for Error {
    fn from(rejection: Rejection) -> Self {
        if let Rejection::Error(error) = rejection { error } else { Error::MissingOperations }
    }
}

/// The log together with the runs of an update that have been checked so far, since a run may refer to an earlier
/// one of the same update.
pub(super) struct LogWithUpdate<'a> {
    log: &'a Log,
    /// For each site, its runs' first and last clocks, and whether they write text.
    runs: BTreeMap<u64, Vec<(u64, u64, bool)>>,
}

impl<'a> LogWithUpdate<'a> {
    pub fn new(log: &'a Log) -> Self {
        Self { log, runs: BTreeMap::new() }
    }

    /// The last clock of the last checked run that starts at or before `stamp`, and whether that run writes text.
    fn run_at(&self, stamp: Timestamp) -> Option<(u64, bool)> {
        let runs = self.runs.get(&stamp.site)?;
        runs[..partition_from_end(runs, |run| run.0 <= stamp.clock)]
            .last()
            .map(|&(_, last, writes)| (last, writes))
    }

    fn check_known(&self, stamp: Timestamp) -> Result<(), Rejection> {
        let known =
            self.run_at(stamp.at(u64::MAX)).map_or_else(|| self.log.known(stamp.site), |(last, _)| last);
        if stamp.clock <= known { Ok(()) } else { Err(Rejection::Lacks(stamp)) }
    }

    fn check_atoms(&self, first: Timestamp, len: u32) -> Result<(), Rejection> {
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
        let collected = first.clock <= self.log.horizon();
        Err(Rejection::Error(if collected {
            Error::Collected
        } else {
            Error::Corrupt("it names text that nobody wrote")
        }))
    }

    /// Checks that everything that `run` refers to is there.
    pub fn check(&self, run: &Run) -> Result<(), Rejection> {
        let mut new_atoms = run.op.atoms().filter(|&atom| self.log.atom(atom).is_none());
        new_atoms.try_for_each(|atom| self.check_atoms(atom, 1))?;
        match run.op {
            Op::Count { first, last, .. } => self.check_known(first.at(last)),
            _ => run.erased().map_or(Ok(()), |first| self.check_atoms(first, run.len)),
        }
    }
}

impl Replica {
    /// Checks an update, and returns the runs that are new, each with its markup cut into pieces. The update may
    /// undo nothing at or below `undo_floor`.
    pub(super) fn check_update(
        &self,
        update: &Update,
        undo_floor: u64,
    ) -> Result<Vec<(Run, Pieces)>, Rejection> {
        if update.generation != self.generation {
            return Err(Rejection::Error(Error::OtherDocument));
        }
        self.check_capacity(update.text.len() + update.runs.len()).map_err(Rejection::Error)?;
        let (mut extended, mut runs) =
            (LogWithUpdate::new(self.log()), Vec::with_capacity(update.runs.len()));
        update
            .previous
            .iter()
            .try_for_each(|&(site, clock)| extended.check_known(Timestamp { clock, site }))?;
        for (index, run) in update.runs.iter().enumerate() {
            let Some(run) = run.within(extended.log.known(run.stamp.site) + 1..u64::MAX, update.text) else {
                continue;
            };
            extended.check(&run)?;
            if let Op::Count { first, .. } = run.op
                && first.clock <= undo_floor
            {
                return Err(Rejection::Error(Error::TooOld(first)));
            }
            if index + 1 < update.runs.len() {
                let runs = extended.runs.entry(run.stamp.site).or_default();
                runs.push((run.stamp.clock, run.last().clock, run.op.writes_text()));
            }
            let pieces = run.op.pieces(run.text(update.text)).map_err(Rejection::Error)?;
            runs.push((run, pieces));
        }
        Ok(runs)
    }
}
