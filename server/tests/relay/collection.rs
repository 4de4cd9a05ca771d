//! Collection as the server does it, and the clients who were away meanwhile.

use std::fs;

use serde_json::json;

use crate::common::{Server, User, eventually, while_connected};
use crate::history::change;
use crate::{TEXT, serving};

pub async fn collect(server: &Server) -> bool {
    server.send("POST", "a.xml/collect", "").await.json()["collected"] == true
}

#[tokio::test]
async fn what_has_left_the_window_is_said_to_be_too_old_and_a_named_version_outlives_it() {
    let mut server = serving("--undo-window 0s").await;
    let base = server.put("a.xml/versions/first", "").await.field("version");
    let old = change(&server, "Ann", "one two ", "").await;
    let undo = format!("a.xml/changes/{old}/undo");
    assert_eq!(server.get("a.xml/changes").await.json()["changes"][0]["undoable"], false);
    server.send("POST", &undo, "").await.refused(410, "old");

    assert!(collect(&server).await);
    server.restart();
    server.send("POST", &undo, "").await.refused(410, "old");
    server.with("Coxml-Base", &base).put("a.xml", "<doc/>").await.refused(410, "collected");
    server.post("a.xml/restore", json!({ "label": "first" })).await.json();
    assert_eq!(server.get("a.xml").await.text(), TEXT);
}

#[tokio::test]
async fn the_current_version_is_still_a_base_after_a_collection() {
    let server = serving("--undo-window 0s").await;
    let base = server.put("a.xml", TEXT.replace("one ", "")).await.field("version");
    assert!(collect(&server).await);
    change(&server, "Ann", "two", "2").await;
    server.with("Coxml-Base", &base).put("a.xml", TEXT.replace("one ", "").replace("four", "4")).await.json();
    assert_eq!(server.get("a.xml").await.text(), "<doc><p>2 three</p><p>4</p></doc>");
}

#[tokio::test]
async fn nothing_within_the_window_is_collected() {
    for window in ["1h", "forever"] {
        let server = serving(&format!("--undo-window {window}")).await;
        let cut = change(&server, "Ann", "one two ", "").await;
        assert!(collect(&server).await);
        server.send("POST", &format!("a.xml/changes/{cut}/undo"), "").await.json();
        assert_eq!(server.get("a.xml").await.text(), TEXT);
    }
}

#[tokio::test]
async fn offline_work_beside_deleted_text_is_merged_within_the_limit_and_beyond_it() {
    for (limit, collects) in [("1h", false), ("0s", true)] {
        let server = serving(&format!("--undo-window 0s --offline-limit {limit} --heartbeat 200ms")).await;
        let mut away = server.connect("a.xml").await;
        eventually(async || server.metric("websockets").await == 0.0).await;
        away.replace("three", "three and more");
        change(&server, "Ann", "one two ", "a long new start, ").await;
        assert_eq!(collect(&server).await, collects);

        away.wait_for_text("<doc><p>a long new start, three and more</p><p>four</p></doc>").await;
        away.save().await;
        assert_eq!(server.get("a.xml").await.text(), away.text());
        assert!(while_connected(&mut away, collect(&server)).await);
    }
}

#[tokio::test]
async fn the_server_collects_a_document_that_nobody_opens_and_empties_the_trash() {
    let mut server = serving("--undo-window 1h").await;
    change(&server, "Ann", "one two ", "").await;
    server.put("gone.xml", TEXT).await.json();
    server.send("DELETE", "gone.xml", "").await.json();
    server.flags = ["--undo-window=1s", "--keep-deleted=1s", "--heartbeat=100ms"].map(String::from).into();
    server.restart();
    eventually(async || server.metric("compactions_total").await == 1.0).await;
    eventually(async || server.get("/api/trash").await.json()["documents"] == json!([])).await;
    assert!(server.connect("a.xml").await.client.doc().unwrap().horizon() > 0);
}

#[tokio::test]
async fn under_churn_the_data_folder_and_memory_level_off() {
    let server = serving("--undo-window 0s --max-rate 100000").await;
    let mut costs = Vec::new();
    for round in 0..12 {
        let mut user = server.connect("a.xml").await;
        for step in 0..500 {
            let text =
                format!("<doc n='{round} {step}'><p>{}</p><p>four</p></doc>", format!("w{step} ").repeat(20));
            user.client.doc_mut().unwrap().set_xml(&text).unwrap();
            user.client.status();
        }
        user.save().await;
        user.close().await;
        assert!(collect(&server).await);
        let files = fs::read_dir(server.path("coxml-data")).unwrap();
        let folder: u64 = files.map(|file| file.unwrap().metadata().unwrap().len()).sum();
        costs.push((folder, server.memory(), server.get("a.xml/snapshot").await.body.len()));
    }
    println!("folder bytes, memory KiB and snapshot bytes: {costs:?}");
    let (early, late) = (costs[3], costs[11]);
    assert!(late.0 <= early.0 + 8192 && late.1 < early.1 + 8192 && late.2 < early.2 + 100, "{costs:?}");
}
