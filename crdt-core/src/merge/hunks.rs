//! Merges a hunk: the content between two items that both sides kept.

use super::items::{Item, extent, hash, is_same_except_layout};
use super::outcome::ClashKind;
use super::pairing::Kept;
use super::tree::Merger;
use super::{BASE, OURS, THEIRS, other};
use crate::reconcile::{Span, gaps, matching};
use crate::sort::Order;

/// What the three texts have between two items that both sides kept. So each of the base's items in it was
/// removed by at least one side.
pub(super) struct Hunk<'a> {
    pub items: [&'a [Item]; 3],
    /// Our items and their items, each with its relation to the base.
    entries: [Vec<Entry<'a>>; 2],
}

/// An item of one side in a hunk.
struct Entry<'a> {
    side: usize,
    item: &'a Item,
    /// Whether the side added it here. Otherwise it is an item of the base that only this side kept.
    is_new: bool,
    /// A range of indices into the base's items. For a kept item it holds that item. For a new one it holds
    /// the items that its side removed here, which the new item replaces.
    old: Span,
}

impl<'a> Hunk<'a> {
    /// The hunk made of the items from `from` up to `to` in each text.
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

    pub fn both_sides_add(&self) -> bool {
        self.entries.iter().all(|entries| entries.iter().any(|entry| entry.is_new))
    }

    fn of(&self, side: usize) -> &[Entry<'a>] {
        &self.entries[side - OURS]
    }

    fn added(&self, side: usize) -> Vec<&Entry<'a>> {
        self.of(side).iter().filter(|entry| entry.is_new).collect()
    }

    /// The other side's entries that keep or replace any of the base's items that `entry` replaces.
    fn overlapping(&self, entry: &Entry) -> &[Entry<'a>] {
        let all = self.of(other(entry.side));
        let rest = &all[all.partition_point(|it| it.old.end <= entry.old.start)..];
        &rest[..rest.partition_point(|it| it.old.start < entry.old.end)]
    }

    fn keeps_all(&self, side: usize) -> bool {
        self.of(side).len() - self.added(side).len() == self.items[BASE].len()
    }
}

/// Sorts entries by the middle of their range in the base. The sort is stable, so callers put ours first.
fn in_order<'a, 'b>(mut entries: Vec<&'a Entry<'b>>) -> Vec<&'a Entry<'b>> {
    entries.order_by_key(|entry| entry.old.start + entry.old.end);
    entries
}

impl<'a> Merger<'a> {
    /// Writes the merge of a hunk. `is_value` says that the parent's whole content is one word at most, and
    /// `is_outermost` that the hunk is not inside any element.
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
        if is_same_except_layout(choices[0], choices[1]) {
            return self.out.push(choices[0]);
        }
        if is_value {
            return self.out.push_conflict(ClashKind::Value, choices, choices[1]);
        }
        if hunk.items.iter().any(|items| items.iter().any(Item::is_word)) {
            return self.merge_words(hunk, choices, edited.is_empty());
        }

        // From here on the hunk has no words. Additions that both sides made are written once, and `groups`
        // has each side's own additions between those.
        let added = [OURS, THEIRS].map(|side| hunk.added(side));
        let mut same = matching(added[0].iter().map(|e| self.id(e)), added[1].iter().map(|e| self.id(e)));
        same.retain(|&(i, j)| self.origin(added[0][i]).is_some() || self.is_same(added[0][i], added[1][j]));
        let groups: Vec<_> = gaps(&same, (added[0].len(), added[1].len())).collect();
        let own = |(i, j): &(Span, Span)| added[0][i.clone()].iter().chain(&added[1][j.clone()]).copied();
        let mut replacements: Vec<_> = groups.iter().flat_map(own).collect();
        replacements.order_by_key(|entry| (entry.side, entry.old.start));
        replacements.dedup_by_key(|entry| (entry.side, entry.old.start));
        // A new element that replaces an old one may be an edited version of it. That is a conflict unless
        // the other side kept the old one unchanged.
        let is_conflict = |new: &Entry| {
            let overlapping = hunk.overlapping(new);
            overlapping.len() < new.old.len()
                || overlapping.iter().any(|entry| entry.is_new || self.loses_edits(entry))
        };
        let kind = if choices.contains(&"") { ClashKind::Removal } else { ClashKind::Content };
        if replacements.into_iter().any(is_conflict) || is_outermost && !edited.is_empty() {
            if !is_outermost && self.is_one_for_one(hunk) {
                return self.merge_one_for_one(hunk);
            }
            return self.out.push_conflict(kind, choices, choices[1]);
        }
        if self.shares_half_a_record(&added, &groups) {
            return self.out.push_conflict(ClashKind::Content, choices, choices[1]);
        }
        let mut edited = Some(edited);
        for group in &groups {
            for entry in in_order(own(group).chain(edited.take().into_iter().flatten()).collect()) {
                let span = entry.item.space_before.start..entry.item.span.end;
                if entry.is_new {
                    self.copy(entry.side, span);
                } else {
                    let mut choices = [""; 2];
                    choices[entry.side - OURS] = self.sources[entry.side].at(&span);
                    let other_pairing = self.pairing(other(entry.side));
                    match self.origin(entry).and_then(|old| other_pairing.partner[old]) {
                        // The other side did not remove it but moved it, and the edits could not follow.
                        Some(_) => self.out.push_conflict(ClashKind::Move, choices, choices[1]),
                        None => self.out.push_conflict(ClashKind::Removal, choices, ""),
                    }
                }
            }
            if let Some(shared) = added[0].get(group.0.end) {
                self.out.push(self.sources[OURS].at(&shared.item.space_before));
                match self.origin(shared) {
                    Some(old) => self.element(old),
                    None => self.out.push(self.text(shared)),
                }
            }
        }
    }

    /// Whether each side has, in place of each of the base's elements, that element or a wholly new one of its name.
    fn is_one_for_one(&self, hunk: &Hunk) -> bool {
        let stands_for = |(entry, old): (&Entry, &Item)| {
            let Some((new, old)) = entry.item.element.zip(old.element) else { return false };
            let pairing = self.pairing(entry.side);
            let is_replaced = || {
                let (was, now) = (pairing.base.elements[old].next, pairing.side.elements[new].next);
                pairing.partner[old..was].iter().chain(&pairing.origin[new..now]).all(Option::is_none)
            };
            pairing.side.name(new) == pairing.base.name(old)
                && (pairing.origin[new] == Some(old) || is_replaced())
        };
        let base = hunk.items[BASE];
        base.len() > 1
            && hunk.entries.iter().all(|own| own.len() == base.len() && own.iter().zip(base).all(stands_for))
    }

    /// Merges such a hunk element by element, so that a conflict in one does not take in its neighbours.
    fn merge_one_for_one(&mut self, hunk: &Hunk) {
        for index in 0..hunk.items[BASE].len() {
            let spans = hunk.items.map(|items| extent(&items[index..=index]));
            let [base, ours, theirs] = [BASE, OURS, THEIRS].map(|file| self.sources[file].at(&spans[file]));
            if is_same_except_layout(base, ours) || is_same_except_layout(ours, theirs) {
                self.out.push(theirs);
            } else if is_same_except_layout(base, theirs) {
                self.out.push(ours);
            } else {
                self.out.push_conflict(ClashKind::Content, [ours, theirs], theirs);
            }
        }
    }

    /// Whether an element that both sides added may be half of two different records.
    ///
    /// A record may be several siblings, such as a key and its value. If both sides added the same value,
    /// each beside its own key, then one copy of the value cannot serve both. The sign of this is that each
    /// side's own element next to the shared one has a different name from it.
    fn shares_half_a_record(&self, added: &[Vec<&Entry>; 2], groups: &[(Span, Span)]) -> bool {
        let name = |entry: &&Entry| entry.item.element.map(|element| self.sources[entry.side].name(element));
        groups.iter().filter(|(i, j)| !i.is_empty() && !j.is_empty()).any(|(i, j)| {
            let before = i.start.checked_sub(1).map(|shared| (shared, [i.start, j.start]));
            let after = (i.end < added[0].len()).then(|| (i.end, [i.end - 1, j.end - 1]));
            before.into_iter().chain(after).any(|(shared, own)| {
                [0, 1].iter().all(|&side| name(&added[side][own[side]]) != name(&added[0][shared]))
            })
        })
    }

    /// Merges a hunk that has words, so both sides changed prose with no unchanged word between their edits.
    /// `is_intact` says that neither side removed an element that the other edited.
    fn merge_words(&mut self, hunk: &Hunk, choices: [&str; 2], is_intact: bool) {
        for side in [OURS, THEIRS] {
            // There is no conflict if one side only added words, and the other's replacement begins or ends
            // with them.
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
        // Otherwise it is a conflict. Our new words are dropped only where theirs replace the same words of
        // the base.
        let theirs = hunk.added(THEIRS);
        let mut surviving = hunk.added(OURS);
        let (mut last, mut kept) = ((usize::MAX, false), Vec::new());
        surviving.retain(|ours| {
            if last.0 != ours.old.start {
                last = (ours.old.start, hunk.overlapping(ours).iter().any(|theirs| theirs.is_new));
                // If our replacement is dropped, the words of the base that theirs kept there must stay.
                kept.extend(hunk.overlapping(ours).iter().filter(|theirs| last.1 && !theirs.is_new));
            }
            !last.1
        });
        let drops_ours = surviving.len() < hunk.added(OURS).len();
        if surviving.len() <= theirs.len() && surviving.iter().zip(&theirs).all(|(a, b)| self.is_same(a, b)) {
            surviving.clear();
        }
        kept.extend(theirs);
        kept.order_by_key(|entry| entry.item.span.start);
        surviving.extend(kept);
        let (mut result, mut last) = (String::new(), None);
        for entry in in_order(surviving) {
            let space_before = self.sources[entry.side].at(&entry.item.space_before);
            result +=
                if space_before.is_empty() && last == Some(other(entry.side)) { " " } else { space_before };
            result += self.text(entry);
            last = Some(entry.side);
        }
        self.out.push_conflict(ClashKind::Content, choices, &result);
        // If each item of the base was kept by one side, the edits only touch, and the result has both in
        // full.
        let kept = hunk.entries.iter().flatten().filter(|entry| !entry.is_new).count();
        let are_apart = is_intact && kept == hunk.items[BASE].len() && !drops_ours;
        self.out.conflicts.last_mut().into_iter().for_each(|conflict| conflict.keeps_both = are_apart);
    }

    fn text(&self, entry: &Entry) -> &'a str {
        self.sources[entry.side].at(&entry.item.span)
    }

    fn is_same(&self, a: &Entry, b: &Entry) -> bool {
        is_same_except_layout(self.text(a), self.text(b))
    }

    /// The element of the base that this entry is a version of, if there is one.
    fn origin(&self, entry: &Entry) -> Option<usize> {
        self.pairing(entry.side).origin[entry.item.element?]
    }

    /// A number that is equal for two additions if they are the same moved element or have the same text.
    fn id(&self, entry: &Entry) -> u64 {
        self.origin(entry).map_or_else(|| hash(self.text(entry)), |old| old as u64)
    }

    /// Whether this is an element that its side changed and the other side removed.
    fn loses_edits(&self, entry: &Entry) -> bool {
        !entry.is_new && entry.item.element.is_some_and(|element| self.is_edited(entry.side, element))
    }
}
