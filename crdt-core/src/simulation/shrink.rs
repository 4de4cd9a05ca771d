//! Shortens a list for as long as it keeps some property, by delta debugging.

/// Once the list is this short, every pair of items is tried too. Some items can only go together, such as losing
/// a connection and getting it back.
const MAX_LEN_FOR_PAIRS: usize = 40;

/// Returns a sublist of `items` that still `fails`. Unless time runs out, no single item can be removed from it.
///
/// It tries removing halves, then quarters, and so on down to single items, and starts again while that helps.
pub fn shrink<T: Clone>(
    mut items: Vec<T>,
    has_time: impl Fn() -> bool,
    mut fails: impl FnMut(&[T]) -> bool,
) -> Vec<T> {
    loop {
        let len_before = items.len();
        let mut chunk = len_before;
        while chunk > 0 {
            // It works from the end, since removing a later step of a simulation does not disturb the earlier ones.
            let mut end = items.len();
            while end > 0 && has_time() {
                let start = end.saturating_sub(chunk);
                let shorter = [&items[..start], &items[end..]].concat();
                if fails(&shorter) {
                    items = shorter;
                }
                end = start;
            }
            chunk = if chunk == 1 { 0 } else { chunk.div_ceil(2) };
        }
        if items.len() == len_before {
            let shorter = without_a_pair(&items).take_while(|_| has_time()).find(|shorter| fails(shorter));
            let Some(shorter) = shorter else { return items };
            items = shorter;
        }
    }
}

/// Every way of removing two items from a short list.
fn without_a_pair<T: Clone>(items: &[T]) -> impl Iterator<Item = Vec<T>> {
    let len = if items.len() <= MAX_LEN_FOR_PAIRS { items.len() } else { 0 };
    let pairs = (0..len).flat_map(|second| (0..second).map(move |first| (first, second)));
    pairs.map(|(first, second)| [&items[..first], &items[first + 1..second], &items[second + 1..]].concat())
}

#[test]
fn it_keeps_only_the_items_that_matter() {
    let has = |items: &[u32], wanted: &[u32]| wanted.iter().all(|item| items.contains(item));
    assert_eq!(shrink((0..1000).collect(), || true, |items| has(items, &[3, 500, 998])), [3, 500, 998]);
    assert_eq!(shrink((0..1000).collect(), || true, |_: &[u32]| true), []);
    // 1 and 7 can only be removed together.
    assert_eq!(
        shrink((0..9).collect(), || true, |items| has(items, &[4]) && has(items, &[1]) == has(items, &[7])),
        [4]
    );
}

#[test]
fn it_gives_up_when_time_runs_out() {
    assert_eq!(shrink(vec![1, 2, 3], || false, |_| true), [1, 2, 3]);
}
