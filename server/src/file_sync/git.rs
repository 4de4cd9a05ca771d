//! Telling what git does to a synced file from what a person does.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

/// What git keeps in its folder while an operation is unfinished, and what to call that.
const OPERATIONS: [(&str, &str); 5] = [
    ("rebase-merge", "a rebase"),
    ("rebase-apply", "a rebase"),
    ("MERGE_HEAD", "a merge"),
    ("CHERRY_PICK_HEAD", "a cherry-pick"),
    ("REVERT_HEAD", "a revert"),
];

/// The git work tree that a file is in.
pub struct WorkTree {
    file: PathBuf,
    git_dir: PathBuf,
    /// The branch that syncing began on, or the commit if there was none. It is unknown during an operation.
    home: Option<String>,
}

fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|metadata| metadata.modified()).ok()
}

/// Runs git beside `file`, and gives what it prints if it succeeds.
fn output(file: &Path, arguments: &[&str]) -> Option<Vec<u8>> {
    let mut git = Command::new("git");
    git.args(["--no-optional-locks", "--literal-pathspecs"]).args(arguments).current_dir(file.parent()?);
    git.stdin(Stdio::null())
        .output()
        .ok()
        .filter(|output| output.status.success())
        .map(|output| output.stdout)
}

/// The same as text.
fn git(file: &Path, arguments: &[&str]) -> Option<String> {
    Some(String::from_utf8_lossy(&output(file, arguments)?).trim_end_matches('\n').into())
}

impl WorkTree {
    /// `None` if the file, whose path is absolute, is in none, or git is not installed.
    pub fn around(file: &Path) -> Option<Self> {
        let git_dir = git(file, &["rev-parse", "--absolute-git-dir"])?.into();
        let mut tree = Self { file: file.into(), git_dir, home: None };
        tree.absence();
        Some(tree)
    }

    /// Whether git may be writing files at this moment.
    pub fn is_busy(&self) -> bool {
        self.git_dir.join("index.lock").exists()
    }

    /// Why the work tree is not where syncing began, if it is not.
    pub fn absence(&mut self) -> Option<String> {
        if let Some((_, operation)) = OPERATIONS.iter().find(|(name, _)| self.git_dir.join(name).exists()) {
            return Some(format!("git is in the middle of {operation}. Syncing resumes when that is over"));
        }
        let head = self.head()?;
        let home = self.home.get_or_insert_with(|| head.clone());
        let name = |head: &str| match head.strip_prefix("refs/heads/") {
            Some(branch) => format!("the branch {branch:?}"),
            None => format!("the commit {head:.12}"),
        };
        (head != *home).then(|| format!("git is on {}. Syncing resumes on {}", name(&head), name(home)))
    }

    /// This is asked many times a second, so git is run only where its file does not tell, as with reftables.
    fn head(&self) -> Option<String> {
        let head = fs::read_to_string(self.git_dir.join("HEAD")).ok()?;
        match head.trim_end().trim_start_matches("ref: ") {
            "refs/heads/.invalid" => git(&self.file, &["symbolic-ref", "--quiet", "HEAD"])
                .or_else(|| git(&self.file, &["rev-parse", "HEAD"])),
            head => Some(head.into()),
        }
    }

    /// The id of the file's text on the branch that syncing began on.
    pub fn committed(&self) -> Option<String> {
        self.blob(self.home.as_ref()?)
    }

    /// The id of the file's text in a commit, or in the index if `commit` is empty.
    fn blob(&self, commit: &str) -> Option<String> {
        git(&self.file, &["rev-parse", "--verify", "--quiet", &format!("{commit}:{}", self.name()?)])
    }

    fn name(&self) -> Option<String> {
        Some(format!("./{}", self.file.file_name()?.to_str()?))
    }

    /// Whether the file is as git wrote it, and not as a person saved it.
    pub fn wrote_file(&self) -> bool {
        let saved = modified(&self.file);
        // Git records each file that it writes in the index, just afterwards.
        let Some(name) = self.name().filter(|_| modified(&self.git_dir.join("index")) >= saved) else {
            return false;
        };
        let Some(blob) = git(&self.file, &["hash-object", "--", &name]) else { return false };
        self.blob("").as_ref() == Some(&blob) && self.is_from_history(&blob, saved)
    }

    /// What git last wrote to the file, if it did so after `time`. The file may have been edited since.
    pub fn written_after(&self, time: SystemTime) -> Option<Vec<u8>> {
        let name = self.name().filter(|_| modified(&self.git_dir.join("index")) > Some(time))?;
        // The index has the time that the file had when git wrote or added it.
        let entry = git(&self.file, &["ls-files", "--debug", "--", &name])?;
        let (seconds, nanos) =
            entry.lines().find_map(|line| line.trim().strip_prefix("mtime: "))?.split_once(':')?;
        let written = SystemTime::UNIX_EPOCH + Duration::new(seconds.parse().ok()?, nanos.parse().ok()?);
        let is_gits = written > time && self.is_from_history(&self.blob("")?, Some(written));
        is_gits.then(|| output(&self.file, &["cat-file", "--filters", &format!(":{name}")])).flatten()
    }

    /// Whether the index has `blob` from a commit. It also has what a person saved at `time`, and then committed
    /// or added.
    fn is_from_history(&self, blob: &str, time: Option<SystemTime>) -> bool {
        if self.blob("HEAD").as_deref() == Some(blob) {
            let last_step = git(&self.file, &["log", "--walk-reflogs", "-1", "--format=%gs", "HEAD"]);
            let is_later = modified(&self.git_dir.join("logs/HEAD")) >= time;
            return !(is_later && last_step.is_some_and(|step| step.starts_with("commit")));
        }
        let Some(name) = self.name() else { return false };
        let search = ["log", "--all", "-1", "--format=%H", &format!("--find-object={blob}"), "--", &name];
        git(&self.file, &search).is_some_and(|commit| !commit.is_empty())
    }
}
