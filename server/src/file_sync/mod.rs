//! `coxml sync`: a file and a shared document, kept in step.
//!
//! It acts only while all is saved on the server. Until then the file itself holds the user's work, so
//! being offline, stopped or killed loses nothing, and no replica need be stored.

mod distance;
mod file;
mod git;
mod lineage;
mod losses;
mod save;
mod session;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use crdt_core::sync::Status;

use crate::connection::Connection;
use crate::serve;
use file::WatchedFile;
use session::Session;

const TICK: Duration = Duration::from_millis(100);

/// The arguments of `coxml sync`.
#[derive(clap::Args)]
pub struct FileSync {
    /// The local file. It is created if it is missing
    file: PathBuf,

    /// The document's /d/ link, with its #token= if it has one
    url: String,

    /// The name on your changes [default: your login name]
    #[arg(long, env = "COXML_AUTHOR", value_name = "NAME")]
    author: Option<String>,
}

impl FileSync {
    /// Runs until the process is told to stop, or the server refuses for good.
    pub async fn run(self) -> Result<()> {
        let name = self.file.display().to_string();
        let mut client = Connection::new_client();
        let login = || ["USER", "USERNAME"].iter().find_map(|name| std::env::var(name).ok());
        client.set_author(&self.author.or_else(login).unwrap_or_else(|| "coxml sync".into()));
        let mut connection = Connection::new(&self.url, client)?;
        let file = WatchedFile::open(&self.file).with_context(|| format!("cannot sync {name}"))?;
        let mut session = Session::new(name, file);
        let (mut stop, mut ticks) = (Box::pin(serve::stop_signal()?), tokio::time::interval(TICK));
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut online = None;
        let outcome = loop {
            tokio::select! {
                _ = connection.next() => continue,
                _ = ticks.tick() => {}
                () = &mut stop => break Ok(()),
            }
            match connection.client.status() {
                Status::Stopped(refusal) => {
                    break Err(
                        anyhow::Error::new(refusal).context(format!("{} is kept as it is", session.name))
                    );
                }
                Status::Offline(reason) if online.replace(false) != Some(false) => {
                    let reason =
                        reason.as_deref().or(connection.error()).unwrap_or("the connection was lost");
                    eprintln!(
                        "{}: offline ({reason}); saves will be merged when the server is back",
                        session.name
                    );
                }
                Status::Saved => {
                    let can_edit = connection.client.can_edit();
                    let Some(doc) = connection.client.doc_mut() else { continue };
                    if let Err(error) = session.step(doc, can_edit) {
                        break Err(error.context(format!("cannot sync {}", session.name)));
                    }
                    if session.is_paused() {
                        online = None;
                    } else if session.is_in_step() && online.replace(true) != Some(true) {
                        eprintln!("{}: in step with the shared document", session.name);
                    }
                }
                _ => {}
            }
        };
        connection.close().await;
        outcome
    }
}
