//! Which changes made a document invalid. Each suspect is undone in a copy, and the copy is checked.

use std::collections::HashMap;

use crdt_core::{Change, ChangeQuery, Child, Doc, Edge};

use super::judge::{Judge, Verdict};
use super::place::Position;
use super::validator::Problem;
use crate::failure::Result;
use crate::world;

/// How many of the latest changes are suspected wherever they are: a broken reference has a distant cause.
const LATEST: usize = 6;
/// How many changes in one element are looked through, and how many children are read in doing so.
const LOOK_BACK: usize = 2_000;
const MOST_READ: usize = 1_000_000;
const MOST_TRIALS: usize = 24;

/// A change whose undo has been checked to remove errors and to bring no new kind.
pub struct Culprit {
    pub change: Change,
    pub errors_left: usize,
    pub hides_work_of: Vec<String>,
    removes: Vec<Fault>,
}

/// An error as it can be told from others in any copy: its element and its message.
type Fault = (Option<Edge>, String);

/// A pair of changes that clash, of which undoing either is enough. Failing that, the latest change to blame.
pub fn culprits(judge: &Judge, doc: &Doc) -> Result<Vec<Culprit>> {
    let Some(faults) = faults_of(judge, doc).filter(|faults| !faults.is_empty()) else {
        return Ok(Vec::new());
    };
    let mut found: Vec<Culprit> = Vec::new();
    for change in suspects(doc, &faults)? {
        let mut trial = doc.fork(world::random());
        let Ok(Some(_)) = trial.undo(change.id) else { continue };
        let Some(left) = faults_of(judge, &trial) else { continue };
        let is_old = |(_, message): &Fault| faults.iter().any(|(_, old)| old == message);
        if left.len() >= faults.len() || !left.iter().all(is_old) {
            continue;
        }
        let culprit = Culprit {
            errors_left: left.len(),
            hides_work_of: doc.preview(change.id, true)?.hides_work_of,
            removes: faults.iter().filter(|fault| !left.contains(fault)).cloned().collect(),
            change,
        };
        let shares_a_fault = |later: &Culprit| later.removes.iter().any(|it| culprit.removes.contains(it));
        match found.iter().position(shares_a_fault) {
            None => found.push(culprit),
            // Undoing what made the element around the later change removes its error too, but is no cause.
            Some(later) if trial.preview(found[later].change.id, true)?.patches.is_empty() => {}
            Some(later) => return Ok(vec![found.swap_remove(later), culprit]),
        }
    }
    found.truncate(1);
    Ok(found)
}

/// `None` if it cannot be checked.
fn faults_of(judge: &Judge, doc: &Doc) -> Option<Vec<Fault>> {
    let (text, mut position) = (doc.to_xml(), Position::START);
    let fault = |problem: &Problem| {
        (doc.edge_at(position.advance(&text, problem.range.start).utf16 + 1), problem.message.clone())
    };
    match judge.verdict(&text) {
        Verdict::Valid => Some(Vec::new()),
        Verdict::Invalid(problems) => Some(problems.iter().map(fault).collect()),
        Verdict::Unbound | Verdict::Unchecked(_) => None,
    }
}

/// Newest first.
fn suspects(doc: &Doc, faults: &[Fault]) -> Result<Vec<Change>> {
    let mut changes = standing_changes(doc, None, LATEST)?;
    for element in faults.iter().take(3).filter_map(|fault| fault.0) {
        for place in [element].into_iter().chain(doc.parent(element)?) {
            changes.extend(two_of_each_kind(doc, place)?);
        }
    }
    let mut suspects: Vec<Change> = Vec::new();
    for change in changes {
        if suspects.len() < MOST_TRIALS && !suspects.contains(&change) {
            suspects.push(change);
        }
    }
    suspects.sort_by_key(|change| std::cmp::Reverse(change.id));
    Ok(suspects)
}

fn standing_changes(doc: &Doc, within: Option<Edge>, limit: usize) -> Result<Vec<Change>> {
    let mut changes = doc.changes(&ChangeQuery { within, limit, ..ChangeQuery::default() })?;
    changes.retain(|change| change.undoable && !change.undone);
    Ok(changes)
}

/// The latest changes in an element, by what their undo does to its own markup. An undo costs far less than
/// a check, and this way an afternoon of typing does not bury the one change that added a second title.
fn two_of_each_kind(doc: &Doc, element: Edge) -> Result<Vec<Change>> {
    let now = markup(doc, element).unwrap_or_default();
    let limit = (MOST_READ / (now.len() + 1)).clamp(LATEST, LOOK_BACK);
    let (mut copy, mut seen, mut chosen) = (doc.fork(world::random()), HashMap::new(), Vec::new());
    for change in standing_changes(doc, Some(element), limit)? {
        copy.undo(change.id)?;
        let mut without = markup(&copy, element).unwrap_or_default();
        copy.redo(change.id)?;
        let differs = without != now;
        without.sort_unstable();
        let alike = seen.entry((differs, without)).or_insert(0);
        *alike += 1;
        chosen.extend((*alike <= 2).then_some(change));
        if chosen.len() == MOST_TRIALS {
            break;
        }
    }
    Ok(chosen)
}

/// What a schema asks of an element, text apart: its name, its attributes and the names of its children.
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
