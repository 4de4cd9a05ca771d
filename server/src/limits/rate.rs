//! Limits on how often requests and messages may come.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};

/// A sender that has been quiet may use this long a share of its rate all at once.
const BURST: Duration = Duration::from_secs(10);

/// A token bucket for one sender.
///
/// It keeps no count of tokens. Each token that is taken moves the time at which the bucket is full again further
/// into the future, and the bucket is empty when that time is more than [`BURST`] away.
pub struct TokenBucket {
    time_per_token: Duration,
    full_at: Instant,
}

impl TokenBucket {
    pub fn new(per_second: u32) -> Self {
        Self { time_per_token: Duration::from_secs(1) / per_second, full_at: Instant::now() }
    }

    /// Takes `count` tokens even if there are too few, and returns how long to wait before using them.
    pub fn take(&mut self, count: usize) -> Duration {
        let now = Instant::now();
        self.full_at = self.full_at.max(now) + self.time_per_token * count as u32;
        self.full_at.saturating_duration_since(now + BURST)
    }
}

/// Limits requests, with one bucket for each credential in use.
pub struct RateLimiter {
    per_second: u32,
    buckets: Mutex<HashMap<u64, TokenBucket>>,
}

impl RateLimiter {
    pub fn new(per_second: u32) -> Self {
        Self { per_second, buckets: Mutex::default() }
    }

    /// Counts one request, or fails with `RateLimited`. A refused request is not counted.
    pub fn admit(&self, credential: u64) -> Result<()> {
        let mut buckets = self.buckets.lock().unwrap();
        let bucket = buckets.entry(credential).or_insert_with(|| TokenBucket::new(self.per_second));
        if bucket.take(1).is_zero() {
            return Ok(());
        }
        bucket.full_at -= bucket.time_per_token;
        let message = format!("more than the limit of {} requests a second", self.per_second);
        Err(Error::new(ErrorKind::RateLimited, message))
    }

    /// Drops the buckets that are full, since a new one would behave the same.
    pub fn forget_idle(&self) {
        let now = Instant::now();
        self.buckets.lock().unwrap().retain(|_, bucket| bucket.full_at > now);
    }
}
