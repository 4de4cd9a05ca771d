//! The routes for comments and suggestions, and the steps that they share.

pub mod accept;
pub mod files;
mod json;
pub mod threads;

use std::sync::Arc;

use axum::extract::{FromRequestParts, Path, Query};
use axum::http::Uri;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use crdt_core::Doc;
use crdt_core::review::{Actor, Threads, key_of};
use crdt_core::sync::relay::Cost;
use serde::Deserialize;
use tokio::task::block_in_place;

use super::{AuthorQuery, parse_id};
use crate::access::{Grant, Role};
use crate::error::{Error, Result};
use crate::http::app::App;
use crate::http::work::{Answer, turn_for};
use crate::room::Room;
use crate::system;

#[derive(Deserialize)]
struct ReviewPath {
    name: String,
    id: Option<String>,
    comment: Option<String>,
}

/// What every request that changes threads has.
pub struct ReviewRequest {
    app: Arc<App>,
    grant: Grant,
    path: ReviewPath,
    author: Option<String>,
}

impl FromRequestParts<Arc<App>> for ReviewRequest {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, Response> {
        let (grant, Path(path), Query(AuthorQuery { author })) =
            <(Grant, Path<_>, Query<_>)>::from_request_parts(parts, app)
                .await
                .map_err(IntoResponse::into_response)?;
        Ok(Self { app: app.clone(), grant, path, author })
    }
}

impl ReviewRequest {
    async fn open(&self, role: Role) -> Result<(Arc<Room>, Actor)> {
        let room = self.app.open(&self.grant, role, &self.path.name).await?;
        let actor = actor(&self.app, &self.grant, room.id(), self.grant.author(self.author.clone())?).await?;
        Ok((room, actor))
    }

    fn thread(&self) -> Result<u64> {
        parse_id("thread", self.path.id.as_deref().unwrap_or_default())
    }

    fn comment(&self) -> Result<u64> {
        parse_id("comment", self.path.comment.as_deref().unwrap_or_default())
    }
}

async fn actor(app: &App, grant: &Grant, document: u64, name: String) -> Result<Actor> {
    let rights = grant.rights(0, key_of(&name), &app.limits);
    Ok(rights.actor(app.name_in_threads(grant, document, &name).await?, system::now())?)
}

/// As `App::read_copy`, with the document's threads.
async fn read_copy(
    app: &App,
    grant: &Grant,
    room: &Room,
    uri: &Uri,
    cost: Cost,
    read: impl FnOnce(&Doc, &Threads) -> Result<Vec<u8>>,
) -> Result<Answer, Error> {
    let state = room.state().await?;
    let make = async {
        let copy = room.copy_with_threads(cost).await?;
        let answer = block_in_place(|| {
            copy.try_map(|(doc, threads)| app.answer(read(&doc, &threads)?, doc.version()))
        });
        answer.map(|answer| answer.value)
    };
    let request = format!("{} {uri}", state.threads_revision);
    app.answers.get(state, &request, turn_for(&app.reads, grant, state.size), make).await
}
