//! Keeps the conflicts of a merge with the document, so that whoever opens it is shown them.

use crdt_core::sync::relay::Cost;
use crdt_core::{Bias, Clash, Doc};

use super::Projects;
use crate::error::Result;
use crate::store::Conflict;
use crate::system;

impl Projects {
    pub async fn keep_conflicts(&self, document: u64, conflicts: &[Clash], author: &str) -> Result<()> {
        let place_all = |doc: &Doc| {
            let text = doc.to_xml();
            conflicts.iter().map(|conflict| place(doc, &text, conflict, author)).collect()
        };
        let placed = self.read_document(document, Cost::READ, place_all).await?;
        Ok(self.store.add_conflicts(document, placed).await?)
    }
}

/// People may have typed since the merge, so this takes the nearest place that has what the merge left.
fn place(doc: &Doc, text: &str, conflict: &Clash, author: &str) -> Result<Conflict> {
    let Clash { line, column, kind, ours, theirs, stands, .. } = conflict.clone();
    let line_start: usize = text.split_inclusive('\n').take(line - 1).map(str::len).sum();
    let expected =
        line_start + text[line_start..].chars().take(column - 1).map(char::len_utf8).sum::<usize>();
    let after = text[expected..].find(&stands).map(|at| expected + at);
    let before = text[..text.floor_char_boundary(expected + stands.len())].rfind(&stands);
    let found = before.into_iter().chain(after).min_by_key(|at| at.abs_diff(expected));
    let (start, end) = found.map_or((expected, expected), |at| (at, at + stands.len()));
    let anchor =
        |at: usize, bias| doc.anchor(text[..at].encode_utf16().count(), bias).map(|it| it.to_string());
    let anchors =
        [anchor(start, if start == end { Bias::Left } else { Bias::Right })?, anchor(end, Bias::Left)?];
    let (id, time, author, kind) = (system::random(), system::now(), author.into(), kind.to_string());
    Ok(Conflict { id, time, author, kind, anchors, ours, theirs, stands })
}
