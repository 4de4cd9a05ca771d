//! Checks that the journals and peers that earlier releases stored still open. The fixtures are frozen: a new
//! format adds its own.
//!
//! `cargo test -p crdt-core --lib sync::tests::formats -- --ignored` writes the newest fixture, if it is missing.

use std::fs::{self, File};
use std::io::Write;

use super::network::{DAY, Network};
use crate::review::Command;
use crate::sync::{Client, Peer};
use crate::{Doc, Position};

fn fixture(name: &str) -> String {
    format!("{}/tests/fixtures/{name}.bin", env!("CARGO_MANIFEST_DIR"))
}

#[test]
#[ignore = "only for a new format version"]
fn manual_write_fixture() {
    let mut net = Network::new(1, "<r n='1'><p>one</p><q>two</q><s>three</s><x/></r>", DAY, DAY);
    let (ada, ben) = (net.join(), net.join());
    net.set_reachable(ada, false);
    for (site, name) in [(ben, "Ben"), (ada, "Ada")] {
        net.sites[site].client.set_author(name);
        net.replace(site, "n='1'", &format!("n='{name}'"));
    }
    net.replace(ben, "<p>one</p>", "");
    net.replace(ben, "two", "<hi>two</hi>");
    net.replace(ben, "<s>three</s>", "");
    net.replace(ben, "n='Ben'", "n='2'");
    net.replace(ada, "one", "one more");
    let doc = net.doc(ada);
    let at = |doc: &Doc, text| doc.to_xml().find(text).unwrap();
    doc.move_to(doc.edge_at(at(doc, "<x/>")).unwrap(), Position::At(at(doc, "three"))).unwrap();
    doc.wrap(at(doc, "two")..at(doc, "</q>"), "name").unwrap();
    net.converge();
    net.replace(ada, "</r>", "unsent</r>");
    File::create_new(fixture("journal-2")).unwrap().write_all(&net.sites[ada].journal).unwrap();
}

#[test]
#[ignore = "only for a new format version"]
fn manual_write_fixture_with_threads() {
    let mut net = Network::new(1, "<p>one two</p>", DAY, DAY);
    let ada = net.join();
    let client = &mut net.sites[ada].client;
    client
        .words(3..6)
        .and_then(|words| client.review(Command::Start(1, Box::new(words), "Sent".into())))
        .unwrap();
    net.converge();
    net.set_reachable(ada, false);
    let client = &mut net.sites[ada].client;
    client.review(Command::Write(1, 2, "Unsent".into())).unwrap();
    client.set_suggesting(true).unwrap();
    client.shown_doc_mut().unwrap().edit(7..10, "2").unwrap();
    net.poll(ada);
    File::create_new(fixture("journal-2-threads")).unwrap().write_all(&net.sites[ada].journal).unwrap();
}

#[test]
fn a_journal_of_format_2_gives_its_threads_and_its_unsent_commands() {
    let mut client = Client::restore(|| 9, &fs::read(fixture("journal-2-threads")).unwrap(), true).unwrap();
    client.set_suggesting(true).unwrap();
    assert_eq!(client.shown_doc().unwrap().to_xml(), "<p>one 2</p>");
    let comments = client.threads().find(1).unwrap().comments.iter().map(|comment| &*comment.text);
    assert!(comments.eq(["Sent", "Unsent"]) && client.has_unsent_commands());
}

#[test]
fn a_journal_of_format_2_gives_its_unsent_and_its_displaced_work() {
    let mut client = Client::restore(|| 9, &fs::read(fixture("journal-2")).unwrap(), true).unwrap();
    assert_eq!(client.unsent().count(), 1);
    let doc = client.doc_mut().unwrap();
    assert_eq!(doc.to_xml(), "<r n='2'><q><hi>two</hi></q>unsent</r>");
    let displaced = doc.displaced();
    assert!(displaced.iter().all(|work| work.author == "Ada" && work.by == "Ben"), "{displaced:?}");
    displaced.iter().for_each(|work| _ = doc.put_back(&work.id));
    assert_eq!(
        doc.to_xml(),
        "<r n='Ada'><p>one more</p><q><name><hi>two</hi></name></q>unsent<s><x/>three</s></r>"
    );
}

#[test]
fn a_journal_of_format_1_gives_its_unsent_work() {
    let client = Client::restore(|| 9, &fs::read(fixture("journal-1")).unwrap(), true).unwrap();
    assert_eq!(client.doc().unwrap().to_xml(), "<p>saved unsent</p>");
    assert_eq!((client.name(), client.can_edit(), client.unsent().count()), ("test.xml", true, 1));
}

#[test]
fn a_peer_of_format_1_loads() {
    let peer = Peer::load(&fs::read(fixture("peer-1")).unwrap()).unwrap();
    assert_eq!((peer.doc().to_xml(), peer.doc().site()), ("<p>one two</p>".into(), 2));
}
