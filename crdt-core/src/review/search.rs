//! Finds a place by its words, after they have been deleted and written again, as a cut and paste or an upload may do.

use std::ops::Range;

use memchr::memmem;

use super::Place;
use crate::Doc;
use crate::query::{Anchor, Bias};
use crate::xml::is_space;
use crate::xml::text::width;

/// Words with fewer bytes than this are too common, so this many of the text around them must match too.
const DISTINCTIVE: usize = 12;
/// At least this many of those must be on each side.
const PADDING: usize = 3;
/// Only this many matches are compared, which bounds the time in a repetitive text.
const MAX_CANDIDATES: usize = 2000;
/// At how many points a match is asked whether it is newer than the place.
const SAMPLES: usize = 8;

pub(super) fn without_space(text: &str) -> String {
    text.replace(is_space, "")
}

/// A document's text with no white space, since re-indenting changes that.
pub(super) struct Words {
    text: String,
    /// Where each word starts: its byte in `text`, and its offset in the document.
    starts: Vec<(usize, usize)>,
}

impl Words {
    pub fn of(doc: &Doc) -> Self {
        let (mut words, mut offset) = (Self { text: String::new(), starts: vec![(0, 0)] }, 0);
        for word in doc.to_xml().split(is_space) {
            if !word.is_empty() {
                words.starts.push((words.text.len(), offset));
                words.text.push_str(word);
            }
            offset += width(word) + 1;
        }
        words
    }

    /// The document's offset for a byte. Between two words, it is before the white space or after it.
    fn offset(&self, byte: usize, is_after_space: bool) -> usize {
        let next = self.starts.partition_point(|&(start, _)| start < byte + usize::from(is_after_space));
        let (start, offset) = self.starts[next.saturating_sub(1)];
        offset + width(&self.text[start..byte])
    }

    /// The text that reads as the place did, and has the most of its old surroundings. It must be newer than the place,
    /// or overlap `near`, which is what its anchors still hold.
    pub fn find(&self, doc: &Doc, place: &Place, near: Range<usize>) -> Option<Range<usize>> {
        let [head, tail, before, after] =
            [&place.head, &place.tail, &place.before, &place.after].map(|text| without_space(text));
        let padding = if head.len() < DISTINCTIVE && tail.is_empty() { PADDING } else { 0 };
        let left = &before[before.floor_char_boundary(before.len().saturating_sub(padding))..];
        let right = &after[..after.ceil_char_boundary(padding)];
        let (needle, text) = ([left, &head, right].concat(), self.text.as_bytes());
        let candidate = |found: usize| {
            let (start, mut end) = (found + left.len(), found + left.len() + head.len());
            let reach = text.len().min(end + 2 * place.len());
            end += memmem::find(&text[end..reach], tail.as_bytes())? + tail.len();
            let context = same_len(&mut text[..start].iter().rev(), &mut before.as_bytes().iter().rev())
                + same_len(&mut text[end..].iter(), &mut after.as_bytes().iter());
            if padding > 0 && context < DISTINCTIVE.min(before.len() + after.len()) {
                return None;
            }
            let matched = self.offset(found, true)..self.offset(end + right.len(), false);
            let is_near = matched.start < near.end && near.start < matched.end;
            (is_near || is_newer(doc, matched, place.clock)).then_some((context, is_near, start, end))
        };
        let matches = memmem::find_iter(text, needle.as_bytes()).take(if needle.is_empty() {
            0
        } else {
            MAX_CANDIDATES
        });
        let (.., start, end) = matches.filter_map(candidate).max()?;
        if place.len == 0 {
            let at = self.offset(start, place.before.ends_with(is_space));
            return Some(at..at);
        }
        let last = if place.tail.is_empty() { &place.head } else { &place.tail };
        let range =
            self.offset(start, !place.head.starts_with(is_space))..self.offset(end, last.ends_with(is_space));
        Some(range).filter(|range| !range.is_empty())
    }
}

fn same_len(a: &mut dyn Iterator<Item = &u8>, b: &mut dyn Iterator<Item = &u8>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).count()
}

/// Whether some of a range was written after `clock`.
pub(super) fn is_newer(doc: &Doc, range: Range<usize>, clock: u64) -> bool {
    let last = range.len().saturating_sub(1) as u64;
    (0..=SAMPLES as u64).map(|sample| range.start + (last * sample / SAMPLES as u64) as usize).any(|at| {
        Anchor::at(doc.engine(), at, Bias::Right, false).is_ok_and(|anchor| anchor.atom.clock > clock)
    })
}
