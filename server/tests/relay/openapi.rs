//! `openapi.json` describes the server. The HTTP client checks each answer against it, so these tests make sure that
//! every operation gets an answer to check, and that the check notices a wrong one.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::common::Server;
use crate::common::http::{Answer, Http};
use crate::common::openapi::{DESCRIPTION, check, route_of};
use crate::repository::Repository;

/// A client that expects success, and notes the method and the route of each request.
struct Recorder {
    http: Http,
    called: BTreeSet<(String, &'static str)>,
}

impl Recorder {
    async fn send(&mut self, http: Http, method: &str, path: &str, body: &str) -> Answer {
        let answer = http.send(method, path, body).await;
        assert!(answer.status < 400, "{method} {path}: {}", String::from_utf8_lossy(&answer.body));
        self.called.insert((method.to_lowercase(), route_of(path).unwrap()));
        answer
    }

    async fn call(&mut self, method: &str, path: &str, body: &str) -> Answer {
        self.send(self.http.clone(), method, path, body).await
    }

    async fn call_json(&mut self, method: &str, path: &str, body: Value) -> Answer {
        self.send(self.http.with("Content-Type", "application/json"), method, path, &body.to_string()).await
    }
}

/// The requests are chosen so that every list in an answer has an item to check.
#[tokio::test]
async fn every_documented_operation_succeeds() {
    const DOC: &str = "/api/docs/a.xml";
    const DTD: &str = "<!ELEMENT doc (p+)><!ELEMENT p (#PCDATA)><!ATTLIST p n (1|2|3) #IMPLIED>";
    let repository = Repository::with(&[("a.xml", "<p n='1'/>"), (".hidden", "")]);
    let server = repository.serve("");
    let mut api = Recorder { http: (*server).clone(), called: BTreeSet::new() };
    let at = |part: &str| format!("{DOC}/{part}");

    let base = api.call("PUT", DOC, "<doc><p n='1'>one</p></doc>").await.field("version");
    let change = api.call("PUT", DOC, "<doc><p n='2'>one</p></doc>").await.field("change");
    let merged = api.send(server.with("Coxml-Base", &base), "PUT", DOC, "<doc><p n='3'>one</p></doc>").await;
    let unchanged = server.with("If-None-Match", &merged.field("version"));
    assert_eq!(api.send(unchanged, "GET", DOC, "").await.status, 304);
    for step in ["undo", "redo"] {
        api.call("POST", &at(&format!("changes/{change}/{step}")), "").await;
    }

    api.call("PUT", &at("versions/first"), "").await;
    api.call("PUT", "/api/schemas/v1/doc.dtd", DTD).await;
    api.call_json("PUT", &at("schema"), json!({ "path": "v1/doc.dtd" })).await;
    let link =
        api.call_json("POST", &at("links"), json!({ "role": "view", "expiresIn": 60 })).await.field("id");
    let invalid = "<doc><p n='3'>one</p><stray/></doc>";
    let change = api.call("PUT", &format!("{DOC}?author=Ann"), invalid).await.field("change");
    let (shown, preview) = (format!("changes/{change}"), format!("changes/{change}/preview"));
    for part in ["snapshot", "changes", &shown, &preview, "authors", "blame", "links"] {
        api.call("GET", &at(part), "").await;
    }
    for part in ["versions", "versions/first", "versions/first?text", "validity", "clash", "valid", "grammar"]
    {
        api.call("GET", &at(part), "").await;
    }
    for path in ["/api/docs", "/api/schemas", "/api/session", "/api/openapi.json", "/healthz", "/metrics"] {
        api.call("GET", path, "").await;
    }
    api.send(server.upgrading(), "GET", "/ws/a.xml", "").await;

    let site = crate::website::Website::start(&[("/a.dtd", "<!ELEMENT a EMPTY>")]);
    api.call_json("POST", "/api/fetch-schema", json!({ "url": format!("{}/a.dtd", site.url) })).await;
    api.call_json("POST", &at("undo-since"), json!({ "author": "Ann", "time": 0 })).await;
    api.call_json("POST", &at("restore"), json!({ "label": "first" })).await;
    api.call("POST", &at("collect"), "").await;
    for path in [&at("versions/first"), &at(&format!("links/{link}")), "/api/schemas/v1"] {
        api.call("DELETE", path, "").await;
    }

    api.call_json("POST", &at("duplicate"), json!({ "name": "copy.xml" })).await;
    api.call_json("POST", &at("rename"), json!({ "name": "b.xml" })).await;
    let original = api.call("DELETE", "/api/docs/b.xml", "").await.field("id");
    let copy = api.call("DELETE", "/api/docs/copy.xml", "").await.field("id");
    api.call("GET", "/api/trash?limit=1", "").await;
    api.call("POST", &format!("/api/trash/{original}/restore"), "").await;
    api.call("DELETE", &format!("/api/trash/{copy}"), "").await;
    call_review_routes(&mut api).await;
    call_project_routes(&mut api).await;
    call_git_routes(&mut api, &repository).await;

    for (route, operations) in DESCRIPTION["paths"].as_object().unwrap() {
        for method in operations.as_object().unwrap().keys() {
            assert!(
                api.called.contains(&(method.clone(), route)),
                "add a call of {method} {route} to this test"
            );
        }
    }
}

async fn call_project_routes(api: &mut Recorder) {
    let at = |part: &str| format!("/api/projects/p{part}");
    api.call("PUT", &at(""), "").await;
    for text in ["<p>one</p>", "<p>two</p>"] {
        api.call("PUT", &at("/files/in/a.xml"), text).await;
    }
    api.call("PUT", &at("/files/bad.xml"), "<p>").await;
    api.call_json("POST", "/api/mend", json!({ "file": "", "text": "<p>" })).await;
    api.call_json("POST", &at("/folders"), json!({ "path": "new" })).await;
    api.call_json("POST", &at("/move"), json!({ "from": "new", "to": "old" })).await;
    api.call_json("POST", &at("/adopt"), json!({ "document": "b.xml", "path": "b.xml" })).await;
    let link = api.call_json("POST", &at("/links"), json!({ "role": "view" })).await.field("id");
    let folder = api.call("DELETE", &at("/files/old"), "").await.field("id");
    let file = api.call("DELETE", &at("/files/bad.xml"), "").await.field("id");
    for part in
        ["", "/files/in/a.xml", "/zip", "/entries", "/folders", "/events", "/trash", "/links", "/validity"]
    {
        api.call("GET", &at(part), "").await;
    }
    for path in [&at("/search?q=two"), &at("/changes"), "/api/projects"] {
        api.call("GET", path, "").await;
    }
    api.call("POST", &at(&format!("/trash/{folder}/restore")), "").await;
    api.call("DELETE", &at(&format!("/trash/{file}")), "").await;
    api.call("DELETE", &at(&format!("/links/{link}")), "").await;

    let deleted = format!("/api/deleted-projects/{}", api.call("DELETE", &at(""), "").await.field("id"));
    api.call("GET", "/api/deleted-projects", "").await;
    api.call("POST", &format!("{deleted}/restore"), "").await;
    api.call("DELETE", &at(""), "").await;
    api.call("DELETE", &deleted, "").await;
}

async fn call_review_routes(api: &mut Recorder) {
    let at = |part: &str| format!("/api/docs/r.xml/threads{part}");
    api.call("PUT", "/api/docs/r.xml", "<p>one<?oxy_delete author='Ann' content='two'?></p>").await;
    let id =
        api.call_json("POST", &at(""), json!({ "from": 3, "to": 6, "replacement": "1" })).await.field("id");
    let comments = at(&format!("/{id}/comments"));
    let comment =
        format!("{comments}/{}", api.call_json("POST", &comments, json!({ "text": "a" })).await.field("id"));
    api.call_json("PUT", &comment, json!({ "text": "b" })).await;
    api.call_json("POST", &at("/preview"), json!({ "ids": [id, "1"] })).await;
    for step in ["resolve", "reject", "reopen", "accept"] {
        api.call("POST", &at(&format!("/{id}/{step}")), "").await;
        api.call("GET", &at(""), "").await;
    }
    for step in ["/accept", "/reject"] {
        api.call_json("POST", &at(step), json!({ "ids": [id] })).await;
    }
    api.call("GET", &at(&format!("/{id}")), "").await;
    api.call("DELETE", &comment, "").await;
    api.call("DELETE", &at(&format!("/{id}")), "").await;
}

async fn call_git_routes(api: &mut Recorder, repository: &Repository) {
    let at = |part: &str| format!("/api/projects/book{part}");
    api.call("PUT", &at("/files/a.xml"), "<p n='2'/>").await;
    repository.colleague_pushes(&[("a.xml", "<p n='3'/>")]);
    api.call("POST", &at("/pull"), "").await;
    api.call("GET", &at("/files/a.xml/-/threads"), "").await;
    api.call_json("POST", &at("/files/a.xml/-/threads"), json!({ "from": 0, "to": 1, "text": "@Ann" })).await;
    api.call("PUT", &at("/files/a.xml"), "<p n='4'/>").await;
    for part in ["", "/news?author=Ann", "/status", "/diff?path=a.xml"] {
        api.call("GET", &at(part), "").await;
    }
    api.call_json("POST", &at("/commit"), json!({ "message": "Count on" })).await;
    api.call("POST", &at("/push"), "").await;
}

#[test]
fn the_check_notices_each_kind_of_wrong_answer() {
    const JSON: &str = "content-type: application/json";
    const AUTHORS: &str = "/api/docs/a.xml/authors";
    for (path, status, headers, body, is_right) in [
        (AUTHORS, 200, JSON, r#"{"authors": ["Ann"]}"#, true),
        (AUTHORS, 404, JSON, r#"{"error": "no"}"#, true),
        (AUTHORS, 201, JSON, r#"{"authors": []}"#, false),
        (AUTHORS, 409, JSON, r#"{"error": "no"}"#, false),
        (AUTHORS, 200, "content-type: text/plain", "Ann", false),
        (AUTHORS, 200, JSON, r#"{"authors": [1]}"#, false),
        (AUTHORS, 200, JSON, "{}", false),
        (AUTHORS, 200, JSON, r#"{"authors": [], "extra": 1}"#, false),
        (AUTHORS, 200, "content-type: application/json\netag: \"1\"", r#"{"authors": []}"#, false),
        ("/api/schemas", 200, JSON, r#"{"files": [{"path": "a", "size": 1}]}"#, true),
        ("/api/schemas", 200, JSON, r#"{"files": [{"path": "a", "size": 1, "extra": 1}]}"#, false),
        ("/api/docs/a.xml", 200, "content-type: application/xml\netag: \"1\"", "<a/>", true),
        ("/api/docs/a.xml", 200, "content-type: application/xml", "<a/>", false),
        ("/api/undocumented", 200, JSON, "{}", false),
    ] {
        let result = check("GET", path, &Answer { status, head: headers.into(), body: body.into() });
        assert_eq!(result.is_ok(), is_right, "{path} {status} {headers} {body}: {result:?}");
    }
}

/// A unit test beside the table of routes checks that no path is missing.
#[tokio::test]
async fn the_description_has_the_methods_of_each_route() {
    let server = Server::start("");
    for (route, operations) in server.get("/api/openapi.json").await.json()["paths"].as_object().unwrap() {
        let refusal = server.send("PATCH", &route.replace(['{', '}'], ""), "").await;
        let allowed = refusal.header("allow").unwrap().to_lowercase();
        let allowed: BTreeSet<_> = allowed.split(',').filter(|&method| method != "head").collect();
        assert_eq!(allowed, operations.as_object().unwrap().keys().map(String::as_str).collect(), "{route}");
    }
}
