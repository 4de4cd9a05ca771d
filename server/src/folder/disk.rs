//! Writing a file that an editor may save at any moment, in place or by renaming another over it.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Result, bail};

/// A file's size and modification time, which change with every save.
pub type Stamp = (u64, SystemTime);

pub fn stamp_of(metadata: &fs::Metadata) -> io::Result<Stamp> {
    Ok((metadata.len(), metadata.modified()?))
}

pub fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|metadata| metadata.modified()).ok()
}

/// Turns the error for a missing file into `None`.
pub fn unless_missing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

/// Makes a folder for the state of a sync if it is missing, hides it from git, and locks it.
pub fn create_and_lock(folder: &Path) -> Result<File> {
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

/// Replaces the file at `path` with `bytes` atomically, through the temporary file `next`, and returns its new stamp.
/// If it does not hold `old`, this leaves it alone and returns `None`.
pub fn replace(path: &Path, next: &Path, old: Option<&[u8]>, bytes: &[u8]) -> io::Result<Option<Stamp>> {
    write_durably(next, bytes)?;
    if let Ok(metadata) = fs::metadata(path) {
        fs::set_permissions(next, metadata.permissions())?;
    }
    let written = stamp_of(&fs::metadata(next)?)?;
    if unless_missing(fs::read(path))?.as_deref() != old {
        return Ok(None);
    }
    if old.is_none() || exchange(next, path).is_err() {
        fs::rename(next, path)?;
    } else if fs::read(next).ok().as_deref() != old {
        // A save came between the check and the exchange, so put it back.
        return fs::rename(next, path).map(|()| None);
    }
    _ = fs::remove_file(next);
    Ok(Some(written))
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
