//! When each clock value arrived, which turns an undo window in seconds into the paper's k.

use crate::sync::wire::wire;

const MAX_MARKS: usize = 1024;

#[derive(Clone, Default)]
pub(super) struct Timeline {
    /// A second, and the clock at its end. Both rise.
    marks: Vec<(u64, u64)>,
}
wire!(struct Timeline { marks });

impl Timeline {
    pub fn note(&mut self, now: u64, clock: u64) {
        match self.marks.last_mut() {
            Some((time, last)) if *time >= now => *last = clock,
            _ => self.marks.push((now, clock)),
        }
        if self.marks.len() > MAX_MARKS {
            self.thin(now);
        }
    }

    /// Keeps marks a sixteenth of their age apart, so a change outlives its window by little, and never dies early.
    fn thin(&mut self, now: u64) {
        let mut kept = 0;
        let mut later = self.marks.clone().into_iter().skip(1);
        self.marks.retain(|&(time, _)| {
            let keep = later.next().is_none_or(|(next, _)| next - kept > now.saturating_sub(next) / 16);
            if keep {
                kept = time;
            }
            keep
        });
    }

    /// The highest clock that is known to have arrived at least `age` seconds ago.
    pub fn clock_aged(&self, age: u64, now: u64) -> u64 {
        let old = self.marks.partition_point(|&(time, _)| age == 0 || time.saturating_add(age) < now);
        self.marks[..old].last().map_or(0, |&(_, clock)| clock)
    }

    pub fn latest(&self) -> u64 {
        self.marks.last().map_or(0, |&(_, clock)| clock)
    }

    pub fn forget_below(&mut self, bound: u64) {
        self.marks.retain(|&(_, clock)| clock >= bound);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn years_of_edits_take_few_marks_and_nothing_expires_early() {
        let mut timeline = Timeline::default();
        let now = 100_000_000;
        for time in (0..=now).step_by(500) {
            timeline.note(time, time);
        }
        assert!(timeline.marks.len() <= MAX_MARKS);
        for age in [3600, 86_400, 30 * 86_400, 365 * 86_400] {
            let lived = now - timeline.clock_aged(age, now);
            assert!(lived > age && lived <= age + age / 8 + 500, "{lived} for a window of {age}");
        }
        assert_eq!(timeline.clock_aged(0, now), now);
        assert_eq!(timeline.clock_aged(u64::MAX, now), 0);
    }
}
