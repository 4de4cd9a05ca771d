//! Records what is needed, besides the text, to reproduce a file's bytes.

use std::collections::BTreeMap;

use super::charset::Unicode;
use crate::xml::DocumentKind;

/// How a file was encoded, beyond what its XML declaration says. Plain UTF-8, Latin-1 and ASCII have the
/// default.
///
/// A *code* is the bytes that a code page has for one character. Some code pages have two codes for the same
/// character, and the file must keep the one that it had.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Format {
    /// It is kept here because this is the one value of a whole document that operations can set.
    pub kind: DocumentKind,
    /// The form to use if the declaration allows several.
    pub unicode: Unicode,
    pub bom: bool,
    /// The name of the code page that the fields below are about, in lower case. Empty if there is none.
    pub page: String,
    /// The code page's characters beyond ASCII, as the first and last character of each range, in order. They
    /// are stored because a browser has no tables of its own.
    pub repertoire: Vec<char>,
    /// The file's usual code for a character, where that is not the standard one.
    pub codes: BTreeMap<char, Vec<u8>>,
    /// The occurrences of characters that do not have the file's usual code: an anchor, the character and its
    /// code.
    pub exceptions: Vec<(String, char, Vec<u8>)>,
}

/// The first line of a stored format.
const VERSION: &str = "1";
/// The first line for a fragment, which release 1 cannot hold. The other lines are the same.
const FRAGMENT_VERSION: &str = "2";

impl Format {
    /// The kind of document that a stored format is for. It does not read the rest.
    pub fn kind_in(blob: &[u8]) -> DocumentKind {
        let is_fragment =
            blob.strip_prefix(FRAGMENT_VERSION.as_bytes()).is_some_and(|rest| rest.starts_with(b"\n"));
        if is_fragment { DocumentKind::Fragment } else { DocumentKind::Whole }
    }

    /// Whether this format is about the code page named `label`.
    pub fn is_for(&self, label: &str) -> bool {
        self.page.eq_ignore_ascii_case(label)
    }

    /// Whether the code page has `c`.
    pub fn has(&self, c: char) -> bool {
        let in_range = self.repertoire.binary_search(&c).map_or_else(|after| after % 2 == 1, |_| true);
        c.is_ascii() || in_range || self.codes.contains_key(&c)
    }

    /// Encodes the format for storing with the document. The default is empty. Any other is lines of UTF-8:
    ///
    /// 1. [`VERSION`] or [`FRAGMENT_VERSION`].
    /// 2. The name of the Unicode form.
    /// 3. `BOM`, or nothing.
    /// 4. The name of the code page.
    /// 5. The repertoire.
    /// 6. A line for each usual code and each exception: the anchor (none for a usual code), a space, the
    ///    character, and each byte of the code as the character with that number.
    pub fn to_blob(&self) -> Vec<u8> {
        if *self == Format::default() {
            return Vec::new();
        }
        let (unicode, bom) = (self.unicode.name(), if self.bom { "BOM" } else { "" });
        let version = if self.kind == DocumentKind::Fragment { FRAGMENT_VERSION } else { VERSION };
        let mut blob = format!("{version}\n{unicode}\n{bom}\n{}\n", self.page);
        blob.extend(&self.repertoire);
        let codes = self.codes.iter().map(|(c, code)| ("", c, code));
        for (anchor, c, code) in
            codes.chain(self.exceptions.iter().map(|(anchor, c, code)| (&**anchor, c, code)))
        {
            blob += &format!("\n{anchor} {c}");
            blob.extend(code.iter().map(|&byte| char::from(byte)));
        }
        blob.into_bytes()
    }

    /// Decodes a stored format. A damaged one gives the default, which may change a file's bytes but not its
    /// text.
    pub fn from_blob(blob: &[u8]) -> Format {
        Self::parse(blob).unwrap_or_default()
    }

    fn parse(blob: &[u8]) -> Option<Format> {
        let mut lines = str::from_utf8(blob).ok()?.split('\n');
        lines.next().filter(|version| [VERSION, FRAGMENT_VERSION].contains(version))?;
        let unicode = lines.next()?;
        let mut format = Format {
            kind: Self::kind_in(blob),
            unicode: Unicode::ALL.into_iter().find(|it| it.name() == unicode)?,
            bom: lines.next()? == "BOM",
            page: lines.next()?.into(),
            repertoire: lines.next()?.chars().collect(),
            ..Format::default()
        };
        for line in lines {
            let (anchor, rest) = line.split_once(' ')?;
            let mut chars = rest.chars();
            let (c, code) = (chars.next()?, chars.map(|byte| byte.try_into().ok()).collect::<Option<_>>()?);
            match anchor {
                "" => _ = format.codes.insert(c, code),
                _ => format.exceptions.push((anchor.into(), c, code)),
            }
        }
        Some(format)
    }
}
