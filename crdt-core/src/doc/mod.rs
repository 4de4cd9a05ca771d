//! A replica: the engine, with changes, authors, versions and everything that is checked on the way in.

mod anchor;
mod change;
mod clipboard;
mod collect;
mod detect;
mod displaced;
mod edit;
mod exchange;
mod history;
mod keystroke;
mod merge;
mod plan;
mod preview;
#[cfg(test)]
mod probe;
mod put_back;
mod receive;
mod respace;
mod summary;
mod transaction;
mod tree;
mod tree_edit;
mod undo;
mod values;
mod vector;
mod version;
mod window;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

pub(crate) use anchor::InValue;
pub use anchor::{Anchor, Bias};
use change::OpenChange;
pub(crate) use clipboard::Gesture;
pub use displaced::{Displaced, DisplacedKind};
pub(crate) use displaced::{LostWrite, Record, Subject};
pub use exchange::{UpdateInfo, inspect};
pub use history::{Blame, Change, ChangeQuery, LostValue};
pub use merge::Merged;
pub use preview::{Mark, Preview};
pub(crate) use receive::Side;
pub use tree::{Child, Value};
pub use tree_edit::Position;
pub use vector::Vector;

use crate::oplog::codec::MAX_TEXT_BYTES;
use crate::oplog::op::Op;
use crate::sort::Order;
use crate::state::engine::Engine;
use crate::xml::piece::Pieces;
use crate::{Error, Identity, Patch, Result, Timestamp};

/// One replica of an XML document.
///
/// Offsets are UTF-16 units into [`to_xml`](Self::to_xml), as in JavaScript. A method that fails changes
/// nothing. One that edits returns the change that it made or joined, or `None` if it had nothing to do.
///
/// A clone is the same site: use [`fork`](Self::fork) for a copy that is to be edited too.
#[derive(Clone)]
pub struct Doc {
    engine: Engine,
    /// The site that created the document.
    generation: u64,
    /// What survived collection, encoded. The engine is this, and then the log's operations.
    survivors: Arc<[u8]>,
    /// The oldest version that is still whole, and how many ticks of the log's operations it holds.
    oldest: (Timestamp, u64),
    undo_floor: u64,
    held: exchange::Held,
    local: Local,
}

/// What belongs to this site alone, and is not saved.
#[derive(Clone, Default)]
struct Local {
    site: u64,
    author: u32,
    time: u64,
    change: OpenChange,
    /// Where each open transaction began.
    savepoints: Vec<transaction::Savepoint>,
    /// The last tick of a rolled-back transaction that had made edges.
    retired: u64,
    /// The clock of the last operation that [`Doc::take_update`] gave out.
    taken: u64,
    clipboard: clipboard::Clipboard,
    /// How many runs [`Doc::take_lost_values`] has looked at.
    runs_told: usize,
    /// Whether edits of a value's text are marked as typing and merged, and whether one is being made.
    merges_values: bool,
    is_typing: bool,
    /// The other sites at which this person has worked.
    own_sites: BTreeSet<u64>,
    records: displaced::Records,
}

/// A place where the rendering is spelled otherwise than the merged text, which would not be well-formed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repair {
    /// Where it is.
    pub offset: usize,
    /// What was wrong, for a person to read.
    pub reason: String,
}

impl Doc {
    /// Creates a document. Its other replicas come from [`fork`](Self::fork) or [`load`](Self::load).
    pub fn from_xml(xml: &str, identity: impl Into<Identity>) -> Result<Self> {
        Self::create(xml, identity.into(), |_| Vec::new())
    }

    pub(crate) fn create(
        xml: &str,
        identity: Identity,
        format: impl FnOnce(&Self) -> Vec<u8>,
    ) -> Result<Self> {
        let mut doc = Self::around(Engine::new(), identity.site, identity.site);
        doc.check_room(xml.len())?;
        let pieces = Pieces::of_document(xml).map_err(|fault| fault.locate(xml))?;
        doc.set_author(&identity.author);
        doc.set_time(identity.time);
        doc.push(Op::Add { after: Timestamp::START }, xml, &pieces);

        doc.set_format(format(&doc));
        doc.end_change(true);
        doc.local.taken = doc.clock();
        Ok(doc)
    }

    fn around(engine: Engine, generation: u64, site: u64) -> Self {
        let (survivors, oldest, held, local) = Default::default();
        let mut doc = Self { engine, generation, survivors, oldest, undo_floor: 1, held, local };
        doc.become_site(site, "");
        doc
    }

    fn become_site(&mut self, site: u64, author: &str) {
        let (author, taken) = (self.engine.log.author(author), self.engine.log.known(site));
        self.local = Local {
            site,
            author,
            time: self.local.time,
            taken,
            runs_told: self.engine.log.runs.len(),
            ..Local::default()
        };
    }

    /// A copy that edits as `site`, a random number that no other replica has used.
    pub fn fork(&self, site: u64) -> Self {
        let mut fork = self.committed().into_owned();
        fork.set_time(self.local.time);
        fork.become_site(site, self.author());
        fork.record_patches(false);
        fork
    }

    /// Tells this document from any other, even one created from the same text.
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// The site whose name this replica's own operations carry.
    pub fn site(&self) -> u64 {
        self.local.site
    }

    /// The Lamport clock: the greatest of all the operations that this replica has seen.
    pub fn clock(&self) -> u64 {
        self.engine.log.clock
    }

    /// The source text, always well-formed. It has no byte order mark, and keeps its line ends.
    pub fn to_xml(&self) -> String {
        self.engine.render()
    }

    /// The length of the source text. O(1).
    pub fn len_utf16(&self) -> usize {
        self.engine.len()
    }

    /// A part of the source text. O(log n), and its length.
    pub fn slice(&self, range: Range<usize>) -> Result<String> {
        self.check_range(&range)?;
        Ok(self.engine.around(range, 0))
    }

    /// Starts or stops gathering patches for [`take_patches`](Self::take_patches).
    pub fn record_patches(&mut self, record: bool) {
        let patches = &mut self.engine.view.patches;
        *patches = record.then(|| patches.take().unwrap_or_default());
    }

    /// What became of the source text since the last call, by local edits too. Each patch applies to the
    /// text that the one before it left.
    pub fn take_patches(&mut self) -> Vec<Patch> {
        self.local.savepoints.iter_mut().for_each(|savepoint| savepoint.patches = None);
        self.engine.view.patches.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// The places where merged edits had to be respelled to stay well-formed, in order.
    pub fn repairs(&self) -> Vec<Repair> {
        let repair = |(&atom, reason): (_, &String)| Repair {
            offset: self.engine.offset(self.engine.sequence.find(atom)),
            reason: reason.clone(),
        };
        let mut repairs: Vec<_> = self.engine.view.repairs.iter().map(repair).collect();
        repairs.order_by_key(|repair| repair.offset);
        repairs
    }

    fn replace_engine(&mut self, mut engine: Engine) {
        self.local.author = engine.log.author(self.author());
        if let Some(mut patches) = self.engine.view.patches.take() {
            patches.extend(Patch::between(0, &self.to_xml(), &engine.render()));
            engine.view.patches = Some(patches);
        }
        self.local.runs_told = engine.log.runs.len();
        self.engine = engine;
    }

    /// How the file is encoded, as `encoding` noted it.
    pub(crate) fn format(&self) -> &[u8] {
        self.engine.format()
    }

    /// Call it within a transaction.
    pub(crate) fn set_format(&mut self, format: Vec<u8>) {
        if self.format() != format {
            self.push_op(Op::Format(format.into()));
        }
    }

    fn check_range(&self, range: &Range<usize>) -> Result<()> {
        let len = self.len_utf16();
        if range.start > range.end || range.end > len {
            return Err(Error::Offset(format!(
                "{}..{} is no range in a text of length {len}",
                range.start, range.end
            )));
        }
        for offset in [range.start, range.end] {
            if let Some((cursor, shown)) = self.engine.seek(offset)
                && self.engine.byte_in(cursor, offset - shown.start).is_none()
            {
                return Err(Error::Offset(format!("offset {offset} is inside a character")));
            }
        }
        Ok(())
    }

    /// About how many bytes its text and operations take, the deleted ones too.
    pub(crate) fn kept_bytes(&self) -> usize {
        self.engine.log.text.len() + size_of_val(&self.engine.log.runs[..])
    }

    fn check_room(&self, bytes: usize) -> Result<()> {
        if self.engine.log.text.len() + bytes > MAX_TEXT_BYTES {
            return Err(Error::Refused(
                "a document holds at most 1 GiB of text, its history included".into(),
            ));
        }
        Ok(())
    }
}
