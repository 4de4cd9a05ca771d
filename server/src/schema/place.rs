//! From libxml2's nodes to places in the text. It keeps only lines, and those only up to 65,535.

use std::collections::HashMap;
use std::ops::Range;

use quick_xml::Reader;
use quick_xml::events::Event;

use super::sandbox::Heap;

// The fields that all of libxml2's nodes start with.
pub const TYPE: u32 = 4;
pub const NAME: u32 = 8;
pub const CHILDREN: u32 = 12;
const PARENT: u32 = 20;
pub const NEXT: u32 = 24;

const ELEMENT: u32 = 1;

/// `<` and the name of each element.
pub struct Places(HashMap<u32, Range<usize>>);

impl Places {
    pub fn new(heap: Heap, tree: u32, text: &str) -> Places {
        let mut tags = start_tags(text).peekable();
        let (mut places, mut waiting) = (HashMap::new(), vec![heap.word(tree, CHILDREN)]);
        // The count only matters if libxml2 was stopped with its tree in disorder.
        for _ in 0..heap.capacity() {
            let Some(node) = waiting.pop() else { break };
            waiting.extend(Some(heap.word(node, NEXT)).filter(|&next| next != 0));
            if heap.word(node, TYPE) == ELEMENT {
                // An element out of an entity has no tag in the text.
                let same = |tag: &Range<usize>| {
                    text[tag.clone()].rsplit(['<', ':']).next() == Some(heap.text(node, NAME))
                };
                places.extend(tags.next_if(same).map(|tag| (node, tag)));
                waiting.push(heap.word(node, CHILDREN));
            }
        }
        Places(places)
    }

    /// The place of the nearest element at or around `node`.
    pub fn of(&self, heap: Heap, node: u32) -> Option<Range<usize>> {
        heap.list(node, PARENT).find_map(|node| self.0.get(&node).cloned())
    }
}

/// What is written on a line, for an error without a node. Line 0 stands for the root.
pub fn line(text: &str, line: usize) -> Range<usize> {
    let start: usize = text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
    let content = text[start..].lines().next().unwrap_or_default();
    match line {
        0 => start_tags(text).next().unwrap_or_default(),
        _ => start + content.len() - content.trim_start().len()..start + content.len(),
    }
}

fn start_tags(text: &str) -> impl Iterator<Item = Range<usize>> {
    let mut reader = Reader::from_str(text);
    std::iter::from_fn(move || {
        loop {
            let start = reader.buffer_position() as usize;
            match reader.read_event().ok()? {
                Event::Start(tag) | Event::Empty(tag) => {
                    return Some(start..start + 1 + tag.name().as_ref().len());
                }
                Event::Eof => return None,
                _ => {}
            }
        }
    })
}

/// A place in a text, as people and as editors count.
#[derive(Clone, Copy)]
pub struct Position {
    pub line: usize,
    pub column: usize,
    pub utf16: usize,
    byte: usize,
}

impl Position {
    pub const START: Position = Position { line: 1, column: 1, utf16: 0, byte: 0 };

    /// Moves on to a byte offset.
    pub fn advance(&mut self, text: &str, byte: usize) -> Position {
        for (at, c) in text[self.byte..byte].char_indices() {
            let ends_line = c == '\n' || c == '\r' && !text[self.byte + at..].starts_with("\r\n");
            (self.line, self.column) =
                if ends_line { (self.line + 1, 1) } else { (self.line, self.column + 1) };
            self.utf16 += c.len_utf16();
        }
        self.byte = byte;
        *self
    }
}
