//! Files come back byte for byte, in their own encoding, and ill-formed ones are refused.

#![cfg(feature = "encodings")]

mod common;

use std::fs;

use common::corpus;
use crdt_core::{Doc, Error, Result};

fn file(label: &str, body: &[u8]) -> Vec<u8> {
    [format!("<?xml version='1.0' encoding='{label}'?>\r\n").as_bytes(), body].concat()
}

/// A replica of a document that was imported elsewhere.
fn open(bytes: &[u8]) -> Doc {
    Doc::load(&Doc::from_bytes(bytes, 1).unwrap().save(), 2).unwrap()
}

fn replace(doc: &mut Doc, old: &str, new: &str) -> Result<()> {
    let (text, units) = (doc.to_xml(), |text: &str| text.encode_utf16().count());
    let start = units(&text[..text.rfind(old).unwrap()]);
    doc.edit(start..start + units(old), new).map(drop)
}

#[test]
fn a_euro_typed_into_latin_1_is_exported_as_a_reference() {
    let mut doc = open(&file("ISO-8859-1", b"<p a='@'>caf\xe9 @</p>"));
    (0..2).for_each(|_| replace(&mut doc, "@", "€").unwrap());
    let exported = doc.to_bytes();
    assert_eq!(exported, file("ISO-8859-1", b"<p a='&#x20AC;'>caf\xe9 &#x20AC;</p>"));
    assert_eq!(doc.set_bytes(&exported).unwrap(), None);
}

#[test]
fn an_edit_that_the_encoding_cannot_hold_is_refused() {
    for label in ["ISO-8859-1", "windows-1252"] {
        let bytes = file(label, b"<!--1--><p><q b2=''/><!--3--><![CDATA[4]]><?p 5?><r6/></p>");
        let mut doc = open(&bytes);
        for place in ["1", "2", "3", "4", "5", "6"] {
            let Err(Error::Xml(error)) = replace(&mut doc, place, "Ж") else { panic!("{place} was taken") };
            assert!(error.line == 2 && error.cause.contains("has no `Ж`"), "{error}");
        }
        assert!(doc.set_xml(&doc.to_xml().replace("b2", "Ж")).is_err());
        assert_eq!(doc.to_bytes(), bytes);
        replace(&mut doc, "3", "é").unwrap();
    }
}

#[test]
fn editing_the_declaration_converts_the_file() {
    let bytes = file("windows-1252", b"<p><!--\x80--></p>");
    let mut doc = open(&bytes);
    assert!(replace(&mut doc, "windows-1252", "ISO-8859-1").unwrap_err().to_string().contains("has no `€`"));
    assert!(replace(&mut doc, "1252", "1251").unwrap_err().to_string().contains("upload a file"));
    replace(&mut doc, "windows-1252", "UTF-8").unwrap();
    assert_eq!(doc.to_bytes(), file("UTF-8", "<p><!--€--></p>".as_bytes()));
    replace(&mut doc, "UTF-8", "windows-1252").unwrap();
    assert_eq!(doc.to_bytes(), bytes);
}

#[test]
fn a_merge_that_the_encoding_cannot_hold_is_exported_as_utf_8() {
    let mut ada = open(&file("UTF-8", b"<p><!--x--></p>"));
    let mut ben = ada.fork(3);
    replace(&mut ada, "UTF-8", "US-ASCII").unwrap();
    replace(&mut ben, "x", "é").unwrap();
    ada.merge(&ben).unwrap();
    assert_eq!(ada.to_bytes(), file("UTF-8", "<p><!--é--></p>".as_bytes()));
}

#[test]
fn doubled_codes_stay_with_their_characters() {
    let sjis = |body: &[u8]| file("Shift_JIS", body);
    let mut doc = open(&sjis(b"<p>@\x81\xe0 \x87\x90<b a='\x95\x5c\x87\x90'/>\x81\xe0</p>"));
    let base = doc.version();
    replace(&mut doc, "@", "😎≒").unwrap();
    assert_eq!(
        doc.to_bytes(),
        sjis(b"<p>&#x1F60E;\x81\xe0\x81\xe0 \x87\x90<b a='\x95\x5c\x87\x90'/>\x81\xe0</p>")
    );
    doc.set_bytes_from(base, &sjis(b"<p>@\x81\xe0 \x87\x90<b a='\x95\x5c\x87\x90'/>\x81\xe0 end</p>"))
        .unwrap();
    assert_eq!(
        doc.to_bytes(),
        sjis(b"<p>&#x1F60E;\x81\xe0\x81\xe0 \x87\x90<b a='\x95\x5c\x87\x90'/>\x81\xe0 end</p>")
    );
}

#[test]
fn a_change_of_encoding_is_merged_and_undone_like_any_other() {
    let mut doc = open(b"<p>one</p>");
    let base = doc.version();
    let marked = doc.set_bytes(b"\xef\xbb\xbf<p>one</p>").unwrap().unwrap();
    doc.set_bytes_from(base, b"<p>one two</p>").unwrap();
    assert_eq!(doc.to_bytes(), b"\xef\xbb\xbf<p>one two</p>");
    doc.undo(marked).unwrap();
    assert_eq!(doc.to_bytes(), b"<p>one two</p>");
    doc.set_bytes_from(base, b"\xff\xfe<\0p\0>\0o\0n\0e\0<\0/\0p\0>\0").unwrap();
    assert!(doc.to_bytes().starts_with(b"\xff\xfe<\0") && doc.to_xml() == "<p>one two</p>");
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn real_files_come_back() {
    let folder = corpus("real");
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| !path.ends_with("SOURCES.tsv")).collect();
    assert!(!paths.is_empty());
    for path in paths {
        let bytes = fs::read(&path).unwrap();
        assert!(open(&bytes).to_bytes() == bytes, "{}", path.display());
    }
}

#[test]
#[ignore = "needs COXML_CORPUS"]
fn the_conformance_suite_is_judged_right() {
    let folder = corpus("xmlconf");
    let index = fs::read_to_string(folder.join("index.tsv")).unwrap();
    assert!(index.lines().count() > 1);
    for line in index.lines().skip(1) {
        let [id, kind, path] = line.split('\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let bytes = fs::read(folder.join(path)).unwrap();
        match kind {
            "not-wf" => assert!(matches!(Doc::from_bytes(&bytes, 1), Err(Error::Xml(_))), "{id}"),
            _ => assert!(open(&bytes).to_bytes() == bytes, "{id}"),
        }
    }
}
