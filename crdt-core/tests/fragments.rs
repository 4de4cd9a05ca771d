//! Fragments: files that are well-formed only with what another file declares.

use crdt_core::{Doc, is_fragment, merge_fragments};

const CHAPTER: &str = "<chapter x:id='c'>\r\n<p title='&short;'>About &product;</p><p>Two</p></chapter>";

fn chapter() -> Doc {
    Doc::from_bytes_or_fragment(CHAPTER.as_bytes(), 1).unwrap()
}

fn replace(doc: &mut Doc, old: &str, new: &str) -> crdt_core::Result<Option<crdt_core::ChangeId>> {
    let at = doc.to_xml().find(old).unwrap();
    doc.edit(at..at + old.len(), new)
}

#[test]
fn only_a_file_that_another_could_complete_is_a_fragment() {
    for (text, expected) in [
        (CHAPTER, true),
        ("<!DOCTYPE article PUBLIC 'p' 'j.dtd'><article><a xlink:href='b'/></article>", true),
        ("<a>&amp;</a>", false),
        ("<a>&product;</b>", false),
        ("<!DOCTYPE a><a>&product;</a>", false),
        ("<?xml version='1.0' standalone='yes'?><a>&product;</a>", false),
    ] {
        assert_eq!(is_fragment(text), expected, "{text}");
        let opened = Doc::from_bytes_or_fragment(text.as_bytes(), 1).ok().filter(Doc::is_fragment);
        assert_eq!(opened.map(|doc| doc.to_bytes()), expected.then(|| text.into()), "{text}");
    }
    assert!(Doc::from_bytes(CHAPTER.as_bytes(), 1).is_err());
}

#[test]
fn it_is_kept_as_written_through_edits_merges_collection_and_saving() {
    let mut ada = chapter();
    let (first, mut ben) = (ada.version(), ada.fork(2));
    replace(&mut ada, "Two", "Two &other; <y:b/>").unwrap();
    replace(&mut ben, "About", "All about").unwrap();
    assert!(replace(&mut ben, "Two", "<b>").is_err());
    ada.merge(&ben).unwrap();
    ada.set_bytes_from(first, CHAPTER.replace("'c'", "'d'").as_bytes()).unwrap();
    let expected =
        CHAPTER.replace("Two", "Two &other; <y:b/>").replace("About", "All about").replace("'c'", "'d'");
    assert_eq!((ada.to_xml(), ada.repairs().len()), (expected.clone(), 0));
    assert_eq!(ada.checkout(first).unwrap().to_xml(), CHAPTER);
    assert!(ada.collect(ada.clock(), ada.clock()));
    assert_eq!(Doc::load(&ada.save(), 3).unwrap().to_xml(), expected);
}

#[test]
fn a_whole_document_can_become_one_and_undoing_that_keeps_it_well_formed() {
    let mut doc = Doc::from_xml("<p>About</p>", 1).unwrap();
    assert!(replace(&mut doc, "About", "&product;").is_err());
    let allowed = doc.allow_fragment().unwrap();
    replace(&mut doc, "About", "&product;").unwrap();
    doc.undo(allowed).unwrap();
    assert_eq!(doc.to_xml(), "<p>&amp;product;</p>");
    doc.redo(allowed).unwrap();
    assert_eq!(doc.to_xml(), "<p>&product;</p>");
}

#[test]
fn a_side_that_is_a_fragment_merges() {
    let merged =
        merge_fragments("<a><p>1</p><q/></a>", "<a><p>&one;</p><q/></a>", "<a><p>1</p><q n='2'/></a>");
    assert_eq!(merged.unwrap(), ("<a><p>&one;</p><q n='2'/></a>".into(), Vec::new()));
}

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/snapshot-2.bin");

#[test]
#[ignore = "only for a new format version"]
fn manual_write_fixture() {
    std::io::Write::write_all(&mut std::fs::File::create_new(FIXTURE).unwrap(), &chapter().save()).unwrap();
}

#[test]
fn a_snapshot_of_format_2_opens() {
    assert_eq!(Doc::load(&std::fs::read(FIXTURE).unwrap(), 2).unwrap().to_xml(), CHAPTER);
}
