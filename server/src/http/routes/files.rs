//! The routes that read and write a document as a whole file.

use axum::Json;
use axum::body::{Body, Bytes};
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use crdt_core::{ChangeId, Clash, Doc, Version};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{AppState, AuthorQuery, parse_id, validity};
use crate::access::{Grant, Role};
use crate::error::{Error, ErrorKind, Result};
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

/// The versions in a header, with or without the quotes of an ETag.
fn header_etags(headers: &HeaderMap, name: &str) -> Option<Vec<String>> {
    let list = String::from_utf8_lossy(headers.get(name)?.as_bytes());
    Some(list.split(',').map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"').into()).collect())
}

fn matches_version(etags: &[String], version: Version) -> bool {
    etags.iter().any(|tag| tag == "*" || *tag == version.to_string())
}

pub async fn get(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(query): Query<FileQuery>,
    headers: HeaderMap,
) -> Result<Response> {
    let cached =
        header_etags(&headers, "if-none-match").filter(|_| query.version.is_none()).unwrap_or_default();
    let (room, is_text) = (app.open(&grant, Role::View, &name).await?, query.text.is_some());
    let read = move |doc: &Doc| {
        read_at(doc, query.version.as_deref(), |doc| match matches_version(&cached, doc.version()) {
            true => Ok(StatusCode::NOT_MODIFIED.into_response()),
            false => {
                let bytes = if is_text { doc.to_xml().into() } else { doc.to_bytes() };
                app.downloads.track(bytes).map(|bytes| file_response(bytes, is_text))
            }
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
    headers: HeaderMap,
    body: Body,
) -> Result<(StatusCode, Json<Value>)> {
    let body = UploadBody::from(body);
    let grant = grant?;
    let author = grant.author(requested.author)?;
    let base = header_etags(&headers, "coxml-base")
        .map(|etags| parse_id::<Version>("version", &etags.join(",")))
        .transpose()?;
    let (expected, excluded) = (header_etags(&headers, "if-match"), header_etags(&headers, "if-none-match"));
    let id = app.find_optional(&grant, Role::Edit, &name).await?.map(|document| document.id);
    let upload = body.receive(&app).await?;
    let validation = validity::check_if_required(&app, &headers, id, &upload.bytes).await?;

    if id.is_none() && base.is_none() && expected.is_none() {
        match create_document(&app.store, &app.limits, &name, &upload.bytes, author.clone()).await {
            Ok((change, version)) => {
                return Ok((StatusCode::CREATED, put_result(Some(change), version, &[])));
            }
            // Somebody else has just created it, so this is a change to theirs.
            Err(error) if error.kind() == ErrorKind::NameTaken => {}
            Err(error) => return Err(error),
        }
    }
    let room = app.open(&grant, Role::Edit, &name).await?;
    tokio::task::block_in_place(|| app.limits.check_shape(&upload.bytes))?;
    let max_len = app.limits.max_file;
    let edit = move |doc: &mut Doc| {
        // This captures the whole upload and not only its bytes, so that their memory stays reserved.
        let upload = upload;
        if excluded.is_some_and(|etags| matches_version(&etags, doc.version())) {
            return Err(Error::new(
                ErrorKind::PreconditionFailed,
                format!("a document named {name:?} exists"),
            ));
        }
        if expected.is_some_and(|etags| !matches_version(&etags, doc.version())) {
            return Err(Error::new(
                ErrorKind::PreconditionFailed,
                "the document has changed since that version",
            ));
        }
        // If the merged text could be too large or invalid, try the merge on a copy first.
        if let Some(base) =
            base.filter(|_| validation.is_some() || doc.len_utf16() + upload.bytes.len() > max_len)
        {
            let mut trial = doc.clone();
            trial.set_bytes_from(base, &upload.bytes)?;
            if trial.len_utf16() > max_len.max(doc.len_utf16()) {
                return Err(Error::too_large("merged document", max_len));
            }
            validation.map_or(Ok(()), |validation| validity::require_valid(&validation, &trial.to_xml()))?;
        }
        let previous = doc.version();
        let (change, conflicts) = match base {
            Some(base) => {
                doc.set_bytes_from(base, &upload.bytes).map(|merged| (merged.change, merged.clashes))?
            }
            None => (doc.set_bytes(&upload.bytes)?, Vec::new()),
        };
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
