//! Finding the `&` and `<` in typed text that can only be meant as characters. Offsets are bytes.

use crate::xml::text::in_reference;
use crate::xml::{is_name_char, is_qname, is_space};

const SECTIONS: [(&str, &str); 3] = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];

/// An `&` or `<` that starts no markup.
pub(super) struct Bare {
    pub at: usize,
    /// The character that shows it. `None` if the text ends first, and markup could still follow.
    pub shown_by: Option<usize>,
}

/// Reads `text`, which starts outside any markup and may stop anywhere.
pub(super) fn bare_characters(text: &str) -> Vec<Bare> {
    let (mut found, mut at) = (Vec::new(), 0);
    let (mut in_tag, mut quote) = (false, None);
    while let Some(c) = text[at..].chars().next() {
        let (rest, in_text) = (&text[at + c.len_utf8()..], !in_tag || quote.is_some());
        let bare = |after: &str| Bare { at, shown_by: (!after.is_empty()).then(|| text.len() - after.len()) };
        match c {
            '&' if in_text => {
                let after = rest.trim_start_matches(in_reference);
                found.extend((after.len() == rest.len() || !after.starts_with(';')).then(|| bare(after)));
            }
            '<' if quote.is_some() => found.push(Bare { at, shown_by: Some(at) }),
            '<' if in_text && rest.starts_with(['!', '?']) => {
                let section = SECTIONS.iter().find(|(open, _)| text[at..].starts_with(open));
                let Some(len) = section.and_then(|(_, close)| rest.find(close)) else { break };
                at += len;
            }
            '<' if in_text => match end_of_tag_prefix(rest) {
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

/// `rest` follows a `<`. If it is prose rather than a tag, the text from the character that shows that.
///
/// A tag with a slip in it, such as a value with no quotes, must stay a draft for its author to mend. So anything
/// that gets as far as an `=`, a quote or a `>` counts as a tag.
fn end_of_tag_prefix(rest: &str) -> Option<&str> {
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
