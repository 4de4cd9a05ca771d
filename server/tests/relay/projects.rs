//! Projects through the API and the commands. The helpers here are for the project `book`.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};
use std::path::PathBuf;

use base64::prelude::{BASE64_STANDARD as BASE64, Engine};
use coxml::Connection;
use crdt_core::sync::RefusalKind;
use serde_json::{Value, json};

use crate::TEXT;
use crate::common::http::Http;
use crate::common::postgres::Postgres;
use crate::common::{Server, User, eventually};
use crate::durability::succeeds;
use crate::repository::{read_files, write_files};

pub const FILES: [(&str, &[u8]); 7] = [
    ("a/index.xml", TEXT.as_bytes()),
    ("b/index.xml", b"<?xml version='1.0' encoding='ISO-8859-1'?>\r\n<p>caf\xe9</p>\r\n"),
    ("b/c/chapter.xml", b"<chapter x:id='c'>About &product;</chapter>"),
    ("b/c/logo.png", b"\x89PNG\r\n\x1a\n\0\xff"),
    ("broken.xml", b"<p>Tom & Jerry</p>"),
    ("empty.txt", b""),
    ("style.css", b"p { color: teal }"),
];

pub fn at(route: &str) -> String {
    format!("/api/projects/book/{route}")
}

pub fn file(path: &str) -> String {
    at(&format!("files/{path}"))
}

pub async fn fill(http: &Http) {
    for (path, bytes) in FILES {
        assert_eq!(http.put(&file(path), bytes).await.status, 201);
    }
}

pub fn all_files() -> BTreeMap<String, Vec<u8>> {
    FILES.iter().map(|&(path, bytes)| (path.into(), bytes.into())).collect()
}

/// A client of one document. `path` may end in `#token=…`.
pub fn client(server: &Server, path: &str) -> Connection {
    Connection::new(&format!("http://{}/p/book/{path}", server.address), Connection::new_client()).unwrap()
}

pub async fn connect(server: &Server, path: &str, author: &str) -> Connection {
    let mut connection = client(server, path);
    connection.client.set_author(author);
    connection.save().await;
    connection
}

pub async fn wait_for_shared(http: &Http, path: &str, bytes: impl AsRef<[u8]>) {
    eventually(async || http.get(&file(path)).await.body == bytes.as_ref()).await;
}

/// The files in a project's zip.
pub async fn unzip(http: &Http, project: &str) -> BTreeMap<String, Vec<u8>> {
    let zip = http.get(&format!("/api/projects/{project}/zip")).await.body;
    let (mut zip, mut files) = (zip::ZipArchive::new(Cursor::new(zip)).unwrap(), BTreeMap::new());
    for index in 0..zip.len() {
        let (mut entry, mut bytes) = (zip.by_index(index).unwrap(), Vec::new());
        if entry.is_file() {
            entry.read_to_end(&mut bytes).unwrap();
            let path = entry.enclosed_name().unwrap();
            files.insert(path.strip_prefix(project).unwrap().to_str().unwrap().into(), bytes);
        }
    }
    files
}

/// One field of each item of a list, with spaces between.
pub fn each(list: &Value, field: &str) -> String {
    list.as_array().unwrap().iter().map(|item| item[field].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn files_are_added_moved_deleted_and_restored_on_both_databases() {
    let postgres = Postgres::start();
    for flags in [String::new(), format!("--database {}", postgres.url())] {
        let mut server = Server::start(&flags);
        fill(&server).await;
        let top = server.get(&at("folders")).await.json();
        assert_eq!(each(&top["entries"], "path"), "a b broken.xml empty.txt style.css");
        assert_eq!(each(&top["entries"], "kind"), "folder folder ill-formed file file");
        assert_eq!(server.get("/api/docs").await.json()["documents"], json!([]));
        for (path, bytes) in FILES {
            assert_eq!(server.get(&file(path)).await.body, bytes, "{path}");
        }

        let mut ada = connect(&server, "a/index.xml", "Ada").await;
        ada.replace("four", "4");
        server.post(&at("move"), json!({ "from": "a", "to": "b" })).await.refused(409, "exists");
        server.post(&at("move"), json!({ "from": "b", "to": "b/c/d" })).await.refused(400, "into itself");
        server
            .post(&at("move"), json!({ "from": "a", "to": "style.css/a" }))
            .await
            .refused(409, "not a folder");
        server.post(&at("move"), json!({ "from": "a", "to": "part/one" })).await.json();
        ada.save().await;
        let edited = TEXT.replace("four", "4");
        assert_eq!(server.get(&file("part/one/index.xml")).await.text(), edited);
        assert_eq!(connect(&server, "a/index.xml", "an old link").await.text(), edited);

        let deleted = server.send("DELETE", &file("part"), "").await.field("id");
        assert_eq!(ada.refusal().await.kind, RefusalKind::Deleted);
        server.put(&file("part"), "in the way").await.json();
        server.restart();
        server.post(&at(&format!("trash/{deleted}/restore")), json!({})).await.refused(409, "exists");
        server.post(&at(&format!("trash/{deleted}/restore?path=back")), json!({})).await.json();
        let changes = server.get(&file("back/one/index.xml/-/changes")).await.json();
        assert_eq!(each(&changes["changes"], "author"), "Ada API");

        server.put(&file("style.css"), "p {}").await.json();
        let replaced = each(&server.get(&at("trash")).await.json()["events"], "id");
        server.post(&at(&format!("trash/{replaced}/restore?path=old.css")), json!({})).await.json();
        assert_eq!(server.get(&file("old.css")).await.text(), "p { color: teal }");

        let before = unzip(&server, "book").await;
        let id = server.send("DELETE", "/api/projects/book", "").await.field("id");
        server.get(&file("b/index.xml")).await.refused(404, "no project");
        server.post(&format!("/api/deleted-projects/{id}/restore?name=other"), json!({})).await.json();
        assert_eq!(unzip(&server, "other").await, before);
    }
}

#[tokio::test]
async fn backup_restore_migrate_and_export_keep_a_project_whole() {
    let (mut server, postgres) = (Server::start(""), Postgres::start());
    fill(&server).await;
    server.put(&file("gone.xml"), TEXT).await.json();
    let deleted = server.send("DELETE", &file("gone.xml"), "").await.field("id");
    let token = server.post(&at("links"), json!({ "role": "edit" })).await.field("token");
    server.stop();
    succeeds(server.run(&format!("migrate --database {}", postgres.url())));
    succeeds(server.run(&format!("export plain --database {}", postgres.url())));
    assert_eq!(read_files(&server.path("plain/book")), all_files());
    succeeds(server.run(&format!("backup copy --database {}", postgres.url())));
    succeeds(server.run("restore copy --data restored"));

    let restored = Server::start(&format!("--login --data {}", server.path("restored").display()));
    let invited = restored.with_token(&token);
    assert_eq!(unzip(&invited, "book").await, all_files());
    invited.post(&at(&format!("trash/{deleted}/restore")), json!({})).await.json();
    assert_eq!(invited.get(&file("gone.xml")).await.text(), TEXT);
}

#[tokio::test]
async fn a_document_is_moved_into_a_project_with_its_history_links_and_clients() {
    let server = crate::serving("").await;
    let token = server.post("a.xml/links", json!({ "role": "view" })).await.field("token");
    let mut ada = server.connect("a.xml").await;
    server.put("/api/projects/book", "").await.json();
    server.post(&at("adopt"), json!({ "document": "a.xml", "path": "one/a.xml" })).await.json();
    ada.replace("four", "4");
    ada.save().await;
    assert_eq!(server.get(&file("one/a.xml")).await.text(), ada.text());
    assert_eq!(server.connect(&format!("a.xml#token={token}")).await.text(), ada.text());
    server.with_token(&token).get(&at("entries")).await.refused(403, "one document");
}

#[tokio::test]
async fn search_changes_and_presence_cover_every_file() {
    let server = Server::start("");
    fill(&server).await;
    let found = server.get(&at("search?q=CAF%C3%89")).await.json();
    let expected = json!([{ "line": 2, "column": 4, "before": "<p>", "text": "café", "after": "</p>" }]);
    assert_eq!(
        (each(&found["files"], "path"), &found["files"][0]["matches"]),
        ("b/index.xml".into(), &expected)
    );
    let first = server.get(&at("search?q=p&case&limit=3")).await.json();
    let rest =
        server.get(&at(&format!("search?q=p&case&after={}", first["next"].as_str().unwrap()))).await.json();
    assert_eq!(each(&first["files"], "path"), "a/index.xml b/c/chapter.xml b/index.xml");
    assert_eq!(each(&rest["files"], "path"), "broken.xml style.css");

    let mut ada = connect(&server, "a/index.xml", "Ada").await;
    ada.replace("two", "deux");
    ada.client.set_presence("{}");
    ada.save().await;
    let people = async || server.get("/api/projects/book").await.json()["people"].clone();
    let is_listed = eventually(async || people().await == json!([{ "path": "a/index.xml", "name": "Ada" }]));
    crate::common::while_connected(&mut ada, is_listed).await;
    let changed = server.get(&at("changes?since=0")).await.json()["files"].clone();
    assert_eq!((each(&changed, "path"), &changed[0]["authors"]), ("a/index.xml".into(), &json!(["Ada"])));
    assert_eq!(
        each(&changed[0]["hunks"][0]["parts"], "text"),
        "<doc><p>one  two deux  three</p><p>four</p></doc>"
    );
    assert_eq!(server.get(&at("changes?since=4000000000")).await.json()["files"], json!([]));
    assert_eq!(server.metric("documents_loaded").await, 1.0);
}

#[tokio::test]
async fn an_ill_formed_file_is_mended_into_a_document_and_a_plain_put_stays_strict() {
    let server = Server::start("");
    fill(&server).await;
    let broken = BASE64.encode(server.get(&file("broken.xml")).await.body);
    let diagnosis = server.post("/api/mend", json!({ "file": broken })).await.json();
    assert_eq!(diagnosis["fault"]["line"], 1);
    let mended = BASE64.decode(diagnosis["mend"]["file"].as_str().unwrap()).unwrap();
    assert_eq!(server.put(&file("broken.xml"), mended).await.field("kind"), "document");
    assert_eq!(connect(&server, "broken.xml", "Ada").await.text(), "<p>Tom &amp; Jerry</p>");
    server.put(&file("broken.xml"), "<p>").await.refused(422, "");

    let fragment = FILES[2].1;
    server.put("chapter.xml", fragment).await.refused(422, "");
    server.put("chapter.xml?fragment", fragment).await.json();
    assert_eq!(server.get("chapter.xml").await.body, fragment);
}

#[tokio::test]
async fn serving_a_folder_imports_it_once_writes_nothing_there_and_names_what_it_leaves_out() {
    let mut server = Server::new("book");
    write_files(&server.path("book"), &FILES);
    write_files(&server.path("book"), &[(".secret", "key")]);
    std::os::unix::fs::symlink(server.path("log"), server.path("book/link.xml")).unwrap();
    server.restart();
    assert_eq!(unzip(&server, "book").await, all_files());
    for word in [".secret", "link.xml", "broken.xml"] {
        assert!(server.log().contains(word), "{word}");
    }
    server.put(&file("a/index.xml"), "<edited/>").await.json();
    server.send("DELETE", &file("style.css"), "").await.json();
    server.restart();
    assert_eq!(server.get(&file("a/index.xml")).await.text(), "<edited/>");
    server.get(&file("style.css")).await.refused(404, "nothing at");
    for extra in [".secret", "link.xml"] {
        std::fs::remove_file(server.path("book").join(extra)).unwrap();
    }
    assert_eq!(read_files(&server.path("book")), all_files());
    assert_eq!(std::fs::read_dir(server.path("book")).unwrap().count(), 5);
}

#[tokio::test]
#[ignore = "it needs COXML_CORPUS"]
async fn every_file_of_the_real_projects_comes_back_byte_for_byte() {
    let corpus = PathBuf::from(std::env::var_os("COXML_CORPUS").unwrap()).join("projects");
    for name in ["dita-ot-docs", "isicily"] {
        let (server, files) =
            (Server::start(corpus.join(name).to_str().unwrap()), read_files(&corpus.join(name)));
        assert!(files.len() > 40 && unzip(&server, name).await == files, "{name}");
        assert_eq!(server.metric("documents_loaded").await, 0.0);
        let entries = server.get(&format!("/api/projects/{name}/entries")).await.json();
        assert!(!each(&entries["entries"], "kind").contains("ill-formed"));
        for (path, bytes) in files {
            let url = format!("/api/projects/{name}/files/{}", path.replace(' ', "%20"));
            assert!(server.get(&url).await.body == bytes, "{path}");
        }
    }
}

#[tokio::test]
async fn a_stored_file_is_not_passed_off_as_an_earlier_version_of_itself() {
    let server = Server::start("");
    server.put(&file("notes.txt"), "now").await.json();
    for query in ["version=1-1", "first=2", "review=oxygen"] {
        server.get(&format!("{}?{query}", file("notes.txt"))).await.refused(400, "not a document");
    }
}

#[tokio::test]
async fn a_project_has_a_limit_of_entries() {
    let server = Server::start("--max-entries 2");
    server.put(&file("a/b.xml"), TEXT).await.json();
    server.put(&file("c.xml"), TEXT).await.refused(507, "2 files and folders");
}

#[tokio::test]
async fn an_upload_that_is_past_the_limit_on_documents_makes_no_project() {
    let server = Server::start("--max-documents 1");
    server.put("/api/docs/a.xml", TEXT).await.json();
    server.put(&file("b.xml"), TEXT).await.refused(507, "limit of 1 documents");
    assert_eq!(server.get("/api/projects").await.json()["projects"], json!([]));
}

#[tokio::test]
async fn a_project_is_exported_beside_a_document_of_the_same_name() {
    let server = Server::start("");
    fill(&server).await;
    server.put("/api/docs/book", TEXT).await.json();
    let output = server.run("export out");
    assert!(output.status.success(), "{output:?}");
    assert_eq!(std::fs::read_to_string(server.path("out/book")).unwrap(), TEXT);
    assert_eq!(read_files(&server.path("out/book.project")), all_files());
}
