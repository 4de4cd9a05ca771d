//! Merges the paired elements, from the root down.

use super::diff3::{merge_layout, merge_value};
use super::hunks::Hunk;
use super::items::{Item, children, content, extent, is_same_except_layout, items};
use super::outcome::{ClashKind, Outcome};
use super::pairing::{MAX_DEPTH, Pairing};
use super::reorder::conflicting_orders;
use super::{BASE, OURS, THEIRS, markup, other, tags};
use crate::reconcile::{EMPTY_HASH, Source, Span, extend_hash};
use crate::xml::{self, NodeKind};

/// The state of one pass over the three trees. `hunks` adds methods to it.
pub(super) struct Merger<'a> {
    pub sources: &'a [Source<'a>; 3],
    pairings: &'a [Pairing<'a>; 2],
    /// Whether one side's edits to an element are applied at the position that the other side moved it to.
    follows_moves: bool,
    /// For each element of the base, whether our and their version of it have been merged.
    merged: Vec<bool>,
    depth: usize,
    /// Whether white space is content here, and not layout.
    keeps_space: bool,
    pub out: Outcome,
}

pub(super) fn merge(sources: &[Source; 3], pairings: &[Pairing; 2]) -> Outcome {
    let attempt = |follows_moves| {
        let (merged, out) = (vec![false; sources[BASE].elements.len()], Outcome::default());
        let mut merger =
            Merger { sources, pairings, follows_moves, merged, depth: 0, keeps_space: false, out };
        merger.content([None; 3]);
        // A move cannot be followed if the element's new position is inside a conflict, or inside the element
        // itself. Edits to it would then be lost, so the merge is done again without following moves.
        let loses_edits = |old: usize| {
            [OURS, THEIRS].into_iter().any(|side| merger.is_followed(side, old)) && !merger.merged[old]
        };
        (!(0..merger.merged.len()).any(loses_edits)).then_some(merger.out)
    };
    attempt(true).or_else(|| attempt(false)).unwrap_or_default()
}

impl<'a> Merger<'a> {
    pub fn pairing(&self, side: usize) -> &'a Pairing<'a> {
        &self.pairings[side - OURS]
    }

    fn source_of(&self, file: usize, element: usize) -> &'a str {
        self.sources[file].at(&self.sources[file].elements[element].span())
    }

    /// Whether `side` moved this element of the base, and the other side made edits to it that must move with
    /// it.
    fn is_followed(&self, side: usize, old: usize) -> bool {
        let other_pairing = self.pairing(other(side));
        self.follows_moves
            && self.pairing(side).moved[old]
            && !other_pairing.moved[old]
            && other_pairing.partner[old].is_some_and(|new| {
                !is_same_except_layout(self.source_of(BASE, old), self.source_of(other(side), new))
            })
    }

    /// Whether the other side's removal of `element` would lose something that `side` did to it.
    pub fn is_edited(&self, side: usize, element: usize) -> bool {
        let origin = &self.pairing(side).origin;
        let Some(old) = origin[element] else { return true };
        let inside = old..self.sources[BASE].elements[old].next;
        let is_moved =
            |old: usize| self.follows_moves && inside.contains(&old) && self.pairing(other(side)).moved[old];
        let was = without(&self.sources[BASE], old, &is_moved);
        let now = without(&self.sources[side], element, &|new| origin[new].is_some_and(is_moved));
        !is_same_except_layout(&was, &now)
    }

    /// Writes a span that only `side` changed. If an element was moved into it, the other side's edits to
    /// that element are merged in, and its removal or another move of it is a conflict.
    pub fn copy(&mut self, side: usize, span: Span) {
        let (source, pairing, other_pairing) =
            (&self.sources[side], self.pairing(side), self.pairing(other(side)));
        let mut done = span.start;
        for new in source.starting_in(&span) {
            let Span { start, end } = source.elements[new].span();
            let Some(old) = pairing.origin[new].filter(|&old| pairing.moved[old] && start >= done) else {
                continue;
            };
            let is_followed = self.is_followed(side, old) && !self.merged[old] && self.depth < MAX_DEPTH;
            if !is_followed && other_pairing.partner[old].is_some() && !other_pairing.moved[old] {
                continue;
            }
            let space_before = done + source.text[done..start].trim_end_matches(xml::is_space).len();
            self.out.push(&source.text[done..if is_followed { start } else { space_before }]);
            let mut choices = [""; 2];
            choices[side - OURS] = &source.text[space_before..end];
            match other_pairing.partner[old] {
                Some(_) if is_followed => self.element(old),
                Some(_) => self.out.push_conflict(ClashKind::Move, choices, choices[1]),
                None => self.out.push_conflict(ClashKind::Removal, choices, ""),
            }
            done = end;
        }
        self.out.push(&source.text[done..span.end]);
    }

    /// Writes the version of the side that changed this span. Returns false, and writes nothing, if both
    /// changed it differently.
    fn take_changed(&mut self, spans: [Span; 3]) -> bool {
        let [base, ours, theirs] = [BASE, OURS, THEIRS].map(|file| self.sources[file].at(&spans[file]));
        if ours == theirs {
            self.out.push(ours);
        } else if ours == base || theirs == base {
            let side = if ours == base { THEIRS } else { OURS };
            self.copy(side, spans[side].clone());
        }
        merge_value([base, ours, theirs]).is_some()
    }

    /// Merges an element of the base that both sides still have.
    pub fn element(&mut self, old: usize) {
        let [Some(ours), Some(theirs)] = [OURS, THEIRS].map(|side| self.pairing(side).partner[old]) else {
            return;
        };
        self.merged[old] = true;
        let (sources, all) = (self.sources, [old, ours, theirs]);
        let nodes = [BASE, OURS, THEIRS].map(|file| &sources[file].elements[all[file]]);
        let [starts, ends] =
            [0, 1].map(|tag| [BASE, OURS, THEIRS].map(|file| sources[file].tags(all[file])[tag]));
        if self.source_of(OURS, ours) == self.source_of(THEIRS, theirs) {
            return self.out.push(self.source_of(OURS, ours));
        }
        let (outer, start, conflicts) =
            ((self.depth, self.keeps_space), self.out.text.len(), self.out.conflicts.len());
        self.depth += 1;
        self.keeps_space = match xml::attributes(starts[BASE]).find(|a| a.name == "xml:space") {
            Some(attribute) => attribute.unquoted() == "preserve",
            None => self.keeps_space || nodes[BASE].kind == NodeKind::Cdata,
        };
        if nodes[BASE].kind == NodeKind::Element {
            tags::merge_start(&mut self.out, starts);
            let contents = [BASE, OURS, THEIRS].map(|file| sources[file].at(&nodes[file].content()));
            if tags::finish_start(&mut self.out, starts, merge_value(contents) == Some("")) {
                self.out.push(">");
            } else {
                self.content(all.map(Some));
                tags::merge_end(&mut self.out, starts, ends);
            }
        } else {
            self.out.push(starts[BASE]);
            self.content(all.map(Some));
            self.out.push(ends[BASE]);
        }
        (self.depth, self.keeps_space) = outer;
        if self.out.conflicts.len() == conflicts && self.mixes_key_and_rest(all) {
            let choices = [self.source_of(OURS, ours), self.source_of(THEIRS, theirs)];
            self.out.record_conflict(ClashKind::Content, start..self.out.text.len(), choices, Some(choices));
        }
    }

    /// Whether one side changed the text that is a record's key, and the other changed the record's other texts. A
    /// new translation would then stand beside a source that it was not made for.
    fn mixes_key_and_rest(&self, all: [usize; 3]) -> bool {
        let base = &self.sources[BASE];
        let Some(key_name) = self.pairing(OURS).keys.key_child(base, all[BASE]).map(|child| base.name(child))
        else {
            return false;
        };
        let [keys, rests] = [true, false].map(|is_key| {
            [BASE, OURS, THEIRS].map(|file| {
                let source = &self.sources[file];
                let own = children(source, Some(all[file]))
                    .filter(|&child| (source.name(child) == key_name) == is_key);
                own.fold(EMPTY_HASH, |sum, child| {
                    extend_hash(sum, source.at(&source.elements[child].content()).as_bytes())
                })
            })
        });
        let changes_alone =
            |hashes: [u64; 3], side| hashes[side] != hashes[BASE] && hashes[OURS] != hashes[THEIRS];
        [OURS, THEIRS].into_iter().any(|side| changes_alone(keys, side) && changes_alone(rests, other(side)))
    }

    /// Merges the content of the three versions of an element. Parents of `None` stand for the whole texts.
    ///
    /// The items that both sides kept divide the content into hunks, which are merged one by one.
    fn content(&mut self, parents: [Option<usize>; 3]) {
        let sources = self.sources;
        let spans = [BASE, OURS, THEIRS].map(|file| content(&sources[file], parents[file]));
        if self.take_changed(spans.clone()) {
            return;
        }
        let kept = [OURS, THEIRS].map(|side| self.pairing(side).kept(parents[BASE]));
        if self.depth > MAX_DEPTH || kept.iter().any(|kept| kept.is_empty()) {
            let choices = [OURS, THEIRS].map(|side| sources[side].at(&spans[side]));
            return self.out.push_conflict(ClashKind::Content, choices, choices[1]);
        }
        let items = [BASE, OURS, THEIRS].map(|file| items(&sources[file], parents[file]));
        // A value is at most one word, and the empty item that ends every list.
        let is_value = items.iter().all(|items| items.len() <= 2 && items[0].element.is_none());
        let (start, conflicts) = (self.out.text.len(), self.out.conflicts.len());
        let (mut next, mut run) = ([0; 3], ChangedRun::new([0; 3], &self.out));
        for &(old, ours) in kept[0] {
            let Ok(found) = kept[1].binary_search_by_key(&old, |pair| pair.0) else { continue };
            let at = [old, ours, kept[1][found].1];
            let hunk = Hunk::new(&items, kept, next, at);
            self.hunk(&hunk, is_value, parents[BASE].is_none());
            run.is_restructured |= !hunk.is_empty();
            run.both_sides_add |= hunk.both_sides_add();

            let kept_item = [BASE, OURS, THEIRS].map(|file| &items[file][at[file]]);
            let texts = [BASE, OURS, THEIRS].map(|file| sources[file].at(&kept_item[file].span));
            let ends_run = texts[1..].iter().all(|text| is_same_except_layout(texts[BASE], text));
            if ends_run {
                self.retry_as_markup(
                    &run,
                    [BASE, OURS, THEIRS].map(|file| &items[file][run.first[file]..at[file]]),
                );
            }
            self.write_space_before(kept_item, &hunk);
            match kept_item[BASE].element {
                Some(old) => self.element(old),
                None => self.out.push(texts[BASE]),
            }
            next = at.map(|at| at + 1);
            if ends_run {
                run = ChangedRun::new(next, &self.out);
            }
        }
        let is_reported =
            self.out.conflicts[conflicts..].iter().any(|conflict| conflict.kind == ClashKind::Move);
        if let Some([ours, theirs]) = conflicting_orders(&items, self.pairings).filter(|_| !is_reported) {
            let choices = [OURS, THEIRS].map(|side| sources[side].at(&spans[side]));
            let report = [sources[OURS].at(&ours), sources[THEIRS].at(&theirs)];
            self.out.record_conflict(ClashKind::Move, start..self.out.text.len(), choices, Some(report));
        }
    }

    /// Writes the white space before an item that both sides kept.
    fn write_space_before(&mut self, kept_item: [&Item; 3], before: &Hunk) {
        let spaces = [BASE, OURS, THEIRS].map(|file| self.sources[file].at(&kept_item[file].space_before));
        if self.keeps_space && before.is_empty() && merge_value(spaces).is_none() {
            return self.out.push_conflict(
                ClashKind::Content,
                [spaces[OURS], spaces[THEIRS]],
                spaces[THEIRS],
            );
        }
        // If one side added a word here and the other removed the space, keep a space so that two words do
        // not join.
        let ends_in_word = |side: usize| before.items[side].last().is_some_and(Item::is_word);
        let spaced = [OURS, THEIRS].into_iter().find(|&side| ends_in_word(side) && kept_item[side].is_word());
        match (merge_layout(spaces), spaced) {
            ("", Some(side)) if !self.out.text.ends_with('>') => self.out.push(spaces[side]),
            (space_before, _) => self.out.push(space_before),
        }
    }

    /// Pairing elements cannot recognise wraps and splits. So if a run has conflicts, or both sides added to
    /// it at the same position, `markup` tries to merge it tag by tag. A result replaces what was written for
    /// the run.
    fn retry_as_markup(&mut self, run: &ChangedRun, items: [&[Item]; 3]) {
        if run.both_sides_add || run.is_restructured && self.out.conflicts.len() > run.conflicts {
            let spans = items.map(extent);
            // Whether an element moved into or out of the run, which a merge of the run alone would lose or
            // double.
            let has_outside_move = |side: usize| {
                let (pairing, inside) = (self.pairing(side), self.sources[BASE].starting_in(&spans[BASE]));
                let arrived = self.sources[side].starting_in(&spans[side]);
                arrived.clone().any(|new| pairing.origin[new].is_some_and(|old| !inside.contains(&old)))
                    || inside
                        .clone()
                        .any(|old| pairing.partner[old].is_some_and(|new| !arrived.contains(&new)))
            };
            let texts = [BASE, OURS, THEIRS].map(|file| self.sources[file].at(&spans[file]));
            if let Some(text) =
                markup::merge(texts).filter(|_| !has_outside_move(OURS) && !has_outside_move(THEIRS))
            {
                self.out.text.truncate(run.start);
                self.out.conflicts.truncate(run.conflicts);
                self.out.push(&text);
                self.sources[BASE].starting_in(&spans[BASE]).for_each(|old| self.merged[old] = true);
            }
        }
    }
}

/// Consecutive items of which each was changed by at least one side.
struct ChangedRun {
    /// The index of its first item in each text.
    first: [usize; 3],
    /// How many bytes of text had been written before it.
    start: usize,
    /// How many conflicts had been recorded before it.
    conflicts: usize,
    /// Whether any item was added or removed.
    is_restructured: bool,
    /// Whether both sides added items at the same position, as they do if both split the same element.
    both_sides_add: bool,
}

impl ChangedRun {
    fn new(first: [usize; 3], out: &Outcome) -> Self {
        Self {
            first,
            start: out.text.len(),
            conflicts: out.conflicts.len(),
            is_restructured: false,
            both_sides_add: false,
        }
    }
}

/// The source of `element` without the descendants for which `is_left_out` is true. It is empty if that is
/// true of the element itself.
fn without(source: &Source, element: usize, is_left_out: &dyn Fn(usize) -> bool) -> String {
    let Span { mut start, end } = source.elements[element].span();
    let mut text = String::new();
    for inner in element..source.elements[element].next {
        let span = source.elements[inner].span();
        if span.start >= start && is_left_out(inner) {
            text.push_str(&source.text[start..span.start]);
            start = span.end;
        }
    }
    text + &source.text[start..end]
}
