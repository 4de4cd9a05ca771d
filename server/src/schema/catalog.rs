//! Looking identifiers up in catalogs, as sections 7.1 and 7.2 of OASIS XML Catalogs 1.1 say.

use std::sync::Arc;

use super::library::parse;
use super::markup::collapse;
use super::uri::{join, to_path};

const NAMESPACE: &str = "urn:oasis:names:tc:entity:xmlns:xml:catalog";
/// One look-up reads at most this many catalogs, which also ends a cycle of them.
const MAX_CATALOGS: usize = 1_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Space {
    System,
    Public,
    Uri,
}

/// How an entry matches. If several do, the first of these counts.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Exact,
    Rewrite,
    Suffix,
    Delegate,
}

/// For each element: the attribute with its key, and the attribute with its target.
const ELEMENTS: [(&str, Space, Kind, &str, &str); 10] = [
    ("system", Space::System, Kind::Exact, "systemId", "uri"),
    ("rewriteSystem", Space::System, Kind::Rewrite, "systemIdStartString", "rewritePrefix"),
    ("systemSuffix", Space::System, Kind::Suffix, "systemIdSuffix", "uri"),
    ("delegateSystem", Space::System, Kind::Delegate, "systemIdStartString", "catalog"),
    ("public", Space::Public, Kind::Exact, "publicId", "uri"),
    ("delegatePublic", Space::Public, Kind::Delegate, "publicIdStartString", "catalog"),
    ("uri", Space::Uri, Kind::Exact, "name", "uri"),
    ("rewriteURI", Space::Uri, Kind::Rewrite, "uriStartString", "rewritePrefix"),
    ("uriSuffix", Space::Uri, Kind::Suffix, "uriSuffix", "uri"),
    ("delegateURI", Space::Uri, Kind::Delegate, "uriStartString", "catalog"),
];

struct Entry {
    space: Space,
    kind: Kind,
    key: String,
    target: String,
    /// Whether it holds even if there is a system identifier too.
    prefers_public: bool,
}

#[derive(Default)]
pub struct Catalog {
    entries: Vec<Entry>,
    next: Vec<String>,
}

enum Outcome {
    Found(String),
    Delegated(Vec<String>),
}

impl Catalog {
    /// Reads the catalog at `path`. Any other file is an empty one.
    pub fn read(path: &str, text: &str) -> Self {
        let mut catalog = Self::default();
        let Some(Ok(tree)) = text.contains(NAMESPACE).then(|| parse(text)) else { return catalog };
        for node in tree.descendants().filter(|node| node.tag_name().namespace() == Some(NAMESPACE)) {
            let bases: Vec<_> =
                node.ancestors().filter_map(|it| it.attribute((roxmltree::NS_XML_URI, "base"))).collect();
            let base = bases.iter().rev().fold(path.to_owned(), |base, next| join(&base, &to_path(next)));
            let target = |name| node.attribute(name).map(|target| join(&base, &to_path(target)));
            match ELEMENTS.iter().find(|(name, ..)| *name == node.tag_name().name()) {
                Some(&(_, space, kind, key, to)) => {
                    let Some((key, target)) = node.attribute(key).zip(target(to)) else { continue };
                    let prefers_public =
                        node.ancestors().find_map(|it| it.attribute("prefer")) != Some("system");
                    catalog.entries.push(Entry {
                        space,
                        kind,
                        key: normalize(space, key),
                        target,
                        prefers_public,
                    });
                }
                None => catalog.next.extend(target("catalog")),
            }
        }
        catalog
    }

    fn look_up(&self, space: Space, id: &str, has_system_id: bool) -> Option<Outcome> {
        let applies = |entry: &&Entry| {
            entry.space == space
                && (space != Space::Public || entry.prefers_public || !has_system_id)
                && match entry.kind {
                    Kind::Exact => id == entry.key,
                    Kind::Rewrite | Kind::Delegate => id.starts_with(&entry.key),
                    Kind::Suffix => id.ends_with(&entry.key),
                }
        };
        let mut matches: Vec<_> = self.entries.iter().filter(applies).collect();
        matches.sort_by_key(|entry| (entry.kind as u8, std::cmp::Reverse(entry.key.len())));
        let best = matches.first()?;
        Some(match best.kind {
            Kind::Exact | Kind::Suffix => Outcome::Found(best.target.clone()),
            Kind::Rewrite => Outcome::Found(best.target.clone() + &id[best.key.len()..]),
            Kind::Delegate => Outcome::Delegated(matches.iter().map(|entry| entry.target.clone()).collect()),
        })
    }
}

/// The path that the catalogs at `roots` give. Each catalog is asked for the identifiers in their order.
pub fn look_up(
    roots: &[String],
    identifiers: &[(Space, &str)],
    open: impl Fn(&str) -> Arc<Catalog>,
) -> Option<String> {
    let unwrap = |&(space, id): &(Space, &str)| match id.strip_prefix("urn:publicid:") {
        Some(urn) => (Space::Public, unwrap_urn(urn)),
        None => (space, normalize(space, id)),
    };
    let mut identifiers: Vec<_> = identifiers.iter().map(unwrap).collect();
    let mut waiting: Vec<_> = roots.iter().rev().cloned().collect();
    let mut seen = Vec::new();
    for _ in 0..MAX_CATALOGS + roots.len() {
        let path = waiting.pop()?;
        if seen.contains(&path) {
            continue;
        }
        let catalog = open(&path);
        seen.extend((!catalog.next.is_empty()).then_some(path));
        let has_system_id = identifiers.iter().any(|(space, _)| *space == Space::System);
        let found =
            |(space, id): &(Space, String)| Some((*space, catalog.look_up(*space, id, has_system_id)?));
        match identifiers.iter().find_map(found) {
            Some((_, Outcome::Found(path))) => return Some(path),
            Some((space, Outcome::Delegated(catalogs))) => {
                identifiers.retain(|(other, _)| *other == space);
                waiting = catalogs.into_iter().rev().collect();
            }
            None => waiting.extend(catalog.next.iter().rev().cloned()),
        }
    }
    None
}

/// Makes identifiers equal that differ only in white space or in what they escape.
fn normalize(space: Space, id: &str) -> String {
    match space {
        Space::Public => collapse(id),
        _ => percent_encoding::percent_decode_str(id).decode_utf8_lossy().into(),
    }
}

/// The public identifier in a URN, by RFC 3151.
fn unwrap_urn(urn: &str) -> String {
    let plain = urn.replace('+', " ").replace(':', "//").replace(';', "::");
    percent_encoding::percent_decode_str(&plain).decode_utf8_lossy().into()
}
