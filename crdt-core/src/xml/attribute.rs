//! Start and end tags.

use super::chars::{is_name_char, is_space, name_len};
use super::cursor::Cursor;
use super::fault::{Fault, Short};
use crate::sort::Order;

/// An attribute as it is spelled. The four parts, joined, are its source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attribute<'a> {
    /// The space before it.
    pub lead: &'a str,
    pub name: &'a str,
    /// `=` and the space around it.
    pub equals: &'a str,
    /// Unresolved, with its quotes.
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

/// The attributes of a lexically right tag, whose last `>` may be cut off.
pub fn attributes(tag: &str) -> impl Iterator<Item = Attribute<'_>> {
    attribute_list(tag.get(1 + tag_name(tag).len()..).unwrap_or_default())
}

/// The same for what follows the tag's name.
pub fn attribute_list(mut rest: &str) -> impl Iterator<Item = Attribute<'_>> {
    std::iter::from_fn(move || {
        let (lead, tail) = rest.split_at(rest.bytes().position(|byte| !is_space(byte.into()))?);
        let (name, tail) = tail.split_at(Some(name_len(tail)).filter(|&len| len > 0)?);
        let (equals, tail) = tail.split_at(tail.bytes().position(|byte| byte == b'"' || byte == b'\'')?);
        let (value, tail) = tail.split_at(memchr::memchr(tail.as_bytes()[0], &tail.as_bytes()[1..])? + 2);
        rest = tail;
        Some(Attribute { lead, name, equals, value })
    })
}

/// The attribute whose value, with its quotes, holds byte `at` of a tag: its name, that value, and the byte in it.
pub fn attribute_at(tag: &str, at: usize) -> Option<(&str, &str, usize)> {
    attributes(tag).find_map(|Attribute { name, value, .. }| {
        Some((name, value, at.checked_sub(offset_in(tag, value)).filter(|&at| at < value.len())?))
    })
}

/// Where the value of an attribute starts in a tag, with its quote.
pub fn start_of_value(tag: &str, name: &str) -> Option<usize> {
    attributes(tag).find(|attribute| attribute.name == name).map(|attribute| offset_in(tag, attribute.value))
}

/// Where `part`, which is a slice of `whole`, starts in it.
pub fn offset_in(whole: &str, part: &str) -> usize {
    part.as_ptr().addr() - whole.as_ptr().addr()
}

/// Reads a start or empty tag. `names` is scratch space.
pub fn read_start<'a>(cursor: &mut Cursor<'a>, names: &mut Vec<&'a str>) -> Result<(), Fault> {
    let start = cursor.at;
    cursor.at += 1;
    if !cursor.rest().starts_with(is_name_char) {
        return Err(cursor
            .fault(start, "a literal `<` must be written `&lt;`; a tag has its name right after it".into()));
    }
    if cursor.qname("the name of an element")?.starts_with("xmlns:") {
        return Err(Fault::new(start + 1, "an element cannot have the prefix `xmlns`"));
    }
    names.clear();
    loop {
        let spaced = cursor.space();
        if cursor.eat(">") || cursor.eat("/>") {
            break;
        }
        if cursor.eat("/") {
            return Err(cursor.expected("`>` after `/`"));
        }
        if !spaced {
            return Err(cursor.expected("a space, or `>` to end the tag"));
        }
        if !cursor.rest().starts_with(is_name_char) {
            return Err(cursor.expected("an attribute, or `>` to end the tag"));
        }
        let name = cursor.qname("the name of an attribute")?;
        cursor.space();
        if !cursor.eat("=") {
            return Err(cursor.expected(&format!("`=` and a value after `{}`", Short(name))));
        }
        cursor.space();
        cursor.value()?;
        names.push(name);
    }
    // Lengths first: they mostly differ, and cost nothing to compare.
    names.order_by_key(|name| (name.len(), *name));
    match names.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => {
            let later = offset_in(cursor.text, pair[0]).max(offset_in(cursor.text, pair[1]));
            Err(Fault::new(later, format!("the attribute `{}` is given twice", Short(pair[0]))))
        }
        None => Ok(()),
    }
}

pub fn read_end(cursor: &mut Cursor) -> Result<(), Fault> {
    cursor.at += "</".len();
    cursor.qname("the name of an element")?;
    cursor.space();
    cursor.one_of(&[">"], "`>` to end the tag").map(drop)
}
