//! What a thread consists of.

use super::Place;
use crate::ChangeId;
use crate::displaced::Record;

/// About what a thread, a comment or a replacement takes in memory, apart from its texts.
const OVERHEAD: usize = 256;

/// A discussion about some words, a suggestion, or lost work that somebody should look at.
#[derive(Clone)]
pub struct Thread {
    pub id: u64,
    /// Counts the writes to all of the document's threads. This thread was written last at that count.
    pub revision: u64,
    /// The revision at which its subject was last set.
    pub subject_revision: u64,
    pub subject: Subject,
    pub started: Signature,
    pub comments: Vec<Comment>,
    pub state: State,
    /// Who set the state, unless it has always been open.
    pub decided: Option<Signature>,
}

/// Who did something, and when.
#[derive(Clone)]
pub struct Signature {
    pub name: String,
    /// Whether a token fixed the name.
    pub is_verified: bool,
    /// Tells people apart whatever names they give. The relay works it out from their token, so it cannot be claimed.
    pub owner: u64,
    pub time: u64,
}

#[derive(Clone)]
pub struct Comment {
    pub id: u64,
    pub by: Signature,
    pub text: String,
    pub is_edited: bool,
}

#[derive(Clone)]
pub enum Subject {
    Words(Place),
    /// Its replacements are accepted together, since they may be well-formed only together, as two tags are.
    Suggestion(Vec<Replacement>),
    Displaced(DisplacedWork),
    Conflict(Conflict),
}

#[derive(Clone)]
pub struct Replacement {
    pub place: Place,
    /// The source text that it removes, and what it writes.
    pub old: String,
    pub text: String,
}

/// A record of [displaced](crate::Displaced) work.
#[derive(Clone)]
pub struct DisplacedWork {
    pub(crate) record: Box<Record>,
}

/// A conflict of a merge that nobody was watching.
#[derive(Clone)]
pub struct Conflict {
    /// Where `stands` is.
    pub place: Place,
    /// What the document had, what the change brought, and what the result has.
    pub ours: String,
    pub theirs: String,
    pub stands: String,
}

#[derive(Clone)]
pub enum State {
    Open,
    Resolved,
    /// The change that made the suggestion's edits, and where the text of each replacement went.
    Accepted(Option<ChangeId>, Vec<Place>),
    Rejected,
    /// Only its place is kept, so that others learn that it is gone, and a reply that was on its way is not lost.
    Deleted,
}

impl State {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Resolved => "resolved",
            Self::Accepted(..) => "accepted",
            Self::Rejected => "rejected",
            Self::Deleted => "deleted",
        }
    }
}

impl DisplacedWork {
    /// The id that [`Doc::put_back`](crate::Doc::put_back) takes.
    pub fn id(&self) -> &str {
        &self.record.id
    }

    pub fn text(&self) -> &str {
        &self.record.text
    }

    /// Whose work it is, and whose change displaced it.
    pub fn people(&self) -> [&str; 2] {
        [&self.record.author, &self.record.by]
    }
}

impl Subject {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Words(_) => "comment",
            Self::Suggestion(_) => "suggestion",
            Self::Displaced(_) => "displaced",
            Self::Conflict(_) => "conflict",
        }
    }

    /// It is empty for anything but a suggestion.
    pub fn replacements(&self) -> &[Replacement] {
        if let Self::Suggestion(replacements) = self { replacements } else { &[] }
    }

    /// The first place that it is about.
    pub fn place(&self) -> Option<&Place> {
        match self {
            Self::Words(place) | Self::Conflict(Conflict { place, .. }) => Some(place),
            Self::Suggestion(replacements) => replacements.first().map(|first| &first.place),
            Self::Displaced(_) => None,
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Words(place) => place.bytes(),
            Self::Suggestion(all) => {
                all.iter().map(|it| OVERHEAD + it.place.bytes() + it.old.len() + it.text.len()).sum()
            }
            Self::Displaced(work) => work.record.bytes(),
            Self::Conflict(it) => it.place.bytes() + it.ours.len() + it.theirs.len() + it.stands.len(),
        }
    }
}

impl Thread {
    pub fn is_open(&self) -> bool {
        matches!(self.state, State::Open)
    }

    pub fn is_deleted(&self) -> bool {
        matches!(self.state, State::Deleted)
    }

    /// Everybody who has done something in it, starting with its author.
    pub fn signatures(&self) -> impl Iterator<Item = &Signature> {
        [&self.started]
            .into_iter()
            .chain(self.comments.iter().map(|comment| &comment.by))
            .chain(&self.decided)
    }

    /// Who did something in it last.
    pub fn latest(&self) -> &Signature {
        self.signatures().max_by_key(|signature| signature.time).unwrap_or(&self.started)
    }

    /// About how much memory it takes.
    pub(crate) fn bytes(&self) -> usize {
        let comments =
            self.comments.iter().map(|comment| OVERHEAD + comment.by.name.len() + comment.text.len());
        let results = if let State::Accepted(_, places) = &self.state { &places[..] } else { &[] };
        2 * OVERHEAD + self.subject.bytes() + comments.chain(results.iter().map(Place::bytes)).sum::<usize>()
    }
}
