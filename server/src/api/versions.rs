//! Named versions, and going back to a version.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::response::Response;
use crdt_core::Doc;
use serde::Deserialize;
use serde_json::json;

use super::files::{self, Form};
use super::{Page, Reply, Shared, Signature, reply};
use crate::access::{Grant, Role};
use crate::app::App;
use crate::failure::{Failure, Result};
use crate::store::NamedVersion;
use crate::{names, world};

type Labelled = Path<(String, String)>;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Target {
    Version(String),
    Label(String),
}

pub async fn list(
    State(app): Shared,
    grant: Grant,
    Path(name): Path<String>,
    Query(page): Query<Page>,
) -> Reply {
    let document = app.find(&grant, Role::View, &name).await?;
    let mut versions = app.store.versions(document.id, page.after.into(), page.limit.to_fetch()).await?;
    let next = page.next(&mut versions);
    reply(json!({ "versions": versions, "next": next }))
}

fn unknown(label: &str) -> Failure {
    Failure::not_found(format!("there is no version named {label:?}"))
}

async fn file(app: &App, document: u64, label: &str) -> Result<Vec<u8>> {
    names::check(label)?;
    app.store.version_file(document, label).await?.ok_or_else(|| unknown(label))
}

pub async fn get(
    State(app): Shared,
    grant: Grant,
    Path((name, label)): Labelled,
    Query(form): Query<Form>,
) -> Result<Response> {
    let document = app.find(&grant, Role::View, &name).await?;
    let mut bytes = file(&app, document.id, &label).await?;
    if form.text.is_some() {
        bytes = tokio::task::block_in_place(|| crdt_core::decode(&bytes).map(String::from))?.into();
    }
    Ok(files::file_response(app.downloads.hold(bytes)?, form.text.is_some()))
}

pub async fn name(
    State(app): Shared,
    grant: Grant,
    Path((name, label)): Labelled,
    Query(form): Query<Form>,
    Query(signature): Query<Signature>,
) -> Result<(StatusCode, Json<NamedVersion>)> {
    let room = app.open(&grant, Role::Edit, &name).await?;
    names::check(&label)?;
    let limit = app.options.limits.max_versions;
    if app.store.count_versions(room.id).await? >= limit {
        let error = format!("this document has its limit of {limit} named versions");
        return Err(Failure::new(StatusCode::INSUFFICIENT_STORAGE, error));
    }
    let (file, version) =
        room.read(move |doc| files::at(doc, form.version.as_deref(), Doc::to_bytes)).await?;
    let named = NamedVersion {
        label,
        version: version.to_string(),
        author: grant.sign(signature.author)?,
        time: world::now(),
    };
    app.store.add_version(room.id, &named, file).await?;
    Ok((StatusCode::CREATED, Json(named)))
}

/// This is the one thing done to a document that cannot be undone, so an editor may not do it.
pub async fn remove(State(app): Shared, grant: Grant, Path((name, label)): Labelled) -> Result<StatusCode> {
    let document = app.find(&grant, Role::Admin, &name).await?;
    names::check(&label)?;
    app.store
        .remove_version(document.id, &label)
        .await?
        .then_some(StatusCode::NO_CONTENT)
        .ok_or_else(|| unknown(&label))
}

pub async fn restore(
    State(app): Shared,
    grant: Grant,
    Path(name): Path<String>,
    Query(signature): Query<Signature>,
    Json(target): Json<Target>,
) -> Reply {
    let room = app.open(&grant, Role::Edit, &name).await?;
    let file = match target {
        Target::Version(version) => {
            room.read(move |doc| files::at(doc, Some(&version), Doc::to_bytes)).await?.0
        }
        Target::Label(label) => file(&app, room.id, &label).await?,
    };
    room.write(grant.sign(signature.author)?, app.options.limits.max_history, move |doc| {
        reply(files::written(doc.set_bytes(&file)?, doc.version()))
    })
    .await
}
