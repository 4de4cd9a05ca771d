//! Between values and their spelling.

use std::ops::Range;

use super::attribute::{attributes, offset_in};
use super::cursor::{Cursor, Reference, entity_references};
use super::doctype;
use super::dtd::Dtd;
use super::token::Kind;

/// How many bytes of entities [`unescape`] reads for one value.
const EXPANSION: usize = 1 << 20;

pub fn predefined(entity: &str) -> Option<char> {
    Some(match entity {
        "lt" => '<',
        "gt" => '>',
        "amp" => '&',
        "apos" => '\'',
        "quot" => '"',
        _ => return None,
    })
}

/// Spells `text` so that any parser reads it back exactly.
pub fn escape_text(text: &str) -> String {
    escape(text, &['&', '<', '>', '\r'])
}

/// Spells `value` so that any parser reads it back exactly from between two `quote`s.
pub fn escape_attribute(value: &str, quote: char) -> String {
    escape(value, &['&', '<', '\r', '\n', '\t', quote])
}

fn escape(text: &str, special: &[char]) -> String {
    let mut spelled = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            _ if !special.contains(&c) => spelled.push(c),
            '&' => spelled.push_str("&amp;"),
            '<' => spelled.push_str("&lt;"),
            '>' => spelled.push_str("&gt;"),
            '"' => spelled.push_str("&quot;"),
            '\'' => spelled.push_str("&apos;"),
            _ => spelled.push_str(&format!("&#{};", c as u32)),
        }
    }
    spelled
}

/// The value of `raw` text, or of an attribute without its quotes.
///
/// A reference stays as written if its entity is unknown, external, holds markup or is too large.
pub fn unescape(raw: &str, attribute: bool, dtd: &Dtd) -> String {
    unescape_within(EXPANSION, raw, attribute, dtd)
}

pub fn unescape_within(budget: usize, raw: &str, attribute: bool, dtd: &Dtd) -> String {
    let mut value = String::with_capacity(raw.len());
    expand(&raw.replace("\r\n", "\n").replace('\r', "\n"), attribute, dtd, budget, &mut value);
    value
}

fn expand(text: &str, attribute: bool, dtd: &Dtd, mut budget: usize, value: &mut String) {
    let mut cursor = Cursor { text, at: 0 };
    while let Some(c) = cursor.rest().chars().next() {
        let start = cursor.at;
        match (c == '&').then(|| cursor.reference().ok()).flatten() {
            Some(Reference::Char(c)) => value.push(c),
            Some(Reference::Entity(name)) => {
                let entity =
                    dtd.entity(name).filter(|entity| entity.size <= budget && dtd.usable(name, true).is_ok());
                match (predefined(name), entity.and_then(|entity| Some((entity.text.as_ref()?, entity.size))))
                {
                    (Some(c), _) => value.push(c),
                    (_, Some((text, size))) => {
                        budget -= size;
                        expand(text, attribute, dtd, size, value);
                    }
                    _ => value.push_str(&text[start..cursor.at]),
                }
            }
            None => {
                value.push(if attribute && matches!(c, '\t' | '\n' | '\r') { ' ' } else { c });
                cursor.at = start + c.len_utf8();
            }
        }
    }
}

/// The stretches of a piece of markup in which a character may be written as a reference, in order.
pub fn values(kind: Kind, markup: &str) -> Vec<Range<usize>> {
    let range = |part: &str| offset_in(markup, part)..offset_in(markup, part) + part.len();
    let quoted = match kind {
        Kind::Start | Kind::Empty => attributes(markup).map(|attribute| range(attribute.value)).collect(),
        Kind::Doctype => doctype::read(&mut Cursor { text: markup, at: 0 }, false).unwrap_or_default().values,
        _ => Vec::new(),
    };
    let mut free = Vec::new();
    for Range { mut start, end } in quoted {
        for (_, name) in entity_references(&markup[start..end]) {
            free.push(start..range(name).start);
            start = range(name).end;
        }
        free.push(start..end);
    }
    free
}
