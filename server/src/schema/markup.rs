//! Reading a document's tokens with their offsets, and keeping track of its namespaces.

use std::borrow::Cow;
use std::ops::Range;

use quick_xml::Reader;
use quick_xml::events::Event;
use roxmltree::NS_XML_URI;

pub const SPACES: [char; 4] = [' ', '\t', '\r', '\n'];

pub enum Token<'a> {
    Start(Tag<'a>),
    /// `<a/>` has one too, with the same range as its start.
    End,
    Text,
    CData,
    /// What stands between `&` and `;`.
    Reference(&'a str),
    Declaration,
    Doctype,
    Instruction,
    Comment,
}

/// A start tag, or a processing instruction whose content is written like attributes.
#[derive(Clone, Copy)]
pub struct Tag<'a> {
    pub name: &'a str,
    /// The offset at which the name ends.
    pub name_end: usize,
    rest: &'a str,
}

pub struct Attribute<'a> {
    pub name: &'a str,
    /// The value as it is written.
    pub raw: &'a str,
    /// From the name to the closing quote.
    pub range: Range<usize>,
}

/// The tokens of `text[range]`, with offsets into all of `text`. They end at the first that is ill-formed.
pub fn tokens_in(text: &str, range: Range<usize>) -> impl Iterator<Item = (Token<'_>, Range<usize>)> {
    // The reader would skip a byte order mark without counting it.
    let offset = range.end - text[range.clone()].trim_start_matches('\u{feff}').len();
    let (mut reader, mut pending_end) = (Reader::from_str(&text[offset..range.end]), None);
    reader.config_mut().check_end_names = false;
    std::iter::from_fn(move || {
        if let Some(range) = pending_end.take() {
            return Some((Token::End, range));
        }
        let start = offset + reader.buffer_position() as usize;
        let event = reader.read_event().ok()?;
        let range = start..offset + reader.buffer_position() as usize;
        let token = match event {
            Event::Start(_) => Token::Start(Tag::at(text, start + 1..range.end)),
            Event::Empty(_) => {
                pending_end = Some(range.clone());
                Token::Start(Tag::at(text, start + 1..range.end))
            }
            Event::End(_) => Token::End,
            Event::Text(_) => Token::Text,
            Event::CData(_) => Token::CData,
            Event::GeneralRef(_) => Token::Reference(&text[start + 1..range.end - 1]),
            Event::Decl(_) => Token::Declaration,
            Event::DocType(_) => Token::Doctype,
            Event::PI(_) => Token::Instruction,
            Event::Comment(_) => Token::Comment,
            Event::Eof => return None,
        };
        Some((token, range))
    })
}

pub fn tokens(text: &str) -> impl Iterator<Item = (Token<'_>, Range<usize>)> {
    tokens_in(text, 0..text.len())
}

pub fn start_tags(text: &str) -> impl Iterator<Item = Tag<'_>> {
    tokens(text).filter_map(|(token, _)| if let Token::Start(tag) = token { Some(tag) } else { None })
}

impl<'a> Tag<'a> {
    /// `range` starts at the name.
    pub fn at(text: &'a str, range: Range<usize>) -> Self {
        let source = &text[range.clone()];
        let length = source.bytes().position(|byte| b" \t\r\n/>?".contains(&byte)).unwrap_or(source.len());
        Self { name: &source[..length], name_end: range.start + length, rest: &source[length..] }
    }

    /// The `<` and the name, where an error about the element is shown.
    pub fn head(&self) -> Range<usize> {
        self.name_end - self.name.len() - 1..self.name_end
    }

    pub fn attributes(&self) -> impl Iterator<Item = Attribute<'a>> + use<'a> {
        let (mut rest, end) = (self.rest, self.name_end + self.rest.len());
        std::iter::from_fn(move || {
            let attribute = rest.trim_ascii_start();
            let (name, value) = attribute.split_once('=')?;
            let value = value.trim_ascii_start();
            let quote = value.chars().next().filter(|quote| matches!(quote, '"' | '\''))?;
            let raw;
            (raw, rest) = value[1..].split_once(quote)?;
            Some(Attribute {
                name: name.trim_ascii_end(),
                raw,
                range: end - attribute.len()..end - rest.len(),
            })
        })
    }

    pub fn attribute(&self, name: &str) -> Option<Cow<'a, str>> {
        self.attributes().find(|attribute| attribute.name == name).map(|attribute| attribute.value())
    }
}

impl<'a> Attribute<'a> {
    /// The value, with line ends and tabs as spaces, and references to characters resolved.
    pub fn value(&self) -> Cow<'a, str> {
        if !self.raw.bytes().any(|byte| byte == b'&' || byte < b' ') {
            return self.raw.into();
        }
        let spaced = self.raw.replace("\r\n", " ").replace(SPACES, " ");
        quick_xml::escape::unescape(&spaced).map_or(spaced.clone(), Cow::into_owned).into()
    }

    /// The prefix that it declares, if it is a namespace declaration.
    pub fn declared_prefix(&self) -> Option<&'a str> {
        self.name.strip_prefix("xmlns:").or((self.name == "xmlns").then_some(""))
    }
}

/// The prefix, which may be empty, and the local name.
pub fn split_name(name: &str) -> (&str, &str) {
    name.split_once(':').unwrap_or(("", name))
}

pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(SPACES).filter(|word| !word.is_empty())
}

/// Trims white space, and makes one space of each run.
pub fn collapse(text: &str) -> String {
    words(text).collect::<Vec<_>>().join(" ")
}

/// The namespaces that the open elements declare.
#[derive(Clone, Default)]
pub struct Scope {
    bindings: Vec<(String, String)>,
    /// For each open element, how many bindings there were before it.
    marks: Vec<usize>,
}

impl Scope {
    pub fn enter(&mut self, tag: &Tag) {
        self.marks.push(self.bindings.len());
        if tag.rest.contains("xmlns") {
            let binding = |it: Attribute| Some((it.declared_prefix()?.into(), it.value().into()));
            self.bindings.extend(tag.attributes().filter_map(binding));
        }
    }

    pub fn leave(&mut self) {
        self.bindings.truncate(self.marks.pop().unwrap_or_default());
    }

    /// The namespace of a prefix. That of the empty prefix is empty unless there is a default.
    pub fn resolve(&self, prefix: &str) -> Option<&str> {
        match self.bindings.iter().rfind(|(bound, _)| bound == prefix) {
            Some((_, namespace)) => Some(namespace),
            None if prefix == "xml" => Some(NS_XML_URI),
            None => prefix.is_empty().then_some(""),
        }
    }

    /// The prefixes that are bound, the innermost first.
    pub fn prefixes(&self) -> impl Iterator<Item = &str> {
        self.bindings.iter().rev().map(|(prefix, _)| &**prefix).chain([""])
    }
}
