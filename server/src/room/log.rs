//! Loading a document from its stored log, and deciding when a snapshot should replace the log.

use crdt_core::Doc;
use crdt_core::sync::relay::{Cost, Feed, Record, Relay, Size, Snapshot};

use crate::error::{Error, Result};
use crate::limits::{Memory, Reservation};
use crate::store::{DocumentState, Store, Tail};
use crate::system;

/// A log is compacted once its records exceed both this many bytes and half the size of its snapshot. So the cost
/// of snapshots stays in proportion to what is written.
const MIN_BYTES_TO_COMPACT: usize = 256 * 1024;

/// While a log is loaded, it is in memory as rows, as a snapshot and as a message for clients.
const COPIES_OF_LOG: usize = 3;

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
    pub(super) memory: Reservation,
}

impl Loaded {
    pub fn doc(&self) -> &Doc {
        self.relay.doc()
    }
}

/// Loads a document. If any part of its log is damaged or missing, this fails: to go on with less would let the
/// next edit overwrite the real document.
pub async fn load(store: &Store, budget: &Memory, id: u64) -> Result<Loaded> {
    let for_log = COPIES_OF_LOG * store.log_len(id).await?;
    let mut memory = budget.reserve(for_log, 0).await?;
    let Tail { document, rows, .. } = store.tail(id, 0).await?;
    let document = document.filter(|document| document.deleted.is_none()).ok_or_else(Error::deleted)?;
    let mut rows = rows.into_iter();
    let measure = move || {
        let snapshot = Snapshot::from_bytes(&rows.next().unwrap_or_default())?;
        let size = Size::of_snapshot(&snapshot)?;
        let size = rows.as_slice().iter().fold(size, |size, row| size + Size::of_text(row));
        Ok::<_, crdt_core::Error>((snapshot, rows, size))
    };
    let (snapshot, rows, size) =
        system::background().spawn_blocking(measure).await?.map_err(Error::damaged)?;
    // A document that has grown in memory must open again, although loading it takes more than holding it.
    budget.check_fits(Cost::HOLD.of(size))?;
    memory.resize((for_log + Cost::IMPORT.of(size)).min(budget.limit_for_work())).await?;
    let replay = move || {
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
        memory.force_resize(memory_held(&relay, &feed));
        Ok(Loaded { name: document.name, relay, feed, growth, memory })
    };
    system::background().spawn_blocking(replay).await?
}

/// As [`load`], with the document's threads.
pub async fn load_with_threads(store: &Store, budget: &Memory, id: u64) -> Result<Loaded> {
    let _memory = budget.reserve(COPIES_OF_LOG * store.threads_len(id).await?, 0).await?;
    // They are read first, so the log has the text that they are about.
    let threads = store.threads_after(id, 0).await?;
    let mut loaded = load(store, budget, id).await?;
    loaded.relay.replay_threads(&threads).map_err(Error::damaged)?;
    loaded.memory.force_resize(memory_held(&loaded.relay, &loaded.feed));
    Ok(loaded)
}

/// The memory that a loaded document takes.
pub fn memory_held(relay: &Relay, feed: &Feed) -> usize {
    Cost::HOLD.of(Size::of_doc(relay.doc())) + feed.bytes() + relay.threads().bytes()
}

/// Takes a snapshot, and checks that it loads and gives the same text, since it is about to be the only copy.
pub async fn verified_snapshot(relay: Relay) -> Result<Snapshot> {
    let verify = move || {
        let snapshot = relay.snapshot();
        let same = Relay::load(&snapshot, system::random())?.doc().to_xml() == relay.doc().to_xml();
        same.then_some(snapshot).ok_or_else(|| Error::damaged("a snapshot that does not give the same text"))
    };
    system::background().spawn_blocking(verify).await?
}

pub fn document_state(relay: &Relay, modified: Option<u64>) -> DocumentState {
    DocumentState {
        head: relay.head(),
        length: relay.doc().len_utf16() as u64,
        fully_collected: relay.is_settled(),
        modified,
    }
}
