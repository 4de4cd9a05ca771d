//! What any release stored still opens. The fixtures are frozen: a new format adds its own.
//!
//! `cargo test -p crdt-core --lib sync::tests::formats -- --ignored` writes them if both are missing.

use std::fs::{self, File};
use std::io::Write;

use super::network::{DAY, Network};
use crate::Doc;
use crate::sync::{Client, Peer};

fn fixture(name: &str) -> String {
    format!("{}/tests/fixtures/{name}.bin", env!("CARGO_MANIFEST_DIR"))
}

#[test]
#[ignore = "only for a new format version"]
fn write_fixtures() {
    let mut net = Network::new(1, "<p>one two</p>", 0, DAY);
    let site = net.join();
    net.replace(site, "one", "saved");
    net.collect();
    net.replace(site, "two", "unsent");
    let mut peer = Peer::new(Doc::from_xml("<p>one two</p>", 1).unwrap(), 5);
    for (name, bytes) in [("journal-1", net.sites[site].journal.clone()), ("peer-1", peer.invite(2))] {
        File::create_new(fixture(name)).unwrap().write_all(&bytes).unwrap();
    }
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
