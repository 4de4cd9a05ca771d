//! The routes for the server's one folder of schema files.

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, State};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{AppState, JsonResult, reply};
use crate::access::{Grant, Role};
use crate::error::{Error, Result};
use crate::http::upload::UploadBody;
use crate::{names, schema};

const MAX_PATH_LEN: usize = 1000;

#[derive(Deserialize)]
pub struct FetchRequest {
    url: String,
}

pub async fn list(State(app): AppState, _: Grant) -> JsonResult {
    let files =
        app.store.schemas().await?.into_iter().map(|(path, size)| json!({ "path": path[1..], "size": size }));
    reply(json!({ "files": Value::from_iter(files) }))
}

pub async fn put(
    State(app): AppState,
    grant: Result<Grant>,
    Path(path): Path<String>,
    body: Body,
) -> JsonResult {
    let body = UploadBody::from(body);
    grant?.require_everywhere(Role::Admin)?;
    stored_path(&path)?;
    let upload = body.receive(&app).await?;
    schema::store_schemas(&app.store, [(path.clone(), upload.bytes)].into(), app.limits.max_file).await?;
    reply(json!({ "path": path }))
}

/// Fetches a schema and its imports into the folder.
pub async fn fetch(
    State(app): AppState,
    grant: Grant,
    Json(FetchRequest { url }): Json<FetchRequest>,
) -> JsonResult {
    grant.require_everywhere(Role::Admin)?;
    let limit = app.limits.max_file.min(schema::MAX_FETCHED_BYTES);
    let _memory = app.memory.reserve(2 * limit, 0).await?;
    let fetching = tokio::task::spawn_blocking(move || schema::fetch(&url, limit));
    let files = fetching.await?.map_err(|error| Error::bad_input(format!("{error:#}")))?;
    let paths: Vec<_> = files.keys().cloned().collect();
    paths.iter().try_for_each(|path| stored_path(path).map(drop))?;
    schema::store_schemas(&app.store, files, app.limits.max_file).await?;
    tracing::info!(files = paths.len(), "fetched a schema");
    reply(json!({ "files": paths }))
}

pub async fn delete(State(app): AppState, grant: Grant, Path(path): Path<String>) -> JsonResult {
    grant.require_everywhere(Role::Admin)?;
    match app.store.remove_schemas(&stored_path(path.trim_end_matches('/'))?).await? {
        true => reply(json!({ "path": path })),
        false => Err(Error::not_found(format!("there is no schema file or folder {path:?}"))),
    }
}

/// Checks a path from a request, and gives it the leading slash that stored paths have.
pub fn stored_path(path: &str) -> Result<String> {
    if path.len() > MAX_PATH_LEN {
        return Err(Error::bad_input(format!("a path must be of at most {MAX_PATH_LEN} bytes")));
    }
    path.split('/').try_for_each(names::check).map(|()| format!("/{path}"))
}
