//! Which parts of the new text are parts of the old.

use std::collections::BTreeMap;

use super::source::{EMPTY_HASH, Node, Source, Span, elements, hash_on, texts};
use super::words::Stream;
use crate::sort::Order;
use crate::xml::{self, NodeKind};

/// Old text that is kept as this new text: the same characters and nodes, or a tag of the same element.
#[derive(Clone, Debug)]
pub(super) struct Link {
    pub old: Span,
    pub new: Span,
}

/// Numbers are indices of elements, the old one first.
#[derive(Default)]
pub(super) struct Alignment {
    pub links: Vec<Link>,
    /// Kept elements whose tags may differ.
    pub retagged: Vec<(usize, usize)>,
    pub moved: Vec<(usize, usize)>,
    pub removed: Vec<Node>,
    pub unwrapped: Vec<usize>,
    pub wrapped: Vec<usize>,
    /// An old element, and one that is joined to it.
    pub joined: Vec<(usize, usize)>,
    /// An old element, and two of its new parts that follow each other.
    pub split: Vec<(usize, usize, usize)>,
}

pub(super) enum Task {
    /// Two balanced spans.
    Content(Span, Span),
    /// Nodes that have no words in common.
    Rest(Vec<Node>, Vec<Node>),
}

pub(super) struct Aligner<'a> {
    pub old: &'a Source<'a>,
    pub new: &'a Source<'a>,
    /// Whether to look for splits, joins and moves.
    pub restructure: bool,
    /// A stack in place of recursion, since documents may be deep.
    pub tasks: Vec<Task>,
    pub found: Alignment,
    /// New elements that have a counterpart or hold something kept.
    pub placed: Vec<bool>,
    /// Hashes that one old and one new element have: these are each other, wherever they stand.
    twins: Unique,
    added: Vec<usize>,
}

/// The keys that just one old and just one new element have, in order, each with those two.
pub(crate) struct Unique(Vec<(u64, (usize, usize))>);

impl Unique {
    pub fn new(old: impl Iterator<Item = (u64, usize)>, new: impl Iterator<Item = (u64, usize)>) -> Self {
        let mut all: Vec<_> =
            old.map(|(key, i)| (key, false, i)).chain(new.map(|(key, i)| (key, true, i))).collect();
        all.order();
        let pairs = all.chunk_by(|a, b| a.0 == b.0).filter_map(|same| match *same {
            [(key, false, old), (_, true, new)] => Some((key, (old, new))),
            _ => None,
        });
        Self(pairs.collect())
    }

    pub fn pairs(self) -> impl Iterator<Item = (usize, usize)> {
        self.0.into_iter().map(|entry| entry.1)
    }

    pub fn get(&self, key: u64) -> Option<(usize, usize)> {
        self.0.binary_search_by_key(&key, |entry| entry.0).ok().map(|index| self.0[index].1)
    }
}

impl<'a> Aligner<'a> {
    pub fn align(old: &'a Source<'a>, new: &'a Source<'a>, restructure: bool) -> Alignment {
        let hashes = |source: &'a Source| source.elements.iter().map(|element| element.hash).zip(0..);
        let mut aligner = Self {
            old,
            new,
            restructure,
            tasks: vec![Task::Content(0..old.text.len(), 0..new.text.len())],
            found: Alignment::default(),
            placed: vec![false; new.elements.len()],
            twins: Unique::new(hashes(old), hashes(new)),
            added: Vec::new(),
        };
        aligner.run();
        if restructure {
            aligner.find_moves();
            aligner.run();
        }
        aligner.found
    }

    fn run(&mut self) {
        while let Some(task) = self.tasks.pop() {
            match task {
                Task::Content(old, new) if self.old.at(&old) == self.new.at(&new) => self.link(old, new),
                Task::Content(old, new) => {
                    let (old_nodes, new_nodes) = (self.old.nodes(&old), self.new.nodes(&new));
                    let has_words = |source: &Source, nodes| texts(nodes).any(|span| !source.is_blank(&span));
                    if has_words(self.old, &old_nodes) || has_words(self.new, &new_nodes) {
                        self.align_prose(old, new);
                    } else {
                        self.align_siblings(&old_nodes, &new_nodes, true);
                    }
                }
                Task::Rest(old, new) => self.align_siblings(&old, &new, false),
            }
        }
    }

    pub fn is_twin(&self, source: &Source, element: usize) -> bool {
        self.twins.get(source.elements[element].hash).is_some()
    }

    pub fn link(&mut self, old: Span, new: Span) {
        self.found.links.extend((!old.is_empty()).then_some(Link { old, new }));
    }

    pub fn can_pair(&self, old: usize, new: usize) -> bool {
        self.old.elements[old].kind == self.new.elements[new].kind
    }

    /// Keeps an element, and goes on to its content.
    pub fn pair(&mut self, old: usize, new: usize) {
        let (was, now) = (&self.old.elements[old], &self.new.elements[new]);
        self.keep_tag(old, new);
        self.link(was.open.clone(), now.open.clone());
        self.link(was.close.clone(), now.close.clone());
        self.tasks.push(Task::Content(was.content(), now.content()));
    }

    pub fn keep_tag(&mut self, old: usize, new: usize) {
        let (was, now) = (&self.old.elements[old], &self.new.elements[new]);
        let emptied = now.content().is_empty() && !was.content().is_empty();
        if was.kind == NodeKind::Element && (emptied || self.old.tags(old) != self.new.tags(new)) {
            self.found.retagged.push((old, new));
        }
        self.placed[new] = true;
    }

    /// Keeps the text that both start and end with, and gives up the rest.
    pub fn finish(&mut self, old: &[Node], new: &[Node]) {
        let (was, now) =
            (Stream::new(self.old, texts(old).collect()), Stream::new(self.new, texts(new).collect()));
        let (prefix, suffix) = was.common_ends(&now);
        self.found.links.extend(was.link_ends(&now, prefix, suffix));
        self.found.removed.extend(was.spans(prefix..was.len() - suffix).map(Node::Text));
        self.found.removed.extend(elements(old).map(Node::Element));
        self.added.extend(elements(new));
    }

    /// Pairs removed with added elements that are the same, or have the same start tag with attributes.
    fn find_moves(&mut self) {
        let (was, now) = (self.old, self.new);
        let added = identifying_keys(now, self.added.clone());
        let same = Unique::new(
            identifying_keys(was, elements(&self.found.removed).collect()).into_iter(),
            added.iter().copied(),
        );
        // The old elements that have moved, each with the index after its descendants.
        let (mut taken, mut next) = (BTreeMap::new(), 0);
        for (old, new) in added.into_iter().filter_map(|(key, _)| same.get(key)) {
            let end = was.elements[old].next;
            let overlaps = taken.range(..end).next_back().is_some_and(|(_, &taken_end)| taken_end > old);
            if new < next || overlaps || !self.can_pair(old, new) {
                continue;
            }
            taken.insert(old, end);
            next = now.elements[new].next;
            self.found.moved.push((old, new));
            self.pair(old, new);
            let mut inner = new;
            while let Some(parent) = now.elements[inner].parent.filter(|&parent| !self.placed[parent]) {
                self.placed[parent] = true;
                self.found.wrapped.push(parent);
                inner = parent;
            }
        }
        self.found.removed.retain(|node| !matches!(node, Node::Element(old) if taken.contains_key(old)));
    }
}

/// For these elements and all in them, in order: the hash, and that of a start tag with attributes.
fn identifying_keys(source: &Source, mut roots: Vec<usize>) -> Vec<(u64, usize)> {
    roots.order();
    let mut keys = Vec::new();
    for index in roots.into_iter().flat_map(|root| root..source.elements[root].next) {
        let (element, [open, _]) = (&source.elements[index], source.tags(index));
        keys.push((element.hash, index));
        if element.kind == NodeKind::Element && xml::attributes(open).next().is_some() {
            keys.push((hash_on(EMPTY_HASH, open.as_bytes()), index));
        }
    }
    keys
}
