//! Limits on the memory that many requests share.

use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::error::{Error, Result};

/// The bytes that one permit stands for. A semaphore gives out at most `u32::MAX` permits at a time.
const BYTES_PER_PERMIT: usize = 1024;
/// A response up to this size is not counted, so that small ones still go out when the budget is used up.
const SMALL_RESPONSE: usize = 64 * 1024;

/// An amount of memory from which requests reserve a part. A request that does not fit is refused, not queued.
pub struct MemoryBudget {
    size: usize,
    free: Arc<Semaphore>,
}

/// A part of a budget, which is given back when this is dropped.
pub struct Reservation(OwnedSemaphorePermit);

impl MemoryBudget {
    pub fn new(size: usize) -> Self {
        Self { size, free: Arc::new(Semaphore::new(size.div_ceil(BYTES_PER_PERMIT))) }
    }

    /// Fails with `Unavailable` if less than `bytes` is free.
    pub fn reserve(&self, bytes: usize) -> Result<Reservation> {
        u32::try_from(bytes / BYTES_PER_PERMIT)
            .ok()
            .and_then(|permits| self.free.clone().try_acquire_many_owned(permits).ok())
            .map(Reservation)
            .ok_or_else(|| Error::unavailable("the server is busy with other large files; try again"))
    }

    /// Enlarges a reservation of this budget to `total_bytes`.
    pub fn grow(&self, Reservation(permits): &mut Reservation, total_bytes: usize) -> Result<()> {
        permits.merge(self.reserve(total_bytes - permits.num_permits() * BYTES_PER_PERMIT)?.0);
        Ok(())
    }

    /// Counts a response against the budget until the returned bytes are dropped, that is, until they have been
    /// sent. A response that is larger than the whole budget takes all of it.
    pub fn track(&self, bytes: Vec<u8>) -> Result<Bytes> {
        let counted = if bytes.len() > SMALL_RESPONSE { bytes.len().min(self.size) } else { 0 };
        Ok(Bytes::from_owner(TrackedBytes { _reservation: self.reserve(counted)?, bytes }))
    }
}

struct TrackedBytes {
    bytes: Vec<u8>,
    _reservation: Reservation,
}

impl AsRef<[u8]> for TrackedBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
