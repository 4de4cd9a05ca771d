//! The limit on the files and messages that are being received or sent at once, `--max-transfers`.

use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{Memory, Reservation, Retry};
use crate::error::{Error, Result};

/// The bytes that one permit stands for. A semaphore gives out at most `u32::MAX` permits at a time.
const BYTES_PER_PERMIT: usize = 1024;
/// A response up to this size is not counted, so that small ones still go out when the limit is reached.
const SMALL_RESPONSE: usize = 64 * 1024;

/// The transfers in one direction. They count against the server's memory as well as against their own limit, which
/// keeps slow clients from taking all of that.
pub struct Transfers {
    limit: usize,
    free: Arc<Semaphore>,
    memory: Memory,
}

/// One transfer's share, which is given back when this is dropped.
pub struct Transfer {
    permits: OwnedSemaphorePermit,
    memory: Reservation,
}

impl Transfers {
    pub fn new(limit: usize, memory: Memory) -> Self {
        Self { limit, free: Arc::new(Semaphore::new(limit.div_ceil(BYTES_PER_PERMIT))), memory }
    }

    /// Fails at once if there is no room for `bytes`.
    pub fn begin(&self, bytes: usize) -> Result<Transfer> {
        let mut transfer = Transfer { permits: self.take(bytes)?, memory: self.memory.empty() };
        transfer.memory.try_resize(bytes).map(|()| transfer)
    }

    /// Enlarges one of these transfers to `total_bytes`.
    pub async fn grow(&self, Transfer { permits, memory }: &mut Transfer, total_bytes: usize) -> Result<()> {
        permits.merge(self.take(total_bytes - permits.num_permits() * BYTES_PER_PERMIT)?);
        memory.resize(total_bytes).await
    }

    /// Counts a response until the returned bytes are dropped, that is, until they have been sent. The caller must
    /// have reserved the memory for making it. A response that is larger than the limit takes all of that.
    pub fn track(&self, bytes: Vec<u8>) -> Result<Bytes> {
        Ok(self.hold(self.take_for_response(&bytes)?, bytes))
    }

    /// As [`Self::track`], for a part of a response that has begun. It waits for room.
    pub async fn track_part(&self, bytes: Vec<u8>) -> Result<Bytes> {
        let retry = Retry::default();
        loop {
            match self.take_for_response(&bytes) {
                Ok(permits) => return Ok(self.hold(permits, bytes)),
                Err(error) => retry.wait_after(error).await?,
            }
        }
    }

    fn take_for_response(&self, bytes: &[u8]) -> Result<Option<OwnedSemaphorePermit>> {
        (bytes.len() > SMALL_RESPONSE).then(|| self.take(bytes.len().min(self.limit))).transpose()
    }

    fn hold(&self, permits: Option<OwnedSemaphorePermit>, bytes: Vec<u8>) -> Bytes {
        let Some(permits) = permits else { return bytes.into() };
        let mut transfer = Transfer { permits, memory: self.memory.empty() };
        transfer.memory.force_resize(bytes.capacity());
        Bytes::from_owner(TrackedBytes { bytes, _transfer: transfer })
    }

    fn take(&self, bytes: usize) -> Result<OwnedSemaphorePermit> {
        u32::try_from(bytes / BYTES_PER_PERMIT)
            .ok()
            .and_then(|permits| self.free.clone().try_acquire_many_owned(permits).ok())
            .ok_or_else(Error::busy)
    }
}

struct TrackedBytes {
    bytes: Vec<u8>,
    _transfer: Transfer,
}

impl AsRef<[u8]> for TrackedBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;
    use crate::error::ErrorKind;

    #[tokio::test]
    async fn a_part_of_a_response_waits_for_room_where_a_whole_one_is_refused() {
        let (transfers, file) = (Transfers::new(1 << 20, Memory::new(8 << 20)), vec![0; 1 << 20]);
        let first = transfers.track(file.clone()).unwrap();
        assert_eq!(transfers.track(file.clone()).unwrap_err().kind(), ErrorKind::Busy);
        let mut part = Box::pin(transfers.track_part(file.clone()));
        assert!((&mut part).now_or_never().is_none());
        drop(first);
        assert_eq!(part.await.unwrap(), file);
    }
}
