//! `coxml serve --checkout`: saves in the work tree, commits, pulls and pushes.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::TEXT;
use crate::common::{Server, User, eventually, while_connected};
use crate::projects::{FILES, all_files, at, connect, each, file, unzip, wait_for_shared};
use crate::repository::{Repository, git, read_files, wait_for_file, write_files};

const A: &str = "a/index.xml";

fn start() -> (Repository, Server) {
    let repository = Repository::with(&FILES);
    let server = repository.serve("");
    (repository, server)
}

async fn edit(server: &Server, path: &str, author: &str, old: &str, new: &str) {
    let mut user = connect(server, path, author).await;
    user.replace(old, new);
    user.save().await;
}

async fn commit(server: &Server) -> Value {
    server.post(&at("commit"), json!({ "message": "Edit" })).await.json()
}

async fn pull(server: &Server) -> Value {
    server.post(&at("pull"), json!({})).await.json()
}

async fn authors_of(server: &Server, path: &str) -> String {
    each(&server.get(&file(&format!("{path}/-/changes"))).await.json()["changes"], "author")
}

fn add_hook(file: std::path::PathBuf, script: &str) {
    fs::write(&file, format!("#!/bin/sh\n{script}\nexit 1\n")).unwrap();
    fs::set_permissions(file, fs::Permissions::from_mode(0o755)).unwrap();
}

#[tokio::test]
async fn a_commit_holds_only_the_edits_and_credits_everyone() {
    let (repository, mut server) = start();
    assert_eq!(unzip(&server, "book").await, all_files());
    assert_eq!(git(&repository.own, "status --porcelain --ignored"), "");
    server.post(&at("commit"), json!({ "message": "None" })).await.refused(409, "nothing to commit");

    edit(&server, A, "Ada", "four", "4").await;
    wait_for_file(repository.own.join(A), TEXT.replace("four", "4")).await;
    Repository::restart(&mut server);
    edit(&server, "b/index.xml", "Ben <ben@example.org>", "café", "thé").await;
    server.post(&at("move?author=Cy"), json!({ "from": "style.css", "to": "css/main.css" })).await.json();
    write_files(&repository.own, &[(".editorconfig", "staged by hand")]);
    git(&repository.own, "add .editorconfig");
    add_hook(repository.own.join(".git/hooks/pre-commit"), "");

    let status = server.get(&at("status")).await.json();
    assert_eq!(each(&status["changes"], "path"), "a/index.xml b/index.xml style.css css/main.css");
    server.post(&at("commit"), json!({ "message": "--amend\n\n# Not a comment" })).await.json();
    assert_eq!(
        git(&repository.own, "log -1 --format=%an%n%B").trim(),
        "Lead\n--amend\n\n# Not a comment\n\nCo-authored-by: Ada <ada@coxml.invalid>\n\
         Co-authored-by: Ben <ben@example.org>\nCo-authored-by: Cy <cy@coxml.invalid>"
    );
    assert_eq!(git(&repository.own, "status --porcelain --ignored"), "A  .editorconfig\n");
    server.post(&at("push"), json!({})).await.json();
    git(&repository.colleagues, "pull");
    let mut expected = all_files();
    expected.insert(A.into(), TEXT.replace("four", "4").into());
    expected.insert(
        "b/index.xml".into(),
        b"<?xml version='1.0' encoding='ISO-8859-1'?>\r\n<p>th\xe9</p>\r\n".into(),
    );
    let css = expected.remove("style.css").unwrap();
    expected.insert("css/main.css".into(), css);
    assert_eq!(read_files(&repository.colleagues), expected);

    edit(&server, A, "Dee", "one", "1").await;
    assert_eq!(commit(&server).await["authors"], json!(["Dee"]));
}

#[tokio::test]
async fn saves_reach_the_browsers_and_a_stale_one_removes_nothing() {
    let (repository, server) = start();
    let mut ada = connect(&server, A, "Ada").await;
    write_files(&repository.own, &[(A, TEXT.replace("one", "1"))]);
    ada.wait_for_text(&TEXT.replace("one", "1")).await;
    ada.replace("four", "4");
    ada.save().await;
    wait_for_file(repository.own.join(A), ada.text()).await;

    write_files(&repository.own, &[(A, "<doc><p>1 two".to_owned())]);
    eventually(async || each(&server.get(&at("status")).await.json()["problems"], "path") == A).await;
    server.post(&at("commit"), json!({ "message": "Half" })).await.refused(409, "not in step");
    write_files(&repository.own, &[(A, TEXT.replace("one", "1").replace("three", "3"))]);
    let merged = "<doc><p>1 two 3</p><p>4</p></doc>";
    ada.wait_for_text(merged).await;
    wait_for_file(repository.own.join(A), merged).await;
    assert_eq!(authors_of(&server, A).await, "Lead Ada Lead import");
}

#[tokio::test]
async fn files_that_are_added_moved_and_deleted_on_either_side_follow() {
    let (repository, mut server) = start();
    edit(&server, A, "Ada", "four", "4").await;
    wait_for_file(repository.own.join(A), TEXT.replace("four", "4")).await;
    fs::rename(repository.own.join("a"), repository.own.join("z")).unwrap();
    fs::remove_file(repository.own.join("empty.txt")).unwrap();
    write_files(&repository.own, &[("new/n.xml", "<n/>"), ("broken.xml", "<mended/>")]);
    server.send("DELETE", &file("b/c"), "").await.json();
    server.put(&file("up.png"), [0, 1, 2]).await.json();
    let paths = "b/index.xml broken.xml new/n.xml style.css up.png z/index.xml";
    let is_in_step = async |server: &Server| {
        let shared = unzip(server, "book").await;
        shared.keys().eq(paths.split(' ')) && shared == read_files(&repository.own)
    };
    eventually(async || server.get(&at("status")).await.status == 200 && is_in_step(&server).await).await;
    assert_eq!(authors_of(&server, "z/index.xml").await, "Ada import");
    assert_eq!(connect(&server, "broken.xml", "Ada").await.text(), "<mended/>");

    server.kill();
    write_files(&repository.own, &[("new/n.xml", "<n while='stopped'/>")]);
    Repository::restart(&mut server);
    wait_for_shared(&server, "new/n.xml", "<n while='stopped'/>").await;
    assert!(is_in_step(&server).await);
}

#[tokio::test]
async fn a_pull_merges_while_someone_types_and_can_be_undone() {
    let (repository, server) = start();
    let mut ada = connect(&server, A, "Ada").await;
    repository.colleague_pushes(&[(A, TEXT.replace("one", "ONE")), ("new.xml", "<new/>".into())]);
    let (mut pulling, mut typed) = (Box::pin(pull(&server)), String::from("four"));
    let pulled = loop {
        ada.replace(&typed, &format!("{typed} x"));
        typed += " x";
        ada.save().await;
        let pause = std::time::Duration::from_millis(10);
        if let Ok(pulled) = tokio::time::timeout(pause, &mut pulling).await {
            break pulled;
        }
    };
    assert_eq!((&pulled["files"], &pulled["conflicts"]), (&json!([A, "new.xml"]), &json!([])));
    let merged = TEXT.replace("one", "ONE").replace("four", &typed);
    ada.wait_for_text(&merged).await;
    wait_for_file(repository.own.join(A), &merged).await;
    assert_eq!(server.get(&file("new.xml")).await.text(), "<new/>");
    assert_eq!(server.get(&at("status")).await.json()["authors"], json!(["Ada"]));

    let change = each(&server.get(&file(&format!("{A}/-/changes?author=git"))).await.json()["changes"], "id");
    server.post(&file(&format!("{A}/-/changes/{change}/undo")), json!({})).await.json();
    ada.wait_for_text(&TEXT.replace("four", &typed)).await;
}

#[tokio::test]
async fn a_conflict_is_kept_with_both_texts_whether_or_not_ours_was_committed() {
    for is_committed in [false, true] {
        let repository = Repository::with(&[("a.xml", "<a n='1'>\n<p>one two three</p></a>")]);
        let server = repository.serve("");
        edit(&server, "a.xml", "Ada", "'1'>\n<p>one", "'2'>\n<p>ONE").await;
        if is_committed {
            commit(&server).await;
        }
        repository.colleague_pushes(&[("a.xml", "<a n='3'>\n<p>one two 3</p></a>")]);
        if is_committed {
            server.post(&at("push"), json!({})).await.refused(409, "Pull, and then push again");
        }
        assert_eq!(each(&pull(&server).await["conflicts"], "path"), "a.xml");
        let kept = server.get(&file("a.xml/-/threads")).await.json()["threads"].clone();
        let kept = Value::from_iter(kept.as_array().unwrap().iter().map(|thread| thread["conflict"].clone()));
        assert!(each(&kept, "ours").contains('2') && each(&kept, "theirs").contains('3'), "{kept}");
        let text = server.get(&file("a.xml")).await.text();
        assert!(text.ends_with("<p>ONE two 3</p></a>") && text.contains(&each(&kept, "stands")), "{text}");
        assert_eq!(repository.read("a.xml"), text);
        server.post(&at("push"), json!({})).await.json();
    }
}

#[tokio::test]
async fn a_pull_that_renames_or_deletes_an_edited_file_loses_no_edit() {
    let (repository, server) = start();
    let mut ada = connect(&server, A, "Ada").await;
    ada.replace("four", "4");
    ada.save().await;
    edit(&server, "b/index.xml", "Ben", "café", "tea").await;
    server.post(&at("move"), json!({ "from": "b/c/chapter.xml", "to": "moved.xml" })).await.json();
    git(&repository.colleagues, "mv a/index.xml renamed.xml");
    git(&repository.colleagues, "rm b/index.xml empty.txt");
    repository.colleague_pushes(&[("b/c/chapter.xml", "<chapter x:id='d'>About &product;</chapter>")]);
    let pulled = while_connected(&mut ada, pull(&server)).await;
    assert!(each(&pulled["notes"], "message").contains("edited in the project, so it stays"), "{pulled}");

    ada.replace("one", "1");
    ada.save().await;
    wait_for_file(repository.own.join("renamed.xml"), "<doc><p>1 two three</p><p>4</p></doc>").await;
    assert!(server.get(&file("b/index.xml")).await.text().contains("tea"));
    assert_eq!(repository.read("moved.xml"), "<chapter x:id='d'>About &product;</chapter>");
    for gone in [A, "empty.txt", "b/c/chapter.xml"] {
        server.get(&file(gone)).await.refused(404, "nothing at");
    }
}

#[tokio::test]
async fn git_by_hand_takes_nobodys_edits_away() {
    let (repository, server) = start();
    edit(&server, A, "Ada", "four", "4").await;
    let edited = TEXT.replace("four", "4");
    wait_for_file(repository.own.join(A), &edited).await;
    git(&repository.own, "stash");
    wait_for_file(repository.own.join(A), &edited).await;

    git(&repository.own, "checkout -b other");
    write_files(&repository.own, &[(A, "<other/>")]);
    git(&repository.own, "commit -am Other");
    server.post(&at("pull"), json!({})).await.refused(409, "");
    assert!(server.get(&at("status")).await.field("paused").contains("\"other\""));
    git(&repository.own, "checkout main");
    wait_for_file(repository.own.join(A), &edited).await;

    repository.colleague_pushes(&[(A, TEXT.replace("one", "ONE"))]);
    git(&repository.own, "fetch");
    git(&repository.own, "reset --hard origin/main");
    wait_for_file(repository.own.join(A), edited.replace("one", "ONE")).await;
    assert_eq!(authors_of(&server, A).await, "git Ada import");
}

#[tokio::test]
async fn a_refused_push_is_explained() {
    let (repository, server) = start();
    edit(&server, A, "Ada", "four", "4").await;
    commit(&server).await;
    add_hook(repository.folder.path().join("origin/hooks/pre-receive"), "echo main is protected");
    server.post(&at("push"), json!({})).await.refused(409, "main is protected");
    fs::remove_dir_all(repository.folder.path().join("origin")).unwrap();
    server.post(&at("push"), json!({})).await.refused(409, "could not be reached");
}

#[tokio::test]
async fn a_data_folder_in_the_work_tree_is_neither_shared_nor_shown_by_git() {
    let repository = Repository::with(&FILES);
    let server = repository.serve(&format!("--data {}/coxml-data", repository.own.display()));
    assert_eq!(unzip(&server, "book").await, all_files());
    assert_eq!(git(&repository.own, "status --porcelain"), "");
}
