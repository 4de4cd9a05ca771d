//! Tracks the presence of everybody who has a document open, on this relay and on the others.

use std::collections::BTreeMap;

use super::Response;
use crate::Result;
use crate::sync::Presence;
use crate::sync::wire::{Wire, wire};

/// An entry with no connection to this relay expires after this many heartbeats without news, so a few lost
/// messages do not make anybody disappear.
const EXPIRY_HEARTBEATS: u64 = 4;

/// A presence message between relays. Delivery need not be reliable, since each heartbeat repeats who is present.
pub enum News {
    /// Somebody is here.
    Here(Presence),
    /// The person with this id has left.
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

/// The latest presence of each person. Only the latest is kept, so a slow connection skips the ones in between.
#[derive(Default)]
pub struct Roster {
    entries: BTreeMap<u64, Entry>,
    /// Counts the changes to the entries.
    version: u64,
    /// Counts the heartbeats, by which entries expire.
    heartbeats: u64,
}

struct Entry {
    /// `None` once the person has left. The entry stays until it expires, so that connections can pull the departure.
    presence: Option<Presence>,
    /// The person's connection, if it is to this relay.
    connection: Option<u64>,
    /// The roster's version when `presence` last changed.
    version: u64,
    /// The count of heartbeats when the entry was last set.
    refreshed_at: u64,
}

impl Roster {
    /// Sets the presence of the person on one of this relay's connections, and returns what to tell other relays.
    pub fn enter(&mut self, connection: u64, presence: Presence) -> News {
        self.set(presence.id, Some(presence.clone()), Some(connection));
        News::Here(presence)
    }

    /// Notes that a connection has ended, unless its user is already back on another.
    pub fn exit(&mut self, connection: u64, id: u64) -> Option<News> {
        self.entries.get(&id).filter(|entry| entry.connection == Some(connection))?;
        self.set(id, None, None);
        Some(News::Gone(id))
    }

    /// Takes another relay's news, and returns what to answer.
    pub fn hear(&mut self, news: News) -> Vec<News> {
        let (id, presence) = match news {
            News::Here(presence) => (presence.id, Some(presence)),
            News::Gone(id) => (id, None),
            News::RollCall => return self.local_news(),
        };
        if self.entries.get(&id).is_none_or(|entry| entry.connection.is_none()) {
            self.set(id, presence, None);
        }
        Vec::new()
    }

    /// Drops the users of relays that have fallen silent, and returns what to tell the others.
    pub fn heartbeat(&mut self) -> Vec<News> {
        self.heartbeats += 1;
        let stale = self.entries.iter().filter(|(_, entry)| {
            entry.connection.is_none() && entry.refreshed_at + EXPIRY_HEARTBEATS <= self.heartbeats
        });
        for id in stale.map(|(&id, _)| id).collect::<Vec<_>>() {
            if self.entries.remove(&id).is_some_and(|entry| entry.presence.is_some()) {
                self.set(id, None, None);
            }
        }
        self.local_news()
    }

    /// Everybody who is present.
    pub fn people(&self) -> impl Iterator<Item = &Presence> {
        self.entries.values().filter_map(|entry| entry.presence.as_ref())
    }

    /// Rises whenever there is something new to pull.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// Appends a message for each entry that has changed since `sent_version`, except the entry `own`, and advances
    /// `sent_version`. A new connection starts it at 0.
    pub fn pull(&self, sent_version: &mut u64, own: u64, out: &mut Vec<u8>) {
        if *sent_version == self.version {
            return;
        }
        for (&id, entry) in
            self.entries.iter().filter(|&(&id, entry)| entry.version > *sent_version && id != own)
        {
            match &entry.presence {
                Some(presence) => Response::Presence(presence.clone()).write(out),
                None if *sent_version > 0 => Response::Gone(id).write(out),
                None => {}
            }
        }
        *sent_version = self.version;
    }

    /// Announces everybody who is connected to this relay.
    fn local_news(&self) -> Vec<News> {
        let locals = self.entries.values().filter(|entry| entry.connection.is_some());
        locals.filter_map(|entry| entry.presence.clone().map(News::Here)).collect()
    }

    fn set(&mut self, id: u64, presence: Option<Presence>, connection: Option<u64>) {
        let unchanged =
            self.entries.get(&id).filter(|entry| entry.presence == presence).map(|entry| entry.version);
        let version = unchanged.unwrap_or(self.version + 1);
        self.version = self.version.max(version);
        self.entries.insert(id, Entry { presence, connection, version, refreshed_at: self.heartbeats });
    }
}
