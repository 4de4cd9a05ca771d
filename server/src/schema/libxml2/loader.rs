//! Answering libxml2's requests for files from a library.
//!
//! libxml2 asks by one URI, which it has made from the URI of the file that it is reading. It passes on no public
//! identifier, and does not learn where a catalog has led. So the loader notes both itself.

use std::collections::HashMap;

use anyhow::Result;

use crate::schema::library::Library;
use crate::schema::uri::{folder_of, is_url, join, to_path};

pub struct Loader {
    library: Library,
    /// The entities that the files so far declare, by the URI that libxml2 would ask for.
    declared: HashMap<String, ExternalId>,
    /// The folder of each URI that was asked for, and the folder that its file was found in.
    found_in: Vec<(String, String)>,
}

struct ExternalId {
    /// The path of the file that declares it.
    base: String,
    public: Option<String>,
    system: String,
    is_in_document: bool,
}

/// The public and system identifiers in the text of a DTD. Those in its comments are among them.
pub fn external_ids(text: &str) -> impl Iterator<Item = (Option<&str>, &str)> {
    fn literal(text: &str) -> Option<(&str, &str)> {
        let text = text.trim_ascii_start();
        text.get(1..)?.split_once(text.chars().next().filter(|quote| matches!(quote, '"' | '\''))?)
    }
    let after = |keyword: &'static str| {
        text.match_indices(keyword).filter_map(|(at, it)| literal(&text[at + it.len()..]))
    };
    let with_public = after("PUBLIC").filter_map(|(public, rest)| Some((Some(public), literal(rest)?.0)));
    after("SYSTEM").map(|(system, _)| (None, system)).chain(with_public)
}

impl Loader {
    pub fn new(library: &Library) -> Self {
        Self { library: library.clone(), declared: HashMap::new(), found_in: Vec::new() }
    }

    /// Notes the entities in `text`, which libxml2 knows by `uri` and which is at `path`.
    pub fn note_entities(&mut self, uri: &str, path: &str, text: &str, is_in_document: bool) {
        for (public, system) in external_ids(text) {
            let id = ExternalId {
                base: path.into(),
                public: public.map(Into::into),
                system: system.into(),
                is_in_document,
            };
            self.declared.entry(to_path(&join(uri, system))).or_insert(id);
        }
    }

    pub fn resolve(&self, uri: &str) -> Option<String> {
        let library = &self.library;
        if let Some(ExternalId { base, public, system, is_in_document }) = self.declared.get(&to_path(uri)) {
            return match is_in_document {
                true => library.resolve_from_document(base, public.as_deref(), system),
                // A file beside the DTD is preferred to a catalog's, since it belongs to the same version of that
                // DTD.
                false => (library.at(&join(base, system)).filter(|_| !is_url(system)))
                    .or_else(|| library.look_up(public.as_deref(), system))
                    .or_else(|| library.resolve(base, system)),
            };
        }
        let beside_earlier = |(asked, found): &(String, String)| {
            let up = asked.split('/').count()
                - asked.split('/').zip(uri.split('/')).take_while(|(a, b)| a == b).count();
            let rest: Vec<_> = uri.split('/').skip(asked.split('/').count() - up).collect();
            library.at(&join(&format!("{found}/"), &("../".repeat(up) + &rest.join("/"))))
        };
        (library.look_up(None, uri).filter(|_| is_url(uri)))
            .or_else(|| library.at(uri))
            .or_else(|| self.found_in.iter().rev().find_map(beside_earlier))
            .or_else(|| library.resolve("", uri))
    }

    pub fn load(&mut self, uri: &str) -> Result<Vec<u8>> {
        let path = self.resolve(uri).ok_or_else(|| self.library.lacks(&to_path(uri)))?;
        let file = self.library.read(&path)?;
        if path != to_path(uri) {
            self.found_in.push((folder_of(uri).into(), folder_of(&path).into()));
        }
        self.note_entities(uri, &path, &String::from_utf8_lossy(&file), false);
        Ok(file)
    }
}
