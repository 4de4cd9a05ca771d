//! The names that replicas agree on.

use std::fmt;
use std::str::FromStr;

use crate::Error;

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

/// Names a change, one step as a person sees it, by its first operation.
pub type ChangeId = Timestamp;

impl Timestamp {
    /// The place before the first character of every document.
    pub(crate) const START: Self = Self { clock: 0, site: 0 };

    pub(crate) fn plus(self, ticks: u32) -> Self {
        Self { clock: self.clock + u64::from(ticks), ..self }
    }

    pub(crate) fn at(self, clock: u64) -> Self {
        Self { clock, ..self }
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:x}", self.clock, self.site)
    }
}

impl FromStr for Timestamp {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parsed = text.split_once('-').and_then(|(clock, site)| {
            Some(Self { clock: clock.parse().ok()?, site: u64::from_str_radix(site, 16).ok()? })
        });
        parsed.ok_or_else(|| Error::Refused(format!("{text:?} is not an id")))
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

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                text.parse().map(Self)
            }
        }
    };
}

named_by_timestamp! {
    /// A handle on an element, comment, processing instruction, CDATA section or DOCTYPE.
    ///
    /// It is the same on every replica, and holds through renames, moves, deletes and undos.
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
