//! All items in document order, including hidden ones. It knows nothing of operations.
//!
//! They are kept in a B-tree whose nodes have the [`Summary`] of all items below them. An item can therefore be
//! found by its offset, and its offset and parent by the item, in O(log n).

mod index;
mod item;
mod search;

use std::ops::Range;

use index::Index;
pub(crate) use item::{EdgeIndex, Item, MAX_TEXT, Role, Summary};

use crate::oplog::op::Atom;

type NodeIndex = u32;

// Tests shrink the nodes, so that small documents reach deep splits.
const MAX_ITEMS: usize = if cfg!(test) { 4 } else { 32 };
const MAX_CHILDREN: usize = if cfg!(test) { 4 } else { 16 };

/// A leaf has items, and any other node children.
#[derive(Clone, Default)]
struct Node {
    parent: Option<NodeIndex>,
    sum: Summary,
    items: Vec<Item>,
    children: Vec<NodeIndex>,
}

/// Where an item is stored. It is valid only until items are next inserted or removed, whereas an atom always finds
/// its item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot {
    leaf: NodeIndex,
    index: usize,
}

/// An item, with the offset and the depth at which it starts.
#[derive(Clone, Copy)]
struct CachedSlot {
    slot: Slot,
    start: u32,
    depth: i32,
}

#[derive(Clone)]
pub(crate) struct Sequence {
    /// The nodes refer to each other by their index here.
    nodes: Vec<Node>,
    root: NodeIndex,
    /// The indices of unused nodes.
    free: Vec<NodeIndex>,
    index: Index,
    /// The item that [`Self::seek_cached`] last found. It is dropped when anything before that item may have
    /// changed.
    cached: Option<CachedSlot>,
}

impl std::ops::Index<Slot> for Sequence {
    type Output = Item;

    fn index(&self, slot: Slot) -> &Item {
        &self.node(slot.leaf).items[slot.index]
    }
}

impl Sequence {
    /// A sequence with only the inert atom 0, which always stays first.
    pub fn new() -> Self {
        let start = Item { dirty: false, ..Item::new(0..1, Role::Inert, false) };
        let root = Node { items: vec![start], ..Node::default() };
        let mut index = Index::default();
        index.set(start.atoms(), 0);
        Self { nodes: vec![root], root: 0, free: Vec::new(), index, cached: None }
    }

    /// About how many items there are, since a leaf is half full after a split.
    pub fn item_estimate(&self) -> usize {
        self.nodes.len() * MAX_ITEMS / 2
    }

    fn node(&self, node: NodeIndex) -> &Node {
        &self.nodes[node as usize]
    }

    fn node_mut(&mut self, node: NodeIndex) -> &mut Node {
        &mut self.nodes[node as usize]
    }

    pub fn total(&self) -> Summary {
        self.node(self.root).sum
    }

    /// Changes an item and updates the sums. `change` must leave the item's atoms alone.
    pub fn update(&mut self, slot: Slot, change: impl FnOnce(&mut Item)) {
        let item = &mut self.node_mut(slot.leaf).items[slot.index];
        let before = item.summary();
        change(item);
        let after = item.summary();
        if (before.depth, before.hidden_depth) != (after.depth, after.hidden_depth)
            || before.dirty && !after.dirty
        {
            self.recompute_sums_from(slot.leaf);
        } else {
            self.add_to_sums(slot, after.width.wrapping_sub(before.width), after.dirty);
        }
    }

    /// Replaces items by others with the same atoms. A start and an end tag that are replaced together cancel out,
    /// so that few sums change.
    pub fn replace(&mut self, items: &[(Slot, Item)]) {
        items.iter().for_each(|&(slot, item)| self.node_mut(slot.leaf).items[slot.index] = item);
        for group in items.chunk_by(|a, b| a.0.leaf == b.0.leaf) {
            self.recompute_sums_from(group[0].0.leaf);
        }
    }

    /// Lengthens a shown run of text by atoms that were just written.
    #[inline]
    pub fn extend(&mut self, slot: Slot, len: u32, width: u32) {
        let item = &mut self.node_mut(slot.leaf).items[slot.index];
        let atoms = item.end()..item.end() + len;
        item.len += len;
        item.width += width;
        self.index.set(atoms, slot.leaf);
        self.add_to_sums(slot, width, false);
    }

    /// Marks the items from `first` to `last` as dirty.
    pub fn mark_dirty(&mut self, first: Slot, last: Slot) {
        let mut from = Some(first);
        while let Some(Slot { leaf, index }) = from {
            let items = &mut self.node_mut(leaf).items;
            let end = if leaf == last.leaf { last.index + 1 } else { items.len() };
            items[index..end].iter_mut().for_each(|item| item.dirty = true);
            self.add_to_sums(Slot { leaf, index }, 0, true);
            from = if leaf == last.leaf { None } else { self.next(Slot { leaf, index: end - 1 }) };
        }
    }

    /// Calls `clean` on each dirty item of the first leaf that has any, with the sum of all items before it, and the
    /// role of the last shown one of those if that is in this leaf. `clean` may change only what the item shows.
    /// Returns false if nothing was dirty.
    pub fn clean_next(&mut self, mut clean: impl FnMut(&mut Item, Summary, Option<Role>)) -> bool {
        let Some((leaf, mut before)) = self.first_dirty() else { return false };
        let items = &mut self.node_mut(leaf).items;
        let end = items.iter().rposition(|item| item.dirty).map_or(0, |last| last + 1);
        let (mut first, mut growth, mut last_shown) = (end, 0u32, None);
        for (index, item) in items[..end].iter_mut().enumerate() {
            if std::mem::take(&mut item.dirty) {
                let width = item.width;
                clean(item, before, last_shown);
                (first, growth) = (first.min(index), growth.wrapping_add(item.width).wrapping_sub(width));
            }
            before += item.summary();
            last_shown = if item.width > 0 { Some(item.role) } else { last_shown };
        }
        for next in (first.max(1)..items.len().min(end + 1)).rev() {
            if let [item, following] = &mut items[next - 1..=next]
                && absorb(item, following)
            {
                items.remove(next);
            }
        }
        self.cached = None;
        let (mut next, mut is_dirty) = (Some(leaf), false);
        while let Some(node) = next {
            is_dirty = is_dirty || self.node(node).children.iter().any(|&child| self.node(child).sum.dirty);
            let node = self.node_mut(node);
            (node.sum.width, node.sum.dirty) = (node.sum.width.wrapping_add(growth), is_dirty);
            next = node.parent;
        }
        true
    }

    /// Merges an item with its neighbours where they can be one, as text erased key by key can.
    pub fn coalesce(&mut self, Slot { leaf, index }: Slot) {
        self.invalidate_cache(Slot { leaf, index });
        let items = &mut self.nodes[leaf as usize].items;
        for next in [index + 1, index] {
            if let Some([item, following]) = items.get_mut(next.saturating_sub(1)..=next)
                && absorb(item, following)
            {
                items.remove(next);
                self.cached.take_if(|cached| cached.slot.index >= next);
            }
        }
    }

    /// Cuts an item in two before atom `at`, and returns the first part, which is `width` wide.
    pub fn split(&mut self, slot: Slot, at: Atom, width: u32) -> Slot {
        self.invalidate_cache(slot);
        let items = &mut self.node_mut(slot.leaf).items;
        let head = &mut items[slot.index];
        let tail =
            Item { at, len: head.end() - at, width: head.width - width, is_substituted: false, ..*head };
        (head.len, head.width) = (at - head.at, width);
        items.insert(slot.index + 1, tail);
        self.rebalance(slot)
    }

    /// Inserts an item, and returns its slot.
    pub fn insert_after(&mut self, slot: Slot, item: Item) -> Slot {
        self.node_mut(slot.leaf).items.insert(slot.index + 1, item);
        self.index.set(item.atoms(), slot.leaf);
        if item.depth_change() == 0 {
            self.add_to_sums(slot, item.width, item.dirty);
        } else {
            self.recompute_sums_from(slot.leaf);
        }
        self.rebalance(Slot { index: slot.index + 1, ..slot })
    }

    /// Inserts many items, filling whole leaves with them.
    pub fn insert_all_after(&mut self, slot: Slot, items: &[Item]) {
        if items.len() <= MAX_ITEMS / 4 {
            items.iter().fold(slot, |slot, &item| self.insert_after(slot, item));
            return;
        }
        let tail = self.node_mut(slot.leaf).items.split_off(slot.index + 1);
        self.recompute_sums_from(slot.leaf);
        let leaves = items.chunks(MAX_ITEMS - 2).chain(tail.chunks(MAX_ITEMS));
        leaves.fold(slot.leaf, |leaf, items| self.add_leaf_after(leaf, full_size(items)));
    }

    /// Takes out the items from `first` up to before the one that holds `end`.
    pub fn remove(&mut self, first: Slot, end: Atom) -> Vec<Item> {
        let (mut removed, last) = (Vec::new(), self.find(end));
        let mut from = Some(first);
        while let Some(Slot { leaf, index }) = from {
            let len = self.node(leaf).items.len();
            from = if leaf == last.leaf { None } else { self.next(Slot { leaf, index: len - 1 }) };
            removed.extend(
                self.node_mut(leaf).items.drain(index..if from.is_none() { last.index } else { len }),
            );
            self.prune(leaf);
        }
        removed
    }

    /// Frees `node` and its ancestors as far as they are empty.
    fn prune(&mut self, mut node: NodeIndex) {
        while let Node { parent: Some(parent), items, children, .. } = self.node(node)
            && items.is_empty()
            && children.is_empty()
        {
            let parent = *parent;
            self.node_mut(parent).children.retain(|&child| child != node);
            self.free.push(node);
            node = parent;
        }
        self.recompute_sums_from(node);
    }

    /// Splits the slot's leaf if it is full, and returns the new slot of the same item.
    fn rebalance(&mut self, slot: Slot) -> Slot {
        const HALF: usize = MAX_ITEMS / 2;
        if self.node(slot.leaf).items.len() < MAX_ITEMS {
            return slot;
        }
        self.cached = None;
        let items = &mut self.node_mut(slot.leaf).items;
        let tail = full_size(&items[HALF..]);
        items.truncate(HALF);
        self.recompute_sum(slot.leaf);
        let leaf = self.add_leaf_after(slot.leaf, tail);
        slot.index.checked_sub(HALF).map_or(slot, |index| Slot { leaf, index })
    }

    fn add_leaf_after(&mut self, sibling: NodeIndex, items: Vec<Item>) -> NodeIndex {
        let leaf = self.allocate(Node { items, ..Node::default() });
        for run in self.nodes[leaf as usize].items.chunk_by(|item, next| item.end() == next.at) {
            let atoms: Range<Atom> = run[0].at..run[run.len() - 1].end();
            self.index.set(atoms, leaf);
        }
        self.attach_after(sibling, leaf);
        leaf
    }

    fn attach_after(&mut self, sibling: NodeIndex, node: NodeIndex) {
        let Some(parent) = self.node(sibling).parent else {
            self.root = self.allocate(Node { children: vec![sibling, node], ..Node::default() });
            return;
        };
        let (_, nth) = self.index_in(parent, sibling);
        self.node_mut(node).parent = Some(parent);
        let children = &mut self.node_mut(parent).children;
        children.insert(nth + 1, node);
        if children.len() < MAX_CHILDREN {
            return self.recompute_sums_from(parent);
        }
        let children = children.split_off(MAX_CHILDREN / 2);
        self.recompute_sum(parent);
        let new_parent = self.allocate(Node { children, ..Node::default() });
        self.attach_after(parent, new_parent);
    }

    fn allocate(&mut self, node: Node) -> NodeIndex {
        let index = self.free.pop().unwrap_or_else(|| {
            self.nodes.push(Node::default());
            self.nodes.len() as NodeIndex - 1
        });
        node.children.iter().for_each(|&child| self.nodes[child as usize].parent = Some(index));
        *self.node_mut(index) = node;
        self.recompute_sum(index);
        index
    }

    fn recompute_sum(&mut self, index: NodeIndex) {
        let (node, mut sum) = (self.node(index), Summary::default());
        node.items.iter().for_each(|item| sum += item.summary());
        node.children.iter().for_each(|&child| sum += self.node(child).sum);
        self.node_mut(index).sum = sum;
    }

    /// Recomputes the sums of `node` and of its ancestors, as far as they change.
    fn recompute_sums_from(&mut self, node: NodeIndex) {
        self.cached = None;
        let mut next = Some(node);
        while let Some(node) = next {
            let old = self.node(node).sum;
            self.recompute_sum(node);
            next = self.node(node).parent.filter(|_| self.node(node).sum != old);
        }
    }

    /// Drops the cached slot if a change at `slot` could affect it.
    fn invalidate_cache(&mut self, slot: Slot) {
        self.cached.take_if(|cached| cached.slot.leaf != slot.leaf || cached.slot.index > slot.index);
    }

    /// Updates the sums above `slot` without recomputing them, which is possible when no depth has changed. The
    /// addition wraps, so `width` can also stand for a decrease.
    fn add_to_sums(&mut self, slot: Slot, width: u32, dirty: bool) {
        self.invalidate_cache(slot);
        let mut next = Some(slot.leaf);
        while let Some(node) = next {
            let node = self.node_mut(node);
            node.sum.width = node.sum.width.wrapping_add(width);
            node.sum.dirty |= dirty;
            next = node.parent;
        }
    }
}

/// A leaf's items, with room for as many as it can have, so that it is never reallocated.
fn full_size(items: &[Item]) -> Vec<Item> {
    let mut leaf = Vec::with_capacity(MAX_ITEMS);
    leaf.extend_from_slice(items);
    leaf
}

fn absorb(item: &mut Item, next: &Item) -> bool {
    let can = item.can_absorb(next);
    if can {
        item.len += next.len;
        item.width += next.width;
    }
    can
}
