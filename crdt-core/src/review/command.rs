//! What people can ask to be done to threads, and why it may be denied.

use super::{Signature, Subject};

/// One step of review. Whoever sends it chooses the ids, so a command that is sent twice does no harm.
#[derive(Clone)]
pub enum Command {
    /// Starts a thread, with a first comment unless the text is empty. For a thread that exists, it revises the subject.
    Start(u64, Box<Subject>, String),
    /// Adds a comment to a thread, or edits the comment with that id.
    Write(u64, u64, String),
    /// Deletes a comment from a thread.
    Erase(u64, u64),
    Resolve(u64),
    Reopen(u64),
    Reject(u64),
    /// Deletes one's own thread. If others have replied, it is resolved instead.
    Withdraw(u64),
}

impl Command {
    pub fn thread(&self) -> u64 {
        let (Self::Start(id, ..)
        | Self::Write(id, ..)
        | Self::Erase(id, _)
        | Self::Resolve(id)
        | Self::Reopen(id)
        | Self::Reject(id)
        | Self::Withdraw(id)) = self;
        *id
    }

    /// What its author wrote, which must be handed back to them if it is denied.
    pub(crate) fn text(&self) -> String {
        match self {
            Self::Start(_, subject, text) => {
                subject.replacements().iter().fold(text.clone(), |all, replacement| all + &replacement.text)
            }
            Self::Write(.., text) => text.clone(),
            _ => String::new(),
        }
    }
}

/// Who gives a command. They may at least comment.
#[derive(Clone)]
pub struct Actor {
    pub signature: Signature,
    pub can_edit: bool,
}

/// What tells apart the people who share a token that fixes no name, if they bring no secret of their own.
pub fn key_of(name: &str) -> u64 {
    crc32fast::hash(name.as_bytes()).into()
}

#[derive(Clone, Debug, PartialEq)]
pub struct Denial {
    pub kind: DenialKind,
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DenialKind {
    Forbidden,
    NotFound,
    BadInput,
    TooLarge,
    /// The document has all the threads that it may.
    Full,
    /// It does not fit the state of the thread, or the text.
    WrongState,
}

impl DenialKind {
    pub(crate) fn because(self, reason: impl Into<String>) -> Denial {
        Denial { kind: self, reason: reason.into() }
    }

    pub(crate) fn unless(self, holds: bool, reason: &str) -> Result<(), Denial> {
        if holds { Ok(()) } else { Err(self.because(reason)) }
    }
}
