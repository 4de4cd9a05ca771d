//! Aligns two lists of sibling elements. Equal elements are paired first, and then similar ones.

use std::cmp::Ordering;

use super::align::{Aligner, UniqueMatches};
use super::source::{EMPTY_HASH, Element, Node, Source, Span, elements, extend_hash};
use super::{gaps, matching};
use crate::sort::Order;
use crate::xml::NodeKind;

/// The most pairs of elements that are compared word by word, which allows 50 changed elements in a row in
/// each text. The work is quadratic, so longer lists are first divided at unique start tags and contents, and
/// what is still too long is paired by name alone.
const MAX_COMPARISONS: usize = 2_500;

/// A row of unpaired elements is searched for wraps, splits and joins only if it has at most this many words, spaces
/// and tags, which is about a novel's worth. A longer one is replaced, since the search takes memory for each word.
pub(crate) const MAX_UNPAIRED_WORDS: usize = 400_000;

/// The similarity of two elements that have the same words. It is large enough that rounding to an integer
/// seldom makes two candidates tie.
const FULL_SIMILARITY: u64 = 1_000;

/// A neighbour is the other half of a split or join if this percentage of its words are ones that the paired
/// element lacks. That leaves room for as many new words as old ones.
const MIN_PERCENT_OF_NEIGHBOUR: u64 = 50;
/// A neighbour with more new words than that is the other half if it has this percentage of the words that the
/// paired element lacks. A long text has some of any words by chance, so it must have nearly all.
const MIN_PERCENT_OF_MISSING_WORDS: u64 = 80;
/// It must then also have this many of them, as one or two common words prove nothing.
const MIN_MISSING_WORDS: u64 = 3;

/// Pairs of an index into a list of old elements and an index into a list of new ones, in order.
type Pairs = Vec<(usize, usize)>;

impl Aligner<'_> {
    /// Aligns two lists of nodes. With `try_prose` the nodes must be contiguous, and elements that stay
    /// unpaired are then aligned as prose, which finds wraps, splits and joins among them.
    pub fn align_siblings(&mut self, old: &[Node], new: &[Node], try_prose: bool) {
        let (was, now): (Vec<_>, Vec<_>) = (elements(old).collect(), elements(new).collect());
        if was.is_empty() || now.is_empty() {
            return self.replace_nodes(old, new);
        }
        let same = matching(
            was.iter().map(|&i| self.old.elements[i].hash),
            now.iter().map(|&i| self.new.elements[i].hash),
        );
        let mut pairs = refine(same, &was, &now, |was, now| self.pair_similar(was, now, try_prose));
        pairs.retain(|&(old, new)| self.can_pair(was[old], now[new]));
        pairs.iter().for_each(|&(old, new)| self.pair(was[old], now[new]));

        let indices = |nodes: &[Node]| -> Vec<_> {
            (0..nodes.len()).filter(|&i| matches!(nodes[i], Node::Element(_))).collect()
        };
        let (old_indices, new_indices) = (indices(old), indices(new));
        let pairs: Pairs = pairs.into_iter().map(|(old, new)| (old_indices[old], new_indices[new])).collect();
        for (old_gap, new_gap) in gaps(&pairs, (old.len(), new.len())) {
            let (old, new) = (&old[old_gap], &new[new_gap]);
            let span = |source: &Source, nodes: &[Node]| {
                source.span(&nodes[0]).start..source.span(&nodes[nodes.len() - 1]).end
            };
            let is_aligned = try_prose
                && elements(old).next().is_some()
                && elements(new).next().is_some()
                && self.align_prose(span(self.old, old), span(self.new, new), MAX_UNPAIRED_WORDS);
            if !is_aligned {
                self.replace_nodes(old, new);
            }
        }
    }

    /// Pairs elements that have changed.
    fn pair_similar(&self, was: &[usize], now: &[usize], try_prose: bool) -> Pairs {
        // An element that is unchanged elsewhere in the other text was moved, wrapped or unwrapped, and must
        // not be paired here.
        let candidates = |source, all: &[usize]| -> (Vec<usize>, Vec<usize>) {
            all.iter()
                .copied()
                .enumerate()
                .filter(|&(_, element)| !self.is_unchanged_and_unique(source, element))
                .unzip()
        };
        let ((old_indices, was), (new_indices, now)) = (candidates(self.old, was), candidates(self.new, now));
        // The same text in another number of elements is a split or a join, which is left to `prose`.
        if try_prose && was.len() != now.len() && self.has_same_text(&was, &now) {
            return Vec::new();
        }
        let mut pairs = Vec::new();
        for key in [start_tag_hash, content_hash] {
            pairs = refine(pairs, &was, &now, |was, now| self.pair_by_unique(was, now, key));
        }
        pairs = refine(pairs, &was, &now, |was, now| self.pair_by_words(was, now));
        if try_prose {
            pairs = self.without_splits_and_joins(&pairs, &was, &now);
        }
        pairs.into_iter().map(|(old, new)| (old_indices[old], new_indices[new])).collect()
    }

    /// Whether both lists hold the same text, and so differ only in their tags. Descendants that are
    /// unchanged and unique are ignored.
    fn has_same_text(&self, was: &[usize], now: &[usize]) -> bool {
        let hash = |source: &Source, roots: &[usize]| {
            let (mut hash, mut stack) =
                (EMPTY_HASH, roots.iter().rev().map(|&root| Node::Element(root)).collect::<Vec<_>>());
            while let Some(node) = stack.pop() {
                match node {
                    Node::Text(span) => hash = extend_hash(hash, source.at(&span).as_bytes()),
                    Node::Element(index) if self.is_unchanged_and_unique(source, index) => {}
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

    /// Pairs the elements that alone have their `key` in both lists, if the lists are too long to compare by
    /// words.
    fn pair_by_unique(&self, was: &[usize], now: &[usize], key: fn(&Source, &Element) -> u64) -> Pairs {
        if was.len().saturating_mul(now.len()) <= MAX_COMPARISONS {
            return Vec::new();
        }
        let keys = |source: &Source, all: &[usize]| -> Vec<_> {
            all.iter().map(|&i| key(source, &source.elements[i])).collect()
        };
        let (mut old, mut new) = (keys(self.old, was), keys(self.new, now));
        let unique = UniqueMatches::new(old.iter().copied().zip(0..), new.iter().copied().zip(0..));
        [&mut old, &mut new].into_iter().for_each(|keys| keys.retain(|&key| unique.get(key).is_some()));
        matching(old.iter().copied(), new.into_iter())
            .into_iter()
            .filter_map(|(kept, _)| unique.get(old[kept]))
            .collect()
    }

    /// The pairing that preserves order and has the highest total similarity, found by dynamic programming.
    fn pair_by_words(&self, was: &[usize], now: &[usize]) -> Pairs {
        let is_obvious =
            was.len().saturating_mul(now.len()) == 1 && self.old.name(was[0]) == self.new.name(now[0]);
        if is_obvious || was.len().saturating_mul(now.len()) > MAX_COMPARISONS {
            return matching(was.iter().map(|&i| self.old.name(i)), now.iter().map(|&i| self.new.name(i)));
        }
        let words_of_each = |source: &Source, all: &[usize]| -> Vec<_> {
            all.iter().map(|&i| word_hashes(source, &source.elements[i].span())).collect()
        };
        let (old_words, new_words) = (words_of_each(self.old, was), words_of_each(self.new, now));
        let score = |i: usize, j: usize| {
            if self.old.name(was[i]) != self.new.name(now[j]) && !self.is_renamed(was[i], now[j]) {
                return None;
            }
            let (old, new) = (&old_words[i], &new_words[j]);
            let similarity = 2 * FULL_SIMILARITY * (old.len() - without(old, new).len()) as u64
                / (old.len() + new.len()).max(1) as u64;
            // The square makes one good pair outweigh two poor ones. The 1 makes any pair better than none.
            Some(1 + similarity * similarity)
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

    /// Drops the pairs that are really part of a split or a join: one element has words that its partner
    /// lacks, and those are in an unpaired neighbour of the partner.
    fn without_splits_and_joins(&self, pairs: &Pairs, was: &[usize], now: &[usize]) -> Pairs {
        let continues_in = |(source, whole): (&Source, usize),
                            (other, part): (&Source, usize),
                            neighbour: usize| {
            let words =
                |source: &Source, index: usize| word_hashes(source, &source.elements[index].content());
            other.name(neighbour) == other.name(part) && {
                let (missing, found) =
                    (without(&words(source, whole), &words(other, part)), words(other, neighbour));
                let shared = found.len() - without(&found, &missing).len();
                let [shared, found, missing] = [shared, found.len(), missing.len()].map(|count| count as u64);
                shared > 0 && 100 * shared >= MIN_PERCENT_OF_NEIGHBOUR * found
                    || shared >= MIN_MISSING_WORDS && 100 * shared >= MIN_PERCENT_OF_MISSING_WORDS * missing
            }
        };
        let unpaired: Vec<_> = gaps(pairs, (was.len(), now.len())).collect();
        let whole = pairs.iter().zip(unpaired.windows(2)).filter(|&(&(i, j), around)| {
            let (old, new) = ((self.old, was[i]), (self.new, now[j]));
            let mut joined =
                [around[0].0.clone().next_back(), around[1].0.clone().next()].into_iter().flatten();
            let mut split =
                [around[0].1.clone().next_back(), around[1].1.clone().next()].into_iter().flatten();
            !joined.any(|i| continues_in(new, old, was[i])) && !split.any(|j| continues_in(old, new, now[j]))
        });
        whole.map(|(&pair, _)| pair).collect()
    }
}

/// Calls `more` on each gap between `pairs`, and adds the pairs that it finds.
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
    extend_hash(EMPTY_HASH, source.at(&element.open).as_bytes())
}

fn content_hash(source: &Source, element: &Element) -> u64 {
    extend_hash(EMPTY_HASH, source.at(&element.content()).as_bytes())
}

/// The sorted hashes of the words in a span, including those in names and attribute values.
fn word_hashes(source: &Source, span: &Span) -> Vec<u64> {
    let words = source.at(span).split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let mut hashes: Vec<_> = words.map(|word| extend_hash(EMPTY_HASH, word.as_bytes())).collect();
    hashes.order();
    hashes
}

/// The hashes of `all` that are left when those of `taken` are removed, once each. Both are sorted.
fn without(all: &[u64], taken: &[u64]) -> Vec<u64> {
    let (mut left, mut i, mut j) = (Vec::new(), 0, 0);
    while i < all.len() {
        match taken.get(j).map_or(Ordering::Less, |taken| all[i].cmp(taken)) {
            Ordering::Less => {
                left.push(all[i]);
                i += 1;
            }
            Ordering::Equal => (i, j) = (i + 1, j + 1),
            Ordering::Greater => j += 1,
        }
    }
    left
}
