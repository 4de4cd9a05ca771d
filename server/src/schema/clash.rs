//! Which changes made a document invalid. Each suspect is undone in a copy, and the copy is checked.

use crdt_core::{Change, ChangeQuery, Doc, Edge};

use super::judge::{Judge, Verdict};
use super::place::Position;
use super::validator::Problem;
use crate::failure::Result;
use crate::world;

/// How many of the latest changes are suspected: overall, and in and around each element at fault.
const LATEST: usize = 6;
const MOST_TRIALS: usize = 16;

/// A change whose undo has been checked to remove errors and to bring no new kind.
pub struct Culprit {
    pub change: Change,
    pub errors_left: usize,
    pub hides_work_of: Vec<String>,
}

/// The change, or the pair of changes, to blame. Undoing either of a pair is enough.
pub fn culprits(judge: &Judge, doc: &Doc) -> Result<Vec<Culprit>> {
    let text = doc.to_xml();
    let Verdict::Invalid(problems) = judge.verdict(&text) else { return Ok(Vec::new()) };
    let mut found: Vec<Culprit> = Vec::new();
    for change in suspects(doc, &text, &problems)?.into_iter().take(MOST_TRIALS) {
        let mut trial = doc.fork(world::random());
        let Ok(Some(_)) = trial.undo(change.id) else { continue };
        let is_old = |problem: &Problem| problems.iter().any(|old| old.message == problem.message);
        let errors_left = match judge.verdict(&trial.to_xml()) {
            Verdict::Valid => 0,
            Verdict::Invalid(left) if left.len() < problems.len() && left.iter().all(is_old) => left.len(),
            _ => continue,
        };
        let hides_work_of = doc.preview(change.id, true)?.hides_work_of;
        // Undoing whatever made the element around an error removes the error too, but is not its cause.
        if found.is_empty() || hides_work_of.is_empty() {
            found.push(Culprit { change, errors_left, hides_work_of });
        }
        if found.len() == 2 {
            break;
        }
    }
    Ok(found)
}

fn suspects(doc: &Doc, text: &str, problems: &[Problem]) -> Result<Vec<Change>> {
    let mut position = Position::START;
    let mut places: Vec<Option<Edge>> = Vec::new();
    for problem in problems.iter().take(3) {
        let edge = doc.edge_at(position.advance(text, problem.range.start).utf16 + 1);
        places.extend([edge, edge.and_then(|edge| doc.parent(edge).ok().flatten())]);
    }
    places.push(None);
    let mut suspects: Vec<Change> = Vec::new();
    for within in places {
        for change in doc.changes(&ChangeQuery { within, limit: LATEST, ..ChangeQuery::default() })? {
            if change.undoable && !change.undone && suspects.iter().all(|other| other.id != change.id) {
                suspects.push(change);
            }
        }
    }
    suspects.sort_by_key(|change| std::cmp::Reverse(change.id));
    Ok(suspects)
}
