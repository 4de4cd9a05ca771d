//! The prefixes in scope, and the constraints of Namespaces in XML 1.0.

use std::collections::{BTreeMap, BTreeSet};

use super::attribute::{attributes, tag_name};
use super::chars::split_prefix;
use super::dtd::Dtd;
use super::escape::unescape_within;
use super::fault::Short;
use crate::sort::Gather;

const XML: &str = "http://www.w3.org/XML/1998/namespace";
const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

/// How many bytes of entities are read for one namespace's name.
const URI_EXPANSION: usize = 1024;

pub enum Problem<'t> {
    Unbound { name: &'t str, prefix: &'t str },
    Declaration { name: &'t str, cause: &'static str },
    Twice { name: &'t str, other: &'t str },
    Overspent,
}

impl<'t> Problem<'t> {
    /// The name of the element or attribute at fault.
    pub fn name(&self) -> Option<&'t str> {
        match *self {
            Self::Unbound { name, .. } | Self::Declaration { name, .. } | Self::Twice { name, .. } => {
                Some(name)
            }
            Self::Overspent => None,
        }
    }

    pub fn cause(&self) -> String {
        match *self {
            Self::Unbound { prefix, .. } => {
                format!("the prefix `{0}` is not declared: it needs an `xmlns:{0}` attribute", Short(prefix))
            }
            Self::Declaration { name, cause } => format!("`{}` is not allowed: {cause}", Short(name)),
            Self::Twice { name, other } => {
                format!("`{}` and `{}` are one attribute under two prefixes", Short(other), Short(name))
            }
            Self::Overspent => "the DOCTYPE's entities and defaults add too much markup to check".into(),
        }
    }
}

pub struct Scope<'a> {
    pub dtd: &'a Dtd,
    /// Namespaces go by number, so that comparing two costs nothing.
    uris: BTreeMap<String, usize>,
    bindings: BTreeMap<String, Vec<usize>>,
    /// The prefixes that open elements declare, each with the depth of its element.
    declared: Vec<(usize, String)>,
    depth: usize,
    /// How many more bytes may be read out of the DTD, which a document can repeat without limit.
    budget: usize,
}

impl<'a> Scope<'a> {
    /// The scope outside the root of a text of `len` bytes.
    pub fn new(dtd: &'a Dtd, len: usize) -> Scope<'a> {
        let budget = len.saturating_mul(16).saturating_add(1 << 20);
        Scope {
            dtd,
            uris: BTreeMap::new(),
            bindings: BTreeMap::new(),
            declared: Vec::new(),
            depth: 0,
            budget,
        }
    }

    pub fn spend(&mut self, bytes: usize) -> Result<(), Problem<'static>> {
        self.budget = self.budget.checked_sub(bytes).ok_or(Problem::Overspent)?;
        Ok(())
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Whether a tag has no prefix or entity to check. A default namespace can only be wrong by being one of
    /// two, and they have colons.
    pub fn ignores(&self, tag: &str) -> bool {
        !self.dtd.declares_attributes() && memchr::memchr2(b':', b'&', tag.as_bytes()).is_none()
    }

    pub fn enter_ignored(&mut self) {
        self.depth += 1;
    }

    /// Enters the element that the lexically right `tag` opens, whatever is wrong with it.
    pub fn enter<'t>(&mut self, tag: &'t str) -> Vec<Problem<'t>>
    where
        'a: 't,
    {
        self.depth += 1;
        let mut problems = Vec::new();
        if self.ignores(tag) {
            return problems;
        }
        let element = tag_name(tag);
        let declared = self.dtd.attributes_of(element);
        let mut all: Vec<(&str, &str)> = attributes(tag)
            .filter(|it| {
                it.name == "xmlns" || split_prefix(it.name).is_some_and(|(prefix, _)| prefix != "xml")
            })
            .map(|it| (it.name, it.unquoted()))
            .collect();
        if let Some(declared) = declared {
            let given: BTreeSet<&str> = all.iter().map(|&(name, _)| name).gather();
            for (name, it) in declared {
                if let Err(problem) = self.spend(8 + name.len() + it.default.as_ref().map_or(0, String::len))
                {
                    return vec![problem];
                }
                all.extend(
                    it.default.as_deref().filter(|_| !given.contains(&**name)).map(|value| (&**name, value)),
                );
            }
        }
        all.retain(|&(name, value)| {
            let Some(prefix) = name.strip_prefix("xmlns:").or((name == "xmlns").then_some("")) else {
                return true;
            };
            let mut uri = unescape_within(URI_EXPANSION, value, true, self.dtd);
            if declared.and_then(|all| all.get(name)).is_some_and(|it| it.tokenized) {
                uri = uri.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
            }
            match check_binding(prefix, &uri) {
                Ok(()) => self.bind(prefix, uri),
                Err(cause) => problems.push(Problem::Declaration { name, cause }),
            }
            false
        });
        if let Some((prefix, _)) = split_prefix(element).filter(|&(prefix, _)| prefix != "xml")
            && self.resolve(prefix).is_none()
        {
            problems.push(Problem::Unbound { name: element, prefix });
        }
        let mut seen = BTreeMap::new();
        for &(name, _) in &all {
            let (prefix, local) = split_prefix(name).unwrap_or_default();
            match self.resolve(prefix) {
                None => problems.push(Problem::Unbound { name, prefix }),
                Some(_) if all.len() == 1 => {}
                Some(uri) => problems
                    .extend(seen.insert((uri, local), name).map(|other| Problem::Twice { name, other })),
            }
        }
        problems
    }

    pub fn leave(&mut self) {
        while let Some((_, prefix)) = self.declared.pop_if(|(depth, _)| *depth == self.depth) {
            self.bindings.get_mut(&prefix).and_then(Vec::pop);
        }
        self.depth = self.depth.saturating_sub(1);
    }

    fn bind(&mut self, prefix: &str, uri: String) {
        let next = self.uris.len();
        self.bindings.entry(prefix.into()).or_default().push(*self.uris.entry(uri).or_insert(next));
        self.declared.push((self.depth, prefix.into()));
    }

    fn resolve(&self, prefix: &str) -> Option<usize> {
        self.bindings.get(prefix)?.last().copied()
    }
}

/// Whether `prefix`, empty for the default namespace, may stand for `uri`.
pub fn check_binding(prefix: &str, uri: &str) -> Result<(), &'static str> {
    match (prefix, uri) {
        ("xml", XML) => Ok(()),
        ("xml", _) | (_, XML) => Err("the prefix `xml` and its namespace belong to each other alone"),
        ("xmlns", _) | (_, XMLNS) => Err("the prefix `xmlns` and its namespace cannot be declared"),
        (_, "") if !prefix.is_empty() => Err("a prefix cannot stand for the empty namespace"),
        _ => Ok(()),
    }
}
