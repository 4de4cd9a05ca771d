//! History, undo and versions over HTTP.

use serde_json::{Value, json};

use crate::common::{Server, User};
use crate::{TEXT, serving};

/// Replaces the first `old` in `a.xml` by a `PUT`, and returns the id of the change.
pub async fn change(server: &Server, author: &str, old: &str, new: &str) -> String {
    let text = server.get("a.xml").await.text().replacen(old, new, 1);
    server.put(&format!("a.xml?author={author}"), text).await.field("change")
}

fn each<'a>(list: &'a Value, field: &str) -> Vec<&'a str> {
    list.as_array().unwrap().iter().map(|item| item[field].as_str().unwrap()).collect()
}

#[tokio::test]
async fn a_script_merges_its_edit_with_what_was_typed_meanwhile() {
    let server = serving("").await;
    let base = server.get("a.xml").await.header("etag").unwrap().to_owned();
    let mut user = server.connect("a.xml").await;
    user.replace("one two", "uno two typed");
    user.save().await;

    let script = server.with("Coxml-Base", &base);
    assert_eq!(script.put("a.xml", TEXT.replace("four", "4")).await.json()["clashes"], json!([]));
    let answer = script.put("a.xml", TEXT.replace("one", "eins")).await.json();
    let conflict = &answer["clashes"][0];
    assert_eq!((&conflict["kind"], &conflict["stands"]), (&json!("content"), &json!("eins")));
    let previous = server.get(&format!("a.xml?version={}", answer["previous"].as_str().unwrap())).await;
    assert!(previous.text().contains("uno"));
    assert!(
        conflict["line"] == 1
            && conflict.to_string().contains("uno")
            && conflict.to_string().contains("eins")
    );
    user.wait_for_text("<doc><p>eins two typed three</p><p>4</p></doc>").await;

    let other = server.put("other.xml", TEXT).await.field("version");
    for unknown in ["nonsense", &other] {
        server.with("Coxml-Base", unknown).put("a.xml", "<doc/>").await.refused(404, "version");
    }
    script.put("missing.xml", TEXT).await.refused(404, "missing.xml");
    assert_eq!(server.get("a.xml").await.text(), user.text());
}

#[tokio::test]
async fn history_is_paged_and_filtered_and_outlives_the_server() {
    let mut server = serving("").await;
    let first = change(&server, "Ann", "one", "1").await;
    let second = change(&server, "Bob", "four", "4").await;
    let third = change(&server, "Ann", "two", "2").await;
    server.restart();

    let page = server.get("a.xml/changes?limit=2").await.json();
    assert_eq!((each(&page["changes"], "id"), &page["next"]), (vec![&*third, &second], &json!(second)));
    let page = server.get(&format!("a.xml/changes?limit=2&before={second}")).await.json();
    assert_eq!((each(&page["changes"], "author"), &page["next"]), (vec!["Ann", "API"], &Value::Null));
    assert_eq!(each(&server.get("a.xml/changes?author=Ann").await.json()["changes"], "id"), [&third, &first]);
    assert!(server.get("a.xml/authors").await.json()["authors"].as_array().unwrap().contains(&json!("Bob")));

    let user = server.connect("a.xml").await;
    let edge = user.client.doc().unwrap().edge_at(user.text().find('4').unwrap()).unwrap();
    let within = server.get(&format!("a.xml/changes?within={edge}")).await.json();
    assert!(
        each(&within["changes"], "id").contains(&&*second)
            && !each(&within["changes"], "id").contains(&&*first)
    );

    let shown = server.get(&format!("a.xml/changes/{second}")).await.json();
    assert!(
        each(&shown["diff"], "removed").contains(&"four") && shown["summary"].as_str().unwrap().contains('4')
    );
    let blame = server.get("a.xml/blame?from=8&to=11&limit=2").await.json();
    assert_eq!((each(&blame["spans"], "author"), &blame["next"]), (vec!["Ann", "API"], &json!(10)));
}

#[tokio::test]
async fn anybody_undoes_and_redoes_any_change_and_repeating_it_is_harmless() {
    let server = serving("").await;
    let wrap = change(&server, "Ann", "two", "<b>two</b>").await;
    change(&server, "Bob", "two", "two typed").await;
    let wrapped = server.get("a.xml").await.text();

    let preview = server.get(&format!("a.xml/changes/{wrap}/preview")).await.json();
    assert_eq!(preview["patches"].as_array().unwrap().len(), 2);
    for (verb, text) in [("undo", TEXT.replace("two", "two typed")), ("redo", wrapped)] {
        let path = format!("a.xml/changes/{wrap}/{verb}");
        assert!(server.send("POST", &path, "").await.json()["change"].is_string());
        assert!(server.send("POST", &path, "").await.json()["change"].is_null());
        assert_eq!(server.get("a.xml").await.text(), text);
    }
    for unknown in ["nonsense", &crdt_core::Timestamp { clock: 5, site: 5 }.to_string()] {
        server.send("POST", &format!("a.xml/changes/{unknown}/undo"), "").await.refused(404, "change");
    }
}

#[tokio::test]
async fn an_undo_says_what_overrides_it_and_whose_work_it_hides() {
    let server = serving("").await;
    let first = change(&server, "Ann", "<p>", "<p n='1'>").await;
    change(&server, "Bob", "'1'", "'2'").await;
    let answer = server.send("POST", &format!("a.xml/changes/{first}/undo"), "").await.json();
    assert_eq!(each(&answer["overriddenBy"], "author"), ["Bob"]);

    let added = change(&server, "Ann", "</doc>", "<note>mine</note></doc>").await;
    change(&server, "Bob", "mine", "mine and his").await;
    assert_eq!(
        server.get(&format!("a.xml/changes/{added}/preview")).await.json()["hidesWorkOf"],
        json!(["Bob"])
    );
}

#[tokio::test]
async fn vandalism_is_undone_in_one_step_that_can_be_undone() {
    let server = serving("").await;
    change(&server, "Vandal", "one", "spam").await;
    change(&server, "Ann", "three", "three!").await;
    change(&server, "Vandal", "<p>four</p>", "").await;
    let vandalised = server.get("a.xml").await.text();

    let undo =
        server.post("a.xml/undo-since", json!({ "author": "Vandal", "time": 0 })).await.field("change");
    assert_eq!(server.get("a.xml").await.text(), TEXT.replace("three", "three!"));
    server.send("POST", &format!("a.xml/changes/{undo}/undo"), "").await.json();
    assert_eq!(server.get("a.xml").await.text(), vandalised);
}

#[tokio::test]
async fn earlier_versions_are_read_named_and_restored() {
    let server = serving("").await;
    let first =
        server.get("a.xml/changes").await.json()["changes"][0]["version"].as_str().unwrap().to_owned();
    change(&server, "Ann", "one", "1").await;
    assert_eq!(server.get(&format!("a.xml?version={first}")).await.text(), TEXT);
    server.put(&format!("a.xml/versions/draft?version={first}"), "").await.json();
    server.put("a.xml/versions/final?author=Ann", "").await.json();
    server.put("a.xml/versions/final", "").await.refused(409, "taken");
    assert_eq!(server.get("a.xml/versions?limit=1").await.json()["next"], 1);
    assert_eq!(server.get("a.xml/versions/draft").await.text(), TEXT);

    server.post("a.xml/restore", json!({ "version": first })).await.json();
    assert_eq!(server.get("a.xml").await.text(), TEXT);
    server.post("a.xml/restore", json!({ "label": "final" })).await.json();
    assert_eq!(server.get("a.xml").await.text(), TEXT.replace("one", "1"));

    server.send("DELETE", "a.xml/versions/draft", "").await.text();
    server.post("a.xml/restore", json!({ "label": "draft" })).await.refused(404, "draft");
    assert_eq!(each(&server.get("a.xml/versions").await.json()["versions"], "author"), ["Ann"]);
}
