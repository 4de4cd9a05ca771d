//! A document's changes: reading them, undoing them, and letting the old ones go.

use std::time::Duration;

use axum::Json;
use axum::extract::{Path, Query, State};
use crdt_core::sync::relay::{Relay, Retention};
use crdt_core::{Change, ChangeId, ChangeQuery, Doc, Preview};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::time::{Instant, sleep};

use super::files::written;
use super::{PageSize, Reply, Shared, Signature, parse, reply};
use crate::access::{Grant, Role};
use crate::failure::Result;
use crate::room::Need;

/// How long a request to collect waits for connected replicas to answer.
const COLLECT_WAIT: Duration = Duration::from_secs(4);

type OfChange = Path<(String, String)>;

#[derive(Deserialize)]
pub struct Filter {
    before: Option<String>,
    author: Option<String>,
    within: Option<String>,
    #[serde(default)]
    limit: PageSize,
}

#[derive(Deserialize)]
pub struct Since {
    author: String,
    time: u64,
}

#[derive(Deserialize)]
pub struct Stretch {
    #[serde(default)]
    from: usize,
    to: Option<usize>,
    #[serde(default)]
    limit: PageSize,
}

fn describe(change: &Change) -> Value {
    let Change { id, author, time, summary, undone, undoable, overridden, version, .. } = change;
    json!({
        "id": id.to_string(), "author": author, "time": time, "summary": summary,
        "undone": undone, "undoable": undoable, "overridden": overridden, "version": version.to_string(),
    })
}

pub async fn list(
    State(app): Shared,
    grant: Grant,
    Path(name): Path<String>,
    Query(filter): Query<Filter>,
) -> Reply {
    let room = app.open(&grant, Role::View, &name).await?;
    let query = ChangeQuery {
        before: filter.before.map(|id| parse("change", &id)).transpose()?,
        author: filter.author,
        within: filter.within.map(|edge| parse("node", &edge)).transpose()?,
        limit: filter.limit.to_fetch() as usize,
    };
    let mut changes = room.read(move |doc| Ok(doc.changes(&query)?)).await?;
    let next = filter.limit.cut(&mut changes).map(|last| last.id.to_string());
    reply(json!({ "changes": Value::from_iter(changes.iter().map(describe)), "next": next }))
}

pub async fn show(State(app): Shared, grant: Grant, Path((name, id)): OfChange) -> Reply {
    let (room, id) = (app.open(&grant, Role::View, &name).await?, parse("change", &id)?);
    let show = move |doc: &Doc| {
        let mut change = describe(&doc.change(id)?);
        let marks = doc.diff(id)?.into_iter();
        change["diff"] =
            marks.map(|mark| json!({ "from": mark.from, "to": mark.to, "removed": mark.removed })).collect();
        reply(change)
    };
    room.read(show).await
}

/// Adds to an answer what stands in an undo's way, and whom it would hurt.
fn with_warnings(mut answer: Value, doc: &Doc, preview: Preview) -> Reply {
    let later = preview.overridden_by.iter().map(|&id| Ok(describe(&doc.change(id)?)));
    answer["overriddenBy"] = later.collect::<Result<_>>()?;
    answer["hidesWorkOf"] = preview.hides_work_of.into();
    reply(answer)
}

/// What undoing a change would do, or redoing it if it is undone.
pub async fn preview(State(app): Shared, grant: Grant, Path((name, id)): OfChange) -> Reply {
    let (room, id) = (app.open(&grant, Role::View, &name).await?, parse("change", &id)?);
    let preview = move |doc: &Doc| {
        let preview = doc.preview(id, !doc.change(id)?.undone)?;
        let patches = preview
            .patches
            .iter()
            .map(|patch| json!({ "from": patch.from, "to": patch.to, "text": patch.text }));
        with_warnings(json!({ "patches": Value::from_iter(patches) }), doc, preview)
    };
    room.read(preview).await
}

pub async fn undo(app: Shared, grant: Grant, change: OfChange, signature: Query<Signature>) -> Reply {
    toggle(app, grant, change, signature, true).await
}

pub async fn redo(app: Shared, grant: Grant, change: OfChange, signature: Query<Signature>) -> Reply {
    toggle(app, grant, change, signature, false).await
}

async fn toggle(
    State(app): Shared,
    grant: Grant,
    Path((name, id)): OfChange,
    Query(signature): Query<Signature>,
    undo: bool,
) -> Reply {
    let (room, id): (_, ChangeId) = (app.open(&grant, Role::Edit, &name).await?, parse("change", &id)?);
    let toggle = move |doc: &mut Doc| {
        let preview = doc.preview(id, undo)?;
        let change = if undo { doc.undo(id) } else { doc.redo(id) }?;
        with_warnings(written(change, doc.version()), doc, preview)
    };
    room.edit(grant.sign(signature.author)?, toggle).await
}

pub async fn undo_since(
    State(app): Shared,
    grant: Grant,
    Path(name): Path<String>,
    Query(signature): Query<Signature>,
    Json(Since { author, time }): Json<Since>,
) -> Reply {
    let undo = move |doc: &mut Doc| reply(written(doc.undo_since(&author, time)?, doc.version()));
    app.open(&grant, Role::Edit, &name).await?.edit(grant.sign(signature.author)?, undo).await
}

pub async fn authors(State(app): Shared, grant: Grant, Path(name): Path<String>) -> Reply {
    app.open(&grant, Role::View, &name).await?.read(|doc| reply(json!({ "authors": doc.authors() }))).await
}

pub async fn blame(
    State(app): Shared,
    grant: Grant,
    Path(name): Path<String>,
    Query(stretch): Query<Stretch>,
) -> Reply {
    let blame = move |doc: &Doc| {
        let mut spans = doc.blame(stretch.from..stretch.to.unwrap_or(doc.len_utf16()));
        let next = stretch.limit.cut(&mut spans).map(|last| last.to);
        let spans = spans.iter().map(|span| {
            let change = span.change.map(|id| id.to_string());
            json!({ "from": span.from, "to": span.to, "change": change, "author": span.author, "time": span.time })
        });
        reply(json!({ "spans": Value::from_iter(spans), "next": next }))
    };
    app.open(&grant, Role::View, &name).await?.read(blame).await
}

pub async fn collect(State(app): Shared, grant: Grant, Path(name): Path<String>) -> Reply {
    let room = app.open(&grant, Role::Edit, &name).await?;
    let retention = Retention { pause: 0, ..app.options.retention() };
    let (deadline, mut goal) = (Instant::now() + COLLECT_WAIT, None);
    loop {
        let advance = move |relay: &mut Relay, now| {
            relay.advance(retention, now);
            (relay.expired(retention, now), relay.collected(), relay.awaited())
        };
        let (expired, collected, awaited) = room.run(Need::Chores, advance, |outcome, _, _| outcome).await?;
        let done = collected >= *goal.get_or_insert(expired);
        if done || Instant::now() > deadline {
            _ = room.view().wait_for(|view| !view.compacting).await.is_ok();
            app.store.checkpoint().await?;
            return reply(json!({ "collected": done, "waitingFor": if done { 0 } else { awaited } }));
        }
        sleep(Duration::from_millis(25)).await;
    }
}
