//! The routes that read and write a document as a whole file.

use axum::Json;
use axum::body::{Body, Bytes};
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use crdt_core::sync::relay;
use crdt_core::{ChangeId, Clash, Doc, Merged, Version};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::task::block_in_place;

use super::{AppState, AuthorQuery, parse_id, validity};
use crate::access::{Grant, Role};
use crate::error::{Error, ErrorKind, Result};
use crate::http::charset::Content;
use crate::http::preconditions::{Preconditions, etags};
use crate::http::upload::UploadBody;
use crate::room::create_document;

#[derive(Deserialize)]
pub struct FileQuery {
    pub version: Option<String>,
    /// Asks for the decoded text in place of the bytes.
    pub text: Option<String>,
}

/// Calls `read` with the document as it is, or as it was at `version`. It also returns the version that was read.
pub fn read_at<T>(doc: &Doc, version: Option<&str>, read: impl FnOnce(&Doc) -> T) -> Result<(T, Version)> {
    match version.map(|version| parse_id::<Version>("version", version)).transpose()? {
        Some(version) if version != doc.version() => Ok((read(&doc.checkout(version)?), version)),
        _ => Ok((read(doc), doc.version())),
    }
}

pub fn file_response(bytes: Bytes, is_text: bool) -> Response {
    let kind = if is_text { "text/plain; charset=utf-8" } else { "application/xml" };
    ([(header::CONTENT_TYPE, kind)], bytes).into_response()
}

/// The answer to a write.
pub fn write_result(change: Option<ChangeId>, version: Version) -> Value {
    json!({ "change": change.map(|change| change.to_string()), "version": version.to_string() })
}

pub async fn get(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(query): Query<FileQuery>,
    preconditions: Preconditions,
) -> Result<Response> {
    let (room, is_text) = (app.open(&grant, Role::View, &name).await?, query.text.is_some());
    let read = move |doc: &Doc| {
        read_at(doc, query.version.as_deref(), |doc| {
            preconditions.check_read(doc.version())?;
            if query.version.is_none() && preconditions.excludes(doc.version()) {
                return Ok(StatusCode::NOT_MODIFIED.into_response());
            }
            let bytes = if is_text { doc.to_xml().into() } else { doc.to_bytes() };
            app.downloads.track(bytes).map(|bytes| file_response(bytes, is_text))
        })
    };
    let (response, version) = room.read(read).await?;
    Ok(([(header::ETAG, format!("\"{version}\""))], response?).into_response())
}

pub async fn snapshot(State(app): AppState, grant: Grant, Path(name): Path<String>) -> Result<Bytes> {
    let room = app.open(&grant, Role::View, &name).await?;
    room.read(move |doc| app.downloads.track(doc.save())).await
}

/// Creates the document, or changes it to the uploaded file. With `Coxml-Base`, the file is merged with all that
/// happened since that version.
///
/// The grant is taken as a `Result`, so that the body of a refused request is still drained.
pub async fn put(
    State(app): AppState,
    grant: Result<Grant>,
    Path(name): Path<String>,
    Query(requested): Query<AuthorQuery>,
    preconditions: Preconditions,
    headers: HeaderMap,
    body: Body,
) -> Result<(StatusCode, Json<Value>)> {
    let body = UploadBody::from(body);
    let grant = grant?;
    let author = grant.author(requested.author)?;
    let base = etags(&headers, "coxml-base")
        .map(|etags| parse_id::<Version>("version", &etags.join(",")))
        .transpose()?;

    let id = app.find_optional(&grant, Role::Edit, &name).await?.map(|document| document.id);
    let upload = body.receive(&app).await?;
    let content = block_in_place(|| Content::new(upload, &headers));
    let validation = validity::check_if_required(&app, &headers, id, &content).await?;

    if id.is_none() && base.is_none() && !preconditions.need_document() {
        let file = block_in_place(|| content.file())?;
        match create_document(&app.store, &app.limits, &name, &file, author.clone()).await {
            Ok((change, version)) => {
                return Ok((StatusCode::CREATED, put_result(Some(change), version, &[])));
            }
            // Somebody else has just created it, so this is a change to theirs.
            Err(error) if error.kind() == ErrorKind::NameTaken => {}
            Err(error) => return Err(error),
        }
    }
    let room = app.open(&grant, Role::Edit, &name).await?;
    // The document's own shape is read only if the upload is past a limit, since edits wait for that.
    let is_past_limit = block_in_place(|| content.text().map(|text| app.limits.check_shape(&text).is_err()))?;
    let shape = app.limits.shape();
    let max_len = app.limits.max_file;
    let edit = move |doc: &mut Doc| {
        preconditions.check_write(&name, doc.version())?;
        if is_past_limit {
            relay::check_shape(shape, &content.text()?, doc)?;
        }
        // If the merged text could be too large or invalid, try the merge on a copy first.
        if let Some(base) = base.filter(|_| validation.is_some() || doc.len_utf16() + content.len() > max_len)
        {
            let mut trial = doc.clone();
            content.merge_into(&mut trial, base)?;
            if trial.len_utf16() > max_len.max(doc.len_utf16()) {
                return Err(Error::too_large("merged document", max_len));
            }
            validation.map_or(Ok(()), |validation| validity::require_valid(&validation, &trial.to_xml()))?;
        }
        let previous = doc.version();
        let Merged { change, clashes: conflicts, .. } = content.merge_into(doc, base.unwrap_or(previous))?;
        let mut answer = put_result(change, doc.version(), &conflicts);
        if !conflicts.is_empty() {
            answer["previous"] = previous.to_string().into();
        }
        Ok((StatusCode::OK, answer))
    };
    room.edit(author, app.limits.max_history, edit).await
}

/// The answer to a `PUT`: that of any write, and the conflicts of its merge.
fn put_result(change: Option<ChangeId>, version: Version, conflicts: &[Clash]) -> Json<Value> {
    let to_json = |Clash { line, column, kind, ours, theirs, stands, .. }: &Clash| {
        let kind = kind.to_string();
        json!({ "line": line, "column": column, "kind": kind, "ours": ours, "theirs": theirs, "stands": stands })
    };
    let mut answer = write_result(change, version);
    answer["clashes"] = conflicts.iter().map(to_json).collect();
    Json(answer)
}
