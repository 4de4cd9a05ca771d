//! The budget for memory, and that slow work does not hold up editors.

use futures_util::future::join_all;
use serde_json::json;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use crate::common::http::Answer;
use crate::common::{Server, User, eventually, while_connected};
use crate::typists::{BLANK, Typists};

/// A document of numbered paragraphs, of about this many bytes.
pub fn prose(bytes: usize) -> String {
    let paragraph =
        |number| format!("<p>On day {number:07} the ship lay at anchor, and nothing happened at all.</p>\n");
    format!("<doc>\n{}</doc>", (0..bytes / paragraph(0).len()).map(paragraph).collect::<String>())
}

#[track_caller]
fn assert_answered_or_busy(answer: &Answer) {
    if answer.status == 503 {
        assert!(answer.header("retry-after").is_some());
    } else {
        answer.text();
    }
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn a_view_link_cannot_end_a_capped_server_by_asking_for_validity() {
    let mut server = Server::new("--admin-token 0123456789abcdef");
    server.restart_with_cap(2048);
    let admin = server.with_token("0123456789abcdef");
    admin.put("large.xml", prose(20_000_000)).await.json();
    let viewer =
        server.with_token(&admin.post("large.xml/links", json!({ "role": "view" })).await.field("token"));
    for path in ["large.xml/validity", "large.xml/clash"] {
        let answers = join_all((0..30).map(|_| viewer.get(path))).await;
        answers.iter().for_each(assert_answered_or_busy);
        assert!(answers.iter().any(|answer| answer.status == 200));
    }
    assert!(admin.get("/metrics").await.text().contains("coxml_memory_limit_bytes 1073741824\n"));
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn uploads_to_a_capped_server_are_stored_or_refused() {
    let mut server = Server::new("");
    server.restart_with_cap(2048);
    let (file, names) = (prose(60_000_000), ["a", "b", "c", "d", "e", "f"]);
    let answers = join_all(names.map(|name| server.put(name, &file))).await;
    answers.iter().for_each(assert_answered_or_busy);
    let stored = answers.iter().position(|answer| answer.status == 201).unwrap();
    assert!(server.get(names[stored]).await.text() == file);

    let dense = format!("<doc>{}</doc>", "<a/>".repeat(15_000_000));
    for answer in join_all(["g", "h"].map(|name| server.put(name, &dense))).await {
        answer.refused(413, "--max-memory");
    }
}

#[tokio::test]
async fn idle_documents_make_room_and_typing_goes_on_when_there_is_none() {
    let server = Server::start("--max-memory 24MB");
    server.put("a.xml", BLANK).await.json();
    let (file, names) = (prose(1_000_000), ["1", "2", "3", "4", "5", "6"]);
    for name in names {
        server.put(name, &file).await.json();
        assert!(server.get(name).await.text() == file);
    }
    assert!(server.metric("documents_loaded").await < 6.0);

    // A document that somebody has open cannot be unloaded.
    let (typists, mut open) = (Typists::start(&[&server]).await, Vec::new());
    let mut names = names.into_iter();
    let refused = loop {
        let name = names.next().expect("they cannot all fit");
        match server.get(&format!("{name}/authors")).await {
            answer if answer.status == 200 => open.push(server.connect(name).await),
            answer => break (name, answer),
        }
    };
    refused.1.refused(503, "busy");
    assert_eq!(refused.1.header("retry-after"), Some("1"));
    assert!(server.metric("memory_refusals_total").await >= 1.0);
    assert!(server.metric("memory_reserved_bytes").await <= server.metric("memory_limit_bytes").await);
    typists.progress().await;

    drop(open);
    eventually(async || server.get(refused.0).await.status == 200).await;
    typists.finish(&[&server]).await;
}

#[tokio::test]
async fn all_memory_is_given_back_when_documents_are_unloaded() {
    let server = Server::start("--heartbeat 50ms");
    let file = prose(200_000);
    let base = server.put("a.xml", &file).await.field("version");
    server.put("a.xml", file.replace("0000001", "one")).await.json();
    server.with("Coxml-Base", &base).put("a.xml", file.replace("0000999", "late")).await.json();
    for path in ["", "/snapshot", "/blame", "/changes", "/validity", &format!("?version={base}")] {
        server.get(&format!("a.xml{path}")).await.text();
    }
    eventually(async || server.metric("memory_reserved_bytes").await == 0.0).await;
}

#[tokio::test]
async fn a_paste_that_could_never_fit_is_refused_and_changes_nothing() {
    let server = Server::start("--max-memory 10MB");
    server.put("a.xml", BLANK).await.json();
    let mut user = server.connect("a.xml").await;
    user.client.doc_mut().unwrap().edit(5..5, &"<a/>".repeat(100_000)).unwrap();
    assert!(user.refusal().await.reason.contains("--max-memory"));
    assert_eq!(server.get("a.xml").await.text(), BLANK);
}

#[tokio::test]
async fn reads_whose_callers_have_hung_up_are_not_done() {
    let server = Server::start("");
    let file = prose(4_000_000);
    let old = server.put("a.xml", &file).await.field("version");
    let mut user = server.connect("a.xml").await;
    user.replace("0000001", "one");
    user.save().await;

    let (before, mut callers) = (server.metric("copies_total").await, Vec::new());
    for number in 0..100 {
        let request =
            format!("GET /api/docs/a.xml?version={old}&n={number} HTTP/1.1\r\nHost: localhost\r\n\r\n");
        callers.push(TcpStream::connect(&server.address).await.unwrap());
        callers[number].write_all(request.as_bytes()).await.unwrap();
    }
    eventually(async || server.metric("copies_total").await > before).await;
    drop(callers);
    // It is behind all of them in the queue.
    assert!(server.get(&format!("a.xml?version={old}")).await.text() == file);
    assert!(server.metric("copies_total").await - before < 50.0);
}

#[tokio::test]
async fn like_requests_share_one_copy() {
    let server = Server::start("");
    server.put("a.xml", prose(4_000_000)).await.json();
    let answers = join_all((0..30).map(|_| server.get("a.xml/snapshot"))).await;
    assert!(answers.iter().all(|answer| answer.status == 200 && answer.body == answers[0].body));
    assert!(server.metric("copies_total").await < 15.0);
}

#[tokio::test]
async fn people_type_while_an_upload_is_merged_and_validated() {
    let server = Server::start("");
    let schema = "<element name='doc' xmlns='http://relaxng.org/ns/structure/1.0'><mixed><zeroOrMore>\
        <element name='p'><text/></element></zeroOrMore></mixed></element>";
    server.put("/api/schemas/doc.rng", schema).await.json();
    let file = prose(2_000_000);
    let base = server.put("a.xml", &file).await.field("version");
    server.with("Content-Type", "application/json").put("a.xml/schema", r#"{"path":"doc.rng"}"#).await.json();
    let mut user = server.connect("a.xml").await;

    let copies = server.metric("copies_total").await;
    let uploader = server.with("Coxml-Base", &base).with("Coxml-Require", "valid");
    let upload = uploader.put("a.xml", file.replace("0000999", "late"));
    let typing = async {
        while_connected(&mut user, eventually(async || server.metric("copies_total").await > copies)).await;
        user.client.doc_mut().unwrap().edit(9..9, "Typed. ").unwrap();
        user.save().await;
        user.text()
    };
    let (answer, seen_when_saved) = tokio::join!(upload, typing);
    assert_eq!(answer.json()["clashes"], json!([]));
    assert!(!seen_when_saved.contains("late"), "the typing waited for the upload");
    let expected = file.replace("0000999", "late").replacen("<p>", "<p>Typed. ", 1);
    assert!(server.get("a.xml").await.text() == expected);
    user.wait_for_text(&expected).await;
}

#[tokio::test]
async fn two_large_uploads_at_once_still_find_their_conflict() {
    let server = Server::start("");
    let file = prose(500_000).replacen("<p>", "<port>8080</port><p>", 1);
    let uploader = server.with("Coxml-Base", &server.put("a.xml", &file).await.field("version"));
    let answers =
        join_all(["80", "443"].map(|port| uploader.put("a.xml", file.replacen("8080", port, 1)))).await;
    let conflicts = answers.iter().map(|answer| answer.json()["clashes"].as_array().unwrap().len());
    assert_eq!(conflicts.sum::<usize>(), 1);
    let text = server.get("a.xml").await.text();
    assert!(text.contains("<port>80</port>") || text.contains("<port>443</port>"));
}
