//! Helpers that run the real binary as a server, and connect clients to it.

#![allow(dead_code, reason = "each test program uses a part of this")]

pub mod http;
pub mod openapi;
pub mod postgres;

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::time::Duration;

use coxml::Connection;
use crdt_core::sync::{Client, Refusal, Status};
use tempfile::TempDir;
use tokio::time::{sleep, timeout};

use http::Http;

pub const COXML: &str = env!("CARGO_BIN_EXE_coxml");
/// No test should come near this. It is there so that one that hangs fails, and shows where.
const TIMEOUT: Duration = Duration::from_secs(120);

/// A `coxml serve` in a folder of its own, killed when dropped. Requests can be made on it directly.
pub struct Server {
    http: Http,
    pub folder: TempDir,
    pub flags: Vec<String>,
    /// The first line that it printed.
    pub first_line: String,
    process: Option<Child>,
}

impl Server {
    /// Flags are separated by spaces.
    pub fn start(flags: &str) -> Self {
        let mut server = Self::new(flags);
        server.restart();
        server
    }

    /// Prepares a server without starting it.
    pub fn new(flags: &str) -> Self {
        let http = Http::new(&format!("127.0.0.1:{}", postgres::free_port()));
        let flags = flags.split_whitespace().map(String::from).collect();
        Self { http, folder: TempDir::new().unwrap(), flags, first_line: String::new(), process: None }
    }

    /// Kills it if it is running, and starts it.
    pub fn restart(&mut self) {
        self.restart_with(Command::new(COXML));
    }

    pub fn restart_with(&mut self, mut command: Command) {
        self.kill();
        let log = File::options().create(true).append(true).open(self.path("log")).unwrap();
        command
            .arg("serve")
            .args(&self.flags)
            .env("COXML_LISTEN", &self.http.address)
            .current_dir(&self.folder);
        let process = self.process.insert(command.stdout(Stdio::piped()).stderr(log).spawn().unwrap());
        self.first_line.clear();
        BufReader::new(process.stdout.as_mut().unwrap()).read_line(&mut self.first_line).unwrap();
        assert!(self.first_line.starts_with("coxml is at http://"), "{}", self.log());
    }

    /// Starts it as a process that can have at most this much address space.
    pub fn restart_with_cap(&mut self, mebibytes: usize) {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("ulimit -v {} && exec \"$0\" \"$@\"", mebibytes * 1024), COXML]);
        self.restart_with(shell);
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            _ = process.kill();
            _ = process.wait();
        }
    }

    pub fn stop(&mut self) -> ExitStatus {
        Command::new("sh").args(["-c", &format!("kill {}", self.id())]).status().unwrap();
        self.process.take().unwrap().wait().unwrap()
    }

    pub fn id(&self) -> u32 {
        self.process.as_ref().unwrap().id()
    }

    /// Runs another `coxml` command in the server's folder, so that its default `--data` is the server's.
    pub fn run(&self, arguments: &str) -> Output {
        Command::new(COXML).args(arguments.split(' ')).current_dir(&self.folder).output().unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.path("log")).unwrap()
    }

    /// `name` may end in `#token=…`.
    pub fn link(&self, name: &str) -> String {
        format!("http://{}/d/{name}", self.http.address)
    }

    /// A client that has not connected yet. It does so once it is awaited.
    pub fn client(&self, name: &str) -> Connection {
        Connection::new(&self.link(name), Connection::new_client()).unwrap()
    }

    /// A client that has connected and has the document.
    pub async fn connect(&self, name: &str) -> Connection {
        let mut connection = self.client(name);
        connection.save().await;
        connection
    }

    pub async fn metric(&self, name: &str) -> f64 {
        let metrics = self.get("/metrics").await.text();
        metrics
            .lines()
            .find_map(|line| line.strip_prefix(&format!("coxml_{name} ")))
            .unwrap()
            .parse()
            .unwrap()
    }

    /// Resident memory in KiB.
    pub fn memory(&self) -> u64 {
        let output = Command::new("ps").args(["-o", "rss=", "-p", &self.id().to_string()]).output().unwrap();
        String::from_utf8_lossy(&output.stdout).trim().parse().unwrap()
    }
}

impl Deref for Server {
    type Target = Http;

    fn deref(&self) -> &Http {
        &self.http
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("{}", fs::read_to_string(self.path("log")).unwrap_or_default());
        }
    }
}

/// What a test does with a client. The methods that wait keep its connection going meanwhile.
pub trait User {
    fn text(&self) -> String;
    /// Replaces the first `old`, without sending that yet.
    fn replace(&mut self, old: &str, new: &str);
    async fn until(&mut self, done: impl FnMut(&mut Client) -> bool);

    /// Waits until the server has acknowledged every edit.
    async fn save(&mut self) {
        self.until(|client| match client.status() {
            Status::Stopped(refusal) => panic!("{refusal}"),
            status => status == Status::Saved,
        })
        .await;
    }

    async fn wait_for_text(&mut self, text: &str) {
        self.until(|client| client.doc().is_some_and(|doc| doc.to_xml() == text)).await;
    }

    /// Waits until the server has refused the client for good.
    async fn refusal(&mut self) -> Refusal {
        let mut stopped = None;
        self.until(|client| {
            if let Status::Stopped(refusal) = client.status() {
                stopped = Some(refusal);
            }
            stopped.is_some()
        })
        .await;
        stopped.unwrap()
    }
}

impl User for Connection {
    fn text(&self) -> String {
        self.client.doc().unwrap().to_xml()
    }

    fn replace(&mut self, old: &str, new: &str) {
        let text = self.text().replacen(old, new, 1);
        self.client.doc_mut().unwrap().set_xml(&text).unwrap().unwrap();
    }

    async fn until(&mut self, mut done: impl FnMut(&mut Client) -> bool) {
        let wait = async {
            while !done(&mut self.client) {
                self.next().await;
            }
        };
        if timeout(TIMEOUT, wait).await.is_err() {
            panic!(
                "still {:?} with {:.200}",
                self.client.status(),
                self.client.doc().map(|doc| doc.to_xml()).unwrap_or_default()
            );
        }
    }
}

/// Keeps a client's connection going while something else is awaited.
pub async fn while_connected<T>(connection: &mut Connection, work: impl Future<Output = T>) -> T {
    tokio::select! {
        outcome = work => outcome,
        () = connection.until(|_| false) => unreachable!(),
    }
}

/// Polls until `done` returns true.
pub async fn eventually(mut done: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !done().await {
            sleep(Duration::from_millis(25)).await;
        }
    };
    timeout(TIMEOUT, wait).await.expect("it never happened");
}
