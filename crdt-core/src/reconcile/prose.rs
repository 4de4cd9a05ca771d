//! Aligns mixed content. The words are matched first. An old and a new element are then the same one if they
//! hold the same matched words. An element with no such counterpart was wrapped, unwrapped, split or joined.

use std::collections::BTreeMap;

use super::align::{Aligner, Link, Task};
use super::source::{Node, Source, Span};
use super::words::{JoinedText, Key, Word, match_words, push_words};
use super::{gaps, matching};
use crate::sort::{Gather, Order};
use crate::xml::NodeKind;

/// An element that contains kept words. `first..end` are their indices among all kept words, which are the
/// same in both texts, so an old and a new container can be compared by this range.
#[derive(Clone, Copy)]
struct Container {
    element: usize,
    first: usize,
    end: usize,
}

/// How the old containers correspond to the new ones, by the indices of the elements.
#[derive(Default)]
struct Matches {
    /// An old and a new element that contain the same words.
    pairs: Vec<(usize, usize)>,
    /// An old element, and the new ones that it was split into.
    splits: Vec<(usize, Vec<usize>)>,
    /// A new element, and the old ones that were joined into it.
    joins: Vec<(usize, Vec<usize>)>,
}

impl<'a> Aligner<'a> {
    /// Returns false, and does nothing, if either span has more than about `max_words` units to compare.
    pub fn align_prose(&mut self, old: Span, new: Span, max_words: usize) -> bool {
        let Some(kept) = self.kept_words(&old, &new, max_words) else { return false };
        let old_containers = containers(self.old, &old, kept.iter().map(|link| link.old.start).collect());
        let new_containers = containers(self.new, &new, kept.iter().map(|link| link.new.start).collect());
        let mut matches =
            Matches { pairs: self.pair_containers(&old_containers, &new_containers), ..Matches::default() };
        if self.restructure {
            let old_rest = unpaired(&old_containers, matches.pairs.iter().map(|pair| pair.0));
            let new_rest = unpaired(&new_containers, matches.pairs.iter().map(|pair| pair.1));
            matches.splits = find_divided(self.old, &old_rest, self.new, &new_rest);
            let old_rest = unpaired(&old_rest, matches.splits.iter().map(|split| split.0));
            let new_rest = unpaired(&new_rest, matches.splits.iter().flat_map(|split| split.1.clone()));
            matches.joins = find_divided(self.new, &new_rest, self.old, &old_rest);
        }
        let mut links = self.with_tags(&kept, &matches);
        if !self.is_consistent(&links, &matches) {
            (matches.splits, matches.joins) = Default::default();
            links = self.with_tags(&kept, &matches);
        }
        self.record(&matches, &old_containers, &new_containers);
        self.align_between(&links, (old, &old_containers), (new, &new_containers), &matches);
        for link in links {
            let (was, now) = (self.old.starting_in(&link.old), self.new.starting_in(&link.new));
            if !was.is_empty() && self.old.elements[was.start].span() == link.old {
                self.pair(was.start, now.start);
            } else {
                self.link(link.old, link.new);
            }
        }
        true
    }

    /// The words, parts of words and whole nodes that are kept, in order. White space and tags are left out,
    /// since they match by chance too often.
    fn kept_words(&self, old: &Span, new: &Span, max_words: usize) -> Option<Vec<Link>> {
        let (was, now) = (self.words(self.old, old, max_words)?, self.words(self.new, new, max_words)?);
        let (old_text, new_text) =
            (JoinedText::of_words(self.old, &was), JoinedText::of_words(self.new, &now));
        if old_text.reads_as(&new_text) {
            return Some(old_text.link_ends(&new_text, old_text.len(), 0));
        }
        let (pairs, mut links) = (match_words(&was, &now), Vec::new());
        for (old_gap, new_gap) in gaps(&pairs, (was.len(), now.len())) {
            if !old_gap.is_empty() && !new_gap.is_empty() {
                let old_text = JoinedText::of_words(self.old, &was[old_gap.clone()]);
                let new_text = JoinedText::of_words(self.new, &now[new_gap.clone()]);
                if let Some((prefix, suffix)) = old_text.pure_ends(&new_text) {
                    links.extend(old_text.link_ends(&new_text, prefix, suffix));
                }
            }
            if let Some(Word { key: key @ (Key::Word(_) | Key::Whole(_)), span }) = was.get(old_gap.end) {
                let link = Link { old: span.clone(), new: now[new_gap.end].span.clone() };
                let alike = || {
                    self.can_pair(
                        self.old.starting_in(&link.old).start,
                        self.new.starting_in(&link.new).start,
                    )
                };
                if matches!(key, Key::Word(_)) || alike() {
                    links.push(link);
                }
            }
        }
        Some(links)
    }

    /// Cuts a span into the units of the diff. A node is one unit if it is not an element, is empty, or is
    /// unchanged and unique.
    fn words(&self, source: &Source<'a>, span: &Span, max_words: usize) -> Option<Vec<Word<'a>>> {
        let (mut words, mut at, mut indices) = (Vec::new(), span.start, source.starting_in(span));
        let mut open = Vec::<Span>::new();
        loop {
            let next = indices.clone().next().map(|index| (index, &source.elements[index]));
            let (key, word) = match (
                open.pop_if(|close| next.is_none_or(|(_, next)| close.end <= next.open.start)),
                next,
            ) {
                (Some(close), _) => (Key::Tag(source.at(&close)), close),
                (None, None) => break,
                (None, Some((index, element))) => {
                    if element.kind != NodeKind::Element
                        || element.content().is_empty()
                        || self.is_unchanged_and_unique(source, index)
                    {
                        indices.start = element.next;
                        (Key::Whole(element.hash), element.span())
                    } else {
                        indices.start += 1;
                        open.push(element.close.clone());
                        (Key::Tag(source.at(&element.open)), element.open.clone())
                    }
                }
            };
            push_words(&mut words, source, at..word.start);
            at = word.end;
            words.push(Word { key, span: word });
            if words.len() > max_words {
                return None;
            }
        }
        push_words(&mut words, source, at..span.end);
        Some(words)
    }

    /// Pairs the old and new containers that hold the same words. Where several are nested, those with equal
    /// names are paired first, and the others count as renamed.
    fn pair_containers(&self, old: &[Container], new: &[Container]) -> Vec<(usize, usize)> {
        let same_words = |a: &Container, b: &Container| (a.first, a.end) == (b.first, b.end);
        let nested: BTreeMap<_, _> =
            new.chunk_by(same_words).map(|group| ((group[0].first, group[0].end), group)).gather();
        let mut pairs = Vec::new();
        for was in old.chunk_by(same_words) {
            let Some(now) = nested.get(&(was[0].first, was[0].end)) else { continue };
            let names = matching(
                was.iter().map(|h| self.old.name(h.element)),
                now.iter().map(|h| self.new.name(h.element)),
            );
            let renamed = gaps(&names, (was.len(), now.len())).flat_map(|(old, new)| old.zip(new));
            pairs.extend(
                renamed.chain(names.iter().copied()).map(|(old, new)| (was[old].element, now[new].element)),
            );
        }
        pairs
    }

    /// The kept words and tags, in the new text's order.
    fn with_tags(&self, kept: &[Link], matches: &Matches) -> Vec<Link> {
        let pairs = matches.pairs.iter().map(|&pair| (pair, pair));
        let splits =
            matches.splits.iter().map(|(old, parts)| ((*old, parts[0]), (*old, parts[parts.len() - 1])));
        let joins =
            matches.joins.iter().map(|(new, parts)| ((parts[0], *new), (parts[parts.len() - 1], *new)));
        let (old, new, mut links) = (&self.old.elements, &self.new.elements, kept.to_vec());
        for (first, last) in pairs.chain(splits).chain(joins) {
            links.push(Link { old: old[first.0].open.clone(), new: new[first.1].open.clone() });
            links.push(Link { old: old[last.0].close.clone(), new: new[last.1].close.clone() });
        }
        links.order_by_key(|link| link.new.start);
        links
    }

    /// Whether the splits and joins are possible: all that is kept stays in order, and none of it lies
    /// between two parts of one element.
    fn is_consistent(&self, links: &[Link], matches: &Matches) -> bool {
        let is_clear = |gap: Span, side: fn(&Link) -> usize| {
            links.partition_point(|link| side(link) < gap.start)
                == links.partition_point(|link| side(link) < gap.end)
        };
        links.is_sorted_by_key(|link| link.old.start)
            && gaps_between_parts(self.new, &matches.splits).all(|gap| is_clear(gap, |link| link.new.start))
            && gaps_between_parts(self.old, &matches.joins).all(|gap| is_clear(gap, |link| link.old.start))
    }

    /// Adds `matches` to the alignment. The other old containers were unwrapped, and the other new ones are
    /// wraps.
    fn record(&mut self, matches: &Matches, old_containers: &[Container], new_containers: &[Container]) {
        let mut kept: Vec<_> = matches.pairs.iter().map(|pair| pair.0).collect();
        matches.pairs.iter().for_each(|&(old, new)| self.keep_tag(old, new));
        for (old, parts) in &matches.splits {
            kept.push(*old);
            self.keep_tag(*old, parts[0]);
            parts.iter().for_each(|&part| self.placed[part] = true);
            self.found.split.extend(parts.windows(2).map(|two| (*old, two[0], two[1])));
        }
        for (new, parts) in &matches.joins {
            kept.extend(parts);
            self.keep_tag(parts[0], *new);
            self.found.joined.extend(parts[1..].iter().map(|&part| (parts[0], part)));
        }
        self.found
            .unwrapped
            .extend(unpaired(old_containers, kept.into_iter()).iter().map(|container| container.element));
        for container in new_containers {
            if !std::mem::replace(&mut self.placed[container.element], true) {
                self.found.wrapped.push(container.element);
            }
        }
    }

    /// Queues what lies between each two links to be aligned as siblings, ignoring the containers' tags.
    fn align_between(
        &mut self,
        links: &[Link],
        old: (Span, &[Container]),
        new: (Span, &[Container]),
        matches: &Matches,
    ) {
        let (old_tags, new_tags) = (tags(self.old, old.1), tags(self.new, new.1));
        let mut split_gaps: Vec<_> = gaps_between_parts(self.new, &matches.splits).collect();
        split_gaps.order_by_key(|gap| gap.start);
        split_gaps.dedup_by(|inner, outer| inner.end <= outer.end);
        let end = Link { old: old.0.end..old.0.end, new: new.0.end..new.0.end };
        let (mut old_at, mut new_at) = (old.0.start, new.0.start);
        for link in links.iter().chain([&end]) {
            let (was, now) = (old_at..link.old.start, new_at..link.new.start);
            (old_at, new_at) = (link.old.end, link.new.end);
            if self.old.is_blank(&was) && self.old.at(&was) == self.new.at(&now) {
                self.link(was, now);
                continue;
            }
            // A split puts its two tags side by side, so whatever is between them is new.
            let is_in_gap = |node: &Node| {
                let at = self.new.span(node).start;
                split_gaps[..split_gaps.partition_point(|gap| gap.start <= at)]
                    .last()
                    .is_some_and(|gap| at < gap.end)
            };
            let (added, now): (Vec<_>, Vec<_>) =
                nodes_without_tags(self.new, now, &new_tags).into_iter().partition(is_in_gap);
            self.replace_nodes(&[], &added);
            self.tasks.push(Task::Unmatched(nodes_without_tags(self.old, was, &old_tags), now));
        }
    }
}

/// The elements in `span` that contain kept words, outer ones first. `kept` has the offsets of those words.
fn containers(source: &Source, span: &Span, kept: Vec<usize>) -> Vec<Container> {
    let all = source.starting_in(span).map(|element| {
        let content = source.elements[element].content();
        let first_from = |at| kept.partition_point(|&word| word < at);
        Container { element, first: first_from(content.start), end: first_from(content.end) }
    });
    all.filter(|container| container.first < container.end).collect()
}

fn unpaired(containers: &[Container], paired: impl Iterator<Item = usize>) -> Vec<Container> {
    let mut paired: Vec<_> = paired.collect();
    paired.order();
    containers.iter().copied().filter(|container| paired.binary_search(&container.element).is_err()).collect()
}

/// Finds each of `wholes` whose words are divided, in order, among several `parts` with the same name as it.
/// These are splits if `wholes` are old, and joins if they are new.
fn find_divided(
    source: &Source,
    wholes: &[Container],
    other: &Source,
    parts: &[Container],
) -> Vec<(usize, Vec<usize>)> {
    let mut starting = BTreeMap::<_, Vec<Container>>::new();
    parts
        .iter()
        .for_each(|part| starting.entry((part.first, other.name(part.element))).or_default().push(*part));
    let mut found = Vec::new();
    for whole in wholes {
        let (name, mut chain, mut at) = (source.name(whole.element), Vec::<Container>::new(), whole.first);
        while let Some(part) =
            starting.get(&(at, name)).and_then(|all| all.iter().find(|part| part.end <= whole.end))
        {
            chain.push(*part);
            at = part.end;
        }
        if at == whole.end && chain.len() > 1 {
            for part in &chain {
                starting.entry((part.first, name)).or_default().retain(|other| other.element != part.element);
            }
            found.push((whole.element, chain.iter().map(|part| part.element).collect()));
        }
    }
    found
}

/// The spans between one part's end tag and the next part's start tag.
fn gaps_between_parts(source: &Source, divided: &[(usize, Vec<usize>)]) -> impl Iterator<Item = Span> {
    let neighbours = divided.iter().flat_map(|(_, parts)| parts.windows(2));
    neighbours.map(|two| source.elements[two[0]].close.end..source.elements[two[1]].open.start)
}

/// The start and end tags of the containers, in document order.
fn tags(source: &Source, containers: &[Container]) -> Vec<Span> {
    let elements = containers.iter().map(|container| &source.elements[container.element]);
    let mut tags: Vec<_> =
        elements.flat_map(|element| [element.open.clone(), element.close.clone()]).collect();
    tags.order_by_key(|tag| tag.start);
    tags
}

/// The nodes of `span`, skipping `tags`. Every other tag in it must have its partner.
fn nodes_without_tags(source: &Source, span: Span, tags: &[Span]) -> Vec<Node> {
    let (mut nodes, mut at) = (Vec::new(), span.start);
    for tag in tags[tags.partition_point(|tag| tag.start < span.start)..]
        .iter()
        .take_while(|tag| tag.start < span.end)
    {
        nodes.extend(source.nodes(&(at..tag.start)));
        at = tag.end;
    }
    nodes.extend(source.nodes(&(at..span.end)));
    nodes
}
