//! All the threads of one document, and the rules by which commands change them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::DenialKind::{BadInput, Forbidden, Full, NotFound, TooLarge, WrongState};
use super::accept::remainder;
use super::{
    Actor, Command, Comment, Denial, Locator, Place, Replacement, Signature, State, Subject, Thread,
};
use crate::Doc;
use crate::sort::{Gather, Order};

// The messages below, and docs/review.md, give these numbers too.
const MAX_COMMENT_CHARS: usize = 10_000;
const MAX_COMMENTS: usize = 500;
pub(crate) const MAX_SUBJECT_BYTES: usize = 256 << 10;
const MAX_BYTES: usize = 16 << 20;
const MAX_NAME_BYTES: usize = 255;

/// No command that is within the limits is longer than this on the wire.
pub const MAX_COMMAND_BYTES: usize = MAX_SUBJECT_BYTES + 4 * MAX_COMMENT_CHARS + 4096;

/// A clone shares the threads themselves.
#[derive(Clone, Default)]
pub struct Threads {
    by_id: BTreeMap<u64, Arc<Thread>>,
    /// The highest of the threads' revisions.
    revision: u64,
    bytes: usize,
    verified_names: Arc<BTreeSet<String>>,
}

/// What is shown for somebody who has chosen a name that a token fixes for another.
pub fn unverified(name: &str) -> String {
    format!("{name} (unverified)")
}

impl Threads {
    /// Deleted ones are included.
    pub fn all(&self) -> impl Iterator<Item = &Arc<Thread>> {
        self.by_id.values()
    }

    pub fn get(&self, id: u64) -> Option<&Arc<Thread>> {
        self.by_id.get(&id)
    }

    /// Like [`Self::get`], but fails for one that is missing or deleted.
    pub fn find(&self, id: u64) -> Result<&Arc<Thread>, Denial> {
        self.get(id).filter(|thread| !thread.is_deleted()).ok_or_else(no_thread)
    }

    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// About how much memory they take.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The threads that were written after `revision`, in the order of their writes.
    pub fn since(&self, revision: u64) -> Vec<Arc<Thread>> {
        let mut later = Vec::new();
        if revision < self.revision {
            later.extend(self.all().filter(|thread| thread.revision > revision).cloned());
            later.order_by_key(|thread| thread.revision);
        }
        later
    }

    /// Takes a thread as the relay has written it.
    pub fn insert(&mut self, thread: Arc<Thread>) {
        for Signature { name, is_verified, .. } in thread.signatures() {
            if *is_verified && !self.verified_names.contains(name) {
                Arc::make_mut(&mut self.verified_names).insert(name.clone());
            }
        }
        (self.revision, self.bytes) = (self.revision.max(thread.revision), self.bytes + thread.bytes());
        self.bytes -= self.by_id.insert(thread.id, thread).map_or(0, |old| old.bytes());
    }

    pub(super) fn write(&mut self, thread: Thread) {
        self.insert(Arc::new(Thread { revision: self.revision + 1, ..thread }));
    }

    /// Carries out a command, or changes nothing.
    pub fn apply(&mut self, doc: &Doc, actor: &Actor, command: &Command) -> Result<(), Denial> {
        let by = self.signature_of(actor);
        let changed = match command {
            Command::Start(id, subject, text) => {
                self.start(doc, actor, by, (*id, (**subject).clone(), text))?
            }
            _ => change(self.get(command.thread()).ok_or_else(no_thread)?, doc, actor, by, command)?,
        };
        let Some(thread) = changed else { return Ok(()) };
        let old_bytes = self.get(thread.id).map_or(0, |old| old.bytes());
        let fits = thread.bytes() <= old_bytes || self.bytes - old_bytes + thread.bytes() <= MAX_BYTES;
        Full.unless(fits, "this document has its limit of 16 MiB of comments and suggestions")?;
        self.write(thread);
        Ok(())
    }

    /// The name is cut and cleaned, since to deny a command for its sake would lose what was written offline.
    pub(super) fn signature_of(&self, Actor { signature, .. }: &Actor) -> Signature {
        let name = signature.name[..signature.name.floor_char_boundary(MAX_NAME_BYTES)]
            .replace(char::is_control, " ");
        let is_taken = !signature.is_verified && self.verified_names.contains(name.trim());
        Signature { name: if is_taken { unverified(&name) } else { name }, ..*signature }
    }

    fn start(
        &self,
        doc: &Doc,
        actor: &Actor,
        by: Signature,
        (id, subject, text): (u64, Subject, &str),
    ) -> Result<Option<Thread>, Denial> {
        TooLarge.unless(subject.bytes() <= MAX_SUBJECT_BYTES, "a suggestion can have at most 256 KiB")?;
        match &subject {
            Subject::Words(_) => check_text(text)?,
            Subject::Suggestion(all) => {
                BadInput.unless(!all.is_empty(), "this suggestion changes nothing")?
            }
            _ => Forbidden.unless(actor.can_edit, "only an editor can report lost work")?,
        }
        let subject_revision = self.revision + 1;
        let Some(old) = self.get(id).filter(|old| !old.is_deleted()) else {
            let (started, comments, state) = (by.clone(), Vec::new(), State::Open);
            let thread = Thread {
                id,
                revision: 0,
                subject_revision,
                subject,
                started,
                comments,
                state,
                decided: None,
            };
            return if text.is_empty() { Ok(Some(thread)) } else { write(&thread, by, id, text) };
        };
        let revised =
            |subject| Thread { subject, subject_revision, state: State::Open, ..Thread::clone(old) };
        match (&old.subject, subject) {
            // Both people's replicas may report it, and more may have been typed there since the first report.
            (Subject::Displaced(known), Subject::Displaced(work)) => {
                Ok((work.text().len() > known.text().len()).then(|| revised(Subject::Displaced(work))))
            }
            _ if old.started.owner != by.owner => Err(Forbidden.because("this thread is somebody else's")),
            (Subject::Suggestion(_), subject @ Subject::Suggestion(_)) if old.is_open() => {
                Ok(Some(revised(subject)))
            }
            // Its author went on typing while it was being accepted or rejected. That becomes a new suggestion.
            (Subject::Suggestion(_), Subject::Suggestion(wanted)) => match remainder(doc, old, wanted) {
                rest if rest.is_empty() => Ok(None),
                rest => self.start(doc, actor, by, (id.wrapping_add(1), Subject::Suggestion(rest), "")),
            },
            _ => Ok(None),
        }
    }

    /// For each subject, the open suggestion of `owner` that makes the same replacements, if there is one.
    pub fn twins_of(&self, owner: u64, subjects: &[Subject]) -> Vec<Option<u64>> {
        let key = |subject: &Subject| -> Vec<_> {
            let key =
                |it: &Replacement| [it.place.from.to_string(), it.place.to.to_string(), it.text.clone()];
            subject.replacements().iter().map(key).collect()
        };
        let own = self.all().filter(|thread| thread.is_open() && thread.started.owner == owner);
        let ids: BTreeMap<_, _> = own.map(|thread| (key(&thread.subject), thread.id)).gather();
        subjects.iter().map(|subject| ids.get(&key(subject)).copied()).collect()
    }

    /// Anchors each thread anew whose words have been written again elsewhere, as an upload may do. Before a collection,
    /// it also moves anchors off deleted text.
    pub fn follow_words(&mut self, doc: &Doc, before_collection: bool) {
        let locator = Locator::new(doc);
        let followed = |thread: &Arc<Thread>| {
            let mut subject = (!thread.is_deleted()).then(|| thread.subject.clone())?;
            let (places, takes_rest): (Vec<&mut Place>, _) = match &mut subject {
                Subject::Words(place) => (vec![place], before_collection),
                Subject::Conflict(conflict) => (vec![&mut conflict.place], before_collection),
                Subject::Suggestion(all) if thread.is_open() => {
                    (all.iter_mut().map(|it| &mut it.place).collect(), false)
                }
                _ => return None,
            };
            let moved =
                places.into_iter().filter_map(|place| locator.anchor_again(place, takes_rest)).count();
            (moved > 0).then(|| Thread { subject, ..Thread::clone(thread) })
        };
        let followed: Vec<_> = self.all().filter_map(followed).collect();
        followed.into_iter().for_each(|thread| self.write(thread));
    }
}

fn no_thread() -> Denial {
    NotFound.because("there is no such thread")
}

fn check_text(text: &str) -> Result<(), Denial> {
    BadInput.unless(!text.trim().is_empty(), "a comment needs some text")?;
    BadInput.unless(text.chars().all(crate::xml::is_char), "a comment cannot have control characters")?;
    TooLarge.unless(text.chars().count() <= MAX_COMMENT_CHARS, "a comment can have at most 10,000 characters")
}

/// What a command other than `Start` makes of a thread, or `None` if it has been done already.
fn change(
    old: &Thread,
    doc: &Doc,
    actor: &Actor,
    by: Signature,
    command: &Command,
) -> Result<Option<Thread>, Denial> {
    let is_own = old.started.owner == by.owner;
    let decided = |state| Ok(Some(Thread { state, decided: Some(by.clone()), ..old.clone() }));
    let is_suggestion = matches!(old.subject, Subject::Suggestion(_));
    let may_decide = actor.can_edit || matches!(old.subject, Subject::Words(_));
    match (command, &old.state) {
        (Command::Write(_, id, text), _) => write(old, by, *id, text),
        (_, State::Deleted) | (Command::Start(..), _) => Ok(None),
        (Command::Erase(_, id), _) => {
            let Some(at) = own_comment(old, *id, &by)? else { return Ok(None) };
            let mut thread = old.clone();
            thread.comments.remove(at);
            let is_empty = thread.comments.is_empty() && matches!(thread.subject, Subject::Words(_));
            Ok(Some(if is_empty { deleted(&thread, by) } else { thread }))
        }
        (Command::Withdraw(_), state) => {
            Forbidden.unless(is_own && may_withdraw(old), "only its author can delete a thread")?;
            match (state, old.comments.iter().any(|comment| comment.by.owner != by.owner)) {
                (State::Open, true) => decided(State::Resolved),
                (State::Accepted(..), _) | (_, true) => Ok(None),
                _ => Ok(Some(deleted(old, by.clone()))),
            }
        }
        (Command::Reject(_), state) => {
            Forbidden.unless(actor.can_edit, "only an editor can reject a suggestion")?;
            WrongState.unless(is_suggestion, "this thread is not a suggestion")?;
            match state {
                State::Accepted(..) => Err(WrongState.because("this suggestion has been accepted")),
                State::Rejected => Ok(None),
                _ => decided(State::Rejected),
            }
        }
        (Command::Resolve(_), state) => {
            Forbidden.unless(may_decide || is_own, "only an editor or its author can resolve this")?;
            if let State::Open = state { decided(State::Resolved) } else { Ok(None) }
        }
        (Command::Reopen(_), state) => {
            Forbidden.unless(may_decide || is_own, "only an editor or its author can reopen this")?;
            if let State::Accepted(change, _) = state {
                let is_undone = change.is_some_and(|id| doc.effect(id) < 1);
                WrongState.unless(is_undone, "this suggestion has been accepted: undo that first")?;
            }
            if old.is_open() { Ok(None) } else { decided(State::Open) }
        }
    }
}

/// Lost work belongs to others too, whoever reported it.
fn may_withdraw(thread: &Thread) -> bool {
    matches!(thread.subject, Subject::Words(_) | Subject::Suggestion(_))
}

fn write(old: &Thread, by: Signature, id: u64, text: &str) -> Result<Option<Thread>, Denial> {
    check_text(text)?;
    let mut thread = old.clone();
    if old.is_deleted() {
        (thread.started, thread.state, thread.decided) = (by.clone(), State::Open, None);
    }
    match own_comment(old, id, &by)?.map(|at| &mut thread.comments[at]) {
        Some(comment) if comment.text == text => return Ok(None),
        Some(comment) => (comment.text, comment.is_edited) = (text.into(), true),
        None => {
            Full.unless(old.comments.len() < MAX_COMMENTS, "a thread can have at most 500 comments")?;
            thread.comments.push(Comment { id, by, text: text.into(), is_edited: false });
        }
    }
    Ok(Some(thread))
}

/// The index of a comment, if it exists. Fails if it is another's.
fn own_comment(thread: &Thread, id: u64, by: &Signature) -> Result<Option<usize>, Denial> {
    let at = thread.comments.iter().position(|comment| comment.id == id);
    let is_own = at.is_none_or(|at| thread.comments[at].by.owner == by.owner);
    Forbidden.unless(is_own, "only its author can change a comment").map(|()| at)
}

fn deleted(thread: &Thread, by: Signature) -> Thread {
    let subject =
        thread.subject.place().map_or_else(|| thread.subject.clone(), |place| Subject::Words(place.clone()));
    Thread { subject, comments: Vec::new(), state: State::Deleted, decided: Some(by), ..thread.clone() }
}
