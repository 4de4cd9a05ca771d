//! Waiting for room in the middle of a response, which can no longer be refused with a 503.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::error::{Error, ErrorKind, Result};

const MAX_WAIT: Duration = Duration::from_secs(60);
const RETRY_PAUSE: Duration = Duration::from_millis(250);

/// The time that is left for trying one thing again.
pub struct Retry {
    deadline: Instant,
}

impl Default for Retry {
    fn default() -> Self {
        Self { deadline: Instant::now() + MAX_WAIT }
    }
}

impl Retry {
    /// Pauses before the next try if the server was only busy and there is time left. Otherwise it fails with `error`.
    pub async fn wait_after(&self, error: Error) -> Result<()> {
        if error.kind() != ErrorKind::Busy || Instant::now() > self.deadline {
            return Err(error);
        }
        sleep(RETRY_PAUSE).await;
        Ok(())
    }
}
