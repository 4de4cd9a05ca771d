//! The result of a merge: a text and its conflicts.

use crate::reconcile::Span;
use crate::sort::Order;
use crate::xml::is_space;

/// A conflict: the two sides of a merge made edits that cannot both be kept as they are.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Clash {
    /// Its line in the merged text, from 1.
    pub line: usize,
    /// Its column in that line, in characters and from 1.
    pub column: usize,
    /// What the two sides did.
    pub kind: ClashKind,
    /// What our side has there, as source text. Empty if it has nothing.
    pub ours: String,
    /// What their side has there. When a copy is merged into a document, the copy is their side.
    pub theirs: String,
    /// What the merged text has there. It may be either side's, parts of both, or nothing.
    pub stands: String,
}

/// The kinds of conflict. Each is displayed as a word in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClashKind {
    /// Both changed an attribute, an element's name, or a text with no spaces.
    Value,
    /// Both changed the same words or elements, or words with no unchanged one between them.
    Content,
    /// One removed an element that the other changed or moved.
    Removal,
    /// Both moved an element, to different places.
    Move,
    /// Both added an element with the same key, or they added two very similar elements.
    Duplicate,
    /// The two sides together were not well-formed.
    Malformed,
}

impl std::fmt::Display for ClashKind {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(match self {
            Self::Value => "value",
            Self::Content => "content",
            Self::Removal => "removal",
            Self::Move => "move",
            Self::Duplicate => "duplicate",
            Self::Malformed => "malformed",
        })
    }
}

/// A conflict as the merge records it. Callers get it as a [`Clash`], or as git's markers.
pub(super) struct Conflict {
    pub kind: ClashKind,
    /// The bytes of the merged text that are in conflict.
    pub span: Span,
    /// What would replace the span if our side were chosen, and if theirs were.
    pub choices: [String; 2],
    /// The texts to report as ours and theirs. A conflict with two spans, such as a name in a start and an
    /// end tag, is recorded twice and has this only once.
    pub report: Option<[String; 2]>,
    /// Whether the merged text has both sides' edits in full.
    pub keeps_both: bool,
}

/// A merged text and its conflicts. A merge builds it from left to right.
#[derive(Default)]
pub(crate) struct Outcome {
    pub text: String,
    pub(super) conflicts: Vec<Conflict>,
}

impl Outcome {
    pub(super) fn clean(text: &str) -> Self {
        Self { text: text.into(), conflicts: Vec::new() }
    }

    pub(super) fn push(&mut self, text: &str) {
        self.text.push_str(text);
    }

    /// Appends `result` to the text, as a conflict between `choices`.
    pub(super) fn push_conflict(&mut self, kind: ClashKind, choices: [&str; 2], result: &str) {
        let start = self.text.len();
        self.push(result);
        self.record_conflict(kind, start..self.text.len(), choices, Some(choices));
    }

    /// Records a conflict over text that is already written. The arguments are the fields of [`Conflict`].
    pub(super) fn record_conflict(
        &mut self,
        kind: ClashKind,
        span: Span,
        choices: [&str; 2],
        report: Option<[&str; 2]>,
    ) {
        let report = report.map(|texts| {
            let trimmed = texts.map(|text| text.trim_matches(is_space));
            if trimmed == [""; 2] { texts } else { trimmed }.map(Into::into)
        });
        let keeps_both = kind == ClashKind::Duplicate;
        self.conflicts.push(Conflict { kind, span, choices: choices.map(Into::into), report, keeps_both });
    }

    /// Replaces spans of the text, which must be sorted and disjoint, and shifts the conflicts to match.
    pub(super) fn splice(&mut self, edits: &[(Span, &str)]) {
        let (mut text, mut done, mut ends) = (String::new(), 0, Vec::new());
        for (span, new) in edits {
            text.push_str(&self.text[done..span.start]);
            text.push_str(new);
            ends.push(text.len());
            done = span.end;
        }
        self.text = text + &self.text[done..];
        let shift = |at: usize| match edits.partition_point(|edit| edit.0.start < at).checked_sub(1) {
            Some(last) => ends[last] + at.saturating_sub(edits[last].0.end),
            None => at,
        };
        for conflict in &mut self.conflicts {
            conflict.span = shift(conflict.span.start)..shift(conflict.span.end);
        }
    }

    /// The conflicts to report, in document order.
    pub fn clashes(&self) -> Vec<Clash> {
        let mut located = Vec::new();
        for conflict in &self.conflicts {
            let whole = &self.text[conflict.span.clone()];
            let (rest, is_about_space) = (
                whole.trim_start_matches(is_space),
                conflict.choices.iter().all(|choice| choice.chars().all(is_space)),
            );
            let result = if is_about_space { whole } else { rest.trim_end_matches(is_space) };
            located.push((conflict.span.end - rest.len(), conflict, result));
        }
        located.order_by_key(|entry| entry.0);
        let (mut reported, mut done, mut line, mut column) = (Vec::new(), 0, 1, 1);
        for (at, conflict, result) in located {
            for c in self.text[std::mem::replace(&mut done, at)..at].chars() {
                (line, column) = if c == '\n' { (line + 1, 1) } else { (line, column + 1) };
            }
            if let Some([ours, theirs]) = conflict.report.clone() {
                reported.push(Clash {
                    line,
                    column,
                    kind: conflict.kind,
                    ours,
                    theirs,
                    stands: result.into(),
                });
            }
        }
        reported
    }
}
