//! Seeded variations of real documents, for comparing `coxml check` with other validators.

use std::ops::Range;

use fastrand::Rng;

fn pick<'a, T>(rng: &mut Rng, items: &'a [T]) -> &'a T {
    &items[rng.usize(..items.len())]
}

/// Makes one random edit. Depending on `kind`, it renames, drops, doubles or moves an element, or it drops an
/// attribute or gives it a wrong value.
fn vary(text: &str, kind: usize, rng: &mut Rng) -> String {
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    let tree = roxmltree::Document::parse_with_options(text, options).unwrap();
    let elements: Vec<_> =
        tree.root_element().descendants().skip(1).filter(|node| node.is_element()).collect();
    let attributes: Vec<_> = tree.descendants().flat_map(|node| node.attributes()).collect();
    let (range, other) = (pick(rng, &elements).range(), pick(rng, &elements).range());
    let name = |range: &Range<usize>| {
        text[range.start + 1..].split([' ', '\t', '\r', '\n', '/', '>']).next().unwrap()
    };
    let replace = |range: Range<usize>, new: &str| [&text[..range.start], new, &text[range.end..]].concat();
    let source = &text[range.clone()];
    match kind % 6 {
        0 => {
            let (old, new) = (name(&range), name(&other));
            let rest = &source[1 + old.len()..];
            let rest = rest.rsplit_once("</").map_or(rest.into(), |(inside, _)| format!("{inside}</{new}>"));
            replace(range, &format!("<{new}{rest}"))
        }
        1 => replace(range, ""),
        2 => replace(range, &source.repeat(2)),
        3 if other.start < range.start => {
            replace(other.start..range.end, &[source, &text[other.start..range.start]].concat())
        }
        3 => {
            let end = other.end.max(range.end);
            replace(range.start..end, &[&text[range.end..end], source].concat())
        }
        4 => replace(pick(rng, &attributes).range(), ""),
        _ => replace(pick(rng, &attributes).range_value(), "9 wrong!"),
    }
}

/// The instances, and then `count` variations of them.
pub fn with_variations(mut texts: Vec<String>, count: usize) -> Vec<String> {
    let (instances, mut rng) = (texts.len(), Rng::with_seed(1));
    for kind in 0..count {
        let instance = pick(&mut rng, &texts[..instances]);
        texts.push(vary(instance, kind, &mut rng));
    }
    texts
}
