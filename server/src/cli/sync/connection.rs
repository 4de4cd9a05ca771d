//! A native client of a relay: it gives the protocol's [`Client`] a socket and a clock.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use anyhow::Context as _;
use crdt_core::sync::{Action, Client, Status};
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, SinkExt, StreamExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{Error, Message};
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async_with_config};

use super::link::{Link, escape};
use crate::system;

/// How long [`Connection::close`] waits for the server.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);
/// Most messages are a keystroke, so the default buffer of 128 KiB would be wasted.
const READ_BUFFER: usize = 4096;

type Stream = WebSocketStream<MaybeTlsStream<TcpStream>>;

enum Socket {
    Closed,
    Opening(BoxFuture<'static, Result<Stream, Error>>),
    Open(Box<Stream>),
}

/// A replica of a document that is on a server. It connects, reconnects and sends only while one of its methods is
/// being awaited.
pub struct Connection {
    /// The replica and the state of its connection.
    pub client: Client,
    url: String,
    socket: Socket,
    outbox: VecDeque<Vec<u8>>,
    error: Option<String>,
}

impl Connection {
    /// A client with no document yet, and the system's random numbers.
    pub fn new_client() -> Client {
        Client::new(system::random)
    }

    /// `link` is the document's link, with its `#token=` if it has one.
    pub fn new(link: &str, mut client: Client) -> anyhow::Result<Self> {
        let address = link.split('#').next().unwrap_or_default();
        let Link { server, name, token, .. } = Link::parse(link)
            .with_context(|| format!("{address} is not a link like http://host/d/name.xml"))?;
        token.inspect(|token| client.set_token(token));
        let url = format!("ws{}/ws/{}", &server["http".len()..], escape(&name));
        Ok(Self { client, url, socket: Socket::Closed, outbox: VecDeque::new(), error: None })
    }

    /// Waits for the socket or a timer, and returns the client's next action if it has one for the caller. It is
    /// cancel-safe.
    pub async fn next(&mut self) -> Option<Action> {
        if let Some(action) = self.run_socket_actions() {
            return Some(action);
        }
        let wait = self
            .client
            .deadline()
            .map_or(Duration::MAX, |at| Duration::from_millis(at.saturating_sub(system::now_ms())));
        if let Ok(Err(error)) = timeout(wait, poll_fn(|context| self.poll_socket(context))).await {
            (self.socket, self.error) = (Socket::Closed, Some(error.to_string()));
            self.client.closed(system::now_ms());
        }
        self.run_socket_actions()
    }

    /// Waits until every edit is on the server's disk, dropping any actions. Fails if the client stops.
    pub async fn saved(&mut self) -> anyhow::Result<()> {
        loop {
            match self.client.status() {
                Status::Saved => return Ok(()),
                Status::Stopped(refusal) => return Err(refusal.into()),
                _ => _ = self.next().await,
            }
        }
    }

    /// Why the socket last failed, if it has not opened since.
    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }

    /// Tells the server that this replica is leaving, and closes the socket.
    pub async fn close(&mut self) {
        self.client.leave();
        while let Some(action) = self.client.poll(system::now_ms()) {
            if let Action::Send(bytes) = action {
                self.outbox.push_back(bytes);
            }
        }
        let Socket::Open(mut stream) = std::mem::replace(&mut self.socket, Socket::Closed) else { return };
        let closing = async {
            for bytes in self.outbox.drain(..) {
                stream.send(Message::binary(bytes)).await?;
            }
            stream.send(Message::Close(None)).await?;
            while stream.next().await.transpose()?.is_some() {}
            Ok::<_, Error>(())
        };
        _ = timeout(CLOSE_TIMEOUT, closing).await;
    }

    /// Carries out the client's actions on the socket, up to the first that is for the caller, which it returns.
    fn run_socket_actions(&mut self) -> Option<Action> {
        loop {
            match self.client.poll(system::now_ms())? {
                Action::Connect => {
                    let config = WebSocketConfig::default().read_buffer_size(READ_BUFFER);
                    let opening = connect_async_with_config(self.url.clone(), Some(config), true);
                    self.socket = Socket::Opening(opening.map(|opened| Ok(opened?.0)).boxed());
                    self.outbox.clear();
                }
                Action::Send(bytes) => self.outbox.push_back(bytes),
                Action::Disconnect => self.socket = Socket::Closed,
                action => return Some(action),
            }
        }
    }

    /// Makes progress on the socket. It reads even while a write is blocked, or two sides that both have much to
    /// send would deadlock.
    fn poll_socket(&mut self, context: &mut Context) -> Poll<Result<(), Error>> {
        match &mut self.socket {
            Socket::Closed => return Poll::Pending,
            Socket::Opening(opening) => {
                (self.socket, self.error) =
                    (Socket::Open(Box::new(ready!(opening.poll_unpin(context))?)), None);
                self.client.opened(system::now_ms());
            }
            Socket::Open(stream) => {
                // A failed write is ignored, so that the server's last messages are still read. The read then
                // reports it.
                while let Poll::Ready(Ok(())) = stream.poll_ready_unpin(context)
                    && let Some(bytes) = self.outbox.pop_front()
                {
                    _ = stream.start_send_unpin(Message::binary(bytes));
                }
                _ = stream.poll_flush_unpin(context);
                if let Message::Binary(bytes) =
                    ready!(stream.poll_next_unpin(context)).ok_or(Error::ConnectionClosed)??
                {
                    self.client.received(&bytes, system::now_ms());
                }
            }
        }
        Poll::Ready(Ok(()))
    }
}
