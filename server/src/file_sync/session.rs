//! What to do about the file at each look: send a save, write others' edits, or leave it to git.

use std::io;

use anyhow::{Result, bail};
use crdt_core::{Displaced, Doc, Error, LineEnd, Version};

use super::file::{Found, WatchedFile};
use super::git::WorkTree;
use super::lineage::Lineage;
use super::losses;
use super::save::Save;
use crate::merge::{describe, what_stands};

/// Git's lock is mentioned once it has been there for this many looks. Most are gone within one.
const LOOKS_AT_A_LOCK: u32 = 20;

/// Why the file is left as it is.
#[derive(PartialEq)]
enum Hold {
    /// It has a save that could not be taken.
    Refused,
    /// Git wrote it.
    Replaced,
    /// Git is elsewhere. This was the file's text on the branch that syncing began on.
    Away { committed: Option<String> },
}

/// What is known of the last save, if it lacked edits by others.
enum Stale {
    /// It had edits of its own, so it came from a buffer that is behind. To repeat it says nothing new.
    Edited(String),
    /// It had none, so it may have been meant to remove what others added, which `seen` has.
    Unedited { text: String, seen: String },
}

pub struct Session {
    pub name: String,
    file: WatchedFile,
    git: Option<WorkTree>,
    lineage: Option<Lineage>,
    /// A save that has been merged and sent, to become the lineage once the server has it.
    sent: Option<String>,
    hold: Option<Hold>,
    stale: Option<Stale>,
    written: Option<Version>,
    /// The file's own kind of line end.
    line_end: Option<LineEnd>,
    /// The file is being read again, so it need not have been saved.
    is_rereading: bool,
    /// Git is back on the branch as it left it, so the text that it has put in the file can be overwritten.
    is_returning: bool,
    looks_at_lock: u32,
    /// The last failure that was reported, so that it is not repeated at each look.
    failure: Option<String>,
}

impl Session {
    pub fn new(name: String, file: WatchedFile) -> Self {
        Self {
            name,
            git: WorkTree::around(file.path()),
            file,
            lineage: None,
            sent: None,
            hold: None,
            stale: None,
            written: None,
            line_end: None,
            is_rereading: true,
            is_returning: false,
            looks_at_lock: 0,
            failure: None,
        }
    }

    pub fn is_in_step(&self) -> bool {
        self.written.is_some()
    }

    pub fn is_paused(&self) -> bool {
        self.hold.is_some() || self.failure.is_some()
    }

    /// Looks at the file once. What fails on the disk is tried again at the next look.
    pub fn step(&mut self, doc: &mut Doc, can_edit: bool) -> Result<()> {
        // A save can cross a colleague's change on its way to the server.
        for Displaced { id, text, author, by, .. } in doc.displaced() {
            eprintln!(
                "{}: a change by {by:?}, made at the same time, hid or overrode {author:?}'s {text:?}",
                self.name
            );
            doc.dismiss(&id);
        }
        match self.try_step(doc, can_edit) {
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

    fn try_step(&mut self, doc: &mut Doc, can_edit: bool) -> Result<()> {
        self.file.restore_folder()?;
        self.lineage.as_ref().filter(|_| self.file.folder.exists()).map_or(Ok(()), Lineage::restore)?;
        if let (Some(lineage), Some(text)) = (&mut self.lineage, &self.sent) {
            lineage.restart(text.clone())?;
            self.sent = None;
        }
        if self.waits_for_git() {
            return Ok(());
        }
        let is_away = matches!(self.hold, Some(Hold::Away { .. }));
        if is_away && self.lineage.is_none() {
            return Ok(());
        }
        let found = self.file.look()?;
        if matches!(found, Found::Unsettled) {
            return Ok(());
        }
        let lineage = self.lineage.take().map_or_else(|| self.begin(doc, &found), Ok);
        let outcome = lineage.and_then(|mut lineage| {
            let outcome = match &found {
                Found::Saved(bytes) => self.read(doc, &mut lineage, bytes, can_edit),
                Found::Missing if !is_away => self.write(doc, &mut lineage),
                _ if self.hold.is_some() || self.written == Some(doc.version()) => Ok(()),
                _ => self.write(doc, &mut lineage),
            };
            self.lineage = Some(lineage);
            outcome
        });
        match (&outcome, found) {
            (Err(_), Found::Saved(_)) => self.file.forget(),
            _ => (self.is_rereading, self.is_returning) = (false, false),
        }
        outcome
    }

    /// Follows git to other branches and back. True if it is in the middle of writing.
    fn waits_for_git(&mut self) -> bool {
        let Some(git) = &mut self.git else { return false };
        self.looks_at_lock = if git.is_busy() { self.looks_at_lock.saturating_add(1) } else { 0 };
        if self.looks_at_lock == LOOKS_AT_A_LOCK {
            eprintln!("{}: paused while git holds its index.lock", self.name);
        }
        if self.looks_at_lock > 0 {
            return true;
        }
        match (git.absence(), &self.hold) {
            (Some(_), Some(Hold::Away { .. })) => {}
            (Some(reason), _) => {
                eprintln!("{}: paused: {reason}", self.name);
                self.hold = Some(Hold::Away { committed: git.committed() });
            }
            (None, Some(Hold::Away { committed })) => {
                self.file.forget();
                self.is_rereading = true;
                // To overwrite what a rebase or a merge brought would take it out of the next commit.
                if *committed == git.committed() {
                    (self.hold, self.written) = (None, None);
                    self.is_returning = true;
                } else {
                    self.pause_for_replacement();
                }
            }
            (None, _) => {}
        }
        false
    }

    fn pause_for_replacement(&mut self) {
        if self.hold.replace(Hold::Replaced) != Some(Hold::Replaced) {
            eprintln!(
                "{}: paused: git has replaced the file, and that is not sent. Save the file, or delete it, to get the \
                 shared text again",
                self.name
            );
        }
    }

    fn begin(&self, doc: &Doc, found: &Found) -> Result<Lineage> {
        let (path, bytes) = (self.file.folder.join("lineage"), doc.to_bytes());
        if let Found::Saved(local) = found {
            if let Some(lineage) = Lineage::load(path.clone(), doc.generation())? {
                return Ok(lineage);
            }
            if LineEnd::Lf.convert_file(local) != LineEnd::Lf.convert_file(&bytes) {
                bail!(
                    "it differs from the shared document, and the two have no known past: move it away, or upload it first"
                );
            }
        }
        Lineage::create(path, doc.generation(), crdt_core::decode(&bytes)?.into())
    }

    fn write(&mut self, doc: &Doc, lineage: &mut Lineage) -> Result<()> {
        let mut bytes = doc.to_bytes();
        let text = crdt_core::decode(&bytes)?.into_owned();
        // A document that mixes the two kinds could not get them back from a file that has one.
        if let Some(line_end) = self.line_end.filter(|_| LineEnd::of(&text).is_some()) {
            bytes = line_end.convert_file(&bytes);
        }
        // First, so that whatever an editor may have read is known.
        lineage.push(text)?;
        if self.file.replace(bytes)? {
            (self.hold, self.written) = (None, Some(doc.version()));
        }
        Ok(())
    }

    /// Deals with new bytes in the file, whoever wrote them.
    fn read(&mut self, doc: &mut Doc, lineage: &mut Lineage, bytes: &[u8], can_edit: bool) -> Result<()> {
        const HELD: &str = "The file is neither sent nor overwritten until it is saved again";
        if self.git.is_none() {
            self.git = WorkTree::around(self.file.path());
        }
        let own = crdt_core::decode(bytes).ok().and_then(|text| LineEnd::of(&text));
        let save = Save::read(bytes, LineEnd::of(lineage.last()));
        let is_known = save.as_ref().is_ok_and(|save| save.text == lineage.last());
        let is_away = matches!(self.hold, Some(Hold::Away { .. }));
        let is_from_git = self.git.as_ref().is_some_and(WorkTree::wrote_file);
        self.line_end = own.or(self.line_end);
        if is_from_git || is_known && self.is_rereading {
            // An editor may load this text, so it is a base for later saves.
            save.map_or(Ok(()), |save| lineage.push(save.text))?;
            if !is_known && !is_away && !self.is_returning {
                self.pause_for_replacement();
            }
            self.written = None;
            return Ok(());
        }
        if is_away {
            return Ok(());
        }
        // Git's text was edited before it could be seen. What it lacks must not be taken for this person's removals.
        let unseen =
            self.git.as_ref().zip(lineage.modified()).and_then(|(git, time)| git.written_after(time));
        if let Some(Ok(Save { text, .. })) =
            unseen.map(|bytes| Save::read(&bytes, LineEnd::of(lineage.last())))
            && !lineage.has(&text)
        {
            lineage.push(text)?;
            self.pause_for_replacement();
            self.written = None;
            return Ok(());
        }
        match save.map_err(Into::into).and_then(|save| self.take(doc, lineage, save, bytes, can_edit)) {
            Ok(()) => self.hold = None,
            Err(error) => {
                match error.downcast()? {
                    Error::Xml(error) => {
                        eprintln!("{}:{}:{}: {}. {HELD}", self.name, error.line, error.column, error.cause)
                    }
                    error => eprintln!("{}: {error}. {HELD}", self.name),
                }
                self.hold = Some(Hold::Refused);
            }
        }
        self.written = None;
        Ok(())
    }

    fn take(
        &mut self,
        doc: &mut Doc,
        lineage: &Lineage,
        mut save: Save,
        bytes: &[u8],
        can_edit: bool,
    ) -> Result<()> {
        let name = &self.name;
        let base = match &self.stale {
            // Only once the others' edits were written back can the person have removed them again.
            Some(Stale::Unedited { text, seen }) if *text == save.text && self.written.is_some() => {
                seen.clone()
            }
            _ => lineage.base_of(&save.text),
        };
        let is_edited = base != save.text;
        if !is_edited && (self.is_returning || self.hold == Some(Hold::Replaced)) {
            return Ok(());
        }
        if can_edit {
            let (merged, clashes) = save.merge(&base, doc)?;
            let keep = || losses::keep(&self.file.folder, bytes, &doc.to_bytes());
            let copies = (!clashes.is_empty()).then(keep).transpose()?;
            save.apply(&merged, doc)?;
            for clash in &clashes {
                let sides = ["the shared text", "your save"];
                let (line, column) = (clash.line, clash.column);
                eprintln!(
                    "{name}:{line}:{column}: {}. {}",
                    describe(clash, sides),
                    what_stands(clash, sides)
                );
            }
            copies.inspect(|copies| eprintln!("{name}: both texts are kept whole in {}", copies.display()));
        } else if is_edited {
            return Err(Error::Refused("this link is for viewing only".into()).into());
        }
        let is_repeated = matches!(&self.stale, Some(Stale::Edited(text)) if *text == save.text);
        self.stale = if base == lineage.last() {
            None
        } else if is_edited || is_repeated || !can_edit {
            eprintln!("{name}: this save lacked edits by others, which are kept: reload the file");
            Some(Stale::Edited(save.text.clone()))
        } else {
            eprintln!(
                "{name}: this save only lacked edits by others, which are kept: reload the file, or make the same \
                 save again to remove them"
            );
            Some(Stale::Unedited { text: save.text.clone(), seen: lineage.last().into() })
        };
        self.sent = Some(save.text);
        Ok(())
    }
}
