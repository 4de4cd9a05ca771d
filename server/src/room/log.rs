//! Loading a document from its stored log, and deciding when a snapshot should replace the log.

use crdt_core::Doc;
use crdt_core::sync::relay::{Feed, Record, Relay, Snapshot};

use crate::error::{Error, Result};
use crate::store::{DocumentState, Store, Tail};
use crate::system;

/// A log is compacted once its records exceed both this many bytes and half the size of its snapshot. So the cost
/// of snapshots stays in proportion to what is written.
const MIN_BYTES_TO_COMPACT: usize = 256 * 1024;

/// What has been added to a log since its snapshot.
#[derive(Default)]
pub struct LogGrowth {
    bytes: usize,
    /// Whether one of the records is a collection. What it purged stays on disk until the next snapshot.
    collected: bool,
}

impl LogGrowth {
    pub fn add(&mut self, record: &Record) {
        self.bytes += record.bytes.len();
        self.collected |= record.collects();
    }

    pub fn needs_snapshot(&self, feed: &Feed) -> bool {
        self.collected || self.bytes > MIN_BYTES_TO_COMPACT.max(feed.snapshot_len() / 2)
    }
}

/// A document as it was read from storage.
pub struct Loaded {
    pub(super) name: String,
    pub(super) relay: Relay,
    pub(super) feed: Feed,
    pub(super) growth: LogGrowth,
}

impl Loaded {
    pub fn doc(&self) -> &Doc {
        self.relay.doc()
    }
}

/// Loads a document. If any part of its log is damaged or missing, this fails: to go on with less would let the
/// next edit overwrite the real document.
pub async fn load(store: &Store, id: u64) -> Result<Loaded> {
    let Tail { document, rows } = store.tail(id, 0).await?;
    let document = document.filter(|document| document.deleted.is_none()).ok_or_else(Error::deleted)?;
    let replay = move || {
        let mut rows = rows.into_iter();
        let snapshot = Snapshot::from_bytes(&rows.next().unwrap_or_default()).map_err(Error::damaged)?;
        let mut relay = Relay::load(&snapshot, system::random()).map_err(Error::damaged)?;
        let (mut feed, mut growth) = (Feed::new(snapshot), LogGrowth::default());
        for row in rows {
            let record = relay.replay(row).map_err(Error::damaged)?;
            growth.add(&record);
            feed.push(record);
        }
        if relay.head() != document.head && relay.head().sequence <= document.head.sequence {
            return Err(Error::damaged("the end of its log is missing"));
        }
        Ok(Loaded { name: document.name, relay, feed, growth })
    };
    tokio::task::spawn_blocking(replay).await?
}

/// Takes a snapshot, and checks that it loads and gives the same text, since it is about to be the only copy.
pub async fn verified_snapshot(relay: Relay) -> Result<Snapshot> {
    let verify = move || {
        let snapshot = relay.snapshot();
        let same = Relay::load(&snapshot, system::random())?.doc().to_xml() == relay.doc().to_xml();
        same.then_some(snapshot).ok_or_else(|| Error::damaged("a snapshot that does not give the same text"))
    };
    tokio::task::spawn_blocking(verify).await?
}

pub fn document_state(relay: &Relay, modified: Option<u64>) -> DocumentState {
    DocumentState {
        head: relay.head(),
        length: relay.doc().len_utf16() as u64,
        fully_collected: relay.is_settled(),
        modified,
    }
}
