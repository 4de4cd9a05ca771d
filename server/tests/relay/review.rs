//! Comments and suggestions over HTTP and WebSockets, with their rights and limits.

use crdt_core::review::Command;
use crdt_core::sync::RefusalKind;
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::common::http::Http;
use crate::common::postgres::Postgres;
use crate::common::{Server, User};
use crate::durability::succeeds;
use crate::{TEXT, serving};

fn words(text: &str, words: &str) -> Value {
    let from = text.find(words).unwrap();
    json!({ "from": from, "to": from + words.len() })
}

async fn comment(http: &Http, author: &str, on: &str, text: &str) -> String {
    let mut body = words(TEXT, on);
    body["text"] = text.into();
    http.post(&format!("a.xml/threads?author={author}"), body).await.field("id")
}

async fn suggest(http: &Http, author: &str, old: &str, new: &str) -> String {
    let mut body = words(&http.get("a.xml").await.text(), old);
    body["replacement"] = new.into();
    http.post(&format!("a.xml/threads?author={author}"), body).await.field("id")
}

async fn threads(http: &Http) -> Vec<Value> {
    http.get("a.xml/threads").await.json()["threads"].as_array().unwrap().clone()
}

async fn holder(server: &Server, link: Value) -> (Http, String) {
    let token = server.post("a.xml/links", link).await.field("token");
    (server.with_token(&token), token)
}

#[tokio::test]
async fn a_thread_is_answered_edited_resolved_and_follows_an_upload_while_the_file_stays() {
    let mut server = serving("").await;
    let etag = server.get("a.xml").await.header("etag").unwrap().to_owned();
    let id = comment(&server, "Ann", "two", "<b>Why?</b>").await;
    let at = |part: &str| format!("a.xml/threads/{id}{part}");
    let reply = server.post(&at("/comments?author=Ben"), json!({ "text": "Becuase" })).await.field("id");
    let edit = server.with("Content-Type", "application/json");
    let (path, body) = (at(&format!("/comments/{reply}")), r#"{"text":"Because"}"#);
    edit.put(&format!("{path}?author=Ann"), body).await.refused(403, "only its author");
    edit.put(&format!("{path}?author=Ben"), body).await.json();
    for _ in 0..2 {
        assert_eq!(server.send("POST", &at("/resolve"), "").await.field("state"), "resolved");
    }
    assert_eq!(server.get("a.xml").await.header("etag"), Some(&*etag));

    server.put("a.xml", "<doc><p>four</p>\n  <p>zero one two three</p></doc>").await.json();
    server.restart();
    let [thread] = &threads(&server).await[..] else { panic!() };
    assert_eq!(
        [&thread["from"], &thread["to"], &thread["text"]],
        [&json!(31), &json!(34), &json!("<b>Why?</b>")]
    );
    assert_eq!(
        [&thread["comments"][1]["text"], &thread["comments"][1]["edited"]],
        [&json!("Because"), &json!(true)]
    );
    server.put("a.xml", "<doc/>").await.json();
    let thread = server.get(&at("")).await.json();
    assert_eq!([&thread["detached"], &thread["quote"]], [&json!(true), &json!("two")]);
}

#[tokio::test]
async fn bad_threads_are_refused_with_their_cause() {
    let server = serving("").await;
    for (body, status, cause) in [
        (json!({ "from": 8, "to": 999, "text": "?" }), 400, "999"),
        (json!({ "from": 9, "to": 8, "text": "?" }), 400, ""),
        (json!({ "from": 8, "to": 9, "text": " " }), 400, "needs some text"),
        (json!({ "from": 8, "to": 9, "text": "a\0" }), 400, "control"),
        (json!({ "from": 8, "to": 9, "text": "é".repeat(10_001) }), 413, "10,000"),
        (json!({ "from": 8, "to": 9, "replacement": "x".repeat(300_000) }), 413, "256 KiB"),
        (json!({ "from": 8, "to": 9, "replacement": "<b>" }), 422, "b"),
        (json!({ "from": 8, "to": 9, "replacement": "o" }), 400, "changes nothing"),
        (json!({ "from": 8, "to": 9, "text": "?", "replace": "x" }), 400, "unknown field"),
        (json!({ "text": "?" }), 400, "`from` and `to`"),
    ] {
        server.post("a.xml/threads", body).await.refused(status, cause);
    }
    server.send("POST", "a.xml/threads/1/accept", "").await.refused(404, "no such thread");
    assert!(threads(&server).await.is_empty());
    comment(&server, "Ann", "two", &"𝒳".repeat(10_000)).await;
}

#[tokio::test]
async fn accepting_is_one_change_of_both_people_that_can_be_undone_and_is_never_blind() {
    let server = serving("").await;
    let (id, stale) =
        (suggest(&server, "Ann", "two", "<b>2</b>").await, suggest(&server, "Ann", "four", "4").await);
    let accept =
        async |id: &str| server.send("POST", &format!("a.xml/threads/{id}/accept?author=Ben"), "").await;
    let change = accept(&id).await.field("change");
    assert_eq!(accept(&id).await.json()["change"], Value::Null);
    assert_eq!(server.get("a.xml").await.text(), TEXT.replace("two", "<b>2</b>"));
    assert_eq!(server.get("a.xml/changes").await.json()["changes"][0]["author"], "Ann, accepted by Ben");
    server.send("POST", &format!("a.xml/threads/{id}/reject"), "").await.refused(409, "has been accepted");
    server.send("POST", &format!("a.xml/changes/{change}/undo"), "").await.json();
    assert_eq!(server.get("a.xml").await.text(), TEXT);
    server.send("POST", &format!("a.xml/threads/{id}/reopen"), "").await.json();

    server.put("a.xml", TEXT.replace("four", "five")).await.json();
    accept(&stale).await.refused(409, "the text has changed");
    let all = server.post("a.xml/threads/accept", json!({ "by": "Ann" })).await.json();
    assert_eq!([&all["ids"][0], &all["skipped"][0]["id"]], [&json!(id), &json!(stale)]);
    assert_eq!(server.get("a.xml").await.text(), "<doc><p>one <b>2</b> three</p><p>five</p></doc>");
}

#[tokio::test]
async fn a_suggestion_that_would_make_the_document_invalid_can_be_told_beforehand() {
    let server = Server::start("");
    let xml = "<!DOCTYPE doc [<!ELEMENT doc (p*)><!ELEMENT p (#PCDATA)>]><doc><p>one two</p></doc>";
    server.put("a.xml", xml).await.json();
    let (good, bad) =
        (suggest(&server, "Ann", "one", "1").await, suggest(&server, "Ann", "two", "<b/>").await);
    let errors = async |id: &str| {
        server.post("a.xml/threads/preview", json!({ "ids": [id] })).await.json()["errors"].clone()
    };
    assert_eq!(errors(&good).await, json!([]));
    assert_ne!(errors(&bad).await, json!([]));
    let strict = server.with("Coxml-Require", "valid");
    strict.send("POST", &format!("a.xml/threads/{bad}/accept"), "").await.refused(422, "invalid");
    assert_eq!(server.get("a.xml").await.text(), xml);
}

#[tokio::test]
async fn a_commenter_suggests_a_whole_file_but_cannot_edit_accept_or_pass_for_another() {
    let server = serving("").await;
    let (ann, _) = holder(&server, json!({ "role": "comment", "author": "Ann" })).await;
    let (anyone, token) = holder(&server, json!({ "role": "comment" })).await;
    let (_, viewer) = holder(&server, json!({ "role": "view" })).await;
    assert_eq!(ann.get("/api/session").await.field("role"), "comment");
    let edited = "<doc><p n='1'>one <b>two</b> three</p><p>4</p></doc>";
    ann.put("a.xml", edited).await.refused(403, "may comment on this document but not edit it");
    let ids = ann.put("a.xml?suggest&author=Ben", edited).await.json()["threads"].clone();
    assert_eq!((ids.as_array().unwrap().len(), server.get("a.xml").await.text()), (3, TEXT.into()));
    assert!(
        threads(&server).await.iter().all(|thread| thread["author"] == "Ann" && thread["verified"] == true)
    );
    let first = format!("a.xml/threads/{}", ids[0].as_str().unwrap());
    ann.send("POST", &format!("{first}/accept"), "").await.refused(403, "not edit");
    anyone.send("DELETE", &format!("{first}?author=Ann"), "").await.refused(403, "only its author");
    anyone.send("POST", &format!("{first}/resolve"), "").await.refused(403, "only an editor");

    // The client checks these itself, unless it believes that it is somebody else.
    let own: u64 = comment(&ann, "", "one", "Mine").await.parse().unwrap();
    let mut user = server.connect(&format!("a.xml#token={token}")).await;
    user.until(|client| client.threads().get(own).is_some()).await;
    user.client.set_author("Ann");
    assert!(user.client.review(Command::Write(own, own, "Not mine".into())).is_err());
    user.client.review(Command::Write(own, 1, "Me too".into())).unwrap();
    user.save().await;
    assert_eq!(
        server.get(&format!("a.xml/threads/{own}")).await.json()["comments"][1]["author"],
        "Ann (unverified)"
    );
    user.client.review(Command::Write(own, 2, "As a viewer".into())).unwrap();
    user.client.set_token(&viewer);
    user.client.closed(0);
    user.save().await;
    assert_eq!(
        user.client.take_denials(),
        [("you may view this document but not comment on it".into(), "As a viewer".into())]
    );

    let mut user = server.connect(&format!("a.xml#token={token}")).await;
    user.replace("one", "1");
    assert_eq!(user.refusal().await.kind, RefusalKind::ReadOnly);
    server.post("a.xml/threads/accept", json!({ "ids": ids })).await.json();
    assert_eq!(server.get("a.xml").await.text(), edited);
}

#[tokio::test]
async fn threads_reach_every_relay_and_many_who_accept_at_once_apply_it_once() {
    let postgres = Postgres::start();
    let [one, two] =
        [(); 2].map(|()| Server::start(&format!("--database {} --heartbeat 1h", postgres.url())));
    one.put("a.xml", TEXT).await.json();
    let mut user = two.connect("a.xml").await;
    for round in 1..=5 {
        let id = suggest(&one, "Ann", "four", "four!").await;
        user.until(|client| client.threads().get(id.parse().unwrap()).is_some()).await;
        let path = format!("a.xml/threads/{id}/accept");
        let answers = join_all([&one, &two, &one, &two].map(|relay| relay.send("POST", &path, ""))).await;
        assert_eq!(answers.iter().filter(|answer| answer.json()["change"].is_string()).count(), 1);
        user.wait_for_text(&TEXT.replace("four", &format!("four{}", "!".repeat(round)))).await;
    }
    let words = user.client.words(8..11).unwrap();
    user.client.review(Command::Start(7, Box::new(words), "From the other relay".into())).unwrap();
    user.save().await;
    assert_eq!(threads(&one).await[0]["text"], "From the other relay");
}

#[tokio::test]
async fn threads_and_comment_links_are_in_backups_and_migrations() {
    let mut server = serving("").await;
    let (_, token) = holder(&server, json!({ "role": "comment", "author": "Ann" })).await;
    comment(&server.with_token(&token), "", "two", "Why?").await;
    suggest(&server, "Ben", "four", "4").await;
    let (before, postgres) = (threads(&server).await, Postgres::start());
    succeeds(server.run("backup copy"));
    server.stop();
    succeeds(server.run("restore copy --data restored"));
    succeeds(server.run(&format!("migrate --data restored --database {}", postgres.url())));
    let moved = Server::start(&format!("--database {}", postgres.url()));
    assert_eq!(threads(&moved).await, before);
    assert_eq!(moved.with_token(&token).get("/api/session").await.field("role"), "comment");
}

#[tokio::test]
async fn a_project_counts_open_threads_and_has_news_for_those_who_took_part_or_are_mentioned() {
    let postgres = Postgres::start();
    for flags in [String::new(), format!("--database {}", postgres.url())] {
        let server = Server::start(&flags);
        let at = |part: &str| format!("/api/projects/book/files/a.xml{part}");
        server.put(&at(""), TEXT).await.json();
        let id = server
            .post(&at("/-/threads?author=Ann"), json!({ "from": 8, "to": 11, "text": "Ask @Cy Lee, please" }))
            .await
            .field("id");
        let news = async |name: &str| {
            server.get(&format!("/api/projects/book/news?author={name}")).await.json()["threads"]
                .as_array()
                .unwrap()
                .len()
        };
        assert_eq!(
            [news("Ann").await, news("Ben").await, news("Cy%20Lee").await, news("Cy%20L").await],
            [0, 0, 1, 0]
        );
        server
            .post(&at(&format!("/-/threads/{id}/comments?author=Ben")), json!({ "text": "Done" }))
            .await
            .json();
        assert_eq!([news("Ann").await, news("Ben").await], [1, 0]);
        let open = async || server.get("/api/projects/book").await.json()["threads"].clone();
        assert_eq!(open().await, json!([{ "path": "a.xml", "count": 1, "conflicts": 0 }]));
        server.send("POST", &at(&format!("/-/threads/{id}/resolve")), "").await.json();
        assert_eq!(open().await, json!([]));
    }
}

#[tokio::test]
async fn a_download_can_have_the_threads_as_oxygens_marks_which_are_then_shown_and_left_alone() {
    let server = serving("").await;
    comment(&server, "Ann", "one", "Why?").await;
    suggest(&server, "Ben", "four", "4").await;
    let marked = server.get("a.xml?review=oxygen").await.text();
    assert_eq!(server.get("a.xml").await.text(), TEXT);
    server.put("b.xml", &marked).await.json();
    let marks = server.get("b.xml/threads").await.json()["marks"].as_array().unwrap().clone();
    let summary =
        |mark: &Value| ["kind", "author", "comment", "old"].map(|key| mark[key].as_str().unwrap()).join("/");
    assert_eq!(
        marks.iter().map(summary).collect::<Vec<_>>(),
        ["comment/Ann/Why?/", "deletion/Ben//four", "insertion/Ben//"]
    );
    assert_eq!(
        marks[0]["timestamp"].as_str().unwrap().replace(|c: char| c.is_ascii_digit(), "0"),
        "00000000T000000+0000"
    );
    assert_eq!(server.get("b.xml").await.text(), marked);
}
