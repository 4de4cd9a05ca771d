//! Converts the line ends of a file without decoding it.

use crate::xml::LineEnd;

impl LineEnd {
    /// As [`convert`](Self::convert), for an XML file in any encoding. No other byte changes.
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
