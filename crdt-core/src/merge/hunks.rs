//! Merging what stands between two items that both sides kept.

use super::items::{Item, extent, hash, is_same_but_for_layout};
use super::outcome::ClashKind;
use super::pairing::Kept;
use super::tree::{Merger, other};
use super::{BASE, OURS, THEIRS};
use crate::reconcile::{Span, gaps, matching};
use crate::sort::Order;

/// Some items of the base, each of which at least one side removed, and what each side has in their place.
pub(super) struct Hunk<'a> {
    pub items: [&'a [Item]; 3],
    /// Ours, then theirs.
    entries: [Vec<Entry<'a>>; 2],
}

/// An item of one side.
struct Entry<'a> {
    side: usize,
    item: &'a Item,
    is_new: bool,
    /// The item of the base that it is. For a new one, those that its side removed at this place.
    old: Span,
}

impl<'a> Hunk<'a> {
    pub fn new(items: &'a [Vec<Item>; 3], kept: [&Kept; 2], from: [usize; 3], to: [usize; 3]) -> Self {
        let entries = [OURS, THEIRS].map(|side| {
            let kept = kept[side - OURS];
            let entry = |index: usize| {
                let next = kept.partition_point(|pair| pair.1 < index);
                let (is_new, end) = (kept[next].1 != index, kept[next].0);
                let start = kept[..next].last().map_or(0, |pair| pair.0 + 1);
                Entry {
                    side,
                    item: &items[side][index],
                    is_new,
                    old: if is_new { start..end } else { end..end + 1 },
                }
            };
            (from[side]..to[side]).map(entry).collect()
        });
        Self { items: [BASE, OURS, THEIRS].map(|file| &items[file][from[file]..to[file]]), entries }
    }

    pub fn is_empty(&self) -> bool {
        self.items.iter().all(|items| items.is_empty())
    }

    pub fn has_rival_additions(&self) -> bool {
        self.entries.iter().all(|entries| entries.iter().any(|entry| entry.is_new))
    }

    fn of(&self, side: usize) -> &[Entry<'a>] {
        &self.entries[side - OURS]
    }

    fn added(&self, side: usize) -> Vec<&Entry<'a>> {
        self.of(side).iter().filter(|entry| entry.is_new).collect()
    }

    /// The other side's entries for the items of the base that `entry` replaces.
    fn rivals(&self, entry: &Entry) -> &[Entry<'a>] {
        let all = self.of(other(entry.side));
        let rest = &all[all.partition_point(|rival| rival.old.end <= entry.old.start)..];
        &rest[..rest.partition_point(|rival| rival.old.start < entry.old.end)]
    }

    fn keeps_all(&self, side: usize) -> bool {
        self.of(side).len() - self.added(side).len() == self.items[BASE].len()
    }
}

/// Entries in the order of their places in the base, ours first.
fn in_order<'a, 'b>(mut entries: Vec<&'a Entry<'b>>) -> Vec<&'a Entry<'b>> {
    entries.order_by_key(|entry| entry.old.start + entry.old.end);
    entries
}

impl<'a> Merger<'a> {
    /// `is_value` says that the hunk is all of a text with no spaces, and `is_outermost` that it is in no element.
    pub fn hunk(&mut self, hunk: &Hunk, is_value: bool, is_outermost: bool) {
        if hunk.is_empty() {
            return;
        }
        let choices = [OURS, THEIRS].map(|side| self.sources[side].at(&extent(hunk.items[side])));
        let edited: Vec<_> = hunk.entries.iter().flatten().filter(|entry| self.loses_edits(entry)).collect();
        let is_unchanged = |side| hunk.keeps_all(side) && hunk.added(side).is_empty() && edited.is_empty();
        if let Some(side) = [OURS, THEIRS].into_iter().find(|&side| is_unchanged(other(side))) {
            return self.copy(side, extent(hunk.items[side]));
        }
        if is_same_but_for_layout(choices[0], choices[1]) {
            return self.out.push(choices[0]);
        }
        if is_value {
            return self.out.push_conflict(ClashKind::Value, choices, choices[1]);
        }
        if hunk.items.iter().any(|items| items.iter().any(Item::is_word)) {
            return self.words(hunk, choices, edited.is_empty());
        }

        let added = [OURS, THEIRS].map(|side| hunk.added(side));
        let mut same = matching(added[0].iter().map(|e| self.id(e)), added[1].iter().map(|e| self.id(e)));
        same.retain(|&(i, j)| self.origin(added[0][i]).is_some() || self.is_same(added[0][i], added[1][j]));
        let stretches: Vec<_> = gaps(&same, (added[0].len(), added[1].len())).collect();
        let own = |(i, j): &(Span, Span)| added[0][i.clone()].iter().chain(&added[1][j.clone()]).copied();
        let mut replacements: Vec<_> = stretches.iter().flat_map(own).collect();
        replacements.order_by_key(|entry| (entry.side, entry.old.start));
        replacements.dedup_by_key(|entry| (entry.side, entry.old.start));
        // What takes the place of an element may be a new version of it, so the other side must have left it alone.
        let is_contested = |new: &Entry| {
            let rivals = hunk.rivals(new);
            rivals.len() < new.old.len() || rivals.iter().any(|rival| rival.is_new || self.loses_edits(rival))
        };
        let kind = if choices.contains(&"") { ClashKind::Removal } else { ClashKind::Content };
        if replacements.into_iter().any(is_contested) || is_outermost && !edited.is_empty() {
            return self.out.push_conflict(kind, choices, choices[1]);
        }
        if self.shares_half_a_record(&added, &stretches) {
            return self.out.push_conflict(ClashKind::Content, choices, choices[1]);
        }
        let mut edited = Some(edited);
        for stretch in &stretches {
            for entry in in_order(own(stretch).chain(edited.take().into_iter().flatten()).collect()) {
                let span = entry.item.lead.start..entry.item.span.end;
                if entry.is_new {
                    self.copy(entry.side, span);
                } else {
                    let mut choices = [""; 2];
                    choices[entry.side - OURS] = self.sources[entry.side].at(&span);
                    let rival = self.pairing(other(entry.side));
                    match self.origin(entry).and_then(|old| rival.partner[old]) {
                        // It was moved and not removed, to a place that could not be followed.
                        Some(_) => self.out.push_conflict(ClashKind::Move, choices, choices[1]),
                        None => self.out.push_conflict(ClashKind::Removal, choices, ""),
                    }
                }
            }
            if let Some(shared) = added[0].get(stretch.0.end) {
                self.out.push(self.sources[OURS].at(&shared.item.lead));
                match self.origin(shared) {
                    Some(old) => self.element(old),
                    None => self.out.push(self.text(shared)),
                }
            }
        }
    }

    /// A record may be several siblings, as a key and its value are. So where each side has its own element next
    /// to one that both added, and that has another name, one copy of the shared element cannot serve both.
    fn shares_half_a_record(&self, added: &[Vec<&Entry>; 2], stretches: &[(Span, Span)]) -> bool {
        let name = |entry: &&Entry| entry.item.element.map(|element| self.sources[entry.side].name(element));
        stretches.iter().filter(|(i, j)| !i.is_empty() && !j.is_empty()).any(|(i, j)| {
            let before = i.start.checked_sub(1).map(|shared| (shared, [i.start, j.start]));
            let after = (i.end < added[0].len()).then(|| (i.end, [i.end - 1, j.end - 1]));
            before.into_iter().chain(after).any(|(shared, own)| {
                [0, 1].iter().all(|&side| name(&added[side][own[side]]) != name(&added[0][shared]))
            })
        })
    }

    /// Both sides changed prose, with no unchanged word between their edits.
    fn words(&mut self, hunk: &Hunk, choices: [&str; 2], is_intact: bool) {
        for side in [OURS, THEIRS] {
            // One side only added words, and the other's replacement begins or ends with the same ones.
            let (short, long) = (hunk.added(other(side)), hunk.added(side));
            let is_prefix =
                short.iter().zip(&long).all(|(a, b)| a.old.start == b.old.start && self.is_same(a, b));
            let is_suffix = short
                .iter()
                .rev()
                .zip(long.iter().rev())
                .all(|(a, b)| a.old.end == b.old.end && self.is_same(a, b));
            let only_adds = is_intact && hunk.keeps_all(other(side)) && !hunk.items[BASE].is_empty();
            if only_adds && short.len() <= long.len() && (is_prefix || is_suffix) {
                return self.copy(side, extent(hunk.items[side]));
            }
        }
        // Ours gives way only where theirs has other words for the same ones.
        let theirs = hunk.added(THEIRS);
        let mut standing = hunk.added(OURS);
        let (mut last, mut kept) = ((usize::MAX, false), Vec::new());
        standing.retain(|ours| {
            if last.0 != ours.old.start {
                last = (ours.old.start, hunk.rivals(ours).iter().any(|theirs| theirs.is_new));
                // If our replacement goes, what theirs kept of the same stretch must stay.
                kept.extend(hunk.rivals(ours).iter().filter(|theirs| last.1 && !theirs.is_new));
            }
            !last.1
        });
        let gives_way = standing.len() < hunk.added(OURS).len();
        if standing.len() <= theirs.len() && standing.iter().zip(&theirs).all(|(a, b)| self.is_same(a, b)) {
            standing.clear();
        }
        kept.extend(theirs);
        kept.order_by_key(|entry| entry.item.span.start);
        standing.extend(kept);
        let (mut stands, mut last) = (String::new(), None);
        for entry in in_order(standing) {
            let lead = self.sources[entry.side].at(&entry.item.lead);
            stands += if lead.is_empty() && last == Some(other(entry.side)) { " " } else { lead };
            stands += self.text(entry);
            last = Some(entry.side);
        }
        self.out.push_conflict(ClashKind::Content, choices, &stands);
        // If each item of the base was kept by one side, the edits only touch.
        let kept = hunk.entries.iter().flatten().filter(|entry| !entry.is_new).count();
        let are_apart = is_intact && kept == hunk.items[BASE].len() && !gives_way;
        self.out.conflicts.last_mut().into_iter().for_each(|conflict| conflict.keeps_both = are_apart);
    }

    fn text(&self, entry: &Entry) -> &'a str {
        self.sources[entry.side].at(&entry.item.span)
    }

    fn is_same(&self, a: &Entry, b: &Entry) -> bool {
        is_same_but_for_layout(self.text(a), self.text(b))
    }

    /// For an element that its side moved here, the element of the base.
    fn origin(&self, entry: &Entry) -> Option<usize> {
        self.pairing(entry.side).origin[entry.item.element?]
    }

    fn id(&self, entry: &Entry) -> u64 {
        self.origin(entry).map_or_else(|| hash(self.text(entry)), |old| old as u64)
    }

    /// Whether its side kept and changed it, while the other removed it.
    fn loses_edits(&self, entry: &Entry) -> bool {
        !entry.is_new && entry.item.element.is_some_and(|element| self.is_edited(entry.side, element))
    }
}
