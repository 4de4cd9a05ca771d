//! Makes threads of the conflicts of a merge, so that whoever opens the document is shown them.

use crdt_core::review::{Actor, Command, Conflict, Place, Signature, Subject};
use crdt_core::sync::relay::Cost;
use crdt_core::{Clash, Doc};

use super::Projects;
use crate::error::Result;
use crate::system;

/// A thread has at most this many bytes of each of a conflict's texts. The whole of them is in history and in git.
const MAX_TEXT_BYTES: usize = 64 * 1024;

impl Projects {
    pub async fn keep_conflicts(&self, document: u64, conflicts: &[Clash], author: &str) -> Result<()> {
        let start_all = |doc: &Doc| {
            let text = doc.to_xml();
            let start = |conflict| {
                Ok(Command::Start(system::random(), Box::new(subject(doc, &text, conflict)?), String::new()))
            };
            conflicts.iter().map(start).collect::<Result<Vec<_>>>()
        };
        let commands = self.read_document(document, Cost::READ, start_all).await?;
        let signature = Signature { name: author.into(), is_verified: false, owner: 0, time: system::now() };
        let actor = Actor { signature, can_edit: true };
        self.rooms.open(document).review(None, move |relay| Ok(relay.review(&actor, &commands)?)).await
    }
}

/// Finds a conflict in the document. People may have typed since the merge, so this looks for the merged text that is
/// nearest to the conflict's line and column.
fn subject(
    doc: &Doc,
    text: &str,
    Clash { line, column, ours, theirs, stands, .. }: &Clash,
) -> Result<Subject> {
    let line_start: usize = text.split_inclusive('\n').take(line - 1).map(str::len).sum();
    let expected =
        line_start + text[line_start..].chars().take(column - 1).map(char::len_utf8).sum::<usize>();
    let after = text[expected..].find(stands).map(|at| expected + at);
    let before = text[..text.floor_char_boundary(expected + stands.len())].rfind(stands);
    let found = before.into_iter().chain(after).min_by_key(|at| at.abs_diff(expected));
    let (start, end) = found.map_or((expected, expected), |at| (at, at + stands.len()));
    let [start, end] = [start, end].map(|at| text[..at].encode_utf16().count());
    // If any text is cut, all three get an ellipsis. `stands` then no longer matches the document, so the editor does
    // not offer to replace it with a text that is incomplete.
    let is_cut = [ours, theirs, stands].iter().any(|text| text.len() > MAX_TEXT_BYTES);
    let [ours, theirs, stands] = [ours, theirs, stands].map(|text| {
        if is_cut {
            format!("{} …", &text[..text.floor_char_boundary(MAX_TEXT_BYTES)])
        } else {
            text.clone()
        }
    });
    Ok(Subject::Conflict(Conflict { place: Place::new(doc, start..end)?, ours, theirs, stands }))
}
