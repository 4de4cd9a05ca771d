//! Merging paired elements, from the root down.

use super::hunks::Hunk;
use super::items::{Item, content, extent, is_same_but_for_layout, items};
use super::outcome::{ClashKind, Outcome};
use super::pairing::{MAX_DEPTH, Pairing};
use super::reorder::rival_orders;
use super::tags::{self, changed, spelling};
use super::{BASE, OURS, THEIRS, markup};
use crate::reconcile::{Source, Span};
use crate::xml::{self, NodeKind};

pub(super) struct Merger<'a> {
    pub sources: &'a [Source<'a>; 3],
    pairings: &'a [Pairing<'a>; 2],
    /// Whether one side's edits follow an element that the other moved.
    follows_moves: bool,
    /// The elements of the base whose two versions have been brought together.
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
        // An element's new place may be in a conflict, or inside itself. Edits to it then stay at the old one.
        let is_stranded = |old: usize| {
            [OURS, THEIRS].into_iter().any(|side| merger.is_followed(side, old)) && !merger.merged[old]
        };
        (!(0..merger.merged.len()).any(is_stranded)).then_some(merger.out)
    };
    attempt(true).or_else(|| attempt(false)).unwrap_or_default()
}

pub(super) fn other(side: usize) -> usize {
    OURS + THEIRS - side
}

impl<'a> Merger<'a> {
    pub fn pairing(&self, side: usize) -> &'a Pairing<'a> {
        &self.pairings[side - OURS]
    }

    fn whole(&self, file: usize, element: usize) -> &'a str {
        self.sources[file].at(&self.sources[file].elements[element].span())
    }

    /// Whether `side` moved this element of the base, and the other side's edits to it go along.
    fn is_followed(&self, side: usize, old: usize) -> bool {
        let rival = self.pairing(other(side));
        self.follows_moves
            && self.pairing(side).moved[old]
            && !rival.moved[old]
            && rival.partner[old].is_some_and(|new| {
                !is_same_but_for_layout(self.whole(BASE, old), self.whole(other(side), new))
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
        !is_same_but_for_layout(&was, &now)
    }

    /// Writes a stretch that only `side` has, with what the other side did to the elements that moved into it.
    pub fn copy(&mut self, side: usize, span: Span) {
        let (source, pairing, rival) = (&self.sources[side], self.pairing(side), self.pairing(other(side)));
        let mut done = span.start;
        for new in source.starting_in(&span) {
            let Span { start, end } = source.elements[new].span();
            let Some(old) = pairing.origin[new].filter(|&old| pairing.moved[old] && start >= done) else {
                continue;
            };
            let is_followed = self.is_followed(side, old) && !self.merged[old] && self.depth < MAX_DEPTH;
            if !is_followed && rival.partner[old].is_some() && !rival.moved[old] {
                continue;
            }
            let lead = done + source.text[done..start].trim_end_matches(xml::is_space).len();
            self.out.push(&source.text[done..if is_followed { start } else { lead }]);
            let mut choices = [""; 2];
            choices[side - OURS] = &source.text[lead..end];
            match rival.partner[old] {
                Some(_) if is_followed => self.element(old),
                Some(_) => self.out.push_conflict(ClashKind::Move, choices, choices[1]),
                None => self.out.push_conflict(ClashKind::Removal, choices, ""),
            }
            done = end;
        }
        self.out.push(&source.text[done..span.end]);
    }

    /// Takes a stretch from the side that changed it. False if both did, differently.
    fn take_changed(&mut self, spans: [Span; 3]) -> bool {
        let [base, ours, theirs] = [BASE, OURS, THEIRS].map(|file| self.sources[file].at(&spans[file]));
        if ours == theirs {
            self.out.push(ours);
        } else if ours == base || theirs == base {
            let side = if ours == base { THEIRS } else { OURS };
            self.copy(side, spans[side].clone());
        }
        changed([base, ours, theirs]).is_some()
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
        if self.whole(OURS, ours) == self.whole(THEIRS, theirs) {
            return self.out.push(self.whole(OURS, ours));
        }
        let outer = (self.depth, self.keeps_space);
        self.depth += 1;
        self.keeps_space = match xml::attributes(starts[BASE]).find(|a| a.name == "xml:space") {
            Some(attribute) => attribute.unquoted() == "preserve",
            None => self.keeps_space || nodes[BASE].kind == NodeKind::Cdata,
        };
        if nodes[BASE].kind == NodeKind::Element {
            tags::merge_start(&mut self.out, starts);
            let contents = [BASE, OURS, THEIRS].map(|file| sources[file].at(&nodes[file].content()));
            if tags::end_start(&mut self.out, starts, changed(contents) == Some("")) {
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
    }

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
        let is_value = items.iter().all(|items| items.len() <= 2 && items[0].element.is_none());
        let (start, conflicts) = (self.out.text.len(), self.out.conflicts.len());
        let (mut next, mut run) = ([0; 3], Run::new([0; 3], &self.out));
        for &(old, ours) in kept[0] {
            let Ok(found) = kept[1].binary_search_by_key(&old, |pair| pair.0) else { continue };
            let at = [old, ours, kept[1][found].1];
            let hunk = Hunk::new(&items, kept, next, at);
            self.hunk(&hunk, is_value, parents[BASE].is_none());
            run.is_restructured |= !hunk.is_empty();
            run.has_rival_additions |= hunk.has_rival_additions();

            let stable = [BASE, OURS, THEIRS].map(|file| &items[file][at[file]]);
            let texts = [BASE, OURS, THEIRS].map(|file| sources[file].at(&stable[file].span));
            let ends_run = texts[1..].iter().all(|text| is_same_but_for_layout(texts[BASE], text));
            if ends_run {
                self.retry_as_markup(
                    &run,
                    [BASE, OURS, THEIRS].map(|file| &items[file][run.first[file]..at[file]]),
                );
            }
            self.lead(stable, &hunk);
            match stable[BASE].element {
                Some(old) => self.element(old),
                None => self.out.push(texts[BASE]),
            }
            next = at.map(|at| at + 1);
            if ends_run {
                run = Run::new(next, &self.out);
            }
        }
        let is_reported =
            self.out.conflicts[conflicts..].iter().any(|conflict| conflict.kind == ClashKind::Move);
        if let Some([ours, theirs]) = rival_orders(&items, self.pairings).filter(|_| !is_reported) {
            let choices = [OURS, THEIRS].map(|side| sources[side].at(&spans[side]));
            let report = [sources[OURS].at(&ours), sources[THEIRS].at(&theirs)];
            self.out.mark(ClashKind::Move, start..self.out.text.len(), choices, Some(report));
        }
    }

    /// Writes the white space before an item that both sides kept.
    fn lead(&mut self, stable: [&Item; 3], before: &Hunk) {
        let leads = [BASE, OURS, THEIRS].map(|file| self.sources[file].at(&stable[file].lead));
        if self.keeps_space && before.is_empty() && changed(leads).is_none() {
            return self.out.push_conflict(ClashKind::Content, [leads[OURS], leads[THEIRS]], leads[THEIRS]);
        }
        // One side's new word must not be joined to the next because the other took out a space.
        let ends_in_word = |side: usize| before.items[side].last().is_some_and(Item::is_word);
        let spaced = [OURS, THEIRS].into_iter().find(|&side| ends_in_word(side) && stable[side].is_word());
        match (spelling(leads), spaced) {
            ("", Some(side)) if !self.out.text.ends_with('>') => self.out.push(leads[side]),
            (lead, _) => self.out.push(lead),
        }
    }

    /// Pairing elements does not see wraps and splits. So a run with conflicts gets a second try, tag by tag.
    fn retry_as_markup(&mut self, run: &Run, items: [&[Item]; 3]) {
        if run.has_rival_additions || run.is_restructured && self.out.conflicts.len() > run.conflicts {
            let spans = items.map(extent);
            let is_foreign = |side: usize| {
                let (pairing, inside) = (self.pairing(side), self.sources[BASE].starting_in(&spans[BASE]));
                let arrived = self.sources[side].starting_in(&spans[side]);
                arrived.clone().any(|new| pairing.origin[new].is_some_and(|old| !inside.contains(&old)))
                    || inside
                        .clone()
                        .any(|old| pairing.partner[old].is_some_and(|new| !arrived.contains(&new)))
            };
            let texts = [BASE, OURS, THEIRS].map(|file| self.sources[file].at(&spans[file]));
            if let Some(text) = markup::merge(texts).filter(|_| !is_foreign(OURS) && !is_foreign(THEIRS)) {
                self.out.text.truncate(run.start);
                self.out.conflicts.truncate(run.conflicts);
                self.out.push(&text);
                self.sources[BASE].starting_in(&spans[BASE]).for_each(|old| self.merged[old] = true);
            }
        }
    }
}

/// Items in a row that one side or the other changed.
struct Run {
    first: [usize; 3],
    /// How much text, and how many conflicts, had been written before it.
    start: usize,
    conflicts: usize,
    /// Whether any item was added or removed.
    is_restructured: bool,
    /// Whether both sides added at one place, as they do if both split one element.
    has_rival_additions: bool,
}

impl Run {
    fn new(first: [usize; 3], out: &Outcome) -> Self {
        Self {
            first,
            start: out.text.len(),
            conflicts: out.conflicts.len(),
            is_restructured: false,
            has_rival_additions: false,
        }
    }
}

/// The source of `element`, less those of its descendants, or itself, that `is_left_out` names.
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
