//! Pushes the branch, and says in plain words why git refuses.

use serde::Serialize;

use super::Checkout;
use crate::error::Result;
use crate::folder::git::{Git, Output, refusal};

#[derive(Serialize)]
pub struct Pushed {
    commit: String,
}

impl Checkout {
    pub async fn push(&self) -> Result<Pushed> {
        self.with_tree(|tree| {
            tree.mirror.pause_reason().map_or(Ok(()), |reason| Err(refusal(reason).into()))
        })
        .await?;
        self.with_remote(push).await
    }
}

fn push(git: &Git) -> Result<Pushed> {
    let commit = git.commit("HEAD").ok_or_else(|| refusal("there is no commit to push"))?;
    // Whatever the operator's own default is, only this branch goes, to the branch that it pulls from.
    let default =
        if git.commit("@{upstream}").is_some() { "push.default=upstream" } else { "push.default=current" };
    let output =
        git.output(&["-c", default, "-c", "push.autoSetupRemote=true", "push", "--porcelain"], &[])?;
    if output.code == Some(0) { Ok(Pushed { commit }) } else { Err(refusal(explain(&output))) }
}

fn explain(output: &Output) -> String {
    // With `--porcelain`, a refused branch has a line of three fields, which git does not translate.
    let stdout = String::from_utf8_lossy(&output.stdout);
    let summary = stdout.lines().find_map(|line| Some(line.strip_prefix("!\t")?.split_once('\t')?.1));
    match summary {
        Some(summary) if summary.starts_with("[rejected]") => {
            "the remote has commits that this branch lacks. Pull, and then push again".into()
        }
        Some(summary) => {
            let said: Vec<_> = output
                .stderr
                .lines()
                .filter_map(|line| line.strip_prefix("remote:"))
                .map(str::trim)
                .collect();
            let reason = summary.split_once('(').map_or(summary, |(_, reason)| reason.trim_end_matches(')'));
            let said = Output { code: None, stdout: Vec::new(), stderr: said.join("\n") }.message();
            format!("the remote refused the push ({reason}). {said}").trim_end().into()
        }
        None => format!(
            "the remote could not be reached, or did not let this server in. Git says: {}",
            output.message()
        ),
    }
}
