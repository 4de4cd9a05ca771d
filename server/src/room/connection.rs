//! One client's session in a room. `http/socket.rs` has the WebSocket that carries it.

use std::sync::Arc;
use std::time::Duration;

use crdt_core::review::Denial;
use crdt_core::sync::relay::{
    Cost, Hello, Position as LogPosition, Relay, Request, Rights, Session, Size, is_large_update,
};
use crdt_core::sync::{Refusal, RefusalKind};

use super::job::{JobKind, SLOW_UPDATE_BYTES};
use super::{Published, Room, Subscription};
use crate::error::{Error, ErrorKind};
use crate::limits::Reservation;
use crate::system;

/// A client that has joined a room. Dropping this tells the room that the client is gone.
pub struct RoomConnection {
    room: Arc<Room>,
    client: Arc<JoinedClient>,
    /// How far into the log the welcome goes.
    welcomed_to: LogPosition,
}

/// What the connection's jobs take with them into the room's task.
struct JoinedClient {
    session: Session,
    /// Tells this connection from a later one of the same replica, as after a page reload.
    connection_id: u64,
}

impl RoomConnection {
    /// Joins a room. It also returns the welcome: the messages that bring the client up to date.
    pub async fn join(
        room: Arc<Room>,
        hello: Hello,
        rights: Rights,
        heartbeat: Duration,
    ) -> Result<(Self, Vec<Arc<[u8]>>), Refusal> {
        // An editor is recorded in the log, since collection must wait for it.
        let kind = if rights.can_edit { JobKind::QuickWrite } else { JobKind::Read };
        let join = |relay: &mut Relay, now| relay.join(hello, rights, now);
        let handle = room.clone();
        // `Self` is made inside the job, so that the client leaves again even if the caller has stopped waiting.
        let welcome = move |session: Result<Session, Refusal>, relay: &Relay, published: &mut Published| {
            let client = Arc::new(JoinedClient { session: session?, connection_id: system::random() });
            let (welcome, welcomed_to) = relay.welcome(
                &client.session,
                &published.feed,
                &published.name,
                heartbeat.as_millis() as u64,
            );
            Ok((Self { room: handle, client, welcomed_to }, welcome))
        };
        // Even a document that is too large to load is only unavailable, since the operator can allow more memory.
        let unavailable = |error: Error| match error.kind() {
            ErrorKind::TooLarge => Error::unavailable(error.message()),
            _ => error,
        };
        room.run_then(kind, join, welcome).await.map_err(unavailable)?
    }

    pub fn room(&self) -> &Room {
        &self.room
    }

    /// Follows the room from the end of the welcome. `known_name` is the name that the document had before the join.
    pub fn subscribe(&self, known_name: String) -> Subscription {
        Subscription::new(self.room.watch(), &self.client.session, self.welcomed_to, known_name)
    }

    /// Handles the requests in order, and returns once they are on disk. It stops at the first that is refused.
    /// The result says what became of each command about a thread.
    pub async fn submit(&self, requests: Vec<Request>) -> Result<Vec<Result<(), Denial>>, Refusal> {
        let (kind, memory) = (job_kind(&requests), Box::pin(self.reserve_for(&requests)).await?);
        let (client, connection_id) = (self.client.clone(), self.client.connection_id);
        let apply = move |relay: &mut Relay, now| {
            let (mut presence, mut outcomes) = (None, Vec::new());
            for request in requests {
                match request {
                    Request::Presence(name, state) => presence = client.session.presence(name, state),
                    Request::Review(name, command) => outcomes.push(
                        client.session.actor(name, now).and_then(|actor| relay.review(&actor, &[command])),
                    ),
                    request => relay.handle(&client.session, request, now)?,
                }
            }
            Ok((presence, outcomes))
        };
        // Presence is published after the commit, so that nobody gets a cursor before the text that it is anchored in.
        let publish =
            move |applied: Result<(Option<_>, _), Refusal>, _: &Relay, published: &mut Published| {
                drop(memory);
                let (presence, outcomes) = applied?;
                let news = presence.map(|presence| published.roster.enter(connection_id, presence));
                published.outgoing_presence.extend(news);
                Ok(outcomes)
            };
        self.room.run_then(kind, apply, publish).await?
    }

    /// Reserves the memory for any large updates. Typing needs none, since a share of the budget is kept for it.
    async fn reserve_for(&self, requests: &[Request]) -> Result<Option<Reservation>, Error> {
        let updates = requests.iter().filter_map(|request| match request {
            Request::Update(update) if self.client.session.can_edit() => Some(update),
            _ => None,
        });
        if !updates.clone().any(|update| is_large_update(update)) {
            let writes =
                updates.count() > 0 || requests.iter().any(|request| matches!(request, Request::Review(..)));
            return if writes { self.room.memory.check_can_type().map(|()| None) } else { Ok(None) };
        }
        let added = updates.fold(Size::default(), |size, update| size + Size::of_text(update));
        let size = self.room.state().await?.size;
        self.room
            .memory
            .reserve(Cost::READ.of(size) + Cost::IMPORT.of(added), Cost::HOLD.of(size))
            .await
            .map(Some)
    }
}

fn job_kind(requests: &[Request]) -> JobKind {
    let mut kind = JobKind::InMemory;
    let mut bytes = 0;
    for request in requests {
        match request {
            // Collection may have been waiting for this replica to answer or to leave.
            Request::Seen(_) | Request::Leave => return JobKind::Collect,
            Request::Update(update) => {
                bytes += update.len();
                kind = if bytes > SLOW_UPDATE_BYTES { JobKind::SlowWrite } else { JobKind::QuickWrite };
            }
            Request::Review(..) if !kind.writes() => kind = JobKind::QuickWrite,
            _ => {}
        }
    }
    kind
}

impl Drop for RoomConnection {
    fn drop(&mut self) {
        let client = self.client.clone();
        let kind = if client.session.can_edit() { JobKind::QuickWrite } else { JobKind::InMemory };
        self.room.send(kind, move |relay, now| {
            relay.part(&client.session, now);
            Box::new(move |_, published| {
                let news = published.roster.exit(client.connection_id, client.session.member());
                published.outgoing_presence.extend(news);
            })
        });
    }
}

/// How the sync protocol reports an error to a client, which tries again by itself after `Unavailable`.
impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Unauthenticated | ErrorKind::Forbidden => RefusalKind::Unauthorized,
            ErrorKind::NotFound => RefusalKind::NotFound,
            ErrorKind::Deleted | ErrorKind::TooOld => RefusalKind::Deleted,
            ErrorKind::BadInput | ErrorKind::TooLarge => RefusalKind::Rejected,
            _ => RefusalKind::Unavailable,
        };
        Self::new(kind, error.message())
    }
}
