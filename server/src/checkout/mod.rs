//! A git work tree that is kept in step with a project, and commits, pulls and pushes from it.

mod commit;
mod local;
mod pull;
mod push;
mod status;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use tokio::sync::Mutex;

use crate::error::{Error, Result};
use crate::folder::git::{Git, refusal};
use crate::folder::{Folder, Mirror, Note};
use crate::project::Projects;
use crate::store::Project;
use local::LocalProject;

/// The time between a mirror's rounds.
const INTERVAL: Duration = Duration::from_millis(250);
/// How many of the latest notes an admin is shown.
const KEPT_NOTES: usize = 50;
/// The author of the changes that come from commits.
const GIT_AUTHOR: &str = "git";

pub struct Checkout {
    pub project: Project,
    git: Git,
    tree: Arc<Mutex<WorkTree>>,
    /// Held during a pull or a push. The mirror goes on while those wait for the network.
    remote: Arc<Mutex<()>>,
}

/// The state of the work tree, which only one thread may use at a time. Its methods block.
struct WorkTree {
    mirror: Mirror,
    git: Git,
    project: LocalProject,
    notes: VecDeque<Note>,
}

impl Checkout {
    /// Opens the work tree, and brings it into step.
    pub async fn open(projects: Arc<Projects>, project: Project, folder: Folder) -> anyhow::Result<Self> {
        let git = folder.git.clone().context("it is not a git work tree, or git is not installed")?;
        let max_file = projects.limits.max_file as u64;
        let author =
            git.text(&["config", "user.name"]).ok().filter(|name| crate::names::check_text("", name).is_ok());
        let local =
            LocalProject::new(projects, project.clone(), author.unwrap_or_else(|| "work tree".into()));
        let mirror = Mirror::open(folder, project.id, Box::new(local.clone()), max_file)?;
        let tree = WorkTree { mirror, git: git.clone(), project: local, notes: VecDeque::new() };
        let checkout = Self { project, git, tree: Arc::new(tree.into()), remote: Arc::default() };
        checkout.with_tree(|tree| tree.start()).await?;
        Ok(checkout)
    }

    /// Runs the mirror's rounds. It never returns.
    pub async fn keep_in_step(self: Arc<Self>) {
        let mut last_failure = None;
        loop {
            tokio::time::sleep(INTERVAL).await;
            let round = |tree: &mut WorkTree| {
                let outcome = tree.mirror.round();
                tree.take_notes();
                outcome.map(|()| tree.mirror.pause_reason())
            };
            let failure = self.with_tree(round).await.unwrap_or_else(|error| Some(error.to_string()));
            if let Some(reason) = failure.as_ref().filter(|_| failure != last_failure) {
                tracing::warn!(project = self.project.name, reason, "the work tree is not in step");
            }
            last_failure = failure;
        }
    }

    /// Writes the last edits to the work tree, before the server stops.
    pub async fn close(&self) {
        _ = self.with_tree(|tree| tree.mirror.round()).await;
    }

    /// Runs `work` on a thread that may block. It runs to its end even if the caller stops waiting.
    async fn with_tree<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut WorkTree) -> anyhow::Result<T> + Send + 'static,
    ) -> Result<T> {
        let mut tree = self.tree.clone().lock_owned().await;
        let outcome = tokio::task::spawn_blocking(move || work(&mut tree)).await?;
        outcome
            .map_err(|error| error.downcast::<Error>().unwrap_or_else(|error| refusal(format!("{error:#}"))))
    }

    /// Like [`Self::with_tree`], for git's work on the network.
    async fn with_remote<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Git) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (guard, git) = (self.remote.clone().lock_owned().await, self.git.clone());
        tokio::task::spawn_blocking(move || (work(&git), guard).0).await?
    }
}

impl WorkTree {
    fn start(&mut self) -> anyhow::Result<()> {
        self.mirror.folder.hide_data_from_git()?;
        self.mirror.flush()?;
        self.take_notes();
        Ok(())
    }

    /// Brings both sides into step before git is run. It fails if that is paused.
    fn flush(&mut self) -> anyhow::Result<Vec<Note>> {
        if let Some(reason) = self.mirror.pause_reason() {
            return Err(refusal(reason).into());
        }
        self.mirror.flush()?;
        Ok(self.take_notes())
    }

    /// Logs and keeps the mirror's new notes, and returns them.
    fn take_notes(&mut self) -> Vec<Note> {
        let notes = std::mem::take(&mut self.mirror.notes);
        for note in &notes {
            // A conflict's message quotes the document, which does not belong in a log.
            let message = if note.conflict.is_some() {
                "it has a conflict, which the editor shows"
            } else {
                &note.message
            };
            tracing::info!(path = ?note.path, note = ?message, "work tree");
        }
        let skipped = self.mirror.skipped();
        self.notes
            .extend(notes.iter().filter(|note| !skipped.iter().any(|it| it.path == note.path)).cloned());
        self.notes.drain(..self.notes.len().saturating_sub(KEPT_NOTES));
        notes
    }

    /// Git, with a name to commit under even if the operator has set none.
    fn git_with_identity(&self) -> Git {
        if self.git.run(&["var", "GIT_COMMITTER_IDENT"]).is_ok() {
            return self.git.clone();
        }
        let named = self.git.with("GIT_AUTHOR_NAME", "coxml").with("GIT_COMMITTER_NAME", "coxml");
        named
            .with("GIT_AUTHOR_EMAIL", "coxml@coxml.invalid")
            .with("GIT_COMMITTER_EMAIL", "coxml@coxml.invalid")
    }
}
