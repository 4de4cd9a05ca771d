//! Writes the records: reads the text of displaced work, and names its authors and its element.

use std::ops::Range;

use super::detect::HiddenPart;
use super::overridden::ends_of_wrap;
use super::record::{LostWrite, Record, Records, WorkIds, atoms_of};
use crate::edit::{Editor, LostEdits};
use crate::oplog::op::{Atom, Op};
use crate::query::{Attribute, Bias};
use crate::sort::Order;
use crate::state::engine::Engine;
use crate::state::sequence::Role;
use crate::xml::text::{common_prefix, common_suffix};
use crate::{NodeKind, Timestamp, xml};

/// Stands in a record's text between two pieces of hidden text that were not side by side.
pub(super) const GAP: &str = " … ";

/// A lost value up to this length is shown whole, since it fits in a notice.
const MAX_WHOLE_VALUE_BYTES: usize = 200;

pub(super) struct Recorder<'a> {
    editor: &'a Editor,
    engine: &'a Engine,
    records: &'a mut Records,
}

impl<'a> Recorder<'a> {
    pub fn new(editor: &'a Editor, records: &'a mut Records) -> Self {
        Self { editor, engine: editor.engine(), records }
    }

    fn author_of(&self, operation: Timestamp) -> String {
        let run = self.engine.log().run_at(operation);
        run.map_or("", |run| self.editor.replica().author_name(run.author)).into()
    }

    /// The name of the element whose start marker is `atom`, or else of the one around it. Empty for a comment.
    fn element_at(&self, atom: Atom) -> String {
        let engine = self.engine;
        let edge = engine.edge_starting_at(atom).or_else(|| engine.parent(engine.find(atom)));
        let element = edge.filter(|&edge| engine.edge(edge).kind == NodeKind::Element);
        element.map_or(String::new(), |edge| self.engine.latest_tag(edge).name)
    }

    /// Adds a record. `operations` are the one that did the work, and the one that displaced it.
    fn note(&mut self, id: String, operations: [Timestamp; 2], element: Atom, text: String, work: WorkIds) {
        let offset = work.offset(self.engine).unwrap_or(0);
        let Ok(anchor) =
            self.editor.anchor(offset, Bias::Left).or_else(|_| self.editor.anchor(0, Bias::Left))
        else {
            return;
        };
        let ([author, by], element) =
            (operations.map(|stamp| self.author_of(stamp)), self.element_at(element));
        self.records.add(Record { id, text, author, by, element, anchor, work });
    }

    /// Makes one record of all that one author has in one hidden element, or adds to that record if it exists.
    pub fn note_hidden(&mut self, hidden: Vec<HiddenPart>) {
        let id = |part: HiddenPart| {
            (format!("{} {}", self.engine.log().stamp(part.within), self.author_of(part.operation)), part)
        };
        let mut hidden: Vec<_> = hidden.into_iter().map(id).collect();
        hidden.order_by(|a, b| a.0.cmp(&b.0));
        for group in hidden.chunk_by(|a, b| a.0 == b.0) {
            let (id, HiddenPart { operation, by, within, .. }) = &group[0];
            let mut all: Vec<_> = group.iter().map(|(_, part)| part.atoms.clone()).collect();
            if let Some(earlier @ Record { work: WorkIds::Hidden(_, parts), .. }) = self.records.get(id) {
                let kept: usize = atoms_of(self.engine, parts).map(|atoms| atoms.len()).sum();
                if kept > 0 && kept as u64 == parts.iter().map(|(_, len)| len).sum::<u64>() {
                    all.extend(atoms_of(self.engine, parts));
                } else {
                    // Collection has purged some of its words, so they could not be read again.
                    self.records.add(Record { id: format!("{id} {operation}"), ..earlier.clone() });
                }
            }
            let ((text, parts), edge) = (self.read_hidden(all), self.engine.log().stamp(*within));
            self.note(id.clone(), [*operation, *by], *within, text, WorkIds::Hidden(edge, parts));
        }
    }

    /// The source text of some hidden atoms in document order, and the ranges of ids that it was read from.
    fn read_hidden(&self, mut all: Vec<Range<Atom>>) -> (String, Vec<(Timestamp, u64)>) {
        let (engine, log, sequence) = (self.engine, self.engine.log(), self.engine.sequence());
        all.order_by_key(|atoms| atoms.start);
        all.dedup_by(|next, atoms| {
            let overlaps = next.start <= atoms.end;
            atoms.end = if overlaps { atoms.end.max(next.end) } else { atoms.end };
            overlaps
        });
        let mut items: Vec<_> = all.iter().flat_map(|atoms| engine.items_of(atoms.clone())).collect();
        items.order_by(|a, b| sequence.compare(a.0, b.0));
        let (mut text, mut follows) = (String::new(), None);
        for (slot, atoms) in items {
            let item = &sequence[slot];
            if follows.is_some_and(|next| next != atoms.start) {
                text += GAP;
            }
            match item.role {
                Role::Text { .. } | Role::Reference { .. } => text += log.slice(atoms.clone()),
                Role::Inert => text.extend(
                    engine
                        .element_index(log.stamp(item.at))
                        .map(|edge| self.engine.latest_tag(edge).open(false)),
                ),
                // The two halves of `<a/>` make sense only together.
                Role::Start(edge) if engine.edge(edge).folded => {
                    text.extend([Role::Start(edge), Role::End(edge)].map(|role| engine.render_tag(role)))
                }
                Role::End(edge) if engine.edge(edge).folded => {}
                role => text += &engine.render_tag(role),
            }
            let is_content = |role| {
                matches!(
                    role,
                    Role::Text { hides: 0 } | Role::Reference { hides: 0 } | Role::Start(_) | Role::End(_)
                )
            };
            let next = || {
                sequence.iter_from(slot).skip(1).find(|next| is_content(next.role)).map_or(0, |next| next.at)
            };
            follows = Some(if atoms.end < item.end() { atoms.end } else { next() });
        }
        (text, all.into_iter().map(|atoms| (log.stamp(atoms.start), atoms.len() as u64)).collect())
    }

    /// Records the wrap or move `step`, which operation `by` has left without a result.
    pub fn note_overridden(&mut self, step: Timestamp, by: Timestamp) {
        let (engine, log) = (self.engine, self.engine.log());
        let Some(run) = log.run_at(step) else { return };
        if let Op::Move { edge, .. } = run.op {
            // If the element is hidden too, that has its own record.
            let Some((edge, extent)) =
                engine.edge_index(edge).and_then(|edge| Some((edge, engine.extent(edge)?)))
            else {
                return;
            };
            return self.note(
                step.to_string(),
                [step, by],
                engine.start_marker(edge),
                engine.text(extent),
                WorkIds::Move(step, self.engine.edge_id(edge)),
            );
        }
        let Some(edge) = engine.edge_starting_at(run.at) else { return };
        let (tag, (from, to)) = (self.engine.latest_tag(edge), ends_of_wrap(self.engine, edge));
        let (open, close) = (tag.open(false), tag.close(false));
        let text = [&*open, &engine.text(from..to), &close].concat();
        // Two people who wrap the same words in the same way have both got what they wanted.
        if text
            != [
                &*open,
                &open,
                &engine.text(from + open.len()..to.saturating_sub(close.len())),
                &close,
                &close,
            ]
            .concat()
        {
            self.note(step.to_string(), [step, by], run.at, text, WorkIds::Wrap(step));
        }
    }

    pub fn note_all_lost_edits(&mut self, attribute: &Attribute, all: Vec<LostEdits>) {
        all.into_iter().for_each(|lost| self.note_lost_edits(attribute, lost));
    }

    fn note_lost_edits(&mut self, attribute: &Attribute, lost: LostEdits) {
        let LostEdits { losers, winner, current, value } = lost;
        let loser =
            losers.iter().copied().find(|&write| self.editor.is_own(write)).or(losers.first().copied());
        let current_value = attribute.value_at(self.engine, current);
        let Some(loser) = loser.filter(|_| value != current_value) else { return };
        let text = String::from(differing_words(unquoted(&value), unquoted(&current_value)));
        let (marker, edge) =
            (self.engine.start_marker(attribute.element), self.engine.edge_id(attribute.element));
        // While the loser goes on typing, each key gives another loss that contains the one before. Only the
        // longest is kept.
        let is_same = |record: &Record| matches!(&record.work, WorkIds::Value(other) if other.edge == edge && other.attribute == attribute.name);
        if self.records.all().iter().any(|record| is_same(record) && is_subsequence(&text, &record.text)) {
            return;
        }
        self.records.retain(|record| !(is_same(record) && is_subsequence(&record.text, &text)));
        let lost = LostWrite { edge, attribute: attribute.name.clone(), winner: current, value };
        self.note(format!("{loser} {current}"), [loser, winner], marker, text, WorkIds::Value(lost));
    }
}

fn is_subsequence(part: &str, whole: &str) -> bool {
    let mut whole = whole.chars();
    part.chars().all(|c| whole.any(|other| other == c))
}

fn unquoted(value: &Option<String>) -> &str {
    let value = value.as_deref().unwrap_or_default();
    if value.starts_with(['"', '\'']) { &value[1..value.len() - 1] } else { value }
}

/// A short value whole, or the words of a long one in which it differs from `other`.
fn differing_words<'a>(value: &'a str, other: &str) -> &'a str {
    if value.len() <= MAX_WHOLE_VALUE_BYTES {
        return value;
    }
    let prefix = common_prefix(value, other);
    let suffix = common_suffix(&value[prefix..], &other[prefix..]);
    let in_word = |c| !xml::is_space(c);
    &value[value[..prefix].trim_end_matches(in_word).len()
        ..value.len() - value[value.len() - suffix..].trim_start_matches(in_word).len()]
}
