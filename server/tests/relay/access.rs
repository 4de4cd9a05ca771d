//! Tokens, roles, origins and hosts.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use crdt_core::sync::{RefusalKind, Status};
use ring::hmac;
use serde_json::{Value, json};

use crate::common::http::Http;
use crate::common::{Server, User};
use crate::durability::{fails, succeeds};
use crate::{TEXT, serving};

pub const ADMIN: &str = "the-admin-token-of-this-test";
pub const SECRET: &str = "a-secret-that-the-application-shares";

async fn server_with_login() -> (Server, Http) {
    let server = Server::start(&format!("--admin-token {ADMIN} --jwt-secret {SECRET} --log-level debug"));
    let admin = server.with_token(ADMIN);
    for name in ["a.xml", "b.xml"] {
        admin.put(name, TEXT).await.json();
    }
    (server, admin)
}

async fn link(admin: &Http, role: &str) -> String {
    admin.post("a.xml/links", json!({ "role": role })).await.field("token")
}

pub fn jwt(secret: &str, claims: Value, lifetime: i64) -> String {
    jwt_with_header(json!({ "alg": "HS256" }), secret, claims, lifetime)
}

fn jwt_with_header(header: Value, secret: &str, mut claims: Value, lifetime: i64) -> String {
    claims["exp"] =
        (SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() as i64 + lifetime).into();
    let signed = [header, claims].map(|part| BASE64.encode(part.to_string())).join(".");
    let signature = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), signed.as_bytes());
    format!("{signed}.{}", BASE64.encode(signature))
}

#[tokio::test]
async fn a_closed_server_shows_its_admin_link_once_and_keeps_no_token() {
    let mut server = Server::start("--login --log-level debug");
    let token = server.first_line.trim().split_once("/#token=").unwrap().1.to_owned();
    server.put("a.xml", TEXT).await.refused(401, "token");
    assert_eq!(server.client("a.xml").refusal().await.kind, RefusalKind::Unauthorized);
    server.with_token(&token).put("a.xml", TEXT).await.json();
    let shared = link(&server.with_token(&token), "view").await;
    server.connect(&format!("a.xml#token={shared}")).await;

    server.restart();
    assert!(!server.first_line.contains("token"));
    assert_eq!(server.with_token(&token).get("/api/session").await.json()["role"], "admin");
    let replacement = succeeds(server.run("token"));
    server.with_token(&token).get("a.xml").await.refused(401, "revoked");
    server.with_token(replacement.trim()).get("a.xml").await.text();

    server.stop();
    for file in ["log", "coxml-data/coxml.sqlite"] {
        let content = String::from_utf8_lossy(&std::fs::read(server.path(file)).unwrap()).into_owned();
        assert!([&token, &shared, replacement.trim()].iter().all(|token| !content.contains(token)));
    }
    fails(server.run("--jwt-secret short"), "32 bytes");
}

/// `openapi.json` gives the least role of each route, and other tests check that it has all the routes.
#[tokio::test]
async fn every_route_asks_for_its_role() {
    let (server, admin) = server_with_login().await;
    let other_documents_token = admin.post("b.xml/links", json!({ "role": "edit" })).await.field("token");
    let holders = [
        ("view", link(&admin, "view").await),
        ("comment", link(&admin, "comment").await),
        ("edit", link(&admin, "edit").await),
    ];
    let description = server.get("/api/openapi.json").await.json();
    let body = json!({ "name": "c.xml", "role": "view", "author": "Ann", "time": 0, "url": "none", "document": "a.xml", "path": "a", "from": "a", "to": "b", "message": "m", "file": "" });
    let mut checked = 0;

    for (route, operations) in description["paths"].as_object().unwrap() {
        let path = route
            .replace("{name}", "a.xml")
            .replace("{id}", "1")
            .replace("{comment}", "1")
            .replace("{label}", "first")
            + "?path=a&q=a";
        for (method, operation) in operations.as_object().unwrap() {
            let Some(role) = operation["x-role"].as_str() else { continue };
            let body = match route.rsplit('/').next() {
                Some("links") => json!({ "role": "view" }),
                Some("restore") => json!({ "label": "first" }),
                Some("threads") => json!({ "from": 0, "to": 1, "text": "?" }),
                Some("comments" | "{comment}") => json!({ "text": "?" }),
                Some("accept" | "reject" | "preview") => json!({ "ids": [] }),
                _ => body.clone(),
            };
            let status = async |http: Http| {
                http.with("Content-Type", "application/json")
                    .send(&method.to_uppercase(), &path, body.to_string())
                    .await
                    .status
            };
            assert_eq!(status((*server).clone()).await, 401, "{method} {route}");
            assert_eq!(status(server.with_token("wrong")).await, 401, "{method} {route}");
            assert_eq!(
                status(server.with_token(&other_documents_token)).await == 403,
                role != "any",
                "{method} {route}"
            );
            for (held, token) in &holders {
                // A link to a document gives no role in any project.
                let rank = |role| ["any", "view", "comment", "edit"].iter().position(|it| *it == role);
                let allowed = !route.starts_with("/api/projects")
                    && rank(role).is_some_and(|it| Some(it) <= rank(held));
                assert_eq!(
                    status(server.with_token(token)).await != 403,
                    allowed,
                    "{held}: {method} {route}"
                );
            }
            checked += 1;
        }
    }
    assert!(checked >= 28, "{checked}");
    assert_eq!(admin.get("a.xml").await.text(), TEXT);
    server.with_token(&other_documents_token).get("missing.xml").await.refused(403, "another document");
    assert_eq!(
        server.client(&format!("a.xml#token={other_documents_token}")).refusal().await.kind,
        RefusalKind::Unauthorized
    );
}

#[tokio::test]
async fn a_viewer_follows_but_can_neither_edit_nor_undo() {
    let (server, admin) = server_with_login().await;
    let link = format!("a.xml#token={}", link(&admin, "view").await);
    let (mut editing, mut undoing) = (server.connect(&link).await, server.connect(&link).await);
    let text = TEXT.replace("one", "1");
    let change = admin.put("a.xml", &text).await.field("change");
    undoing.wait_for_text(&text).await;
    assert!(!undoing.client.can_edit());

    editing.replace("four", "mine");
    undoing.client.doc_mut().unwrap().undo(change.parse().unwrap()).unwrap();
    for viewer in [&mut editing, &mut undoing] {
        viewer.until(|client| client.status() != Status::Saving).await;
        assert!(
            matches!(viewer.client.status(), Status::Stopped(refusal) if refusal.kind == RefusalKind::ReadOnly)
        );
    }
    assert_eq!(admin.get("a.xml").await.text(), text);
}

#[tokio::test]
async fn revoking_a_link_ends_its_connections_and_no_others() {
    let (server, admin) = server_with_login().await;
    let made = admin.post("a.xml/links", json!({ "role": "edit", "author": "Guest" })).await;
    let mut guest = server.connect(&format!("a.xml#token={}", made.field("token"))).await;
    let mut other = server.connect(&format!("a.xml#token={}", link(&admin, "edit").await)).await;
    assert_eq!(guest.client.author(), "Guest");
    assert!(!admin.get("a.xml/links").await.text().contains("token"));

    admin.send("DELETE", &format!("a.xml/links/{}", made.field("id")), "").await.text();
    guest.replace("one", "too late");
    assert!(guest.refusal().await.reason.contains("revoked"));
    other.replace("four", "4");
    other.save().await;
    assert_eq!(admin.get("a.xml").await.text(), TEXT.replace("four", "4"));
}

#[tokio::test]
async fn a_link_that_expires_ends_its_connection() {
    let server = serving("--heartbeat 300ms").await;
    let token = server.post("a.xml/links", json!({ "role": "edit", "expiresIn": 2 })).await.field("token");
    assert!(server.client(&format!("a.xml#token={token}")).refusal().await.reason.contains("expired"));
    server.with_token(&token).get("a.xml").await.refused(401, "expired");
    server.post("a.xml/links", json!({ "role": "edit", "expires": 2 })).await.refused(400, "expires");
}

#[tokio::test]
async fn an_application_signs_tokens_that_fix_the_author() {
    let (server, admin) = server_with_login().await;
    let claims = json!({ "sub": "u1", "name": "Ann", "doc": "new.xml", "role": "edit" });
    let token = jwt(SECRET, claims.clone(), 600);
    server.with_token(&token).put("new.xml?author=Bob", TEXT).await.json();
    server.with_token(&token).get("a.xml").await.refused(403, "another document");

    let mut ann = server.connect(&format!("new.xml#token={token}")).await;
    ann.client.doc_mut().unwrap().set_author("Bob");
    ann.replace("one", "1");
    ann.save().await;
    assert_eq!(admin.get("new.xml/authors").await.json()["authors"], json!(["Ann"]));

    let expired = jwt(SECRET, claims.clone(), -10);
    assert!(server.client(&format!("new.xml#token={expired}")).refusal().await.reason.contains("expired"));
    let unsigned = format!("{}.{}.", BASE64.encode(r#"{"alg":"none"}"#), token.split('.').nth(1).unwrap());
    for (token, reason) in [
        (jwt("another secret", claims, 600), "not signed"),
        (unsigned, "not signed"),
        (jwt(SECRET, json!({ "sub": "u1", "role": "edit" }), 600), "doc"),
    ] {
        server.with_token(&token).get("new.xml").await.refused(401, reason);
    }
}

#[tokio::test]
async fn other_sites_are_kept_out_unless_allowed() {
    let server = serving("--allow-origin https://app.example").await;
    for origin in ["https://other.example", "null", "http://127.0.0.1:1"] {
        let foreign = server.with("Origin", origin);
        foreign.upgrading().get("/ws/a.xml").await.refused(403, "origin");
        foreign.send("POST", "a.xml/collect", "").await.refused(403, "origin");
        assert_eq!(foreign.get("a.xml").await.header("access-control-allow-origin"), None);
    }
    server.with("Host", "other.example").get("a.xml").await.refused(403, "--login");
    server.with("X-Forwarded-For", "192.0.2.1").get("a.xml").await.refused(403, "--login");
    server.with("Host", "localhost:8080").get("a.xml").await.text();

    for origin in ["https://app.example", &format!("http://{}", server.address)] {
        assert_eq!(server.with("Origin", origin).upgrading().get("/ws/a.xml").await.status, 101);
    }
    let allowed = server.with("Origin", "https://app.example");
    let preflight = allowed.with("Access-Control-Request-Method", "PUT").send("OPTIONS", "a.xml", "").await;
    assert_eq!(preflight.header("access-control-allow-methods"), Some("PUT"));
    assert_eq!(
        allowed.put("a.xml", "<").await.header("access-control-allow-origin"),
        Some("https://app.example")
    );
}

#[tokio::test]
async fn no_document_gets_the_name_that_stands_for_all() {
    let server = serving("").await;
    server.put("*", TEXT).await.refused(400, "all documents");
    for route in ["a.xml/rename", "a.xml/duplicate"] {
        server.post(route, json!({ "name": "*" })).await.refused(400, "all documents");
    }
    let id = server.send("DELETE", "a.xml", "").await.field("id");
    server.send("POST", &format!("/api/trash/{id}/restore?name=*"), "").await.refused(400, "all documents");
}

#[tokio::test]
async fn a_jwt_with_an_unknown_extension_or_for_another_service_is_refused() {
    let claims = |aud: Value| json!({ "sub": "u1", "doc": "*", "role": "view", "aud": aud });
    let mut server = Server::start(&format!("--jwt-secret {SECRET}"));
    let header = json!({ "alg": "HS256", "crit": ["limited"], "limited": true });
    let critical = jwt_with_header(header, SECRET, claims(json!("editor")), 600);
    server.with_token(&critical).get("/api/docs").await.refused(401, "crit");
    server.with_token(&jwt(SECRET, claims(json!("billing")), 600)).get("/api/docs").await.json();

    server.flags.extend(["--jwt-audience".into(), "editor".into()]);
    server.restart();
    for (aud, status) in [
        (json!("editor"), 200),
        (json!(["billing", "editor"]), 200),
        (json!("billing"), 401),
        (json!(["billing"]), 401),
        (json!(null), 401),
    ] {
        let answer = server.with_token(&jwt(SECRET, claims(aud.clone()), 600)).get("/api/docs").await;
        assert_eq!(answer.status, status, "{aud}");
    }
}
