//! Finding where in the text a node of libxml2's tree is. libxml2 itself keeps only line numbers, and only up to
//! 65,535.

use std::collections::HashMap;
use std::ops::Range;

use super::sandbox::Heap;
use crate::schema::markup;

// The byte offsets of the fields that all of libxml2's nodes start with, in 32-bit WebAssembly.
pub const TYPE: u32 = 4;
pub const NAME: u32 = 8;
pub const CHILDREN: u32 = 12;
const PARENT: u32 = 20;
pub const NEXT: u32 = 24;

/// The `TYPE` of an element.
pub const ELEMENT: u32 = 1;

/// For each element node, by its address, the bytes of the `<` and the name in its start tag.
pub struct StartTags(HashMap<u32, Range<usize>>);

impl StartTags {
    /// Walks the tree and the text's start tags side by side.
    pub fn new(heap: Heap, tree: u32, text: &str) -> StartTags {
        let mut tags = start_tags(text);
        let (mut ranges, mut stack) = (HashMap::new(), vec![heap.word(tree, CHILDREN)]);
        // The bound ends the walk even if libxml2 was stopped midway and left a cycle in its tree.
        for _ in 0..heap.capacity() {
            let Some(node) = stack.pop() else { break };
            stack.extend(Some(heap.word(node, NEXT)).filter(|&next| next != 0));
            if heap.word(node, TYPE) == ELEMENT {
                ranges.extend(tags.next().map(|tag| (node, tag)));
                stack.push(heap.word(node, CHILDREN));
            }
        }
        StartTags(ranges)
    }

    /// The start tag of `node`, or of its nearest ancestor that has one.
    pub fn of(&self, heap: Heap, node: u32) -> Option<Range<usize>> {
        heap.list(node, PARENT).find_map(|node| self.0.get(&node).cloned())
    }
}

/// The bytes of a line without its indentation, for an error that has no node. Line 0 stands for the root's start
/// tag.
pub fn line(text: &str, line: usize) -> Range<usize> {
    let start: usize = text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
    let content = text[start..].lines().next().unwrap_or_default();
    match line {
        0 => start_tags(text).next().unwrap_or_default(),
        _ => start + content.len() - content.trim_start().len()..start + content.len(),
    }
}

fn start_tags(text: &str) -> impl Iterator<Item = Range<usize>> {
    markup::start_tags(text).map(|tag| tag.head())
}
