//! The routes that list, make and revoke share links.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{AppState, JsonResult, parse_id, reply};
use crate::access::{self, Grant, Role};
use crate::error::{Error, ErrorKind, Result};
use crate::store::{Link, Signal};
use crate::{names, system};

/// The most that one document can have. They are listed without paging.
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

pub async fn list(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    let document = app.find(&grant, Role::Admin, &name).await?;
    let links = app.store.links(document.id).await?;
    reply(json!({ "links": Value::from_iter(links.iter().map(to_json)) }))
}

pub async fn create(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Json(NewLink { role, expires_in, author }): Json<NewLink>,
) -> Result<(StatusCode, Json<Value>)> {
    let document = app.find(&grant, Role::Admin, &name).await?.id;
    if role == Role::Admin {
        return Err(Error::bad_input("a link's role is view or edit"));
    }
    names::check_text("author", author.as_deref().unwrap_or_default())?;
    if app.store.links(document).await?.len() >= MAX_LINKS {
        return Err(Error::new(
            ErrorKind::WrongState,
            format!("a document can have {MAX_LINKS} links; revoke some"),
        ));
    }
    let created = system::now();
    let expires = expires_in.map(|seconds| created + u64::from(seconds));
    let author = author.filter(|author| !author.is_empty());
    let link = Link { document: Some(document), id: system::random(), role, author, created, expires };
    let mut answer = to_json(&link);
    answer["token"] = access::issue_token(&app.store, &link).await?.into();
    tracing::info!(document, link = link.id, role = role.name(), "made a link");
    Ok((StatusCode::CREATED, Json(answer)))
}

pub async fn revoke(
    State(app): AppState,
    grant: Grant,
    Path((name, id)): Path<(String, String)>,
) -> Result<StatusCode> {
    let (document, link) = (app.find(&grant, Role::Admin, &name).await?.id, parse_id("link", &id)?);
    if !app.store.remove_link(document, link).await? {
        return Err(Error::not_found(format!("there is no link {id:?}")));
    }
    app.rooms.broadcast(document, Signal::Revoked);
    // Answer only once the room has the signal. From then on, this relay takes no edit that comes with the link.
    _ = app.rooms.open(document).flush().await;
    tracing::info!(document, link, "revoked a link");
    Ok(StatusCode::NO_CONTENT)
}
