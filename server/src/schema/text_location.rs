//! Turning byte offsets into lines, columns and UTF-16 offsets.

/// One point in a text, counted in several ways. Lines and columns start at 1, and columns count characters.
#[derive(Clone, Copy)]
pub struct TextLocation {
    pub line: usize,
    pub column: usize,
    pub utf16_offset: usize,
    byte_offset: usize,
}

impl TextLocation {
    pub const START: Self = Self { line: 1, column: 1, utf16_offset: 0, byte_offset: 0 };

    /// The byte offset of a line and a column, or the text's length if it has no such place.
    pub fn offset_of(text: &str, line: usize, column: usize) -> usize {
        let mut location = Self::START;
        let is_reached = |&at: &usize| (location.advance(text, at).line, location.column) >= (line, column);
        text.char_indices().map(|(at, _)| at).find(is_reached).unwrap_or(text.len())
    }

    /// Moves forward to a byte offset, and returns the new location. So sorted offsets take one pass over the text.
    pub fn advance(&mut self, text: &str, byte_offset: usize) -> Self {
        for (at, c) in text[self.byte_offset..byte_offset].char_indices() {
            let ends_line = c == '\n' || c == '\r' && !text[self.byte_offset + at..].starts_with("\r\n");
            (self.line, self.column) =
                if ends_line { (self.line + 1, 1) } else { (self.line, self.column + 1) };
            self.utf16_offset += c.len_utf16();
        }
        self.byte_offset = byte_offset;
        *self
    }
}
