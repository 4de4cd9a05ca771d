//! The routes for a document's history: reading it, undoing and redoing changes, and collecting old ones.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::Uri;
use axum::response::Response;
use crdt_core::sync::relay::Cost;
use crdt_core::{Change, ChangeId, ChangeQuery, Doc, Patch, Preview};
use serde::Deserialize;
use serde_json::{Value, json};

use super::files::write_result;
use super::paging::PageSize;
use super::{AppState, AuthorQuery, JsonResult, parse_id, reply};
use crate::access::{Grant, Role};
use crate::error::Result;
use crate::http::preconditions::Preconditions;
use crate::http::work::turn_for;
use crate::room::Collection;

/// The document's name and the change's id.
type ChangePath = Path<(String, String)>;

#[derive(Deserialize)]
pub struct ListQuery {
    before: Option<String>,
    author: Option<String>,
    within: Option<String>,
    #[serde(default)]
    limit: PageSize,
}

#[derive(Deserialize)]
pub struct UndoSince {
    author: String,
    time: u64,
}

#[derive(Deserialize)]
pub struct BlameQuery {
    #[serde(default)]
    from: usize,
    to: Option<usize>,
    #[serde(default)]
    limit: PageSize,
}

fn to_json(change: &Change) -> Value {
    let Change { id, author, time, summary, undone, undoable, overridden, version, .. } = change;
    json!({
        "id": id.to_string(), "author": author, "time": time, "summary": summary,
        "undone": undone, "undoable": undoable, "overridden": overridden, "version": version.to_string(),
    })
}

pub fn patches_json(patches: &[Patch]) -> Value {
    patches.iter().map(|Patch { from, to, text }| json!({ "from": from, "to": to, "text": text })).collect()
}

pub async fn list(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(filter): Query<ListQuery>,
    uri: Uri,
) -> Result<Response> {
    let room = app.open(&grant, Role::View, &name).await?;
    let query = ChangeQuery {
        before: filter.before.map(|id| parse_id("change", &id)).transpose()?,
        author: filter.author,
        within: filter.within.map(|edge| parse_id("node", &edge)).transpose()?,
        limit: filter.limit.to_fetch() as usize,
    };
    let list = |doc: &Doc| {
        let mut changes = doc.changes(&query)?;
        let next = filter.limit.truncate(&mut changes).map(|last| last.id.to_string());
        Ok(json!({ "changes": Value::from_iter(changes.iter().map(to_json)), "next": next }))
    };
    app.read_json(&grant, &room, &uri, Cost::READ, list).await
}

pub async fn show(
    State(app): AppState,
    grant: Grant,
    Path((name, id)): ChangePath,
    uri: Uri,
) -> Result<Response> {
    let (room, id) = (app.open(&grant, Role::View, &name).await?, parse_id("change", &id)?);
    let show = move |doc: &Doc| {
        let mut change = to_json(&doc.change(id)?);
        let marks = doc.diff(id)?.into_iter();
        change["diff"] =
            marks.map(|mark| json!({ "from": mark.from, "to": mark.to, "removed": mark.removed })).collect();
        Ok(change)
    };
    app.read_json(&grant, &room, &uri, Cost::REBUILD, show).await
}

/// Adds an undo's or redo's warnings to an answer: the later changes that override it, and the authors whose work
/// it hides.
fn with_warnings(mut answer: Value, doc: &Doc, preview: Preview) -> Result<Value> {
    let later = preview.overridden_by.iter().map(|&id| Ok(to_json(&doc.change(id)?)));
    answer["overriddenBy"] = later.collect::<Result<_>>()?;
    answer["hidesWorkOf"] = preview.hides_work_of.into();
    Ok(answer)
}

/// What undoing a change would do, or redoing it if it is undone.
pub async fn preview(
    State(app): AppState,
    grant: Grant,
    Path((name, id)): ChangePath,
    uri: Uri,
) -> Result<Response> {
    let (room, id) = (app.open(&grant, Role::View, &name).await?, parse_id("change", &id)?);
    let preview = move |doc: &Doc| {
        let preview = doc.preview(id, !doc.change(id)?.undone)?;
        with_warnings(json!({ "patches": patches_json(&preview.patches) }), doc, preview)
    };
    app.read_json(&grant, &room, &uri, Cost::REBUILD, preview).await
}

pub async fn undo(
    app: AppState,
    grant: Grant,
    change: ChangePath,
    requested: Query<AuthorQuery>,
    preconditions: Preconditions,
) -> JsonResult {
    undo_or_redo(app, grant, change, requested, preconditions, true).await
}

pub async fn redo(
    app: AppState,
    grant: Grant,
    change: ChangePath,
    requested: Query<AuthorQuery>,
    preconditions: Preconditions,
) -> JsonResult {
    undo_or_redo(app, grant, change, requested, preconditions, false).await
}

async fn undo_or_redo(
    State(app): AppState,
    grant: Grant,
    Path((name, id)): ChangePath,
    Query(requested): Query<AuthorQuery>,
    preconditions: Preconditions,
    undo: bool,
) -> JsonResult {
    let (room, id): (_, ChangeId) = (app.open(&grant, Role::Edit, &name).await?, parse_id("change", &id)?);
    let edit = move |doc: &mut Doc| {
        preconditions.check_write(&name, doc.version())?;
        let preview = doc.preview(id, undo)?;
        let change = if undo { doc.undo(id) } else { doc.redo(id) }?;
        with_warnings(write_result(change, doc.version()), doc, preview).map(Json)
    };
    let _turn = turn_for(&app.writes, &grant, room.state().await?.size).await;
    room.undo_or_redo(grant.author(requested.author)?, edit).await
}

pub async fn undo_since(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(requested): Query<AuthorQuery>,
    preconditions: Preconditions,
    Json(UndoSince { author, time }): Json<UndoSince>,
) -> JsonResult {
    let room = app.open(&grant, Role::Edit, &name).await?;
    let undo = move |doc: &mut Doc| {
        preconditions.check_write(&name, doc.version())?;
        reply(write_result(doc.undo_since(&author, time)?, doc.version()))
    };
    let _turn = turn_for(&app.writes, &grant, room.state().await?.size).await;
    room.undo_or_redo(grant.author(requested.author)?, undo).await
}

pub async fn authors(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    app.open(&grant, Role::View, &name).await?.read(|doc| reply(json!({ "authors": doc.authors() }))).await
}

pub async fn blame(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(query): Query<BlameQuery>,
    uri: Uri,
) -> Result<Response> {
    let blame = move |doc: &Doc| {
        let mut spans = doc.blame(query.from..query.to.unwrap_or(doc.len_utf16()));
        let next = query.limit.truncate(&mut spans).map(|last| last.to);
        let spans = spans.iter().map(|span| {
            let change = span.change.map(|id| id.to_string());
            json!({ "from": span.from, "to": span.to, "change": change, "author": span.author, "time": span.time })
        });
        Ok(json!({ "spans": Value::from_iter(spans), "next": next }))
    };
    let room = app.open(&grant, Role::View, &name).await?;
    app.read_json(&grant, &room, &uri, Cost::READ, blame).await
}

pub async fn collect(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    let room = app.open(&grant, Role::Edit, &name).await?;
    let (collected, waiting_for) = match room.collect_now(app.rooms.settings().retention).await? {
        Collection::Done => (true, 0),
        Collection::WaitingFor(replicas) => (false, replicas),
    };
    app.store.checkpoint().await?;
    reply(json!({ "collected": collected, "waitingFor": waiting_for }))
}
