//! Edits of a value. Offsets are bytes, and a value includes its quotes.

use std::ops::Range;

use crate::reconcile::matching;
use crate::xml::is_space;
use crate::xml::text::{common_prefix, common_suffix};

/// Replaces `old` in the earlier value by `len` bytes, which can be read from the later one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Splice {
    pub old: Range<usize>,
    pub len: usize,
}

/// The stretches that sorted `splices` leave alone. Each is given as its range in the earlier value, and its start
/// in the later one.
pub(crate) fn kept(splices: &[Splice], old_len: usize) -> impl Iterator<Item = (Range<usize>, usize)> {
    let (mut old, mut new) = (0, 0usize);
    splices.iter().cloned().chain([Splice { old: old_len..old_len, len: 0 }]).map(move |splice| {
        let stretch = (old..splice.old.start, new);
        (old, new) = (splice.old.end, new.saturating_add(stretch.0.len()).saturating_add(splice.len));
        stretch
    })
}

/// Whether `splices`, which may have come from anyone, turn `old` into `new`.
pub(crate) fn fits(splices: &[Splice], old: &str, new: &str) -> bool {
    let mut end = 0;
    let is_kept = |(range, start): (Range<usize>, usize)| {
        end = start.saturating_add(range.len());
        old.get(range).is_some_and(|text| new.get(start..end) == Some(text))
    };
    splices.iter().all(|splice| splice.old.start <= splice.old.end)
        && kept(splices, old.len()).all(is_kept)
        && end == new.len()
}

/// A guess at the edits between two values, by words. It goes inside a word only to insert or to delete, so
/// that two replacements of one word are seen to overlap.
pub(crate) fn diff(old: &str, new: &str) -> Vec<Splice> {
    let (old_words, new_words) = (words(old), words(new));
    let pairs = matching(
        old_words.iter().map(|word| &old[word.clone()]),
        new_words.iter().map(|word| &new[word.clone()]),
    );
    let pairs = pairs.into_iter().map(|(a, b)| (old_words[a].clone(), new_words[b].clone()));
    let mut gaps = Vec::<(Range<usize>, Range<usize>)>::new();
    let (mut old_end, mut new_end) = (0, 0);
    for (a, b) in pairs.chain([(old.len()..old.len(), new.len()..new.len())]) {
        match gaps.last_mut() {
            _ if (old_end, new_end) == (a.start, b.start) => {}
            // Two replacements with only spaces between them count as one.
            Some(last) if old[last.0.end..old_end].chars().all(is_space) => {
                (last.0.end, last.1.end) = (a.start, b.start)
            }
            _ => gaps.push((old_end..a.start, new_end..b.start)),
        }
        (old_end, new_end) = (a.end, b.end);
    }
    let splice = |(a, b): (Range<usize>, Range<usize>)| {
        let prefix = common_prefix(&old[a.clone()], &new[b.clone()]);
        let suffix = common_suffix(&old[a.start + prefix..a.end], &new[b.start + prefix..b.end]);
        if prefix + suffix == a.len().min(b.len()) {
            Splice { old: a.start + prefix..a.end - suffix, len: b.len() - prefix - suffix }
        } else {
            Splice { old: a, len: b.len() }
        }
    };
    gaps.into_iter().map(splice).collect()
}

/// Cuts a text into runs of letters and digits, and single other characters.
fn words(text: &str) -> Vec<Range<usize>> {
    let (mut words, mut in_word) = (Vec::<Range<usize>>::new(), false);
    for (at, c) in text.char_indices() {
        let is_letter = c.is_ascii_alphanumeric() || !c.is_ascii();
        match words.last_mut() {
            Some(word) if in_word && is_letter => word.end = at + c.len_utf8(),
            _ => words.push(at..at + c.len_utf8()),
        }
        in_word = is_letter;
    }
    words
}
