//! Escapes each typed `&` and `<` that cannot be the start of markup.

use super::Drafts;
use crate::edit::Gesture;
use crate::xml::text::{in_reference, width};
use crate::xml::{self, is_name_char, is_qname, is_space};
use crate::{Doc, Patch};

/// The delimiters of the constructs in which `&` and `<` need no escape.
const SECTIONS: [(&str, &str); 3] = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];

impl Drafts {
    /// The patches to the shown text that write `&amp;` and `&lt;` where an `&` or a `<` cannot be markup. Make
    /// them as the next [`edit`](Self::edit), so that prose is not held back as a draft.
    ///
    /// A character is escaped when the newest edit has put something after it that fits no reference or tag. If its
    /// draft ends before that is clear, it is escaped when the draft was pasted or `caret` has left the draft.
    #[doc(hidden)]
    pub fn escapes(&self, doc: &Doc, caret: usize) -> Vec<Patch> {
        let mut patches = Vec::new();
        for draft in &self.list {
            let start = draft.replaces.start;
            let before = doc
                .token_around(start)
                .and_then(|token| doc.slice(token.start..start).ok())
                .unwrap_or_default();
            let text = before.clone() + &String::from_utf16_lossy(&draft.text);
            let is_pasted = self.gesture == Gesture::Paste && draft.edit == self.edit_count;
            let is_finished = is_pasted || !(draft.shown_at..=draft.shown().end).contains(&caret);
            // The byte offsets are ascending, so each is converted to UTF-16 by counting on from the previous one.
            let (mut byte, mut from) = (before.len(), draft.shown_at);
            for Bare { at, decided_at } in
                bare_characters(&text).into_iter().filter(|bare| bare.at >= before.len())
            {
                from += width(&text[std::mem::replace(&mut byte, at)..at]);
                let is_new = |by: usize| {
                    self.inserted.iter().any(|range| range.contains(&(from + width(&text[at..by]))))
                };
                if decided_at.map_or(is_finished, is_new) {
                    patches.push(Patch { from, to: from + 1, text: xml::escape_text(&text[at..=at]) });
                }
            }
        }
        patches
    }
}

/// An `&` or `<` that starts no markup.
struct Bare {
    /// Its byte offset.
    at: usize,
    /// The byte offset of the character that rules out markup. `None` if the text ends first, so that markup could
    /// still follow.
    decided_at: Option<usize>,
}

/// Finds the bare characters in `text`, which starts outside any markup and may stop anywhere.
fn bare_characters(text: &str) -> Vec<Bare> {
    let (mut found, mut at) = (Vec::new(), 0);
    let (mut in_tag, mut quote) = (false, None);
    while let Some(c) = text[at..].chars().next() {
        let (rest, in_text) = (&text[at + c.len_utf8()..], !in_tag || quote.is_some());
        let bare =
            |after: &str| Bare { at, decided_at: (!after.is_empty()).then(|| text.len() - after.len()) };
        match c {
            '&' if in_text => {
                let after = rest.trim_start_matches(in_reference);
                found.extend((after.len() == rest.len() || !after.starts_with(';')).then(|| bare(after)));
            }
            '<' if quote.is_some() => found.push(Bare { at, decided_at: Some(at) }),
            '<' if in_text && rest.starts_with(['!', '?']) => {
                let section = SECTIONS.iter().find(|(open, _)| text[at..].starts_with(open));
                let Some(len) = section.and_then(|(_, close)| rest.find(close)) else { break };
                at += len;
            }
            '<' if in_text => match first_non_tag_text(rest) {
                Some(after) => found.push(bare(after)),
                None => in_tag = true,
            },
            '"' | '\'' if in_tag && quote.is_none() => quote = Some(c),
            '>' if quote.is_none() => in_tag = false,
            _ if quote == Some(c) => quote = None,
            _ => {}
        }
        at += c.len_utf8();
    }
    found
}

/// `rest` is the text after a `<`. If it cannot be a tag, this returns it from the first character that rules one out.
///
/// A tag with a mistake in it, such as a value with no quotes, must stay a draft for its author to correct. So anything
/// that gets as far as an `=`, a quote or a `>` counts as a tag.
fn first_non_tag_text(rest: &str) -> Option<&str> {
    // Some people type both brackets first, and then the name between them.
    if let Some(after) = rest.strip_prefix('>') {
        return after.starts_with(is_space).then_some(after);
    }
    if !rest.get(..rest.ceil_char_boundary(1)).is_some_and(is_qname) {
        return Some(rest).filter(|rest| !rest.starts_with('/'));
    }
    let skip_word = |text| str::trim_start_matches(text, is_name_char).trim_start_matches(is_space);
    Some(skip_word(skip_word(rest)))
        .filter(|after| !after.is_empty() && !after.starts_with(['=', '"', '\'', '/', '>']))
}
