//! The routes for the server's one folder of schema files.

use axum::body::Body;
use axum::extract::{Path, State};
use serde_json::{Value, json};

use super::{AppState, JsonResult, reply};
use crate::access::{Grant, Role};
use crate::error::{Error, Result};
use crate::http::upload::UploadBody;
use crate::names;

/// Finding a schema by the end of its path compares it with every file.
const MAX_FILES: usize = 10_000;
const MAX_PATH_LEN: usize = 1000;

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
    let stored = stored_path(&path)?;
    let upload = body.receive(&app).await?;
    // All the files are held in memory together, so the limit is on their sum.
    let others: Vec<_> =
        app.store.schemas().await?.into_iter().filter(|(other, _)| *other != stored).collect();
    let limit = app.limits.max_file;
    if others.iter().map(|(_, size)| *size as usize).sum::<usize>() + upload.bytes.len() > limit {
        return Err(Error::too_large("folder of schemas", limit));
    }
    if others.len() >= MAX_FILES {
        return Err(Error::bad_input(format!("the folder of schemas holds its limit of {MAX_FILES} files")));
    }
    app.store.put_schema(&stored, upload.bytes).await?;
    reply(json!({ "path": path }))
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
