//! Accepting suggestions, which only a relay does, so that each is applied once.

use std::ops::Range;

use super::DenialKind::WrongState;
use super::indentation::follow_indentation;
use super::place::patches_as_listed;
use super::propose::trimmed;
use super::{Actor, Denial, Locator, Place, PlacementKind, Replacement, State, Subject, Thread, Threads};
use crate::sort::Order;
use crate::xml::text::width;
use crate::{ChangeId, Doc, Patch};

/// In the author's name of the change, this stands between those who suggested it and the one who accepted it.
const ACCEPTED_BY: &str = ", accepted by ";
const AND: &str = " and ";

/// The people whom the author's name of a change stands for. They are several if it accepted suggestions.
pub fn people_in(author: &str) -> Vec<String> {
    let Some((suggesters, acceptor)) = author.rsplit_once(ACCEPTED_BY) else { return vec![author.into()] };
    suggesters.split(AND).chain([acceptor]).map(Into::into).collect()
}

/// What accepting some suggestions would do to a document as it is now.
pub struct Acceptance {
    /// The suggestions that would be applied, or have been already.
    pub accepted: Vec<u64>,
    pub denied: Vec<(u64, Denial)>,
    /// The edits in order, each with its suggestion.
    edits: Vec<(u64, Patch)>,
    authors: Vec<String>,
}

impl Acceptance {
    /// With `seen`, a suggestion that has been revised after that revision is denied.
    pub fn of(threads: &Threads, doc: &Doc, ids: &[u64], seen: Option<u64>) -> Self {
        let mut all =
            Self { accepted: Vec::new(), denied: Vec::new(), edits: Vec::new(), authors: Vec::new() };
        let locator = Locator::new(doc);
        for &id in ids {
            match threads.find(id).and_then(|thread| all.add(thread, doc, &locator, seen)) {
                Ok(()) => all.accepted.push(id),
                Err(denial) => all.denied.push((id, denial)),
            }
        }
        all.edits.order_by_key(|(_, patch)| (patch.from, patch.to));
        all
    }

    fn add(
        &mut self,
        thread: &Thread,
        doc: &Doc,
        locator: &Locator,
        seen: Option<u64>,
    ) -> Result<(), Denial> {
        WrongState
            .unless(matches!(thread.subject, Subject::Suggestion(_)), "this thread is not a suggestion")?;
        match &thread.state {
            State::Accepted(..) => return Ok(()),
            State::Open if self.accepted.contains(&thread.id) => return Ok(()),
            State::Open => {}
            state => return Err(WrongState.because(format!("this suggestion has been {}", state.name()))),
        }
        let is_as_seen = seen.is_none_or(|seen| thread.subject_revision <= seen);
        WrongState.unless(is_as_seen, "its author has changed this suggestion just now")?;
        let placement = locator.checked(thread);
        WrongState.unless(
            placement.kind == PlacementKind::Intact,
            "the text has changed since this was suggested",
        )?;
        let mut own = patches_as_listed(thread, &placement);
        follow_indentation(doc, thread.subject.replacements(), &mut own);
        let overlaps = |a: &Patch| self.edits.iter().any(|(_, b)| a.from < b.to && b.from < a.to);
        WrongState
            .unless(!own.iter().any(overlaps), "another of these suggestions changes the same words")?;
        self.edits.extend(own.into_iter().map(|patch| (thread.id, patch)));
        if !self.authors.contains(&thread.started.name) {
            self.authors.push(thread.started.name.clone());
        }
        Ok(())
    }

    pub fn patches(&self) -> Vec<Patch> {
        self.edits.iter().map(|(_, patch)| patch.clone()).collect()
    }

    /// The text that the document would have.
    pub fn text(&self, doc: &Doc) -> String {
        doc.edited(0..doc.len_utf16(), &self.patches())
    }

    /// Makes the edits as one change, and marks the suggestions as accepted.
    pub(crate) fn apply(
        &self,
        threads: &mut Threads,
        doc: &mut Doc,
        actor: &Actor,
    ) -> crate::Result<Option<ChangeId>> {
        let by = threads.signature_of(actor);
        doc.set_author(&[&self.authors.join(AND), ACCEPTED_BY, &by.name].concat());
        // If this edit were taken for a paste, the text would differ from what was suggested.
        doc.forget_deleted();
        let before: Vec<_> = {
            let locator = Locator::new(doc);
            let open =
                self.accepted.iter().filter_map(|&id| threads.get(id)).filter(|thread| thread.is_open());
            open.map(|thread| (thread.clone(), locator.thread(thread).ranges)).collect()
        };
        let change = doc.edit_all(&self.patches())?;
        let mut results = std::collections::BTreeMap::new();
        let (mut added, mut removed) = (0, 0);
        for (id, Patch { from, to, text }) in &self.edits {
            let start = from + added - removed;
            results.insert((*id, *from), start..start + width(text));
            (added, removed) = (added + width(text), removed + to - from);
        }
        for (thread, ranges) in before {
            let result =
                |range: &Range<usize>| Place::new(doc, results.get(&(thread.id, range.start))?.clone()).ok();
            let state = State::Accepted(change, ranges.iter().filter_map(result).collect());
            threads.write(Thread { state, decided: Some(by.clone()), ..Thread::clone(&thread) });
        }
        Ok(change)
    }
}

/// What is left to suggest of `wanted`, which is a later form of a suggestion that has been closed meanwhile.
pub(super) fn remainder(doc: &Doc, closed: &Thread, wanted: Vec<Replacement>) -> Vec<Replacement> {
    let known = closed.subject.replacements();
    let is_known = |new: &Replacement| known.iter().any(|old| (&old.old, &old.text) == (&new.old, &new.text));
    if wanted.iter().all(is_known) {
        return Vec::new();
    }
    if !matches!(closed.state, State::Accepted(..)) {
        return wanted;
    }
    let locator = Locator::by_anchors(doc);
    let written = locator.thread(closed).ranges;
    let over_written = |new: Replacement| {
        let ends = doc.resolve(&new.place.from).zip(doc.resolve(&new.place.to));
        let Some(mut range) = ends.map(|(from, to)| from.min(to)..from.max(to)) else { return Some(new) };
        let (own, mut touches) = (range.clone(), false);
        for other in written.iter().filter(|other| other.start <= own.end && own.start <= other.end) {
            (range, touches) = (range.start.min(other.start)..range.end.max(other.end), true);
        }
        if !touches {
            return Some(new);
        }
        let patch = trimmed(doc, Patch { from: range.start, to: range.end, text: new.text })?;
        Replacement::new(doc, &patch).ok()
    };
    wanted.into_iter().filter_map(over_written).collect()
}
