//! The routes. `openapi.json` describes them, and a test holds it to this table.

mod catalogue;
mod files;
mod history;
mod links;
mod schemas;
mod upload;
mod validity;
mod versions;

use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderName, HeaderValue, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, delete, get, post, put};
use axum::{Router, middleware};
use serde::{Deserialize, Serializer};
use serde_json::{Value, json};

use crate::access::{Grant, guard};
use crate::app::App;
use crate::failure::{Failure, Result};
use crate::{assets, socket};

const OPENAPI: &str = include_str!("openapi.json");
const MAX_JSON: usize = 16 * 1024;

type Shared = State<Arc<App>>;
type Reply = Result<axum::Json<Value>>;

fn routes() -> Vec<(&'static str, MethodRouter<Arc<App>>)> {
    vec![
        ("/api/session", get(session)),
        ("/api/docs", get(catalogue::list)),
        ("/api/docs/{name}", get(files::get).put(files::put).delete(catalogue::delete)),
        ("/api/docs/{name}/snapshot", get(files::snapshot)),
        ("/api/docs/{name}/rename", post(catalogue::rename)),
        ("/api/docs/{name}/duplicate", post(catalogue::duplicate)),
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
            get(versions::get).put(versions::name).delete(versions::remove),
        ),
        ("/api/docs/{name}/restore", post(versions::restore)),
        ("/api/docs/{name}/links", get(links::list).post(links::create)),
        ("/api/docs/{name}/links/{id}", delete(links::revoke)),
        ("/api/docs/{name}/schema", put(validity::bind)),
        ("/api/docs/{name}/validity", get(validity::report)),
        ("/api/docs/{name}/clash", get(validity::clash)),
        ("/api/docs/{name}/valid", get(validity::last_valid)),
        ("/api/docs/{name}/grammar", get(validity::grammar)),
        ("/api/schemas", get(schemas::list)),
        ("/api/schemas/{*path}", put(schemas::put).delete(schemas::delete)),
        ("/api/trash", get(catalogue::trash)),
        ("/api/trash/{id}", delete(catalogue::purge)),
        ("/api/trash/{id}/restore", post(catalogue::restore)),
        ("/api/openapi.json", get(([(header::CONTENT_TYPE, "application/json")], OPENAPI))),
        ("/ws/{name}", get(socket::upgrade)),
        ("/healthz", get(health)),
        ("/metrics", get(metrics)),
    ]
}

pub fn router(app: Arc<App>) -> Router {
    let api = routes().into_iter().fold(Router::new(), |router, (path, methods)| router.route(path, methods));
    api.layer(middleware::map_response(sandbox))
        .layer(DefaultBodyLimit::max(MAX_JSON))
        .merge(assets::routes())
        .layer(middleware::from_fn_with_state(app.clone(), guard::guard))
        .layer(guard::cors(app.clone()))
        .with_state(app)
}

/// A stored SVG or XHTML file that is opened by its URL can run nothing and load nothing.
async fn sandbox(mut response: Response) -> Response {
    for (name, value) in [
        (
            header::CONTENT_SECURITY_POLICY,
            "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:",
        ),
        (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
        (header::CACHE_CONTROL, "private, no-cache"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

async fn session(State(app): Shared, grant: Grant) -> Reply {
    reply(json!({ "role": grant.role, "login": app.options.needs_login(), "author": grant.author }))
}

async fn health(State(app): Shared) -> Reply {
    app.store.format().await?;
    reply(json!({ "status": "ok" }))
}

async fn metrics(State(app): Shared, grant: Grant) -> Result<impl IntoResponse> {
    grant.allow_everywhere(crate::access::Role::View)?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], app.metrics.render(app.rooms.len())))
}

fn reply(value: Value) -> Reply {
    Ok(axum::Json(value))
}

/// The name that a write asks to be signed with.
#[derive(Deserialize)]
struct Signature {
    author: Option<String>,
}

/// How many items a page has.
#[derive(Clone, Copy, Deserialize)]
struct PageSize(u64);

impl Default for PageSize {
    fn default() -> Self {
        Self(100)
    }
}

impl PageSize {
    /// One more than a page, which shows whether there is a next.
    fn to_fetch(self) -> u64 {
        self.0.clamp(1, 1000) + 1
    }

    /// Cuts fetched items down to a page, and gives its last if more follow.
    fn cut<T>(self, items: &mut Vec<T>) -> Option<&T> {
        let size = self.to_fetch() as usize - 1;
        let more = items.len() > size;
        items.truncate(size);
        items.last().filter(|_| more)
    }
}

/// A page of a list whose cursor is a count.
#[derive(Deserialize)]
struct Page {
    #[serde(default)]
    after: u32,
    #[serde(default)]
    limit: PageSize,
}

impl Page {
    fn next<T>(&self, items: &mut Vec<T>) -> Option<u64> {
        self.limit.cut(items).is_some().then(|| u64::from(self.after) + items.len() as u64)
    }
}

/// Reads an id. One that is malformed names nothing, like one that is unknown.
fn parse<T: FromStr>(what: &str, text: &str) -> Result<T> {
    text.parse().map_err(|_| Failure::not_found(format!("there is no {what} {text:?}")))
}

/// Ids are strings in JSON, since JavaScript's numbers are too short for them.
pub fn as_text<S: Serializer>(id: &impl Display, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(id)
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
