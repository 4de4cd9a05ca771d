//! The routes that read a document as a whole file.

use std::fmt::Display;

use axum::body::Bytes;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderName, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use crdt_core::sync::relay::Cost;
use crdt_core::{ChangeId, Doc, Version};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::task::block_in_place;

use super::{AppState, parse_id, review};
use crate::access::{Grant, Role};
use crate::error::{Error, Result};
use crate::http::preconditions::Preconditions;
use crate::http::work::{Answer, turn_for};
use crate::room::{Reserved, Room};

#[derive(Deserialize)]
pub struct FileQuery {
    pub version: Option<String>,
    /// Asks for the decoded text in place of the bytes.
    pub text: Option<String>,
    /// Asks for only this many UTF-16 units from the start of the decoded text.
    first: Option<u16>,
    /// Asks for the threads to be written into the file, in this format.
    review: Option<String>,
}

impl FileQuery {
    /// Whether it asks for something that a project's stored file does not have.
    pub fn needs_document(&self) -> bool {
        self.version.is_some() || self.first.is_some() || self.review.is_some()
    }
}

/// Writes the document with `export`, as it is or as it was at `version`. It also returns the version that was read.
///
/// The present document is written in the room's task, since copying it would take as long.
pub async fn export_at(
    room: &Room,
    version: Option<&str>,
    export: fn(&Doc) -> Vec<u8>,
) -> Result<Reserved<(Vec<u8>, Version)>> {
    let Some(version) = version.map(|version| parse_id::<Version>("version", version)).transpose()? else {
        return room.read_reserved(Cost::EXPORT, move |doc| (export(doc), doc.version())).await;
    };
    let copy = room.copy(Cost::REBUILD).await?;
    let file = |doc: Doc| {
        Ok((if version == doc.version() { export(&doc) } else { export(&doc.checkout(version)?) }, version))
    };
    block_in_place(|| copy.try_map(file))
}

pub fn etag(version: impl Display) -> [(HeaderName, String); 1] {
    [(header::ETAG, format!("\"{version}\""))]
}

pub fn file_response(bytes: Bytes, is_text: bool) -> Response {
    let kind = if is_text { "text/plain; charset=utf-8" } else { "application/xml" };
    ([(header::CONTENT_TYPE, kind)], bytes).into_response()
}

/// The answer to a write.
pub fn write_result(change: Option<ChangeId>, version: impl ToString) -> Value {
    json!({ "change": change.map(|change| change.to_string()), "version": version.to_string() })
}

pub async fn get(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(query): Query<FileQuery>,
    preconditions: Preconditions,
    uri: Uri,
) -> Result<Response> {
    let (room, is_text) = (app.open(&grant, Role::View, &name).await?, query.text.is_some());
    if let Some(units) = query.first {
        if query.review.is_some() || query.version.is_some() {
            return Err(Error::bad_input("first cannot be combined with review or version"));
        }
        return first_text(&room, units.into()).await;
    }
    if let Some(format) = &query.review {
        if is_text || query.version.is_some() {
            return Err(Error::bad_input("review cannot be combined with text or version"));
        }
        return review::files::with_marks(&app, &grant, &room, format, &uri).await;
    }
    let state = room.state().await?;
    if query.version.is_none() {
        preconditions.check_read(state.version)?;
        if preconditions.excludes(state.version) {
            return Ok((etag(state.version), StatusCode::NOT_MODIFIED).into_response());
        }
    }
    let make = async {
        let export = if is_text { |doc: &Doc| doc.to_xml().into() } else { Doc::to_bytes };
        let file = export_at(&room, query.version.as_deref(), export).await?;
        app.answer(file.value.0, file.value.1)
    };
    let turn = turn_for(&app.reads, &grant, state.size);
    let Answer { body, version } = app.answers.get(state, &uri.to_string(), turn, make).await?;
    preconditions.check_read(version)?;
    Ok((etag(version), file_response(body, is_text)).into_response())
}

/// The start of the text. It is one unit shorter if it would end inside a character.
async fn first_text(room: &Room, units: usize) -> Result<Response> {
    let read = move |doc: &Doc| {
        let end = units.min(doc.len_utf16());
        Ok((doc.slice(0..end).or_else(|_| doc.slice(0..end - 1))?, doc.version()))
    };
    let (text, version) = room.read(read).await?;
    Ok((etag(version), file_response(text.into(), true)).into_response())
}

pub async fn snapshot(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    uri: Uri,
) -> Result<Bytes> {
    let room = app.open(&grant, Role::View, &name).await?;
    Ok(app.read_copy(&grant, &room, &uri, Cost::REBUILD, |doc| Ok(doc.save())).await?.body)
}
