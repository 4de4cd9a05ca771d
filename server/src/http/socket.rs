//! One WebSocket, which carries the sync protocol between a client and a room.
//!
//! The socket pulls from the room at its own pace, and has at most one job in the room at a time. So a slow or a
//! fast client holds up only itself. The protocol's messages form a stream of bytes, and a WebSocket frame may hold
//! several of them or part of one.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::extract::{Path, State};
use bytes::Bytes;
use crdt_core::review::{Denial, MAX_COMMAND_BYTES};
use crdt_core::sync::relay::{Hello, Inbox, Request, Response};
use crdt_core::sync::{Refusal, RefusalKind};
use futures_util::FutureExt;
use futures_util::future::{Fuse, FusedFuture};
use tokio::time::{Instant, MissedTickBehavior, interval_at, sleep, timeout};

use super::app::App;
use super::server::ConnectionSlot;
use crate::access::{Grant, Role};
use crate::error::Error;
use crate::limits::{TokenBucket, Transfer};
use crate::room::{RoomConnection, Subscription};

/// What is sent is cut into frames of this size, so that the client sees a large message make progress.
const FRAME: usize = 64 * 1024;
/// The largest frame that is accepted, and about the most that is read for one job.
const MAX_FRAME: usize = 4 * FRAME;
/// A frame counts as at least this many bytes towards that, so that empty frames cannot keep the reading going.
const MIN_FRAME_COST: usize = 16;
/// Most messages are a keystroke, and each of many thousands of sockets has such a buffer.
const READ_BUFFER: usize = 2048;
/// The longest message from a client that can only view, and the longest that is not counted as an upload.
const SMALL_MESSAGE: usize = 32 * 1024;
const HELLO_TIMEOUT: Duration = Duration::from_secs(10);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);
/// A client that sends nothing, or reads nothing, for this many heartbeats is disconnected.
const SILENT_HEARTBEATS: u32 = 3;

/// What a read from the socket gives.
type Received = Option<Result<Message, axum::Error>>;

/// Why a connection ends.
enum End {
    /// There is nothing to tell the client, which connects again if it is still there.
    Closed,
    Refused(Refusal),
}

impl<T: Into<Refusal>> From<T> for End {
    fn from(refusal: T) -> Self {
        Self::Refused(refusal.into())
    }
}

pub async fn upgrade(
    State(app): State<Arc<App>>,
    Path(name): Path<String>,
    Extension(slot): Extension<ConnectionSlot>,
    upgrade: WebSocketUpgrade,
) -> axum::response::Response {
    let upgrade = upgrade
        .read_buffer_size(READ_BUFFER)
        .write_buffer_size(0)
        .max_frame_size(MAX_FRAME)
        .max_message_size(MAX_FRAME);
    let runtime = app.rooms.runtime().clone();
    let serve = async move |socket| {
        app.metrics.sockets.add(1);
        let mut socket = ClientSocket {
            app: &app,
            socket,
            inbox: Inbox::default(),
            last_heard: Instant::now(),
            max_message: SMALL_MESSAGE,
            upload: None,
        };
        let end = tokio::select! {
            Err(end) = socket.serve(&name) => end,
            () = app.stopping() => End::Closed,
        };
        _ = timeout(CLOSE_TIMEOUT, socket.close(end)).await;
        app.metrics.sockets.subtract(1);
        drop(slot);
    };
    upgrade.on_upgrade(async move |socket| _ = runtime.spawn(serve(socket)))
}

struct ClientSocket<'a> {
    app: &'a App,
    socket: WebSocket,
    /// The bytes that have arrived and have not been decoded into requests.
    inbox: Inbox,
    /// When the client last showed that it is there.
    last_heard: Instant,
    /// It is raised once the client has shown that it may write.
    max_message: usize,
    /// The memory that is reserved for the large message that is arriving, if one is.
    upload: Option<Transfer>,
}

/// The token that a client joined with. It is checked again from time to time, since it may have been revoked.
struct Login {
    token: String,
    document: u64,
    /// The room's access epoch at the last check. With `None`, a check is due whatever the epoch.
    checked_epoch: Option<u64>,
    /// The last name that the client gave with a command, and the name that this signs with.
    checked_name: Option<[String; 2]>,
}

impl Login {
    async fn name_in_threads(&mut self, app: &App, grant: &Grant, name: &str) -> Result<String, Error> {
        if let Some([_, signed]) = self.checked_name.as_ref().filter(|[given, _]| given == name) {
            return Ok(signed.clone());
        }
        let signed = app.name_in_threads(grant, self.document, name).await?;
        self.checked_name = Some([name.into(), signed.clone()]);
        Ok(signed)
    }

    /// Fails if a check is due and the token no longer opens the document.
    async fn check_if_due(&mut self, app: &App, subscription: &Subscription) -> Result<(), Error> {
        let epoch = Some(subscription.access_epoch());
        if std::mem::replace(&mut self.checked_epoch, epoch) == epoch {
            return Ok(());
        }
        let grant = Box::pin(app.authenticator.authenticate(&self.token)).await?;
        grant.require(Role::View, &subscription.document_name(), Some(self.document))
    }
}

impl ClientSocket<'_> {
    /// Serves the client until the connection ends. It never returns `Ok`.
    async fn serve(&mut self, name: &str) -> Result<(), End> {
        let app = self.app;
        let hello = timeout(HELLO_TIMEOUT, self.read_hello()).await.map_err(|_| End::Closed)??;
        let token = hello.token.clone();
        // The future is boxed, or its size would be part of every open connection's memory.
        let (grant, connection, mut subscription) = Box::pin(self.join(hello, name)).await?;
        let mut login =
            Login { token, document: connection.room().id(), checked_epoch: None, checked_name: None };
        let mut bucket = TokenBucket::new(app.limits.max_rate);
        let period = app.rooms.settings().heartbeat;
        let mut heartbeat = interval_at(Instant::now() + period, period);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        // The job that is in the room. Nothing more is read from the client until it is done.
        let mut job = pin!(Fuse::terminated());

        loop {
            tokio::select! {
                is_open = subscription.changed() => {
                    if !is_open {
                        return Err(connection.room().closed().await.into());
                    }
                    login.check_if_due(app, &subscription).await?;
                    grant.check_expiry()?;
                    self.send(subscription.pull(FRAME)?).await?;
                }
                frame = self.socket.recv(), if job.is_terminated() => {
                    login.check_if_due(app, &subscription).await?;
                    let (mut requests, upload) = self.read_requests(frame)?;
                    for request in &mut requests {
                        if let Request::Review(name, _) = request {
                            *name = Box::pin(login.name_in_threads(app, &grant, name)).await?;
                        }
                    }
                    grant.check_expiry()?;
                    let delay = bucket.take(requests.len().max(1));
                    job.set(submit_after(delay, &connection, requests, upload).fuse());
                }
                result = &mut job, if !job.is_terminated() => {
                    subscription.answer(result?);
                    self.last_heard = Instant::now();
                }
                _ = heartbeat.tick() => {
                    if job.is_terminated() && self.last_heard.elapsed() > self.silence_limit() {
                        return Err(End::Closed);
                    }
                    // The signal that a link was revoked on another relay may have been lost.
                    (login.checked_epoch, login.checked_name) = (None, None);
                    login.check_if_due(app, &subscription).await?;
                    self.send_response(&Response::Ping).await?;
                }
            }
        }
    }

    fn silence_limit(&self) -> Duration {
        self.app.rooms.settings().heartbeat * SILENT_HEARTBEATS
    }

    async fn read_hello(&mut self) -> Result<Hello, End> {
        loop {
            let frame = self.socket.recv().await;
            self.add_to_inbox(frame)?;
            match self.inbox.next_request().map_err(Error::from)? {
                Some(Request::Hello(hello)) => return Ok(hello),
                Some(_) => return Err(Error::bad_input("expected a hello").into()),
                None => self.admit_next_message()?,
            }
        }
    }

    /// Checks the client's token, joins the document's room, and sends the welcome.
    async fn join(&mut self, hello: Hello, name: &str) -> Result<(Grant, RoomConnection, Subscription), End> {
        let app = self.app;
        let grant = app.admit(&hello.token).await?;
        let document = match hello.generation {
            // A client that has a replica means that very document, whatever its name is by now.
            Some(id) => {
                let document = app.store.get(id).await.map_err(Error::from)?;
                document.filter(|document| document.deleted.is_none()).ok_or_else(Error::deleted)?
            }
            None => app.find_or_follow(&grant, name).await?,
        };
        grant.require(Role::View, &document.name, Some(document.id))?;
        let rights = grant.rights(hello.replica, hello.reviewer_key().unwrap_or(0), &app.limits);
        if rights.can_edit {
            self.max_message = app.limits.max_message;
        } else if rights.can_comment {
            self.max_message = MAX_COMMAND_BYTES;
        }
        let (room, heartbeat) = (app.rooms.open(document.id), app.rooms.settings().heartbeat);
        let (connection, welcome) = RoomConnection::join(room, hello, rights, heartbeat).await?;
        for part in welcome {
            self.send(Bytes::from_owner(part)).await?;
        }
        self.last_heard = Instant::now();
        let subscription = connection.subscribe(document.name);
        Ok((grant, connection, subscription))
    }

    /// Returns the requests that are complete with this frame and any others that have already arrived, and the
    /// memory that was reserved for a large one among them.
    fn read_requests(&mut self, frame: Received) -> Result<(Vec<Request>, Option<Transfer>), End> {
        let mut bytes = self.add_to_inbox(frame)?;
        // If this finds that the socket has closed, the next read reports it again.
        while bytes < MAX_FRAME
            && let Some(frame @ Some(Ok(Message::Binary(_)))) = self.socket.recv().now_or_never()
        {
            bytes += self.add_to_inbox(frame)?.max(MIN_FRAME_COST);
        }
        let (mut requests, mut upload) = (Vec::new(), None);
        loop {
            self.admit_next_message()?;
            let Some(request) = self.inbox.next_request().map_err(Error::from)? else { break };
            upload = self.upload.take().or(upload);
            if let Request::Update(_) = request {
                self.app.metrics.updates.add(1);
            }
            if !matches!(request, Request::Pong) {
                requests.push(request);
            }
        }
        Ok((requests, upload))
    }

    /// Returns the number of bytes that were added.
    fn add_to_inbox(&mut self, frame: Received) -> Result<usize, End> {
        match frame {
            Some(Ok(Message::Binary(bytes))) => {
                self.inbox.push(&bytes);
                Ok(bytes.len())
            }
            Some(Ok(Message::Text(_))) => Err(Error::bad_input("expected a binary message").into()),
            Some(Ok(Message::Ping(_) | Message::Pong(_))) => Ok(0),
            _ => Err(End::Closed),
        }
    }

    /// Refuses the next message or reserves memory for it, by the length at its start, before the rest has arrived.
    fn admit_next_message(&mut self) -> Result<(), Error> {
        let length = usize::try_from(self.inbox.announced()).unwrap_or(usize::MAX);
        if length > self.max_message {
            return Err(Error::too_large("message", self.max_message));
        }
        if length > SMALL_MESSAGE && self.upload.is_none() {
            self.upload = Some(self.app.uploads.begin(length)?);
        }
        Ok(())
    }

    async fn send_response(&mut self, response: &Response) -> Result<(), End> {
        let mut bytes = Vec::new();
        response.write(&mut bytes);
        self.send(bytes.into()).await
    }

    async fn send(&mut self, mut bytes: Bytes) -> Result<(), End> {
        self.app.metrics.sent_bytes.add(bytes.len() as u64);
        let started = Instant::now();
        while !bytes.is_empty() {
            let frame = Message::Binary(bytes.split_to(bytes.len().min(FRAME)));
            // A failed write is ignored, so that the client's last messages are still read. A read then reports it.
            _ = timeout(self.silence_limit(), self.socket.send(frame)).await.map_err(|_| End::Closed)?;
        }
        // Nothing was read during this time, so it does not count as the client's silence.
        self.last_heard += started.elapsed();
        Ok(())
    }

    async fn close(&mut self, end: End) {
        if let End::Refused(refusal) = end {
            if !matches!(refusal.kind, RefusalKind::Behind | RefusalKind::Deleted) {
                tracing::info!(reason = ?refusal.reason, "refused a WebSocket");
            }
            self.app.metrics.refusals.add(1);
            _ = self.send_response(&Response::Refused(refusal)).await;
        }
        _ = self.socket.send(Message::Close(None)).await;
        // Closing with input unread would reset the connection, and the refusal might be lost.
        while let Some(Ok(_)) = self.socket.recv().await {}
    }
}

/// Submits requests after the delay that the rate limit asks for, and holds their memory until they are done.
///
/// A client that sends too fast is slowed and not refused, since it may be catching up after a week offline.
async fn submit_after(
    delay: Duration,
    connection: &RoomConnection,
    requests: Vec<Request>,
    _upload: Option<Transfer>,
) -> Result<Vec<Result<(), Denial>>, Refusal> {
    if !delay.is_zero() {
        sleep(delay).await;
    }
    if requests.is_empty() { Ok(Vec::new()) } else { connection.submit(requests).await }
}
