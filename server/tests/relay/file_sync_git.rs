//! `coxml sync` on a file that git changes too.

use std::process::Command;

use crate::common::Server;
use crate::history::change;
use crate::sync_client::SyncClient;
use crate::{TEXT, serving};

/// Arguments are separated by spaces. True if it succeeds.
fn try_git(sync: &SyncClient, arguments: &str) -> bool {
    let mut git = Command::new("git");
    git.env("GIT_CONFIG_GLOBAL", "/dev/null").env("GIT_CONFIG_NOSYSTEM", "1").current_dir(&sync.folder);
    git.args(["-c", "user.name=Test", "-c", "user.email=test@example.org"]);
    git.args(arguments.split(' ')).output().unwrap().status.success()
}

fn git(sync: &SyncClient, arguments: &str) {
    assert!(try_git(sync, arguments), "{arguments}");
}

/// Starts syncing on the branch `main`, which has `TEXT`. Its parent commit is the branch `old`, which is also the
/// parent of the branch `other`.
async fn checkout(server: &Server) -> SyncClient {
    let mut sync = SyncClient::new(server, "a.xml");
    git(&sync, "init -b old");
    for (branch, text) in
        [("", "<doc><p>old</p></doc>"), ("other", "<doc><p>other</p></doc>"), ("main", TEXT)]
    {
        if !branch.is_empty() {
            git(&sync, &format!("checkout -b {branch} old"));
        }
        sync.save(text);
        git(&sync, "add a.xml");
        git(&sync, "commit -m Edit");
    }
    sync.start();
    sync.wait_for_message("in step").await;
    sync
}

async fn assert_changes_by(server: &Server, author: &str, changes: usize) {
    let answer = server.get(&format!("a.xml/changes?author={author}")).await.json();
    assert_eq!(answer["changes"].as_array().unwrap().len(), changes, "{answer}");
}

#[tokio::test]
async fn another_branch_pauses_it_until_git_is_back() {
    let server = serving("").await;
    let sync = checkout(&server).await;
    git(&sync, "checkout old");
    sync.wait_for_message("paused: git is on the branch \"old\". Syncing resumes on the branch \"main\"")
        .await;
    change(&server, "Bob", "four", "4").await;
    sync.save("<doc><p>work on the old branch</p></doc>");
    git(&sync, "commit -am Edit");
    git(&sync, "checkout main");
    sync.wait_for_both(&server, TEXT.replace("four", "4")).await;
    sync.wait_for_messages("in step", 2).await;
    assert_changes_by(&server, "Ada", 0).await;
}

#[tokio::test]
async fn a_rebase_pauses_it_until_it_is_given_up() {
    let server = serving("").await;
    let sync = checkout(&server).await;
    assert!(!try_git(&sync, "rebase other"));
    sync.wait_for_message("in the middle of a rebase").await;
    change(&server, "Bob", "four", "4").await;
    git(&sync, "rebase --abort");
    sync.wait_for_both(&server, TEXT.replace("four", "4")).await;
    assert_changes_by(&server, "Ada", 0).await;
}

#[tokio::test]
async fn a_stash_is_not_sent_and_its_return_resumes() {
    let server = serving("").await;
    let sync = checkout(&server).await;
    sync.save(TEXT.replace("one", "1"));
    sync.wait_for_both(&server, TEXT.replace("one", "1")).await;
    git(&sync, "stash");
    sync.wait_for_message("paused: git has replaced the file").await;
    change(&server, "Bob", "four", "4").await;
    git(&sync, "stash pop");
    sync.wait_for_both(&server, TEXT.replace("one", "1").replace("four", "4")).await;
    assert_changes_by(&server, "Ada", 1).await;
}

#[tokio::test]
async fn of_an_edit_to_a_text_from_git_only_the_edit_is_sent() {
    for command in ["reset --hard old", "checkout old -- a.xml"] {
        let server = serving("").await;
        let sync = checkout(&server).await;
        git(&sync, command);
        sync.wait_for_message("paused: git has replaced the file").await;
        sync.save("<doc n='1'><p>old</p></doc>");
        sync.wait_for_both(&server, TEXT.replace("<doc>", "<doc n='1'>")).await;
    }
}

#[tokio::test]
async fn a_persons_save_is_sent_though_git_has_that_text() {
    let server = serving("").await;
    let mut sync = checkout(&server).await;
    for (word, command) in [("1", "commit -am Edit"), ("uno", "add a.xml")] {
        sync.kill();
        sync.save(TEXT.replace("one", word));
        git(&sync, command);
        sync.start();
        sync.wait_for_both(&server, TEXT.replace("one", word)).await;
        sync.wait_for_message("in step").await;
    }
    git(&sync, "commit -m Edit");
    for word in ["eins", "uno"] {
        sync.save(TEXT.replace("one", word));
        sync.wait_for_both(&server, TEXT.replace("one", word)).await;
    }
}

#[tokio::test]
async fn of_a_text_that_git_wrote_and_a_person_then_edited_only_the_edit_is_sent() {
    let server = serving("").await;
    let mut sync = checkout(&server).await;
    change(&server, "Bob", "four", "four BOB").await;
    let shared = TEXT.replace("four", "four BOB");
    sync.wait_for_file(&shared).await;
    let shared = shared.replace("one", "ONE");
    sync.save(&shared);
    sync.wait_for_both(&server, &shared).await;
    sync.wait_for_message("in step").await;
    change(&server, "Bob", "two", "2").await;
    let shared = shared.replace("two", "2");
    sync.wait_for_file(&shared).await;
    sync.kill();

    git(&sync, "stash");
    let edited = TEXT.replace("<doc>", "<doc n='1'>");
    sync.save(&edited);
    sync.start();
    sync.wait_for_message("paused: git has replaced the file").await;
    sync.save(&edited);
    sync.wait_for_both(&server, shared.replace("<doc>", "<doc n='1'>")).await;
}

#[tokio::test]
async fn it_goes_on_after_git_has_cleaned_its_folder_away() {
    let server = serving("").await;
    let mut sync = checkout(&server).await;
    git(&sync, "clean -fdx -e log");
    change(&server, "Bob", "four", "4").await;
    sync.wait_for_file(TEXT.replace("four", "4")).await;
    sync.kill();
    let saved = TEXT.replace("four", "4 5");
    sync.save(&saved);
    sync.start();
    sync.wait_for_both(&server, saved).await;
}
