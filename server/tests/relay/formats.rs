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

const THREADS_1: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/threads-1.sqlite");

#[tokio::test]
#[ignore = "only for a new format version"]
async fn manual_write_fixture_of_threads() {
    let server = serving("").await;
    let start = async |body| server.post("a.xml/threads?author=Ann", body).await.field("id");
    let id = start(json!({ "from": 8, "to": 11, "text": "Why?" })).await;
    server.post(&format!("a.xml/threads/{id}/comments?author=Ben"), json!({ "text": "So" })).await.json();
    let id = start(json!({ "from": 12, "to": 15, "replacement": "2" })).await;
    start(json!({ "from": 28, "to": 32, "replacement": "4" })).await;
    server.post(&format!("a.xml/threads/{id}/accept"), json!({})).await.json();
    let token = server.post("a.xml/links", json!({ "role": "comment" })).await.field("token");
    server.put("token.xml", format!("<t>{token}</t>")).await.json();
    succeeds(server.run(&format!("backup {THREADS_1}")));
}

fn serve_fixture(fixture: &str) -> Server {
    let mut server = Server::new("--undo-window forever");
    fs::create_dir(server.path("coxml-data")).unwrap();
    fs::copy(fixture, server.path("coxml-data/coxml.sqlite")).unwrap();
    server.restart();
    server
}

#[tokio::test]
async fn threads_of_format_1_have_their_comments_and_can_be_accepted() {
    let server = serve_fixture(THREADS_1);
    let token = server.get("token.xml").await.text().replace("<t>", "").replace("</t>", "");
    assert_eq!(server.with_token(&token).get("/api/session").await.field("role"), "comment");
    let threads = server.get("a.xml/threads").await.json()["threads"].clone();
    assert_eq!([&threads[0]["comments"][1]["text"], &threads[1]["state"]], ["So", "accepted"]);
    server.post("a.xml/threads/accept", json!({ "by": "Ann" })).await.json();
    assert_eq!(server.get("a.xml").await.text(), "<doc><p>one 2 three</p><p>4</p></doc>");
}

#[tokio::test]
async fn a_data_folder_of_format_1_has_its_history_versions_and_links() {
    let server = serve_fixture(FORMAT_1);
    let token = server.get("token.xml").await.text().replace("<t>", "").replace("</t>", "");
    assert_eq!(server.with_token(&token).get("a.xml").await.text(), "<doc><p>two three</p><p>4</p></doc>");
    assert_eq!(server.get("a.xml/versions/first").await.text(), TEXT);

    let last = &server.get("a.xml/changes").await.json()["changes"][0];
    assert_eq!(last["author"], "Bob");
    server.send("POST", &format!("a.xml/changes/{}/undo", last["id"].as_str().unwrap()), "").await.json();
    assert_eq!(server.get("a.xml").await.text(), TEXT.replace("one ", ""));
}
