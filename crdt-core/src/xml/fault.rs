//! The errors that say what is wrong with a text and where, and helpers for their messages.

use std::fmt;

/// Why a text is not acceptable XML, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct XmlError {
    /// The line, from 1. LF, CRLF and CR each end one.
    pub line: usize,
    /// The character in that line, from 1.
    pub column: usize,
    /// The cause, for a person to read.
    pub cause: String,
}

impl fmt::Display for XmlError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "line {}, column {}: {}", self.line, self.column, self.cause)
    }
}

impl std::error::Error for XmlError {}

/// An error at a byte offset. Many are never shown, so lines are counted only when [`locate`](Self::locate)
/// turns one into an [`XmlError`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub offset: usize,
    pub cause: String,
    /// The text ended inside a token, so more text might make it correct.
    pub truncated: bool,
    /// The line that the cause names, counted from the start of the text that was checked.
    pub cited_line: Option<usize>,
}

impl Fault {
    #[cold]
    pub fn new(offset: usize, cause: impl Into<String>) -> Fault {
        Fault { offset, cause: cause.into(), truncated: false, cited_line: None }
    }

    /// Corrects the line that the cause names, for a text that has `lines_before` it in its document.
    pub fn after_lines(self, lines_before: impl FnOnce() -> usize) -> Fault {
        let Some(line) = self.cited_line else { return self };
        let true_line = line + lines_before();
        let cause = self.cause.replacen(&format!(" of line {line},"), &format!(" of line {true_line},"), 1);
        Fault { cause, cited_line: Some(true_line), ..self }
    }

    pub fn locate(self, text: &str) -> XmlError {
        let (line, column) = line_and_column(text, self.offset);
        XmlError { line, column, cause: self.cause }
    }
}

/// The line and column of `offset`, both from 1.
pub fn line_and_column(text: &str, offset: usize) -> (usize, usize) {
    let before = &text[..text.floor_char_boundary(offset)];
    let (mut line, mut start) = (1, 0);
    for at in memchr::memchr2_iter(b'\r', b'\n', before.as_bytes()) {
        if !text[at..].starts_with("\r\n") {
            (line, start) = (line + 1, at + 1);
        }
    }
    (line, before[start..].chars().count() + 1)
}

/// How many characters of a name a message quotes. That is enough for real names, and fits on a line.
const MAX_QUOTED_CHARS: usize = 60;

/// Displays a name from the document in a message. A long one is cut short, as it may be as long as the file.
pub struct Abbreviated<'a>(pub &'a str);

impl fmt::Display for Abbreviated<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.0.char_indices().nth(MAX_QUOTED_CHARS) {
            Some((end, _)) => write!(f, "{}…", &self.0[..end]),
            None => f.write_str(self.0),
        }
    }
}

/// Describes a character for a message. One that may be invisible is given by its name or number.
pub fn describe(c: char) -> String {
    match c {
        ' ' => "a space".into(),
        '\t' => "a tab".into(),
        '\n' | '\r' => "a line break".into(),
        '\u{a0}' => "a no-break space (U+00A0)".into(),
        '\u{feff}' => "a byte-order mark (U+FEFF)".into(),
        '!'..='~' => format!("`{c}`"),
        '\0'..='\u{9f}' | '\u{fffe}' | '\u{ffff}' => format!("U+{:04X}", c as u32),
        _ => format!("`{c}` (U+{:04X})", c as u32),
    }
}
