//! Uploading and downloading files, and listing, renaming and deleting documents.

use crdt_core::Doc;
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::common::{Server, User};
use crate::{TEXT, serving};

fn names(list: &Value) -> Vec<&str> {
    list["documents"].as_array().unwrap().iter().map(|document| document["name"].as_str().unwrap()).collect()
}

#[tokio::test]
async fn a_file_comes_back_in_its_own_encoding_with_its_version() {
    let server = Server::start("");
    let file = b"<?xml version='1.0' encoding='ISO-8859-1'?>\r\n<p>caf\xe9</p>";
    let created = server.put("caf%C3%A9%20%3F.xml", file).await;
    assert_eq!(created.status, 201);

    let got = server.get("caf%C3%A9%20%3F.xml").await;
    let tag = got.header("etag").unwrap();
    assert_eq!((&got.body[..], tag.trim_matches('"')), (&file[..], &*created.field("version")));
    assert!(got.header("content-security-policy").unwrap().starts_with("sandbox;"));
    assert_eq!(server.with("If-None-Match", tag).get("caf%C3%A9%20%3F.xml").await.status, 304);
    assert!(server.get("caf%C3%A9%20%3F.xml?text").await.text().ends_with("<p>café</p>"));
    let snapshot = server.get("caf%C3%A9%20%3F.xml/snapshot").await.body;
    assert_eq!(Doc::load(&snapshot, 9).unwrap().to_bytes(), file);
    assert_eq!(server.connect("café %3F.xml").await.client.name(), "café ?.xml");
}

#[tokio::test]
async fn a_bad_request_gets_a_reason_and_changes_nothing() {
    let server = serving("").await;
    for name in ["a.xml", "new.xml"] {
        let error = server.put(name, "<doc>\n  <p></doc>").await.refused(422, "p");
        assert_eq!((&error["line"], error["column"].is_u64()), (&json!(2), true));
    }
    server.get("new.xml").await.refused(404, "new.xml");
    for name in ["..%2Fx", ".hidden", "a%00b", "a%0Ab", &"n".repeat(201)] {
        server.put(name, TEXT).await.refused(400, "name");
    }
    server.with("If-None-Match", "*").put("a.xml", "<new/>").await.refused(412, "exists");
    server.with("If-Match", "\"0\"").put("a.xml", "<new/>").await.refused(412, "changed");
    server.get("/nowhere").await.refused(404, "Not Found");
    server.send("PATCH", "a.xml", "").await.refused(405, "Not Allowed");
    server.get("a.xml/changes?limit=many").await.refused(400, "limit");
    server.post("a.xml/rename", json!({})).await.refused(400, "name");
    assert_eq!(server.get("a.xml").await.text(), TEXT);
}

#[tokio::test]
async fn clients_that_create_one_document_at_once_make_one_copy() {
    let server = Server::start("");
    let answers = join_all((0..8).map(|_| server.put("a.xml", TEXT))).await;
    assert_eq!(answers.iter().filter(|answer| answer.json()["change"].is_string()).count(), 1);
    assert_eq!(server.get("a.xml").await.text(), TEXT);
}

#[tokio::test]
async fn the_list_is_paged() {
    let server = Server::start("");
    for name in ["c", "a", "b"] {
        server.put(name, TEXT).await.json();
    }
    let first = server.get("/api/docs?limit=2").await.json();
    assert_eq!((names(&first), &first["next"]), (vec!["a", "b"], &json!("b")));
    let last = server.get("/api/docs?limit=2&after=b").await.json();
    assert_eq!((names(&last), &last["next"]), (vec!["c"], &Value::Null));
}

#[tokio::test]
async fn clients_follow_a_rename_whether_they_were_there_or_not() {
    let mut server = serving("").await;
    let mut user = server.connect("a.xml").await;
    server.post("a.xml/duplicate", json!({ "name": "copy.xml" })).await.json();
    server.post("a.xml/rename", json!({ "name": "copy.xml" })).await.refused(409, "taken");
    server.post("a.xml/rename", json!({ "name": "b.xml" })).await.json();
    user.until(|client| client.name() == "b.xml").await;

    server.restart();
    server.post("b.xml/rename", json!({ "name": "c.xml" })).await.json();
    server.put("a.xml", "<another/>").await.json();
    user.replace("one", "1");
    user.save().await;
    assert_eq!((user.client.name(), server.get("c.xml").await.text()), ("c.xml", user.text()));
    assert_eq!(server.get("copy.xml").await.text(), TEXT);
}

#[tokio::test]
async fn a_client_is_told_of_a_delete_keeps_its_work_and_goes_on_after_a_restore() {
    let server = serving("").await;
    let mut user = server.connect("a.xml").await;
    let id = server.send("DELETE", "a.xml", "").await.field("id");
    server.put("a.xml", "<another/>").await.json();
    assert_eq!(user.refusal().await.kind, crdt_core::sync::RefusalKind::Deleted);
    user.replace("one", "unsent");
    user.client.retry();
    assert_eq!(user.refusal().await.kind, crdt_core::sync::RefusalKind::Deleted);
    assert_eq!(server.get("a.xml").await.text(), "<another/>");

    assert_eq!(names(&server.get("/api/trash").await.json()), ["a.xml"]);
    server.post(&format!("/api/trash/{id}/restore"), json!(null)).await.refused(409, "taken");
    server.post(&format!("/api/trash/{id}/restore?name=old.xml"), json!(null)).await.json();
    user.client.retry();
    user.save().await;
    assert_eq!(server.get("old.xml").await.text(), TEXT.replace("one", "unsent"));

    server.send("DELETE", &format!("/api/trash/{id}"), "").await.refused(404, "no deleted document");
    server.send("DELETE", "old.xml", "").await.json();
    server.send("DELETE", &format!("/api/trash/{id}"), "").await.text();
    assert!(names(&server.get("/api/trash").await.json()).is_empty());
}

#[tokio::test]
async fn files_on_the_command_line_are_imported_once() {
    let mut server = Server::new("play.xml");
    std::fs::write(server.path("play.xml"), TEXT).unwrap();
    server.restart();
    assert_eq!(server.get("play.xml").await.text(), TEXT);
    server.put("play.xml", "<edited/>").await.json();
    server.restart();
    assert_eq!(server.get("play.xml").await.text(), "<edited/>");
}
