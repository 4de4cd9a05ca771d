//! `coxml sync DIR URL`: keeps a folder and a project on a server in step, and prints what happens.

use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::Result;

use super::link::Link;
use super::remote::RemoteProject;
use crate::error::{Error, ErrorKind};
use crate::folder::{Folder, Mirror, Note};
use crate::system;

/// The time between rounds, each of which asks the server for news.
const INTERVAL: Duration = Duration::from_millis(500);
/// A larger file is not read. The server applies its own `--max-file`, which is not known here.
const MAX_FILE: u64 = 1 << 30;

pub async fn run(folder: PathBuf, link: Link, author: String) -> Result<()> {
    let (stop, (running, is_stopped)) = (system::stop_signal()?, mpsc::channel::<()>());
    let wait = move || is_stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout);
    let (finished, mut outcome) = tokio::sync::oneshot::channel();
    // The thread is not waited for, since it may be stuck on the network. A round can be cut off at any point.
    std::thread::spawn(move || finished.send(keep_in_step(folder, RemoteProject::new(link, author), wait)));
    tokio::select! {
        outcome = &mut outcome => outcome?,
        () = stop => {
            drop(running);
            tokio::time::timeout(4 * INTERVAL, outcome).await.unwrap_or(Ok(Ok(())))?
        }
    }
}

/// `wait` pauses between rounds, and returns false when it is time to stop.
fn keep_in_step(path: PathBuf, mut project: RemoteProject, wait: impl Fn() -> bool) -> Result<()> {
    let (name, mut last_status) = (path.display().to_string(), String::new());
    let mut say = |status: String| {
        if status != last_status {
            eprintln!("{name}: {status}");
        }
        last_status = status;
    };
    let offline = |error: &Error| format!("offline ({error}); saves will be merged when the server is back");
    let id = loop {
        match project.connect() {
            Err(error) if is_temporary(&error) => say(offline(&error)),
            connected => break connected?,
        }
        if !wait() {
            return Ok(());
        }
    };
    std::fs::create_dir_all(&path)?;
    let mut mirror = Mirror::open(Folder::open(&path, None)?, id, Box::new(project), MAX_FILE)?;
    let mut outcome = mirror.flush();
    loop {
        for Note { path: file, message, .. } in std::mem::take(&mut mirror.notes) {
            eprintln!("{}: {message}", path.join(file).display().to_string().replace(char::is_control, "?"));
        }
        match outcome.map_err(anyhow::Error::downcast::<Error>) {
            Ok(()) => say(mirror
                .pause_reason()
                .map_or("in step with the project".into(), |reason| format!("paused: {reason}"))),
            Err(Ok(error)) if is_temporary(&error) => say(offline(&error)),
            Err(Ok(refusal)) if refusal.kind() != ErrorKind::WrongState => return Err(refusal.into()),
            Err(Ok(error)) => say(format!("{error}. Trying again")),
            Err(Err(error)) => say(format!("{error:#}. Trying again")),
        }
        if !wait() {
            return Ok(());
        }
        outcome = mirror.round();
    }
}

fn is_temporary(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Unavailable | ErrorKind::Busy | ErrorKind::RateLimited)
}
