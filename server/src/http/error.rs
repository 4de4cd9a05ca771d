//! Error responses: the status for each kind of error, and the JSON body that they all have.

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use crate::error::{Error, ErrorKind};

/// axum's own error messages are one short sentence. A longer body is replaced by the name of its status.
const MAX_PLAIN_ERROR: usize = 4096;

#[derive(Serialize)]
struct ErrorBody<'a> {
    error: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    column: Option<usize>,
}

fn status_of(kind: ErrorKind) -> StatusCode {
    match kind {
        ErrorKind::BadInput => StatusCode::BAD_REQUEST,
        ErrorKind::Unauthenticated => StatusCode::UNAUTHORIZED,
        ErrorKind::Forbidden => StatusCode::FORBIDDEN,
        ErrorKind::NotFound => StatusCode::NOT_FOUND,
        ErrorKind::TimedOut => StatusCode::REQUEST_TIMEOUT,
        ErrorKind::NameTaken | ErrorKind::WrongState => StatusCode::CONFLICT,
        ErrorKind::Deleted | ErrorKind::TooOld => StatusCode::GONE,
        ErrorKind::PreconditionFailed => StatusCode::PRECONDITION_FAILED,
        ErrorKind::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        ErrorKind::BadXml => StatusCode::UNPROCESSABLE_ENTITY,
        ErrorKind::RateLimited => StatusCode::TOO_MANY_REQUESTS,
        ErrorKind::Damaged | ErrorKind::Internal => StatusCode::INTERNAL_SERVER_ERROR,
        ErrorKind::Busy | ErrorKind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        ErrorKind::StorageFull => StatusCode::INSUFFICIENT_STORAGE,
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let (line, column) = self.line_and_column().unzip();
        error_response(status_of(self.kind()), ErrorBody { error: self.message(), line, column })
    }
}

fn error_response(status: StatusCode, body: ErrorBody) -> Response {
    let headers = match status {
        StatusCode::UNAUTHORIZED => Some([(header::WWW_AUTHENTICATE, "Bearer")]),
        StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => Some([(header::RETRY_AFTER, "1")]),
        _ => None,
    };
    (status, headers, Json(body)).into_response()
}

/// Gives the usual JSON body to the errors of axum's router and extractors, which are plain text or have no body.
pub async fn as_json_if_error(response: Response) -> Response {
    let content_type = response.headers().get(header::CONTENT_TYPE);
    if response.status().as_u16() < 400
        || content_type.is_some_and(|value| !value.as_bytes().starts_with(b"text/plain"))
    {
        return response;
    }
    let (mut parts, body) = response.into_parts();
    let text = axum::body::to_bytes(body, MAX_PLAIN_ERROR).await.unwrap_or_default();
    let error =
        if text.is_empty() { parts.status.to_string() } else { String::from_utf8_lossy(&text).into() };
    parts.headers.remove(header::CONTENT_TYPE);
    parts.headers.remove(header::CONTENT_LENGTH);
    // axum answers 422 to JSON with wrong fields. In this API, that status is only for XML.
    let status =
        if parts.status == StatusCode::UNPROCESSABLE_ENTITY { StatusCode::BAD_REQUEST } else { parts.status };
    (parts.headers, error_response(status, ErrorBody { error: &error, line: None, column: None }))
        .into_response()
}
