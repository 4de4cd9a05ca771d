//! All items in document order, hidden ones too, in a counted B-tree. It knows nothing of operations.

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

/// Points at an item until items are next inserted or removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cursor {
    leaf: NodeIndex,
    index: usize,
}

/// An item, with the offset and the depth at which it starts.
#[derive(Clone, Copy)]
struct Finger {
    cursor: Cursor,
    start: u32,
    depth: i32,
}

#[derive(Clone)]
pub(crate) struct Sequence {
    nodes: Vec<Node>,
    root: NodeIndex,
    free: Vec<NodeIndex>,
    index: Index,
    /// The item that was last touched, until anything before it may have changed.
    finger: Option<Finger>,
}

impl std::ops::Index<Cursor> for Sequence {
    type Output = Item;

    fn index(&self, cursor: Cursor) -> &Item {
        &self.node(cursor.leaf).items[cursor.index]
    }
}

impl Sequence {
    /// Its first item, for ever, is the inert atom 0.
    pub fn new() -> Self {
        let start = Item { dirty: false, ..Item::new(0..1, Role::Inert, false) };
        let root = Node { items: vec![start], ..Node::default() };
        let mut index = Index::default();
        index.set(start.atoms(), 0);
        Self { nodes: vec![root], root: 0, free: Vec::new(), index, finger: None }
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

    /// Changes an item in any way but its atoms.
    pub fn update(&mut self, cursor: Cursor, change: impl FnOnce(&mut Item)) {
        let item = &mut self.node_mut(cursor.leaf).items[cursor.index];
        let before = item.summary();
        change(item);
        let after = item.summary();
        if (before.depth, before.veils) != (after.depth, after.veils) || before.dirty && !after.dirty {
            self.refresh(cursor.leaf);
        } else {
            self.grow(cursor, after.width.wrapping_sub(before.width), after.dirty);
        }
    }

    /// Lengthens a shown run of text by atoms that were just written.
    pub fn extend(&mut self, cursor: Cursor, len: u32, width: u32) {
        let item = &mut self.node_mut(cursor.leaf).items[cursor.index];
        let atoms = item.end()..item.end() + len;
        item.len += len;
        item.width += width;
        self.index.set(atoms, cursor.leaf);
        self.grow(cursor, width, false);
    }

    /// Marks the items from `first` to `last` as dirty.
    pub fn soil(&mut self, first: Cursor, last: Cursor) {
        let mut from = Some(first);
        while let Some(Cursor { leaf, index }) = from {
            let items = &mut self.node_mut(leaf).items;
            let end = if leaf == last.leaf { last.index + 1 } else { items.len() };
            items[index..end].iter_mut().for_each(|item| item.dirty = true);
            self.grow(Cursor { leaf, index }, 0, true);
            from = if leaf == last.leaf { None } else { self.next(Cursor { leaf, index: end - 1 }) };
        }
    }

    /// Lets `clean` settle each dirty item of the first dirty leaf, given the sum of all before the item.
    pub fn clean_next(&mut self, mut clean: impl FnMut(&mut Item, Summary)) -> bool {
        let Some((leaf, mut before)) = self.first_dirty() else { return false };
        let items = &mut self.node_mut(leaf).items;
        for item in items.iter_mut() {
            if std::mem::take(&mut item.dirty) {
                clean(item, before);
            }
            before += item.summary();
        }
        items.dedup_by(|next, item| absorb(item, next));
        self.refresh(leaf);
        true
    }

    /// Joins an item with its neighbours where they are one run, as backspaced text is.
    pub fn coalesce(&mut self, Cursor { leaf, index }: Cursor) {
        self.disturb(Cursor { leaf, index });
        let items = &mut self.nodes[leaf as usize].items;
        for next in [index + 1, index] {
            if let Some([item, following]) = items.get_mut(next.saturating_sub(1)..=next)
                && absorb(item, following)
            {
                items.remove(next);
                self.finger.take_if(|finger| finger.cursor.index >= next);
            }
        }
    }

    /// Cuts an item before atom `at`, and returns its head, which is `width` wide.
    pub fn split(&mut self, cursor: Cursor, at: Atom, width: u32) -> Cursor {
        self.disturb(cursor);
        let items = &mut self.node_mut(cursor.leaf).items;
        let head = &mut items[cursor.index];
        let tail = Item { at, len: head.end() - at, width: head.width - width, respelled: false, ..*head };
        (head.len, head.width) = (at - head.at, width);
        items.insert(cursor.index + 1, tail);
        self.rebalance(cursor)
    }

    /// Returns where the item is.
    pub fn insert_after(&mut self, cursor: Cursor, item: Item) -> Cursor {
        self.node_mut(cursor.leaf).items.insert(cursor.index + 1, item);
        self.index.set(item.atoms(), cursor.leaf);
        if item.depth_change() == 0 {
            self.grow(cursor, item.width, item.dirty);
        } else {
            self.refresh(cursor.leaf);
        }
        self.rebalance(Cursor { index: cursor.index + 1, ..cursor })
    }

    /// Inserts many items, filling whole leaves with them.
    pub fn insert_all_after(&mut self, cursor: Cursor, items: &[Item]) {
        if items.len() <= MAX_ITEMS / 4 {
            items.iter().fold(cursor, |cursor, &item| self.insert_after(cursor, item));
            return;
        }
        let tail = self.node_mut(cursor.leaf).items.split_off(cursor.index + 1);
        self.refresh(cursor.leaf);
        let leaves = items.chunks(MAX_ITEMS - 2).chain(tail.chunks(MAX_ITEMS));
        leaves.fold(cursor.leaf, |leaf, items| self.add_leaf_after(leaf, items.to_vec()));
    }

    /// Takes out the items from `first` up to before the one that holds `end`.
    pub fn remove(&mut self, first: Cursor, end: Atom) -> Vec<Item> {
        let (mut removed, last) = (Vec::new(), self.find(end));
        let mut from = Some(first);
        while let Some(Cursor { leaf, index }) = from {
            let len = self.node(leaf).items.len();
            from = if leaf == last.leaf { None } else { self.next(Cursor { leaf, index: len - 1 }) };
            removed.extend(
                self.node_mut(leaf).items.drain(index..if from.is_none() { last.index } else { len }),
            );
            self.prune(leaf);
        }
        removed
    }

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
        self.refresh(node);
    }

    /// Splits the cursor's leaf if it is too full, and returns where the cursor's item is then.
    fn rebalance(&mut self, cursor: Cursor) -> Cursor {
        const HALF: usize = MAX_ITEMS / 2;
        if self.node(cursor.leaf).items.len() < MAX_ITEMS {
            return cursor;
        }
        self.finger = None;
        let tail = self.node_mut(cursor.leaf).items.split_off(HALF);
        self.resum(cursor.leaf);
        let leaf = self.add_leaf_after(cursor.leaf, tail);
        cursor.index.checked_sub(HALF).map_or(cursor, |index| Cursor { leaf, index })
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
        let (_, place) = self.place_in(parent, sibling);
        self.node_mut(node).parent = Some(parent);
        let children = &mut self.node_mut(parent).children;
        children.insert(place + 1, node);
        if children.len() < MAX_CHILDREN {
            return self.refresh(parent);
        }
        let children = children.split_off(MAX_CHILDREN / 2);
        self.resum(parent);
        let uncle = self.allocate(Node { children, ..Node::default() });
        self.attach_after(parent, uncle);
    }

    fn allocate(&mut self, node: Node) -> NodeIndex {
        let index = self.free.pop().unwrap_or_else(|| {
            self.nodes.push(Node::default());
            self.nodes.len() as NodeIndex - 1
        });
        node.children.iter().for_each(|&child| self.nodes[child as usize].parent = Some(index));
        *self.node_mut(index) = node;
        self.resum(index);
        index
    }

    fn resum(&mut self, index: NodeIndex) {
        let (node, mut sum) = (self.node(index), Summary::default());
        node.items.iter().for_each(|item| sum += item.summary());
        node.children.iter().for_each(|&child| sum += self.node(child).sum);
        self.node_mut(index).sum = sum;
    }

    fn refresh(&mut self, node: NodeIndex) {
        self.finger = None;
        let mut next = Some(node);
        while let Some(node) = next {
            self.resum(node);
            next = self.node(node).parent;
        }
    }

    /// Notes that items change from `cursor` on.
    fn disturb(&mut self, cursor: Cursor) {
        self.finger.take_if(|finger| finger.cursor.leaf != cursor.leaf || finger.cursor.index > cursor.index);
    }

    /// The cheap way to refresh, when no depth changed. `width` wraps to shrink.
    fn grow(&mut self, cursor: Cursor, width: u32, dirty: bool) {
        self.disturb(cursor);
        let mut next = Some(cursor.leaf);
        while let Some(node) = next {
            let node = self.node_mut(node);
            node.sum.width = node.sum.width.wrapping_add(width);
            node.sum.dirty |= dirty;
            next = node.parent;
        }
    }
}

fn absorb(item: &mut Item, next: &Item) -> bool {
    let can = item.can_absorb(next);
    if can {
        item.len += next.len;
        item.width += next.width;
    }
    can
}
