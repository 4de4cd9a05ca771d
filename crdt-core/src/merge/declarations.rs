//! Finds the entities that both sides declared. Only the first declaration counts, so the other would be
//! lost.

use super::items::{children, hash};
use crate::reconcile::{Source, Span};
use crate::sort::Order;
use crate::xml::NodeKind;

/// The entity declarations in the DOCTYPE, sorted. Each is the hash of its name, and its start and end
/// offset. The hash is inverted for a parameter entity, as those have names of their own.
fn entities(source: &Source) -> Vec<(u64, usize, usize)> {
    const KEYWORD: &str = "<!ENTITY";
    let doctype = children(source, None).find(|&node| source.elements[node].kind == NodeKind::Doctype);
    let (mut found, mut rest) = (Vec::new(), doctype.map_or(0..0, |node| source.elements[node].content()));
    while let Some(start) = source.at(&rest).find(KEYWORD).map(|at| rest.start + at) {
        let (text, mut quote) = (&source.text[start..rest.end], None);
        let is_end = |c: char| {
            quote = if quote.is_some() {
                quote.filter(|&open| open != c)
            } else {
                "'\"".contains(c).then_some(c)
            };
            c == '>' && quote.is_none()
        };
        let Some(len) = text.find(is_end) else { break };
        let mut words = text[KEYWORD.len()..len].split_ascii_whitespace();
        let (first, second) = (words.next().unwrap_or(""), words.next().unwrap_or(""));
        rest.start = start + len + 1;
        found.push((if first == "%" { !hash(second) } else { hash(first) }, start, rest.start));
    }
    found.order();
    found
}

/// The pairs of declarations in `merged` that have the same name, ours first, where each side has only one.
pub(super) fn doubled(merged: &Source, sides: [&Source; 2]) -> Vec<[Span; 2]> {
    let [ours, theirs] = sides.map(entities);
    let own = |all: &[(u64, usize, usize)], name: u64| {
        all.partition_point(|entity| entity.0 < name)..all.partition_point(|entity| entity.0 <= name)
    };
    let mut pairs = Vec::new();
    for same in entities(merged).chunk_by(|a, b| a.0 == b.0) {
        if let [(name, a, b), (_, c, d)] = *same
            && let ([(_, start, end)], 1) = (&ours[own(&ours, name)], own(&theirs, name).len())
        {
            pairs.push(if sides[0].text[*start..*end] == merged.text[a..b] {
                [a..b, c..d]
            } else {
                [c..d, a..b]
            });
        }
    }
    pairs
}
