//! What a file's text does not say about its bytes.

use std::collections::BTreeMap;

use super::charset::Unicode;

/// Stored with the document as lines of text. Plain UTF-8, Latin-1 and ASCII store nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Format {
    pub unicode: Unicode,
    pub bom: bool,
    /// The code page that the other fields are about, in lower case.
    pub page: String,
    /// Its characters beyond ASCII, as the first and last of each range. A browser has no tables of its own.
    pub repertoire: Vec<char>,
    /// The file's usual code for a character, where that is not the standard one.
    pub codes: BTreeMap<char, Vec<u8>>,
    /// Single characters that have yet another code, each by its anchor.
    pub exceptions: Vec<(String, char, Vec<u8>)>,
}

const VERSION: &str = "1";

impl Format {
    pub fn is_for(&self, label: &str) -> bool {
        self.page.eq_ignore_ascii_case(label)
    }

    pub fn has(&self, c: char) -> bool {
        let in_range = self.repertoire.binary_search(&c).map_or_else(|after| after % 2 == 1, |_| true);
        c.is_ascii() || in_range || self.codes.contains_key(&c)
    }

    pub fn to_blob(&self) -> Vec<u8> {
        if *self == Format::default() {
            return Vec::new();
        }
        let (unicode, bom) = (self.unicode.name(), if self.bom { "BOM" } else { "" });
        let mut blob = format!("{VERSION}\n{unicode}\n{bom}\n{}\n", self.page);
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

    /// A blob that cannot be read says nothing, which costs a spelling and never a character.
    pub fn from_blob(blob: &[u8]) -> Format {
        Self::parse(blob).unwrap_or_default()
    }

    fn parse(blob: &[u8]) -> Option<Format> {
        let mut lines = str::from_utf8(blob).ok()?.split('\n');
        lines.next().filter(|&version| version == VERSION)?;
        let unicode = lines.next()?;
        let mut format = Format {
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
