//! Validation within a project, and fetching schemas.

use serde_json::{Value, json};

use crate::access::ADMIN;
use crate::common::Server;
use crate::common::http::Http;
use crate::durability::succeeds;
use crate::projects::{at, file};
use crate::website::Website;

const GRAMMAR: &str = "start = element book { chapter+ }\nchapter = element chapter { element p { text }+ }";
const BOOK: &str = "<?xml-model href='schema/book.rnc'?>
<book xmlns:xi='http://www.w3.org/2001/XInclude'>
  <xi:include href='parts/one.xml'/>
</book>";
const RULES: &str = "<schema xmlns='http://purl.oclc.org/dsdl/schematron' queryBinding='xslt3'>
    <pattern><rule context='a'><assert test=\"TEST\">It fails.</assert></rule></pattern></schema>";

async fn add(http: &Http, files: &[(&str, &str)]) {
    for (path, text) in files {
        http.put(&file(path), *text).await.json();
    }
}

async fn validity(http: &Http, path: &str) -> Value {
    http.get(&file(&format!("{path}/-/validity"))).await.json()
}

async fn summary(http: &Http) -> Value {
    loop {
        let summary = http.get(&at("validity")).await.json();
        if summary["pending"] == 0 {
            return summary;
        }
    }
}

#[tokio::test]
async fn an_error_is_placed_in_the_included_file_and_the_verdict_follows_every_file() {
    let server = Server::start("");
    let chapter = "<chapter>\n <q/></chapter>";
    add(
        &server,
        &[("schema/book.rnc", GRAMMAR), ("book.xml", BOOK), ("parts/one.xml", chapter), ("free.xml", "<a/>")],
    )
    .await;
    let report = validity(&server, "book.xml").await;
    assert_eq!((&report["schema"], &report["errors"][0]["line"]), (&json!("schema/book.rnc"), &json!(3)));
    assert_eq!(report["errors"][0]["file"], json!({ "path": "parts/one.xml", "line": 2, "column": 2 }));
    let part = validity(&server, "parts/one.xml").await;
    assert_eq!((&part["partOf"], &part["errors"][0]["line"]), (&json!("book.xml"), &json!(2)));
    assert!(server.get(&file("parts/one.xml/-/grammar")).await.text().contains("chapter"));
    let all = summary(&server).await;
    assert_eq!(
        (&all["invalid"][0]["path"], &all["valid"], &all["unbound"]),
        (&json!("parts/one.xml"), &json!(1), &json!(1))
    );

    add(&server, &[("parts/one.xml", "<chapter><p/></chapter>")]).await;
    assert_eq!(validity(&server, "book.xml").await["status"], "valid");
    assert_eq!(summary(&server).await["valid"], 2);
    add(&server, &[("schema/book.rnc", &GRAMMAR.replace("element p", "element para"))]).await;
    assert_eq!(validity(&server, "book.xml").await["status"], "invalid");
    server.send("DELETE", &file("schema"), "").await.json();
    assert_eq!(summary(&server).await["unchecked"][0]["path"], "book.xml");
}

#[tokio::test]
async fn a_fragment_is_checked_in_full_within_its_book() {
    let server = Server::start("");
    let book =
        "<!DOCTYPE book [<!ELEMENT book (chapter)><!ELEMENT chapter (#PCDATA)><!ENTITY product 'coxml'>
        <!ENTITY one SYSTEM 'en/one.xml'>]><book>&one;</book>";
    add(&server, &[("en/one.xml", "<chapter>About &product;</chapter>")]).await;
    assert_eq!(validity(&server, "en/one.xml").await["status"], "unbound");
    add(&server, &[("book.xml", book)]).await;
    assert_eq!(validity(&server, "en/one.xml").await["status"], "valid");
    add(&server, &[("en/one.xml", "<chapter>About &prodcut;</chapter>")]).await;
    let error = validity(&server, "en/one.xml").await["errors"][0].take();
    assert_eq!((&error["column"], &error["message"]), (&json!(16), &json!("Entity 'prodcut' not defined")));
}

#[tokio::test]
async fn a_projects_schema_can_be_bound_and_required() {
    let server = Server::start("");
    add(&server, &[("book.rnc", GRAMMAR), ("a.xml", "<book/>")]).await;
    assert_eq!(summary(&server).await["unbound"], 1);
    let binding = json!({ "path": "book.rnc", "inProject": true }).to_string();
    server.with("Content-Type", "application/json").put(&file("a.xml/-/schema"), binding).await.json();
    assert_eq!(summary(&server).await["invalid"][0]["errors"], 1);
    let strict = server.with("Coxml-Require", "valid");
    strict.put(&file("a.xml"), "<book><chapter/></book>").await.refused(422, "lacks the required element");
    strict.put(&file("a.xml"), "<book><chapter><p/></chapter></book>").await.json();
}

#[tokio::test]
async fn a_check_reads_nothing_that_the_caller_may_not_open() {
    let server = Server::start(&format!("--admin-token {ADMIN}"));
    let admin = server.with_token(ADMIN);
    add(&admin, &[("schema/book.rnc", GRAMMAR), ("book.xml", BOOK), ("parts/one.xml", "<secret/>")]).await;
    assert!(validity(&admin, "book.xml").await.to_string().contains("secret"));
    let link = admin.post(&file("book.xml/-/links"), json!({ "role": "edit" })).await.field("token");
    let report = validity(&server.with_token(&link), "book.xml").await;
    assert_eq!(report["reason"], "it needs parts/one.xml, which this link does not open");

    admin.put("/api/projects/other/files/one.xml", "<secret/>").await.json();
    std::fs::write(server.path("one.xml"), "<secret/>").unwrap();
    for href in
        ["../other/one.xml", "/other/one.xml", &format!("file://{}", server.path("one.xml").display())]
    {
        add(&admin, &[("book.xml", &BOOK.replace("parts/one.xml", href))]).await;
        assert!(
            validity(&admin, "book.xml").await["errors"][0]["message"].as_str().unwrap().contains("no file"),
            "{href}"
        );
    }
}

#[tokio::test]
async fn files_that_are_uploaded_together_find_each_other() {
    let server = Server::start("");
    server.put("/api/schemas/mine/b.dtd", "<!ELEMENT b (#PCDATA)>").await.json();
    server.put("/api/schemas/mine/e.ent", "<!ENTITY name 'Ada'>").await.json();
    server
        .put("a.xml", "<!DOCTYPE b SYSTEM 'b.dtd' [<!ENTITY % e SYSTEM 'e.ent'>%e;]><b>&name;</b>")
        .await
        .json();
    assert_eq!(server.get("a.xml/validity").await.field("status"), "valid");
}

#[tokio::test]
async fn rules_that_never_end_or_fill_the_memory_are_stopped_and_the_verdict_says_so() {
    let stopped_by = async |seconds: u32, test: &str, reason: &str| {
        let server = Server::start(&format!("--max-check-seconds {seconds}"));
        let document = "<?xml-model href='a.rnc'?><?xml-model href='a.sch'?><a/>";
        add(&server, &[("a.rnc", "element a { empty }"), ("a.xml", document)]).await;
        add(&server, &[("a.sch", &RULES.replace("TEST", test))]).await;
        let report = validity(&server, "a.xml").await;
        assert_eq!(report["status"], "valid");
        assert!(report["note"].as_str().unwrap().contains(reason), "{report}");
        assert_eq!(summary(&server).await["partial"], 1);
        server
    };
    let endless = "every $a in 1 to 9999, $b in 1 to 9999, $c in 1 to 9999 satisfies $a";
    stopped_by(3, endless, "longer than the time allowed").await;
    // On a busy machine, filling the memory can take longer than that.
    let server =
        stopped_by(30, "fold-left(1 to 40, 'text', function($text, $n) { $text || $text })", "memory").await;
    add(
        &server,
        &[("a.sch", &RULES.replace("TEST", "doc('free.xml')/b/@n = 2")), ("free.xml", "<b n='1'/>")],
    )
    .await;
    assert_eq!(validity(&server, "a.xml").await["errors"][0]["message"], "It fails.");
    add(&server, &[("free.xml", "<b n='2'/>")]).await;
    assert_eq!(validity(&server, "a.xml").await["status"], "valid");
}

#[tokio::test]
async fn an_admin_fetches_a_schema_with_its_imports_in_one_step_and_nothing_is_fetched_before() {
    let site = Website::start(&[
        ("/latest/book.rnc", "-> /2/book.rnc"),
        ("/2/book.rnc", "include 'parts/grammar.rnc'"),
        ("/2/parts/grammar.rnc", GRAMMAR),
        ("/a.dtd", "<!ENTITY % b SYSTEM 'b.ent'>%b;<!ENTITY % unused SYSTEM 'absent.ent'>"),
        ("/b.ent", "<!ELEMENT a EMPTY>"),
    ]);
    let server = Server::start(&format!("--admin-token {ADMIN}"));
    let (admin, url) = (server.with_token(ADMIN), format!("{}/latest/book.rnc", site.url));
    add(&admin, &[("a.xml", &format!("<?xml-model href='{url}'?><book/>"))]).await;
    assert_eq!(validity(&admin, "a.xml").await["missing"], json!([url]));
    assert_eq!(summary(&admin).await["missing"], json!([url]));
    let editor = server.with_token(&admin.post(&at("links"), json!({ "role": "edit" })).await.field("token"));
    assert_eq!(editor.post("/api/fetch-schema", json!({ "url": url })).await.status, 403);
    assert_eq!(site.requests(), [""; 0]);

    assert_eq!(
        admin.post("/api/fetch-schema", json!({ "url": url })).await.json()["files"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    assert_eq!(validity(&editor, "a.xml").await["status"], "invalid");
    admin.put("b.xml", format!("<!DOCTYPE a SYSTEM '{}/a.dtd'><a/>", site.url)).await.json();
    succeeds(server.run(&format!("fetch {}/a.dtd", site.url)));
    assert_eq!(admin.get("b.xml/validity").await.field("status"), "valid");
}

#[tokio::test]
async fn a_fetch_stores_all_or_nothing_and_is_not_led_to_another_private_address() {
    let other = Website::start(&[("/b.rnc", GRAMMAR)]);
    let (import, redirect) = (format!("include '{}/b.rnc'", other.url), format!("-> {}/b.rnc", other.url));
    let site = Website::start(&[
        ("/imports.rnc", &import),
        ("/redirects.rnc", &redirect),
        ("/broken.rnc", "include 'absent.rnc'"),
        ("/page", "<html/>"),
        ("/loop.rnc", "-> loop.rnc"),
    ]);
    let server = Server::start("");
    for (path, reason) in [
        ("imports.rnc", "private network"),
        ("redirects.rnc", "private network"),
        ("broken.rnc", "404"),
        ("page", "is not a schema"),
        ("loop.rnc", "redirected more than"),
    ] {
        server
            .post("/api/fetch-schema", json!({ "url": format!("{}/{path}", site.url) }))
            .await
            .refused(400, reason);
    }
    server.post("/api/fetch-schema", json!({ "url": "file:///a.rnc" })).await.refused(400, "not an http");
    assert_eq!(
        (other.requests().len(), server.get("/api/schemas").await.json()),
        (0, json!({ "files": [] }))
    );
}

#[tokio::test]
async fn an_upload_that_must_be_valid_makes_its_project_only_if_it_is() {
    let server = Server::start("");
    server.put("/api/schemas/a.dtd", "<!ELEMENT a EMPTY>").await.json();
    let strict = server.with("Coxml-Require", "valid");
    strict.put(&file("a.xml"), "<!DOCTYPE a SYSTEM 'a.dtd'><a>text</a>").await.refused(422, "invalid");
    assert_eq!(server.get("/api/projects").await.json()["projects"], json!([]));
    assert_eq!(strict.put(&file("a.xml"), "<!DOCTYPE a SYSTEM 'a.dtd'><a/>").await.status, 201);
}
