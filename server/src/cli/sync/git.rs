//! Telling what git does to a synced file from what a person does. This is the only code that reads git's output
//! for `coxml sync`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

/// The files that git keeps in its folder while an operation is unfinished, each with the operation's name for
/// messages.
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
    /// The branch that syncing began on, or the commit if HEAD was detached. If it began during an operation, this
    /// is `None` until that is over.
    start_head: Option<String>,
}

/// What made HEAD move.
#[derive(PartialEq)]
enum HeadMove {
    Commit,
    /// A checkout, a reset, a merge or the like, which writes files.
    Other,
}

fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|metadata| metadata.modified()).ok()
}

/// Runs git in the folder of `file`, and returns what it prints if it succeeds.
fn output(file: &Path, arguments: &[&str]) -> Option<Vec<u8>> {
    let mut git = Command::new("git");
    git.args(["--no-optional-locks", "--literal-pathspecs"]).args(arguments).current_dir(file.parent()?);
    git.stdin(Stdio::null())
        .output()
        .ok()
        .filter(|output| output.status.success())
        .map(|output| output.stdout)
}

/// Like [`output`], as text without the final line end.
fn git(file: &Path, arguments: &[&str]) -> Option<String> {
    Some(String::from_utf8_lossy(&output(file, arguments)?).trim_end_matches('\n').into())
}

impl WorkTree {
    /// Finds the work tree around an absolute path. Returns `None` if there is none, or if git is not installed.
    pub fn around(file: &Path) -> Option<Self> {
        let git_dir = git(file, &["rev-parse", "--absolute-git-dir"])?.into();
        let mut tree = Self { file: file.into(), git_dir, start_head: None };
        // This sets `start_head`.
        tree.pause_reason();
        Some(tree)
    }

    /// Whether git may be writing files at this moment.
    pub fn is_busy(&self) -> bool {
        self.git_dir.join("index.lock").exists()
    }

    /// The reason to pause, if git is in the middle of an operation or is not on the branch that syncing began on.
    pub fn pause_reason(&mut self) -> Option<String> {
        if let Some((_, operation)) = OPERATIONS.iter().find(|(name, _)| self.git_dir.join(name).exists()) {
            return Some(format!("git is in the middle of {operation}. Syncing resumes when that is over"));
        }
        let head = self.head()?;
        let start_head = self.start_head.get_or_insert_with(|| head.clone());
        let name = |head: &str| match head.strip_prefix("refs/heads/") {
            Some(branch) => format!("the branch {branch:?}"),
            None => format!("the commit {head:.12}"),
        };
        (head != *start_head)
            .then(|| format!("git is on {}. Syncing resumes on {}", name(&head), name(start_head)))
    }

    /// The branch or the commit that is checked out. This is asked at each poll, so it reads git's HEAD file. It
    /// runs git only in a repository with reftables, where that file is a placeholder.
    fn head(&self) -> Option<String> {
        let head = fs::read_to_string(self.git_dir.join("HEAD")).ok()?;
        match head.trim_end().trim_start_matches("ref: ") {
            "refs/heads/.invalid" => git(&self.file, &["symbolic-ref", "--quiet", "HEAD"])
                .or_else(|| git(&self.file, &["rev-parse", "HEAD"])),
            head => Some(head.into()),
        }
    }

    /// The id of the file's blob on the branch that syncing began on.
    pub fn committed_blob(&self) -> Option<String> {
        self.blob(self.start_head.as_ref()?)
    }

    /// The id of the file's blob in a commit, or in the index if `commit` is empty.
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
        // The index has the time that the file had when git wrote or added it. Only `--debug` prints that. If its
        // format ever changes, this finds nothing, as if git had not written the file.
        let entry = git(&self.file, &["ls-files", "--debug", "--", &name])?;
        let (seconds, nanos) =
            entry.lines().find_map(|line| line.trim().strip_prefix("mtime: "))?.split_once(':')?;
        let written = SystemTime::UNIX_EPOCH + Duration::new(seconds.parse().ok()?, nanos.parse().ok()?);
        let is_from_git = written > time && self.is_from_history(&self.blob("")?, Some(written));
        is_from_git.then(|| output(&self.file, &["cat-file", "--filters", &format!(":{name}")])).flatten()
    }

    /// Whether the index got `blob` from an existing commit. The other way for it to get there is that a person
    /// saved the file at `time`, and then added or committed it.
    fn is_from_history(&self, blob: &str, time: Option<SystemTime>) -> bool {
        if self.blob("HEAD").as_deref() == Some(blob) {
            let last_move = self.last_head_move();
            let is_later = modified(&self.git_dir.join("logs/HEAD")) >= time;
            return !(is_later && last_move == Some(HeadMove::Commit));
        }
        let Some(name) = self.name() else { return false };
        let search = ["log", "--all", "-1", "--format=%H", &format!("--find-object={blob}"), "--", &name];
        git(&self.file, &search).is_some_and(|commit| !commit.is_empty())
    }

    /// Git has no code for this, so it is read from the subject of the latest entry in the reflog.
    fn last_head_move(&self) -> Option<HeadMove> {
        let subject = git(&self.file, &["log", "--walk-reflogs", "-1", "--format=%gs", "HEAD"])?;
        Some(if subject.starts_with("commit") { HeadMove::Commit } else { HeadMove::Other })
    }
}
