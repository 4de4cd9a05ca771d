//! Decodes a file's bytes into text.

use std::borrow::Cow;

use super::charset::{Charset, Unicode, label};
use super::format::Format;
use crate::xml::{Abbreviated, Declaration, Fault, XmlError, check_document, is_space};

/// One occurrence of a character that the file encodes with another code than it usually does. It has the
/// byte offset in the text, the character and the code.
pub type Exception = (usize, char, Vec<u8>);

/// A decoded file, with all that is needed to encode it again.
pub struct File<'a> {
    pub text: Cow<'a, str>,
    /// Its `exceptions` are empty, as they need anchors, which only a document can make.
    pub format: Format,
    pub exceptions: Vec<Exception>,
}

/// The text of an XML file, in the encoding that its first bytes and its declaration name, without a BOM.
///
/// It fails if the bytes are not in that encoding. It does not check that the text is well-formed.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, XmlError> {
    read(bytes).map(|file| file.text)
}

pub fn read(bytes: &[u8]) -> Result<File<'_>, XmlError> {
    // A file starts with a BOM or an ASCII character, so zero bytes there show the width and the byte order.
    let bom_form = Unicode::ALL.into_iter().find(|form| bytes.starts_with(form.bom()));
    let unicode = match bytes {
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] => {
            return Err(error_after("", "the file is compressed: unpack it first".into()));
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            return Err(error_after("", "the file is in UTF-32, or is not text: save it as UTF-8".into()));
        }
        [0, _, ..] => Unicode::Utf16Be,
        [_, 0, ..] => Unicode::Utf16Le,
        _ => bom_form.unwrap_or_default(),
    };
    let bytes = &bytes[bom_form.map_or(0, |form| form.bom().len())..];
    let utf16_text = (unicode != Unicode::Utf8).then(|| utf16(bytes, unicode)).transpose()?;
    let valid = |bytes| str::from_utf8(bytes).or_else(|error| str::from_utf8(&bytes[..error.valid_up_to()]));
    let utf8_text = if utf16_text.is_some() { "" } else { valid(bytes).unwrap_or_default() };
    // The text as far as it is valid Unicode, which is enough to read the declaration.
    let head = utf16_text.as_deref().unwrap_or(utf8_text);
    Declaration::of(head).map_err(|fault| fault.locate(head))?;
    let (at, name) = label(head);
    let shown = Abbreviated(name);
    let contradicts = |actual: &str| {
        let cause =
            format!("the file is saved in {actual} but declares `{shown}`: change one to match the other");
        Fault::new(at, cause).locate(head)
    };
    let text = match Charset::named(name) {
        Charset::Unicode(forms) if forms.contains(&unicode) => match utf16_text {
            Some(text) => text.into(),
            None if head.len() == bytes.len() => utf8_text.into(),
            None => return Err(not_utf8(head, bytes[head.len()])),
        },
        _ if utf16_text.is_some() || bom_form.is_some() => return Err(contradicts(unicode.name())),
        Charset::Unicode(_) => return Err(contradicts("an 8-bit encoding")),
        Charset::UpTo(last) => {
            let text: String =
                bytes.iter().map(|&byte| char::from(byte)).take_while(|&c| c <= last).collect();
            if last.is_ascii() && text.len() < bytes.len() {
                return Err(not_in_encoding(name, &text, bytes[text.len()]));
            }
            text.into()
        }
        Charset::CodePage => {
            #[cfg(feature = "encodings")]
            if let Some(page) = super::code_page::CodePage::named(name) {
                return page.read(bytes);
            }
            let cause = format!("the encoding `{shown}` is not supported here: save the file as UTF-8");
            return Err(Fault::new(at, cause).locate(head));
        }
    };
    Ok(File {
        text,
        format: Format { unicode, bom: bom_form.is_some(), ..Format::default() },
        exceptions: Vec::new(),
    })
}

fn utf16(bytes: &[u8], form: Unicode) -> Result<String, XmlError> {
    let (units, odd) = bytes.as_chunks();
    let unit = if form == Unicode::Utf16Le { u16::from_le_bytes } else { u16::from_be_bytes };
    let mut text = String::with_capacity(units.len());
    let broken =
        |text: &str| error_after(text, "the file is in UTF-16, but has only half a character here".into());
    for c in char::decode_utf16(units.iter().copied().map(unit)) {
        text.push(c.map_err(|_| broken(&text))?);
    }
    if odd.is_empty() { Ok(text) } else { Err(broken(&text)) }
}

/// The error for a file that should be UTF-8, and has the invalid `byte` after the text `before`.
fn not_utf8(before: &str, byte: u8) -> XmlError {
    // A declaration after white space is not read, and that is then the mistake to report.
    if before.starts_with(is_space)
        && Declaration::starts(before.trim_start_matches(is_space))
        && let Err(misplaced) = check_document(before, drop)
    {
        return misplaced.locate(before);
    }
    match label(before).1 {
        "" => error_after(
            before,
            format!(
                "the file is not UTF-8 (byte 0x{byte:02X}) and declares no encoding: save it as UTF-8, or name its \
                 encoding at the very start, as in `<?xml version=\"1.0\" encoding=\"windows-1252\"?>`"
            ),
        ),
        name => not_in_encoding(name, before, byte),
    }
}

/// The error for a file that declares the encoding `name`, and has the invalid `byte` after the text
/// `before`.
pub fn not_in_encoding(name: &str, before: &str, byte: u8) -> XmlError {
    let advice = "save it in that encoding, or declare the one it is in";
    error_after(before, format!("the file declares `{name}` but is not in it (byte 0x{byte:02X}): {advice}"))
}

/// An error just after the text that could be read.
pub fn error_after(before: &str, cause: String) -> XmlError {
    Fault::new(before.len(), cause).locate(before)
}
