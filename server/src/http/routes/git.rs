//! The routes for a project's git work tree, which are all for its admin.

use axum::Json;
use axum::extract::{Path, Query, State};
use serde::Deserialize;
use serde_json::json;

use super::{AppState, JsonResult, reply};
use crate::access::{Grant, Role};
use crate::checkout::Checkout;
use crate::error::{Error, ErrorKind, Result};
use crate::http::app::App;

#[derive(Deserialize)]
pub struct NewCommit {
    message: String,
}

#[derive(Deserialize)]
pub struct DiffQuery {
    path: String,
}

async fn checkout<'a>(app: &'a App, grant: &Grant, name: &str) -> Result<&'a Checkout> {
    let message = "this server has no work tree of the project. Start it with --checkout";
    app.checkout(&app.project(grant, Role::Admin, name).await?)
        .ok_or_else(|| Error::new(ErrorKind::WrongState, message))
}

pub async fn status(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    reply(json!(checkout(&app, &grant, &name).await?.status().await?))
}

pub async fn diff(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(query): Query<DiffQuery>,
) -> JsonResult {
    reply(json!({ "diff": checkout(&app, &grant, &name).await?.diff(query.path).await? }))
}

pub async fn commit(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Json(new): Json<NewCommit>,
) -> JsonResult {
    reply(json!(checkout(&app, &grant, &name).await?.commit(new.message).await?))
}

pub async fn pull(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    reply(json!(checkout(&app, &grant, &name).await?.pull().await?))
}

pub async fn push(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    reply(json!(checkout(&app, &grant, &name).await?.push().await?))
}
