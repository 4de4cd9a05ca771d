//! The classic three-way merge, of single values and of texts that are cut into segments.

use super::THEIRS;
use crate::reconcile::{Span, gaps, matching};

/// Merges one value, given as the base's, ours and theirs: the side that changed it wins. Returns `None` if both
/// sides changed it, differently.
pub(super) fn merge_value<T: PartialEq>([base, ours, theirs]: [T; 3]) -> Option<T> {
    if ours == base || ours == theirs { Some(theirs) } else { (theirs == base).then_some(ours) }
}

/// As [`merge_value`], for layout. That is never worth a conflict, so theirs wins if both changed it.
pub(super) fn merge_layout<T: PartialEq + Copy>(all: [T; 3]) -> T {
    merge_value(all).unwrap_or(all[THEIRS])
}

/// A text that is cut into segments, such as lines or words.
pub(super) struct Segments<'a> {
    text: &'a str,
    /// 0, and then the byte offset at which each segment ends.
    ends: Vec<usize>,
}

impl<'a> Segments<'a> {
    pub fn new(text: &'a str, ends: Vec<usize>) -> Self {
        Self { text, ends }
    }

    pub fn lines(text: &'a str) -> Self {
        let mut ends = vec![0];
        text.split_inclusive('\n').for_each(|line| ends.push(ends[ends.len() - 1] + line.len()));
        Self { text, ends }
    }

    /// Cuts at white space, before each `<` and after each `>`.
    pub fn words(text: &'a str) -> Self {
        let (bytes, mut ends) = (text.as_bytes(), vec![0]);
        ends.extend((1..=bytes.len()).filter(|&at| {
            let (before, after) = (bytes[at - 1], bytes.get(at).copied().unwrap_or(b'<'));
            before == b'>' || after == b'<' || (before <= b' ') != (after <= b' ')
        }));
        Self { text, ends }
    }

    pub fn len(&self) -> usize {
        self.ends.len() - 1
    }

    /// The bytes that a range of segments covers.
    pub fn span(&self, segments: Span) -> Span {
        self.ends[segments.start]..self.ends[segments.end]
    }

    pub fn text(&self, segments: Span) -> &'a str {
        &self.text[self.span(segments)]
    }

    /// The indices of the segments that both texts have, in order.
    pub fn kept(&self, other: &Segments<'a>) -> Vec<(usize, usize)> {
        matching(self.segments().into_iter(), other.segments().into_iter())
    }

    fn segments(&self) -> Vec<&'a str> {
        (0..self.len()).map(|index| self.text(index..index + 1)).collect()
    }

    /// The byte ranges in which the texts differ, each in this text and in `other`, in order.
    pub fn differences(&self, other: &Segments<'a>) -> Vec<(Span, Span)> {
        let kept = self.kept(other);
        let differing = gaps(&kept, (self.len(), other.len())).filter(|(a, b)| a.len() + b.len() > 0);
        differing.map(|(a, b)| (self.span(a), other.span(b))).collect()
    }
}

/// Divides the three texts into chunks, from start to end. A chunk is a segment that all three share, or what
/// each has between two such segments.
pub(super) fn chunks<'a>([base, ours, theirs]: &[Segments<'a>; 3]) -> Vec<[&'a str; 3]> {
    let (mut chunks, mut next, kept) = (Vec::new(), [0; 3], base.kept(theirs));
    for (old, in_ours) in base.kept(ours) {
        let Ok(found) = kept.binary_search_by_key(&old, |pair| pair.0) else { continue };
        let at = [old, in_ours, kept[found].1];
        if at != next {
            chunks.push([base.text(next[0]..at[0]), ours.text(next[1]..at[1]), theirs.text(next[2]..at[2])]);
        }
        chunks.push([base.text(old..old + 1); 3]);
        next = at.map(|at| at + 1);
    }
    let rest = |segments: &Segments<'a>, from: usize| segments.text(from..segments.len());
    chunks.push([rest(base, next[0]), rest(ours, next[1]), rest(theirs, next[2])]);
    chunks
}

/// The merge by lines, if it has no conflict.
pub(super) fn by_lines(texts: [&str; 3]) -> Option<String> {
    chunks(&texts.map(Segments::lines)).into_iter().map(merge_value).collect()
}

/// Maps a span of one text to another text, given their [`differences`](Segments::differences). The span
/// grows to include the differences that it touches.
pub(super) fn map_span(span: &Span, differences: &[(Span, Span)]) -> Span {
    let shift =
        |at: usize, passed: usize| differences[..passed].last().map_or(at, |(a, b)| at - a.end + b.end);
    let first = differences.partition_point(|(a, _)| a.end < span.start);
    let end = differences.partition_point(|(a, _)| a.start <= span.end);
    let touched = &differences[first..end];
    let from = touched.first().map_or(span.start, |(a, _)| a.start.min(span.start));
    let to = touched.last().map_or(span.end, |(a, _)| a.end.max(span.end));
    shift(from, first)..shift(to, end)
}
