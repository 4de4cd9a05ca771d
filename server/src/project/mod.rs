//! Projects: trees of folders, documents and stored files.
//!
//! A project's document is an ordinary one whose name is `PROJECT/PATH`, so rooms, sockets and history need not know of
//! projects. [`Projects`] has the methods, in one file for each subject.

mod archive;
mod conflicts;
mod files;
mod search;
mod tree;

use std::sync::Arc;

pub use archive::Archive;
pub use files::{PreparedFile, checksum, has_xml_extension, is_meant_as_xml, may_be_xml, text_of};
pub use search::Query;

use crate::error::{Error, ErrorKind, Result};
use crate::limits::{Limits, Memory};
use crate::room::Rooms;
use crate::store::{Entry, Project, Signal, Store, StoreError};
use crate::{names, system};

/// A listing also has the documents that were edited this many seconds before the last, since a record's time is taken
/// before it is stored, and relays' clocks differ.
const LISTING_OVERLAP: u64 = 5;

/// A project's entries.
pub struct Listing {
    /// Whether these are all of them. If not, the tree has not changed, and they include all that were edited.
    pub is_complete: bool,
    pub entries: Vec<Entry>,
    /// What to pass to get only what changes from now on.
    pub cursor: String,
}

pub struct Projects {
    pub store: Arc<Store>,
    pub rooms: Arc<Rooms>,
    pub memory: Memory,
    pub limits: Limits,
}

impl Projects {
    pub async fn find(&self, name: &str) -> Result<Project> {
        let project = if names::check(name).is_ok() { self.store.find_project(name).await? } else { None };
        project.ok_or_else(|| Error::not_found(format!("there is no project named {name:?}")))
    }

    /// Fails with `NameTaken` if a project has this name.
    pub async fn create(&self, name: &str) -> Result<Project> {
        names::check_new_document(name)?;
        let limit = self.limits.max_documents;
        if self.store.count_projects().await? >= limit {
            return Err(Error::storage_full(format!("the server holds its limit of {limit} projects")));
        }
        let project =
            Project { id: system::random(), name: name.into(), created: system::now(), deleted: None };
        match self.store.create_project(&project).await {
            Err(StoreError::Taken) => {
                Err(Error::new(ErrorKind::NameTaken, format!("a project named {name:?} exists")))
            }
            created => Ok(created.map(|()| project)?),
        }
    }

    pub async fn find_or_create(&self, name: &str) -> Result<Project> {
        match self.find(name).await {
            Err(error) if error.kind() == ErrorKind::NotFound => match self.create(name).await {
                Err(error) if error.kind() == ErrorKind::NameTaken => self.find(name).await,
                created => created,
            },
            found => found,
        }
    }

    /// Moves a project into the trash, or out of it under this name.
    pub async fn set_deleted(&self, project: &Project, name: &str, is_deleted: bool) -> Result<()> {
        names::check_new_document(name)?;
        let mut change = self.store.change_tree(project.id, "").await?.ok_or_else(was_deleted)?;
        change.set_project(name, is_deleted);
        change.commit().await?;
        self.announce(&self.store.entries(project.id).await?);
        Ok(())
    }

    /// Lists what has changed since the listing that gave `cursor`, or else everything.
    pub async fn listing(&self, project: &Project, cursor: Option<&str>) -> Result<Listing> {
        // A project in the trash must not look like one whose files were deleted, nor like one that can be written to.
        self.store.project(project.id).await?.filter(|now| now.deleted.is_none()).ok_or_else(was_deleted)?;
        let (revision, now) = (self.store.revision(project.id).await?, system::now());
        let since =
            cursor.and_then(|cursor| cursor.strip_prefix(&format!("{revision}-"))?.parse::<u64>().ok());
        let entries = self
            .store
            .entries_since(project.id, since.unwrap_or(0).min(now).saturating_sub(LISTING_OVERLAP))
            .await?;
        Ok(Listing { is_complete: since.is_none(), entries, cursor: format!("{revision}-{now}") })
    }

    /// Who is in which document: the path and the name, in order.
    pub async fn people(&self, project: &Project) -> Result<Vec<(String, String)>> {
        let mut all = self.rooms.people();
        all.sort_unstable();
        all.dedup();
        let entries = if all.is_empty() { Vec::new() } else { self.store.entries(project.id).await? };
        let people_in = |Entry { id, path, .. }| {
            let from = all.partition_point(|person| person.0 < id);
            all[from..]
                .iter()
                .take_while(move |person| person.0 == id)
                .map(move |person| (path.clone(), person.1.clone()))
        };
        Ok(entries.into_iter().flat_map(people_in).collect())
    }

    /// Tells the rooms of these entries, on every relay, that they were moved or deleted.
    fn announce(&self, entries: &[Entry]) {
        for entry in entries.iter().filter(|entry| entry.is_document()) {
            self.rooms.broadcast(entry.id, Signal::Changed);
        }
    }
}

fn was_deleted() -> Error {
    Error::new(ErrorKind::Deleted, "this project was deleted")
}

fn no_such_path(path: &str) -> Error {
    Error::not_found(format!("the project has nothing at {path:?}"))
}
