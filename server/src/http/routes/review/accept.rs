//! The routes that accept suggestions, or say what accepting them would do.

use axum::Json;
use axum::extract::Query;
use axum::http::HeaderMap;
use crdt_core::Doc;
use crdt_core::review::{Acceptance, Command, Denial, Threads};
use crdt_core::sync::relay::{self, Cost, Relay};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::task::block_in_place;

use super::ReviewRequest;
use crate::access::Role;
use crate::error::{Error, Result};
use crate::http::preconditions::Preconditions;
use crate::http::routes::files::write_result;
use crate::http::routes::history::patches_json;
use crate::http::routes::{JsonResult, parse_id, reply, validity};
use crate::http::work::turn_for;
use crate::limits::Limits;
use crate::schema::Problem;

/// Some suggestions: those with these ids, or all the open ones of one person.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Choice {
    Ids(Vec<String>),
    By(String),
}

#[derive(Deserialize)]
pub struct SeenQuery {
    /// The revision of the threads that the caller has looked at.
    revision: Option<u64>,
}

impl Choice {
    fn ids(&self, threads: &Threads) -> Result<Vec<u64>> {
        let name = match self {
            Self::Ids(ids) => return ids.iter().map(|id| parse_id("thread", id)).collect(),
            Self::By(name) => name,
        };
        let all = threads.since(0);
        let chosen = all
            .iter()
            .filter(|it| it.is_open() && it.started.name == *name && !it.subject.replacements().is_empty());
        Ok(chosen.map(|thread| thread.id).collect())
    }
}

fn outcome(done: &[u64], denied: &[(u64, Denial)]) -> Value {
    let skipped = denied.iter().map(|(id, denial)| json!({ "id": id.to_string(), "reason": denial.reason }));
    json!({ "ids": Value::from_iter(done.iter().map(u64::to_string)), "skipped": Value::from_iter(skipped) })
}

fn check_limits(limits: &Limits, relay: &Relay, acceptance: &Acceptance) -> Result<()> {
    let (doc, patches) = (relay.doc(), acceptance.patches());
    relay.check_history(limits.max_history).map_err(Error::storage_full)?;
    let added: String = patches.iter().map(|patch| &*patch.text).collect();
    let removed: usize = patches.iter().map(|patch| patch.to - patch.from).sum();
    if added.len() > removed && doc.len_utf16() + added.len() - removed > limits.max_file {
        return Err(Error::too_large("document with these suggestions", limits.max_file));
    }
    if relay::is_large_update(added.as_bytes()) {
        relay::check_shape(limits.shape(), &acceptance.text(doc), doc)?;
    }
    Ok(())
}

/// With `is_strict`, a suggestion that cannot be applied fails the request. Otherwise it is skipped.
async fn accept_chosen(
    request: ReviewRequest,
    choice: Choice,
    (Query(seen), preconditions, headers): (Query<SeenQuery>, Preconditions, HeaderMap),
    is_strict: bool,
) -> JsonResult {
    let (room, actor) = request.open(Role::Edit).await?;
    let ReviewRequest { app, grant, path, .. } = request;
    if validity::is_required(&headers)? {
        let context = validity::context(&app, &grant, &path.name, Some(room.id())).await?;
        let _turn = app.validation.turn(grant.credential()).await;
        let copy = room.copy_with_threads(Cost::REBUILD).await?;
        let (doc, threads) = &copy.value;
        let text = || choice.ids(threads).map(|ids| Acceptance::of(threads, doc, &ids, None).text(doc));
        block_in_place(|| validity::require_valid(&context, &text()?))?;
    }
    let _turn = turn_for(&app.writes, &grant, room.state().await?.size).await;
    let (memory, limits) =
        (room.reserve(if is_strict { Cost::REBUILD } else { Cost::REPLACE }).await?, app.limits);
    let accept = move |relay: &mut Relay| {
        preconditions.check_write(&path.name, relay.doc().version())?;
        let acceptance =
            Acceptance::of(relay.threads(), relay.doc(), &choice.ids(relay.threads())?, seen.revision);
        if let Some((_, denial)) = acceptance.denied.first().filter(|_| is_strict) {
            return Err(denial.clone().into());
        }
        check_limits(&limits, relay, &acceptance)?;
        let change = relay.accept(&acceptance, &actor)?;
        let mut answer = outcome(&acceptance.accepted, &acceptance.denied);
        let written = write_result(change, relay.doc().version());
        (answer["change"], answer["version"]) = (written["change"].clone(), written["version"].clone());
        reply(answer)
    };
    room.review(Some(memory), accept).await
}

pub async fn accept(
    request: ReviewRequest,
    rest: (Query<SeenQuery>, Preconditions, HeaderMap),
) -> JsonResult {
    let choice = Choice::Ids(request.path.id.iter().cloned().collect());
    accept_chosen(request, choice, rest, true).await
}

pub async fn accept_many(
    request: ReviewRequest,
    rest: (Query<SeenQuery>, Preconditions, HeaderMap),
    Json(choice): Json<Choice>,
) -> JsonResult {
    accept_chosen(request, choice, rest, false).await
}

pub async fn reject_many(request: ReviewRequest, Json(choice): Json<Choice>) -> JsonResult {
    let (room, actor) = request.open(Role::Edit).await?;
    let reject = move |relay: &mut Relay| {
        let (mut rejected, mut denied) = (Vec::new(), Vec::new());
        for id in choice.ids(relay.threads())? {
            match relay.review(&actor, &[Command::Reject(id)]) {
                Ok(()) => rejected.push(id),
                Err(denial) => denied.push((id, denial)),
            }
        }
        reply(outcome(&rejected, &denied))
    };
    room.review(None, reject).await
}

/// The edits that accepting would make, and the schema's errors that the document does not have yet and then would.
pub async fn preview(
    ReviewRequest { app, grant, path, .. }: ReviewRequest,
    Json(choice): Json<Choice>,
) -> JsonResult {
    let room = app.open(&grant, Role::View, &path.name).await?;
    let context = validity::context(&app, &grant, &path.name, Some(room.id())).await?;
    let _turn = app.validation.turn(grant.credential()).await;
    let copy = room.copy_with_threads(Cost::REBUILD).await?;
    let preview = |(doc, threads): (Doc, Threads)| {
        let acceptance = Acceptance::of(&threads, &doc, &choice.ids(&threads)?, None);
        let mut errors = context.validate(&acceptance.text(&doc))?.errors.clone();
        let known =
            if errors.is_empty() { Vec::new() } else { context.validate(&doc.to_xml())?.errors.clone() };
        for Problem { message, .. } in known {
            _ = errors.iter().position(|error| error.message == message).map(|at| errors.remove(at));
        }
        let mut answer = outcome(&acceptance.accepted, &acceptance.denied);
        answer["patches"] = patches_json(&acceptance.patches());
        answer["errors"] = errors.into_iter().map(|error| error.message).collect();
        Ok(answer)
    };
    reply(block_in_place(|| copy.try_map(preview))?.value)
}
