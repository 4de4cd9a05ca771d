//! Kills, full disks, damage and backups, on SQLite.

use std::fs;
use std::process::{Command, Output};
use std::time::Duration;

use crdt_core::sync::Status;
use serde_json::json;

use crate::common::{COXML, Server, User};
use crate::history::change;
use crate::typists::{BLANK, Typists, assert_has_words};
use crate::{TEXT, serving};

#[track_caller]
pub fn succeeds(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
pub fn fails(output: Output, words: &str) {
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && error.contains(words), "{error}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_hundred_kills_lose_no_acknowledged_edit() {
    // It collects and compacts all the time, so some kills come in the middle of that.
    let mut server = Server::start("--undo-window 0s --heartbeat 100ms");
    server.put("a.xml", BLANK).await.json();
    let typists = Typists::start(&[&server; 3]).await;
    for kill in 0..100 {
        typists.progress().await;
        tokio::time::sleep(Duration::from_millis(kill * 37 % 150)).await;
        server.kill();
        // Read with the server down, so that no client can send a lost word again first.
        let acknowledged = typists.acknowledged();
        succeeds(server.run(&format!("export {kill}")));
        assert_has_words(&fs::read_to_string(server.path(&format!("{kill}/a.xml"))).unwrap(), &acknowledged);
        server.restart();
    }
    println!("{} words", typists.finish(&[&server]).await);
    assert!(server.connect("a.xml").await.client.doc().unwrap().horizon() > 0);
}

#[tokio::test]
async fn a_write_that_fails_is_reported_and_never_acknowledged() {
    let mut server = serving("").await;
    let mut limited = Command::new("sh");
    limited.args(["-c", "trap '' XFSZ; ulimit -f 1000; exec \"$0\" \"$@\"", COXML]);
    server.restart_with(limited);
    // Random text does not compress, so it is past the limit on a file's size however it is stored.
    let mut rng = fastrand::Rng::with_seed(1);
    let noise: String = (0..400_000).map(|_| format!("{:x} ", rng.u64(..))).collect();

    let mut user = server.connect("a.xml").await;
    user.client.doc_mut().unwrap().edit(8..8, &noise).unwrap();
    user.until(|client| {
        assert_ne!(client.status(), Status::Saved);
        matches!(client.status(), Status::Offline(Some(reason)) if reason.contains("storage") || reason.contains("disk"))
    })
    .await;
    assert!(server.put("b.xml", format!("<p>{noise}</p>")).await.status >= 500);
    assert_eq!(server.get("a.xml").await.text(), TEXT);

    server.restart();
    user.save().await;
    assert_eq!(server.get("a.xml").await.text(), user.text());
}

#[tokio::test]
async fn a_damaged_document_is_reported_and_left_alone_and_the_others_go_on() {
    let overwrite = "SET bytes = CAST(substr(bytes, 1, 20) || 'x' || substr(bytes, 22) AS BLOB)";
    for damage in [
        format!("UPDATE log {overwrite} WHERE sequence = 0"),
        format!("UPDATE log {overwrite} WHERE sequence = 1"),
        "DELETE FROM log WHERE sequence = 1".into(),
        "DELETE FROM log WHERE sequence = 2".into(),
        "DELETE FROM log".into(),
    ] {
        let mut server = serving("").await;
        change(&server, "Ann", "one", "1").await;
        change(&server, "Ann", "two", "2").await;
        server.kill();
        rusqlite::Connection::open(server.path("coxml-data/coxml.sqlite"))
            .unwrap()
            .execute(&damage, [])
            .unwrap();
        server.restart();
        server.put("b.xml", TEXT).await.json();

        server.get("a.xml").await.refused(500, "damaged");
        server.put("a.xml", "<over/>").await.refused(500, "damaged");
        let told = |status| matches!(status, Status::Offline(Some(reason)) if reason.contains("damaged"));
        server.client("a.xml").until(|client| told(client.status()) && client.doc().is_none()).await;
        fails(server.run("export out"), "a.xml: this document's stored data is damaged");
        fails(server.run("backup copy"), "a.xml: ");
        assert_eq!(fs::read_to_string(server.path("out/b.xml")).unwrap(), TEXT);
        assert!(server.log().contains("damaged"));
    }
}

#[tokio::test]
async fn a_second_server_on_the_same_folder_is_refused() {
    let server = serving("").await;
    fails(server.run("serve --listen 127.0.0.1:0"), "another coxml is using this data folder");
    assert_eq!(server.get("a.xml").await.text(), TEXT);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_taken_while_people_type_holds_all_that_was_acknowledged() {
    let server = Server::start("--undo-window 0s --heartbeat 100ms");
    server.put("a.xml", BLANK).await.json();
    let typists = Typists::start(&[&server; 2]).await;
    for round in 0..5 {
        typists.progress().await;
        let acknowledged = typists.acknowledged();
        assert_eq!(succeeds(server.run(&format!("backup {round}.backup"))), "Backed up 1 document\n");
        let mut restored = Server::new("");
        succeeds(restored.run(&format!("restore {}", server.path(&format!("{round}.backup")).display())));
        restored.restart();
        assert_has_words(&restored.get("a.xml").await.text(), &acknowledged);
    }
    fails(server.run("backup 0.backup"), "exists");
}

#[tokio::test]
async fn a_restore_only_reads_and_takes_nothing_else_for_a_backup() {
    let server = serving("").await;
    succeeds(server.run("backup whole"));
    let whole = fs::read(server.path("whole")).unwrap();
    for (bytes, is_intact) in
        [(&whole[..], true), (&whole[..whole.len() / 2], false), (b"", false), (TEXT.as_bytes(), false)]
    {
        let other = Server::new("");
        fs::write(other.path("backup"), bytes).unwrap();
        assert_eq!(other.run("restore backup").status.success(), is_intact, "{} bytes", bytes.len());
        assert_eq!(fs::read(other.path("backup")).unwrap(), bytes);
    }
}

#[tokio::test]
async fn after_a_restore_history_links_and_unsent_work_are_there() {
    let mut server = serving("").await;
    let undoable = change(&server, "Ann", "two", "2").await;
    server.put("a.xml/versions/first", "").await.json();
    let token = server.post("a.xml/links", json!({ "role": "edit" })).await.field("token");
    let mut user = server.connect(&format!("a.xml#token={token}")).await;
    succeeds(server.run("backup nightly"));
    user.replace("one", "one lost");
    user.save().await;
    server.kill();
    user.replace("four", "four unsent");

    fails(server.run("restore nightly"), "documents there already");
    fs::remove_dir_all(server.path("coxml-data")).unwrap();
    succeeds(server.run("restore nightly"));
    server.restart();
    server.send("POST", &format!("a.xml/changes/{undoable}/undo"), "").await.json();
    user.save().await;
    assert_eq!(server.get("a.xml").await.text(), TEXT.replace("four", "four unsent"));
    assert_eq!(server.get("a.xml/versions/first").await.text(), TEXT.replace("two", "2"));
}
