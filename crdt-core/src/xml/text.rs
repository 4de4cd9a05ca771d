//! Converts between byte and UTF-16 offsets, finds where source text may be cut, and defines patches.

use std::ops::Range;

use crate::sort::Order;

/// Replaces the source text from `from` to `to`, both in UTF-16 units.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Patch {
    /// Where the replaced text starts.
    pub from: usize,
    /// Where it ends.
    pub to: usize,
    /// What takes its place.
    pub text: String,
}

impl Patch {
    /// The smallest patch that turns `old` into `new`, where `old` starts at the UTF-16 offset `from`.
    /// Returns `None` if they are equal.
    pub(crate) fn between(from: usize, old: &str, new: &str) -> Option<Self> {
        let prefix = common_prefix(old, new);
        let suffix = common_suffix(&old[prefix..], &new[prefix..]);
        let (removed, text) = (&old[prefix..old.len() - suffix], &new[prefix..new.len() - suffix]);
        let from = from + width(&old[..prefix]);
        (removed != text).then(|| Self { from, to: from + width(removed), text: text.to_owned() })
    }
}

/// The length of `text` in UTF-16 units.
pub(crate) fn width(text: &str) -> usize {
    if text.is_ascii() {
        return text.len();
    }
    // Each byte that starts a character counts once, and one that starts a four-byte character counts twice.
    // The sum of a chunk fits in a byte, which lets the compiler add many at once.
    let units = |&byte: &u8| u8::from(byte & 0xC0 != 0x80) + u8::from(byte >= 0xF0);
    text.as_bytes().chunks(96).map(|chunk| usize::from(chunk.iter().map(units).sum::<u8>())).sum()
}

/// The byte offset of UTF-16 offset `units`, unless that is inside a character or past the end.
pub(crate) fn byte_offset(text: &str, units: usize) -> Option<usize> {
    if text.as_bytes().get(..units).is_some_and(<[u8]>::is_ascii) {
        return Some(units);
    }
    let mut seen = 0;
    for (at, c) in text.char_indices() {
        if seen >= units {
            return (seen == units).then_some(at);
        }
        seen += c.len_utf16();
    }
    (seen == units).then_some(text.len())
}

/// Whether `text` may be cut at byte `at`. The indivisible units are a character, a CRLF pair and a
/// reference.
pub(crate) fn is_boundary(text: &str, at: usize) -> bool {
    let Some((before, after)) = text.split_at_checked(at) else { return false };
    let divides_reference = || {
        after.trim_start_matches(in_reference).starts_with(';')
            && before.trim_end_matches(in_reference).ends_with('&')
    };
    !(before.ends_with('\r') && after.starts_with('\n') || divides_reference())
}

/// Whether `c` may stand between the `&` and the `;` of a reference.
pub(crate) fn in_reference(c: char) -> bool {
    crate::xml::is_name_char(c) || c == '#'
}

/// The length in bytes of the indivisible unit that starts `text`.
pub(crate) fn first_unit_len(text: &str) -> usize {
    (1..text.len()).find(|&len| is_boundary(text, len)).unwrap_or(text.len())
}

/// The length in bytes of the longest common prefix that divides no unit.
pub(crate) fn common_prefix(a: &str, b: &str) -> usize {
    let same = a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count();
    (1..=same).rev().find(|&len| is_boundary(a, len) && is_boundary(b, len)).unwrap_or(0)
}

/// The length in bytes of the longest common suffix that divides no unit.
pub(crate) fn common_suffix(a: &str, b: &str) -> usize {
    let same = a.bytes().rev().zip(b.bytes().rev()).take_while(|(a, b)| a == b).count();
    let cuts_both = |&len: &usize| is_boundary(a, a.len() - len) && is_boundary(b, b.len() - len);
    (1..=same).rev().find(cuts_both).unwrap_or(0)
}

/// Combines patches that are applied one after the other. Returns each changed range in the text before all
/// of them and in the text after, in UTF-16 units.
pub(crate) fn compose(patches: &[Patch]) -> Vec<(Range<usize>, Range<usize>)> {
    let mut hunks = Vec::new();
    // A pass is a run of patches that go from left to right. Each pass is merged into the hunks so far.
    for pass in patches.chunk_by(|patch, next| patch.from + width(&patch.text) <= next.from) {
        // Express the hunks and the patches as ranges of the text before this pass. Each gets two numbers:
        // how much the earlier passes grew that range, and how much this pass grows it.
        let earlier = hunks.into_iter().map(|(old, new): (Range<usize>, Range<usize>)| {
            (new.len() as isize - old.len() as isize, 0, new)
        });
        let mut grown = 0;
        let later = pass.iter().map(|patch| {
            let between = patch.from.wrapping_sub_signed(grown)..patch.to.wrapping_sub_signed(grown);
            let growth = width(&patch.text) as isize - between.len() as isize;
            grown += growth;
            (0, growth, between)
        });
        let mut all: Vec<_> = earlier.chain(later).collect();
        all.order_by_key(|(.., between)| between.start);
        all.dedup_by(|next, hunk| {
            let touch = next.2.start <= hunk.2.end;
            if touch {
                *hunk = (hunk.0 + next.0, hunk.1 + next.1, hunk.2.start..hunk.2.end.max(next.2.end));
            }
            touch
        });
        let (mut before, mut after) = (0, 0);
        let to_hunk = |(earlier, later, Range { start, end }): (isize, isize, Range<usize>)| {
            let from = (start.wrapping_sub_signed(before), start.wrapping_add_signed(after));
            (before, after) = (before + earlier, after + later);
            (from.0..end.wrapping_sub_signed(before), from.1..end.wrapping_add_signed(after))
        };
        hunks = all.into_iter().map(to_hunk).collect();
    }
    hunks
}
