//! A project in this process, as its mirror sees it.

use std::sync::Arc;

use crdt_core::review::people_in;
use crdt_core::sync::relay::Cost;
use crdt_core::{Clash, Doc};
use tokio::runtime::Handle;

use super::GIT_AUTHOR;
use crate::error::{Error, ErrorKind, Result};
use crate::folder::{Added, Origin, Shared, SharedFile};
use crate::project::{Listing, Projects};
use crate::store::{Entry, Event, Project};

#[derive(Clone)]
pub struct LocalProject {
    projects: Arc<Projects>,
    project: Project,
    /// The name on what is saved in the work tree.
    pub author: String,
    runtime: Handle,
}

impl LocalProject {
    pub fn new(projects: Arc<Projects>, project: Project, author: String) -> Self {
        Self { projects, project, author, runtime: Handle::current() }
    }

    fn author(&self, origin: Origin) -> &str {
        if origin == Origin::Git { GIT_AUTHOR } else { &self.author }
    }

    pub fn events_after(&self, number: u64) -> Result<Vec<Event>> {
        Ok(self.runtime.block_on(self.projects.store.events_after(self.project.id, number))?)
    }

    pub fn keep_conflicts(&self, path: &str, conflicts: &[Clash]) -> Result<()> {
        self.runtime.block_on(async {
            match self.projects.entry(&self.project, path).await?.filter(Entry::is_document) {
                Some(entry) => self.projects.keep_conflicts(entry.id, conflicts, GIT_AUTHOR).await,
                None => Ok(()),
            }
        })
    }
}

impl Shared for LocalProject {
    fn list(&self, cursor: Option<&str>) -> Result<Listing> {
        self.runtime.block_on(self.projects.listing(&self.project, cursor))
    }

    fn read(&self, entry: &Entry, since: Option<&str>) -> Result<SharedFile> {
        if !entry.is_document() {
            let bytes = self.runtime.block_on(self.projects.read_file(entry, Ok))?;
            return Ok(SharedFile { bytes, version: entry.id.to_string(), authors: Vec::new() });
        }
        let read = |doc: &Doc| {
            let since =
                since.and_then(|version| version.parse().ok()).unwrap_or_else(|| doc.version_before(0));
            Ok(SharedFile {
                bytes: doc.to_bytes(),
                version: doc.version().to_string(),
                authors: doc.authors_since(since).iter().flat_map(|name| people_in(name)).collect(),
            })
        };
        self.runtime.block_on(self.projects.read_document(entry.id, Cost::READ, read))
    }

    fn add(&self, path: &str, bytes: &[u8], old: Option<&Entry>, origin: Origin) -> Result<Added> {
        self.runtime.block_on(async {
            let prepared = self.projects.prepare(path, bytes, self.author(origin)).await?;
            let id = self
                .projects
                .put_file(&self.project, prepared.file, old.map(|old| old.id), self.author(origin))
                .await?;
            Ok(Added { id, is_document: prepared.creation.is_some(), fault: prepared.fault })
        })
    }

    fn edit(
        &self,
        entry: &Entry,
        bytes: &[u8],
        base: &str,
        conflicts: &[Clash],
        origin: Origin,
    ) -> Result<Vec<String>> {
        let base = base.parse().map_err(|_| Error::new(ErrorKind::Internal, "a malformed version"))?;
        self.runtime.block_on(async {
            self.projects.merge_file(entry.id, base, bytes, self.author(origin)).await?;
            if !conflicts.is_empty() {
                self.projects.keep_conflicts(entry.id, conflicts, self.author(origin)).await?;
            }
            Ok(Vec::new())
        })
    }

    fn rename(&self, from: &str, to: &str, origin: Origin) -> Result<()> {
        self.runtime.block_on(self.projects.move_path(&self.project, from, to, self.author(origin)))
    }

    fn remove(&self, path: &str, origin: Origin) -> Result<()> {
        self.runtime.block_on(self.projects.delete(&self.project, path, self.author(origin))).map(drop)
    }
}
