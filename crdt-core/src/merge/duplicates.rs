//! Finding what a merged text has twice because each side brought it once.

use super::items::{Bag, children, hash, is_same_but_for_layout, items};
use super::keys::Keys;
use super::outcome::{ClashKind, Outcome};
use super::pairing::{ALIKE, MAX_COMPARISONS, Pairing};
use super::{OURS, THEIRS};
use crate::order::Order;
use crate::reconcile::{Source, Span, hash_on};
use crate::xml::{self, is_space};

/// Two elements of a merged text that should be one: ours, and theirs.
pub(super) struct Duplicate {
    spans: [Span; 2],
    /// They are equal and have a key, so one of them can go.
    is_redundant: bool,
}

pub(super) struct Finder<'a> {
    keys: &'a Keys,
    /// For each side, sorted: the hashes of all its elements, of those that it added, and its own repeated keys.
    present: [Vec<u64>; 2],
    added: [Vec<u64>; 2],
    repeated: [Vec<u64>; 2],
}

fn has(sorted: &[u64], hash: u64) -> bool {
    sorted.binary_search(&hash).is_ok()
}

fn count(sorted: &[u64], hash: u64) -> usize {
    sorted.partition_point(|&other| other <= hash) - sorted.partition_point(|&other| other < hash)
}

fn sorted(mut hashes: Vec<u64>) -> Vec<u64> {
    hashes.order();
    hashes
}

/// Each key that an element shares with an earlier sibling, or `xml:id` with any earlier element, and those two.
fn repeats(source: &Source, keys: &Keys) -> Vec<(u64, usize, usize)> {
    let mut all = Vec::new();
    for (index, element) in source.elements.iter().enumerate() {
        let id = xml::attributes(source.tags(index)[0]).find(|attribute| attribute.name == "xml:id");
        all.extend(id.map(|id| (hash(id.unquoted()), None, index)));
        // Where nothing shows that a name may repeat, it is a key. But a label with its own content is a record.
        let label =
            xml::attributes(source.tags(index)[0]).next().filter(|_| !source.is_blank(&element.content()));
        let label = label.map_or("", |label| label.value).as_bytes();
        let name = keys.is_single(source, index).then(|| hash_on(hash(source.name(index)), label));
        let values = keys.unique_values(source, index).into_iter().chain(name);
        all.extend(values.map(|value| (value, element.parent, index)));
    }
    all.order();
    let same = all.windows(2).filter(|two| (two[0].0, two[0].1) == (two[1].0, two[1].1));
    same.map(|two| (two[0].0, two[0].2, two[1].2)).collect()
}

impl<'a> Finder<'a> {
    pub fn new(sources: &[Source; 3], pairings: &[Pairing; 2], keys: &'a Keys) -> Self {
        let hashes = |side: usize, only_added: bool| {
            let all = sources[side].elements.iter().zip(&pairings[side - OURS].origin);
            sorted(all.filter(|(_, origin)| !only_added || origin.is_none()).map(|(e, _)| e.hash).collect())
        };
        let repeated = |side: usize| sorted(repeats(&sources[side], keys).iter().map(|r| r.0).collect());
        let sides = [OURS, THEIRS];
        Self {
            keys,
            present: sides.map(|side| hashes(side, false)),
            added: sides.map(|side| hashes(side, true)),
            repeated: sides.map(repeated),
        }
    }

    pub fn find(&self, merged: &Source) -> Vec<Duplicate> {
        let repeats = repeats(merged, self.keys);
        let all = sorted(repeats.iter().map(|repeat| repeat.0).collect());
        let hash = |element: usize| merged.elements[element].hash;
        let mut pairs = Vec::new();
        for (key, first, second) in repeats {
            let is_inherited = self.repeated.iter().any(|own| count(own, key) >= count(&all, key));
            let is_swapped = !has(&self.present[0], hash(first)) || !has(&self.present[1], hash(second));
            pairs.extend((!is_inherited).then_some(if is_swapped {
                (second, first)
            } else {
                (first, second)
            }));
        }
        if self.added.iter().all(|added| !added.is_empty()) {
            (0..merged.elements.len()).for_each(|parent| self.find_alike(merged, parent, &mut pairs));
        }
        pairs.order();
        pairs.dedup();
        let duplicate = |(ours, theirs): (usize, usize)| {
            let [a, b] = [ours, theirs].map(|element| &merged.elements[element]);
            let is_redundant = a.parent == b.parent
                && self.keys.key(merged, ours).is_some()
                && is_same_but_for_layout(merged.at(&a.span()), merged.at(&b.span()));
            let with_lead = |span: Span| merged.text[..span.start].trim_end_matches(is_space).len()..span.end;
            Duplicate { spans: [a.span(), b.span()].map(with_lead), is_redundant }
        };
        pairs.into_iter().map(duplicate).collect()
    }

    /// Finds children of `parent`, one added by each side, that are more like each other than like the rest.
    fn find_alike(&self, merged: &Source, parent: usize, pairs: &mut Vec<(usize, usize)>) {
        let hash = |element: usize| merged.elements[element].hash;
        let siblings: Vec<_> = children(merged, Some(parent)).collect();
        let is_added = |side: usize, element: usize| has(&self.added[side], hash(element));
        let [ours, theirs] = [0, 1].map(|side| -> Vec<usize> {
            (0..siblings.len()).filter(|&index| is_added(side, siblings[index])).collect()
        });
        let comparisons = ours.len().saturating_mul(theirs.len());
        // A parent that is as one side has it was not put together by the merge.
        if !(1..=MAX_COMPARISONS).contains(&comparisons)
            || self.present.iter().any(|all| has(all, hash(parent)))
        {
            return;
        }
        let is_prose = items(merged, Some(parent)).iter().any(|item| item.is_word());
        let bags: Vec<_> = siblings.iter().map(|&element| Bag::of(merged, element)).collect();
        let hashes = sorted(siblings.iter().map(|&element| hash(element)).collect());
        for &i in &ours {
            for &j in &theirs {
                let (a, b) = (siblings[i], siblings[j]);
                // In prose, two people may well mark up the same name or term in two places.
                if i == j || merged.name(a) != merged.name(b) || is_prose && i.abs_diff(j) > 1 {
                    continue;
                }
                let is_duplicate = if hash(a) == hash(b) {
                    let most = self.present.iter().map(|all| count(all, hash(a))).max().unwrap_or(0);
                    i < j && bags[i].len() > 0 && count(&hashes, hash(a)) > most
                } else {
                    let likeness = bags[i].likeness(&bags[j]);
                    let is_as_close = |k: usize| {
                        k != i
                            && k != j
                            && merged.name(siblings[k]) == merged.name(a)
                            && bags[k].likeness(&bags[i]).min(bags[k].likeness(&bags[j])) + MARGIN > likeness
                    };
                    let [key, other] =
                        [a, b].map(|element| self.keys.key(merged, element).filter(|key| !key.is_number));
                    likeness >= if key.is_some() && other.is_some() { ALIKE_WITH_KEYS } else { ALIKE }
                        && !is_added(1, a)
                        && !is_added(0, b)
                        && !(0..siblings.len()).any(is_as_close)
                };
                pairs.extend(is_duplicate.then_some((a, b)));
            }
        }
    }
}

/// Two elements whose keys differ are one addition only if they share this many per cent of their words.
const ALIKE_WITH_KEYS: usize = 80;
/// Records of one kind share many words. Two are versions of each other only if they are more alike than either is
/// to a third, by this many per cent.
const MARGIN: usize = 10;

/// Takes out the second of two equal elements, and makes the other duplicates conflicts, in which both stand.
pub(super) fn settle(out: &mut Outcome, duplicates: Vec<Duplicate>) {
    let (text, mut redundant) = (std::mem::take(&mut out.text), Vec::new());
    for Duplicate { spans: [ours, theirs], is_redundant } in duplicates {
        let report = [&text[ours.clone()], &text[theirs.clone()]];
        if is_redundant {
            redundant.push((theirs, ""));
        } else {
            out.mark(ClashKind::Duplicate, ours, [report[0], ""], None);
            out.mark(ClashKind::Duplicate, theirs, ["", report[1]], Some(report));
        }
    }
    redundant.order_by_key(|edit| edit.0.start);
    redundant.dedup_by(|inner, outer| inner.0.start < outer.0.end);
    out.text = text;
    out.splice(&redundant);
}
