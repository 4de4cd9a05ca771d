//! Pairs the children of one element: by key, then by content, then by position.

use super::items::{Item, WordBag, extent, hash};
use super::keys::Field;
use super::pairing::{Kept, Pairing};
use crate::reconcile::{Source, Span, UniqueMatches, extend_hash, gaps, matching};
use crate::sort::Order;
use crate::xml::{self, NodeKind};

/// Two elements with the same name can be versions of each other if they share this percentage of their
/// words. Below it they have more words that differ than words in common.
pub(super) const MIN_SIMILARITY: usize = 50;
/// The percentage that is needed if their names or keys differ. That is evidence of two different elements,
/// so only nearly equal content outweighs it.
const MIN_SIMILARITY_IF_RENAMED: usize = 80;
/// Two elements with different keys are the same element, renumbered, if their content is equal and has at
/// least this many words. Shorter content may be equal by chance.
const MIN_WORDS_IF_RENUMBERED: usize = 3;
/// The most pairs of elements whose similarity is computed, which allows 200 changed elements in a row in
/// each text. The work is quadratic, so longer rows are paired by position alone.
pub(super) const MAX_COMPARISONS: usize = 40_000;
/// If more than this percentage of a list's changed elements reappear at other positions, the list is read as
/// having had deletions and insertions. That is then a smaller edit than changing each element where it is.
const MAX_SHIFTED_PERCENT: u64 = 50;

impl<'a> Pairing<'a> {
    /// Pairs the children of two paired elements, and returns the items that were kept in order. The tests
    /// run from the strongest evidence to the weakest, and each sees only the children that are still
    /// unpaired.
    pub(super) fn pair_items(&mut self, was: &[Item], now: &[Item]) -> Kept {
        let (base, side, keys) = (self.base, self.side, self.keys);
        let (old, new) = (elements(was), elements(now));
        let key = |source: &Source, element| keys.key(source, element).map(|key| key.value);
        // A numeric key is trusted first only if all keys are as they were, since otherwise the siblings may
        // have been renumbered.
        let keys_are_unchanged =
            old.iter().map(|&old| key(base, old)).eq(new.iter().map(|&new| key(side, new)));
        self.link_unique(&old, &new, &|source, element| {
            keys.key(source, element).filter(|key| keys_are_unchanged || !key.is_number).map(|key| key.value)
        });
        self.link_shifted_values(&old, &new);
        self.link_unique(&old, &new, &|source, element| Some(source.elements[element].hash));
        self.link_unique(&old, &new, &|source, element| {
            let outweighs_key = || {
                key(source, element).is_none()
                    || WordBag::of_content(source, element).len() >= MIN_WORDS_IF_RENUMBERED
            };
            let text = distinctive_content(source, element).filter(|_| outweighs_key())?;
            Some(extend_hash(hash(source.name(element)), text.as_bytes()))
        });
        self.link_unique(&old, &new, &key);
        let spans = [extent(was), extent(now)];
        let [old, new] = self.without_wrapped([old, new], &spans);
        self.link_unique(&old, &new, &|source, element| {
            let node = &source.elements[element];
            let is_root = node.parent.is_none() && node.kind == NodeKind::Element;
            let has_unique_name =
                is_root || keys.has_unique_name(source, element) && !was.iter().any(Item::is_word);
            has_unique_name.then(|| hash(source.name(element)))
        });
        let kept = self.align(was, now);
        for (old, new) in gaps(&kept, (was.len(), now.len())) {
            let [old, new] = self.without_wrapped([elements(&was[old]), elements(&now[new])], &spans);
            self.link_similar(&old, &new);
        }
        self.align(was, now)
    }

    /// Takes lists of old and new elements, and drops those that occur unchanged somewhere inside the other
    /// text's span. They were wrapped or unwrapped, and must not be paired with whatever has their name or
    /// position now.
    fn without_wrapped(&self, mut lists: [Vec<usize>; 2], spans: &[Span; 2]) -> [Vec<usize>; 2] {
        let sources = [self.base, self.side];
        for (own, list) in lists.iter_mut().enumerate() {
            list.retain(|&element| {
                let pair = self.unique_matches.get(sources[own].elements[element].hash);
                let unchanged_at =
                    pair.map(|(old, new)| sources[1 - own].elements[[new, old][own]].open.start);
                !unchanged_at.is_some_and(|at| spans[1 - own].contains(&at))
                    || distinctive_content(sources[own], element).is_none()
            });
        }
        lists
    }

    /// Pairs an unpaired old and an unpaired new element if they have the same fingerprint and no other
    /// unpaired one has it.
    fn link_unique(
        &mut self,
        old: &[usize],
        new: &[usize],
        fingerprint: &dyn Fn(&Source, usize) -> Option<u64>,
    ) {
        let fingerprints = |source, all: &[usize], links: &[Option<usize>]| -> Vec<_> {
            let unpaired = all.iter().filter(|&&element| links[element].is_none());
            unpaired.filter_map(|&element| Some((fingerprint(source, element)?, element))).collect()
        };
        let (old, new) =
            (fingerprints(self.base, old, &self.partner), fingerprints(self.side, new, &self.origin));
        UniqueMatches::new(old.into_iter(), new.into_iter())
            .pairs()
            .for_each(|(old, new)| self.link(old, new));
    }

    /// Handles lists in which an element now reads as its neighbour did.
    ///
    /// If 10, 20 became 20, 30, then two numbers were edited and nothing moved, so the elements are paired by
    /// position. With words in place of the numbers it could be either. Those elements stay unpaired, so that
    /// whatever the other side did to them is a conflict.
    fn link_shifted_values(&mut self, old: &[usize], new: &[usize]) {
        let (base, side) = (self.base, self.side);
        if !old.iter().map(|&old| base.name(old)).eq(new.iter().map(|&new| side.name(new))) {
            return;
        }
        let is_edited = |&(old, new): &(usize, usize)| {
            self.partner[old].is_none() && base.elements[old].hash != side.elements[new].hash
        };
        let edited: Vec<_> = old.iter().copied().zip(new.iter().copied()).filter(is_edited).collect();
        let same = matching(
            edited.iter().map(|pair| base.elements[pair.0].hash),
            edited.iter().map(|pair| side.elements[pair.1].hash),
        );
        if same.is_empty() || 100 * same.len() as u64 > MAX_SHIFTED_PERCENT * edited.len() as u64 {
            return;
        }
        let whole = |source: &Source<'a>, element: usize| source.at(&source.elements[element].span());
        let letters = |text: &'a str| text.chars().filter(|c| c.is_alphabetic());
        let is_value = |&(old, _): &(usize, usize)| {
            let node = &base.elements[old];
            node.next == old + 1
                && !base.at(&node.content()).contains(' ')
                && self.keys.key(base, old).is_none()
        };
        if edited.iter().all(|&(old, new)| letters(whole(base, old)).eq(letters(whole(side, new)))) {
            edited.into_iter().for_each(|(old, new)| self.link(old, new));
        } else if edited.iter().all(is_value) {
            edited.into_iter().for_each(|(old, _)| self.ambiguous[old] = true);
        }
    }

    /// Diffs the items, and returns those that were kept in order. Equal elements among them are paired.
    fn align(&mut self, was: &[Item], now: &[Item]) -> Kept {
        let (base, side) = (self.base, self.side);
        let id = |source: &Source, item: &Item, origin: Option<usize>| match (origin, item.element) {
            (Some(origin), _) => origin as u64,
            (_, Some(element)) => source.elements[element].hash,
            _ => hash(source.at(&item.span)),
        };
        let old: Vec<_> = was
            .iter()
            .map(|item| id(base, item, item.element.filter(|&old| self.partner[old].is_some())))
            .collect();
        let new: Vec<_> =
            now.iter().map(|item| id(side, item, item.element.and_then(|new| self.origin[new]))).collect();
        // The other side's edits can follow an element that moved, but not words that moved. So if the words
        // are all the same, they count as kept, and only the elements between them are diffed.
        let words = |items: &[Item]| -> Vec<_> { (0..items.len()).filter(|&i| items[i].is_word()).collect() };
        let (old_words, new_words) = (words(was), words(now));
        let is_same_text = old_words.iter().map(|&i| old[i]).eq(new_words.iter().map(|&j| new[j]));
        let kept_words: Kept = old_words.into_iter().zip(new_words).filter(|_| is_same_text).collect();
        let mut kept = Vec::new();
        for (i, j) in gaps(&kept_words, (old.len(), new.len())) {
            let between = matching(old[i.clone()].iter().copied(), new[j.clone()].iter().copied());
            kept.extend(between.into_iter().map(|pair| (i.start + pair.0, j.start + pair.1)));
            kept.extend((i.end < old.len()).then_some((i.end, j.end)));
        }
        kept.retain(|&(i, j)| match was[i].element.zip(now[j].element) {
            Some((old, new)) => {
                self.link(old, new);
                self.partner[old] == Some(new)
            }
            None => base.at(&was[i].span) == side.at(&now[j].span),
        });
        kept
    }

    /// Pairs the unpaired elements in one gap between kept items, the most similar first.
    fn link_similar(&mut self, old: &[usize], new: &[usize]) {
        let (base, side, keys) = (self.base, self.side, self.keys);
        let unpaired = |all: &[usize], links: &[Option<usize>]| -> Vec<usize> {
            all.iter().copied().filter(|&element| links[element].is_none()).collect()
        };
        let (old, new) = (unpaired(old, &self.partner), unpaired(new, &self.origin));
        if (1..=MAX_COMPARISONS).contains(&old.len().saturating_mul(new.len())) {
            let bags: Vec<_> = new.iter().map(|&new| WordBag::of(side, new)).collect();
            let key = |source, element| keys.key(source, element).filter(|key| !key.is_number);
            let new_keys: Vec<_> = new.iter().map(|&new| key(side, new)).collect();
            let mut candidates = Vec::new();
            for (i, &was) in old.iter().enumerate() {
                let (bag, old_key) = (WordBag::of(base, was), key(base, was));
                let is_named_by_child = keys.key_child(base, was).is_some();
                for (j, &now) in new.iter().enumerate() {
                    let similarity = bag.similarity(&bags[j]);
                    let is_candidate = match base.name(was) == side.name(now) {
                        true if are_distinct(old_key, new_keys[j]) => {
                            similarity >= MIN_SIMILARITY_IF_RENAMED && !is_named_by_child
                        }
                        true => similarity >= MIN_SIMILARITY,
                        false => {
                            similarity >= MIN_SIMILARITY_IF_RENAMED
                                && !has_descendant_named(base, was, side.name(now))
                                && !has_descendant_named(side, now, base.name(was))
                        }
                    };
                    let is_renamed = base.name(was) != side.name(now);
                    // The order is: same name first, then the most similar, then the nearest.
                    candidates.extend(is_candidate.then_some((
                        is_renamed,
                        100 - similarity,
                        i.abs_diff(j),
                        was,
                        now,
                    )));
                }
            }
            candidates.order();
            candidates.into_iter().for_each(|(.., old, new)| self.link(old, new));
        }
        // The rest are paired by position if their names match one for one. Two that both have a key are
        // different elements, or the key would have paired them.
        let (old, new) = (unpaired(&old, &self.partner), unpaired(&new, &self.origin));
        if old.iter().map(|&old| base.name(old)).eq(new.iter().map(|&new| side.name(new))) {
            for (old, new) in old.into_iter().zip(new) {
                if !both_identify(keys.key(base, old), keys.key(side, new)) {
                    self.link(old, new);
                }
            }
        }
    }
}

/// Whether two elements both have a key that identifies them, which prose does not.
fn both_identify(a: Option<Field>, b: Option<Field>) -> bool {
    a.zip(b).is_some_and(|(a, b)| !a.is_prose && !b.is_prose)
}

fn are_distinct(a: Option<Field>, b: Option<Field>) -> bool {
    both_identify(a, b) && a.map(|key| key.value) != b.map(|key| key.value)
}

/// The element's content if it has markup or several words. Another element could have a single word by
/// chance.
fn distinctive_content<'a>(source: &Source<'a>, element: usize) -> Option<&'a str> {
    let text = source.at(&source.elements[element].content()).trim_matches(xml::is_space);
    text.contains(|c| c == '<' || xml::is_space(c)).then_some(text)
}

fn elements(items: &[Item]) -> Vec<usize> {
    items.iter().filter_map(|item| item.element).collect()
}

/// Whether `element` has a descendant with this name. It may then be a wrapper around that element, and not
/// the same element renamed.
fn has_descendant_named(source: &Source, element: usize, name: &str) -> bool {
    (element + 1..source.elements[element].next).any(|inner| source.name(inner) == name)
}
