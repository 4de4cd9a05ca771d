//! Bounds on rate, on memory for transfers, and on connections.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::failure::{Failure, Result};

const BURST: Duration = Duration::from_secs(10);
const SMALL_ANSWER: usize = 64 * 1024;

/// A rate limit that allows bursts.
pub struct Bucket {
    cost: Duration,
    /// When all that has been taken will have been paid for.
    paid: Instant,
}

impl Bucket {
    pub fn new(per_second: u32) -> Self {
        Self { cost: Duration::from_secs(1) / per_second, paid: Instant::now() }
    }

    /// Takes `count`, and says how long to wait before using them.
    pub fn borrow(&mut self, count: usize) -> Duration {
        let now = Instant::now();
        self.paid = self.paid.max(now) + self.cost * count as u32;
        self.paid.saturating_duration_since(now + BURST)
    }
}

/// A bucket for each credential in use.
pub struct Rates {
    per_second: u32,
    buckets: Mutex<HashMap<u64, Bucket>>,
}

impl Rates {
    pub fn new(per_second: u32) -> Self {
        Self { per_second, buckets: Mutex::default() }
    }

    pub fn admit(&self, credential: u64) -> Result<()> {
        let mut buckets = self.buckets.lock().unwrap();
        let bucket = buckets.entry(credential).or_insert_with(|| Bucket::new(self.per_second));
        if bucket.borrow(1).is_zero() {
            return Ok(());
        }
        bucket.paid -= bucket.cost;
        let error = format!("more than the limit of {} requests a second", self.per_second);
        Err(Failure::new(StatusCode::TOO_MANY_REQUESTS, error))
    }

    pub fn forget_idle(&self) {
        let now = Instant::now();
        self.buckets.lock().unwrap().retain(|_, bucket| bucket.paid > now);
    }
}

/// The memory that all transfers in one direction must share, counted in KiB.
pub struct Budget {
    size: usize,
    free: Arc<Semaphore>,
}

pub type Reservation = OwnedSemaphorePermit;

impl Budget {
    pub fn new(size: usize) -> Self {
        Self { size, free: Arc::new(Semaphore::new(size.div_ceil(1024))) }
    }

    pub fn reserve(&self, bytes: usize) -> Result<Reservation> {
        let reserved = u32::try_from(bytes / 1024)
            .ok()
            .and_then(|size| self.free.clone().try_acquire_many_owned(size).ok());
        reserved.ok_or_else(|| Failure::unavailable("the server is busy with other large files; try again"))
    }

    /// Counts a large answer until the last of it has been sent.
    pub fn hold(&self, bytes: Vec<u8>) -> Result<Bytes> {
        let _reservation =
            self.reserve(if bytes.len() > SMALL_ANSWER { bytes.len().min(self.size) } else { 0 })?;
        Ok(Bytes::from_owner(Held { bytes, _reservation }))
    }
}

struct Held {
    bytes: Vec<u8>,
    _reservation: Reservation,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Raises the limit on open files as far as it goes, and leaves some of them for storage.
#[cfg(any(target_os = "linux", target_os = "macos"))]
pub fn fit_to_open_files(connections: &mut u32) {
    use rustix::process::{Resource::Nofile, Rlimit, getrlimit, setrlimit};
    const SPARE: u64 = 128;
    let (Rlimit { current, maximum }, wanted) = (getrlimit(Nofile), u64::from(*connections) + SPARE);
    let raised = maximum.unwrap_or(wanted).min(2 * wanted);
    _ = setrlimit(Nofile, Rlimit { current: current.map(|current| current.max(raised)), maximum });
    if let Some(files) = getrlimit(Nofile).current.filter(|&files| files < wanted) {
        *connections = files.saturating_sub(SPARE).max(files / 2) as u32;
        tracing::info!(files, connections, "the system's limit on open files lowers --max-connections");
    }
}

/// A connection's place among those allowed, unless there was none left. It passes to a WebSocket.
#[derive(Clone)]
pub struct Seat(pub Option<Arc<OwnedSemaphorePermit>>);
