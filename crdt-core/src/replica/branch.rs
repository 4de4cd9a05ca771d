//! The operations on one side of a fork: those that one replica has and another had not seen.

use std::collections::BTreeMap;

use super::Replica;
use crate::oplog::log::Log;
use crate::oplog::op::Run;
use crate::oplog::vector::Vector;
use crate::{Result, Timestamp};

/// For each site on the branch, the clock of its first operation there. All later operations of that site are on
/// the branch too.
#[derive(Clone, Default)]
pub(crate) struct Branch(BTreeMap<u64, u64>);

impl Branch {
    /// The operations that `log` has and `other` lacks.
    pub fn between(log: &Log, other: &Log) -> Self {
        let mut branch = Self::default();
        for (site, last) in log.last_clocks() {
            let known = other.known(site);
            if known < last {
                branch.add(Timestamp { clock: known + 1, site });
            }
        }
        branch
    }

    /// Adds a site's operations from `first` on.
    pub fn add(&mut self, first: Timestamp) {
        let clock = self.0.entry(first.site).or_insert(first.clock);
        *clock = first.clock.min(*clock);
    }

    pub fn has(&self, stamp: Timestamp) -> bool {
        self.0.get(&stamp.site).is_some_and(|&first| first <= stamp.clock)
    }

    /// Its operations, site by site.
    pub fn runs(&self, log: &Log) -> Vec<Run> {
        let runs = |(&site, &clock)| log.operations_in(Timestamp { clock, site }, u64::MAX);
        self.0.iter().flat_map(runs).map(|(_, run)| run).collect()
    }
}

impl Replica {
    /// The replica as it would be without the operations of `branch`.
    pub fn without(&self, branch: &Branch) -> Result<Replica> {
        let mut vector = Vector::of(self.log());
        branch.0.iter().for_each(|(&site, &first)| vector.set(site, first - 1));
        self.restricted_to(&vector)
    }
}
