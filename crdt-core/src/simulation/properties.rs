//! Checks properties of simulated histories that go beyond agreement between replicas.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};

use super::group::{Group, Settings};
use super::{assert_reached, random_range, setup_rng, simulate};
use crate::oplog::op::{Op, Run};
use crate::state::sequence::{Item, Sequence};
use crate::{Doc, Patch, Timestamp};

const NO_MOVES: Settings = Settings { moves: false, ..Settings::EVERYTHING };

/// The atoms of the items for which `wanted` is true, in document order.
fn atoms(doc: &Doc, mut wanted: impl FnMut(&Item) -> bool) -> Vec<Timestamp> {
    let engine = doc.engine();
    let items = engine.sequence().iter_from(Sequence::FIRST).filter(|item| wanted(item) && !item.is_marker());
    items.flat_map(Item::atoms).map(|atom| engine.log().stamp(atom)).collect()
}

/// The one case in which undoing an add may hide text outside it. The undo hides an element, so a join of that element
/// fails, so a delete that the join had overridden takes effect. Returns whether only such deletes hide `atom`, given
/// the documents from before and after the undo.
fn is_in_a_delete_that_a_join_overrode(before: &Doc, after: &Doc, atom: Timestamp) -> bool {
    let (before, after) = (before.engine(), after.engine());
    let operations = || after.log().operations().iter();
    let is_voided =
        |run: &Run| matches!(run.op, Op::Join { .. }) && !before.failed(run.stamp) && after.failed(run.stamp);
    let was_overridden =
        |delete| before.failed(delete) && operations().any(|run| is_voided(run) && run.stamp < delete);
    let hiders = after.hiders().of(after.sequence().find(after.log().atom(atom).unwrap()));
    !hiders.is_empty() && hiders.iter().all(|hider| was_overridden(hider.operation))
}

fn has_moves(doc: &Doc) -> bool {
    doc.engine().log().operations().iter().any(|run| matches!(run.op, Op::Move { .. }))
}

#[test]
fn text_changes_order_only_by_a_move() {
    simulate(60, |run| {
        let (mut group, mut seen) = (Group::new(NO_MOVES), Vec::new());
        group.run_watched(run, 100, |doc| seen.push(atoms(doc, |item| item.width > 0)));
        assert!(!has_moves(&group.reference));
        let places: BTreeMap<_, _> = atoms(&group.reference, |_| true).into_iter().zip(0..).collect();
        assert!(seen.iter().all(|text| text.is_sorted_by_key(|atom| places[atom])));
    });
}

#[test]
fn a_delete_or_an_undone_add_hides_nothing_that_its_author_saw_outside_it() {
    simulate(60, |run| {
        let (mut group, mut seen_outside) = (Group::new(NO_MOVES), BTreeMap::new());
        group.run_watched(run, 100, |doc| {
            let last = doc.engine().log().operations().last().unwrap();
            if last.stamp.site == doc.site() && matches!(last.op, Op::Del { .. } | Op::Add { .. }) {
                let is_outside = |item: &Item| item.width > 0 && !last.atoms().contains(&item.at);
                seen_outside
                    .entry(last.stamp)
                    .or_insert_with(|| (last.op.writes_text(), atoms(doc, is_outside)));
            }
        });
        for (operation, (is_add, outside)) in seen_outside {
            let [after, before] = [!is_add, is_add].map(|on| {
                let mut doc = group.reference.fork(0);
                doc.force_effect(operation, on);
                doc
            });
            let [shown, was_shown] = [&after, &before]
                .map(|doc| atoms(doc, |item| item.width > 0).into_iter().collect::<BTreeSet<_>>());
            let mut hidden =
                outside.into_iter().filter(|atom| was_shown.contains(atom) && !shown.contains(atom));
            let is_exempt = |atom| is_add && is_in_a_delete_that_a_join_overrode(&before, &after, atom);
            assert_eq!(hidden.find(|&atom| !is_exempt(atom)), None, "by {operation}");
        }
    });
}

#[test]
fn the_fast_paths_for_typing_do_what_the_general_one_does() {
    const KEYS: [&str; 12] = ["", "", "a", " ", "\n", "é", "😎", "]", "]]", "-", "some words", "\r"];
    let taken = Cell::new(0);
    simulate(100, |run| {
        let (mut group, mut rng) = (Group::new(Settings::EVERYTHING), setup_rng(run));
        group.run(run, rng.usize(..80));
        let [mut fast, mut general] = [(); 2].map(|()| group.reference.fork(u64::MAX));
        let mut remote = fast.fork(u64::MAX - 1);
        [&mut fast, &mut general, &mut remote].into_iter().for_each(|doc| doc.record_patches(true));
        for _ in 0..60 {
            let (range, text) = (random_range(&mut rng, fast.len_utf16(), 3), rng.choice(KEYS).unwrap());
            let (before, case) = (fast.to_xml(), format!("{text:?} at {range:?}"));
            let Some(change) = fast.try_keystroke(&range, text) else { continue };
            taken.set(taken.get() + 1);
            let patch = Patch { from: range.start, to: range.end, text: text.into() };
            assert_eq!(general.edit_all(&[patch]), Ok(Some(change)), "{case} in {before:?}");
            let update = fast.take_update();
            assert_eq!(update, general.take_update(), "{case} in {before:?}");
            remote.apply(&update.unwrap()).unwrap();
            for doc in [&mut fast, &mut remote] {
                let mut mirror: Vec<_> = before.encode_utf16().collect();
                for Patch { from, to, text } in doc.take_patches() {
                    mirror.splice(from..to, text.encode_utf16());
                }
                assert_eq!(String::from_utf16(&mirror).unwrap(), general.to_xml(), "{case} in {before:?}");
                assert_eq!(doc.to_xml(), general.to_xml(), "{case} in {before:?}");
            }
        }
    });
    assert_reached(taken.get() > 0, "the keystroke path");
}
