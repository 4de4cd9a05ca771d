//! What holds of any history in which nothing is moved.

use std::collections::{BTreeMap, BTreeSet};

use super::for_seeds;
use super::world::{Settings, World};
use crate::engine::Engine;
use crate::op::Op;
use crate::sequence::{Item, Sequence};
use crate::{Doc, Timestamp};

const NO_MOVES: Settings = Settings { moves: false, ..Settings::EVERYTHING };

/// The atoms of the items that `wanted` takes, in order.
fn atoms(doc: &Doc, mut wanted: impl FnMut(&Item) -> bool) -> Vec<Timestamp> {
    let engine = doc.engine();
    let items = engine.sequence.iter_from(Sequence::FIRST).filter(|item| wanted(item) && !item.is_marker());
    items.flat_map(Item::atoms).map(|atom| engine.log.stamp(atom)).collect()
}

/// Whether `atom` lies between the tags named by a delete that is not undone, `except` apart.
fn is_in_a_delete(doc: &Doc, atom: Timestamp, except: Timestamp) -> bool {
    let Engine { log, sequence, counters, .. } = doc.engine();
    let place = |stamp| sequence.find(log.atom(stamp).unwrap());
    let precedes = |a, b| sequence.compare(place(a), place(b)).is_lt();
    log.operations()
        .iter()
        .filter(|run| run.stamp != except && counters.has_effect(run.stamp))
        .any(|run| matches!(run.op, Op::Del { start, end } if precedes(start, atom) && precedes(atom, end)))
}

fn has_moves(doc: &Doc) -> bool {
    doc.engine().log.operations().iter().any(|run| matches!(run.op, Op::Move { .. }))
}

#[test]
fn text_changes_order_only_by_a_move() {
    for_seeds(60, |seed| {
        let (mut world, mut seen) = (World::new(seed, NO_MOVES), Vec::new());
        world.run_watched(100, |doc| seen.push(atoms(doc, |item| item.width > 0)));
        assert!(!has_moves(&world.witness));
        let places: BTreeMap<_, _> = atoms(&world.witness, |_| true).into_iter().zip(0..).collect();
        assert!(seen.iter().all(|text| text.is_sorted_by_key(|atom| places[atom])));
    });
}

#[test]
fn a_delete_or_an_undone_add_hides_nothing_that_its_author_saw_outside_it() {
    for_seeds(60, |seed| {
        let (mut world, mut seen_outside) = (World::new(seed, NO_MOVES), BTreeMap::new());
        world.run_watched(100, |doc| {
            let last = doc.engine().log.operations().last().unwrap();
            if last.stamp.site == doc.site() && matches!(last.op, Op::Del { .. } | Op::Add { .. }) {
                let is_outside = |item: &Item| item.width > 0 && !last.atoms().contains(&item.at);
                seen_outside
                    .entry(last.stamp)
                    .or_insert_with(|| (last.op.writes_text(), atoms(doc, is_outside)));
            }
        });
        for (operation, (is_add, outside)) in seen_outside {
            let [shown, without] = [!is_add, is_add].map(|on| {
                let mut doc = world.witness.fork(0);
                doc.force_effect(operation, on);
                atoms(&doc, |item| item.width > 0).into_iter().collect::<BTreeSet<_>>()
            });
            let mut hidden =
                outside.into_iter().filter(|atom| without.contains(atom) && !shown.contains(atom));
            // Hiding an element voids a join of it, and a delete that the join had overridden then holds.
            assert_eq!(
                hidden.find(|&atom| !is_in_a_delete(&world.witness, atom, operation)),
                None,
                "by {operation}"
            );
        }
    });
}
