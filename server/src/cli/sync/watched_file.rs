//! Reading and replacing a file that an editor may save at any moment, in place or by renaming another over it.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result, bail};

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

/// A file's size and modification time, which change with every save. It is `None` for a missing file.
type Stamp = Option<(u64, SystemTime)>;

/// A file that is watched by polling. That works on any file system, and follows the name when another file takes
/// it.
pub struct WatchedFile {
    path: PathBuf,
    /// The hidden folder beside the file, for the state of the sync and for temporary files.
    pub folder: PathBuf,
    /// The stamp at the last poll, and the number of polls in a row before it that found the same.
    last_poll: (Stamp, u32),
    /// The stamp and the bytes that were last read or written.
    last_read: Option<(Stamp, Vec<u8>)>,
    _lock: File,
}

fn stamp(path: &Path) -> io::Result<Stamp> {
    match fs::metadata(path) {
        Ok(metadata) => Ok(Some((metadata.len(), metadata.modified()?))),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

/// Makes the folder if it is missing, and locks it.
fn create_and_lock(folder: &Path) -> Result<File> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)?;
    fs::write(folder.join(".gitignore"), "*\n")?;
    let lock = File::create(folder.join("lock"))?;
    if lock.try_lock().is_err() {
        bail!("another coxml is syncing it");
    }
    Ok(lock)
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
        let next = self.folder.join("next");
        write_durably(&next, &bytes)?;
        if let Ok(metadata) = fs::metadata(&self.path) {
            fs::set_permissions(&next, metadata.permissions())?;
        }
        let written = stamp(&next)?;
        let present = match fs::read(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            present => Some(present?),
        };
        if present.as_ref() != old {
            self.last_read = None;
            return Ok(false);
        }
        if old.is_none() || exchange(&next, &self.path).is_err() {
            fs::rename(&next, &self.path)?;
        } else if fs::read(&next).ok().as_ref() != old {
            // A save came between the check and the exchange, so put it back.
            self.last_read = None;
            return fs::rename(&next, &self.path).map(|()| false);
        }
        _ = fs::remove_file(next);
        self.last_read = Some((written, bytes));
        Ok(true)
    }
}

/// Writes a file and syncs it to disk. An old file of this name is removed and not overwritten, in case a program
/// has it open.
pub fn write_durably(path: &Path, bytes: &[u8]) -> io::Result<()> {
    _ = fs::remove_file(path);
    let mut file = File::create_new(path)?;
    file.write_all(bytes)?;
    file.sync_all()
}

/// Swaps two files atomically.
#[cfg(any(target_os = "linux", target_os = "macos"))]
fn exchange(a: &Path, b: &Path) -> io::Result<()> {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    Ok(renameat_with(CWD, a, CWD, b, RenameFlags::EXCHANGE)?)
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn exchange(_: &Path, _: &Path) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}
