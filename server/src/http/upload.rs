//! Receiving a file, under the limits on its size and on the memory for all uploads.

use std::time::Duration;

use axum::body::{Body, BodyDataStream, HttpBody};
use futures_util::StreamExt;
use tokio::time::timeout;

use super::app::App;
use crate::error::{Error, ErrorKind, Result};
use crate::limits::Reservation;

/// How long a client may take to send each part of a body.
const STALL_TIMEOUT: Duration = Duration::from_secs(30);
/// How long the rest of a refused body is read.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(5);

/// A received file, which counts against the memory for uploads until this is dropped.
pub struct Upload {
    pub bytes: Vec<u8>,
    reservation: Reservation,
}

/// A request's body that has not been read. A handler makes this before anything can fail, so that the body is
/// drained if the request is refused.
pub struct UploadBody {
    announced_len: u64,
    chunks: Option<BodyDataStream>,
}

impl From<Body> for UploadBody {
    fn from(body: Body) -> Self {
        Self { announced_len: body.size_hint().lower(), chunks: Some(body.into_data_stream()) }
    }
}

impl UploadBody {
    pub async fn receive(mut self, app: &App) -> Result<Upload> {
        let limit = app.limits.max_file;
        if self.announced_len > limit as u64 {
            return Err(Error::too_large("file", limit));
        }
        let mut upload = Upload { bytes: Vec::new(), reservation: app.uploads.reserve(0)? };
        let stalled = |_| Error::new(ErrorKind::TimedOut, "the upload stalled");
        while let Some(chunks) = &mut self.chunks {
            let Some(chunk) = timeout(STALL_TIMEOUT, chunks.next()).await.map_err(stalled)? else { break };
            let chunk = chunk.map_err(Error::bad_input)?;
            let length = upload.bytes.len() + chunk.len();
            if length > limit {
                return Err(Error::too_large("file", limit));
            }
            app.uploads.grow(&mut upload.reservation, length)?;
            upload.bytes.extend_from_slice(&chunk);
        }
        self.chunks = None;
        Ok(upload)
    }
}

impl Drop for UploadBody {
    /// Many clients read no answer until they have sent everything, so the rest is read and thrown away.
    fn drop(&mut self) {
        if let Some(mut chunks) = self.chunks.take() {
            tokio::spawn(timeout(
                DRAIN_TIMEOUT,
                async move { while let Some(Ok(_)) = chunks.next().await {} },
            ));
        }
    }
}
