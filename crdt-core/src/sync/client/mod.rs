//! The client's side of the protocol. This file has [`Client`] with its settings, and each submodule adds one job.

mod adopt;
mod connection;
mod displaced;
mod journal;
mod receive;
mod reload;
mod review;
mod send;
mod suggesting;
mod synced_doc;

use std::collections::{BTreeMap, VecDeque};

use super::message::Profile;
use super::{Presence, Refusal};
use crate::review::Preview;
use crate::{Clash, Doc, Patch, Result, Version};
use connection::Connection;
use displaced::SharedRecords;
use journal::Journal;
use review::Review;
use synced_doc::SyncedDoc;

/// Something that a [`Client`] needs its caller to do or to know.
#[derive(Debug)]
pub enum Action {
    /// Open a socket, and report [`Client::opened`] or [`Client::closed`].
    Connect,
    /// Send these bytes.
    Send(Vec<u8>),
    /// Close the socket, and report nothing more of it.
    Disconnect,
    /// Append to the journal that [`Client::restore`] reads.
    Store {
        /// Empty the journal first, in the same atomic write.
        fresh: bool,
        /// What to append.
        bytes: Vec<u8>,
    },
    /// A local update, which other clients on this device can [adopt](Client::adopt).
    Edited(Vec<u8>),
    /// The document has arrived for the first time. Later patches apply to its text as it is now.
    Loaded,
    /// Unsent operations no longer fitted the document, so their effect on the text was merged in as one new change.
    Rewritten {
        /// This client's text just before the merge.
        before: String,
        /// The conflicts, where others had changed the same words or value. Both sides' words are kept. Work that
        /// could not be kept, such as a value that lost, is [displaced](Doc::displaced).
        clashes: Vec<Clash>,
    },
    /// [`Client::others`] has changed.
    Presence,
}

/// What to tell the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    /// The first attempt to connect is under way.
    Connecting,
    /// Every edit is on the server's disk.
    Saved,
    /// Some edits are on their way.
    Saving,
    /// There is no connection. This holds the server's reason, if it gave one. The client keeps trying.
    Offline(Option<String>),
    /// The client has given up until [`Client::retry`]. The document still holds any unsent work.
    Stopped(Refusal),
}

/// How the client catches up on its next connection, from the mildest way to the most drastic.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Recovery {
    /// Continue the log from where the replica is.
    Resume,
    /// Load a snapshot, and apply the unsent operations to it.
    Reload,
    /// Load a snapshot, and merge in the unsent text.
    Rewrite,
}

/// A replica that stays in sync with a relay.
///
/// The caller edits [`Client::doc_mut`] and reports what the socket does. After each of these, and at
/// [`Client::deadline`], it calls [`Client::poll`] and carries out the actions until there are none. Times are Unix
/// milliseconds.
pub struct Client {
    random: Box<dyn FnMut() -> u64 + Send>,
    /// The secret by which the relay recognises this replica when it reconnects.
    id: u64,
    token: String,
    author: String,
    profile: Profile,
    replica: Option<SyncedDoc>,
    journal: Option<Journal>,
    /// The revision of the document's records of displaced work that the journal has.
    stored_displaced_revision: u64,
    /// Patches not yet taken from documents that a reload has replaced. `None` if patches are not recorded.
    patches: Option<Vec<Patch>>,
    actions: VecDeque<Action>,
    connection: Connection,
    /// How many connections have failed since an edit was last acknowledged or everything was saved.
    failures: u32,
    /// The server's reason for the last failure, if it gave one.
    offline_reason: Option<String>,
    recovery: Recovery,
    /// How many reloads have been tried since an edit was last acknowledged or everything was saved.
    recoveries: u32,
    presence: Option<String>,
    presence_changed: bool,
    presence_sent_at: u64,
    others: BTreeMap<u64, Presence>,
    review: Review,
    shared: SharedRecords,
    /// The copy that the person works in while they are suggesting.
    preview: Option<Preview>,
    /// The version of the document and the generation of the threads that the copy has caught up with.
    followed: Option<(Version, u64)>,
}

impl Client {
    /// A client with no document yet. It uses `random` for its ids and to spread out its reconnections.
    pub fn new(mut random: impl FnMut() -> u64 + Send + 'static) -> Self {
        Self {
            id: random(),
            random: Box::new(random),
            token: String::new(),
            author: String::new(),
            profile: Profile::default(),
            replica: None,
            journal: None,
            stored_displaced_revision: 0,
            patches: None,
            actions: VecDeque::new(),
            connection: Connection::Waiting { until: 0 },
            failures: 0,
            offline_reason: None,
            recovery: Recovery::Resume,
            recoveries: 0,
            presence: None,
            presence_changed: false,
            presence_sent_at: 0,
            others: BTreeMap::new(),
            review: Review::default(),
            shared: SharedRecords::default(),
            preview: None,
            followed: None,
        }
    }

    /// Starts from what another client [stored](Action::Store). If that one is gone for good, set
    /// `take_over` to continue under its identity, so that the relay does not wait for both.
    pub fn restore(
        random: impl FnMut() -> u64 + Send + 'static,
        journal: &[u8],
        take_over: bool,
    ) -> Result<Self> {
        let mut client = Self::new(random);
        let (id, replica, profile) = journal::replay(journal, client.new_site(), &mut client.review)?;
        if take_over {
            client.id = id;
        } else {
            // The other client still sends these, and may revise them first.
            client.review.pending.clear();
        }
        (client.replica, client.profile) = (Some(replica), profile);
        client.configure_doc();
        Ok(client)
    }

    /// Sets the credential for the next connection.
    pub fn set_token(&mut self, token: &str) {
        self.token = token.into();
    }

    /// Sets the name on this client's changes and presence, unless its token determines the name.
    pub fn set_author(&mut self, author: &str) {
        self.author = author.into();
        self.presence_changed = true;
        self.configure_doc();
    }

    /// Shows this client to the others, with any text of up to 2 KB. Only the latest is sure to be sent.
    pub fn set_presence(&mut self, state: &str) {
        self.presence_changed |= self.presence.as_deref() != Some(state);
        self.presence = Some(state.into());
    }

    /// Keeps patches for [`Client::take_patches`] from now on.
    pub fn record_patches(&mut self) {
        self.patches.get_or_insert_default();
        if let Some(doc) = self.doc_mut() {
            doc.record_patches(true);
        }
    }

    /// Starts a journal: see [`Action::Store`]. Call it again after a write to the journal has failed.
    pub fn keep_journal(&mut self) {
        self.journal = Some(Journal::default());
    }

    /// The document, once it has been loaded.
    pub fn doc(&self) -> Option<&Doc> {
        self.replica.as_ref().map(|replica| &replica.doc)
    }

    /// The document, to edit. Do not take its updates or patches, since the client does that.
    pub fn doc_mut(&mut self) -> Option<&mut Doc> {
        self.replica.as_mut().map(|replica| &mut replica.doc)
    }

    /// As [`Doc::take_patches`], but the patches stay continuous when the document is reloaded.
    pub fn take_patches(&mut self) -> Vec<Patch> {
        let mut patches = self.patches.as_mut().map(std::mem::take).unwrap_or_default();
        patches.extend(self.take_shown_patches());
        patches
    }

    /// The document's name on the server, which follows a rename.
    pub fn name(&self) -> &str {
        &self.profile.name
    }

    /// The name on this client's changes.
    pub fn author(&self) -> &str {
        self.profile.author.as_deref().unwrap_or(&self.author)
    }

    /// Whether the server accepts edits from this client.
    pub fn can_edit(&self) -> bool {
        self.profile.can_edit
    }

    /// Who else is in the document.
    pub fn others(&self) -> impl Iterator<Item = &Presence> {
        self.others.values()
    }

    /// The updates that the server has not acknowledged, as of the last poll.
    pub fn unsent(&self) -> impl Iterator<Item = &[u8]> {
        self.replica.iter().flat_map(|replica| &replica.unsent).map(|unsent| &unsent.update[..])
    }

    /// Passes the author's name on to the document. Only a client that can edit merges attribute values, since a
    /// merge is a write.
    fn configure_doc(&mut self) {
        let (author, can_edit) = (self.author().to_owned(), self.can_edit());
        if let Some(doc) = self.doc_mut() {
            doc.merge_values(can_edit);
            doc.set_author(&author);
        }
        if let Some(preview) = &mut self.preview {
            preview.doc.set_author(&author);
        }
    }

    fn new_site(&mut self) -> u64 {
        (self.random)().max(1)
    }
}
