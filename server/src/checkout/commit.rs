//! Commits the project's changes, and credits everyone who wrote them.

use std::collections::BTreeSet;

use serde::Serialize;

use super::status::COMMITTED_EVENT;
use super::{Checkout, WorkTree};
use crate::error::{Error, Result};
use crate::folder::git::refusal;

#[derive(Serialize)]
pub struct Committed {
    commit: String,
    files: Vec<String>,
    authors: BTreeSet<String>,
}

impl Checkout {
    pub async fn commit(&self, message: String) -> Result<Committed> {
        if message.trim().is_empty() || message.contains('\0') {
            return Err(Error::bad_input("a commit needs a message, with no zero byte in it"));
        }
        self.with_tree(move |tree| tree.commit(&message)).await
    }
}

impl WorkTree {
    fn commit(&mut self, message: &str) -> anyhow::Result<Committed> {
        self.flush()?;
        let changes = self.changes()?;
        let (authors, last_event) = self.authors_of(&changes)?;
        let files: Vec<_> = changes.into_iter().map(|change| change.path).collect();
        if let Some(problem) =
            self.mirror.problems().into_iter().find(|problem| files.contains(&problem.path))
        {
            return Err(refusal(format!(
                "{:?} is not in step with the project: {}",
                problem.path, problem.message
            ))
            .into());
        }
        if files.is_empty() {
            return Err(refusal("there is nothing to commit").into());
        }
        let others = authors.iter().filter(|name| **name != self.project.author);
        let trailers: String = others.map(|name| format!("Co-authored-by: {}\n", identity(name))).collect();
        let file = self.mirror.state_folder.join("message");
        std::fs::write(&file, format!("{}\n\n{trailers}", message.trim()))?;

        let (git, paths) = (self.git_with_identity(), files.join("\0") + "\0");
        git.run_with_input(&["update-index", "--add", "--remove", "-z", "--stdin"], paths.as_bytes())?;
        let only_these = ["--only", "--pathspec-from-file=-", "--pathspec-file-nul"];
        let file = file.to_string_lossy();
        let commit = ["commit", "--quiet", "--cleanup=whitespace", "--file", &file];
        git.run_with_input(&[&commit[..], &only_these].concat(), paths.as_bytes())?;
        self.mirror.state.set_setting(COMMITTED_EVENT, &last_event.to_string())?;
        files.iter().try_for_each(|path| self.mirror.state.forget_authors(path))?;
        let commit = git.text(&["rev-parse", "HEAD"])?;
        self.flush()?;
        Ok(Committed { commit, files, authors })
    }
}

/// A name as git writes a person. A name such as `Ada <ada@example.org>` has an address already. Any other gets one
/// under `.invalid`, since forges ignore a trailer without.
fn identity(name: &str) -> String {
    let plain =
        |text: &str| text.replace(|c: char| c.is_control() || c == '<' || c == '>', "").trim().to_owned();
    match name
        .strip_suffix('>')
        .and_then(|rest| rest.split_once('<'))
        .filter(|(_, address)| address.contains('@'))
    {
        Some((name, address)) => format!("{} <{}>", plain(name), plain(address)),
        None => {
            let user: String =
                name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
            format!("{} <{user}@coxml.invalid>", plain(name))
        }
    }
}
