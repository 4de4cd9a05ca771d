//! Serving the editor: its pages, JavaScript modules and other files. They hold no user's data, so they need no
//! login.

use axum::Router;
use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use base64::prelude::{BASE64_STANDARD, Engine};

use crate::system;

/// The built editor. A release build has it inside the binary, and a debug build reads it from disk.
#[derive(rust_embed::Embed)]
#[cfg_attr(debug_assertions, folder = "../web-client/site/debug")]
#[cfg_attr(not(debug_assertions), folder = "../web-client/site/release")]
#[allow_missing = true]
struct Site;

/// The Content-Security-Policy of the pages. It has a nonce because CodeMirror adds a `<style>` element.
const PAGE_POLICY: &str = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; \
    style-src 'self' 'nonce-{nonce}'; img-src 'self' blob: data:; connect-src 'self'; worker-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'self'";

/// The codings in which the build stores each file, smallest first, with the extensions of those copies.
const CODINGS: [(&str, &str); 2] = [("br", "br"), ("gzip", "gz")];

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let module = get(async |uri: Uri, headers: HeaderMap| file(&uri.path()[1..], &headers));
    let [editor, project] =
        ["editor.html", "project.html"].map(|name| get(async move |uri: Uri| page(name, &uri)));
    Router::new()
        .route("/", get(async |uri: Uri| page("index.html", &uri)))
        .route("/d/{name}", editor.clone())
        .route("/p/{project}", project.clone())
        .route("/p/{project}/", project)
        .route("/p/{project}/{*path}", editor)
        .route("/coxml.js", module.clone())
        .route("/coxml-editor.js", module.clone())
        .route("/sw.js", module)
        .route(
            "/assets/{*path}",
            get(async |Path(name): Path<String>, headers: HeaderMap| {
                file(&format!("assets/{name}"), &headers)
            }),
        )
}

fn page(name: &str, uri: &Uri) -> Response {
    let Some(template) = Site::get(name) else {
        return (StatusCode::NOT_FOUND, "This server was built without the editor.").into_response();
    };
    let nonce = BASE64_STANDARD.encode(system::random_bytes::<18>());
    let policy = PAGE_POLICY.replace("{nonce}", &nonce);
    let headers = [
        (header::CONTENT_SECURITY_POLICY, policy.as_str()),
        (header::CACHE_CONTROL, "no-cache"),
        (header::REFERRER_POLICY, "same-origin"),
    ];
    // A page's URLs are relative, so that the server can be under any path. They are written for a page one folder down.
    let to_root = format!("=\"{}", "../".repeat(uri.path().matches('/').count() - 1));
    let page = String::from_utf8_lossy(&template.data).replace("{nonce}", &nonce).replace("=\"../", &to_root);
    (headers, Html(page)).into_response()
}

/// Serves a file, or the copy that the build compressed if the client takes one.
fn file(name: &str, request: &HeaderMap) -> Response {
    // A debug build reads the file from disk.
    if name.split(['/', '\\']).any(|segment| segment == "..") {
        return StatusCode::NOT_FOUND.into_response();
    }
    let copy = |(coding, extension)| {
        Some(([(header::CONTENT_ENCODING, coding)], Site::get(&format!("{name}.{extension}"))?))
    };
    let accepted = CODINGS.into_iter().filter(|(coding, _)| accepts(request, coding));
    let (encoding, compressed) = accepted.filter_map(copy).next().unzip();
    let Some(file) = compressed.or_else(|| Site::get(name)) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let tag = format!("\"{}\"", BASE64_STANDARD.encode(&file.metadata.sha256_hash()[..12]));
    let headers = [
        (header::CONTENT_TYPE, media_type(name)),
        (header::CACHE_CONTROL, "no-cache"),
        (header::ETAG, &tag),
        (header::VARY, "accept-encoding"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    if request
        .get(header::IF_NONE_MATCH)
        .and_then(|list| list.to_str().ok())
        .is_some_and(|list| list.contains(&tag))
    {
        return (StatusCode::NOT_MODIFIED, headers).into_response();
    }
    (headers, encoding, file.data).into_response()
}

/// Whether `Accept-Encoding` lists `coding`, or else `*`, with a weight above 0.
fn accepts(request: &HeaderMap, coding: &str) -> bool {
    let lines = request.get_all(header::ACCEPT_ENCODING).into_iter().filter_map(|line| line.to_str().ok());
    let list = lines.collect::<Vec<_>>().join(",").to_ascii_lowercase().replace([' ', '\t'], "");
    let weight_of = |coding: &str| {
        let mut entries = list.split(',').map(|entry| entry.split_once(";q=").unwrap_or((entry, "1")));
        entries.find(|entry| entry.0 == coding)?.1.parse::<f32>().ok()
    };
    weight_of(coding).or_else(|| weight_of("*")).is_some_and(|weight| weight > 0.0)
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("svg") => "image/svg+xml",
        Some("wasm") => "application/wasm",
        _ => "application/octet-stream",
    }
}

#[test]
fn gzip_is_sent_only_if_its_weight_is_above_zero() {
    for (list, expected) in [
        ("gzip", true),
        ("br, GZIP ; q=0.5", true),
        ("*", true),
        ("gzip;q=0", false),
        ("gzip; q=0.000, *", false),
        ("*;q=0", false),
        ("notgzip, identity", false),
    ] {
        let request = HeaderMap::from_iter([(header::ACCEPT_ENCODING, list.parse().unwrap())]);
        assert_eq!(accepts(&request, "gzip"), expected, "{list}");
    }
}
