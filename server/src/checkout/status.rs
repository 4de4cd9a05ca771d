//! What is not committed yet, and who wrote it.

use std::collections::BTreeSet;

use anyhow::Result;
use serde::Serialize;

use super::{Checkout, GIT_AUTHOR, WorkTree};
use crate::diff::Diff;
use crate::error;
use crate::folder::git::fields;
use crate::folder::{IMPORT_AUTHOR, Note};
use crate::names::{self, rest_within};
use crate::project::text_of;
use crate::store::Action;

/// The setting for the number of the project's last event that is committed.
pub(super) const COMMITTED_EVENT: &str = "committed event";

#[derive(Serialize)]
pub struct Status {
    branch: Option<String>,
    upstream: Option<String>,
    /// How many commits the upstream lacks, and how many the branch lacks, as of the last pull or push.
    ahead: u64,
    behind: u64,
    paused: Option<String>,
    changes: Vec<Change>,
    authors: BTreeSet<String>,
    problems: Vec<Note>,
    skipped: Vec<Note>,
    notes: Vec<Note>,
}

#[derive(Serialize)]
pub(super) struct Change {
    pub path: String,
    status: &'static str,
}

impl Checkout {
    pub async fn status(&self) -> error::Result<Status> {
        self.with_tree(WorkTree::status).await
    }

    /// How a file differs from the last commit. It is `None` for a binary file.
    pub async fn diff(&self, path: String) -> error::Result<Option<Diff>> {
        let compare = move |tree: &mut WorkTree| {
            if !tree.changes()?.iter().any(|change| change.path == path) {
                return Err(error::Error::not_found(format!("{path:?} has no uncommitted change")).into());
            }
            let (file, stamp) = tree.mirror.folder.locate(&path)?;
            let now = stamp.map(|_| std::fs::read(file)).transpose()?.unwrap_or_default();
            let committed = tree.git.file_in("HEAD", &path).unwrap_or_default();
            Ok(text_of(&committed).zip(text_of(&now)).map(|(old, new)| Diff::between(&old, &new)))
        };
        self.with_tree(compare).await
    }
}

impl WorkTree {
    fn status(&mut self) -> Result<Status> {
        let paused = self.mirror.pause_reason();
        let changes =
            if paused.is_some() { Vec::new() } else { self.flush().and_then(|_| self.changes())? };
        let count = |range| {
            self.git.text(&["rev-list", "--count", range]).ok().and_then(|n| n.parse().ok()).unwrap_or(0)
        };
        Ok(Status {
            branch: self.git.head().and_then(|head| Some(head.strip_prefix("refs/heads/")?.into())),
            upstream: self.git.text(&["rev-parse", "--abbrev-ref", "@{upstream}"]).ok(),
            ahead: count("@{upstream}..HEAD"),
            behind: count("HEAD..@{upstream}"),
            paused,
            authors: self.authors_of(&changes)?.0,
            changes,
            problems: self.mirror.problems(),
            skipped: self.mirror.skipped(),
            notes: self.notes.iter().rev().cloned().collect(),
        })
    }

    /// The project's files that differ from the last commit. What else the operator has changed is theirs to commit.
    pub(super) fn changes(&self) -> Result<Vec<Change>> {
        let prefix = self.git.text(&["rev-parse", "--show-prefix"])?;
        let output = self.git.run(&[
            "status",
            "--porcelain",
            "-z",
            "--untracked-files=all",
            "--no-renames",
            "--",
            ".",
        ])?;
        let change = |line: String| {
            let (code, path) = (line.get(..2)?, line.get(3..)?.strip_prefix(&prefix)?);
            let is_shared = self.mirror.state.records().contains_key(path);
            let status = match code {
                "??" | "A " | "AM" if is_shared => "added",
                " D" | "D " | "MD" if !is_shared && names::check_path(path).is_ok() => "deleted",
                "D " | "AD" => return None,
                _ => is_shared.then_some("modified")?,
            };
            Some(Change { path: path.into(), status })
        };
        Ok(fields(&output).filter_map(change).collect())
    }

    /// Who made these changes, and the number of the project's last event.
    pub(super) fn authors_of(&self, changes: &[Change]) -> Result<(BTreeSet<String>, u64)> {
        let paths: BTreeSet<&str> = changes.iter().map(|change| &*change.path).collect();
        let edits = self.mirror.state.authors()?.into_iter().filter(|(path, _)| paths.contains(&**path));
        let committed = self.mirror.state.setting(COMMITTED_EVENT)?.and_then(|n| n.parse().ok()).unwrap_or(0);
        let events = self.project.events_after(committed)?;
        let last = events.last().map_or(committed, |event| event.number);
        let is_changed = |top: &str| {
            paths
                .range(top..)
                .take_while(|path| path.starts_with(top))
                .any(|path| rest_within(top, path).is_some())
        };
        // A file that has since been committed by hand is still listed as added.
        let is_new =
            |path: &str| changes.iter().any(|change| change.path == path && change.status == "added");
        let events = events.into_iter().filter(|event| {
            is_changed(&event.path) && (event.action != Action::Added || is_new(&event.path))
        });
        let mut authors: BTreeSet<_> =
            edits.map(|(_, name)| name).chain(events.map(|event| event.author)).collect();
        authors.retain(|name| !name.trim().is_empty() && name != GIT_AUTHOR && name != IMPORT_AUTHOR);
        Ok((authors, last))
    }
}
