//! The registry of open rooms, which makes sure that a relay loads each document only once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crdt_core::sync::relay::{News, Retention};
use tokio::runtime::Handle;

use super::{Room, task};
use crate::limits::Memory;
use crate::metrics::Metrics;
use crate::store::{Signal, Store};

/// A person on another relay is forgotten after this many heartbeats without news, as in a room's roster.
const SILENT_HEARTBEATS: u32 = 4;

#[derive(Clone, Copy)]
pub struct Settings {
    /// The time between pings to clients, and between a room's checks for work that is due.
    pub heartbeat: Duration,
    pub retention: Retention,
}

/// All that a room's task needs from the rest of the server.
#[derive(Clone)]
pub(super) struct RoomContext {
    pub store: Arc<Store>,
    pub metrics: Arc<Metrics>,
    pub memory: Memory,
    pub settings: Settings,
}

/// The rooms that are open, by the id of their document.
pub struct Rooms {
    context: RoomContext,
    runtime: Handle,
    open: Mutex<HashMap<u64, Arc<Room>>>,
    /// The people in documents that are open only on other relays, by document and person, with when they were last
    /// heard of.
    elsewhere: Mutex<HashMap<(u64, u64), (String, Instant)>>,
}

impl Rooms {
    /// Creates an empty registry, and starts passing the other relays' signals to its rooms.
    pub fn new(store: Arc<Store>, metrics: Arc<Metrics>, memory: Memory, settings: Settings) -> Arc<Self> {
        let context = RoomContext { store, metrics, memory, settings };
        let rooms = Arc::new(Self {
            context,
            runtime: Handle::current(),
            open: Mutex::default(),
            elsewhere: Mutex::default(),
        });
        let listener = Arc::downgrade(&rooms);
        rooms.context.store.listen(move |id, signal| {
            if let Some(rooms) = listener.upgrade() {
                rooms.deliver(id, signal);
            }
        });
        rooms
    }

    /// Where rooms run, and so where their connections should: not in the [background](crate::system::background).
    pub fn runtime(&self) -> &Handle {
        &self.runtime
    }

    pub fn settings(&self) -> Settings {
        self.context.settings
    }

    /// Returns the document's room, and starts its task if it was not open. If the document cannot be loaded, the
    /// room's jobs fail with the reason.
    pub fn open(self: &Arc<Self>, id: u64) -> Arc<Room> {
        let mut open = self.open.lock().unwrap();
        let room = open.entry(id).or_insert_with(|| {
            let (room, queue) = Room::new(id, self.context.memory.clone(), self.context.metrics.clone());
            let room = Arc::new(room);
            self.runtime.spawn(task::run(self.context.clone(), self.clone(), room.clone(), queue));
            room
        });
        room.clone()
    }

    /// The document's room, if it is open.
    pub fn get(&self, id: u64) -> Option<Arc<Room>> {
        self.open.lock().unwrap().get(&id).cloned()
    }

    pub fn open_ids(&self) -> Vec<u64> {
        self.open.lock().unwrap().keys().copied().collect()
    }

    pub fn count(&self) -> usize {
        self.open.lock().unwrap().len()
    }

    /// Each person who has a document open on any relay: the document's id, and their name.
    pub fn people(&self) -> Vec<(u64, String)> {
        self.forget_silent_people();
        let open = self.open.lock().unwrap().clone();
        let here = open.iter().flat_map(|(&id, room)| room.people().into_iter().map(move |name| (id, name)));
        let elsewhere = self.elsewhere.lock().unwrap();
        let elsewhere = elsewhere.iter().filter(|((id, _), _)| !open.contains_key(id));
        elsewhere.map(|(&(id, _), (name, _))| (id, name.clone())).chain(here).collect()
    }

    pub fn forget_silent_people(&self) {
        let limit = self.settings().heartbeat * SILENT_HEARTBEATS;
        self.elsewhere.lock().unwrap().retain(|_, (_, heard)| heard.elapsed() < limit);
    }

    /// Sends a signal to the document's room on every relay that has it open, this one included.
    pub fn broadcast(&self, id: u64, signal: Signal) {
        self.context.store.signal(id, &signal);
        self.deliver(Some(id), signal);
    }

    /// Passes a signal to the document's room if it is open. With no id, every room is told to catch up.
    fn deliver(&self, id: Option<u64>, signal: Signal) {
        match (id, &signal) {
            (Some(id), Signal::Presence(News::Here(person))) => {
                self.elsewhere.lock().unwrap().insert((id, person.id), (person.name.clone(), Instant::now()));
            }
            (Some(id), Signal::Presence(News::Gone(person))) => {
                _ = self.elsewhere.lock().unwrap().remove(&(id, *person))
            }
            _ => {}
        }
        let open = self.open.lock().unwrap();
        match id {
            Some(id) => _ = open.get(&id).map(|room| room.handle_signal(signal)),
            None => open.values().for_each(|room| room.handle_signal(Signal::Changed)),
        }
    }

    /// Removes a room if `condition` holds, and returns whether it did. Nobody can get a handle from the registry
    /// between the test and the removal.
    pub(super) fn remove_if(&self, room: &Arc<Room>, condition: impl FnOnce() -> bool) -> bool {
        let mut open = self.open.lock().unwrap();
        open.get(&room.id()).is_some_and(|registered| Arc::ptr_eq(registered, room))
            && condition()
            && open.remove(&room.id()).is_some()
    }
}
