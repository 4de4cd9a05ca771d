//! Who is in a document, on this relay and on the others.

use std::collections::BTreeMap;

use super::Response;
use crate::Result;
use crate::sync::Presence;
use crate::sync::wire::{Wire, wire};

/// How many heartbeats an entry lasts that nobody here keeps alive.
const LIFE: u64 = 4;

/// What relays tell each other about a document's visitors. It may be lost: each heartbeat repeats it.
pub enum News {
    /// Somebody is here.
    Here(Presence),
    /// Somebody went.
    Gone(u64),
    /// A relay has just opened the document, and asks who is there.
    RollCall,
}
wire!(enum News { 0 => Here(presence), 1 => Gone(id), 2 => RollCall });

impl News {
    /// What to send to the other relays.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.to_wire()
    }

    /// Reads what another relay sent.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::from_wire(bytes)
    }
}

/// The latest presence of each visitor. A slow connection skips the ones in between.
#[derive(Default)]
pub struct Roster {
    seats: BTreeMap<u64, Seat>,
    version: u64,
    beats: u64,
}

struct Seat {
    /// Nothing, for a while, after its visitor has gone.
    presence: Option<Presence>,
    /// The connection to this relay that it came from.
    connection: Option<u64>,
    version: u64,
    beat: u64,
}

impl Roster {
    /// Notes where the visitor on one of this relay's connections is.
    pub fn enter(&mut self, connection: u64, presence: Presence) -> News {
        self.seat(presence.id, Some(presence.clone()), Some(connection));
        News::Here(presence)
    }

    /// Notes that a connection has ended, unless its visitor is already back on another.
    pub fn exit(&mut self, connection: u64, id: u64) -> Option<News> {
        self.seats.get(&id).filter(|seat| seat.connection == Some(connection))?;
        self.seat(id, None, None);
        Some(News::Gone(id))
    }

    /// Takes another relay's news, and gives what to answer.
    pub fn hear(&mut self, news: News) -> Vec<News> {
        let (id, presence) = match news {
            News::Here(presence) => (presence.id, Some(presence)),
            News::Gone(id) => (id, None),
            News::RollCall => return self.locals(),
        };
        if self.seats.get(&id).is_none_or(|seat| seat.connection.is_none()) {
            self.seat(id, presence, None);
        }
        Vec::new()
    }

    /// Drops the visitors of relays that have fallen silent, and gives what to tell the others.
    pub fn heartbeat(&mut self) -> Vec<News> {
        self.beats += 1;
        let stale =
            self.seats.iter().filter(|(_, seat)| seat.connection.is_none() && seat.beat + LIFE <= self.beats);
        for id in stale.map(|(&id, _)| id).collect::<Vec<_>>() {
            if self.seats.remove(&id).is_some_and(|seat| seat.presence.is_some()) {
                self.seat(id, None, None);
            }
        }
        self.locals()
    }

    /// Rises whenever there is something new to pull.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// Appends what has changed since `cursor`, but for `own`, and moves the cursor on. It starts at 0.
    pub fn pull(&self, cursor: &mut u64, own: u64, out: &mut Vec<u8>) {
        if *cursor == self.version {
            return;
        }
        for (&id, seat) in self.seats.iter().filter(|&(&id, seat)| seat.version > *cursor && id != own) {
            match &seat.presence {
                Some(presence) => Response::Presence(presence.clone()).write(out),
                None if *cursor > 0 => Response::Gone(id).write(out),
                None => {}
            }
        }
        *cursor = self.version;
    }

    fn locals(&self) -> Vec<News> {
        let locals = self.seats.values().filter(|seat| seat.connection.is_some());
        locals.filter_map(|seat| seat.presence.clone().map(News::Here)).collect()
    }

    fn seat(&mut self, id: u64, presence: Option<Presence>, connection: Option<u64>) {
        let unchanged = self.seats.get(&id).filter(|seat| seat.presence == presence).map(|seat| seat.version);
        let version = unchanged.unwrap_or(self.version + 1);
        self.version = self.version.max(version);
        self.seats.insert(id, Seat { presence, connection, version, beat: self.beats });
    }
}
