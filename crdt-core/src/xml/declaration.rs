//! The XML declaration.

use std::ops::Range;

use super::chars::name_len;
use super::cursor::Cursor;
use super::fault::{Fault, Short};

#[derive(Default)]
pub struct Declaration {
    /// Where the name of the encoding is.
    pub encoding: Option<Range<usize>>,
    pub standalone: bool,
}

impl Declaration {
    /// Whether `text` starts with a declaration, be it well-formed or not.
    pub fn starts(text: &str) -> bool {
        text.strip_prefix("<?xml").is_some_and(|rest| !rest.is_empty() && name_len(rest) == 0)
    }

    /// The declaration at the start of `text`, or what its absence means.
    pub fn of(text: &str) -> Result<Declaration, Fault> {
        if Self::starts(text) { Self::read(&mut Cursor { text, at: 0 }) } else { Ok(Self::default()) }
    }

    pub(super) fn read(cursor: &mut Cursor) -> Result<Declaration, Fault> {
        cursor.at += "<?xml".len();
        let version = field(cursor, "version", "1.0", |version| {
            version.strip_prefix("1.").is_some_and(|n| !n.is_empty() && n.bytes().all(|b| b.is_ascii_digit()))
        })?;
        if version.is_none() {
            cursor.space();
            let truncated = "version".starts_with(cursor.rest());
            return Err(Fault {
                truncated,
                ..cursor.expected("`version=\"1.0\"` first in the XML declaration")
            });
        }
        let encoding = field(cursor, "encoding", "UTF-8", |name| {
            name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"._-".contains(&b))
        })?;
        let standalone = field(cursor, "standalone", "yes", |value| matches!(value, "yes" | "no"))?;
        cursor.space();
        if !cursor.eat("?>") {
            let truncated =
                ["encoding", "standalone", "?>"].iter().any(|word| word.starts_with(cursor.rest()));
            let what = "`?>` (the XML declaration has version, encoding and standalone, in that order)";
            return Err(Fault { truncated, ..cursor.expected(what) });
        }
        Ok(Declaration { encoding, standalone: standalone.is_some_and(|value| &cursor.text[value] == "yes") })
    }
}

/// Reads ` name="value"` if it is next, and says where the value is.
fn field(
    cursor: &mut Cursor,
    name: &str,
    example: &str,
    valid: fn(&str) -> bool,
) -> Result<Option<Range<usize>>, Fault> {
    let start = cursor.at;
    if !(cursor.space() && cursor.eat(name)) {
        cursor.at = start;
        return Ok(None);
    }
    cursor.space();
    cursor.one_of(&["="], "`=`")?;
    cursor.space();
    let start = cursor.at + 1;
    let value = cursor.literal("the value in straight quotes")?;
    if !valid(value) {
        let value = Short(value.lines().next().unwrap_or_default());
        return Err(Fault::new(start, format!("`{value}` is not a value for `{name}`, as `{example}` is")));
    }
    Ok(Some(start..cursor.at - 1))
}
