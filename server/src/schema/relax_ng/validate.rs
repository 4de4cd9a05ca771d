//! Matching a document against a compiled schema, and going on after each error so that a fault is reported once.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::compile::{Data, Leaves, compile};
use super::ids::{IdType, Ids, id_types};
use super::messages::{Wording, quote};
use super::patterns::{EMPTY, Id, Kind, NOT_ALLOWED, Patterns, Step, sorted};
use crate::limits::Reservation;
use crate::schema::allowance::Allowance;
use crate::schema::compiled::Compiled;
use crate::schema::library::Library;
use crate::schema::markup::{self, Attribute, Scope, Tag, Token, split_name, words};
use crate::schema::report::{Finding, MAX_PROBLEMS};

/// A document's ids and references take up to this many times its size.
const MEMORY_PER_BYTE: usize = 8;

pub struct RelaxNg {
    patterns: Patterns,
    leaves: Leaves,
    start: Id,
    id_types: Vec<IdType>,
    _memory: Reservation,
}

impl Compiled for RelaxNg {}

/// An open element, or the document.
#[derive(Default)]
struct Frame<'a> {
    name: Option<&'a str>,
    /// Each leaf that the element may still be, with what its remaining content must match. An element that the
    /// schema does not know has none, and its content is not checked against anything.
    states: Vec<(u32, Id)>,
    entry: Entry,
    text: String,
    text_range: Range<usize>,
    has_children: bool,
    /// Whether the last child was refused. It may be a misspelling of what is then found to be missing.
    follows_refusal: bool,
    /// The leaves that were reported as missing. If one comes later, it is only in the wrong order.
    passed_over: Vec<u32>,
}

/// How an element counts in its parent's content.
#[derive(Clone, Copy, Default, PartialEq)]
enum Entry {
    #[default]
    Allowed,
    AfterMissingContent,
    Refused,
}

struct Validation<'a> {
    patterns: &'a mut Patterns,
    leaves: &'a Leaves,
    id_types: &'a [IdType],
    scope: Scope,
    /// The leaves that have a name, by kind, namespace and local name.
    named: HashMap<(Kind, String, &'a str), Arc<[u32]>>,
    ids: Ids,
    found: Vec<Finding>,
}

impl RelaxNg {
    pub fn compile(library: &Library, allowance: &Allowance, path: &str) -> Result<Self> {
        let (syntax, _memory) = super::read(library, allowance, path)?;
        let mut patterns = Patterns::new(allowance)?;
        let (start, leaves) = compile(&syntax, &mut patterns)?;
        Ok(Self { id_types: id_types(&leaves, &mut patterns)?, patterns, leaves, start, _memory })
    }

    pub fn check(&mut self, allowance: &Allowance, text: &str) -> Result<Vec<Finding>> {
        let _memory = allowance.reserve((MEMORY_PER_BYTE * text.len()).min(allowance.max_memory))?;
        self.patterns.allowance = allowance.clone();
        let Self { patterns, leaves, id_types, .. } = self;
        let (scope, named, ids) = Default::default();
        let mut validation = Validation { patterns, leaves, id_types, scope, named, ids, found: Vec::new() };
        let mut open = vec![Frame { states: vec![(0, self.start)], ..Frame::default() }];
        for (token, range) in markup::tokens(text) {
            let frame = open.last_mut().context("an end tag has no start")?;
            let source = &text[range.clone()];
            match token {
                Token::Start(tag) => {
                    allowance.check_time()?;
                    let child = validation.start(frame, &tag)?;
                    open.push(child);
                }
                Token::End => {
                    let leaves = validation.end(frame, range)?;
                    let entry = frame.entry;
                    open.pop();
                    validation.advance(open.last_mut().context("an end tag has no start")?, entry, leaves)?;
                }
                Token::Text => frame.add_text(source, range),
                Token::CData => frame.add_text(&source["<![CDATA[".len()..source.len() - "]]>".len()], range),
                Token::Reference(_) => frame.add_text(&quick_xml::escape::unescape(source)?, range),
                _ => {}
            }
            if validation.found.len() >= MAX_PROBLEMS {
                return Ok(validation.found);
            }
        }
        validation.found.extend(validation.ids.unresolved().take(MAX_PROBLEMS));
        Ok(validation.found)
    }
}

impl Frame<'_> {
    fn add_text(&mut self, text: &str, range: Range<usize>) {
        let visible = text.trim_ascii();
        if !visible.is_empty() {
            let start = if text.len() == range.len() {
                range.end - text.trim_ascii_start().len()
            } else {
                range.start
            };
            let end = if text.len() == range.len() { start + visible.len() } else { range.end };
            self.text_range = if self.text_range.is_empty() { start } else { self.text_range.start }..end;
        }
        if text.contains('\r') { self.text += &text.replace("\r\n", "\n") } else { self.text += text }
    }
}

impl<'a> Validation<'a> {
    fn wording(&mut self) -> Wording<'_> {
        Wording { patterns: self.patterns, leaves: self.leaves, scope: &self.scope }
    }

    fn report(&mut self, range: Range<usize>, message: String) {
        self.found.push(Finding::error(range, message));
    }

    /// One pattern for all that the element may still be.
    fn union(&mut self, frame: &Frame) -> Result<Id> {
        match *frame.states {
            [(_, only)] => Ok(only),
            _ => self.patterns.choice(&frame.states.iter().map(|&(_, pattern)| pattern).collect::<Vec<_>>()),
        }
    }

    /// Takes a step if any state allows it, and returns whether one did.
    fn step(&mut self, frame: &mut Frame, step: &Step) -> Result<bool> {
        let mut next = Vec::with_capacity(frame.states.len());
        for &(leaf, pattern) in &frame.states {
            next.extend(
                Some((leaf, self.patterns.derive(pattern, step)?)).filter(|&(_, it)| it != NOT_ALLOWED),
            );
        }
        let is_allowed = !next.is_empty();
        if is_allowed {
            frame.states = next;
        }
        Ok(is_allowed)
    }

    /// All the leaves that have this name, and those of them that can come next in `pattern`.
    fn candidates(&mut self, kind: Kind, name: &'a str, pattern: Id) -> Result<(Arc<[u32]>, Vec<u32>)> {
        let (prefix, local) = split_name(name);
        let namespace =
            if prefix.is_empty() && kind == Kind::Attribute { Some("") } else { self.scope.resolve(prefix) };
        let namespace = namespace.with_context(|| format!("the prefix of {name} is not declared"))?;
        let all = self.named.entry((kind, namespace.into(), local)).or_insert_with(|| {
            let leaves = (0..).zip(self.leaves.named(kind));
            leaves.filter(|(_, named)| named.names.contains(namespace, local)).map(|(leaf, _)| leaf).collect()
        });
        let firsts = self.patterns.firsts(pattern, kind)?;
        let (few, many) = if all.len() < firsts.len() { (&*all, &firsts) } else { (&firsts, &*all) };
        Ok((all.clone(), few.iter().copied().filter(|leaf| many.binary_search(leaf).is_ok()).collect()))
    }

    fn start(&mut self, parent: &mut Frame, tag: &Tag<'a>) -> Result<Frame<'a>> {
        parent.has_children = true;
        self.check_text(parent)?;
        self.scope.enter(tag);
        let pattern = self.union(parent)?;
        let (all, allowed) = self.candidates(Kind::Element, tag.name, pattern)?;
        let (leaves, entry) = match allowed.is_empty() {
            true => self.refuse_element(parent, pattern, tag, &all)?,
            false => (allowed, Entry::Allowed),
        };
        parent.follows_refusal = entry == Entry::Refused;
        let states = leaves.iter().map(|&leaf| (leaf, self.leaves.elements[leaf as usize].content)).collect();
        let mut frame = Frame { name: Some(tag.name), states, entry, ..Frame::default() };
        let mut has_refused = false;
        for attribute in tag.attributes().filter(|attribute| attribute.declared_prefix().is_none()) {
            has_refused |= !self.attribute(&mut frame, tag, &attribute)?;
        }
        if !frame.states.is_empty() && !self.step(&mut frame, &Step::Close { is_forgiving: false })? {
            // An attribute that was refused is likely a misspelling of the missing one, and its error lists that.
            if !has_refused {
                let pattern = self.union(&frame)?;
                let missing = match &*self.patterns.required(pattern, Kind::Attribute)? {
                    [] => self.wording().one_of_attributes(pattern)?,
                    leaves => self.wording().required(leaves, Kind::Attribute),
                };
                self.report(tag.head(), format!("element \"{}\" lacks {missing}", tag.name));
            }
            self.step(&mut frame, &Step::Close { is_forgiving: true })?;
        }
        Ok(frame)
    }

    /// Reports an element that cannot come next. Returns the leaves to check its content against.
    fn refuse_element(
        &mut self,
        parent: &mut Frame,
        pattern: Id,
        tag: &Tag,
        all: &[u32],
    ) -> Result<(Vec<u32>, Entry)> {
        let mut later = Vec::new();
        for &leaf in all {
            later.extend(
                (self.patterns.derive(pattern, &Step::Skip(vec![leaf]))? != NOT_ALLOWED).then_some(leaf),
            );
        }
        let expected = self.wording().expected(pattern, parent.name)?;
        if !later.is_empty() {
            let rest = self.patterns.derive(pattern, &Step::Skip(later.clone()))?;
            let (still, next) =
                (self.patterns.required(rest, Kind::Element)?, self.patterns.firsts(pattern, Kind::Element)?);
            let mut missing = self.patterns.required(pattern, Kind::Element)?.to_vec();
            missing.retain(|leaf| !still.contains(leaf) && !later.contains(leaf));
            let reason = match missing.is_empty() {
                true => expected,
                false => format!("; {} must come first", self.wording().required(&missing, Kind::Element)),
            };
            if !parent.follows_refusal {
                self.report(tag.head(), format!("element \"{}\" is not allowed yet{reason}", tag.name));
            }
            parent.passed_over.extend(next.iter().chain(&missing));
            return Ok((later, Entry::AfterMissingContent));
        }
        // A wildcard elsewhere in the schema says nothing about an element's content.
        let has_own_name = |&leaf: &u32| {
            let names = self.leaves.elements[leaf as usize].names.alternatives();
            names.iter().all(|class| matches!(class, super::NameClass::Name(..)))
        };
        let known: Vec<_> = all.iter().copied().filter(has_own_name).collect();
        if all.iter().any(|leaf| parent.passed_over.contains(leaf)) {
            parent.passed_over.retain(|leaf| !all.contains(leaf));
        } else if !parent.states.is_empty() {
            let place = if all.is_empty() { "anywhere" } else { "here" };
            self.report(tag.head(), format!("element \"{}\" is not allowed {place}{expected}", tag.name));
        }
        Ok((known, Entry::Refused))
    }

    /// Returns whether the element may have an attribute of that name.
    fn attribute(&mut self, frame: &mut Frame, tag: &Tag, attribute: &Attribute<'a>) -> Result<bool> {
        let (pattern, value) = (self.union(frame)?, attribute.value());
        let (_, named) = self.candidates(Kind::Attribute, attribute.name, pattern)?;
        let is_xml_id = attribute.name == "xml:id";
        let mut matching = Vec::new();
        for &leaf in &named {
            matching
                .extend(self.matches(self.leaves.attributes[leaf as usize].content, &value)?.then_some(leaf));
        }
        let id_type = matching.first().map_or(IdType::None, |&leaf| self.id_types[leaf as usize]);
        let is_refused = matching.is_empty() && !frame.states.is_empty();
        if !is_refused {
            self.found.extend(self.ids.add(
                if is_xml_id { IdType::Id } else { id_type },
                &value,
                attribute.range.clone(),
            ));
        } else if named.is_empty() {
            let expected = self.wording().expected_attributes(pattern)?;
            let message =
                format!("attribute \"{}\" is not allowed on \"{}\"{expected}", attribute.name, tag.name);
            self.report(attribute.range.clone(), message);
            return Ok(false);
        } else {
            let contents: Vec<_> =
                named.iter().map(|&leaf| self.leaves.attributes[leaf as usize].content).collect();
            let values =
                self.patterns.choice(&contents).and_then(|content| self.wording().values(content))?;
            let message = format!("attribute \"{}\" cannot be {}{values}", attribute.name, quote(&value));
            self.report(attribute.range.clone(), message);
            matching = named;
        }
        self.step(frame, &Step::Match(Kind::Attribute, matching)).map(|_| true)
    }

    /// The step that a text is, where `pattern` is next.
    fn text_step(&mut self, pattern: Id, text: &str) -> Result<Step> {
        let mut matching = Vec::new();
        for &leaf in self.patterns.firsts(pattern, Kind::Data)?.iter() {
            let namespaces = |prefix: &str| self.scope.resolve(prefix).map(String::from);
            let is_match = match &self.leaves.data[leaf as usize] {
                Data::Value(datatype, value, _) => datatype.parse(text, &namespaces).as_ref() == Some(value),
                &Data::Typed(ref datatype, except) => {
                    self.patterns.allowance.check_time()?;
                    datatype.parse(text, &namespaces).is_some()
                        && (except == NOT_ALLOWED || !self.matches(except, text)?)
                }
                &Data::List(mut items) => {
                    for word in words(text) {
                        items = self
                            .text_step(items, word)
                            .and_then(|step| self.patterns.derive(items, &step))?;
                    }
                    self.patterns.is_nullable(items)
                }
            };
            matching.extend(is_match.then_some(leaf));
        }
        Ok(Step::Match(Kind::Data, matching))
    }

    /// Whether a text is all that `pattern` asks for.
    fn matches(&mut self, pattern: Id, text: &str) -> Result<bool> {
        let rest = self.text_step(pattern, text).and_then(|step| self.patterns.derive(pattern, &step))?;
        Ok(self.patterns.is_nullable(rest)
            || self.patterns.is_nullable(pattern) && text.trim_ascii().is_empty())
    }

    /// Matches the text since the last tag.
    fn check_text(&mut self, frame: &mut Frame) -> Result<()> {
        let range = std::mem::take(&mut frame.text_range);
        if !range.is_empty() && !frame.states.is_empty() {
            let pattern = self.union(frame)?;
            let step = self.text_step(pattern, &frame.text)?;
            if !self.step(frame, &step)? {
                let data = self.patterns.firsts(pattern, Kind::Data)?;
                let name = frame.name.unwrap_or_default();
                let message = match *data {
                    [] => {
                        format!("text is not allowed here{}", self.wording().expected(pattern, frame.name)?)
                    }
                    _ => format!(
                        "element \"{name}\" cannot hold {}{}",
                        quote(frame.text.trim()),
                        self.wording().values(pattern)?
                    ),
                };
                self.report(range, message);
                frame.follows_refusal = true;
                self.step(frame, &Step::Match(Kind::Data, data.to_vec()))?;
            }
        } else if !frame.has_children {
            // White space, or nothing, may be an element's value or may be passed over.
            for index in 0..frame.states.len() {
                let pattern = frame.states[index].1;
                if !self.patterns.is_nullable(pattern) && self.matches(pattern, &frame.text)? {
                    frame.states[index].1 = EMPTY;
                }
            }
        }
        frame.text.clear();
        Ok(())
    }

    /// Returns the leaves that the element has matched.
    fn end(&mut self, frame: &mut Frame, end_tag: Range<usize>) -> Result<Vec<u32>> {
        self.check_text(frame)?;
        let is_complete = |&&(_, pattern): &&(u32, Id)| self.patterns.is_nullable(pattern);
        let mut leaves: Vec<_> = frame.states.iter().filter(is_complete).map(|&(leaf, _)| leaf).collect();
        if leaves.is_empty() && !frame.states.is_empty() {
            leaves = frame.states.iter().map(|&(leaf, _)| leaf).collect();
            if !frame.follows_refusal {
                let pattern = self.union(frame)?;
                let reason = match &*self.patterns.required(pattern, Kind::Element)? {
                    [] if self.patterns.firsts(pattern, Kind::Element)?.is_empty() => {
                        self.wording().values(pattern)?
                    }
                    [] => self.wording().expected(pattern, None)?,
                    missing => format!("; it lacks {}", self.wording().required(missing, Kind::Element)),
                };
                self.report(
                    end_tag,
                    format!("element \"{}\" is incomplete{reason}", frame.name.unwrap_or_default()),
                );
            }
        }
        self.scope.leave();
        Ok(sorted(leaves))
    }

    fn advance(&mut self, parent: &mut Frame, entry: Entry, leaves: Vec<u32>) -> Result<()> {
        match entry {
            Entry::Allowed => self.step(parent, &Step::Match(Kind::Element, leaves)).map(drop),
            Entry::AfterMissingContent => self.step(parent, &Step::Skip(leaves)).map(drop),
            Entry::Refused => Ok(()),
        }
    }
}
