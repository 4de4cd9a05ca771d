//! From bytes to text.

use std::borrow::Cow;

use super::charset::{Charset, Unicode, label};
use super::format::Format;
use crate::xml::{Declaration, Fault, Short, XmlError, check_document, is_space};

/// A character with an unusual code: its byte offset in the text, itself, and the code.
pub type Exception = (usize, char, Vec<u8>);

pub struct File<'a> {
    pub text: Cow<'a, str>,
    /// Without its exceptions, which have no anchors yet.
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
    let marked = Unicode::ALL.into_iter().find(|form| bytes.starts_with(form.bom()));
    let unicode = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            return Err(after("", "the file is in UTF-32, or is not text: save it as UTF-8".into()));
        }
        [0, _, ..] => Unicode::Utf16Be,
        [_, 0, ..] => Unicode::Utf16Le,
        _ => marked.unwrap_or_default(),
    };
    let bytes = &bytes[marked.map_or(0, |form| form.bom().len())..];
    let wide = (unicode != Unicode::Utf8).then(|| utf16(bytes, unicode)).transpose()?;
    let valid = |bytes| str::from_utf8(bytes).or_else(|error| str::from_utf8(&bytes[..error.valid_up_to()]));
    let narrow = if wide.is_some() { "" } else { valid(bytes).unwrap_or_default() };
    let head = wide.as_deref().unwrap_or(narrow);
    Declaration::of(head).map_err(|fault| fault.locate(head))?;
    let (at, name) = label(head);
    let shown = Short(name);
    let contradicts = |actual: &str| {
        let cause =
            format!("the file is saved in {actual} but declares `{shown}`: change one to match the other");
        Fault::new(at, cause).locate(head)
    };
    let text = match Charset::named(name) {
        Charset::Unicode(forms) if forms.contains(&unicode) => match wide {
            Some(text) => text.into(),
            None if head.len() == bytes.len() => narrow.into(),
            None => return Err(not_utf8(head, bytes[head.len()])),
        },
        _ if wide.is_some() || marked.is_some() => return Err(contradicts(unicode.name())),
        Charset::Unicode(_) => return Err(contradicts("an 8-bit encoding")),
        Charset::UpTo(last) => {
            let text: String =
                bytes.iter().map(|&byte| char::from(byte)).take_while(|&c| c <= last).collect();
            if last.is_ascii() && text.len() < bytes.len() {
                return Err(not_in(name, &text, bytes[text.len()]));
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
        format: Format { unicode, bom: marked.is_some(), ..Format::default() },
        exceptions: Vec::new(),
    })
}

fn utf16(bytes: &[u8], form: Unicode) -> Result<String, XmlError> {
    let (units, odd) = bytes.as_chunks();
    let unit = if form == Unicode::Utf16Le { u16::from_le_bytes } else { u16::from_be_bytes };
    let mut text = String::with_capacity(units.len());
    let broken = |text: &str| after(text, "the file is in UTF-16, but has only half a character here".into());
    for c in char::decode_utf16(units.iter().copied().map(unit)) {
        text.push(c.map_err(|_| broken(&text))?);
    }
    if odd.is_empty() { Ok(text) } else { Err(broken(&text)) }
}

fn not_utf8(before: &str, byte: u8) -> XmlError {
    if before.starts_with(is_space)
        && Declaration::starts(before.trim_start_matches(is_space))
        && let Err(misplaced) = check_document(before, drop)
    {
        return misplaced.locate(before);
    }
    match label(before).1 {
        "" => after(
            before,
            format!(
                "the file is not UTF-8 (byte 0x{byte:02X}) and declares no encoding: save it as UTF-8, or name its \
                 encoding at the very start, as in `<?xml version=\"1.0\" encoding=\"windows-1252\"?>`"
            ),
        ),
        name => not_in(name, before, byte),
    }
}

pub fn not_in(name: &str, before: &str, byte: u8) -> XmlError {
    let advice = "save it in that encoding, or declare the one it is in";
    after(before, format!("the file declares `{name}` but is not in it (byte 0x{byte:02X}): {advice}"))
}

/// An error just after the text that could be read.
pub fn after(before: &str, cause: String) -> XmlError {
    Fault::new(before.len(), cause).locate(before)
}
