//! The routes that list, make, describe and delete projects, and those of the deleted ones.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde_json::{Value, json};

use super::documents::NewName;
use super::{AppState, JsonResult, StatusResult, parse_id, reply};
use crate::access::{Grant, Role};
use crate::error::{Error, ErrorKind, Result};
use crate::http::app::App;
use crate::store::{OpenThreads, Project};

fn to_json(Project { id, name, created, deleted }: &Project) -> Value {
    let mut json = json!({ "id": id.to_string(), "name": name, "created": created });
    if let Some(deleted) = *deleted {
        json["deleted"] = deleted.into();
    }
    json
}

/// The projects that the token opens.
pub async fn list(State(app): AppState, grant: Grant) -> JsonResult {
    let projects = match grant.project() {
        Some(name) if crate::names::check(name).is_ok() => {
            Vec::from_iter(app.store.find_project(name).await?)
        }
        _ => {
            grant.require_everywhere(Role::View)?;
            app.store.projects().await?
        }
    };
    let projects = projects.iter().filter(|project| project.deleted.is_none());
    reply(json!({ "projects": Value::from_iter(projects.map(to_json)) }))
}

/// Describes a project. Its page polls this, so one answer has all that the page must keep up to date.
pub async fn show(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    let project = app.project(&grant, Role::View, &name).await?;
    let (people, open) = (app.projects.people(&project).await?, app.store.open_threads(project.id).await?);
    let mut json = to_json(&project);
    json["revision"] = app.store.revision(project.id).await?.into();
    json["checkout"] = app.checkout(&project).is_some().into();
    json["people"] = people.iter().map(|(path, name)| json!({ "path": path, "name": name })).collect();
    let counts = |OpenThreads { path, count, conflicts }| json!({ "path": path, "count": count, "conflicts": conflicts });
    json["threads"] = open.into_iter().map(counts).collect();
    reply(json)
}

pub async fn create(State(app): AppState, grant: Grant, Path(name): Path<String>) -> StatusResult {
    grant.require_project(Role::Edit, &name)?;
    Ok((StatusCode::CREATED, Json(to_json(&app.projects.create(&name).await?))))
}

pub async fn delete(State(app): AppState, grant: Grant, Path(name): Path<String>) -> JsonResult {
    grant.require_everywhere(Role::Admin)?;
    let project = app.projects.find(&name).await?;
    if app.checkout(&project).is_some() {
        return Err(Error::new(
            ErrorKind::WrongState,
            "the server keeps a work tree in step with this project. Start it without that first",
        ));
    }
    app.projects.set_deleted(&project, &name, true).await?;
    tracing::info!(project = project.id, name, "deleted");
    reply(json!({ "id": project.id.to_string() }))
}

pub async fn list_trash(State(app): AppState, grant: Grant) -> JsonResult {
    grant.require_everywhere(Role::Admin)?;
    let all = app.store.projects().await?;
    reply(
        json!({ "projects": Value::from_iter(all.iter().filter(|project| project.deleted.is_some()).map(to_json)) }),
    )
}

async fn find_in_trash(app: &App, grant: &Grant, id: &str) -> Result<Project> {
    grant.require_everywhere(Role::Admin)?;
    let project = app
        .store
        .project(parse_id("deleted project", id)?)
        .await?
        .filter(|project| project.deleted.is_some());
    project.ok_or_else(|| Error::not_found(format!("there is no deleted project {id:?}")))
}

pub async fn restore(
    State(app): AppState,
    grant: Grant,
    Path(id): Path<String>,
    Query(new): Query<NewName<Option<String>>>,
) -> JsonResult {
    let project = find_in_trash(&app, &grant, &id).await?;
    let name = new.name.unwrap_or_else(|| project.name.clone());
    app.projects.set_deleted(&project, &name, false).await?;
    reply(json!({ "name": name }))
}

pub async fn purge(State(app): AppState, grant: Grant, Path(id): Path<String>) -> Result<StatusCode> {
    app.store.purge_project(find_in_trash(&app, &grant, &id).await?.id).await?;
    Ok(StatusCode::NO_CONTENT)
}
