//! What happens around every handler: CORS, the checks on Host and Origin, security headers and the request log.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderName, HeaderValue, Method, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tower_http::CompressionLevel;
use tower_http::compression::predicate::{NotForContentType, SizeAbove};
use tower_http::compression::{CompressionLayer, Predicate};
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};

use super::app::App;
use super::error::as_json_if_error;
use super::server::ConnectionSlot;
use crate::error::{Error, Result};

/// How long a browser may reuse the answer to a preflight request.
const PREFLIGHT_MAX_AGE: Duration = Duration::from_secs(3600);

/// A smaller answer fits in one packet anyway.
const MIN_COMPRESSED_BYTES: u16 = 1024;

/// Compresses the API's answers for clients that take gzip. A snapshot or an archive is compressed already, and so are the editor's
/// files, which this layer does not see.
pub fn compression() -> CompressionLayer<impl Predicate> {
    let snapshots = NotForContentType::const_new("application/octet-stream");
    let is_worth_it = SizeAbove::new(MIN_COMPRESSED_BYTES.into())
        .and(snapshots)
        .and(NotForContentType::const_new("application/zip"));
    CompressionLayer::new().quality(CompressionLevel::Fastest).compress_when(is_worth_it)
}

pub fn cors(app: Arc<App>) -> CorsLayer {
    CorsLayer::new()
        .allow_origin(AllowOrigin::predicate(move |origin, _| {
            is_allowed_origin(&app, origin.to_str().unwrap_or_default())
        }))
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([header::ETAG, header::CONTENT_DISPOSITION])
        .max_age(PREFLIGHT_MAX_AGE)
}

/// Runs the handler if the request passes [`check`], makes sure that an error is JSON, and logs the request.
pub async fn check_and_log(State(app): State<Arc<App>>, request: Request, next: Next) -> Response {
    app.metrics.requests.add(1);
    let (method, uri, started) = (request.method().clone(), request.uri().clone(), Instant::now());
    let mut response = match check(&app, &request) {
        Ok(()) => as_json_if_error(next.run(request).await).await,
        Err(error) => ([(header::CONNECTION, "close")], error).into_response(),
    };
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    let (status, milliseconds) = (response.status().as_u16(), started.elapsed().as_millis() as u64);
    tracing::debug!(%method, path = uri.path(), status, milliseconds, "request");
    response
}

/// Adds the headers that keep a stored SVG or XHTML file from running or loading anything when it is opened by its
/// URL, and that keep shared caches from storing it.
pub async fn add_sandbox_headers(mut response: Response) -> Response {
    for (name, value) in [
        (
            header::CONTENT_SECURITY_POLICY,
            "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:",
        ),
        (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
        (header::CACHE_CONTROL, "private, no-cache"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// Refuses a request whose connection is past the limit, or whose host or origin is not allowed.
fn check(app: &App, request: &Request) -> Result<()> {
    if request.extensions().get().is_some_and(ConnectionSlot::is_past_limit) {
        let limit = app.limits.max_connections;
        return Err(Error::unavailable(format!("the server has its limit of {limit} connections")));
    }
    let header =
        |name| request.headers().get(name).map(|value: &HeaderValue| value.to_str().unwrap_or_default());
    let host = header(header::HOST).unwrap_or_default();

    // Listening on loopback does not keep others out. A site can point its own name at it (DNS rebinding), and a
    // proxy can forward to it.
    let proxied = header(header::FORWARDED).or(header(HeaderName::from_static("x-forwarded-for"))).is_some();
    if !app.authenticator.needs_login() && (proxied || !is_loopback(host)) {
        return Err(Error::forbidden(
            "with no login this server answers only as localhost; start it with --login",
        ));
    }

    // The browser keeps a page of another origin from reading the answer, but not from writing or from opening a
    // WebSocket.
    let only_reads =
        matches!(*request.method(), Method::GET | Method::HEAD) && header(header::UPGRADE).is_none();
    match header(header::ORIGIN) {
        Some(origin) if !only_reads && !is_same_origin(origin, host) && !is_allowed_origin(app, origin) => {
            Err(Error::forbidden("pages of this origin may not use the server; see --allow-origin"))
        }
        _ => Ok(()),
    }
}

fn is_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost") || name.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
    })
}

fn is_same_origin(origin: &str, host: &str) -> bool {
    origin.split_once("://").is_some_and(|(_, authority)| authority.eq_ignore_ascii_case(host))
}

fn is_allowed_origin(app: &App, origin: &str) -> bool {
    app.allowed_origins.iter().any(|allowed| allowed == "*" || allowed == origin)
}
