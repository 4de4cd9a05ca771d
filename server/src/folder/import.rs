//! Imports a folder into a project, many files to a transaction.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use super::disk::Stamp;
use super::{Folder, Note};
use crate::error::{Error, Result};
use crate::project::Projects;
use crate::store::{NewFile, Project};

/// The most files, and about the most bytes, in one transaction.
const BATCH_FILES: usize = 256;
const BATCH_BYTES: u64 = 8 << 20;
pub const IMPORT_AUTHOR: &str = "import";

/// Adds each file whose path the project has never had, so that what was moved or deleted there does not come back.
/// Returns how many it added, and a note for each file that it left out or that is ill-formed.
pub async fn import(
    projects: &Projects,
    project: &Project,
    folder: &Folder,
    files: BTreeMap<String, Stamp>,
) -> anyhow::Result<(usize, Vec<Note>)> {
    let mut notes = Vec::new();
    let events = projects.store.events_after(project.id, 0).await?.into_iter().map(|event| event.path);
    let entries = projects.store.entries(project.id).await?.into_iter().map(|entry| entry.path);
    let known: BTreeSet<_> = events.chain(entries).collect();
    let mut files = files.into_iter().filter(|(path, _)| !known.contains(path)).peekable();
    let mut added = 0;
    while files.peek().is_some() {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while batch.len() < BATCH_FILES
            && bytes < BATCH_BYTES
            && let Some((path, (size, _))) = files.next()
        {
            match read(projects, folder, &path, size, &mut notes).await {
                Ok(file) => batch.push(file),
                Err(error) => notes.push(Note::skipped(path, &error.to_string())),
            }
            bytes += size;
        }
        let count = batch.len();
        let refused = projects.add_files(project, batch, IMPORT_AUTHOR).await?;
        added += count - refused.len();
        notes.extend(refused.into_iter().map(|(path, error)| Note::skipped(path, &error.to_string())));
    }
    Ok((added, notes))
}

async fn read(
    projects: &Projects,
    folder: &Folder,
    path: &str,
    size: u64,
    notes: &mut Vec<Note>,
) -> Result<NewFile> {
    if size > projects.limits.max_file as u64 {
        return Err(Error::too_large("file", projects.limits.max_file));
    }
    let bytes = folder.locate(path).and_then(|(file, _)| fs::read(file)).map_err(Error::bad_input)?;
    let prepared = projects.prepare(path, &bytes, IMPORT_AUTHOR).await?;
    notes.extend(prepared.fault.map(|fault| Note::ill_formed(path, &fault)));
    Ok(prepared.file)
}
