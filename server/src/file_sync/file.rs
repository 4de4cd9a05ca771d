//! A file that an editor may save at any moment, in place or by renaming another over it.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result, bail};

/// For how many looks a file must be gone before it is made again. Some editors move it aside as they save.
const PATIENCE: u32 = 20;

pub enum Found {
    /// It may be in the middle of a save.
    Unsettled,
    Missing,
    Unchanged,
    Saved(Vec<u8>),
}

/// What changes with every save. A missing file has none.
type Stamp = Option<(u64, SystemTime)>;

/// It is polled: that needs nothing of the file system, and follows the name whatever file has it.
pub struct WatchedFile {
    path: PathBuf,
    /// Beside the file, for what must be remembered and what is being written.
    pub folder: PathBuf,
    /// What the last look found, and how many looks before it found the same.
    latest: (Stamp, u32),
    known: Option<(Stamp, Vec<u8>)>,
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
fn claim(folder: &Path) -> Result<File> {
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
        let lock = claim(&folder)?;
        let latest = (stamp(&path)?, PATIENCE);
        Ok(WatchedFile { path, folder, latest, known: None, _lock: lock })
    }

    /// Makes the folder again if it was removed, as by `git clean`. If the file's own folder went too, as on
    /// another branch, that is left alone.
    pub fn restore_folder(&mut self) -> Result<()> {
        if !self.folder.exists() && self.path.parent().is_some_and(Path::exists) {
            self._lock = claim(&self.folder)?;
        }
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Makes the next look read the file, as if it had been saved.
    pub fn forget(&mut self) {
        self.known = None;
    }

    pub fn look(&mut self) -> io::Result<Found> {
        let now = stamp(&self.path)?;
        self.latest = (now, if now == self.latest.0 { self.latest.1.saturating_add(1) } else { 0 });
        Ok(match self.latest {
            (None, PATIENCE..) => {
                self.known = None;
                Found::Missing
            }
            _ if self.known.as_ref().is_some_and(|(known, _)| *known == now) => Found::Unchanged,
            (None, _) | (_, 0) => Found::Unsettled,
            _ => match fs::read(&self.path) {
                _ if stamp(&self.path)? != now => Found::Unsettled,
                bytes => Found::Saved(self.known.insert((now, bytes?)).1.clone()),
            },
        })
    }

    /// Puts `bytes` in the file's place at one stroke, unless it has been saved since the last look.
    pub fn replace(&mut self, bytes: Vec<u8>) -> io::Result<bool> {
        let old = self.known.as_ref().map(|(_, bytes)| bytes);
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
            self.known = None;
            return Ok(false);
        }
        if old.is_none() || exchange(&next, &self.path).is_err() {
            fs::rename(&next, &self.path)?;
        } else if fs::read(&next).ok().as_ref() != old {
            // A save came between the check and the exchange.
            self.known = None;
            return fs::rename(&next, &self.path).map(|()| false);
        }
        _ = fs::remove_file(next);
        self.known = Some((written, bytes));
        Ok(true)
    }
}

/// Writes a new file, so that whoever still has an old one of this name open is not disturbed.
pub fn write_durably(path: &Path, bytes: &[u8]) -> io::Result<()> {
    _ = fs::remove_file(path);
    let mut file = File::create_new(path)?;
    file.write_all(bytes)?;
    file.sync_all()
}

#[cfg(any(target_os = "linux", target_os = "macos"))]
fn exchange(a: &Path, b: &Path) -> io::Result<()> {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    Ok(renameat_with(CWD, a, CWD, b, RenameFlags::EXCHANGE)?)
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn exchange(_: &Path, _: &Path) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}
