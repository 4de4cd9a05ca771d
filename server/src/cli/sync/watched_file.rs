//! Reading and replacing a file that an editor may save at any moment, in place or by renaming another over it.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::folder::disk::{self, Stamp, create_and_lock, unless_missing};

/// A file counts as missing only after this many polls, since some editors move it aside while they save.
const POLLS_UNTIL_MISSING: u32 = 20;

/// What a poll finds.
pub enum FileState {
    /// It has changed since the poll before, so a save may be under way.
    Changing,
    Missing,
    Unchanged,
    /// It has been saved, with these bytes.
    Saved(Vec<u8>),
}

/// A file that is watched by polling. That works on any file system, and follows the name when another file takes
/// it.
pub struct WatchedFile {
    path: PathBuf,
    /// The hidden folder beside the file, for the state of the sync and for temporary files.
    pub folder: PathBuf,
    /// The stamp at the last poll, and the number of polls in a row before it that found the same.
    last_poll: (Option<Stamp>, u32),
    /// The stamp and the bytes that were last read or written.
    last_read: Option<(Option<Stamp>, Vec<u8>)>,
    _lock: File,
}

/// `None` for a missing file.
fn stamp(path: &Path) -> io::Result<Option<Stamp>> {
    unless_missing(fs::metadata(path))?.as_ref().map(disk::stamp_of).transpose()
}

impl WatchedFile {
    pub fn open(path: &Path) -> Result<WatchedFile> {
        let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let name = path.file_name().filter(|_| !path.is_dir()).context("it is a folder")?;
        let folder = path.with_file_name(format!(".{}.coxml", name.display()));
        let lock = create_and_lock(&folder)?;
        let last_poll = (stamp(&path)?, POLLS_UNTIL_MISSING);
        Ok(WatchedFile { path, folder, last_poll, last_read: None, _lock: lock })
    }

    /// Makes the hidden folder again if it was removed, as by `git clean`. It does not if the file's own folder is
    /// gone too, as on another branch.
    pub fn restore_folder(&mut self) -> Result<()> {
        if !self.folder.exists() && self.path.parent().is_some_and(Path::exists) {
            self._lock = create_and_lock(&self.folder)?;
        }
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Makes the next poll read the file, as if it had been saved.
    pub fn forget(&mut self) {
        self.last_read = None;
    }

    pub fn poll(&mut self) -> io::Result<FileState> {
        let now = stamp(&self.path)?;
        self.last_poll = (now, if now == self.last_poll.0 { self.last_poll.1.saturating_add(1) } else { 0 });
        Ok(match self.last_poll {
            (None, POLLS_UNTIL_MISSING..) => {
                self.last_read = None;
                FileState::Missing
            }
            _ if self.last_read.as_ref().is_some_and(|(last_read, _)| *last_read == now) => {
                FileState::Unchanged
            }
            (None, _) | (_, 0) => FileState::Changing,
            _ => match fs::read(&self.path) {
                _ if stamp(&self.path)? != now => FileState::Changing,
                bytes => FileState::Saved(self.last_read.insert((now, bytes?)).1.clone()),
            },
        })
    }

    /// Replaces the file with `bytes` atomically. If it has been saved since the last poll, this leaves it alone
    /// and returns false.
    pub fn replace(&mut self, bytes: Vec<u8>) -> io::Result<bool> {
        let old = self.last_read.as_ref().map(|(_, bytes)| bytes);
        if old == Some(&bytes) {
            return Ok(true);
        }
        let written = disk::replace(&self.path, &self.folder.join("next"), old.map(Vec::as_slice), &bytes)?;
        self.last_read = written.map(|stamp| (Some(stamp), bytes));
        Ok(written.is_some())
    }
}
