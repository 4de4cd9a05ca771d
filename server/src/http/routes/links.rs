//! The routes that list, make and revoke the share links of a document or a project.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{AppState, JsonResult, StatusResult, parse_id, reply};
use crate::access::{self, Grant, Role};
use crate::error::{Error, ErrorKind, Result};
use crate::http::app::App;
use crate::store::{Link, LinkScope, Signal};
use crate::{names, system};

/// The most that one document or project can have. They are listed without paging.
const MAX_LINKS: usize = 1000;

// Unknown fields are refused, or a mistyped `expiresIn` would give a link that never expires.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewLink {
    role: Role,
    expires_in: Option<u32>,
    author: Option<String>,
}

fn to_json(Link { id, role, author, created, expires, .. }: &Link) -> Value {
    json!({ "id": id.to_string(), "role": role, "author": author, "created": created, "expires": expires })
}

async fn of_document(app: &App, grant: &Grant, name: &str) -> Result<LinkScope> {
    Ok(LinkScope::Document(app.find(grant, Role::Admin, name).await?.id))
}

async fn of_project(app: &App, grant: &Grant, name: &str) -> Result<LinkScope> {
    Ok(LinkScope::Project(app.project(grant, Role::Admin, name).await?.id))
}

pub async fn list(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    list_links(&app, of_document(&app, &grant, &name).await?).await
}

pub async fn list_in_project(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    list_links(&app, of_project(&app, &grant, &name).await?).await
}

pub async fn create(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Json(new): Json<NewLink>,
) -> StatusResult {
    create_link(&app, of_document(&app, &grant, &name).await?, new).await
}

pub async fn create_in_project(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Json(new): Json<NewLink>,
) -> StatusResult {
    create_link(&app, of_project(&app, &grant, &name).await?, new).await
}

pub async fn revoke(
    State(app): AppState,
    grant: Grant,
    Path((name, id)): Path<(String, String)>,
) -> Result<StatusCode> {
    let document = app.find(&grant, Role::Admin, &name).await?.id;
    revoke_link(&app, LinkScope::Document(document), &id, &[document]).await
}

pub async fn revoke_in_project(
    State(app): AppState,
    grant: Grant,
    Path((name, id)): Path<(String, String)>,
) -> Result<StatusCode> {
    let project = app.project(&grant, Role::Admin, &name).await?.id;
    let entries = app.store.entries(project).await?;
    let documents: Vec<_> =
        entries.iter().filter(|entry| entry.is_document()).map(|entry| entry.id).collect();
    revoke_link(&app, LinkScope::Project(project), &id, &documents).await
}

async fn list_links(app: &App, scope: LinkScope) -> JsonResult {
    reply(json!({ "links": Value::from_iter(app.store.links(scope).await?.iter().map(to_json)) }))
}

async fn create_link(
    app: &App,
    scope: LinkScope,
    NewLink { role, expires_in, author }: NewLink,
) -> StatusResult {
    if role == Role::Admin {
        return Err(Error::bad_input("a link's role is view, comment or edit"));
    }
    names::check_text("author", author.as_deref().unwrap_or_default())?;
    if app.store.links(scope).await?.len() >= MAX_LINKS {
        let message = format!("a project or a document can have {MAX_LINKS} links; revoke some");
        return Err(Error::new(ErrorKind::WrongState, message));
    }
    let created = system::now();
    let expires = expires_in.map(|seconds| created + u64::from(seconds));
    let author = author.filter(|author| !author.is_empty());
    let link = Link { scope, id: system::random(), role, author, created, expires };
    let mut answer = to_json(&link);
    answer["token"] = access::issue_token(&app.store, &link).await?.into();
    tracing::info!(?scope, link = link.id, role = role.name(), "made a link");
    Ok((StatusCode::CREATED, Json(answer)))
}

/// `documents` are those that the link opens.
async fn revoke_link(app: &App, scope: LinkScope, id: &str, documents: &[u64]) -> Result<StatusCode> {
    let link = parse_id("link", id)?;
    if !app.store.remove_link(scope, link).await? {
        return Err(Error::not_found(format!("there is no link {id:?}")));
    }
    documents.iter().for_each(|&document| app.rooms.broadcast(document, Signal::Revoked));
    // Answer only once the rooms have the signal. From then on, this relay takes no edit that comes with the link.
    for &document in documents {
        if let Some(room) = app.rooms.get(document) {
            _ = room.flush().await;
        }
    }
    tracing::info!(?scope, link, "revoked a link");
    Ok(StatusCode::NO_CONTENT)
}
