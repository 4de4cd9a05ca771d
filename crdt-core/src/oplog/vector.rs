//! How much of each site's work a replica has.

use std::collections::BTreeMap;

use super::log::Log;
use crate::Result;
use crate::oplog::codec::{Reader, Writer};
use crate::sort::Gather;

const LETTER: u8 = b'V';
const VERSION: u8 = 1;

/// The paper's vector `v`: for each site, the clock up to which a replica has all its operations.
///
/// Only peers that sync directly exchange one. No operation carries one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Vector {
    /// The least clock of every site. Sites that have written nothing since the last collection therefore need no
    /// entry.
    horizon: u64,
    clocks: BTreeMap<u64, u64>,
}

impl Vector {
    /// The vector of the replica that has `log`.
    pub(crate) fn of(log: &Log) -> Self {
        let horizon = log.horizon();
        Self { horizon, clocks: log.last_clocks().filter(|&(_, last)| last > horizon).gather() }
    }

    /// The clock for `site`.
    pub fn get(&self, site: u64) -> u64 {
        self.clocks.get(&site).map_or(self.horizon, |&clock| clock.max(self.horizon))
    }

    /// Sets the clock for `site`.
    pub fn set(&mut self, site: u64, clock: u64) {
        self.clocks.insert(site, clock);
    }

    /// The sites that have operations not yet collected, with their clocks.
    pub fn iter(&self) -> impl Iterator<Item = (u64, u64)> {
        self.clocks.keys().map(|&site| (site, self.get(site)))
    }

    /// The greatest clock of any site.
    pub(crate) fn newest(&self) -> u64 {
        self.clocks.values().copied().fold(self.horizon, u64::max)
    }

    /// The bytes to send to a peer.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Writer::framed(LETTER, VERSION);
        out.number(self.horizon);
        out.count(self.clocks.len());
        for (&site, &clock) in &self.clocks {
            out.fixed(site);
            out.number(clock);
        }
        out.seal()
    }

    /// Reads what [`encode`](Self::encode) wrote.
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut input = Reader::framed(bytes, LETTER, VERSION)?;
        let horizon = input.number()?;
        let clocks = input.list(|input| Ok((input.fixed()?, input.number()?)))?.into_iter().gather();
        input.finish().map(|()| Self { horizon, clocks })
    }
}
