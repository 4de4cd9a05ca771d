//! The task that owns a room. Any failure closes the room, and the next visitor loads it afresh from storage.

use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use crdt_core::sync::relay::{News, Record, Relay, Roster, Snapshot};
use tokio::sync::{mpsc, watch};
use tokio::task::{JoinSet, block_in_place};
use tokio::time::{Instant, MissedTickBehavior, interval_at, sleep_until};
use tracing::Instrument;

use super::log::{self, Growth, Loaded};
use super::{Finish, Need, Room, Start, View};
use crate::app::App;
use crate::failure::{Failure, Result};
use crate::store::{Signal, Tail};
use crate::world;

const MAX_JOBS: usize = 1024;
/// Heartbeats for which a room that nobody uses stays loaded.
const IDLE_BEATS: u32 = 4;
/// More bytes of log than this take long enough to apply that other tasks should move to another thread.
pub(super) const HEAVY: usize = 8 * 1024;
/// Time for the other relays to read the records that a snapshot is about to replace.
const COMPACTION_DELAY: Duration = Duration::from_secs(1);
/// Most of a relay's work is one write to each socket for each commit. So a room leaves this long for each of its
/// connections between two commits, and whatever comes meanwhile shares the next. A lone edit never waits.
const PACE: Duration = Duration::from_micros(150);
const SLOWEST_PACE: Duration = Duration::from_millis(100);

type Queue = mpsc::UnboundedReceiver<(Need, Start)>;

/// Takes the room off the list however its task ends, and only then lets its waiting jobs fail.
struct Tenancy {
    app: Arc<App>,
    room: Arc<Room>,
    queue: Queue,
}

impl Drop for Tenancy {
    fn drop(&mut self) {
        self.app.rooms.remove_if(&self.room, || true);
    }
}

struct Keeper {
    app: Arc<App>,
    id: u64,
    relay: Relay,
    view: watch::Sender<View>,
    growth: Growth,
    compaction: JoinSet<Result<Snapshot>>,
    idle_beats: u32,
    /// When the next jobs may start.
    rested: Instant,
}

pub(super) async fn keep(app: Arc<App>, room: Arc<Room>, queue: Queue) {
    let span = tracing::info_span!("room", document = room.id);
    let mut tenancy = Tenancy { app, room, queue };
    if let Err(failure) = Keeper::run(&mut tenancy).instrument(span.clone()).await {
        if failure.status != StatusCode::GONE {
            span.in_scope(|| tracing::error!(%failure, "closed a document"));
            tenancy.app.metrics.failures.add(1);
        }
        _ = tenancy.room.end.set(failure);
    }
}

impl Keeper {
    async fn run(Tenancy { app, room, queue }: &mut Tenancy) -> Result<()> {
        let Loaded { name, relay, feed, growth } = log::load(&app.store, room.id).await?;
        app.metrics.loads.add(1);
        let news = vec![News::RollCall];
        let view = watch::Sender::new(View {
            name,
            feed,
            roster: Roster::default(),
            checks: 0,
            compacting: false,
            news,
        });
        _ = room.view.set(view.subscribe());
        let compaction = JoinSet::new();
        // A room that is opened only for its chores closes at the first heartbeat.
        let mut keeper = Self {
            app: app.clone(),
            id: room.id,
            relay,
            view,
            growth,
            compaction,
            idle_beats: IDLE_BEATS,
            rested: Instant::now(),
        };
        keeper.compact_if_due(true);

        let mut heartbeat = interval_at(Instant::now() + app.options.heartbeat, app.options.heartbeat);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let mut jobs = Vec::new();
            let rested = keeper.rested;
            let next = async {
                if rested > Instant::now() {
                    sleep_until(rested).await;
                }
                queue.recv_many(&mut jobs, MAX_JOBS).await
            };
            tokio::select! {
                _ = next => {
                    if jobs.iter().any(|(need, _)| matches!(need, Need::Read | Need::Append | Need::Edit)) {
                        keeper.idle_beats = 0;
                    }
                    keeper.work(jobs).await?;
                }
                Some(outcome) = keeper.compaction.join_next() => keeper.compacted(outcome?),
                _ = heartbeat.tick() => {
                    keeper.beat().await?;
                    // The two handles are the list's and this task's.
                    let unused = || Arc::strong_count(room) == 2 && queue.is_empty();
                    if keeper.idle_beats >= IDLE_BEATS && keeper.compaction.is_empty() && app.rooms.remove_if(room, unused) {
                        return Ok(());
                    }
                }
            }
        }
    }

    async fn beat(&mut self) -> Result<()> {
        self.idle_beats = self.idle_beats.saturating_add(1);
        let chores = self.relay.has_chores(self.app.options.retention(), world::now());
        let need = match (chores, self.app.store.is_shared()) {
            (true, _) => Need::Chores,
            (false, true) => Need::News,
            (false, false) => Need::Nothing,
        };
        let finish: Finish = Box::new(|_, view| view.news.extend(view.roster.heartbeat()));
        self.work(vec![(need, Box::new(|_, _| finish))]).await
    }

    async fn work(&mut self, jobs: Vec<(Need, Start)>) -> Result<()> {
        let (began, mark) = (Instant::now(), self.view.borrow().mark());
        let needs: Vec<Need> = jobs.iter().map(|&(need, _)| need).collect();
        let any = |these: &[Need]| needs.iter().any(|need| these.contains(need));
        let (chores, heavy) = (any(&[Need::Chores]), any(&[Need::Read, Need::Edit, Need::Chores]));
        let appends = any(&[Need::Append, Need::Edit, Need::Chores]);
        let reads = any(&[Need::News]) || any(&[Need::Read]) && self.app.store.is_shared();
        let (app, from) = (self.app.clone(), self.relay.head().sequence + 1);
        let (mut lock, mut tail) = (None, None);
        if appends {
            (lock, tail) = app.store.lock(self.id, from).await.map(|(lock, tail)| (Some(lock), tail))?;
        }
        if reads && tail.is_none() {
            tail = Some(app.store.tail(self.id, from).await?);
        }
        if let Some(tail) = tail {
            self.catch_up(tail).await?;
        }

        let (now, retention) = (world::now(), app.options.retention());
        let (finishes, record) = work_in_place(heavy, || {
            if heavy {
                self.relay.apply_undo_window(retention, now);
            }
            let finishes: Vec<_> = jobs.into_iter().map(|(_, start)| start(&mut self.relay, now)).collect();
            if chores {
                self.relay.advance(retention, now);
            }
            (finishes, self.relay.take_record())
        });

        if let Some(lock) = lock {
            let started = Instant::now();
            let stored = |record: &Record| {
                (log::progress(&self.relay, record.edits().then_some(now)), record.bytes.clone())
            };
            lock.commit(record.as_ref().map(stored)).await?;
            if record.is_some() {
                app.metrics.commits.add(1);
                app.metrics.commit_microseconds.add(started.elapsed().as_micros() as u64);
                app.store.signal(self.id, &Signal::Changed);
            }
        }
        let wrote = record.is_some();
        self.publish(record, finishes);
        if self.view.borrow().mark() != mark {
            self.rested = began + SLOWEST_PACE.min(PACE * self.view.receiver_count() as u32);
        }
        self.compact_if_due(wrote);
        Ok(())
    }

    /// Applies what other relays have stored, or loads afresh if the log is no longer the one that was followed.
    async fn catch_up(&mut self, Tail { document, rows }: Tail) -> Result<()> {
        let document = document.filter(|document| document.deleted.is_none()).ok_or_else(Failure::deleted)?;
        let (read, heavy) = (!rows.is_empty(), rows.iter().map(Vec::len).sum::<usize>() > HEAVY);
        let replayed = work_in_place(heavy, || {
            rows.into_iter().map(|row| self.relay.replay(row)).collect::<Result<Vec<_>, _>>()
        });
        let head = self.relay.head();
        match replayed {
            Ok(records) if head == document.head || read && head.sequence > document.head.sequence => {
                self.publish(records, Vec::new());
            }
            _ => {
                let Loaded { relay, feed, growth, .. } = log::load(&self.app.store, self.id).await?;
                self.app.metrics.loads.add(1);
                (self.relay, self.growth) = (relay, growth);
                self.view.send_modify(|view| view.feed = feed);
            }
        }
        if self.view.borrow().name != document.name {
            self.view.send_modify(|view| (view.name, view.checks) = (document.name, view.checks + 1));
        }
        Ok(())
    }

    /// Shows connections what is now on disk, with one wake-up for all of it.
    fn publish(&mut self, records: impl IntoIterator<Item = Record>, finishes: Vec<Finish>) {
        self.view.send_if_modified(|view| {
            let before = view.mark();
            for record in records {
                self.growth.note(&record);
                view.feed.push(record);
            }
            view.compacting |= self.growth.calls_for_snapshot(&view.feed);
            finishes.into_iter().for_each(|finish| finish(&self.relay, view));
            view.news.drain(..).for_each(|news| self.app.store.signal(self.id, &Signal::Presence(news)));
            view.mark() != before
        });
    }

    /// Takes a snapshot in the background. Every relay needs one for its feed; the last writer also stores it.
    fn compact_if_due(&mut self, store: bool) {
        if !self.compaction.is_empty() || !self.growth.calls_for_snapshot(&self.view.borrow().feed) {
            return;
        }
        let (app, id, relay) = (self.app.clone(), self.id, block_in_place(|| self.relay.clone()));
        self.growth = Growth::default();
        self.compaction.spawn(async move {
            let snapshot = log::proven_snapshot(relay).await?;
            if store {
                if app.store.is_shared() {
                    tokio::time::sleep(COMPACTION_DELAY).await;
                }
                app.store.compact(id, snapshot.head().sequence, snapshot.to_bytes()).await?;
                app.metrics.compactions.add(1);
            }
            Ok(snapshot)
        });
    }

    fn compacted(&mut self, outcome: Result<Snapshot>) {
        self.compact_if_due(true);
        self.view.send_modify(|view| {
            view.compacting = !self.compaction.is_empty();
            match outcome {
                Ok(snapshot) => view.feed.compact(snapshot),
                Err(failure) => tracing::error!(%failure, "kept the log, since it could not be compacted"),
            }
        });
    }
}

fn work_in_place<T>(heavy: bool, work: impl FnOnce() -> T) -> T {
    if heavy { block_in_place(work) } else { work() }
}
