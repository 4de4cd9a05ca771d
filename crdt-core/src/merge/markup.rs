//! Merging one side's wraps, unwraps, splits and joins with the other side's edits, tag by tag.

use super::diff3::{Cut, stretches};
use super::tags::changed;
use crate::xml::piece::Pieces;
use crate::xml::{self, Kind, is_space};

/// The merge of three balanced stretches, if one side changed only tags and the other no tag of its own.
///
/// Tags are all much alike, so a comparison of two texts that differ in more could pair the wrong ones.
pub(super) fn merge(texts: [&str; 3]) -> Option<String> {
    let [base, ours, theirs] = texts.map(cut);
    let (base, ours, theirs) = (base?, ours?, theirs?);
    let marker = [&ours, &theirs].iter().position(|side| side.1 == base.1)? + 1;
    let mut merged = String::new();
    for stretch in stretches(&[base.0, ours.0, theirs.0]) {
        let text = changed(stretch)?;
        if text != stretch[marker] {
            // An edit inside one element must stay inside it, and must not be a wrap of its own.
            [stretch[0], text].iter().try_for_each(|part| Pieces::of_fragment(part).ok().map(drop))?;
        }
        merged.push_str(text);
    }
    Pieces::of_fragment(&merged).ok().map(|_| merged)
}

/// The text cut into tags, words and white space, and its words alone.
fn cut(text: &str) -> Option<(Cut<'_>, String)> {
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
            if if is_space(c) { in_space } else { in_word } {
                ends.pop();
            }
            ends.push(token.range.start + at + c.len_utf8());
            (in_space, in_word) = (is_space(c), !is_space(c));
            words.extend(in_word.then_some(c));
        }
    }
    Some((Cut::at(text, ends), words))
}
