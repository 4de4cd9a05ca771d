//! Cuts an element's content into items, which are the units that are merged, and compares pieces of content.

use crate::reconcile::{EMPTY_HASH, Node, Source, Span, extend_hash};
use crate::sort::Order;
use crate::xml::{self, NodeKind, is_space};

/// The bit that is set in a lower-case ASCII letter and clear in its capital.
const ASCII_LOWER_CASE_BIT: u8 = 0x20;

/// A word or a child node, with the white space before it.
#[derive(Clone)]
pub(super) struct Item {
    pub space_before: Span,
    pub span: Span,
    /// The index of the child node, or `None` for a word.
    pub element: Option<usize>,
}

impl Item {
    pub fn is_word(&self) -> bool {
        self.element.is_none() && !self.span.is_empty()
    }
}

/// The span that `items` cover, including the white space before the first.
pub(super) fn extent(items: &[Item]) -> Span {
    items.first().zip(items.last()).map_or(0..0, |(first, last)| first.space_before.start..last.span.end)
}

/// The content of `parent`, or the whole text.
pub(super) fn content(source: &Source, parent: Option<usize>) -> Span {
    parent.map_or(0..source.text.len(), |parent| source.elements[parent].content())
}

/// The items in `parent`. The last is always an empty item, which carries the white space at the end.
pub(super) fn items(source: &Source, parent: Option<usize>) -> Vec<Item> {
    let content = content(source, parent);
    let kind = parent.map(|parent| source.elements[parent].kind);
    let has_literals = matches!(kind, Some(NodeKind::Doctype | NodeKind::Instruction));
    let (mut items, mut end) = (Vec::new(), content.start);
    let mut push = |span: Span, element| {
        items.push(Item { space_before: std::mem::replace(&mut end, span.end)..span.start, span, element })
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

/// The length in bytes of the word that starts `text`.
///
/// A word runs to the next white space, so that a number, a date or an address is never merged in parts.
/// Chinese and Japanese have no spaces, so there a word ends with its clause. With `has_literals`, white
/// space inside quotes does not end a word.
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

/// Splits source text at white space and angle brackets, into names, attributes and words.
fn parts(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| is_space(c) || c == '<' || c == '>').filter(|part| !part.is_empty())
}

/// Whether two pieces of source differ at most in their layout.
pub(super) fn is_same_except_layout(a: &str, b: &str) -> bool {
    a == b || hash(a) == hash(b) && parts(a).eq(parts(b))
}

/// Whether two pieces of source differ at most in their layout and in the order of their parts.
pub(super) fn is_same_except_order(a: &str, b: &str) -> bool {
    let sum = |text| parts(text).map(hash).fold(0, u64::wrapping_add);
    sum(a) == sum(b)
}

/// A hash of `text` without its white space.
pub(super) fn hash(text: &str) -> u64 {
    extend_hash(EMPTY_HASH, text.as_bytes())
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

/// The words in an element's text and attribute values, as sorted hashes, for measuring how similar two
/// elements are. The case of ASCII letters is ignored. Names are left out, because all records of one kind
/// share them.
pub(super) struct WordBag(Vec<u64>);

impl WordBag {
    pub fn of(source: &Source, element: usize) -> Self {
        Self::new(source, element, true)
    }

    /// The words of the element's content, without those of its own attributes.
    pub fn of_content(source: &Source, element: usize) -> Self {
        Self::new(source, element, false)
    }

    fn new(source: &Source, element: usize, with_tag: bool) -> Self {
        let mut words = Vec::new();
        let mut add = |text: &str| {
            for word in text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
                words.push(
                    word.bytes()
                        .fold(EMPTY_HASH, |hash, byte| extend_hash(hash, &[byte | ASCII_LOWER_CASE_BIT])),
                );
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

    /// The percentage of all their words that the two have in common: 100 if they have the same words, and 0
    /// if they share none.
    pub fn similarity(&self, other: &Self) -> usize {
        let (mut i, mut j, mut common) = (0, 0, 0);
        while let (Some(a), Some(b)) = (self.0.get(i), other.0.get(j)) {
            (i, j, common) = (i + usize::from(a <= b), j + usize::from(b <= a), common + usize::from(a == b));
        }
        (100 * 2 * common).checked_div(self.len() + other.len()).unwrap_or(0)
    }
}
