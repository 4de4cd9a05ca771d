//! `coxml sync`, between a file that an editor saves and a document that others edit.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::common::Server;
use crate::durability::fails;
use crate::history::change;
use crate::sync_client::SyncClient;
use crate::{TEXT, serving};

#[tokio::test]
async fn saves_go_up_and_edits_come_down_and_the_file_keeps_its_mode() {
    let server = serving("").await;
    let sync = SyncClient::started(&server, "a.xml").await;
    sync.wait_for_file(TEXT).await;
    sync.save(TEXT.replace("one", "1"));
    sync.wait_for_both(&server, TEXT.replace("one", "1")).await;
    sync.save_by_rename(&TEXT.replace("one", "<b>1</b>"));
    sync.wait_for_both(&server, TEXT.replace("one", "<b>1</b>")).await;
    assert_eq!(server.get("a.xml/changes?author=Ada").await.json()["changes"].as_array().unwrap().len(), 2);

    let file = sync.folder.path().join("a.xml");
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    change(&server, "Bob", "four", "4").await;
    let text = "<doc><p><b>1</b> two three</p><p>4</p></doc>";
    sync.wait_for_file(text).await;
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    fs::remove_file(file).unwrap();
    sync.wait_for_both(&server, text).await;
}

#[tokio::test]
async fn saves_from_a_buffer_that_missed_edits_do_not_revert_them() {
    let server = serving("").await;
    let sync = SyncClient::started(&server, "a.xml").await;
    change(&server, "Bob", "four", "four and five").await;
    change(&server, "Bob", " three", "").await;
    sync.wait_for_file("<doc><p>one two</p><p>four and five</p></doc>").await;
    for word in ["uno", "eins", "one"] {
        sync.save_by_rename(&TEXT.replace("one", word));
        sync.wait_for_both(&server, format!("<doc><p>{word} two</p><p>four and five</p></doc>")).await;
    }
    sync.wait_for_message("reload").await;
}

#[tokio::test]
async fn an_ill_formed_save_is_reported_and_neither_sent_nor_overwritten() {
    let server = serving("").await;
    let mut sync = SyncClient::started(&server, "a.xml").await;
    let broken = TEXT.replace("two", "\n<b>two");
    sync.save(&broken);
    sync.wait_for_message("a.xml:2:13: expected `</b>`").await;
    change(&server, "Bob", "four", "4").await;
    sync.kill();
    sync.start();
    sync.wait_for_message("a.xml:2:13").await;
    assert_eq!(
        (sync.read("a.xml"), server.get("a.xml").await.text()),
        (broken.into(), TEXT.replace("four", "4"))
    );

    sync.save(TEXT.replace("two", "<b>two</b>"));
    sync.wait_for_both(&server, "<doc><p>one <b>two</b> three</p><p>4</p></doc>").await;
}

#[tokio::test]
async fn saves_made_offline_or_while_it_was_dead_are_merged_once() {
    let mut server = serving("--undo-window 0s --offline-limit 0s").await;
    let mut sync = SyncClient::started(&server, "a.xml").await;
    server.kill();
    sync.wait_for_message("offline").await;
    sync.save(TEXT.replace("one", "one offline"));
    server.restart();
    sync.wait_for_both(&server, TEXT.replace("one", "one offline")).await;

    sync.kill();
    sync.save(TEXT.replace("one", "one offline").replace("three", "three dead"));
    change(&server, "Bob", "four", "4").await;
    server.send("POST", "a.xml/collect", "").await.json();
    sync.start();
    sync.wait_for_both(&server, "<doc><p>one offline two three dead</p><p>4</p></doc>").await;
}

#[tokio::test]
async fn the_file_keeps_its_encoding_and_line_ends() {
    let file = |body: &[u8]| [b"<?xml version='1.0' encoding='windows-1252'?>\r\n", body, b"\r\n"].concat();
    let server = Server::start("");
    server.put("a.xml", file(b"<p>caf\xe9 au lait</p>")).await.json();
    let sync = SyncClient::started(&server, "a.xml").await;
    server.put("a.xml", file(b"<p>\x803 caf\xe9 au lait</p>")).await.json();
    sync.wait_for_file(file(b"<p>\x803 caf\xe9 au lait</p>")).await;
    sync.save(file(b"<p>caf\xe9 au lait ti\xe8de</p>"));
    sync.wait_for_both(&server, file(b"<p>\x803 caf\xe9 au lait ti\xe8de</p>")).await;
}

#[tokio::test]
async fn a_change_of_encoding_stands_though_the_buffer_missed_an_edit() {
    let server = serving("").await;
    let sync = SyncClient::started(&server, "a.xml").await;
    change(&server, "Bob", "four", "four café").await;
    sync.wait_for_file(TEXT.replace("four", "four café")).await;
    let wide = |text: &str| -> Vec<u8> {
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
    };
    sync.save(wide(TEXT));
    sync.wait_for_both(&server, wide(&TEXT.replace("four", "four café"))).await;
}

#[tokio::test]
async fn a_file_is_never_overwritten_when_it_has_no_base_no_right_to_edit_or_no_document() {
    let server = serving("").await;
    let never_synced = SyncClient::new(&server, "a.xml");
    never_synced.save("<mine/>");
    fails(never_synced.command().output().unwrap(), "no known past");
    assert_eq!(never_synced.read("a.xml"), b"<mine/>");

    let token = server.post("a.xml/links", json!({ "role": "view" })).await.field("token");
    let mut viewer = SyncClient::started(&server, &format!("a.xml#token={token}")).await;
    fails(viewer.command().output().unwrap(), "another coxml is syncing it");
    viewer.save("<mine/>");
    viewer.wait_for_message("viewing only").await;
    assert_eq!(server.get("a.xml").await.text(), TEXT);

    server.send("DELETE", "a.xml", "").await.json();
    viewer.wait_for_message("a.xml is kept as it is: this document was deleted").await;
    assert_eq!(viewer.process.take().unwrap().wait().unwrap().code(), Some(2));
    assert_eq!(viewer.read("a.xml"), b"<mine/>");
}

#[tokio::test]
async fn a_file_opened_afresh_corrects_a_colleagues_word() {
    let server = serving("").await;
    let sync = SyncClient::started(&server, "a.xml").await;
    change(&server, "Bob", "four", "four recieve").await;
    sync.wait_for_file(TEXT.replace("four", "four recieve")).await;
    sync.save(TEXT.replace("four", "four receive"));
    sync.wait_for_both(&server, TEXT.replace("four", "four receive")).await;
}

#[tokio::test]
async fn the_same_save_again_removes_what_it_was_told_of_and_no_more() {
    let server = serving("").await;
    let sync = SyncClient::started(&server, "a.xml").await;
    let spammed = TEXT.replace("</doc>", "<p>spam</p></doc>");
    change(&server, "Bob", "</doc>", "<p>spam</p></doc>").await;
    sync.wait_for_file(&spammed).await;
    sync.save(TEXT);
    sync.wait_for_message("same save again").await;
    sync.wait_for_both(&server, &spammed).await;
    change(&server, "Bob", "one", "1").await;
    sync.wait_for_file(spammed.replace("one", "1")).await;
    sync.save(TEXT);
    sync.wait_for_both(&server, TEXT.replace("one", "1")).await;
}

#[tokio::test]
async fn a_removal_made_while_sync_was_stopped_is_told_of_too() {
    let server = serving("").await;
    let mut sync = SyncClient::started(&server, "a.xml").await;
    change(&server, "Bob", "four", "four spam").await;
    sync.wait_for_file(TEXT.replace("four", "four spam")).await;
    sync.kill();
    sync.save(TEXT);
    sync.start();
    sync.wait_for_message("same save again").await;
    sync.wait_for_both(&server, TEXT.replace("four", "four spam")).await;
}

#[tokio::test]
async fn a_stale_save_with_edits_removes_nothing_however_often_it_is_made_or_sync_restarts() {
    let server = serving("").await;
    let mut sync = SyncClient::started(&server, "a.xml").await;
    change(&server, "Bob", "four", "four five").await;
    sync.wait_for_file(TEXT.replace("four", "four five")).await;
    sync.kill();
    sync.start();
    sync.wait_for_message("in step").await;
    for times in 1..=3 {
        sync.save(TEXT.replace("one", "1"));
        sync.wait_for_messages("reload", times).await;
        sync.wait_for_both(&server, TEXT.replace("one", "1").replace("four", "four five")).await;
    }
}

#[tokio::test]
async fn what_loses_a_conflict_is_named_and_kept() {
    let server = serving("").await;
    let sync = SyncClient::started(&server, "a.xml").await;
    let (shared, mine) = (TEXT.replace("<p>four</p>", ""), TEXT.replace("four", "four and more"));
    change(&server, "Bob", "<p>four</p>", "").await;
    sync.wait_for_file(&shared).await;
    sync.save(&mine);
    sync.wait_for_message("your save has \"<p>four and more</p>\". The result has nothing here").await;
    sync.wait_for_message(".a.xml.coxml/conflicts/1").await;
    sync.wait_for_both(&server, &shared).await;
    let copies = ["yours", "shared"].map(|name| sync.read(&format!(".a.xml.coxml/conflicts/1/{name}")));
    assert_eq!(copies, [mine.into_bytes(), shared.into_bytes()]);
}

#[tokio::test]
async fn the_file_and_the_document_each_keep_their_line_ends() {
    let server = Server::start("");
    let (text, crlf) = ("<r>\n<a/>\n</r>\n", |text: &str| text.replace('\n', "\r\n"));
    server.put("a.xml", text).await.json();
    let mut sync = SyncClient::new(&server, "a.xml");
    sync.save(crlf(text));
    sync.start();
    sync.wait_for_message("in step").await;
    change(&server, "Bob", "<a/>", "<a/>\n<bob/>").await;
    sync.wait_for_file(crlf("<r>\n<a/>\n<bob/>\n</r>\n")).await;
    sync.save(crlf("<r>\n<ada/>\n<a/>\n</r>\n"));
    let both = "<r>\n<ada/>\n<a/>\n<bob/>\n</r>\n";
    sync.wait_for_file(crlf(both)).await;
    assert_eq!(server.get("a.xml").await.text(), both);
}

#[tokio::test]
async fn a_failed_read_is_tried_again() {
    let server = serving("").await;
    let sync = SyncClient::started(&server, "a.xml").await;
    let [file, link] = ["a.xml", "link"].map(|name| sync.folder.path().join(name));
    std::os::unix::fs::symlink(sync.folder.path(), &link).unwrap();
    fs::rename(link, file).unwrap();
    sync.wait_for_message("Trying again").await;
    sync.save_by_rename(&TEXT.replace("one", "1"));
    sync.wait_for_both(&server, TEXT.replace("one", "1")).await;
}
