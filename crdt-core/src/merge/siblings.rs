//! Pairing the children of one element: by key, then by content, then by place.

use super::items::{Bag, Item, extent, hash};
use super::pairing::{Kept, Pairing};
use crate::reconcile::{Source, Span, Unique, gaps, hash_on, matching};
use crate::sort::Order;
use crate::xml::{self, NodeKind};

/// Elements that share this many per cent of their words are taken for versions of each other.
pub(super) const ALIKE: usize = 50;
/// The same for two elements with different names or keys.
const RENAMED: usize = 80;
/// Content of this many words under another number was numbered afresh. Less may be the same by chance.
const WORDS_OVER_A_NUMBER: usize = 3;
/// Comparing each element with each is quadratic. Longer stretches of changed elements go by place alone.
pub(super) const MAX_COMPARISONS: usize = 40_000;

impl<'a> Pairing<'a> {
    /// Links the children of two paired elements, and returns the items that stay in place.
    pub(super) fn pair_items(&mut self, was: &[Item], now: &[Item]) -> Kept {
        let (base, side, keys) = (self.base, self.side, self.keys);
        let (old, new) = (elements(was), elements(now));
        let key = |source: &Source, element| keys.key(source, element).map(|key| key.value);
        // Numbers that are all where they were have not been dealt out afresh.
        let is_stable = old.iter().map(|&old| key(base, old)).eq(new.iter().map(|&new| key(side, new)));
        self.link_unique(&old, &new, &|source, element| {
            keys.key(source, element).filter(|key| is_stable || !key.is_number).map(|key| key.value)
        });
        self.link_shifted_values(&old, &new);
        self.link_unique(&old, &new, &|source, element| Some(source.elements[element].hash));
        self.link_unique(&old, &new, &|source, element| {
            let outweighs_key = || {
                key(source, element).is_none() || Bag::inside(source, element).len() >= WORDS_OVER_A_NUMBER
            };
            let text = telling_content(source, element).filter(|_| outweighs_key())?;
            Some(hash_on(hash(source.name(element)), text.as_bytes()))
        });
        self.link_unique(&old, &new, &key);
        let spans = [extent(was), extent(now)];
        let [old, new] = self.without_wrapped([old, new], &spans);
        self.link_unique(&old, &new, &|source, element| {
            let node = &source.elements[element];
            let is_root = node.parent.is_none() && node.kind == NodeKind::Element;
            let is_single = is_root || keys.is_single(source, element) && !was.iter().any(Item::is_word);
            is_single.then(|| hash(source.name(element)))
        });
        let kept = self.align(was, now);
        for (old, new) in gaps(&kept, (was.len(), now.len())) {
            let [old, new] = self.without_wrapped([elements(&was[old]), elements(&now[new])], &spans);
            self.link_alike(&old, &new);
        }
        self.align(was, now)
    }

    /// Leaves out the elements that stand unchanged deeper in the other one of `spans`. They were wrapped or unwrapped,
    /// and must not be paired with whatever has their name or place now.
    fn without_wrapped(&self, mut lists: [Vec<usize>; 2], spans: &[Span; 2]) -> [Vec<usize>; 2] {
        let sources = [self.base, self.side];
        for (own, list) in lists.iter_mut().enumerate() {
            list.retain(|&element| {
                let twins = self.twins.get(sources[own].elements[element].hash);
                let twin = twins.map(|(old, new)| sources[1 - own].elements[[new, old][own]].open.start);
                !twin.is_some_and(|at| spans[1 - own].contains(&at))
                    || telling_content(sources[own], element).is_none()
            });
        }
        lists
    }

    /// Links the elements that are still free, and that alone have their mark on each side.
    fn link_unique(&mut self, old: &[usize], new: &[usize], mark: &dyn Fn(&Source, usize) -> Option<u64>) {
        let marks = |source, all: &[usize], links: &[Option<usize>]| -> Vec<_> {
            let free = all.iter().filter(|&&element| links[element].is_none());
            free.filter_map(|&element| Some((mark(source, element)?, element))).collect()
        };
        let (old, new) = (marks(self.base, old, &self.partner), marks(self.side, new, &self.origin));
        Unique::new(old.into_iter(), new.into_iter()).pairs().for_each(|(old, new)| self.link(old, new));
    }

    /// If 10, 20 became 20, 30, two numbers were edited, and none moved. With words in place of the numbers it
    /// could be either, so they get no partners, and whatever the other side did to them is a conflict.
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
        // If more than half of them can stay as they are, to delete some and add some is the smaller edit.
        if same.is_empty() || 2 * same.len() > edited.len() {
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
            edited.into_iter().for_each(|(old, _)| self.doubtful[old] = true);
        }
    }

    /// The words and elements that stay in order. Equal elements among them are linked.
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
        // Edits follow an element that moves, and not words that do. So if the words are all there, they stay.
        let words = |items: &[Item]| -> Vec<_> { (0..items.len()).filter(|&i| items[i].is_word()).collect() };
        let (old_words, new_words) = (words(was), words(now));
        let is_same_text = old_words.iter().map(|&i| old[i]).eq(new_words.iter().map(|&j| new[j]));
        let anchors: Kept = old_words.into_iter().zip(new_words).filter(|_| is_same_text).collect();
        let mut kept = Vec::new();
        for (i, j) in gaps(&anchors, (old.len(), new.len())) {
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

    /// Links the free elements that stand at one place, the most alike first.
    fn link_alike(&mut self, old: &[usize], new: &[usize]) {
        let (base, side, keys) = (self.base, self.side, self.keys);
        let free = |all: &[usize], links: &[Option<usize>]| -> Vec<usize> {
            all.iter().copied().filter(|&element| links[element].is_none()).collect()
        };
        let (old, new) = (free(old, &self.partner), free(new, &self.origin));
        if (1..=MAX_COMPARISONS).contains(&old.len().saturating_mul(new.len())) {
            let bags: Vec<_> = new.iter().map(|&new| Bag::of(side, new)).collect();
            let key =
                |source, element| keys.key(source, element).filter(|key| !key.is_number).map(|key| key.value);
            let new_keys: Vec<_> = new.iter().map(|&new| key(side, new)).collect();
            let mut candidates = Vec::new();
            for (i, &was) in old.iter().enumerate() {
                let (bag, subject) = (Bag::of(base, was), keys.subject(base, was));
                let old_key = key(base, was);
                for (j, &now) in new.iter().enumerate() {
                    let likeness = bag.likeness(&bags[j]);
                    let is_candidate = match base.name(was) == side.name(now) {
                        true => {
                            likeness
                                >= if old_key.zip(new_keys[j]).is_some_and(|(a, b)| a != b) {
                                    RENAMED
                                } else {
                                    ALIKE
                                }
                                && (subject.is_none() || subject == keys.subject(side, now))
                        }
                        false => {
                            likeness >= RENAMED
                                && !holds(base, was, side.name(now))
                                && !holds(side, now, base.name(was))
                        }
                    };
                    let is_renamed = base.name(was) != side.name(now);
                    candidates.extend(is_candidate.then_some((
                        is_renamed,
                        100 - likeness,
                        i.abs_diff(j),
                        was,
                        now,
                    )));
                }
            }
            candidates.order();
            candidates.into_iter().for_each(|(.., old, new)| self.link(old, new));
        }
        // What is left goes by place, if there is only one way to do that. Another key makes another element.
        let (old, new) = (free(&old, &self.partner), free(&new, &self.origin));
        if old.iter().map(|&old| base.name(old)).eq(new.iter().map(|&new| side.name(new))) {
            for (old, new) in old.into_iter().zip(new) {
                if keys.key(base, old).is_none() || keys.key(side, new).is_none() {
                    self.link(old, new);
                }
            }
        }
    }
}

/// The content, if it is more than a value, which another element could have by chance.
fn telling_content<'a>(source: &Source<'a>, element: usize) -> Option<&'a str> {
    let text = source.at(&source.elements[element].content()).trim_matches(xml::is_space);
    text.contains(|c| c == '<' || xml::is_space(c)).then_some(text)
}

fn elements(items: &[Item]) -> Vec<usize> {
    items.iter().filter_map(|item| item.element).collect()
}

/// Whether `element` has one of this name inside, and so may be a wrapper of it and not a new name for it.
fn holds(source: &Source, element: usize, name: &str) -> bool {
    (element + 1..source.elements[element].next).any(|inner| source.name(inner) == name)
}
