//! From stored rows to a relay, and back.

use crdt_core::sync::relay::{Feed, Record, Relay, Snapshot};

use crate::failure::{Failure, Result};
use crate::store::{Progress, Store, Tail};
use crate::world;

/// A log may grow to this, or to half the size of its snapshot, before it is compacted.
const LOG_SLACK: usize = 256 * 1024;

/// What has been added to a log since its snapshot.
#[derive(Default)]
pub struct Growth {
    bytes: usize,
    collected: bool,
}

impl Growth {
    pub fn note(&mut self, record: &Record) {
        self.bytes += record.bytes.len();
        self.collected |= record.collects();
    }

    pub fn calls_for_snapshot(&self, feed: &Feed) -> bool {
        self.collected || self.bytes > LOG_SLACK.max(feed.snapshot_len() / 2)
    }
}

pub struct Loaded {
    pub name: String,
    pub relay: Relay,
    pub feed: Feed,
    pub growth: Growth,
}

/// Loads a document whole, or fails. It is never taken to be empty, or to end sooner than it did.
pub async fn load(store: &Store, id: u64) -> Result<Loaded> {
    let Tail { document, rows } = store.tail(id, 0).await?;
    let document = document.filter(|document| document.deleted.is_none()).ok_or_else(Failure::deleted)?;
    let replay = move || {
        let mut rows = rows.into_iter();
        let snapshot = Snapshot::from_bytes(&rows.next().unwrap_or_default()).map_err(Failure::damaged)?;
        let mut relay = Relay::load(&snapshot, world::random()).map_err(Failure::damaged)?;
        let (mut feed, mut growth) = (Feed::new(snapshot), Growth::default());
        for row in rows {
            let record = relay.replay(row).map_err(Failure::damaged)?;
            growth.note(&record);
            feed.push(record);
        }
        if relay.head() != document.head && relay.head().sequence <= document.head.sequence {
            return Err(Failure::damaged("the end of its log is missing"));
        }
        Ok(Loaded { name: document.name, relay, feed, growth })
    };
    tokio::task::spawn_blocking(replay).await?
}

/// A snapshot that has been seen to load, since it is about to be the only copy.
pub async fn proven_snapshot(relay: Relay) -> Result<Snapshot> {
    let prove = move || {
        let snapshot = relay.snapshot();
        let same = Relay::load(&snapshot, world::random())?.doc().to_xml() == relay.doc().to_xml();
        same.then_some(snapshot)
            .ok_or_else(|| Failure::damaged("a snapshot that does not give the same text"))
    };
    tokio::task::spawn_blocking(prove).await?
}

pub fn progress(relay: &Relay, modified: Option<u64>) -> Progress {
    Progress {
        head: relay.head(),
        length: relay.doc().len_utf16() as u64,
        settled: relay.is_settled(),
        modified,
    }
}
