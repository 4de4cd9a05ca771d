//! Going through a project's files to search them, or to show what has changed in them.

use std::time::{Duration, Instant};

use crdt_core::Doc;
use crdt_core::sync::relay::Cost;
use serde::Serialize;

use super::{Projects, text_of};
use crate::diff::{Diff, context_after, context_before};
use crate::error::{Error, ErrorKind, Result};
use crate::store::{Entry, Project};

/// A page ends after about this long, so that a caller sees results soon and others get a turn.
const TIME_PER_PAGE: Duration = Duration::from_millis(500);
/// The most matches that are listed for one file.
const MAX_MATCHES: usize = 20;
const MAX_QUERY_LEN: usize = 1000;

/// What to search for.
pub struct Query {
    text: String,
    matches_case: bool,
}

/// What was found in some files, and the path to go on after, if there are more.
#[derive(Serialize)]
pub struct Page<T> {
    files: Vec<InFile<T>>,
    /// The files that could not be read, and why.
    skipped: Vec<InFile<Skipped>>,
    next: Option<String>,
}

#[derive(Serialize)]
struct InFile<T> {
    path: String,
    #[serde(flatten)]
    found: T,
}

#[derive(Serialize)]
struct Skipped {
    reason: String,
}

#[derive(Serialize)]
pub struct Matches {
    matches: Vec<Match>,
    /// The number of further matches, which are left out.
    more: usize,
}

#[derive(Serialize)]
struct Match {
    /// Both count from 1. The column is in UTF-16 units.
    line: usize,
    column: usize,
    before: String,
    text: String,
    after: String,
}

#[derive(Serialize)]
pub struct Edits {
    authors: Vec<String>,
    #[serde(flatten)]
    diff: Diff,
}

impl Query {
    pub fn new(text: &str, matches_case: bool) -> Result<Self> {
        if !(1..=MAX_QUERY_LEN).contains(&text.len()) {
            return Err(Error::bad_input(format!("search for a text of 1 to {MAX_QUERY_LEN} bytes")));
        }
        Ok(Self { text: if matches_case { text.into() } else { fold_case(text) }, matches_case })
    }

    fn find_in(&self, text: &str) -> Option<Matches> {
        let folded = (!self.matches_case).then(|| fold_case(text));
        let mut found = folded.as_deref().unwrap_or(text).match_indices(&self.text).map(|(at, _)| at);
        let (mut line, mut counted) = (1, 0);
        let describe = |start: usize| {
            line += text[std::mem::replace(&mut counted, start)..start].matches('\n').count();
            let (line_start, end) =
                (text[..start].rfind('\n').map_or(0, |at| at + 1), start + self.text.len());
            Match {
                line,
                column: text[line_start..start].encode_utf16().count() + 1,
                before: context_before(text, start).trim_start().into(),
                text: text[start..end].into(),
                after: context_after(text, end).into(),
            }
        };
        let matches: Vec<_> = found.by_ref().take(MAX_MATCHES).map(describe).collect();
        (!matches.is_empty()).then(|| Matches { matches, more: found.count() })
    }
}

/// Lower case, except where that has another length, so that offsets stay the same.
fn fold_case(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let fold = |c: char| match c {
        'ς' => 'σ',
        _ => c.to_lowercase().next().filter(|lower| lower.len_utf8() == c.len_utf8()).unwrap_or(c),
    };
    text.chars().map(fold).collect()
}

impl Projects {
    /// Searches the source of the documents and other text files whose paths come after `after`.
    pub async fn search(
        &self,
        project: &Project,
        query: &Query,
        after: &str,
        limit: usize,
    ) -> Result<Page<Matches>> {
        let search = |entry: Entry| async move {
            self.read_file(&entry, |bytes| Ok(text_of(&bytes).and_then(|text| query.find_in(&text)))).await
        };
        page(self.store.entries(project.id).await?, after, limit, search).await
    }

    /// How each document differs from what it was at `time`, or when it was added if that is later.
    pub async fn edits_since(
        &self,
        project: &Project,
        time: u64,
        after: &str,
        limit: usize,
    ) -> Result<Page<Edits>> {
        let mut entries = self.store.entries_since(project.id, time).await?;
        entries.retain(|entry| entry.sequence > 0);
        let compare = move |doc: &Doc| {
            let base = doc.version_before(time);
            if base == doc.version() {
                return Ok(None);
            }
            let diff = Diff::between(&doc.checkout(base)?.to_xml(), &doc.to_xml());
            Ok((!diff.hunks.is_empty()).then(|| Edits { authors: doc.authors_since(base), diff }))
        };
        page(entries, after, limit, |entry| self.read_document(entry.id, Cost::REBUILD, compare)).await
    }
}

/// Runs `examine` on the files after `after`, until `limit` of them have given something or the time is up.
async fn page<T, F: Future<Output = Result<Option<T>>>>(
    entries: Vec<Entry>,
    after: &str,
    limit: usize,
    examine: impl Fn(Entry) -> F,
) -> Result<Page<T>> {
    let (started, mut page) = (Instant::now(), Page { files: Vec::new(), skipped: Vec::new(), next: None });
    let mut last = None;
    for entry in entries {
        if entry.is_folder() || *entry.path <= *after {
            continue;
        }
        if last.is_some() && (page.files.len() >= limit || started.elapsed() > TIME_PER_PAGE) {
            return Ok(Page { next: last, ..page });
        }
        let path = last.insert(entry.path.clone()).clone();
        match examine(entry).await {
            Ok(found) => page.files.extend(found.map(|found| InFile { path, found })),
            Err(error) if matches!(error.kind(), ErrorKind::Deleted | ErrorKind::NotFound) => {}
            Err(error) if error.kind() == ErrorKind::Unavailable => return Err(error),
            Err(error) => page.skipped.push(InFile { path, found: Skipped { reason: error.to_string() } }),
        }
    }
    Ok(page)
}
