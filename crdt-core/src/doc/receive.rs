//! Taking in operations that may have been made at the same time as some that this replica holds.

use std::collections::BTreeMap;

use super::Doc;
use super::detect::restructures;
use crate::oplog::codec::Update;
use crate::oplog::op::{Op, Run};
use crate::sort::Gather;
use crate::{Result, Timestamp};

/// For each of some sites, the clock of the first of its operations that belong to one side. All its later ones
/// do too.
#[derive(Clone, Default)]
pub(crate) struct Side(BTreeMap<u64, u64>);

impl Side {
    pub fn add(&mut self, first: Timestamp) {
        let clock = self.0.entry(first.site).or_insert(first.clock);
        *clock = first.clock.min(*clock);
    }

    pub(super) fn has(&self, stamp: Timestamp) -> bool {
        self.0.get(&stamp.site).is_some_and(|&first| first <= stamp.clock)
    }
}

impl Doc {
    /// Notes that a site's operations are this person's, as those from before a reload are.
    pub(crate) fn add_own_site(&mut self, site: u64) {
        self.local.own_sites.insert(site);
    }

    /// Whether the person at this replica made an operation, here or elsewhere under the same name.
    pub(super) fn is_own(&self, stamp: Timestamp) -> bool {
        let log = &self.engine.log;
        let is_named =
            || log.index_of(stamp).is_some_and(|index| log.runs[index].author == self.local.author);
        stamp.site == self.site()
            || self.local.own_sites.contains(&stamp.site)
            || !self.author().is_empty() && is_named()
    }

    /// Whether this replica has had a site's operations up to `clock`.
    pub(crate) fn has(&self, site: u64, clock: u64) -> bool {
        clock <= self.engine.log.known(site)
    }

    /// This site's operations that [`take_update`](Self::take_update) has yet to give out, by the first of them.
    pub(crate) fn untaken(&self) -> Option<Timestamp> {
        let (site, taken) = (self.site(), self.local.taken);
        (self.engine.log.known(site) > taken).then_some(Timestamp { clock: taken + 1, site })
    }

    /// The operations here that `other` lacks.
    pub(crate) fn unknown_to(&self, other: &Doc) -> Side {
        let mut side = Side::default();
        for (site, last) in self.engine.log.last_clocks() {
            let known = other.engine.log.known(site);
            if known < last {
                side.add(Timestamp { clock: known + 1, site });
            }
        }
        side
    }

    /// The replica as it would be without the operations of `side`.
    pub(super) fn without(&self, side: &Side) -> Result<Doc> {
        let mut vector = self.vector();
        side.0.iter().for_each(|(&site, &first)| vector.set(site, first - 1));
        self.restricted_to(&vector)
    }

    pub(super) fn runs_of(&self, side: &Side) -> Vec<Run> {
        let runs = |(&site, &clock)| self.engine.log.operations_in(Timestamp { clock, site }, u64::MAX);
        side.0.iter().flat_map(runs).map(|(_, run)| run).collect()
    }

    /// Applies updates as [`apply_in_order`](Self::apply_in_order) does, up to the first that fails. Their authors
    /// had not seen the operations of `unseen`. Values that both sides typed in are merged, and displaced work is
    /// noted.
    pub(crate) fn receive(&mut self, updates: &[&[u8]], unseen: &Side) -> Result<()> {
        self.receive_by(updates, unseen, |doc, update, _| doc.integrate_in_order(update).map(drop))
    }

    /// The same, as [`apply`](Self::apply) does.
    pub(crate) fn receive_unordered(&mut self, updates: &[&[u8]], unseen: &Side) -> Result<()> {
        self.receive_by(updates, unseen, Self::apply_unsettled)
    }

    /// False for plain typing in a document that nobody has restructured.
    pub(super) fn may_displace(&self, update: &Update) -> bool {
        let is_typing = |run: &Run| matches!(run.op, Op::Text { .. } | Op::Add { .. } | Op::Erase { .. });
        self.engine.may_hide_edges() || !update.runs.iter().all(is_typing)
    }

    /// `integrate` takes in one update, given as read and as bytes, and leaves the rendering unsettled.
    fn receive_by(
        &mut self,
        encoded: &[&[u8]],
        unseen: &Side,
        integrate: fn(&mut Self, &Update, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.check_no_transaction()?;
        self.forget_restored();
        let updates = encoded.iter().map(|update| Update::decode(update)).collect::<Result<Vec<_>>>()?;
        let runs = || updates.iter().flat_map(|update| &update.runs);
        let is_new = |run: &&Run| run.last().clock > self.engine.log.known(run.stamp.site);
        let held = self.runs_of(unseen);
        let oldest =
            runs().filter(is_new).filter(|run| restructures(&run.op)).map(|run| run.stamp.clock).min();
        let mut watched = oldest.map_or(Vec::new(), |oldest| self.work_at_risk(unseen, oldest));
        let both_restructure = oldest.is_some() && held.iter().any(|run| restructures(&run.op));
        let in_sight = both_restructure.then(|| self.engine.shown_atoms());
        let shown: BTreeMap<_, _> = self
            .touched_by(runs())
            .into_keys()
            .map(|attribute| (attribute.clone(), self.standing(&attribute)))
            .gather();

        let mut arrived = Side::default();
        for &Run { stamp, .. } in runs().filter(is_new) {
            arrived.add(stamp.at(self.engine.log.known(stamp.site) + 1));
        }
        let outcome =
            updates.iter().zip(encoded).try_for_each(|(update, bytes)| integrate(self, update, bytes));
        let new = self.runs_of(&arrived);
        let (mut ours, own_clock) = (self.touched_by(&held), self.engine.log.known(self.site()));
        for (attribute, mut theirs) in self.touched_by(&new) {
            self.merge_writes(&attribute, &theirs.made);
            // Whoever built on a write while it was being undone has brought its edits back.
            if let Some(ours) = ours.remove(&attribute).filter(|_| self.local.merges_values) {
                self.note_overridden_undo(&attribute, &ours.switched, &theirs.made);
                self.note_overridden_undo(&attribute, &theirs.switched, &ours.made);
                theirs.switched.extend(ours.switched);
                if !theirs.switched.is_empty() {
                    self.restore_value(&attribute, self.standing(&attribute), &theirs.switched);
                }
            }
            if let Some(&shown) = shown.get(&attribute) {
                self.explain_value(&attribute, shown);
            }
        }
        self.engine.settle();
        self.end_change(false);

        watched.extend(self.merges_out_of_sight(own_clock));
        self.note_displaced(watched, [(unseen, &held), (&arrived, &new)]);
        in_sight.inspect(|in_sight| self.note_hidden_by_neither(in_sight, unseen, [&held, &new]));
        outcome
    }
}
