//! Source text as tokens. quick-xml cuts it, leniently; each piece is then held to the grammar.

use std::ops::Range;

use quick_xml::Reader;
use quick_xml::events::Event;

use super::chars::find_forbidden;
use super::cursor::Cursor;
use super::declaration::Declaration;
use super::fault::{Fault, describe};
use super::{attribute, doctype};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Text,
    Reference,
    Start,
    Empty,
    End,
    Comment,
    /// The XML declaration too.
    Pi,
    Cdata,
    Doctype,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: Kind,
    pub range: Range<usize>,
}

/// The tokens of `text`, up to its first fault.
///
/// Checks all that needs no context, so not nesting, prefixes, entities or place. A leading U+FEFF is text.
pub fn tokens(text: &str) -> impl Iterator<Item = Result<Token, Fault>> {
    let mut lexer = Lexer { text, at: 0, clean: 0, reader: None, names: Vec::new() };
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
    at: usize,
    /// No character before this offset is forbidden.
    clean: usize,
    /// quick-xml, and the offset at which it started.
    reader: Option<(Reader<&'a [u8]>, usize)>,
    names: Vec<&'a str>,
}

impl<'a> Lexer<'a> {
    #[inline]
    fn token(&mut self) -> Result<Token, Fault> {
        let start = self.at;
        let mut cursor = Cursor { text: self.text, at: start };
        let kind = match self.cut() {
            Some(end) if !matches!(cursor.peek(), Some(b'<' | b'&')) => {
                check_text(&self.text[..end], start)?;
                cursor.at = end;
                Kind::Text
            }
            end => {
                let kind = self.markup(&mut cursor)?;
                if end != Some(cursor.at) {
                    self.reader = None;
                }
                kind
            }
        };
        self.check_characters(cursor.at)?;
        Ok(Token { kind, range: start..cursor.at })
    }

    /// Looks some way ahead, as that is much faster than a token at a time.
    fn check_characters(&mut self, end: usize) -> Result<(), Fault> {
        if end > self.clean {
            let ahead = &self.text[self.clean..self.text.ceil_char_boundary(end + 256)];
            let forbidden = find_forbidden(ahead);
            self.clean += forbidden.map_or(ahead.len(), |(at, _)| at);
            if let Some((_, c)) = forbidden.filter(|_| self.clean < end) {
                return Err(Fault::new(
                    self.clean,
                    format!("XML does not allow the character {}", describe(c)),
                ));
            }
        }
        Ok(())
    }

    /// Where quick-xml ends the next token. Where it gives up, the grammar will say why.
    fn cut(&mut self) -> Option<usize> {
        let rest = &self.text[self.at..];
        if self.reader.is_none() && rest.starts_with('\u{feff}') {
            // A fresh reader would drop this as a byte-order mark.
            return Some(self.at + rest.find(['<', '&']).unwrap_or(rest.len()));
        }
        let (reader, base) = self.reader.get_or_insert_with(|| {
            let mut reader = Reader::from_str(rest);
            reader.config_mut().check_end_names = false;
            reader.config_mut().allow_unmatched_ends = true;
            (reader, self.at)
        });
        let event = reader.read_event().ok().filter(|event| !matches!(event, Event::Eof));
        event.map(|_| *base + reader.buffer_position() as usize)
    }

    fn markup(&mut self, cursor: &mut Cursor<'a>) -> Result<Kind, Fault> {
        let rest = cursor.rest();
        match rest.as_bytes() {
            [b'&', ..] => cursor.reference().map(|_| Kind::Reference),
            [b'<', b'/', ..] => attribute::read_end(cursor).map(|()| Kind::End),
            [b'<', b'?', ..] if Declaration::starts(rest) => Declaration::read(cursor).map(|_| Kind::Pi),
            [b'<', b'?', ..] => cursor.pi().map(|()| Kind::Pi),
            [b'<', b'!', ..] if rest.starts_with("<!--") => cursor.comment().map(|()| Kind::Comment),
            [b'<', b'!', ..] if rest.starts_with("<![CDATA[") => cursor.cdata().map(|()| Kind::Cdata),
            [b'<', b'!', ..] if rest.starts_with("<!DOCTYPE") => {
                doctype::read(cursor, false).map(|_| Kind::Doctype)
            }
            [b'<', b'!', ..] => Err(Fault {
                truncated: ["<!--", "<![CDATA[", "<!DOCTYPE"].iter().any(|word| word.starts_with(rest)),
                ..Fault::new(cursor.at, "`<!` can only begin `<!--`, `<![CDATA[` or `<!DOCTYPE`, in capitals")
            }),
            _ => {
                attribute::read_start(cursor, &mut self.names)?;
                Ok(if cursor.text[..cursor.at].ends_with("/>") { Kind::Empty } else { Kind::Start })
            }
        }
    }
}

fn check_text(text: &str, start: usize) -> Result<(), Fault> {
    let bytes = &text.as_bytes()[start..];
    match memchr::memchr_iter(b'>', bytes).find(|&at| bytes[..at].ends_with(b"]]")) {
        Some(at) => Err(Fault::new(start + at - 2, "`]]>` in text must be written `]]&gt;`")),
        None => Ok(()),
    }
}
