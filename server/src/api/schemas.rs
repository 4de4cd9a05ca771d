//! The server's one folder of schema files.

use axum::body::Body;
use axum::extract::{Path, State};
use serde_json::{Value, json};

use super::upload::Incoming;
use super::{Reply, Shared, reply};
use crate::access::{Grant, Role};
use crate::failure::{Failure, Result};
use crate::names;

const MOST_FILES: usize = 10_000;

pub async fn list(State(app): Shared, _: Grant) -> Reply {
    let files =
        app.store.schemas().await?.into_iter().map(|(path, size)| json!({ "path": path[1..], "size": size }));
    reply(json!({ "files": Value::from_iter(files) }))
}

pub async fn put(State(app): Shared, grant: Result<Grant>, Path(path): Path<String>, body: Body) -> Reply {
    let incoming = Incoming::from(body);
    grant?.allow_everywhere(Role::Admin)?;
    let stored = absolute(&path)?;
    let upload = incoming.receive(&app).await?;
    // All of them are held in memory together.
    let others: Vec<_> =
        app.store.schemas().await?.into_iter().filter(|(other, _)| *other != stored).collect();
    let limit = app.options.limits.max_file;
    if others.iter().map(|(_, size)| *size as usize).sum::<usize>() + upload.bytes.len() > limit {
        return Err(Failure::too_large("folder of schemas", limit));
    }
    if others.len() >= MOST_FILES {
        return Err(Failure::bad_request(format!(
            "the folder of schemas holds its limit of {MOST_FILES} files"
        )));
    }
    app.store.put_schema(&stored, upload.bytes).await?;
    reply(json!({ "path": path }))
}

pub async fn delete(State(app): Shared, grant: Grant, Path(path): Path<String>) -> Reply {
    grant.allow_everywhere(Role::Admin)?;
    match app.store.remove_schemas(&absolute(path.trim_end_matches('/'))?).await? {
        true => reply(json!({ "path": path })),
        false => Err(Failure::not_found(format!("there is no schema file or folder {path:?}"))),
    }
}

/// A path as the library has it.
pub fn absolute(path: &str) -> Result<String> {
    if path.len() > 1000 {
        return Err(Failure::bad_request("a path must be of at most 1000 bytes"));
    }
    path.split('/').try_for_each(names::check).map(|()| format!("/{path}"))
}
