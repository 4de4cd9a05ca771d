//! Turns what a person or a program does at this site into operations.
//!
//! An edit is first checked as text (`plan`), and only then made, so a refused edit changes nothing. Its operations
//! are pushed one by one (`operation`), and the engine is flushed once at the end.

mod clipboard;
mod exchange;
mod file;
mod keystroke;
mod operation;
mod plan;
mod script;
mod text;
mod transaction;
mod tree;
mod undo;
mod upload;
mod values;
mod white_space;

use std::collections::BTreeSet;

use clipboard::Clipboard;
pub(crate) use clipboard::Gesture;
pub(crate) use file::to_bytes;
use operation::LatestChange;
use transaction::Savepoint;
pub use tree::Position;
pub use upload::Merged;
pub(crate) use values::LostEdits;

use crate::oplog::op::Op;
use crate::query::{Anchor, Bias};
use crate::replica::Replica;
use crate::state::engine::Engine;
use crate::xml::DocumentKind;
use crate::xml::piece::Pieces;
use crate::{Identity, Patch, Result, Timestamp};

/// A replica, and what belongs to the site that edits it. Only the replica is saved.
#[derive(Clone)]
pub(crate) struct Editor {
    replica: Replica,
    site: u64,
    /// The author of the next operations, by the replica's number, and their time.
    author: u32,
    time: u64,
    /// The other sites at which the same person has worked, such as this tab before it was reloaded.
    own_sites: BTreeSet<u64>,
    change: LatestChange,
    /// One for each open transaction, outermost first.
    savepoints: Vec<Savepoint>,
    /// The last clock of any rolled-back transaction that had created edges.
    rolled_back_clock: u64,
    /// The clock of this site's last operation that has been given out in an update.
    taken_clock: u64,
    /// How many of the log's runs [`Self::take_first_new_run`] has reported.
    runs_reported: usize,
    clipboard: Clipboard,
    /// Whether text edits inside a value are marked as typing, and merged with concurrent writes.
    merges_values: bool,
    /// Whether the edit that is being made is such typing.
    is_typing: bool,
}

impl Editor {
    /// Edits `replica` as `site`, at first with no author's name and at time 0.
    pub fn new(mut replica: Replica, site: u64) -> Self {
        Self {
            site,
            author: replica.author_number(""),
            time: 0,
            own_sites: BTreeSet::new(),
            change: LatestChange::default(),
            savepoints: Vec::new(),
            rolled_back_clock: 0,
            taken_clock: replica.log().known(site),
            runs_reported: replica.log().runs().len(),
            clipboard: Clipboard::default(),
            merges_values: false,
            is_typing: false,
            replica,
        }
    }

    pub fn from_xml(xml: &str, identity: Identity) -> Result<Self> {
        Self::create(DocumentKind::Whole, xml, identity, |_| Vec::new())
    }

    /// Creates a document. `format` gives its file format, which may hold anchors into the new text.
    fn create(
        kind: DocumentKind,
        xml: &str,
        identity: Identity,
        format: impl FnOnce(&Self) -> Vec<u8>,
    ) -> Result<Self> {
        let mut editor = Self::new(Replica::new(identity.site), identity.site);
        editor.replica.check_capacity(xml.len())?;
        let pieces = Pieces::of_document(kind, xml).map_err(|fault| fault.locate(xml))?;
        editor.set_author(&identity.author);
        editor.set_time(identity.time);
        editor.push(Op::Add { after: Timestamp::START }, xml, &pieces);
        editor.set_format(format(&editor));
        editor.end_change(true);
        editor.taken_clock = editor.clock();
        Ok(editor)
    }

    pub fn fork(&self, site: u64) -> Self {
        let mut fork = Self::new(self.committed().into_owned(), site);
        fork.set_author(self.author());
        fork.set_time(self.time);
        fork.record_patches(false);
        fork
    }

    pub fn replica(&self) -> &Replica {
        &self.replica
    }

    pub fn engine(&self) -> &Engine {
        self.replica.engine()
    }

    pub fn site(&self) -> u64 {
        self.site
    }

    pub fn clock(&self) -> u64 {
        self.replica.log().clock()
    }

    pub fn author(&self) -> &str {
        self.replica.author_name(self.author)
    }

    pub fn set_author(&mut self, author: &str) {
        if self.author() != author {
            self.author = self.replica.author_number(author);
            self.change = LatestChange::default();
        }
    }

    pub fn set_time(&mut self, time: u64) {
        self.time = time;
    }

    pub fn add_own_site(&mut self, site: u64) {
        self.own_sites.insert(site);
    }

    /// Whether this site's person made an operation: here, at one of their other sites, or under the same name.
    pub fn is_own(&self, stamp: Timestamp) -> bool {
        self.is_by_site_or_author(stamp) || self.own_sites.contains(&stamp.site)
    }

    /// Whether an operation was made at this site, or elsewhere under this site's author's name.
    pub fn is_by_site_or_author(&self, stamp: Timestamp) -> bool {
        let has_same_author =
            || self.replica.log().run_at(stamp).is_some_and(|run| run.author == self.author);
        stamp.site == self.site || !self.author().is_empty() && has_same_author()
    }

    pub fn anchor(&self, offset: usize, bias: Bias) -> Result<Anchor> {
        Anchor::at(self.engine(), offset, bias, self.merges_values)
    }

    pub fn record_patches(&mut self, record: bool) {
        self.replica.engine_mut().record_patches(record);
    }

    pub fn take_patches(&mut self) -> Vec<Patch> {
        self.savepoints.iter_mut().for_each(|savepoint| savepoint.patches = None);
        self.replica.engine_mut().take_patches()
    }

    /// The index of the first run that has been added to the log since the last call.
    pub fn take_first_new_run(&mut self) -> usize {
        std::mem::replace(&mut self.runs_reported, self.replica.log().runs().len())
    }

    pub fn raise_undo_floor(&mut self, clock: u64) {
        self.replica.raise_undo_floor(clock);
    }

    pub fn collect(&mut self, undo_floor: u64, received: u64) -> Result<bool> {
        self.check_no_transaction()?;
        let author = self.author().to_owned();
        let has_collected = self.replica.collect(undo_floor, received)?;
        if has_collected {
            self.follow_rebuilt_log(&author);
        }
        Ok(has_collected)
    }

    /// A rebuilt log numbers its authors and runs afresh, so the numbers that are kept here must be set again.
    fn follow_rebuilt_log(&mut self, author: &str) {
        self.author = self.replica.author_number(author);
        self.runs_reported = self.replica.log().runs().len();
    }
}
