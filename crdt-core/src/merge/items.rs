//! An element's content as the units that are merged, words and child nodes, and how to compare them.

use crate::reconcile::{EMPTY_HASH, Node, Source, Span, hash_on};
use crate::sort::Order;
use crate::xml::{self, NodeKind, is_space};

/// A word or a child node, with the white space before it.
#[derive(Clone)]
pub(super) struct Item {
    pub lead: Span,
    pub span: Span,
    /// `None` for a word.
    pub element: Option<usize>,
}

impl Item {
    pub fn is_word(&self) -> bool {
        self.element.is_none() && !self.span.is_empty()
    }
}

/// What `items` cover, with the white space before them.
pub(super) fn extent(items: &[Item]) -> Span {
    items.first().zip(items.last()).map_or(0..0, |(first, last)| first.lead.start..last.span.end)
}

/// The content of `parent`, or the whole text.
pub(super) fn content(source: &Source, parent: Option<usize>) -> Span {
    parent.map_or(0..source.text.len(), |parent| source.elements[parent].content())
}

/// The items in `parent`. The last is always an empty one, whose lead is the white space at the end.
pub(super) fn items(source: &Source, parent: Option<usize>) -> Vec<Item> {
    let content = content(source, parent);
    let kind = parent.map(|parent| source.elements[parent].kind);
    let has_literals = matches!(kind, Some(NodeKind::Doctype | NodeKind::Instruction));
    let (mut items, mut end) = (Vec::new(), content.start);
    let mut push = |span: Span, element| {
        items.push(Item { lead: std::mem::replace(&mut end, span.end)..span.start, span, element })
    };
    for node in source.nodes(&content) {
        match node {
            Node::Element(index) => push(source.elements[index].span(), Some(index)),
            Node::Text(mut rest) => {
                while let Some(blank) = source.at(&rest).find(|c| !is_space(c)) {
                    let start = rest.start + blank;
                    rest.start = start + word_len(&source.text[start..rest.end], has_literals);
                    push(start..rest.start, None);
                }
            }
        }
    }
    push(content.end..content.end, None);
    items
}

/// A word runs to the next white space, so that a number, a date or an address is never merged in parts.
/// Chinese and Japanese have no spaces, and go by clauses. With `has_literals`, quotes keep a word together.
fn word_len(text: &str, has_literals: bool) -> usize {
    let mut quote = None;
    for (at, c) in text.char_indices() {
        match c {
            _ if quote.is_some() => quote = quote.filter(|&open| open != c),
            '"' | '\'' if has_literals => quote = Some(c),
            '、' | '。' | '，' | '；' | '！' | '？' => return at + c.len_utf8(),
            _ if is_space(c) => return at,
            _ => {}
        }
    }
    text.len()
}

/// The names, attributes and words of some source.
fn parts(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| is_space(c) || c == '<' || c == '>').filter(|part| !part.is_empty())
}

/// Whether two stretches of source differ at most in how they are laid out.
pub(super) fn is_same_but_for_layout(a: &str, b: &str) -> bool {
    a == b || hash(a) == hash(b) && parts(a).eq(parts(b))
}

/// Whether they differ at most in layout and in order.
pub(super) fn is_same_but_for_order(a: &str, b: &str) -> bool {
    let sum = |text| parts(text).map(hash).fold(0, u64::wrapping_add);
    sum(a) == sum(b)
}

/// Of all but the white space.
pub(super) fn hash(text: &str) -> u64 {
    hash_on(EMPTY_HASH, text.as_bytes())
}

/// The child nodes of `parent`, or the outermost ones.
pub(super) fn children<'a>(source: &'a Source, parent: Option<usize>) -> impl Iterator<Item = usize> + 'a {
    let (first, end) =
        parent.map_or((0, source.elements.len()), |parent| (parent + 1, source.elements[parent].next));
    let inside = move |child: usize| (child < end).then_some(child);
    std::iter::successors(inside(first), move |&child| inside(source.elements[child].next))
}

/// Whether `parent` has text of its own, and not only white space between its children.
pub(super) fn has_words(source: &Source, parent: usize) -> bool {
    let nodes = source.nodes(&source.elements[parent].content());
    nodes.iter().any(|node| matches!(node, Node::Text(span) if !source.is_blank(span)))
}

/// The words of an element's texts and values, as sorted hashes. Names are left out: all records share them.
pub(super) struct Bag(Vec<u64>);

impl Bag {
    pub fn of(source: &Source, element: usize) -> Self {
        Self::new(source, element, true)
    }

    /// Without the element's own attributes.
    pub fn inside(source: &Source, element: usize) -> Self {
        Self::new(source, element, false)
    }

    fn new(source: &Source, element: usize, with_tag: bool) -> Self {
        let mut words = Vec::new();
        let mut add = |text: &str| {
            for word in text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
                words.push(word.bytes().fold(EMPTY_HASH, |hash, byte| hash_on(hash, &[byte | 0x20])));
            }
        };
        for index in element..source.elements[element].next {
            if with_tag || index > element {
                xml::attributes(source.tags(index)[0]).for_each(|attribute| add(attribute.value));
            }
            for node in source.nodes(&source.elements[index].content()) {
                if let Node::Text(span) = node {
                    add(source.at(&span));
                }
            }
        }
        words.order();
        Self(words)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The share of their words that the two have in common, in per cent.
    pub fn likeness(&self, other: &Self) -> usize {
        let (mut i, mut j, mut common) = (0, 0, 0);
        while let (Some(a), Some(b)) = (self.0.get(i), other.0.get(j)) {
            (i, j, common) = (i + usize::from(a <= b), j + usize::from(b <= a), common + usize::from(a == b));
        }
        (200 * common).checked_div(self.len() + other.len()).unwrap_or(0)
    }
}
