//! A document as a file.

use axum::Json;
use axum::body::{Body, Bytes};
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use crdt_core::{ChangeId, Clash, Doc, Version};
use serde::Deserialize;
use serde_json::{Value, json};

use super::upload::Incoming;
use super::{Shared, Signature, parse, validity};
use crate::access::{Grant, Role};
use crate::failure::{Failure, Result};

#[derive(Deserialize)]
pub struct Form {
    pub version: Option<String>,
    /// Asks for the decoded text in place of the bytes.
    pub text: Option<String>,
}

/// Reads the document as it is, or as it was at a version.
pub fn at<T>(doc: &Doc, version: Option<&str>, read: impl FnOnce(&Doc) -> T) -> Result<(T, Version)> {
    match version.map(|version| parse::<Version>("version", version)).transpose()? {
        Some(version) if version != doc.version() => Ok((read(&doc.checkout(version)?), version)),
        _ => Ok((read(doc), doc.version())),
    }
}

pub fn file_response(bytes: Bytes, is_text: bool) -> Response {
    let kind = if is_text { "text/plain; charset=utf-8" } else { "application/xml" };
    ([(header::CONTENT_TYPE, kind)], bytes).into_response()
}

/// The answer to a write.
pub fn written(change: Option<ChangeId>, version: Version) -> Value {
    json!({ "change": change.map(|change| change.to_string()), "version": version.to_string() })
}

/// The versions in a header, with or without the quotes of an ETag.
fn tags(headers: &HeaderMap, name: &str) -> Option<Vec<String>> {
    let list = String::from_utf8_lossy(headers.get(name)?.as_bytes());
    Some(list.split(',').map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"').into()).collect())
}

fn names(tags: &[String], version: Version) -> bool {
    tags.iter().any(|tag| tag == "*" || *tag == version.to_string())
}

pub async fn get(
    State(app): Shared,
    grant: Grant,
    Path(name): Path<String>,
    Query(form): Query<Form>,
    headers: HeaderMap,
) -> Result<Response> {
    let cached = tags(&headers, "if-none-match").filter(|_| form.version.is_none()).unwrap_or_default();
    let (room, is_text) = (app.open(&grant, Role::View, &name).await?, form.text.is_some());
    let read = move |doc: &Doc| {
        at(doc, form.version.as_deref(), |doc| match names(&cached, doc.version()) {
            true => Ok(StatusCode::NOT_MODIFIED.into_response()),
            false => {
                let bytes = if is_text { doc.to_xml().into() } else { doc.to_bytes() };
                app.downloads.hold(bytes).map(|bytes| file_response(bytes, is_text))
            }
        })
    };
    let (response, version) = room.read(read).await?;
    Ok(([(header::ETAG, format!("\"{version}\""))], response?).into_response())
}

pub async fn snapshot(State(app): Shared, grant: Grant, Path(name): Path<String>) -> Result<Bytes> {
    let room = app.open(&grant, Role::View, &name).await?;
    room.read(move |doc| app.downloads.hold(doc.save())).await
}

pub async fn put(
    State(app): Shared,
    grant: Result<Grant>,
    Path(name): Path<String>,
    Query(signature): Query<Signature>,
    headers: HeaderMap,
    body: Body,
) -> Result<(StatusCode, Json<Value>)> {
    let incoming = Incoming::from(body);
    let grant = grant?;
    let author = grant.sign(signature.author)?;
    let base =
        tags(&headers, "coxml-base").map(|tags| parse::<Version>("version", &tags.join(","))).transpose()?;
    let (expected, unwanted) = (tags(&headers, "if-match"), tags(&headers, "if-none-match"));
    let id = app.look_up(&grant, Role::Edit, &name).await?.map(|document| document.id);
    let upload = incoming.receive(&app).await?;
    let judge = validity::required(&app, &headers, id, &upload.bytes).await?;

    if id.is_none() && base.is_none() && expected.is_none() {
        match app.create(&name, &upload.bytes, author.clone()).await {
            Ok((change, version)) => return Ok((StatusCode::CREATED, merged(change, version, &[]))),
            // Somebody else has just created it, so this is a change to theirs.
            Err(failure) if failure.status == StatusCode::CONFLICT => {}
            Err(failure) => return Err(failure),
        }
    }
    let room = app.open(&grant, Role::Edit, &name).await?;
    tokio::task::block_in_place(|| app.check_shape(&upload.bytes))?;
    let max_len = app.options.limits.max_file;
    let edit = move |doc: &mut Doc| {
        // The whole upload moves in, so that its memory is counted for as long as it is held.
        let upload = upload;
        if unwanted.is_some_and(|tags| names(&tags, doc.version())) {
            return Err(Failure::new(
                StatusCode::PRECONDITION_FAILED,
                format!("a document named {name:?} exists"),
            ));
        }
        if expected.is_some_and(|tags| !names(&tags, doc.version())) {
            return Err(Failure::new(
                StatusCode::PRECONDITION_FAILED,
                "the document has changed since that version",
            ));
        }
        if let Some(base) = base.filter(|_| judge.is_some() || doc.len_utf16() + upload.bytes.len() > max_len)
        {
            let mut trial = doc.clone();
            trial.set_bytes_from(base, &upload.bytes)?;
            if trial.len_utf16() > max_len.max(doc.len_utf16()) {
                return Err(Failure::too_large("merged document", max_len));
            }
            judge.map_or(Ok(()), |judge| validity::require_valid(&judge, &trial.to_xml()))?;
        }
        let previous = doc.version();
        let (change, clashes) = match base {
            Some(base) => {
                doc.set_bytes_from(base, &upload.bytes).map(|merged| (merged.change, merged.clashes))?
            }
            None => (doc.set_bytes(&upload.bytes)?, Vec::new()),
        };
        let mut answer = merged(change, doc.version(), &clashes);
        if !clashes.is_empty() {
            answer["previous"] = previous.to_string().into();
        }
        Ok((StatusCode::OK, answer))
    };
    room.write(author, app.options.limits.max_history, edit).await
}

fn merged(change: Option<ChangeId>, version: Version, clashes: &[Clash]) -> Json<Value> {
    let clash = |Clash { line, column, kind, ours, theirs, stands, .. }: &Clash| {
        let kind = kind.to_string();
        json!({ "line": line, "column": column, "kind": kind, "ours": ours, "theirs": theirs, "stands": stands })
    };
    let mut answer = written(change, version);
    answer["clashes"] = clashes.iter().map(clash).collect();
    Json(answer)
}
