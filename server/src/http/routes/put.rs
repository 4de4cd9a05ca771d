//! The route that uploads a document's file: it creates the document, replaces its text, or merges an edit of it.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode};
use crdt_core::sync::relay::{self, Cost};
use crdt_core::{ChangeId, Clash, Doc, Merged, Version};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::task::block_in_place;

use super::files::write_result;
use super::{AppState, StatusResult, parse_id, review, validity};
use crate::access::{Grant, Role};
use crate::error::{Error, ErrorKind, Result};
use crate::http::app::App;
use crate::http::charset::Content;
use crate::http::preconditions::{Preconditions, etags};
use crate::http::upload::{Upload, UploadBody};
use crate::http::work::{is_quick, turn_for};
use crate::limits::Limits;
use crate::room::{Room, create_document};
use crate::schema::ValidationContext;
use crate::system;

/// A merge on a copy is made again if another upload or a collection overtakes it, or if it would hide what was typed
/// meanwhile. After this many tries it runs in the room's task, where nothing can.
const TRIES_ON_A_COPY: usize = 3;

#[derive(Deserialize)]
pub struct PutQuery {
    pub author: Option<String>,
    /// Asks for a fragment to be accepted.
    fragment: Option<String>,
    /// Asks for the differences to be suggested, and not made.
    pub suggest: Option<String>,
}

/// What a request to write a file says, besides the file.
pub struct PutRequest {
    pub grant: Grant,
    pub name: String,
    pub author: String,
    pub preconditions: Preconditions,
    pub headers: HeaderMap,
    pub allows_fragment: bool,
}

impl PutRequest {
    pub fn base(&self) -> Result<Option<Version>> {
        etags(&self.headers, "coxml-base").map(|etags| parse_id("version", &etags.join(","))).transpose()
    }
}

/// A new text for a document that exists, with all that must be checked when it is made.
struct Replacement {
    name: String,
    author: String,
    content: Content,
    base: Option<Version>,
    preconditions: Preconditions,
    validation: Option<ValidationContext>,
    limits: Limits,
    /// Whether the upload is past a limit on its shape. Only then is the document's own shape read.
    is_past_limit: bool,
    /// Whether the upload is a fragment, which the document may become.
    is_fragment: bool,
}

/// What a change did, and the version that it was made to.
struct Outcome {
    merged: Merged,
    previous: Version,
}

/// Creates the document, or changes it to the uploaded file. With `Coxml-Base`, the file is merged with all that
/// happened since that version.
///
/// The grant is taken as a `Result`, so that the body of a refused request is still drained.
pub async fn put(
    State(app): AppState,
    grant: Result<Grant>,
    Path(name): Path<String>,
    Query(query): Query<PutQuery>,
    preconditions: Preconditions,
    headers: HeaderMap,
    body: Body,
) -> StatusResult {
    let body = UploadBody::from(body);
    let grant = grant?;
    let (author, allows_fragment) = (grant.author(query.author)?, query.fragment.is_some());
    let request = PutRequest { grant, name, author, preconditions, headers, allows_fragment };
    if query.suggest.is_some() {
        return review::files::suggest(&app, request, body).await;
    }
    let may_create = request.base()?.is_none() && !request.preconditions.need_document();
    let id = app.find_optional(&request.grant, Role::Edit, &request.name).await?.map(|document| document.id);
    let (content, validation) = read(&app, &request, id, Arc::new(body.receive(&app).await?)).await?;

    if id.is_none() && may_create {
        match create(&app, &request, &content).await {
            Ok((change, version)) => {
                return Ok((StatusCode::CREATED, Json(put_result(Some(change), version, &[]))));
            }
            // Somebody else has just created it, so this is a change to theirs.
            Err(error) if error.kind() == ErrorKind::NameTaken => {}
            Err(error) => return Err(error),
        }
    }
    replace(&app, request, content, validation).await
}

/// Decodes an upload for the document `id`, and checks it if the request requires it to be valid.
pub async fn read(
    app: &App,
    request: &PutRequest,
    id: Option<u64>,
    upload: Arc<Upload>,
) -> Result<(Content, Option<ValidationContext>)> {
    let content = Content::new(upload, &request.headers, &app.memory).await?;
    let validation =
        validity::check_if_required(app, &request.grant, &request.headers, &request.name, id, &content)
            .await?;
    Ok((content, validation))
}

/// Changes a document that exists.
pub async fn replace(
    app: &App,
    request: PutRequest,
    content: Content,
    validation: Option<ValidationContext>,
) -> StatusResult {
    let base = request.base()?;
    let PutRequest { grant, name, author, preconditions, allows_fragment, .. } = request;
    let room = app.open(&grant, Role::Edit, &name).await?;
    let size = room.state().await?.size + content.size();
    let checks_merge = validation.as_ref().filter(|_| base.is_some());
    let _turn = match checks_merge {
        Some(_) => Some(app.validation.turn(grant.credential()).await),
        None => turn_for(&app.writes, &grant, size).await,
    };
    let merges_on_copy = base.is_some() && (checks_merge.is_some() || !is_quick(size));
    let is_past_limit = block_in_place(|| app.limits.check_shape(content.text()).is_err());
    let is_fragment = allows_fragment && block_in_place(|| crdt_core::is_fragment(content.text()));
    let change = Replacement {
        name,
        author,
        content,
        base,
        preconditions,
        validation,
        limits: app.limits,
        is_past_limit,
        is_fragment,
    };
    let change = Arc::new(change);

    let done = if merges_on_copy { merge_on_copy(&room, &change).await? } else { None };
    let (Outcome { merged, previous }, version) = match done {
        Some(done) => done,
        None => change_in_room(&room, change).await?,
    };
    let mut answer = put_result(merged.change, version, &merged.clashes);
    if !merged.clashes.is_empty() {
        answer["previous"] = previous.to_string().into();
    }
    Ok((StatusCode::OK, Json(answer)))
}

async fn create(app: &App, request: &PutRequest, content: &Content) -> Result<(ChangeId, Version)> {
    let PutRequest { grant, name, author, allows_fragment, .. } = request;
    let _turn = turn_for(&app.writes, grant, content.size()).await;
    let _memory = app.memory.reserve(Cost::IMPORT.of(content.size()), content.reserved()).await?;
    let file = block_in_place(|| content.file());
    create_document(&app.store, &app.limits, name, &file, author.clone(), *allows_fragment).await
}

/// Merges outside the room's task. What people type meanwhile is concurrent with the upload, as if it had been on its
/// way. Returns `None` if every try was overtaken.
async fn merge_on_copy(room: &Room, change: &Arc<Replacement>) -> Result<Option<(Outcome, Version)>> {
    let _only_merge = room.merging.lock().await;
    for _ in 0..TRIES_ON_A_COPY {
        let memory = room.reserve_to_compare(Cost::MERGE, change.content.text()).await?;
        let mut copy = room.fork(change.limits.max_history, memory).await?;
        copy.value.doc_mut().set_author(&change.author);
        copy.value.doc_mut().set_time(system::now());
        let outcome = block_in_place(|| change.make_and_check(copy.value.doc_mut()))?;
        let change = change.clone();
        let check = move |doc: &Doc| change.preconditions.check_write(&change.name, doc.version());
        if let Some(version) = room.join_fork(copy, check).await? {
            return Ok(Some((outcome, version)));
        }
    }
    Ok(None)
}

/// A replacement always runs here. The version in its answer must have exactly the uploaded text, since callers use it
/// as the base of their next upload.
async fn change_in_room(room: &Room, change: Arc<Replacement>) -> Result<(Outcome, Version)> {
    let cost = if change.base.is_some() { Cost::MERGE } else { Cost::REPLACE };
    let memory = room.reserve_to_compare(cost, change.content.text()).await?;
    let (author, max_history) = (change.author.clone(), change.limits.max_history);
    let edit = move |doc: &mut Doc| {
        let may_be_refused = change.validation.is_some()
            || doc.len_utf16() + change.content.text().len() > change.limits.max_file;
        if change.base.is_some() && may_be_refused {
            change.make_and_check(&mut doc.clone())?;
        }
        Ok((change.make(doc)?, doc.version()))
    };
    room.edit(author, max_history, memory, edit).await
}

impl Replacement {
    fn make(&self, doc: &mut Doc) -> Result<Outcome> {
        let previous = doc.version();
        self.preconditions.check_write(&self.name, previous)?;
        if self.is_past_limit {
            relay::check_shape(self.limits.shape(), self.content.text(), doc)?;
        }
        let base = self.base.filter(|&base| base != previous);
        if self.is_fragment && !doc.is_fragment() {
            // This is a change of its own, so that undoing the upload does not break what others write meanwhile.
            base.map(|base| doc.checkout(base)).transpose()?;
            doc.allow_fragment();
        }
        Ok(Outcome { merged: self.content.merge_into(doc, base.unwrap_or(doc.version()))?, previous })
    }

    /// Makes the change in a copy, and fails if the merged text is too large or invalid.
    fn make_and_check(&self, copy: &mut Doc) -> Result<Outcome> {
        let max_len = self.limits.max_file.max(copy.len_utf16());
        let outcome = self.make(copy)?;
        if copy.len_utf16() > max_len {
            return Err(Error::too_large("merged document", self.limits.max_file));
        }
        if let Some(validation) = &self.validation {
            validity::require_valid(validation, &copy.to_xml())?;
        }
        Ok(outcome)
    }
}

/// The answer to a `PUT`: that of any write, and the conflicts of its merge.
pub fn put_result(change: Option<ChangeId>, version: impl ToString, conflicts: &[Clash]) -> Value {
    let to_json = |Clash { line, column, kind, ours, theirs, stands, .. }: &Clash| {
        let kind = kind.to_string();
        json!({ "line": line, "column": column, "kind": kind, "ours": ours, "theirs": theirs, "stands": stands })
    };
    let mut answer = write_result(change, version);
    answer["clashes"] = conflicts.iter().map(to_json).collect();
    answer
}
