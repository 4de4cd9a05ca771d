//! Listing a folder's files, and deciding where in it a project's file may be written.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, ensure};

use super::disk::{Stamp, stamp_of, unless_missing};
use super::git::Git;
use crate::names;

/// A local folder that holds a project's files.
pub struct Folder {
    pub root: PathBuf,
    /// The work tree that it is part of, unless git ignores the whole folder.
    pub git: Option<Git>,
    /// The server's data folder, which may be inside it.
    data: Option<PathBuf>,
}

#[derive(Default)]
pub struct Scan {
    pub files: BTreeMap<String, Stamp>,
    /// What is left out, and why. Of a folder that is left out, only the folder is listed.
    pub skipped: BTreeMap<String, String>,
}

impl Folder {
    pub fn open(root: &Path, data: Option<&Path>) -> anyhow::Result<Self> {
        let root = fs::canonicalize(root)?;
        ensure!(root.is_dir(), "it is not a folder");
        let data = data.map(fs::canonicalize).transpose()?.filter(|data| data.starts_with(&root));
        ensure!(data.as_ref() != Some(&root), "it is the server's data folder");
        Ok(Self { git: Git::around(&root).filter(|git| !git.ignores("")), root, data })
    }

    /// The name for its project.
    pub fn name(&self) -> anyhow::Result<&str> {
        let name = self.root.file_name().and_then(|name| name.to_str()).context("it has no name in UTF-8")?;
        Ok(name.trim_start_matches('.'))
    }

    /// Keeps the server's data folder out of `git status`, if it is inside.
    pub fn hide_data_from_git(&self) -> io::Result<()> {
        let missing = self.data.as_ref().map(|data| data.join(".gitignore")).filter(|file| !file.exists());
        missing.map_or(Ok(()), |file| fs::write(file, "*\n"))
    }

    pub fn scan(&self) -> io::Result<Scan> {
        let ignored = self.git.as_ref().map(Git::ignored).transpose().map_err(io::Error::other)?;
        let ignored = BTreeSet::from_iter(ignored.unwrap_or_default());
        let (mut scan, mut folders) = (Scan::default(), Vec::new());
        self.scan_folder("", &ignored, &mut scan, &mut folders)?;
        while let Some(folder) = folders.pop() {
            if let Err(error) = unless_missing(self.scan_folder(&folder, &ignored, &mut scan, &mut folders)) {
                scan.skipped.insert(folder, format!("it cannot be read: {error}"));
            }
        }
        Ok(scan)
    }

    fn scan_folder(
        &self,
        folder: &str,
        ignored: &BTreeSet<String>,
        scan: &mut Scan,
        folders: &mut Vec<String>,
    ) -> io::Result<()> {
        for entry in fs::read_dir(self.root.join(folder))? {
            let entry = entry?;
            let (name, Some(metadata)) = (entry.file_name(), unless_missing(entry.metadata())?) else {
                continue;
            };
            let path = format!("{folder}{}{}", if folder.is_empty() { "" } else { "/" }, name.display());
            let reason = match name.to_str() {
                None => Some("its name is not UTF-8".into()),
                Some(name) if name.ends_with('~') || name.starts_with('#') && name.ends_with('#') => {
                    Some("it is an editor's backup".into())
                }
                _ => (names::check_path(&path).err().map(|error| error.to_string()))
                    .or_else(|| self.obstacle(&entry.path(), &metadata).map(Into::into))
                    .or_else(|| ignored.contains(&path).then(|| "git ignores it".into())),
            };
            match reason {
                Some(reason) => _ = scan.skipped.insert(path, reason),
                None if metadata.is_dir() => folders.push(path),
                None => _ = scan.files.insert(path, stamp_of(&metadata)?),
            }
        }
        Ok(())
    }

    /// Why nothing at or inside this path may be read or written.
    fn obstacle(&self, path: &Path, metadata: &fs::Metadata) -> Option<&'static str> {
        match metadata.is_dir() {
            _ if metadata.is_symlink() => Some("it is a symbolic link"),
            true if self.data.as_deref() == Some(path) => Some("it is the server's data folder"),
            true if path.join(".git").symlink_metadata().is_ok() => Some("it is another repository"),
            false if !metadata.is_file() => Some("it is not a plain file"),
            _ => None,
        }
    }

    /// Where a project's file is on disk, and its stamp if it exists. Every read and write starts here, so that none
    /// leaves the folder or follows a link.
    pub fn locate(&self, path: &str) -> io::Result<(PathBuf, Option<Stamp>)> {
        names::check_path(path).map_err(io::Error::other)?;
        if cfg!(windows) && path.contains(':') {
            return Err(io::Error::other("Windows allows no colon in a file's name"));
        }
        let whole = self.root.join(path);
        for part in names::folders_above(path).chain([path]) {
            let at = self.root.join(part);
            let Some(metadata) = unless_missing(at.symlink_metadata())? else { break };
            let is_last = part.len() == path.len();
            let wrong_kind = if is_last { "it is a folder" } else { "it is not a folder" };
            if let Some(obstacle) =
                self.obstacle(&at, &metadata).or((is_last == metadata.is_dir()).then_some(wrong_kind))
            {
                return Err(io::Error::other(format!("{part:?} is in the way: {obstacle}")));
            }
            if is_last {
                return Ok((whole, Some(stamp_of(&metadata)?)));
            }
        }
        Ok((whole, None))
    }

    /// Removes the folders above a path that are empty, as git does.
    pub fn prune(&self, path: &str) {
        _ = names::folders_above(path).rev().try_for_each(|folder| fs::remove_dir(self.root.join(folder)));
    }
}
