//! Keeps a suggestion from bringing back the indentation that its words had when it was made.

use std::iter::successors;

use super::Replacement;
use super::place::text_within;
use super::search::is_newer;
use crate::xml::{is_name_char, is_space, tag_name};
use crate::{Doc, Patch};

/// Bounds the time that a long suggestion takes.
const MAX_GAPS_SEARCHED: usize = 256;
/// How many units of white space are read on each side of the replaced text.
const MAX_INDENTATION: usize = 256;

fn leading_space(text: &str) -> &str {
    &text[..text.len() - text.trim_ascii_start().len()]
}

fn trailing_space(text: &str) -> &str {
    &text[text.trim_ascii_end().len()..]
}

/// Each word of a text, with the white space before it. White space at the end comes with an empty word.
fn spaced_words(mut text: &str) -> impl Iterator<Item = (&str, &str)> {
    std::iter::from_fn(move || {
        let (space, rest) = text.split_at(leading_space(text).len());
        let (word, after) = rest.split_at(rest.find(is_space).unwrap_or(rest.len()));
        (!std::mem::replace(&mut text, after).is_empty()).then_some((space, word))
    })
}

/// A stretch of white space in or beside the replaced text: how it was, how it is now, and the word after it.
struct Gap<'a> {
    was: &'a str,
    now: String,
    word: &'a str,
}

fn gaps_of<'a>(doc: &Doc, Replacement { place, old, .. }: &'a Replacement, patch: &Patch) -> Vec<Gap<'a>> {
    let [before, now, after] = [
        patch.from.saturating_sub(MAX_INDENTATION)..patch.from,
        patch.from..patch.to,
        patch.to..patch.to + MAX_INDENTATION,
    ]
    .map(|range| text_within(doc, range));
    let beside = |was: &'a str, now: &str, word| {
        (was.contains('\n') && now.contains('\n')).then(|| Gap { was, now: now.into(), word })
    };
    let first_word = spaced_words(old).next().map_or("", |(_, word)| word);
    let inside = spaced_words(old).zip(spaced_words(&now));
    let inside = inside.map(|((was, word), (now, _))| Gap { was, now: now.into(), word });
    beside(trailing_space(&place.before), trailing_space(&before), first_word)
        .into_iter()
        .chain(inside)
        .chain(beside(leading_space(&place.after), leading_space(&after), ""))
        .collect()
}

/// Gives the new text of `patches` the white space that the replaced text has now, wherever it repeats what that had.
/// The replaced text must differ from that of `replacements` only in white space.
pub(super) fn follow_indentation(doc: &Doc, replacements: &[Replacement], patches: &mut [Patch]) {
    let gaps: Vec<_> =
        replacements.iter().zip(&*patches).flat_map(|(it, patch)| gaps_of(doc, it, patch)).collect();
    let has_changed = gaps.iter().any(|gap| gap.was != gap.now);
    let moves_no_lines = replacements.iter().all(|it| !it.old.contains('\n'));
    // The new text mostly has the old words in their order, so each search starts where the last one ended.
    let mut next = 0;
    for (Replacement { place, .. }, patch) in replacements.iter().zip(patches) {
        // What is moved has lines of its own, which follow the text that it removes.
        if let Some(text) =
            moves_no_lines.then(|| indented_like_sibling(doc, patch, place.clock, has_changed)).flatten()
        {
            patch.text = text;
            continue;
        }
        let mut text = String::new();
        for (space, word) in spaced_words(&patch.text) {
            let nearby = || (next..gaps.len()).chain(0..next).take(MAX_GAPS_SEARCHED);
            let same = nearby().find(|&at| (gaps[at].was, gaps[at].word) == (space, word));
            let alike = || nearby().find(|&at| space.contains('\n') && gaps[at].was == space);
            let gap = same.or_else(alike).filter(|_| has_changed && !space.is_empty());
            text.extend([gap.map_or(space, |at| &gaps[at].now), word]);
            next = same.map_or(next, |at| at + 1);
        }
        patch.text = text;
    }
}

/// The last line break of some white space, with the indentation after it.
fn line_start(space: &str) -> Option<&str> {
    space.rfind('\n').map(|at| &space[at..])
}

/// For a patch that starts a line with a new or split element, its text with the indentation of the element of that
/// name that it follows. `None` unless that has been re-indented since `clock`, or white space nearby `has_changed`.
fn indented_like_sibling(doc: &Doc, patch: &Patch, clock: u64, has_changed: bool) -> Option<String> {
    let starts_element =
        |word: &str| word.strip_prefix('<').is_some_and(|rest| rest.starts_with(is_name_char));
    let (space, tag) = spaced_words(&patch.text).find(|(space, _)| space.contains('\n'))?;
    let name = Some(tag).filter(|tag| starts_element(tag)).map(tag_name)?;
    let mut around = successors(doc.edge_at(patch.from.checked_sub(1)?), |&edge| doc.parent(edge).ok()?);
    let start = doc.range(around.find(|&edge| doc.name(edge).is_ok_and(|own| own == name))?)?.start;
    let before = text_within(doc, start.saturating_sub(MAX_INDENTATION)..start);
    let (was, now) = (line_start(space)?, line_start(trailing_space(&before))?);
    let is_due = has_changed || is_newer(doc, start - now.len()..start, clock);
    // A line that starts with text may be preformatted.
    let indent = |(space, word): (&str, &str)| {
        if word.starts_with('<') { space.replace(was, now) + word } else { [space, word].concat() }
    };
    is_due.then(|| spaced_words(&patch.text).map(indent).collect())
}
