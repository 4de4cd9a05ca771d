//! Decides when old history can be collected, by asking every replica that can edit.
//!
//! Section 5 of the paper does this with two vectors, v and V, which have an entry for each site. Through a relay,
//! two rounds of answers replace them, so that no message grows with the number of sites. A member sends each answer
//! after all the updates that it made before.
//!
//! 1. `Propose(b)` names a bound that has left the undo window. By answering, a member promises to make no operation
//!    at or below b and to undo none. That is its entry in v.
//! 2. `Confirm(b)` says that all members have promised, so b is at most the paper's m. By answering, a member says
//!    that it has every operation up to b. That is its entry in V.
//! 3. `Collect(b)` says that all members have answered again, so b is at most the paper's M. Every replica collects.

use std::collections::{BTreeMap, BTreeSet};

use super::Relay;
use crate::sync::message::Entry;
use crate::sync::wire::wire;

/// How long a connected member has to answer before its offline limit starts to run.
const ANSWER_GRACE_SECONDS: u64 = 2;
/// Every member is stored in each snapshot. Past this many, the one that has been silent longest is evicted.
const MAX_MEMBERS: usize = 50_000;
/// How many evicted members are remembered, which bounds what they add to a snapshot.
const MAX_EVICTED: usize = 1024;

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

/// A change to the [`Collector`], as the log stores it. The first five name a member, and the last three a bound.
#[derive(Clone, Copy)]
pub(super) enum CollectorEvent {
    Join(u64),
    /// The member has answered the current round.
    Answer(u64),
    /// The member's connection ended, and it may have unsent work.
    Away(u64),
    /// The member has left with nothing unsent.
    Leave(u64),
    /// The relay has stopped waiting for the member.
    Evict(u64),
    Propose(u64),
    Confirm(u64),
    Collect(u64),
}
wire!(enum CollectorEvent {
    0 => Join(member), 1 => Answer(member), 2 => Away(member), 3 => Leave(member), 4 => Evict(member),
    5 => Propose(bound), 6 => Confirm(bound), 7 => Collect(bound),
});

impl CollectorEvent {
    /// What clients are sent of this event, if anything.
    pub fn entry(self) -> Option<Entry> {
        match self {
            Self::Propose(bound) => Some(Entry::Propose(bound)),
            Self::Confirm(bound) => Some(Entry::Confirm(bound)),
            Self::Collect(bound) => Some(Entry::Collect(bound)),
            _ => None,
        }
    }
}

/// A replica that can edit, and so must be waited for.
#[derive(Clone)]
pub(super) struct Member {
    /// The sequence number of the record in which it last joined. This tells its current connection from older ones.
    pub joined_in: u64,
    away_since: Option<u64>,
    /// When it was asked for the answer that it still owes, if it owes one.
    asked_at: Option<u64>,
}
wire!(struct Member { joined_in, away_since, asked_at });

impl Member {
    /// When its offline limit started to run, because it disconnected or did not answer.
    fn silent_since(&self) -> Option<u64> {
        self.away_since.into_iter().chain(self.asked_at.map(|time| time + ANSWER_GRACE_SECONDS)).min()
    }
}

/// A proposal or a confirmation that is waiting for the members' answers.
#[derive(Clone, Copy)]
struct Round {
    bound: u64,
    /// The sequence number of the record that began this round.
    asked_in: u64,
}
wire!(struct Round { bound, asked_in });

/// Who the members are, and how far collection has come. It changes only by events in the log, so all relays that
/// share a log agree on it.
#[derive(Clone, Default)]
pub(super) struct Collector {
    pub members: BTreeMap<u64, Member>,
    /// The most recently evicted members, newest first. Their sites are remembered, so that one that returns can learn
    /// which of its updates had been stored.
    evicted: Vec<u64>,
    round: Option<Round>,
    /// The highest bound that has been proposed. Every replica has been told to raise its undo floor to it.
    pub proposed_bound: u64,
    /// When the last proposal was made.
    proposed_at: u64,
    /// The last bound that was confirmed. Updates at or below it are refused.
    pub confirmed_bound: u64,
    collected_bound: u64,
    /// The sequence number of the last record that confirmed or collected. An editing replica that is not a member
    /// and is behind this record must reload.
    pub earliest_resume: u64,
}
wire!(struct Collector {
    members, evicted, round, proposed_bound, proposed_at, confirmed_bound, collected_bound, earliest_resume,
});

impl Collector {
    /// Whether the current round is waiting for this member, and began at or before the record `sequence`.
    pub fn awaits(&self, member: u64, sequence: u64) -> bool {
        self.round.is_some_and(|round| sequence >= round.asked_in)
            && self.members.get(&member).is_some_and(|member| member.asked_at.is_some())
    }

    fn ask(&mut self, round: Round, now: u64) {
        self.round = Some(round);
        self.members.values_mut().for_each(|member| member.asked_at = Some(now));
    }

    fn answered_round(&self) -> Option<Round> {
        self.round.filter(|_| self.members.values().all(|member| member.asked_at.is_none()))
    }

    /// The members that have been silent for longer than the offline limit.
    fn overdue(&self, retention: Retention, now: u64) -> impl Iterator<Item = u64> {
        let too_long = move |since: u64| since.saturating_add(retention.offline_limit) <= now;
        self.members
            .iter()
            .filter(move |(_, member)| member.silent_since().is_some_and(too_long))
            .map(|(&id, _)| id)
    }

    /// The member to evict before another can join, if there are already as many as allowed.
    pub fn member_to_evict(&self) -> Option<u64> {
        let members = (self.members.len() >= MAX_MEMBERS).then_some(&self.members)?;
        members.iter().min_by_key(|(_, member)| member.silent_since().unwrap_or(u64::MAX)).map(|(&id, _)| id)
    }
}

impl Relay {
    /// Takes collection as far as it can go now. Call it regularly, and when a member has answered or left.
    pub fn advance(&mut self, retention: Retention, now: u64) {
        for member in self.metadata.collector.overdue(retention, now).collect::<Vec<_>>() {
            self.stage(CollectorEvent::Evict(member), now);
        }
        if let Some(bound) = self.next_proposal(retention, now) {
            self.stage(CollectorEvent::Propose(bound), now);
        }
        while let Some(Round { bound, .. }) = self.metadata.collector.answered_round() {
            let is_confirmed = self.metadata.collector.confirmed_bound >= bound;
            self.stage(
                if is_confirmed { CollectorEvent::Collect(bound) } else { CollectorEvent::Confirm(bound) },
                now,
            );
        }
    }

    /// Whether [`Relay::advance`] would do anything. It is cheap, and needs no lock on the log.
    pub fn has_chores(&self, retention: Retention, now: u64) -> bool {
        let collector = &self.metadata.collector;
        collector.overdue(retention, now).next().is_some()
            || self.next_proposal(retention, now).is_some()
            || collector.answered_round().is_some()
    }

    /// The bound to propose now, if more history has expired and the pause since the last proposal is over.
    fn next_proposal(&self, retention: Retention, now: u64) -> Option<u64> {
        let collector = &self.metadata.collector;
        let last =
            if collector.round.is_some() { collector.proposed_bound } else { collector.collected_bound };
        let pause_is_over = now.saturating_sub(collector.proposed_at) >= retention.pause;
        Some(self.expired(retention, now)).filter(|&bound| bound > last && pause_is_over)
    }

    /// The clock at and below which changes have left the undo window.
    pub fn expired(&self, retention: Retention, now: u64) -> u64 {
        self.metadata.timeline.clock_at_age(retention.undo_window, now)
    }

    /// Raises the undo floor of the relay's own replica to where the undo window begins now, which may be above the
    /// last proposal. That limits what the relay undoes, and what its history lists as undoable.
    pub fn apply_undo_window(&mut self, retention: Retention, now: u64) {
        self.doc.set_undo_floor(self.expired(retention, now));
    }

    /// The clock up to which history has been collected.
    pub fn collected(&self) -> u64 {
        self.metadata.collector.collected_bound
    }

    /// Why a collection has failed since the last call, if one has.
    pub fn take_collection_failure(&mut self) -> Option<crate::Error> {
        self.collection_failure.take()
    }

    /// Whether there will be nothing to collect until somebody edits.
    pub fn is_settled(&self) -> bool {
        self.collected() >= self.metadata.timeline.latest()
    }

    /// How many replicas collection is waiting for.
    pub fn awaited(&self) -> usize {
        self.metadata.collector.members.values().filter(|member| member.asked_at.is_some()).count()
    }

    pub(super) fn apply_collector_event(&mut self, event: CollectorEvent, now: u64) {
        let sequence = self.sequence();
        let collector = &mut self.metadata.collector;
        match event {
            CollectorEvent::Join(id) => {
                let asked_at = collector.round.map(|_| now);
                collector.members.insert(id, Member { joined_in: sequence, away_since: None, asked_at });
                collector.evicted.retain(|&other| other != id);
            }
            CollectorEvent::Answer(id) => {
                collector.members.entry(id).and_modify(|member| member.asked_at = None);
            }
            CollectorEvent::Away(id) => {
                collector.members.entry(id).and_modify(|member| member.away_since = Some(now));
            }
            CollectorEvent::Leave(id) => {
                collector.members.remove(&id);
            }
            CollectorEvent::Evict(id) => {
                collector.members.remove(&id);
                collector.evicted.insert(0, id);
                collector.evicted.truncate(MAX_EVICTED);
            }
            CollectorEvent::Propose(bound) => {
                (collector.proposed_bound, collector.proposed_at) =
                    (bound.max(collector.proposed_bound), now);
                self.doc.set_undo_floor(collector.proposed_bound);
                if collector.round.is_none() {
                    collector.ask(Round { bound, asked_in: sequence }, now);
                }
            }
            CollectorEvent::Confirm(bound) => {
                (collector.confirmed_bound, collector.earliest_resume) = (bound, sequence);
                collector.ask(Round { bound, asked_in: sequence }, now);
            }
            CollectorEvent::Collect(bound) => {
                (collector.earliest_resume, collector.round) = (sequence, None);
                if let Err(error) = self.doc.try_collect(bound, bound) {
                    // The bound does not count as collected, so it is proposed again after the pause.
                    self.collection_failure = Some(error);
                    return;
                }
                collector.collected_bound = bound;
                let known: BTreeSet<_> = collector.members.keys().chain(&collector.evicted).collect();
                self.metadata
                    .sites
                    .retain(|_, site| site.clock > bound || known.contains(&site.sender.member));
                self.metadata.timeline.forget_below(bound);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Doc;

    #[test]
    fn a_collection_that_fails_is_reported_and_tried_again() {
        let retention = Retention { undo_window: 0, offline_limit: 0, pause: 10 };
        let mut relay = Relay::new(Doc::from_xml("<p></p>", 1).unwrap());
        relay.edit("Ann", 100, |doc| doc.edit(3..3, "text").unwrap());
        // A document cannot be collected while a transaction is open.
        relay.edit("Ann", 100, Doc::begin);
        relay.advance(retention, 200);
        assert!(relay.take_collection_failure().is_some());
        assert_eq!((relay.collected(), relay.doc().horizon(), relay.is_settled()), (0, 0, false));

        relay.edit("Ann", 200, Doc::commit);
        assert!(!relay.has_chores(retention, 209) && relay.has_chores(retention, 210));
        relay.advance(retention, 210);
        assert_eq!(relay.take_collection_failure(), None);
        assert!(relay.is_settled() && relay.doc().horizon() == relay.doc().clock());
    }
}
