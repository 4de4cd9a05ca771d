//! The routes that list, rename, duplicate and delete documents, and those of the trash.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use crdt_core::Doc;
use crdt_core::sync::relay::Cost;
use serde::Deserialize;
use serde_json::{Value, json};

use super::paging::{PageQuery, PageSize};
use super::{AppState, AuthorQuery, JsonResult, StatusResult, parse_id, reply};
use crate::access::{Grant, Role};
use crate::error::{Error, Result};
use crate::http::app::App;
use crate::http::preconditions::Preconditions;
use crate::http::work::turn_for;
use crate::room::create_document;
use crate::store::{Document, Signal};
use crate::{names, system};

#[derive(Deserialize)]
pub struct ListQuery {
    #[serde(default)]
    after: String,
    #[serde(default)]
    limit: PageSize,
}

#[derive(Deserialize)]
pub struct NewName<T> {
    pub name: T,
}

fn to_json(document: &Document) -> Value {
    let Document { id, name, created, modified, length, .. } = document;
    let mut json = json!({ "id": id.to_string(), "name": name, "created": created, "modified": modified, "length": length });
    if let Some(deleted) = document.deleted {
        json["deleted"] = deleted.into();
    }
    json
}

pub async fn list(
    State(app): AppState,
    grant: Grant,
    Query(ListQuery { after, limit }): Query<ListQuery>,
) -> JsonResult {
    grant.require_everywhere(Role::View)?;
    names::check_text("name", &after)?;
    let mut documents = app.store.list(&after, limit.to_fetch()).await?;
    let next = limit.truncate(&mut documents).map(|last| last.name.clone());
    reply(json!({ "documents": Value::from_iter(documents.iter().map(to_json)), "next": next }))
}

pub async fn rename(
    State(app): AppState,
    grant: Grant,
    Path(old): Path<String>,
    Query(requested): Query<AuthorQuery>,
    preconditions: Preconditions,
    Json(new): Json<NewName<String>>,
) -> JsonResult {
    if let Some((project, from)) = names::split_project(&old) {
        let project = app.project(&grant, Role::Edit, project).await?;
        let id = app.find(&grant, Role::Edit, &old).await?.id;
        preconditions.check_stored(old.clone(), || app.rooms.open(id)).await?;
        app.projects.move_path(&project, from, &new.name, &grant.author(requested.author)?).await?;
        return reply(json!({ "name": new.name }));
    }
    grant.require_everywhere(Role::Admin)?;
    let id = app.find(&grant, Role::Admin, &old).await?.id;
    preconditions.check_stored(old, || app.rooms.open(id)).await?;
    rename_or_restore(&app, id, &new.name).await
}

async fn rename_or_restore(app: &App, id: u64, name: &str) -> JsonResult {
    names::check_new_document(name)?;
    if !app.store.rename_or_restore(id, name).await? {
        return Err(Error::deleted());
    }
    app.rooms.broadcast(id, Signal::Changed);
    reply(json!({ "name": name }))
}

/// The copy gets the file and the bound schema, but no history and no links. A project's document is copied within
/// its project.
pub async fn duplicate(
    State(app): AppState,
    grant: Grant,
    Path(original): Path<String>,
    Query(requested): Query<AuthorQuery>,
    Json(NewName { name }): Json<NewName<String>>,
) -> StatusResult {
    let project = match names::split_project(&original) {
        Some((project, _)) => Some(app.project(&grant, Role::Edit, project).await?),
        None => grant.require_everywhere(Role::Edit).map(|()| None)?,
    };
    let (room, author) = (app.open(&grant, Role::View, &original).await?, grant.author(requested.author)?);
    let _turn = turn_for(&app.writes, &grant, room.state().await?.size).await;
    let id = if let Some(project) = project {
        let file = room.read_reserved(Cost::EXPORT, Doc::to_bytes).await?;
        let prepared = app.projects.prepare(&name, &file.value, &author).await?;
        app.projects.put_file(&project, prepared.file, None, &author).await?
    } else {
        let file = room.read_reserved(Cost::IMPORT, Doc::to_bytes).await?;
        create_document(&app.store, &app.limits, &name, &file.value, author, true).await?.0.site
    };
    if let Some(schema) = app.store.binding(room.id()).await? {
        app.store.bind(id, Some(&schema)).await?;
    }
    Ok((StatusCode::CREATED, Json(json!({ "name": name }))))
}

pub async fn delete(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    preconditions: Preconditions,
) -> JsonResult {
    let Document { id, .. } = app.find(&grant, Role::Admin, &name).await?;
    if names::split_project(&name).is_some() {
        return Err(Error::bad_input("a project's document is deleted through its project"));
    }
    preconditions.check_stored(name.clone(), || app.rooms.open(id)).await?;
    app.store.delete(id, system::now()).await?;
    app.rooms.broadcast(id, Signal::Changed);
    tracing::info!(document = id, name, "deleted");
    reply(json!({ "id": id.to_string() }))
}

pub async fn list_trash(State(app): AppState, grant: Grant, Query(page): Query<PageQuery>) -> JsonResult {
    grant.require_everywhere(Role::Admin)?;
    let mut documents = app.store.list_deleted(page.after.into(), page.limit.to_fetch()).await?;
    let next = page.truncate(&mut documents);
    reply(json!({ "documents": Value::from_iter(documents.iter().map(to_json)), "next": next }))
}

async fn find_in_trash(app: &App, grant: &Grant, id: &str) -> Result<Document> {
    grant.require_everywhere(Role::Admin)?;
    let document = app
        .store
        .get(parse_id("deleted document", id)?)
        .await?
        .filter(|document| document.deleted.is_some() && names::split_project(&document.name).is_none());
    document.ok_or_else(|| Error::not_found(format!("there is no deleted document {id:?}")))
}

pub async fn restore(
    State(app): AppState,
    grant: Grant,
    Path(id): Path<String>,
    Query(NewName { name }): Query<NewName<Option<String>>>,
) -> JsonResult {
    let document = find_in_trash(&app, &grant, &id).await?;
    rename_or_restore(&app, document.id, &name.unwrap_or(document.name)).await
}

pub async fn purge(State(app): AppState, grant: Grant, Path(id): Path<String>) -> Result<StatusCode> {
    app.store.purge(find_in_trash(&app, &grant, &id).await?.id).await?;
    Ok(StatusCode::NO_CONTENT)
}
