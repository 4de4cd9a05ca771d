//! Decides at each poll what to do: send a save, write other people's edits to the file, or pause for git.

use std::io;

use anyhow::{Result, bail};
use crdt_core::{Displaced, Doc, Error, LineEnd, Version};

use super::watched_file::{FileState, WatchedFile};
use super::work_tree::WorkTree;
use crate::folder::base_candidates::BaseCandidates;
use crate::folder::conflict_copies;
use crate::folder::conflict_messages::{describe, describe_result};
use crate::folder::save::Save;
use crate::folder::stale_save::StaleSave;

/// The name of the file in the hidden folder that stores the base candidates. Release 1 chose it, so it must stay.
const CANDIDATES_FILE: &str = "lineage";
/// The user is told about git's lock only once it has been there for this many polls. Most are gone within one.
const POLLS_BEFORE_LOCK_NOTICE: u32 = 20;

/// Why syncing is paused, so that the file is not overwritten.
#[derive(PartialEq)]
enum Pause {
    /// The file has a save that could not be merged, such as an ill-formed one.
    SaveRefused,
    /// Git wrote the file, as in a stash or a reset. Its text is not the user's edit, and is not sent.
    ReplacedByGit,
    /// Git is on another branch, or in the middle of an operation. `committed` is the id that the file's blob had
    /// on the branch that syncing began on.
    OffBranch { committed: Option<String> },
}

/// Why a save was not merged.
enum SaveError {
    /// The save is ill-formed, or the document refused the merged text.
    Document(Error),
    /// The save has edits, and the link does not allow any.
    ViewOnly,
    /// The copies of a save with conflicts could not be written.
    Io(io::Error),
}

impl From<Error> for SaveError {
    fn from(error: Error) -> Self {
        Self::Document(error)
    }
}

/// The state of syncing one file.
pub struct Session {
    /// The file's name, for messages.
    name: String,
    file: WatchedFile,
    git: Option<WorkTree>,
    /// `None` until the file has first been read.
    candidates: Option<BaseCandidates>,
    /// A save that has been merged and sent. Once the server has it, it becomes the only base candidate.
    sent_save: Option<String>,
    pause: Option<Pause>,
    stale_save: StaleSave,
    /// The version of the document that the file is known to hold.
    written_version: Option<Version>,
    /// The file's own kind of line end.
    line_end: Option<LineEnd>,
    /// The next read is the first since the start or since git came back, so it does not show that the user saved.
    is_rereading: bool,
    /// Git has just come back to the branch, which has not changed. So the text that git put in the file may be
    /// overwritten.
    is_back_on_branch: bool,
    polls_while_locked: u32,
    /// The last disk error that was printed, so that it is not printed again at each poll.
    failure: Option<String>,
}

impl Session {
    pub fn new(name: String, file: WatchedFile) -> Self {
        Self {
            name,
            git: WorkTree::around(file.path()),
            file,
            candidates: None,
            sent_save: None,
            pause: None,
            stale_save: StaleSave::None,
            written_version: None,
            line_end: None,
            is_rereading: true,
            is_back_on_branch: false,
            polls_while_locked: 0,
            failure: None,
        }
    }

    pub fn is_in_step(&self) -> bool {
        self.written_version.is_some()
    }

    pub fn is_paused(&self) -> bool {
        self.pause.is_some() || self.failure.is_some()
    }

    /// Polls the file once. After a disk error it returns `Ok`, and the next poll tries again.
    pub fn poll(&mut self, doc: &mut Doc, can_edit: bool) -> Result<()> {
        // A colleague's change can be made while a save is on its way to the server.
        for Displaced { id, text, author, by, .. } in doc.displaced() {
            eprintln!(
                "{}: a change by {by:?}, made at the same time, hid or overrode {author:?}'s {text:?}",
                self.name
            );
            doc.dismiss(&id);
        }
        match self.try_poll(doc, can_edit) {
            Err(error) if error.is::<io::Error>() => {
                let failure = format!("{error:#}");
                if self.failure.as_ref() != Some(&failure) {
                    eprintln!("{}: {failure}. Trying again", self.name);
                }
                self.failure = Some(failure);
                Ok(())
            }
            outcome => outcome.map(|()| self.failure = None),
        }
    }

    fn try_poll(&mut self, doc: &mut Doc, can_edit: bool) -> Result<()> {
        self.file.restore_folder()?;
        self.candidates
            .as_ref()
            .filter(|_| self.file.folder.exists())
            .map_or(Ok(()), BaseCandidates::restore)?;
        if let (Some(candidates), Some(text)) = (&mut self.candidates, &self.sent_save) {
            candidates.reset(text.clone())?;
            self.sent_save = None;
        }
        if self.waits_for_git() {
            return Ok(());
        }
        let is_off_branch = matches!(self.pause, Some(Pause::OffBranch { .. }));
        if is_off_branch && self.candidates.is_none() {
            return Ok(());
        }
        let state = self.file.poll()?;
        if matches!(state, FileState::Changing) {
            return Ok(());
        }
        let candidates = self.candidates.take().map_or_else(|| self.load_candidates(doc, &state), Ok);
        let outcome = candidates.and_then(|mut candidates| {
            let outcome = match &state {
                FileState::Saved(bytes) => self.handle_new_bytes(doc, &mut candidates, bytes, can_edit),
                FileState::Missing if !is_off_branch => self.write_file(doc, &mut candidates),
                _ if self.pause.is_some() || self.written_version == Some(doc.version()) => Ok(()),
                _ => self.write_file(doc, &mut candidates),
            };
            self.candidates = Some(candidates);
            outcome
        });
        match (&outcome, state) {
            (Err(_), FileState::Saved(_)) => self.file.forget(),
            _ => (self.is_rereading, self.is_back_on_branch) = (false, false),
        }
        outcome
    }

    /// Pauses when git leaves the branch, and resumes when it is back. Returns true while git may be writing files.
    fn waits_for_git(&mut self) -> bool {
        let Some(git) = &mut self.git else { return false };
        self.polls_while_locked = if git.is_busy() { self.polls_while_locked.saturating_add(1) } else { 0 };
        if self.polls_while_locked == POLLS_BEFORE_LOCK_NOTICE {
            eprintln!("{}: paused while git holds its index.lock", self.name);
        }
        if self.polls_while_locked > 0 {
            return true;
        }
        match (git.pause_reason(), &self.pause) {
            (Some(_), Some(Pause::OffBranch { .. })) => {}
            (Some(reason), _) => {
                eprintln!("{}: paused: {reason}", self.name);
                self.pause = Some(Pause::OffBranch { committed: git.committed_blob() });
            }
            (None, Some(Pause::OffBranch { committed })) => {
                self.file.forget();
                self.is_rereading = true;
                // If a rebase or a merge changed the file on this branch, overwriting it would take that change out
                // of the next commit.
                if *committed == git.committed_blob() {
                    (self.pause, self.written_version) = (None, None);
                    self.is_back_on_branch = true;
                } else {
                    self.pause_for_replacement();
                }
            }
            (None, _) => {}
        }
        false
    }

    fn pause_for_replacement(&mut self) {
        if self.pause.replace(Pause::ReplacedByGit) != Some(Pause::ReplacedByGit) {
            eprintln!(
                "{}: paused: git has replaced the file, and that is not sent. Save the file, or delete it, to get the \
                 shared text again",
                self.name
            );
        }
    }

    /// Loads the base candidates of an earlier run, or starts with the shared text as the only one. A file that
    /// differs from the shared text cannot be merged without them.
    fn load_candidates(&self, doc: &Doc, state: &FileState) -> Result<BaseCandidates> {
        let (path, bytes) = (self.file.folder.join(CANDIDATES_FILE), doc.to_bytes());
        if let FileState::Saved(local) = state {
            if let Some(candidates) = BaseCandidates::load(path.clone(), doc.generation())? {
                return Ok(candidates);
            }
            if LineEnd::Lf.convert_file(local) != LineEnd::Lf.convert_file(&bytes) {
                bail!(
                    "it differs from the shared document, and the two have no known past: move it away, or upload it first"
                );
            }
        }
        BaseCandidates::create(path, doc.generation(), crdt_core::decode(&bytes)?.into())
    }

    /// Writes the shared document to the file, with the file's own line ends.
    fn write_file(&mut self, doc: &Doc, candidates: &mut BaseCandidates) -> Result<()> {
        let mut bytes = doc.to_bytes();
        let text = crdt_core::decode(&bytes)?.into_owned();
        // A document with mixed line ends is written as it is, since converting them could not be reversed.
        if let Some(line_end) = self.line_end.filter(|_| LineEnd::of(&text).is_some()) {
            bytes = line_end.convert_file(&bytes);
        }
        // The text becomes a candidate before it is written, so that no crash leaves an editor with a text that is
        // not one.
        candidates.push(text)?;
        if self.file.replace(bytes)? {
            (self.pause, self.written_version) = (None, Some(doc.version()));
        }
        Ok(())
    }

    /// Handles new bytes in the file, whether git or the user wrote them.
    fn handle_new_bytes(
        &mut self,
        doc: &mut Doc,
        candidates: &mut BaseCandidates,
        bytes: &[u8],
        can_edit: bool,
    ) -> Result<()> {
        const PAUSED: &str = "The file is neither sent nor overwritten until it is saved again";
        if self.git.is_none() {
            self.git = WorkTree::around(self.file.path());
        }
        let file_line_end = crdt_core::decode(bytes).ok().and_then(|text| LineEnd::of(&text));
        let save = Save::read(bytes, LineEnd::of(candidates.last()), doc.is_fragment());
        let is_known = save.as_ref().is_ok_and(|save| save.text == candidates.last());
        let is_off_branch = matches!(self.pause, Some(Pause::OffBranch { .. }));
        let is_from_git = self.git.as_ref().is_some_and(WorkTree::wrote_file);
        self.line_end = file_line_end.or(self.line_end);
        if is_from_git || is_known && self.is_rereading {
            // An editor may load this text, so it is a base for later saves.
            save.map_or(Ok(()), |save| candidates.push(save.text))?;
            if !is_known && !is_off_branch && !self.is_back_on_branch {
                self.pause_for_replacement();
            }
            self.written_version = None;
            return Ok(());
        }
        if is_off_branch {
            return Ok(());
        }
        // Git may have written the file, and the user edited it, between two polls. What git's text lacks must not
        // be taken for the user's deletions.
        let unseen =
            self.git.as_ref().zip(candidates.modified()).and_then(|(git, time)| git.written_after(time));
        if let Some(Ok(Save { text, .. })) =
            unseen.map(|bytes| Save::read(&bytes, LineEnd::of(candidates.last()), doc.is_fragment()))
            && !candidates.contains(&text)
        {
            candidates.push(text)?;
            self.pause_for_replacement();
            self.written_version = None;
            return Ok(());
        }
        match save
            .map_err(Into::into)
            .and_then(|save| self.merge_save(doc, candidates, save, bytes, can_edit))
        {
            Ok(()) => self.pause = None,
            Err(error) => {
                match error {
                    SaveError::Document(Error::Xml(error)) => {
                        eprintln!("{}:{}:{}: {}. {PAUSED}", self.name, error.line, error.column, error.cause)
                    }
                    SaveError::Document(error) => eprintln!("{}: {error}. {PAUSED}", self.name),
                    SaveError::ViewOnly => {
                        eprintln!("{}: this link is for viewing only. {PAUSED}", self.name)
                    }
                    SaveError::Io(error) => return Err(error.into()),
                }
                self.pause = Some(Pause::SaveRefused);
            }
        }
        self.written_version = None;
        Ok(())
    }

    /// Merges a save into the document, and tells the user of conflicts and of edits that the save lacked.
    fn merge_save(
        &mut self,
        doc: &mut Doc,
        candidates: &BaseCandidates,
        mut save: Save,
        bytes: &[u8],
        can_edit: bool,
    ) -> Result<(), SaveError> {
        let name = &self.name;
        let base = self.stale_save.base_of(&save.text, candidates, self.written_version.is_some());
        let is_edited = base != save.text;
        if !is_edited && (self.is_back_on_branch || self.pause == Some(Pause::ReplacedByGit)) {
            return Ok(());
        }
        if can_edit {
            let (merged, conflicts) = save.merge(&base, doc)?;
            let keep = || conflict_copies::keep(&self.file.folder, bytes, &doc.to_bytes());
            let copies = (!conflicts.is_empty()).then(keep).transpose().map_err(SaveError::Io)?;
            save.apply(&merged, doc)?;
            for conflict in &conflicts {
                let sides = ["the shared text", "your save"];
                let (line, column) = (conflict.line, conflict.column);
                eprintln!(
                    "{name}:{line}:{column}: {}. {}",
                    describe(conflict, sides),
                    describe_result(conflict, sides)
                );
            }
            copies.inspect(|copies| eprintln!("{name}: both texts are kept whole in {}", copies.display()));
        } else if is_edited {
            return Err(SaveError::ViewOnly);
        }
        if let Some(message) = self.stale_save.note(&save.text, &base, candidates, can_edit) {
            eprintln!("{name}: {message}");
        }
        self.sent_save = Some(save.text);
        Ok(())
    }
}
