//! Brings one path into step, by which of its record, its entry and its local file exist and have changed.

use std::fs;
use std::time::Instant;

use anyhow::{Result, bail, ensure};
use crdt_core::LineEnd;

use super::commits::GitBase;
use super::{DELETE_TIME, Mirror, Note, has_settled};
use crate::error::Error;
use crate::folder::disk::{self, Stamp};
use crate::folder::state::Record;
use crate::folder::{Added, Origin, SharedFile};
use crate::project::checksum;
use crate::store::Entry;

#[derive(PartialEq)]
pub(super) enum Progress {
    Done,
    /// It must be looked at again in the next round.
    Waiting,
}

fn done_if(is_done: bool) -> Progress {
    if is_done { Progress::Done } else { Progress::Waiting }
}

pub(super) struct LocalFile {
    pub bytes: Vec<u8>,
    pub stamp: Stamp,
    pub checksum: u64,
}

impl LocalFile {
    /// A record for this file that makes the next round read the entry.
    pub fn record(&self, entry: &Entry, old: Option<&Record>) -> Record {
        let version = old.filter(|old| old.id == entry.id).and_then(|old| old.version.clone());
        let (id, is_document) = (entry.id, entry.is_document());
        Record { id, is_document, sequence: None, version, stamp: self.stamp, checksum: self.checksum }
    }
}

/// Whether two files are the same. A document's line ends do not count, since each side keeps its own kind.
fn are_alike(entry: &Entry, a: &[u8], b: &[u8]) -> bool {
    a == b || entry.is_document() && LineEnd::Lf.convert_file(a) == LineEnd::Lf.convert_file(b)
}

impl Mirror {
    pub(super) fn sync_file(&mut self, path: &str) -> Result<Progress> {
        let (record, entry) = (self.state.record(path), self.entry(path).cloned());
        let stamp = self.folder.locate(path)?.1;
        if stamp.is_some_and(|stamp| {
            record.as_ref().is_none_or(|record| record.stamp != stamp) && !has_settled(stamp)
        }) {
            return Ok(Progress::Waiting);
        }
        let local = self.read_local(path)?;
        if local.as_ref().map(|local| local.stamp) != stamp
            || stamp != self.local.get(path).copied() && !self.is_skipped(path)
        {
            return Ok(Progress::Waiting);
        }
        let is_saved = local
            .as_ref()
            .is_some_and(|local| record.as_ref().is_none_or(|it| it.checksum != local.checksum));
        match (record, entry, local) {
            (_, None, None) => self.forget(path).map(|()| Progress::Done),
            (_, None, Some(local)) if is_saved => self.add_shared(path, &local),
            (_, None, Some(_)) => {
                self.remove_local(path).and_then(|()| self.forget(path)).map(|()| Progress::Done)
            }
            (None, Some(entry), None) => self.download(&entry, None, None),
            (Some(record), Some(entry), None) => self.remove_shared(&entry, &record),
            (None, Some(entry), Some(local)) => self.pair(&entry, &local),
            (Some(record), Some(entry), Some(local)) if is_saved => {
                self.upload(&entry, Some(&record), &local)
            }
            (Some(record), Some(entry), Some(local)) => self.download(&entry, Some(&record), Some(&local)),
        }
    }

    /// Sends a local file that the project has no entry for.
    fn add_shared(&mut self, path: &str, local: &LocalFile) -> Result<Progress> {
        let git_base = self.git_base(path, &local.bytes, local.stamp);
        if let Some(GitBase::Earlier(Some(base))) = &git_base {
            // A commit has changed a file that was moved or deleted in the project.
            if let Some(entry) = self.state.moved_from(path)?.and_then(|to| self.entry(&to).cloned()) {
                if entry.is_document() {
                    self.merge_committed_document(&entry, Some(base), &local.bytes)?;
                } else {
                    let merged = self.merge_committed_file(&entry, base, &local.bytes)?;
                    self.shared.add(&entry.path, &merged, Some(&entry), Origin::Git)?;
                }
                return self.remove_local(path).map(|()| Progress::Waiting);
            }
            self.notes.push(Note::new(
                path,
                "it was deleted in the project, and is back because a commit changed it",
            ));
        }
        let origin = if git_base.is_some() { Origin::Git } else { Origin::Person };
        self.send_whole(path, local, &local.bytes, None, origin)
    }

    /// Adds `bytes`, which were made from the local file, as a new entry.
    fn send_whole(
        &mut self,
        path: &str,
        local: &LocalFile,
        bytes: &[u8],
        old: Option<&Entry>,
        origin: Origin,
    ) -> Result<Progress> {
        let Added { id, is_document, fault } = self.shared.add(path, bytes, old, origin)?;
        self.notes.extend(fault.map(|fault| Note::ill_formed(path, &fault)));
        self.forget(path)?;
        if is_document {
            self.start_history(id, &local.bytes)?;
        }
        let LocalFile { stamp, checksum, .. } = *local;
        self.state.set(path, Record { id, is_document, sequence: None, version: None, stamp, checksum })?;
        Ok(Progress::Waiting)
    }

    /// Starts a record for a file that both sides have.
    fn pair(&mut self, entry: &Entry, local: &LocalFile) -> Result<Progress> {
        ensure!(!self.is_skipped(&entry.path), "the folder has a file of its own there, which is not shared");
        let is_as_added = local.checksum == entry.checksum
            || entry.is_document() && checksum(&LineEnd::Lf.convert_file(&local.bytes)) == entry.checksum;
        if !is_as_added && !are_alike(entry, &self.shared.read(entry, None)?.bytes, &local.bytes) {
            if let Some(GitBase::Earlier(_)) = self.git_base(&entry.path, &local.bytes, local.stamp) {
                return self.upload(entry, None, local);
            }
            bail!(
                "it differs from the project's file, and the two have no known past: move it away, or upload it"
            );
        }
        let mut record = local.record(entry, None);
        if entry.is_document() {
            self.start_history(entry.id, &local.bytes)?;
        }
        if is_as_added && entry.sequence == 0 {
            record.sequence = Some(0);
            return self.state.set(&entry.path, record).map(|()| Progress::Done);
        }
        self.state.set(&entry.path, record.clone())?;
        self.download(entry, Some(&record), Some(local))
    }

    /// Sends a local change. The next round writes the result back.
    fn upload(&mut self, entry: &Entry, record: Option<&Record>, local: &LocalFile) -> Result<Progress> {
        let path = &entry.path;
        let is_same_entry = record.is_some_and(|record| record.id == entry.id);
        match self.git_base(path, &local.bytes, local.stamp) {
            Some(GitBase::Itself) => {
                let message = "git put back the committed file. That is not sent, and the project's file is written again";
                self.notes.push(Note::new(path, message));
            }
            Some(GitBase::Earlier(base)) if entry.is_document() => {
                self.merge_committed_document(entry, base.as_deref(), &local.bytes)?
            }
            Some(GitBase::Earlier(base)) => {
                let merged = self.merge_committed_file(entry, &base.unwrap_or_default(), &local.bytes)?;
                return self.send_whole(path, local, &merged, Some(entry), Origin::Git);
            }
            None if entry.is_document() => self.merge_save(entry, is_same_entry, &local.bytes)?,
            None => {
                let progress = self.send_whole(path, local, &local.bytes, Some(entry), Origin::Person)?;
                if !is_same_entry && entry.checksum != local.checksum {
                    self.notes.push(Note::new(
                        path,
                        "somebody else had replaced it too. Theirs is in the project's trash",
                    ));
                }
                return Ok(progress);
            }
        }
        if entry.is_document() && !is_same_entry {
            self.start_history(entry.id, &local.bytes)?;
        }
        self.state.set(path, local.record(entry, record)).map(|()| Progress::Waiting)
    }

    /// Merges a commit's change from `base` to `bytes` with a stored file, and returns the result.
    fn merge_committed_file(&mut self, entry: &Entry, base: &[u8], bytes: &[u8]) -> Result<Vec<u8>> {
        let shared = self.shared.read(entry, None)?.bytes;
        if shared == base || shared == bytes || base == bytes {
            return Ok(if base == bytes { shared } else { bytes.into() });
        }
        // With markers, files that are not XML are merged by lines.
        let merged =
            crdt_core::merge_files([base, &shared, bytes], Some(7)).ok().filter(|it| it.clashes.is_empty());
        Ok(merged.map(|merged| merged.bytes).unwrap_or_else(|| {
            let message =
                "a commit changed it too, and the two do not merge. The project's file is in its trash";
            self.notes.push(Note::new(&entry.path, message));
            bytes.into()
        }))
    }

    /// Writes the project's file over a local one that has not been saved since its record, or where there is none.
    fn download(
        &mut self,
        entry: &Entry,
        record: Option<&Record>,
        local: Option<&LocalFile>,
    ) -> Result<Progress> {
        let path = &entry.path;
        let is_ignored = local.is_none() && self.folder.git.as_ref().is_some_and(|git| git.ignores(path));
        ensure!(!is_ignored, "git ignores this path");
        let same_entry = record.filter(|record| record.id == entry.id);
        let since = same_entry.and_then(|record| record.version.as_deref());
        let SharedFile { mut bytes, version, authors } = self.shared.read(entry, since)?;
        self.state.add_authors(entry.id, &authors)?;
        if entry.is_document() {
            bytes = self.prepare_document(entry.id, bytes, local.filter(|_| same_entry.is_some()))?;
        }
        let (id, is_document, sequence, version) =
            (entry.id, entry.is_document(), Some(entry.sequence), Some(version));
        let stamp = local.map_or((0, std::time::UNIX_EPOCH), |local| local.stamp);
        let record = Record { id, is_document, sequence, version, stamp, checksum: checksum(&bytes) };
        if local.is_some_and(|local| local.bytes == bytes) {
            return self.state.set(path, record).map(|()| Progress::Done);
        }
        self.write_local(path, local, &bytes, record).map(done_if)
    }

    /// Deletes the project's file since the local one is gone, unless that would take somebody's edits with it.
    fn remove_shared(&mut self, entry: &Entry, record: &Record) -> Result<Progress> {
        let (path, committed) = (&entry.path, self.deleted_by_commit(&entry.path));
        let missing_since = self.missing_since.entry(path.clone()).or_insert_with(Instant::now);
        if committed.is_none() && missing_since.elapsed() < DELETE_TIME {
            return Ok(Progress::Waiting);
        }
        let shared = self.shared.read(entry, None)?;
        let is_unedited = match &committed {
            Some(committed) => are_alike(entry, committed, &shared.bytes),
            None => {
                record.checksum == checksum(&shared.bytes)
                    || record.version.as_ref() == Some(&shared.version) && record.sequence.is_some()
            }
        };
        if !is_unedited {
            let by = if committed.is_some() { "a commit deleted it" } else { "it was deleted here" };
            self.notes
                .push(Note::new(path, format!("{by}, but it has been edited in the project, so it stays")));
            return self.download(entry, Some(record), None);
        }
        let origin = if committed.is_some() { Origin::Git } else { Origin::Person };
        self.shared.remove(path, origin)?;
        self.entries.remove(path);
        self.remove_emptied_folder(path, origin);
        self.notes.push(Note::new(path, "moved to the project's trash"));
        self.forget(path).map(|()| Progress::Done)
    }

    pub(super) fn is_skipped(&self, path: &str) -> bool {
        crate::names::folders_above(path).chain([path]).any(|part| self.skipped.contains_key(part))
    }

    /// Returns `None` if there is no such file, or if it changed while it was read.
    pub(super) fn read_local(&self, path: &str) -> Result<Option<LocalFile>> {
        let (file, Some(stamp)) = self.folder.locate(path)? else { return Ok(None) };
        ensure!(stamp.0 <= self.max_file, Error::too_large("file", self.max_file as usize));
        let bytes = disk::unless_missing(fs::read(file))?
            .filter(|_| self.folder.locate(path).is_ok_and(|now| now.1 == Some(stamp)));
        Ok(bytes.map(|bytes| LocalFile { checksum: checksum(&bytes), bytes, stamp }))
    }

    /// Writes a file and its record. Returns false, and does neither, if the file is no longer `old`.
    pub(super) fn write_local(
        &mut self,
        path: &str,
        old: Option<&LocalFile>,
        bytes: &[u8],
        record: Record,
    ) -> Result<bool> {
        let (file, next) = (self.folder.locate(path)?.0, self.state_folder.join("next"));
        file.parent().map_or(Ok(()), fs::create_dir_all)?;
        let Some(stamp) = disk::replace(&file, &next, old.map(|old| &*old.bytes), bytes)? else {
            return Ok(false);
        };
        self.local.insert(path.into(), stamp);
        self.state.set(path, Record { stamp, checksum: checksum(bytes), ..record }).map(|()| true)
    }

    pub(super) fn remove_local(&mut self, path: &str) -> Result<()> {
        fs::remove_file(self.folder.locate(path)?.0)?;
        self.folder.prune(path);
        self.local.remove(path);
        Ok(())
    }

    /// Drops a path's record, with its history unless that is in use at another path.
    pub(super) fn forget(&mut self, path: &str) -> Result<()> {
        match self.state.remove(path)? {
            Some(Record { id, is_document: true, .. })
                if self.state.records().values().all(|other| other.id != id) =>
            {
                self.drop_history(id)
            }
            _ => Ok(()),
        }
    }
}
