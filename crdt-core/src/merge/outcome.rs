//! A merged text as it is built, with its conflicts.

use crate::reconcile::Span;
use crate::sort::Order;
use crate::xml::is_space;

/// Something that the two sides of a merge changed in ways that do not go together.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Clash {
    /// Where it is in the merged text, from 1.
    pub line: usize,
    /// In characters, from 1.
    pub column: usize,
    /// What the two sides did.
    pub kind: ClashKind,
    /// What our side has there, as source text. Empty if it has nothing.
    pub ours: String,
    /// The same for their side, which for a document is the copy that is merged into it.
    pub theirs: String,
    /// What the merged text has there. It may be either side's, parts of both, or nothing.
    pub stands: String,
}

/// The ways in which two sides clash. It is displayed as a word in lower case.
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
    /// Both added an element with one key, or two that are much alike.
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

/// A stretch of the merged text that is in conflict.
pub(super) struct Conflict {
    pub kind: ClashKind,
    pub span: Span,
    /// What would be there in its place if ours were chosen, and if theirs were.
    pub choices: [String; 2],
    /// What to report as each side's. A conflict that shows in two places is reported at only one.
    pub report: Option<[String; 2]>,
    /// Whether what stands has both sides' edits in full.
    pub keeps_both: bool,
}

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

    pub(super) fn push_conflict(&mut self, kind: ClashKind, choices: [&str; 2], stands: &str) {
        let start = self.text.len();
        self.push(stands);
        self.mark(kind, start..self.text.len(), choices, Some(choices));
    }

    pub(super) fn mark(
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

    /// Replaces disjoint stretches of the text, given in order, and keeps the conflicts in their places.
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

    /// In the order of the text.
    pub fn clashes(&self) -> Vec<Clash> {
        let mut placed = Vec::new();
        for conflict in &self.conflicts {
            let whole = &self.text[conflict.span.clone()];
            let (rest, is_about_space) = (
                whole.trim_start_matches(is_space),
                conflict.choices.iter().all(|choice| choice.chars().all(is_space)),
            );
            let stands = if is_about_space { whole } else { rest.trim_end_matches(is_space) };
            placed.push((conflict.span.end - rest.len(), conflict, stands));
        }
        placed.order_by_key(|entry| entry.0);
        let (mut clashes, mut done, mut line, mut column) = (Vec::new(), 0, 1, 1);
        for (at, conflict, stands) in placed {
            for c in self.text[std::mem::replace(&mut done, at)..at].chars() {
                (line, column) = if c == '\n' { (line + 1, 1) } else { (line, column + 1) };
            }
            if let Some([ours, theirs]) = conflict.report.clone() {
                clashes.push(Clash {
                    line,
                    column,
                    kind: conflict.kind,
                    ours,
                    theirs,
                    stands: stands.into(),
                });
            }
        }
        clashes
    }
}
