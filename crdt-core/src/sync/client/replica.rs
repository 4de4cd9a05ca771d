//! A client's document: the relay's log up to some position, and on top of it what is not yet in the log.

use std::collections::VecDeque;

use crate::doc::Side;
use crate::merge::Outcome;
use crate::sync::message::{Batch, Entry, Position, Span};
use crate::{Clash, Doc, Error, Patch, Result, Timestamp};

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
        let (span, _) = Span::of(&update)?;
        self.doc.add_own_site(span.site);
        self.unsent.push_back(Unsent { span, update, in_flight: false });
        Ok(())
    }

    /// Applies and keeps updates that this person made elsewhere, without having seen the operations of `unseen`.
    /// Those that the document had are not kept.
    pub fn adopt(&mut self, updates: &[&[u8]], unseen: &Side) -> Result<()> {
        let mut new = Vec::new();
        for &update in updates {
            let (span, _) = Span::of(update)?;
            if span.first <= self.doc.horizon() {
                return Err(Error::Collected);
            }
            self.doc.add_own_site(span.site);
            new.extend((!self.doc.has(span.site, span.last)).then_some((span, update)));
        }
        let outcome = self.doc.receive(updates, unseen);
        let applied = new.into_iter().filter(|(span, _)| self.doc.has(span.site, span.last));
        self.unsent.extend(applied.map(|(span, update)| Unsent {
            span,
            update: update.to_vec(),
            in_flight: false,
        }));
        outcome
    }

    /// The same for all that `other` has not sent.
    pub fn adopt_unsent_of(&mut self, other: &Self) -> Result<()> {
        let updates: Vec<_> = other.unsent.iter().map(|unsent| &unsent.update[..]).collect();
        self.adopt(&updates, &self.doc.unknown_to(&other.doc))
    }

    pub fn copy_records_of(&mut self, other: &Doc) {
        other.records().iter().for_each(|record| self.doc.add_record(record.clone()));
    }

    /// Takes in which of the unsent updates of `old` are in this replica's snapshot, by the last clock of each
    /// site. `old` never saw them meet the others' operations in the log, so what they displaced is found here.
    pub fn acknowledge_for(&mut self, old: &mut Self, stored: &[(u64, u64)]) {
        let (unseen, unsent) = (old.unconfirmed(), old.unsent.len());
        stored.iter().for_each(|&(site, clock)| old.acknowledge(site, clock));
        self.copy_records_of(&old.doc);
        if old.unsent.len() < unsent
            && let Ok(missed) = self.doc.update_for(&old.doc.vector())
        {
            let mut both = old.doc.clone();
            if both.receive_unordered(&[&missed], &unseen).is_ok() {
                self.copy_records_of(&both);
            }
        }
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

    /// Applies the next batches of the log. True if the relay wants to hear that they have arrived.
    pub fn follow(&mut self, batches: &[Batch]) -> Result<bool> {
        // Others' updates are taken together, so that a value is merged once however many writes it had.
        let (mut asked, mut arrived) = (false, Vec::new());
        for entry in batches.iter().flat_map(|batch| &batch.entries) {
            match *entry {
                Entry::Update(ref update) => {
                    let span = if self.unsent.is_empty() { None } else { Some(Span::of(update)?.0) };
                    match span.filter(|span| self.doc.has(span.site, span.last)) {
                        Some(own) => {
                            self.receive(&mut arrived)?;
                            self.acknowledge(own.site, own.last);
                        }
                        None => arrived.push(&update[..]),
                    }
                }
                Entry::Floor(bound) | Entry::Seal(bound) => {
                    self.raise_undo_floor(bound);
                    asked = true;
                }
                Entry::Collect(bound) => self.collectable = Some(bound),
            }
            // Unsent work that the relay turns down is recovered from the history behind it, so that stays.
            if self.collectable.is_some() && self.unsent.is_empty() {
                self.receive(&mut arrived)?;
                if let Some(bound) = self.collectable.take_if(|_| self.doc.untaken().is_none()) {
                    self.doc.collect(bound, bound);
                }
            }
        }
        self.receive(&mut arrived)?;
        self.position = batches.last().map_or(self.position, |batch| batch.position);
        Ok(asked)
    }

    /// Applies others' updates. They are in the log before all that is unsent, so their authors had not seen that.
    fn receive(&mut self, arrived: &mut Vec<&[u8]>) -> Result<()> {
        if arrived.is_empty() {
            return Ok(());
        }
        let unseen = self.unconfirmed();
        self.doc.receive(&std::mem::take(arrived), &unseen)
    }

    fn unconfirmed(&self) -> Side {
        let mut side = Side::default();
        let unsent =
            self.unsent.iter().map(|unsent| Timestamp { clock: unsent.span.first, site: unsent.span.site });
        unsent.chain(self.doc.untaken()).for_each(|first| side.add(first));
        side
    }

    /// This replica with the unsent operations of `old` on top, if they all still fit.
    pub fn with_operations_of(&self, old: &Self) -> Option<Self> {
        let mut both = Self { doc: self.doc.clone(), unsent: VecDeque::new(), ..*self };
        both.adopt_unsent_of(old).is_ok().then_some(both)
    }

    /// Makes one new change of what the unsent operations of `old` did to its text.
    pub fn merge_text_of(&mut self, old: &Self) -> Result<Vec<Clash>> {
        let mut stored = old.doc.vector();
        for Unsent { span, .. } in old.unsent.iter().rev() {
            stored.set(span.site, span.previous);
        }
        let (base, theirs) = (old.doc.restricted_to(&stored)?, self.doc.to_xml());
        // Merging as files leaves out what another tab has merged in already.
        let own = old.doc.to_xml();
        let mut merged = Outcome::of([&base.to_xml(), &theirs, &own]).map_err(|(_, error)| error)?;
        // But there one side's words replace the other's. Merging as operations keeps both, or says what it cannot.
        let both = old.replay_over(&base, &theirs, self.doc.site())?;
        let is_replayed = !merged.keeps_everything() || !both.records().is_empty();
        if is_replayed {
            merged = merged.restate(both.to_xml(), [&theirs, &own]);
        }
        self.doc.rewrite(&merged.text)?;
        if is_replayed {
            self.doc.copy_displaced_text(&both);
        }
        self.doc.take_update().map_or(Ok(()), |update| self.keep(update))?;
        Ok(merged.clashes())
    }

    /// `base` as `site` would make it `text`, with the unsent operations on top.
    fn replay_over(&self, base: &Doc, text: &str, site: u64) -> Result<Doc> {
        let mut both = base.fork(site);
        both.rewrite(text)?;
        both.merge_values(true);
        let updates: Vec<_> = self.unsent.iter().map(|unsent| &unsent.update[..]).collect();
        both.receive_unordered(&updates, &both.unknown_to(base))?;
        Ok(both)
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
