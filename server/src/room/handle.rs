//! The handle to a room. Its methods send jobs to the room's task, and reserve the memory for them.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crdt_core::review::Threads;
use crdt_core::sync::relay::{Cost, Fork, Relay, Retention, Size};
use crdt_core::{Doc, Version};
use tokio::sync::{Mutex, mpsc, oneshot, watch};
use tokio::task::block_in_place;
use tokio::time::{Instant, sleep};

use super::Published;
use super::job::{Finish, Job, JobKind};
use crate::error::{Error, Result};
use crate::limits::{Memory, Reservation};
use crate::metrics::Metrics;
use crate::store::Signal;
use crate::system;

/// How long [`Room::collect_now`] waits for connected replicas to answer, and how often it looks whether they have.
const COLLECT_TIMEOUT: Duration = Duration::from_secs(4);
const COLLECT_POLL: Duration = Duration::from_millis(25);
/// Threads take up to this many times their own memory while they are made into JSON.
const THREADS_AS_JSON: usize = 8;

/// A document that is loaded, or being loaded. The room stays open while anybody holds this.
pub struct Room {
    id: u64,
    jobs: mpsc::UnboundedSender<Job>,
    pub(super) memory: Memory,
    metrics: Arc<Metrics>,
    /// Held during a merge in a [`Room::fork`], since of two at once, one would have to be made again.
    pub merging: Mutex<()>,
    /// The task sets this once it has loaded the document.
    pub(super) published: OnceLock<watch::Receiver<Published>>,
    /// The task sets this if it ends with an error.
    pub(super) close_reason: OnceLock<Error>,
}

/// Where a loaded document stands.
#[derive(Clone, Copy)]
pub struct RoomState {
    pub id: u64,
    /// The number of the last record in its log.
    pub sequence: u64,
    pub version: Version,
    pub threads_revision: u64,
    pub size: Size,
}

/// Something that was made from a room's document, and the memory for it and for the work on it.
pub struct Reserved<T> {
    pub value: T,
    memory: Reservation,
}

impl<T> Reserved<T> {
    /// Makes something else of the value, within the same memory.
    pub fn try_map<U>(self, map: impl FnOnce(T) -> Result<U>) -> Result<Reserved<U>> {
        Ok(Reserved { value: map(self.value)?, memory: self.memory })
    }
}

/// How far a collection got.
pub enum Collection {
    Done,
    /// This many replicas have not answered in time.
    WaitingFor(usize),
}

impl Room {
    /// Returns a handle, and the queue from which the task takes its jobs.
    pub(super) fn new(
        id: u64,
        memory: Memory,
        metrics: Arc<Metrics>,
    ) -> (Self, mpsc::UnboundedReceiver<Job>) {
        let (jobs, queue) = mpsc::unbounded_channel();
        let (published, close_reason) = (OnceLock::new(), OnceLock::new());
        (Self { id, jobs, memory, metrics, merging: Mutex::default(), published, close_reason }, queue)
    }

    /// The id of the document.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// Reads the up-to-date document. `read` runs in the room's task, so edits wait for it.
    pub async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Doc) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run(JobKind::Read, |relay, _| read(relay.doc())).await?
    }

    /// Waits until the document is loaded and up to date, and says where it stands.
    pub async fn state(&self) -> Result<RoomState> {
        let id = self.id;
        let state = move |(), relay: &Relay, _: &mut Published| {
            let (doc, sequence) = (relay.doc(), relay.head().sequence);
            RoomState {
                id,
                sequence,
                version: doc.version(),
                threads_revision: relay.threads().revision(),
                size: Size::of_doc(doc),
            }
        };
        self.run_then(JobKind::QuickRead, |_, _| (), state).await
    }

    /// Reserves the memory for work on the document.
    pub async fn reserve(&self, cost: Cost) -> Result<Reservation> {
        let size = self.state().await?.size;
        self.memory.reserve(cost.of(size), Cost::HOLD.of(size)).await
    }

    /// Reserves the memory for work that compares the document with the text `other`.
    pub async fn reserve_to_compare(&self, cost: Cost, other: &str) -> Result<Reservation> {
        let read = self.read_reserved(Cost::EXPORT, |doc| (Size::of_doc(doc), doc.to_xml())).await?;
        let (size, text) = &read.value;
        let both = block_in_place(|| {
            size.for_comparing(text) + Size::of_text(other.as_bytes()).for_comparing(other)
        });
        let held = Cost::HOLD.of(*size) + other.len();
        drop(read);
        self.memory.reserve(cost.of(both), held).await
    }

    /// Like [`Self::read`], for a result whose size grows with the document's.
    pub async fn read_reserved<T: Send + 'static>(
        &self,
        cost: Cost,
        read: impl FnOnce(&Doc) -> T + Send + 'static,
    ) -> Result<Reserved<T>> {
        let memory = self.reserve(cost).await?;
        self.read(move |doc| Ok(Reserved { value: read(doc), memory })).await
    }

    /// Returns a copy of the up-to-date document, for slow work that edits should not wait for.
    pub async fn copy(&self, cost: Cost) -> Result<Reserved<Doc>> {
        self.read_reserved(cost, Doc::clone).await.inspect(|_| self.metrics.copies.add(1))
    }

    /// As [`Self::copy`], with the threads of the same moment. The memory is also for an answer that has all of them.
    pub async fn copy_with_threads(&self, cost: Cost) -> Result<Reserved<(Doc, Threads)>> {
        let sizes = |relay: &mut Relay, _| (Size::of_doc(relay.doc()), relay.threads().bytes());
        let (size, threads) = self.run(JobKind::QuickRead, sizes).await?;
        let memory =
            self.memory.reserve(cost.of(size) + THREADS_AS_JSON * threads, Cost::HOLD.of(size)).await?;
        let copy =
            |relay: &mut Relay, _| Reserved { value: (relay.doc().clone(), relay.threads().clone()), memory };
        self.run(JobKind::Read, copy).await.inspect(|_| self.metrics.copies.add(1))
    }

    /// Changes threads, and returns once that is on disk. `memory` is for any work that grows with the document.
    pub async fn review<T: Send + 'static>(
        &self,
        memory: Option<Reservation>,
        change: impl FnOnce(&mut Relay) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.memory.check_can_type()?;
        self.write(memory.unwrap_or_else(|| self.memory.empty()), |relay, _| change(relay)).await
    }

    /// Returns a copy in which to make a slow edit. Its arguments and failures are those of [`Self::edit`].
    pub async fn fork(&self, max_history: usize, memory: Reservation) -> Result<Reserved<Fork>> {
        let fork = move |relay: &mut Relay, _| {
            check_history(relay, max_history)
                .map(|()| Reserved { value: relay.fork(system::random()), memory })
        };
        self.run(JobKind::Read, fork).await?.inspect(|_| self.metrics.copies.add(1))
    }

    /// Stores a fork's edits if the document passes `check`, and returns the version that they lead to. With `None`,
    /// they must be made again in a new fork.
    pub async fn join_fork(
        &self,
        Reserved { value: fork, memory }: Reserved<Fork>,
        check: impl FnOnce(&Doc) -> Result<()> + Send + 'static,
    ) -> Result<Option<Version>> {
        let join = move |relay: &mut Relay, now| {
            check(relay.doc())?;
            Ok(relay.join_fork(fork, now)?.then(|| relay.doc().version()))
        };
        self.write(memory, join).await
    }

    /// Returns the version that is in memory. Unlike a read, this does not keep the room open any longer.
    pub async fn peek_version(&self) -> Result<Version> {
        self.run_then(JobKind::InMemory, |_, _| (), |(), relay, _| relay.doc().version()).await
    }

    /// Edits the document in the name of `author`, and returns once the edit is on disk. It fails if the document's
    /// history already has `max_history` bytes. `memory` is what [`Self::reserve_to_compare`] gave for the edit.
    pub async fn edit<T: Send + 'static>(
        &self,
        author: String,
        max_history: usize,
        memory: Reservation,
        edit: impl FnOnce(&mut Doc) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let apply = move |relay: &mut Relay, now| {
            check_history(relay, max_history)?;
            relay.edit(&author, now, edit)
        };
        self.write(memory, apply).await
    }

    /// Like [`Self::edit`], for undo and redo. They add no text, so they are allowed when the history is full.
    pub async fn undo_or_redo<T: Send + 'static>(
        &self,
        author: String,
        edit: impl FnOnce(&mut Doc) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let memory = self.reserve(Cost::REBUILD).await?;
        self.write(memory, move |relay, now| relay.edit(&author, now, edit)).await
    }

    /// The memory is held until after the commit, by when the room has counted what the document has grown by.
    async fn write<T: Send + 'static>(
        &self,
        memory: Reservation,
        write: impl FnOnce(&mut Relay, u64) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let finish = move |result, _: &Relay, _: &mut Published| {
            drop(memory);
            result
        };
        self.run_then(JobKind::SlowWrite, write, finish).await?
    }

    /// Waits until the task has handled every job and signal that was sent before.
    pub async fn flush(&self) -> Result<()> {
        self.run(JobKind::InMemory, |_, _| ()).await
    }

    /// Takes collection as far as it can go without waiting for any replica.
    pub async fn advance_collection(&self) -> Result<()> {
        self.run(JobKind::Collect, |_, _| ()).await
    }

    /// Collects all that has left the undo window by now, and waits until the snapshot without it is stored.
    pub async fn collect_now(&self, retention: Retention) -> Result<Collection> {
        let retention = Retention { pause: 0, ..retention };
        let (deadline, mut goal) = (Instant::now() + COLLECT_TIMEOUT, None);
        loop {
            let memory = self.reserve(Cost::REBUILD).await?;
            let advance = move |relay: &mut Relay, now| {
                relay.advance(retention, now);
                drop(memory);
                (relay.expired(retention, now), relay.collected(), relay.awaited())
            };
            let (expired, collected, awaited) = self.run(JobKind::Collect, advance).await?;
            // The goal is fixed in the first round, or people who go on typing would keep moving it.
            let done = collected >= *goal.get_or_insert(expired);
            if done || Instant::now() > deadline {
                _ = self.watch().wait_for(|published| !published.compacting).await.is_ok();
                return Ok(if done { Collection::Done } else { Collection::WaitingFor(awaited) });
            }
            sleep(COLLECT_POLL).await;
        }
    }

    /// The names of the people who have the document open, on any relay.
    pub fn people(&self) -> Vec<String> {
        let names =
            |published: &Published| published.roster.people().map(|person| person.name.clone()).collect();
        self.published.get().map_or_else(Vec::new, |published| names(&published.borrow()))
    }

    /// Waits until the room has closed, and returns the reason.
    pub async fn closed(&self) -> Error {
        self.jobs.closed().await;
        let reason = self.close_reason.get().cloned();
        reason.unwrap_or_else(|| Error::unavailable("the document is being loaded again"))
    }

    pub(super) fn handle_signal(&self, signal: Signal) {
        let kind = if let Signal::Changed = signal { JobKind::CatchUp } else { JobKind::InMemory };
        self.send(kind, |_, _| {
            Box::new(|_, published| match signal {
                Signal::Changed => {}
                Signal::Revoked => published.access_epoch += 1,
                Signal::Presence(news) => published.outgoing_presence.extend(published.roster.hear(news)),
            })
        });
    }

    /// Call this only after a job has completed, which shows that the document is loaded.
    pub(super) fn watch(&self) -> watch::Receiver<Published> {
        self.published.get().expect("the room has been loaded").clone()
    }

    /// Runs a job that has nothing to do after the commit but return its result.
    async fn run<T: Send + 'static>(
        &self,
        kind: JobKind,
        apply: impl FnOnce(&mut Relay, u64) -> T + Send + 'static,
    ) -> Result<T> {
        self.run_then(kind, apply, |result, _, _| result).await
    }

    /// Runs `apply`, and passes its result to `finish` after the commit. The job is queued by this call, and not
    /// when the future is first polled. A read is skipped if the future has been dropped by its turn.
    pub(super) fn run_then<T: Send + 'static, U: Send + 'static>(
        &self,
        kind: JobKind,
        apply: impl FnOnce(&mut Relay, u64) -> T + Send + 'static,
        finish: impl FnOnce(T, &Relay, &mut Published) -> U + Send + 'static,
    ) -> impl Future<Output = Result<U>> {
        let (reply, result) = oneshot::channel();
        self.send(kind, move |relay, now| {
            if kind == JobKind::Read && reply.is_closed() {
                return Box::new(|_, _| ());
            }
            let applied = apply(relay, now);
            Box::new(move |relay, published| _ = reply.send(finish(applied, relay, published)))
        });
        async {
            match result.await {
                Ok(result) => Ok(result),
                Err(_) => Err(self.closed().await),
            }
        }
    }

    /// Queues a job. The queue needs no bound, since each request and socket waits for one job before its next.
    pub(super) fn send(&self, kind: JobKind, apply: impl FnOnce(&mut Relay, u64) -> Finish + Send + 'static) {
        _ = self.jobs.send(Job { kind, apply: Box::new(apply) });
    }
}

fn check_history(relay: &Relay, max_history: usize) -> Result<()> {
    relay.check_history(max_history).map_err(Error::storage_full)
}
