//! The codes of each code page that decoders disagree about.
//!
//! encoding_rs has the web's tables, which include vendors' additions and follow Microsoft where standards differ.
//! These ranges are the codes that glibc's iconv or Python refuses, or reads as another character. `tests/code_pages.rs`
//! checks every other code against iconv.

use std::ops::RangeInclusive;

use encoding_rs::Encoding;

/// Each code is its bytes read as one big-endian number.
type Codes = &'static [RangeInclusive<u32>];

/// Microsoft's single-byte pages leave some of these undefined, and the web reads those as control characters.
const C1_CONTROLS: RangeInclusive<char> = '\u{80}'..='\u{9f}';

const SHIFT_JIS: Codes = &[0x8160..=0x8161, 0x817c..=0x817c, 0x8191..=0x8192, 0x81ca..=0x81ca];

const EUC_JP: Codes =
    &[0xa1c1..=0xa1c2, 0xa1dd..=0xa1dd, 0xa1f1..=0xa1f2, 0xa2cc..=0xa2cc, 0xada1..=0xadfe, 0xf9a1..=0xfcfe];

#[rustfmt::skip]
const GB2312: Codes = &[
    0xa1a4..=0xa1a4, 0xa1aa..=0xa1aa, 0xa2a1..=0xa2b0, 0xa6b9..=0xa6c0, 0xa6d9..=0xa6fe, 0xa8bb..=0xa8c4,
];

#[rustfmt::skip]
const GBK: Codes = &[
    0x80..=0x80, 0xa6d9..=0xa6df, 0xa6ec..=0xa6ed, 0xa6f3..=0xa6f3, 0xa8bc..=0xa8bc, 0xa8bf..=0xa8bf,
    0xa989..=0xa995, 0xfe50..=0xfefe,
];

/// The codes that its editions of 2000, 2005 and 2022 assign differently.
#[rustfmt::skip]
const GB18030: Codes = &[
    0xa6d9..=0xa6df, 0xa6ec..=0xa6ed, 0xa6f3..=0xa6f3, 0xa8bc..=0xa8bc, 0xfe51..=0xfe53, 0xfe59..=0xfe59,
    0xfe61..=0xfe61, 0xfe66..=0xfe67, 0xfe6c..=0xfe6d, 0xfe76..=0xfe76, 0xfe7e..=0xfe7e, 0xfe90..=0xfe91,
    0xfea0..=0xfea0, 0x8135_f437..=0x8135_f437,
];

#[rustfmt::skip]
const BIG5: Codes = &[
    0xa145..=0xa145, 0xa14e..=0xa14e, 0xa15a..=0xa15a, 0xa1c2..=0xa1c3, 0xa1c5..=0xa1c5, 0xa1e3..=0xa1e3,
    0xa1f2..=0xa1f3, 0xa1fe..=0xa242, 0xa244..=0xa244, 0xa246..=0xa247, 0xa3c0..=0xa3e1, 0xc6a1..=0xc8fe,
    0xf9d6..=0xfefe,
];

/// Whether decoders disagree about `code`, which encoding_rs gives for `c`. `is_vendors` says that the file names a
/// vendor's version of the encoding, such as `cp932` for Shift_JIS.
pub fn is_disputed(encoding: &'static Encoding, is_vendors: bool, c: char, code: &[u8]) -> bool {
    let number = |code: &[u8]| code.iter().fold(0, |number, &byte| number << 8 | u32::from(byte));
    let is_in = |codes: Codes, code: u32| codes.iter().any(|range| range.contains(&code));
    let is_private_use = ('\u{e000}'..='\u{f8ff}').contains(&c);
    let is_among = |codes| is_in(codes, number(code));
    match encoding.name() {
        // After its escape sequence, a double-byte code is that of EUC-JP without the high bits.
        "ISO-2022-JP" => code.starts_with(b"\x1b$B") && is_in(EUC_JP, number(&code[3..5]) | 0x8080),
        "EUC-JP" => is_among(EUC_JP),
        "Shift_JIS" => C1_CONTROLS.contains(&c) || !is_vendors && is_among(SHIFT_JIS),
        "EUC-KR" => !is_vendors && is_among(&[0xa4d4..=0xa4d4]),
        "GBK" => is_private_use || is_among(GBK) || !is_vendors && is_among(GB2312),
        "gb18030" => is_among(GB18030),
        "Big5" => is_among(BIG5),
        // The web's KOI8-U is really KOI8-RU, whose own versions differ in the codes from 0x93 to 0x9f.
        "KOI8-U" => is_among(&[0x93..=0x93, 0x96..=0x99, 0x9b..=0x9d, 0x9f..=0x9f, 0xae..=0xae, 0xbe..=0xbe]),
        "macintosh" => is_among(&[0xc6..=0xc6, 0xf0..=0xf0]),
        "x-mac-cyrillic" => is_among(&[0xff..=0xff]),
        "windows-874" if !is_vendors => is_among(&[0xa0..=0xa0]),
        "windows-1255" if code == [0xca] => true,
        name => name.starts_with("windows-") && C1_CONTROLS.contains(&c),
    }
}
