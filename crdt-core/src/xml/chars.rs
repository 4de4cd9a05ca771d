//! Defines the character classes and names of XML 1.0, fifth edition.

pub fn is_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

pub fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '\r')
}

pub const fn is_name_start(c: char) -> bool {
    matches!(c,
        'a'..='z' | 'A'..='Z' | '_' | ':' | '\u{c0}'..='\u{d6}' | '\u{d8}'..='\u{f6}' | '\u{f8}'..='\u{2ff}'
        | '\u{370}'..='\u{37d}' | '\u{37f}'..='\u{1fff}' | '\u{200c}'..='\u{200d}' | '\u{2070}'..='\u{218f}'
        | '\u{2c00}'..='\u{2fef}' | '\u{3001}'..='\u{d7ff}' | '\u{f900}'..='\u{fdcf}'
        | '\u{fdf0}'..='\u{fffd}' | '\u{10000}'..='\u{effff}')
}

pub const fn is_name_char(c: char) -> bool {
    is_name_start(c)
        || matches!(c, '-' | '.' | '0'..='9' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}'..='\u{2040}')
}

/// For each byte, whether it is an ASCII name character other than the colon.
static PLAIN: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0u8);
    while byte < 128 {
        table[byte as usize] = is_name_char(byte as char) && byte != b':';
        byte += 1;
    }
    table
};

/// The length of the name that `text` starts with, if that is ASCII, has no prefix and is not all of `text`.
#[inline]
pub fn plain_name_len(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let len = bytes.iter().position(|&byte| !PLAIN[usize::from(byte)])?;
    (bytes[0].is_ascii_alphabetic() && bytes[len].is_ascii() && bytes[len] != b':').then_some(len)
}

/// The length of the run of name characters that `text` starts with.
pub fn name_len(text: &str) -> usize {
    match text.bytes().position(|byte| !PLAIN[usize::from(byte)] && byte != b':') {
        Some(len) if text.as_bytes()[len].is_ascii() => len,
        Some(_) => text.find(|c| !is_name_char(c)).unwrap_or(text.len()),
        None => text.len(),
    }
}

/// Whether `name` is an XML name with no colon.
pub fn is_ncname(name: &str) -> bool {
    name.starts_with(is_name_start) && name_len(name) == name.len() && !name.contains(':')
}

/// Whether `name` is an XML name with at most one prefix.
pub fn is_qname(name: &str) -> bool {
    // Nearly all names are ASCII and have no prefix, and one scan shows that.
    let bytes = name.as_bytes();
    if bytes.first().is_some_and(u8::is_ascii_alphabetic)
        && bytes.iter().all(|&byte| PLAIN[usize::from(byte)])
    {
        return true;
    }
    split_prefix(name)
        .map_or_else(|| is_ncname(name), |(prefix, local)| is_ncname(prefix) && is_ncname(local))
}

/// The prefix and the local part, if `name` has a colon.
pub fn split_prefix(name: &str) -> Option<(&str, &str)> {
    name.bytes().position(|byte| byte == b':').map(|colon| (&name[..colon], &name[colon + 1..]))
}

/// The first character of `text` that XML forbids everywhere, with its offset.
pub fn find_forbidden(text: &str) -> Option<(usize, char)> {
    // This first pass has no branches, so that the compiler can vectorise it. The forbidden characters are
    // control codes, and U+FFFE and U+FFFF, which both start with the byte 0xEF.
    let suspect =
        |byte: u8| (byte < b' ') & (byte != b'\n') & (byte != b'\t') & (byte != b'\r') | (byte == 0xef);
    let any = text.bytes().fold(false, |any, byte| any | suspect(byte));
    any.then(|| text.char_indices().find(|&(_, c)| !is_char(c)))?
}
