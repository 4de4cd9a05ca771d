//! Makes the writes that keep everyone's typing in one attribute value. [`crate::value`] explains the method.

use std::collections::BTreeSet;
use std::iter::successors;

use super::Editor;
use crate::oplog::op::Op;
use crate::query::{Attribute, INITIAL};
use crate::sort::Gather;
use crate::state::sequence::EdgeIndex;
use crate::value::{self, Intent, Overlap, Splice, ValueHistory, Write};
use crate::xml::tag::{AttributeLayout, NAME_ATTRIBUTE, TagEdit};
use crate::xml::text::{byte_offset, width};
use crate::{Patch, Timestamp, xml};

/// Edits of a value that could not be kept.
pub(crate) struct LostEdits {
    /// The writes that made them.
    pub losers: Vec<Timestamp>,
    /// The write that they lost to.
    pub winner: Timestamp,
    /// The write whose value the attribute had once they had lost.
    pub current: Timestamp,
    /// The value that it would have had if they had won.
    pub value: Option<String>,
}

impl Editor {
    pub fn merges_values(&self) -> bool {
        self.merges_values
    }

    pub fn set_merges_values(&mut self, on: bool) {
        self.merges_values = on;
    }

    /// Marks a write as typing, if a person is editing the text. `patches` are their edits, if those are known.
    pub(super) fn mark_typing(&self, element: EdgeIndex, edit: &mut TagEdit, patches: &[Patch]) {
        let TagEdit::Set { name, value: new, .. } = &*edit else { return };
        if !self.is_typing || Intent::of(edit).is_some() {
            return;
        }
        let tag = self.engine().tag(element);
        let Some(old) = tag.value(name) else { return };
        let start = self.engine().tag_slots(element).and_then(|(start, _)| {
            let shown = self.engine().shown(self.engine().item(start));
            Some(self.engine().offset(start) + width(&shown[..xml::start_of_value(shown, name)?]))
        });
        let splice = |patch: &Patch| {
            let byte = |offset: usize| byte_offset(old, offset.checked_sub(start?)?);
            Some(Splice { old: byte(patch.from)?..byte(patch.to)?, len: patch.text.len() })
        };
        let exact: Vec<_> = patches.iter().filter_map(splice).collect();
        Intent::Typed(if value::fits(&exact, old, new) { exact } else { value::diff(old, new) }).mark(edit);
    }

    /// Writes `value` as an edit of write `seen`, and returns the new write. `None` if it would break the tag.
    pub fn write_value(
        &mut self,
        attribute: &Attribute,
        seen: Timestamp,
        value: Option<String>,
        intent: Intent,
    ) -> Option<Timestamp> {
        let (name, edge) = (attribute.name.clone(), self.engine().edge_id(attribute.element));
        let layout = AttributeLayout { after: String::new(), space_before: " ".into(), equals: "=".into() };
        let mut edit = match value {
            Some(value) if name == NAME_ATTRIBUTE => TagEdit::Rename(value),
            Some(value) => TagEdit::Set { name, value, layout },
            None => TagEdit::Remove(name),
        };
        intent.mark(&mut edit);
        let seen = if seen == INITIAL { edge } else { seen };
        edit.is_valid().then(|| self.push_op(Op::SetAttr { edge, edit: Box::new(edit), seen }))
    }

    /// Merges the writes that have just arrived, `new`, with the one that was current without them. Returns the
    /// edits that were lost.
    pub fn merge_writes(&mut self, attribute: &Attribute, new: &[Timestamp]) -> Vec<LostEdits> {
        let new: BTreeSet<_> = new.iter().copied().gather();
        let has_effect = |stamp| self.engine().has_effect(stamp);
        let earlier = self.engine().writes_of(attribute.element, &attribute.name).map(|(run, _)| run.stamp);
        let mut head =
            { earlier }.rfind(|stamp| !new.contains(stamp) && has_effect(*stamp)).unwrap_or(INITIAL);
        let mut heads: BTreeSet<_> = new.iter().copied().filter(|&stamp| has_effect(stamp)).gather();
        // Only the newest write of each chain needs merging.
        for stamp in heads.clone() {
            attribute
                .write(self.engine(), stamp, None)
                .parents
                .iter()
                .for_each(|parent| _ = heads.remove(parent));
        }
        let mut lost = Vec::new();
        for other in heads.into_iter().rev() {
            head = self.merge_two(attribute, [head, other], &new, &mut lost);
        }
        lost
    }

    /// Merges two writes if this user made a write on either branch, and returns the write that is then current.
    /// Adds to `lost` the edits that this merge drops, and those that the merges among `new` have dropped.
    pub fn merge_two(
        &mut self,
        attribute: &Attribute,
        heads: [Timestamp; 2],
        new: &BTreeSet<Timestamp>,
        lost: &mut Vec<LostEdits>,
    ) -> Timestamp {
        let (older, newer) = (heads[0].min(heads[1]), heads[0].max(heads[1]));
        let initial = attribute.initial_value(self.engine());
        let writes = attribute.writes_since(self.engine(), &heads, None, initial.as_deref());
        let mut ancestors: BTreeSet<_> = [newer].into_iter().gather();
        for write in writes.iter().rev() {
            ancestors
                .extend(ancestors.contains(&write.stamp).then_some(&write.parents).into_iter().flatten());
        }
        // Without a fork there is nothing to merge, but an earlier merge may still have dropped something.
        let is_fork = !ancestors.contains(&older);
        let has_merge = writes[1..].iter().any(|write| write.parents.len() > 1);
        if !(is_fork || has_merge) || !writes.iter().any(|write| self.is_own(write.stamp)) {
            return newer;
        }
        // The first write is the common ancestor, and so belongs to neither branch.
        let has_part = writes[1..].iter().any(|write| self.is_own(write.stamp));
        let losers: Vec<_> =
            writes.iter().rev().map(|write| write.stamp).filter(|stamp| !ancestors.contains(stamp)).collect();
        // Writes of the whole value, and removals, are left to the last writer.
        let can_merge = self.merges_values
            && writes.iter().all(|write| write.value.is_some())
            && writes[1..].iter().any(|write| write.intent.is_some());
        let mut history = can_merge.then(|| ValueHistory::replay(writes)).flatten();
        let merged = history.as_mut().filter(|_| is_fork && has_part).map(|history| history.merge(heads));
        let overlaps = history.map_or(Vec::new(), |history| history.overlaps);

        let merge = merged.and_then(|merged| match attribute.value_at(self.engine(), newer) {
            // If two people have merged the same writes to the same text, there is nothing left to merge.
            Some(value) if value == merged && overlaps.iter().all(|overlap| overlap.merge.is_some()) => {
                Some(newer)
            }
            _ => self.write_merge(attribute, heads, merged),
        });
        for Overlap { merge: earlier, losers, winner, alternative } in overlaps {
            let current = earlier.map_or(merge, |earlier| new.contains(&earlier).then_some(earlier));
            let is_party = losers.iter().chain([&winner]).any(|&write| self.is_own(write));
            if let Some(current) = current.filter(|_| is_party) {
                lost.push(LostEdits { losers, winner, current, value: Some(alternative) });
            }
        }
        if is_fork && has_part && merge.is_none() {
            let value = attribute.value_at(self.engine(), older);
            lost.push(LostEdits { losers, winner: newer, current: newer, value });
        }
        merge.unwrap_or(newer)
    }

    /// Writes a merged value. It joins the typing that it follows, so that history does not list it as a change of
    /// its own, and a burst of typing can go on.
    fn write_merge(
        &mut self,
        attribute: &Attribute,
        [seen, other]: [Timestamp; 2],
        value: String,
    ) -> Option<Timestamp> {
        let log = self.engine().log();
        let last = Timestamp { clock: log.known(self.site()), site: self.site() };
        if let Some(change) =
            self.last_change().filter(|_| attribute.write(self.engine(), last, None).stamp == last)
        {
            self.continue_change(change);
        }
        self.write_value(attribute, seen, Some(value), Intent::Merged(other))
    }

    /// Takes undone typing out of a value and puts redone typing back, where later writes have built on it.
    /// `switched` are the writes that were undone or redone, and `head` is the write that was current before that.
    pub fn restore_value(&mut self, attribute: &Attribute, head: Timestamp, switched: &[Timestamp]) {
        let initial = attribute.initial_value(self.engine());
        let write = |stamp| attribute.write(self.engine(), stamp, initial.as_deref());
        let has_effect = |stamp| self.engine().has_effect(stamp);
        let is_derived = |write: &Write| write.intent.as_ref().is_some_and(Intent::is_derived);
        let typed: Vec<_> = switched
            .iter()
            .copied()
            .filter(|&stamp| matches!(write(stamp).intent, Some(Intent::Typed(_))))
            .collect();
        let current = write(attribute.current_write(self.engine()));
        if typed.is_empty() && !is_derived(&current) {
            return;
        }
        let heads: Vec<_> = typed.iter().copied().filter(|&stamp| has_effect(stamp)).chain([head]).collect();
        let writes =
            attribute.writes_since(self.engine(), &heads, switched.iter().copied().min(), initial.as_deref());
        let is_typing =
            |write: &Write| matches!(write.intent, Some(Intent::Typed(_))) && has_effect(write.stamp);
        let restored = if writes[1..].iter().any(is_typing) {
            let all_there = writes.iter().all(|write| write.value.is_some());
            let history = all_there.then(|| ValueHistory::replay(writes)).flatten();
            history
                .map(|history| history.without_undone(head, has_effect))
                .map(|(value, splices)| (Some(value), splices))
        } else {
            // No typing with effect is left on top of the last whole value, so that value is restored, as in the
            // paper.
            let base = writes[0].stamp;
            let all =
                self.engine().writes_of(attribute.element, &attribute.name).map(|(run, _)| write(run.stamp));
            let last =
                { all }.rfind(|write| has_effect(write.stamp) && (write.stamp <= base || !is_derived(write)));
            let value = last.map_or(initial.as_deref(), |write| write.value);
            let splices = value::diff(write(head).value.unwrap_or_default(), value.unwrap_or_default());
            Some((value.map(Into::into), splices))
        };
        if let Some((value, splices)) = restored.filter(|(value, _)| value.as_deref() != current.value) {
            self.write_value(attribute, head, value, Intent::Restored(splices));
        }
    }

    /// Undoing a write of the whole value should bring back the value before it. That value is lost if the other
    /// branch has meanwhile `made` writes on top of the undone one.
    pub fn overridden_undo(
        &self,
        attribute: &Attribute,
        switched: &[Timestamp],
        made: &[Timestamp],
    ) -> Option<LostEdits> {
        let has_effect = |stamp| self.engine().has_effect(stamp);
        let is_whole = |stamp| attribute.write(self.engine(), stamp, None).intent.is_none();
        let undone = switched.iter().copied().filter(|&stamp| !has_effect(stamp) && is_whole(stamp)).min()?;
        let is_on_top = |write: &Timestamp| {
            has_effect(*write) && attribute.write(self.engine(), *write, None).parents.contains(&undone)
        };
        let winner = made.iter().copied().find(is_on_top)?;
        let mut ancestors = successors(Some(undone), |&write| {
            attribute.write(self.engine(), write, None).parents.first().copied()
        });
        let earlier = ancestors.find(|&write| has_effect(write)).unwrap_or(INITIAL);
        let (current, value) =
            (attribute.current_write(self.engine()), attribute.value_at(self.engine(), earlier));
        Some(LostEdits { losers: vec![undone], winner, current, value })
    }

    /// Tells the engine exactly how a value has changed since write `shown`, so that cursors in it stay put.
    pub fn report_value_edits(&mut self, attribute: &Attribute, shown: Timestamp) {
        if self.engine().patches().is_some()
            && attribute.name != NAME_ATTRIBUTE
            && let Some(splices) = attribute.edits_since(self.engine(), shown)
        {
            self.replica.engine_mut().note_value_edits(attribute.element, attribute.name.clone(), splices);
        }
    }
}
