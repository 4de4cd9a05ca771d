//! Keeps structural operations as if they had been applied in timestamp order.
//!
//! When one arrives late, or is undone or redone, the later ones that depend on it are rolled back, and then all
//! are applied again in order. A later operation depends on it if it has a marker inside its footprint. Any other
//! lies beside that footprint or around all of it, and so has the same result in either order. The same is true of
//! one that lies wholly inside a wrap or an unwrap.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Unbounded};

use super::Engine;
use super::footprint::Footprint;
use super::structure::Effect;
use crate::Timestamp;
use crate::oplog::op::Atom;
use crate::sort::Order;

/// Up to this many later steps are rolled back without searching for the dependent ones.
const MAX_STEPS_WITHOUT_SEARCH: usize = if cfg!(test) { 0 } else { 8 };
/// Rolling back one step costs about as much as searching this many items. Once searching has cost as much as
/// rolling back all steps would, all later ones are rolled back.
const ITEMS_PER_STEP: usize = 256;

/// A structural operation that has been applied.
#[derive(Clone)]
struct Step {
    run: u32,
    footprint: Footprint,
    /// What it did. It is empty if its precondition failed.
    effects: Box<[Effect]>,
}

#[derive(Clone, Default)]
pub(super) struct Replay {
    applied: BTreeMap<Timestamp, Step>,
    /// The runs that the next flush applies, or applies again, if they have effect.
    pending: BTreeMap<Timestamp, u32>,
    /// The steps by the markers in their footprints. The key is a marker and a step's run, and the value is how
    /// many markers that step has.
    users: BTreeMap<(Atom, u32), u8>,
    /// The steps that may depend on any earlier one, whatever its footprint. Those are deletes of a part of an
    /// edge, and moves out of a hidden edge.
    unbounded: BTreeSet<Timestamp>,
    /// How many items have been searched since the last replay.
    searched: usize,
}

impl Replay {
    /// Whether all applied steps are older than `stamp`, as they nearly always are. It needs no search.
    fn is_newest(&self, stamp: Timestamp) -> bool {
        self.applied.last_key_value().is_none_or(|(&last, _)| last < stamp)
    }
}

impl Engine {
    /// Notes that the structural operation in run `index` has arrived, or has gained or lost its effect.
    pub(super) fn schedule(&mut self, index: usize) {
        self.replay.pending.insert(self.log.runs()[index].stamp, index as u32);
    }

    /// Applies the pending operations, oldest first.
    pub(super) fn replay(&mut self) {
        while let Some((&stamp, &run)) = self.replay.pending.first_key_value() {
            if !self.replay.is_newest(stamp) && self.replay.applied.contains_key(&stamp) {
                self.roll_back_with_dependants(vec![stamp]);
            }
            if self.counters.has_effect(stamp) {
                let footprint = self.roll_back_dependants_of(stamp, |engine| engine.footprint(run));
                self.apply_step(stamp, run, footprint);
            }
            self.replay.pending.remove(&stamp);
        }
        self.replay.searched = 0;
    }

    /// Whether the structural operation at `stamp` has effect, and yet changed nothing.
    pub fn failed(&self, stamp: Timestamp) -> bool {
        self.replay.applied.get(&stamp).is_some_and(|step| step.effects.is_empty())
    }

    /// What each applied step did.
    pub(super) fn effects(&self) -> impl Iterator<Item = (Timestamp, &Effect)> {
        self.replay
            .applied
            .iter()
            .flat_map(|(&stamp, step)| step.effects.iter().map(move |effect| (stamp, effect)))
    }

    /// The structural operations after `stamp` that have a result, in order.
    pub fn steps_after(&self, stamp: Timestamp) -> impl Iterator<Item = Timestamp> {
        let later = self.replay.applied.range((Excluded(stamp), Unbounded));
        later.filter(|(_, step)| !step.effects.is_empty()).map(|(&stamp, _)| stamp)
    }

    /// Rolls back the later steps that depend on something that is done at `turn`, and returns its footprint.
    /// Rolling back can change the footprint, so that is computed again until nothing depends on it.
    pub(super) fn roll_back_dependants_of(
        &mut self,
        turn: Timestamp,
        footprint: impl Fn(&Self) -> Footprint,
    ) -> Footprint {
        loop {
            let footprint = footprint(self);
            let dependants = self.dependants(turn, footprint);
            if dependants.is_empty() {
                return footprint;
            }
            self.roll_back_with_dependants(dependants);
        }
    }

    /// Rolls back the later steps that depend on text inserted at `turn`. Only a delete of a part of an edge does.
    pub(super) fn roll_back_dependants_of_text(&mut self, turn: Timestamp) {
        if !self.replay.unbounded.is_empty() {
            self.roll_back_with_dependants(self.replay.unbounded.range(turn..).copied().collect());
        }
    }

    fn apply_step(&mut self, stamp: Timestamp, run: u32, footprint: Footprint) {
        let (effects, is_unbounded) = self.apply(run);
        let count = footprint.markers().count() as u8;
        self.replay.users.extend(footprint.markers().map(|marker| ((marker, run), count)));
        self.replay.unbounded.extend(is_unbounded.then_some(stamp));
        self.replay.applied.insert(stamp, Step { run, footprint, effects });
    }

    fn roll_back_with_dependants(&mut self, mut steps: Vec<Timestamp>) {
        while let Some(&stamp) = steps.last() {
            let footprint = self.replay.applied.get(&stamp).map(|step| step.footprint);
            let dependants = footprint.map_or(Vec::new(), |footprint| self.dependants(stamp, footprint));
            if !dependants.is_empty() {
                steps.extend(dependants);
                continue;
            }
            steps.pop();
            let Some(Step { run, footprint, effects }) = self.replay.applied.remove(&stamp) else { continue };
            for marker in footprint.markers() {
                self.replay.users.remove(&(marker, run));
            }
            self.replay.unbounded.remove(&stamp);
            self.replay.pending.insert(stamp, run);
            effects.into_iter().rev().for_each(|effect| self.revert(effect));
        }
    }

    /// The applied steps after `turn` that depend on `footprint`, oldest first. It may return only some of them,
    /// but at least one if there are any.
    fn dependants(&mut self, turn: Timestamp, footprint: Footprint) -> Vec<Timestamp> {
        if self.replay.is_newest(turn) {
            return Vec::new();
        }
        let Replay { applied, users, unbounded, searched, .. } = &self.replay;
        let after = (Excluded(turn), Unbounded);
        let later = || applied.range(after).map(|(&stamp, _)| stamp);
        if later().nth(MAX_STEPS_WITHOUT_SEARCH).is_none() || *searched > applied.len() * ITEMS_PER_STEP {
            return later().collect();
        }
        let later_users = |marker| {
            let users = users.range((marker, 0)..=(marker, u32::MAX));
            users
                .map(|(&(_, run), &markers)| (self.log.runs()[run as usize].stamp, markers))
                .filter(move |user| user.0 > turn)
        };
        let mut found: Vec<_> = unbounded.range(after).copied().collect();
        found.extend(footprint.markers().flat_map(later_users).map(|(user, _)| user));
        // While those are applied, the footprint's markers may not be where they were at `turn`, so a search
        // between them would be wrong.
        if found.is_empty() {
            // For each step, how many of its markers the search has yet to meet.
            let (mut searched, mut unmet) = (0, BTreeMap::new());
            let items = self.items_in_footprint(footprint).inspect(|_| searched += 1);
            for (user, markers) in items.filter(|item| item.is_marker()).flat_map(|item| later_users(item.at))
            {
                let left = unmet.entry(user).or_insert(u32::from(markers));
                *left = left.saturating_sub(1);
                if *left == 0 && footprint.keeps_content {
                    unmet.remove(&user);
                }
            }
            found.extend(unmet.into_keys());
            self.replay.searched += searched;
        }
        found.order();
        found.dedup();
        found
    }
}
