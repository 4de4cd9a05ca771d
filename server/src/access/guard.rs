//! What every request passes through: the checks on Host and Origin, CORS, and errors as JSON.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};

use crate::app::App;
use crate::failure::{Failure, Result};
use crate::limits::Seat;

pub fn cors(app: Arc<App>) -> CorsLayer {
    CorsLayer::new()
        .allow_origin(AllowOrigin::predicate(move |origin, _| {
            is_listed(&app, origin.to_str().unwrap_or_default())
        }))
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([header::ETAG, header::CONTENT_DISPOSITION])
        .max_age(Duration::from_secs(3600))
}

pub async fn guard(State(app): State<Arc<App>>, request: Request, next: Next) -> Response {
    app.metrics.requests.add(1);
    let (method, uri, started) = (request.method().clone(), request.uri().clone(), Instant::now());
    let mut response = match admit(&app, &request) {
        Ok(()) => as_json_if_error(next.run(request).await).await,
        Err(failure) => ([(header::CONNECTION, "close")], failure).into_response(),
    };
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    let (status, milliseconds) = (response.status().as_u16(), started.elapsed().as_millis() as u64);
    tracing::debug!(%method, path = uri.path(), status, milliseconds, "request");
    response
}

fn admit(app: &App, request: &Request) -> Result<()> {
    if let Some(Seat(None)) = request.extensions().get() {
        let limit = app.options.limits.max_connections;
        return Err(Failure::unavailable(format!("the server has its limit of {limit} connections")));
    }
    let header =
        |name| request.headers().get(name).map(|value: &HeaderValue| value.to_str().unwrap_or_default());
    let host = header(header::HOST).unwrap_or_default();

    // A page of any site can reach loopback, and can even point its own name at it.
    let proxied = header(header::FORWARDED).or(header(HeaderName::from_static("x-forwarded-for"))).is_some();
    if !app.options.needs_login() && (proxied || !is_loopback(host)) {
        return Err(Failure::forbidden(
            "with no login this server answers only as localhost; start it with --login",
        ));
    }

    let harmless =
        matches!(*request.method(), Method::GET | Method::HEAD) && header(header::UPGRADE).is_none();
    match header(header::ORIGIN) {
        Some(origin) if !harmless && !is_own(origin, host) && !is_listed(app, origin) => {
            Err(Failure::forbidden("pages of this origin may not use the server; see --allow-origin"))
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

fn is_own(origin: &str, host: &str) -> bool {
    origin.split_once("://").is_some_and(|(_, authority)| authority.eq_ignore_ascii_case(host))
}

fn is_listed(app: &App, origin: &str) -> bool {
    app.options.access.allow_origin.iter().any(|allowed| allowed == "*" || allowed == origin)
}

/// The router and its extractors give their refusals as plain text, or with no body.
async fn as_json_if_error(response: Response) -> Response {
    let kind = response.headers().get(header::CONTENT_TYPE);
    if response.status().as_u16() < 400
        || kind.is_some_and(|kind| !kind.as_bytes().starts_with(b"text/plain"))
    {
        return response;
    }
    let (mut parts, body) = response.into_parts();
    let text = axum::body::to_bytes(body, 4096).await.unwrap_or_default();
    let error =
        if text.is_empty() { parts.status.to_string() } else { String::from_utf8_lossy(&text).into() };
    parts.headers.remove(header::CONTENT_TYPE);
    parts.headers.remove(header::CONTENT_LENGTH);
    // 422 is kept for XML.
    let status =
        if parts.status == StatusCode::UNPROCESSABLE_ENTITY { StatusCode::BAD_REQUEST } else { parts.status };
    (parts.headers, Failure::new(status, error)).into_response()
}
