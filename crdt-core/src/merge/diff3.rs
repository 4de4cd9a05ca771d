//! The classic three-way merge, over texts that are cut into lines or other pieces.

use super::tags::changed;
use crate::reconcile::{Span, gaps, matching};

/// A text and where it is cut: at 0, and at the end of each piece.
pub(super) struct Cut<'a> {
    text: &'a str,
    ends: Vec<usize>,
}

impl<'a> Cut<'a> {
    pub fn at(text: &'a str, ends: Vec<usize>) -> Self {
        Self { text, ends }
    }

    pub fn lines(text: &'a str) -> Self {
        let mut ends = vec![0];
        text.split_inclusive('\n').for_each(|line| ends.push(ends[ends.len() - 1] + line.len()));
        Self { text, ends }
    }

    /// Each tag, run of white space and word.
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

    /// The bytes of some pieces.
    pub fn span(&self, pieces: Span) -> Span {
        self.ends[pieces.start]..self.ends[pieces.end]
    }

    pub fn text(&self, pieces: Span) -> &'a str {
        &self.text[self.span(pieces)]
    }

    /// The pieces that both have, in order.
    pub fn kept(&self, other: &Cut<'a>) -> Vec<(usize, usize)> {
        matching(self.pieces().into_iter(), other.pieces().into_iter())
    }

    fn pieces(&self) -> Vec<&'a str> {
        (0..self.len()).map(|index| self.text(index..index + 1)).collect()
    }

    /// The bytes that differ between the two, in order.
    pub fn differences(&self, other: &Cut<'a>) -> Vec<(Span, Span)> {
        let kept = self.kept(other);
        let changed = gaps(&kept, (self.len(), other.len())).filter(|(a, b)| a.len() + b.len() > 0);
        changed.map(|(a, b)| (self.span(a), other.span(b))).collect()
    }
}

/// Cuts the three texts, from start to end, into stretches that all share and those between them.
pub(super) fn stretches<'a>([base, ours, theirs]: &[Cut<'a>; 3]) -> Vec<[&'a str; 3]> {
    let (mut stretches, mut next, kept) = (Vec::new(), [0; 3], base.kept(theirs));
    for (old, in_ours) in base.kept(ours) {
        let Ok(found) = kept.binary_search_by_key(&old, |pair| pair.0) else { continue };
        let at = [old, in_ours, kept[found].1];
        if at != next {
            stretches.push([
                base.text(next[0]..at[0]),
                ours.text(next[1]..at[1]),
                theirs.text(next[2]..at[2]),
            ]);
        }
        stretches.push([base.text(old..old + 1); 3]);
        next = at.map(|at| at + 1);
    }
    let rest = |cut: &Cut<'a>, from: usize| cut.text(from..cut.len());
    stretches.push([rest(base, next[0]), rest(ours, next[1]), rest(theirs, next[2])]);
    stretches
}

/// The merge by lines, if it has no conflict.
pub(super) fn by_lines(texts: [&str; 3]) -> Option<String> {
    stretches(&texts.map(Cut::lines)).into_iter().map(changed).collect()
}

/// Where a span of one text is in another, given their [`differences`](Cut::differences). It grows to hold those
/// that it touches.
pub(super) fn project(span: &Span, differences: &[(Span, Span)]) -> Span {
    let shift =
        |at: usize, passed: usize| differences[..passed].last().map_or(at, |(a, b)| at - a.end + b.end);
    let first = differences.partition_point(|(a, _)| a.end < span.start);
    let end = differences.partition_point(|(a, _)| a.start <= span.end);
    let touched = &differences[first..end];
    let from = touched.first().map_or(span.start, |(a, _)| a.start.min(span.start));
    let to = touched.last().map_or(span.end, |(a, _)| a.end.max(span.end));
    shift(from, first)..shift(to, end)
}
