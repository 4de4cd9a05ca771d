//! Receiving a file, under the limits on its size and on the memory for all uploads.

use std::time::Duration;

use axum::body::{Body, BodyDataStream, HttpBody};
use axum::http::StatusCode;
use futures_util::StreamExt;
use tokio::time::timeout;

use crate::app::App;
use crate::failure::{Failure, Result};
use crate::limits::Reservation;

const STALL: Duration = Duration::from_secs(30);
const LINGER: Duration = Duration::from_secs(5);

pub struct Upload {
    pub bytes: Vec<u8>,
    reservation: Reservation,
}

/// A request's body that has not been read.
pub struct Incoming {
    announced: u64,
    chunks: Option<BodyDataStream>,
}

impl From<Body> for Incoming {
    fn from(body: Body) -> Self {
        Self { announced: body.size_hint().lower(), chunks: Some(body.into_data_stream()) }
    }
}

impl Incoming {
    pub async fn receive(mut self, app: &App) -> Result<Upload> {
        let limit = app.options.limits.max_file;
        if self.announced > limit as u64 {
            return Err(Failure::too_large("file", limit));
        }
        let mut upload = Upload { bytes: Vec::new(), reservation: app.uploads.reserve(0)? };
        let stalled = |_| Failure::new(StatusCode::REQUEST_TIMEOUT, "the upload stalled");
        while let Some(chunks) = &mut self.chunks {
            let Some(chunk) = timeout(STALL, chunks.next()).await.map_err(stalled)? else { break };
            let chunk = chunk.map_err(Failure::bad_request)?;
            let length = upload.bytes.len() + chunk.len();
            if length > limit {
                return Err(Failure::too_large("file", limit));
            }
            upload.reservation.merge(app.uploads.reserve(length - upload.reservation.num_permits() * 1024)?);
            upload.bytes.extend_from_slice(&chunk);
        }
        self.chunks = None;
        Ok(upload)
    }
}

impl Drop for Incoming {
    /// Many clients read no answer until they have sent everything, so the rest is read and thrown away.
    fn drop(&mut self) {
        if let Some(mut chunks) = self.chunks.take() {
            tokio::spawn(timeout(LINGER, async move { while let Some(Ok(_)) = chunks.next().await {} }));
        }
    }
}
