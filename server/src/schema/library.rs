//! The files of schemas, and the way from an identifier to one of them. Nothing is ever fetched.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use percent_encoding::percent_decode_str;

const CATALOG: &str = "urn:oasis:names:tc:entity:xmlns:xml:catalog";

/// Files by absolute path, with the entries of their OASIS catalogs.
pub struct Library {
    files: Files,
    catalog: Vec<Entry>,
}

enum Files {
    Uploaded(BTreeMap<String, Vec<u8>>),
    /// The whole disk, and the folders in which to look for a file by its name. Never on a server.
    Disk(Vec<String>),
}

struct Entry {
    key: String,
    /// The key is the start of an identifier, and the path stands for that start.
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
            for node in catalog.descendants().filter(|node| node.tag_name().namespace() == Some(CATALOG)) {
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
                        library.catalog.push(Entry {
                            key: squeeze(key),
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
        let id = squeeze(id);
        let exact = self
            .catalog
            .iter()
            .filter(|entry| !entry.rewrite && entry.key == id)
            .map(|entry| entry.path.clone());
        let starts = self.catalog.iter().filter(|entry| entry.rewrite && id.starts_with(&entry.key));
        let longest = starts
            .max_by_key(|entry| entry.key.len())
            .map(|entry| entry.path.clone() + &id[entry.key.len()..]);
        exact.chain(longest).find(|path| self.has(path))
    }

    /// The path for a reference in a schema. A missing sibling is not taken from some other schema.
    pub fn resolve(&self, uri: &str) -> Option<String> {
        let path = uri.strip_prefix("file://").unwrap_or(uri);
        let spellings = [path.into(), percent_decode_str(path).decode_utf8_lossy().into()];
        let found = spellings.into_iter().find(|path: &String| self.has(path)).or_else(|| self.look_up(uri));
        found.or_else(|| is_url(uri).then(|| self.by_name(uri))?)
    }

    /// The path for a reference in the document at `base`, which may come from anywhere.
    pub fn resolve_loosely(&self, base: &str, reference: &str) -> Option<String> {
        self.look_up(reference)
            .or_else(|| self.resolve(&join(base, reference)))
            .or_else(|| self.by_name(reference))
    }

    /// The one file whose path ends most like `uri`.
    fn by_name(&self, uri: &str) -> Option<String> {
        let uri = percent_decode_str(uri).decode_utf8_lossy().replace('\\', "/");
        match &self.files {
            Files::Disk(folders) => {
                let name = uri.rsplit('/').next()?;
                folders.iter().map(|folder| format!("{folder}/{name}")).find(|path| self.has(path))
            }
            Files::Uploaded(files) => {
                let likeness =
                    |path: &str| path.rsplit('/').zip(uri.rsplit('/')).take_while(|(a, b)| a == b).count();
                let best = files.keys().map(|path| likeness(path)).max().filter(|&best| best > 0)?;
                let mut equals = files.iter().filter(|(path, _)| likeness(path) == best);
                let (path, bytes) = equals.next()?;
                equals.all(|(_, other)| other == bytes).then(|| path.clone())
            }
        }
    }
}

pub fn parse(text: &str) -> Option<roxmltree::Document<'_>> {
    // roxmltree recurses on depth.
    crdt_core::Limits { depth: 200, ..Default::default() }.check(text).ok()?;
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    roxmltree::Document::parse_with_options(text, options).ok()
}

fn squeeze(id: &str) -> String {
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
