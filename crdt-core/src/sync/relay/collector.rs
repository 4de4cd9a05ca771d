//! Section 5 of the paper through a relay, where no message grows with the number of sites.
//!
//! The paper's two vectors become two rounds of answers, each sent after all that the member did before:
//!
//! 1. `Floor(b)` proposes a bound that has left the undo window. A member's answer is its entry in v: it will
//!    make no operation at or below b, and undo none.
//! 2. `Seal(b)` says that b is at most m. An answer is the member's entry in V: it has every operation up to b.
//! 3. `Collect(b)` says that b is at most M.

use std::collections::{BTreeMap, BTreeSet};

use super::Relay;
use crate::sync::message::Entry;
use crate::sync::wire::wire;

/// Seconds that a connected member has to answer, before its offline limit starts to run.
const GRACE: u64 = 2;
const MAX_MEMBERS: usize = 50_000;
const MAX_EXPELLED: usize = 1024;

/// How long things are kept, in seconds.
#[derive(Clone, Copy)]
pub struct Retention {
    /// How long a change can be undone. `u64::MAX` is for ever.
    pub undo_window: u64,
    /// How long an absent replica holds collection back.
    pub offline_limit: u64,
    /// The least time between two collections.
    pub pause: u64,
}

#[derive(Clone, Copy)]
pub(super) enum Step {
    Join(u64),
    Answer(u64),
    /// The member's connection ended, and it may have unsent work.
    Away(u64),
    Leave(u64),
    Expel(u64),
    Floor(u64),
    Seal(u64),
    Collect(u64),
}
wire!(enum Step {
    0 => Join(member), 1 => Answer(member), 2 => Away(member), 3 => Leave(member), 4 => Expel(member),
    5 => Floor(bound), 6 => Seal(bound), 7 => Collect(bound),
});

impl Step {
    pub fn entry(self) -> Option<Entry> {
        match self {
            Self::Floor(bound) => Some(Entry::Floor(bound)),
            Self::Seal(bound) => Some(Entry::Seal(bound)),
            Self::Collect(bound) => Some(Entry::Collect(bound)),
            _ => None,
        }
    }
}

/// A replica that can edit, and so must be waited for.
#[derive(Clone)]
pub(super) struct Member {
    /// The record in which it last joined, which tells its connections apart.
    pub joined: u64,
    away_since: Option<u64>,
    /// When it was asked the question that it has yet to answer.
    asked: Option<u64>,
}
wire!(struct Member { joined, away_since, asked });

impl Member {
    fn silent_since(&self) -> Option<u64> {
        self.away_since.into_iter().chain(self.asked.map(|asked| asked + GRACE)).min()
    }
}

#[derive(Clone, Copy)]
struct Round {
    bound: u64,
    /// The record that holds the current question.
    question: u64,
}
wire!(struct Round { bound, question });

#[derive(Clone, Default)]
pub(super) struct Collector {
    pub members: BTreeMap<u64, Member>,
    /// The last members that were given up on. Their sites are remembered, so that one that returns can learn
    /// which of its updates had been stored.
    expelled: Vec<u64>,
    round: Option<Round>,
    pub floor: u64,
    floor_time: u64,
    pub sealed: u64,
    collected: u64,
    /// The last record that sealed or collected. A stranger that missed it cannot resume.
    pub milestone: u64,
}
wire!(struct Collector { members, expelled, round, floor, floor_time, sealed, collected, milestone });

impl Collector {
    /// Whether a member that has seen the log up to `sequence` is thereby answering a question.
    pub fn awaits(&self, member: u64, sequence: u64) -> bool {
        self.round.is_some_and(|round| sequence >= round.question)
            && self.members.get(&member).is_some_and(|member| member.asked.is_some())
    }

    fn ask(&mut self, round: Round, now: u64) {
        self.round = Some(round);
        self.members.values_mut().for_each(|member| member.asked = Some(now));
    }

    fn answered_round(&self) -> Option<Round> {
        self.round.filter(|_| self.members.values().all(|member| member.asked.is_none()))
    }

    fn overdue(&self, retention: Retention, now: u64) -> impl Iterator<Item = u64> {
        let too_long = move |since: u64| since.saturating_add(retention.offline_limit) <= now;
        self.members
            .iter()
            .filter(move |(_, member)| member.silent_since().is_some_and(too_long))
            .map(|(&id, _)| id)
    }

    /// The member that must make room for one more, if any.
    pub fn surplus(&self) -> Option<u64> {
        let crowd = (self.members.len() >= MAX_MEMBERS).then_some(&self.members)?;
        crowd.iter().min_by_key(|(_, member)| member.silent_since().unwrap_or(u64::MAX)).map(|(&id, _)| id)
    }
}

impl Relay {
    /// Takes collection as far as it can go now. Call it regularly, and when a member has answered or left.
    pub fn advance(&mut self, retention: Retention, now: u64) {
        for member in self.ledger.collector.overdue(retention, now).collect::<Vec<_>>() {
            self.stage(Step::Expel(member), now);
        }
        if let Some(bound) = self.next_floor(retention, now) {
            self.stage(Step::Floor(bound), now);
        }
        while let Some(Round { bound, .. }) = self.ledger.collector.answered_round() {
            let sealed = self.ledger.collector.sealed >= bound;
            self.stage(if sealed { Step::Collect(bound) } else { Step::Seal(bound) }, now);
        }
    }

    /// Whether [`Relay::advance`] would do anything. It is cheap, and needs no lock on the log.
    pub fn has_chores(&self, retention: Retention, now: u64) -> bool {
        let collector = &self.ledger.collector;
        collector.overdue(retention, now).next().is_some()
            || self.next_floor(retention, now).is_some()
            || collector.answered_round().is_some()
    }

    fn next_floor(&self, retention: Retention, now: u64) -> Option<u64> {
        let collector = &self.ledger.collector;
        let last = if collector.round.is_some() { collector.floor } else { collector.collected };
        let rested = now.saturating_sub(collector.floor_time) >= retention.pause;
        Some(self.expired(retention, now)).filter(|&bound| bound > last && rested)
    }

    /// The clock at and below which changes have left the undo window.
    pub fn expired(&self, retention: Retention, now: u64) -> u64 {
        self.ledger.timeline.clock_aged(retention.undo_window, now)
    }

    /// Holds the relay's own undos, and what its history calls undoable, to the window as of now.
    pub fn apply_undo_window(&mut self, retention: Retention, now: u64) {
        self.doc.set_undo_floor(self.expired(retention, now).max(self.ledger.collector.floor));
    }

    /// The clock up to which garbage has been collected.
    pub fn collected(&self) -> u64 {
        self.ledger.collector.collected
    }

    /// Whether there will be nothing to collect until somebody edits.
    pub fn is_settled(&self) -> bool {
        self.collected() >= self.ledger.timeline.latest()
    }

    /// How many replicas collection is waiting for.
    pub fn awaited(&self) -> usize {
        self.ledger.collector.members.values().filter(|member| member.asked.is_some()).count()
    }

    pub(super) fn take_step(&mut self, step: Step, now: u64) {
        let sequence = self.sequence();
        let collector = &mut self.ledger.collector;
        match step {
            Step::Join(id) => {
                let asked = collector.round.map(|_| now);
                collector.members.insert(id, Member { joined: sequence, away_since: None, asked });
                collector.expelled.retain(|&expelled| expelled != id);
            }
            Step::Answer(id) => {
                collector.members.entry(id).and_modify(|member| member.asked = None);
            }
            Step::Away(id) => {
                collector.members.entry(id).and_modify(|member| member.away_since = Some(now));
            }
            Step::Leave(id) => {
                collector.members.remove(&id);
            }
            Step::Expel(id) => {
                collector.members.remove(&id);
                collector.expelled.insert(0, id);
                collector.expelled.truncate(MAX_EXPELLED);
            }
            Step::Floor(bound) => {
                (collector.floor, collector.floor_time) = (bound.max(collector.floor), now);
                self.doc.set_undo_floor(collector.floor);
                if collector.round.is_none() {
                    collector.ask(Round { bound, question: sequence }, now);
                }
            }
            Step::Seal(bound) => {
                (collector.sealed, collector.milestone) = (bound, sequence);
                collector.ask(Round { bound, question: sequence }, now);
            }
            Step::Collect(bound) => {
                (collector.collected, collector.milestone, collector.round) = (bound, sequence, None);
                let known: BTreeSet<_> = collector.members.keys().chain(&collector.expelled).collect();
                self.ledger.sites.retain(|_, site| site.clock > bound || known.contains(&site.sender.member));
                self.ledger.timeline.forget_below(bound);
                self.doc.collect(bound, bound);
            }
        }
    }
}
