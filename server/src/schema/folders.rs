//! The three kinds of place that a library's files come from: a server's schemas, a project, and the disk.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use tokio::runtime::Handle;

use super::uri::{file_name, folder_of};
use crate::project::Projects;
use crate::store::Entry;

/// The path that a project's files are taken to be under. No uploaded schema has it, since their names cannot start
/// with a dot.
pub const PROJECT_ROOT: &str = "/.project";

/// The extensions of the files that can be a schema or a part of one.
const SCHEMA_EXTENSIONS: [&str; 7] = [".dtd", ".ent", ".mod", ".rnc", ".rng", ".sch", ".xsd"];

pub trait Folder: Send + Sync {
    /// The path that it is at.
    fn root(&self) -> &str;
    fn has(&self, path: &str) -> bool;
    fn read(&self, path: &str) -> Result<Vec<u8>>;
    /// The paths of the files with this name.
    fn named(&self, name: &str) -> Vec<String>;
    fn catalogs(&self) -> Vec<String>;

    fn documents_in(&self, _folder: &str) -> Vec<String> {
        Vec::new()
    }

    /// A number that changes whenever the file does. It is `None` for a folder whose files never change, or in which
    /// any change gives the library a new layout.
    fn stamp(&self, _path: &str) -> Option<u64> {
        None
    }

    fn has_stamp(&self, _stamp: u64) -> bool {
        false
    }

    fn is_fetched(&self, path: &str) -> bool {
        path.strip_prefix(self.root()).is_some_and(|rest| rest.starts_with("/fetched/"))
    }
}

fn is_catalog(path: &str) -> bool {
    path.ends_with(".xml") && file_name(path).to_ascii_lowercase().contains("catalog")
}

/// A catalog comes before those in the folders below it, which it may name itself.
fn outermost_first<'a>(paths: impl Iterator<Item = &'a String>) -> Vec<String> {
    let mut paths: Vec<_> = paths.cloned().collect();
    paths.sort_by_key(|path| path.matches('/').count());
    paths
}

fn with_name<'a>(paths: impl Iterator<Item = &'a String>, name: &str) -> Vec<String> {
    paths.filter(|path| file_name(path) == name).cloned().collect()
}

/// A server's own folder of schemas, which is held in memory.
#[derive(Default)]
pub struct Uploaded {
    files: BTreeMap<String, Vec<u8>>,
    catalogs: Vec<String>,
}

impl Uploaded {
    pub fn new(files: BTreeMap<String, Vec<u8>>) -> Self {
        Self { catalogs: outermost_first(files.keys().filter(|path| path.ends_with(".xml"))), files }
    }
}

impl Folder for Uploaded {
    fn root(&self) -> &str {
        ""
    }

    fn has(&self, path: &str) -> bool {
        self.files.contains_key(path)
    }

    fn read(&self, path: &str) -> Result<Vec<u8>> {
        self.files.get(path).cloned().context("there is no such file")
    }

    fn named(&self, name: &str) -> Vec<String> {
        with_name(self.files.keys(), name)
    }

    fn catalogs(&self) -> Vec<String> {
        self.catalogs.clone()
    }
}

/// A project's files as they were listed. Each is read when it is needed, where blocking is allowed.
pub struct ProjectFiles {
    projects: Arc<Projects>,
    runtime: Handle,
    pub entries: BTreeMap<String, (Entry, u64)>,
    stamps: HashSet<u64>,
    catalogs: Vec<String>,
    /// Whether the check is for someone who may open only one document. An error can quote what that includes.
    only_schemas: bool,
    max_file: usize,
}

impl ProjectFiles {
    pub fn new(
        projects: Arc<Projects>,
        entries: Vec<Entry>,
        hasher: &RandomState,
        only_schemas: bool,
        max_file: usize,
    ) -> Self {
        let with_path_and_stamp = |entry: Entry| {
            let stamp = hasher.hash_one((entry.id, entry.checksum, entry.sequence));
            (format!("{PROJECT_ROOT}/{}", entry.path), (entry, stamp))
        };
        let entries: BTreeMap<_, _> =
            entries.into_iter().filter(|entry| !entry.is_folder()).map(with_path_and_stamp).collect();
        let stamps = entries.values().map(|(_, stamp)| *stamp).collect();
        let catalogs = outermost_first(entries.keys().filter(|path| is_catalog(path)));
        Self { projects, runtime: Handle::current(), entries, stamps, catalogs, only_schemas, max_file }
    }
}

impl Folder for ProjectFiles {
    fn root(&self) -> &str {
        PROJECT_ROOT
    }

    fn has(&self, path: &str) -> bool {
        self.entries.contains_key(path)
    }

    fn read(&self, path: &str) -> Result<Vec<u8>> {
        let (entry, _) = self.entries.get(path).context("there is no such file")?;
        let is_schema =
            is_catalog(path) || SCHEMA_EXTENSIONS.iter().any(|extension| path.ends_with(extension));
        ensure!(is_schema || !self.only_schemas, "it needs {}, which this link does not open", entry.path);
        ensure!(entry.size as usize <= self.max_file, "{} is too large for --max-check-memory", entry.path);
        Ok(self.runtime.block_on(self.projects.read_file(entry, Ok))?)
    }

    fn named(&self, name: &str) -> Vec<String> {
        with_name(self.entries.keys(), name)
    }

    fn catalogs(&self) -> Vec<String> {
        self.catalogs.clone()
    }

    fn documents_in(&self, folder: &str) -> Vec<String> {
        let inside =
            self.entries.iter().filter(|(path, (entry, _))| entry.is_document() && folder_of(path) == folder);
        inside.map(|(path, _)| path.clone()).filter(|_| !self.only_schemas).collect()
    }

    fn stamp(&self, path: &str) -> Option<u64> {
        self.entries.get(path).map(|(_, stamp)| *stamp)
    }

    fn has_stamp(&self, stamp: u64) -> bool {
        self.stamps.contains(&stamp)
    }
}

/// Any file on the disk, for `coxml check` and never for a server.
pub struct Disk {
    root: String,
    /// The files that can be found by name.
    known: Vec<String>,
    catalogs: Vec<String>,
}

impl Disk {
    /// `known` are the files under `root`.
    pub fn tree(root: String, known: Vec<String>) -> Self {
        Self { catalogs: outermost_first(known.iter().filter(|path| is_catalog(path))), root, known }
    }

    pub fn with_catalogs(root: String, catalogs: Vec<String>) -> Self {
        Self { root, known: Vec::new(), catalogs }
    }
}

impl Folder for Disk {
    fn root(&self) -> &str {
        &self.root
    }

    fn has(&self, path: &str) -> bool {
        Path::new(path).is_absolute() && Path::new(path).is_file()
    }

    fn read(&self, path: &str) -> Result<Vec<u8>> {
        fs::read(path).with_context(|| format!("cannot read {path}"))
    }

    fn named(&self, name: &str) -> Vec<String> {
        with_name(self.known.iter(), name)
    }

    fn catalogs(&self) -> Vec<String> {
        self.catalogs.clone()
    }

    fn documents_in(&self, folder: &str) -> Vec<String> {
        let names = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.file_name());
        let paths = names.filter_map(|name| Some(format!("{folder}/{}", name.to_str()?)));
        let mut paths: Vec<_> = paths.filter(|path| crate::project::has_xml_extension(path)).collect();
        paths.sort_unstable();
        paths
    }
}
