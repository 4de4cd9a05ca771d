//! The routes that go through all of a project's files.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;

use super::AppState;
use super::entries::Since;
use super::paging::PageSize;
use crate::access::{Grant, Role};
use crate::error::Result;
use crate::project;

#[derive(Deserialize)]
pub struct Page {
    #[serde(default)]
    after: String,
    #[serde(default)]
    limit: PageSize,
}

#[derive(Deserialize)]
pub struct SearchQuery {
    q: String,
    /// Asks for the case to match.
    case: Option<String>,
}

pub async fn search(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(SearchQuery { q, case }): Query<SearchQuery>,
    Query(Page { after, limit }): Query<Page>,
) -> Result<Response> {
    let (project, query) =
        (app.project(&grant, Role::View, &name).await?, project::Query::new(&q, case.is_some())?);
    let _turn = app.reads.turn(grant.credential()).await;
    Ok(Json(app.projects.search(&project, &query, &after, limit.items()).await?).into_response())
}

pub async fn changes(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(Since { since }): Query<Since>,
    Query(Page { after, limit }): Query<Page>,
) -> Result<Response> {
    let project = app.project(&grant, Role::View, &name).await?;
    let _turn = app.reads.turn(grant.credential()).await;
    Ok(Json(app.projects.edits_since(&project, since.into(), &after, limit.items()).await?).into_response())
}
