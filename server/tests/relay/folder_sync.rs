//! `coxml sync DIR URL`, and the frozen fixtures of a project's database and of a synced folder.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::TEXT;
use crate::common::{Server, eventually};
use crate::durability::succeeds;
use crate::projects::{all_files, at, each, file, fill, unzip, wait_for_shared};
use crate::repository::{read_files, wait_for_file, write_files};
use crate::sync_client::SyncClient;

const A: &str = "a/index.xml";

async fn started(server: &Server, token: &str) -> SyncClient {
    let mut sync = SyncClient::of_project(server, token);
    sync.start();
    sync.wait_for_message("in step").await;
    sync
}

#[tokio::test]
async fn a_folder_gets_the_project_and_both_sides_edits_survive_being_offline() {
    let mut server = Server::start("");
    fill(&server).await;
    let token = server.post(&at("links"), json!({ "role": "edit" })).await.field("token");
    let mut sync = started(&server, &token).await;
    let folder = sync.folder.path().join("book");
    assert_eq!(read_files(&folder), all_files());

    write_files(&folder, &[(A, TEXT.replace("one", "1")), ("new/ü #1.xml", "<n/>".into())]);
    wait_for_shared(&server, A, TEXT.replace("one", "1")).await;
    wait_for_shared(&server, "new/%C3%BC%20%231.xml", "<n/>").await;
    server.put(&file("style.css"), "p {}").await.json();
    wait_for_file(folder.join("style.css"), "p {}").await;

    server.kill();
    sync.wait_for_message("offline").await;
    write_files(&folder, &[(A, TEXT.replace("one", "1").replace("three", "3"))]);
    sync.kill();
    server.restart();
    server.put(&file(A), TEXT.replace("one", "1").replace("four", "4")).await.json();
    server.post(&at("move"), json!({ "from": "a", "to": "z" })).await.json();
    sync.start();
    wait_for_file(folder.join("z/index.xml"), "<doc><p>1 two 3</p><p>4</p></doc>").await;
    eventually(async || unzip(&server, "book").await == read_files(&folder)).await;
}

#[tokio::test]
async fn a_viewers_save_is_neither_sent_nor_overwritten() {
    let server = Server::start("");
    fill(&server).await;
    let token = server.post(&at("links"), json!({ "role": "view" })).await.field("token");
    let sync = started(&server, &token).await;
    write_files(&sync.folder.path().join("book"), &[(A, "<mine/>")]);
    sync.wait_for_message("neither sent nor overwritten").await;
    server.put(&file("style.css"), "p {}").await.json();
    wait_for_file(sync.folder.path().join("book/style.css"), "p {}").await;
    assert_eq!(
        (sync.read("book/a/index.xml"), server.get(&file(A)).await.text()),
        (b"<mine/>".into(), TEXT.into())
    );
}

/// A backup with a project, and the state of a folder that was synced with it.
const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

#[tokio::test]
#[ignore = "only for a new format version"]
async fn manual_write_fixture() {
    let server = Server::start("");
    fill(&server).await;
    server.put(&file("gone.txt"), "gone").await.json();
    server.send("DELETE", &file("gone.txt"), "").await.json();
    let mut sync = started(&server, "").await;
    sync.kill();
    server.put(&file(A), TEXT.replace("four", "4")).await.json();
    succeeds(server.run(&format!("backup {FIXTURES}/project-1.sqlite")));
    let state =
        rusqlite::Connection::open(state_file(&server, &sync.folder.path().join("book")).await).unwrap();
    state.execute("VACUUM INTO ?", [format!("{FIXTURES}/mirror-1.sqlite")]).unwrap();
}

async fn state_file(server: &Server, folder: &Path) -> std::path::PathBuf {
    let id: u64 = server.get("/api/projects/book").await.field("id").parse().unwrap();
    folder.join(format!(".coxml/{id:016x}/state.sqlite"))
}

#[tokio::test]
async fn a_project_and_its_synced_folder_of_format_1_go_on() {
    let mut server = Server::new("");
    write_files(
        &server.path("coxml-data"),
        &[("coxml.sqlite", fs::read(format!("{FIXTURES}/project-1.sqlite")).unwrap())],
    );
    server.restart();
    assert_eq!(each(&server.get(&at("trash")).await.json()["events"], "path"), "gone.txt");

    let mut sync = SyncClient::of_project(&server, "");
    let folder = sync.folder.path().join("book");
    write_files(&folder, &crate::projects::FILES);
    write_files(&folder, &[(A, TEXT.replace("one", "1"))]);
    let state = state_file(&server, &folder).await;
    write_files(
        &folder,
        &[(state.to_str().unwrap(), fs::read(format!("{FIXTURES}/mirror-1.sqlite")).unwrap())],
    );
    sync.start();
    wait_for_file(folder.join(A), "<doc><p>1 two three</p><p>4</p></doc>").await;
    assert_eq!(unzip(&server, "book").await, read_files(&folder));
}
