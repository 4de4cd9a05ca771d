//! Tests that a transaction that is rolled back leaves no trace.

use crdt_core::{Doc, Position};

#[test]
fn a_fork_or_a_save_in_a_transaction_agrees_with_its_source_after_a_rollback() {
    let mut doc = Doc::from_xml("<p>one</p>", 1).unwrap();
    doc.begin();
    doc.edit(3..3, "never ").unwrap();
    let copies = [doc.fork(2), Doc::load(&doc.save(), 3).unwrap()];
    doc.rollback();
    doc.edit(6..6, " two").unwrap();
    for mut copy in copies {
        copy.merge(&doc).unwrap();
        doc.merge(&copy).unwrap();
        assert_eq!([doc.to_xml(), copy.to_xml()], ["<p>one two</p>", "<p>one two</p>"]);
    }
}

#[test]
fn the_edges_of_a_rolled_back_transaction_never_exist() {
    let mut doc = Doc::from_xml("<r>x</r>", 1).unwrap();
    let (mut relay, root) = (doc.fork(2), doc.root().unwrap());
    doc.begin();
    let ghosts = ["a", "b", "c"].map(|name| doc.add(Position::Last(root), name).unwrap());
    doc.rollback();

    let added = doc.add(Position::Last(root), "d").unwrap();
    let change = doc.last_change().unwrap();
    doc.edit(3..3, "<e/><f/>").unwrap();
    assert_eq!(ghosts.map(|ghost| doc.range(ghost)), [None, None, None]);
    assert_eq!(
        (doc.name(added).unwrap(), doc.change(change).unwrap().summary),
        ("d".into(), "added d".into())
    );
    doc.undo(change).unwrap();
    doc.redo(change).unwrap();
    relay.apply_in_order(&doc.take_update().unwrap()).unwrap();
    assert_eq!(relay.to_xml(), "<r><e/><f/>x<d/></r>");
}

#[test]
fn an_inner_rollback_leaves_the_outer_transaction_its_edits_and_its_patches() {
    let mut doc = Doc::from_xml("<p>one</p>", 1).unwrap();
    doc.record_patches(true);
    let change = doc.transact(|doc| {
        doc.edit(3..3, "a")?;
        assert!(
            doc.transact(|doc| doc.edit(3..3, "<b/>").and_then(|_| doc.edit(0..1, "")).map(drop)).is_err()
        );
        doc.edit(4..4, "<c/>").map(drop)
    });
    assert_eq!(doc.to_xml(), "<p>a<c/>one</p>");
    assert_eq!(doc.take_patches().iter().map(|patch| &*patch.text).collect::<Vec<_>>(), ["a", "<c/>"]);
    doc.undo(change.unwrap().unwrap()).unwrap();
    assert_eq!(doc.to_xml(), "<p>one</p>");
}
