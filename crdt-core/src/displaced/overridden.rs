//! Wraps and moves that are not undone and yet have no result, because another operation got in their way.

use std::iter::successors;

use crate::Timestamp;
use crate::oplog::op::Op;
use crate::state::engine::{Engine, Hiders};
use crate::state::sequence::{EdgeIndex, Slot};

/// Whether the wrap or move `step` has effect and yet no result.
pub(super) fn is_overridden(engine: &Engine, step: Timestamp) -> bool {
    engine.failed(step) || engine.has_effect(step) && later_move(engine, step).is_some()
}

/// Another site's move that takes the edge of the move `step` somewhere else.
fn later_move(engine: &Engine, step: Timestamp) -> Option<Timestamp> {
    let log = engine.log();
    let moved = |stamp| match log.run_at(stamp)?.op {
        Op::Move { edge, .. } => Some(edge),
        _ => None,
    };
    let edge = moved(step)?;
    // If the edge still ends at the marker that this move placed, no later move has taken it.
    if engine.edge_index(edge).and_then(|edge| engine.edge(edge).end) == log.atom(step) {
        return None;
    }
    engine.steps_after(step).find(|&later| moved(later) == Some(edge)).filter(|later| later.site != step.site)
}

/// The operations that may be the reason why a wrap or a move has no result.
pub(super) fn overriders_of(engine: &Engine, step: Timestamp, hiders: &Hiders) -> Vec<Timestamp> {
    let (log, sequence) = (engine.log(), engine.sequence());
    let Some(marker) = log.atom(step) else { return Vec::new() };
    let Some(wrapper) = engine.edge_starting_at(marker) else {
        let around = hiders.of(sequence.find(marker)).into_iter().map(|hider| hider.operation);
        // A move also fails if an earlier one has put its target inside the edge that it moves.
        let moved_ancestors = successors(sequence.parent(sequence.find(marker)), |&at| sequence.parent(at))
            .filter_map(|start| Some(log.placed_at(engine.edge(engine.opened_at(start)?).end?)));
        return later_move(engine, step)
            .into_iter()
            .chain(around)
            .chain(moved_ancestors.filter(|_| engine.failed(step)))
            .collect();
    };
    let [open, close] = [marker, engine.edge(wrapper).close.start].map(|atom| sequence.find(atom));
    let (first, last) = if sequence.compare(open, close).is_lt() { (open, close) } else { (close, open) };
    let between = sequence.iter_from(first).take_while(|item| item.at != sequence[last].at);
    between
        .filter(|item| item.is_marker())
        .map(|item| log.placed_at(item.at))
        .filter(|&operation| operation != step)
        .collect()
}

/// The offsets at which the tags of an overridden wrap could go. They are as near to its markers as they can be
/// without cutting an element in two.
pub(super) fn ends_of_wrap(engine: &Engine, edge: EdgeIndex) -> (usize, usize) {
    let sequence = engine.sequence();
    let mut ends = [&engine.edge(edge).open, &engine.edge(edge).close].map(|tag| sequence.find(tag.start));
    if sequence.compare(ends[0], ends[1]).is_gt() {
        ends.reverse();
    }
    let ancestors =
        |slot| successors(sequence.parent(slot), |&start| sequence.parent(start)).collect::<Vec<Slot>>();
    let [around_start, around_end] = ends.map(ancestors);
    let cut = |own: &[Slot], other: &[Slot]| {
        engine.extent(engine.opened_at(*own.iter().rfind(|start| !other.contains(start))?)?)
    };
    (
        cut(&around_start, &around_end).map_or(engine.offset(ends[0]), |extent| extent.start),
        cut(&around_end, &around_start).map_or(engine.offset(ends[1]), |extent| extent.end),
    )
}
