//! The routes that bind a schema to a document, validate it, and explain its errors.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, Uri};
use axum::response::{IntoResponse, Response};
use crdt_core::sync::relay::Cost;
use crdt_core::{Bias, Change, Doc, XmlError};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::task::block_in_place;

use super::files::{etag, file_response};
use super::{AppState, JsonResult, reply, schemas};
use crate::access::{Grant, Role};
use crate::error::{Error, Result};
use crate::http::app::App;
use crate::http::charset::Content;
use crate::http::work::Answer;
use crate::names;
use crate::room::Room;
use crate::schema::{
    self, Cause, PROJECT_ROOT, Problem, Report, Status, Subject, TextLocation, ValidationContext,
    display_path, last_valid,
};

#[derive(Deserialize)]
pub struct Binding {
    path: Option<String>,
    /// Whether the path is in the document's project, and not in the server's folder of schemas.
    #[serde(default, rename = "inProject")]
    in_project: bool,
}

pub async fn context(app: &App, grant: &Grant, name: &str, id: Option<u64>) -> Result<ValidationContext> {
    let opens_project = names::split_project(name)
        .is_some_and(|(project, _)| grant.require_project(Role::View, project).is_ok());
    app.validation.context(Subject { name, id, opens_project }).await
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
    let context = context(app, grant, name, Some(room.id())).await?;
    let request = format!("{} {uri}", context.key());
    app.answers
        .get(room.state().await?, &request, app.validation.turn(grant.credential()), make(&room, &context))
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
        let report = last_valid::validate_and_store(context, &copy.value).await?;
        let report = block_in_place(|| report_json(context, &copy.value, &report))?;
        app.answer(report.to_string().into(), copy.value.version())
    };
    Ok(answer(&app, &grant, &name, &uri, make).await?.into_json_response())
}

fn report_json(context: &ValidationContext, doc: &Doc, report: &Report) -> Result<Value> {
    let text = doc.to_xml();
    let reason = if let Status::Unchecked(reason) = &report.status { Some(reason) } else { None };
    let paths: Vec<_> = report.schemas.iter().filter_map(|schema| schema.path()).collect();
    let path = context.bound_schema().or(paths.first().copied());
    Ok(json!({
        "status": report.status.name(), "reason": reason, "version": doc.version().to_string(),
        "errors": problems_json(doc, &text, &report.errors)?, "warnings": problems_json(doc, &text, &report.warnings)?,
        "note": (!report.skipped.is_empty()).then(|| report.skipped.join("; ")), "skipped": report.skipped,
        "schema": path.map(display_path), "chosen": context.bound_schema().is_some(),
        "inProject": path.is_some_and(|path| path.starts_with(PROJECT_ROOT)),
        "schemas": Value::from_iter(paths.into_iter().map(display_path)), "missing": report.missing,
        "partOf": report.part_of.as_deref().map(display_path),
    }))
}

/// Each error has anchors as well as a line and column, so that an editor can find it after further edits.
fn problems_json(doc: &Doc, text: &str, problems: &[Problem]) -> Result<Vec<Value>> {
    let mut location = TextLocation::START;
    let error = |Problem { range, message, elsewhere }: &Problem| {
        let TextLocation { line, column, utf16_offset: from, .. } = location.advance(text, range.start);
        // The next error may start inside this one, so `location` itself must stay at the start.
        let mut end = location;
        let to = end.advance(text, range.end).utf16_offset;
        let anchors = [doc.anchor(from, Bias::Right)?.to_string(), doc.anchor(to, Bias::Left)?.to_string()];
        let file = elsewhere
            .as_ref()
            .map(|it| json!({ "path": display_path(&it.path), "line": it.line, "column": it.column }));
        Ok(json!({ "line": line, "column": column, "message": message, "anchors": anchors, "file": file }))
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
    let stored = |path: &str| match binding.in_project {
        true => names::check_path(path).map(|()| format!("{PROJECT_ROOT}/{path}")),
        false => schemas::stored_path(path),
    };
    let path = binding.path.as_deref().map(stored).transpose()?;
    if let Some(path) = &path {
        let context = context(&app, &grant, &name, None).await?;
        let _turn = app.validation.turn(grant.credential()).await;
        block_in_place(|| context.require_schema(path))?;
    }
    app.store.bind(id, path.as_deref()).await?;
    reply(json!({ "path": binding.path }))
}

/// Which of a project's documents are invalid, as far as that is known by now.
pub async fn of_project(State(app): AppState, grant: Grant, Path(project): Path<String>) -> JsonResult {
    let project = app.project(&grant, Role::View, &project).await?;
    let _turn = app.validation.turn(grant.credential()).await;
    reply(json!(app.validation.check_project(project.id).await?))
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
        let report = last_valid::validate_and_store(context, &copy.value).await?;
        let (version, file) =
            last_valid::find(context, &copy.value).await?.ok_or_else(|| match report.status {
                Status::Unbound | Status::Unchecked(_) => cannot_check(&report.status),
                _ => Error::not_found("no valid version of this document is known"),
            })?;
        app.answer(file, version.parse().map_err(|_| Error::damaged("the version of its last valid file"))?)
    };
    let Answer { body, version } = answer(&app, &grant, &name, &uri, make).await?;
    Ok((etag(version), file_response(body, false)).into_response())
}

#[derive(Deserialize)]
pub struct GrammarQuery {
    detailed: Option<String>,
}

pub async fn grammar(
    State(app): AppState,
    grant: Grant,
    Path(name): Path<String>,
    Query(query): Query<GrammarQuery>,
    uri: Uri,
) -> Result<Response> {
    let make = async |room: &Room, context: &ValidationContext| {
        let read = room.read_reserved(Cost::EXPORT, |doc| (doc.to_xml(), doc.version())).await?;
        let (text, version) = &read.value;
        block_in_place(|| {
            let mut grammar = context.grammar(text)?;
            if query.detailed.is_none() {
                grammar.values_mut().for_each(|pattern| pattern.remove_details());
            }
            app.answer(serde_json::to_vec(&grammar).expect("its keys are strings"), *version)
        })
    };
    Ok(answer(&app, &grant, &name, &uri, make).await?.into_json_response())
}

/// Whether the request has `Coxml-Require: valid`.
pub fn is_required(headers: &HeaderMap) -> Result<bool> {
    match headers.get("coxml-require") {
        Some(value) if value != "valid" => {
            Err(Error::bad_input("the only value of Coxml-Require is `valid`"))
        }
        value => Ok(value.is_some()),
    }
}

/// If the request has `Coxml-Require: valid`, this refuses an invalid upload, and returns a context for checking
/// the result of a merge.
pub async fn check_if_required(
    app: &App,
    grant: &Grant,
    headers: &HeaderMap,
    name: &str,
    document: Option<u64>,
    content: &Content,
) -> Result<Option<ValidationContext>> {
    if !is_required(headers)? {
        return Ok(None);
    }
    let context = context(app, grant, name, document).await?;
    let _turn = app.validation.turn(grant.credential()).await;
    let _memory = app.memory.reserve(Cost::IMPORT.of(content.size()), content.reserved()).await?;
    block_in_place(|| {
        // A stored document may be past the limits already, so the write itself decides about its shape.
        if document.is_none() {
            app.limits.check_shape(content.text())?;
        }
        if !crdt_core::is_fragment(content.text()) {
            crdt_core::check_whole(content.text())?;
        }
        require_valid(&context, content.text())
    })?;
    Ok(Some(context))
}

/// Fails with the first error if `text` is invalid, and with `WrongState` if it cannot be checked.
pub fn require_valid(context: &ValidationContext, text: &str) -> Result<()> {
    let report = context.validate(text)?;
    let Some(Problem { range, message, elsewhere }) = report.errors.first() else {
        return if report.status == Status::Valid { Ok(()) } else { Err(cannot_check(&report.status)) };
    };
    let TextLocation { line, column, .. } = { TextLocation::START }.advance(text, range.start);
    let file =
        elsewhere.as_ref().map(|it| format!("{}:{}: ", display_path(&it.path), it.line)).unwrap_or_default();
    Err(XmlError { line, column, cause: format!("the result would be invalid: {file}{message}") }.into())
}

fn cannot_check(status: &Status) -> Error {
    schema::cannot_check(if let Status::Unchecked(reason) = status {
        reason
    } else {
        "the document has no schema"
    })
}
