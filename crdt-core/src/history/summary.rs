//! Says in a few words what a change did, such as "wrapped 'Faust' in persName".

use super::{History, intent_of};
use crate::file::Format;
use crate::oplog::op::{Atom, Op, Run};
use crate::replica::{CREATION_CLOCK, changes_begun};
use crate::sort::Order;
use crate::state::sequence::{EdgeIndex, Role};
use crate::value::Intent;
use crate::xml::DocumentKind;
use crate::xml::tag::{NAME_ATTRIBUTE, TagEdit};
use crate::{NodeKind, Timestamp, xml};

/// A quotation is cut short after this many characters, so that a summary fits on a line.
const MAX_QUOTED_CHARS: usize = 40;
/// The most text that is read for a quotation, so that listing a huge paste is cheap.
const MAX_READ_BYTES: usize = 1_000;
/// How many edits a long summary names before "and N more edits".
const MAX_PHRASES: usize = 2;

fn quoted(text: &str) -> String {
    let words: Vec<_> = text[..text.floor_char_boundary(MAX_READ_BYTES)]
        .split(xml::is_space)
        .filter(|word| !word.is_empty())
        .collect();
    match words.join(" ") {
        words if words.is_empty() => "white space".into(),
        words => match words.char_indices().nth(MAX_QUOTED_CHARS) {
            Some((end, _)) => format!("'{}…'", &words[..end]),
            None => format!("'{words}'"),
        },
    }
}

/// Whether `next` gives the same attribute another value, as each key typed in a value does.
fn writes_again(run: &Run, next: &Run) -> bool {
    match (&run.op, &next.op) {
        (Op::SetAttr { edge, edit, .. }, Op::SetAttr { edge: other, edit: again, .. }) => {
            matches!((&**edit, &**again), (TagEdit::Set { name, .. }, TagEdit::Set { name: same, .. }) if name == same)
                && edge == other
        }
        _ => false,
    }
}

impl History<'_> {
    pub(super) fn summary(&self, runs: &[Run]) -> String {
        if runs[0].stamp.clock == CREATION_CLOCK {
            return "created the document".into();
        }
        self.undo_summary(runs).unwrap_or_else(|| self.edit_summary(runs))
    }

    /// `None` unless the change only undoes and redoes.
    fn undo_summary(&self, runs: &[Run]) -> Option<String> {
        let log = self.engine.log();
        let Op::Count { .. } = runs[0].op else { return None };
        let mut targets = Vec::new();
        for run in runs.iter().filter(|run| !matches!(intent_of(run), Some(Intent::Restored(_)))) {
            let Op::Count { first, last, amount } = run.op else { return None };
            // Undoing an undo also changes that undo's own counter, which adds nothing to the summary.
            let edits =
                log.operations_in(first, last + 1).filter(|(_, run)| !matches!(run.op, Op::Count { .. }));
            for (_, edit) in edits {
                targets.extend(
                    self.replica
                        .change_at(edit.stamp)
                        .into_iter()
                        .chain(changes_begun(&edit))
                        .map(|change| (change, amount > 0)),
                );
            }
        }
        targets.order();
        targets.dedup();
        let redone = targets.iter().filter(|target| target.1).count();
        let verb = if redone == 0 {
            "undid"
        } else if redone == targets.len() {
            "redid"
        } else {
            "undid and redid"
        };
        Some(match targets[..] {
            [] => "undid or redid an old change".into(),
            [(change, _)] => {
                format!("{verb}: {}", self.edit_summary(&self.replica.operations_of(change).ok()?))
            }
            _ => format!("{verb} {} changes", targets.len()),
        })
    }

    fn edit_summary(&self, runs: &[Run]) -> String {
        let mut phrases: Vec<_> =
            runs.chunk_by(writes_again).filter_map(|same| self.phrase(&same[same.len() - 1])).collect();
        let (typed, erased) = self.net_text(runs);
        let is_layout =
            !phrases.is_empty() && [&typed, &erased].iter().all(|text| text.chars().all(xml::is_space));
        match (&*erased, &*typed) {
            _ if is_layout => {}
            ("", "") => {}
            ("", typed) => phrases.push(format!("typed {}", quoted(typed))),
            (erased, "") => phrases.push(format!("deleted {}", quoted(erased))),
            (erased, typed) if quoted(erased) == quoted(typed) && quoted(typed) == quoted("") => {
                phrases.push("changed white space".into())
            }
            (erased, typed) => phrases.push(format!("replaced {} with {}", quoted(erased), quoted(typed))),
        }
        phrases.dedup();
        match phrases.len() {
            0 => "changed nothing".into(),
            len if len <= MAX_PHRASES + 1 => phrases.join(", "),
            len => format!("{}, and {} more edits", phrases[..MAX_PHRASES].join(", "), len - MAX_PHRASES),
        }
    }

    /// The text that a change typed and the text that it erased, without what it both typed and erased again.
    fn net_text(&self, runs: &[Run]) -> (String, String) {
        let (log, change) = (self.engine.log(), runs[0].stamp);
        let (mut corrected, mut erased) = (Vec::new(), Vec::new());
        for (first, len) in runs.iter().filter_map(|run| Some((run.erased()?, run.len))) {
            let is_own = |atom| self.replica.change_at(log.stamp(atom)) == Some(change);
            log.atoms(first, len).for_each(|atoms| {
                if is_own(atoms.start) { corrected.push(atoms) } else { erased.push(atoms) }
            });
        }
        [&mut corrected, &mut erased].into_iter().for_each(|ranges| ranges.order_by_key(|atoms| atoms.start));
        let is_corrected = |atom: Atom| {
            corrected[..corrected.partition_point(|atoms| atoms.start <= atom)]
                .last()
                .is_some_and(|atoms| atom < atoms.end)
        };
        let typed = runs.iter().filter(|run| match run.op {
            Op::Add { .. } => self.engine.edges_created_in(run.atoms()).is_empty(),
            _ => matches!(run.op, Op::Text { .. }),
        });
        let read = |ranges: Vec<std::ops::Range<Atom>>| {
            let mut text = String::new();
            for atoms in ranges {
                let start = log.ceil(atoms.start);
                let chars = log
                    .slice(start..log.ceil(atoms.end))
                    .char_indices()
                    .filter(|&(at, _)| !is_corrected(start + at as Atom));
                text.extend(chars.map(|(_, c)| c).take(MAX_READ_BYTES.saturating_sub(text.len())));
            }
            text
        };
        (read(typed.map(Run::atoms).collect()), read(erased))
    }

    /// What one operation on markup did. `None` for typing, erasing and undoing, which are summed up together.
    fn phrase(&self, run: &Run) -> Option<String> {
        let engine = self.engine;
        let name = |edge: Timestamp| engine.edge_index(edge).map_or("a node".into(), |edge| self.noun(edge));
        Some(match &run.op {
            Op::Add { .. } => {
                let edge = engine.edges_created_in(run.atoms()).next()?;
                format!(
                    "added {}{}",
                    self.noun(edge),
                    self.excerpt(edge, run.last()).map_or(String::new(), |text| format!(" {text}"))
                )
            }
            Op::Del { start, .. } => {
                let excerpt = engine.edge_index(*start).and_then(|edge| self.excerpt(edge, run.stamp));
                format!(
                    "deleted {}{}",
                    name(*start),
                    excerpt.map_or(String::new(), |text| format!(" {text}"))
                )
            }
            Op::Wrap { .. } => {
                let edge = engine.edge_starting_at(run.at)?;
                let content = self.excerpt(edge, run.stamp).unwrap_or("content".into());
                format!("wrapped {content} in {}", engine.initial_tag(edge).name)
            }
            Op::Unwrap { edge } => format!("unwrapped {}", name(*edge)),
            Op::Split { edge, .. } => format!("split {}", name(*edge)),
            Op::Join { first, .. } => format!("joined {} with the next", name(*first)),
            Op::Move { edge, .. } => format!("moved {}", name(*edge)),
            Op::SetAttr { edge, edit, seen } => match &**edit {
                TagEdit::Rename(new) => {
                    format!("renamed {} to {new}", self.name_before(engine.element_index(*edge)?, *seen))
                }
                TagEdit::Set { name: attribute, value, .. } => match &value[1..value.len() - 1] {
                    "" => format!("set an empty {attribute} on {}", name(*edge)),
                    value => format!("set {attribute} to {} on {}", quoted(value), name(*edge)),
                },
                TagEdit::Remove(attribute) => format!("removed {attribute} from {}", name(*edge)),
                _ => format!("respelled the tag of {}", name(*edge)),
            },
            Op::Format(format) if Format::kind_in(format) == DocumentKind::Fragment => {
                "set the format to that of a fragment".into()
            }
            Op::Format(_) => "changed the encoding".into(),
            Op::Text { .. } | Op::Erase { .. } | Op::Count { .. } | Op::Nothing => return None,
        })
    }

    /// The name that the rename `seen` gave an element, or its initial name.
    fn name_before(&self, edge: EdgeIndex, seen: Timestamp) -> String {
        let engine = self.engine;
        let write = engine.writes_of(edge, NAME_ATTRIBUTE).find(|(run, _)| run.stamp == seen);
        write.and_then(|(_, name)| name).map_or_else(|| engine.initial_tag(edge).name.clone(), Into::into)
    }

    fn noun(&self, edge: EdgeIndex) -> String {
        match self.engine.edge(edge).kind {
            NodeKind::Element => return self.engine.tag(edge).name.clone(),
            NodeKind::Comment => "a comment",
            NodeKind::Instruction => "a processing instruction",
            NodeKind::Cdata => "a CDATA section",
            NodeKind::Doctype => "the DOCTYPE",
        }
        .into()
    }

    /// The first words in an edge, as they were at the time `turn`.
    fn excerpt(&self, edge: EdgeIndex, turn: Timestamp) -> Option<String> {
        let (engine, log, state) = (self.engine, self.engine.log(), self.engine.edge(edge));
        let end = state.end.unwrap_or(state.close.start);
        let items = engine.sequence().iter_from(engine.find(state.open.start)).take(MAX_QUOTED_CHARS);
        let mut text = String::new();
        for item in items.take_while(|item| item.at != end) {
            let is_undone = !engine.has_effect(log.placed_at(item.at));
            let is_text = matches!(item.role, Role::Text { hides } | Role::Reference { hides } if hides == u32::from(is_undone));
            if is_text && log.placed_at(item.at) <= turn && text.len() < MAX_READ_BYTES {
                text += log.slice(item.atoms());
            }
        }
        (!text.chars().all(xml::is_space)).then(|| quoted(&text))
    }
}
