//! Saves and loads a replica, and rebuilds it as it was earlier.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::check::LogWithUpdate;
use super::{CREATION_CLOCK, OldestVersion, Replica};
use crate::oplog::codec::{Snapshot, decode_survivors};
use crate::oplog::op::Run;
use crate::oplog::vector::Vector;
use crate::state::engine::Engine;
use crate::{Error, Result, Version};

impl Replica {
    pub fn save(&self) -> Vec<u8> {
        let snapshot = Snapshot {
            survivors: &self.survivors,
            oldest: self.oldest.stamp,
            oldest_ticks: self.oldest.ticks,
            undo_floor: self.undo_floor,
            operations: self.operations_after(self.log().last_clocks().map(|(site, _)| (site, 0))),
        };
        snapshot.encode(self.engine.kind())
    }

    pub fn load(bytes: &[u8]) -> Result<Self> {
        let mut replica = Snapshot::decode(bytes, |snapshot| {
            let operations = &snapshot.operations;
            let mut replica = Self::from_survivors(operations.generation, snapshot.survivors.into())?;
            replica.oldest = OldestVersion { stamp: snapshot.oldest, ticks: snapshot.oldest_ticks };
            replica.raise_undo_floor(snapshot.undo_floor.max(replica.log().horizon()));
            let runs = replica
                .check_update(operations, CREATION_CLOCK)
                .or(Err(Error::Corrupt("its operations do not fit together")))?;
            replica.integrate_checked(operations, runs);
            Ok(replica)
        })?;
        replica.engine.flush();
        if replica.engine.len() == 0 { Err(Error::Corrupt("it holds no document")) } else { Ok(replica) }
    }

    /// A replica with the text that survived collection and no operations. Its engine is not flushed.
    fn from_survivors(generation: u64, survivors: Arc<[u8]>) -> Result<Self> {
        let mut replica = Self { survivors, ..Self::new(generation) };
        if !replica.survivors.is_empty() {
            let engine = Engine::from_survivors(&decode_survivors(&replica.survivors)?);
            replica.engine = engine.ok_or(Error::Corrupt("its ids do not fit together"))?;
            replica.changes.index_new_runs(replica.engine.log());
        }
        Ok(replica)
    }

    /// A version is named by the last tick that arrived in it.
    pub fn version(&self) -> Version {
        let last = self.log().operations().last().filter(|_| self.log().ticks() > self.oldest.ticks);
        Version(last.map_or(self.oldest.stamp, Run::last))
    }

    /// The version before the first operation to arrive that was made at `time` or later. It is never earlier than
    /// the creation, or than the oldest version that can be read.
    pub fn version_before(&self, time: u64) -> Version {
        let operations = self.log().operations();
        let is_later = |run: &Run| run.time >= time && !self.is_of_creation(run);
        let earlier = &operations[..operations.iter().position(is_later).unwrap_or(operations.len())];
        let ticks: u64 = earlier.iter().map(|run| u64::from(run.len)).sum();
        Version(earlier.last().filter(|_| ticks > self.oldest.ticks).map_or(self.oldest.stamp, Run::last))
    }

    /// The runs that arrived after `version`, without those of the creation. If the version is not known, it is all.
    pub fn runs_after(&self, Version(version): Version) -> impl Iterator<Item = &Run> {
        let log = self.log();
        let start =
            log.index_of(version).map_or(0, |index| index + usize::from(log.runs()[index].last() == version));
        log.runs()[start.max(log.placeholders().len())..].iter().filter(|run| !self.is_of_creation(run))
    }

    fn is_of_creation(&self, run: &Run) -> bool {
        self.change_at(run.last()).is_some_and(|change| change.clock == CREATION_CLOCK)
    }

    /// The replica as it was at `version`.
    pub fn checkout(&self, Version(version): Version) -> Result<Self> {
        let log = self.engine.log();
        let mut ticks = match log.index_of(version).filter(|&index| index >= log.placeholders().len()) {
            _ if version == self.oldest.stamp && log.horizon() > 0 => self.oldest.ticks,
            Some(index) => {
                let before: u64 =
                    log.runs()[log.placeholders().len()..index].iter().map(|run| u64::from(run.len)).sum();
                let ticks = before + 1 + version.clock - log.runs()[index].stamp.clock;
                Some(ticks).filter(|&ticks| ticks > self.oldest.ticks).ok_or(Error::Collected)?
            }
            None if log.horizon() > 0 && version.clock <= log.known(version.site) => {
                return Err(Error::Collected);
            }
            None => return Err(Error::UnknownVersion),
        };
        self.rebuilt(|run| {
            let end = run.stamp.clock.saturating_add(ticks);
            ticks = ticks.saturating_sub(run.len.into());
            end
        })
    }

    /// The replica as it would be with only the operations that `vector` has.
    pub fn restricted_to(&self, vector: &Vector) -> Result<Self> {
        self.rebuilt(|run| vector.get(run.stamp.site).max(CREATION_CLOCK).saturating_add(1))
    }

    /// A flushed copy that has each run's operations up to before the clock that `end` gives for it.
    fn rebuilt(&self, end: impl FnMut(&Run) -> u64) -> Result<Self> {
        let mut replica = self.replayed(self.survivors.clone(), 0, end)?;
        replica.engine.flush();
        Ok(Self { oldest: self.oldest, undo_floor: self.undo_floor, ..replica })
    }

    /// Replays on `survivors` each run's operations from clock `start` up to before the clock that `end` gives for
    /// it. Once an operation refers to one that was left out, all later ones of its site are left out too. The
    /// engine is not flushed.
    pub(super) fn replayed(
        &self,
        survivors: Arc<[u8]>,
        start: u64,
        mut end: impl FnMut(&Run) -> u64,
    ) -> Result<Self> {
        let (log, mut stopped) = (self.log(), BTreeSet::new());
        let mut replica = Self::from_survivors(self.generation, survivors)?;
        for run in log.operations() {
            let Some(mut run) = run.within(start..end(run), log.text()) else { continue };
            if stopped.contains(&run.stamp.site) || LogWithUpdate::new(replica.log()).check(&run).is_err() {
                stopped.insert(run.stamp.site);
                continue;
            }
            run.author = replica.author_number(self.author_name(run.author));
            let text = run.text(log.text());
            let pieces = run.op.pieces(text)?;
            replica.integrate(run, text, &pieces);
        }
        Ok(replica)
    }
}
