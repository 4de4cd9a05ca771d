//! `coxml sync`: a file and a shared document, kept in step.
//!
//! It acts only while all is saved on the server. Until then the file itself holds the user's work, so
//! being offline, stopped or killed loses nothing, and no replica need be stored.

mod file;
mod lineage;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use crdt_core::sync::Status;
use crdt_core::{Clash, Doc, Error, Version};

use crate::connection::Connection;
use crate::{serve, world};
use file::{Found, WatchedFile};
use lineage::Lineage;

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

struct Session {
    name: String,
    file: WatchedFile,
    lineage: Option<Lineage>,
    /// A save that has been merged and sent, to become the lineage once the server has it.
    sent: Option<String>,
    /// The file holds a save that could not be taken, so it must be left as it is.
    held: bool,
    written: Option<Version>,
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
        let mut session = Session { name, file, lineage: None, sent: None, held: false, written: None };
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
                    if session.lineage.is_some() && online.replace(true) != Some(true) {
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

impl Session {
    fn step(&mut self, doc: &mut Doc, can_edit: bool) -> Result<()> {
        let found = self.file.look()?;
        let lineage = match (&mut self.lineage, &found) {
            (Some(lineage), _) => lineage,
            (None, Found::Unsettled) => return Ok(()),
            (lineage, _) => lineage.insert(Self::begin(&self.file, doc, &found)?),
        };
        if let Some(text) = self.sent.take() {
            lineage.restart(text)?;
        }
        match found {
            Found::Unsettled => {}
            Found::Saved(bytes) => {
                let taken = take(doc, lineage, &bytes, can_edit);
                (self.held, self.written) = (taken.is_err(), None);
                self.report(taken);
            }
            Found::Unchanged if self.held || self.written == Some(doc.version()) => {}
            Found::Unchanged | Found::Missing => {
                let bytes = doc.to_bytes();
                // First, so that whatever an editor may have read is known.
                lineage.push(crdt_core::decode(&bytes)?.into())?;
                if self.file.replace(bytes)? {
                    (self.held, self.written) = (false, Some(doc.version()));
                }
            }
        }
        Ok(())
    }

    fn begin(file: &WatchedFile, doc: &Doc, found: &Found) -> Result<Lineage> {
        let (path, bytes) = (file.folder.join("lineage"), doc.to_bytes());
        if let Found::Saved(local) = found {
            if let Some(lineage) = Lineage::load(path.clone(), doc.generation())? {
                return Ok(lineage);
            }
            if *local != bytes {
                bail!(
                    "it differs from the shared document, and the two have no known past: move it away, or upload it first"
                );
            }
        }
        Lineage::create(path, doc.generation(), crdt_core::decode(&bytes)?.into())
    }

    fn report(&mut self, taken: Result<Taken, Error>) {
        const HELD: &str = "The file is neither sent nor overwritten until it is saved again";
        let name = &self.name;
        match taken {
            Ok(Taken { text, clashes, missed_edits }) => {
                if missed_edits {
                    eprintln!("{name}: this save lacked edits by others, which are kept: reload the file");
                }
                for Clash { line, column, ours, theirs, .. } in clashes {
                    eprintln!("{name}:{line}:{column}: your {theirs:?} replaced somebody's new {ours:?}");
                }
                self.sent = Some(text);
            }
            Err(Error::Xml(error)) => {
                eprintln!("{name}:{}:{}: {}. {HELD}", error.line, error.column, error.cause)
            }
            Err(error) => eprintln!("{name}: {error}. {HELD}"),
        }
    }
}

/// A save that is in the document.
struct Taken {
    text: String,
    clashes: Vec<Clash>,
    missed_edits: bool,
}

/// Merges a save into the document, as one change.
fn take(doc: &mut Doc, lineage: &Lineage, bytes: &[u8], can_edit: bool) -> Result<Taken, Error> {
    let mut saved = Doc::from_bytes(bytes, 1)?;
    let text = saved.to_xml();
    let (base, shared) = (lineage.base_of(&text), doc.to_xml());
    let mut taken = Taken { missed_edits: base != lineage.last(), clashes: Vec::new(), text };
    if !can_edit {
        let refusal = Error::Refused("this link is for viewing only".into());
        return if taken.text == base { Ok(taken) } else { Err(refusal) };
    }
    doc.set_time(world::now());
    if base == shared {
        doc.set_bytes(bytes)?;
        return Ok(taken);
    }
    let merged;
    (merged, taken.clashes) = crdt_core::merge(&base, &shared, &taken.text)?;
    // As a file, it brings the save's encoding with it. But that must not respell what others wrote.
    let file = saved.set_xml(&merged).ok().map(|_| saved.to_bytes());
    match file.filter(|file| crdt_core::decode(file).is_ok_and(|text| text == merged)) {
        Some(file) => doc.set_bytes(&file)?,
        None => doc.set_xml(&merged)?,
    };
    Ok(taken)
}
