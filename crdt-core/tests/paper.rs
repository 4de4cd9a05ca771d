//! Tests the paper's own examples, with the counters and values that it describes.

use crdt_core::{Doc, Edge, Position, Value};

fn effects(doc: &Doc, edge: Edge, attribute: &str) -> Vec<i64> {
    doc.values(edge, attribute).unwrap().iter().map(|value| value.effect).collect()
}

/// Every permutation of `0..count`.
fn orders(count: usize) -> Vec<Vec<usize>> {
    let Some(last) = count.checked_sub(1) else { return vec![Vec::new()] };
    let with_last =
        |order: Vec<usize>| (0..count).map(move |at| [&order[..at], &[last], &order[at..]].concat());
    orders(last).into_iter().flat_map(with_last).collect()
}

#[test]
fn figure_1_in_every_order_of_delivery() {
    let start = Doc::from_xml("<parent></parent>", 9).unwrap();
    let [mut one, mut two, mut three] = [1, 2, 3].map(|site| start.fork(site));
    let counters = |doc: &Doc, edge| (effects(doc, edge, "@add"), effects(doc, edge, "@del"));

    let edge = two.add(Position::First(start.root().unwrap()), "e").unwrap();
    let (add, added) = (two.last_change().unwrap(), two.take_update().unwrap());
    [&mut one, &mut three].into_iter().for_each(|doc| doc.apply(&added).unwrap());
    assert_eq!(counters(&one, edge), (vec![1], vec![]));

    let (del, deleted) = (two.del(edge).unwrap().unwrap(), two.take_update().unwrap());
    one.apply(&deleted).unwrap();
    assert_eq!(counters(&one, edge), (vec![1], vec![1]));

    let [undel_one, undel_two, unadd] =
        [(&mut one, del), (&mut two, del), (&mut three, add)].map(|(doc, change)| {
            doc.undo(change).unwrap();
            doc.take_update().unwrap()
        });
    assert_eq!(counters(&one, edge), (vec![1], vec![0]));
    one.apply(&unadd).unwrap();
    assert_eq!(counters(&one, edge), (vec![0], vec![0]));
    two.apply(&undel_one).unwrap();
    assert_eq!(counters(&two, edge), (vec![1], vec![-1]));

    let updates = [added, deleted, undel_one, undel_two, unadd];
    assert_eq!(orders(updates.len()).len(), 120);
    for order in orders(updates.len()) {
        let mut doc = start.fork(4);
        order.iter().chain(&order).for_each(|&update| doc.apply(&updates[update]).unwrap());
        assert_eq!(counters(&doc, edge), (vec![0], vec![-1]), "{order:?}");
        assert_eq!(doc.to_xml(), "<parent></parent>");

        // One redo is enough, though the counter stands at -1.
        doc.redo(add).unwrap();
        assert_eq!(doc.to_xml(), "<parent><e/></parent>");
        doc.redo(del).unwrap();
        assert_eq!((doc.to_xml(), counters(&doc, edge)), ("<parent></parent>".into(), (vec![1], vec![1])));
    }
}

#[test]
fn an_attribute_is_its_newest_value_with_effect() {
    let mut doc = Doc::from_xml("<e x='0'/>", 1).unwrap();
    let edge = doc.root().unwrap();
    let [one, removed] = [Some("1"), None].map(|value| doc.set_attr(edge, "x", value).unwrap().unwrap());
    doc.undo(removed).unwrap();
    let values = doc.values(edge, "x").unwrap();
    assert_eq!(values[0], Value { value: None, timestamp: removed, effect: 0 });
    assert_eq!(values[1], Value { value: Some("1".into()), timestamp: one, effect: 1 });
    assert_eq!((values[2].value.as_deref(), values.len()), (Some("0"), 3));
    assert_eq!(doc.to_xml(), "<e x='1'/>");
}

#[test]
fn the_four_purge_rules() {
    let mut doc = Doc::from_xml("<r><deleted>text</deleted></r>", 1).unwrap();
    let (root, deleted) = (doc.root().unwrap(), doc.edge_at(4).unwrap());
    let mut set = |name, value| doc.set_attr(root, name, value).unwrap().unwrap();
    let (_, _, undone) = (set("a", Some("overwritten")), set("a", Some("kept")), set("a", Some("undone")));
    let (_, _) = (set("b", Some("removed")), set("b", None));
    doc.undo(undone).unwrap();
    doc.del(deleted).unwrap();
    let unadded = doc.add(Position::Last(root), "unadded").unwrap();
    doc.undo(doc.last_change().unwrap()).unwrap();
    let bound = doc.clock();
    let recent = doc.set_attr(root, "a", Some("recent")).unwrap().unwrap();

    assert!(doc.collect(bound, doc.clock()));
    let values: Vec<_> =
        doc.values(root, "a").unwrap().into_iter().map(|value| value.value.unwrap()).collect();
    assert_eq!(values, ["recent", "kept"]);
    assert_eq!(doc.values(root, "b").unwrap(), []);
    assert!(doc.values(deleted, "@add").is_err() && doc.values(unadded, "@add").is_err());
    assert_eq!(doc.redo(undone), Err(crdt_core::Error::TooOld(undone)));
    doc.undo(recent).unwrap();
    assert_eq!(doc.to_xml(), "<r a=\"kept\"></r>");
}

#[test]
fn an_operation_does_not_grow_with_the_number_of_sites() {
    let mut doc = Doc::from_xml("<p>text</p>", 1).unwrap();
    let size = |doc: &Doc, site| {
        let mut visitor = doc.fork(site);
        visitor.edit(3..3, "x").unwrap();
        visitor.take_update().unwrap()
    };
    let first = size(&doc, 2).len();
    (2..300).for_each(|site| doc.apply(&size(&doc, site)).unwrap());
    assert!(size(&doc, 1_000).len() <= first + 2, "only its clocks are longer");
}
