//! The route that says what is wrong with a file, and offers a mend. It stores nothing.

use axum::body::Body;
use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD as BASE64, Engine};
use crdt_core::{Diagnosis, Mend, XmlError};
use serde::Deserialize;
use serde_json::json;

use super::AppState;
use crate::access::Grant;
use crate::error::{Error, Result};
use crate::http::upload::UploadBody;

/// The file and its text travel at each pause in typing, so a larger one is better mended elsewhere.
const MAX_FILE: usize = 16 << 20;
/// The file is in memory as JSON, as bytes and as text, before and after the mend. A byte can become six in JSON.
const COPIES_OF_REQUEST: usize = 24;

#[derive(Deserialize)]
struct Request {
    /// In base64.
    file: String,
    /// An edit of the file's text, to check in its place.
    text: Option<String>,
}

pub async fn diagnose(State(app): AppState, grant: Result<Grant>, body: Body) -> Result<Response> {
    let (body, grant) = (UploadBody::from(body), grant?);
    let upload = body.receive(&app).await?;
    let _turn = app.reads.turn(grant.credential()).await;
    let _memory = app.memory.reserve(COPIES_OF_REQUEST * upload.bytes.len(), upload.bytes.len()).await?;
    let answer = tokio::task::block_in_place(|| {
        let Request { file, text } = serde_json::from_slice(&upload.bytes).map_err(Error::bad_input)?;
        let file = BASE64.decode(file).map_err(|_| Error::bad_input("the file is not in base64"))?;
        let file = text.map(|text| crdt_core::encode_like(&file, &text)).unwrap_or(file);
        if file.len() > MAX_FILE {
            return Err(Error::too_large("file to mend", MAX_FILE));
        }
        let Diagnosis { text, is_decoded, fault, mend } = crdt_core::diagnose(&file);
        let fault = fault.map(
            |XmlError { line, column, cause }| json!({ "line": line, "column": column, "message": cause }),
        );
        let mend = mend.map(
            |Mend { description, file }| json!({ "description": description, "file": BASE64.encode(file) }),
        );
        Ok(json!({ "file": BASE64.encode(file), "text": text, "decoded": is_decoded, "fault": fault, "mend": mend }).to_string())
    })?;
    Ok(([(header::CONTENT_TYPE, "application/json")], app.downloads.track(answer.into())?).into_response())
}
