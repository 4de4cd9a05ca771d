//! The files that a check may read, and how a URI or a public identifier is resolved to one of them. Nothing here
//! fetches anything.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};

use anyhow::{Result, anyhow};

use super::catalog::{self, Catalog, Space};
use super::folders::{Disk, Folder};
use super::uri::{self, file_name, folder_of, in_message, is_url, join, to_path};

/// roxmltree recurses into each element, so a deeper file could overflow the stack.
const MAX_DEPTH: usize = 200;
const MAX_CATALOG_BYTES: usize = 4 << 20;
const MAX_MISSING: usize = 20;

/// So many schemas import this by its URL that it is always at hand.
const XML_XSD: (&str, &str) = ("/.built-in/xml.xsd", include_str!("xml.xsd"));

/// The catalogs that have been read, by their path and their stamp.
pub type Catalogs = Mutex<HashMap<String, (Option<u64>, Arc<Catalog>)>>;

/// What a result depends on, apart from the library's layout.
#[derive(Clone, Default)]
pub struct Reads {
    /// The stamps of the files that were read and can change.
    stamps: BTreeSet<u64>,
    /// The URLs that were asked for in vain.
    pub missing: BTreeSet<String>,
}

/// Files by absolute path. It notes which are read, and its clones share those notes.
#[derive(Clone, Default)]
pub struct Library {
    /// In the order in which they are searched.
    folders: Vec<Arc<dyn Folder>>,
    /// A number that differs if any name could resolve to another file.
    pub layout: u64,
    catalogs: Arc<Catalogs>,
    /// The folder of the schema that is being compiled, whose files and catalog are also tried.
    beside: Option<String>,
    reads: Arc<Mutex<Reads>>,
}

impl Library {
    pub fn new(folders: Vec<Arc<dyn Folder>>, layout: u64, catalogs: Arc<Catalogs>) -> Self {
        Self { folders, layout, catalogs, beside: None, reads: Arc::default() }
    }

    /// Other files, whose catalogs are not read again if this library has read them.
    pub fn with_disks<'a>(&self, disks: impl Iterator<Item = &'a Arc<Disk>>) -> Self {
        Self { folders: disks.map(|disk| disk.clone() as Arc<dyn Folder>).collect(), ..self.afresh() }
    }

    /// The same files, with no reads noted yet.
    pub fn afresh(&self) -> Self {
        Self { reads: Arc::default(), ..self.clone() }
    }

    /// The same, for reading the schema whose main file is at `path`.
    pub fn for_schema(&self, path: Option<&str>) -> Self {
        Self { beside: path.map(|path| folder_of(path).into()), ..self.afresh() }
    }

    pub fn reads(&self) -> Reads {
        self.reads.lock().unwrap().clone()
    }

    /// Notes that a result is used which depends on these reads.
    pub fn note(&self, reads: &Reads) {
        let mut own = self.reads.lock().unwrap();
        own.stamps.extend(&reads.stamps);
        own.missing.extend(reads.missing.iter().cloned());
    }

    /// Whether none of the files has changed since it was read.
    pub fn is_current(&self, reads: &Reads) -> bool {
        reads.stamps.iter().all(|&stamp| self.folders.iter().any(|folder| folder.has_stamp(stamp)))
    }

    fn folder_with(&self, path: &str) -> Option<&dyn Folder> {
        self.folders.iter().map(|folder| &**folder).find(|folder| folder.has(path))
    }

    pub fn has(&self, path: &str) -> bool {
        path == XML_XSD.0 || self.folder_with(path).is_some()
    }

    fn note_stamp(&self, path: &str) -> Option<u64> {
        let stamp = self.folder_with(path)?.stamp(path)?;
        self.reads.lock().unwrap().stamps.insert(stamp);
        Some(stamp)
    }

    pub fn read(&self, path: &str) -> Result<Vec<u8>> {
        if path == XML_XSD.0 {
            return Ok(XML_XSD.1.into());
        }
        self.note_stamp(path);
        self.folder_with(path).ok_or_else(|| self.lacks(path))?.read(path)
    }

    pub fn text(&self, path: &str) -> Result<String> {
        let bytes = self.read(path)?;
        Ok(crdt_core::decode(&bytes).map_err(|error| anyhow!("{}: {error}", in_message(path)))?.into())
    }

    /// Notes that a file is needed and absent, and returns the error that says so.
    pub fn lacks(&self, uri: &str) -> anyhow::Error {
        if !uri::is_fetchable(uri) {
            return anyhow!("it needs {}, which is not at hand", in_message(uri));
        }
        let missing = &mut self.reads.lock().unwrap().missing;
        missing.extend((missing.len() < MAX_MISSING).then(|| uri.into()));
        anyhow!("it needs {uri}, which is not at hand and is never fetched unasked")
    }

    /// The documents directly in a folder, in the order of their names.
    pub fn documents_in(&self, folder: &str) -> Vec<String> {
        self.folders.iter().flat_map(|it| it.documents_in(folder)).collect()
    }

    fn catalog(&self, path: &str) -> Arc<Catalog> {
        let stamp = self.note_stamp(path);
        if let Some((_, catalog)) = self.catalogs.lock().unwrap().get(path).filter(|known| known.0 == stamp) {
            return catalog.clone();
        }
        let Some(Ok(text)) = self.has(path).then(|| self.text(path)) else {
            // The catalog may be readable next time. So this notes a stamp that no file has, which keeps the result
            // from being reused.
            self.reads.lock().unwrap().stamps.extend(stamp.map(|stamp| !stamp));
            return Arc::default();
        };
        let catalog = Arc::new(Catalog::read(path, if text.len() > MAX_CATALOG_BYTES { "" } else { &text }));
        self.catalogs.lock().unwrap().insert(path.into(), (stamp, catalog.clone()));
        catalog
    }

    /// The file that a catalog gives. As xmllint does, this tries a system identifier as a URI too. Each folder's
    /// catalogs are asked in turn, so that an entry for a file that is absent hides nothing in the next folder.
    pub fn look_up(&self, public: Option<&str>, uri: &str) -> Option<String> {
        let external = [Some((Space::System, uri)), public.map(|id| (Space::Public, id))];
        let external: Vec<_> = external.into_iter().flatten().collect();
        let as_uri = [(Space::Uri, uri), (Space::Public, uri)];
        let order: [&[_]; 2] = if public.is_some() { [&external, &as_uri] } else { [&as_uri, &external] };
        let beside = self.beside.iter().map(|folder| vec![format!("{folder}/catalog.xml")]);
        self.folders.iter().map(|folder| folder.catalogs()).chain(beside).find_map(|roots| {
            let found = |identifiers| catalog::look_up(&roots, identifiers, |path| self.catalog(path));
            order.into_iter().filter_map(found).find(|path| self.has(path))
        })
    }

    /// The file at a path or a `file:` URL, or the copy that was fetched from any other URL.
    pub fn at(&self, uri: &str) -> Option<String> {
        let fetched = uri::fetched_path(uri).into_iter();
        let fetched =
            fetched.flat_map(|path| self.folders.iter().map(move |it| format!("{}/{path}", it.root())));
        [uri.into(), to_path(uri)].into_iter().chain(fetched).find(|path| self.has(path))
    }

    /// Resolves a reference from one schema file to another. A missing local file is not looked for by its name,
    /// since that could find a file of some other schema.
    pub fn resolve(&self, base: &str, reference: &str) -> Option<String> {
        let uri = join(base, reference);
        let is_xml_xsd = || uri.contains("://www.w3.org/") && uri.ends_with("/xml.xsd");
        (is_url(&uri).then(|| self.look_up(None, &uri)).flatten())
            .or_else(|| self.at(&uri))
            .or_else(|| self.look_up(None, reference))
            .or_else(|| is_url(&uri).then(|| self.by_name(base, &uri))?)
            .or_else(|| is_xml_xsd().then(|| XML_XSD.0.into()))
    }

    /// Like [`Self::resolve`], but it fails if there is no such file.
    pub fn require(&self, base: &str, reference: &str) -> Result<String> {
        self.resolve(base, reference).ok_or_else(|| self.lacks(&join(base, reference)))
    }

    /// Resolves a reference in the document at `base`. The document may have been written for any folder layout, so
    /// as a last resort the file is looked for by its name.
    pub fn resolve_from_document(&self, base: &str, public: Option<&str>, reference: &str) -> Option<String> {
        self.look_up(public, reference)
            .or_else(|| self.resolve(base, reference))
            .or_else(|| self.by_name(base, reference))
    }

    /// The file whose path shares the most final segments with `uri`. If several do and they differ, it is the one
    /// beside `base` or beside the schema, or none.
    fn by_name(&self, base: &str, uri: &str) -> Option<String> {
        let uri = to_path(uri);
        let name = file_name(&uri);
        let near = self.beside.as_deref().into_iter().chain([folder_of(base)]);
        let near = near.map(|folder| format!("{folder}/{name}")).find(|path| self.has(path) && path != base);
        let common_segments =
            |path: &String| path.rsplit('/').zip(uri.rsplit('/')).take_while(|(a, b)| a == b).count();
        let mut paths: Vec<_> =
            near.iter().cloned().chain(self.folders.iter().flat_map(|folder| folder.named(name))).collect();
        // A fetched file is the copy of one URL. Another version of that schema must be fetched too.
        paths.retain(|path| path != base && !self.folders.iter().any(|it| it.is_fetched(path)));
        let best = paths.iter().map(common_segments).max()?;
        paths.retain(|path| common_segments(path) == best);
        let (first, others) = paths.split_first()?;
        let is_clear = near.as_ref() == Some(first)
            || others.iter().all(|other| self.read(other).ok() == self.read(first).ok());
        is_clear.then(|| first.clone())
    }
}

/// Parses a schema or a catalog.
pub fn parse(text: &str) -> Result<roxmltree::Document<'_>> {
    crdt_core::Limits { depth: MAX_DEPTH, ..Default::default() }.check(text)?;
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    Ok(roxmltree::Document::parse_with_options(text, options)?)
}
