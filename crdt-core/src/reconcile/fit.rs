//! Fitting an edit of an old version to what has happened to that version since.

use std::collections::BTreeMap;

use super::script::{Action, Script, Step};
use super::source::{Node, Source, Span};
use super::words::is_word_char;
use crate::sort::{Gather, Order};
use crate::xml::is_space;
use crate::xml::text::is_boundary;

struct Merger<'a> {
    base: &'a Source<'a>,
    incoming: &'a Source<'a>,
    current: &'a Source<'a>,
    /// The current side's insertions, by their place in the base.
    rivals: Vec<&'a Step>,
    /// Text of the current side that the incoming side replaces.
    overruled: Vec<Span>,
    /// Text of the base that the current side has replaced just as the incoming side would.
    replaced: Vec<Span>,
}

impl Script {
    /// Leaves out what the script `done` did already to make the `current` text, as git does. Where both
    /// replaced the same words, this script stands. Returns the current text that it overrules.
    pub fn fit(&mut self, base: &Source, incoming: &Source, current: &Source, done: &Script) -> Vec<Span> {
        let mut rivals: Vec<_> = done.insertions().collect();
        rivals.order_by_key(|step| step.old.start);
        let (overruled, replaced) = Default::default();
        let mut merger = Merger { base, incoming, current, rivals, overruled, replaced };
        self.leave_out_writes(done);
        merger.fit_tags(self, done);
        for step in std::mem::take(&mut self.steps) {
            match step.action {
                Action::Insert { .. } => merger.fit_insertion(step, self),
                _ => self.steps.push(step),
            }
        }
        let Merger { mut overruled, mut replaced, .. } = merger;
        replaced.order_by_key(|span| (span.start, span.end));
        self.removed.retain(|node| containing(&replaced, Span::clone, base.span(node)).is_none());
        self.removed.order_by_key(|node| base.span(node).start);
        overruled.order_by_key(|span| span.start);
        overruled.dedup();
        overruled
    }

    fn leave_out_writes(&mut self, done: &Script) {
        let writes = done
            .retagged
            .iter()
            .filter_map(|(edge, edit)| edit.write().map(|(name, value)| ((*edge, name), value)));
        let written: BTreeMap<_, _> = writes.gather();
        self.retagged.retain(|(edge, edit)| {
            edit.write().is_none_or(|(name, value)| written.get(&(*edge, name)) != Some(&value))
        });
    }

    fn insertions(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter().filter(|step| matches!(step.action, Action::Insert { .. }))
    }

    /// The steps of each wrap and split, by its kind, its two places in the base and its start tag.
    fn tag_steps<'a>(&self, source: &Source<'a>) -> BTreeMap<(bool, usize, usize, &'a str), [usize; 2]> {
        let (mut pairs, mut wraps, mut splits) = (BTreeMap::new(), Vec::new(), Vec::new());
        for (index, step) in self.steps.iter().enumerate() {
            let mut pair = |is_wrap, first: usize| {
                let open = if is_wrap { &self.steps[first].new } else { &step.new };
                pairs.insert(
                    (is_wrap, self.steps[first].old.end, step.old.end, source.at(open)),
                    [first, index],
                );
            };
            match step.action {
                Action::OpenWrap => wraps.push(index),
                Action::Split { .. } => splits.push(index),
                Action::CloseWrap(_) => wraps.pop().into_iter().for_each(|first| pair(true, first)),
                Action::EnterSplit => splits.pop().into_iter().for_each(|first| pair(false, first)),
                _ => {}
            }
        }
        pairs
    }
}

/// Of disjoint things in order, the one whose span contains `inner`.
fn containing<T>(sorted: &[T], span: impl Fn(&T) -> Span, inner: Span) -> Option<&T> {
    let before = &sorted[..sorted.partition_point(|thing| span(thing).start <= inner.start)];
    before.last().filter(|thing| inner.end <= span(thing).end)
}

/// Whether `text` can be cut at `at` without parting a word.
fn is_between_words(text: &str, at: usize) -> bool {
    is_boundary(text, at) && !(text[..at].ends_with(is_word_char) && text[at..].starts_with(is_word_char))
}

impl<'a> Merger<'a> {
    /// Adopts the wraps and splits that both sides made.
    fn fit_tags(&self, script: &mut Script, done: &Script) {
        let theirs = done.tag_steps(self.current);
        for (key, ours) in script.tag_steps(self.incoming) {
            for (ours, &theirs) in ours.into_iter().zip(theirs.get(&key).into_iter().flatten()) {
                script.steps[ours].action = Action::Adopt(done.steps[theirs].new.end);
            }
        }
    }

    fn rivals_touching(&self, span: &Span) -> Vec<&'a Step> {
        let from = self.rivals.partition_point(|rival| rival.old.end < span.start);
        self.rivals[from..].iter().copied().take_while(|rival| rival.old.start <= span.end).collect()
    }

    /// Whether one side only added words, before or after a replacement that starts or ends with them too.
    fn repeats(&self, (source, added): (&Source, &Step), (other, replacement): (&Source, &Step)) -> bool {
        let (words, whole) =
            (source.at(&added.new).trim_matches(is_space), other.at(&replacement.new).trim_matches(is_space));
        let is_there = if added.old.start <= replacement.old.start {
            whole.starts_with(words) && is_between_words(whole, words.len())
        } else {
            added.old.start >= replacement.old.end
                && whole.ends_with(words)
                && is_between_words(whole, whole.len() - words.len())
        };
        is_there
            && added.old.is_empty()
            && !self.base.is_blank(&replacement.old)
            && words.contains(is_word_char)
            && source.starting_in(&added.new).is_empty()
    }

    /// Adds `step` to the script, less what is there already.
    fn fit_insertion(&mut self, mut step: Step, script: &mut Script) {
        let near = self.rivals_touching(&step.old);
        let ours = self.incoming.at(&step.new);
        for rival in near.iter().filter(|rival| rival.old == step.old) {
            let theirs = self.current.at(&rival.new);
            let adopt = Step { action: Action::Adopt(rival.new.end), ..step.clone() };
            let both_add = self.base.is_blank(&step.old)
                && !self.incoming.is_blank(&step.new)
                && !self.current.is_blank(&rival.new);
            let starts = |long: &str, short: &str| {
                both_add && long.starts_with(short) && is_between_words(long, short.len())
            };
            let ends = |long: &str, short: &str| {
                both_add && long.ends_with(short) && is_between_words(long, long.len() - short.len())
            };
            if ours == theirs || starts(theirs, ours) || ends(theirs, ours) {
                script.steps.push(adopt);
            } else if starts(ours, theirs) {
                let new = step.new.start + theirs.len()..step.new.end;
                script
                    .steps
                    .extend([adopt, Step { action: Action::Insert { after: None }, new, ..step.clone() }]);
            } else if ends(ours, theirs) {
                script.steps.extend([
                    Step { new: step.new.start..step.new.end - theirs.len(), ..step.clone() },
                    adopt,
                ]);
            } else {
                continue;
            }
            return self.replaced.push(step.old);
        }
        let spaced = self.base.text[..step.old.start].trim_end_matches(is_space).len()
            ..self.base.text.len() - self.base.text[step.old.end..].trim_start_matches(is_space).len();
        for rival in self.rivals_touching(&spaced) {
            if self.repeats((self.incoming, &step), (self.current, rival)) {
                return script.steps.push(Step { action: Action::Adopt(rival.new.end), ..step });
            }
            if self.repeats((self.current, rival), (self.incoming, &step)) {
                self.overruled.push(rival.new.clone());
            }
        }
        for rival in near {
            self.contest(&mut step, rival, script);
        }
        script.steps.push(step);
    }

    /// Lets `step` overrule `rival` if they change the same words.
    fn contest(&mut self, step: &mut Step, rival: &Step, script: &mut Script) {
        let (base, incoming, theirs) = (self.base, self.incoming, self.current.at(&rival.new));
        let overlap = step.old.start.max(rival.old.start)..step.old.end.min(rival.old.end);
        let spans =
            [(base, &step.old), (base, &rival.old), (incoming, &step.new), (self.current, &rival.new)];
        let all_text = spans.iter().all(|(source, span)| source.starting_in(span).is_empty());
        let around =
            |at: usize, replaced: &Span| (&base.text[replaced.start..at], &base.text[at..replaced.end]);
        // Letters added to a word that the other side replaced would blend with the new word.
        let extends = |added: &Step, text: &str, replaced: &Span| {
            all_text
                && added.old.is_empty()
                && (replaced.start..=replaced.end).contains(&added.old.start)
                && {
                    let (before, after) = around(added.old.start, replaced);
                    before.ends_with(is_word_char) && text.starts_with(is_word_char)
                        || after.starts_with(is_word_char) && text.ends_with(is_word_char)
                }
        };
        if !overlap.is_empty() && base.is_blank(&overlap) {
            if incoming.is_blank(&step.new) && self.current.is_blank(&rival.new) {
                self.overruled.push(rival.new.clone());
            }
            return;
        }
        if extends(step, incoming.at(&step.new), &rival.old) {
            let (before, after) = around(step.old.start, &rival.old);
            if !(incoming.text[..step.new.start].ends_with(before)
                && incoming.text[step.new.end..].starts_with(after))
            {
                return;
            }
            (step.old, step.new) =
                (rival.old.clone(), step.new.start - before.len()..step.new.end + after.len());
            script.removed.push(Node::Text(rival.old.clone()));
        } else if overlap.is_empty() && !extends(rival, theirs, &step.old) {
            return;
        }
        self.overruled.extend(all_text.then(|| rival.new.clone()));
    }
}
