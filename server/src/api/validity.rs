//! A document and its schema.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use crdt_core::{Bias, Change, Doc, XmlError};
use serde::Deserialize;
use serde_json::{Value, json};

use super::files::file_response;
use super::{Reply, Shared, reply, schemas};
use crate::access::{Grant, Role};
use crate::app::App;
use crate::failure::{Failure, Result};
use crate::room::Room;
use crate::schema::{self, Judge, Position, Problem, Prolog, Schema, Verdict, last_valid};

#[derive(Deserialize)]
pub struct Binding {
    path: Option<String>,
}

async fn open(app: &Arc<App>, grant: &Grant, name: &str) -> Result<(Arc<Room>, Judge)> {
    let room = app.open(grant, Role::View, name).await?;
    let judge = Judge::new(app, Some(room.id)).await?;
    Ok((room, judge))
}

pub async fn report(State(app): Shared, grant: Grant, Path(name): Path<String>) -> Reply {
    let (room, judge) = open(&app, &grant, &name).await?;
    let (doc, verdict) = last_valid::judge_now(&app, &judge, &room).await?;
    tokio::task::block_in_place(|| {
        let text = doc.to_xml();
        let (status, reason, errors) = match &verdict {
            Verdict::Unbound => ("unbound", None, Vec::new()),
            Verdict::Unchecked(reason) => ("unchecked", Some(reason), Vec::new()),
            Verdict::Valid => ("valid", None, Vec::new()),
            Verdict::Invalid(problems) => ("invalid", None, errors(&doc, &text, problems)?),
        };
        let schema = judge.schema(&text).ok().flatten();
        let path = schema.as_ref().and_then(Schema::path).or(judge.chosen.as_deref());
        let note = (schema.is_some() && Prolog::of(&text).schematron).then_some(schema::SCHEMATRON);
        reply(json!({
            "status": status, "reason": reason, "note": note, "errors": errors, "version": doc.version().to_string(),
            "schema": path.map(|path| &path[1..]), "chosen": judge.chosen.is_some(),
        }))
    })
}

/// Each has anchors too, by which an editor finds it in a text that has moved on.
fn errors(doc: &Doc, text: &str, problems: &[Problem]) -> Result<Vec<Value>> {
    let mut position = Position::START;
    let error = |Problem { range, message }: &Problem| {
        let mut start = position.advance(text, range.start);
        let (Position { line, column, utf16: from, .. }, to) = (start, start.advance(text, range.end).utf16);
        let anchors = [doc.anchor(from, Bias::Right)?.to_string(), doc.anchor(to, Bias::Left)?.to_string()];
        Ok(json!({ "line": line, "column": column, "message": message, "anchors": anchors }))
    };
    problems.iter().map(error).collect()
}

pub async fn bind(
    State(app): Shared,
    grant: Grant,
    Path(name): Path<String>,
    Json(binding): Json<Binding>,
) -> Reply {
    let id = app.find(&grant, Role::Edit, &name).await?.id;
    let path = binding.path.as_deref().map(schemas::absolute).transpose()?;
    if let Some(path) = path.clone() {
        Judge::new(&app, None)
            .await?
            .run(move |judge| Schema::at(&judge.library, &path).map_err(Failure::bad_request))
            .await?;
    }
    app.store.bind(id, path.as_deref()).await?;
    reply(json!({ "path": binding.path }))
}

pub async fn clash(State(app): Shared, grant: Grant, Path(name): Path<String>) -> Reply {
    let (room, judge) = open(&app, &grant, &name).await?;
    let doc = room.read(|doc| Ok(doc.clone())).await?;
    let version = doc.version().to_string();
    let changes = judge.run(move |judge| schema::culprits(judge, &doc)).await?.into_iter().map(|culprit| {
        let Change { id, author, time, summary, .. } = culprit.change;
        json!({
            "id": id.to_string(), "author": author, "time": time, "summary": summary,
            "errorsLeft": culprit.errors_left, "hidesWorkOf": culprit.hides_work_of,
        })
    });
    reply(json!({ "changes": Value::from_iter(changes), "version": version }))
}

pub async fn last_valid(State(app): Shared, grant: Grant, Path(name): Path<String>) -> Result<Response> {
    let (room, judge) = open(&app, &grant, &name).await?;
    let (doc, verdict) = last_valid::judge_now(&app, &judge, &room).await?;
    let (version, file) =
        last_valid::find(&app, &judge, room.id, doc).await?.ok_or_else(|| match verdict {
            Verdict::Unbound | Verdict::Unchecked(_) => cannot_check(verdict),
            _ => Failure::not_found("no valid version of this document is known"),
        })?;
    Ok(([(header::ETAG, format!("\"{version}\""))], file_response(app.downloads.hold(file)?, false))
        .into_response())
}

pub async fn grammar(State(app): Shared, grant: Grant, Path(name): Path<String>) -> Reply {
    let (room, judge) = open(&app, &grant, &name).await?;
    let text = room.read(|doc| Ok(doc.to_xml())).await?;
    let work = move |judge: &Judge| match judge.grammar(&text) {
        Ok(Some(grammar)) => reply(json!(grammar)),
        Ok(None) => Err(cannot_check(Verdict::Unbound)),
        Err(error) => Err(cannot_check(Verdict::Unchecked(error.to_string()))),
    };
    judge.run(work).await
}

/// Refuses an invalid upload that asks to be, and gives the judge for what it merges into. Checking the upload
/// first also compiles the schema, so that the room need not wait for that.
pub async fn required(
    app: &Arc<App>,
    headers: &HeaderMap,
    document: Option<u64>,
    file: &[u8],
) -> Result<Option<Judge>> {
    match headers.get("coxml-require") {
        None => return Ok(None),
        Some(value) if value == "valid" => {}
        Some(_) => return Err(Failure::bad_request("the only value of Coxml-Require is `valid`")),
    }
    let text = tokio::task::block_in_place(|| {
        app.check_shape(file).and_then(|()| Ok(Doc::from_bytes(file, 1)?.to_xml()))
    })?;
    let judge = Judge::new(app, document).await?;
    judge.run(move |judge| require_valid(judge, &text)).await.map(|()| Some(judge))
}

pub fn require_valid(judge: &Judge, text: &str) -> Result<()> {
    match judge.verdict(text) {
        Verdict::Valid => Ok(()),
        Verdict::Invalid(problems) => {
            let Position { line, column, .. } = { Position::START }.advance(text, problems[0].range.start);
            Err(XmlError {
                line,
                column,
                cause: format!("the result would be invalid: {}", problems[0].message),
            }
            .into())
        }
        verdict => Err(cannot_check(verdict)),
    }
}

fn cannot_check(verdict: Verdict) -> Failure {
    let reason =
        if let Verdict::Unchecked(reason) = verdict { reason } else { "the document has no schema".into() };
    Failure::new(StatusCode::CONFLICT, format!("could not check: {reason}"))
}
