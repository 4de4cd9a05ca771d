//! Saying what a pattern expects, in the names that the document would use.

use anyhow::Result;

use super::compile::{Data, Leaves};
use super::patterns::{Id, Kind, NOT_ALLOWED, Patterns, Step};
use super::syntax::NameClass;
use crate::schema::markup::Scope;

/// A longer list is cut short.
const MAX_LISTED: usize = 20;
const MAX_QUOTED_CHARS: usize = 60;

pub struct Wording<'a> {
    pub patterns: &'a mut Patterns,
    pub leaves: &'a Leaves,
    pub scope: &'a Scope,
}

pub fn quote(text: &str) -> String {
    let start: String = text.chars().take(MAX_QUOTED_CHARS).collect();
    format!("\"{start}{}\"", if start.len() < text.len() { "…" } else { "" })
}

fn list(mut items: Vec<String>, conjunction: &str) -> String {
    if items.len() > MAX_LISTED + 1 {
        let more = items.split_off(MAX_LISTED).len();
        items.push(format!("{more} more"));
    }
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} {conjunction} {last}", others.join(", ")),
        _ => items.concat(),
    }
}

fn noun(kind: Kind) -> &'static str {
    if kind == Kind::Element { "element" } else { "attribute" }
}

impl Wording<'_> {
    fn name(&self, class: &NameClass, kind: Kind) -> String {
        let prefix_of = |namespace: &str| {
            let prefixes =
                self.scope.prefixes().chain(["xml"]).filter(|it| kind == Kind::Element || !it.is_empty());
            let mut bound = prefixes.filter(|prefix| self.scope.resolve(prefix) == Some(namespace));
            if kind == Kind::Attribute && namespace.is_empty() { Some("") } else { bound.next() }
        };
        match class {
            NameClass::Name(namespace, local) => match prefix_of(namespace) {
                Some("") => format!("\"{local}\""),
                Some(prefix) => format!("\"{prefix}:{local}\""),
                None if namespace.is_empty() => format!("\"{local}\" in no namespace"),
                None => format!("\"{local}\" in the namespace {namespace}"),
            },
            NameClass::Wildcard(Some(namespace), _) => format!("any in the namespace {namespace}"),
            _ => "one of another vocabulary".into(),
        }
    }

    fn names(&self, leaves: &[u32], kind: Kind) -> Vec<String> {
        let classes =
            leaves.iter().flat_map(|&leaf| self.leaves.named(kind)[leaf as usize].names.alternatives());
        let mut names: Vec<_> = classes.map(|class| self.name(class, kind)).collect();
        names.sort_by_cached_key(|name| (name.contains(' '), name.to_lowercase()));
        names.dedup();
        names
    }

    /// What may come next, as a clause to add to a message. `parent` is the element whose end tag may.
    pub fn expected(&mut self, pattern: Id, parent: Option<&str>) -> Result<String> {
        let mut items = Vec::new();
        items.extend(
            parent
                .filter(|_| self.patterns.is_nullable(pattern))
                .map(|name| format!("the end of \"{name}\"")),
        );
        let takes_text = self.patterns.derive(pattern, &Step::Match(Kind::Data, Vec::new()))? != NOT_ALLOWED;
        items.extend(
            (takes_text || !self.patterns.firsts(pattern, Kind::Data)?.is_empty()).then(|| "text".into()),
        );
        let elements = self.patterns.firsts(pattern, Kind::Element)?;
        items.extend(self.with_noun(&elements, Kind::Element));
        Ok(if items.is_empty() { String::new() } else { format!("; expected {}", list(items, "or")) })
    }

    fn with_noun(&self, leaves: &[u32], kind: Kind) -> Vec<String> {
        let mut names = self.names(leaves, kind);
        names.iter_mut().take(1).for_each(|first| *first = format!("{} {first}", noun(kind)));
        names
    }

    pub fn expected_attributes(&mut self, pattern: Id) -> Result<String> {
        let attributes = self.patterns.firsts(pattern, Kind::Attribute)?;
        let names = self.with_noun(&attributes, Kind::Attribute);
        Ok(if names.is_empty() { String::new() } else { format!("; expected {}", list(names, "or")) })
    }

    /// The leaves as things that are missing.
    pub fn required(&self, leaves: &[u32], kind: Kind) -> String {
        let names = self.names(leaves, kind);
        let (plural, conjunction) = if leaves.len() > 1 { ("s", "and") } else { ("", "or") };
        format!("the required {}{plural} {}", noun(kind), list(names, conjunction))
    }

    /// The attributes of which one is needed, where none is needed by itself.
    pub fn one_of_attributes(&mut self, pattern: Id) -> Result<String> {
        let mut enough = Vec::new();
        for &leaf in self.patterns.firsts(pattern, Kind::Attribute)?.iter() {
            let with_it = self.patterns.derive(pattern, &Step::Match(Kind::Attribute, vec![leaf]))?;
            enough.extend(
                (self.patterns.derive(with_it, &Step::Close { is_forgiving: false })? != NOT_ALLOWED)
                    .then_some(leaf),
            );
        }
        match self.names(&enough, Kind::Attribute) {
            names if names.is_empty() => {
                Ok(format!("required attributes{}", self.expected_attributes(pattern)?))
            }
            names => Ok(format!("one of the attributes {}", list(names, "or"))),
        }
    }

    /// The values that a pattern takes, as a clause to add to a message.
    pub fn values(&mut self, pattern: Id) -> Result<String> {
        let items = self.value_items(pattern)?;
        Ok(format!("; expected {}", if items.is_empty() { "no text".into() } else { list(items, "or") }))
    }

    fn value_items(&mut self, pattern: Id) -> Result<Vec<String>> {
        let mut items = Vec::new();
        for &leaf in self.patterns.firsts(pattern, Kind::Data)?.iter() {
            let item = match &self.leaves.data[leaf as usize] {
                Data::Value(_, _, text) => quote(text),
                Data::Typed(datatype, _) => format!("a value of the type {}", datatype.describe()),
                Data::List(inner) => format!("a list of {}", list(self.value_items(*inner)?, "or")),
            };
            items.extend((items.len() < 1_000 && !items.contains(&item)).then_some(item));
        }
        Ok(items)
    }
}
