//! Reads the writes of one attribute from the log, in the form that [`crate::value`] merges.

use std::collections::{BTreeMap, BTreeSet};

use crate::Timestamp;
use crate::oplog::op::{Op, Run};
use crate::sort::Gather;
use crate::state::engine::Engine;
use crate::state::sequence::EdgeIndex;
use crate::value::{Intent, Splice, ValueHistory, Write};
use crate::xml::tag::NAME_ATTRIBUTE;

/// One attribute of one element. The element's name counts as the attribute `@tag`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Attribute {
    pub element: EdgeIndex,
    pub name: String,
}

/// Used in place of a write's timestamp for the value that an element had before any write in the log.
pub(crate) const INITIAL: Timestamp = Timestamp::START;

impl Attribute {
    /// The write whose value the attribute has now.
    pub fn current_write(&self, engine: &Engine) -> Timestamp {
        engine.winning_write(self.element, &self.name).map_or(INITIAL, |run| run.stamp)
    }

    /// The write at `stamp`. If that is not a write of this attribute, it is one that gives the value `initial`.
    pub fn write<'a>(&self, engine: &'a Engine, stamp: Timestamp, initial: Option<&'a str>) -> Write<'a> {
        let read = |stamp| match &engine.log().run_at(stamp)?.op {
            Op::SetAttr { edge, edit, seen } if engine.element_index(*edge) == Some(self.element) => {
                edit.write().filter(|(name, _)| *name == self.name).map(|(_, value)| (value, edit, *seen))
            }
            _ => None,
        };
        let Some((value, edit, seen)) = read(stamp) else {
            return Write { stamp: INITIAL, value: initial, parents: Vec::new(), intent: None };
        };
        let intent = Intent::of(edit);
        let other = if let Some(Intent::Merged(other)) = intent { Some(other) } else { None };
        let checked = |parent| if parent < stamp && read(parent).is_some() { parent } else { INITIAL };
        Write { stamp, value, parents: [seen].into_iter().chain(other).map(checked).collect(), intent }
    }

    /// The value before any write in the log, with its quotes.
    pub fn initial_value(&self, engine: &Engine) -> Option<String> {
        let tag = engine.initial_tag(self.element);
        if self.name == NAME_ATTRIBUTE {
            Some(tag.name.clone())
        } else {
            tag.value(&self.name).map(Into::into)
        }
    }

    /// The value that the write at `stamp` gave, with its quotes.
    pub fn value_at(&self, engine: &Engine, stamp: Timestamp) -> Option<String> {
        self.write(engine, stamp, self.initial_value(engine).as_deref()).value.map(Into::into)
    }

    /// `heads` and their ancestors in timestamp order, starting with their latest common ancestor. With `before`,
    /// it goes further back if need be, to a common ancestor that is older than that and has effect.
    pub fn writes_since<'a>(
        &self,
        engine: &'a Engine,
        heads: &[Timestamp],
        before: Option<Timestamp>,
        initial: Option<&'a str>,
    ) -> Vec<Write<'a>> {
        let mut frontier: BTreeSet<_> =
            heads.iter().map(|&head| self.write(engine, head, initial).stamp).gather();
        let mut writes = Vec::new();
        while let Some(stamp) = frontier.pop_last() {
            let write = self.write(engine, stamp, initial);
            if !frontier.is_empty()
                || before.is_some_and(|before| stamp >= before || !engine.has_effect(stamp))
            {
                frontier.extend(&write.parents);
            }
            writes.push(write);
        }
        writes.reverse();
        writes
    }

    /// The edits that lead from the value of write `earlier` to the current one.
    pub fn edits_since(&self, engine: &Engine, earlier: Timestamp) -> Option<Vec<Splice>> {
        let current = self.current_write(engine);
        if current == earlier {
            return Some(Vec::new());
        }
        let initial = self.initial_value(engine);
        let writes = self.writes_since(engine, &[earlier, current], None, initial.as_deref());
        Some(ValueHistory::replay(writes)?.splices(earlier, current))
    }
}

/// What some operations do to one attribute.
#[derive(Default)]
pub(crate) struct Writes {
    pub made: Vec<Timestamp>,
    /// The writes that they undo or redo.
    pub switched: Vec<Timestamp>,
}

/// The writes that `runs` make, undo or redo, by attribute.
pub(crate) fn attributes_written_by<'a>(
    engine: &Engine,
    runs: impl IntoIterator<Item = &'a Run>,
) -> BTreeMap<Attribute, Writes> {
    let mut touched = BTreeMap::<_, Writes>::new();
    let mut note = |run: &Run, is_switched: bool| {
        let Op::SetAttr { edge, edit, .. } = &run.op else { return };
        let Some((element, (name, _))) = engine.element_index(*edge).zip(edit.write()) else { return };
        let writes = touched.entry(Attribute { element, name: name.into() }).or_default();
        if is_switched { &mut writes.switched } else { &mut writes.made }.push(run.stamp);
    };
    for run in runs {
        match run.op {
            Op::Count { first, last, .. } => {
                engine.log().overlapping(first, last + 1).for_each(|(_, target)| note(target, true))
            }
            _ => note(run, false),
        }
    }
    touched
}
