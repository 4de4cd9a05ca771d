//! Listing, renaming, duplicating and deleting documents, and the way back from a delete.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Page, PageSize, Reply, Shared, Signature, parse, reply};
use crate::access::{Grant, Role};
use crate::app::App;
use crate::failure::{Failure, Result};
use crate::store::{Document, Signal};
use crate::{names, world};

#[derive(Deserialize)]
pub struct Listing {
    #[serde(default)]
    after: String,
    #[serde(default)]
    limit: PageSize,
}

#[derive(Deserialize)]
pub struct Named<T> {
    name: T,
}

pub async fn list(
    State(app): Shared,
    grant: Grant,
    Query(Listing { after, limit }): Query<Listing>,
) -> Reply {
    grant.allow_everywhere(Role::View)?;
    names::check_text("name", &after)?;
    let mut documents = app.store.list(&after, limit.to_fetch()).await?;
    let next = limit.cut(&mut documents).map(|last| last.name.clone());
    reply(json!({ "documents": documents, "next": next }))
}

pub async fn rename(
    State(app): Shared,
    grant: Grant,
    Path(old): Path<String>,
    Json(new): Json<Named<String>>,
) -> Reply {
    grant.allow_everywhere(Role::Admin)?;
    place(&app, app.find(&grant, Role::Admin, &old).await?.id, &new.name).await
}

async fn place(app: &App, id: u64, name: &str) -> Reply {
    names::check(name)?;
    if !app.store.place(id, name).await? {
        return Err(Failure::deleted());
    }
    app.signal(id, Signal::Changed);
    reply(json!({ "name": name }))
}

/// The copy has the file, and none of the history or links.
pub async fn duplicate(
    State(app): Shared,
    grant: Grant,
    Path(original): Path<String>,
    Query(signature): Query<Signature>,
    Json(Named { name }): Json<Named<String>>,
) -> Result<(StatusCode, Json<Value>)> {
    grant.allow_everywhere(Role::Edit)?;
    let room = app.open(&grant, Role::View, &original).await?;
    app.create(&name, &room.read(|doc| Ok(doc.to_bytes())).await?, grant.sign(signature.author)?).await?;
    if let Some(schema) = app.store.binding(room.id).await? {
        app.store.bind(app.find(&grant, Role::Edit, &name).await?.id, Some(&schema)).await?;
    }
    Ok((StatusCode::CREATED, Json(json!({ "name": name }))))
}

pub async fn delete(State(app): Shared, grant: Grant, Path(name): Path<String>) -> Reply {
    let Document { id, .. } = app.find(&grant, Role::Admin, &name).await?;
    app.store.delete(id, world::now()).await?;
    app.signal(id, Signal::Changed);
    tracing::info!(document = id, name, "deleted");
    reply(json!({ "id": id.to_string() }))
}

pub async fn trash(State(app): Shared, grant: Grant, Query(page): Query<Page>) -> Reply {
    grant.allow_everywhere(Role::Admin)?;
    let mut documents = app.store.list_deleted(page.after.into(), page.limit.to_fetch()).await?;
    let next = page.next(&mut documents);
    reply(json!({ "documents": documents, "next": next }))
}

async fn in_trash(app: &App, grant: &Grant, id: &str) -> Result<Document> {
    grant.allow_everywhere(Role::Admin)?;
    let document =
        app.store.get(parse("deleted document", id)?).await?.filter(|document| document.deleted.is_some());
    document.ok_or_else(|| Failure::not_found(format!("there is no deleted document {id:?}")))
}

pub async fn restore(
    State(app): Shared,
    grant: Grant,
    Path(id): Path<String>,
    Query(Named { name }): Query<Named<Option<String>>>,
) -> Reply {
    let document = in_trash(&app, &grant, &id).await?;
    place(&app, document.id, &name.unwrap_or(document.name)).await
}

pub async fn purge(State(app): Shared, grant: Grant, Path(id): Path<String>) -> Result<StatusCode> {
    app.store.purge(in_trash(&app, &grant, &id).await?.id).await?;
    Ok(StatusCode::NO_CONTENT)
}
