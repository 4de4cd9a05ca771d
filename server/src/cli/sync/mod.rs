//! `coxml sync`: keeps a local file and a shared document in step. `project` does the same for a folder.
//!
//! It touches the file only while the server has acknowledged every edit. Until then the file itself holds the
//! user's work. So being offline, stopped or killed loses nothing, and no replica has to be stored.

mod connection;
mod link;
mod project;
mod remote;
mod session;
mod watched_file;
mod work_tree;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use crdt_core::sync::Status;

pub use connection::Connection;

use crate::system;
use link::Link;
use session::Session;
use watched_file::WatchedFile;

/// How often the file is polled. Other times in this command are counted in polls.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// The arguments of `coxml sync`.
#[derive(clap::Args)]
pub struct FileSync {
    /// The local file or folder. It is created if it is missing
    #[arg(value_name = "FILE|DIR")]
    file: PathBuf,

    /// The link of the document or the project, with its #token= if it has one
    url: String,

    /// The name on your changes [default: your login name]
    #[arg(long, env = "COXML_AUTHOR", value_name = "NAME")]
    author: Option<String>,
}

impl FileSync {
    /// Runs until the process is told to stop, or the server refuses for good.
    pub async fn run(self) -> Result<()> {
        let name = self.file.display().to_string();
        let login = || ["USER", "USERNAME"].iter().find_map(|name| std::env::var(name).ok());
        let author = self.author.or_else(login).unwrap_or_else(|| "coxml sync".into());
        if let Some(link) = Link::parse(&self.url).filter(|link| link.is_project) {
            return project::run(self.file, link, author)
                .await
                .with_context(|| format!("cannot sync {name}"));
        }
        let mut client = Connection::new_client();
        client.set_author(&author);
        let mut connection = Connection::new(&self.url, client)?;
        let file = WatchedFile::open(&self.file).with_context(|| format!("cannot sync {name}"))?;
        let mut session = Session::new(name.clone(), file);
        let (mut stop, mut ticks) = (Box::pin(system::stop_signal()?), tokio::time::interval(POLL_INTERVAL));
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        // What the user was last told: `true` for "in step", and `false` for "offline". Each is said once.
        let mut reported_online = None;
        let outcome = loop {
            tokio::select! {
                _ = connection.next() => continue,
                _ = ticks.tick() => {}
                () = &mut stop => break Ok(()),
            }
            match connection.client.status() {
                Status::Stopped(refusal) => {
                    break Err(anyhow::Error::new(refusal).context(format!("{name} is kept as it is")));
                }
                Status::Offline(reason) if reported_online.replace(false) != Some(false) => {
                    let reason =
                        reason.as_deref().or(connection.error()).unwrap_or("the connection was lost");
                    eprintln!("{name}: offline ({reason}); saves will be merged when the server is back");
                }
                Status::Saved => {
                    let can_edit = connection.client.can_edit();
                    let Some(doc) = connection.client.doc_mut() else { continue };
                    if let Err(error) = session.poll(doc, can_edit) {
                        break Err(error.context(format!("cannot sync {name}")));
                    }
                    if session.is_paused() {
                        reported_online = None;
                    } else if session.is_in_step() && reported_online.replace(true) != Some(true) {
                        eprintln!("{name}: in step with the shared document");
                    }
                }
                _ => {}
            }
        };
        connection.close().await;
        outcome
    }
}
