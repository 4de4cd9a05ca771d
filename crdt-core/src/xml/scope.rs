//! Tracks the namespace prefixes in scope, and checks the constraints of Namespaces in XML 1.0.

use std::collections::{BTreeMap, BTreeSet};

use super::attribute::{attributes, tag_name};
use super::chars::split_prefix;
use super::dtd::Dtd;
use super::escape::unescape_within;
use super::fault::Abbreviated;
use super::fragment::DocumentKind;
use crate::sort::Gather;

const XML: &str = "http://www.w3.org/XML/1998/namespace";
const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

/// The most bytes of entities that are expanded in one namespace name. Real names are far shorter, and a
/// document can declare one in every tag.
const MAX_URI_EXPANSION: usize = 1024;

/// A document can use one entity or default attribute any number of times, and each use must be checked. To
/// keep the work linear, the check reads at most this many bytes from the DTD for each byte of the text.
const BUDGET_PER_BYTE: usize = 16;
/// It may read this many more, so that a short text can use a large DTD.
const BASE_BUDGET: usize = 1 << 20;
/// Each declared attribute costs this many bytes besides its text, since a very short one takes time too.
const COST_PER_ATTRIBUTE: usize = 8;

/// A namespace error in one tag.
pub enum Problem<'t> {
    /// The prefix of this name is not declared.
    Unbound { name: &'t str, prefix: &'t str },
    /// This `xmlns` attribute makes a binding that is not allowed.
    Declaration { name: &'t str, cause: &'static str },
    /// Two attributes have the same local name and the same namespace.
    DuplicateAttribute { name: &'t str, other: &'t str },
    /// The check has used up its budget for reading the DTD.
    OverBudget,
}

impl<'t> Problem<'t> {
    /// The name of the element or attribute at fault.
    pub fn name(&self) -> Option<&'t str> {
        match *self {
            Self::Unbound { name, .. }
            | Self::Declaration { name, .. }
            | Self::DuplicateAttribute { name, .. } => Some(name),
            Self::OverBudget => None,
        }
    }

    pub fn cause(&self) -> String {
        match *self {
            Self::Unbound { prefix, .. } => {
                format!(
                    "the prefix `{0}` is not declared: it needs an `xmlns:{0}` attribute",
                    Abbreviated(prefix)
                )
            }
            Self::Declaration { name, cause } => format!("`{}` is not allowed: {cause}", Abbreviated(name)),
            Self::DuplicateAttribute { name, other } => {
                format!(
                    "`{}` and `{}` are one attribute under two prefixes",
                    Abbreviated(other),
                    Abbreviated(name)
                )
            }
            Self::OverBudget => "the DOCTYPE's entities and defaults add too much markup to check".into(),
        }
    }
}

/// The prefixes that are bound at one point of a walk through a text.
pub struct Scope<'a> {
    pub dtd: &'a Dtd,
    /// A number for each namespace name, so that comparing two long names is cheap.
    uris: BTreeMap<String, usize>,
    /// For each prefix, the namespaces that the open elements bind it to, innermost last.
    bindings: BTreeMap<String, Vec<usize>>,
    /// The prefixes that open elements declare, each with the depth of its element.
    declared: Vec<(usize, String)>,
    depth: usize,
    /// How many more bytes may be read from the DTD.
    budget: usize,
}

impl<'a> Scope<'a> {
    /// The scope outside the root of a text of `len` bytes.
    pub fn new(dtd: &'a Dtd, len: usize) -> Scope<'a> {
        let budget = len.saturating_mul(BUDGET_PER_BYTE).saturating_add(BASE_BUDGET);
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
        self.budget = self.budget.checked_sub(bytes).ok_or(Problem::OverBudget)?;
        Ok(())
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Whether a tag has no prefix or entity, so that its check can be skipped. It may declare a default
    /// namespace, but the only two that are forbidden contain a colon.
    pub fn ignores(&self, tag: &str) -> bool {
        !self.dtd.declares_attributes() && memchr::memchr2(b':', b'&', tag.as_bytes()).is_none()
    }

    /// Enters an element for whose tag [`ignores`](Self::ignores) is true.
    pub fn enter_ignored(&mut self) {
        self.depth += 1;
    }

    /// Enters the element that the syntactically correct `tag` opens, and returns its problems. The element
    /// is entered even if there are some.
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
        let mut checked: Vec<(&str, &str)> = attributes(tag)
            .filter(|attribute| {
                attribute.name == "xmlns"
                    || split_prefix(attribute.name).is_some_and(|(prefix, _)| prefix != "xml")
            })
            .map(|attribute| (attribute.name, attribute.unquoted()))
            .collect();
        if let Some(declared) = declared {
            let given: BTreeSet<&str> = checked.iter().map(|&(name, _)| name).gather();
            for (name, attribute) in declared {
                let cost =
                    COST_PER_ATTRIBUTE + name.len() + attribute.default.as_ref().map_or(0, String::len);
                if let Err(problem) = self.spend(cost) {
                    return vec![problem];
                }
                checked.extend(
                    attribute
                        .default
                        .as_deref()
                        .filter(|_| !given.contains(&**name))
                        .map(|value| (&**name, value)),
                );
            }
        }
        // Bind the declarations first, as they apply to this tag too. The prefixed attributes remain.
        checked.retain(|&(name, value)| {
            let Some(prefix) = name.strip_prefix("xmlns:").or((name == "xmlns").then_some("")) else {
                return true;
            };
            let mut uri = unescape_within(MAX_URI_EXPANSION, value, true, self.dtd);
            if declared.and_then(|declared| declared.get(name)).is_some_and(|attribute| attribute.tokenized) {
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
        for &(name, _) in &checked {
            let (prefix, local) = split_prefix(name).unwrap_or_default();
            match self.resolve(prefix) {
                None => problems.push(Problem::Unbound { name, prefix }),
                Some(_) if checked.len() == 1 => {}
                Some(uri) => problems.extend(
                    seen.insert((uri, local), name).map(|other| Problem::DuplicateAttribute { name, other }),
                ),
            }
        }
        if self.dtd.kind() == DocumentKind::Fragment {
            problems
                .retain(|problem| !matches!(problem, Problem::Unbound { prefix, .. } if *prefix != "xmlns"));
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
