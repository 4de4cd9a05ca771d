//! Applies remote updates, and records what they and the local operations do to each other's work.

use std::collections::BTreeMap;
use std::ops::Range;

use super::detect::{Detector, Found, HiddenPart};
use super::record::Records;
use super::recorder::Recorder;
use super::work::restructures;
use crate::edit::Editor;
use crate::oplog::codec::Update;
use crate::oplog::op::{Atom, Op, Run};
use crate::query::{Attribute, attributes_written_by};
use crate::replica::Branch;
use crate::sort::Gather;
use crate::state::sequence::Item;
use crate::{ChangeId, Patch, Result, Timestamp};

/// How updates reach a replica.
#[derive(Clone, Copy)]
pub(crate) enum Delivery {
    /// From a relay's log, so each has all that it needs before it.
    InOrder,
    AnyOrder,
}

/// Applies one update from a sender of whom nothing is known.
pub(crate) fn apply(editor: &mut Editor, records: &mut Records, bytes: &[u8]) -> Result<()> {
    editor.check_no_transaction()?;
    let update = Update::decode(bytes)?;
    // Plain typing displaces nothing in a document that nobody has restructured.
    let is_typing = |run: &Run| matches!(run.op, Op::Text { .. } | Op::Add { .. } | Op::Erase { .. });
    if editor.engine().may_hide_edges() || !update.runs.iter().all(is_typing) {
        return receive(editor, records, &[bytes], &Branch::default(), Delivery::AnyOrder);
    }
    editor.apply_in_any_order(&update, bytes)?;
    editor.flush();
    Ok(())
}

/// Applies updates, up to the first that fails. Their authors had not seen the operations of `unseen`. Values that
/// both branches typed in are merged, and displaced work is recorded.
pub(crate) fn receive(
    editor: &mut Editor,
    records: &mut Records,
    encoded: &[&[u8]],
    unseen: &Branch,
    delivery: Delivery,
) -> Result<()> {
    editor.check_no_transaction()?;
    records.forget_restored(editor);
    let updates = encoded.iter().map(|update| Update::decode(update)).collect::<Result<Vec<_>>>()?;

    // First note what is visible now, since the updates may hide it.
    let (engine, log) = (editor.engine(), editor.engine().log());
    let runs = || updates.iter().flat_map(|update| &update.runs);
    let new_runs = || runs().filter(|run| run.last().clock > log.known(run.stamp.site));
    let local = unseen.runs(log);
    let oldest = new_runs().filter(|run| restructures(&run.op)).map(|run| run.stamp.clock).min();
    let mut at_risk = oldest.map_or(Vec::new(), |oldest| Detector::new(editor).work_at_risk(unseen, oldest));
    let both_restructure = oldest.is_some() && local.iter().any(|run| restructures(&run.op));
    let visible = both_restructure.then(|| engine.shown_atoms());
    let shown_writes: BTreeMap<_, _> = attributes_written_by(engine, runs())
        .into_keys()
        .map(|attribute| (attribute.clone(), attribute.current_write(engine)))
        .gather();
    let mut arrived = Branch::default();
    new_runs().for_each(|run| arrived.add(run.stamp.at(log.known(run.stamp.site) + 1)));

    let outcome = updates.iter().zip(encoded).try_for_each(|(update, bytes)| match delivery {
        Delivery::InOrder => editor.apply_in_order(update).map(drop),
        Delivery::AnyOrder => editor.apply_in_any_order(update, bytes),
    });
    let (new, own_clock) = (arrived.runs(editor.engine().log()), editor.last_own_clock());
    merge_values(editor, records, [&local, &new], &shown_writes);
    editor.flush();
    editor.end_change(false);

    let (detector, mut recorder) = (Detector::new(editor), Recorder::new(editor, records));
    at_risk.extend(detector.hidden_merges(own_clock));
    let Found { hidden, overridden } = detector.displaced(at_risk, [(unseen, &local), (&arrived, &new)]);
    recorder.note_hidden(hidden);
    overridden.into_iter().for_each(|(step, by)| recorder.note_overridden(step, by));
    if let Some(visible) = visible {
        recorder.note_hidden(detector.hidden_by_both(&visible, unseen, [&local, &new]));
    }
    outcome
}

/// Merges each value that the `new` runs wrote with what was here. `shown_writes` has the write of each that the
/// text still shows.
fn merge_values(
    editor: &mut Editor,
    records: &mut Records,
    [local, new]: [&[Run]; 2],
    shown_writes: &BTreeMap<Attribute, Timestamp>,
) {
    let mut ours = attributes_written_by(editor.engine(), local);
    for (attribute, mut theirs) in attributes_written_by(editor.engine(), new) {
        let mut lost = editor.merge_writes(&attribute, &theirs.made);
        // Whoever built on a write while it was being undone has brought its edits back.
        if let Some(ours) = ours.remove(&attribute).filter(|_| editor.merges_values()) {
            lost.extend(editor.overridden_undo(&attribute, &ours.switched, &theirs.made));
            lost.extend(editor.overridden_undo(&attribute, &theirs.switched, &ours.made));
            theirs.switched.extend(ours.switched);
            if !theirs.switched.is_empty() {
                editor.restore_value(&attribute, attribute.current_write(editor.engine()), &theirs.switched);
            }
        }
        Recorder::new(editor, records).note_all_lost_edits(&attribute, lost);
        if let Some(&shown) = shown_writes.get(&attribute) {
            editor.report_value_edits(&attribute, shown);
        }
    }
}

/// Makes an edit that its author began before others wrote the ranges `unseen`. The edit removes those ranges, so
/// they are recorded as displaced.
pub(crate) fn edit_over_unseen(
    editor: &mut Editor,
    records: &mut Records,
    patch: Patch,
    unseen: &[Range<usize>],
) -> Result<Option<ChangeId>> {
    let parts = unseen.iter().flat_map(|range| editor.engine().parts_in(range.clone()));
    let atoms = |(item, bytes): (&Item, Range<usize>)| match item.is_text() && !item.is_substituted {
        true => item.at + bytes.start as Atom..item.at + bytes.end as Atom,
        false => item.atoms(),
    };
    let parts: Vec<_> = parts.map(atoms).collect();
    let Some(by) = editor.edit_all(&[patch])? else { return Ok(None) };
    let (engine, hiders) = (editor.engine(), editor.engine().hiders());
    let hidden = parts.into_iter().map(|atoms| {
        let slot = engine.find(atoms.start);
        let within = hiders.of(slot).first().map_or(atoms.start, |hider| hider.target);
        HiddenPart { operation: engine.log().placed_at(atoms.start), by, within, atoms }
    });
    Recorder::new(editor, records).note_hidden(hidden.collect());
    Ok(Some(by))
}
