//! Which of a project's documents are invalid. Each result is kept until a file that it depends on changes.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::time::{Duration, Instant};

use serde::Serialize;
use tokio::task::block_in_place;

use super::binding::Choice;
use super::checker::{Document, reason};
use super::library::{Library, Reads};
use super::report::{Report, Status};
use super::service::ValidationService;
use super::text_location::TextLocation;
use super::uri::display_path;
use crate::error::{ErrorKind, Result};

/// A request checks documents for about this long, so that a caller sees results soon and others get a turn.
const TIME_PER_REQUEST: Duration = Duration::from_millis(500);
const MAX_MESSAGE_CHARS: usize = 200;

/// By the id of the document.
pub(super) type Summaries = tokio::sync::Mutex<HashMap<u64, Summary>>;

pub(super) struct Summary {
    reads: Reads,
    bound_schema: Option<String>,
    status: Status,
    /// For the document and each file that it includes, the errors in that file.
    errors: BTreeMap<String, FileErrors>,
    included: Vec<String>,
    missing: Vec<String>,
    is_partial: bool,
}

/// The number of errors in a file, and the first of them.
#[derive(Clone, Serialize)]
struct FileErrors {
    path: String,
    errors: usize,
    line: usize,
    column: usize,
    message: String,
}

#[derive(Serialize)]
struct Unchecked {
    path: String,
    reason: String,
}

#[derive(Default, Serialize)]
pub struct ProjectValidity {
    /// The numbers of documents that are valid, that are valid by as much as could be run, that have no schema, and
    /// that are still to be checked.
    valid: usize,
    partial: usize,
    unbound: usize,
    pending: usize,
    invalid: Vec<FileErrors>,
    unchecked: Vec<Unchecked>,
    /// The URLs that could be fetched.
    missing: BTreeSet<String>,
}

impl Summary {
    fn of(report: Report, path: &str, text: &str, reads: Reads, bound_schema: Option<String>) -> Self {
        let mut errors = BTreeMap::new();
        for problem in report.errors {
            let path = display_path(problem.elsewhere.as_ref().map_or(path, |place| &place.path));
            let first = || {
                let own = { TextLocation::START }.advance(text, problem.range.start);
                let (line, column) =
                    problem.elsewhere.as_ref().map_or((own.line, own.column), |it| (it.line, it.column));
                let message = problem.message.chars().take(MAX_MESSAGE_CHARS).collect();
                FileErrors { path: path.into(), errors: 0, line, column, message }
            };
            errors.entry(path.to_owned()).or_insert_with(first).errors += 1;
        }
        let Report { status, included, missing, skipped, .. } = report;
        Self { reads, bound_schema, status, errors, included, missing, is_partial: !skipped.is_empty() }
    }
}

impl ValidationService {
    /// Checks some of the documents whose result is not known, and sums up all that are. Call it in a turn.
    pub async fn check_project(&self, project: u64) -> Result<ProjectValidity> {
        let files = self.files(Some(project), false).await?;
        let (library, bindings) = (&files.library, self.store.bindings_in(project).await?);
        let summaries = self.summaries.get_or_insert(library.layout, Default::default);
        let (mut summaries, start) = (summaries.lock().await, Instant::now());
        summaries
            .retain(|id, it| library.is_current(&it.reads) && it.bound_schema.as_ref() == bindings.get(id));
        let entries = files.project.iter().flat_map(|project| &project.entries);
        let documents: Vec<_> = entries
            .filter(|(_, (entry, _))| entry.is_document())
            .map(|(path, (entry, _))| (path, entry.id))
            .collect();
        for &(path, id) in &documents {
            if !summaries.contains_key(&id) && start.elapsed() < TIME_PER_REQUEST {
                summaries.insert(
                    id,
                    block_in_place(|| self.summarize(&library.afresh(), path, bindings.get(&id)))?,
                );
            }
        }
        Ok(sum_up(documents.iter().map(|(path, id)| (path.as_str(), summaries.get(id))).collect()))
    }

    fn summarize(&self, library: &Library, path: &str, bound_schema: Option<&String>) -> Result<Summary> {
        let choice = Choice { schema: bound_schema.cloned(), ..Choice::default() };
        let text = library.text(path).map_err(reason);
        let report = match &text {
            Ok(text) => {
                self.checker.check(Document { library, path, text, choice: &choice, may_be_part: false })
            }
            Err(reason) => {
                reason.clone().map(|reason| Report { status: Status::Unchecked(reason), ..Report::default() })
            }
        };
        let report = report.or_else(|error| match error.kind() {
            ErrorKind::TooLarge => {
                Ok(Report { status: Status::Unchecked(error.to_string()), ..Report::default() })
            }
            _ => Err(error),
        })?;
        Ok(Summary::of(report, path, &text.unwrap_or_default(), library.reads(), choice.schema))
    }
}

/// A file that a checked document includes has that document's verdict on it, unless it has errors of its own.
fn sum_up(documents: Vec<(&str, Option<&Summary>)>) -> ProjectValidity {
    let (mut all, mut invalid, mut included) = (ProjectValidity::default(), BTreeMap::new(), HashSet::new());
    for summary in documents.iter().filter_map(|(_, summary)| *summary) {
        invalid.extend(&summary.errors);
        all.missing.extend(summary.missing.iter().cloned());
        included.extend(
            summary
                .included
                .iter()
                .filter(|_| matches!(summary.status, Status::Valid | Status::Invalid))
                .map(String::as_str),
        );
    }
    for (path, summary) in
        documents.into_iter().filter(|(path, _)| !invalid.contains_key(&display_path(path).to_owned()))
    {
        match summary.map(|summary| (&summary.status, summary.is_partial)) {
            None => all.pending += 1,
            Some((Status::Valid | Status::Invalid, true)) => all.partial += 1,
            Some((Status::Unbound, _)) if !included.contains(path) => all.unbound += 1,
            Some((Status::Unchecked(reason), _)) if !included.contains(path) => {
                all.unchecked.push(Unchecked { path: display_path(path).into(), reason: reason.clone() });
            }
            _ => all.valid += 1,
        }
    }
    ProjectValidity { invalid: invalid.into_values().cloned().collect(), ..all }
}
