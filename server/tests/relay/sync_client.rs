//! Runs `coxml sync` in a temporary folder, and plays the person who saves the file.

use std::fs::{self, File};
use std::process::{Child, Command};

use tempfile::TempDir;

use crate::common::{COXML, Server, eventually};

/// A folder in which `a.xml`, or the project `book`, is being synced.
pub struct SyncClient {
    pub folder: TempDir,
    path: &'static str,
    link: String,
    pub process: Option<Child>,
}

impl SyncClient {
    pub fn new(server: &Server, name: &str) -> Self {
        Self { folder: TempDir::new().unwrap(), path: "a.xml", link: server.link(name), process: None }
    }

    pub fn of_project(server: &Server, token: &str) -> Self {
        let link = format!("http://{}/p/book#token={token}", server.address);
        Self { folder: TempDir::new().unwrap(), path: "book", link, process: None }
    }

    /// Starts syncing, and waits until the file has the shared document.
    pub async fn started(server: &Server, name: &str) -> Self {
        let mut sync = Self::new(server, name);
        sync.start();
        sync.wait_for_message("in step").await;
        sync
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(COXML);
        command.args(["sync", self.path, &self.link, "--author", "Ada"]).current_dir(&self.folder);
        command
    }

    pub fn start(&mut self) {
        let log = File::create(self.folder.path().join("log")).unwrap();
        self.process = Some(self.command().stderr(log).spawn().unwrap());
    }

    pub fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            _ = process.kill();
            _ = process.wait();
        }
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.folder.path().join(name)).unwrap_or_default()
    }

    pub fn save(&self, bytes: impl AsRef<[u8]>) {
        fs::write(self.folder.path().join("a.xml"), bytes).unwrap();
    }

    pub fn save_by_rename(&self, text: &str) {
        let temporary = self.folder.path().join("a.xml.tmp");
        fs::write(&temporary, text).unwrap();
        fs::rename(temporary, self.folder.path().join("a.xml")).unwrap();
    }

    /// Waits until `a.xml` has these bytes.
    pub async fn wait_for_file(&self, bytes: impl AsRef<[u8]>) {
        eventually(async || self.read("a.xml") == bytes.as_ref()).await;
    }

    /// Waits until `coxml sync` has printed these words.
    pub async fn wait_for_message(&self, words: &str) {
        eventually(async || String::from_utf8_lossy(&self.read("log")).contains(words)).await;
    }

    pub async fn wait_for_messages(&self, words: &str, times: usize) {
        eventually(async || String::from_utf8_lossy(&self.read("log")).matches(words).count() >= times).await;
    }

    /// Waits until both the shared document and the file have these bytes.
    pub async fn wait_for_both(&self, server: &Server, bytes: impl AsRef<[u8]>) {
        eventually(async || server.get("a.xml").await.body == bytes.as_ref()).await;
        self.wait_for_file(bytes).await;
    }
}

impl Drop for SyncClient {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("{}", String::from_utf8_lossy(&[self.read("log"), self.read("a.xml")].concat()));
        }
    }
}
