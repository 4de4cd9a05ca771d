//! Keeping structural operations as if they had been applied in timestamp order.
//!
//! One that arrives late, or gains or loses its effect, first rolls back the later ones that depend on it:
//! those with a marker in the stretch that it spans. Any other lies beside that stretch or around all of it,
//! and does the same before it as after it. So does one that lies wholly inside a wrap or an unwrap.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Unbounded};

use super::Engine;
use super::reach::Reach;
use super::structure::Effect;
use crate::Timestamp;
use crate::oplog::op::Atom;
use crate::sort::Order;

/// So few later steps are rolled back sooner than searched.
const FEW_STEPS: usize = if cfg!(test) { 0 } else { 8 };
/// Searching is given up once it has cost what rolling back every step would.
const ITEMS_PER_STEP: usize = 256;

#[derive(Clone)]
struct Step {
    run: u32,
    reach: Reach,
    effects: Box<[Effect]>,
}

#[derive(Clone, Default)]
pub(super) struct Replay {
    applied: BTreeMap<Timestamp, Step>,
    /// Runs to apply, or to apply anew, if they have effect.
    pending: BTreeMap<Timestamp, u32>,
    /// Each marker in the reach of an applied step, with that step's run, and how many markers it has.
    users: BTreeMap<(Atom, u32), u8>,
    /// Steps that may depend on any earlier one: deletes of part of an edge, and moves out of a hidden one.
    far_reaching: BTreeSet<Timestamp>,
    /// Items searched since the last replay.
    searched: usize,
}

impl Engine {
    /// Notes that the structural operation in run `index` has arrived, or has gained or lost its effect.
    pub(super) fn schedule(&mut self, index: usize) {
        self.replay.pending.insert(self.log.runs[index].stamp, index as u32);
    }

    pub(super) fn replay(&mut self) {
        while let Some((&stamp, &run)) = self.replay.pending.first_key_value() {
            if self.replay.applied.contains_key(&stamp) {
                self.roll_back_with_dependants(vec![stamp]);
            }
            if self.counters.has_effect(stamp) {
                let reach = self.clear_way(stamp, |engine| engine.reach(run));
                self.apply_step(stamp, run, reach);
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

    /// Rolls back the later steps that depend on something done at `turn`, and returns its reach then.
    pub(super) fn clear_way(&mut self, turn: Timestamp, reach: impl Fn(&Self) -> Reach) -> Reach {
        loop {
            let reach = reach(self);
            let dependants = self.dependants(turn, reach);
            if dependants.is_empty() {
                return reach;
            }
            self.roll_back_with_dependants(dependants);
        }
    }

    /// A delete of part of an edge depends on text, as no other step does.
    pub(super) fn clear_way_for_text(&mut self, turn: Timestamp) {
        if !self.replay.far_reaching.is_empty() {
            self.roll_back_with_dependants(self.replay.far_reaching.range(turn..).copied().collect());
        }
    }

    fn apply_step(&mut self, stamp: Timestamp, run: u32, reach: Reach) {
        let (effects, is_far_reaching) = self.apply(run);
        let count = reach.markers().count() as u8;
        self.replay.users.extend(reach.markers().map(|marker| ((marker, run), count)));
        self.replay.far_reaching.extend(is_far_reaching.then_some(stamp));
        self.replay.applied.insert(stamp, Step { run, reach, effects });
    }

    fn roll_back_with_dependants(&mut self, mut steps: Vec<Timestamp>) {
        while let Some(&stamp) = steps.last() {
            let reach = self.replay.applied.get(&stamp).map(|step| step.reach);
            let dependants = reach.map_or(Vec::new(), |reach| self.dependants(stamp, reach));
            if !dependants.is_empty() {
                steps.extend(dependants);
                continue;
            }
            steps.pop();
            let Some(Step { run, reach, effects }) = self.replay.applied.remove(&stamp) else { continue };
            for marker in reach.markers() {
                self.replay.users.remove(&(marker, run));
            }
            self.replay.far_reaching.remove(&stamp);
            self.replay.pending.insert(stamp, run);
            effects.into_iter().rev().for_each(|effect| self.revert(effect));
        }
    }

    /// Some of the applied steps after `turn` that depend on `reach`, oldest first. None if there are none.
    fn dependants(&mut self, turn: Timestamp, reach: Reach) -> Vec<Timestamp> {
        let Replay { applied, users, far_reaching, searched, .. } = &self.replay;
        let after = (Excluded(turn), Unbounded);
        let later = || applied.range(after).map(|(&stamp, _)| stamp);
        if later().nth(FEW_STEPS).is_none() || *searched > applied.len() * ITEMS_PER_STEP {
            return later().collect();
        }
        let later_users = |marker| {
            let users = users.range((marker, 0)..=(marker, u32::MAX));
            users
                .map(|(&(_, run), &markers)| (self.log.runs[run as usize].stamp, markers))
                .filter(move |user| user.0 > turn)
        };
        let mut found: Vec<_> = far_reaching.range(after).copied().collect();
        found.extend(reach.markers().flat_map(later_users).map(|(user, _)| user));
        // Until those are gone, its markers need not stand as they did at its turn.
        if found.is_empty() {
            // For each step, how many of its markers the search has yet to meet.
            let (mut searched, mut unmet) = (0, BTreeMap::new());
            let items = self.reached_items(reach).inspect(|_| searched += 1);
            for (user, markers) in items.filter(|item| item.is_marker()).flat_map(|item| later_users(item.at))
            {
                let left = unmet.entry(user).or_insert(markers);
                *left = left.saturating_sub(1);
                if *left == 0 && reach.is_level {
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
