//! Works out which element of one side is which element of the base.

use super::items::{content, hash, items};
use super::keys::Keys;
use crate::reconcile::{Source, UniqueMatches};
use crate::sort::Order;
use crate::xml::{self, NodeKind};

/// Elements that are nested more deeply than this are compared as a whole. The merge recurses and compares
/// all of an element's source at each level, so this bounds both its stack and its time.
pub(super) const MAX_DEPTH: usize = 100;

/// The items of one element that a side kept in order, each as its index among the base's items and among the
/// side's.
pub(super) type Kept = Vec<(usize, usize)>;

/// The pairing of the base's elements with those of one side. `siblings` adds methods to it. In both files,
/// `old` is an element of the base and `new` is one of the side.
pub(super) struct Pairing<'a> {
    pub base: &'a Source<'a>,
    pub side: &'a Source<'a>,
    pub keys: &'a Keys,
    /// For each element of the base, the same element on the side.
    pub partner: Vec<Option<usize>>,
    /// For each element of the side, the same element in the base.
    pub origin: Vec<Option<usize>>,
    /// For each element of the base, whether the side has moved it.
    pub moved: Vec<bool>,
    /// For each element of the base, whether it could be either of two elements on the side. It then stays
    /// unpaired.
    pub ambiguous: Vec<bool>,
    /// The elements that occur exactly once in the base and once on the side, unchanged. The key is their
    /// hash.
    pub unique_matches: UniqueMatches,
    /// The kept items of the top level at index 0, and those of each element of the base at its index plus 1.
    kept: Vec<Kept>,
    /// Paired elements whose content is still to be paired, each with its depth. `None` stands for the whole
    /// text.
    pending: Vec<(Option<usize>, Option<usize>, usize)>,
}

impl<'a> Pairing<'a> {
    pub fn new(base: &'a Source<'a>, side: &'a Source<'a>, keys: &'a Keys) -> Self {
        let count = base.elements.len();
        let hashes = |source: &'a Source| source.elements.iter().map(|element| element.hash).zip(0..);
        let mut pairing = Self {
            base,
            side,
            keys,
            partner: vec![None; count],
            origin: vec![None; side.elements.len()],
            moved: vec![false; count],
            ambiguous: vec![false; count],
            unique_matches: UniqueMatches::new(hashes(base), hashes(side)),
            kept: vec![Vec::new(); count + 1],
            pending: vec![(None, None, 0)],
        };
        pairing.descend();
        // A moved element is recognised by its whole source, then by its key or its start tag, and last by a
        // name that never repeats.
        pairing.find_moves(|source, element| Some(source.elements[element].hash));
        pairing.find_moves(|source, element| match keys.key(source, element) {
            Some(key) => (!key.is_number).then_some(key.value),
            None => xml::attributes(source.tags(element)[0]).next().map(|_| hash(source.tags(element)[0])),
        });
        pairing.find_moves(|source, element| {
            let is_known_by_name =
                source.elements[element].kind == NodeKind::Element && keys.has_unique_name(source, element);
            is_known_by_name.then(|| hash(source.name(element)))
        });
        pairing
    }

    /// The items of `parent` that the side kept in order. It is empty if the content is unchanged, or is too
    /// deep.
    pub fn kept(&self, parent: Option<usize>) -> &Kept {
        &self.kept[parent.map_or(0, |parent| parent + 1)]
    }

    /// Pairs two elements, unless one of them is paired already, or they are different kinds of node.
    pub fn link(&mut self, old: usize, new: usize) {
        let is_free = self.partner[old].is_none() && self.origin[new].is_none() && !self.ambiguous[old];
        if is_free && self.base.elements[old].kind == self.side.elements[new].kind {
            (self.partner[old], self.origin[new]) = (Some(new), Some(old));
        }
    }

    /// Pairs the content of all pending elements, and of their descendants.
    fn descend(&mut self) {
        while let Some((old, new, depth)) = self.pending.pop() {
            let (was, now) = (content(self.base, old), content(self.side, new));
            if self.base.at(&was) == self.side.at(&now) {
                let inside = self.base.starting_in(&was).zip(self.side.starting_in(&now));
                inside.for_each(|(old, new)| self.link(old, new));
            } else if depth < MAX_DEPTH {
                let (was, now) = (items(self.base, old), items(self.side, new));
                let kept = self.pair_items(&was, &now);
                for (index, item) in was.iter().enumerate() {
                    if let Some(child) = item.element.filter(|&child| self.partner[child].is_some()) {
                        self.moved[child] = kept.binary_search_by_key(&index, |pair| pair.0).is_err();
                        self.pending.push((Some(child), self.partner[child], depth + 1));
                    }
                }
                self.kept[old.map_or(0, |old| old + 1)] = kept;
            }
        }
    }

    /// Pairs an element that was removed from one parent with one that was added to another, if they have the
    /// same fingerprint and no other element has it.
    fn find_moves(&mut self, fingerprint: impl Fn(&Source, usize) -> Option<u64>) {
        let (base, side) = (self.base, self.side);
        if !self.partner.contains(&None) || !self.origin.contains(&None) {
            return;
        }
        let fingerprints = |source: &Source| -> Vec<_> {
            (0..source.elements.len())
                .filter_map(|element| Some((fingerprint(source, element)?, element)))
                .collect()
        };
        let mut pairs: Vec<_> =
            UniqueMatches::new(fingerprints(base).into_iter(), fingerprints(side).into_iter())
                .pairs()
                .collect();
        pairs.order();
        for (old, new) in pairs {
            // If both parents are unpaired, a removed and an added record just happen to have an equal part.
            let has_paired_parent =
                base.elements[old].parent.is_none_or(|parent| self.partner[parent].is_some())
                    || side.elements[new].parent.is_none_or(|parent| self.origin[parent].is_some());
            if has_paired_parent && self.partner[old].is_none() {
                self.link(old, new);
                if self.partner[old].is_some() {
                    self.moved[old] = true;
                    self.pending.push((Some(old), Some(new), 0));
                    self.descend();
                }
            }
        }
    }
}
