//! Keeping everyone's typing in one attribute value: see [`crate::value`].

use std::collections::{BTreeMap, BTreeSet};
use std::iter::successors;

use super::Doc;
use super::displaced::LostEdits;
use crate::oplog::op::{Op, Run};
use crate::sort::Gather;
use crate::state::sequence::EdgeIndex;
use crate::value::{self, Conflict, History, Intent, Splice, Write};
use crate::xml::tag::{Place, TAG, TagEdit};
use crate::xml::text::{byte_offset, width};
use crate::{Patch, Timestamp, xml};

/// One attribute of one element. The element's name counts as the attribute `@tag`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Attribute {
    pub element: EdgeIndex,
    pub name: String,
}

/// Stands for the value that an element was born with, which includes the writes that were collected.
pub(super) const BIRTH: Timestamp = Timestamp::START;

/// The writes that some operations make, undo or redo, by attribute.
pub(super) type Touched = BTreeMap<Attribute, Writes>;

#[derive(Default)]
pub(super) struct Writes {
    pub made: Vec<Timestamp>,
    pub switched: Vec<Timestamp>,
}

impl Doc {
    /// From now on, marks this replica's text edits of values as typing, and merges them with others' writes.
    pub(crate) fn merge_values(&mut self, on: bool) {
        self.local.merges_values = on;
    }

    /// The write whose value stands.
    pub(super) fn standing(&self, attribute: &Attribute) -> Timestamp {
        self.winning_write(attribute.element, &attribute.name).map_or(BIRTH, |run| run.stamp)
    }

    /// The write at `stamp`, or the value at birth if that is no write of this attribute.
    fn write<'a>(&'a self, attribute: &Attribute, stamp: Timestamp, born: Option<&'a str>) -> Write<'a> {
        let (engine, log) = (&self.engine, &self.engine.log);
        let read = |stamp| match &log.runs[log.index_of(stamp)?].op {
            Op::SetAttr { edge, edit, seen } if engine.element(*edge) == Some(attribute.element) => edit
                .write()
                .filter(|(name, _)| *name == attribute.name)
                .map(|(_, value)| (value, edit, *seen)),
            _ => None,
        };
        let Some((value, edit, seen)) = read(stamp) else {
            return Write { stamp: BIRTH, value: born, parents: Vec::new(), intent: None };
        };
        let intent = Intent::of(edit);
        let other = if let Some(Intent::Merged(other)) = intent { Some(other) } else { None };
        let checked = |parent| if parent < stamp && read(parent).is_some() { parent } else { BIRTH };
        Write { stamp, value, parents: [seen].into_iter().chain(other).map(checked).collect(), intent }
    }

    fn born_value(&self, Attribute { element, name }: &Attribute) -> Option<String> {
        let tag = self.engine.edges.born_tag(*element, &self.engine.log);
        if name == TAG { Some(tag.name.clone()) } else { tag.value(name).map(Into::into) }
    }

    pub(super) fn value_of(&self, attribute: &Attribute, stamp: Timestamp) -> Option<String> {
        self.write(attribute, stamp, self.born_value(attribute).as_deref()).value.map(Into::into)
    }

    /// `heads` and their ancestors in timestamp order, back to the latest write that they all descend from. With
    /// `end`, that write is before it and has effect.
    fn writes_since<'a>(
        &'a self,
        attribute: &Attribute,
        heads: &[Timestamp],
        end: Option<Timestamp>,
        born: Option<&'a str>,
    ) -> Vec<Write<'a>> {
        let mut frontier: BTreeSet<_> =
            heads.iter().map(|&head| self.write(attribute, head, born).stamp).gather();
        let mut writes = Vec::new();
        while let Some(stamp) = frontier.pop_last() {
            let write = self.write(attribute, stamp, born);
            if !frontier.is_empty()
                || end.is_some_and(|end| stamp >= end || !self.engine.counters.has_effect(stamp))
            {
                frontier.extend(&write.parents);
            }
            writes.push(write);
        }
        writes.reverse();
        writes
    }

    pub(super) fn touched_by<'a>(&self, runs: impl IntoIterator<Item = &'a Run>) -> Touched {
        let mut touched = Touched::new();
        let mut note = |run: &Run, is_switched: bool| {
            let Op::SetAttr { edge, edit, .. } = &run.op else { return };
            let Some((element, (name, _))) = self.engine.element(*edge).zip(edit.write()) else { return };
            let writes = touched.entry(Attribute { element, name: name.into() }).or_default();
            if is_switched { &mut writes.switched } else { &mut writes.made }.push(run.stamp);
        };
        for run in runs {
            match run.op {
                Op::Count { first, last, .. } => {
                    self.engine.log.overlapping(first, last + 1).for_each(|(_, target)| note(target, true))
                }
                _ => note(run, false),
            }
        }
        touched
    }

    /// Marks a write as typing, if a person is editing the text. `patches` are their edits, if they are known.
    pub(super) fn mark_typing(&self, element: EdgeIndex, edit: &mut TagEdit, patches: &[Patch]) {
        let TagEdit::Set { name, value: new, .. } = &*edit else { return };
        if !self.local.is_typing || Intent::of(edit).is_some() {
            return;
        }
        let tag = self.engine.edges.tag(element, &self.engine.log);
        let Some(old) = tag.value(name) else { return };
        let start = self.engine.tags(element).and_then(|(start, _)| {
            let shown = self.engine.shown(&self.engine.sequence[start]);
            Some(self.engine.offset(start) + width(&shown[..xml::start_of_value(shown, name)?]))
        });
        let splice = |patch: &Patch| {
            let byte = |offset: usize| byte_offset(old, offset.checked_sub(start?)?);
            Some(Splice { old: byte(patch.from)?..byte(patch.to)?, len: patch.text.len() })
        };
        let exact: Vec<_> = patches.iter().filter_map(splice).collect();
        Intent::Typed(if value::fits(&exact, old, new) { exact } else { value::diff(old, new) }).mark(edit);
    }

    /// Writes `value` as an edit of write `seen`, unless that would break the tag.
    pub(super) fn write_value(
        &mut self,
        attribute: &Attribute,
        seen: Timestamp,
        value: Option<String>,
        intent: Intent,
    ) -> Option<Timestamp> {
        let (name, edge) = (attribute.name.clone(), self.handle(attribute.element).0);
        let place = Place { after: String::new(), lead: " ".into(), equals: "=".into() };
        let mut edit = match value {
            Some(value) if name == TAG => TagEdit::Rename(value),
            Some(value) => TagEdit::Set { name, value, place },
            None => TagEdit::Remove(name),
        };
        intent.mark(&mut edit);
        let seen = if seen == BIRTH { edge } else { seen };
        edit.is_sound().then(|| self.push_op(Op::SetAttr { edge, edit: Box::new(edit), seen }))
    }

    /// Brings together the writes that have just arrived, `new`, and the one that stood without them.
    pub(super) fn merge_writes(&mut self, attribute: &Attribute, new: &[Timestamp]) {
        let new: BTreeSet<_> = new.iter().copied().gather();
        let has_effect = |stamp| self.engine.counters.has_effect(stamp);
        let earlier = self.engine.writes_of(attribute.element, &attribute.name).map(|(run, _)| run.stamp);
        let mut head = { earlier }.rfind(|stamp| !new.contains(stamp) && has_effect(*stamp)).unwrap_or(BIRTH);
        let mut heads: BTreeSet<_> = new.iter().copied().filter(|&stamp| has_effect(stamp)).gather();
        for stamp in heads.clone() {
            self.write(attribute, stamp, None).parents.iter().for_each(|parent| _ = heads.remove(parent));
        }
        for other in heads.into_iter().rev() {
            head = self.merge_two(attribute, [head, other], &new);
        }
    }

    /// Merges two writes if this replica's author has a part in either, and notes what is lost. Returns the
    /// write that then stands. What the merges in `new` dropped is noted too.
    pub(super) fn merge_two(
        &mut self,
        attribute: &Attribute,
        heads: [Timestamp; 2],
        new: &BTreeSet<Timestamp>,
    ) -> Timestamp {
        let (older, newer) = (heads[0].min(heads[1]), heads[0].max(heads[1]));
        let born = self.born_value(attribute);
        let writes = self.writes_since(attribute, &heads, None, born.as_deref());
        let mut ancestors: BTreeSet<_> = [newer].into_iter().gather();
        for write in writes.iter().rev() {
            ancestors
                .extend(ancestors.contains(&write.stamp).then_some(&write.parents).into_iter().flatten());
        }
        let is_fork = !ancestors.contains(&older);
        let has_merge = writes[1..].iter().any(|write| write.parents.len() > 1);
        if !(is_fork || has_merge) || !writes.iter().any(|write| self.is_own(write.stamp)) {
            return newer;
        }
        let has_part = writes[1..].iter().any(|write| self.is_own(write.stamp));
        let losers: Vec<_> =
            writes.iter().rev().map(|write| write.stamp).filter(|stamp| !ancestors.contains(stamp)).collect();
        let can_merge = self.local.merges_values
            && writes.iter().all(|write| write.value.is_some())
            && writes[1..].iter().any(|write| write.intent.is_some());
        let mut history = can_merge.then(|| History::replay(writes)).flatten();
        let merged = history.as_mut().filter(|_| is_fork && has_part).map(|history| history.merge(heads));
        let conflicts = history.map_or(Vec::new(), |history| history.conflicts);

        let merge = merged.and_then(|merged| match self.value_of(attribute, newer) {
            // Two people's merges of the same writes need no merge of their own.
            Some(value) if value == merged && conflicts.iter().all(|conflict| conflict.merge.is_some()) => {
                Some(newer)
            }
            _ => self.write_merge(attribute, heads, merged),
        });
        for Conflict { merge: earlier, losers, winner, alternative } in conflicts {
            let standing = earlier.map_or(merge, |earlier| new.contains(&earlier).then_some(earlier));
            let is_party = losers.iter().chain([&winner]).any(|&write| self.is_own(write));
            if let Some(standing) = standing.filter(|_| is_party) {
                self.note_lost_edits(
                    attribute,
                    LostEdits { losers, winner, standing, value: Some(alternative) },
                );
            }
        }
        if is_fork && has_part && merge.is_none() {
            let value = self.value_of(attribute, older);
            self.note_lost_edits(attribute, LostEdits { losers, winner: newer, standing: newer, value });
        }
        merge.unwrap_or(newer)
    }

    /// A merge joins the typing that it follows, so that history does not list it and a burst goes on.
    fn write_merge(
        &mut self,
        attribute: &Attribute,
        [seen, other]: [Timestamp; 2],
        value: String,
    ) -> Option<Timestamp> {
        let log = &self.engine.log;
        let last = Timestamp { clock: log.known(self.site()), site: self.site() };
        if let Some(change) = self.last_change().filter(|_| self.write(attribute, last, None).stamp == last) {
            self.continue_change(change);
        }
        self.write_value(attribute, seen, Some(value), Intent::Merged(other))
    }

    /// Takes undone typing out of a value and puts redone typing back, where later writes have built on it.
    /// `switched` are the writes that were undone or redone, and `head` stood before that.
    pub(super) fn restore_value(&mut self, attribute: &Attribute, head: Timestamp, switched: &[Timestamp]) {
        let born = self.born_value(attribute);
        let write = |stamp| self.write(attribute, stamp, born.as_deref());
        let has_effect = |stamp| self.engine.counters.has_effect(stamp);
        let is_derived = |write: &Write| write.intent.as_ref().is_some_and(Intent::is_derived);
        let typed: Vec<_> = switched
            .iter()
            .copied()
            .filter(|&stamp| matches!(write(stamp).intent, Some(Intent::Typed(_))))
            .collect();
        let standing = write(self.standing(attribute));
        if typed.is_empty() && !is_derived(&standing) {
            return;
        }
        let heads: Vec<_> = typed.iter().copied().filter(|&stamp| has_effect(stamp)).chain([head]).collect();
        let writes = self.writes_since(attribute, &heads, switched.iter().copied().min(), born.as_deref());
        let is_typing =
            |write: &Write| matches!(write.intent, Some(Intent::Typed(_))) && has_effect(write.stamp);
        let restored = if writes[1..].iter().any(is_typing) {
            let all_there = writes.iter().all(|write| write.value.is_some());
            let history = all_there.then(|| History::replay(writes)).flatten();
            history
                .map(|history| history.without_undone(head, has_effect))
                .map(|(value, splices)| (Some(value), splices))
        } else {
            // No typing is left on top of the last whole value, so that one stands, as in the paper.
            let base = writes[0].stamp;
            let all =
                self.engine.writes_of(attribute.element, &attribute.name).map(|(run, _)| write(run.stamp));
            let last =
                { all }.rfind(|write| has_effect(write.stamp) && (write.stamp <= base || !is_derived(write)));
            let value = last.map_or(born.as_deref(), |write| write.value);
            let splices = value::diff(write(head).value.unwrap_or_default(), value.unwrap_or_default());
            Some((value.map(Into::into), splices))
        };
        if let Some((value, splices)) = restored.filter(|(value, _)| value.as_deref() != standing.value) {
            self.write_value(attribute, head, value, Intent::Restored(splices));
        }
    }

    /// Undoing a write of the whole value brings back the one before it. If the other side has meanwhile `made`
    /// writes on top of the undone one, that earlier value loses.
    pub(super) fn note_overridden_undo(
        &mut self,
        attribute: &Attribute,
        switched: &[Timestamp],
        made: &[Timestamp],
    ) {
        let has_effect = |stamp| self.engine.counters.has_effect(stamp);
        let is_whole = |stamp| self.write(attribute, stamp, None).intent.is_none();
        let undone = switched.iter().copied().filter(|&stamp| !has_effect(stamp) && is_whole(stamp)).min();
        let Some(undone) = undone else { return };
        let is_on_top = |write: &Timestamp| {
            has_effect(*write) && self.write(attribute, *write, None).parents.contains(&undone)
        };
        let Some(winner) = made.iter().copied().find(is_on_top) else { return };
        let mut ancestors =
            successors(Some(undone), |&write| self.write(attribute, write, None).parents.first().copied());
        let earlier = ancestors.find(|&write| has_effect(write)).unwrap_or(BIRTH);
        let (standing, value) = (self.standing(attribute), self.value_of(attribute, earlier));
        self.note_lost_edits(attribute, LostEdits { losers: vec![undone], winner, standing, value });
    }

    /// The edits that lead from the value of write `earlier` to the one that stands.
    pub(super) fn edits_since(&self, attribute: &Attribute, earlier: Timestamp) -> Option<Vec<Splice>> {
        let standing = self.standing(attribute);
        if standing == earlier {
            return Some(Vec::new());
        }
        let born = self.born_value(attribute);
        let history =
            History::replay(self.writes_since(attribute, &[earlier, standing], None, born.as_deref()))?;
        Some(history.splices(earlier, standing))
    }

    /// Whether the character at `byte` in the value of write `earlier` is this person's typing that has lost to
    /// another's, or its attribute is gone.
    pub(super) fn has_lost(&self, attribute: &Attribute, earlier: Timestamp, byte: usize) -> bool {
        let (standing, born) = (self.standing(attribute), self.born_value(attribute));
        let writer = || {
            let history =
                History::replay(self.writes_since(attribute, &[earlier, standing], None, born.as_deref()))?;
            history.dropped(earlier, byte, standing)
        };
        standing != earlier
            && (self.write(attribute, standing, born.as_deref()).value.is_none()
                || writer()
                    .is_some_and(|writer| self.is_own(writer) && self.engine.counters.has_effect(writer)))
    }

    /// Tells the rendering exactly how a value has changed since write `shown`, so that carets in it stay put.
    pub(super) fn explain_value(&mut self, attribute: &Attribute, shown: Timestamp) {
        if self.engine.view.patches.is_some()
            && attribute.name != TAG
            && let Some(splices) = self.edits_since(attribute, shown)
        {
            let marker = self.engine.edges[attribute.element].open.start;
            self.engine.view.value_edits.push((marker, attribute.name.clone(), splices));
        }
    }
}
