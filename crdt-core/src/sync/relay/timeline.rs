//! Remembers when each clock value was reached, to convert the undo window from seconds to clock ticks (the paper's k).

use crate::sync::wire::wire;

/// The samples are stored in each snapshot, so they are thinned out when there are more than this many.
const MAX_SAMPLES: usize = 1024;

/// Thinning leaves gaps of up to a sample's age divided by this. A change can then stay undoable for about that much
/// longer than the undo window, but never expires early.
const AGE_PER_GAP: u64 = 16;

#[derive(Clone, Default)]
pub(super) struct Timeline {
    /// Pairs of a Unix time in seconds and the document's clock at the end of that second. Both only rise.
    samples: Vec<(u64, u64)>,
}
wire!(struct Timeline { samples });

impl Timeline {
    pub fn note(&mut self, now: u64, clock: u64) {
        match self.samples.last_mut() {
            Some((time, last)) if *time >= now => *last = clock,
            _ => self.samples.push((now, clock)),
        }
        if self.samples.len() > MAX_SAMPLES {
            self.thin_out(now);
        }
    }

    /// Drops each sample whose neighbours are close enough together for their age.
    fn thin_out(&mut self, now: u64) {
        let mut kept = 0;
        let mut later = self.samples.clone().into_iter().skip(1);
        self.samples.retain(|&(time, _)| {
            let keep =
                later.next().is_none_or(|(next, _)| next - kept > now.saturating_sub(next) / AGE_PER_GAP);
            if keep {
                kept = time;
            }
            keep
        });
    }

    /// The highest clock that is known to have arrived at least `age` seconds ago.
    pub fn clock_at_age(&self, age: u64, now: u64) -> u64 {
        let old = self.samples.partition_point(|&(time, _)| age == 0 || time.saturating_add(age) < now);
        self.samples[..old].last().map_or(0, |&(_, clock)| clock)
    }

    pub fn latest(&self) -> u64 {
        self.samples.last().map_or(0, |&(_, clock)| clock)
    }

    pub fn forget_below(&mut self, bound: u64) {
        self.samples.retain(|&(_, clock)| clock >= bound);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn years_of_edits_take_few_samples_and_nothing_expires_early() {
        let mut timeline = Timeline::default();
        let now = 100_000_000;
        for time in (0..=now).step_by(500) {
            timeline.note(time, time);
        }
        assert!(timeline.samples.len() <= MAX_SAMPLES);
        for age in [3600, 86_400, 30 * 86_400, 365 * 86_400] {
            let lived = now - timeline.clock_at_age(age, now);
            assert!(lived > age && lived <= age + age / 8 + 500, "{lived} for a window of {age}");
        }
        assert_eq!(timeline.clock_at_age(0, now), now);
        assert_eq!(timeline.clock_at_age(u64::MAX, now), 0);
    }
}
