//! Recognises the names of encodings.

use crate::xml::Declaration;

/// An encoding form of Unicode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Unicode {
    #[default]
    Utf8,
    Utf16Le,
    Utf16Be,
}

impl Unicode {
    pub const ALL: [Unicode; 3] = [Unicode::Utf8, Unicode::Utf16Le, Unicode::Utf16Be];

    pub fn name(self) -> &'static str {
        ["UTF-8", "UTF-16LE", "UTF-16BE"][self as usize]
    }

    pub fn bom(self) -> &'static [u8] {
        [&b"\xef\xbb\xbf"[..], b"\xff\xfe", b"\xfe\xff"][self as usize]
    }
}

/// The kind of encoding that an XML declaration names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Charset {
    /// Any of these forms. A file that was in none of them is converted to the first.
    Unicode(&'static [Unicode]),
    /// ASCII or Latin-1: each character up to this one is the byte with its number.
    UpTo(char),
    /// Any other encoding. These need tables, and some names are not known at all.
    CodePage,
}

impl Charset {
    pub fn named(label: &str) -> Charset {
        match &*label.to_ascii_lowercase() {
            "" => Charset::Unicode(&Unicode::ALL),
            "utf-8" | "utf8" => Charset::Unicode(&[Unicode::Utf8]),
            "utf-16" | "utf16" | "unicode" | "ucs-2" | "iso-10646-ucs-2" => {
                Charset::Unicode(&[Unicode::Utf16Le, Unicode::Utf16Be])
            }
            "utf-16le" => Charset::Unicode(&[Unicode::Utf16Le]),
            "utf-16be" => Charset::Unicode(&[Unicode::Utf16Be]),
            "us-ascii" | "ascii" | "iso646-us" | "ansi_x3.4-1968" => Charset::UpTo('\x7f'),
            "iso-8859-1" | "iso_8859-1" | "iso8859-1" | "iso8859_1" | "iso88591" | "latin1" | "latin-1"
            | "l1" | "cp819" | "ibm819" | "iso-ir-100" | "csisolatin1" => Charset::UpTo('\u{ff}'),
            _ => Charset::CodePage,
        }
    }
}

/// The byte offset and the name of the encoding that `text` declares. The name is empty if it declares none.
pub fn label(text: &str) -> (usize, &str) {
    let range = Declaration::of(text).ok().and_then(|declaration| declaration.encoding).unwrap_or_default();
    (range.start, &text[range])
}
