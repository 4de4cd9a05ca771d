//! Live editing, and what goes wrong around it.

use std::time::Duration;

use crdt_core::sync::{RefusalKind, Status};
use futures_util::future::join_all;

use crate::common::{Server, User, eventually, while_connected};
use crate::{TEXT, serving};

#[tokio::test]
async fn two_people_edit_at_once_and_the_server_is_killed_meanwhile() {
    let mut server = serving("").await;
    let (mut ann, mut bob) = (server.connect("a.xml").await, server.connect("a.xml").await);
    ann.replace("two", "<b>two</b>");
    bob.replace("two", "two 😎");
    ann.save().await;
    server.kill();
    ann.until(|client| client.status() == Status::Offline(None)).await;
    ann.replace("four", "four five");

    server.restart();
    tokio::join!(ann.save(), bob.save());
    let text = server.get("a.xml").await.text();
    assert!(text.contains("<b>two") && text.contains("😎") && text.contains("four five"), "{text}");
    tokio::join!(ann.wait_for_text(&text), bob.wait_for_text(&text));
}

#[tokio::test]
async fn what_was_saved_is_there_after_the_tab_closes_and_the_server_is_killed() {
    let mut server = serving("").await;
    let mut user = server.connect("a.xml").await;
    user.replace("one", "saved");
    user.save().await;
    drop(user);
    server.restart();
    assert_eq!(server.get("a.xml").await.text(), TEXT.replace("one", "saved"));
    assert_eq!(server.client("missing.xml").refusal().await.kind, RefusalKind::NotFound);
}

#[tokio::test]
async fn who_leaves_and_rejoins_during_a_slow_save_gets_the_newest_text_loaded_once() {
    let server = serving("").await;
    let mut user = server.connect("a.xml").await;
    // Another writer of the database holds every commit up.
    let database = rusqlite::Connection::open(server.path("coxml-data/coxml.sqlite")).unwrap();
    database.execute_batch("BEGIN IMMEDIATE").unwrap();
    user.replace("one", "newest");
    while_connected(&mut user, eventually(async || server.metric("updates_total").await == 1.0)).await;
    assert_eq!(user.client.status(), Status::Saving);
    drop(user);

    let release = async {
        tokio::time::sleep(Duration::from_millis(200)).await;
        database.execute_batch("COMMIT").unwrap();
    };
    let (back, ()) = tokio::join!(server.connect("a.xml"), release);
    assert_eq!(back.text(), TEXT.replace("one", "newest"));
    assert_eq!(server.metric("document_loads_total").await, 1.0);
}

#[tokio::test]
async fn five_reloads_leave_one_presence_which_goes_when_its_connection_falls_silent() {
    let server = serving("--heartbeat 500ms").await;
    let mut watcher = server.connect("a.xml").await;
    let mut tab = None;
    for reload in 0..=5 {
        drop(tab.take());
        let tab = tab.insert(while_connected(&mut watcher, server.connect("a.xml")).await);
        tab.client.set_author("Ann");
        tab.client.set_presence(&reload.to_string());
        let state = reload.to_string();
        let alone = watcher
            .until(|client| client.others().map(|other| (&*other.name, &other.state)).eq([("Ann", &state)]));
        while_connected(tab, alone).await;
    }
    // A connection that is not awaited keeps its socket open and says nothing.
    watcher.until(|client| client.status() == Status::Saved && client.others().count() == 0).await;
    while_connected(&mut watcher, eventually(async || server.metric("websockets").await == 1.0)).await;
}

#[tokio::test]
async fn a_client_that_stops_reading_holds_nobody_up_and_catches_up() {
    let server = serving("--undo-window 0s --offline-limit 0s --max-rate 100000").await;
    let (mut writer, mut stalled) = (server.connect("a.xml").await, server.connect("a.xml").await);
    // Far more than the sockets can buffer.
    let page = "x".repeat(2000);
    let mut memory = Vec::new();
    for _ in 0..10 {
        for _ in 0..500 {
            for (end, text) in [(8, &*page), (8 + page.len(), "")] {
                writer.client.doc_mut().unwrap().edit(8..end, text).unwrap();
                writer.client.status();
            }
        }
        writer.save().await;
        while_connected(&mut writer, server.send("POST", "a.xml/collect", "")).await.json();
        memory.push(server.memory());
    }
    assert!(memory[9] < memory[2] + 16 * 1024, "{memory:?}");
    writer.replace("one", "last");
    writer.save().await;
    stalled.wait_for_text(&writer.text()).await;
}

#[tokio::test]
async fn documents_that_are_closed_are_unloaded_and_memory_levels_off() {
    let server = Server::start("--heartbeat 250ms --max-rate 100000");
    let mut memory = Vec::new();
    for _ in 0..3 {
        for batch in 0..20 {
            let open_and_close = async |number| {
                let name = format!("{batch}-{number}.xml");
                server.put(&name, TEXT).await.json();
                server.connect(&name).await.close().await;
            };
            join_all((0..50).map(open_and_close)).await;
        }
        eventually(async || server.metric("documents_loaded").await == 0.0).await;
        memory.push(server.memory());
    }
    assert!(memory[2] < memory[0] + 16 * 1024, "{memory:?}");
}

#[tokio::test]
async fn two_hundred_clients_come_back_after_a_restart_at_different_times() {
    let mut server = serving("").await;
    let mut users = join_all((0..200).map(|_| server.connect("a.xml"))).await;
    assert!(server.stop().success());
    join_all(users.iter_mut().map(|user| user.until(|client| client.status() == Status::Offline(None))))
        .await;
    let returns: std::collections::BTreeSet<_> =
        users.iter().map(|user| user.client.deadline().unwrap() / 100).collect();
    assert!(returns.len() >= 8, "{returns:?}");

    server.restart();
    server.put("a.xml", "<back/>").await.json();
    join_all(users.iter_mut().map(|user| user.wait_for_text("<back/>"))).await;
    assert_eq!(server.metric("document_loads_total").await, 1.0);
}

#[tokio::test]
async fn people_go_on_typing_while_a_large_file_is_uploaded() {
    let server = serving("").await;
    let mut user = server.connect("a.xml").await;
    let large: String =
        (0..1_000_000).map(|line| format!("<l n='{line}'>a line of the poem</l>\n    ")).collect();
    let large = format!("<poem>{large}</poem>");
    assert!(large.len() > 40_000_000);

    let mut saves = 0;
    let typing = async {
        loop {
            user.client.doc_mut().unwrap().edit(8..8, "x").unwrap();
            user.save().await;
            saves += 1;
        }
    };
    tokio::select! {
        answer = server.put("large.xml", &large) => assert_eq!(answer.status, 201),
        () = typing => {}
    }
    assert!(saves > 10, "{saves}");
}
