//! A folder in which release 1's `coxml sync` stopped before it sent a save, and its server's database.

use std::fs;
use std::path::Path;
use std::process::{Child, Command};

use super::{FIXTURES, KEEP_ALL, refuse_to_rewrite};
use crate::common::{COXML, Server, eventually};
use crate::durability::succeeds;
use crate::history::change;
use crate::serving;

/// Ada's editor had read Ann's first edit but not her second. Only the folder's record can tell.
const UNSENT: &str = "<doc><p>unsent one three</p><p>four déjà vu</p></doc>";

/// `coxml sync` on `work/a.xml` in the server's folder. It is killed when dropped.
struct SyncProcess(Child);

impl SyncProcess {
    fn start(server: &Server) -> Self {
        let arguments = ["sync", "a.xml", &server.link("a.xml"), "--author", "Ada"];
        Self(Command::new(COXML).args(arguments).current_dir(server.path("work")).spawn().unwrap())
    }
}

impl Drop for SyncProcess {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn copy_folder(from: impl AsRef<Path>, to: impl AsRef<Path>) {
    succeeds(Command::new("cp").arg("-R").args([from.as_ref(), to.as_ref()]).output().unwrap());
}

async fn wait_for_both(server: &Server, text: &str) {
    eventually(async || server.get("a.xml").await.text() == text).await;
    eventually(async || fs::read(server.path("work/a.xml")).is_ok_and(|file| file == text.as_bytes())).await;
}

#[tokio::test]
#[ignore = "the fixture is frozen"]
async fn manual_write_fixture() {
    refuse_to_rewrite("synced-1");
    let mut server = serving("").await;
    fs::create_dir(server.path("work")).unwrap();
    let sync = SyncProcess::start(&server);
    wait_for_both(&server, crate::TEXT).await;
    change(&server, "Ann", "four", "four déjà vu").await;
    wait_for_both(&server, "<doc><p>one two three</p><p>four déjà vu</p></doc>").await;
    change(&server, "Ann", "</doc>", "<p>not reloaded</p></doc>").await;
    wait_for_both(&server, "<doc><p>one two three</p><p>four déjà vu</p><p>not reloaded</p></doc>").await;
    server.kill();
    drop(sync);
    fs::write(server.path("work/a.xml"), UNSENT).unwrap();

    copy_folder(server.path("work"), format!("{FIXTURES}/synced-1"));
    succeeds(server.run(&format!("backup {FIXTURES}/synced-1.sqlite")));
}

#[tokio::test]
async fn a_synced_folder_sends_its_unsent_save_and_stays_in_step() {
    let mut server = Server::new(KEEP_ALL);
    copy_folder(format!("{FIXTURES}/synced-1"), server.path("work"));
    fs::create_dir(server.path("coxml-data")).unwrap();
    fs::copy(format!("{FIXTURES}/synced-1.sqlite"), server.path("coxml-data/coxml.sqlite")).unwrap();
    server.restart();
    change(&server, "Bob", "<doc>", "<doc by='Bob'>").await;

    let _sync = SyncProcess::start(&server);
    let merged = "<doc by='Bob'><p>unsent one three</p><p>four déjà vu</p><p>not reloaded</p></doc>";
    wait_for_both(&server, merged).await;
    assert_eq!(server.get("a.xml/changes").await.json()["changes"][0]["author"], "Ada");

    let saved = merged.replace("three", "three and on");
    fs::write(server.path("work/a.xml"), &saved).unwrap();
    wait_for_both(&server, &saved).await;
    change(&server, "Bob", "four", "4").await;
    wait_for_both(&server, &saved.replace("four", "4")).await;
}
