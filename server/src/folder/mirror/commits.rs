//! Tells what git wrote from what a person saved.
//!
//! The work tree has uncommitted edits from the project, which a commit's file lacks. So a file that git wrote is not an
//! edit of what the mirror last wrote there, but of the file in the commit that was checked out before.

use std::collections::BTreeMap;

use anyhow::Result;

use super::Mirror;
use crate::folder::disk::{self, Stamp};
use crate::folder::state::Record;
use crate::project::checksum;

/// The setting for the last commit whose changes the project has.
const COMMIT: &str = "commit";

/// Where HEAD is, and where it came from if the project does not have that change yet.
#[derive(Default)]
pub(super) struct HeadMove {
    head: Option<String>,
    /// It is `None` if HEAD has only gone back, since a reset is not sent.
    from: Option<String>,
    /// The former path of each file that the move renamed.
    former_paths: BTreeMap<String, String>,
}

impl HeadMove {
    pub fn renames(&self) -> Vec<(String, String)> {
        self.former_paths.iter().map(|(to, from)| (from.clone(), to.clone())).collect()
    }
}

/// What a file that git wrote is an edit of.
pub(super) enum GitBase {
    /// Git only put back committed text, as in a stash or a reset.
    Itself,
    /// The file in the commit before, if that had one.
    Earlier(Option<Vec<u8>>),
}

impl Mirror {
    pub(super) fn notice_head_move(&mut self) -> Result<()> {
        let Some(git) = &self.folder.git else { return Ok(()) };
        let (known, head) = (self.state.setting(COMMIT)?, git.commit("HEAD"));
        let mut head_move = HeadMove { head: head.clone(), ..HeadMove::default() };
        if let Some((known, head)) = known.zip(head)
            && known != head
            && !git.is_ancestor(&head, &known)
            && let Ok(differences) = git.differences(&known, &head)
        {
            head_move.former_paths =
                differences.into_iter().filter_map(|it| Some((it.path, it.former_path?))).collect();
            head_move.from = Some(known);
        }
        self.head_move = head_move;
        Ok(())
    }

    pub(super) fn finish_head_move(&mut self) -> Result<()> {
        let HeadMove { head: Some(head), .. } = std::mem::take(&mut self.head_move) else { return Ok(()) };
        if self.state.setting(COMMIT)?.as_ref() != Some(&head) {
            self.state.set_setting(COMMIT, &head)?;
            self.forget_authors_of_committed_files()?;
        }
        Ok(())
    }

    fn forget_authors_of_committed_files(&self) -> Result<()> {
        let Some(git) = &self.folder.git else { return Ok(()) };
        let mut paths: Vec<_> = self.state.authors()?.into_iter().map(|(path, _)| path).collect();
        paths.sort_unstable();
        paths.dedup();
        for path in paths {
            if git.file_in("HEAD", &path).map(|file| checksum(&file))
                == self.state.record(&path).map(|it| it.checksum)
            {
                self.state.forget_authors(&path)?;
            }
        }
        Ok(())
    }

    /// Returns `None` if a person saved these bytes.
    pub(super) fn git_base(&self, path: &str, bytes: &[u8], (_, modified): Stamp) -> Option<GitBase> {
        let git = self.folder.git.as_ref()?;
        // Git records each file that it writes in the index, just afterwards.
        let is_indexed = disk::modified(&git.dir.join("index"))? >= modified;
        if !is_indexed || git.file_in(self.head_move.head.as_ref()?, path)? != bytes {
            return None;
        }
        Some(if self.head_move.from.is_some() {
            GitBase::Earlier(self.committed_before(path))
        } else {
            GitBase::Itself
        })
    }

    /// The file that the commit before had at this path, or at the path that it was renamed from.
    fn committed_before(&self, path: &str) -> Option<Vec<u8>> {
        let path = self.head_move.former_paths.get(path).map_or(path, String::as_str);
        self.folder.git.as_ref()?.file_in(self.head_move.from.as_ref()?, path)
    }

    /// If it was a commit that deleted this file, the file as it was committed before.
    pub(super) fn deleted_by_commit(&self, path: &str) -> Option<Vec<u8>> {
        let (git, head) = (self.folder.git.as_ref()?, self.head_move.head.as_ref()?);
        self.committed_before(path).filter(|_| git.file_in(head, path).is_none())
    }

    /// Makes a file as it is in the commit that is checked out, so that git can replace it. Its uncommitted edits are
    /// in the project, and a later round writes them again. Returns false if it has been saved since the last round.
    pub fn set_aside_edits(&mut self, path: &str) -> Result<bool> {
        let (Some(git), Some(record)) = (&self.folder.git, self.state.record(path)) else { return Ok(true) };
        let committed = git.file_in("HEAD", path);
        let Some(local) = self.read_local(path)?.filter(|local| local.checksum == record.checksum) else {
            return Ok(false);
        };
        match committed {
            Some(bytes) if bytes == local.bytes => Ok(true),
            Some(bytes) => self.write_local(path, Some(&local), &bytes, Record { sequence: None, ..record }),
            None => self.forget(path).and_then(|()| self.remove_local(path)).map(|()| true),
        }
    }
}
