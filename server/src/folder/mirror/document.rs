//! Merges local changes into a document, and remembers which texts a local editor may have loaded.

use std::time::{Duration, Instant};

use anyhow::Result;
use crdt_core::LineEnd;

use super::file::LocalFile;
use super::{Mirror, Note};
use crate::error::Error;
use crate::folder::base_candidates::BaseCandidates;
use crate::folder::conflict_messages::{describe, describe_result};
use crate::folder::disk::unless_missing;
use crate::folder::save::Save;
use crate::folder::stale_save::StaleSave;
use crate::folder::{Origin, SharedFile, conflict_copies};
use crate::store::Entry;

/// A history stays in memory for this long after it was last used.
const KEEP_TIME: Duration = Duration::from_secs(120);

pub(super) struct SaveHistory {
    candidates: BaseCandidates,
    stale_save: StaleSave,
    used: Instant,
}

impl SaveHistory {
    pub fn is_worth_keeping(&self) -> bool {
        self.used.elapsed() < KEEP_TIME
    }
}

fn text_of(file: &[u8]) -> Result<String> {
    Ok(crdt_core::decode(file).map_err(Error::from)?.into())
}

fn line_end_of(file: &[u8]) -> Option<LineEnd> {
    LineEnd::of(&crdt_core::decode(file).ok()?)
}

impl Mirror {
    /// Makes `file` the only text that an editor may have loaded. It gets a file of candidates only once it changes,
    /// since writing one for each of thousands of files would take long.
    pub(super) fn start_history(&mut self, id: u64, file: &[u8]) -> Result<()> {
        self.drop_history(id)?;
        self.state.set_original(id, Some(file))
    }

    pub(super) fn drop_history(&mut self, id: u64) -> Result<()> {
        self.histories.remove(&id);
        unless_missing(std::fs::remove_file(self.candidates_file(id)))?;
        self.state.set_original(id, None)
    }

    fn candidates_file(&self, id: u64) -> std::path::PathBuf {
        self.state_folder.join(format!("{id:016x}"))
    }

    /// A document's history, which is loaded or created if it is not in memory. `shared` is the document's file, and
    /// the history's texts have the same line ends as that.
    fn history(&mut self, id: u64, shared: &[u8]) -> Result<&mut SaveHistory> {
        if !self.histories.contains_key(&id) {
            let candidates = match BaseCandidates::load(self.candidates_file(id), id)? {
                Some(candidates) => candidates,
                None => {
                    let original =
                        self.state.original(id)?.map(|file| text_of(&file)).transpose()?.unwrap_or_default();
                    let line_end = LineEnd::of(&original).and(line_end_of(shared));
                    let original = line_end.map_or(original.clone(), |kind| kind.convert(&original).into());
                    let candidates = BaseCandidates::create(self.candidates_file(id), id, original)?;
                    self.state.set_original(id, None).map(|()| candidates)?
                }
            };
            self.histories
                .insert(id, SaveHistory { candidates, stale_save: StaleSave::None, used: Instant::now() });
        }
        let history = self.histories.get_mut(&id).expect("it has just been added");
        history.used = Instant::now();
        Ok(history)
    }

    /// Notes that a document's file is about to be written over `local`, and returns it with that file's line ends.
    pub(super) fn prepare_document(
        &mut self,
        id: u64,
        shared: Vec<u8>,
        local: Option<&LocalFile>,
    ) -> Result<Vec<u8>> {
        let Some(local) = local else { return self.start_history(id, &shared).map(|()| shared) };
        // A document with mixed line ends is written as it is, since converting them could not be reversed.
        let converted =
            line_end_of(&shared).and(line_end_of(&local.bytes)).map(|kind| kind.convert_file(&shared));
        if *converted.as_ref().unwrap_or(&shared) != local.bytes {
            self.history(id, &shared)?.candidates.push(text_of(&shared)?)?;
        }
        Ok(converted.unwrap_or(shared))
    }

    /// Merges what a person saved. Without `has_history`, the document is not the one that the file came from.
    pub(super) fn merge_save(&mut self, entry: &Entry, has_history: bool, bytes: &[u8]) -> Result<()> {
        let shared = self.shared.read(entry, None)?;
        let mut save = Save::read(bytes, line_end_of(&shared.bytes), true).map_err(Error::from)?;
        if !has_history {
            return self.merge(entry, &mut save, "", &shared, bytes, Origin::Person);
        }
        let is_written_back = self.state.record(&entry.path).is_some_and(|record| record.sequence.is_some());
        let SaveHistory { candidates, stale_save, .. } = self.history(entry.id, &shared.bytes)?;
        let base = stale_save.base_of(&save.text, candidates, is_written_back);
        self.merge(entry, &mut save, &base, &shared, bytes, Origin::Person)?;
        let SaveHistory { candidates, stale_save, .. } = self.history(entry.id, &shared.bytes)?;
        let message = stale_save.note(&save.text, &base, candidates, true);
        candidates.reset(save.text)?;
        self.notes.extend(message.map(|message| Note::new(&entry.path, message)));
        Ok(())
    }

    /// Merges a commit's change from `base` to `bytes`.
    pub(super) fn merge_committed_document(
        &mut self,
        entry: &Entry,
        base: Option<&[u8]>,
        bytes: &[u8],
    ) -> Result<()> {
        let shared = self.shared.read(entry, None)?;
        // A commit's change of line ends is merged, unless this folder has another kind than the project anyway.
        let kind = line_end_of(&shared.bytes);
        let line_end = kind.filter(|_| base.and_then(line_end_of).is_some_and(|own| Some(own) != kind));
        let mut save = Save::read(bytes, line_end, true).map_err(Error::from)?;
        let base = match base.map(|base| Save::read(base, line_end, true)) {
            None => String::new(),
            Some(Ok(base)) => base.text,
            // The project never got that ill-formed text, so it has to go back to one that it knows.
            Some(Err(_)) => self.history(entry.id, &shared.bytes)?.candidates.base_of(&save.text),
        };
        self.merge(entry, &mut save, &base, &shared, bytes, Origin::Git)?;
        self.history(entry.id, &shared.bytes)?.candidates.push(save.text)
    }

    fn merge(
        &mut self,
        entry: &Entry,
        save: &mut Save,
        base: &str,
        shared: &SharedFile,
        bytes: &[u8],
        origin: Origin,
    ) -> Result<()> {
        let (merged, conflicts) = save.merge_with_file(base, &shared.bytes).map_err(Error::from)?;
        let keep = || conflict_copies::keep(&self.state_folder, bytes, &shared.bytes);
        let copies = (!conflicts.is_empty()).then(keep).transpose()?;
        if merged != shared.bytes || !conflicts.is_empty() {
            let later = self.shared.edit(entry, &merged, &shared.version, &conflicts, origin)?;
            self.notes.extend(later.into_iter().map(|message| Note::new(&entry.path, message)));
        }
        let sides = ["the shared text", if origin == Origin::Git { "the commit" } else { "your save" }];
        for conflict in conflicts {
            let (cause, result) = (describe(&conflict, sides), describe_result(&conflict, sides));
            let message = format!("line {}: {cause}. {result}", conflict.line);
            self.notes.push(Note { conflict: Some(conflict), ..Note::new(&entry.path, message) });
        }
        if let Some(copies) = copies.filter(|_| origin == Origin::Person) {
            self.notes
                .push(Note::new(&entry.path, format!("both texts are kept whole in {}", copies.display())));
        }
        Ok(())
    }
}
