//! The two kinds of line end.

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

    /// The same for an XML file in any encoding. No other byte changes.
    pub fn convert_file(self, bytes: &[u8]) -> Vec<u8> {
        let [carriage_return, line_feed]: [&[u8]; 2] = match bytes {
            [0xfe, 0xff, ..] | [0, _, ..] => [b"\0\r", b"\0\n"],
            [0xff, 0xfe, ..] | [_, 0, ..] => [b"\r\0", b"\n\0"],
            _ => [b"\r", b"\n"],
        };
        let (mut converted, mut units) = (Vec::new(), bytes.chunks(line_feed.len()).peekable());
        while let Some(unit) = units.next() {
            if unit == line_feed && self == Self::CrLf {
                converted.extend(carriage_return);
            }
            if unit != carriage_return || units.peek() != Some(&line_feed) {
                converted.extend(unit);
            }
        }
        converted
    }
}
