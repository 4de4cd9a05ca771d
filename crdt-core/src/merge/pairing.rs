//! Which element of one side is which element of the base.

use super::items::{content, hash, items};
use super::keys::Keys;
use crate::reconcile::{Source, Unique};
use crate::sort::Order;
use crate::xml::{self, NodeKind};

/// Deeper elements are compared whole. This bounds both the merge's recursion and its time.
pub(super) const MAX_DEPTH: usize = 100;

/// Indices into the base's items and the side's, in order.
pub(super) type Kept = Vec<(usize, usize)>;

pub(super) struct Pairing<'a> {
    pub base: &'a Source<'a>,
    pub side: &'a Source<'a>,
    pub keys: &'a Keys,
    /// For each element of the base, the side's.
    pub partner: Vec<Option<usize>>,
    /// For each element of the side, the base's.
    pub origin: Vec<Option<usize>>,
    /// For each element of the base, whether the side has it in another place.
    pub moved: Vec<bool>,
    /// Elements of the base that could be either of two on the side, and so are neither.
    pub doubtful: Vec<bool>,
    /// The elements that the base and the side each have once, unchanged.
    pub twins: Unique,
    /// The items that stay in place in the whole text, and then in each changed element of the base.
    kept: Vec<Kept>,
    /// Pairs whose content is still to be paired, each with its depth.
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
            doubtful: vec![false; count],
            twins: Unique::new(hashes(base), hashes(side)),
            kept: vec![Vec::new(); count + 1],
            pending: vec![(None, None, 0)],
        };
        pairing.descend();
        pairing.find_moves(|source, element| Some(source.elements[element].hash));
        pairing.find_moves(|source, element| match keys.key(source, element) {
            Some(key) => (!key.is_number).then_some(key.value),
            None => xml::attributes(source.tags(element)[0]).next().map(|_| hash(source.tags(element)[0])),
        });
        pairing.find_moves(|source, element| {
            let is_known_by_name =
                source.elements[element].kind == NodeKind::Element && keys.is_single(source, element);
            is_known_by_name.then(|| hash(source.name(element)))
        });
        pairing
    }

    /// It is empty if the content is unchanged, or too deep.
    pub fn kept(&self, parent: Option<usize>) -> &Kept {
        &self.kept[parent.map_or(0, |parent| parent + 1)]
    }

    pub fn link(&mut self, old: usize, new: usize) {
        let is_free = self.partner[old].is_none() && self.origin[new].is_none() && !self.doubtful[old];
        if is_free && self.base.elements[old].kind == self.side.elements[new].kind {
            (self.partner[old], self.origin[new]) = (Some(new), Some(old));
        }
    }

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

    /// Links what was removed in one parent to what was added in another, if nothing else has their mark.
    fn find_moves(&mut self, mark: impl Fn(&Source, usize) -> Option<u64>) {
        let (base, side) = (self.base, self.side);
        if !self.partner.contains(&None) || !self.origin.contains(&None) {
            return;
        }
        let marks = |source: &Source| -> Vec<_> {
            (0..source.elements.len()).filter_map(|element| Some((mark(source, element)?, element))).collect()
        };
        let mut pairs: Vec<_> =
            Unique::new(marks(base).into_iter(), marks(side).into_iter()).pairs().collect();
        pairs.order();
        for (old, new) in pairs {
            // A part of a removed record that is also a part of an added one is no more than a coincidence.
            let is_anchored = base.elements[old].parent.is_none_or(|parent| self.partner[parent].is_some())
                || side.elements[new].parent.is_none_or(|parent| self.origin[parent].is_some());
            if is_anchored && self.partner[old].is_none() {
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
