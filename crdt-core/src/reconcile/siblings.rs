//! Aligning lists of sibling elements: first those that are the same, then those that are alike.

use std::cmp::Ordering;

use super::align::{Aligner, Unique};
use super::source::{EMPTY_HASH, Element, Node, Source, Span, elements, hash_on};
use super::{gaps, matching};
use crate::sort::Order;
use crate::xml::NodeKind;

/// Comparing each element with each is quadratic. Longer lists are first cut up at unique keys.
const MAX_COMPARISONS: usize = 2_500;

/// Indices into two lists of elements.
type Pairs = Vec<(usize, usize)>;

impl Aligner<'_> {
    /// With `as_prose`, the nodes are contiguous, and those left unpaired may yet share words.
    pub fn align_siblings(&mut self, old: &[Node], new: &[Node], as_prose: bool) {
        let (was, now): (Vec<_>, Vec<_>) = (elements(old).collect(), elements(new).collect());
        if was.is_empty() || now.is_empty() {
            return self.finish(old, new);
        }
        let same = matching(
            was.iter().map(|&i| self.old.elements[i].hash),
            now.iter().map(|&i| self.new.elements[i].hash),
        );
        let mut pairs = refine(same, &was, &now, |was, now| self.pair_alike(was, now, as_prose));
        pairs.retain(|&(old, new)| self.can_pair(was[old], now[new]));
        pairs.iter().for_each(|&(old, new)| self.pair(was[old], now[new]));

        let places = |nodes: &[Node]| -> Vec<_> {
            (0..nodes.len()).filter(|&i| matches!(nodes[i], Node::Element(_))).collect()
        };
        let (old_places, new_places) = (places(old), places(new));
        let pairs: Pairs = pairs.into_iter().map(|(old, new)| (old_places[old], new_places[new])).collect();
        for (old_gap, new_gap) in gaps(&pairs, (old.len(), new.len())) {
            let (old, new) = (&old[old_gap], &new[new_gap]);
            if as_prose && elements(old).next().is_some() && elements(new).next().is_some() {
                let span = |source: &Source, nodes: &[Node]| {
                    source.span(&nodes[0]).start..source.span(&nodes[nodes.len() - 1]).end
                };
                self.align_prose(span(self.old, old), span(self.new, new));
            } else {
                self.finish(old, new);
            }
        }
    }

    fn pair_alike(&self, was: &[usize], now: &[usize], as_prose: bool) -> Pairs {
        // An element whose twin stands elsewhere has moved, or been wrapped or unwrapped.
        let stay = |source, all: &[usize]| -> (Vec<usize>, Vec<usize>) {
            all.iter().copied().enumerate().filter(|&(_, element)| !self.is_twin(source, element)).unzip()
        };
        let ((old_places, was), (new_places, now)) = (stay(self.old, was), stay(self.new, now));
        if as_prose && was.len() != now.len() && self.has_same_text(&was, &now) {
            return Vec::new();
        }
        let mut pairs = Vec::new();
        for key in [start_tag_hash, content_hash] {
            pairs = refine(pairs, &was, &now, |was, now| self.pair_by_unique(was, now, key));
        }
        pairs = refine(pairs, &was, &now, |was, now| self.pair_by_words(was, now));
        if as_prose {
            pairs = self.without_parts(&pairs, &was, &now);
        }
        pairs.into_iter().map(|(old, new)| (old_places[old], new_places[new])).collect()
    }

    /// Whether the elements hold the same text, twins apart, and so differ in their tags alone.
    fn has_same_text(&self, was: &[usize], now: &[usize]) -> bool {
        let hash = |source: &Source, roots: &[usize]| {
            let (mut hash, mut stack) =
                (EMPTY_HASH, roots.iter().rev().map(|&root| Node::Element(root)).collect::<Vec<_>>());
            while let Some(node) = stack.pop() {
                match node {
                    Node::Text(span) => hash = hash_on(hash, source.at(&span).as_bytes()),
                    Node::Element(index) if self.is_twin(source, index) => {}
                    Node::Element(index) => {
                        stack.extend(source.nodes(&source.elements[index].content()).into_iter().rev())
                    }
                }
            }
            hash
        };
        let old = hash(self.old, was);
        old != EMPTY_HASH && old == hash(self.new, now)
    }

    fn pair_by_unique(&self, was: &[usize], now: &[usize], key: fn(&Source, &Element) -> u64) -> Pairs {
        if was.len().saturating_mul(now.len()) <= MAX_COMPARISONS {
            return Vec::new();
        }
        let keys = |source: &Source, all: &[usize]| -> Vec<_> {
            all.iter().map(|&i| key(source, &source.elements[i])).collect()
        };
        let (mut old, mut new) = (keys(self.old, was), keys(self.new, now));
        let unique = Unique::new(old.iter().copied().zip(0..), new.iter().copied().zip(0..));
        [&mut old, &mut new].into_iter().for_each(|keys| keys.retain(|&key| unique.get(key).is_some()));
        matching(old.iter().copied(), new.into_iter())
            .into_iter()
            .filter_map(|(kept, _)| unique.get(old[kept]))
            .collect()
    }

    /// The pairing, in order, that keeps the most words together.
    fn pair_by_words(&self, was: &[usize], now: &[usize]) -> Pairs {
        let is_obvious =
            was.len().saturating_mul(now.len()) == 1 && self.old.name(was[0]) == self.new.name(now[0]);
        if is_obvious || was.len().saturating_mul(now.len()) > MAX_COMPARISONS {
            return matching(was.iter().map(|&i| self.old.name(i)), now.iter().map(|&i| self.new.name(i)));
        }
        let bags = |source: &Source, all: &[usize]| -> Vec<_> {
            all.iter().map(|&i| bag(source, &source.elements[i].span())).collect()
        };
        let (old_bags, new_bags) = (bags(self.old, was), bags(self.new, now));
        let score = |i: usize, j: usize| {
            if self.old.name(was[i]) != self.new.name(now[j]) && !self.is_renamed(was[i], now[j]) {
                return None;
            }
            let (old, new) = (&old_bags[i], &new_bags[j]);
            let alike =
                2_000 * (old.len() - without(old, new).len()) as u64 / (old.len() + new.len()).max(1) as u64;
            // Squared, so that one good pair outweighs two poor ones.
            Some(1 + alike * alike)
        };
        // The best score for the elements from `i` and `j` on, and whether it pairs these two.
        let mut best = vec![vec![(0, false); now.len() + 1]; was.len() + 1];
        for (i, j) in (0..was.len()).rev().flat_map(|i| (0..now.len()).rev().map(move |j| (i, j))) {
            let skipped = (best[i + 1][j].0.max(best[i][j + 1].0), false);
            best[i][j] =
                score(i, j).map_or(skipped, |score| skipped.max((score + best[i + 1][j + 1].0, true)));
        }
        let (mut pairs, mut i, mut j) = (Vec::new(), 0, 0);
        while i < was.len() && j < now.len() {
            let paired = best[i][j].1;
            pairs.extend(paired.then_some((i, j)));
            let skip_old = best[i + 1][j].0 >= best[i][j + 1].0;
            (i, j) = (i + usize::from(paired || skip_old), j + usize::from(paired || !skip_old));
        }
        pairs
    }

    /// Whether two elements differ in their names alone.
    fn is_renamed(&self, old: usize, new: usize) -> bool {
        fn rest<'a>(source: &Source<'a>, index: usize) -> Option<&'a str> {
            let element = &source.elements[index];
            let span = element.open.start + 1 + source.name(index).len()..element.close.start;
            (element.kind == NodeKind::Element).then(|| source.at(&span))
        }
        rest(self.old, old).is_some_and(|old| Some(old) == rest(self.new, new))
    }

    /// Drops the pairs in which one element's other words are in an unpaired neighbour of its partner.
    fn without_parts(&self, pairs: &Pairs, was: &[usize], now: &[usize]) -> Pairs {
        let spilled =
            |(source, whole): (&Source, usize), (other, part): (&Source, usize), neighbour: usize| {
                let words = |source: &Source, index: usize| bag(source, &source.elements[index].content());
                other.name(neighbour) == other.name(part) && {
                    let (lost, found) =
                        (without(&words(source, whole), &words(other, part)), words(other, neighbour));
                    let shared = found.len() - without(&found, &lost).len();
                    shared > 0 && 2 * shared >= found.len() || shared >= 3 && 5 * shared >= 4 * lost.len()
                }
            };
        let unpaired: Vec<_> = gaps(pairs, (was.len(), now.len())).collect();
        let whole = pairs.iter().zip(unpaired.windows(2)).filter(|&(&(i, j), around)| {
            let (old, new) = ((self.old, was[i]), (self.new, now[j]));
            let mut joined =
                [around[0].0.clone().next_back(), around[1].0.clone().next()].into_iter().flatten();
            let mut split =
                [around[0].1.clone().next_back(), around[1].1.clone().next()].into_iter().flatten();
            !joined.any(|i| spilled(new, old, was[i])) && !split.any(|j| spilled(old, new, now[j]))
        });
        whole.map(|(&pair, _)| pair).collect()
    }
}

/// Adds to `pairs` those that `more` finds between them.
fn refine(pairs: Pairs, was: &[usize], now: &[usize], more: impl Fn(&[usize], &[usize]) -> Pairs) -> Pairs {
    let mut all = pairs.clone();
    for (old, new) in
        gaps(&pairs, (was.len(), now.len())).filter(|(old, new)| !old.is_empty() && !new.is_empty())
    {
        all.extend(
            more(&was[old.clone()], &now[new.clone()])
                .into_iter()
                .map(|(i, j)| (old.start + i, new.start + j)),
        );
    }
    all.order();
    all
}

fn start_tag_hash(source: &Source, element: &Element) -> u64 {
    hash_on(EMPTY_HASH, source.at(&element.open).as_bytes())
}

fn content_hash(source: &Source, element: &Element) -> u64 {
    hash_on(EMPTY_HASH, source.at(&element.content()).as_bytes())
}

/// The sorted hashes of the words in a span, names and values too.
fn bag(source: &Source, span: &Span) -> Vec<u64> {
    let words = source.at(span).split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let mut bag: Vec<_> = words.map(|word| hash_on(EMPTY_HASH, word.as_bytes())).collect();
    bag.order();
    bag
}

/// What is left of one bag when another is taken out of it.
fn without(bag: &[u64], taken: &[u64]) -> Vec<u64> {
    let (mut left, mut i, mut j) = (Vec::new(), 0, 0);
    while i < bag.len() {
        match taken.get(j).map_or(Ordering::Less, |taken| bag[i].cmp(taken)) {
            Ordering::Less => {
                left.push(bag[i]);
                i += 1;
            }
            Ordering::Equal => (i, j) = (i + 1, j + 1),
            Ordering::Greater => j += 1,
        }
    }
    left
}
