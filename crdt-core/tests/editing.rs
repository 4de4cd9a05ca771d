//! Tests editing, merging, undo and history through the public API, as scenarios of two people and one document.

use crdt_core::{Bias, ChangeId, ChangeQuery, Child, Doc, Edge, Error, Identity, NodeKind, Patch, Position};

fn pair(xml: &str) -> (Doc, Doc) {
    let ada = Doc::from_xml(xml, Identity { site: 1, author: "Ada".into(), time: 100 }).unwrap();
    let mut bob = ada.fork(2);
    bob.set_author("Bob");
    (ada, bob)
}

fn sync(ada: &mut Doc, bob: &mut Doc) -> String {
    ada.merge(bob).unwrap();
    bob.merge(ada).unwrap();
    assert_eq!(ada.to_xml(), bob.to_xml());
    ada.to_xml()
}

fn offset(doc: &Doc, text: &str) -> usize {
    let xml = doc.to_xml();
    xml[..xml.find(text).unwrap()].encode_utf16().count()
}

fn replace(doc: &mut Doc, old: &str, new: &str) -> ChangeId {
    let at = offset(doc, old);
    doc.edit(at..at + old.encode_utf16().count(), new).unwrap().unwrap()
}

fn type_before(doc: &mut Doc, before: &str, text: &str) -> ChangeId {
    let at = offset(doc, before);
    doc.edit(at..at, text).unwrap().unwrap()
}

fn edge(doc: &Doc, text: &str) -> Edge {
    doc.edge_at(offset(doc, text)).unwrap()
}

fn summary_of(before: &str, after: &str) -> String {
    let mut doc = Doc::from_xml(before, 1).unwrap();
    let change = doc.set_xml(after).unwrap().unwrap();
    assert_eq!(doc.to_xml(), after);
    doc.change(change).unwrap().summary
}

#[test]
fn the_reconciler_recognises_what_was_done() {
    let cases = [
        (
            "<p>met Faust here</p>",
            "<p>met <persName>Faust</persName> here</p>",
            "wrapped 'Faust' in persName",
        ),
        ("<p>a <b>c</b> d</p>", "<p>a c d</p>", "unwrapped b"),
        ("<r><p>Hi</p></r>", "<r><h1>Hi</h1></r>", "renamed p to h1"),
        ("<r>\n<p>one two</p>\n</r>", "<r>\n<p>one</p>\n<p> two</p>\n</r>", "split p"),
        ("<r><p>a <b>cd</b> e</p></r>", "<r><p>a <b>c</b></p><p><b>d</b> e</p></r>", "split b, split p"),
        ("<r><p>one</p>\n<p>two</p></r>", "<r><p>one two</p></r>", "joined p with the next"),
        ("<r>\n<a>1</a>\n<b>2</b>\n<c>3</c>\n</r>", "<r>\n<b>2</b>\n<c>3</c>\n<a>1</a>\n</r>", "moved a"),
        ("<r><s><p n='1'>x</p></s><t/></r>", "<r><s></s><t><p n='1'>x y</p></t></r>", "moved p, typed 'y'"),
        (
            "<svg>\n <a x='1'/>\n <a x='2'/>\n</svg>",
            "<svg>\n <g>\n  <a x='1'/>\n  <a x='2'/>\n </g>\n</svg>",
            "wrapped content in g",
        ),
        ("<r><p>a</p></r>", "<r><p>a</p><p>new words</p></r>", "added p 'new words'"),
        ("<r><p>a</p><!--gone--></r>", "<r><p>a</p></r>", "deleted a comment 'gone'"),
        ("<w>600</w>", "<w>640</w>", "replaced '600' with '640'"),
        ("<e a='1' b='2'/>", "<e b='3'/>", "set b to '3' on e, removed a from e"),
        ("<e a='1' b='2'/>", "<e b='2' a='1' />", "respelled the tag of e"),
        ("<r>\n <a/>\n</r>", "<r>\n\t<a/>\n</r>", "changed white space"),
    ];
    for (before, after, summary) in cases {
        assert_eq!(summary_of(before, after), summary, "{before} to {after}");
    }
}

#[test]
fn an_offset_inside_a_character_is_an_error() {
    let (mut doc, _) = pair("<p>🐈</p>");
    type_before(&mut doc, "🐈", "😎");
    assert_eq!(doc.edit(4..4, "x").unwrap_err().to_string(), "offset 4 is inside a character");
    assert!(matches!(doc.edit(3..99, ""), Err(Error::Offset(_))));
    assert_eq!(doc.to_xml(), "<p>😎🐈</p>");
}

#[test]
fn an_ill_formed_edit_is_refused_with_its_place() {
    let (mut doc, _) = pair("<r>\n<p>text</p></r>");
    let Err(Error::Xml(error)) = doc.edit(7..7, "a & b") else { panic!() };
    assert_eq!((error.line, doc.to_xml().as_str(), doc.take_update()), (2, "<r>\n<p>text</p></r>", None));
}

#[test]
fn typing_two_tags_is_a_wrap_even_if_the_editor_supplied_the_second() {
    let (mut ada, mut bob) = pair("<p>one two three</p>");
    type_before(&mut ada, "two", "<b></b>");
    let (end, later) = (offset(&ada, "</b>"), offset(&ada, " three"));
    let moved_on = [
        Patch { from: end, to: end + 4, text: "".into() },
        Patch { from: later, to: later, text: "</b>".into() },
    ];
    ada.edit_all(&moved_on).unwrap();
    type_before(&mut bob, "wo", "X");
    assert_eq!(sync(&mut ada, &mut bob), "<p>one <b>tXwo</b> three</p>");
}

#[test]
fn cut_and_paste_is_a_move_that_keeps_what_was_typed_in_between() {
    let (mut ada, mut bob) = pair("<r>\n<a>alpha</a>\n<b/>\n</r>");
    let cut = replace(&mut ada, "<a>alpha</a>\n", "");
    type_before(&mut bob, "</a>", " one");
    sync(&mut ada, &mut bob);
    let paste = type_before(&mut ada, "</r>", "<a>alpha</a>\n");
    assert_eq!(sync(&mut ada, &mut bob), "<r>\n<b/>\n<a>alpha one</a>\n</r>");
    ada.undo(paste).unwrap();
    assert_eq!(ada.to_xml(), "<r>\n<b/>\n</r>");
    ada.undo(cut).unwrap();
    assert_eq!(ada.to_xml(), "<r>\n<a>alpha one</a>\n<b/>\n</r>");
}

#[test]
fn a_repair_that_reads_as_the_last_cut_is_no_paste() {
    let (mut ada, mut bob) = pair("<!--<!DOCTYPE r>-->\n<r><b/></r>");
    replace(&mut ada, "<!--<!DOCTYPE r>-->", "");
    type_before(&mut bob, "-->", "note");
    type_before(&mut ada, "<r>", "<!DOCTYPE r>");
    type_before(&mut bob, "<r>", "<!DOCTYPE r>");
    assert_eq!(sync(&mut ada, &mut bob), "\n<!DOCTYPE r><!--<!DOCTYPE r>--><r><b/></r>");
    replace(&mut ada, "<b/>", "<c/>");
    assert_eq!(sync(&mut ada, &mut bob), "\n<!DOCTYPE r><!--<!DOCTYPE r>--><r><c/></r>");
}

#[test]
fn a_selection_stays_on_its_word_through_a_split_a_wrap_and_a_move() {
    let (mut ada, mut bob) = pair("<r><p>one two three</p><q/></r>");
    let at = offset(&ada, "three");
    let selection = [ada.anchor(at, Bias::Right).unwrap(), ada.anchor(at + 5, Bias::Left).unwrap()];
    let tail = bob.split(offset(&bob, "two")).unwrap();
    bob.wrap(bob.content(tail).unwrap(), "b").unwrap();
    bob.move_to(tail, Position::First(edge(&bob, "<q"))).unwrap();
    assert_eq!(sync(&mut ada, &mut bob), "<r><p>one </p><q><p><b>two three</b></p></q></r>");
    let [from, to] = selection.map(|anchor| ada.resolve(&anchor.to_string().parse().unwrap()).unwrap());
    assert_eq!(ada.slice(from..to).unwrap(), "three");
}

#[test]
fn undo_and_redo_leave_a_colleague_alone() {
    let (mut ada, mut bob) = pair("<p>|</p>");
    let typed = type_before(&mut ada, "|", "Ada");
    ada.undo(typed).unwrap();
    sync(&mut ada, &mut bob);
    type_before(&mut bob, "</p>", "Bob");
    sync(&mut ada, &mut bob);
    ada.redo(typed).unwrap();
    assert_eq!((0..5).filter_map(|_| ada.undo(typed).unwrap()).count(), 1);
    assert_eq!((0..5).filter_map(|_| ada.redo(typed).unwrap()).count(), 1);
    assert_eq!(sync(&mut ada, &mut bob), "<p>Ada|Bob</p>");
}

#[test]
fn a_handle_holds_through_delete_move_and_undo() {
    let (mut doc, _) = pair("<r><a>x</a><b/></r>");
    let (a, b) = (edge(&doc, "<a"), edge(&doc, "<b"));
    let deleted = doc.del(a).unwrap().unwrap();
    assert!(doc.range(a).is_none() && doc.set_attr(a, "k", Some("v")).is_err());
    doc.undo(deleted).unwrap();
    let moved = doc.move_to(a, Position::Last(b)).unwrap().unwrap();
    assert_eq!(doc.parent(a).unwrap(), Some(b));
    assert!(doc.move_to(b, Position::First(a)).is_err());
    doc.undo(moved).unwrap();
    let doc = Doc::load(&doc.save(), 3).unwrap();
    assert_eq!((doc.parent(a).unwrap(), doc.text(a).unwrap()), (doc.root(), "x".into()));
}

#[test]
fn the_tree_reads_as_a_parser_would_and_escapes_for_its_caller() {
    let (mut doc, _) = pair(
        "<!DOCTYPE r [<!ENTITY e 'E'>]><r xmlns='urn:d' xmlns:n='urn:n'>a&e;\r\n<n:x/><![CDATA[<&]]><!--c--></r>",
    );
    let (root, x) = (doc.root().unwrap(), edge(&doc, "<n:x"));
    assert_eq!([root, x].map(|edge| doc.namespace(edge).unwrap().unwrap()), ["urn:d", "urn:n"]);
    assert_eq!(doc.text(root).unwrap(), "aE\n<&");
    let children = doc.children(root).unwrap();
    let [Child::Text { text, .. }, Child::Edge(first), _, Child::Edge(comment)] = &children[..] else {
        panic!()
    };
    assert_eq!((text.as_str(), *first, doc.kind(*comment).unwrap()), ("aE\n", x, NodeKind::Comment));

    doc.set_attr(x, "v", Some("a\"<&\n")).unwrap();
    doc.set_text(x, "1<2 & ]]>").unwrap();
    assert_eq!(
        doc.slice(doc.range(x).unwrap()).unwrap(),
        "<n:x v=\"a&quot;&lt;&amp;&#10;\">1&lt;2 &amp; ]]&gt;</n:x>"
    );
    assert!(doc.set_text(*comment, "--><evil/><!--").is_err() && doc.rename(x, "unbound:x").is_err());
    assert!(doc.add(Position::First(x), "a b='c'").is_err() && doc.del(root).is_err());
}

#[test]
fn several_edits_are_one_change_or_none() {
    let (mut doc, _) = pair("<r/>");
    let root = doc.root().unwrap();
    let build = |doc: &mut Doc, name| {
        let item = doc.add(Position::Last(root), "item")?;
        doc.set_attr(item, name, Some("1")).map(drop)
    };
    assert!(doc.transact(|doc| build(doc, "no name")).is_err());
    assert_eq!((doc.to_xml().as_str(), doc.take_update()), ("<r/>", None));
    let change = doc.transact(|doc| build(doc, "n")).unwrap().unwrap();
    assert_eq!(doc.to_xml(), "<r><item n=\"1\"/></r>");
    doc.undo(change).unwrap();
    assert_eq!(doc.to_xml(), "<r/>");
}

#[test]
fn history_is_paged_and_filtered_and_a_burst_is_one_change() {
    let (mut ada, mut bob) = pair("<r><a>.</a><b>,</b></r>");
    let burst = type_before(&mut ada, ".", "H");
    for (old, new) in [(".", "x."), ("x", ""), (".", "i.")] {
        ada.continue_change(burst);
        let (at, kept) = (offset(&ada, old), usize::from(new.ends_with('.')));
        assert_eq!(ada.edit(at..at + 1 - kept, &new[..kept]).unwrap(), Some(burst));
    }
    bob.set_time(200);
    let keys = ["1", "2"].map(|key| type_before(&mut bob, ",", key));
    sync(&mut ada, &mut bob);
    ada.undo(keys[0]).unwrap();

    let ada = Doc::load(&ada.save(), 3).unwrap();
    let list = |query: ChangeQuery| -> Vec<_> {
        ada.changes(&query)
            .unwrap()
            .into_iter()
            .map(|change| format!("{} {}", change.author, change.summary))
            .collect()
    };
    let all = [
        "Ada undid: typed '1'",
        "Bob typed '2'",
        "Bob typed '1'",
        "Ada typed 'Hi'",
        "Ada created the document",
    ];
    assert_eq!(list(ChangeQuery::default()), all);
    assert_eq!(list(ChangeQuery { before: Some(keys[1]), limit: 2, ..ChangeQuery::default() }), all[2..4]);
    assert_eq!(list(ChangeQuery { author: Some("Bob".into()), ..ChangeQuery::default() }), all[1..3]);
    assert_eq!(list(ChangeQuery { within: Some(edge(&ada, "<a")), ..ChangeQuery::default() }), all[3..]);

    let first_key = ada.change(keys[0]).unwrap();
    assert_eq!((first_key.undone, first_key.time), (true, 200));
    assert_eq!(ada.checkout(first_key.version).unwrap().to_xml(), "<r><a>Hi.</a><b>1,</b></r>");
    let at = offset(&ada, "2,");
    let authors: Vec<_> = ada.blame(at..at + 2).into_iter().map(|blame| blame.author).collect();
    assert_eq!(authors, ["Bob", "Ada"]);
}

#[test]
fn all_that_a_vandal_did_is_undone_in_one_step_that_can_be_undone() {
    let (mut ada, mut bob) = pair("<r><p>good text</p><q>more</q></r>");
    type_before(&mut bob, "good", "very ");
    let helpful = type_before(&mut ada, "</q>", " words");
    sync(&mut ada, &mut bob);
    bob.set_time(500);
    replace(&mut bob, "text", "junk");
    bob.del(edge(&bob, "<p")).unwrap();
    bob.undo(helpful).unwrap();
    let vandalised = sync(&mut ada, &mut bob);
    let step = ada.undo_since("Bob", 500).unwrap().unwrap();
    assert_eq!(ada.to_xml(), "<r><p>very good text</p><q>more words</q></r>");
    ada.undo(step).unwrap();
    assert_eq!(ada.to_xml(), vandalised);
}

#[test]
fn a_preview_says_what_overrides_an_undo_and_whose_work_it_would_hide() {
    let (mut ada, mut bob) = pair("<r k='0'><p>x</p></r>");
    let (set, added, typed) = (
        replace(&mut ada, "0", "1"),
        type_before(&mut ada, "</r>", "<n>.</n>"),
        type_before(&mut ada, "x", "y"),
    );
    sync(&mut ada, &mut bob);
    let (overwritten, deleted) = (replace(&mut bob, "1", "2"), replace(&mut bob, "<p>yx</p>", ""));
    type_before(&mut bob, ".", "mine");
    sync(&mut ada, &mut bob);

    assert_eq!(ada.preview(set, true).unwrap().overridden_by, [overwritten]);
    assert_eq!(ada.preview(typed, true).unwrap().overridden_by, [deleted]);
    assert!(ada.change(set).unwrap().overridden);
    let preview = ada.preview(added, true).unwrap();
    assert_eq!(
        (preview.hides_work_of, preview.patches),
        (vec!["Bob".into()], vec![Patch { from: 9, to: 21, text: "".into() }])
    );
    assert_eq!(ada.diff(deleted).unwrap()[0].removed, "<p>yx</p>");
}

#[test]
fn whoever_loses_an_attribute_to_a_concurrent_write_is_told_once() {
    let (mut ada, mut bob) = pair("<e x='0'/>");
    let (lost, won) = (replace(&mut ada, "0", "a"), replace(&mut bob, "0", "b"));
    assert_eq!(sync(&mut ada, &mut bob), "<e x='b'/>");
    let told: Vec<_> =
        ada.take_lost_values().into_iter().map(|value| (value.attribute, value.change, value.by)).collect();
    assert_eq!((told, bob.take_lost_values()), (vec![("x".into(), lost, won)], vec![]));
    replace(&mut bob, "b", "c");
    sync(&mut ada, &mut bob);
    replace(&mut ada, "c", "d");
    sync(&mut ada, &mut bob);
    assert_eq!((ada.take_lost_values(), bob.take_lost_values()), (vec![], vec![]));
}

#[test]
fn a_repair_is_told_goes_with_its_cause_and_can_be_edited_as_shown() {
    let (mut ada, mut bob) = pair("<p>]]xy> end</p>");
    let (cause, _) = (replace(&mut ada, "x", ""), replace(&mut bob, "y", ""));
    assert_eq!((sync(&mut ada, &mut bob).as_str(), ada.repairs()[0].offset), ("<p>]]&gt; end</p>", 5));
    type_before(&mut ada, "</p>", "!");
    ada.undo(cause).unwrap();
    assert_eq!((ada.to_xml().as_str(), ada.repairs()), ("<p>]]x> end!</p>", vec![]));
    replace(&mut bob, "g", "l");
    assert_eq!((bob.to_xml().as_str(), bob.repairs()), ("<p>]]&lt; end</p>", vec![]));
}

#[test]
fn an_unknown_base_or_change_or_document_is_an_error() {
    let (mut doc, _) = pair("<p/>");
    assert_eq!(doc.set_xml_from("99-1".parse().unwrap(), "<q/>").unwrap_err(), Error::UnknownVersion);
    assert!(matches!(doc.undo("99-1".parse().unwrap()), Err(Error::UnknownChange(_))));
    assert!(doc.undo(doc.last_change().unwrap()).is_err(), "a creation cannot be undone");
    assert_eq!(doc.merge(&Doc::from_xml("<p/>", 7).unwrap()), Err(Error::OtherDocument));
    assert_eq!(doc.to_xml(), "<p/>");
}

#[test]
fn a_merged_cdata_end_is_repaired_though_an_earlier_element_unfolds() {
    let (mut ada, mut bob) = pair("<r><long-name/><p>]]a b></p></r>");
    replace(&mut ada, "a ", "");
    replace(&mut bob, "b>", ">");
    bob.insert_text(Position::First(edge(&bob, "<long")), "x").unwrap();
    assert_eq!(sync(&mut ada, &mut bob), "<r><long-name>x</long-name><p>]]&gt;</p></r>");
}

#[test]
fn a_hidden_declaration_repairs_a_prefix_in_the_same_way_everywhere() {
    let (mut ada, mut bob) = pair("<r xmlns:n='urn:a'><gone/><p/></r>");
    let mut eve = ada.fork(3);
    ada.set_attr(ada.root().unwrap(), "xmlns:n", None).unwrap();
    ada.del(edge(&ada, "<gone")).unwrap();
    bob.rename(edge(&bob, "<p"), "n:p").unwrap();
    sync(&mut ada, &mut bob);
    eve.set_attr(edge(&eve, "<gone"), "xmlns:n", Some("urn:b")).unwrap();
    assert_eq!(sync(&mut ada, &mut eve), "<r><n:p xmlns:n=\"urn:b\"/></r>");
}

#[test]
fn a_version_lost_to_one_collection_stays_lost_after_the_next() {
    let (mut ada, mut bob) = pair("<p>one two</p>");
    type_before(&mut ada, "one", "a long stretch ");
    let before_bob = ada.version();
    replace(&mut bob, " two", "");
    let floors = [bob.clock(), ada.clock()];
    sync(&mut ada, &mut bob);
    type_before(&mut ada, "one", "and ");

    // Bob's change reached Ada after her own, but is collected sooner.
    for floor in floors {
        assert!(ada.collect(floor, ada.clock()));
        assert_eq!(ada.checkout(before_bob).err(), Some(Error::Collected));
    }
}

#[test]
fn a_document_of_which_a_merge_left_nothing_is_collected_and_opens_again() {
    let (mut ada, mut bob) = pair("<a><b/></a>");
    ada.unwrap(edge(&ada, "<a")).unwrap();
    replace(&mut bob, "<b/>", "");
    assert_eq!(sync(&mut ada, &mut bob), "<root/>");

    assert!(ada.collect(ada.clock(), ada.clock()));
    assert_eq!(ada.checkout(ada.version()).unwrap().to_xml(), "<root/>");
    let mut opened = Doc::load(&ada.save(), 3).unwrap();
    opened.set_xml("<root>anew</root>").unwrap();
    ada.record_patches(true);
    let mut shown = ada.to_xml();
    for doc in [&mut ada, &mut bob] {
        doc.merge(&opened).unwrap();
        assert_eq!(doc.to_xml(), "<root>anew</root>");
    }
    ada.take_patches().iter().for_each(|patch| shown.replace_range(patch.from..patch.to, &patch.text));
    assert_eq!(shown, "<root>anew</root>");
}

#[test]
fn a_late_delete_around_what_became_the_root_leaves_a_root() {
    let (mut ada, mut bob) = pair("<p><a><b/></a></p>");
    replace(&mut ada, "<a><b/></a>", "");
    bob.unwrap(edge(&bob, "<p")).unwrap();
    bob.unwrap(edge(&bob, "<a")).unwrap();
    assert_eq!(sync(&mut ada, &mut bob), "<root/>");
}

#[test]
fn a_paste_moves_what_was_cut_however_much_was_typed_between() {
    let (mut ada, mut bob) = pair("<r><a>alpha</a><b>x</b><c/></r>");
    ada.cut(3..15).unwrap();
    type_before(&mut bob, "</a>", " one");
    type_before(&mut ada, "</b>", "yz");
    replace(&mut ada, "<c/>", "");
    let at = offset(&ada, "</r>");
    ada.paste(at..at, "<a>alpha</a>").unwrap();
    assert_eq!(sync(&mut ada, &mut bob), "<r><b>xyz</b><a>alpha one</a></r>");
    ada.paste(3..3, "<a>alpha</a>").unwrap();
    assert_eq!(ada.to_xml(), "<r><a>alpha</a><b>xyz</b><a>alpha one</a></r>", "a second paste copies");
}

#[test]
fn typing_what_was_deleted_earlier_is_an_add() {
    let (mut doc, _) = pair("<p>one<lb/>two</p>");
    let delete = replace(&mut doc, "<lb/>", "");
    (0..50).for_each(|_| _ = type_before(&mut doc, "</p>", "k"));
    let add = type_before(&mut doc, "</p>", "<lb/>");
    assert_eq!(doc.change(add).unwrap().summary, "added lb");
    doc.undo(delete).unwrap();
    assert_eq!(doc.to_xml(), format!("<p>one<lb/>two{}<lb/></p>", "k".repeat(50)));
}
