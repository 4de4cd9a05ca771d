//! Imports the files and folders that are named on the command line.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use crdt_core::sync::relay::{Cost, Size};

use super::Options;
use crate::checkout::Checkout;
use crate::error::Error;
use crate::folder::{self, Folder, IMPORT_AUTHOR, Note};
use crate::project::Projects;
use crate::room;
use crate::store::{Location, Project};

/// Returns the work trees to keep in step.
pub async fn all(projects: &Arc<Projects>, options: &Options) -> Result<Vec<Arc<Checkout>>> {
    let data = if let Location::Folder(folder) = options.store.location() { Some(folder) } else { None };
    let (mut checkouts, mut names) = (Vec::new(), BTreeSet::new());
    let plain = options.files.iter().map(|path| (path, false));
    for (path, is_checkout) in plain.chain(options.checkout.iter().map(|path| (path, true))) {
        let import = async {
            if !is_checkout && !path.is_dir() {
                return file(projects, path).await;
            }
            let folder = Folder::open(path, data.as_deref())?;
            ensure!(
                folder.git.is_some() || !is_checkout,
                "it is not a git work tree, or git is not installed"
            );
            ensure!(names.insert(folder.name()?.to_owned()), "another folder has the same name");
            let project = projects.find_or_create(folder.name()?).await?;
            // After the first time, a work tree's new files are found by its mirror, which knows what was moved.
            if !is_checkout || projects.store.revision(project.id).await? == 0 {
                files_of(projects, &project, &folder, is_checkout).await?;
            }
            if is_checkout {
                checkouts.push(Arc::new(Checkout::open(projects.clone(), project, folder).await?));
            }
            Ok(())
        };
        import.await.with_context(|| format!("cannot import {}", path.display()))?;
    }
    Ok(checkouts)
}

async fn files_of(projects: &Projects, project: &Project, folder: &Folder, is_checkout: bool) -> Result<()> {
    let scan = folder.scan()?;
    // A mirror says by itself what it leaves out.
    let skipped = scan
        .skipped
        .iter()
        .filter(|_| !is_checkout)
        .map(|(path, reason)| Note::skipped(path.clone(), reason));
    let (found, skipped) = (scan.files.len(), skipped.collect::<Vec<_>>());
    let (added, notes) = folder::import(projects, project, folder, scan.files).await?;
    for Note { path, message, .. } in skipped.into_iter().chain(notes) {
        tracing::warn!(?path, note = ?message, "import");
    }
    tracing::info!(
        project = project.name,
        found,
        added,
        "imported the files whose paths the project has never had"
    );
    Ok(())
}

/// Makes a document of a file, unless one already has its name.
async fn file(Projects { store, limits, memory, .. }: &Projects, file: &Path) -> Result<()> {
    let name = file.file_name().and_then(|name| name.to_str()).context("its name is not UTF-8")?;
    if store.find(name).await?.is_some() {
        tracing::info!(name, "kept the stored document, and did not import the file of that name");
        return Ok(());
    }
    ensure!(file.metadata()?.len() <= limits.max_file as u64, Error::too_large("file", limits.max_file));
    let bytes = std::fs::read(file)?;
    memory.check_fits(
        Cost::IMPORT.of(Size::of_text(crdt_core::decode(&bytes).map_err(Error::from)?.as_bytes())),
    )?;
    room::create_document(store, limits, name, &bytes, IMPORT_AUTHOR.into(), true).await?;
    Ok(())
}
