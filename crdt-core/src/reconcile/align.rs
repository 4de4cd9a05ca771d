//! Works out which parts of the new text are parts of the old one.

use std::collections::BTreeMap;

use super::source::{EMPTY_HASH, Node, Source, Span, elements, extend_hash, texts};
use super::words::JoinedText;
use crate::sort::Order;
use crate::xml::{self, NodeKind};

/// A span of the old text that is kept, and where it is in the new text. The two have the same characters and
/// nodes, or else are a tag of the same element, which may have been edited.
#[derive(Clone, Debug)]
pub(super) struct Link {
    pub old: Span,
    pub new: Span,
}

/// What became of the old text. The numbers are indices of elements. In a pair the old one comes first,
/// unless the field says otherwise.
#[derive(Default)]
pub(super) struct Alignment {
    pub links: Vec<Link>,
    /// Kept elements whose tags may differ.
    pub retagged: Vec<(usize, usize)>,
    pub moved: Vec<(usize, usize)>,
    /// Old nodes that are removed with all their content.
    pub removed: Vec<Node>,
    /// Old elements that lose their tags and keep their content.
    pub unwrapped: Vec<usize>,
    /// New elements that are put around content that is kept.
    pub wrapped: Vec<usize>,
    /// Two old elements, of which the second is joined to the first.
    pub joined: Vec<(usize, usize)>,
    /// An old element, and two consecutive new elements that are parts of it. A split in three has two
    /// entries.
    pub split: Vec<(usize, usize, usize)>,
}

/// A part of the old text and a part of the new that are still to be aligned.
pub(super) enum Task {
    /// Two spans in which every tag has its partner.
    Content(Span, Span),
    /// The nodes that `prose` found no kept words in. They may not be contiguous.
    Unmatched(Vec<Node>, Vec<Node>),
}

/// The state of one alignment. `siblings` and `prose` add methods to it.
pub(super) struct Aligner<'a> {
    pub old: &'a Source<'a>,
    pub new: &'a Source<'a>,
    /// Whether to look for splits, joins and moves.
    pub restructure: bool,
    /// The work that is left. This is a stack in place of recursion, since documents may be deep.
    pub tasks: Vec<Task>,
    pub found: Alignment,
    /// For each new element, whether it has an old counterpart or is known to wrap kept content.
    pub placed: Vec<bool>,
    /// The hashes that exactly one old and one new element have. Those two are taken to be the same element,
    /// wherever they are.
    unique_matches: UniqueMatches,
    /// The outermost new elements that have no counterpart so far. They may turn out to have moved.
    added: Vec<usize>,
}

/// The keys that exactly one old and one new element have, each with the indices of those two. Sorted by key.
pub(crate) struct UniqueMatches(Vec<(u64, (usize, usize))>);

impl UniqueMatches {
    /// Takes each element as its key and its index.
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
            unique_matches: UniqueMatches::new(hashes(old), hashes(new)),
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
                        self.align_prose(old, new, usize::MAX);
                    } else {
                        self.align_siblings(&old_nodes, &new_nodes, true);
                    }
                }
                Task::Unmatched(old, new) => self.align_siblings(&old, &new, false),
            }
        }
    }

    /// Whether this element occurs exactly once in each text, unchanged except for white space.
    pub fn is_unchanged_and_unique(&self, source: &Source, element: usize) -> bool {
        self.unique_matches.get(source.elements[element].hash).is_some()
    }

    pub fn link(&mut self, old: Span, new: Span) {
        self.found.links.extend((!old.is_empty()).then_some(Link { old, new }));
    }

    pub fn can_pair(&self, old: usize, new: usize) -> bool {
        self.old.elements[old].kind == self.new.elements[new].kind
    }

    /// Records that two elements are the same one, and queues their content for alignment.
    pub fn pair(&mut self, old: usize, new: usize) {
        let (was, now) = (&self.old.elements[old], &self.new.elements[new]);
        self.keep_tag(old, new);
        self.link(was.open.clone(), now.open.clone());
        self.link(was.close.clone(), now.close.clone());
        self.tasks.push(Task::Content(was.content(), now.content()));
    }

    /// Records that the tags of `new` are those of `old`, and whether they need edits.
    pub fn keep_tag(&mut self, old: usize, new: usize) {
        let (was, now) = (&self.old.elements[old], &self.new.elements[new]);
        let emptied = now.content().is_empty() && !was.content().is_empty();
        if was.kind == NodeKind::Element && (emptied || self.old.tags(old) != self.new.tags(new)) {
            self.found.retagged.push((old, new));
        }
        self.placed[new] = true;
    }

    /// Replaces the `old` nodes by the `new` ones. Only text that both start or end with is kept.
    pub fn replace_nodes(&mut self, old: &[Node], new: &[Node]) {
        let (was, now) = (
            JoinedText::new(self.old, texts(old).collect()),
            JoinedText::new(self.new, texts(new).collect()),
        );
        let (prefix, suffix) = was.common_ends(&now);
        self.found.links.extend(was.link_ends(&now, prefix, suffix));
        self.found.removed.extend(was.spans(prefix..was.len() - suffix).map(Node::Text));
        self.found.removed.extend(elements(old).map(Node::Element));
        self.added.extend(elements(new));
    }

    /// Finds moves: a removed and an added element that are equal, or have the same start tag with
    /// attributes. Either may be inside another removed or added element.
    fn find_moves(&mut self) {
        let (was, now) = (self.old, self.new);
        let added = identifying_keys(now, self.added.clone());
        let same = UniqueMatches::new(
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
            // New ancestors of a moved element are wraps around it.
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

/// The keys by which a moved element is recognised, for `roots` and their descendants in document order. Each
/// has the hash of its whole source, and also the hash of its start tag if that has attributes.
fn identifying_keys(source: &Source, mut roots: Vec<usize>) -> Vec<(u64, usize)> {
    roots.order();
    let mut keys = Vec::new();
    for index in roots.into_iter().flat_map(|root| root..source.elements[root].next) {
        let (element, [open, _]) = (&source.elements[index], source.tags(index));
        keys.push((element.hash, index));
        if element.kind == NodeKind::Element && xml::attributes(open).next().is_some() {
            keys.push((extend_hash(EMPTY_HASH, open.as_bytes()), index));
        }
    }
    keys
}
