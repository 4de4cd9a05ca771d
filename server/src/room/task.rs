//! The task that owns a loaded document. Any error closes the room, and the next request loads it again from storage.

use std::sync::Arc;
use std::time::Duration;

use crdt_core::sync::relay::{Cost, Record, Relay, Size, Snapshot};
use tokio::sync::{mpsc, watch};
use tokio::task::{JoinSet, block_in_place};
use tokio::time::{Instant, MissedTickBehavior, interval_at, sleep_until};
use tracing::Instrument;

use super::job::{Finish, Job, JobKind, SLOW_UPDATE_BYTES};
use super::log::{self, Loaded, LogGrowth};
use super::registry::RoomContext;
use super::{Published, Room, Rooms};
use crate::error::{Error, ErrorKind, Result};
use crate::limits::Reservation;
use crate::store::{Signal, Tail};
use crate::system;

/// At most this many jobs share one commit.
const MAX_BATCH: usize = 1024;
/// A room that nobody uses stays loaded for this many heartbeats.
const IDLE_HEARTBEATS: u32 = 4;
/// A snapshot is stored this much later, so that other relays can first read the records that it replaces.
const COMPACTION_DELAY: Duration = Duration::from_secs(1);
/// The time between the starts of two batches, for each connection to the room.
///
/// Most of a relay's work is one write to each socket for each commit. Spacing commits out lets the edits that
/// arrive meanwhile share the next one. An edit to a quiet room does not wait.
const PAUSE_PER_CONNECTION: Duration = Duration::from_micros(150);
/// The cap on that time, so that typing still shows promptly in a crowded room.
const MAX_PAUSE: Duration = Duration::from_millis(100);

/// Removes the room from the registry however its task ends, even by a panic.
///
/// It owns the queue, so the waiting jobs fail only after the removal. A caller that tries again gets a new room.
struct RoomGuard {
    rooms: Arc<Rooms>,
    room: Arc<Room>,
    queue: mpsc::UnboundedReceiver<Job>,
}

impl Drop for RoomGuard {
    fn drop(&mut self) {
        self.rooms.remove_if(&self.room, || true);
    }
}

impl RoomGuard {
    /// Removes the room from the registry if nobody holds it and no job is waiting. Returns whether it did.
    fn remove_if_unused(&self) -> bool {
        // The registry and this guard each hold one handle.
        self.rooms.remove_if(&self.room, || Arc::strong_count(&self.room) == 2 && self.queue.is_empty())
    }
}

struct RoomTask {
    context: RoomContext,
    id: u64,
    /// The server's replica, with the protocol's state for this document.
    relay: Relay,
    published: watch::Sender<Published>,
    /// The memory of the relay and its feed.
    memory: Reservation,
    growth: LogGrowth,
    /// Whether this relay is to store the snapshot that is due. It may have to wait for memory to take that.
    should_store: bool,
    /// The snapshot that is being taken in the background. There is at most one.
    compaction: JoinSet<Result<Snapshot>>,
    /// The number of heartbeats since somebody last used the document.
    idle_heartbeats: u32,
    /// The next batch does not start before this time.
    next_batch_at: Instant,
}

/// Loads the document, and runs its jobs until the room is idle or something fails.
pub(super) async fn run(
    context: RoomContext,
    rooms: Arc<Rooms>,
    room: Arc<Room>,
    queue: mpsc::UnboundedReceiver<Job>,
) {
    let (span, metrics) = (tracing::info_span!("room", document = room.id()), context.metrics.clone());
    let mut guard = RoomGuard { rooms, room, queue };
    let work = async {
        let mut task = RoomTask::load(context, &guard.room).await?;
        let outcome = task.serve(&mut guard).await;
        // Freeing a large document takes long.
        system::background().spawn_blocking(|| drop(task));
        outcome
    };
    if let Err(failure) = work.instrument(span.clone()).await {
        if !matches!(failure.kind(), ErrorKind::Deleted | ErrorKind::Busy) {
            span.in_scope(|| tracing::error!(%failure, "closed a document"));
            metrics.failures.add(1);
        }
        _ = guard.room.close_reason.set(failure);
    }
}

impl RoomTask {
    async fn load(context: RoomContext, room: &Room) -> Result<Self> {
        let Loaded { name, relay, feed, growth, memory } =
            log::load_with_threads(&context.store, &context.memory, room.id()).await?;
        context.metrics.loads.add(1);
        let published = watch::Sender::new(Published::new(name, feed, relay.threads().clone()));
        _ = room.published.set(published.subscribe());
        Ok(Self {
            context,
            id: room.id(),
            relay,
            published,
            memory,
            growth,
            should_store: false,
            compaction: JoinSet::new(),
            // It starts as idle, so that a room that is opened only for collection closes at the first heartbeat.
            idle_heartbeats: IDLE_HEARTBEATS,
            next_batch_at: Instant::now(),
        })
    }

    async fn serve(&mut self, guard: &mut RoomGuard) -> Result<()> {
        self.compact_if_due(true);
        let period = self.context.settings.heartbeat;
        let mut heartbeat = interval_at(Instant::now() + period, period);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let memory = self.context.memory.clone();
        loop {
            let mut jobs = Vec::new();
            let next_batch_at = self.next_batch_at;
            let next_batch = async {
                if next_batch_at > Instant::now() {
                    sleep_until(next_batch_at).await;
                }
                guard.queue.recv_many(&mut jobs, MAX_BATCH).await
            };
            tokio::select! {
                _ = next_batch => {
                    if jobs.iter().any(|job| job.kind.counts_as_use()) {
                        self.idle_heartbeats = 0;
                    }
                    self.run_batch(jobs).await?;
                }
                Some(result) = self.compaction.join_next() => {
                    let result = result?;
                    block_in_place(|| self.finish_compaction(result));
                }
                () = memory.shortage(), if self.compaction.is_empty() => {
                    if guard.remove_if_unused() {
                        return Ok(());
                    }
                }
                _ = heartbeat.tick() => {
                    self.on_heartbeat().await?;
                    let is_idle = self.idle_heartbeats >= IDLE_HEARTBEATS && self.compaction.is_empty();
                    if is_idle && guard.remove_if_unused() {
                        return Ok(());
                    }
                }
            }
        }
    }

    /// Collects if that is due, catches up in case a signal was lost, and repeats who is present on this relay.
    async fn on_heartbeat(&mut self) -> Result<()> {
        self.idle_heartbeats = self.idle_heartbeats.saturating_add(1);
        let kind = if self.relay.has_chores(self.context.settings.retention, system::now()) {
            JobKind::Collect
        } else if self.context.store.is_shared() {
            JobKind::CatchUp
        } else {
            JobKind::InMemory
        };
        let finish: Finish =
            Box::new(|_, published| published.outgoing_presence.extend(published.roster.heartbeat()));
        self.run_batch(vec![Job { kind, apply: Box::new(|_, _| finish) }]).await
    }

    /// Catches up with storage, applies the jobs, commits what they wrote as one record, and publishes it.
    async fn run_batch(&mut self, jobs: Vec<Job>) -> Result<()> {
        let (started, revision) = (Instant::now(), self.published.borrow().revision());
        let store = self.context.store.clone();
        let kinds: Vec<JobKind> = jobs.iter().map(|job| job.kind).collect();
        let any = |test: fn(JobKind) -> bool| kinds.iter().copied().any(test);
        let (writes, is_slow) = (any(JobKind::writes), any(JobKind::is_slow));
        let collects = any(|kind| kind == JobKind::Collect);
        let must_catch_up = any(|kind| kind == JobKind::CatchUp)
            || store.is_shared() && any(|kind| matches!(kind, JobKind::QuickRead | JobKind::Read));

        let (next_sequence, threads_revision) =
            (self.relay.head().sequence + 1, self.relay.threads().revision());
        let (mut lock, mut tail) = (None, None);
        if writes {
            (lock, tail) = store
                .lock(self.id, next_sequence, threads_revision)
                .await
                .map(|(lock, tail)| (Some(lock), tail))?;
        }
        if must_catch_up && tail.is_none() {
            tail = Some(store.tail_with_threads(self.id, next_sequence, threads_revision).await?);
        }
        if let Some(tail) = tail {
            self.catch_up(tail).await?;
        }

        // The room itself has one receiver. With no other, nobody who is typing waits for this batch.
        let is_deserted = self.published.receiver_count() <= 1;
        let (now, retention) = (system::now(), self.context.settings.retention);
        let apply = || {
            if is_slow {
                self.relay.apply_undo_window(retention, now);
            }
            let finishes: Vec<_> = jobs.into_iter().map(|job| (job.apply)(&mut self.relay, now)).collect();
            // If there is no memory for it now, a later heartbeat tries again.
            if collects
                && self.relay.has_chores(retention, now)
                && let Some(_memory) = self.reserve_for_rebuild()
            {
                self.relay.advance(retention, now);
            }
            (finishes, self.relay.take_record())
        };
        let (finishes, record) = match is_slow && is_deserted {
            true => block_in_place(|| system::run_in_background(apply)),
            false => block_if(is_slow, apply),
        };

        if let Some(error) = self.relay.take_collection_failure() {
            tracing::error!(%error, "kept the history, since it could not be collected");
            self.context.metrics.collection_failures.add(1);
        }

        let threads = self.relay.take_changed_threads();
        let wrote = record.is_some() || !threads.is_empty();
        if let Some(lock) = lock {
            let commit_started = Instant::now();
            let row = |record: &Record| {
                (
                    log::document_state(&self.relay, record.edits().then_some(now)),
                    block_if(is_slow, || record.bytes.clone()),
                )
            };
            lock.commit(record.as_ref().map(row), &threads).await?;
            if wrote {
                self.context.metrics.commits.add(1);
                self.context.metrics.commit_microseconds.add(commit_started.elapsed().as_micros() as u64);
                store.signal(self.id, &Signal::Changed);
            }
        }
        block_if(is_slow, || self.publish(record, finishes));
        if self.published.borrow().revision() != revision {
            let pause = PAUSE_PER_CONNECTION * self.published.receiver_count() as u32;
            self.next_batch_at = started + pause.min(MAX_PAUSE);
        }
        self.compact_if_due(wrote);
        Ok(())
    }

    /// Applies the records that other relays have stored. If they do not continue this replica's log, as after a
    /// compaction or a restore, it loads the document again.
    async fn catch_up(&mut self, Tail { document, rows, threads }: Tail) -> Result<()> {
        let document = document.filter(|document| document.deleted.is_none()).ok_or_else(Error::deleted)?;
        let has_rows = !rows.is_empty();
        let is_slow = rows.iter().map(Vec::len).sum::<usize>() > SLOW_UPDATE_BYTES;
        let replayed = block_if(is_slow, || {
            rows.into_iter().map(|row| self.relay.replay(row)).collect::<Result<Vec<_>, _>>()
        });
        let head = self.relay.head();
        match replayed {
            // The rows are read after the document's own row, so they can go further than it says.
            Ok(records) if head == document.head || has_rows && head.sequence > document.head.sequence => {
                self.relay.replay_threads(&threads).map_err(Error::damaged)?;
                self.publish(records, Vec::new());
            }
            _ => {
                let RoomContext { store, memory, .. } = &self.context;
                let Loaded { relay, feed, growth, .. } =
                    log::load_with_threads(store, memory, self.id).await?;
                self.context.metrics.loads.add(1);
                (self.relay, self.growth) = (relay, growth);
                self.published.send_modify(|published| {
                    (published.feed, published.threads) = (feed, self.relay.threads().clone())
                });
            }
        }
        if self.published.borrow().name != document.name {
            // A JWT is for a name, so it may not cover the document any more.
            self.published.send_modify(|published| {
                published.name = document.name;
                published.access_epoch += 1;
            });
        }
        Ok(())
    }

    /// Shows connections the records that are now on disk, and finishes the jobs. Each connection wakes only once.
    fn publish(&mut self, records: impl IntoIterator<Item = Record>, finishes: Vec<Finish>) {
        self.published.send_if_modified(|published| {
            let before = published.revision();
            for record in records {
                self.growth.add(&record);
                published.feed.push(record);
            }
            if published.threads.revision() != self.relay.threads().revision() {
                published.threads = self.relay.threads().clone();
            }
            published.is_fragment = self.relay.doc().is_fragment();
            published.compacting |= self.growth.needs_snapshot(&published.feed);
            self.memory.force_resize(log::memory_held(&self.relay, &published.feed));
            finishes.into_iter().for_each(|finish| finish(&self.relay, published));
            for news in published.outgoing_presence.drain(..) {
                self.context.store.signal(self.id, &Signal::Presence(news));
            }
            published.revision() != before
        });
    }

    /// Starts taking a snapshot in the background if the log has grown enough. Every relay needs one for its own
    /// feed, but only the relay that wrote last should also store it.
    fn compact_if_due(&mut self, should_store: bool) {
        if !self.compaction.is_empty() || !self.growth.needs_snapshot(&self.published.borrow().feed) {
            return;
        }
        self.should_store |= should_store;
        let Some(memory) = self.reserve_for_rebuild() else { return };
        let should_store = std::mem::take(&mut self.should_store);
        let RoomContext { store, metrics, .. } = self.context.clone();
        let (id, relay) = (self.id, block_in_place(|| self.relay.clone()));
        self.growth = LogGrowth::default();
        let compact = async move {
            let _memory = memory;
            let snapshot = log::verified_snapshot(relay).await?;
            if should_store {
                if store.is_shared() {
                    tokio::time::sleep(COMPACTION_DELAY).await;
                }
                store.compact(id, snapshot.head().sequence, snapshot.to_bytes()).await?;
                metrics.compactions.add(1);
            }
            Ok(snapshot)
        };
        self.compaction.spawn_on(compact, system::background().handle());
    }

    fn reserve_for_rebuild(&self) -> Option<Reservation> {
        let (size, mut memory) = (Size::of_doc(self.relay.doc()), self.context.memory.empty());
        // If it could never fit, unloading other documents would not help.
        self.context.memory.check_fits(Cost::HOLD.of(size) + Cost::REBUILD.of(size)).ok()?;
        memory.try_resize(Cost::REBUILD.of(size)).ok().map(|()| memory)
    }

    fn finish_compaction(&mut self, result: Result<Snapshot>) {
        // The log may have grown enough for another in the meantime.
        self.compact_if_due(true);
        self.published.send_modify(|published| {
            published.compacting = !self.compaction.is_empty() || self.growth.needs_snapshot(&published.feed);
            match result {
                Ok(snapshot) => published.feed.compact(snapshot),
                Err(failure) => tracing::error!(%failure, "kept the log, since it could not be compacted"),
            }
            self.memory.force_resize(log::memory_held(&self.relay, &published.feed));
        });
    }
}

/// Runs `work` here. If it is slow, the thread's other tasks move to another thread first.
fn block_if<T>(is_slow: bool, work: impl FnOnce() -> T) -> T {
    if is_slow { block_in_place(work) } else { work() }
}
