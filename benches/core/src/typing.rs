//! Measures typing traces: as local edits, as remote updates, as an offline branch, and saved.

use automerge::transaction::Transactable;
use automerge::{AutoCommit, ObjType, ROOT, ReadDoc};
use crdt_core::Doc;
use diamond_types::list::ListCRDT;
use loro::{ExportMode, LoroDoc};
use yrs::updates::decoder::Decode;
use yrs::{GetString, OffsetKind, Options, ReadTxn, StateVector, Text, Transact, Update};

use crate::input::{Edit, Trace, traces};
use crate::measure::{Figure, heap, row, time, time_after};

const OPEN: &str = "<text>";

pub fn in_root(text: &str) -> String {
    format!("{OPEN}{text}</text>")
}

pub fn type_coxml(mut doc: Doc, edits: &[Edit], mut after_each: impl FnMut(&mut Doc)) -> Doc {
    for Edit { at, deleted, text } in edits {
        doc.edit(OPEN.len() + at..OPEN.len() + at + deleted, text).unwrap();
        after_each(&mut doc);
    }
    doc
}

fn type_diamond_types(edits: &[Edit]) -> ListCRDT {
    let mut doc = ListCRDT::new();
    let agent = doc.get_or_create_agent_id("author");
    for Edit { at, deleted, text } in edits {
        if *deleted > 0 {
            doc.delete_without_content(agent, *at..at + deleted);
        }
        if !text.is_empty() {
            doc.insert(agent, *at, text);
        }
    }
    doc
}

fn type_loro(doc: LoroDoc, edits: &[Edit]) -> LoroDoc {
    let content = doc.get_text("text");
    for Edit { at, deleted, text } in edits {
        content.splice(*at, *deleted, text).unwrap();
        doc.commit();
    }
    doc
}

pub fn new_yrs() -> yrs::Doc {
    yrs::Doc::with_options(Options { offset_kind: OffsetKind::Utf16, ..Options::default() })
}

/// Returns each edit's update.
fn type_yrs(doc: &yrs::Doc, edits: &[Edit]) -> Vec<Vec<u8>> {
    let content = doc.get_or_insert_text("text");
    let update = |Edit { at, deleted, text }: &Edit| {
        let mut transaction = doc.transact_mut();
        if *deleted > 0 {
            content.remove_range(&mut transaction, *at as u32, *deleted as u32);
        }
        if !text.is_empty() {
            content.insert(&mut transaction, *at as u32, text);
        }
        transaction.encode_update_v1()
    };
    edits.iter().map(update).collect()
}

fn apply_yrs(doc: yrs::Doc, updates: &[Vec<u8>]) -> String {
    let content = doc.get_or_insert_text("text");
    updates
        .iter()
        .for_each(|update| doc.transact_mut().apply_update(Update::decode_v1(update).unwrap()).unwrap());
    content.get_string(&doc.transact())
}

fn apply_loro(doc: LoroDoc, updates: &[Vec<u8>]) -> String {
    updates.iter().for_each(|update| drop(doc.import(update).unwrap()));
    doc.get_text("text").to_string()
}

fn apply_coxml(mut doc: Doc, updates: &[Vec<u8>]) -> String {
    updates.iter().for_each(|update| doc.apply(update).unwrap());
    doc.to_xml()
}

pub fn run() {
    let traces = traces();
    let empty = Doc::from_xml(&in_root(""), 1).unwrap();
    for Trace { name, edits, end } in &traces {
        let (ours, doc) = time(|| type_coxml(empty.fork(2), edits, |_| {}));
        let ((diamond, list), (loro, loro_doc)) =
            (time(|| type_diamond_types(edits)), time(|| type_loro(LoroDoc::new(), edits)));
        assert!(
            doc.to_xml() == in_root(end)
                && list.branch.content() == end
                && loro_doc.get_text("text").to_string() == *end
        );
        row(&format!("Typing {name}"), ours, "diamond-types", diamond, Some(1.2));
        row("", ours, "Loro", loro, Some(0.1));
    }
    saved(&traces[0], &empty);
    loaded(&traces[0], &empty);
    remote(&traces[0], &empty);
}

fn saved(Trace { name, edits, end }: &Trace, empty: &Doc) {
    let typed = || type_coxml(empty.fork(2), edits, |_| {});
    let mut automerge = AutoCommit::new();
    let content = automerge.put_object(ROOT, "text", ObjType::Text).unwrap();
    for Edit { at, deleted, text } in edits {
        automerge.splice_text(&content, *at, *deleted as isize, text).unwrap();
        automerge.commit();
    }
    let bytes = typed().save();
    assert!(
        automerge.text(&content).unwrap() == *end && Doc::load(&bytes, 3).unwrap().to_xml() == in_root(end)
    );
    row(
        &format!("Saving {name} with its history"),
        Figure::Bytes(bytes.len()),
        "Automerge",
        Figure::Bytes(automerge.save().len()),
        Some(1.0),
    );
    row("Its heap", heap(typed), "Loro", heap(|| type_loro(LoroDoc::new(), edits)), None);

    let (mut collected, fresh) = (typed(), || Doc::from_xml(&in_root(end), 1).unwrap());
    assert!(collected.collect(collected.clock(), collected.clock()));
    let bytes = collected.save();
    row(
        "Saving it collected",
        Figure::Bytes(bytes.len()),
        "a fresh import",
        Figure::Bytes(fresh().save().len()),
        Some(2.0),
    );
    row("Its heap then", heap(|| Doc::load(&bytes, 3).unwrap()), "a fresh import", heap(fresh), None);
}

/// Each library loads its own full save and gives the text. Loro reads its history only when that is asked for.
fn loaded(Trace { name, edits, end }: &Trace, empty: &Doc) {
    let saved = type_coxml(empty.fork(2), edits, |_| {}).save();
    let loro_saved = [type_loro(LoroDoc::new(), edits).export(ExportMode::Snapshot).unwrap()];
    let yrs_author = new_yrs();
    type_yrs(&yrs_author, edits);
    let yrs_saved = [yrs_author.transact().encode_state_as_update_v1(&StateVector::default())];
    let (ours, text) = time(|| Doc::load(&saved, 3).unwrap().to_xml());
    let ((yrs, yrs_text), (loro, loro_text)) =
        (time(|| apply_yrs(new_yrs(), &yrs_saved)), time(|| apply_loro(LoroDoc::new(), &loro_saved)));
    assert!(text == in_root(end) && yrs_text == *end && loro_text == *end);
    row(&format!("Loading {name} with its history"), ours, "yrs", yrs, None);
    row("", ours, "Loro", loro, None);
}

fn remote(Trace { name, edits, end }: &Trace, empty: &Doc) {
    let mut updates = Vec::new();
    let author = type_coxml(empty.fork(2), edits, |doc| updates.extend(doc.take_update()));
    let (loro_author, mut loro_updates) = (LoroDoc::new(), Vec::new());
    for edit in edits.chunks(1) {
        let before = loro_author.oplog_vv();
        loro_updates.push(type_loro(loro_author.clone(), edit).export(ExportMode::updates(&before)).unwrap());
    }
    let yrs_author = new_yrs();
    let yrs_updates = type_yrs(&yrs_author, edits);

    let (ours, text) = time(|| apply_coxml(empty.fork(3), &updates));
    let ((yrs, yrs_text), (loro, loro_text)) =
        (time(|| apply_yrs(new_yrs(), &yrs_updates)), time(|| apply_loro(LoroDoc::new(), &loro_updates)));
    assert!(text == in_root(end) && yrs_text == *end && loro_text == *end);
    row(&format!("Applying {name} as remote updates"), ours, "yrs", yrs, Some(0.33));
    row("", ours, "Loro", loro, Some(1.0));

    // The whole trace is the offline branch. Meanwhile the other side has typed its first half.
    let half = &edits[..edits.len() / 2];
    let here = type_coxml(empty.fork(3), half, |_| {});
    let len = here.len_utf16() - in_root("").len() + end.chars().count();
    let branch = [author.update_for(&empty.vector()).unwrap()];
    let (ours, text) = time_after(|| here.clone(), |doc| apply_coxml(doc, &branch));
    let yrs_here = new_yrs();
    type_yrs(&yrs_here, half);
    let [yrs_here, yrs_branch] =
        [yrs_here, yrs_author].map(|doc| [doc.transact().encode_state_as_update_v1(&StateVector::default())]);
    let opened = || {
        let doc = new_yrs();
        apply_yrs(doc.clone(), &yrs_here);
        doc
    };
    let (yrs, yrs_text) = time_after(opened, |doc| apply_yrs(doc, &yrs_branch));
    let loro_branch = [loro_author.export(ExportMode::all_updates()).unwrap()];
    let (loro, loro_text) =
        time_after(|| type_loro(LoroDoc::new(), half), |doc| apply_loro(doc, &loro_branch));
    assert_eq!(
        [text.chars().count() - in_root("").len(), yrs_text.chars().count(), loro_text.chars().count()],
        [len; 3]
    );
    row("Merging it as an offline branch", ours, "yrs", yrs, Some(1.0));
    row("", ours, "Loro", loro, Some(1.0));
}
