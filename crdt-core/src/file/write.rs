//! From text to bytes.

use super::charset::{Charset, Unicode, label};
use super::format::Format;
use super::read::Exception;
use crate::xml::{Fault, Kind, describe, tokens, values};

/// The bytes of the well-formed `text` in the encoding that it declares.
///
/// Should that be unknown, or lack a character where no reference can stand (a merge can bring the two
/// together), the file is UTF-8 and declares so.
#[cfg_attr(not(feature = "encodings"), expect(unused_variables))]
pub fn write(text: &str, format: &Format, exceptions: &[Exception]) -> Vec<u8> {
    let (at, name) = label(text);
    let bytes = match Charset::named(name) {
        Charset::Unicode(forms) if forms.contains(&format.unicode) => {
            Some(unicode(text, format.unicode, format.bom))
        }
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

pub fn reference(c: char) -> Vec<u8> {
    format!("&#x{:X};", c as u32).into_bytes()
}

/// Finds a character of `source`, which is whole tokens, that the encoding `name` lacks and that no
/// reference can stand for.
pub fn check(source: &str, name: &str, mut has: impl FnMut(char) -> bool) -> Result<(), Fault> {
    if source.chars().all(|c| c.is_ascii() || has(c)) {
        return Ok(());
    }
    for token in tokens(source).flatten() {
        let (start, piece) = (token.range.start, &source[token.range]);
        let place = match token.kind {
            Kind::Text => continue,
            _ if piece.is_ascii() => continue,
            Kind::Comment => "a comment",
            Kind::Pi => "a processing instruction",
            Kind::Cdata => "a CDATA section",
            Kind::Doctype => "this part of the DOCTYPE",
            Kind::Reference | Kind::Start | Kind::Empty | Kind::End => "a name",
        };
        let mut free = values(token.kind, piece).into_iter().peekable();
        for (at, c) in piece.char_indices().filter(|&(_, c)| !c.is_ascii() && !has(c)) {
            while free.next_if(|range| range.end <= at).is_some() {}
            if !free.peek().is_some_and(|range| range.contains(&at)) {
                let cause = format!(
                    "the file's encoding, {name}, has no {}, and {place} cannot hold a character reference: \
                     declare `encoding=\"UTF-8\"` to use it",
                    describe(c)
                );
                return Err(Fault::new(start + at, cause));
            }
        }
    }
    Ok(())
}

/// As [`check`], by what is known of the encoding `name` without tables: `format` is a stored [`Format`].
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
