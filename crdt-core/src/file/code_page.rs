//! Decodes and encodes legacy code pages with encoding_rs, keeping the exact code of each character.

use std::collections::{BTreeMap, BTreeSet};

use encoding_rs::{DecoderResult, EUC_KR, Encoding, GBK, SHIFT_JIS, WINDOWS_874, WINDOWS_1254};

use super::disputed::is_disputed;
use super::format::Format;
use super::read::{Exception, File, error_after, not_in_encoding};
use super::write::{check, reference};
use crate::sort::Gather;
use crate::xml::XmlError;

/// The longest code for one character, which is in GB18030.
const MAX_CODE_BYTES: usize = 4;
/// Room for one character with the escape sequences that ISO-2022-JP puts around it.
const SPARE_BYTES: usize = 16;
/// The most bytes of UTF-8 that one byte of a code page decodes to.
const MAX_UTF8_GROWTH: usize = 3;

pub struct CodePage {
    name: String,
    encoding: &'static Encoding,
    /// Whether a code is in the standard of this name. encoding_rs treats some names as Microsoft's
    /// supersets. That is fine for reading, but other parsers would refuse a file to which such a code was
    /// added.
    is_standard: fn(&[u8]) -> bool,
    /// Whether the name is that of a vendor's superset, such as `cp932`.
    is_vendors: bool,
}

impl CodePage {
    pub fn named(name: &str) -> Option<CodePage> {
        let name = name.to_ascii_lowercase();
        let encoding = match &*name {
            "cp932" | "windows-932" => SHIFT_JIS,
            "cp936" | "windows-936" => GBK,
            "cp949" => EUC_KR,
            "cp874" => WINDOWS_874,
            _ => Encoding::for_label(name.as_bytes())
                .filter(|it| it.output_encoding() == *it && it.name() != "UTF-8")?,
        };
        let is_vendors =
            ["windows", "cp", "x-cp", "ms", "gbk", "x-gbk"].iter().any(|vendor| name.starts_with(vendor));
        let is_standard: fn(&[u8]) -> bool = match encoding {
            _ if is_vendors => |_| true,
            it if it == SHIFT_JIS => |code| !matches!(code[0], 0x80 | 0x87 | 0xed..),
            it if it == EUC_KR || it == GBK => |code| code.iter().all(|&byte| byte > 0xa0),
            it if it == WINDOWS_1254 || it == WINDOWS_874 => |code| code[0] >= 0xa0,
            _ => |_| true,
        };
        Some(CodePage { name, encoding, is_standard, is_vendors })
    }

    /// The standard code of `c`, if it has one. The code is decoded again as a check, because the encoder
    /// substitutes a look-alike for some characters, such as `\` for `¥`.
    fn code(&self, c: char) -> Option<Vec<u8>> {
        let (mut utf8, mut code) = ([0; 4], [0; SPARE_BYTES]);
        let (_, _, len) = self.encoding.new_encoder().encode_from_utf8_without_replacement(
            c.encode_utf8(&mut utf8),
            &mut code,
            true,
        );
        let code = &code[..len];
        (len > 0 && (self.is_standard)(code) && self.decodes_to(code, c)).then(|| code.to_vec())
    }

    fn decodes_to(&self, code: &[u8], c: char) -> bool {
        self.encoding
            .decode_without_bom_handling_and_without_replacement(code)
            .is_some_and(|it| it.chars().eq([c]))
    }

    /// Whether `c` has a standard code that all decoders read as `c`.
    fn has_safe_code(&self, c: char) -> bool {
        self.code(c).is_some_and(|code| !is_disputed(self.encoding, self.is_vendors, c, &code))
    }

    /// The characters that may be written as their standard code, in the form of [`Format::repertoire`]. Those with
    /// a disputed code are among them only if the file's `text` has them already.
    fn repertoire(&self, text: &str) -> Vec<char> {
        let own: BTreeSet<_> = text.chars().filter(|c| !c.is_ascii()).gather();
        let has_all_planes = self.code(char::MAX).is_some();
        let supplementary = own.range('\u{10000}'..).copied().filter(|_| !has_all_planes);
        let is_written = |&c: &char| self.has_safe_code(c) || own.contains(&c) && self.code(c).is_some();
        let mut bounds: Vec<char> = Vec::new();
        for c in ('\u{80}'..='\u{ffff}').chain(supplementary).filter(is_written) {
            match bounds.last_mut() {
                Some(last) if *last as u32 + 1 == c as u32 => *last = c,
                _ => bounds.extend([c, c]),
            }
        }
        if has_all_planes {
            bounds.extend(['\u{10000}', char::MAX]);
        }
        bounds
    }

    /// Whether `c` is written as its standard code in a file of this format.
    ///
    /// A disputed code is written if the file's repertoire has it. That also keeps the bytes of the documents that
    /// release 1 imported, whose repertoires have all such codes up to U+FFFF, and none above.
    fn writes_code(&self, c: char, format: &Format) -> bool {
        let has_disputed = || {
            let mut all = format.repertoire.chunks_exact(2).flat_map(|range| range[0]..=range[1]);
            all.any(|other| !self.has_safe_code(other))
        };
        self.has_safe_code(c)
            || format.is_for(&self.name)
                && self.code(c).is_some()
                && (format.has(c) || c > '\u{ffff}' && has_disputed())
    }

    /// Decodes a file. It fails unless encoding the result gives back the same bytes.
    pub fn read(&self, bytes: &[u8]) -> Result<File<'static>, XmlError> {
        let mut decoder = self.encoding.new_decoder_without_bom_handling();
        let mut text = String::with_capacity(MAX_UTF8_GROWTH * bytes.len() + SPARE_BYTES);
        if let (DecoderResult::Malformed(bad, later), read) =
            decoder.decode_to_string_without_replacement(bytes, &mut text, true)
        {
            return Err(not_in_encoding(
                &self.name,
                &text,
                bytes[read - usize::from(bad) - usize::from(later)],
            ));
        }
        let mut format =
            Format { page: self.name.clone(), repertoire: self.repertoire(&text), ..Format::default() };
        let exceptions = self.learn_codes(bytes, &text, &mut format);
        let written = self.write(&text, &format, &exceptions).unwrap_or_default();
        if written != bytes {
            let same = written.iter().zip(bytes).take_while(|(a, b)| a == b).count();
            let cause = format!(
                "`{}` is used here in a way that cannot be kept exactly: save the file as UTF-8",
                self.name
            );
            return Err(error_after(&self.encoding.decode_without_bom_handling(&bytes[..same]).0, cause));
        }
        Ok(File { text: text.into(), format, exceptions })
    }

    /// Takes the first code that the file has for a character as its usual code, and notes that in `format`
    /// if it is not the standard one. Returns the occurrences that have another code.
    fn learn_codes(&self, mut bytes: &[u8], text: &str, format: &mut Format) -> Vec<Exception> {
        let (mut usual, mut exceptions) = (BTreeMap::new(), Vec::new());
        if !self.encoding.is_ascii_compatible() {
            return exceptions;
        }
        for (at, c) in text.char_indices() {
            let len = match usual.get(&c) {
                _ if c.is_ascii() => 1,
                Some(&code) if bytes.starts_with(code) => <[u8]>::len(code),
                _ => {
                    let Some(code) = (1..=MAX_CODE_BYTES)
                        .filter_map(|len| bytes.get(..len))
                        .find(|code| self.decodes_to(code, c))
                    else {
                        break;
                    };
                    if *usual.entry(c).or_insert(code) != code {
                        exceptions.push((at, c, code.to_vec()));
                    } else if self.code(c).as_deref() != Some(code) {
                        format.codes.insert(c, code.to_vec());
                    }
                    code.len()
                }
            };
            bytes = &bytes[len..];
        }
        exceptions
    }

    /// Encodes `text`. Returns `None` if the code page lacks a character where XML allows no reference.
    pub fn write(&self, text: &str, format: &Format, exceptions: &[Exception]) -> Option<Vec<u8>> {
        // The format may come from another replica, so a code in it is used only if it decodes to the right
        // character.
        let trusted = |code: &Vec<u8>, c| format.is_for(&self.name) && self.decodes_to(code, c);
        let usual: BTreeMap<_, _> = format.codes.iter().filter(|&(&c, code)| trusted(code, c)).gather();
        let exceptions: BTreeMap<_, _> = exceptions
            .iter()
            .filter(|(_, c, code)| trusted(code, *c))
            .map(|(at, c, code)| ((*at, *c), code))
            .gather();
        let mut known = BTreeMap::new();
        let mut standard = |c| *known.entry(c).or_insert_with(|| self.writes_code(c, format));
        check(text, &self.name, |c| usual.contains_key(&c) || standard(c)).ok()?;

        let (mut bytes, mut done) = (Vec::with_capacity(text.len()), 0);
        for (at, c) in text.char_indices().filter(|(_, c)| !c.is_ascii()) {
            let code = match exceptions.get(&(at, c)).or(usual.get(&c)) {
                Some(code) => code.to_vec(),
                None if standard(c) => continue,
                None => reference(c),
            };
            bytes.extend(&*self.encoding.encode(&text[done..at]).0);
            bytes.extend(code);
            done = at + c.len_utf8();
        }
        bytes.extend(&*self.encoding.encode(&text[done..]).0);
        Some(bytes)
    }
}
