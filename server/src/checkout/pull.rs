//! Pulls while people type.
//!
//! Git only ever moves the work tree forward to a commit. The mirror then finds the files that git wrote, and merges each
//! into its live document, just as after a pull by hand.

use std::collections::BTreeMap;

use anyhow::Result;
use crdt_core::Clash;
use serde::Serialize;

use super::{Checkout, WorkTree};
use crate::error;
use crate::folder::Note;
use crate::folder::git::{Git, fields, refusal};
use crate::folder::save::Save;

#[derive(Serialize)]
pub struct Pulled {
    commit: String,
    /// The files that the pull changed.
    files: Vec<String>,
    conflicts: Vec<PulledConflict>,
    notes: Vec<Note>,
}

#[derive(Serialize)]
struct PulledConflict {
    path: String,
    line: usize,
    column: usize,
    kind: String,
    ours: String,
    theirs: String,
    stands: String,
}

impl PulledConflict {
    fn new(path: String, Clash { line, column, kind, ours, theirs, stands, .. }: Clash) -> Self {
        Self { path, line, column, kind: kind.to_string(), ours, theirs, stands }
    }
}

/// The conflicts in each file of a merge commit.
type Conflicts = BTreeMap<String, Vec<Clash>>;

impl Checkout {
    pub async fn pull(&self) -> error::Result<Pulled> {
        let fetch = |git: &Git| {
            git.run(&["fetch", "--quiet", "--no-recurse-submodules"])?;
            git.commit("@{upstream}")
                .ok_or_else(|| refusal("this branch has no upstream to pull from. Push it first"))
        };
        let upstream = self.with_remote(fetch).await?;
        self.with_tree(move |tree| tree.pull(&upstream)).await
    }
}

impl WorkTree {
    fn pull(&mut self, upstream: &str) -> Result<Pulled> {
        self.flush()?;
        let head = self.git.commit("HEAD").ok_or_else(|| refusal("this branch has no commit yet"))?;
        let (commit, committed_conflicts) = if self.git.is_ancestor(upstream, &head) {
            return Ok(Pulled { commit: head, files: Vec::new(), conflicts: Vec::new(), notes: Vec::new() });
        } else if self.git.is_ancestor(&head, upstream) {
            (upstream.to_owned(), Conflicts::new())
        } else {
            self.merge_commits(&head, upstream)?
        };
        let differences = self.git.differences(&head, &commit)?.into_iter();
        let files: Vec<_> = differences.flat_map(|it| it.former_path.into_iter().chain([it.path])).collect();
        let moved = self.move_work_tree(&commit, &files);
        // Even if git has refused, the edits that were set aside must be written again.
        let notes = self.flush()?;
        moved?;

        let (conflicts, notes): (Vec<_>, Vec<_>) =
            notes.into_iter().partition(|note| note.conflict.is_some());
        let live =
            conflicts.into_iter().filter_map(|note| Some(PulledConflict::new(note.path, note.conflict?)));
        let mut conflicts: Vec<_> = live.collect();
        for (path, all) in committed_conflicts {
            self.project.keep_conflicts(&path, &all)?;
            conflicts.extend(all.into_iter().map(|conflict| PulledConflict::new(path.clone(), conflict)));
        }
        Ok(Pulled { commit, files, conflicts, notes })
    }

    fn move_work_tree(&mut self, commit: &str, files: &[String]) -> Result<()> {
        let problems = self.mirror.problems();
        // A file that is not in step may hold the only copy of a save, so git must be left to refuse it.
        for path in files.iter().filter(|path| !problems.iter().any(|problem| problem.path == **path)) {
            if !self.mirror.set_aside_edits(path)? {
                return Err(
                    refusal(format!("{path:?} has just been saved in the work tree. Pull again")).into()
                );
            }
        }
        self.git.run(&[
            "merge",
            "--ff-only",
            "--quiet",
            "--no-autostash",
            "--no-overwrite-ignore",
            commit,
        ])?;
        Ok(())
    }

    /// Makes the merge commit of two branches that have both moved on, without touching the work tree.
    fn merge_commits(&self, head: &str, upstream: &str) -> Result<(String, Conflicts)> {
        // Run at the top, git lists every conflict, and not only those inside the project's folder.
        let top = self.git.text(&["rev-parse", "--show-toplevel"])?;
        let index = self.mirror.state_folder.join("index");
        let git = self.git_with_identity().at(top.as_ref()).with("GIT_INDEX_FILE", &index);
        let output =
            git.output(&["merge-tree", "--write-tree", "-z", "--no-messages", head, upstream], &[])?;
        let mut fields = fields(&output.stdout);
        let Some(tree) = fields.next().filter(|_| matches!(output.code, Some(0 | 1))) else {
            let message = format!(
                "both sides have new commits, and git 2.38 or later must merge them: {}",
                output.message()
            );
            return Err(refusal(message).into());
        };
        // Each field is the mode, the blob, the stage and the path of one side of a conflict.
        let mut unmerged = BTreeMap::<String, Vec<(String, String)>>::new();
        for field in fields {
            if let Some((stage, path)) = field.split_once('\t')
                && let [mode, blob, _] = stage.split(' ').collect::<Vec<_>>()[..]
            {
                unmerged.entry(path.into()).or_default().push((mode.into(), blob.into()));
            }
        }
        if output.code == Some(1) && unmerged.is_empty() {
            return Err(refusal(
                "both sides have commits that conflict. Merge them with git in the work tree",
            )
            .into());
        }
        git.run(&["read-tree", &tree])?;
        let (prefix, mut conflicts) = (self.git.text(&["rev-parse", "--show-prefix"])?, Conflicts::new());
        for (path, sides) in unmerged {
            let shared_path = path
                .strip_prefix(&prefix)
                .filter(|path| self.mirror.state.record(path).is_some_and(|it| it.is_document));
            let Some((shared_path, (merged, found))) = shared_path.zip(merge_blobs(&git, &sides)) else {
                let message = format!(
                    "both sides have commits that change {path:?}. Merge them with git in the work tree"
                );
                return Err(refusal(message).into());
            };
            let blob = git.run_with_input(&["hash-object", "-w", "--stdin"], &merged)?;
            git.run(&[
                "update-index",
                "--add",
                "--cacheinfo",
                &sides[1].0,
                String::from_utf8_lossy(&blob).trim(),
                &path,
            ])?;
            conflicts.insert(shared_path.into(), found);
        }
        let (tree, name) =
            (git.text(&["write-tree"])?, git.text(&["rev-parse", "--abbrev-ref", "@{upstream}"])?);
        _ = std::fs::remove_file(index);
        conflicts.retain(|_, found| !found.is_empty());
        Ok((
            git.text(&["commit-tree", "-p", head, "-p", upstream, "-m", &format!("Merge {name}"), &tree])?,
            conflicts,
        ))
    }
}

/// Merges the base, ours and theirs as XML, if all three are there and are well-formed.
fn merge_blobs(git: &Git, sides: &[(String, String)]) -> Option<(Vec<u8>, Vec<Clash>)> {
    let blobs = sides
        .iter()
        .map(|(_, blob)| git.run(&["cat-file", "blob", blob]).ok())
        .collect::<Option<Vec<_>>>()?;
    let [base, ours, theirs] = &blobs[..] else { return None };
    Save::read(theirs, None, true).ok()?.merge_with_file(&Save::read(base, None, true).ok()?.text, ours).ok()
}
