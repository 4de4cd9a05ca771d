//! The routes for the conflicts that pulls and saves have left in a document.

use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde_json::{Value, json};

use super::paging::PageQuery;
use super::{AppState, JsonResult, parse_id, reply};
use crate::access::{Grant, Role};
use crate::error::Result;
use crate::store::Conflict;

pub async fn list(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(page): Query<PageQuery>,
) -> JsonResult {
    let document = app.find(&grant, Role::View, &name).await?;
    let mut conflicts = app.store.conflicts(document.id, page.after.into(), page.limit.to_fetch()).await?;
    let next = page.truncate(&mut conflicts);
    let to_json = |Conflict { id, time, author, kind, anchors, ours, theirs, stands }| {
        json!({
            "id": id.to_string(), "time": time, "author": author, "kind": kind, "anchors": anchors,
            "ours": ours, "theirs": theirs, "stands": stands,
        })
    };
    reply(json!({ "conflicts": Value::from_iter(conflicts.into_iter().map(to_json)), "next": next }))
}

/// Repeating it is harmless, since two people may deal with one conflict.
pub async fn dismiss(
    State(app): AppState,
    grant: Grant,
    Path((name, id)): Path<(String, String)>,
) -> Result<StatusCode> {
    let document = app.find(&grant, Role::Edit, &name).await?;
    app.store.remove_conflict(document.id, parse_id("conflict", &id)?).await?;
    Ok(StatusCode::NO_CONTENT)
}
