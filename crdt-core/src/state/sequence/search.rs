//! Finding items by atom, offset and depth, each in O(log n).

use std::cmp::Ordering;
use std::iter::successors;

use super::{Cursor, Finger, Item, NodeIndex, Sequence, Summary};
use crate::oplog::op::Atom;

impl Sequence {
    pub const FIRST: Cursor = Cursor { leaf: 0, index: 0 };

    /// The item that holds `atom`, which must have been placed.
    pub fn find(&self, atom: Atom) -> Cursor {
        let leaf = self.index.get(atom);
        let index = self.node(leaf).items.iter().position(|item| item.atoms().contains(&atom));
        Cursor { leaf, index: index.expect("the index names the leaf of every placed atom") }
    }

    /// The item that shows UTF-16 unit `offset`, and the offset at which it starts.
    pub fn seek(&self, offset: u32) -> Option<(Cursor, u32)> {
        self.descend(offset).map(|finger| (finger.cursor, finger.start))
    }

    /// As [`Self::seek`], with the depth at the item. O(1) while the edits stay close together.
    pub fn touch(&mut self, offset: usize) -> Option<(Cursor, usize, i32)> {
        let offset = u32::try_from(offset).ok()?;
        let near = self.finger.and_then(|finger| self.slide(finger, offset));
        let finger = near.or_else(|| self.descend(offset))?;
        self.finger = Some(finger);
        Some((finger.cursor, finger.start as usize, finger.depth))
    }

    fn descend(&self, offset: u32) -> Option<Finger> {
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
        self.slide(Finger { cursor: Cursor { leaf, index: 0 }, start, depth }, offset)
    }

    /// Moves a finger to `offset`, if that is in its leaf.
    fn slide(&self, Finger { mut cursor, mut start, mut depth }: Finger, offset: u32) -> Option<Finger> {
        let leaf = self.node(cursor.leaf);
        if offset.abs_diff(start) > leaf.sum.width {
            return None;
        }
        while offset < start {
            cursor.index = cursor.index.checked_sub(1)?;
            let item = &leaf.items[cursor.index];
            (start, depth) = (start - item.width, depth - item.depth_change());
        }
        for item in &leaf.items[cursor.index..] {
            if offset - start < item.width {
                return Some(Finger { cursor, start, depth });
            }
            (cursor.index, start, depth) =
                (cursor.index + 1, start + item.width, depth + item.depth_change());
        }
        None
    }

    /// The sum of all items before `cursor`.
    pub fn before(&self, cursor: Cursor) -> Summary {
        let mut sum = Summary::default();
        self.node(cursor.leaf).items[..cursor.index].iter().for_each(|item| sum += item.summary());
        for (siblings, place) in self.path(cursor.leaf) {
            let later = std::mem::take(&mut sum);
            siblings[..place].iter().for_each(|&sibling| sum += self.node(sibling).sum);
            sum += later;
        }
        sum
    }

    pub fn compare(&self, a: Cursor, b: Cursor) -> Ordering {
        let places = self.path(a.leaf).zip(self.path(b.leaf)).map(|(a, b)| a.1.cmp(&b.1));
        places.fold(a.index.cmp(&b.index), |below, here| here.then(below))
    }

    /// The start tag of the innermost edge that is open just before `cursor`.
    pub fn parent(&self, cursor: Cursor) -> Option<Cursor> {
        // Walking left, `rise` is how far the depth at the cursor lies above the depth here.
        let mut rise = 0;
        let mut holds = |sum: Summary| {
            let holds = rise + sum.depth - sum.lowest > 0;
            rise += if holds { 0 } else { sum.depth };
            holds
        };
        if let Some(index) =
            self.node(cursor.leaf).items[..cursor.index].iter().rposition(|i| holds(i.summary()))
        {
            return Some(Cursor { index, ..cursor });
        }
        let mut last_holding =
            |nodes: &[NodeIndex]| nodes.iter().copied().rfind(|&n| holds(self.node(n).sum));
        let mut leaf =
            self.path(cursor.leaf).find_map(|(siblings, place)| last_holding(&siblings[..place]))?;
        while let Some(child) = last_holding(&self.node(leaf).children) {
            leaf = child;
        }
        let index = self.node(leaf).items.iter().rposition(|item| holds(item.summary()))?;
        Some(Cursor { leaf, index })
    }

    pub fn next(&self, cursor: Cursor) -> Option<Cursor> {
        if cursor.index + 1 < self.node(cursor.leaf).items.len() {
            return Some(Cursor { index: cursor.index + 1, ..cursor });
        }
        let node = self.path(cursor.leaf).find_map(|(siblings, place)| siblings.get(place + 1).copied())?;
        let leaf = successors(Some(node), |&node| self.node(node).children.first().copied()).last()?;
        Some(Cursor { leaf, index: 0 })
    }

    pub fn previous(&self, cursor: Cursor) -> Option<Cursor> {
        if let Some(index) = cursor.index.checked_sub(1) {
            return Some(Cursor { index, ..cursor });
        }
        let node = self.path(cursor.leaf).find_map(|(siblings, place)| siblings[..place].last().copied())?;
        let leaf = successors(Some(node), |&node| self.node(node).children.last().copied()).last()?;
        Some(Cursor { leaf, index: self.node(leaf).items.len() - 1 })
    }

    /// The items from `first` to the end.
    pub fn iter_from(&self, first: Cursor) -> impl Iterator<Item = &Item> {
        let last_of = |leaf| Cursor { leaf, index: self.node(leaf).items.len() - 1 };
        let leaves = successors(Some(first), move |cursor| self.next(last_of(cursor.leaf)));
        leaves.flat_map(|cursor| &self.node(cursor.leaf).items[cursor.index..])
    }

    /// The items that show something, from `first` to the end. Hidden stretches cost O(log n) each.
    pub fn shown_from(&self, first: Cursor) -> impl Iterator<Item = &Item> {
        let leaves = successors(Some(first), |&cursor| self.next_shown_leaf(cursor));
        leaves.flat_map(|cursor| &self.node(cursor.leaf).items[cursor.index..]).filter(|item| item.width > 0)
    }

    pub fn next_shown(&self, cursor: Cursor) -> Option<Cursor> {
        let shown = |Cursor { leaf, index }| {
            let hidden = self.node(leaf).items[index..].iter().position(|item| item.width > 0)?;
            Some(Cursor { leaf, index: index + hidden })
        };
        shown(Cursor { index: cursor.index + 1, ..cursor }).or_else(|| shown(self.next_shown_leaf(cursor)?))
    }

    fn next_shown_leaf(&self, cursor: Cursor) -> Option<Cursor> {
        let first_shown =
            |nodes: &[NodeIndex]| nodes.iter().copied().find(|&node| self.node(node).sum.width > 0);
        let node =
            self.path(cursor.leaf).find_map(|(siblings, place)| first_shown(&siblings[place + 1..]))?;
        let leaf = successors(Some(node), |&node| first_shown(&self.node(node).children)).last()?;
        Some(Cursor { leaf, index: 0 })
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

    /// From `node` upwards: its siblings, and its place among them.
    fn path(&self, mut node: NodeIndex) -> impl Iterator<Item = (&[NodeIndex], usize)> {
        std::iter::from_fn(move || {
            let parent = self.node(node).parent?;
            Some(self.place_in(parent, std::mem::replace(&mut node, parent)))
        })
    }

    pub(super) fn place_in(&self, parent: NodeIndex, child: NodeIndex) -> (&[NodeIndex], usize) {
        let children = &self.node(parent).children;
        (children, children.iter().position(|&c| c == child).expect("a parent lists its children"))
    }
}
