//! The routes that list threads, start them, write in them, and set their state.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, Uri};
use axum::response::Response;
use crdt_core::review::{self, Command, Locator, Place, Subject, Thread, Threads};
use crdt_core::sync::relay::{Cost, Relay};
use crdt_core::{Doc, Patch};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{ReviewRequest, json, read_copy};
use crate::access::{Grant, Role};
use crate::error::{Error, Result};
use crate::http::preconditions::Preconditions;
use crate::http::routes::paging::PageSize;
use crate::http::routes::{AppState, JsonResult, StatusResult, parse_id, reply};
use crate::store::ThreadNews;
use crate::system;

/// A thread is news for this long after the last thing that was done in it.
const NEWS_SECONDS: u64 = 90 * 86_400;

#[derive(Deserialize)]
pub struct ListQuery {
    state: Option<String>,
    kind: Option<String>,
    by: Option<String>,
}

#[derive(Deserialize)]
pub struct NewsQuery {
    author: Option<String>,
    #[serde(default)]
    limit: PageSize,
}

#[derive(Deserialize)]
pub struct Edit {
    from: usize,
    to: usize,
    text: String,
}

// Unknown fields are refused, or a mistyped `replacement` would give a comment in place of a suggestion.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewThread {
    from: Option<usize>,
    to: Option<usize>,
    #[serde(default)]
    text: String,
    replacement: Option<String>,
    replacements: Option<Vec<Edit>>,
}

#[derive(Deserialize)]
pub struct NewComment {
    text: String,
}

/// The threads in the order of the text, with the detached ones last. Their total size is limited, so there are no pages.
pub async fn list(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(filter): Query<ListQuery>,
    uri: Uri,
) -> Result<Response> {
    let is_wanted = |thread: &Thread| {
        let is = |wanted: &Option<String>, own: &str| wanted.as_ref().is_none_or(|wanted| wanted == own);
        !thread.is_deleted()
            && is(&filter.state, thread.state.name())
            && is(&filter.kind, thread.subject.kind())
            && is(&filter.by, &thread.started.name)
    };
    let list = |doc: &Doc, threads: &Threads| {
        let (locator, all) = (Locator::new(doc), threads.since(0));
        let mut listed: Vec<_> =
            all.iter().filter(|it| is_wanted(it)).map(|it| json::thread(it, &locator)).collect();
        listed.sort_by_key(|thread| (thread["from"].as_u64().unwrap_or(u64::MAX), thread["time"].as_u64()));
        let marks = Value::from_iter(review::file_marks(&doc.to_xml()).iter().map(json::file_mark));
        let (version, revision) = (doc.version().to_string(), threads.revision());
        Ok(json!({ "threads": listed, "marks": marks, "version": version, "revision": revision })
            .to_string()
            .into())
    };
    let room = app.open(&grant, Role::View, &name).await?;
    Ok(read_copy(&app, &grant, &room, &uri, Cost::REBUILD, list).await?.into_json_response())
}

pub async fn show(
    State(app): AppState,
    grant: Grant,
    Path((name, id)): Path<(String, String)>,
    uri: Uri,
) -> Result<Response> {
    let (room, id) = (app.open(&grant, Role::View, &name).await?, parse_id("thread", &id)?);
    let show = |doc: &Doc, threads: &Threads| {
        Ok(json::thread(threads.find(id)?, &Locator::new(doc)).to_string().into())
    };
    Ok(read_copy(&app, &grant, &room, &uri, Cost::REBUILD, show).await?.into_json_response())
}

/// The threads of a project that have news for a person.
pub async fn news(
    State(app): AppState,
    grant: Grant,
    Path(project): Path<String>,
    Query(query): Query<NewsQuery>,
) -> JsonResult {
    let (project, name) = (app.project(&grant, Role::View, &project).await?, grant.author(query.author)?);
    let since = system::now().saturating_sub(NEWS_SECONDS);
    let news = app.store.thread_news(project.id, &name, since, query.limit.items() as u64).await?;
    let to_json = |ThreadNews { path, id, revision, kind, state, time, author, excerpt }| {
        json!({
            "path": path, "id": id.to_string(), "revision": revision, "kind": kind, "state": state, "time": time,
            "author": author, "excerpt": excerpt,
        })
    };
    reply(json!({ "threads": Value::from_iter(news.into_iter().map(to_json)) }))
}

impl NewThread {
    fn subject(self, doc: &Doc) -> Result<Subject> {
        let edits = match (self.from.zip(self.to), self.replacement, self.replacements) {
            (Some((from, to)), None, None) => return Ok(Subject::Words(Place::new(doc, from..to)?)),
            (Some((from, to)), Some(text), None) => vec![Edit { from, to, text }],
            (None, None, Some(edits)) => edits,
            _ => return Err(Error::bad_input("a thread needs either `from` and `to`, or `replacements`")),
        };
        let patches: Vec<_> =
            edits.into_iter().map(|Edit { from, to, text }| Patch { from, to, text }).collect();
        Ok(review::replacements(doc, &patches)?)
    }
}

pub async fn start(
    request: ReviewRequest,
    preconditions: Preconditions,
    Json(mut new): Json<NewThread>,
) -> StatusResult {
    let ((room, actor), id) = (request.open(Role::Comment).await?, system::random());
    let (name, text) = (request.path.name, std::mem::take(&mut new.text));
    let start = move |relay: &mut Relay| {
        preconditions.check_write(&name, relay.doc().version())?;
        relay.review(&actor, &[Command::Start(id, Box::new(new.subject(relay.doc())?), text)])?;
        Ok(json::thread(relay.threads().find(id)?, &Locator::new(relay.doc())))
    };
    // Checking a suggestion may read the whole document.
    let memory = room.reserve(Cost::READ).await?;
    Ok((StatusCode::CREATED, Json(room.review(Some(memory), start).await?)))
}

/// Carries out a command on the request's thread, and answers with the id and the state that the thread then has.
async fn run(request: &ReviewRequest, role: Role, command: impl FnOnce(u64) -> Command) -> JsonResult {
    let ((room, actor), id) = (request.open(role).await?, request.thread()?);
    let (command, comment) = (command(id), request.comment().ok());
    let run = move |relay: &mut Relay| {
        // Only deleting may be repeated on what is gone.
        if !matches!(command, Command::Erase(..) | Command::Withdraw(_)) {
            let comments = &relay.threads().find(id)?.comments;
            if comment.is_some_and(|wanted| comments.iter().all(|it| it.id != wanted)) {
                return Err(Error::not_found("there is no such comment"));
            }
        }
        relay.review(&actor, &[command])?;
        reply(
            json!({ "id": id.to_string(), "state": relay.threads().get(id).map(|thread| thread.state.name()) }),
        )
    };
    room.review(None, run).await
}

pub async fn resolve(request: ReviewRequest) -> JsonResult {
    run(&request, Role::Comment, Command::Resolve).await
}

pub async fn reopen(request: ReviewRequest) -> JsonResult {
    run(&request, Role::Comment, Command::Reopen).await
}

pub async fn reject(request: ReviewRequest) -> JsonResult {
    run(&request, Role::Edit, Command::Reject).await
}

pub async fn withdraw(request: ReviewRequest) -> JsonResult {
    run(&request, Role::Comment, Command::Withdraw).await
}

pub async fn add_comment(
    request: ReviewRequest,
    Json(NewComment { text }): Json<NewComment>,
) -> StatusResult {
    let comment = system::random();
    _ = run(&request, Role::Comment, |id| Command::Write(id, comment, text)).await?;
    Ok((StatusCode::CREATED, Json(json!({ "id": comment.to_string() }))))
}

pub async fn edit_comment(request: ReviewRequest, Json(NewComment { text }): Json<NewComment>) -> JsonResult {
    let comment = request.comment()?;
    run(&request, Role::Comment, |id| Command::Write(id, comment, text)).await
}

pub async fn delete_comment(request: ReviewRequest) -> JsonResult {
    let comment = request.comment()?;
    run(&request, Role::Comment, |id| Command::Erase(id, comment)).await
}
