//! Finds the name and the attributes in a tag whose syntax has been checked, with the white space around
//! them.

use super::chars::{is_space, name_len};

/// An attribute as it is written. Its four parts, joined, are its source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attribute<'a> {
    /// The white space before the name.
    pub space_before: &'a str,
    pub name: &'a str,
    /// The `=` and the white space around it.
    pub equals: &'a str,
    /// The value with its quotes. References in it are not resolved.
    pub value: &'a str,
}

impl<'a> Attribute<'a> {
    pub fn unquoted(&self) -> &'a str {
        &self.value[1..self.value.len() - 1]
    }
}

/// The name in a start, empty or end tag.
pub fn tag_name(tag: &str) -> &str {
    let rest = tag.strip_prefix("</").or_else(|| tag.strip_prefix('<')).unwrap_or(tag);
    &rest[..name_len(rest)]
}

/// The attributes of a syntactically correct tag. Its final `>` may be missing.
pub fn attributes(tag: &str) -> impl Iterator<Item = Attribute<'_>> {
    attribute_list(tag.get(1 + tag_name(tag).len()..).unwrap_or_default())
}

/// As [`attributes`], for the part of a tag that follows its name.
pub fn attribute_list(mut rest: &str) -> impl Iterator<Item = Attribute<'_>> {
    std::iter::from_fn(move || {
        let (space_before, tail) = rest.split_at(rest.bytes().position(|byte| !is_space(byte.into()))?);
        let (name, tail) = tail.split_at(Some(name_len(tail)).filter(|&len| len > 0)?);
        let (equals, tail) = tail.split_at(tail.bytes().position(|byte| byte == b'"' || byte == b'\'')?);
        let (value, tail) = tail.split_at(memchr::memchr(tail.as_bytes()[0], &tail.as_bytes()[1..])? + 2);
        rest = tail;
        Some(Attribute { space_before, name, equals, value })
    })
}

/// Finds the attribute whose value holds byte `at` of a tag, counting the quotes. Returns its name, its value
/// with the quotes, and the offset of that byte in the value.
pub fn attribute_at(tag: &str, at: usize) -> Option<(&str, &str, usize)> {
    attributes(tag).find_map(|Attribute { name, value, .. }| {
        Some((name, value, at.checked_sub(offset_in(tag, value)).filter(|&at| at < value.len())?))
    })
}

/// The offset in `tag` of the opening quote of an attribute's value.
pub fn start_of_value(tag: &str, name: &str) -> Option<usize> {
    attributes(tag).find(|attribute| attribute.name == name).map(|attribute| offset_in(tag, attribute.value))
}

/// The offset of `part` in `whole`, of which it must be a slice.
pub fn offset_in(whole: &str, part: &str) -> usize {
    part.as_ptr().addr() - whole.as_ptr().addr()
}
