//! A client's document: the relay's log up to some position, and on top of it what is not yet in the log.

use std::collections::VecDeque;

use crate::sync::message::{Batch, Entry, Position, Span};
use crate::{Clash, Doc, Error, Patch, Result};

pub(super) struct Replica {
    pub doc: Doc,
    pub position: Position,
    pub undo_floor: u64,
    pub unsent: VecDeque<Unsent>,
    /// A bound to collect up to, as soon as nothing is unsent.
    collectable: Option<u64>,
}

/// An update that has not been seen in the log.
#[derive(Clone)]
pub(super) struct Unsent {
    pub span: Span,
    pub update: Vec<u8>,
    /// Whether it has gone out on the present connection.
    pub in_flight: bool,
}

impl Replica {
    pub fn load(snapshot: &[u8], position: Position, site: u64) -> Result<Self> {
        Ok(Self {
            doc: Doc::load(snapshot, site)?,
            position,
            undo_floor: 0,
            unsent: VecDeque::new(),
            collectable: None,
        })
    }

    /// Keeps an update that the document already has, until it is acknowledged.
    pub fn keep(&mut self, update: Vec<u8>) -> Result<()> {
        self.unsent.push_back(Unsent { span: Span::of(&update)?.0, update, in_flight: false });
        Ok(())
    }

    /// Applies and keeps an update made elsewhere. False if the document had it.
    pub fn adopt(&mut self, update: &[u8]) -> Result<bool> {
        if Span::of(update)?.0.first <= self.doc.horizon() {
            return Err(Error::Collected);
        }
        let new = self.doc.apply_in_order(update)?;
        if new {
            self.keep(update.to_vec())?;
        }
        Ok(new)
    }

    pub fn acknowledge(&mut self, site: u64, clock: u64) {
        // Updates mostly come back in the order they went, so this mostly takes the first.
        while let Some(at) = self.unsent.iter().position(|unsent| unsent.span.site == site)
            && self.unsent[at].span.last <= clock
        {
            self.unsent.remove(at);
        }
    }

    pub fn raise_undo_floor(&mut self, floor: u64) {
        self.undo_floor = self.undo_floor.max(floor);
        self.doc.set_undo_floor(self.undo_floor);
    }

    /// Applies the next batch of the log. True if the relay wants to hear that it has arrived.
    pub fn follow(&mut self, batch: &Batch) -> Result<bool> {
        let mut asked = false;
        for entry in &batch.entries {
            match *entry {
                Entry::Update(ref update) => {
                    self.doc.apply_in_order(update)?;
                    if !self.unsent.is_empty() {
                        let (span, _) = Span::of(update)?;
                        self.acknowledge(span.site, span.last);
                    }
                }
                Entry::Floor(bound) | Entry::Seal(bound) => {
                    self.raise_undo_floor(bound);
                    asked = true;
                }
                Entry::Collect(bound) => self.collectable = Some(bound),
            }
            // Unsent work that the relay turns down is recovered from the history behind it, so that stays.
            if let Some(bound) = self.collectable.take_if(|_| self.unsent.is_empty()) {
                self.doc.collect(bound, bound);
            }
        }
        self.position = batch.position;
        Ok(asked)
    }

    /// This replica with the unsent operations of `old` on top, if they all still fit.
    pub fn with_operations_of(&self, old: &Self) -> Option<Self> {
        let mut both = Self { doc: self.doc.clone(), unsent: VecDeque::new(), ..*self };
        old.unsent.iter().all(|unsent| both.adopt(&unsent.update).is_ok()).then_some(both)
    }

    /// Makes one new change of what the unsent operations of `old` did to its text.
    pub fn merge_text_of(&mut self, old: &Self) -> Result<Vec<Clash>> {
        let mut stored = old.doc.vector();
        for Unsent { span, .. } in old.unsent.iter().rev() {
            stored.set(span.site, span.previous);
        }
        let (base, theirs) = (old.doc.restricted_to(&stored)?, self.doc.to_xml());
        // Merging as files leaves out what another tab has merged in already.
        let (mut merged, clashes) = crate::merge(&base.to_xml(), &theirs, &old.doc.to_xml())?;
        if !clashes.is_empty() {
            // But there one side's words replace the other's. Merging as operations keeps both.
            let mut both = base.fork(self.doc.site());
            both.rewrite(&theirs)?;
            old.unsent.iter().try_for_each(|unsent| both.apply(&unsent.update))?;
            merged = both.to_xml();
        }
        self.doc.rewrite(&merged)?;
        self.doc.take_update().map_or(Ok(()), |update| self.keep(update))?;
        Ok(clashes)
    }

    /// The patches that have not been taken, and then those that lead to `text`.
    pub fn into_patches_towards(mut self, text: String) -> Vec<Patch> {
        let failed = self.doc.rewrite(&text).is_err();
        let mut patches = self.doc.take_patches();
        if failed {
            patches.push(Patch { from: 0, to: self.doc.len_utf16(), text });
        }
        patches
    }
}
