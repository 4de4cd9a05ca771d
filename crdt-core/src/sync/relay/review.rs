//! The relay's part in review: it carries out commands, accepts suggestions, and sends threads to each connection.
//!
//! Threads are not in the log, which a relay of release 1 must be able to read. The server stores them beside it, in the
//! same commit as the record.

use std::sync::Arc;

use super::{Relay, Response, Rights, Session};
use crate::review::{Acceptance, Actor, Command, Denial, DenialKind, Signature, Thread, Threads};
use crate::{ChangeId, Result};

/// A pull ends with the thread that takes it past this many bytes.
const MAX_PULL: usize = 64 * 1024;

impl Rights {
    /// The holder as somebody who reviews. `name` counts only if the token fixes none.
    pub fn actor(&self, name: String, time: u64) -> Result<Actor, Denial> {
        DenialKind::Forbidden.unless(self.can_comment, "you may view this document but not comment on it")?;
        let (is_verified, name) = (self.author.is_some(), self.author.clone().unwrap_or(name));
        Ok(Actor {
            signature: Signature { name, is_verified, owner: self.owner, time },
            can_edit: self.can_edit,
        })
    }
}

impl Session {
    /// As [`Rights::actor`].
    pub fn actor(&self, name: String, time: u64) -> Result<Actor, Denial> {
        self.rights.actor(name, time)
    }
}

impl Relay {
    /// The document's threads, including what has not been stored yet.
    pub fn threads(&self) -> &Threads {
        &self.threads
    }

    /// Takes threads that are in storage.
    pub fn replay_threads(&mut self, rows: &[Vec<u8>]) -> Result<()> {
        for row in rows {
            self.threads.insert(Arc::new(Thread::from_bytes(row)?));
        }
        self.stored_revision = self.threads.revision();
        Ok(())
    }

    /// The threads to store with the next record.
    pub fn take_changed_threads(&mut self) -> Vec<Arc<Thread>> {
        self.threads.since(std::mem::replace(&mut self.stored_revision, self.threads.revision()))
    }

    /// Carries out all of the commands, or none.
    pub fn review(&mut self, actor: &Actor, commands: &[Command]) -> Result<(), Denial> {
        let before = (commands.len() > 1).then(|| self.threads.clone());
        let outcome = commands.iter().try_for_each(|command| self.threads.apply(&self.doc, actor, command));
        if let Some(before) = before.filter(|_| outcome.is_err()) {
            self.threads = before;
        }
        outcome
    }

    /// Applies suggestions as one change. The acceptance must have been made for the document as it is now.
    pub fn accept(&mut self, acceptance: &Acceptance, actor: &Actor) -> Result<Option<ChangeId>> {
        let mut threads = std::mem::take(&mut self.threads);
        let change = self.edit("", actor.signature.time, |doc| acceptance.apply(&mut threads, doc, actor));
        self.threads = threads;
        change
    }
}

/// How much of a document's threads one connection has been sent.
pub struct ThreadFeed {
    sent_revision: u64,
    is_complete: bool,
    /// For each command that has been carried out and not answered yet, why it was denied, if it was.
    answers: Vec<Option<String>>,
}

impl ThreadFeed {
    /// `None` for a client that knows nothing of threads.
    pub fn for_session(session: &Session) -> Option<Self> {
        session.is_version_2.then_some(Self { sent_revision: 0, is_complete: false, answers: Vec::new() })
    }

    /// Call it once what the command did has been stored and can be pulled.
    pub fn answer(&mut self, outcome: Result<(), Denial>) {
        self.answers.push(outcome.err().map(|denial| denial.reason));
    }

    /// Appends the next messages, and returns whether more remain. The connection must have been sent the whole log, so
    /// that it has the text that the threads are about.
    pub fn pull(&mut self, threads: &Threads, out: &mut Vec<u8>) -> bool {
        for thread in threads.since(self.sent_revision) {
            if out.len() > MAX_PULL {
                return true;
            }
            self.sent_revision = thread.revision;
            if self.is_complete || !thread.is_deleted() {
                Response::Thread(thread).write(out);
            }
        }
        if !std::mem::replace(&mut self.is_complete, true) {
            Response::ThreadsComplete.write(out);
        }
        self.answers.drain(..).for_each(|denial| Response::Reviewed(denial).write(out));
        false
    }
}
