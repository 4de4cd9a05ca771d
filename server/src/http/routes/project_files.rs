//! The routes that read, write and delete a project's files. A document is handed on to the routes for any document.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use crdt_core::sync::relay::Size;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::json;
use tokio::task::block_in_place;

use super::files::{self, FileQuery};
use super::put::{self, PutQuery, PutRequest};
use super::{AppState, AuthorQuery, JsonResult, StatusResult, reply, review};
use crate::access::{Grant, Role};
use crate::error::{Error, ErrorKind, Result};
use crate::http::app::App;
use crate::http::preconditions::Preconditions;
use crate::http::upload::{Upload, UploadBody};
use crate::http::work::turn_for;
use crate::names;
use crate::project::{Archive, PreparedFile, may_be_xml, text_of};

/// The project's name and the file's path.
type FilePath = Path<(String, String)>;

/// No other kind of stored file is given a type, so that a browser never runs one as a script or shows one as a page.
const MEDIA_TYPES: [(&str, &str); 7] = [
    ("avif", "image/avif"),
    ("css", "text/css"),
    ("gif", "image/gif"),
    ("jpeg", "image/jpeg"),
    ("jpg", "image/jpeg"),
    ("png", "image/png"),
    ("webp", "image/webp"),
];

pub async fn get(
    State(app): AppState,
    grant: Grant,
    Path((project, path)): FilePath,
    query: Query<FileQuery>,
    preconditions: Preconditions,
    uri: Uri,
) -> Result<Response> {
    let name = names::in_project(&project, &path);
    if app.find_optional(&grant, Role::View, &name).await?.is_some() {
        return files::get(State(app), grant, Path(name), query, preconditions, uri).await;
    }
    let entry = app.projects.file_entry(&app.project(&grant, Role::View, &project).await?, &path).await?;
    if query.needs_document() {
        return Err(Error::bad_input(
            "this file is not a document, so it takes no `version`, `first` or `review`",
        ));
    }
    let etag = files::etag(entry.id);
    preconditions.check_read(entry.id)?;
    if preconditions.excludes(entry.id) {
        return Ok((etag, StatusCode::NOT_MODIFIED).into_response());
    }
    let _turn = turn_for(&app.reads, &grant, Size::of_bytes(entry.size as usize)).await;
    if query.text.is_some() {
        let decode = |bytes: Vec<u8>| {
            let text = text_of(&bytes).ok_or_else(|| Error::bad_input("this file is not text"))?;
            app.downloads.track(text.into_owned().into())
        };
        return Ok(
            (etag, files::file_response(app.projects.read_file(&entry, decode).await?, true)).into_response()
        );
    }
    let extension = path.rsplit('.').next().unwrap_or_default();
    let known = MEDIA_TYPES.iter().find(|(known, _)| known.eq_ignore_ascii_case(extension));
    let media_type = [(header::CONTENT_TYPE, known.map_or("application/octet-stream", |known| known.1))];
    Ok((etag, media_type, app.projects.read_file(&entry, |bytes| app.downloads.track(bytes)).await?)
        .into_response())
}

/// Makes the project too, if there is none of that name. The grant is a `Result` for the same reason as in [`put::put`].
pub async fn put(
    State(app): AppState,
    grant: Result<Grant>,
    Path((project, path)): FilePath,
    Query(query): Query<PutQuery>,
    preconditions: Preconditions,
    headers: HeaderMap,
    body: Body,
) -> StatusResult {
    let (body, grant, name) = (UploadBody::from(body), grant?, names::in_project(&project, &path));
    let author = grant.author(query.author)?;
    let request = PutRequest { grant, name, author, preconditions, headers, allows_fragment: true };
    if query.suggest.is_some() {
        return review::files::suggest(&app, request, body).await;
    }
    let mut document = app.find_optional(&request.grant, Role::Edit, &request.name).await?;
    if document.is_none() {
        request.grant.require_project(Role::Edit, &project)?;
    }
    names::check(&project).and(names::check_path(&path))?;
    let upload = Arc::new(body.receive(&app).await?);
    if document.is_none() {
        match add(&app, &request, &project, &path, &upload).await {
            // Somebody else may just have made a document there. This is then a change to theirs.
            Err(taken) if taken.kind() == ErrorKind::NameTaken => {
                document = Some(app.store.find(&request.name).await?.ok_or(taken)?)
            }
            added => return added,
        }
    }
    let (content, validation) =
        put::read(&app, &request, document.map(|document| document.id), upload).await?;
    put::replace(&app, request, content, validation).await
}

/// Adds a file at a path where there is no document.
async fn add(
    app: &App,
    request: &PutRequest,
    project: &str,
    path: &str,
    upload: &Arc<Upload>,
) -> StatusResult {
    let PutRequest { grant, name, author, preconditions, headers, .. } = request;
    let old = match app.store.find_project(project).await? {
        Some(project) => app.projects.entry(&project, path).await?.filter(|entry| !entry.is_folder()),
        None => None,
    };
    match &old {
        Some(old) if old.is_document() => {
            return Err(Error::new(ErrorKind::NameTaken, "a document has that path"));
        }
        _ if request.base()?.is_some() => {
            return Err(Error::not_found(format!("there is no document named {name:?}")));
        }
        Some(old) => preconditions.check_write(name, old.id)?,
        None if preconditions.need_document() => {
            return Err(Error::not_found(format!("there is no file named {name:?}")));
        }
        None => {}
    }
    let must_be_valid = headers.contains_key("coxml-require");
    let content = match must_be_valid || may_be_xml(&upload.bytes) {
        true => match put::read(app, request, None, upload.clone()).await {
            Err(error) if error.kind() == ErrorKind::BadXml && !must_be_valid => None,
            read => Some(read?.0),
        },
        false => None,
    };
    let _turn = turn_for(&app.writes, grant, Size::of_bytes(upload.bytes.len())).await;
    let bytes = block_in_place(|| content.as_ref().map_or(upload.bytes[..].into(), |content| content.file()));
    let PreparedFile { file, creation, fault, memory: _memory } =
        app.projects.prepare(path, &bytes, author).await?;
    // This is checked before the project is made, so that a refused file leaves no empty project behind.
    app.projects.check_document_limit(std::slice::from_ref(&file)).await?;
    let (project, kind) = (app.projects.find_or_create(project).await?, file.kind());
    let id = app.projects.put_file(&project, file, old.as_ref().map(|old| old.id), author).await?;
    let mut answer = match creation {
        Some((change, version)) => put::put_result(Some(change), version, &[]),
        None => put::put_result(None, id, &[]),
    };
    (answer["id"], answer["kind"]) = (id.to_string().into(), json!(kind));
    if let Some(fault) = fault {
        answer["fault"] = fault.to_string().into();
    }
    Ok((if old.is_some() { StatusCode::OK } else { StatusCode::CREATED }, Json(answer)))
}

/// Deletes a file or a folder. An editor may, since an editor can restore it too.
pub async fn delete(
    State(app): AppState,
    grant: Grant,
    Path((project, path)): FilePath,
    Query(requested): Query<AuthorQuery>,
    preconditions: Preconditions,
) -> JsonResult {
    let project = app.project(&grant, Role::Edit, &project).await?;
    match app.projects.entry(&project, &path).await? {
        Some(entry) if entry.is_document() => {
            preconditions.check_stored(path.clone(), || app.rooms.open(entry.id)).await?
        }
        Some(entry) => preconditions.check_write(&path, entry.id)?,
        None => {}
    }
    let id = app.projects.delete(&project, &path, &grant.author(requested.author)?).await?;
    reply(json!({ "id": id.to_string() }))
}

/// If a file cannot be read, the connection is broken off, so that nobody takes what came before for the whole.
pub async fn zip(State(app): AppState, grant: Grant, Path(name): Path<String>) -> Result<Response> {
    let archive = Archive::of(&app.projects, app.project(&grant, Role::View, &name).await?).await?;
    let credential = grant.credential();
    let parts = futures_util::stream::try_unfold((app, archive), move |(app, mut archive)| async move {
        let _turn = app.reads.turn(credential).await;
        let Some(part) = archive.next(&app.projects).await? else { return Ok::<_, Error>(None) };
        Ok(Some((app.downloads.track_part(part).await?, (app, archive))))
    });
    let disposition =
        format!("attachment; filename*=UTF-8''{}.zip", utf8_percent_encode(&name, NON_ALPHANUMERIC));
    let headers =
        [(header::CONTENT_TYPE, "application/zip".into()), (header::CONTENT_DISPOSITION, disposition)];
    Ok((headers, Body::from_stream(parts)).into_response())
}
