//! Adding, moving, deleting and restoring a project's files and folders. Nothing is overwritten: what is replaced or
//! deleted goes to the project's trash.

use std::collections::BTreeSet;

use super::{Projects, no_such_path, was_deleted};
use crate::error::{Error, ErrorKind, Result};
use crate::names::{self, rest_within};
use crate::room::check_document_limit;
use crate::store::{Action, Document, Entry, NewContent, NewFile, Project, Signal, TreeChange};

/// A change to a tree that checks each path as it is taken.
struct Edit<'a> {
    projects: &'a Projects,
    change: TreeChange<'a>,
    /// The folders that are known to exist once this is committed.
    folders: BTreeSet<String>,
    added: u64,
}

impl Edit<'_> {
    /// Fails unless `path` is allowed and free. It adds any missing folders above it.
    async fn take_path(&mut self, path: &str) -> Result<()> {
        names::check_path(path)?;
        let (store, project) = (&self.projects.store, self.change.project().id);
        let taken = |path: &str, what| Error::new(ErrorKind::NameTaken, format!("{path:?} {what}"));
        if store.entry(project, path).await?.is_some() {
            return Err(taken(path, "exists"));
        }
        for folder in names::folders_above(path) {
            if !self.folders.contains(folder) {
                match store.entry(project, folder).await? {
                    Some(entry) if entry.is_folder() => {}
                    Some(_) => return Err(taken(folder, "is a file, not a folder")),
                    None => self.add_folder(folder),
                }
                self.folders.insert(folder.into());
            }
        }
        Ok(())
    }

    fn add_folder(&mut self, path: &str) {
        self.change.add_folder(path);
        self.added += 1;
    }

    fn add_file(&mut self, file: NewFile) -> u64 {
        self.added += 1;
        self.change.add_file(file)
    }

    /// Puts entries that are at or inside `from` at the same place relative to `to`.
    async fn place(&mut self, entries: &[Entry], from: &str, to: &str) -> Result<()> {
        self.take_path(to).await?;
        for entry in entries {
            let path = format!("{to}{}", rest_within(from, &entry.path).unwrap_or_default());
            names::check_path(&path)?;
            self.change.place(entry, &path);
        }
        Ok(())
    }

    async fn commit(self) -> Result<()> {
        let limit = self.projects.limits.max_entries;
        if self.added > 0
            && self.projects.store.count_entries(self.change.project().id).await? + self.added > limit
        {
            let message = format!("a project can hold {limit} files and folders, deleted ones included");
            return Err(Error::storage_full(message));
        }
        Ok(self.change.commit().await?)
    }
}

impl Projects {
    async fn edit<'a>(&'a self, project: &Project, author: &'a str) -> Result<Edit<'a>> {
        let change = self.store.change_tree(project.id, author).await?;
        let change = change.filter(|change| change.project().deleted.is_none()).ok_or_else(was_deleted)?;
        Ok(Edit { projects: self, change, folders: BTreeSet::new(), added: 0 })
    }

    pub async fn entry(&self, project: &Project, path: &str) -> Result<Option<Entry>> {
        Ok(if names::check_path(path).is_ok() { self.store.entry(project.id, path).await? } else { None })
    }

    /// Like [`Self::entry`], but fails with `NotFound` unless there is a file.
    pub async fn file_entry(&self, project: &Project, path: &str) -> Result<Entry> {
        self.entry(project, path).await?.filter(|entry| !entry.is_folder()).ok_or_else(|| no_such_path(path))
    }

    /// Adds files, and returns the refusal of each whose path is not allowed or is taken.
    pub async fn add_files(
        &self,
        project: &Project,
        files: Vec<NewFile>,
        author: &str,
    ) -> Result<Vec<(String, Error)>> {
        self.check_document_limit(&files).await?;
        let (mut edit, mut refused) = (self.edit(project, author).await?, Vec::new());
        for file in files {
            match edit.take_path(&file.path).await {
                Ok(()) => {
                    edit.change.record(Action::Added, &file.path, None);
                    edit.add_file(file);
                }
                Err(error) if matches!(error.kind(), ErrorKind::NameTaken | ErrorKind::BadInput) => {
                    refused.push((file.path, error));
                }
                Err(error) => return Err(error),
            }
        }
        edit.commit().await.map(|()| refused)
    }

    /// Adds a file in place of the stored file with the id `replaces`, or else at a free path, and returns its id.
    /// Fails with `NameTaken` if something else is there by now.
    pub async fn put_file(
        &self,
        project: &Project,
        file: NewFile,
        replaces: Option<u64>,
        author: &str,
    ) -> Result<u64> {
        self.check_document_limit(std::slice::from_ref(&file)).await?;
        let mut edit = self.edit(project, author).await?;
        let old = self.entry(project, &file.path).await?;
        match old.filter(|old| Some(old.id) == replaces && !old.is_document() && !old.is_folder()) {
            Some(old) if old.checksum == file.checksum && matches!(file.content, NewContent::Stored(..)) => {
                return Ok(old.id);
            }
            Some(old) => {
                let event = edit.change.record(Action::Replaced, &file.path, None);
                edit.change.delete(&old, event);
            }
            None => {
                edit.take_path(&file.path).await?;
                edit.change.record(Action::Added, &file.path, None);
            }
        }
        let id = edit.add_file(file);
        edit.commit().await.map(|()| id)
    }

    /// Fails unless the server may hold the documents among these files.
    pub async fn check_document_limit(&self, files: &[NewFile]) -> Result<()> {
        let documents = files.iter().filter(|file| matches!(file.content, NewContent::Document(_))).count();
        check_document_limit(&self.store, &self.limits, documents as u64).await
    }

    pub async fn add_folder(&self, project: &Project, path: &str, author: &str) -> Result<()> {
        let mut edit = self.edit(project, author).await?;
        edit.take_path(path).await?;
        edit.add_folder(path);
        edit.change.record(Action::Added, path, None);
        edit.commit().await
    }

    /// Moves a document that is in no project into this one. It keeps its history and its links.
    pub async fn adopt(
        &self,
        project: &Project,
        document: &Document,
        path: &str,
        author: &str,
    ) -> Result<()> {
        let mut edit = self.edit(project, author).await?;
        edit.take_path(path).await?;
        edit.change.adopt(document, path);
        edit.added += 1;
        edit.change.record(Action::Adopted, path, Some(&document.name));
        edit.commit().await?;
        self.rooms.broadcast(document.id, Signal::Changed);
        Ok(())
    }

    /// Moves or renames a file, or a folder with all that is in it.
    pub async fn move_path(&self, project: &Project, from: &str, to: &str, author: &str) -> Result<()> {
        let mut edit = self.edit(project, author).await?;
        let entries = self.subtree(project, from).await?;
        if to != from && rest_within(from, to).is_some() {
            return Err(Error::bad_input("a folder cannot be moved into itself"));
        }
        edit.place(&entries, from, to).await?;
        edit.change.record(Action::Moved, to, Some(from));
        edit.commit().await.map(|()| self.announce(&entries))
    }

    /// Moves a file or a folder to the trash, and returns its id there.
    pub async fn delete(&self, project: &Project, path: &str, author: &str) -> Result<u64> {
        let mut edit = self.edit(project, author).await?;
        let entries = self.subtree(project, path).await?;
        let event = edit.change.record(Action::Deleted, path, None);
        entries.iter().for_each(|entry| edit.change.delete(entry, event));
        edit.commit().await?;
        self.announce(&entries);
        Ok(event)
    }

    /// Takes something out of the trash, to `path` or else to where it was. Returns where it is.
    pub async fn restore(
        &self,
        project: &Project,
        id: u64,
        path: Option<String>,
        author: &str,
    ) -> Result<String> {
        let mut edit = self.edit(project, author).await?;
        let (former, entries) = self.in_trash(project, id).await?;
        let path = path.unwrap_or_else(|| former.clone());
        edit.place(&entries, &former, &path).await?;
        edit.change.record(Action::Restored, &path, None);
        edit.commit().await.map(|()| path)
    }

    /// Removes something from the trash for good.
    pub async fn purge(&self, project: &Project, id: u64) -> Result<()> {
        let mut edit = self.edit(project, "").await?;
        self.in_trash(project, id).await?.1.iter().for_each(|entry| edit.change.purge(entry));
        edit.commit().await
    }

    /// Finds the document that had this name before it was moved within or into a project.
    pub async fn find_moved(&self, name: &str) -> Result<Option<Document>> {
        let (mut departure, mut path) = (None, name.to_owned());
        if let Some((project, former)) = names::split_project(name) {
            let Some(project) = self.store.find_project(project).await? else { return Ok(None) };
            for moved in names::folders_above(former).chain([former]) {
                departure =
                    departure.max(self.store.last_departure(Some(project.id), Action::Moved, moved).await?);
            }
            path = former.into();
        } else {
            departure = self.store.last_departure(None, Action::Adopted, name).await?;
        }
        let Some((project, first)) = departure else { return Ok(None) };
        for event in self.store.events_after(project, first - 1).await? {
            let former = event.former_path.filter(|_| event.action == Action::Moved || event.number == first);
            if let Some(rest) = former.and_then(|former| rest_within(&former, &path)) {
                path = format!("{}{rest}", event.path);
            }
        }
        let Some(entry) = self.store.entry(project, &path).await? else { return Ok(None) };
        Ok(self.store.get(entry.id).await?.filter(|document| document.deleted.is_none()))
    }

    async fn subtree(&self, project: &Project, path: &str) -> Result<Vec<Entry>> {
        names::check_path(path).map_err(|_| no_such_path(path))?;
        Some(self.store.subtree(project.id, path).await?)
            .filter(|all| !all.is_empty())
            .ok_or_else(|| no_such_path(path))
    }

    /// The path that was deleted, and the entries.
    async fn in_trash(&self, project: &Project, id: u64) -> Result<(String, Vec<Entry>)> {
        let entries = self.store.deleted_entries(project.id, id).await?;
        let event = self.store.event(project.id, id).await?.filter(|_| !entries.is_empty());
        Ok((
            event.ok_or_else(|| Error::not_found(format!("the trash has nothing with the id {id}")))?.path,
            entries,
        ))
    }
}
