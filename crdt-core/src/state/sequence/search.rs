//! Finding items by atom, offset and depth, each in O(log n).

use std::cmp::Ordering;
use std::iter::successors;

use super::{CachedSlot, Item, NodeIndex, Sequence, Slot, Summary};
use crate::oplog::op::Atom;

impl Sequence {
    pub const FIRST: Slot = Slot { leaf: 0, index: 0 };

    /// The item that holds `atom`, which must have been placed.
    pub fn find(&self, atom: Atom) -> Slot {
        let leaf = self.index.get(atom);
        let index = self.node(leaf).items.iter().position(|item| item.atoms().contains(&atom));
        Slot { leaf, index: index.expect("the index names the leaf of every placed atom") }
    }

    /// The item that shows UTF-16 unit `offset`, and the offset at which it starts.
    pub fn seek(&self, offset: u32) -> Option<(Slot, u32)> {
        self.descend(offset).map(|cached| (cached.slot, cached.start))
    }

    /// As [`Self::seek`], and also gives the depth before the item. It starts from the last item that it found, so
    /// it is O(1) while edits stay close together.
    #[inline]
    pub fn seek_cached(&mut self, offset: usize) -> Option<(Slot, usize, i32)> {
        let offset = u32::try_from(offset).ok()?;
        if let Some(CachedSlot { slot, start, depth }) = self.cached
            && offset.wrapping_sub(start) < self[slot].width
        {
            return Some((slot, start as usize, depth));
        }
        let near = self.cached.and_then(|cached| self.slide(cached, offset));
        let cached = near.or_else(|| self.descend(offset))?;
        self.cached = Some(cached);
        Some((cached.slot, cached.start as usize, cached.depth))
    }

    fn descend(&self, offset: u32) -> Option<CachedSlot> {
        let (mut leaf, mut start, mut depth) = (self.root, 0, 0);
        while !self.node(leaf).children.is_empty() {
            leaf = *self.node(leaf).children.iter().find(|&&child| {
                let sum = self.node(child).sum;
                let holds = offset - start < sum.width;
                if !holds {
                    (start, depth) = (start + sum.width, depth + sum.depth);
                }
                holds
            })?;
        }
        self.slide(CachedSlot { slot: Slot { leaf, index: 0 }, start, depth }, offset)
    }

    /// Walks from a known item to the one at `offset`, if that is in the same leaf.
    fn slide(
        &self,
        CachedSlot { mut slot, mut start, mut depth }: CachedSlot,
        offset: u32,
    ) -> Option<CachedSlot> {
        let leaf = self.node(slot.leaf);
        if offset.abs_diff(start) > leaf.sum.width {
            return None;
        }
        while offset < start {
            slot.index = slot.index.checked_sub(1)?;
            let item = &leaf.items[slot.index];
            (start, depth) = (start - item.width, depth - item.depth_change());
        }
        for item in &leaf.items[slot.index..] {
            if offset - start < item.width {
                return Some(CachedSlot { slot, start, depth });
            }
            (slot.index, start, depth) = (slot.index + 1, start + item.width, depth + item.depth_change());
        }
        None
    }

    /// The sum of all items before `slot`.
    pub fn before(&self, slot: Slot) -> Summary {
        let mut sum = Summary::default();
        self.node(slot.leaf).items[..slot.index].iter().for_each(|item| sum += item.summary());
        for (siblings, nth) in self.path(slot.leaf) {
            let later = std::mem::take(&mut sum);
            siblings[..nth].iter().for_each(|&sibling| sum += self.node(sibling).sum);
            sum += later;
        }
        sum
    }

    pub fn compare(&self, a: Slot, b: Slot) -> Ordering {
        let orders = self.path(a.leaf).zip(self.path(b.leaf)).map(|(a, b)| a.1.cmp(&b.1));
        orders.fold(a.index.cmp(&b.index), |below, here| here.then(below))
    }

    /// The start tag of the innermost edge that is open just before `slot`.
    pub fn parent(&self, slot: Slot) -> Option<Slot> {
        // Walking left from `slot`, `rise` is the depth at `slot` minus the depth here. The parent is in the first
        // stretch whose depth falls below the depth at `slot`.
        let mut rise = 0;
        let mut holds = |sum: Summary| {
            let holds = rise + sum.depth - sum.lowest > 0;
            rise += if holds { 0 } else { sum.depth };
            holds
        };
        if let Some(index) = self.node(slot.leaf).items[..slot.index].iter().rposition(|i| holds(i.summary()))
        {
            return Some(Slot { index, ..slot });
        }
        let mut last_holding =
            |nodes: &[NodeIndex]| nodes.iter().copied().rfind(|&n| holds(self.node(n).sum));
        let mut leaf = self.path(slot.leaf).find_map(|(siblings, nth)| last_holding(&siblings[..nth]))?;
        while let Some(child) = last_holding(&self.node(leaf).children) {
            leaf = child;
        }
        let index = self.node(leaf).items.iter().rposition(|item| holds(item.summary()))?;
        Some(Slot { leaf, index })
    }

    /// Whether `b` follows `a` under the same parent.
    pub fn are_siblings(&self, a: Slot, b: Slot) -> bool {
        if a.leaf != b.leaf || a.index >= b.index {
            return self.compare(a, b).is_lt() && self.parent(a) == self.parent(b);
        }
        let mut between = Summary::default();
        self.node(a.leaf).items[a.index..b.index].iter().for_each(|item| between += item.summary());
        between.depth == 0 && between.lowest == 0
    }

    pub fn next(&self, slot: Slot) -> Option<Slot> {
        if slot.index + 1 < self.node(slot.leaf).items.len() {
            return Some(Slot { index: slot.index + 1, ..slot });
        }
        let node = self.path(slot.leaf).find_map(|(siblings, nth)| siblings.get(nth + 1).copied())?;
        let leaf = successors(Some(node), |&node| self.node(node).children.first().copied()).last()?;
        Some(Slot { leaf, index: 0 })
    }

    pub fn previous(&self, slot: Slot) -> Option<Slot> {
        if let Some(index) = slot.index.checked_sub(1) {
            return Some(Slot { index, ..slot });
        }
        let node = self.path(slot.leaf).find_map(|(siblings, nth)| siblings[..nth].last().copied())?;
        let leaf = successors(Some(node), |&node| self.node(node).children.last().copied()).last()?;
        Some(Slot { leaf, index: self.node(leaf).items.len() - 1 })
    }

    /// The items from `first` to the end.
    pub fn iter_from(&self, first: Slot) -> impl Iterator<Item = &Item> {
        let last_of = |leaf| Slot { leaf, index: self.node(leaf).items.len() - 1 };
        let leaves = successors(Some(first), move |slot| self.next(last_of(slot.leaf)));
        leaves.flat_map(|slot| &self.node(slot.leaf).items[slot.index..])
    }

    /// The items that show something, from `first` to the end. Hidden stretches cost O(log n) each.
    pub fn shown_from(&self, first: Slot) -> impl Iterator<Item = &Item> {
        let leaves = successors(Some(first), |&slot| self.next_shown_leaf(slot));
        leaves.flat_map(|slot| &self.node(slot.leaf).items[slot.index..]).filter(|item| item.width > 0)
    }

    pub fn next_shown(&self, slot: Slot) -> Option<Slot> {
        let shown = |Slot { leaf, index }| {
            let hidden = self.node(leaf).items[index..].iter().position(|item| item.width > 0)?;
            Some(Slot { leaf, index: index + hidden })
        };
        shown(Slot { index: slot.index + 1, ..slot }).or_else(|| shown(self.next_shown_leaf(slot)?))
    }

    fn next_shown_leaf(&self, slot: Slot) -> Option<Slot> {
        let first_shown =
            |nodes: &[NodeIndex]| nodes.iter().copied().find(|&node| self.node(node).sum.width > 0);
        let node = self.path(slot.leaf).find_map(|(siblings, nth)| first_shown(&siblings[nth + 1..]))?;
        let leaf = successors(Some(node), |&node| first_shown(&self.node(node).children)).last()?;
        Some(Slot { leaf, index: 0 })
    }

    pub(super) fn first_dirty(&self) -> Option<(NodeIndex, Summary)> {
        let (mut node, mut before) = (self.root, Summary::default());
        while self.node(node).items.is_empty() {
            node = *self.node(node).children.iter().find(|&&child| {
                let sum = self.node(child).sum;
                if !sum.dirty {
                    before += sum;
                }
                sum.dirty
            })?;
        }
        self.node(node).sum.dirty.then_some((node, before))
    }

    /// For `node` and each of its ancestors: the children of its parent, and its index among them.
    fn path(&self, mut node: NodeIndex) -> impl Iterator<Item = (&[NodeIndex], usize)> {
        std::iter::from_fn(move || {
            let parent = self.node(node).parent?;
            Some(self.index_in(parent, std::mem::replace(&mut node, parent)))
        })
    }

    pub(super) fn index_in(&self, parent: NodeIndex, child: NodeIndex) -> (&[NodeIndex], usize) {
        let children = &self.node(parent).children;
        (children, children.iter().position(|&c| c == child).expect("a parent lists its children"))
    }
}
