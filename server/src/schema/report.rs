//! What a check finds.

use std::ops::Range;

use super::binding::Schema;

/// Further errors of one check are dropped, and each message is cut short, to bound the size of a report.
pub const MAX_PROBLEMS: usize = 200;
const MAX_MESSAGE_CHARS: usize = 2_000;

/// What a validator finds, with offsets into the text that it was given.
pub struct Finding {
    pub range: Range<usize>,
    pub message: String,
    pub is_warning: bool,
}

impl Finding {
    pub fn error(range: Range<usize>, message: impl AsRef<str>) -> Self {
        Self { range, message: one_line(message.as_ref()), is_warning: false }
    }
}

/// Makes a message safe to print, whatever it quotes.
pub fn one_line(message: &str) -> String {
    let words = message.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    words.flat_map(|word| " ".chars().chain(word.chars())).skip(1).take(MAX_MESSAGE_CHARS).collect()
}

/// One way in which a document is invalid, or a warning.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    /// The bytes at fault. For a fault in another file, they are the XInclude or the entity that leads there.
    pub range: Range<usize>,
    pub message: String,
    pub elsewhere: Option<Place>,
}

/// A place in a file that the document includes.
#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    pub path: String,
    pub line: usize,
    pub column: usize,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Status {
    /// The document has no schema.
    #[default]
    Unbound,
    /// It could not be checked, for this reason.
    Unchecked(String),
    Valid,
    Invalid,
}

impl Status {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Unbound => "unbound",
            Self::Unchecked(_) => "unchecked",
            Self::Valid => "valid",
            Self::Invalid => "invalid",
        }
    }
}

/// The result of checking one text. Errors and warnings are each sorted by offset.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub status: Status,
    pub schemas: Vec<Schema>,
    pub errors: Vec<Problem>,
    pub warnings: Vec<Problem>,
    /// Each says of a schema or a rule that it was not used, and why.
    pub skipped: Vec<String>,
    /// The URLs that were needed and could be fetched.
    pub missing: Vec<String>,
    /// The paths of the files that it includes, directly or not.
    pub included: Vec<String>,
    /// The path of the document that includes this one, if it was checked as a part of that.
    pub part_of: Option<String>,
}
