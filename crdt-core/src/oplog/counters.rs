//! The paper's effect counters: an operation has effect while its counter is above 0.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::Timestamp;

/// The counters by `(site, clock)`. An entry applies to all that site's ticks up to its next entry. A tick with no
/// entry has the counter 1, so operations that nobody has undone cost nothing.
#[derive(Clone, Default)]
pub(crate) struct Counters(BTreeMap<(u64, u64), i64>);

impl Counters {
    pub fn get(&self, stamp: Timestamp) -> i64 {
        self.0.range((stamp.site, 0)..=(stamp.site, stamp.clock)).next_back().map_or(1, |(_, &count)| count)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has_effect(&self, stamp: Timestamp) -> bool {
        self.get(stamp) > 0
    }

    /// The ticks from `first` up to before `end`, in stretches that share a counter.
    pub fn stretches(&self, first: Timestamp, end: u64) -> Vec<(Range<u64>, i64)> {
        let mut stretches = vec![(first.clock..end, self.get(first))];
        for (&(_, clock), &count) in self.0.range((first.site, first.clock + 1)..(first.site, end)) {
            if let Some((clocks, _)) = stretches.last_mut().filter(|last| last.1 != count) {
                clocks.end = clock;
                stretches.push((clock..end, count));
            }
        }
        stretches
    }

    /// Adds `amount` to the counters of the ticks from `first` up to before `end`.
    pub fn add(&mut self, first: Timestamp, end: u64, amount: i32) {
        for clock in [end, first.clock] {
            self.0.insert((first.site, clock), self.get(first.at(clock)));
        }
        for (_, count) in self.0.range_mut((first.site, first.clock)..(first.site, end)) {
            *count = count.saturating_add(amount.into());
        }
    }
}
