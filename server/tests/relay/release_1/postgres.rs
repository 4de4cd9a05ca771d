//! A database that release 1 filled: a dump of one, and one that it is still using.

use std::fs;
use std::process::Command;

use serde_json::json;

use super::{FIXTURES, KEEP_ALL, refuse_to_rewrite};
use crate::TEXT;
use crate::collection::collect;
use crate::common::postgres::Postgres;
use crate::common::{Server, User, eventually, while_connected};
use crate::history::change;
use crate::typists::{BLANK, Typists};

const DUMP: &str = "postgres-1.sql";
const DTD: &str = "<!ELEMENT doc (p+)><!ELEMENT p (#PCDATA)>";
const LAST_VALID: &str = "<doc><p>two three</p><p>4</p></doc>";
const LATIN_1: &[u8] = b"<?xml version='1.0' encoding='ISO-8859-1'?>\r\n<caf\xe9/>";

#[tokio::test]
#[ignore = "the fixture is frozen"]
async fn manual_write_fixture() {
    refuse_to_rewrite(DUMP);
    let postgres = Postgres::start();
    let database = format!("--database {}", postgres.url());
    let mut server = Server::start(&format!("{database} --login"));
    let admin = server.first_line.trim().split_once("#token=").unwrap().1.to_owned();
    server.kill();

    let server = Server::start(&format!("{database} --undo-window 0s"));
    server.put("a.xml", TEXT).await.json();
    server.put("a.xml/versions/first", "").await.json();
    let mut bob = server.connect("a.xml").await;
    change(&server, "Ann", "one ", "").await;
    assert!(while_connected(&mut bob, collect(&server)).await);
    bob.close().await;
    drop(server);

    let server = Server::start(&format!("{database} --heartbeat 200ms"));
    server.put("/api/schemas/v1/doc.dtd", DTD).await.json();
    let binding = json!({ "path": "v1/doc.dtd" }).to_string();
    server.with("Content-Type", "application/json").put("a.xml/schema", binding).await.json();
    let mut bob = server.connect("a.xml").await;
    bob.client.set_author("Bob");
    bob.replace("four", "4");
    bob.save().await;
    bob.close().await;
    assert_eq!(server.get("a.xml/validity").await.field("status"), "valid");
    let undone = change(&server, "Cy", "three", "three<undone/>").await;
    change(&server, "Dee", "</doc>", "<stray/></doc>").await;
    server.send("POST", &format!("a.xml/changes/{undone}/undo?author=Cy"), "").await.json();
    eventually(async || server.get("a.xml/valid").await.text() == LAST_VALID).await;

    server.put("latin-1.xml", LATIN_1).await.json();
    server.put("deleted.xml", "<deleted/>").await.json();
    server.send("DELETE", "deleted.xml", "").await.json();
    let view = server.post("a.xml/links", json!({ "role": "view" })).await.field("token");
    let edit = server.post("a.xml/links", json!({ "role": "edit", "author": "Eve" })).await.field("token");
    server.put("tokens.xml", format!("<t> {admin} {view} {edit} </t>")).await.json();
    drop(server);

    postgres.run("pg_dump", &format!("{} --no-owner -f {DUMP}", postgres.url()));
    let dump = fs::read_to_string(postgres.folder.path().join(DUMP)).unwrap();
    // An older psql does not know these two commands.
    let portable = |line: &&str| !line.starts_with("\\restrict") && !line.starts_with("\\unrestrict");
    let dump: String = dump.split_inclusive('\n').filter(portable).collect();
    fs::write(format!("{FIXTURES}/{DUMP}"), dump).unwrap();
}

#[tokio::test]
async fn a_database_has_its_documents_history_versions_schemas_trash_and_links() {
    let postgres = Postgres::start();
    fs::copy(format!("{FIXTURES}/{DUMP}"), postgres.folder.path().join(DUMP)).unwrap();
    postgres.run("psql", &format!("{} -v ON_ERROR_STOP=1 -f {DUMP}", postgres.url()));
    let mut server = Server::start(&format!("--database {} {KEEP_ALL}", postgres.url()));

    assert_eq!(server.get("a.xml").await.text(), "<doc><p>two three</p><p>4</p><stray/></doc>");
    assert_eq!(server.get("latin-1.xml").await.body, LATIN_1);
    assert_eq!(server.get("a.xml/versions/first").await.text(), TEXT);
    let report = server.get("a.xml/validity").await.json();
    assert_eq!([&report["status"], &report["schema"]], ["invalid", "v1/doc.dtd"]);
    assert_eq!(server.get("a.xml/valid").await.text(), LAST_VALID);

    let trash = server.get("/api/trash").await.json();
    let deleted = trash["documents"][0]["id"].as_str().unwrap();
    server.send("POST", &format!("/api/trash/{deleted}/restore"), "").await.json();
    assert_eq!(server.get("deleted.xml").await.text(), "<deleted/>");

    let history = server.get("a.xml/changes").await.json();
    for (author, undone, step) in [("Bob", false, "undo"), ("Cy", true, "redo"), ("Dee", false, "undo")] {
        let mut changes = history["changes"].as_array().unwrap().iter();
        let first = changes.rfind(|change| change["author"] == author).unwrap();
        assert_eq!(first["undone"], undone, "{first}");
        server
            .send("POST", &format!("a.xml/changes/{}/{step}", first["id"].as_str().unwrap()), "")
            .await
            .json();
    }
    assert_eq!(server.get("a.xml").await.text(), "<doc><p>two three<undone/></p><p>four</p></doc>");

    let tokens = server.get("tokens.xml").await.text();
    let [_, admin, view, edit, _] = tokens.split(' ').collect::<Vec<_>>()[..] else { panic!("{tokens}") };
    server.flags.push("--login".into());
    server.restart();
    assert_eq!(server.get("a.xml").await.status, 401);
    assert_eq!(server.with_token(view).put("a.xml", TEXT).await.status, 403);
    let mut eve = server.connect(&format!("a.xml#token={edit}")).await;
    eve.replace("<undone/>", " and on");
    eve.save().await;
    server.restart();
    assert_eq!(
        server.with_token(view).get("a.xml").await.text(),
        "<doc><p>two three and on</p><p>four</p></doc>"
    );
    assert_eq!(server.with_token(admin).get("a.xml/changes").await.json()["changes"][0]["author"], "Eve");
}

#[tokio::test]
#[ignore = "it needs release 1's server, which `cargo xtask test rust` builds"]
async fn beside_release_1_a_database_is_migrated_while_people_type() {
    let binary = std::env::var_os("COXML_RELEASE_1_SERVER").unwrap();
    let postgres = Postgres::start();
    let flags = format!("--database {}", postgres.url());
    let mut old = Server::new(&flags);
    old.restart_with(Command::new(&binary));
    old.put("a.xml", BLANK).await.json();
    let typists = Typists::start(&[&old]).await;
    typists.progress().await;

    let new = tokio::task::spawn_blocking(move || Server::start(&flags)).await.unwrap();
    typists.progress().await;
    typists.finish(&[&old, &new]).await;

    // Both go on writing, and release 1 also starts again on the migrated database.
    old.restart_with(Command::new(&binary));
    new.put("a.xml", BLANK).await.json();
    let typists = Typists::start(&[&old, &new]).await;
    typists.progress().await;
    typists.finish(&[&old, &new]).await;
    old.put("b.xml", TEXT).await.json();
    // To release 1, a comment link is a view link, and threads are not there.
    let token = new.post("b.xml/links", json!({ "role": "comment" })).await.field("token");
    let suggestion = json!({ "from": 8, "to": 11, "replacement": "1" });
    let id = new.with_token(&token).post("b.xml/threads", suggestion).await.field("id");
    assert_eq!(old.with_token(&token).get("/api/session").await.field("role"), "view");
    old.put("b.xml", TEXT.replace("<doc>", "<doc><new/>")).await.json();
    new.post(&format!("b.xml/threads/{id}/accept"), json!({})).await.json();
    assert_eq!(old.get("b.xml").await.text(), "<doc><new/><p>1 two three</p><p>four</p></doc>");
    old.put("b.xml", TEXT).await.json();
    old.put("b.xml/versions/first", "").await.json();
    assert_eq!(new.get("b.xml/versions/first").await.text(), TEXT);
}
