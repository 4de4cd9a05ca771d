//! Measuring how far a saved text is from a text that it may be an edit of.

use std::ops::Range;

use crate::diff::{differences, words};

/// The cost of one byte of a word in text. A name or a character of markup costs 1.
const LETTER: usize = 16;
/// The cost of removing a word that another replaces, whatever its length.
///
/// Suppose that two people replace the same word. If short words cost less, and the colleague's word is shorter
/// than the original, then the save would seem to be an edit of the colleague's text, which its author never saw.
const REPLACED_WORD: usize = 8 * LETTER;

/// The cost of editing `base` into `saved`.
///
/// Markup costs little, because two people who each add an element write the same tags. Deleting costs double, so
/// that a save must have most of a colleague's words before it counts as having started from them.
pub fn distance(base: &str, saved: &str) -> usize {
    let weight = |text: &str, range: Range<usize>| -> usize {
        let mut end = range.start;
        let each = words(&text[range]).map(|word| {
            let before = &text[..end];
            end += word.len();
            let name = before.ends_with('<') || before.ends_with("</") || text[end..].starts_with('=');
            if name || !word.starts_with(char::is_alphanumeric) { 1 } else { LETTER * word.len() }
        });
        each.sum()
    };
    let cost = |(old, new): (Range<usize>, Range<usize>)| match (&base[old.clone()], &saved[new.clone()]) {
        (was, now) if is_correction(was, now) => LETTER,
        (was, now)
            if !now.is_empty() && words(was).count() == 1 && was.starts_with(char::is_alphanumeric) =>
        {
            REPLACED_WORD + weight(saved, new)
        }
        _ => 2 * weight(base, old) + weight(saved, new),
    };
    differences(base, saved).into_iter().map(cost).sum()
}

/// Whether one word is the other with a typo corrected: a change of case, of up to one letter in four, or a swap of
/// two letters. Two people seldom write such similar words at one place by chance. That is not true of numbers, so
/// they never count.
fn is_correction(old: &str, new: &str) -> bool {
    let letters = |word: &str| -> Vec<char> { word.chars().flat_map(char::to_lowercase).collect() };
    let is_word = |word: &str| !word.is_empty() && word.chars().all(char::is_alphabetic);
    if !is_word(old) || !is_word(new) {
        return false;
    }
    let (old, new) = (letters(old), letters(new));
    let start = old.iter().zip(&new).take_while(|(a, b)| a == b).count();
    let end = old[start..].iter().rev().zip(new[start..].iter().rev()).take_while(|(a, b)| a == b).count();
    let (was, now) = (&old[start..old.len() - end], &new[start..new.len() - end]);
    let is_swap = was.len() == 2 && was.iter().eq(now.iter().rev());
    is_swap || 4 * was.len().max(now.len()) <= old.len().max(new.len())
}
