//! Receiving a file, under the limits on its size and on the memory for all uploads.

use std::iter::successors;
use std::time::Duration;

use axum::body::{Body, BodyDataStream, HttpBody};
use futures_util::StreamExt;
use tokio::task::coop::consume_budget;
use tokio::time::timeout;
use tower_http::timeout::TimeoutError;

use super::app::App;
use crate::error::{Error, ErrorKind, Result};
use crate::limits::Transfer;

/// How long the rest of a refused body is read.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(5);
/// The most of it that is read. A small compressed body could otherwise keep the server busy for all that time.
const MAX_DRAINED_BYTES: usize = 256 << 20;

/// A received file, which counts against the memory for uploads until this is dropped.
pub struct Upload {
    pub bytes: Vec<u8>,
    transfer: Transfer,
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
        let mut upload = Upload { bytes: Vec::new(), transfer: app.uploads.begin(0)? };

        while let Some(chunks) = &mut self.chunks {
            let Some(chunk) = chunks.next().await else { break };
            let chunk = chunk.map_err(read_error)?;
            let length = upload.bytes.len() + chunk.len();
            if length > limit {
                return Err(Error::too_large("file", limit));
            }
            app.uploads.grow(&mut upload.transfer, length).await?;
            upload.bytes.extend_from_slice(&chunk);
            consume_budget().await;
        }
        self.chunks = None;
        upload.bytes.shrink_to_fit();
        Ok(upload)
    }
}

impl Drop for UploadBody {
    /// Many clients read no answer until they have sent everything, so the rest is read and thrown away.
    fn drop(&mut self) {
        if let Some(mut chunks) = self.chunks.take() {
            let drain = async move {
                let mut drained = 0;
                while drained < MAX_DRAINED_BYTES
                    && let Some(Ok(chunk)) = chunks.next().await
                {
                    drained += chunk.len();
                    // Decompressing never has to wait, so it would not let other tasks run.
                    consume_budget().await;
                }
            };
            tokio::spawn(timeout(DRAIN_TIMEOUT, drain));
        }
    }
}

fn read_error(error: axum::Error) -> Error {
    let mut causes = successors(Some(&error as &dyn std::error::Error), |error| error.source());
    // A decompressor wraps the error in an `io::Error`, whose `source` skips it.
    let is_timeout = |cause: &(dyn std::error::Error + 'static)| {
        let wrapped = cause.downcast_ref::<std::io::Error>().and_then(std::io::Error::get_ref);
        cause.is::<TimeoutError>() || wrapped.is_some_and(|wrapped| wrapped.is::<TimeoutError>())
    };
    if causes.any(is_timeout) {
        Error::new(ErrorKind::TimedOut, "the upload stalled")
    } else {
        Error::bad_input(error)
    }
}
