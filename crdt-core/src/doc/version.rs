//! Saving and loading a replica, and going back to what it was.

use std::collections::BTreeSet;

use super::exchange::Prospect;
use super::{Doc, Vector};
use crate::oplog::codec::{Snapshot, decode_survivors};
use crate::oplog::op::Run;
use crate::state::engine::Engine;
use crate::{Error, Result, Version};

fn revive(survivors: &[u8]) -> Result<Engine> {
    if survivors.is_empty() {
        return Ok(Engine::new());
    }
    Engine::revive(&decode_survivors(survivors)?).ok_or(Error::Corrupt("its ids do not fit together"))
}

impl Doc {
    /// The whole replica with its history, compressed.
    pub fn save(&self) -> Vec<u8> {
        let doc = self.committed();
        let operations = doc.operations_after(doc.engine.log.last_clocks().map(|(site, _)| (site, 0)));
        let (oldest, oldest_ticks) = self.oldest;
        Snapshot { survivors: &self.survivors, oldest, oldest_ticks, undo_floor: self.undo_floor, operations }
            .encode()
    }

    /// Opens what [`save`](Self::save) wrote, to edit as `site`, a random number that no other replica
    /// has used.
    pub fn load(bytes: &[u8], site: u64) -> Result<Self> {
        let mut doc = Snapshot::decode(
            bytes,
            |Snapshot { survivors, oldest, oldest_ticks, undo_floor, operations }| {
                let mut doc = Self::around(revive(survivors)?, operations.generation, site);
                (doc.survivors, doc.oldest) = (survivors.into(), (oldest, oldest_ticks));
                doc.set_undo_floor(undo_floor.max(doc.horizon()));
                let runs = doc
                    .admit(&operations, 1)
                    .or(Err(Error::Corrupt("its operations do not fit together")))?;
                doc.integrate(&operations, runs);
                Ok(doc)
            },
        )?;
        doc.engine.settle();
        doc.become_site(site, "");
        if doc.len_utf16() == 0 { Err(Error::Corrupt("it holds no document")) } else { Ok(doc) }
    }

    /// Names the document as it is now.
    pub fn version(&self) -> Version {
        let log = &self.engine.log;
        Version(
            log.operations().last().filter(|_| log.ticks > self.oldest.1).map_or(self.oldest.0, Run::last),
        )
    }

    /// The replica as it was at `version`, to read. O(document and its history).
    pub fn checkout(&self, Version(version): Version) -> Result<Doc> {
        let log = &self.engine.log;
        let mut ticks = match log.index_of(version).filter(|&index| index >= log.survivors) {
            _ if version == self.oldest.0 && log.horizon > 0 => self.oldest.1,
            Some(index) => {
                let before: u64 = log.runs[log.survivors..index].iter().map(|run| u64::from(run.len)).sum();
                let ticks = before + 1 + version.clock - log.runs[index].stamp.clock;
                Some(ticks).filter(|&ticks| ticks > self.oldest.1).ok_or(Error::Collected)?
            }
            None if log.horizon > 0 && version.clock <= log.known(version.site) => {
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

    /// The replica as it would be with only the operations that `vector` has, to read.
    pub fn restricted_to(&self, vector: &Vector) -> Result<Doc> {
        self.rebuilt(|run| vector.get(run.stamp.site).max(1).saturating_add(1))
    }

    fn rebuilt(&self, end: impl FnMut(&Run) -> u64) -> Result<Doc> {
        let mut engine = self.replayed(&self.survivors, 0, end)?;
        engine.settle();
        let mut doc = Self::around(engine, self.generation, self.site());
        (doc.survivors, doc.oldest, doc.undo_floor) = (self.survivors.clone(), self.oldest, self.undo_floor);
        Ok(doc)
    }

    /// An unsettled engine of `survivors` and of each run's operations from clock `start` up to before its
    /// `end`. A site's operations stop at the first that names one left out.
    pub(super) fn replayed(
        &self,
        survivors: &[u8],
        start: u64,
        mut end: impl FnMut(&Run) -> u64,
    ) -> Result<Engine> {
        let (log, mut engine, mut stopped) = (&self.engine.log, revive(survivors)?, BTreeSet::new());
        for run in log.operations() {
            let Some(mut run) = run.within(start..end(run), &log.text) else { continue };
            if stopped.contains(&run.stamp.site) || Prospect::new(&engine.log).check(&run).is_err() {
                stopped.insert(run.stamp.site);
                continue;
            }
            run.author = engine.log.author(&log.authors[run.author as usize]);
            let text = run.text(&log.text);
            let pieces = run.op.pieces(text)?;
            engine.integrate(run, text, &pieces);
        }
        Ok(engine)
    }
}
