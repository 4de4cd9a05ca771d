//! Rebases a script: adapts an edit of an earlier version to what has happened to that version since.
//!
//! There are three texts. The `base` is the earlier version, `incoming` is the edited copy of it, and
//! `current` is the document now.

use std::collections::BTreeMap;

use super::script::{Action, Script, Step};
use super::source::{Node, Source, Span};
use super::words::is_word_char;
use crate::sort::{Gather, Order};
use crate::xml::is_space;
use crate::xml::text::is_boundary;

struct Rebaser<'a> {
    base: &'a Source<'a>,
    incoming: &'a Source<'a>,
    current: &'a Source<'a>,
    /// The insertions that led from the base to the current text, sorted by their offset in the base.
    concurrent_insertions: Vec<&'a Step>,
    /// Spans of the current text that the incoming edit replaces.
    overwritten: Vec<Span>,
    /// Spans of the base that the current text has replaced already, in the same way as the incoming edit.
    replaced: Vec<Span>,
}

impl Script {
    /// Rebases this script, which leads from `base` to `incoming`, over `done`, which led from `base` to
    /// `current`.
    ///
    /// What both scripts do is left out, as in git. Where they replace the same words differently, this
    /// script wins. Returns the spans of `current` that lose in this way, which the caller must remove.
    pub fn rebase(&mut self, base: &Source, incoming: &Source, current: &Source, done: &Script) -> Vec<Span> {
        let mut concurrent_insertions: Vec<_> = done.insertions().collect();
        concurrent_insertions.order_by_key(|step| step.old.start);
        let (overwritten, replaced) = Default::default();
        let mut rebaser = Rebaser { base, incoming, current, concurrent_insertions, overwritten, replaced };
        self.drop_repeated_writes(done);
        rebaser.adopt_tags(self, done);
        for step in std::mem::take(&mut self.steps) {
            match step.action {
                Action::Insert { .. } => rebaser.rebase_insertion(step, self),
                _ => self.steps.push(step),
            }
        }
        let Rebaser { mut overwritten, mut replaced, .. } = rebaser;
        replaced.order_by_key(|span| (span.start, span.end));
        self.removed.retain(|node| containing(&replaced, Span::clone, base.span(node)).is_none());
        self.removed.order_by_key(|node| base.span(node).start);
        overwritten.order_by_key(|span| span.start);
        overwritten.dedup();
        overwritten
    }

    /// Drops the writes of names and attributes that `done` has made too, with the same value.
    fn drop_repeated_writes(&mut self, done: &Script) {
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

    /// The indices of the two steps of each wrap and split. The key identifies the edit across scripts:
    /// whether it is a wrap, the offsets of both steps in the base, and the new start tag.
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

/// The item whose span contains `inner`. The spans must be sorted and disjoint.
fn containing<T>(sorted: &[T], span: impl Fn(&T) -> Span, inner: Span) -> Option<&T> {
    let before = &sorted[..sorted.partition_point(|item| span(item).start <= inner.start)];
    before.last().filter(|item| inner.end <= span(item).end)
}

/// Whether `text` can be cut at byte `at` without dividing a word.
fn is_between_words(text: &str, at: usize) -> bool {
    is_boundary(text, at) && !(text[..at].ends_with(is_word_char) && text[at..].starts_with(is_word_char))
}

impl<'a> Rebaser<'a> {
    /// Replaces the wraps and splits that both scripts make by `Adopt` steps.
    fn adopt_tags(&self, script: &mut Script, done: &Script) {
        let done_steps = done.tag_steps(self.current);
        for (key, steps) in script.tag_steps(self.incoming) {
            for (step, &done_step) in steps.into_iter().zip(done_steps.get(&key).into_iter().flatten()) {
                script.steps[step].action = Action::Adopt(done.steps[done_step].new.end);
            }
        }
    }

    /// The concurrent insertions whose span in the base overlaps or touches `span`.
    fn concurrent_touching(&self, span: &Span) -> Vec<&'a Step> {
        let from = self.concurrent_insertions.partition_point(|concurrent| concurrent.old.end < span.start);
        self.concurrent_insertions[from..]
            .iter()
            .copied()
            .take_while(|concurrent| concurrent.old.start <= span.end)
            .collect()
    }

    /// Whether `added` only inserts words beside `replacement`, and the replacement has the same words at
    /// that end.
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

    /// Adds the insertion `step` to the script, without the part that the current text has already.
    fn rebase_insertion(&mut self, mut step: Step, script: &mut Script) {
        let near = self.concurrent_touching(&step.old);
        let incoming_text = self.incoming.at(&step.new);
        for concurrent in near.iter().filter(|concurrent| concurrent.old == step.old) {
            let current_text = self.current.at(&concurrent.new);
            let adopt = Step { action: Action::Adopt(concurrent.new.end), ..step.clone() };
            let both_add = self.base.is_blank(&step.old)
                && !self.incoming.is_blank(&step.new)
                && !self.current.is_blank(&concurrent.new);
            let starts = |long: &str, short: &str| {
                both_add && long.starts_with(short) && is_between_words(long, short.len())
            };
            let ends = |long: &str, short: &str| {
                both_add && long.ends_with(short) && is_between_words(long, long.len() - short.len())
            };
            if incoming_text == current_text
                || starts(current_text, incoming_text)
                || ends(current_text, incoming_text)
            {
                script.steps.push(adopt);
            } else if starts(incoming_text, current_text) {
                let new = step.new.start + current_text.len()..step.new.end;
                script
                    .steps
                    .extend([adopt, Step { action: Action::Insert { after: None }, new, ..step.clone() }]);
            } else if ends(incoming_text, current_text) {
                script.steps.extend([
                    Step { new: step.new.start..step.new.end - current_text.len(), ..step.clone() },
                    adopt,
                ]);
            } else {
                continue;
            }
            return self.replaced.push(step.old);
        }
        let with_space = self.base.text[..step.old.start].trim_end_matches(is_space).len()
            ..self.base.text.len() - self.base.text[step.old.end..].trim_start_matches(is_space).len();
        for concurrent in self.concurrent_touching(&with_space) {
            if self.repeats((self.incoming, &step), (self.current, concurrent)) {
                return script.steps.push(Step { action: Action::Adopt(concurrent.new.end), ..step });
            }
            if self.repeats((self.current, concurrent), (self.incoming, &step)) {
                self.overwritten.push(concurrent.new.clone());
            }
        }
        for concurrent in near {
            self.resolve_overlap(&mut step, concurrent, script);
        }
        script.steps.push(step);
    }

    /// If `step` and the `concurrent` insertion change the same words, makes `step` replace the other's text.
    fn resolve_overlap(&mut self, step: &mut Step, concurrent: &Step, script: &mut Script) {
        let (base, incoming, current_text) = (self.base, self.incoming, self.current.at(&concurrent.new));
        let overlap = step.old.start.max(concurrent.old.start)..step.old.end.min(concurrent.old.end);
        let spans = [
            (base, &step.old),
            (base, &concurrent.old),
            (incoming, &step.new),
            (self.current, &concurrent.new),
        ];
        let all_text = spans.iter().all(|(source, span)| source.starting_in(span).is_empty());
        let around =
            |at: usize, replaced: &Span| (&base.text[replaced.start..at], &base.text[at..replaced.end]);
        // Whether `added` adds letters to a word that the other side replaced. They would stick to the new
        // word and make one that nobody wrote.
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
            if incoming.is_blank(&step.new) && self.current.is_blank(&concurrent.new) {
                self.overwritten.push(concurrent.new.clone());
            }
            return;
        }
        if extends(step, incoming.at(&step.new), &concurrent.old) {
            let (before, after) = around(step.old.start, &concurrent.old);
            if !(incoming.text[..step.new.start].ends_with(before)
                && incoming.text[step.new.end..].starts_with(after))
            {
                return;
            }
            (step.old, step.new) =
                (concurrent.old.clone(), step.new.start - before.len()..step.new.end + after.len());
            script.removed.push(Node::Text(concurrent.old.clone()));
        } else if overlap.is_empty() && !extends(concurrent, current_text, &step.old) {
            return;
        }
        self.overwritten.extend(all_text.then(|| concurrent.new.clone()));
    }
}
