//! Where a thread is: two anchors, and the words by which it is found again if they fail.

use std::cell::OnceCell;
use std::ops::Range;

use super::search::{Words, without_space};
use super::{Replacement, State, Subject, Thread};
use crate::query::{Anchor, Bias, check_range};
use crate::sort::Order;
use crate::{Doc, Patch, Result, Timestamp};

/// A place keeps its words whole up to twice this many units, and otherwise this many from each end.
const KEPT: usize = 120;
/// How many units of the text on either side it keeps.
const CONTEXT: usize = 40;
/// Inside a tag, an anchor only counts units. This many of them must still read the same on one side.
const CONTEXT_IN_TAG: usize = 6;

#[derive(Clone)]
pub struct Place {
    /// These stay with its first and last character. For an empty place, they stay with its two neighbours.
    pub(crate) from: Anchor,
    pub(crate) to: Anchor,
    /// The document's clock when the place was made. The same words in older text are others, and not its own.
    pub(crate) clock: u64,
    pub(crate) len: u64,
    /// Whether it is one whole element, which it then stays however that grows or shrinks.
    pub(crate) is_element: bool,
    /// Its words. If they are many, `head` has the first and `tail` the last.
    pub(crate) head: String,
    pub(crate) tail: String,
    pub(crate) before: String,
    pub(crate) after: String,
}

/// Where a thread is now.
#[derive(Clone, Debug, PartialEq)]
pub struct Placement {
    pub kind: PlacementKind,
    /// One for each replacement of a suggestion, and otherwise one. A detached thread has an empty range where its words
    /// were, or no ranges if that is no longer known.
    pub ranges: Vec<Range<usize>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PlacementKind {
    /// Its words read as they did, apart from white space.
    Intact,
    /// They have been edited. A suggestion can then not be accepted.
    Changed,
    /// They are gone.
    Detached,
}
use PlacementKind::{Changed, Detached, Intact};

impl PlacementKind {
    pub fn name(self) -> &'static str {
        match self {
            Intact => "intact",
            Changed => "changed",
            Detached => "detached",
        }
    }
}

impl Placement {
    /// From the start of its first range to the end of its last.
    pub fn span(&self) -> Option<Range<usize>> {
        self.ranges.iter().cloned().reduce(|all, next| all.start.min(next.start)..all.end.max(next.end))
    }
}

/// The text of a range, which is first cut to the document and to whole characters.
pub(super) fn text_within(doc: &Doc, range: Range<usize>) -> String {
    let range = within(doc, range);
    if range.is_empty() { String::new() } else { doc.engine().text(range) }
}

fn within(doc: &Doc, range: Range<usize>) -> Range<usize> {
    let floor = |at: usize| at - usize::from(check_range(doc.engine(), &(at..at)).is_err());
    floor(range.start.min(doc.len_utf16()))..floor(range.end.min(doc.len_utf16()))
}

fn element_at(doc: &Doc, offset: usize) -> Option<Range<usize>> {
    doc.range(doc.edge_at(offset)?)
}

fn anchors(doc: &Doc, range: &Range<usize>) -> Result<[Anchor; 2]> {
    let [first, last] = if range.is_empty() { [Bias::Left, Bias::Right] } else { [Bias::Right, Bias::Left] };
    Ok([
        Anchor::at(doc.engine(), range.start, first, true)?,
        Anchor::at(doc.engine(), range.end, last, true)?,
    ])
}

impl Place {
    pub fn new(doc: &Doc, range: Range<usize>) -> Result<Self> {
        check_range(doc.engine(), &range)?;
        let ([from, to], Range { start, end }) = (anchors(doc, &range)?, range.clone());
        let (head, tail) =
            if range.len() > 2 * KEPT { (start..start + KEPT, end - KEPT..end) } else { (range, 0..0) };
        let [head, tail, before, after] =
            [head, tail, start.saturating_sub(CONTEXT)..start, end..end + CONTEXT]
                .map(|part| text_within(doc, part));
        Ok(Self {
            from,
            to,
            clock: doc.clock(),
            len: (end - start) as u64,
            is_element: element_at(doc, start) == Some(start..end),
            head,
            tail,
            before,
            after,
        })
    }

    /// The words that it was made on, with the middle left out if they are many.
    pub fn quote(&self) -> String {
        [self.head.as_str(), if self.tail.is_empty() { "" } else { " … " }, &self.tail].concat()
    }

    /// Its length when it was made. A client may have sent any number, so this keeps sums with it from overflowing.
    pub(super) fn len(&self) -> usize {
        self.len.min(1 << 28) as usize
    }

    pub(super) fn bytes(&self) -> usize {
        self.head.len() + self.tail.len() + self.before.len() + self.after.len()
    }
}

/// Finds places in one state of a document.
pub struct Locator<'a> {
    doc: &'a Doc,
    /// Made at the first search, which costs O(document). `None` if this locator goes by anchors alone.
    words: Option<OnceCell<Words>>,
}

impl<'a> Locator<'a> {
    pub fn new(doc: &'a Doc) -> Self {
        Self { doc, words: Some(OnceCell::new()) }
    }

    /// A locator that does not search, and so is quick enough for every key.
    pub(crate) fn by_anchors(doc: &'a Doc) -> Self {
        Self { doc, words: None }
    }

    pub fn thread(&self, thread: &Thread) -> Placement {
        let places: Vec<_> = match (&thread.subject, &thread.state) {
            (Subject::Suggestion(_), State::Accepted(Some(change), places))
                if self.doc.effect(*change) > 0 =>
            {
                places.iter().map(|place| self.place(place)).collect()
            }
            (Subject::Suggestion(all), _) => all.iter().map(|it| self.replacement(it)).collect(),
            (Subject::Displaced(work), _) => {
                let at = work.record.offset(self.doc.engine());
                vec![(if at.is_some() { Intact } else { Detached }, at.map(|at| at..at))]
            }
            (subject, _) => subject.place().map(|place| self.place(place)).into_iter().collect(),
        };
        let kind = places.iter().map(|(kind, _)| *kind).max().unwrap_or(Detached);
        Placement {
            kind,
            ranges: places.into_iter().map(|(_, range)| range).collect::<Option<_>>().unwrap_or_default(),
        }
    }

    /// As [`Self::thread`], but an open suggestion that would no longer be well-formed counts as changed.
    pub fn checked(&self, thread: &Thread) -> Placement {
        let placement = self.thread(thread);
        let is_due = placement.kind == Intact && thread.is_open();
        let breaks = is_due && self.doc.check_edits(&patches(thread, &placement)).is_err();
        Placement { kind: if breaks { Changed } else { placement.kind }, ..placement }
    }

    fn replacement(
        &self,
        Replacement { place, old, .. }: &Replacement,
    ) -> (PlacementKind, Option<Range<usize>>) {
        match self.place(place) {
            (Intact, Some(range)) => {
                let now = text_within(self.doc, range.clone());
                let is_same = now.split_ascii_whitespace().eq(old.split_ascii_whitespace());
                (if is_same && now.is_empty() == old.is_empty() { Intact } else { Changed }, Some(range))
            }
            other => other,
        }
    }

    pub(super) fn place(&self, place: &Place) -> (PlacementKind, Option<Range<usize>>) {
        let (from, to) = (self.doc.resolve(&place.from), self.doc.resolve(&place.to));
        let (first, last) =
            (from.filter(|_| self.is_shown(&place.from)), to.filter(|_| self.is_shown(&place.to)));
        let anchored = match from.zip(to) {
            _ if place.len == 0 => self.point(place, first, last).map(|at| at..at),
            _ if place.is_element && first.is_some() => first.and_then(|at| element_at(self.doc, at)),
            // If it has grown that much, one end has been moved away from the other.
            Some((from, to)) if from < to && (to - from) / 4 <= place.len() + KEPT => Some(from..to),
            _ => None,
        };
        if let Some(range) =
            anchored.clone().filter(|range| place.len == 0 || self.reads_the_same(place, range))
        {
            return (Intact, Some(range));
        }
        let rest = anchored.or_else(|| self.rest_of(place, first, last));
        // Inside a tag an anchor only counts units, so its words may be anywhere in that tag by now.
        let around = |at: usize| self.doc.token_around(at).unwrap_or(at..at);
        let near =
            rest.as_ref().map(|rest| around(rest.start).start..around(rest.end).end).unwrap_or_default();
        let search =
            |words: &OnceCell<Words>| words.get_or_init(|| Words::of(self.doc)).find(self.doc, place, near);
        if let Some(range) = self.words.as_ref().and_then(search) {
            return (Intact, Some(range));
        }
        match rest.and_then(|rest| self.without_outer_space(rest)) {
            Some(range) => (Changed, Some(range)),
            None if place.len == 0 && first.or(last).is_some() => (Changed, first.or(last).map(|at| at..at)),
            None => (Detached, from.or(to).map(|at| at..at)),
        }
    }

    /// If only one end of a place is left, the place is what follows or precedes that end in the same element.
    fn rest_of(&self, place: &Place, first: Option<usize>, last: Option<usize>) -> Option<Range<usize>> {
        let (at, wanted) = match (first, last) {
            (Some(at), _) => (at, at..at + place.len()),
            (_, at) => at.map(|at| (at.saturating_sub(1), at.saturating_sub(place.len())..at))?,
        };
        let element = element_at(self.doc, at)?;
        Some(within(self.doc, wanted.start.max(element.start)..wanted.end.min(element.end)))
    }

    /// `None` if nothing else is left.
    fn without_outer_space(&self, Range { start, end }: Range<usize>) -> Option<Range<usize>> {
        let head = text_within(self.doc, start..end.min(start + KEPT));
        let start = start + head.len() - head.trim_ascii_start().len();
        let tail = text_within(self.doc, end.saturating_sub(KEPT).max(start)..end);
        Some(start..end - (tail.len() - tail.trim_ascii_end().len())).filter(|range| !range.is_empty())
    }

    fn is_shown(&self, anchor: &Anchor) -> bool {
        let engine = self.doc.engine();
        anchor.atom == Timestamp::START
            || engine.locate(anchor.atom).is_some_and(|slot| engine.item(slot).width > 0)
    }

    /// Where an empty place is, given those of its neighbours that are left. It belongs to a word that it touches.
    fn point(&self, place: &Place, left: Option<usize>, right: Option<usize>) -> Option<usize> {
        let at = match (
            place.before.ends_with(char::is_alphanumeric),
            place.after.starts_with(char::is_alphanumeric),
        ) {
            (true, true) => right.and(left),
            (true, false) => left,
            (false, true) => right,
            (false, false) => left.or(right),
        }?;
        let is_in_context = || {
            place.before.ends_with(&text_within(self.doc, at.saturating_sub(CONTEXT_IN_TAG)..at))
                || place.after.starts_with(&text_within(self.doc, at..at + CONTEXT_IN_TAG))
        };
        (self.doc.token_around(at).is_none() || is_in_context()).then_some(at)
    }

    fn reads_the_same(&self, place: &Place, &Range { start, end }: &Range<usize>) -> bool {
        // Re-indenting may have added much white space, so more is read than was kept.
        let read = |range| without_space(&text_within(self.doc, range));
        let first = read(start..end.min(start + 16 * KEPT));
        if place.tail.is_empty() {
            return first == without_space(&place.head);
        }
        first.starts_with(&without_space(&place.head))
            && read(end.saturating_sub(16 * KEPT).max(start)..end).ends_with(&without_space(&place.tail))
    }

    /// Gives a place new anchors if it was found by its words. With `takes_rest`, that is also done if it has been edited
    /// and has an anchor on deleted text. Returns `None` if it stays as it is.
    pub(super) fn anchor_again(&self, place: &mut Place, takes_rest: bool) -> Option<()> {
        let (found, anchored) = (self.place(place), Self::by_anchors(self.doc).place(place));
        let is_due = match found.0 {
            Intact if found != anchored => true,
            Intact | Changed => {
                takes_rest && place.len > 0 && !(self.is_shown(&place.from) && self.is_shown(&place.to))
            }
            Detached => false,
        };
        let new = anchors(self.doc, &found.1.filter(|range| is_due && range.is_empty() == (place.len == 0))?)
            .ok()?;
        (new != [place.from, place.to]).then(|| [place.from, place.to] = new)
    }
}

/// A suggestion's edits at its present place, in the order of the text.
pub(super) fn patches(thread: &Thread, placement: &Placement) -> Vec<Patch> {
    let mut patches = patches_as_listed(thread, placement);
    patches.order_by_key(|patch| patch.from);
    patches
}

/// The same, in the order of its replacements.
pub(super) fn patches_as_listed(thread: &Thread, placement: &Placement) -> Vec<Patch> {
    let patch = |(it, range): (&Replacement, &Range<usize>)| Patch {
        from: range.start,
        to: range.end,
        text: it.text.clone(),
    };
    thread.subject.replacements().iter().zip(&placement.ranges).map(patch).collect()
}
