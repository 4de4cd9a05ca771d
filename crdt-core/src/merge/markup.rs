//! Merges one side's wraps, unwraps, splits and joins with the other side's edits, treating each tag as a
//! word.

use super::diff3::{Segments, chunks, merge_value};

use super::{BASE, OURS};
use crate::xml::piece::Pieces;
use crate::xml::{self, Kind, is_space};

/// Merges three pieces of content in which every tag has its partner. It succeeds only if one side changed
/// nothing but tags and white space, and each of the other side's edits is balanced by itself.
///
/// Tags are all much alike, so a diff of texts that differ in more than that could pair the wrong ones.
pub(super) fn merge(texts: [&str; 3]) -> Option<String> {
    let [base, ours, theirs] = texts.map(cut);
    let (base, ours, theirs) = (base?, ours?, theirs?);
    let retagging_side = [&ours, &theirs].iter().position(|side| side.1 == base.1)? + OURS;
    let mut merged = String::new();
    for chunk in chunks(&[base.0, ours.0, theirs.0]) {
        let text = merge_value(chunk)?;
        if text != chunk[retagging_side] {
            // An edit by the other side must not cross a tag, or be half of a wrap of its own.
            [chunk[BASE], text].iter().try_for_each(|part| Pieces::of_content(part).ok().map(drop))?;
        }
        merged.push_str(text);
    }
    Pieces::of_content(&merged).ok().map(|_| merged)
}

/// Cuts the text into tags, words and white space. Also returns the text without its tags and white space.
fn cut(text: &str) -> Option<(Segments<'_>, String)> {
    let (mut ends, mut words, mut in_word) = (vec![0], String::new(), false);
    for token in xml::tokens(text) {
        let token = token.ok()?;
        if !matches!(token.kind, Kind::Text | Kind::Reference) {
            if !matches!(token.kind, Kind::Start | Kind::End | Kind::Empty) {
                words.push_str(&text[token.range.clone()]);
            }
            ends.push(token.range.end);
            in_word = false;
            continue;
        }
        let mut in_space = false;
        for (at, c) in text[token.range.clone()].char_indices() {
            let continues_segment = if is_space(c) { in_space } else { in_word };
            if continues_segment {
                ends.pop();
            }
            ends.push(token.range.start + at + c.len_utf8());
            (in_space, in_word) = (is_space(c), !is_space(c));
            words.extend(in_word.then_some(c));
        }
    }
    Some((Segments::new(text, ends), words))
}
