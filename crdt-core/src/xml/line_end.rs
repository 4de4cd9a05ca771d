//! Detects and converts the two kinds of line end.

use std::borrow::Cow;

/// How a text ends its lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineEnd {
    /// A line feed.
    Lf,
    /// A carriage return and a line feed.
    CrLf,
}

impl LineEnd {
    /// The kind that `text` has, unless it has both or neither.
    pub fn of(text: &str) -> Option<Self> {
        let (all, with_return) = (text.matches('\n').count(), text.matches("\r\n").count());
        match with_return {
            _ if all == 0 => None,
            0 => Some(Self::Lf),
            _ => (with_return == all).then_some(Self::CrLf),
        }
    }

    pub(crate) fn as_str(self) -> &'static str {
        if self == Self::Lf { "\n" } else { "\r\n" }
    }

    /// `text` with all its line ends of this kind.
    pub fn convert(self, text: &str) -> Cow<'_, str> {
        if Self::of(text) == Some(self) {
            return text.into();
        }
        let mut converted = String::with_capacity(text.len());
        for line in text.split_inclusive('\n') {
            match line.strip_suffix('\n') {
                Some(line) => converted.extend([line.strip_suffix('\r').unwrap_or(line), self.as_str()]),
                None => converted.push_str(line),
            }
        }
        converted.into()
    }
}
