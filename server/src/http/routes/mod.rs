//! The table of the API's routes. Their handlers are in this folder, in one file for each subject.
//!
//! `../openapi.json` describes every route. The tests fail if it lacks one, or if any answer differs from it.

mod documents;
mod entries;
mod files;
mod git;
mod history;
mod links;
mod mend;
mod paging;
mod project_files;
mod projects;
mod put;
mod review;
mod schemas;
mod search;
mod status;
mod validity;
mod versions;

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::{StatusCode, Uri, header};
use axum::routing::{MethodRouter, delete, get, post, put};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::Value;
use tower_http::timeout::TimeoutLayer;

use self::review::{accept, threads};
use super::app::App;
use super::socket;
use crate::error::{Error, Result};

const OPENAPI: &str = include_str!("../openapi.json");

/// A load balancer has to learn within seconds that the database hangs.
const HEALTH_TIMEOUT: Duration = Duration::from_secs(4);

/// A comment or a suggestion is longer than other JSON, the more so if its characters are escaped.
const REVIEW_BODY: DefaultBodyLimit = DefaultBodyLimit::max(1 << 20);

fn routes() -> Vec<(&'static str, MethodRouter<Arc<App>>)> {
    vec![
        ("/api/session", get(status::session)),
        ("/api/docs", get(documents::list)),
        ("/api/docs/{name}", get(files::get).put(put::put).delete(documents::delete)),
        ("/api/docs/{name}/snapshot", get(files::snapshot)),
        ("/api/docs/{name}/rename", post(documents::rename)),
        ("/api/docs/{name}/duplicate", post(documents::duplicate)),
        ("/api/docs/{name}/changes", get(history::list)),
        ("/api/docs/{name}/changes/{id}", get(history::show)),
        ("/api/docs/{name}/changes/{id}/preview", get(history::preview)),
        ("/api/docs/{name}/changes/{id}/undo", post(history::undo)),
        ("/api/docs/{name}/changes/{id}/redo", post(history::redo)),
        ("/api/docs/{name}/undo-since", post(history::undo_since)),
        ("/api/docs/{name}/authors", get(history::authors)),
        ("/api/docs/{name}/blame", get(history::blame)),
        ("/api/docs/{name}/collect", post(history::collect)),
        ("/api/docs/{name}/versions", get(versions::list)),
        (
            "/api/docs/{name}/versions/{label}",
            get(versions::get).put(versions::create).delete(versions::remove),
        ),
        ("/api/docs/{name}/restore", post(versions::restore)),
        ("/api/docs/{name}/links", get(links::list).post(links::create)),
        ("/api/docs/{name}/links/{id}", delete(links::revoke)),
        ("/api/docs/{name}/schema", put(validity::bind)),
        ("/api/docs/{name}/validity", get(validity::report)),
        ("/api/docs/{name}/clash", get(validity::causes)),
        ("/api/docs/{name}/valid", get(validity::last_valid)),
        ("/api/docs/{name}/grammar", get(validity::grammar)),
        ("/api/docs/{name}/threads", get(threads::list).post(threads::start).layer(REVIEW_BODY)),
        ("/api/docs/{name}/threads/accept", post(accept::accept_many).layer(REVIEW_BODY)),
        ("/api/docs/{name}/threads/reject", post(accept::reject_many).layer(REVIEW_BODY)),
        ("/api/docs/{name}/threads/preview", post(accept::preview).layer(REVIEW_BODY)),
        ("/api/docs/{name}/threads/{id}", get(threads::show).delete(threads::withdraw)),
        ("/api/docs/{name}/threads/{id}/accept", post(accept::accept)),
        ("/api/docs/{name}/threads/{id}/reject", post(threads::reject)),
        ("/api/docs/{name}/threads/{id}/resolve", post(threads::resolve)),
        ("/api/docs/{name}/threads/{id}/reopen", post(threads::reopen)),
        ("/api/docs/{name}/threads/{id}/comments", post(threads::add_comment).layer(REVIEW_BODY)),
        (
            "/api/docs/{name}/threads/{id}/comments/{comment}",
            put(threads::edit_comment).delete(threads::delete_comment).layer(REVIEW_BODY),
        ),
        ("/api/mend", post(mend::diagnose)),
        ("/api/projects", get(projects::list)),
        ("/api/projects/{project}", get(projects::show).put(projects::create).delete(projects::delete)),
        (
            "/api/projects/{project}/files/{*path}",
            get(project_files::get).put(project_files::put).delete(project_files::delete),
        ),
        ("/api/projects/{project}/zip", get(project_files::zip)),
        ("/api/projects/{project}/entries", get(entries::list)),
        ("/api/projects/{project}/folders", get(entries::list_folder).post(entries::add_folder)),
        ("/api/projects/{project}/move", post(entries::move_path)),
        ("/api/projects/{project}/adopt", post(entries::adopt)),
        ("/api/projects/{project}/events", get(entries::events)),
        ("/api/projects/{project}/trash", get(entries::list_trash)),
        ("/api/projects/{project}/trash/{id}", delete(entries::purge)),
        ("/api/projects/{project}/trash/{id}/restore", post(entries::restore)),
        ("/api/projects/{project}/search", get(search::search)),
        ("/api/projects/{project}/changes", get(search::changes)),
        ("/api/projects/{project}/news", get(threads::news)),
        ("/api/projects/{project}/validity", get(validity::of_project)),
        ("/api/projects/{project}/links", get(links::list_in_project).post(links::create_in_project)),
        ("/api/projects/{project}/links/{id}", delete(links::revoke_in_project)),
        ("/api/projects/{project}/status", get(git::status)),
        ("/api/projects/{project}/diff", get(git::diff)),
        ("/api/projects/{project}/commit", post(git::commit)),
        ("/api/projects/{project}/pull", post(git::pull)),
        ("/api/projects/{project}/push", post(git::push)),
        ("/api/deleted-projects", get(projects::list_trash)),
        ("/api/deleted-projects/{id}", delete(projects::purge)),
        ("/api/deleted-projects/{id}/restore", post(projects::restore)),
        ("/api/schemas", get(schemas::list)),
        ("/api/schemas/{*path}", put(schemas::put).delete(schemas::delete)),
        ("/api/fetch-schema", post(schemas::fetch)),
        ("/api/trash", get(documents::list_trash)),
        ("/api/trash/{id}", delete(documents::purge)),
        ("/api/trash/{id}/restore", post(documents::restore)),
        ("/api/openapi.json", get(([(header::CONTENT_TYPE, "application/json")], OPENAPI))),
        ("/ws/{*name}", get(socket::upgrade)),
        (
            "/healthz",
            get(status::health)
                .layer(TimeoutLayer::with_status_code(StatusCode::SERVICE_UNAVAILABLE, HEALTH_TIMEOUT)),
        ),
        ("/metrics", get(status::metrics)),
    ]
}

pub fn router() -> Router<Arc<App>> {
    routes().into_iter().fold(Router::new(), |router, (path, methods)| router.route(path, methods))
}

/// Turns `/api/projects/P/files/PATH/-/REST` into `/api/docs/P%2FPATH/REST`, so that a project's document has every
/// route that any other has. No part of a path can be a lone hyphen.
pub fn forward_to_document(uri: &mut Uri) {
    let forwarded = || {
        let (project, rest) = uri.path().strip_prefix("/api/projects/")?.split_once('/')?;
        let (path, route) = rest.strip_prefix("files/")?.split_once("/-/")?;
        let query = uri.query().map_or_else(String::new, |query| format!("?{query}"));
        format!("/api/docs/{project}%2F{}/{route}{query}", path.replace('/', "%2F")).parse().ok()
    };
    if let Some(forwarded) = forwarded() {
        *uri = forwarded;
    }
}

type AppState = State<Arc<App>>;

/// What most handlers return. Ids go into it as strings, since JavaScript's numbers cannot hold 64 bits.
type JsonResult = Result<Json<Value>>;
/// The same, from a handler that may answer 201.
type StatusResult = Result<(StatusCode, Json<Value>)>;

fn reply(value: Value) -> JsonResult {
    Ok(Json(value))
}

/// The `?author=` of a write: the name for the change, unless the token fixes one.
#[derive(Deserialize)]
struct AuthorQuery {
    author: Option<String>,
}

/// Parses the id of a `what`. A malformed id gets the same 404 as an unknown one, since ids are opaque to clients.
fn parse_id<T: FromStr>(what: &str, text: &str) -> Result<T> {
    text.parse().map_err(|_| Error::not_found(format!("there is no {what} {text:?}")))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_description_has_the_paths_of_the_router() {
        let description: Value = serde_json::from_str(OPENAPI).unwrap();
        let described: BTreeSet<_> = description["paths"].as_object().unwrap().keys().cloned().collect();
        assert_eq!(described, routes().iter().map(|(path, _)| path.replace('*', "")).collect());
    }
}
