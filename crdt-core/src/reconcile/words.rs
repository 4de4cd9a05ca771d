//! Diffs text by lines, and then by words.
//!
//! A diff that reused letters of unrelated words would make later merges and undos produce nonsense. If one
//! person changes 600 to 640 and another to 800, a merge by letters gives 840, which neither wrote. So a word
//! is only matched in part if letters were just inserted or just deleted.

use std::ops::Range;

use super::align::Link;
use super::source::{Source, Span};
use super::{gaps, matching};
use crate::xml::is_space;
use crate::xml::text::{common_prefix, common_suffix, in_reference};

/// A run of matched words between two longer replacements is kept only if it has at least this many bytes.
/// Shorter runs, such as "of the", occur in unrelated sentences by chance. Keeping them would cut one rewrite
/// into several edits, which would interleave with a colleague's.
const MIN_ISOLATED_MATCH_BYTES: usize = 10;

/// Whether `c` can be part of a word. Thai, Lao, Chinese and Japanese put no spaces between words, so each of
/// their characters is compared alone.
pub(super) fn is_word_char(c: char) -> bool {
    let unspaced = matches!(c, '\u{0E00}'..='\u{0EFF}' | '\u{2E80}'..='\u{9FFF}' | '\u{20000}'..);
    // Combining accents, and the vowel signs of Hebrew and Arabic.
    let mark = matches!(c, '\u{0300}'..='\u{036F}' | '\u{0591}'..='\u{05C7}' | '\u{064B}'..='\u{065F}');
    c.is_alphanumeric() && !unspaced || mark || c == '_'
}

/// The length in bytes of the first unit of `text`: a word, white space up to the end of a line, or one other
/// character. A word includes any references in it, and the `.` or `,` of a number.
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

/// What the diff compares of a [`Word`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Key<'a> {
    Word(&'a str),
    Space(&'a str),
    Tag(&'a str),
    /// The hash of a node that is matched as a whole or not at all.
    Whole(u64),
}

/// One unit of the diff: a word, a punctuation mark, white space, a tag or a whole node.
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

/// The old and the new index of each word that is kept. Equal lines are matched first, and then the words
/// between them.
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
    // Lines of only tags and white space are all alike, so a match between two of them means nothing.
    let mut same_lines = matching(old_lines.iter(), new_lines.iter());
    same_lines
        .retain(|&(line, _)| old_lines[line].iter().any(|key| matches!(key, Key::Word(_) | Key::Whole(_))));
    let mut pairs = Vec::new();
    for (old_gap, new_gap) in gaps(&same_lines, (old_lines.len(), new_lines.len())) {
        let (from, to) = (old_starts[old_gap.start], new_starts[new_gap.start]);
        let (was, now) = (&old[from..old_starts[old_gap.end]], &new[to..new_starts[new_gap.end]]);
        let kept =
            without_chance_matches(matching(was.iter().map(|w| w.key), now.iter().map(|w| w.key)), was, now);
        pairs.extend(kept.into_iter().map(|(old, new)| (from + old, to + new)));
        if let Some(line) = old_lines.get(old_gap.end) {
            pairs.extend((0..line.len()).map(|i| (old_starts[old_gap.end] + i, new_starts[new_gap.end] + i)));
        }
    }
    pairs
}

/// Drops the runs of `pairs` that probably match by chance.
fn without_chance_matches(pairs: Vec<(usize, usize)>, old: &[Word], new: &[Word]) -> Vec<(usize, usize)> {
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
    // A short run also stays if it has a whole node, if the change on one side of it is no longer than it is,
    // or if the changes around it only add or only remove words.
    let kept = runs.iter().zip(changed.windows(2)).filter(|(run, around)| {
        let words = &old[run[0].0..][..run.len()];
        let size = bytes(words);
        size >= MIN_ISOLATED_MATCH_BYTES
            || words.iter().any(|word| matches!(word.key, Key::Whole(_)))
            || around.iter().any(|&(removed, added)| removed.max(added) <= size)
            || around[0].0 + around[1].0 == 0
            || around[0].1 + around[1].1 == 0
    });
    kept.flat_map(|(run, _)| run.iter().copied()).collect()
}

/// Several spans of a source, read as one text without whatever lies between them.
pub(super) struct JoinedText {
    text: String,
    spans: Vec<Span>,
}

impl JoinedText {
    pub fn new(source: &Source, spans: Vec<Span>) -> Self {
        Self { text: spans.iter().map(|span| source.at(span)).collect(), spans }
    }

    /// The words and punctuation among `words`, without white space and tags.
    pub fn of_words(source: &Source, words: &[Word]) -> Self {
        let words = words.iter().filter(|word| matches!(word.key, Key::Word(_)));
        Self::new(source, words.map(|word| word.span.clone()).collect())
    }

    pub fn len(&self) -> usize {
        self.text.len()
    }

    /// Whether both have the same text, and that is not empty.
    pub fn reads_as(&self, other: &Self) -> bool {
        !self.text.is_empty() && self.text == other.text
    }

    /// The lengths of the common prefix and suffix, if one text is the other with a single insertion.
    pub fn pure_ends(&self, other: &Self) -> Option<(usize, usize)> {
        let (prefix, suffix) = self.ends(other);
        (prefix + suffix == self.len().min(other.len())).then_some((prefix, suffix))
    }

    /// The lengths of the common prefix and suffix, which do not overlap. The suffix is taken first, so that
    /// an added or removed element takes the white space before it along.
    fn ends(&self, other: &Self) -> (usize, usize) {
        let suffix = common_suffix(&self.text, &other.text);
        (common_prefix(&self.text[..self.len() - suffix], &other.text[..other.len() - suffix]), suffix)
    }

    /// The lengths of the common prefix and suffix. Unless the difference is a single insertion or deletion,
    /// they are shortened to whole words.
    pub fn common_ends(&self, other: &Self) -> (usize, usize) {
        self.pure_ends(other).unwrap_or_else(|| {
            let (prefix, suffix) = self.ends(other);
            let (head, tail) = (&self.text[..prefix], &self.text[self.len() - suffix..]);
            let in_word = |c| !is_space(c);
            (head.trim_end_matches(in_word).len(), tail.trim_start_matches(in_word).len())
        })
    }

    /// The spans of the source that hold this range of the joined text.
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

    /// Links the first `prefix` and the last `suffix` bytes of this text to those of `new`.
    pub fn link_ends(&self, new: &Self, prefix: usize, suffix: usize) -> Vec<Link> {
        let ends = |joined: &Self| -> Vec<_> {
            joined.spans(0..prefix).chain(joined.spans(joined.len() - suffix..joined.len())).collect()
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
