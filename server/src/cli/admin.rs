//! The commands that work directly on a store: `backup`, `restore`, `export`, `migrate` and `token`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use super::store_options::StoreOptions;
use crate::limits::Memory;
use crate::store::{Entry, EntryKind, Project, Store};
use crate::{access, names, room, system};

/// Commands for whoever runs a server.
#[derive(clap::Subcommand)]
pub enum Admin {
    /// Copy everything to one new file, while the server runs
    Backup {
        /// The backup to write
        file: PathBuf,
        #[command(flatten)]
        store: StoreOptions,
    },
    /// Fill an empty data folder or database from a backup
    Restore {
        /// The backup to read
        file: PathBuf,
        #[command(flatten)]
        store: StoreOptions,
    },
    /// Write every document as a plain XML file, and every project as a folder, while the server runs
    Export {
        /// A folder that is new or empty
        folder: PathBuf,
        #[command(flatten)]
        store: StoreOptions,
    },
    /// Copy the --data folder of a stopped server into an empty --database
    Migrate(StoreOptions),
    /// Print a new admin token, which replaces the old one
    Token(StoreOptions),
}

impl Admin {
    /// Runs the command.
    pub async fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Backup { file, store } => {
                backup(&Store::open_unlocked(&store.location()).await?, &file).await
            }
            Self::Restore { file, store } => {
                let source = Store::open_backup(&file).await?;
                let tally = async { copy(&source, &Store::open(&store.location()).await?).await }.await;
                source.close();
                tally?.report("Restored")
            }
            Self::Export { folder, store } => {
                export(&Store::open_unlocked(&store.location()).await?, &folder).await
            }
            Self::Migrate(store) => {
                let database = store.database().context("say where to with --database postgres://…")?;
                // `open` takes the folder's lock, but would create a missing store. So first see that there is one.
                Store::open_unlocked(&store.folder()).await?;
                copy(&Store::open(&store.folder()).await?, &Store::open(&database).await?)
                    .await?
                    .report("Copied")
            }
            Self::Token(store) => {
                let store = Store::open_unlocked(&store.location()).await?;
                store.remove_admin_link().await?;
                println!("{}", access::issue_admin_token(&store).await?);
                Ok(())
            }
        }
    }
}

/// Counts the documents that a command has handled. One that fails does not stop the others, but makes the command
/// fail at the end.
#[derive(Default)]
struct Tally {
    done: usize,
    failed: usize,
}

impl Tally {
    fn record(&mut self, name: &str, outcome: anyhow::Result<()>) {
        match outcome {
            Ok(()) => self.done += 1,
            Err(error) => {
                eprintln!("coxml: {name}: {error:#}");
                self.failed += 1;
            }
        }
    }

    /// Like [`Self::record`], for what is not a document, and so is counted only if it fails.
    fn record_failure(&mut self, name: &str, outcome: anyhow::Result<()>) {
        if outcome.is_err() {
            self.record(name, outcome);
        }
    }

    fn report(self, verb: &str) -> anyhow::Result<()> {
        println!("{verb} {} document{}", self.done, if self.done == 1 { "" } else { "s" });
        ensure!(self.failed == 0, "{} failed", self.failed);
        Ok(())
    }
}

async fn backup(source: &Store, file: &Path) -> anyhow::Result<()> {
    ensure!(!file.exists(), "{} exists", file.display());
    // Write under another name first, so that an interrupted backup cannot be taken for a complete one.
    let partial = file.with_added_extension(format!("{:x}.partial", system::random()));
    let target = Store::create_backup(&partial).await?;
    let tally = copy(source, &target).await;
    target.close();
    match tally {
        Ok(tally) => fs::rename(&partial, file).map_err(Into::into).and_then(|()| tally.report("Backed up")),
        Err(error) => fs::remove_file(&partial).map_err(Into::into).and(Err(error)),
    }
}

/// Copies each document, and loads the copy to check that it is intact.
async fn copy(source: &Store, target: &Store) -> anyhow::Result<Tally> {
    ensure!(
        target.count().await? + target.count_projects().await? == 0,
        "there are documents there already; use a new data folder or database"
    );
    source.copy_shared(target).await?;
    let mut tally = Tally::default();
    for id in source.ids().await? {
        let Some(document) = source.get(id).await? else { continue };
        let copy = async {
            source.copy_document(id, target).await?;
            if target.get(id).await?.is_some_and(|copied| copied.deleted.is_none()) {
                load(target, id).await?;
            }
            Ok(())
        };
        tally.record(&document.name, copy.await);
    }
    for project in projects(source).await? {
        tally.record_failure(&project.name, source.copy_project(&project, target).await.map_err(Into::into));
    }
    target.checkpoint().await?;
    Ok(tally)
}

async fn projects(store: &Store) -> anyhow::Result<Vec<Project>> {
    Ok(if store.has_projects().await { store.projects().await? } else { Vec::new() })
}

/// These commands load one document at a time, so they need no budget for memory.
async fn load(store: &Store, id: u64) -> crate::error::Result<room::Loaded> {
    room::load(store, &Memory::new(usize::MAX), id).await
}

async fn export(store: &Store, folder: &Path) -> anyhow::Result<()> {
    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    ensure!(fs::read_dir(folder)?.next().is_none(), "{} is not empty", folder.display());
    let mut tally = Tally::default();
    for document in store.list("", u32::MAX.into()).await? {
        let write = async {
            names::check(&document.name)?;
            write_new(&folder.join(&document.name), &load(store, document.id).await?.doc().to_bytes())
        };
        tally.record(&document.name, write.await);
    }
    for project in projects(store).await?.iter().filter(|project| project.deleted.is_none()) {
        // A document outside any project may have the same name.
        let mut top = project.name.clone();
        while folder.join(&top).exists() {
            top += ".project";
        }
        if top != project.name {
            println!("The project {} is in {top}, since its name is taken", project.name);
        }
        let make_folder = || Ok(names::check(&project.name).map(|()| fs::create_dir(folder.join(&top)))??);
        tally.record_failure(&project.name, make_folder());
        for entry in store.entries(project.id).await? {
            let name = names::in_project(&project.name, &entry.path);
            let outcome = export_entry(store, &entry, &name, &folder.join(&top).join(&entry.path)).await;
            if entry.is_document() {
                tally.record(&name, outcome)
            } else {
                tally.record_failure(&name, outcome)
            }
        }
    }
    tally.report("Exported")
}

async fn export_entry(store: &Store, entry: &Entry, name: &str, path: &Path) -> anyhow::Result<()> {
    names::check_document(name)?;
    match entry.kind {
        EntryKind::Folder => Ok(fs::create_dir_all(path)?),
        EntryKind::Document => write_new(path, &load(store, entry.id).await?.doc().to_bytes()),
        _ => write_new(path, &store.stored_file(entry.id).await?.context("it has just been deleted")?),
    }
}

/// It overwrites nothing, since two names may differ only in case, which some file systems ignore.
fn write_new(path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
    Ok(std::io::Write::write_all(&mut fs::File::create_new(path)?, bytes)?)
}
