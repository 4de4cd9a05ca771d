//! The handle to a room. Each method sends one job to the room's task.

use std::sync::OnceLock;
use std::time::Duration;

use crdt_core::sync::relay::{Relay, Retention};
use crdt_core::{Doc, Version};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, sleep};

use super::Published;
use super::job::{Finish, Job, JobKind};
use crate::error::{Error, ErrorKind, Result};
use crate::store::Signal;

/// How long [`Room::collect_now`] waits for connected replicas to answer, and how often it looks whether they have.
const COLLECT_TIMEOUT: Duration = Duration::from_secs(4);
const COLLECT_POLL: Duration = Duration::from_millis(25);

/// A document that is loaded, or being loaded. The room stays open while anybody holds this.
pub struct Room {
    id: u64,
    jobs: mpsc::UnboundedSender<Job>,
    /// The task sets this once it has loaded the document.
    pub(super) published: OnceLock<watch::Receiver<Published>>,
    /// The task sets this if it ends with an error.
    pub(super) close_reason: OnceLock<Error>,
}

/// How far a collection got.
pub enum Collection {
    Done,
    /// This many replicas have not answered in time.
    WaitingFor(usize),
}

impl Room {
    /// Returns a handle, and the queue from which the task takes its jobs.
    pub(super) fn new(id: u64) -> (Self, mpsc::UnboundedReceiver<Job>) {
        let (jobs, queue) = mpsc::unbounded_channel();
        (Self { id, jobs, published: OnceLock::new(), close_reason: OnceLock::new() }, queue)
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

    /// Returns a copy of the up-to-date document, for slow work that edits should not wait for.
    pub async fn copy(&self) -> Result<Doc> {
        self.read(|doc| Ok(doc.clone())).await
    }

    /// Returns the version that is in memory. Unlike a read, this does not keep the room open any longer.
    pub async fn peek_version(&self) -> Result<Version> {
        self.run_then(JobKind::InMemory, |_, _| (), |(), relay, _| relay.doc().version()).await
    }

    /// Edits the document in the name of `author`, and returns once the edit is on disk. It fails if the document's
    /// history already has `max_history` bytes.
    pub async fn edit<T: Send + 'static>(
        &self,
        author: String,
        max_history: usize,
        edit: impl FnOnce(&mut Doc) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let apply = move |relay: &mut Relay, now| {
            relay.check_history(max_history).map_err(|full| Error::new(ErrorKind::StorageFull, full))?;
            relay.edit(&author, now, edit)
        };
        self.run(JobKind::SlowWrite, apply).await?
    }

    /// Like [`Self::edit`], for undo and redo. They add no text, so they are allowed when the history is full.
    pub async fn undo_or_redo<T: Send + 'static>(
        &self,
        author: String,
        edit: impl FnOnce(&mut Doc) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run(JobKind::SlowWrite, move |relay, now| relay.edit(&author, now, edit)).await?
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
            let advance = move |relay: &mut Relay, now| {
                relay.advance(retention, now);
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
    /// when the future is first polled.
    pub(super) fn run_then<T: Send + 'static, U: Send + 'static>(
        &self,
        kind: JobKind,
        apply: impl FnOnce(&mut Relay, u64) -> T + Send + 'static,
        finish: impl FnOnce(T, &Relay, &mut Published) -> U + Send + 'static,
    ) -> impl Future<Output = Result<U>> {
        let (reply, result) = oneshot::channel();
        self.send(kind, move |relay, now| {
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
