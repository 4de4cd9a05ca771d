//! Runs the slow work of requests outside the rooms' tasks: in turn, and only once for like requests.

use axum::http::{Uri, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use crdt_core::sync::relay::{Cost, Size};
use crdt_core::{Doc, Version};
use serde_json::Value;
use tokio::sync::OnceCell;
use tokio::task::block_in_place;

use super::app::App;
use crate::access::Grant;
use crate::error::Result;
use crate::limits::{Turn, WorkQueue};
use crate::room::{Room, RoomState};
use crate::weak_map::WeakMap;

/// Work on this many bytes takes a few milliseconds, so it need not wait behind large jobs.
const QUICK_BYTES: usize = 64 * 1024;

pub fn is_quick(size: Size) -> bool {
    size.bytes() <= QUICK_BYTES
}

/// Waits for a turn, unless work on something of this size is quick.
pub async fn turn_for(queue: &WorkQueue, grant: &Grant, size: Size) -> Option<Turn> {
    if is_quick(size) { None } else { Some(queue.turn(grant.credential()).await) }
}

/// The body of an answer, and the version of the document that it is about.
#[derive(Clone)]
pub struct Answer {
    pub body: Bytes,
    pub version: Version,
}

impl Answer {
    pub fn into_json_response(self) -> Response {
        ([(header::CONTENT_TYPE, "application/json")], self.body).into_response()
    }
}

/// The answers to the requests that are under way, by all that they depend on. Each is dropped with the last request
/// that waits for it.
#[derive(Default)]
pub struct SharedAnswers(WeakMap<String, OnceCell<Answer>>);

impl SharedAnswers {
    /// Waits for `turn`, and then runs `make`, unless a like request has made the answer meanwhile.
    ///
    /// Each request waits for a turn of its own, so that none depends on the place of another token in the queue.
    pub async fn get<T>(
        &self,
        state: RoomState,
        request: &str,
        turn: impl Future<Output = T>,
        make: impl Future<Output = Result<Answer>>,
    ) -> Result<Answer> {
        let answer =
            self.0.get_or_insert(format!("{} {} {request}", state.id, state.sequence), OnceCell::new);
        let _turn = turn.await;
        answer.get_or_try_init(|| make).await.cloned()
    }
}

impl App {
    /// Makes the answer to a request with `read`, from a copy of the document. `cost` includes that copy.
    pub async fn read_copy(
        &self,
        grant: &Grant,
        room: &Room,
        uri: &Uri,
        cost: Cost,
        read: impl FnOnce(&Doc) -> Result<Vec<u8>>,
    ) -> Result<Answer> {
        let state = room.state().await?;
        let make = async {
            let copy = room.copy(cost).await?;
            block_in_place(|| copy.try_map(|doc| self.answer(read(&doc)?, doc.version())))
                .map(|answer| answer.value)
        };
        self.answers.get(state, &uri.to_string(), turn_for(&self.reads, grant, state.size), make).await
    }

    /// Like [`Self::read_copy`], for an answer in JSON.
    pub async fn read_json(
        &self,
        grant: &Grant,
        room: &Room,
        uri: &Uri,
        cost: Cost,
        read: impl FnOnce(&Doc) -> Result<Value>,
    ) -> Result<Response> {
        let answer = self.read_copy(grant, room, uri, cost, |doc| Ok(read(doc)?.to_string().into())).await?;
        Ok(answer.into_json_response())
    }

    pub fn answer(&self, body: Vec<u8>, version: Version) -> Result<Answer> {
        Ok(Answer { body: self.downloads.track(body)?, version })
    }
}
