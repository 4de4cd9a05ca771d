//! A text that knows where each of its parts came from.

use std::ops::Range;

/// What a part costs to keep, beside its text.
pub const PART_BYTES: usize = size_of::<Part>();

/// A range of one of the files.
#[derive(Clone, Debug, PartialEq)]
pub struct Origin {
    /// File 0 is the document itself.
    pub file: usize,
    pub range: Range<usize>,
    /// For any other file, the range of the document's entity or XInclude that leads there.
    pub via: Option<Range<usize>>,
}

impl Origin {
    /// The range of the document that stands for it.
    pub fn in_document(&self) -> Option<Range<usize>> {
        self.via.clone().or_else(|| (self.file == 0).then(|| self.range.clone()))
    }
}

struct Part {
    start: usize,
    origin: Origin,
    /// Whether it is its origin's text byte for byte. If not, all of it stands for all of that.
    is_copy: bool,
}

#[derive(Default)]
pub struct Mapped {
    pub text: String,
    parts: Vec<Part>,
}

impl Mapped {
    pub fn push(&mut self, text: &str, origin: Origin, is_copy: bool) {
        if !text.is_empty() {
            self.parts.push(Part { start: self.text.len(), origin, is_copy });
            self.text += text;
        }
    }

    /// Adds a range of another text, which `via` leads to. Returns the bytes that this takes.
    pub fn append(&mut self, source: &Mapped, range: Range<usize>, via: &Option<Range<usize>>) -> usize {
        let (mut at, parts_before) = (range.start, self.parts.len());
        while at < range.end {
            let index = source.part_at(at);
            let end = source.parts.get(index + 1).map_or(range.end, |next| next.start.min(range.end));
            let origin = source.origin(at..end);
            let origin = Origin { via: via.clone().or(origin.via), ..origin };
            self.push(&source.text[at..end], origin, source.parts[index].is_copy);
            at = end;
        }
        range.len() + (self.parts.len() - parts_before) * PART_BYTES
    }

    fn part_at(&self, offset: usize) -> usize {
        self.parts.partition_point(|part| part.start <= offset).saturating_sub(1)
    }

    /// Where a range came from. If it spans several parts, this is what lies in the first.
    pub fn origin(&self, range: Range<usize>) -> Origin {
        let Some(Part { start, origin, is_copy }) = self.parts.get(self.part_at(range.start)) else {
            return Origin { file: 0, range: 0..0, via: None };
        };
        let shift = |offset: usize| (origin.range.start + offset - start).min(origin.range.end);
        let range = if *is_copy { shift(range.start)..shift(range.end) } else { origin.range.clone() };
        Origin { range, ..origin.clone() }
    }
}
