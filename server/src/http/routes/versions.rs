//! The routes for named versions, and for restoring a version.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::response::Response;
use crdt_core::Doc;
use crdt_core::sync::relay::Cost;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::files::{self, FileQuery};
use super::paging::PageQuery;
use super::{AppState, AuthorQuery, JsonResult, reply};
use crate::access::{Grant, Role};
use crate::error::{Error, Result};
use crate::http::app::App;
use crate::http::charset::DECODING_FACTOR;
use crate::http::preconditions::Preconditions;
use crate::http::work::turn_for;
use crate::limits::Reservation;
use crate::store::NamedVersion;
use crate::{names, system};

/// The document's name and the version's label.
type VersionPath = Path<(String, String)>;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RestoreTarget {
    Version(String),
    Label(String),
}

#[derive(Serialize)]
pub struct VersionJson {
    label: String,
    version: String,
    author: String,
    time: u64,
}

impl From<NamedVersion> for VersionJson {
    fn from(NamedVersion { label, version, author, time }: NamedVersion) -> Self {
        Self { label, version, author, time }
    }
}

pub async fn list(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(page): Query<PageQuery>,
) -> JsonResult {
    let document = app.find(&grant, Role::View, &name).await?;
    let mut versions = app.store.versions(document.id, page.after.into(), page.limit.to_fetch()).await?;
    let next = page.truncate(&mut versions);
    let versions: Vec<_> = versions.into_iter().map(VersionJson::from).collect();
    reply(json!({ "versions": versions, "next": next }))
}

fn unknown(label: &str) -> Error {
    Error::not_found(format!("there is no version named {label:?}"))
}

/// A named version's file, with enough memory to decode it.
async fn read_file(app: &App, document: u64, label: &str) -> Result<(Vec<u8>, Reservation)> {
    names::check(label)?;
    let len = app.store.version_file_len(document, label).await?;
    let memory = app.memory.reserve((1 + DECODING_FACTOR) * len, 0).await?;
    Ok((app.store.version_file(document, label).await?.ok_or_else(|| unknown(label))?, memory))
}

pub async fn get(
    State(app): AppState,
    grant: Grant,
    Path((name, label)): VersionPath,
    Query(query): Query<FileQuery>,
) -> Result<Response> {
    let document = app.find(&grant, Role::View, &name).await?;
    let _turn = app.reads.turn(grant.credential()).await;
    let (mut bytes, _memory) = read_file(&app, document.id, &label).await?;
    if query.text.is_some() {
        bytes = tokio::task::block_in_place(|| crdt_core::decode(&bytes).map(String::from))?.into();
    }
    Ok(files::file_response(app.downloads.track(bytes)?, query.text.is_some()))
}

/// Gives a label to the present version, or to an earlier one.
pub async fn create(
    State(app): AppState,
    grant: Grant,
    Path((name, label)): VersionPath,
    Query(query): Query<FileQuery>,
    Query(requested): Query<AuthorQuery>,
) -> Result<(StatusCode, Json<VersionJson>)> {
    let room = app.open(&grant, Role::Edit, &name).await?;
    names::check(&label)?;
    let limit = app.limits.max_versions;
    if app.store.count_versions(room.id()).await? >= limit {
        let error = format!("this document has its limit of {limit} named versions");
        return Err(Error::storage_full(error));
    }
    let _turn = turn_for(&app.writes, &grant, room.state().await?.size).await;
    let exported = files::export_at(&room, query.version.as_deref(), Doc::to_bytes).await?;
    let (file, version) = exported.value;
    let named = NamedVersion {
        label,
        version: version.to_string(),
        author: grant.author(requested.author)?,
        time: system::now(),
    };
    app.store.add_version(room.id(), &named, file).await?;
    Ok((StatusCode::CREATED, Json(named.into())))
}

/// Removing a named version cannot be undone, unlike all that an editor can do, so it needs an admin.
pub async fn remove(
    State(app): AppState,
    grant: Grant,
    Path((name, label)): VersionPath,
) -> Result<StatusCode> {
    let document = app.find(&grant, Role::Admin, &name).await?;
    names::check(&label)?;
    app.store
        .remove_version(document.id, &label)
        .await?
        .then_some(StatusCode::NO_CONTENT)
        .ok_or_else(|| unknown(&label))
}

pub async fn restore(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(requested): Query<AuthorQuery>,
    preconditions: Preconditions,
    Json(target): Json<RestoreTarget>,
) -> JsonResult {
    let room = app.open(&grant, Role::Edit, &name).await?;
    let _turn = app.writes.turn(grant.credential()).await;
    let (file, mut held) = match target {
        RestoreTarget::Version(version) => {
            let file = files::export_at(&room, Some(&version), Doc::to_bytes).await?.value.0;
            let memory = app.memory.reserve((1 + DECODING_FACTOR) * file.len(), 0).await?;
            (file, memory)
        }
        RestoreTarget::Label(label) => read_file(&app, room.id(), &label).await?,
    };
    let text = tokio::task::block_in_place(|| crdt_core::decode(&file))?;
    let memory = room.reserve_to_compare(Cost::REPLACE, &text).await?;
    drop(text);
    held.force_resize(file.len());
    room.edit(grant.author(requested.author)?, app.limits.max_history, memory, move |doc| {
        preconditions.check_write(&name, doc.version())?;
        reply(files::write_result(doc.set_bytes(&file)?, doc.version()))
    })
    .await
}
