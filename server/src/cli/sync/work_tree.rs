//! Telling what git does to a synced file from what a person does.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::folder::disk::modified;
use crate::folder::git::{Branch, Git};

/// The git work tree that a file is in.
pub struct WorkTree {
    file: PathBuf,
    git: Git,
    branch: Branch,
}

impl WorkTree {
    /// Finds the work tree around an absolute path. Returns `None` if there is none, or if git is not installed.
    pub fn around(file: &Path) -> Option<Self> {
        let git = Git::around(file.parent()?)?;
        Some(Self { file: file.into(), branch: Branch::of(&git), git })
    }

    pub fn is_busy(&self) -> bool {
        self.git.is_busy()
    }

    pub fn pause_reason(&mut self) -> Option<String> {
        self.branch.pause_reason(&self.git)
    }

    /// The id of the file's blob on the branch that syncing began on.
    pub fn committed_blob(&self) -> Option<String> {
        self.blob(self.branch.0.as_ref()?)
    }

    /// The id of the file's blob in a commit, or in the index if `commit` is empty.
    fn blob(&self, commit: &str) -> Option<String> {
        self.git.text(&["rev-parse", "--verify", "--quiet", &format!("{commit}:{}", self.name()?)]).ok()
    }

    fn name(&self) -> Option<String> {
        Some(format!("./{}", self.file.file_name()?.to_str()?))
    }

    /// Whether the file is as git wrote it, and not as a person saved it.
    pub fn wrote_file(&self) -> bool {
        let saved = modified(&self.file);
        // Git records each file that it writes in the index, just afterwards.
        let Some(name) = self.name().filter(|_| modified(&self.git.dir.join("index")) >= saved) else {
            return false;
        };
        let Some(blob) = self.git.text(&["hash-object", "--", &name]).ok() else { return false };
        self.blob("").as_ref() == Some(&blob) && self.is_from_history(&blob, saved)
    }

    /// What git last wrote to the file, if it did so after `time`. The file may have been edited since.
    pub fn written_after(&self, time: SystemTime) -> Option<Vec<u8>> {
        let name = self.name().filter(|_| modified(&self.git.dir.join("index")) > Some(time))?;
        // The index has the time that the file had when git wrote or added it. Only `--debug` prints that. If its
        // format ever changes, this finds nothing, as if git had not written the file.
        let entry = self.git.text(&["ls-files", "--debug", "--", &name]).ok()?;
        let (seconds, nanos) =
            entry.lines().find_map(|line| line.trim().strip_prefix("mtime: "))?.split_once(':')?;
        let written = SystemTime::UNIX_EPOCH + Duration::new(seconds.parse().ok()?, nanos.parse().ok()?);
        let is_from_git = written > time && self.is_from_history(&self.blob("")?, Some(written));
        is_from_git.then(|| self.git.run(&["cat-file", "--filters", &format!(":{name}")]).ok()).flatten()
    }

    /// Whether the index got `blob` from an existing commit. The other way for it to get there is that a person
    /// saved the file at `time`, and then added or committed it.
    fn is_from_history(&self, blob: &str, time: Option<SystemTime>) -> bool {
        if self.blob("HEAD").as_deref() == Some(blob) {
            let is_later = modified(&self.git.dir.join("logs/HEAD")) >= time;
            return !(is_later && self.was_head_moved_by_commit());
        }
        let Some(name) = self.name() else { return false };
        let search = ["log", "--all", "-1", "--format=%H", &format!("--find-object={blob}"), "--", &name];
        self.git.text(&search).is_ok_and(|commit| !commit.is_empty())
    }

    /// Whether HEAD last moved by a commit, and not by a checkout, a reset or the like, which write files. Git says
    /// this only in the subject of the latest entry in the reflog.
    fn was_head_moved_by_commit(&self) -> bool {
        let subject = self.git.text(&["log", "--walk-reflogs", "-1", "--format=%gs", "HEAD"]);
        subject.is_ok_and(|subject| subject.starts_with("commit"))
    }
}
