//! The one budget for the memory of loaded documents and all work on them, `--max-memory`.
//!
//! Code reserves an estimate before it allocates. The core's `Cost` gives the estimates.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use bytesize::ByteSize;
use tokio::sync::Notify;
use tokio::sync::futures::Notified;
use tokio::time::{Instant, sleep};

use crate::error::{Error, ErrorKind, Result};

/// One part in this many is kept for what people type, so that they can go on while other work is refused.
const TYPING_SHARE: usize = 16;
/// How long a reservation waits for idle documents to be unloaded, or for other work to end.
const WAIT: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(20);

/// A handle to the budget.
#[derive(Clone)]
pub struct Memory(Arc<Budget>);

#[derive(Default)]
struct Budget {
    limit: usize,
    reserved: AtomicUsize,
    refusals: AtomicU64,
    shortage: Notify,
    refusal: Notify,
}

/// A part of the budget, which is given back when this is dropped.
pub struct Reservation {
    memory: Memory,
    bytes: usize,
}

impl Memory {
    pub fn new(limit: usize) -> Self {
        Self(Arc::new(Budget { limit, ..Budget::default() }))
    }

    pub fn limit(&self) -> usize {
        self.0.limit
    }

    /// The most that can be reserved.
    pub fn limit_for_work(&self) -> usize {
        self.0.limit - self.0.limit / TYPING_SHARE
    }

    pub fn reserved(&self) -> usize {
        self.0.reserved.load(SeqCst)
    }

    /// How many reservations have been refused after waiting.
    pub fn refusals(&self) -> u64 {
        self.0.refusals.load(SeqCst)
    }

    /// A reservation of nothing, to be resized.
    pub fn empty(&self) -> Reservation {
        Reservation { memory: self.clone(), bytes: 0 }
    }

    /// Reserves `bytes` for work that also needs `held` bytes that are reserved already, such as its document's.
    ///
    /// Fails with `TooLarge` if the two could never fit together, and with `Busy` if they do not fit now.
    pub async fn reserve(&self, bytes: usize, held: usize) -> Result<Reservation> {
        self.check_fits(bytes.saturating_add(held))?;
        let mut reservation = self.empty();
        reservation.resize(bytes).await.map(|()| reservation)
    }

    /// Fails with `TooLarge` if not even an empty budget has room for `bytes`.
    pub fn check_fits(&self, bytes: usize) -> Result<()> {
        if bytes <= self.limit_for_work() {
            return Ok(());
        }
        let [needed, allowed] = [bytes, self.limit_for_work()].map(|bytes| ByteSize(bytes as u64));
        let message =
            format!("this needs about {needed} of memory, and --max-memory leaves {allowed} for it");
        Err(Error::new(ErrorKind::TooLarge, message))
    }

    /// Fails with `Busy` if even the share for typing is used up.
    pub fn check_can_type(&self) -> Result<()> {
        if self.reserved() <= self.0.limit {
            return Ok(());
        }
        self.0.shortage.notify_waiters();
        Err(self.refuse())
    }

    /// Completes when a reservation does not fit. What is cheap to make again should then be freed.
    pub fn shortage(&self) -> Notified<'_> {
        self.0.shortage.notified()
    }

    /// Completes when that was not enough, and a request was refused. What is costly to make again should then go too.
    pub fn refusal(&self) -> Notified<'_> {
        self.0.refusal.notified()
    }

    fn refuse(&self) -> Error {
        self.0.refusals.fetch_add(1, SeqCst);
        self.0.refusal.notify_waiters();
        Error::busy()
    }
}

impl Reservation {
    /// Changes the size, and waits a moment if there is no room. Fails as [`Memory::reserve`] does.
    pub async fn resize(&mut self, bytes: usize) -> Result<()> {
        self.memory.check_fits(bytes)?;
        let deadline = Instant::now() + WAIT;
        while self.try_resize(bytes).is_err() {
            if Instant::now() > deadline {
                return Err(self.memory.refuse());
            }
            sleep(POLL).await;
        }
        Ok(())
    }

    /// Like [`Self::resize`], without waiting. Idle documents are still unloaded, for the next try.
    pub fn try_resize(&mut self, bytes: usize) -> Result<()> {
        if bytes <= self.bytes {
            self.force_resize(bytes);
            return Ok(());
        }
        self.memory.check_fits(bytes)?;
        let (budget, limit) = (&self.memory.0, self.memory.limit_for_work());
        let grow = |reserved: usize| reserved.checked_add(bytes - self.bytes).filter(|&sum| sum <= limit);
        if budget.reserved.fetch_update(SeqCst, SeqCst, grow).is_err() {
            budget.shortage.notify_waiters();
            return Err(Error::new(ErrorKind::Busy, "the server is short of memory; try again"));
        }
        self.bytes = bytes;
        Ok(())
    }

    /// Changes the size whether or not there is room, for memory that is in use already.
    pub fn force_resize(&mut self, bytes: usize) {
        let old = std::mem::replace(&mut self.bytes, bytes);
        if bytes > old {
            self.memory.0.reserved.fetch_add(bytes - old, SeqCst);
        } else {
            self.memory.0.reserved.fetch_sub(old - bytes, SeqCst);
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.force_resize(0);
    }
}
