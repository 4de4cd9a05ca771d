//! A room is a loaded document. One task owns it, and does the jobs that have queued up as one commit.

mod keeper;
mod log;
mod visit;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use axum::http::StatusCode;
use crdt_core::Doc;
use crdt_core::sync::relay::{Feed, News, Position, Relay, Roster};
use tokio::sync::{mpsc, oneshot, watch};

pub use log::{load, progress};
pub use visit::Visit;

use crate::app::App;
use crate::failure::{Failure, Result};
use crate::store::Signal;

/// What a job needs of storage, from least to most.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Nothing,
    /// What other relays have stored.
    News,
    /// The same, and it may take long.
    Read,
    /// The right to append to the log.
    Append,
    /// The same, and it may take long.
    Edit,
    /// The same, and collection should then go on.
    Chores,
}

/// The first half of a job acts on the relay, and gives the half that runs once that is on disk.
type Start = Box<dyn FnOnce(&mut Relay, u64) -> Finish + Send>;
type Finish = Box<dyn FnOnce(&Relay, &mut View) + Send>;

/// What connections pull from. All of it is on disk.
pub struct View {
    pub name: String,
    pub feed: Feed,
    pub roster: Roster,
    /// Rises when connections must show their tokens again.
    pub checks: u64,
    /// Whether a snapshot is being stored.
    pub compacting: bool,
    /// For the other relays.
    news: Vec<News>,
}

impl View {
    /// Changes whenever connections have something to do.
    fn mark(&self) -> (Position, u64, u64) {
        (self.feed.head(), self.roster.version(), self.checks)
    }
}

pub struct Room {
    pub id: u64,
    jobs: mpsc::UnboundedSender<(Need, Start)>,
    view: OnceLock<watch::Receiver<View>>,
    end: OnceLock<Failure>,
}

impl Room {
    /// Queues a job. Whoever sends one waits for it before the next, which bounds the queue.
    fn send(&self, need: Need, start: impl FnOnce(&mut Relay, u64) -> Finish + Send + 'static) {
        _ = self.jobs.send((need, Box::new(start)));
    }

    /// Queues a job at once, and gives its outcome when it is on disk.
    pub fn run<T: Send + 'static, U: Send + 'static>(
        &self,
        need: Need,
        start: impl FnOnce(&mut Relay, u64) -> T + Send + 'static,
        finish: impl FnOnce(T, &Relay, &mut View) -> U + Send + 'static,
    ) -> impl Future<Output = Result<U>> {
        let (reply, outcome) = oneshot::channel();
        self.send(need, move |relay, now| {
            let started = start(relay, now);
            Box::new(move |relay, view| _ = reply.send(finish(started, relay, view)))
        });
        async {
            match outcome.await {
                Ok(outcome) => Ok(outcome),
                Err(_) => Err(self.end().await),
            }
        }
    }

    pub async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Doc) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run(Need::Read, |relay, _| read(relay.doc()), |outcome, _, _| outcome).await?
    }

    pub async fn edit<T: Send + 'static>(
        &self,
        author: String,
        edit: impl FnOnce(&mut Doc) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let start = move |relay: &mut Relay, now| relay.edit(&author, now, edit);
        self.run(Need::Edit, start, |outcome, _, _| outcome).await?
    }

    /// An edit that brings text of its own. An undo does not, and so works on a document that is full.
    pub async fn write<T: Send + 'static>(
        &self,
        author: String,
        max_history: usize,
        edit: impl FnOnce(&mut Doc) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let start = move |relay: &mut Relay, now| {
            relay
                .check_history(max_history)
                .map_err(|full| Failure::new(StatusCode::INSUFFICIENT_STORAGE, full))?;
            relay.edit(&author, now, edit)
        };
        self.run(Need::Edit, start, |outcome, _, _| outcome).await?
    }

    /// There is a view once any job has been done.
    pub fn view(&self) -> watch::Receiver<View> {
        self.view.get().expect("the room has been loaded").clone()
    }

    /// Waits until the room has closed, and says why.
    pub async fn end(&self) -> Failure {
        self.jobs.closed().await;
        self.end.get().cloned().unwrap_or_else(|| Failure::unavailable("the document is being loaded again"))
    }

    pub fn hear(&self, signal: Signal) {
        let need = if let Signal::Changed = signal { Need::News } else { Need::Nothing };
        self.send(need, |_, _| {
            Box::new(|_, view| match signal {
                Signal::Changed => {}
                Signal::Revoked => view.checks += 1,
                Signal::Presence(news) => view.news.extend(view.roster.hear(news)),
            })
        });
    }
}

/// The rooms that are open, at most one for each document.
#[derive(Default)]
pub struct Rooms(Mutex<HashMap<u64, Arc<Room>>>);

impl Rooms {
    pub fn open(&self, app: &Arc<App>, id: u64) -> Arc<Room> {
        let mut rooms = self.0.lock().unwrap();
        let room = rooms.entry(id).or_insert_with(|| {
            let (jobs, queue) = mpsc::unbounded_channel();
            let room = Arc::new(Room { id, jobs, view: OnceLock::new(), end: OnceLock::new() });
            tokio::spawn(keeper::keep(app.clone(), room.clone(), queue));
            room
        });
        room.clone()
    }

    pub fn all(&self) -> Vec<Arc<Room>> {
        self.0.lock().unwrap().values().cloned().collect()
    }

    pub fn len(&self) -> usize {
        self.0.lock().unwrap().len()
    }

    /// Passes a signal to the room of a document if it is open, or to all.
    pub fn hear(&self, id: Option<u64>, signal: Signal) {
        let rooms = self.0.lock().unwrap();
        match id {
            Some(id) => _ = rooms.get(&id).map(|room| room.hear(signal)),
            None => rooms.values().for_each(|room| room.hear(Signal::Changed)),
        }
    }

    /// Takes a room off the list if it is on it and `may` says so, while nobody can enter.
    fn remove_if(&self, room: &Arc<Room>, may: impl FnOnce() -> bool) -> bool {
        let mut rooms = self.0.lock().unwrap();
        rooms.get(&room.id).is_some_and(|open| Arc::ptr_eq(open, room))
            && may()
            && rooms.remove(&room.id).is_some()
    }
}
