//! Records of displaced work: what a change hid or overrode although its author had not seen it.

use std::ops::Range;

use super::values::Attribute;
use super::{Anchor, Bias, Doc};
use crate::oplog::op::{Atom, Op};
use crate::sort::Order;
use crate::state::sequence::{EdgeIndex, Role};
use crate::xml::tag::Tag;
use crate::xml::text::{common_prefix, common_suffix};
use crate::{NodeKind, Timestamp, xml};

/// The most records that a replica keeps. Past it the oldest goes, and its work is then found only in history.
const MAX_RECORDS: usize = 1_000;
/// Stands between two pieces of hidden text that were not side by side.
pub(super) const GAP: &str = " … ";

/// An id that no atom has.
const NOWHERE: Timestamp = Timestamp { clock: 0, site: 1 };

/// Somebody's work that was hidden or overridden by a change whose author had not seen it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Displaced {
    /// What [`Doc::put_back`] and [`Doc::dismiss`] take.
    pub id: String,
    /// What happened to it.
    pub kind: DisplacedKind,
    /// The work as source text: the words, the value, or the element that was to be made or moved.
    pub text: String,
    /// Whose work it is.
    pub author: String,
    /// Whose change displaced it.
    pub by: String,
    /// The name of the element that it was in or about.
    pub element: String,
    /// For a value, its attribute. `@tag` is the element's name.
    pub attribute: Option<String>,
    /// Where it would be in the text.
    pub offset: usize,
}

/// The ways in which work is displaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DisplacedKind {
    /// It was written in, or moved into, an element that was deleted, cut, commented out or unwrapped.
    Hidden,
    /// A wrap overlapped other new tags.
    Wrap,
    /// A move lost its target, or lost to another move.
    Move,
    /// A value lost to another, or an edit of it overlapped another.
    Value,
}

/// A [`Displaced`] as it is kept. It holds the words themselves, since collection may purge the operations.
#[derive(Clone, PartialEq)]
pub(crate) struct Record {
    pub id: String,
    pub text: String,
    pub author: String,
    pub by: String,
    pub element: String,
    /// Where the work was when it was noted, on text that was in sight then.
    pub place: Anchor,
    pub work: Subject,
}

/// What a [`Record`] is about, by ids.
#[derive(Clone, PartialEq)]
pub(crate) enum Subject {
    /// The hidden edge or text, and the stretches of atoms in it that are the work, each by its start and length.
    Hidden(Timestamp, Vec<(Timestamp, u64)>),
    /// The operation.
    Wrap(Timestamp),
    /// The operation, and the edge that it moves.
    Move(Timestamp, Timestamp),
    Value(LostWrite),
}

#[derive(Clone, PartialEq)]
pub(crate) struct LostWrite {
    pub edge: Timestamp,
    pub attribute: String,
    /// The write that stood in place of those that lost.
    pub standing: Timestamp,
    /// What would have stood had they won, with its quotes.
    pub value: Option<String>,
}

/// Some hidden atoms that are the work of `operation`.
pub(super) struct Hidden {
    pub operation: Timestamp,
    pub by: Timestamp,
    /// The innermost edge or text that is hidden by itself.
    pub within: Atom,
    pub atoms: Range<Atom>,
}

/// Edits of a value that lost, by the writes `losers`, to write `winner`.
pub(super) struct LostEdits {
    pub losers: Vec<Timestamp>,
    pub winner: Timestamp,
    pub standing: Timestamp,
    pub value: Option<String>,
}

#[derive(Clone, Default)]
pub(super) struct Records {
    list: Vec<Record>,
    /// Counts the changes to the list, so that a client knows when to store it.
    revision: u64,
}

impl Doc {
    /// The displaced work that this replica knows of and that is not back in the document, oldest first.
    ///
    /// Of two changes made at the same time, a [`Client`](crate::sync::Client) learns what they did to each other
    /// if its own reaches the relay later, and often otherwise. [`merge`](Self::merge) learns it of all that it
    /// brings together. [`apply`](Self::apply) cannot know what the sender had seen, so it learns of work that
    /// arrives in what this replica has hidden, and of this replica's work that is newer than what hides it.
    pub fn displaced(&self) -> Vec<Displaced> {
        let describe = |record: &Record| Displaced {
            id: record.id.clone(),
            kind: match record.work {
                Subject::Hidden(..) => DisplacedKind::Hidden,
                Subject::Wrap(_) => DisplacedKind::Wrap,
                Subject::Move(..) => DisplacedKind::Move,
                Subject::Value(_) => DisplacedKind::Value,
            },
            text: record.text.clone(),
            author: record.author.clone(),
            by: record.by.clone(),
            element: record.element.clone(),
            attribute: if let Subject::Value(lost) = &record.work {
                Some(lost.attribute.clone())
            } else {
                None
            },
            offset: self.offset_of_record(record).unwrap_or(0),
        };
        self.records().iter().filter(|record| self.is_displaced(record)).map(describe).collect()
    }

    /// Forgets a record of displaced work.
    pub fn dismiss(&mut self, id: &str) {
        self.keep_records(|_, record| record.id != id);
    }

    pub(crate) fn records(&self) -> &[Record] {
        &self.local.records.list
    }

    pub(crate) fn records_revision(&self) -> u64 {
        self.local.records.revision
    }

    /// Adds a record, in place of any with the same id.
    pub(crate) fn add_record(&mut self, record: Record) {
        let Records { list, revision } = &mut self.local.records;
        match list.iter_mut().find(|other| other.id == record.id) {
            Some(other) => *other = record,
            None => list.push(record),
        }
        list.drain(..list.len().saturating_sub(MAX_RECORDS));
        *revision += 1;
    }

    /// Takes over the records of `other`, which has the same text but other ids.
    pub(crate) fn copy_displaced_text(&mut self, other: &Doc) {
        for (mut record, offset) in other
            .records()
            .iter()
            .filter_map(|record| Some((record.clone(), other.offset_of_record(record)?)))
        {
            let Ok(place) = self.anchor(offset, Bias::Left) else { continue };
            match (&mut record.work, self.edge_at(offset)) {
                (Subject::Value(lost), Some(edge)) => (lost.edge, lost.standing) = (edge.0, Timestamp::START),
                // With no ids, all that can be put back is the text.
                (work, _) => *work = Subject::Hidden(NOWHERE, Vec::new()),
            }
            self.add_record(Record { place, ..record });
        }
    }

    pub(crate) fn keep_records(&mut self, keep: impl Fn(&Self, &Record) -> bool) {
        let mut list = std::mem::take(&mut self.local.records.list);
        let len = list.len();
        list.retain(|record| keep(self, record));
        self.local.records.revision += u64::from(list.len() < len);
        self.local.records.list = list;
    }

    /// Drops the records whose work is back, lest they return when somebody who sees that work deletes it.
    pub(crate) fn forget_restored(&mut self) {
        if self.local.savepoints.is_empty() {
            self.keep_records(Self::is_displaced);
        }
    }

    fn is_displaced(&self, record: &Record) -> bool {
        let (engine, log) = (&self.engine, &self.engine.log);
        match &record.work {
            Subject::Hidden(_, parts) => {
                let items = || {
                    self.atoms_of(parts).flat_map(|atoms| engine.items_of(atoms)).map(|(cursor, _)| cursor)
                };
                let is_hidden = |cursor| engine.sequence[cursor].width == 0;
                items().any(|cursor| engine.is_veiled_at(cursor) || engine.is_lost_tag(cursor))
                    || items().all(is_hidden)
                    || items().any(|cursor| is_hidden(cursor) && !engine.hiders().of(cursor).is_empty())
            }
            Subject::Wrap(step) | Subject::Move(step, _) => {
                step.clock <= log.horizon || log.index_of(*step).is_none() || self.is_overridden(*step)
            }
            Subject::Value(lost) => self
                .attribute_of(lost)
                .is_none_or(|attribute| self.value_of(&attribute, self.standing(&attribute)) != lost.value),
        }
    }

    pub(super) fn atoms_of(&self, parts: &[(Timestamp, u64)]) -> impl Iterator<Item = Range<Atom>> {
        parts.iter().flat_map(|&(first, len)| self.engine.log.atoms(first, len as u32))
    }

    pub(super) fn attribute_of(&self, lost: &LostWrite) -> Option<Attribute> {
        Some(Attribute { element: self.engine.element(lost.edge)?, name: lost.attribute.clone() })
    }

    pub(super) fn offset_of_record(&self, record: &Record) -> Option<usize> {
        self.offset_of_subject(&record.work).or_else(|| self.resolve(&record.place))
    }

    fn offset_of_subject(&self, subject: &Subject) -> Option<usize> {
        let (Subject::Hidden(atom, _)
        | Subject::Wrap(atom)
        | Subject::Move(atom, _)
        | Subject::Value(LostWrite { edge: atom, .. })) = subject;
        Some(self.engine.offset(self.engine.sequence.find(self.engine.log.atom(*atom)?)))
    }

    pub(super) fn latest_tag(&self, edge: EdgeIndex) -> Tag {
        self.engine.edges.latest_tag(edge, &self.engine.log, &self.engine.counters)
    }

    fn author_of(&self, operation: Timestamp) -> String {
        let log = &self.engine.log;
        log.index_of(operation)
            .and_then(|index| log.authors.get(log.runs[index].author as usize))
            .cloned()
            .unwrap_or_default()
    }

    /// The name of the element whose start marker is `atom`, or else of the one around it. Empty for a comment.
    fn element_at(&self, atom: Atom) -> String {
        let engine = &self.engine;
        let edge = engine.edges.named(atom).or_else(|| engine.parent(engine.sequence.find(atom)));
        let element = edge.filter(|&edge| engine.edges[edge].kind == NodeKind::Element);
        element.map_or(String::new(), |edge| self.latest_tag(edge).name)
    }

    /// `operations` are that of the work, and the one that displaced it.
    fn note(&mut self, id: String, operations: [Timestamp; 2], element: Atom, text: String, work: Subject) {
        let offset = self.offset_of_subject(&work).unwrap_or(0);
        let Ok(place) = self.anchor(offset, Bias::Left).or_else(|_| self.anchor(0, Bias::Left)) else {
            return;
        };
        let ([author, by], element) =
            (operations.map(|stamp| self.author_of(stamp)), self.element_at(element));
        self.add_record(Record { id, text, author, by, element, place, work });
    }

    /// Makes one record of all that one author has in one hidden element, or adds to the one that there is.
    pub(super) fn note_hidden(&mut self, hidden: Vec<Hidden>) {
        let id = |part: Hidden| {
            (format!("{} {}", self.engine.log.stamp(part.within), self.author_of(part.operation)), part)
        };
        let mut hidden: Vec<_> = hidden.into_iter().map(id).collect();
        hidden.order_by(|a, b| a.0.cmp(&b.0));
        for group in hidden.chunk_by(|a, b| a.0 == b.0) {
            let (id, Hidden { operation, by, within, .. }) = &group[0];
            let mut all: Vec<_> = group.iter().map(|(_, part)| part.atoms.clone()).collect();
            if let Some(earlier @ Record { work: Subject::Hidden(_, parts), .. }) =
                self.records().iter().find(|record| record.id == *id)
            {
                let kept: usize = self.atoms_of(parts).map(|atoms| atoms.len()).sum();
                if kept > 0 && kept as u64 == parts.iter().map(|(_, len)| len).sum::<u64>() {
                    all.extend(self.atoms_of(parts));
                } else {
                    // Collection has purged some of its words, so they could not be read again.
                    self.add_record(Record { id: format!("{id} {operation}"), ..earlier.clone() });
                }
            }
            let ((text, parts), edge) = (self.read_hidden(all), self.engine.log.stamp(*within));
            self.note(id.clone(), [*operation, *by], *within, text, Subject::Hidden(edge, parts));
        }
    }

    /// The source of some hidden atoms in document order, and the stretches of ids that it was read from.
    fn read_hidden(&self, mut all: Vec<Range<Atom>>) -> (String, Vec<(Timestamp, u64)>) {
        let (engine, log, sequence) = (&self.engine, &self.engine.log, &self.engine.sequence);
        all.order_by_key(|atoms| atoms.start);
        all.dedup_by(|next, atoms| {
            let overlaps = next.start <= atoms.end;
            atoms.end = if overlaps { atoms.end.max(next.end) } else { atoms.end };
            overlaps
        });
        let mut items: Vec<_> = all.iter().flat_map(|atoms| engine.items_of(atoms.clone())).collect();
        items.order_by(|a, b| sequence.compare(a.0, b.0));
        let (mut text, mut follows) = (String::new(), None);
        for (cursor, atoms) in items {
            let item = &sequence[cursor];
            if follows.is_some_and(|next| next != atoms.start) {
                text += GAP;
            }
            match item.role {
                Role::Text { .. } | Role::Reference { .. } => text += log.slice(atoms.clone()),
                Role::Inert => text
                    .extend(engine.element(log.stamp(item.at)).map(|edge| self.latest_tag(edge).open(false))),
                // The two halves of `<a/>` make sense only together.
                Role::Start(edge) if engine.edges[edge].folded => text
                    .extend([Role::Start(edge), Role::End(edge)].map(|role| engine.edges.spell(role, log))),
                Role::End(edge) if engine.edges[edge].folded => {}
                role => text += &engine.edges.spell(role, log),
            }
            let is_content = |role| {
                matches!(
                    role,
                    Role::Text { hides: 0 } | Role::Reference { hides: 0 } | Role::Start(_) | Role::End(_)
                )
            };
            let next = || {
                sequence
                    .iter_from(cursor)
                    .skip(1)
                    .find(|next| is_content(next.role))
                    .map_or(0, |next| next.at)
            };
            follows = Some(if atoms.end < item.end() { atoms.end } else { next() });
        }
        (text, all.into_iter().map(|atoms| (log.stamp(atoms.start), atoms.len() as u64)).collect())
    }

    pub(super) fn note_overridden(&mut self, step: Timestamp, by: Timestamp) {
        let (engine, log) = (&self.engine, &self.engine.log);
        let Some(run) = log.index_of(step).map(|index| &log.runs[index]) else { return };
        if let Op::Move { edge, .. } = run.op {
            // If the element is hidden too, that has its own record.
            let Some((edge, extent)) = engine.edge(edge).and_then(|edge| Some((edge, engine.extent(edge)?)))
            else {
                return;
            };
            return self.note(
                step.to_string(),
                [step, by],
                engine.edges[edge].open.start,
                engine.around(extent, 0),
                Subject::Move(step, self.handle(edge).0),
            );
        }
        let Some(edge) = engine.edges.named(run.at) else { return };
        let (tag, (from, to)) = (self.latest_tag(edge), self.ends_of_wrap(edge));
        let (open, close) = (tag.open(false), tag.close(false));
        let text = [&*open, &engine.around(from..to, 0), &close].concat();
        // Two people who wrap the same words in the same way have both got what they wanted.
        if text
            != [
                &*open,
                &open,
                &engine.around(from + open.len()..to.saturating_sub(close.len()), 0),
                &close,
                &close,
            ]
            .concat()
        {
            self.note(step.to_string(), [step, by], run.at, text, Subject::Wrap(step));
        }
    }

    pub(super) fn note_lost_edits(&mut self, attribute: &Attribute, lost: LostEdits) {
        let LostEdits { losers, winner, standing, value } = lost;
        let loser = losers.iter().copied().find(|&write| self.is_own(write)).or(losers.first().copied());
        let stands = self.value_of(attribute, standing);
        let Some(loser) = loser.filter(|_| value != stands) else { return };
        let text = String::from(differing_words(unquoted(&value), unquoted(&stands)));
        let (marker, edge) =
            (self.engine.edges[attribute.element].open.start, self.handle(attribute.element).0);
        // While the loser types on, the same loss comes again and again, each time with more keys.
        let is_same = |record: &Record| matches!(&record.work, Subject::Value(other) if other.edge == edge && other.attribute == attribute.name);
        if self.records().iter().any(|record| is_same(record) && is_subsequence(&text, &record.text)) {
            return;
        }
        self.keep_records(|_, record| !(is_same(record) && is_subsequence(&record.text, &text)));
        let lost = LostWrite { edge, attribute: attribute.name.clone(), standing, value };
        self.note(format!("{loser} {standing}"), [loser, winner], marker, text, Subject::Value(lost));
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

/// All of a short value. Of a long one, the whole words in which it differs from `other`.
fn differing_words<'a>(value: &'a str, other: &str) -> &'a str {
    const SHORT_BYTES: usize = 200;
    if value.len() <= SHORT_BYTES {
        return value;
    }
    let prefix = common_prefix(value, other);
    let suffix = common_suffix(&value[prefix..], &other[prefix..]);
    let in_word = |c| !xml::is_space(c);
    &value[value[..prefix].trim_end_matches(in_word).len()
        ..value.len() - value[value.len() - suffix..].trim_start_matches(in_word).len()]
}
