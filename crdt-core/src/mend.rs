//! Finds the first fault of an ill-formed file, and the obvious way to mend it.
//!
//! Each rule proposes an edit near the fault. One is offered only if the file then gets further through the check.

use std::ops::Range;

use crate::file::{Format, label, read, write};
use crate::xml::text::{common_prefix, common_suffix};
use crate::xml::{
    self, Abbreviated, Fault, Kind, XmlError, describe, is_char, is_name_char, is_space, tag_name,
};

/// A mend is repeated at like faults until it has checked this many bytes in all, which takes about a second.
const MAX_CHECKED_BYTES: usize = 128 << 20;

/// What is wrong with a file.
pub struct Diagnosis {
    /// The text, with U+FFFD for any bytes that could not be decoded.
    pub text: String,
    /// Whether all of it could be decoded, so that editing the text loses nothing.
    pub is_decoded: bool,
    /// `None` for a well-formed document or fragment.
    pub fault: Option<XmlError>,
    /// The obvious way to remove the fault, if there is one.
    pub mend: Option<Mend>,
}

/// A change that removes a fault. Other faults may follow.
pub struct Mend {
    /// What it does, as a command, with source text between backticks.
    pub description: String,
    /// The file after it.
    pub file: Vec<u8>,
}

/// Checks a file, as a document or a fragment.
pub fn diagnose(bytes: &[u8]) -> Diagnosis {
    let text = match read(bytes) {
        Ok(file) => file.text.into_owned(),
        Err(fault) => {
            let (text, is_decoded) = match plain_text(bytes) {
                Some(text) => (text, true),
                None => (String::from_utf8_lossy(bytes).into(), false),
            };
            return Diagnosis { text, is_decoded, fault: Some(fault), mend: mend_encoding(bytes) };
        }
    };
    let fault = first_fault(&text);
    let mend = fault.as_ref().and_then(|fault| mend_text(&text, fault));
    let mend = mend.map(|(description, text)| Mend { description, file: encode_like(bytes, &text) });
    Diagnosis { fault: fault.map(|fault| fault.locate(&text)), text, is_decoded: true, mend }
}

/// Encodes `text`, an edit of the file `original`, so that what was not edited keeps its bytes. The text need not be
/// well-formed.
pub fn encode_like(original: &[u8], text: &str) -> Vec<u8> {
    let Ok(file) = read(original) else {
        // The declaration is at fault. The text may still have it, so only the bytes can say what the encoding is.
        return match bom_and_byte_order(original) {
            _ if original.is_empty() => write(text, &Format::default(), &[]),
            (bom, None) => [bom, text.as_bytes()].concat(),
            (bom, Some(is_big_endian)) => {
                let unit = if is_big_endian { u16::to_be_bytes } else { u16::to_le_bytes };
                bom.iter().copied().chain(text.encode_utf16().flat_map(unit)).collect()
            }
        };
    };
    let prefix = common_prefix(&file.text, text);
    let suffix = common_suffix(&file.text[prefix..], &text[prefix..]);
    // A character with an unusual code keeps it if it lies before the first edit or after the last.
    let kept = file.exceptions.iter().filter_map(|(at, c, code)| {
        let from_end = file.text.len() - at;
        let at = if *at < prefix { *at } else { (from_end <= suffix).then(|| text.len() - from_end)? };
        Some((at, *c, code.clone()))
    });
    write(text, &file.format, &kept.collect::<Vec<_>>())
}

/// A file's byte order mark, and if it is in UTF-16, whether that is big-endian.
fn bom_and_byte_order(bytes: &[u8]) -> (&[u8], Option<bool>) {
    match bytes {
        [0xef, 0xbb, 0xbf, ..] => (&bytes[..3], None),
        [0xfe, 0xff, ..] | [0xff, 0xfe, ..] => (&bytes[..2], Some(bytes[0] == 0xfe)),
        [0, _, ..] | [_, 0, ..] => (&[], Some(bytes[0] == 0)),
        _ => (&[], None),
    }
}

/// The text of a file that is valid UTF-8 or UTF-16, whatever it declares.
fn plain_text(bytes: &[u8]) -> Option<String> {
    let (bom, is_big_endian) = bom_and_byte_order(bytes);
    let bytes = &bytes[bom.len()..];
    let Some(is_big_endian) = is_big_endian else { return String::from_utf8(bytes.into()).ok() };
    let unit = if is_big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
    let (units, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(units.iter().copied().map(unit)).collect::<Result<_, _>>().ok()
}

/// Makes the declaration name the encoding that the bytes are in.
fn mend_encoding(bytes: &[u8]) -> Option<Mend> {
    let mend = |name: &str, file: Vec<u8>| {
        read(&file).is_ok().then(|| Mend { description: format!("Declare the encoding as `{name}`"), file })
    };
    if let Some(text) = plain_text(bytes) {
        let name = if bom_and_byte_order(bytes).1.is_some() { "UTF-16" } else { "UTF-8" };
        return mend(name, encode_like(bytes, &declaring(name, &text)));
    }
    // A file that does not start with markup is not text in some other encoding.
    let markup = Some(bytes.trim_ascii_start()).filter(|markup| markup.starts_with(b"<"))?;
    if markup.len() < bytes.len() && read(markup).is_ok() {
        return Some(Mend { description: REMOVE_LEADING_SPACE.into(), file: markup.into() });
    }
    let text: String = bytes.iter().map(|&byte| char::from(byte)).collect();
    mend("windows-1252", declaring("windows-1252", &text).chars().map(|c| c as u8).collect())
}

fn declaring(name: &str, text: &str) -> String {
    match label(text) {
        (_, "") if xml::Declaration::starts(text) => {
            let quotes = text.match_indices(['"', '\'']).nth(1).map_or(0, |(at, _)| at + 1);
            format!("{} encoding=\"{name}\"{}", &text[..quotes], &text[quotes..])
        }
        (_, "") => format!("<?xml version=\"1.0\" encoding=\"{name}\"?>{text}"),
        (at, old) => [&text[..at], name, &text[at + old.len()..]].concat(),
    }
}

fn first_fault(text: &str) -> Option<Fault> {
    let strict = xml::check_document(text, drop).err()?;
    xml::check_fragment(text).map_or(Some(strict), Result::err)
}

/// One replacement in the text.
struct Edit {
    description: String,
    range: Range<usize>,
    text: String,
}

fn edit(description: impl Into<String>, range: Range<usize>, text: impl Into<String>) -> Option<Edit> {
    Some(Edit { description: description.into(), range, text: text.into() })
}

/// Each gets the text and the offset of the fault.
const RULES: [fn(&str, usize) -> Option<Edit>; 7] =
    [leading_space, forbidden_character, ampersand, less_than, unquoted_value, reserved_sequence, end_tag];

/// Returns the description and the mended text. The same edit is made at each fault that follows and that it mends.
fn mend_text(text: &str, fault: &Fault) -> Option<(String, String)> {
    let (rule, (description, mut text, mut next)) =
        RULES.into_iter().find_map(|rule| Some((rule, apply(rule(text, fault.offset)?, text, fault)?)))?;
    let mut places = 1;
    while let Some(fault) = next.as_ref().filter(|_| places * text.len() < MAX_CHECKED_BYTES)
        && let Some(edit) = rule(&text, fault.offset).filter(|edit| edit.description == description)
        && let Some((_, mended, fault)) = apply(edit, &text, fault)
    {
        (text, next, places) = (mended, fault, places + 1);
    }
    Some((if places > 1 { format!("{description}, in {places} places") } else { description }, text))
}

/// Returns the description, the new text and its first fault, if that lies after both the old fault and the edit.
fn apply(edit: Edit, text: &str, fault: &Fault) -> Option<(String, String, Option<Fault>)> {
    let mended = [&text[..edit.range.start], &edit.text, &text[edit.range.end..]].concat();
    let next = first_fault(&mended);
    let reached = edit.range.start + edit.text.len() + fault.offset.saturating_sub(edit.range.end);
    // An element that is never closed is reported at its start, although the check has reached the end.
    let is_further = |next: &Fault| {
        next.offset >= reached
            || matches!(open_elements(&mended, mended.len()), (open, true) if !open.is_empty())
    };
    next.as_ref().is_none_or(is_further).then_some((edit.description, mended, next))
}

const REMOVE_LEADING_SPACE: &str = "Remove the white space before the declaration";

fn leading_space(text: &str, at: usize) -> Option<Edit> {
    let is_misplaced = at > 0 && text[..at].chars().all(is_space) && xml::Declaration::starts(&text[at..]);
    edit(REMOVE_LEADING_SPACE, 0..at, "").filter(|_| is_misplaced)
}

fn forbidden_character(text: &str, at: usize) -> Option<Edit> {
    let c = text[at..].chars().next().filter(|&c| !is_char(c))?;
    edit(
        format!("Remove the character {}", describe(c)),
        at..text.len() - text[at..].trim_start_matches(c).len(),
        "",
    )
}

/// The fault is at the `&`, or at the end of the name after it.
fn ampersand(text: &str, at: usize) -> Option<Edit> {
    let before = text[..at].trim_end_matches(|c| is_name_char(c) || c == '#');
    let start =
        if before.ends_with('&') { before.len() - 1 } else { text[at..].starts_with('&').then_some(at)? };
    edit("Write `&` as `&amp;`", start..start + 1, "&amp;")
}

/// A `<` with a name after it is more likely a faulty tag, unless it is in an attribute's value.
fn less_than(text: &str, at: usize) -> Option<Edit> {
    let start = text[..text.ceil_char_boundary(at + 1)].rfind('<').filter(|start| at - start <= 1)?;
    let is_in_tag = text[..start].rfind('<') > text[..start].rfind('>');
    let starts_markup = text[start + 1..].starts_with(|c: char| c.is_alphabetic() || "/!?_".contains(c));
    edit("Write `<` as `&lt;`", start..start + 1, "&lt;").filter(|_| is_in_tag || !starts_markup)
}

fn unquoted_value(text: &str, at: usize) -> Option<Edit> {
    let rest = &text[at..];
    let value = &rest[..rest.find(|c| is_space(c) || "<>\"'".contains(c))?];
    let value = if rest[value.len()..].starts_with('>') { value.trim_end_matches('/') } else { value };
    let is_value = !value.is_empty() && text[..at].trim_end_matches(is_space).ends_with('=');
    edit("Put the value in quotes", at..at + value.len(), format!("\"{value}\"")).filter(|_| is_value)
}

fn reserved_sequence(text: &str, at: usize) -> Option<Edit> {
    match &text.as_bytes()[at..] {
        [b']', b']', b'>', ..] => edit("Write `]]>` as `]]&gt;`", at..at + 3, "]]&gt;"),
        [b'-', b'-', ..] => edit("Write `--` in a comment as `- -`", at..at + 1, "- "),
        _ => None,
    }
}

fn end_tag(text: &str, at: usize) -> Option<Edit> {
    let add = |names: &[&str], at: usize| {
        let tags: String = names.iter().rev().map(|name| format!("</{name}>")).collect();
        edit(format!("Add `{}`", Abbreviated(&tags)), at..at, tags).filter(|_| !names.is_empty())
    };
    if !text[at..].starts_with("</") {
        let (open, is_whole) = open_elements(text, text.len());
        return add(&open, text.trim_end_matches(is_space).len()).filter(|_| is_whole);
    }
    let (open, tag) = (open_elements(text, at).0, at..at + text[at..].find('>')? + 1);
    let name = tag_name(&text[tag.clone()]);
    if let Some(depth) = open.iter().rposition(|open| *open == name) {
        return add(&open[depth + 1..], text[..at].trim_end_matches(is_space).len());
    }
    // If the open element has an end tag of its own further on, this one is stray. Otherwise it is misspelt.
    let removed = [&text[..at], &text[tag.end..]].concat();
    match open
        .last()
        .filter(|_| !matches!(open_elements(&removed, removed.len()), (open, true) if open.is_empty()))
    {
        Some(open) => {
            let description = format!("Change `</{}>` to `</{}>`", Abbreviated(name), Abbreviated(open));
            edit(description, tag, format!("</{open}>"))
        }
        None => edit(format!("Remove `</{}>`", Abbreviated(name)), tag, ""),
    }
}

/// The names of the elements that are open at `end`, and whether all tokens up to there are correct and nest.
fn open_elements(text: &str, end: usize) -> (Vec<&str>, bool) {
    let mut open = Vec::new();
    let is_whole =
        xml::tokens(&text[..end]).all(|token| match token.map(|token| (token.kind, &text[token.range])) {
            Ok((Kind::Start, tag)) => {
                open.push(tag_name(tag));
                true
            }
            Ok((Kind::End, tag)) => open.pop() == Some(tag_name(tag)),
            other => other.is_ok(),
        });
    (open, is_whole)
}
