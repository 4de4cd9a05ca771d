//! The routes that bind a schema to a document, validate it, and explain its errors.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, Uri, header};
use axum::response::{IntoResponse, Response};
use crdt_core::sync::relay::Cost;
use crdt_core::{Bias, Change, Doc, XmlError};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::task::block_in_place;

use super::files::file_response;
use super::{AppState, JsonResult, reply, schemas};
use crate::access::{Grant, Role};
use crate::error::{Error, ErrorKind, Result};
use crate::http::app::App;
use crate::http::charset::Content;
use crate::http::work::Answer;
use crate::room::Room;
use crate::schema::{
    self, Cause, Problem, Prolog, Schema, TextLocation, ValidationContext, Validity, last_valid,
};

#[derive(Deserialize)]
pub struct Binding {
    path: Option<String>,
}

/// Answers a request about a document's validity with `make`, in the request's turn, and once for like requests.
async fn answer(
    app: &App,
    grant: &Grant,
    name: &str,
    uri: &Uri,
    make: impl AsyncFnOnce(&Room, &ValidationContext) -> Result<Answer>,
) -> Result<Answer> {
    let room = app.open(grant, Role::View, name).await?;
    let context = app.validation.context(Some(room.id())).await?;
    let request = format!("{} {uri}", context.schemas_key());
    app.answers
        .get(room.state().await?, &request, context.turn(grant.credential()), make(&room, &context))
        .await
}

pub async fn report(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    uri: Uri,
) -> Result<Response> {
    let make = async |room: &Room, context: &ValidationContext| {
        let copy = room.copy(Cost::READ).await?;
        let validity = last_valid::validate_and_store(context, &copy.value).await?;
        let report = block_in_place(|| report_json(context, &copy.value, &validity))?;
        app.answer(report.to_string().into(), copy.value.version())
    };
    Ok(answer(&app, &grant, &name, &uri, make).await?.into_json_response())
}

fn report_json(context: &ValidationContext, doc: &Doc, validity: &Validity) -> Result<Value> {
    let text = doc.to_xml();
    let (status, reason, errors) = match validity {
        Validity::Unbound => ("unbound", None, Vec::new()),
        Validity::Unchecked(reason) => ("unchecked", Some(reason), Vec::new()),
        Validity::Valid => ("valid", None, Vec::new()),
        Validity::Invalid(problems) => ("invalid", None, errors_json(doc, &text, problems)?),
    };
    let schema = context.schema_for(&text).ok().flatten();
    let path = schema.as_ref().and_then(Schema::path).or(context.bound_schema());
    let note =
        (schema.is_some() && Prolog::of(&text).names_schematron()).then_some(schema::SCHEMATRON_NOT_CHECKED);
    Ok(json!({
        "status": status, "reason": reason, "note": note, "errors": errors, "version": doc.version().to_string(),
        "schema": path.map(|path| &path[1..]), "chosen": context.bound_schema().is_some(),
    }))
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
        let _turn = context.turn(grant.credential()).await;
        block_in_place(|| context.schema_at(&path)).map_err(Error::bad_input)?;
    }
    app.store.bind(id, path.as_deref()).await?;
    reply(json!({ "path": binding.path }))
}

/// The changes that made the document invalid. The route is `/clash`.
pub async fn causes(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    uri: Uri,
) -> Result<Response> {
    let make = async |room: &Room, context: &ValidationContext| {
        let copy = room.copy(Cost::REBUILD).await?;
        let causes = block_in_place(|| schema::find_causes(context, &copy.value))?;
        let changes = causes.into_iter().map(|Cause { change, errors_left, hides_work_of, .. }| {
            let Change { id, author, time, summary, .. } = change;
            json!({
                "id": id.to_string(), "author": author, "time": time, "summary": summary,
                "errorsLeft": errors_left, "hidesWorkOf": hides_work_of,
            })
        });
        let version = copy.value.version();
        let body = json!({ "changes": Value::from_iter(changes), "version": version.to_string() });
        app.answer(body.to_string().into(), version)
    };
    Ok(answer(&app, &grant, &name, &uri, make).await?.into_json_response())
}

pub async fn last_valid(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    uri: Uri,
) -> Result<Response> {
    let make = async |room: &Room, context: &ValidationContext| {
        let copy = room.copy(Cost::REBUILD).await?;
        let validity = last_valid::validate_and_store(context, &copy.value).await?;
        let (version, file) =
            last_valid::find(context, &copy.value).await?.ok_or_else(|| match validity {
                Validity::Unbound | Validity::Unchecked(_) => cannot_check(validity),
                _ => Error::not_found("no valid version of this document is known"),
            })?;
        app.answer(file, version.parse().map_err(|_| Error::damaged("the version of its last valid file"))?)
    };
    let Answer { body, version } = answer(&app, &grant, &name, &uri, make).await?;
    Ok(([(header::ETAG, format!("\"{version}\""))], file_response(body, false)).into_response())
}

pub async fn grammar(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    uri: Uri,
) -> Result<Response> {
    let make = async |room: &Room, context: &ValidationContext| {
        let read = room.read_reserved(Cost::EXPORT, |doc| (doc.to_xml(), doc.version())).await?;
        let (text, version) = &read.value;
        match block_in_place(|| context.grammar(text)) {
            Ok(Some(grammar)) => app.answer(json!(grammar).to_string().into(), *version),
            Ok(None) => Err(cannot_check(Validity::Unbound)),
            Err(error) => Err(cannot_check(Validity::unchecked(error)?)),
        }
    };
    Ok(answer(&app, &grant, &name, &uri, make).await?.into_json_response())
}

/// If the request has `Coxml-Require: valid`, this refuses an invalid upload, and returns a context for checking
/// the result of a merge.
pub async fn check_if_required(
    app: &App,
    grant: &Grant,
    headers: &HeaderMap,
    document: Option<u64>,
    content: &Content,
) -> Result<Option<ValidationContext>> {
    match headers.get("coxml-require") {
        None => return Ok(None),
        Some(value) if value == "valid" => {}
        Some(_) => return Err(Error::bad_input("the only value of Coxml-Require is `valid`")),
    }
    let context = app.validation.context(document).await?;
    let _turn = context.turn(grant.credential()).await;
    let _memory = app.memory.reserve(Cost::IMPORT.of(content.size()), content.reserved()).await?;
    block_in_place(|| {
        // A stored document may be past the limits already, so the write itself decides about its shape.
        if document.is_none() {
            app.limits.check_shape(content.text())?;
        }
        let text = Doc::from_xml(content.text(), 1)?.to_xml();
        require_valid(&context, &text)
    })?;
    Ok(Some(context))
}

/// Fails with the first error if `text` is invalid, and with `WrongState` if it cannot be checked.
pub fn require_valid(context: &ValidationContext, text: &str) -> Result<()> {
    match context.validate(text)? {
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
