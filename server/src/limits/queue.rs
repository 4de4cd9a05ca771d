//! A queue that bounds how much slow work runs at once, and in which no token can starve the others.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::weak_map::WeakMap;

/// How many jobs of one queue run at once. With two, one long job does not stop all others.
const SLOTS: usize = 2;

/// A request first waits behind those of its own credential, so each credential has at most [`SLOTS`] requests in
/// the common queue. Another credential's request therefore waits for only a few jobs, however many were sent.
pub struct WorkQueue {
    common: Arc<Semaphore>,
    by_credential: WeakMap<u64, Semaphore>,
}

/// The right to run one job, until this is dropped.
pub struct Turn {
    _common: OwnedSemaphorePermit,
    _own: OwnedSemaphorePermit,
}

impl Default for WorkQueue {
    fn default() -> Self {
        Self { common: Arc::new(Semaphore::new(SLOTS)), by_credential: WeakMap::default() }
    }
}

impl WorkQueue {
    /// Waits for a turn. A request whose caller hangs up is dropped, and so leaves the queue.
    pub async fn turn(&self, credential: u64) -> Turn {
        let acquire = async |slots: Arc<Semaphore>| slots.acquire_owned().await.expect("it is never closed");
        let _own = acquire(self.by_credential.get_or_insert(credential, || Semaphore::new(SLOTS))).await;
        Turn { _common: acquire(self.common.clone()).await, _own }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_token_with_many_requests_does_not_keep_another_waiting() {
        let queue = WorkQueue::default();
        let mut running: Vec<_> = (0..SLOTS).map(|_| queue.turn(1).now_or_never().unwrap()).collect();
        let mut waiting: Vec<_> =
            [1; 50].into_iter().chain([2]).map(|token| Box::pin(queue.turn(token))).collect();
        let mut poll =
            || -> Vec<_> { waiting.iter_mut().map(|turn| turn.now_or_never().is_some()).collect() };
        assert!(!poll().contains(&true));
        running.pop();
        assert_eq!(poll().iter().position(|&has_turn| has_turn), Some(50));
    }
}
