//! Puts displaced work back, by ordinary operations.

use std::collections::BTreeSet;

use super::overridden::{ends_of_wrap, is_overridden};
use super::record::{LostWrite, Record, Records, WorkIds, atoms_of};
use super::recorder::{GAP, Recorder};
use crate::edit::{Editor, Position};
use crate::oplog::op::{Op, Run};
use crate::query::{Anchor, Attribute, Tree, check_range};
use crate::sort::Order;
use crate::value::{self, Intent, ValueHistory};
use crate::xml::text::width;
use crate::{ChangeId, Edge, Error, Patch, Result, Timestamp, xml};

/// Bringing an element back can let an overridden delete take effect, which must then be undone in another round.
const MAX_ROUNDS: usize = 8;

fn no_place() -> Error {
    Error::Refused("its place in the document is gone".into())
}

pub(crate) fn put_back(editor: &mut Editor, records: &mut Records, id: &str) -> Result<Option<ChangeId>> {
    let record = &records
        .get(id)
        .cloned()
        .ok_or_else(|| Error::Refused(format!("there is no displaced work {id:?}")))?;
    let change = editor.transact(|editor| match &record.work {
        WorkIds::Hidden(_, parts) => {
            let engine = editor.engine();
            let items = atoms_of(engine, parts).flat_map(|atoms| engine.items_of(atoms));
            let atoms: Vec<_> = items.map(|(_, atoms)| engine.log().stamp(atoms.start)).collect();
            reveal_atoms(editor, &atoms).or_else(|_| insert_record(editor, record))
        }
        WorkIds::Wrap(step) if editor.engine().element_index(*step).is_none() => {
            wrap_text_again(editor, record)
        }
        WorkIds::Wrap(step) => wrap_again(editor, *step),
        WorkIds::Move(step, edge) => move_again(editor, *step, Edge(*edge), record),
        WorkIds::Value(lost) => write_again(editor, records, lost),
    })?;
    records.dismiss(id);
    Ok(change)
}

pub(crate) fn is_hidden(editor: &Editor, anchor: &Anchor) -> bool {
    anchor.hidden_atom(editor.engine()).is_some() || lost_attribute(editor, anchor).is_some()
}

pub(crate) fn reveal(
    editor: &mut Editor,
    records: &mut Records,
    anchor: &Anchor,
) -> Result<Option<ChangeId>> {
    let engine = editor.engine();
    if let Some(atom) = anchor.hidden_atom(engine) {
        return editor.transact(|editor| reveal_atoms(editor, &[atom]));
    }
    let attribute = lost_attribute(editor, anchor).ok_or_else(no_place)?;
    let is_about_it = |record: &&Record| match &record.work {
        WorkIds::Value(lost) => lost.attribute(engine).as_ref() == Some(&attribute),
        _ => false,
    };
    if let Some(id) = records.all().iter().rfind(is_about_it).map(|record| record.id.clone()) {
        return put_back(editor, records, &id);
    }
    let value = anchor.in_value.and_then(|in_value| attribute.value_at(engine, in_value.write));
    let winner = attribute.current_write(engine);
    let lost = LostWrite { edge: anchor.atom, winner, attribute: attribute.name, value };
    editor.transact(|editor| write_again(editor, records, &lost))
}

/// The attribute that an anchor is in, if that has been removed, or if the anchor's character is this person's
/// typing and has lost to another's.
fn lost_attribute(editor: &Editor, anchor: &Anchor) -> Option<Attribute> {
    let (engine, in_value) = (editor.engine(), anchor.in_value?);
    let (attribute, byte) = in_value.attribute(engine, engine.locate(anchor.atom)?)?;
    let (earlier, current) = (in_value.write, attribute.current_write(engine));
    let initial = attribute.initial_value(engine);
    let is_removed = || attribute.write(engine, current, initial.as_deref()).value.is_none();
    let dropped_write = || {
        let writes = attribute.writes_since(engine, &[earlier, current], None, initial.as_deref());
        ValueHistory::replay(writes)?.dropped(earlier, byte, current)
    };
    let is_own_typing = |write| editor.is_own(write) && engine.has_effect(write);
    (current != earlier && (is_removed() || dropped_write().is_some_and(is_own_typing))).then_some(attribute)
}

/// Undoes the operations that hide `atoms`, and leaves the rest of their changes alone.
fn reveal_atoms(editor: &mut Editor, atoms: &[Timestamp]) -> Result<()> {
    editor
        .transact(|editor| {
            for round in 0..MAX_ROUNDS {
                let (engine, mut switches) = (editor.engine(), Vec::new());
                let hiders = engine.hiders();
                let slots = || atoms.iter().filter_map(|&atom| engine.locate(atom));
                for hider in slots().flat_map(|slot| hiders.of(slot)) {
                    switches.push((hider.undid.unwrap_or(hider.operation), hider.undid.is_some()));
                }
                switches.order();
                switches.dedup();
                if switches.is_empty() && round > 0 && !slots().any(|slot| engine.is_in_hidden_edge(slot)) {
                    return Ok(());
                }
                if switches.is_empty()
                    || switches.iter().any(|(operation, _)| operation.clock <= editor.replica().undo_floor())
                {
                    break;
                }
                editor.operate(|editor| {
                    switches
                        .into_iter()
                        .for_each(|(operation, on)| switch_with_indentation(editor, operation, on))
                });
            }
            Err(no_place())
        })
        .map(drop)
}

/// Undoes or redoes an operation. For a delete, it does the same to the erasing of the indentation before it.
fn switch_with_indentation(editor: &mut Editor, operation: Timestamp, on: bool) {
    let log = editor.engine().log();
    let Some(run) = log.run_at(operation) else { return };
    let is_indentation = |run: &&Run| {
        let atoms = run.erased().map(|first| log.atoms(first, run.len));
        run.stamp.clock > editor.replica().undo_floor()
            && atoms.is_some_and(|mut atoms| {
                atoms.all(|atoms| {
                    log.text().as_bytes()[atoms.start as usize..atoms.end as usize]
                        .iter()
                        .all(|&byte| xml::is_space(byte.into()))
                })
            })
    };
    let change = editor.replica().change_at(operation).filter(|_| matches!(run.op, Op::Del { .. }));
    let runs = change.and_then(|change| editor.replica().operations_of(change).ok()).unwrap_or_default();
    let before = runs.iter().rev().skip_while(|other| other.stamp >= operation);
    let (first, end) =
        (before.take_while(is_indentation).last().map_or(operation, |run| run.stamp), run.clocks().end);
    editor.set_effect(first, end, on);
}

/// Inserts a record's text where the work was, for work that cannot be brought back by an undo.
fn insert_record(editor: &mut Editor, record: &Record) -> Result<()> {
    let (text, root) =
        (record.text.replace(GAP, " "), Tree::new(editor.engine()).root().ok_or_else(no_place)?);
    let recorded =
        record.offset(editor.engine()).filter(|&offset| editor.engine().edge_containing(offset).is_some());
    let offset =
        recorded.map(|offset| editor.engine().token_around(offset).map_or(offset, |token| token.end));
    let inside = offset.filter(|&offset| editor.engine().edge_containing(offset).is_some());
    let offset = editor.offset_of(inside.map_or(Position::Last(root), Position::At))?;
    // A record's text need not be balanced markup. If it is not, it is inserted escaped.
    editor
        .edit_all(&[editor.insertion(offset, &text)])
        .or_else(|_| editor.insert_text(Position::At(offset), &text))
        .map(drop)
}

fn wrap_again(editor: &mut Editor, step: Timestamp) -> Result<()> {
    let edge = editor.engine().element_index(step).ok_or_else(no_place)?;
    let tag = editor.engine().latest_tag(edge);
    if editor.engine().is_in_hidden_edge(editor.engine().find(editor.engine().start_marker(edge))) {
        reveal_atoms(editor, &[step])?;
    }
    if !is_overridden(editor.engine(), step) && step.clock > editor.engine().log().horizon() {
        return Ok(());
    }
    let (from, to) = ends_of_wrap(editor.engine(), edge);
    let (open, close) = (tag.open(false), tag.close(false));
    editor.check_well_formed(&[
        Patch { from, to: from, text: open.clone() },
        Patch { from: to, to, text: close.clone() },
    ])?;
    let op = Op::Wrap { after: editor.engine().stamp_before(from), last: editor.engine().stamp_before(to) };
    editor.operate(|editor| editor.push_tags(op, [&open, &close]));
    undo_overridden(editor, step);
    Ok(())
}

/// Wraps a record's words once the wrap itself has been collected. They are looked for where they were.
fn wrap_text_again(editor: &mut Editor, record: &Record) -> Result<()> {
    let (text, at) = (&record.text, record.offset(editor.engine()).ok_or_else(no_place)?);
    let start = xml::tokens(text).next().and_then(|token| token.ok()).map_or(0, |token| token.range.end);
    let words = text.get(start..text.rfind("</").unwrap_or(0)).ok_or_else(no_place)?;
    let len = width(words);
    let near = (at.saturating_sub(len)..=at).rev().find(|&from| {
        check_range(editor.engine(), &(from..from + len)).is_ok()
            && editor.engine().text(from..from + len) == words
    });
    let from = near.ok_or_else(no_place)?;
    editor.edit(from..from + len, text).map(drop)
}

fn move_again(editor: &mut Editor, step: Timestamp, edge: Edge, record: &Record) -> Result<()> {
    let marker = editor.engine().log().atom(step).map(|marker| editor.engine().find(marker));
    if marker.is_some_and(|marker| editor.engine().is_in_hidden_edge(marker)) {
        reveal_atoms(editor, &[step])?;
    }
    if is_overridden(editor.engine(), step)
        || step.clock <= editor.engine().log().horizon()
        || marker.is_none()
    {
        editor.move_to(edge, Position::At(record.offset(editor.engine()).ok_or_else(no_place)?))?;
        undo_overridden(editor, step);
    }
    Ok(())
}

/// Undoes an overridden wrap or move that has been made again, so that it cannot take effect as well later on.
/// Others who have a record of it then see that it is back.
fn undo_overridden(editor: &mut Editor, step: Timestamp) {
    let end =
        editor.engine().log().index_of(step).map(|index| editor.engine().log().runs()[index].clocks().end);
    if let Some(end) = end.filter(|_| step.clock > editor.replica().undo_floor()) {
        editor.operate(|editor| editor.set_effect(step, end, false));
    }
}

/// Writes a lost value as an edit of the value that it lost to, so that what has been typed since is kept.
fn write_again(editor: &mut Editor, records: &mut Records, lost: &LostWrite) -> Result<()> {
    let attribute = lost.attribute(editor.engine()).ok_or_else(no_place)?;
    if Tree::new(editor.engine()).range(Edge(lost.edge)).is_none() {
        reveal_atoms(editor, &[lost.edge])?;
    }
    let head = attribute.current_write(editor.engine());
    let can_merge = editor.merges_values() && lost.winner.clock > editor.engine().log().horizon();
    let seen = if can_merge { lost.winner } else { head };
    let old = attribute.value_at(editor.engine(), seen).unwrap_or_default();
    let intent = Intent::Typed(value::diff(&old, lost.value.as_deref().unwrap_or_default()));

    editor.operate(|editor| {
        if let Some(write) = editor.write_value(&attribute, seen, lost.value.clone(), intent) {
            let mut lost_in_turn = Vec::new();
            editor.merge_two(&attribute, [head, write], &BTreeSet::new(), &mut lost_in_turn);
            Recorder::new(editor, records).note_all_lost_edits(&attribute, lost_in_turn);
        }
        editor.report_value_edits(&attribute, head);
    });
    Ok(())
}
