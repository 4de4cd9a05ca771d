//! Aligning mixed content: words are matched first, and an element is whichever holds the same ones.

use std::collections::BTreeMap;

use super::align::{Aligner, Link, Task};
use super::source::{Node, Source, Span};
use super::words::{Key, Stream, Word, match_words, push_words};
use super::{gaps, matching};
use crate::sort::{Gather, Order};
use crate::xml::NodeKind;

/// An element that holds kept words: from the `first` up to before the `end`.
#[derive(Clone, Copy)]
struct Holder {
    element: usize,
    first: usize,
    end: usize,
}

/// What becomes of the holders. Splits and joins are an element, and its parts on the other side.
#[derive(Default)]
struct Fates {
    pairs: Vec<(usize, usize)>,
    splits: Vec<(usize, Vec<usize>)>,
    joins: Vec<(usize, Vec<usize>)>,
}

impl<'a> Aligner<'a> {
    pub fn align_prose(&mut self, old: Span, new: Span) {
        let kept = self.kept_words(&old, &new);
        let old_holders = holders(self.old, &old, kept.iter().map(|link| link.old.start).collect());
        let new_holders = holders(self.new, &new, kept.iter().map(|link| link.new.start).collect());
        let mut fates = Fates { pairs: self.pair_holders(&old_holders, &new_holders), ..Fates::default() };
        if self.restructure {
            let old_rest = unpaired(&old_holders, fates.pairs.iter().map(|pair| pair.0));
            let new_rest = unpaired(&new_holders, fates.pairs.iter().map(|pair| pair.1));
            fates.splits = parts(self.old, &old_rest, self.new, &new_rest);
            let old_rest = unpaired(&old_rest, fates.splits.iter().map(|split| split.0));
            let new_rest = unpaired(&new_rest, fates.splits.iter().flat_map(|split| split.1.clone()));
            fates.joins = parts(self.new, &new_rest, self.old, &old_rest);
        }
        let mut links = self.with_tags(&kept, &fates);
        if !self.is_sound(&links, &fates) {
            (fates.splits, fates.joins) = Default::default();
            links = self.with_tags(&kept, &fates);
        }
        self.record(&fates, &old_holders, &new_holders);
        self.align_between(&links, (old, &old_holders), (new, &new_holders), &fates);
        for link in links {
            let (was, now) = (self.old.starting_in(&link.old), self.new.starting_in(&link.new));
            if !was.is_empty() && self.old.elements[was.start].span() == link.old {
                self.pair(was.start, now.start);
            } else {
                self.link(link.old, link.new);
            }
        }
    }

    /// The words, parts of words and whole elements that are kept, in order. White space proves nothing.
    fn kept_words(&self, old: &Span, new: &Span) -> Vec<Link> {
        let (was, now) = (self.words(self.old, old), self.words(self.new, new));
        let (old_text, new_text) = (Stream::of_words(self.old, &was), Stream::of_words(self.new, &now));
        if old_text.reads_as(&new_text) {
            return old_text.link_ends(&new_text, old_text.len(), 0);
        }
        let (pairs, mut links) = (match_words(&was, &now), Vec::new());
        for (old_gap, new_gap) in gaps(&pairs, (was.len(), now.len())) {
            if !old_gap.is_empty() && !new_gap.is_empty() {
                let old_text = Stream::of_words(self.old, &was[old_gap.clone()]);
                let new_text = Stream::of_words(self.new, &now[new_gap.clone()]);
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
        links
    }

    fn words(&self, source: &Source<'a>, span: &Span) -> Vec<Word<'a>> {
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
                        || self.is_twin(source, index)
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
        }
        push_words(&mut words, source, at..span.end);
        words
    }

    /// Among nested holders of the same words, those of one name are each other, and the rest were renamed.
    fn pair_holders(&self, old: &[Holder], new: &[Holder]) -> Vec<(usize, usize)> {
        let same_words = |a: &Holder, b: &Holder| (a.first, a.end) == (b.first, b.end);
        let nests: BTreeMap<_, _> =
            new.chunk_by(same_words).map(|nest| ((nest[0].first, nest[0].end), nest)).gather();
        let mut pairs = Vec::new();
        for was in old.chunk_by(same_words) {
            let Some(now) = nests.get(&(was[0].first, was[0].end)) else { continue };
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
    fn with_tags(&self, kept: &[Link], fates: &Fates) -> Vec<Link> {
        let pairs = fates.pairs.iter().map(|&pair| (pair, pair));
        let splits =
            fates.splits.iter().map(|(old, parts)| ((*old, parts[0]), (*old, parts[parts.len() - 1])));
        let joins = fates.joins.iter().map(|(new, parts)| ((parts[0], *new), (parts[parts.len() - 1], *new)));
        let (old, new, mut links) = (&self.old.elements, &self.new.elements, kept.to_vec());
        for (first, last) in pairs.chain(splits).chain(joins) {
            links.push(Link { old: old[first.0].open.clone(), new: new[first.1].open.clone() });
            links.push(Link { old: old[last.0].close.clone(), new: new[last.1].close.clone() });
        }
        links.order_by_key(|link| link.new.start);
        links
    }

    /// Whether all that is kept stays in order, and none of it stands between two parts of an element.
    fn is_sound(&self, links: &[Link], fates: &Fates) -> bool {
        let is_clear = |seam: Span, side: fn(&Link) -> usize| {
            links.partition_point(|link| side(link) < seam.start)
                == links.partition_point(|link| side(link) < seam.end)
        };
        links.is_sorted_by_key(|link| link.old.start)
            && seams(self.new, &fates.splits).all(|seam| is_clear(seam, |link| link.new.start))
            && seams(self.old, &fates.joins).all(|seam| is_clear(seam, |link| link.old.start))
    }

    fn record(&mut self, fates: &Fates, old_holders: &[Holder], new_holders: &[Holder]) {
        let mut kept: Vec<_> = fates.pairs.iter().map(|pair| pair.0).collect();
        fates.pairs.iter().for_each(|&(old, new)| self.keep_tag(old, new));
        for (old, parts) in &fates.splits {
            kept.push(*old);
            self.keep_tag(*old, parts[0]);
            parts.iter().for_each(|&part| self.placed[part] = true);
            self.found.split.extend(parts.windows(2).map(|two| (*old, two[0], two[1])));
        }
        for (new, parts) in &fates.joins {
            kept.extend(parts);
            self.keep_tag(parts[0], *new);
            self.found.joined.extend(parts[1..].iter().map(|&part| (parts[0], part)));
        }
        self.found
            .unwrapped
            .extend(unpaired(old_holders, kept.into_iter()).iter().map(|holder| holder.element));
        for holder in new_holders {
            if !std::mem::replace(&mut self.placed[holder.element], true) {
                self.found.wrapped.push(holder.element);
            }
        }
    }

    /// Leaves what lies between two links to be aligned as siblings, as if the holders' tags were not there.
    fn align_between(
        &mut self,
        links: &[Link],
        old: (Span, &[Holder]),
        new: (Span, &[Holder]),
        fates: &Fates,
    ) {
        let (old_tags, new_tags) = (tags(self.old, old.1), tags(self.new, new.1));
        let mut split_seams: Vec<_> = seams(self.new, &fates.splits).collect();
        split_seams.order_by_key(|seam| seam.start);
        split_seams.dedup_by(|inner, outer| inner.end <= outer.end);
        let end = Link { old: old.0.end..old.0.end, new: new.0.end..new.0.end };
        let (mut old_at, mut new_at) = (old.0.start, new.0.start);
        for link in links.iter().chain([&end]) {
            let (was, now) = (old_at..link.old.start, new_at..link.new.start);
            (old_at, new_at) = (link.old.end, link.new.end);
            if self.old.is_blank(&was) && self.old.at(&was) == self.new.at(&now) {
                self.link(was, now);
                continue;
            }
            // A split puts its two tags side by side, so what stands between them is new.
            let in_seam = |node: &Node| {
                let at = self.new.span(node).start;
                split_seams[..split_seams.partition_point(|seam| seam.start <= at)]
                    .last()
                    .is_some_and(|seam| at < seam.end)
            };
            let (fresh, now): (Vec<_>, Vec<_>) =
                nodes_past(self.new, now, &new_tags).into_iter().partition(in_seam);
            self.finish(&[], &fresh);
            self.tasks.push(Task::Rest(nodes_past(self.old, was, &old_tags), now));
        }
    }
}

/// The elements that hold any of the words that start at `kept`, outer ones first.
fn holders(source: &Source, span: &Span, kept: Vec<usize>) -> Vec<Holder> {
    let all = source.starting_in(span).map(|element| {
        let content = source.elements[element].content();
        let first_from = |at| kept.partition_point(|&word| word < at);
        Holder { element, first: first_from(content.start), end: first_from(content.end) }
    });
    all.filter(|holder| holder.first < holder.end).collect()
}

fn unpaired(holders: &[Holder], paired: impl Iterator<Item = usize>) -> Vec<Holder> {
    let mut paired: Vec<_> = paired.collect();
    paired.order();
    holders.iter().copied().filter(|holder| paired.binary_search(&holder.element).is_err()).collect()
}

/// Each of `wholes` whose words are shared out, in order, among `parts` of its name.
fn parts(source: &Source, wholes: &[Holder], other: &Source, parts: &[Holder]) -> Vec<(usize, Vec<usize>)> {
    let mut starting = BTreeMap::<_, Vec<Holder>>::new();
    parts
        .iter()
        .for_each(|part| starting.entry((part.first, other.name(part.element))).or_default().push(*part));
    let mut found = Vec::new();
    for whole in wholes {
        let (name, mut chain, mut at) = (source.name(whole.element), Vec::<Holder>::new(), whole.first);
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

/// What lies between one part's end tag and the next one's start tag.
fn seams(source: &Source, divided: &[(usize, Vec<usize>)]) -> impl Iterator<Item = Span> {
    let neighbours = divided.iter().flat_map(|(_, parts)| parts.windows(2));
    neighbours.map(|two| source.elements[two[0]].close.end..source.elements[two[1]].open.start)
}

fn tags(source: &Source, holders: &[Holder]) -> Vec<Span> {
    let elements = holders.iter().map(|holder| &source.elements[holder.element]);
    let mut tags: Vec<_> =
        elements.flat_map(|element| [element.open.clone(), element.close.clone()]).collect();
    tags.order_by_key(|tag| tag.start);
    tags
}

/// The nodes of a span that is balanced but for `tags`.
fn nodes_past(source: &Source, span: Span, tags: &[Span]) -> Vec<Node> {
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
