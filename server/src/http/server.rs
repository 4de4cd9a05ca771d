//! Accepting TCP connections, serving HTTP on each, and shutting down.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::middleware::{from_fn_with_state, map_response};
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{sleep, timeout};
use tower_http::decompression::RequestDecompressionLayer;
use tower_http::timeout::RequestBodyTimeoutLayer;

use super::app::{App, Services};
use super::{assets, middleware, routes};
use crate::limits::Limits;
use crate::system;

/// How long a client may take to send a request's headers.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
/// The same for a connection that is past the limit, and is only kept to be told so.
const REFUSED_HEADER_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a client may take to send each part of a body.
const STALL_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a shutdown waits for the requests that are under way.
const STOP_TIMEOUT: Duration = Duration::from_secs(10);
/// The pause after `accept` fails, as it does while the process is out of file descriptors.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);
/// After a restart, all clients connect again within seconds, so many may be waiting to be accepted.
const BACKLOG: u32 = 4096;
/// The most that hyper buffers for one connection, which also bounds the size of a request's headers.
const MAX_BUFFER: usize = 64 * 1024;
/// The limit on a JSON body. Files are read by `upload`, under their own limit.
const MAX_JSON: usize = 16 * 1024;

/// One of the `--max-connections`, or `None` if all were taken. Each request carries its connection's slot as an
/// extension, so that a WebSocket can keep it after the upgrade.
#[derive(Clone)]
pub struct ConnectionSlot(Option<Arc<OwnedSemaphorePermit>>);

impl ConnectionSlot {
    pub fn is_past_limit(&self) -> bool {
        self.0.is_none()
    }
}

pub struct Server {
    app: Arc<App>,
    free_slots: Arc<Semaphore>,
}

pub fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

impl Server {
    pub fn new(services: Services, limits: Limits, allowed_origins: Vec<String>) -> Self {
        Self {
            app: Arc::new(App::new(services, limits, allowed_origins)),
            free_slots: Arc::new(Semaphore::new(limits.max_connections as usize)),
        }
    }

    /// Accepts connections until the future is dropped. Each is served by a task of its own, in the background until it
    /// becomes a WebSocket.
    pub async fn accept(&self, listener: TcpListener) {
        let router = router(self.app.clone());
        loop {
            match listener.accept().await {
                Ok((stream, _)) => {
                    let slot = ConnectionSlot(self.free_slots.clone().try_acquire_owned().ok().map(Arc::new));
                    system::background().spawn(serve_connection(
                        self.app.clone(),
                        stream,
                        router.clone(),
                        slot,
                    ));
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    sleep(ACCEPT_RETRY).await;
                }
            }
        }
    }

    /// Frees what the rate limiter holds for tokens that are no longer in use.
    pub fn forget_idle_tokens(&self) {
        self.app.rate_limiter.forget_idle();
    }

    /// Closes the WebSockets, and waits for the requests that are under way. No data depends on this, since all that
    /// was acknowledged is already on disk.
    pub async fn shut_down(self) {
        self.app.stop();
        _ = timeout(STOP_TIMEOUT, self.free_slots.acquire_many(self.app.limits.max_connections)).await;
    }
}

/// Each layer applies to the routes that were added before it, and the last layer sees a request first.
fn router(app: Arc<App>) -> Router {
    routes::router()
        .layer(map_response(middleware::add_sandbox_headers))
        .layer(DefaultBodyLimit::max(MAX_JSON))
        .layer(RequestDecompressionLayer::new())
        .layer(RequestBodyTimeoutLayer::new(STALL_TIMEOUT))
        .layer(middleware::compression())
        .merge(assets::routes())
        .layer(from_fn_with_state(app.clone(), middleware::check_and_log))
        .layer(middleware::cors(app.clone()))
        .with_state(app)
}

async fn serve_connection(app: Arc<App>, stream: TcpStream, router: Router, slot: ConnectionSlot) {
    _ = stream.set_nodelay(true);
    // A client that stops reading must not keep its share of the memory for downloads.
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(&stream).set_tcp_user_timeout(Some(HEADER_TIMEOUT * 2));
    let header_timeout = if slot.is_past_limit() { REFUSED_HEADER_TIMEOUT } else { HEADER_TIMEOUT };
    let router = TowerToHyperService::new(router);
    let service = service_fn(move |mut request: hyper::Request<_>| {
        request.extensions_mut().insert(slot.clone());
        routes::forward_to_document(request.uri_mut());
        router.call(request)
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(header_timeout).max_buf_size(MAX_BUFFER);
    let mut connection = std::pin::pin!(http.serve_connection(TokioIo::new(stream), service).with_upgrades());
    tokio::select! {
        _ = &mut connection => {}
        () = app.stopping() => {
            connection.as_mut().graceful_shutdown();
            _ = connection.await;
        }
    }
}
