//! Noticing that both sides put the same siblings in another order.

use super::items::{Item, extent};
use super::pairing::Pairing;
use crate::reconcile::Span;
use crate::sort::Order;

/// If the sides reorder some of the same children differently, the stretch of each side that holds those.
///
/// Swapping two neighbours can be read as a move of either, so it is not enough to compare which elements moved.
pub(super) fn rival_orders(items: &[Vec<Item>; 3], pairings: &[Pairing; 2]) -> Option<[Span; 2]> {
    let elements = [1, 2].map(|side| -> Vec<_> {
        items[side].iter().enumerate().filter_map(|(index, item)| Some((item.element?, index))).collect()
    });
    let place = |side: usize, old: usize| {
        let found = elements[side].binary_search_by_key(&pairings[side].partner[old]?, |entry| entry.0);
        Some(elements[side][found.ok()?].1)
    };
    // For each child that both sides still have here, its index among the items of each.
    let places: Vec<[usize; 2]> = items[0]
        .iter()
        .filter_map(|item| Some([place(0, item.element?)?, place(1, item.element?)?]))
        .collect();
    let [ours, theirs] = [0, 1].map(|side| {
        let mut order: Vec<_> = (0..places.len()).collect();
        order.order_by_key(|&child| places[child][side]);
        order
    });
    // At a rank where both sides have put another child than the base has, they must have put the same one.
    let is_contested =
        |&rank: &usize| ours[rank] != rank && theirs[rank] != rank && ours[rank] != theirs[rank];
    let (first, last) = ((0..places.len()).find(is_contested)?, (0..places.len()).rfind(is_contested)?);
    Some([(0, &ours), (1, &theirs)].map(|(side, order)| {
        extent(&items[side + 1][places[order[first]][side]..=places[order[last]][side]])
    }))
}
