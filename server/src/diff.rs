//! Compares two texts, and cuts the differences into hunks for a person to read.

use std::ops::Range;

use serde::Serialize;

/// The most bytes of its line that are shown on each side of a difference.
const CONTEXT: usize = 100;
/// The most bytes that are shown of one removed or added text.
const MAX_PART: usize = 2000;
/// The most differences that are shown of one file.
const MAX_DIFFERENCES: usize = 200;

/// The byte ranges in which two texts differ. They are compared by lines, and then by words within the lines that
/// differ.
pub fn differences(old: &str, new: &str) -> Vec<(Range<usize>, Range<usize>)> {
    let lines = differing_pieces([old, new].map(|text| text.split_inclusive('\n').collect()), [0, 0]);
    let by_word = |(a, b): (Range<usize>, Range<usize>)| {
        differing_pieces(
            [&old[a.clone()], &new[b.clone()]].map(|text| words(text).collect()),
            [a.start, b.start],
        )
    };
    lines.into_iter().flat_map(by_word).collect()
}

/// Compares two sequences of pieces that start at the given byte offsets, and returns the byte ranges that differ.
fn differing_pieces([old, new]: [Vec<&str>; 2], starts: [usize; 2]) -> Vec<(Range<usize>, Range<usize>)> {
    let offsets = [(&old, starts[0]), (&new, starts[1])].map(|(pieces, mut at)| {
        let mut offsets = vec![at];
        for piece in pieces {
            at += piece.len();
            offsets.push(at);
        }
        offsets
    });
    let bytes = |side: usize, range: Range<usize>| offsets[side][range.start]..offsets[side][range.end];
    crdt_core::diff(&old, &new).into_iter().map(|(old, new)| (bytes(0, old), bytes(1, new))).collect()
}

/// Splits a text into runs of letters and digits, and single other characters. From Thai (U+0E00) on, many scripts
/// have no spaces, so each character there is a word.
pub fn words(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let run = text.find(|c: char| !c.is_alphanumeric() || c >= '\u{e00}').unwrap_or(text.len());
        let (word, rest) = text.split_at(run.max(text.chars().next()?.len_utf8()));
        text = rest;
        Some(word)
    })
}

#[derive(Serialize)]
pub struct Diff {
    pub hunks: Vec<Hunk>,
    /// The number of further differences, which are left out.
    more: usize,
}

/// Differences that are close together, with the text around them.
#[derive(Serialize)]
pub struct Hunk {
    /// The line of the first difference in the new text, from 1.
    line: usize,
    parts: Vec<Part>,
}

#[derive(Serialize)]
#[serde(tag = "kind", content = "text", rename_all = "lowercase")]
enum Part {
    Same(String),
    Removed(String),
    Added(String),
}

impl Diff {
    pub fn between(old: &str, new: &str) -> Self {
        let mut all: Vec<(Range<usize>, Range<usize>)> = Vec::new();
        for (was, now) in differences(old, new) {
            match all.last_mut() {
                // A rewritten sentence would otherwise be cut up at each space.
                Some(last) if &new[last.1.end..now.start] == " " => {
                    (last.0.end, last.1.end) = (was.end, now.end)
                }
                _ => all.push((was, now)),
            }
        }
        let more = all.len().saturating_sub(MAX_DIFFERENCES);
        all.truncate(MAX_DIFFERENCES);
        let is_close = |gap: &str| gap.len() <= 2 * CONTEXT && gap.matches('\n').count() <= 1;
        let (mut line, mut counted) = (1, 0);
        let hunks = all.chunk_by(|a, b| is_close(&new[a.1.end..b.1.start])).map(|group| {
            let start = group[0].1.start;
            line += new[std::mem::replace(&mut counted, start)..start].matches('\n').count();
            let (mut parts, mut done) = (Vec::new(), start - context_before(new, start).len());
            for (was, now) in group {
                parts.push(Part::Same(new[std::mem::replace(&mut done, now.end)..now.start].into()));
                parts.extend([
                    Part::Removed(shorten(&old[was.clone()])),
                    Part::Added(shorten(&new[now.clone()])),
                ]);
            }
            parts.push(Part::Same(context_after(new, done).into()));
            parts.retain(|(Part::Same(text) | Part::Removed(text) | Part::Added(text))| !text.is_empty());
            Hunk { line, parts }
        });
        Self { hunks: hunks.collect(), more }
    }
}

/// The part of its line that is shown before `offset`.
pub fn context_before(text: &str, offset: usize) -> &str {
    text[text.ceil_char_boundary(offset.saturating_sub(CONTEXT))..offset]
        .rsplit('\n')
        .next()
        .unwrap_or_default()
}

/// The part of its line that is shown after `offset`.
pub fn context_after(text: &str, offset: usize) -> &str {
    text[offset..text.floor_char_boundary(offset + CONTEXT)].split(['\r', '\n']).next().unwrap_or_default()
}

fn shorten(text: &str) -> String {
    if text.len() <= MAX_PART {
        text.into()
    } else {
        format!("{} …", &text[..text.floor_char_boundary(MAX_PART)])
    }
}
