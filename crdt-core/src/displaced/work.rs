//! What an operation contributes to the document, and so what there is to displace.

use std::ops::Range;

use crate::Timestamp;
use crate::oplog::op::{Atom, Op, Run};
use crate::state::engine::{Engine, Hiders};
use crate::state::sequence::{EdgeIndex, Role, Slot};

/// Something that an operation put into the document, which another may hide or override.
#[derive(Clone)]
pub(super) enum Work {
    /// Text, or new markup.
    Written(Range<Atom>),
    /// An element that was moved, joined or brought back, with all that it holds. The atom is the end marker that it
    /// had then, which still shows where its content ends if it is unwrapped.
    Element(EdgeIndex, Atom),
    /// A start tag that was written to.
    Tag(EdgeIndex),
    /// A wrap or a move, which may be overridden.
    Step(Timestamp),
}

/// Whether an operation can hide or override work that its author had not seen.
pub(super) fn restructures(op: &Op) -> bool {
    use Op::*;
    matches!(
        op,
        Del { .. } | Wrap { .. } | Unwrap { .. } | Split { .. } | Join { .. } | Move { .. } | Count { .. }
    )
}

/// The work of a run. That of an undo or a redo is whatever it brings back.
pub(super) fn work_of(engine: &Engine, run: &Run) -> Vec<Work> {
    let log = engine.log();
    let element = |edge| {
        engine
            .edge_index(edge)
            .map(|edge| Work::Element(edge, engine.edge(edge).end.unwrap_or(engine.edge(edge).close.start)))
    };
    let done = |run: &Run| match run.op {
        Op::Text { .. } | Op::Add { .. } => [Some(Work::Written(run.atoms())), None],
        Op::SetAttr { edge, .. } => [engine.edge_index(edge).map(Work::Tag), None],
        Op::Wrap { .. } => [engine.edge_starting_at(run.at).map(Work::Tag), Some(Work::Step(run.stamp))],
        Op::Move { edge, .. } => [element(edge), Some(Work::Step(run.stamp))],
        Op::Join { first, .. } => [element(first), None],
        _ => [None, None],
    };
    let Op::Count { first, last, .. } = run.op else {
        return done(run).into_iter().flatten().filter(|_| engine.has_effect(run.stamp)).collect();
    };
    let mut work = Vec::new();
    for (_, target) in log.operations_in(first, last + 1) {
        match target.op {
            _ if engine.has_effect(target.stamp) => work.extend(done(&target).into_iter().flatten()),
            Op::Del { start, end } => {
                work.extend(element(start));
                // After a split, a join or an unwrap, what was deleted is no longer just that element.
                let find = |marker| log.atom(marker).map(|atom| engine.find(atom));
                let Some((start, end)) = find(start).zip(find(end)) else { continue };
                let is_plain = engine.opened_at(start).and_then(|edge| engine.tag_slots(edge)).is_some_and(
                    |(_, own)| {
                        // A move leaves the old end tag behind, outside the element.
                        own == end
                            || engine.item(end).role == Role::Inert
                                && engine.sequence().compare(own, end).is_lt()
                    },
                );
                if !is_plain {
                    work.extend(
                        parts_between(engine, start, end).into_iter().map(|(_, atoms)| Work::Written(atoms)),
                    );
                }
            }
            Op::Move { edge, .. } | Op::Split { edge, .. } => work.extend(element(edge)),
            _ => work.extend(
                target.erased().into_iter().flat_map(|first| log.atoms(first, target.len)).map(Work::Written),
            ),
        }
    }
    work
}

/// The hidden items of some work, each with its atoms. Those that were deleted or erased on their own are left out.
pub(super) fn hidden_parts(engine: &Engine, work: &Work, hiders: &Hiders) -> Vec<(Slot, Range<Atom>)> {
    let sequence = engine.sequence();
    let start_tag =
        |edge: EdgeIndex| (sequence.find(engine.start_marker(edge)), engine.edge(edge).open.clone());
    let mut parts = match *work {
        Work::Written(ref atoms) => {
            engine.items_of(atoms.clone()).filter(|&(slot, _)| sequence[slot].role != Role::Inert).collect()
        }
        Work::Tag(edge) => vec![start_tag(edge)],
        Work::Element(edge, end) => match engine.tag_slots(edge) {
            Some((start, end)) => parts_between(engine, start, end),
            None => {
                [vec![start_tag(edge)], parts_between(engine, start_tag(edge).0, sequence.find(end))].concat()
            }
        },
        Work::Step(_) => Vec::new(),
    };
    parts.retain(|&(slot, _)| sequence[slot].width == 0 && !hiders.is_erased(&sequence[slot]));
    parts
}

/// The items from `start` to `end`, without the elements between them that were deleted on their own.
fn parts_between(engine: &Engine, start: Slot, end: Slot) -> Vec<(Slot, Range<Atom>)> {
    let sequence = engine.sequence();
    let (mut parts, mut next) = (Vec::new(), Some(start));
    while let Some(mut slot) = next.filter(|&slot| sequence.compare(slot, end).is_le()) {
        let item = &sequence[slot];
        let deleted = engine.opened_at(slot).filter(|_| slot != start && item.is_hidden_tag);
        match deleted.and_then(|inner| engine.tag_slots(inner)) {
            Some((_, inner_end)) => slot = inner_end,
            None => parts.extend((item.role != Role::Inert).then(|| (slot, item.atoms()))),
        }
        next = sequence.next(slot);
    }
    parts
}
