//! Finding the changes that made a document invalid. Each candidate is undone in a copy, and the copy is validated.

use std::collections::HashMap;

use crdt_core::{Change, ChangeQuery, Child, Doc, Edge};

use super::{Problem, Status, TextLocation, ValidationContext};
use crate::error::Result;
use crate::system;

/// This many of the latest changes are candidates wherever they are, since the cause of an error such as a broken
/// reference can be far from it.
const LATEST_CHANGES: usize = 6;
/// Further candidates are looked for around the elements of this many errors.
const MAX_ERRORS_SEARCHED: usize = 3;
/// The search goes through at most this many of an element's changes.
const MAX_CHANGES_SEARCHED: usize = 2_000;
/// It reads the element's attributes and children for each change, and at most this many of those in all.
const MAX_PARTS_READ: usize = 1_000_000;
/// Each candidate costs a validation, so there are at most this many.
const MAX_CANDIDATES: usize = 24;

/// A change whose undo was found to remove errors, and to bring no error with a new message.
pub struct Cause {
    pub change: Change,
    /// The number of errors after the undo.
    pub errors_left: usize,
    /// The authors whose work the undo would hide.
    pub hides_work_of: Vec<String>,
    removes: Vec<ErrorKey>,
}

/// What identifies a validation error across copies of a document, in which its offsets differ. The message is only
/// compared with others for equality: libxml2's error code alone does not say which name or value is at fault.
#[derive(Clone, PartialEq)]
struct ErrorKey {
    element: Option<Edge>,
    message: String,
}

/// Returns two changes that cause an error together, so that undoing either is enough. If there is no such pair, it
/// returns the latest change whose undo removes an error, or nothing.
pub fn find_causes(context: &ValidationContext, doc: &Doc) -> Result<Vec<Cause>> {
    let Some(errors) = errors_of(context, doc)?.filter(|errors| !errors.is_empty()) else {
        return Ok(Vec::new());
    };
    let mut found: Vec<Cause> = Vec::new();
    for change in candidates(doc, &errors)? {
        let mut trial = doc.fork(system::random());
        let Ok(Some(_)) = trial.undo(change.id) else { continue };
        let Some(left) = errors_of(context, &trial)? else { continue };
        let has_old_message = |error: &ErrorKey| errors.iter().any(|old| old.message == error.message);
        if left.len() >= errors.len() || !left.iter().all(has_old_message) {
            continue;
        }
        let cause = Cause {
            errors_left: left.len(),
            hides_work_of: doc.preview(change.id, true)?.hides_work_of,
            removes: errors.iter().filter(|error| !left.contains(error)).cloned().collect(),
            change,
        };
        let removes_same_error = |later: &Cause| later.removes.iter().any(|it| cause.removes.contains(it));
        match found.iter().position(removes_same_error) {
            None => found.push(cause),
            // This change only created the element in which the later one was made. Undoing it hides the later
            // change with its error, but that does not make it a cause.
            Some(later) if trial.preview(found[later].change.id, true)?.patches.is_empty() => {}
            Some(later) => return Ok(vec![found.swap_remove(later), cause]),
        }
    }
    found.truncate(1);
    Ok(found)
}

/// Returns `None` if the document cannot be checked.
fn errors_of(context: &ValidationContext, doc: &Doc) -> Result<Option<Vec<ErrorKey>>> {
    let (text, mut location) = (doc.to_xml(), TextLocation::START);
    let key = |problem: &Problem| {
        let inside_tag = location.advance(&text, problem.range.start).utf16_offset + 1;
        ErrorKey { element: doc.edge_at(inside_tag), message: problem.message.clone() }
    };
    let report = context.validate(&text)?;
    Ok(matches!(report.status, Status::Valid | Status::Invalid)
        .then(|| report.errors.iter().map(key).collect()))
}

/// The changes that are worth undoing on trial, the newest first.
fn candidates(doc: &Doc, errors: &[ErrorKey]) -> Result<Vec<Change>> {
    let mut changes = undoable_changes(doc, None, LATEST_CHANGES)?;
    for at_fault in errors.iter().take(MAX_ERRORS_SEARCHED).filter_map(|error| error.element) {
        for element in [at_fault].into_iter().chain(doc.parent(at_fault)?) {
            changes.extend(two_of_each_kind(doc, element)?);
        }
    }
    let mut candidates: Vec<Change> = Vec::new();
    for change in changes {
        if candidates.len() < MAX_CANDIDATES && !candidates.contains(&change) {
            candidates.push(change);
        }
    }
    candidates.sort_by_key(|change| std::cmp::Reverse(change.id));
    Ok(candidates)
}

fn undoable_changes(doc: &Doc, within: Option<Edge>, limit: usize) -> Result<Vec<Change>> {
    let mut changes = doc.changes(&ChangeQuery { within, limit, ..ChangeQuery::default() })?;
    changes.retain(|change| change.undoable && !change.undone);
    Ok(changes)
}

/// Groups an element's changes by what their undo does to its [`markup`], and returns the latest two of each group.
///
/// All typing falls into one group, so it cannot crowd out the one change that added a second title. Grouping needs
/// only an undo for each change, which costs far less than a validation.
fn two_of_each_kind(doc: &Doc, element: Edge) -> Result<Vec<Change>> {
    let present = markup(doc, element).unwrap_or_default();
    let limit = (MAX_PARTS_READ / (present.len() + 1)).clamp(LATEST_CHANGES, MAX_CHANGES_SEARCHED);
    let (mut copy, mut group_sizes, mut chosen) = (doc.fork(system::random()), HashMap::new(), Vec::new());
    for change in undoable_changes(doc, Some(element), limit)? {
        copy.undo(change.id)?;
        let mut undone = markup(&copy, element).unwrap_or_default();
        copy.redo(change.id)?;
        let differs = undone != present;
        undone.sort_unstable();
        let size = group_sizes.entry((differs, undone)).or_insert(0);
        *size += 1;
        chosen.extend((*size <= 2).then_some(change));
        if chosen.len() == MAX_CANDIDATES {
            break;
        }
    }
    Ok(chosen)
}

/// What a schema checks in an element, apart from text: its name, its attributes and the names of its children.
fn markup(doc: &Doc, element: Edge) -> crdt_core::Result<Vec<String>> {
    let mut parts = vec![doc.name(element)?];
    parts.extend(doc.attributes(element)?.into_iter().map(|(name, value)| format!("{name}={value}")));
    for child in doc.children(element)? {
        if let Child::Edge(child) = child {
            parts.push(doc.name(child)?);
        }
    }
    Ok(parts)
}
