//! A folder with a running `coxml sync`.

use std::fs::{self, File};
use std::process::{Child, Command};

use tempfile::TempDir;

use crate::common::{COXML, Server, eventually};

/// A folder in which `a.xml` is being synced.
pub struct Desk {
    pub folder: TempDir,
    link: String,
    pub process: Option<Child>,
}

impl Desk {
    pub fn new(server: &Server, name: &str) -> Self {
        Self { folder: TempDir::new().unwrap(), link: server.link(name), process: None }
    }

    pub async fn in_step(server: &Server, name: &str) -> Self {
        let mut desk = Self::new(server, name);
        desk.start();
        desk.hears("in step").await;
        desk
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(COXML);
        command.args(["sync", "a.xml", &self.link, "--author", "Ada"]).current_dir(&self.folder);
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

    pub async fn holds(&self, bytes: impl AsRef<[u8]>) {
        eventually(async || self.read("a.xml") == bytes.as_ref()).await;
    }

    pub async fn hears(&self, words: &str) {
        eventually(async || String::from_utf8_lossy(&self.read("log")).contains(words)).await;
    }

    pub async fn hears_times(&self, words: &str, times: usize) {
        eventually(async || String::from_utf8_lossy(&self.read("log")).matches(words).count() >= times).await;
    }

    pub async fn agrees(&self, server: &Server, bytes: impl AsRef<[u8]>) {
        eventually(async || server.get("a.xml").await.body == bytes.as_ref()).await;
        self.holds(bytes).await;
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("{}", String::from_utf8_lossy(&[self.read("log"), self.read("a.xml")].concat()));
        }
    }
}
