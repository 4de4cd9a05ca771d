//! Whole files in review: an upload that becomes suggestions, and a download with Oxygen's marks.

use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use axum::Json;
use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use crdt_core::Doc;
use crdt_core::review::{self, Command, Threads};
use crdt_core::sync::relay::{Cost, Relay};
use tokio::task::block_in_place;

use super::{actor, read_copy};
use crate::access::{Grant, Role};
use crate::error::{Error, Result};
use crate::http::app::App;
use crate::http::routes::StatusResult;
use crate::http::routes::files::{etag, file_response};
use crate::http::routes::put::{self, PutRequest};
use crate::http::upload::UploadBody;
use crate::http::work::turn_for;
use crate::project::checksum;
use crate::room::Room;
use crate::system;

/// Makes suggestions of all in which the upload differs from the document, or with `Coxml-Base`, from that version.
pub async fn suggest(app: &App, request: PutRequest, body: UploadBody) -> StatusResult {
    let PutRequest { grant, name, author, preconditions, .. } = &request;
    let (room, base) = (app.open(grant, Role::Comment, name).await?, request.base()?);
    let (content, _) = put::read(app, &request, Some(room.id()), Arc::new(body.receive(app).await?)).await?;
    let actor = actor(app, grant, room.id(), author.clone()).await?;
    // It changes no text, so it waits with the reads, and holds up no editor.
    let _turn = turn_for(&app.reads, grant, room.state().await?.size + content.size()).await;
    let _memory = room.reserve_to_compare(Cost::MERGE, content.text()).await?;
    let copy = room.copy(Cost::READ).await?;
    let compare = |doc: Doc| {
        preconditions.check_write(name, doc.version())?;
        crdt_core::sync::relay::check_shape(app.limits.shape(), content.text(), &doc)?;
        let edit = |copy: &mut Doc| content.merge_into(copy, base.unwrap_or(doc.version()));
        Ok((review::suggestions_for(&doc, system::random(), edit)?, doc.version()))
    };
    let ((subjects, merged), version) = block_in_place(|| copy.try_map(compare))?.value;
    // A script that runs again, or a request that is repeated, must not suggest everything twice.
    let start_new = move |relay: &mut Relay| {
        let (mut ids, mut commands) = (Vec::new(), Vec::new());
        let twins = relay.threads().twins_of(actor.signature.owner, &subjects);
        for (subject, twin) in subjects.into_iter().zip(twins) {
            let id = twin.unwrap_or_else(system::random);
            commands.extend(twin.is_none().then(|| Command::Start(id, Box::new(subject), String::new())));
            ids.push(id.to_string());
        }
        relay.review(&actor, &commands)?;
        Ok(ids)
    };
    let mut answer = put::put_result(None, version, &merged.clashes);
    answer["threads"] = room.review(None, start_new).await?.into();
    Ok((StatusCode::OK, Json(answer)))
}

/// The file with its threads written as Oxygen's marks. Its ETag is not a version, so that nobody can give it as the
/// base of their next upload.
pub async fn with_marks(app: &App, grant: &Grant, room: &Room, format: &str, uri: &Uri) -> Result<Response> {
    if format != "oxygen" {
        return Err(Error::bad_input("the only value of review is `oxygen`"));
    }
    let format_time = |time| {
        let utc = humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(time));
        utc.to_string().replace(['-', ':'], "").replace('Z', "+0000")
    };
    let write = |doc: &Doc, threads: &Threads| {
        Ok(review::with_oxygen_marks(doc, threads, system::random(), &format_time)?)
    };
    let file = read_copy(app, grant, room, uri, Cost::REPLACE, write).await?.body;
    let tag = format!("review.{:x}", block_in_place(|| checksum(&file)));
    Ok((etag(tag), file_response(file, false)).into_response())
}
