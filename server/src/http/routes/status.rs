//! The routes that tell about the server and the caller's own token.

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use serde_json::json;

use super::{AppState, JsonResult, reply};
use crate::access::{Grant, Role};
use crate::error::Result;

pub async fn session(State(app): AppState, grant: Grant) -> JsonResult {
    let login = app.authenticator.needs_login();
    reply(json!({ "role": grant.role(), "login": login, "author": grant.fixed_author() }))
}

pub async fn health(State(app): AppState) -> JsonResult {
    app.store.ping().await?;
    reply(json!({ "status": "ok" }))
}

pub async fn metrics(State(app): AppState, grant: Grant) -> Result<impl IntoResponse> {
    grant.require_everywhere(Role::View)?;
    Ok((
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4")],
        app.metrics.render(app.rooms.count(), &app.memory),
    ))
}
