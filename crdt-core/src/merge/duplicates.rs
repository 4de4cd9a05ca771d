//! Finds what a merged text has twice because each side added it once.

use super::items::{WordBag, children, has_words, hash, is_same_except_layout};
use super::keys::Keys;
use super::outcome::{ClashKind, Outcome};
use super::pairing::Pairing;
use super::siblings::{MAX_COMPARISONS, MIN_SIMILARITY};
use super::{BASE, OURS, THEIRS, declarations};
use crate::reconcile::{Source, Span, extend_hash};
use crate::sort::Order;
use crate::xml::{self, is_space};

/// Two added elements with different keys are duplicates only if they share this percentage of their words.
/// Different keys are evidence of different records, so only nearly equal content outweighs them.
const MIN_SIMILARITY_WITH_KEYS: usize = 80;
/// Two added elements are duplicates only if they are more similar to each other than to any third sibling,
/// by this many percentage points. Records of one kind share many words, so similarity alone proves little.
const SIMILARITY_MARGIN: usize = 10;
/// The third sibling is looked for among this many before and this many after. That is a fair sample of a
/// list, and keeps the work for each pair constant in a long one.
const NEIGHBOURS_COMPARED: usize = 50;

/// Two parts of a merged text that should be one. In each array, ours comes first.
pub(super) struct Duplicate {
    spans: [Span; 2],
    /// Whether each holds only what its side added, so that it can be removed without losing anything older.
    is_new: [bool; 2],
    /// They are equal and a key or a unique name identifies them, so one can be removed without a conflict.
    is_redundant: bool,
}

/// A multiset of hashes, as a sorted list.
struct Hashes(Vec<u64>);

impl Hashes {
    fn new(mut hashes: Vec<u64>) -> Self {
        hashes.order();
        Self(hashes)
    }

    fn of(source: &Source) -> Self {
        Self::new(source.elements.iter().map(|element| element.hash).collect())
    }

    fn count(&self, hash: u64) -> usize {
        self.0.partition_point(|&other| other <= hash) - self.0.partition_point(|&other| other < hash)
    }

    fn has(&self, hash: u64) -> bool {
        self.count(hash) > 0
    }
}

/// What is known of one side.
struct Side<'a> {
    source: &'a Source<'a>,
    /// The hashes of all its elements.
    present: Hashes,
    /// The hashes of the elements that it added.
    added: Hashes,
    /// The hashes of the added elements that contain no element of the base.
    new: Hashes,
    /// The key values that are repeated in this side already, which is not the merge's doing.
    repeated: Hashes,
}

/// Checks a merged text against what the three texts had.
pub(super) struct DuplicateFinder<'a> {
    keys: &'a Keys,
    base: Hashes,
    sides: [Side<'a>; 2],
}

/// Finds repeated key values among siblings, and repeated `xml:id`s anywhere. Each comes with the earlier and
/// the later element that have it.
fn repeats(source: &Source, keys: &Keys) -> Vec<(u64, usize, usize)> {
    let mut all = Vec::new();
    for parent in 0..source.elements.len() {
        // Keys do not apply in mixed content, where the same name or term may well be marked up twice.
        let has_keys = source.elements[parent].next > parent + 1 && !has_words(source, parent);
        for child in children(source, Some(parent)) {
            let attributes = || xml::attributes(source.tags(child)[0]);
            all.extend(
                attributes().find(|a| a.name == "xml:id").map(|id| (hash(id.unquoted()), None, child)),
            );
            if has_keys {
                // A name that never repeats among siblings is a key too. If the element has both content and
                // an attribute, it looks like a record in a list, so the first attribute's value is part of
                // that key.
                let first_attribute =
                    attributes().next().filter(|_| !source.is_blank(&source.elements[child].content()));
                let name =
                    extend_hash(hash(source.name(child)), first_attribute.map_or("", |a| a.value).as_bytes());
                let mut values = keys.unique_values(source, child);
                values.extend(keys.has_unique_name(source, child).then_some(name));
                values.into_iter().for_each(|value| all.push((value, Some(parent), child)));
            }
        }
    }
    all.order();
    all.dedup();
    let same = all.windows(2).filter(|two| (two[0].0, two[0].1) == (two[1].0, two[1].1));
    same.map(|two| (two[0].0, two[0].2, two[1].2)).collect()
}

impl<'a> DuplicateFinder<'a> {
    pub fn new(sources: &'a [Source; 3], pairings: &[Pairing; 2], keys: &'a Keys) -> Self {
        let side = |side: usize| {
            let (source, origin) = (&sources[side], &pairings[side - OURS].origin);
            let (mut added, mut new, mut next_old) = (Vec::new(), Vec::new(), usize::MAX);
            for (index, element) in source.elements.iter().enumerate().rev() {
                next_old = if origin[index].is_some() { index } else { next_old };
                added.extend((next_old > index).then_some(element.hash));
                new.extend((next_old >= element.next).then_some(element.hash));
            }
            let repeated = repeats(source, keys).iter().map(|repeat| repeat.0).collect();
            let [added, new, repeated] = [added, new, repeated].map(Hashes::new);
            Side { source, present: Hashes::of(source), added, new, repeated }
        };
        Self { keys, base: Hashes::of(&sources[BASE]), sides: [side(OURS), side(THEIRS)] }
    }

    /// Whether `merged` keeps an element that one side removed, or has one twice. A merge by lines can do
    /// that to an element that was moved.
    pub fn has_extra_copies(&self, merged: &Source) -> bool {
        let all = Hashes::of(merged);
        all.0.iter().any(|&hash| {
            let [ours, theirs] = [0, 1].map(|side| self.sides[side].present.count(hash));
            self.base.count(hash) == 1 && ours.max(theirs) == 1 && all.count(hash) > ours.min(theirs)
        })
    }

    pub fn find(&self, merged: &Source) -> Vec<Duplicate> {
        let ([ours, theirs], repeats) = (&self.sides, repeats(merged, self.keys));
        let all = Hashes::new(repeats.iter().map(|repeat| repeat.0).collect());
        let hash = |element: usize| merged.elements[element].hash;
        let mut pairs = Vec::new();
        for (key, first, second) in repeats {
            if ours.repeated.count(key).max(theirs.repeated.count(key)) < all.count(key) {
                let is_swapped = !ours.present.has(hash(first)) && theirs.present.has(hash(first))
                    || !theirs.present.has(hash(second)) && ours.present.has(hash(second));
                pairs.push(if is_swapped { (second, first) } else { (first, second) });
            }
        }
        for parent in 0..merged.elements.len() {
            // If one side has exactly this parent, the merge did not bring its children together.
            if !ours.present.has(hash(parent)) && !theirs.present.has(hash(parent)) {
                self.find_similar(merged, parent, &mut pairs);
            }
        }
        pairs.order();
        pairs.dedup();
        let is_prose: Vec<_> = match pairs.is_empty() {
            true => Vec::new(),
            false => (0..merged.elements.len()).map(|parent| has_words(merged, parent)).collect(),
        };
        let mut duplicates = Vec::new();
        for (first, second) in pairs {
            let [a, b] = [first, second].map(|element| &merged.elements[element]);
            let is_new = [(ours, a), (theirs, b)].map(|(side, element)| {
                side.new.has(element.hash) && !element.parent.is_some_and(|parent| is_prose[parent])
            });
            // An element with no key that follows a new element of another name may be the second half of a
            // record, as a value follows its key. Then both copies are needed.
            let follows_new = |element: usize| {
                let before = children(merged, a.parent).take_while(|&child| child < element).last();
                before.is_some_and(|before| {
                    self.sides.iter().any(|side| side.new.has(hash(before)))
                        && merged.name(before) != merged.name(element)
                }) && self.keys.key(merged, element).is_none()
            };
            let is_redundant = is_new == [true; 2]
                && a.parent == b.parent
                && !(follows_new(first) && follows_new(second))
                && (self.keys.key(merged, first).is_some() || self.keys.has_unique_name(merged, first))
                && is_same_except_layout(merged.at(&a.span()), merged.at(&b.span()));
            let with_space_before =
                |span: Span| merged.text[..span.start].trim_end_matches(is_space).len()..span.end;
            duplicates.push(Duplicate {
                spans: [a.span(), b.span()].map(with_space_before),
                is_new,
                is_redundant,
            });
        }
        for spans in declarations::doubled(merged, [ours.source, theirs.source]) {
            duplicates.push(Duplicate { spans, is_new: [true; 2], is_redundant: false });
        }
        duplicates
    }

    /// Finds pairs of children of `parent`, one added by each side, that are more similar to each other than
    /// to the rest.
    fn find_similar(&self, merged: &Source, parent: usize, pairs: &mut Vec<(usize, usize)>) {
        let siblings: Vec<_> = children(merged, Some(parent)).collect();
        let hash = |index: usize| merged.elements[siblings[index]].hash;
        let is_added = |side: usize, index: usize| self.sides[side].added.has(hash(index));
        let [ours, theirs] =
            [0, 1].map(|side| -> Vec<usize> { (0..siblings.len()).filter(|&i| is_added(side, i)).collect() });
        if ours.is_empty() || theirs.is_empty() {
            return;
        }
        let is_prose = has_words(merged, parent);
        let bags: Vec<_> = siblings.iter().map(|&element| WordBag::of(merged, element)).collect();
        let hashes = Hashes::new((0..siblings.len()).map(hash).collect());
        let name = |index: usize| merged.name(siblings[index]);
        let are_versions = |i: usize, j: usize| {
            let similarity = bags[i].similarity(&bags[j]);
            let has_key = |i: usize| self.keys.key(merged, siblings[i]).is_some_and(|key| !key.is_number);
            let is_as_close = |k: usize| {
                let least = || bags[k].similarity(&bags[i]).min(bags[k].similarity(&bags[j]));
                k != i && k != j && name(k) == name(i) && least() + SIMILARITY_MARGIN > similarity
            };
            similarity >= MIN_SIMILARITY
                && (similarity >= MIN_SIMILARITY_WITH_KEYS || !has_key(i) || !has_key(j))
                && !(i.saturating_sub(NEIGHBOURS_COMPARED)..siblings.len().min(i + NEIGHBOURS_COMPARED))
                    .any(is_as_close)
        };
        // If there are very many additions, each is compared only with those near it.
        let reach = (MAX_COMPARISONS / ours.len()).max(1);
        for &i in &ours {
            let near = theirs.partition_point(|&j| j < i);
            for &j in &theirs[near.saturating_sub(reach)..theirs.len().min(near + reach + 1)] {
                if i == j || name(i) != name(j) || is_prose && !is_adjacent(merged, siblings[i], siblings[j])
                {
                    continue;
                }
                let is_duplicate = if hash(i) == hash(j) {
                    // Equal elements are duplicates if there are more than either side added, and neither
                    // side has an older one like them.
                    let is_more = |side: &Side| hashes.count(hash(i)) > side.added.count(hash(i));
                    let is_novel = |side: &Side| side.present.count(hash(i)) == side.added.count(hash(i));
                    i < j
                        && bags[i].len() > 0
                        && self.sides.iter().all(|side| is_more(side) && is_novel(side))
                } else {
                    !is_added(1, i) && !is_added(0, j) && are_versions(i, j)
                };
                pairs.extend(is_duplicate.then_some((siblings[i], siblings[j])));
            }
        }
    }
}

/// Whether only white space lies between two siblings.
fn is_adjacent(source: &Source, a: usize, b: usize) -> bool {
    source.is_blank(&(source.elements[a.min(b)].close.end..source.elements[a.max(b)].open.start))
}

/// Removes the second of each redundant pair. Each other pair stays in the text and is recorded as a
/// conflict.
pub(super) fn resolve(out: &mut Outcome, duplicates: Vec<Duplicate>) {
    let (text, mut redundant) = (std::mem::take(&mut out.text), Vec::new());
    for Duplicate { spans, is_new, is_redundant } in duplicates {
        let report = spans.each_ref().map(|span| &text[span.clone()]);
        let [ours, theirs] = [0, 1].map(|side| if is_new[side] { "" } else { report[side] });
        let [first, second] = spans;
        if is_redundant {
            redundant.push((second, ""));
        } else {
            out.record_conflict(ClashKind::Duplicate, first, [report[0], ours], None);
            out.record_conflict(ClashKind::Duplicate, second, [theirs, report[1]], Some(report));
        }
    }
    redundant.order_by_key(|edit| edit.0.start);
    redundant.dedup_by(|inner, outer| inner.0.start < outer.0.end);
    out.text = text;
    out.splice(&redundant);
}
