//! Schemas on a server.

use serde_json::{Value, json};

use crate::common::{Server, eventually};

const DTD: &str = "<!ENTITY % parts SYSTEM 'parts/items.ent'>%parts;<!ELEMENT book (title?, item+)><!ELEMENT title (#PCDATA)>";
const CATALOG: &str = "<catalog xmlns='urn:oasis:names:tc:entity:xmlns:xml:catalog'>\
    <public publicId='-//X//Book//EN' uri='book.dtd'/></catalog>";

fn book(content: &str) -> String {
    format!("<!DOCTYPE book PUBLIC '-//X//Book//EN' 'elsewhere.dtd'>\n<book>{content}</book>")
}

/// A server with a schema of three files, and a valid `a.xml` that names it. Gives that version too.
async fn serving_with_schema(flags: &str) -> (Server, String) {
    let server = Server::start(flags);
    for (path, file) in
        [("book.dtd", DTD), ("parts/items.ent", "<!ELEMENT item (#PCDATA)>"), ("catalog.xml", CATALOG)]
    {
        server.put(&format!("/api/schemas/v1/{path}"), file).await.json();
    }
    let version = server.put("a.xml", book("<item>a</item><item>b</item>")).await.field("version");
    (server, version)
}

async fn bind(server: &Server, name: &str, path: Value) -> crate::common::http::Answer {
    server
        .with("Content-Type", "application/json")
        .put(&format!("{name}/schema"), json!({ "path": path }).to_string())
        .await
}

#[tokio::test]
async fn a_report_gives_schema_and_lines_and_follows_the_schema() {
    let (mut server, version) = serving_with_schema("").await;
    let report = server.get("a.xml/validity").await.json();
    assert_eq!(
        [&report["status"], &report["schema"], &report["version"]],
        ["valid", "v1/book.dtd", &version]
    );

    server.put("a.xml", book("\n <item>é<title/></item>")).await.json();
    server.restart();
    let report = server.get("a.xml/validity").await.json();
    assert_eq!((&report["errors"][0]["line"], &report["errors"][0]["column"]), (&json!(3), &json!(2)));

    server.put("/api/schemas/v1/parts/items.ent", "<!ELEMENT item ANY>").await.json();
    assert_eq!(server.get("a.xml/validity").await.field("status"), "valid");
    server.send("DELETE", "/api/schemas/v1/parts", "").await.json();
    assert!(server.get("a.xml/validity").await.field("reason").contains("/v1/parts/items.ent"));
    assert_eq!(server.get("/api/schemas").await.json()["files"].as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn a_schema_can_be_bound_by_hand() {
    let (server, _) = serving_with_schema("").await;
    server.put("b.xml", "<book/>").await.json();
    assert_eq!(server.get("b.xml/validity").await.field("status"), "unbound");
    bind(&server, "b.xml", "v1/missing.xsd".into()).await.refused(400, "there is no schema");
    bind(&server, "b.xml", "v1/catalog.xml".into()).await.refused(400, "is not a DTD");
    bind(&server, "b.xml", "v1/book.dtd".into()).await.json();
    assert_eq!(server.get("b.xml/validity").await.field("status"), "invalid");
    assert_eq!(server.get("b.xml/grammar").await.json()["book"]["element"][0], "book");
    let has_text =
        async |query| server.get(&format!("b.xml/grammar{query}")).await.text().contains("\"text\"");
    assert_eq!((has_text("").await, has_text("?detailed").await), (false, true));
    server.post("b.xml/duplicate", json!({ "name": "c.xml" })).await.json();
    assert_eq!(server.get("c.xml/validity").await.field("schema"), "v1/book.dtd");
    bind(&server, "b.xml", Value::Null).await.json();
    assert_eq!(server.get("b.xml/validity").await.field("status"), "unbound");
}

#[tokio::test]
async fn the_server_reads_no_path_and_fetches_no_url_that_a_document_names() {
    let server = Server::start("");
    let (local, listener) = (server.path("local.dtd"), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    std::fs::write(&local, "<!ELEMENT a EMPTY>").unwrap();
    let local = local.display();
    for uri in [
        format!("{local}"),
        format!("file://{local}"),
        "local.dtd".into(),
        format!("http://{}/a.dtd", listener.local_addr().unwrap()),
    ] {
        for doctype in
            [format!("SYSTEM '{uri}'"), format!("[<!ELEMENT b ANY><!ENTITY % p SYSTEM '{uri}'>%p;]")]
        {
            server.put("a.xml", format!("<!DOCTYPE a {doctype}><a/>")).await.json();
            assert_eq!(server.get("a.xml/validity").await.field("status"), "unchecked", "{doctype}");
        }
    }
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
    server.put("/api/schemas/v1/%2E%2E/x.dtd", "").await.refused(400, "cannot start with a dot");
}

#[tokio::test]
async fn two_changes_that_cause_an_error_are_both_named_and_either_undo_fixes_it() {
    let (server, base) = serving_with_schema("").await;
    let from_base = server.with("Coxml-Base", &base);
    from_base.put("a.xml?author=Ada", book("<item>b</item>")).await.json();
    from_base.put("a.xml?author=Ben", book("<item>a</item>")).await.json();
    server.put("a.xml?author=Cy", book("") + "<!-- later -->").await.json();

    let changes = server.get("a.xml/clash").await.json()["changes"].clone();
    assert_eq!([&changes[0]["author"], &changes[1]["author"]], ["Ben", "Ada"]);
    for change in changes.as_array().unwrap() {
        let id = change["id"].as_str().unwrap();
        assert_eq!(change["errorsLeft"], 0);
        server.send("POST", &format!("a.xml/changes/{id}/undo"), "").await.json();
        assert_eq!(server.get("a.xml/validity").await.field("status"), "valid");
        assert_eq!(server.get("a.xml/clash").await.json()["changes"], json!([]));
        server.send("POST", &format!("a.xml/changes/{id}/redo"), "").await.json();
    }
}

/// For each change that is named as a cause, its author and the number of errors that its undo leaves.
async fn causes(server: &Server) -> Value {
    let answer = server.get("a.xml/clash").await.json();
    answer["changes"].as_array().unwrap().iter().map(|it| json!([it["author"], it["errorsLeft"]])).collect()
}

#[tokio::test]
async fn the_causes_are_found_under_much_later_work_in_the_same_element() {
    let (server, base) = serving_with_schema("").await;
    let (from_base, items) = (server.with("Coxml-Base", &base), "<item>a</item><item>b</item>");
    from_base.put("a.xml?author=Ada", book(&format!("<title>One</title>{items}"))).await.json();
    from_base.put("a.xml?author=Ben", book(&format!("<title>Two</title>{items}"))).await.json();
    for _ in 0..20 {
        for (old, new) in [("</title>", " more</title>"), ("</book>", "<item/></book>")] {
            let text = server.get("a.xml").await.text();
            server.put("a.xml?author=Cy", text.replace(old, new)).await.json();
        }
    }
    let mut pair = causes(&server).await.as_array().unwrap().clone();
    pair.sort_by_key(Value::to_string);
    assert_eq!(pair, [json!(["Ada", 0]), json!(["Ben", 0])]);
}

#[tokio::test]
async fn changes_are_a_pair_only_if_they_cause_one_error_together() {
    let (server, _) = serving_with_schema("").await;
    for (author, content, expected) in [
        ("Ada", "<item>a</item><item>b</item><item>c</item>", json!([])),
        // It is not paired with the change that made the element.
        ("Ada", "<item>a</item><item>b</item><item n='1'>c</item>", json!([["Ada", 0]])),
        // Nor is it paired with the same mistake in another element.
        ("Ben", "<item n='1'>a</item><item>b</item><item n='1'>c</item>", json!([["Ben", 1]])),
    ] {
        server.put(&format!("a.xml?author={author}"), book(content)).await.json();
        assert_eq!(causes(&server).await, expected, "{content}");
    }
}

#[tokio::test]
async fn the_last_valid_version_is_found_in_history() {
    let (server, _) = serving_with_schema("").await;
    let version = server.put("a.xml", book("<item>last</item>")).await.field("version");
    server.put("a.xml", book("<title/>")).await.json();
    server.put("a.xml", book("")).await.json();
    let answer = server.get("a.xml/valid").await;
    assert_eq!(
        (answer.text(), answer.header("etag")),
        (book("<item>last</item>"), Some(&*format!("\"{version}\"")))
    );

    server.put("never.xml", book("")).await.json();
    server.get("never.xml/valid").await.refused(404, "no valid version");
    server.put("free.xml", "<a/>").await.json();
    server.get("free.xml/valid").await.refused(409, "has no schema");
}

#[tokio::test]
async fn the_last_valid_version_outlives_collection_though_nobody_asked_for_it() {
    let (mut server, _) = serving_with_schema("--undo-window 0s --heartbeat 100ms").await;
    server.put("a.xml", book("<item>last</item>")).await.json();
    let database = rusqlite::Connection::open(server.path("coxml-data/coxml.sqlite")).unwrap();
    let kept =
        || database.query_row("SELECT bytes FROM valid_files", [], |row| row.get::<_, Vec<u8>>(0)).ok();
    eventually(async || kept() == Some(book("<item>last</item>").into_bytes())).await;
    drop(database);

    server.put("a.xml", book("")).await.json();
    server.send("POST", "a.xml/collect", "").await.json();
    server.restart();
    assert_eq!(server.get("a.xml/valid").await.text(), book("<item>last</item>"));
    server.put("/api/schemas/v1/parts/items.ent", "<!ELEMENT item EMPTY>").await.json();
    server.get("a.xml/valid").await.refused(404, "no valid version");
}

#[tokio::test]
async fn a_put_can_ask_to_be_refused_unless_its_result_is_valid() {
    let (server, base) = serving_with_schema("").await;
    let strict = server.with("Coxml-Require", "valid");
    assert_eq!(strict.put("a.xml", book("")).await.refused(422, "would be invalid")["line"], 2);
    strict.put("new.xml", book("")).await.refused(422, "would be invalid");
    strict.put("new.xml", "<a/>").await.refused(409, "has no schema");
    assert_eq!(server.get("new.xml").await.status, 404);

    strict.put("a.xml", book("<item>a</item>")).await.json();
    strict
        .with("Coxml-Base", &base)
        .put("a.xml", book("<item>b</item>"))
        .await
        .refused(422, "would be invalid");
    assert_eq!(server.get("a.xml").await.text(), book("<item>a</item>"));
}
