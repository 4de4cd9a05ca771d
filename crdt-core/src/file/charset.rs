//! The names of encodings.

use crate::xml::Declaration;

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

/// What a declaration asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Charset {
    /// Any of these forms; the first, if the file was in none of them.
    Unicode(&'static [Unicode]),
    /// A byte for each character up to this one: ASCII or Latin-1.
    UpTo(char),
    /// Anything else, which takes tables.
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

/// The encoding that `text` declares and its offset, or an empty name.
pub fn label(text: &str) -> (usize, &str) {
    let range = Declaration::of(text).ok().and_then(|declaration| declaration.encoding).unwrap_or_default();
    (range.start, &text[range])
}
