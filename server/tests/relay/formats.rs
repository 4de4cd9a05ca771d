//! What any release stored still opens. The fixtures are frozen: a new format adds its own.
//!
//! `cargo test -p coxml --test relay formats::manual_write_fixture -- --ignored` writes one that is missing.

use std::fs;

use serde_json::json;

use crate::collection::collect;
use crate::common::{Server, User, while_connected};
use crate::durability::succeeds;
use crate::history::change;
use crate::{TEXT, serving};

/// A backup, which is also a data folder's database.
const FORMAT_1: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/data-1.sqlite");

#[tokio::test]
#[ignore = "only for a new format version"]
async fn manual_write_fixture() {
    let mut server = serving("--undo-window 0s").await;
    server.put("a.xml/versions/first", "").await.json();
    let token = server.post("a.xml/links", json!({ "role": "view" })).await.field("token");
    server.put("token.xml", format!("<t>{token}</t>")).await.json();
    let mut user = server.connect("a.xml").await;
    change(&server, "Ann", "one ", "").await;
    assert!(while_connected(&mut user, collect(&server)).await);

    server.flags.clear();
    server.restart();
    user.client.set_author("Bob");
    user.replace("four", "4");
    user.save().await;
    user.close().await;
    succeeds(server.run(&format!("backup {FORMAT_1}")));
}

#[tokio::test]
async fn a_data_folder_of_format_1_has_its_history_versions_and_links() {
    let mut server = Server::new("");
    fs::create_dir(server.path("coxml-data")).unwrap();
    fs::copy(FORMAT_1, server.path("coxml-data/coxml.sqlite")).unwrap();
    server.restart();
    let token = server.get("token.xml").await.text().replace("<t>", "").replace("</t>", "");
    assert_eq!(server.with_token(&token).get("a.xml").await.text(), "<doc><p>two three</p><p>4</p></doc>");
    assert_eq!(server.get("a.xml/versions/first").await.text(), TEXT);

    let last = &server.get("a.xml/changes").await.json()["changes"][0];
    assert_eq!(last["author"], "Bob");
    server.send("POST", &format!("a.xml/changes/{}/undo", last["id"].as_str().unwrap()), "").await.json();
    assert_eq!(server.get("a.xml").await.text(), TEXT.replace("one ", ""));
}
