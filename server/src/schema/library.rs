//! A library of schema files, and how a URI or a public identifier is resolved to one of them. Nothing is ever
//! fetched.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use percent_encoding::percent_decode_str;

/// The path that a stored document is taken to have, for its relative references. No uploaded file can have it, since
/// their names cannot start with a dot.
pub const DOCUMENT_PATH: &str = "/.document";
const CATALOG_NAMESPACE: &str = "urn:oasis:names:tc:entity:xmlns:xml:catalog";
/// roxmltree recurses into each element, so a deeper file could overflow the stack.
const MAX_DEPTH: usize = 200;

/// Files by absolute path, with the entries of their OASIS catalogs.
pub struct Library {
    files: Files,
    catalog: Vec<CatalogEntry>,
}

enum Files {
    Uploaded(BTreeMap<String, Vec<u8>>),
    /// Any file on the disk, for `coxml check` and never for a server. A file that is not at its path is looked for
    /// by its name in these folders.
    Disk(Vec<String>),
}

struct CatalogEntry {
    key: String,
    /// Whether the key is a prefix of identifiers, which the path replaces. If not, it is a whole identifier.
    rewrite: bool,
    path: String,
}

impl Library {
    pub fn uploaded(files: BTreeMap<String, Vec<u8>>) -> Library {
        let catalogs = files.keys().filter(|path| path.ends_with(".xml")).cloned().collect();
        Self::new(Files::Uploaded(files), catalogs)
    }

    /// Reads the `catalog.xml` of each folder, after the given `catalogs`.
    pub fn on_disk(folders: Vec<String>, mut catalogs: Vec<String>) -> Library {
        catalogs.extend(folders.iter().map(|folder| format!("{folder}/catalog.xml")));
        Self::new(Files::Disk(folders), catalogs)
    }

    fn new(files: Files, mut catalogs: Vec<String>) -> Library {
        let mut library = Library { files, catalog: Vec::new() };
        let mut done = 0;
        while let Some(path) = catalogs.get(done).cloned() {
            done += 1;
            let text = library.text(&path).unwrap_or_default();
            let Some(catalog) = parse(&text) else { continue };
            for node in
                catalog.descendants().filter(|node| node.tag_name().namespace() == Some(CATALOG_NAMESPACE))
            {
                let bases: Vec<_> =
                    node.ancestors().filter_map(|it| it.attribute((roxmltree::NS_XML_URI, "base"))).collect();
                let base = bases.iter().rev().fold(path.clone(), |base, next| join(&base, next));
                let first = |names: &[&str]| names.iter().find_map(|&name| node.attribute(name));
                let key = first(&["publicId", "systemId", "name", "systemIdStartString", "uriStartString"]);
                match (key, first(&["uri", "rewritePrefix", "catalog"]).map(|target| join(&base, target))) {
                    (_, Some(next)) if node.has_attribute("catalog") => {
                        catalogs.extend(Some(next).filter(|next| !catalogs.contains(next)));
                    }
                    (Some(key), Some(path)) => {
                        library.catalog.push(CatalogEntry {
                            key: normalize_spaces(key),
                            rewrite: node.has_attribute("rewritePrefix"),
                            path,
                        });
                    }
                    _ => {}
                }
            }
        }
        library
    }

    pub fn has(&self, path: &str) -> bool {
        match &self.files {
            Files::Uploaded(files) => files.contains_key(path),
            Files::Disk(_) => Path::new(path).is_absolute() && Path::new(path).is_file(),
        }
    }

    pub fn read(&self, path: &str) -> Option<Vec<u8>> {
        match &self.files {
            Files::Uploaded(files) => files.get(path).cloned(),
            Files::Disk(_) => fs::read(Some(path).filter(|path| self.has(path))?).ok(),
        }
    }

    pub fn text(&self, path: &str) -> Option<String> {
        crdt_core::decode(&self.read(path)?).ok().map(String::from)
    }

    /// The path that a catalog gives for a public identifier, a URL or a namespace.
    pub fn look_up(&self, id: &str) -> Option<String> {
        let id = normalize_spaces(id);
        let exact = self
            .catalog
            .iter()
            .filter(|entry| !entry.rewrite && entry.key == id)
            .map(|entry| entry.path.clone());
        let prefixes = self.catalog.iter().filter(|entry| entry.rewrite && id.starts_with(&entry.key));
        let longest = prefixes
            .max_by_key(|entry| entry.key.len())
            .map(|entry| entry.path.clone() + &id[entry.key.len()..]);
        exact.chain(longest).find(|path| self.has(path))
    }

    /// Resolves a reference from one schema file to another. A missing local file is not looked for by its name,
    /// since that could find a file of some other schema.
    pub fn resolve(&self, uri: &str) -> Option<String> {
        let path = uri.strip_prefix("file://").unwrap_or(uri);
        let paths = [path.into(), percent_decode_str(path).decode_utf8_lossy().into()];
        let found = paths.into_iter().find(|path: &String| self.has(path)).or_else(|| self.look_up(uri));
        found.or_else(|| is_url(uri).then(|| self.by_name(uri))?)
    }

    /// Resolves a reference in the document at `base`. The document may have been written for any folder layout, so
    /// as a last resort the file is looked for by its name.
    pub fn resolve_from_document(&self, base: &str, reference: &str) -> Option<String> {
        self.look_up(reference)
            .or_else(|| self.resolve(&join(base, reference)))
            .or_else(|| self.by_name(reference))
    }

    /// The file whose path shares the most final segments with `uri`. If several do and they differ, there is none.
    fn by_name(&self, uri: &str) -> Option<String> {
        let uri = percent_decode_str(uri).decode_utf8_lossy().replace('\\', "/");
        match &self.files {
            Files::Disk(folders) => {
                let name = uri.rsplit('/').next()?;
                folders.iter().map(|folder| format!("{folder}/{name}")).find(|path| self.has(path))
            }
            Files::Uploaded(files) => {
                let common_segments =
                    |path: &str| path.rsplit('/').zip(uri.rsplit('/')).take_while(|(a, b)| a == b).count();
                let best = files.keys().map(|path| common_segments(path)).max().filter(|&best| best > 0)?;
                let mut best_matches = files.iter().filter(|(path, _)| common_segments(path) == best);
                let (path, bytes) = best_matches.next()?;
                best_matches.all(|(_, other)| other == bytes).then(|| path.clone())
            }
        }
    }
}

/// Parses a schema or a catalog. Returns `None` if it is ill-formed or too deep.
pub fn parse(text: &str) -> Option<roxmltree::Document<'_>> {
    crdt_core::Limits { depth: MAX_DEPTH, ..Default::default() }.check(text).ok()?;
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    roxmltree::Document::parse_with_options(text, options).ok()
}

fn normalize_spaces(id: &str) -> String {
    id.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn is_url(uri: &str) -> bool {
    uri.split_once(':').is_some_and(|(scheme, _)| scheme.len() > 1 && !scheme.contains('/'))
}

/// Resolves `reference` against the file at `base`.
pub fn join(base: &str, reference: &str) -> String {
    if is_url(reference) || reference.starts_with('/') {
        return reference.into();
    }
    let mut parts: Vec<&str> = base.split('/').collect();
    parts.pop();
    for part in reference.split('/') {
        match part {
            "." => {}
            ".." => _ = parts.pop_if(|last| !last.is_empty()),
            _ => parts.push(part),
        }
    }
    parts.join("/")
}
