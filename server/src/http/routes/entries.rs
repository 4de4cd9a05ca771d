//! The routes that list and rearrange a project's tree, and those of its trash.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::paging::PageQuery;
use super::{AppState, AuthorQuery, JsonResult, StatusResult, parse_id, reply};
use crate::access::{Grant, Role};
use crate::error::{Error, Result};
use crate::names;
use crate::project::Listing;
use crate::store::{Entry, Event};

#[derive(Deserialize)]
pub struct ListQuery {
    cursor: Option<String>,
}

#[derive(Deserialize)]
pub struct WithPath<T: Default> {
    #[serde(default)]
    path: T,
}

#[derive(Deserialize)]
pub struct Move {
    from: String,
    to: String,
}

#[derive(Deserialize)]
pub struct Adoption {
    document: String,
    path: String,
}

#[derive(Deserialize)]
pub struct Since {
    /// In Unix seconds. It is not a `u64`, since the databases would take a very large one for a negative number.
    #[serde(default)]
    pub since: u32,
}

fn entry_json(Entry { id, path, kind, size, modified, checksum, sequence }: &Entry) -> Value {
    json!({
        "id": id.to_string(), "path": path, "kind": kind, "size": size, "modified": modified,
        "checksum": checksum.to_string(), "sequence": sequence,
    })
}

fn event_json(Event { number, time, author, action, path, former_path }: &Event) -> Value {
    json!({ "id": number.to_string(), "time": time, "author": author, "action": action.name(), "path": path, "from": former_path })
}

/// Lists the whole tree. It is not split into pages, since a file that moved between two pages would seem to be
/// deleted.
pub async fn list(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(query): Query<ListQuery>,
) -> JsonResult {
    let project = app.project(&grant, Role::View, &name).await?;
    let _turn = app.listings.turn(grant.credential()).await;
    let Listing { is_complete, entries, cursor } =
        app.projects.listing(&project, query.cursor.as_deref()).await?;
    let entries = tokio::task::block_in_place(|| Value::from_iter(entries.iter().map(entry_json)));
    reply(
        json!({ "project": project.id.to_string(), "complete": is_complete, "cursor": cursor, "entries": entries }),
    )
}

pub async fn list_folder(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(WithPath { path }): Query<WithPath<String>>,
    Query(page): Query<PageQuery>,
) -> JsonResult {
    let project = app.project(&grant, Role::View, &name).await?;
    if !path.is_empty() && !app.projects.entry(&project, &path).await?.is_some_and(|entry| entry.is_folder())
    {
        return Err(Error::not_found(format!("the project has no folder {path:?}")));
    }
    let mut entries =
        app.store.entries_in(project.id, &path, page.after.into(), page.limit.to_fetch()).await?;
    let next = page.truncate(&mut entries);
    reply(json!({ "entries": Value::from_iter(entries.iter().map(entry_json)), "next": next }))
}

pub async fn add_folder(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(requested): Query<AuthorQuery>,
    Json(WithPath { path }): Json<WithPath<String>>,
) -> StatusResult {
    let project = app.project(&grant, Role::Edit, &name).await?;
    app.projects.add_folder(&project, &path, &grant.author(requested.author)?).await?;
    Ok((StatusCode::CREATED, Json(json!({ "path": path }))))
}

pub async fn move_path(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(requested): Query<AuthorQuery>,
    Json(Move { from, to }): Json<Move>,
) -> JsonResult {
    let project = app.project(&grant, Role::Edit, &name).await?;
    app.projects.move_path(&project, &from, &to, &grant.author(requested.author)?).await?;
    reply(json!({ "path": to }))
}

/// Moves a document that is in no project into this one. That gives everyone in the project access to it.
pub async fn adopt(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(requested): Query<AuthorQuery>,
    Json(Adoption { document, path }): Json<Adoption>,
) -> JsonResult {
    grant.require_everywhere(Role::Admin)?;
    names::check(&document)?;
    let (project, document) =
        (app.projects.find(&name).await?, app.find(&grant, Role::Admin, &document).await?);
    app.projects.adopt(&project, &document, &path, &grant.author(requested.author)?).await?;
    reply(json!({ "path": path }))
}

pub async fn events(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(Since { since }): Query<Since>,
    Query(page): Query<PageQuery>,
) -> JsonResult {
    let project = app.project(&grant, Role::View, &name).await?;
    let mut events =
        app.store.events_since(project.id, since.into(), page.after.into(), page.limit.to_fetch()).await?;
    let next = page.truncate(&mut events);
    reply(json!({ "events": Value::from_iter(events.iter().map(event_json)), "next": next }))
}

pub async fn list_trash(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(page): Query<PageQuery>,
) -> JsonResult {
    let project = app.project(&grant, Role::Edit, &name).await?;
    let mut events = app.store.trash(project.id, page.after.into(), page.limit.to_fetch()).await?;
    let next = page.truncate(&mut events);
    reply(json!({ "events": Value::from_iter(events.iter().map(event_json)), "next": next }))
}

pub async fn restore(
    State(app): AppState,
    grant: Grant,
    Path((name, id)): Path<(String, String)>,
    Query(requested): Query<AuthorQuery>,
    Query(WithPath { path }): Query<WithPath<Option<String>>>,
) -> JsonResult {
    let (project, id) = (app.project(&grant, Role::Edit, &name).await?, parse_id("deleted file", &id)?);
    reply(
        json!({ "path": app.projects.restore(&project, id, path, &grant.author(requested.author)?).await? }),
    )
}

pub async fn purge(
    State(app): AppState,
    grant: Grant,
    Path((name, id)): Path<(String, String)>,
) -> Result<StatusCode> {
    let project = app.project(&grant, Role::Admin, &name).await?;
    app.projects.purge(&project, parse_id("deleted file", &id)?).await?;
    Ok(StatusCode::NO_CONTENT)
}
