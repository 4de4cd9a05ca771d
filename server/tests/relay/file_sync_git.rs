//! `coxml sync` on a file that git changes too.

use std::process::Command;

use crate::common::Server;
use crate::desk::Desk;
use crate::history::change;
use crate::{TEXT, serving};

/// Arguments are separated by spaces. True if it succeeds.
fn try_git(desk: &Desk, arguments: &str) -> bool {
    let mut git = Command::new("git");
    git.env("GIT_CONFIG_GLOBAL", "/dev/null").env("GIT_CONFIG_NOSYSTEM", "1").current_dir(&desk.folder);
    git.args(["-c", "user.name=Test", "-c", "user.email=test@example.org"]);
    git.args(arguments.split(' ')).output().unwrap().status.success()
}

fn git(desk: &Desk, arguments: &str) {
    assert!(try_git(desk, arguments), "{arguments}");
}

/// Syncs the branch `main`, which has `TEXT`. The commit before is the branch `old`, and `other` leads on from it.
async fn checkout(server: &Server) -> Desk {
    let mut desk = Desk::new(server, "a.xml");
    git(&desk, "init -b old");
    for (branch, text) in
        [("", "<doc><p>old</p></doc>"), ("other", "<doc><p>other</p></doc>"), ("main", TEXT)]
    {
        if !branch.is_empty() {
            git(&desk, &format!("checkout -b {branch} old"));
        }
        desk.save(text);
        git(&desk, "add a.xml");
        git(&desk, "commit -m Edit");
    }
    desk.start();
    desk.hears("in step").await;
    desk
}

async fn assert_authors(server: &Server, author: &str, changes: usize) {
    let answer = server.get(&format!("a.xml/changes?author={author}")).await.json();
    assert_eq!(answer["changes"].as_array().unwrap().len(), changes, "{answer}");
}

#[tokio::test]
async fn another_branch_pauses_it_until_git_is_back() {
    let server = serving("").await;
    let desk = checkout(&server).await;
    git(&desk, "checkout old");
    desk.hears("paused: git is on the branch \"old\". Syncing resumes on the branch \"main\"").await;
    change(&server, "Bob", "four", "4").await;
    desk.save("<doc><p>work on the old branch</p></doc>");
    git(&desk, "commit -am Edit");
    git(&desk, "checkout main");
    desk.agrees(&server, TEXT.replace("four", "4")).await;
    desk.hears_times("in step", 2).await;
    assert_authors(&server, "Ada", 0).await;
}

#[tokio::test]
async fn a_rebase_pauses_it_until_it_is_given_up() {
    let server = serving("").await;
    let desk = checkout(&server).await;
    assert!(!try_git(&desk, "rebase other"));
    desk.hears("in the middle of a rebase").await;
    change(&server, "Bob", "four", "4").await;
    git(&desk, "rebase --abort");
    desk.agrees(&server, TEXT.replace("four", "4")).await;
    assert_authors(&server, "Ada", 0).await;
}

#[tokio::test]
async fn a_stash_is_not_sent_and_its_return_resumes() {
    let server = serving("").await;
    let desk = checkout(&server).await;
    desk.save(TEXT.replace("one", "1"));
    desk.agrees(&server, TEXT.replace("one", "1")).await;
    git(&desk, "stash");
    desk.hears("paused: git has replaced the file").await;
    change(&server, "Bob", "four", "4").await;
    git(&desk, "stash pop");
    desk.agrees(&server, TEXT.replace("one", "1").replace("four", "4")).await;
    assert_authors(&server, "Ada", 1).await;
}

#[tokio::test]
async fn of_an_edit_to_a_text_from_git_only_the_edit_is_sent() {
    for command in ["reset --hard old", "checkout old -- a.xml"] {
        let server = serving("").await;
        let desk = checkout(&server).await;
        git(&desk, command);
        desk.hears("paused: git has replaced the file").await;
        desk.save("<doc n='1'><p>old</p></doc>");
        desk.agrees(&server, TEXT.replace("<doc>", "<doc n='1'>")).await;
    }
}

#[tokio::test]
async fn a_persons_save_is_sent_though_git_has_that_text() {
    let server = serving("").await;
    let mut desk = checkout(&server).await;
    for (word, command) in [("1", "commit -am Edit"), ("uno", "add a.xml")] {
        desk.kill();
        desk.save(TEXT.replace("one", word));
        git(&desk, command);
        desk.start();
        desk.agrees(&server, TEXT.replace("one", word)).await;
        desk.hears("in step").await;
    }
    git(&desk, "commit -m Edit");
    for word in ["eins", "uno"] {
        desk.save(TEXT.replace("one", word));
        desk.agrees(&server, TEXT.replace("one", word)).await;
    }
}

#[tokio::test]
async fn of_a_text_that_git_wrote_and_a_person_then_edited_only_the_edit_is_sent() {
    let server = serving("").await;
    let mut desk = checkout(&server).await;
    change(&server, "Bob", "four", "four BOB").await;
    let shared = TEXT.replace("four", "four BOB");
    desk.holds(&shared).await;
    let shared = shared.replace("one", "ONE");
    desk.save(&shared);
    desk.agrees(&server, &shared).await;
    desk.hears("in step").await;
    change(&server, "Bob", "two", "2").await;
    let shared = shared.replace("two", "2");
    desk.holds(&shared).await;
    desk.kill();

    git(&desk, "stash");
    let edited = TEXT.replace("<doc>", "<doc n='1'>");
    desk.save(&edited);
    desk.start();
    desk.hears("paused: git has replaced the file").await;
    desk.save(&edited);
    desk.agrees(&server, shared.replace("<doc>", "<doc n='1'>")).await;
}

#[tokio::test]
async fn it_goes_on_after_git_has_cleaned_its_folder_away() {
    let server = serving("").await;
    let mut desk = checkout(&server).await;
    git(&desk, "clean -fdx -e log");
    change(&server, "Bob", "four", "4").await;
    desk.holds(TEXT.replace("four", "4")).await;
    desk.kill();
    let saved = TEXT.replace("four", "4 5");
    desk.save(&saved);
    desk.start();
    desk.agrees(&server, saved).await;
}
