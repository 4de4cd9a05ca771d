//! Keeps a folder and a project in step, in rounds.
//!
//! A round compares both sides with the [`Record`] of how each file was when they last agreed. It follows moves first
//! (`moves`), and then deals with each path that differs (`file`), merging where both have changed (`document`). What
//! git has written is merged against the commit before (`commits`). Nothing is lost if it stops at any point, since the
//! next round finds the same differences.

mod commits;
mod document;
mod file;
mod moves;
mod watcher;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use crdt_core::Clash;

use super::disk::{Stamp, create_and_lock};
use super::git::Branch;
use super::state::{Record, State};
use super::{Folder, Shared};
use crate::error::{Error, ErrorKind};
use crate::store::Entry;
use commits::HeadMove;
use document::SaveHistory;
use watcher::Watcher;

/// Both sides are listed in full this often, in case a notification was lost.
const RESCAN_INTERVAL: Duration = Duration::from_secs(10);
/// A file is read only once it has been left alone for this long, since its save may still be under way.
const SETTLE_TIME: Duration = Duration::from_millis(150);
/// A file counts as deleted only after this long, since some editors move it aside while they save.
const DELETE_TIME: Duration = Duration::from_secs(2);
/// The setting for the branch that the folder was on when it was first synced.
const BRANCH: &str = "branch";

/// Something to tell the user about a file.
#[derive(Clone, serde::Serialize)]
pub struct Note {
    pub path: String,
    pub message: String,
    #[serde(skip)]
    pub conflict: Option<Clash>,
}

impl Note {
    pub fn new(path: impl Into<String>, message: impl Into<String>) -> Self {
        Self { path: path.into(), message: message.into(), conflict: None }
    }

    pub fn skipped(path: String, reason: &str) -> Self {
        Self::new(path, format!("left out, since {reason}"))
    }

    pub(super) fn ill_formed(path: &str, fault: &Error) -> Self {
        Self::new(path, format!("stored as it is, and can be mended in the browser: {fault}"))
    }
}

/// Why a file is not in step, and how both sides were then. It is tried again once either changes, or at a rescan.
struct Problem {
    message: String,
    seen: (Option<Stamp>, Option<(u64, u64)>),
}

pub struct Mirror {
    pub folder: Folder,
    pub state: State,
    /// The folder for the state, the base candidates and temporary files.
    pub state_folder: PathBuf,
    /// The caller takes these.
    pub notes: Vec<Note>,
    shared: Box<dyn Shared>,
    max_file: u64,
    watcher: Watcher,
    branch: Branch,
    /// Both sides as they were last listed. `entries` has the project's folders too.
    local: BTreeMap<String, Stamp>,
    entries: BTreeMap<String, Entry>,
    skipped: BTreeMap<String, String>,
    cursor: Option<String>,
    rescanned: Option<Instant>,
    /// Whether the last round left something for later.
    is_waiting: bool,
    missing_since: BTreeMap<String, Instant>,
    problems: BTreeMap<String, Problem>,
    histories: BTreeMap<u64, SaveHistory>,
    head_move: HeadMove,
    _lock: File,
}

impl Mirror {
    /// `project` is the project's id. A file of more than `max_file` bytes is not read.
    pub fn open(folder: Folder, project: u64, shared: Box<dyn Shared>, max_file: u64) -> Result<Self> {
        // In git's own folder, the state outlives `git clean`.
        let (own, key) = (folder.root.join(".coxml"), format!("{project:016x}"));
        let state_folder = match folder.git.as_ref().filter(|_| !own.exists()) {
            Some(git) => git.dir.join("coxml").join(git.text(&["rev-parse", "--show-prefix"])?),
            None => own,
        };
        let lock = create_and_lock(&state_folder)?;
        let state_folder = state_folder.join(key);
        std::fs::create_dir_all(&state_folder)?;
        let state = State::open(&state_folder.join("state.sqlite"))?;
        Ok(Self {
            watcher: Watcher::start(&folder.root),
            branch: Branch(state.setting(BRANCH)?),
            folder,
            state,
            state_folder,
            notes: Vec::new(),
            shared,
            max_file,
            local: BTreeMap::new(),
            entries: BTreeMap::new(),
            skipped: BTreeMap::new(),
            cursor: None,
            rescanned: None,
            is_waiting: false,
            missing_since: BTreeMap::new(),
            problems: BTreeMap::new(),
            histories: BTreeMap::new(),
            head_move: HeadMove::default(),
            _lock: lock,
        })
    }

    /// Why nothing is being synced, if git is on another branch or in the middle of something.
    pub fn pause_reason(&mut self) -> Option<String> {
        self.branch.pause_reason(self.folder.git.as_ref()?)
    }

    /// The files that are not in step, and why.
    pub fn problems(&self) -> Vec<Note> {
        self.problems.iter().map(|(path, problem)| Note::new(path, &problem.message)).collect()
    }

    /// What is in the folder but not in the project, and why.
    pub fn skipped(&self) -> Vec<Note> {
        self.skipped.iter().map(|(path, reason)| Note::skipped(path.clone(), reason)).collect()
    }

    /// Runs rounds until both sides hold all that they had when this was called.
    pub fn flush(&mut self) -> Result<()> {
        let deadline = Instant::now() + 2 * DELETE_TIME;
        self.rescanned = None;
        self.round()?;
        while self.is_waiting && Instant::now() < deadline {
            std::thread::sleep(SETTLE_TIME / 2);
            self.round()?;
        }
        Ok(())
    }

    pub fn round(&mut self) -> Result<()> {
        let was_waiting = std::mem::replace(&mut self.is_waiting, true);
        if self.pause_reason().is_some() || self.folder.git.as_ref().is_some_and(|git| git.is_busy()) {
            self.rescanned = None;
            return Ok(());
        }
        let is_rescan = self.rescanned.is_none_or(|time| time.elapsed() > RESCAN_INTERVAL);
        let is_touched = self.watcher.take().iter().any(|path| self.may_have_changed(path));
        let has_news = self.list_shared(is_rescan)?;
        if is_rescan || is_touched || was_waiting {
            self.list_local()?;
        } else if !has_news {
            self.is_waiting = false;
            return Ok(());
        }
        let is_done = self.follow_moves().and_then(|()| self.sync_files(is_rescan))?;
        if is_done {
            self.finish_head_move()?;
        }
        if is_rescan {
            self.rescanned = Some(Instant::now());
            self.histories.retain(|_, history| history.is_worth_keeping());
            self.branch.0.as_ref().map_or(Ok(()), |branch| self.state.set_setting(BRANCH, branch))?;
        }
        self.is_waiting = !is_done;
        Ok(())
    }

    /// Whether a notification about this path is not merely about the mirror's own write, or about a skipped file.
    fn may_have_changed(&self, path: &str) -> bool {
        let stamp = self.folder.locate(path).ok().and_then(|(_, stamp)| stamp);
        match self.local.get(path) {
            Some(known) => stamp != Some(*known),
            None => !self.is_skipped(path),
        }
    }

    /// Returns whether anything has changed in the project.
    fn list_shared(&mut self, in_full: bool) -> Result<bool> {
        let listing = self.shared.list(self.cursor.as_deref().filter(|_| !in_full))?;
        self.cursor = Some(listing.cursor);
        let has_news =
            listing.is_complete || listing.entries.iter().any(|new| self.entries.get(&new.path) != Some(new));
        if listing.is_complete {
            self.entries.clear();
        }
        self.entries.extend(listing.entries.into_iter().map(|entry| (entry.path.clone(), entry)));
        Ok(has_news)
    }

    fn list_local(&mut self) -> Result<()> {
        self.notice_head_move()?;
        let mut scan = self.folder.scan()?;
        // A file that is shared stays so even if a scan would now leave it out.
        for path in self.state.records().keys() {
            if !scan.files.contains_key(path)
                && let Ok((_, Some(stamp))) = self.folder.locate(path)
            {
                scan.skipped.remove(path);
                scan.files.insert(path.clone(), stamp);
            }
        }
        let new = scan.skipped.iter().filter(|(path, _)| !self.skipped.contains_key(*path));
        self.notes.extend(new.map(|(path, reason)| Note::skipped(path.clone(), reason)));
        self.missing_since
            .retain(|path, _| !scan.files.contains_key(path) && self.state.records().contains_key(path));
        (self.local, self.skipped) = (scan.files, scan.skipped);
        Ok(())
    }

    /// The project's file at a path.
    fn entry(&self, path: &str) -> Option<&Entry> {
        self.entries.get(path).filter(|entry| !entry.is_folder())
    }

    fn is_in_step(&self, path: &str) -> bool {
        match (self.state.records().get(path), self.entry(path), self.local.get(path)) {
            (Some(Record { id, sequence, stamp, .. }), Some(entry), Some(local)) => {
                (*id, *sequence, stamp) == (entry.id, Some(entry.sequence), local)
            }
            (record, entry, local) => record.is_none() && entry.is_none() && local.is_none(),
        }
    }

    /// Returns false if some file has to wait for a later round.
    fn sync_files(&mut self, retries_problems: bool) -> Result<bool> {
        let paths = self.local.keys().chain(self.entries.keys()).chain(self.state.records().keys());
        let differing: BTreeSet<String> = paths.filter(|path| !self.is_in_step(path)).cloned().collect();
        self.problems.retain(|path, _| differing.contains(path));
        let mut is_done = true;
        for path in differing {
            let seen =
                (self.local.get(&path).copied(), self.entry(&path).map(|entry| (entry.id, entry.sequence)));
            if !retries_problems && self.problems.get(&path).is_some_and(|problem| problem.seen == seen) {
                continue;
            }
            let old = self.problems.remove(&path);
            match self.sync_file(&path).map_err(|error| (error.downcast_ref().map(Error::kind), error)) {
                Ok(progress) => is_done &= progress == file::Progress::Done,
                Err((Some(ErrorKind::Unavailable | ErrorKind::Unauthenticated), error)) => return Err(error),
                // The project has changed since it was listed, or the server is busy.
                Err((Some(ErrorKind::Busy | ErrorKind::RateLimited | ErrorKind::PreconditionFailed), _)) => {
                    is_done = false
                }
                Err((_, error)) => {
                    let message = format!("{error:#}. The file is neither sent nor overwritten");
                    if old.is_none_or(|old| old.message != message) {
                        self.notes.push(Note::new(&path, &message));
                    }
                    self.problems.insert(path, Problem { message, seen });
                }
            }
        }
        Ok(is_done)
    }
}

/// Whether a file's save is likely to be over. A time far in the future counts as old.
fn has_settled((_, modified): Stamp) -> bool {
    SystemTime::now().duration_since(modified).unwrap_or_else(|ahead| ahead.duration()) >= SETTLE_TIME
}
