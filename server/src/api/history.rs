//! A document's changes: reading them, undoing them, and letting the old ones go.

use std::time::Duration;

use axum::Json;
use axum::extract::{Path, Query, State};
use crdt_core::sync::relay::{Relay, Retention};
use crdt_core::{ChangeId, Doc};
use serde::Deserialize;
use serde_json::json;
use tokio::time::{Instant, sleep};

use super::files::written;
use super::{Reply, Shared, Signature, parse, reply};
use crate::access::{Grant, Role};
use crate::room::Need;

/// How long a request to collect waits for connected replicas to answer.
const COLLECT_WAIT: Duration = Duration::from_secs(4);

type OfChange = Path<(String, String)>;

#[derive(Deserialize)]
pub struct Since {
    author: String,
    time: u64,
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
        let change = if undo { doc.undo(id) } else { doc.redo(id) }?;
        reply(written(change, doc.version()))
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
