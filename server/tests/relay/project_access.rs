//! What a project's links open, and where its editors cannot write.

use std::fs;
use std::os::unix::fs::symlink;

use crdt_core::sync::RefusalKind;
use serde_json::json;

use crate::TEXT;
use crate::access::{ADMIN, SECRET, jwt};
use crate::common::{Server, User};
use crate::projects::{at, client, connect, each, file, fill};
use crate::repository::{Repository, git, read_files, write_files};

#[tokio::test]
async fn a_link_or_a_jwt_opens_all_of_one_project_and_nothing_else() {
    let server = Server::start(&format!("--admin-token {ADMIN} --jwt-secret {SECRET}"));
    let admin = server.with_token(ADMIN);
    fill(&admin).await;
    for path in ["/api/projects/book2/files/a/index.xml", "book", "a.xml"] {
        admin.put(path, TEXT).await.json();
    }
    let link = admin.post(&at("links"), json!({ "role": "edit" })).await.json();
    let tokens = [
        link["token"].as_str().unwrap().into(),
        jwt(SECRET, json!({ "sub": "ada", "project": "book", "role": "edit" }), 60),
    ];
    for token in &tokens {
        let invited = server.with_token(token);
        assert_eq!(each(&invited.get("/api/projects").await.json()["projects"], "name"), "book");
        invited.put(&file("b/new.xml"), TEXT).await.json();
        for route in ["", "/entries", "/zip", "/search?q=one", "/changes", "/files/a/index.xml/-/changes"] {
            invited.get(&format!("/api/projects/book2{route}")).await.refused(403, "one project");
        }
        for path in ["/api/docs", "book", "a.xml", "book2%2Fa%2Findex.xml", "/api/projects/absent"] {
            invited.get(path).await.refused(403, "one project");
        }
        for path in ["../book2/a/index.xml", "..%2F..%2Fbook2%2Fa%2Findex.xml", "%2E%2E/a.xml/-/changes"] {
            assert_eq!(invited.get(&file(path)).await.status, 404, "{path}");
        }
        invited.put("/api/projects/new/files/a.xml", TEXT).await.refused(403, "one project");
        invited.post(&at("adopt"), json!({ "document": "a.xml", "path": "a.xml" })).await.refused(403, "");
        for route in ["links", "commit", "pull", "push"] {
            let body = if route == "links" { json!({ "role": "edit" }) } else { json!({ "message": "m" }) };
            invited.post(&at(route), body).await.refused(403, "admin");
        }
        let mut stranger = server.client(&format!("book2%2Fa%2Findex.xml#token={token}"));
        assert_ne!(stranger.refusal().await.kind, RefusalKind::NotFound);
    }

    let viewer = server.with_token(&admin.post(&at("links"), json!({ "role": "view" })).await.field("token"));
    assert_eq!(viewer.get(&file("a/index.xml")).await.text(), TEXT);
    viewer.put(&file("style.css"), "").await.refused(403, "not edit");
    viewer.send("DELETE", &file("a"), "").await.refused(403, "not edit");
    viewer.post(&at("move"), json!({ "from": "a", "to": "z" })).await.refused(403, "not edit");

    let mut ada = connect(&server, &format!("a/index.xml#token={}", tokens[0]), "Ada").await;
    admin.send("DELETE", &at(&format!("links/{}", link["id"].as_str().unwrap())), "").await.text();
    assert_eq!(ada.refusal().await.kind, RefusalKind::Unauthorized);
}

#[tokio::test]
async fn a_link_does_not_open_a_later_project_of_the_same_name() {
    let server = Server::start(&format!("--admin-token {ADMIN}"));
    let admin = server.with_token(ADMIN);
    fill(&admin).await;
    let token = admin.post(&at("links"), json!({ "role": "view" })).await.field("token");
    admin.send("DELETE", "/api/projects/book", "").await.json();
    fill(&admin).await;
    assert!([401, 410].contains(&server.with_token(&token).get(&file("a/index.xml")).await.status));
    client(&server, &format!("a/index.xml#token={token}")).refusal().await;
}

#[tokio::test]
async fn no_stored_file_is_served_as_something_that_runs() {
    let server = Server::start("");
    let script = "<script xmlns='http://www.w3.org/2000/svg'>alert(1)</script>";
    for (path, text) in
        [("a.html", "<script>alert(1)"), ("a.js", "alert(1)"), ("a.svg", script), ("b.svg", "<svg>")]
    {
        server.put(&file(path), text).await.json();
        let answer = server.get(&file(path)).await;
        let expected = if path == "a.svg" { "application/xml" } else { "application/octet-stream" };
        assert!(answer.header("content-type").unwrap().starts_with(expected), "{path}");
        assert!(answer.header("content-security-policy").unwrap().starts_with("sandbox; default-src 'none'"));
        assert_eq!(answer.header("x-content-type-options"), Some("nosniff"));
    }
}

#[tokio::test]
async fn no_path_leads_out_of_the_work_tree_or_into_git() {
    let repository = Repository::with(&[("a.xml", TEXT), (".gitignore", "*.log\n")]);
    let outside = repository.folder.path().join("outside");
    write_files(&outside, &[("secret.xml", "<secret/>")]);
    symlink(&outside, repository.own.join("out")).unwrap();
    symlink(outside.join("secret.xml"), repository.own.join("link.xml")).unwrap();
    symlink(".git", repository.own.join("inner")).unwrap();
    git(&repository.own, "init nested");
    write_files(&repository.own, &[("private.log", "mine")]);
    let (server, git_files) = (repository.serve(""), read_files(&repository.own.join(".git/hooks")));
    assert_eq!(each(&server.get(&at("entries")).await.json()["entries"], "path"), "a.xml");

    server.put(&file("gone.xml"), TEXT).await.json();
    let deleted = server.send("DELETE", &file("gone.xml"), "").await.field("id");
    let refused =
        ["../x", "a/../../x", "/x", "a//x", ".git/hooks/x", ".GIT/x", "a/.gitattributes", "GIT~1/x", "..\\x"];
    for path in refused.into_iter().chain(["\u{200c}.git/x", "a\0b", "a/-/x"]) {
        let escaped: String = path.bytes().map(|byte| format!("%{byte:02x}")).collect();
        server.put(&file(&escaped), TEXT).await.refused(400, "");
        server.post(&at("folders"), json!({ "path": path })).await.refused(400, "");
        server.post(&at("move"), json!({ "from": "a.xml", "to": path })).await.refused(400, "");
        server
            .post(&at(&format!("trash/{deleted}/restore?path={escaped}")), json!({}))
            .await
            .refused(400, "");
        for route in ["rename", "duplicate"] {
            server.post(&file(&format!("a.xml/-/{route}")), json!({ "name": path })).await.refused(400, "");
        }
        server.get(&at(&format!("diff?path={escaped}"))).await.refused(404, "no uncommitted change");
    }

    // The project may have these paths, but the work tree does not get them.
    let blocked = ["inner/hooks/x", "link.xml", "nested/x", "out/new.xml", "out/secret.xml", "private.log"];
    for path in blocked {
        server.put(&file(path), TEXT).await.json();
    }
    assert_eq!(each(&server.get(&at("status")).await.json()["problems"], "path"), blocked.join(" "));
    assert_eq!(server.get(&file("out/secret.xml")).await.text(), TEXT);
    for path in blocked {
        server.send("DELETE", &file(path), "").await.json();
    }
    assert_eq!(server.get(&at("status")).await.json()["changes"], json!([]));
    assert_eq!(read_files(&outside), [("secret.xml".into(), b"<secret/>".into())].into());
    assert_eq!(read_files(&repository.own.join(".git/hooks")), git_files);
    assert_eq!(repository.read("private.log"), "mine");
    assert!(!fs::exists(repository.own.join("nested/x")).unwrap());
}
