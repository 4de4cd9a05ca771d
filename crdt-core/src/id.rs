//! The ids that all replicas agree on.

use std::fmt;

/// The paper's `(clock, site)` pair: a Lamport clock, and the site that breaks ties.
///
/// Every operation has one, and so has every character and tag that an operation wrote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp {
    /// Greater than the clock of everything its site had seen.
    pub clock: u64,
    /// The replica that made the operation.
    pub site: u64,
}

/// The id of a change, which is one step as a person sees it. It is the timestamp of the change's first operation.
pub type ChangeId = Timestamp;

impl Timestamp {
    /// Stands for the start of the document, so that an operation can insert before the first character.
    pub(crate) const START: Self = Self { clock: 0, site: 0 };

    /// The timestamp `ticks` later at the same site.
    pub(crate) fn plus(self, ticks: u32) -> Self {
        Self { clock: self.clock + u64::from(ticks), ..self }
    }

    /// The timestamp with another clock at the same site.
    pub(crate) fn at(self, clock: u64) -> Self {
        Self { clock, ..self }
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:x}", self.clock, self.site)
    }
}

macro_rules! named_by_timestamp {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub(crate) Timestamp);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

    };
}

named_by_timestamp! {
    /// A handle on an element, comment, processing instruction, CDATA section or DOCTYPE. The paper calls these
    /// edges.
    ///
    /// It is the same on every replica, and stays valid through renames, moves, deletes and undos.
    Edge
}

named_by_timestamp! {
    /// A point in the order in which one replica received its operations.
    ///
    /// It survives saving and loading, and replicas that apply one log in order agree on it.
    Version
}

/// Who makes a replica's changes, and when.
#[derive(Clone, Debug, Default)]
pub struct Identity {
    /// A random number that no other replica of the document has ever used.
    pub site: u64,
    /// The name that history shows.
    pub author: String,
    /// Seconds since the Unix epoch.
    pub time: u64,
}

impl From<u64> for Identity {
    fn from(site: u64) -> Self {
        Self { site, ..Self::default() }
    }
}
