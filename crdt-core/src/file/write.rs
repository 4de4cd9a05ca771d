//! Encodes text into a file's bytes, and checks whether an encoding can hold a text.

use super::charset::{Charset, Unicode, label};
use super::format::Format;
use super::read::Exception;
use crate::xml::{Fault, Kind, describe, escapable_ranges, tokens};

/// Encodes the well-formed `text` in the encoding that it declares. A character that the encoding lacks is
/// written as a reference.
///
/// If the encoding is unknown, or lacks a character where XML allows no reference, the file is UTF-8 and its
/// declaration is changed to say so. No single edit can cause that, but a merge of two can.
#[cfg_attr(not(feature = "encodings"), expect(unused_variables))]
pub fn write(text: &str, format: &Format, exceptions: &[Exception]) -> Vec<u8> {
    let (at, name) = label(text);
    let bytes = match Charset::named(name) {
        Charset::Unicode(forms) if forms.contains(&format.unicode) => {
            Some(unicode(text, format.unicode, format.bom))
        }
        // The declaration was edited. Plain `UTF-16` names no byte order, so it needs a BOM.
        Charset::Unicode(forms) => Some(unicode(text, forms[0], forms.len() > 1)),
        Charset::UpTo(last) => check(text, name, |c| c <= last).ok().map(|()| {
            let mut bytes = Vec::with_capacity(text.len());
            text.chars()
                .for_each(|c| if c <= last { bytes.push(c as u8) } else { bytes.extend(reference(c)) });
            bytes
        }),
        #[cfg(feature = "encodings")]
        Charset::CodePage => {
            super::code_page::CodePage::named(name).and_then(|page| page.write(text, format, exceptions))
        }
        #[cfg(not(feature = "encodings"))]
        Charset::CodePage => None,
    };
    bytes.unwrap_or_else(|| [&text[..at], "UTF-8", &text[at + name.len()..]].concat().into_bytes())
}

fn unicode(text: &str, form: Unicode, bom: bool) -> Vec<u8> {
    let mut bytes = if bom { form.bom().to_vec() } else { Vec::new() };
    match form {
        Unicode::Utf8 => bytes.extend(text.as_bytes()),
        Unicode::Utf16Le => bytes.extend(text.encode_utf16().flat_map(u16::to_le_bytes)),
        Unicode::Utf16Be => bytes.extend(text.encode_utf16().flat_map(u16::to_be_bytes)),
    }
    bytes
}

/// The character reference for `c`, in ASCII.
pub fn reference(c: char) -> Vec<u8> {
    format!("&#x{:X};", c as u32).into_bytes()
}

/// Fails if the encoding `name` lacks a character of `source` in a position where XML allows no reference.
/// `source` must consist of whole tokens, and `has` says whether the encoding has a character.
pub fn check(source: &str, name: &str, mut has: impl FnMut(char) -> bool) -> Result<(), Fault> {
    if source.chars().all(|c| c.is_ascii() || has(c)) {
        return Ok(());
    }
    for token in tokens(source).flatten() {
        let (start, markup) = (token.range.start, &source[token.range]);
        let context = match token.kind {
            Kind::Text => continue,
            _ if markup.is_ascii() => continue,
            Kind::Comment => "a comment",
            Kind::Pi => "a processing instruction",
            Kind::Cdata => "a CDATA section",
            Kind::Doctype => "this part of the DOCTYPE",
            Kind::Reference | Kind::Start | Kind::Empty | Kind::End => "a name",
        };
        let mut escapable = escapable_ranges(token.kind, markup).into_iter().peekable();
        for (at, c) in markup.char_indices().filter(|&(_, c)| !c.is_ascii() && !has(c)) {
            while escapable.next_if(|range| range.end <= at).is_some() {}
            if !escapable.peek().is_some_and(|range| range.contains(&at)) {
                let cause = format!(
                    "the file's encoding, {name}, has no {}, and {context} cannot hold a character reference: \
                     declare `encoding=\"UTF-8\"` to use it",
                    describe(c)
                );
                return Err(Fault::new(start + at, cause));
            }
        }
    }
    Ok(())
}

/// As [`check`], but without the tables of code pages, which a browser lacks. A code page's characters are
/// taken from `format`, which is a stored [`Format`]. If that is for another code page, everything passes.
pub fn check_known(source: &str, name: &str, format: &[u8]) -> Result<(), Fault> {
    match Charset::named(name) {
        Charset::Unicode(_) => Ok(()),
        Charset::UpTo(last) => check(source, name, |c| c <= last),
        Charset::CodePage => {
            let format = Format::from_blob(format);
            check(source, name, |c| !format.is_for(name) || format.has(c))
        }
    }
}
