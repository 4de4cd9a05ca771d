//! Escapes values as source text, and unescapes source text into values.

use std::ops::Range;

use quick_xml::escape::resolve_xml_entity;

use super::attribute::{attributes, offset_in};
use super::doctype;
use super::dtd::Dtd;
use super::scanner::{Reference, Scanner, entity_references};
use super::token::Kind;

/// The most bytes of entities that [`unescape`] expands for one value. A few nested entities can expand to
/// gigabytes, so there must be a limit, and real values stay far below this one.
const MAX_EXPANSION: usize = 1 << 20;

/// Escapes `text` so that any parser reads it back exactly.
pub fn escape_text(text: &str) -> String {
    escape(text, &['&', '<', '>', '\r'])
}

/// Escapes `value` so that any parser reads it back exactly from between two `quote`s.
pub fn escape_attribute(value: &str, quote: char) -> String {
    escape(value, &['&', '<', '\r', '\n', '\t', quote])
}

fn escape(text: &str, special: &[char]) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            _ if !special.contains(&c) => escaped.push(c),
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&apos;"),
            _ => escaped.push_str(&format!("&#{};", c as u32)),
        }
    }
    escaped
}

/// The value of `raw`, which is text content, or with `attribute` an attribute's value without its quotes.
///
/// A reference stays as written if its entity is unknown or external, holds markup, or is too large.
pub fn unescape(raw: &str, attribute: bool, dtd: &Dtd) -> String {
    unescape_within(MAX_EXPANSION, raw, attribute, dtd)
}

/// As [`unescape`], expanding at most `budget` bytes of entities.
pub fn unescape_within(budget: usize, raw: &str, attribute: bool, dtd: &Dtd) -> String {
    let mut value = String::with_capacity(raw.len());
    expand(&raw.replace("\r\n", "\n").replace('\r', "\n"), attribute, dtd, budget, &mut value);
    value
}

fn expand(text: &str, attribute: bool, dtd: &Dtd, mut budget: usize, value: &mut String) {
    let mut scanner = Scanner { text, at: 0 };
    while let Some(c) = scanner.rest().chars().next() {
        let start = scanner.at;
        match (c == '&').then(|| scanner.reference().ok()).flatten() {
            Some(Reference::Char(c)) => value.push(c),
            Some(Reference::Entity(name)) => {
                let entity =
                    dtd.entity(name).filter(|entity| entity.size <= budget && dtd.usable(name, true).is_ok());
                match (
                    resolve_xml_entity(name),
                    entity.and_then(|entity| Some((entity.text.as_ref()?, entity.size))),
                ) {
                    (Some(text), _) => value.push_str(text),
                    (_, Some((text, size))) => {
                        budget -= size;
                        expand(text, attribute, dtd, size, value);
                    }
                    _ => value.push_str(&text[start..scanner.at]),
                }
            }
            None => {
                value.push(if attribute && matches!(c, '\t' | '\n' | '\r') { ' ' } else { c });
                scanner.at = start + c.len_utf8();
            }
        }
    }
}

/// The byte ranges of a tag or DOCTYPE in which a character may be written as a reference, in order. Those
/// are its quoted values, except for the names of entities in them.
pub fn escapable_ranges(kind: Kind, markup: &str) -> Vec<Range<usize>> {
    let range = |part: &str| offset_in(markup, part)..offset_in(markup, part) + part.len();
    let quoted = match kind {
        Kind::Start | Kind::Empty => attributes(markup).map(|attribute| range(attribute.value)).collect(),
        Kind::Doctype => {
            doctype::read(&mut Scanner { text: markup, at: 0 }, false).unwrap_or_default().values
        }
        _ => Vec::new(),
    };
    let mut escapable = Vec::new();
    for Range { mut start, end } in quoted {
        for (_, name) in entity_references(&markup[start..end]) {
            escapable.push(start..range(name).start);
            start = range(name).end;
        }
        escapable.push(start..end);
    }
    escapable
}
