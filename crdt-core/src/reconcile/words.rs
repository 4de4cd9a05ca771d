//! Matching text by lines, then by words. A diff that reused stray letters of unrelated words would make
//! later merges and undos come out as nonsense, so only a pure insertion or deletion goes inside a word.

use std::ops::Range;

use super::align::Link;
use super::source::{Source, Span};
use super::{gaps, matching};
use crate::xml::is_space;
use crate::xml::text::{common_prefix, common_suffix, in_reference};

/// Kept text shorter than this, between two longer changes, is taken for chance.
const STRAY_BYTES: usize = 10;

/// A letter or digit of a script that puts spaces between its words.
pub(super) fn is_word_char(c: char) -> bool {
    let unspaced = matches!(c, '\u{0E00}'..='\u{0EFF}' | '\u{2E80}'..='\u{9FFF}' | '\u{20000}'..);
    let mark = matches!(c, '\u{0300}'..='\u{036F}' | '\u{0591}'..='\u{05C7}' | '\u{064B}'..='\u{065F}');
    c.is_alphanumeric() && !unspaced || mark || c == '_'
}

/// The length of the word, the white space up to a line's end, or the one other character that starts `text`.
fn word_len(text: &str) -> usize {
    if text.starts_with(is_space) {
        let len = text.find(|c| !is_space(c) || c == '\n').unwrap_or(text.len());
        return len + usize::from(text[len..].starts_with('\n'));
    }
    let (mut rest, is_digit) = (text, |c: char| c.is_ascii_digit());
    loop {
        rest = rest.trim_start_matches(is_word_char);
        let in_number = text[..text.len() - rest.len()].ends_with(is_digit);
        let fraction = rest.strip_prefix(['.', ',']).filter(|tail| in_number && tail.starts_with(is_digit));
        let reference = || rest.strip_prefix('&')?.trim_start_matches(in_reference).strip_prefix(';');
        match fraction.or_else(reference) {
            Some(tail) => rest = tail,
            None => return (text.len() - rest.len()).max(text.ceil_char_boundary(1)),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Key<'a> {
    Word(&'a str),
    Space(&'a str),
    Tag(&'a str),
    /// An element that is matched whole or not at all, by its hash.
    Whole(u64),
}

pub(super) struct Word<'a> {
    pub key: Key<'a>,
    pub span: Span,
}

pub(super) fn push_words<'a>(words: &mut Vec<Word<'a>>, source: &Source<'a>, mut span: Span) {
    while !span.is_empty() {
        let word = span.start..span.start + word_len(source.at(&span));
        let text = source.at(&word);
        span.start = word.end;
        words.push(Word {
            key: if text.starts_with(is_space) { Key::Space(text) } else { Key::Word(text) },
            span: word,
        });
    }
}

/// The indices of the words that are kept.
pub(super) fn match_words(old: &[Word], new: &[Word]) -> Vec<(usize, usize)> {
    fn lines<'a>(words: &[Word<'a>]) -> (Vec<usize>, Vec<Vec<Key<'a>>>) {
        let lines =
            words.split_inclusive(|word| matches!(word.key, Key::Space(space) if space.ends_with('\n')));
        let lines: Vec<Vec<_>> = lines.map(|line| line.iter().map(|word| word.key).collect()).collect();
        let mut starts = vec![0];
        lines.iter().for_each(|line| starts.push(starts[starts.len() - 1] + line.len()));
        (starts, lines)
    }
    let ((old_starts, old_lines), (new_starts, new_lines)) = (lines(old), lines(new));
    let mut same_lines = matching(old_lines.iter(), new_lines.iter());
    same_lines
        .retain(|&(line, _)| old_lines[line].iter().any(|key| matches!(key, Key::Word(_) | Key::Whole(_))));
    let mut pairs = Vec::new();
    for (old_gap, new_gap) in gaps(&same_lines, (old_lines.len(), new_lines.len())) {
        let (from, to) = (old_starts[old_gap.start], new_starts[new_gap.start]);
        let (was, now) = (&old[from..old_starts[old_gap.end]], &new[to..new_starts[new_gap.end]]);
        let kept = without_strays(matching(was.iter().map(|w| w.key), now.iter().map(|w| w.key)), was, now);
        pairs.extend(kept.into_iter().map(|(old, new)| (from + old, to + new)));
        if let Some(line) = old_lines.get(old_gap.end) {
            pairs.extend((0..line.len()).map(|i| (old_starts[old_gap.end] + i, new_starts[new_gap.end] + i)));
        }
    }
    pairs
}

fn without_strays(pairs: Vec<(usize, usize)>, old: &[Word], new: &[Word]) -> Vec<(usize, usize)> {
    let bytes = |words: &[Word]| -> usize {
        words.iter().filter(|word| matches!(word.key, Key::Word(_))).map(|word| word.span.len()).sum()
    };
    let runs: Vec<_> = pairs.chunk_by(|a, b| (a.0 + 1, a.1 + 1) == *b).collect();
    // The bytes of words that are removed, and added, before each run and after the last.
    let starts =
        std::iter::once((0, 0)).chain(runs.iter().map(|run| (run[0].0 + run.len(), run[0].1 + run.len())));
    let ends = runs.iter().map(|run| run[0]).chain([(old.len(), new.len())]);
    let changed: Vec<_> =
        starts.zip(ends).map(|(a, b)| (bytes(&old[a.0..b.0]), bytes(&new[a.1..b.1]))).collect();
    let kept = runs.iter().zip(changed.windows(2)).filter(|(run, around)| {
        let words = &old[run[0].0..][..run.len()];
        let size = bytes(words);
        size >= STRAY_BYTES
            || words.iter().any(|word| matches!(word.key, Key::Whole(_)))
            || around.iter().any(|&(removed, added)| removed.max(added) <= size)
            || around[0].0 + around[1].0 == 0
            || around[0].1 + around[1].1 == 0
    });
    kept.flat_map(|(run, _)| run.iter().copied()).collect()
}

/// Spans of text read as one text, whatever tags stand between them.
pub(super) struct Stream {
    text: String,
    spans: Vec<Span>,
}

impl Stream {
    pub fn new(source: &Source, spans: Vec<Span>) -> Self {
        Self { text: spans.iter().map(|span| source.at(span)).collect(), spans }
    }

    /// Its words alone.
    pub fn of_words(source: &Source, words: &[Word]) -> Self {
        let words = words.iter().filter(|word| matches!(word.key, Key::Word(_)));
        Self::new(source, words.map(|word| word.span.clone()).collect())
    }

    pub fn len(&self) -> usize {
        self.text.len()
    }

    pub fn reads_as(&self, other: &Self) -> bool {
        !self.text.is_empty() && self.text == other.text
    }

    /// How many bytes both start and end with, if one is the other with something inserted.
    pub fn pure_ends(&self, other: &Self) -> Option<(usize, usize)> {
        let (prefix, suffix) = self.ends(other);
        (prefix + suffix == self.len().min(other.len())).then_some((prefix, suffix))
    }

    /// The end is tried first, so that an added or removed element takes the white space before it along.
    fn ends(&self, other: &Self) -> (usize, usize) {
        let suffix = common_suffix(&self.text, &other.text);
        (common_prefix(&self.text[..self.len() - suffix], &other.text[..other.len() - suffix]), suffix)
    }

    /// The same for any two texts: if it is no pure insertion or deletion, no word is cut.
    pub fn common_ends(&self, other: &Self) -> (usize, usize) {
        self.pure_ends(other).unwrap_or_else(|| {
            let (prefix, suffix) = self.ends(other);
            let (head, tail) = (&self.text[..prefix], &self.text[self.len() - suffix..]);
            let in_word = |c| !is_space(c);
            (head.trim_end_matches(in_word).len(), tail.trim_start_matches(in_word).len())
        })
    }

    /// Where `bytes` of the stream stand in the source.
    pub fn spans(&self, bytes: Range<usize>) -> impl Iterator<Item = Span> {
        let mut end = 0;
        let parts = self.spans.iter().map(move |span| {
            let start = end;
            end += span.len();
            let clamp = |at: usize| span.start + at.clamp(start, end) - start;
            clamp(bytes.start)..clamp(bytes.end)
        });
        parts.filter(|span| !span.is_empty())
    }

    pub fn link_ends(&self, new: &Self, prefix: usize, suffix: usize) -> Vec<Link> {
        let ends = |stream: &Self| -> Vec<_> {
            stream.spans(0..prefix).chain(stream.spans(stream.len() - suffix..stream.len())).collect()
        };
        let (mut links, mut new_spans, mut rest) = (Vec::new(), ends(new).into_iter(), 0..0);
        for mut old in ends(self) {
            while !old.is_empty() {
                if rest.is_empty() {
                    rest = new_spans.next().expect("both ends are as long on each side");
                }
                let len = old.len().min(rest.len());
                links.push(Link { old: old.start..old.start + len, new: rest.start..rest.start + len });
                (old.start, rest.start) = (old.start + len, rest.start + len);
            }
        }
        links
    }
}
