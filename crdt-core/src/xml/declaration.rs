//! Parses the XML declaration. quick-xml can fetch its fields, but checks neither their order nor their
//! values.

use std::ops::Range;

use super::chars::name_len;
use super::fault::{Abbreviated, Fault};
use super::scanner::Scanner;

/// What an XML declaration says.
#[derive(Default)]
pub struct Declaration {
    /// The bytes of the text that name the encoding.
    pub encoding: Option<Range<usize>>,
    pub standalone: bool,
}

impl Declaration {
    /// Whether `text` starts with a declaration, well-formed or not.
    pub fn starts(text: &str) -> bool {
        text.strip_prefix("<?xml").is_some_and(|rest| !rest.is_empty() && name_len(rest) == 0)
    }

    /// Parses the declaration at the start of `text`. If there is none, it returns the defaults.
    pub fn of(text: &str) -> Result<Declaration, Fault> {
        if Self::starts(text) { Self::read(&mut Scanner { text, at: 0 }) } else { Ok(Self::default()) }
    }

    pub(super) fn read(scanner: &mut Scanner) -> Result<Declaration, Fault> {
        scanner.at += "<?xml".len();
        let version = field(scanner, "version", "1.0", |version| {
            version.strip_prefix("1.").is_some_and(|n| !n.is_empty() && n.bytes().all(|b| b.is_ascii_digit()))
        })?;
        if version.is_none() {
            scanner.space();
            let truncated = "version".starts_with(scanner.rest());
            return Err(Fault {
                truncated,
                ..scanner.expected("`version=\"1.0\"` first in the XML declaration")
            });
        }
        let encoding = field(scanner, "encoding", "UTF-8", |name| {
            name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"._-".contains(&b))
        })?;
        let standalone = field(scanner, "standalone", "yes", |value| matches!(value, "yes" | "no"))?;
        scanner.space();
        if !scanner.eat("?>") {
            let truncated =
                ["encoding", "standalone", "?>"].iter().any(|word| word.starts_with(scanner.rest()));
            let what = "`?>` (the XML declaration has version, encoding and standalone, in that order)";
            return Err(Fault { truncated, ..scanner.expected(what) });
        }
        Ok(Declaration {
            encoding,
            standalone: standalone.is_some_and(|value| &scanner.text[value] == "yes"),
        })
    }
}

/// Reads ` name="value"` if it is next, and returns the byte range of the value. `example` is for the
/// message.
fn field(
    scanner: &mut Scanner,
    name: &str,
    example: &str,
    valid: fn(&str) -> bool,
) -> Result<Option<Range<usize>>, Fault> {
    let start = scanner.at;
    if !(scanner.space() && scanner.eat(name)) {
        scanner.at = start;
        return Ok(None);
    }
    scanner.space();
    scanner.one_of(&["="], "`=`")?;
    scanner.space();
    let start = scanner.at + 1;
    let value = scanner.literal("the value in straight quotes")?;
    if !valid(value) {
        let value = Abbreviated(value.lines().next().unwrap_or_default());
        return Err(Fault::new(start, format!("`{value}` is not a value for `{name}`, as `{example}` is")));
    }
    Ok(Some(start..scanner.at - 1))
}
