//! Cuts source text into tokens, and checks the syntax of each.
//!
//! A correct token is parsed once, by one of two parsers. quick-xml reads text, end tags, references, comments,
//! CDATA sections and processing instructions. It does not check names, `]]>` in text or forbidden characters,
//! so this module adds those checks. [`grammar`] reads start tags, the XML declaration and the DOCTYPE, and
//! says why quick-xml does not. It also finds the error in a token that is refused here.

use std::ops::Range;

use quick_xml::Reader;
use quick_xml::events::{BytesRef, Event};

use super::chars::{find_forbidden, is_char, is_ncname, is_qname};
use super::fault::{Fault, describe};
use super::grammar;
use super::scanner::Scanner;

/// Forbidden characters are searched for this many bytes past the current token. The search is vectorised,
/// so it is much faster on long slices than on single tokens, but a caller may want only the first token.
const LOOKAHEAD_BYTES: usize = 256;

/// What a [`Token`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// Character data, up to the next `<` or `&`.
    Text,
    /// `&name;` or `&#233;`.
    Reference,
    /// `<a>`.
    Start,
    /// `<a/>`.
    Empty,
    /// `</a>`.
    End,
    Comment,
    /// A processing instruction, or the XML declaration.
    Pi,
    Cdata,
    Doctype,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: Kind,
    /// Its bytes in the text, including its delimiters.
    pub range: Range<usize>,
}

/// The tokens of `text`. The first syntax error ends them.
///
/// Each token is checked by itself. What depends on other tokens is left to [`check`](super::check): nesting,
/// prefixes, entities, and where a token may occur. A leading U+FEFF is text, not a byte-order mark.
pub fn tokens(text: &str) -> impl Iterator<Item = Result<Token, Fault>> {
    let mut lexer = Lexer { text, at: 0, checked_up_to: 0, names: Vec::new() };
    std::iter::from_fn(move || {
        (lexer.at < text.len()).then(|| {
            let token = lexer.token();
            lexer.at = token.as_ref().map_or(text.len(), |token| token.range.end);
            token
        })
    })
}

struct Lexer<'a> {
    text: &'a str,
    /// Where the next token starts.
    at: usize,
    /// There is no forbidden character before this offset.
    checked_up_to: usize,
    /// The attribute names of the current tag. They are kept here to reuse the allocation.
    names: Vec<&'a str>,
}

impl<'a> Lexer<'a> {
    #[inline]
    fn token(&mut self) -> Result<Token, Fault> {
        let mut scanner = Scanner { text: self.text, at: self.at };
        let (kind, end) = match read_event(scanner.rest()) {
            Some((kind, len)) => (kind, self.at + len),
            None => (grammar::read_markup(&mut scanner, &mut self.names)?, scanner.at),
        };
        if kind == Kind::Text {
            check_text(&self.text[..end], self.at)?;
        }
        self.check_characters(end)?;
        Ok(Token { kind, range: self.at..end })
    }

    /// Fails if there is a forbidden character before the offset `end`.
    fn check_characters(&mut self, end: usize) -> Result<(), Fault> {
        if end > self.checked_up_to {
            let ahead = &self.text[self.checked_up_to..self.text.ceil_char_boundary(end + LOOKAHEAD_BYTES)];
            let forbidden = find_forbidden(ahead);
            self.checked_up_to += forbidden.map_or(ahead.len(), |(at, _)| at);
            if let Some((_, c)) = forbidden.filter(|_| self.checked_up_to < end) {
                let cause = format!("XML does not allow the character {}", describe(c));
                return Err(Fault::new(self.checked_up_to, cause));
            }
        }
        Ok(())
    }
}

/// The kind and the length of the first token of `text`, as quick-xml reads it. Returns `None` for markup that
/// is ill-formed, or that only [`grammar`] reads.
fn read_event(text: &str) -> Option<(Kind, usize)> {
    if grammar::is_required_for(text) {
        return None;
    }
    if text.starts_with('\u{feff}') {
        // quick-xml would drop this character as a byte-order mark.
        return Some((Kind::Text, text.find(['<', '&']).unwrap_or(text.len())));
    }
    // A reader allocates nothing for these tokens, so each can have its own.
    let mut reader = Reader::from_str(text);
    reader.config_mut().check_comments = true;
    reader.config_mut().allow_unmatched_ends = true;
    let kind = match &reader.read_event().ok()? {
        Event::Text(_) => Kind::Text,
        Event::End(name) if is_qname(name) => Kind::End,
        Event::GeneralRef(reference) if is_valid_reference(reference) => Kind::Reference,
        Event::Comment(_) => Kind::Comment,
        Event::CData(_) => Kind::Cdata,
        Event::PI(pi) if is_ncname(pi.target()) && !pi.target().eq_ignore_ascii_case("xml") => Kind::Pi,
        _ => return None,
    };
    Some((kind, reader.buffer_position() as usize))
}

fn is_valid_reference(reference: &BytesRef) -> bool {
    reference.resolve_char_ref().is_ok_and(|c| c.map_or_else(|| is_ncname(reference), is_char))
}

/// Fails if `text` has `]]>` at or after the offset `start`.
fn check_text(text: &str, start: usize) -> Result<(), Fault> {
    let bytes = &text.as_bytes()[start..];
    match memchr::memchr_iter(b'>', bytes).find(|&at| bytes[..at].ends_with(b"]]")) {
        Some(at) => Err(Fault::new(start + at - "]]".len(), "`]]>` in text must be written `]]&gt;`")),
        None => Ok(()),
    }
}
