//! The outermost layer: request ids, the log line, security headers, and a styled answer for any
//! failure that nothing further in has drawn.

use std::{fmt, sync::Arc, time::Instant};

use askama::Template;
use axum::{
    extract::{MatchedPath, Request},
    http::{HeaderMap, HeaderValue, StatusCode, header},
    response::{Html, IntoResponse, Response},
};
use tower_http::csrf::ProtectionError;

use super::{frame::Document, paths, present::with_toast, reply::Toast};
use crate::{
    db,
    error::{Error, Result},
    state::App,
};

const SECURITY_HEADERS: [(header::HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'self'; base-uri 'none'; object-src 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::X_FRAME_OPTIONS, "DENY"),
    // Some URLs hold a token.
    (header::REFERRER_POLICY, "same-origin"),
];

#[derive(Clone, Copy, Default)]
pub struct RequestId(u64);

impl fmt::Display for RequestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

pub async fn edge<F: Future<Output = Response>>(
    app: &App,
    mut request: Request,
    next: impl FnOnce(Request) -> F,
) -> Response {
    let (started, id) = (Instant::now(), RequestId(getrandom::u64().unwrap_or_default()));
    request.extensions_mut().insert(id);
    let (method, is_htmx) = (request.method().clone(), is_htmx(request.headers()));
    // The route is logged and not the path, which may hold a token.
    let route = request.extensions().get::<MatchedPath>().cloned();
    let route = route.as_ref().map_or("", MatchedPath::as_str);

    let (mut response, statements) = db::counting(next(request)).await;

    if let Some(cause) = response.extensions().get::<Arc<Error>>().and_then(|error| error.cause()) {
        tracing::error!(request_id = %id, route, %cause, "request failed");
    }
    let failed = response.status().is_client_error() || response.status().is_server_error();
    if failed && !response.headers().contains_key(header::CONTENT_TYPE) {
        response = draw_failure(response, id, is_htmx).unwrap_or_else(IntoResponse::into_response);
    }
    let (status, took) = (response.status().as_u16(), started.elapsed());
    app.metrics.request(&method, route, status, took);
    tracing::info!(request_id = %id, %method, route, status, statements, micros = took.as_micros() as u64, "request");

    let headers = response.headers_mut();
    headers.extend(SECURITY_HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    if let Ok(id) = HeaderValue::try_from(id.to_string()) {
        headers.insert("x-request-id", id);
    }
    if app.is_https() {
        headers.insert(header::STRICT_TRANSPORT_SECURITY, HeaderValue::from_static("max-age=31536000"));
    }
    response
}

pub(super) fn is_htmx(headers: &HeaderMap) -> bool {
    headers.contains_key("hx-request") && !headers.contains_key("hx-history-restore-request")
}

fn draw_failure(response: Response, id: RequestId, is_htmx: bool) -> Result<Response> {
    let (mut parts, _) = response.into_parts();
    let page = match parts.extensions.get::<Arc<Error>>() {
        Some(error) => ErrorPage::new(error, id, None),
        None => {
            let message = match parts.status {
                _ if parts.extensions.get::<ProtectionError>().is_some() => {
                    "This form was sent from another site, so nothing was done.".into()
                }
                StatusCode::NOT_FOUND => Error::NotFound.to_string(),
                StatusCode::METHOD_NOT_ALLOWED => "This address cannot be used that way.".into(),
                _ => "The request could not be carried out.".into(),
            };
            ErrorPage { status: parts.status, message, id, back: None }
        }
    };
    parts.headers.remove(header::CONTENT_LENGTH);
    if is_htmx {
        let quote = if parts.status.is_server_error() { format!(" Request id: {id}") } else { String::new() };
        let toast = Toast::error(page.message + &quote);
        return Ok(
            (parts, [("hx-reswap", "none")], Html(with_toast(String::new(), Some(toast))?)).into_response()
        );
    }
    let document = Document { content: &page.render()?, sidebar: None, toast: None };
    Ok((parts, Html(document.to_html()?)).into_response())
}

#[derive(Template)]
#[template(path = "error.html")]
pub(super) struct ErrorPage {
    status: StatusCode,
    message: String,
    id: RequestId,
    back: Option<String>,
}

impl ErrorPage {
    pub fn new(error: &Error, id: RequestId, back: Option<String>) -> Self {
        let message = match error {
            // Without its form, a field's name means nothing to the reader.
            Error::Invalid(problems) => problems.iter().map(|(_, text)| text).collect::<Vec<_>>().join(" "),
            error => error.to_string(),
        };
        Self { status: error.status(), message, id, back }
    }

    fn title(&self) -> &'static str {
        match self.status.as_u16() {
            403 => "Not allowed",
            404 => "Not found",
            500.. => "Something went wrong",
            _ => "That did not work",
        }
    }
}
