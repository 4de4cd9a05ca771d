//! Runs the `git` program in a work tree, with the operator's own settings and keys, and with hooks off.

use std::ffi::OsStr;
use std::fs;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use crate::error::{Error, ErrorKind, Result};

/// Git is stopped after this long. It may be waiting for a network, or for a passphrase that nobody can give.
const TIMEOUT: Duration = Duration::from_secs(300);
/// The most characters of git's own message that are passed on.
const MAX_MESSAGE: usize = 2000;

/// The files that git keeps in its folder while an operation is unfinished, each with the operation's name for
/// messages.
const OPERATIONS: [(&str, &str); 5] = [
    ("rebase-merge", "a rebase"),
    ("rebase-apply", "a rebase"),
    ("MERGE_HEAD", "a merge"),
    ("CHERRY_PICK_HEAD", "a cherry-pick"),
    ("REVERT_HEAD", "a revert"),
];

/// Git, run in one folder of a work tree. Paths are relative to that folder.
#[derive(Clone)]
pub struct Git {
    folder: PathBuf,
    /// The `.git` folder.
    pub dir: PathBuf,
    environment: Vec<(&'static str, std::ffi::OsString)>,
}

/// What git printed, and its exit code.
pub struct Output {
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Output {
    /// Git's own words for why it failed, without its hints.
    pub fn message(&self) -> String {
        let lines =
            self.stderr.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("hint:"));
        let lines = lines.map(|line| line.trim_start_matches("fatal: ").trim_start_matches("error: "));
        lines.collect::<Vec<_>>().join(" ").chars().filter(|c| !c.is_control()).take(MAX_MESSAGE).collect()
    }

    fn success(self) -> Result<Vec<u8>> {
        if self.code == Some(0) {
            Ok(self.stdout)
        } else {
            Err(refusal(format!("git says: {}", self.message())))
        }
    }
}

pub fn refusal(message: impl ToString) -> Error {
    Error::new(ErrorKind::WrongState, message)
}

/// The fields of output that git was asked to end with zero bytes.
pub fn fields(output: &[u8]) -> impl Iterator<Item = String> {
    let all = output.strip_suffix(b"\0").into_iter().flat_map(|output| output.split(|&byte| byte == 0));
    all.map(|field| String::from_utf8_lossy(field).into())
}

/// A path that differs between two commits.
pub struct Difference {
    pub path: String,
    /// Where it was, if it was renamed.
    pub former_path: Option<String>,
}

impl Git {
    /// Returns `None` if the folder is in no work tree, or if git is not installed.
    pub fn around(folder: &Path) -> Option<Self> {
        let git = Self { folder: folder.into(), dir: PathBuf::new(), environment: Vec::new() };
        Some(Self { dir: git.text(&["rev-parse", "--absolute-git-dir"]).ok()?.into(), ..git })
    }

    /// A copy that runs git in another folder of the work tree.
    pub fn at(self, folder: &Path) -> Self {
        Self { folder: folder.into(), ..self }
    }

    /// A copy that runs git with this variable set.
    pub fn with(&self, name: &'static str, value: impl AsRef<OsStr>) -> Self {
        let mut git = self.clone();
        git.environment.push((name, value.as_ref().into()));
        git
    }

    /// Runs git with `input`. It fails only if git cannot be started or does not end.
    pub fn output(&self, arguments: &[&str], input: &[u8]) -> Result<Output> {
        let mut git = Command::new("git");
        git.args(["--no-optional-locks", "-c", "core.hooksPath=/dev/null"])
            .args(arguments)
            .current_dir(&self.folder);
        for name in ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE"] {
            git.env_remove(name);
        }
        git.envs([("GIT_TERMINAL_PROMPT", "0"), ("GIT_LITERAL_PATHSPECS", "1")])
            .envs(self.environment.clone());
        git.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = git.spawn().map_err(|error| refusal(format!("git cannot be run: {error}")))?;
        let (stdin, input) = (child.stdin.take(), input.to_vec());
        if let Some(mut stdin) = stdin.filter(|_| !input.is_empty()) {
            std::thread::spawn(move || stdin.write_all(&input));
        }
        let (stdout, stderr) =
            (read_in_background(child.stdout.take()), read_in_background(child.stderr.take()));
        let stdout = stdout.recv_timeout(TIMEOUT).inspect_err(|_| _ = child.kill());
        let code = child.wait().ok().and_then(|status| status.code());
        let stdout = stdout
            .map_err(|_| refusal(format!("git did not finish within {} seconds", TIMEOUT.as_secs())))?;
        // A helper that git started, such as a shared ssh connection, may keep the pipe open after git has ended.
        let stderr = if code == Some(0) { None } else { stderr.recv_timeout(Duration::from_secs(1)).ok() };
        Ok(Output { code, stdout, stderr: String::from_utf8_lossy(&stderr.unwrap_or_default()).into() })
    }

    /// Returns what git prints if it succeeds, and otherwise fails with its message.
    pub fn run_with_input(&self, arguments: &[&str], input: &[u8]) -> Result<Vec<u8>> {
        self.output(arguments, input)?.success()
    }

    pub fn run(&self, arguments: &[&str]) -> Result<Vec<u8>> {
        self.run_with_input(arguments, &[])
    }

    /// Like [`Self::run`], as text without the final line end.
    pub fn text(&self, arguments: &[&str]) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.run(arguments)?).trim_end_matches('\n').into())
    }

    /// Whether git may be writing files at this moment.
    pub fn is_busy(&self) -> bool {
        self.dir.join("index.lock").exists()
    }

    /// The commit that a name such as `HEAD` stands for.
    pub fn commit(&self, name: &str) -> Option<String> {
        self.text(&["rev-parse", "--verify", "--quiet", &format!("{name}^{{commit}}")]).ok()
    }

    pub fn is_ancestor(&self, ancestor: &str, commit: &str) -> bool {
        self.run(&["merge-base", "--is-ancestor", ancestor, commit]).is_ok()
    }

    /// A commit's file, as git would write it to the work tree.
    pub fn file_in(&self, commit: &str, path: &str) -> Option<Vec<u8>> {
        self.run(&["cat-file", "--filters", &format!("{commit}:./{path}")]).ok()
    }

    pub fn differences(&self, old: &str, new: &str) -> Result<Vec<Difference>> {
        let output = self.run(&["diff-tree", "-r", "-z", "-M", "--name-status", "--relative", old, new])?;
        let mut fields = fields(&output);
        let next = || {
            let former_path = if fields.next()?.starts_with('R') { fields.next() } else { None };
            Some(Difference { path: fields.next()?, former_path })
        };
        Ok(std::iter::from_fn(next).collect())
    }

    /// The untracked files and folders that git ignores.
    pub fn ignored(&self) -> Result<Vec<String>> {
        let output =
            self.run(&["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"])?;
        Ok(fields(&output).map(|path| path.trim_end_matches('/').into()).collect())
    }

    /// Whether git would ignore a file at this path.
    pub fn ignores(&self, path: &str) -> bool {
        self.with("GIT_LITERAL_PATHSPECS", "0")
            .run(&["check-ignore", "--quiet", &format!("./{path}")])
            .is_ok()
    }

    /// The branch or the commit that is checked out. This is asked often, so it reads git's HEAD file. It runs git
    /// only in a repository with reftables, where that file is a placeholder.
    pub fn head(&self) -> Option<String> {
        let head = fs::read_to_string(self.dir.join("HEAD")).ok()?;
        match head.trim_end().trim_start_matches("ref: ") {
            "refs/heads/.invalid" => {
                self.text(&["symbolic-ref", "--quiet", "HEAD"]).ok().or_else(|| self.commit("HEAD"))
            }
            head => Some(head.into()),
        }
    }
}

fn read_in_background(pipe: Option<impl Read + Send + 'static>) -> mpsc::Receiver<Vec<u8>> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut bytes = Vec::new();
        _ = pipe.map(|mut pipe| pipe.read_to_end(&mut bytes));
        sender.send(bytes)
    });
    receiver
}

/// The branch that syncing began on, or the commit if HEAD was detached. If it began during an operation, it is not
/// known until that is over.
pub struct Branch(pub Option<String>);

impl Branch {
    pub fn of(git: &Git) -> Self {
        let mut branch = Self(None);
        branch.pause_reason(git);
        branch
    }

    /// The reason to pause, if git is in the middle of an operation or is not on this branch.
    pub fn pause_reason(&mut self, git: &Git) -> Option<String> {
        if let Some((_, operation)) = OPERATIONS.iter().find(|(name, _)| git.dir.join(name).exists()) {
            return Some(format!("git is in the middle of {operation}. Syncing resumes when that is over"));
        }
        let head = git.head()?;
        let start = self.0.get_or_insert_with(|| head.clone());
        let name = |head: &str| match head.strip_prefix("refs/heads/") {
            Some(branch) => format!("the branch {branch:?}"),
            None => format!("the commit {head:.12}"),
        };
        (head != *start).then(|| format!("git is on {}. Syncing resumes on {}", name(&head), name(start)))
    }
}
