//! What is left of collected operations: the text and tags that are visible or still referred to, with their ids.

use crate::xml::tag::TagEdit;
use crate::{NodeKind, Timestamp};

/// What a [`Survivor`] is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SurvivorRole {
    Text,
    Reference,
    Start(NodeKind),
    End,
    /// A marker that is no tag, but that a later operation refers to.
    Inert,
}

/// A stretch of text, a reference or a tag.
#[derive(Clone, Debug)]
pub(crate) struct Survivor {
    /// `None` if its timestamps follow on from those of the survivor before it.
    pub stamp: Option<Timestamp>,
    pub role: SurvivorRole,
    pub hidden: bool,
    /// How many bytes of [`Survivors::text`] it has.
    pub len: u32,
}

/// A document without its history. The fields refer to an edge by its number in the order of the start and inert
/// markers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Survivors {
    /// The clock up to which operations have been collected.
    pub horizon: u64,
    /// In document order.
    pub items: Vec<Survivor>,
    pub text: String,
    /// For each edge that was split from another, the first edge of the same origin.
    pub origins: Vec<(u32, u32)>,
    /// Layout that a tag has but does not show at present, such as that it is written `<a/>` once it is empty.
    pub unrendered: Vec<(u32, TagEdit)>,
    /// The latest namespace of each prefix, which repairs need.
    pub prefixes: Vec<(String, String)>,
    /// The file format.
    pub format: Box<[u8]>,
    /// The sites whose last collected operation ends above the horizon.
    pub last_clocks: Vec<(u64, u64)>,
}
