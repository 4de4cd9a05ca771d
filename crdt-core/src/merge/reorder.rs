//! Detects that the two sides put the same siblings in different new orders.

use super::items::{Item, extent};
use super::pairing::Pairing;
use crate::reconcile::Span;
use crate::sort::Order;

/// If the sides reordered some of the same children differently, returns the span of each side that holds
/// those children.
///
/// Swapping two neighbours can be read as a move of either, so it is not enough to compare which elements
/// moved.
pub(super) fn conflicting_orders(items: &[Vec<Item>; 3], pairings: &[Pairing; 2]) -> Option<[Span; 2]> {
    let elements = [1, 2].map(|side| -> Vec<_> {
        items[side].iter().enumerate().filter_map(|(index, item)| Some((item.element?, index))).collect()
    });
    let index_on = |side: usize, old: usize| {
        let found = elements[side].binary_search_by_key(&pairings[side].partner[old]?, |entry| entry.0);
        Some(elements[side][found.ok()?].1)
    };
    // For each child that both sides still have in this parent, its index among our items and among theirs.
    let indices: Vec<[usize; 2]> = items[0]
        .iter()
        .filter_map(|item| Some([index_on(0, item.element?)?, index_on(1, item.element?)?]))
        .collect();
    let [ours, theirs] = [0, 1].map(|side| {
        let mut order: Vec<_> = (0..indices.len()).collect();
        order.order_by_key(|&child| indices[child][side]);
        order
    });
    // It is a conflict if the base, ours and theirs have three different children at the same rank.
    let is_conflict =
        |&rank: &usize| ours[rank] != rank && theirs[rank] != rank && ours[rank] != theirs[rank];
    let (first, last) = ((0..indices.len()).find(is_conflict)?, (0..indices.len()).rfind(is_conflict)?);
    Some([(0, &ours), (1, &theirs)].map(|(side, order)| {
        extent(&items[side + 1][indices[order[first]][side]..=indices[order[last]][side]])
    }))
}
