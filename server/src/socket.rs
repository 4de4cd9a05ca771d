//! One WebSocket. It pulls from the room's feed at its own pace, and has one job in the room at a time.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::body::Bytes;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::extract::{Path, State};
use crdt_core::sync::relay::{Hello, Inbox, Position, Request, Response};
use crdt_core::sync::{Refusal, RefusalKind};
use futures_util::FutureExt;
use futures_util::future::{Fuse, FusedFuture};
use tokio::sync::watch;
use tokio::time::{Instant, MissedTickBehavior, interval_at, sleep, timeout};

use crate::access::{Grant, Role};
use crate::app::App;
use crate::failure::Failure;
use crate::limits::{Bucket, Reservation, Seat};
use crate::room::{View, Visit};

/// Messages are cut into frames of this size, so that a large one shows as progress.
const FRAME: usize = 64 * 1024;
const MAX_FRAME: usize = 4 * FRAME;
/// The longest message from a client that cannot edit, and the longest that is not counted as an upload.
const SMALL_MESSAGE: usize = 32 * 1024;
const HELLO_TIMEOUT: Duration = Duration::from_secs(10);

/// Why a connection ends.
enum End {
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
    Extension(seat): Extension<Seat>,
    upgrade: WebSocketUpgrade,
) -> axum::response::Response {
    let small = upgrade
        .read_buffer_size(2048)
        .write_buffer_size(0)
        .max_frame_size(MAX_FRAME)
        .max_message_size(MAX_FRAME);
    small.on_upgrade(async move |socket| {
        app.metrics.sockets.add(1);
        let (inbox, heard) = (Inbox::default(), Instant::now());
        let mut line = Line { app: &app, socket, inbox, heard, max_message: SMALL_MESSAGE, upload: None };
        let end = tokio::select! {
            Err(end) = line.serve(&name) => end,
            () = app.stopping() => End::Closed,
        };
        _ = timeout(Duration::from_secs(2), line.hang_up(end)).await;
        app.metrics.sockets.subtract(1);
        drop(seat);
    })
}

struct Line<'a> {
    app: &'a Arc<App>,
    socket: WebSocket,
    inbox: Inbox,
    heard: Instant,
    max_message: usize,
    upload: Option<Reservation>,
}

/// What a client came in with.
struct Pass {
    token: String,
    document: u64,
    /// The room's count of checks when it was last found good.
    checks: Option<u64>,
}

/// How much of a room's view a client has been sent.
struct Cursor {
    log: Position,
    roster: u64,
    name: String,
}

impl Cursor {
    fn pull(&mut self, view: &View, own: u64) -> Result<Bytes, Refusal> {
        let log = view.feed.pull(&mut self.log)?;
        let mut news = Vec::new();
        // A large record is sent from the feed's own copy. The news waits for the next pull.
        if log.len() <= FRAME {
            view.roster.pull(&mut self.roster, own, &mut news);
            if self.name != view.name {
                self.name.clone_from(&view.name);
                Response::Renamed(view.name.clone()).write(&mut news);
            }
        }
        Ok(if news.is_empty() { Bytes::from_owner(log) } else { [&log[..], &news].concat().into() })
    }
}

impl Line<'_> {
    async fn serve(&mut self, name: &str) -> Result<(), End> {
        let app = self.app;
        let hello = timeout(HELLO_TIMEOUT, self.hello()).await.map_err(|_| End::Closed)??;
        let token = hello.token.clone();
        // Boxed, so that what only a greeting needs is not carried by every open connection.
        let (grant, visit, mut cursor) = Box::pin(self.greet(hello, name)).await?;
        let mut view = visit.room.view();
        view.mark_changed();
        let mut pass = Pass { token, document: visit.room.id, checks: None };
        let mut bucket = Bucket::new(app.options.limits.max_rate);
        let mut heartbeat = interval_at(Instant::now() + app.options.heartbeat, app.options.heartbeat);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut job = pin!(Fuse::terminated());

        loop {
            tokio::select! {
                changed = view.changed() => {
                    if changed.is_err() {
                        return Err(visit.room.end().await.into());
                    }
                    self.check_if_asked(&mut pass, &view).await?;
                    grant.check_time()?;
                    let out = cursor.pull(&view.borrow(), visit.member())?;
                    if out.len() > FRAME || cursor.log != view.borrow().feed.head() {
                        view.mark_changed();
                    }
                    self.send(out).await?;
                }
                frame = self.socket.recv(), if job.is_terminated() => {
                    self.check_if_asked(&mut pass, &view).await?;
                    let (requests, upload) = self.requests(frame)?;
                    grant.check_time()?;
                    let pause = bucket.borrow(requests.len().max(1));
                    job.set(submit(&visit, requests, pause, upload).fuse());
                }
                outcome = &mut job, if !job.is_terminated() => {
                    outcome?;
                    self.heard = Instant::now();
                }
                _ = heartbeat.tick() => {
                    if job.is_terminated() && self.heard.elapsed() > app.options.heartbeat * 3 {
                        return Err(End::Closed);
                    }
                    pass.checks = None;
                    self.check_if_asked(&mut pass, &view).await?;
                    self.say(&Response::Ping).await?;
                }
            }
        }
    }

    async fn hello(&mut self) -> Result<Hello, End> {
        loop {
            let frame = self.socket.recv().await;
            self.take(frame)?;
            match self.inbox.next_request().map_err(Failure::from)? {
                Some(Request::Hello(hello)) => return Ok(hello),
                Some(_) => return Err(Failure::bad_request("expected a hello").into()),
                None => self.admit_message()?,
            }
        }
    }

    async fn greet(&mut self, hello: Hello, name: &str) -> Result<(Grant, Visit, Cursor), End> {
        let app = self.app;
        let grant = app.identify(&hello.token).await?;
        app.rates.admit(grant.credential)?;
        let document = match hello.generation {
            Some(id) => {
                let document = app.store.get(id).await.map_err(Failure::from)?;
                document.filter(|document| document.deleted.is_none()).ok_or_else(Failure::deleted)?
            }
            None => app.find(&grant, Role::View, name).await?,
        };
        grant.allow(Role::View, &document.name, Some(document.id))?;
        let rights = grant.rights(hello.replica, &app.options.limits);
        if rights.can_edit {
            self.max_message = app.options.limits.max_message;
        }
        let room = app.rooms.open(app, document.id);
        let (visit, welcome, log) = Visit::begin(room, hello, rights, app.options.heartbeat).await?;
        for part in welcome {
            self.send(Bytes::from_owner(part)).await?;
        }
        self.heard = Instant::now();
        Ok((grant, visit, Cursor { log, roster: 0, name: document.name }))
    }

    /// Sees that the token is still good, if the room has asked for that since the last time.
    async fn check_if_asked(&mut self, pass: &mut Pass, view: &watch::Receiver<View>) -> Result<(), Failure> {
        let checks = Some(view.borrow().checks);
        if std::mem::replace(&mut pass.checks, checks) == checks {
            return Ok(());
        }
        let grant = Box::pin(self.app.identify(&pass.token)).await?;
        grant.allow(Role::View, &view.borrow().name, Some(pass.document))
    }

    /// The requests that this frame completes, with those of any frames that are waiting behind it.
    fn requests(
        &mut self,
        frame: Option<Result<Message, axum::Error>>,
    ) -> Result<(Vec<Request>, Option<Reservation>), End> {
        let mut bytes = self.take(frame)?;
        // If the socket has closed, the next read says so again.
        while bytes < MAX_FRAME
            && let Some(frame @ Some(Ok(Message::Binary(_)))) = self.socket.recv().now_or_never()
        {
            bytes += self.take(frame)?.max(16);
        }
        let (mut requests, mut upload) = (Vec::new(), None);
        loop {
            self.admit_message()?;
            let Some(request) = self.inbox.next_request().map_err(Failure::from)? else { break };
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

    fn take(&mut self, frame: Option<Result<Message, axum::Error>>) -> Result<usize, End> {
        match frame {
            Some(Ok(Message::Binary(bytes))) => {
                self.inbox.push(&bytes);
                Ok(bytes.len())
            }
            Some(Ok(Message::Text(_))) => Err(Failure::bad_request("expected a binary message").into()),
            Some(Ok(Message::Ping(_) | Message::Pong(_))) => Ok(0),
            _ => Err(End::Closed),
        }
    }

    /// Turns a message down by its length, before it has arrived.
    fn admit_message(&mut self) -> Result<(), Failure> {
        let length = usize::try_from(self.inbox.announced()).unwrap_or(usize::MAX);
        if length > self.max_message {
            return Err(Failure::too_large("message", self.max_message));
        }
        if length > SMALL_MESSAGE && self.upload.is_none() {
            self.upload = Some(self.app.uploads.reserve(length)?);
        }
        Ok(())
    }

    async fn say(&mut self, response: &Response) -> Result<(), End> {
        let mut out = Vec::new();
        response.write(&mut out);
        self.send(out.into()).await
    }

    async fn send(&mut self, mut stream: Bytes) -> Result<(), End> {
        self.app.metrics.sent_bytes.add(stream.len() as u64);
        let started = Instant::now();
        while !stream.is_empty() {
            let frame = Message::Binary(stream.split_to(stream.len().min(FRAME)));
            // A failed write is left for the next read to report, after whatever the client said last.
            _ = timeout(self.app.options.heartbeat * 3, self.socket.send(frame))
                .await
                .map_err(|_| End::Closed)?;
        }
        // The client was not being listened to meanwhile.
        self.heard += started.elapsed();
        Ok(())
    }

    async fn hang_up(&mut self, end: End) {
        if let End::Refused(refusal) = end {
            if !matches!(refusal.kind, RefusalKind::Behind | RefusalKind::Deleted) {
                tracing::info!(reason = ?refusal.reason, "refused a WebSocket");
            }
            self.app.metrics.refusals.add(1);
            _ = self.say(&Response::Refused(refusal)).await;
        }
        _ = self.socket.send(Message::Close(None)).await;
        // Closing with input unread would reset the connection, and the refusal might be lost.
        while let Some(Ok(_)) = self.socket.recv().await {}
    }
}

/// A client that sends too fast is slowed, not refused: it may be back from a week offline.
async fn submit(
    visit: &Visit,
    requests: Vec<Request>,
    pause: Duration,
    _upload: Option<Reservation>,
) -> Result<(), Refusal> {
    if !pause.is_zero() {
        sleep(pause).await;
    }
    if requests.is_empty() { Ok(()) } else { visit.submit(requests).await }
}
