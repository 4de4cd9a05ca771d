//! Sorts with a single compiled copy of the algorithm, to keep the WASM module small.
//!
//! The standard library compiles its sort again for each element type and key, also when an iterator is
//! collected into a B-tree. Those copies would be a sixth of the module that browsers download.

use std::cmp::Ordering;

/// Replacements for a slice's stable `sort`, `sort_by` and `sort_by_key`.
pub(crate) trait Order<T> {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    fn order_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.order_by(|a, b| key(a).cmp(&key(b)));
    }

    fn order(&mut self)
    where
        T: Ord,
    {
        self.order_by(T::cmp);
    }
}

impl<T> Order<T> for [T] {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        for (a, b) in swaps_that_sort(self.len(), &|a, b| compare(&self[a], &self[b])) {
            self.swap(a, b);
        }
    }
}

/// The swaps that sort `len` items. It sorts their indices, so it is not generic and is compiled only once.
fn swaps_that_sort(len: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<(usize, usize)> {
    let mut swaps = Vec::new();
    if (1..len).all(|next| compare(next - 1, next).is_le()) {
        return swaps;
    }
    let mut sources: Vec<_> = (0..len).collect();
    sources.sort_by(|&a, &b| compare(a, b));
    // `sources[i]` is the index of the item that belongs at `i`. Follow each cycle of that permutation, and
    // mark an index as done by pointing it at itself.
    for first in 0..len {
        let mut target = first;
        while let source = std::mem::replace(&mut sources[target], target)
            && source != first
            && source != target
        {
            swaps.push((target, source));
            target = source;
        }
    }
    swaps
}

/// A replacement for `collect` into a `BTreeMap` or `BTreeSet`. It inserts the items one by one and does not
/// sort.
pub(crate) trait Gather: Iterator + Sized {
    fn gather<C: Default + Extend<Self::Item>>(self) -> C {
        let mut all = C::default();
        all.extend(self);
        all
    }
}

impl<I: Iterator> Gather for I {}

#[cfg(test)]
mod tests {
    use super::*;
    use fastrand::Rng;

    #[test]
    fn it_sorts_as_the_standard_library_does() {
        let mut rng = Rng::with_seed(1);
        for len in 0..200 {
            let mut ours: Vec<_> = (0..len).map(|place| (rng.usize(..20), place)).collect();
            let mut theirs = ours.clone();
            ours.order_by_key(|item| item.0);
            theirs.sort_by_key(|item| item.0);
            assert_eq!(ours, theirs);
        }
    }
}
