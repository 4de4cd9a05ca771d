//! Diffs two sequences of anything, in a time that stays about linear however long and unlike they are.

use std::hash::Hash;
use std::ops::Range;

use imara_diff::{Algorithm, Diff, Interner, Token};

/// imara-diff takes quadratic time on repetitive input. Up to this many items in all, that is under half a second.
const MAX_DIRECT: usize = 32 * 1024;
/// How many items of each side are compared at a time, where a longer stretch has no item that occurs only once.
const WINDOW: usize = 2048;

type Pairs = Vec<(usize, usize)>;

/// Returns the index in `old` and the index in `new` of each item that is kept, in order. The result is a long
/// common subsequence, but not always the longest.
pub(crate) fn matching<T: Hash + Eq>(old: impl Iterator<Item = T>, new: impl Iterator<Item = T>) -> Pairs {
    let mut interner = Interner::new(old.size_hint().0);
    let old: Vec<_> = old.map(|key| interner.intern(key)).collect();
    let new: Vec<_> = new.map(|key| interner.intern(key)).collect();
    let kinds = interner.num_tokens();
    drop(interner);
    if old.len() + new.len() <= MAX_DIRECT { myers(&old, &new, kinds) } else { by_anchors(&old, &new, kinds) }
}

/// The ranges of `old` and of `new` that differ, in order.
pub fn diff(old: &[&str], new: &[&str]) -> Vec<(Range<usize>, Range<usize>)> {
    let pairs = matching(old.iter(), new.iter());
    gaps(&pairs, (old.len(), new.len())).filter(|(old, new)| !old.is_empty() || !new.is_empty()).collect()
}

fn myers(old: &[Token], new: &[Token], kinds: u32) -> Pairs {
    let mut diff = Diff::default();
    diff.compute_with(Algorithm::Myers, old, new, kinds);
    let kept_old = (0..old.len()).filter(|&i| !diff.is_removed(i as u32));
    kept_old.zip((0..new.len()).filter(|&i| !diff.is_added(i as u32))).collect()
}

/// Matches the items that occur once on each side, and then the stretches between them.
fn by_anchors(old: &[Token], new: &[Token], kinds: u32) -> Pairs {
    let mut counts = vec![[0_u8; 2]; kinds as usize];
    for (side, tokens) in [old, new].into_iter().enumerate() {
        for token in tokens {
            counts[token.0 as usize][side] = counts[token.0 as usize][side].saturating_add(1);
        }
    }
    let unique = |tokens: &[Token]| -> (Vec<usize>, Vec<Token>) {
        tokens.iter().copied().enumerate().filter(|(_, token)| counts[token.0 as usize] == [1, 1]).unzip()
    };
    let ((old_at, old_unique), (new_at, new_unique)) = (unique(old), unique(new));
    let mut anchors = myers(&old_unique, &new_unique, kinds);
    anchors.iter_mut().for_each(|pair| *pair = (old_at[pair.0], new_at[pair.1]));
    let mut pairs = Vec::new();
    for (was, now) in gaps(&anchors, (old.len(), new.len())) {
        let anchor = (was.end < old.len()).then_some((was.end, now.end));
        match_stretch([old, new], was, now, &mut pairs);
        pairs.extend(anchor);
    }
    pairs
}

/// Appends the matches between two ranges. If they are long, it moves a window through them.
fn match_stretch([old, new]: [&[Token]; 2], mut was: Range<usize>, mut now: Range<usize>, pairs: &mut Pairs) {
    let is_same = |(a, b): &(usize, usize)| old[*a] == new[*b];
    let suffix = was.clone().rev().zip(now.clone().rev()).take_while(is_same).count();
    (was.end, now.end) = (was.end - suffix, now.end - suffix);
    while !was.is_empty() && !now.is_empty() {
        if is_same(&(was.start, now.start)) {
            pairs.extend(was.next().zip(now.next()));
            continue;
        }
        let is_short = was.len() + now.len() <= MAX_DIRECT;
        let window = if is_short { MAX_DIRECT } else { WINDOW };
        let numbers =
            |tokens: &[Token]| -> Vec<u32> { tokens.iter().take(window).map(|token| token.0).collect() };
        let found = matching(numbers(&old[was.clone()]).into_iter(), numbers(&new[now.clone()]).into_iter());
        // What is matched near the end of a window may have a better match just past it.
        let sure = if is_short { MAX_DIRECT } else { WINDOW / 2 };
        let found = &found[..found.partition_point(|&(a, b)| a.max(b) < sure)];
        pairs.extend(found.iter().map(|&(a, b)| (was.start + a, now.start + b)));
        if is_short {
            break;
        }
        let (a, b) = found.last().map_or((0, 0), |&(a, b)| (a + 1, b + 1));
        // If little matches, the longer side is taken to have more items here, so that each window makes headway.
        let (a, b) = match (a.max(b) >= sure / 2, was.len() > now.len()) {
            (true, _) => (a, b),
            (false, true) => (sure, b),
            (false, false) => (a, sure),
        };
        (was.start, now.start) = (was.start + a, now.start + b);
    }
    pairs.extend((0..suffix).map(|index| (was.end + index, now.end + index)));
}

/// The ranges of indices that `pairs` leave unmatched in the old and the new sequence, whose lengths are
/// `ends`. There is one gap before each pair and one after the last, and a gap may be empty.
pub(crate) fn gaps(
    pairs: &[(usize, usize)],
    ends: (usize, usize),
) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
    let starts = std::iter::once((0, 0)).chain(pairs.iter().map(|&(old, new)| (old + 1, new + 1)));
    starts.zip(pairs.iter().copied().chain([ends])).map(|(from, to)| (from.0..to.0, from.1..to.1))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many items are kept. It also checks that they are a common subsequence.
    fn kept(old: &[u32], new: &[u32]) -> usize {
        let pairs = matching(old.iter(), new.iter());
        assert!(pairs.iter().all(|&(a, b)| old[a] == new[b]));
        assert!(pairs.is_sorted_by(|a, b| a.0 < b.0 && a.1 < b.1));
        pairs.len()
    }

    #[test]
    fn long_sequences_keep_what_was_not_edited_whether_or_not_their_items_repeat() {
        let mut rng = fastrand::Rng::with_seed(1);
        for kinds in [7, 5000, u32::MAX - 1] {
            let old: Vec<_> = (0..40_000).map(|_| rng.u32(..kinds)).collect();
            let mut new = old.clone();
            new.splice(39_000..39_010, []);
            new.splice(20_000..20_000, [u32::MAX; 3000]);
            new.splice(5..6, [u32::MAX]);
            assert_eq!(kept(&old, &new), old.len() - 11, "{kinds}");
        }
    }

    #[test]
    fn long_sequences_with_nothing_in_common_or_of_unequal_length_are_compared() {
        assert_eq!(kept(&[1; 40_000], &[2; 40_000]), 0);
        assert_eq!(kept(&[[2; 40_000], [1; 40_000], [2; 40_000]].concat(), &[1; 10]), 10);
    }
}
