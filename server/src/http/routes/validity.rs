//! The routes that bind a schema to a document, validate it, and explain its errors.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use crdt_core::{Bias, Change, Doc, XmlError};
use serde::Deserialize;
use serde_json::{Value, json};

use super::files::file_response;
use super::{AppState, JsonResult, reply, schemas};
use crate::access::{Grant, Role};
use crate::error::{Error, ErrorKind, Result};
use crate::http::app::App;
use crate::http::charset::Content;
use crate::room::Room;
use crate::schema::{
    self, Cause, Problem, Prolog, Schema, TextLocation, ValidationContext, Validity, last_valid,
};

#[derive(Deserialize)]
pub struct Binding {
    path: Option<String>,
}

async fn open(app: &App, grant: &Grant, name: &str) -> Result<(Arc<Room>, ValidationContext)> {
    let room = app.open(grant, Role::View, name).await?;
    let context = app.validation.context(Some(room.id())).await?;
    Ok((room, context))
}

pub async fn report(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    let (room, context) = open(&app, &grant, &name).await?;
    let (doc, validity) = last_valid::validate_and_store(&context, &room).await?;
    tokio::task::block_in_place(|| {
        let text = doc.to_xml();
        let (status, reason, errors) = match &validity {
            Validity::Unbound => ("unbound", None, Vec::new()),
            Validity::Unchecked(reason) => ("unchecked", Some(reason), Vec::new()),
            Validity::Valid => ("valid", None, Vec::new()),
            Validity::Invalid(problems) => ("invalid", None, errors_json(&doc, &text, problems)?),
        };
        let schema = context.schema_for(&text).ok().flatten();
        let path = schema.as_ref().and_then(Schema::path).or(context.bound_schema());
        let note = (schema.is_some() && Prolog::of(&text).names_schematron())
            .then_some(schema::SCHEMATRON_NOT_CHECKED);
        reply(json!({
            "status": status, "reason": reason, "note": note, "errors": errors, "version": doc.version().to_string(),
            "schema": path.map(|path| &path[1..]), "chosen": context.bound_schema().is_some(),
        }))
    })
}

/// Each error has anchors as well as a line and column, so that an editor can find it after further edits.
fn errors_json(doc: &Doc, text: &str, problems: &[Problem]) -> Result<Vec<Value>> {
    let mut location = TextLocation::START;
    let error = |Problem { range, message }: &Problem| {
        let TextLocation { line, column, utf16_offset: from, .. } = location.advance(text, range.start);
        // The next error may start inside this one, so `location` itself must stay at the start.
        let mut end = location;
        let to = end.advance(text, range.end).utf16_offset;
        let anchors = [doc.anchor(from, Bias::Right)?.to_string(), doc.anchor(to, Bias::Left)?.to_string()];
        Ok(json!({ "line": line, "column": column, "message": message, "anchors": anchors }))
    };
    problems.iter().map(error).collect()
}

pub async fn bind(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Json(binding): Json<Binding>,
) -> JsonResult {
    let id = app.find(&grant, Role::Edit, &name).await?.id;
    let path = binding.path.as_deref().map(schemas::stored_path).transpose()?;
    if let Some(path) = path.clone() {
        let context = app.validation.context(None).await?;
        context.run(move |context| context.schema_at(&path).map_err(Error::bad_input)).await?;
    }
    app.store.bind(id, path.as_deref()).await?;
    reply(json!({ "path": binding.path }))
}

/// The changes that made the document invalid. The route is `/clash`.
pub async fn causes(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    let (room, context) = open(&app, &grant, &name).await?;
    let doc = room.copy().await?;
    let version = doc.version().to_string();
    let causes = context.run(move |context| schema::find_causes(context, &doc)).await?;
    let changes = causes.into_iter().map(|Cause { change, errors_left, hides_work_of, .. }| {
        let Change { id, author, time, summary, .. } = change;
        json!({
            "id": id.to_string(), "author": author, "time": time, "summary": summary,
            "errorsLeft": errors_left, "hidesWorkOf": hides_work_of,
        })
    });
    reply(json!({ "changes": Value::from_iter(changes), "version": version }))
}

pub async fn last_valid(State(app): AppState, grant: Grant, Path(name): Path<String>) -> Result<Response> {
    let (room, context) = open(&app, &grant, &name).await?;
    let (doc, validity) = last_valid::validate_and_store(&context, &room).await?;
    let (version, file) =
        last_valid::find(&context, room.id(), doc).await?.ok_or_else(|| match validity {
            Validity::Unbound | Validity::Unchecked(_) => cannot_check(validity),
            _ => Error::not_found("no valid version of this document is known"),
        })?;
    Ok(([(header::ETAG, format!("\"{version}\""))], file_response(app.downloads.track(file)?, false))
        .into_response())
}

pub async fn grammar(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    let (room, context) = open(&app, &grant, &name).await?;
    let text = room.read(|doc| Ok(doc.to_xml())).await?;
    let work = move |context: &ValidationContext| match context.grammar(&text) {
        Ok(Some(grammar)) => reply(json!(grammar)),
        Ok(None) => Err(cannot_check(Validity::Unbound)),
        Err(error) => Err(cannot_check(Validity::Unchecked(error.to_string()))),
    };
    context.run(work).await
}

/// If the request has `Coxml-Require: valid`, this refuses an invalid upload, and returns a context for checking
/// the result of a merge. Checking the upload also compiles the schema, so the room's task need not wait for that.
pub async fn check_if_required(
    app: &App,
    headers: &HeaderMap,
    document: Option<u64>,
    content: &Content,
) -> Result<Option<ValidationContext>> {
    match headers.get("coxml-require") {
        None => return Ok(None),
        Some(value) if value == "valid" => {}
        Some(_) => return Err(Error::bad_input("the only value of Coxml-Require is `valid`")),
    }
    let text = tokio::task::block_in_place(|| {
        let text = content.text()?;
        // A stored document may be past the limits already, so the write itself decides about its shape.
        if document.is_none() {
            app.limits.check_shape(&text)?;
        }
        Ok::<_, Error>(Doc::from_xml(&text, 1)?.to_xml())
    })?;
    let context = app.validation.context(document).await?;
    context.run(move |context| require_valid(context, &text)).await.map(|()| Some(context))
}

/// Fails with the first error if `text` is invalid, and with `WrongState` if it cannot be checked.
pub fn require_valid(context: &ValidationContext, text: &str) -> Result<()> {
    match context.validate(text) {
        Validity::Valid => Ok(()),
        Validity::Invalid(problems) => {
            let mut location = TextLocation::START;
            let TextLocation { line, column, .. } = location.advance(text, problems[0].range.start);
            Err(XmlError {
                line,
                column,
                cause: format!("the result would be invalid: {}", problems[0].message),
            }
            .into())
        }
        validity => Err(cannot_check(validity)),
    }
}

fn cannot_check(validity: Validity) -> Error {
    let reason =
        if let Validity::Unchecked(reason) = validity { reason } else { "the document has no schema".into() };
    Error::new(ErrorKind::WrongState, format!("could not check: {reason}"))
}
