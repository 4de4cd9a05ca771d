//! Share links.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Reply, Shared, parse, reply};
use crate::access::{self, Grant, Role};
use crate::failure::{Failure, Result};
use crate::room::Need;
use crate::store::{Link, Signal};
use crate::{names, world};

const MAX_LINKS: usize = 1000;

// A misspelt expiry must not give a link that never expires.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Wish {
    role: Role,
    expires_in: Option<u32>,
    author: Option<String>,
}

pub async fn list(State(app): Shared, grant: Grant, Path(name): Path<String>) -> Reply {
    let document = app.find(&grant, Role::Admin, &name).await?;
    reply(json!({ "links": app.store.links(document.id).await? }))
}

pub async fn create(
    State(app): Shared,
    grant: Grant,
    Path(name): Path<String>,
    Json(Wish { role, expires_in, author }): Json<Wish>,
) -> Result<(StatusCode, Json<Value>)> {
    let document = app.find(&grant, Role::Admin, &name).await?.id;
    if role == Role::Admin {
        return Err(Failure::bad_request("a link's role is view or edit"));
    }
    names::check_text("author", author.as_deref().unwrap_or_default())?;
    if app.store.links(document).await?.len() >= MAX_LINKS {
        return Err(Failure::new(
            StatusCode::CONFLICT,
            format!("a document can have {MAX_LINKS} links; revoke some"),
        ));
    }
    let created = world::now();
    let expires = expires_in.map(|seconds| created + u64::from(seconds));
    let author = author.filter(|author| !author.is_empty());
    let link = Link { document: Some(document), id: world::random(), role, author, created, expires };
    let mut answer = json!(link);
    answer["token"] = access::issue(&app.store, &link).await?.into();
    tracing::info!(document, link = link.id, role = role.name(), "made a link");
    Ok((StatusCode::CREATED, Json(answer)))
}

pub async fn revoke(
    State(app): Shared,
    grant: Grant,
    Path((name, id)): Path<(String, String)>,
) -> Result<StatusCode> {
    let (document, link) = (app.find(&grant, Role::Admin, &name).await?.id, parse("link", &id)?);
    if !app.store.remove_link(document, link).await? {
        return Err(Failure::not_found(format!("there is no link {id:?}")));
    }
    app.signal(document, Signal::Revoked);
    // Once the room has heard, this relay takes no more edits under the link.
    _ = app.rooms.open(&app, document).run(Need::Nothing, |_, _| (), |(), _, _| ()).await;
    tracing::info!(document, link, "revoked a link");
    Ok(StatusCode::NO_CONTENT)
}
