//! Checks that the snapshots and updates of every release still open, and that damaged ones are refused.
//!
//! The fixtures are frozen. A new format version adds its own, with `manual_write_fixtures`.

use std::path::PathBuf;

use crdt_core::{ChangeQuery, Doc, Error, Identity, Position, Vector};

const VERSIONS: [u8; 1] = [1];

const SAVED: &str =
    "<?xml version='1.0'?>\r\n<r xmlns:n='urn:n'><h n:k=\"é😎\">one <b>tw</b>o</h><e/><!--c--></r>";
const UPDATED: &str =
    "<?xml version='1.0'?>\r\n<r xmlns:n='urn:n'><h n:k=\"é😎\"> two!</h><e><h n:k=\"é😎\">one</h></e></r>";

fn fixture(name: &str, version: u8) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/{name}-{version}.bin"))
}

/// A snapshot with survivors and later operations, an update with the remaining kinds of operation, and a vector.
fn samples() -> [(&'static str, Vec<u8>); 3] {
    let start = "<?xml version='1.0'?>\r\n<r xmlns:n='urn:n'><p>one gone</p><p>two</p><e/><!--c--></r>";
    let mut doc = Doc::from_xml(start, Identity { site: 0xA, author: "Ada".into(), time: 1_000 }).unwrap();
    let at = |doc: &Doc, text| doc.to_xml().split(text).next().unwrap().encode_utf16().count();
    let edge = |doc: &Doc, text| doc.edge_at(at(doc, text)).unwrap();
    doc.edit(at(&doc, "gone")..at(&doc, "</p>"), "").unwrap();
    doc.set_attr(edge(&doc, "one"), "n:k", Some("é😎")).unwrap();
    doc.collect(doc.clock(), doc.clock());
    doc.join(edge(&doc, "one"), edge(&doc, "two")).unwrap();
    doc.rename(edge(&doc, "one"), "h").unwrap();
    doc.wrap(at(&doc, "two")..at(&doc, "o</h>"), "b").unwrap();

    let mut other = doc.fork(0xB);
    other.set_author("Bob");
    other.unwrap(edge(&other, "<b>")).unwrap();
    other.edit(at(&other, "</h>")..at(&other, "</h>"), "!").unwrap();
    other.split(at(&other, " two")).unwrap();
    other.move_to(edge(&other, "one"), Position::First(edge(&other, "<e"))).unwrap();
    other.del(edge(&other, "<!--")).unwrap();
    other.add(Position::Last(edge(&other, "two")), "undone").unwrap();
    other.undo(other.last_change().unwrap()).unwrap();
    [("snapshot", doc.save()), ("update", other.take_update().unwrap()), ("vector", other.vector().encode())]
}

#[test]
#[ignore = "only for a new format version"]
fn manual_write_fixtures() {
    for (name, bytes) in samples() {
        let file = std::fs::File::create_new(fixture(name, VERSIONS[VERSIONS.len() - 1]));
        std::io::Write::write_all(&mut file.unwrap(), &bytes).unwrap();
    }
}

#[test]
fn the_fixtures_of_every_version_open_whole() {
    for version in VERSIONS {
        let read = |name| std::fs::read(fixture(name, version)).unwrap();
        let mut doc = Doc::load(&read("snapshot"), 1).unwrap();
        assert_eq!(doc.to_xml(), SAVED);
        doc.apply(&read("update")).unwrap();
        assert_eq!(
            (doc.to_xml().as_str(), doc.vector()),
            (UPDATED, Vector::decode(&read("vector")).unwrap())
        );
        let changes = doc.changes(&ChangeQuery::default()).unwrap();
        assert_eq!(
            (changes.len(), &*changes[0].author, &*changes[9].author, changes[9].time),
            (10, "Bob", "Ada", 1_000)
        );
        doc.undo_since("Bob", 0).unwrap();
        assert_eq!(doc.to_xml(), SAVED);
    }
}

fn damaged(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..bytes.len())
        .flat_map(|at| [bytes[..at].to_vec(), [&bytes[..at], &[bytes[at] ^ 0x10], &bytes[at + 1..]].concat()])
}

#[test]
fn whatever_is_cut_short_or_altered_is_an_error_and_changes_nothing() {
    let [(_, snapshot), (_, update), _] = samples();
    assert!(damaged(&snapshot).all(|bytes| matches!(Doc::load(&bytes, 1), Err(Error::Corrupt(_)))));
    let mut doc = Doc::load(&snapshot, 1).unwrap();
    assert!(damaged(&update).all(|bytes| matches!(doc.apply(&bytes), Err(Error::Corrupt(_)))));
    assert_eq!(doc.save(), snapshot);
    doc.apply(&update).unwrap();
    assert_eq!(doc.to_xml(), UPDATED);
}
