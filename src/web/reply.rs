//! What a page handler answers. It says what happened; [`present`](super::present) works out what
//! that means for a plain browser and for htmx.

use std::sync::Arc;

use askama::Template;
use axum::{
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};

use super::{Form, ui};
use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Reply {
    pub(super) body: Body,
    pub(super) status: StatusCode,
    pub(super) toast: Option<Toast>,
}

#[derive(Clone)]
pub(super) enum Body {
    /// A page's content, which gets the sidebar around it if `framed`.
    Page {
        html: String,
        framed: bool,
    },
    /// For htmx. A plain browser is sent to `otherwise`, if there is such a place.
    Partial {
        html: String,
        otherwise: Option<String>,
    },
    GoTo(String),
}

#[derive(Clone, Serialize, Deserialize, Template)]
#[template(path = "components/toast.html")]
pub(super) struct Toast {
    pub text: String,
    pub is_error: bool,
    /// Where a POST undoes it.
    pub undo: Option<String>,
}

impl Toast {
    pub fn error(text: impl Into<String>) -> Self {
        Self { text: text.into(), is_error: true, undo: None }
    }
}

impl Reply {
    /// The template's `<h1>` is also the page's title.
    pub fn page(content: &impl Template) -> Result<Self> {
        // Room for a full list, which a template's own guess at its size leaves out.
        let mut html = String::with_capacity(56_000);
        content.render_into(&mut html)?;
        Ok(Self::of(Body::Page { html, framed: true }))
    }

    /// A page with a form: if the form was refused, the status says so.
    pub fn form(form: &Form, content: &impl Template) -> Result<Self> {
        Ok(Self::page(content)?.status(form.status()))
    }

    pub fn partial(content: &impl Template) -> Result<Self> {
        Ok(Self::of(Body::Partial { html: content.render()?, otherwise: None }))
    }

    /// Shows `path`. If that is where the user already is, their search and page are kept, and
    /// htmx updates it in place.
    pub fn to(path: impl Into<String>) -> Self {
        Self::of(Body::GoTo(path.into()))
    }

    /// Where a browser without htmx goes instead of getting the partial.
    pub fn or_redirect(mut self, path: String) -> Self {
        if let Body::Partial { otherwise, .. } = &mut self.body {
            *otherwise = Some(path);
        }
        self
    }

    /// Leaves out the sidebar, as sign-in and invitation pages do.
    pub fn unframed(mut self) -> Self {
        if let Body::Page { framed, .. } = &mut self.body {
            *framed = false;
        }
        self
    }

    pub fn status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    pub fn toast(self, text: impl Into<String>) -> Self {
        // It may have to fit in a cookie.
        let text = crate::text::shorten(&text.into(), 500);
        Self { toast: Some(Toast { text, is_error: false, undo: None }), ..self }
    }

    /// A toast that tells of a failure elsewhere, and stays until it is dismissed.
    pub fn alert(self, text: impl Into<String>) -> Self {
        let reply = self.toast(text);
        Self { toast: reply.toast.map(|toast| Toast { is_error: true, ..toast }), ..reply }
    }

    /// Gives the toast an Undo button that posts to `path`.
    pub fn undo(self, path: String) -> Self {
        Self { toast: self.toast.map(|toast| Toast { undo: Some(path), ..toast }), ..self }
    }

    fn of(body: Body) -> Self {
        Self { body, status: StatusCode::OK, toast: None }
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        let mut response = ().into_response();
        response.extensions_mut().insert(self);
        response
    }
}

impl Error {
    pub fn status(&self) -> StatusCode {
        match self {
            Self::SignedOut => StatusCode::UNAUTHORIZED,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::Forbidden(_) => StatusCode::FORBIDDEN,
            Self::Malformed(_) => StatusCode::BAD_REQUEST,
            Self::Invalid(_) => StatusCode::UNPROCESSABLE_ENTITY,
            Self::Rule { .. } | Self::Stale { .. } => StatusCode::CONFLICT,
            Self::Gone(_) => StatusCode::GONE,
            Self::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Throttled { .. } => StatusCode::TOO_MANY_REQUESTS,
            Self::TooSlow => StatusCode::REQUEST_TIMEOUT,
            Self::Unavailable(..) => StatusCode::SERVICE_UNAVAILABLE,
            Self::Internal(_) => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }
}

/// The body is left to the middleware, which knows the request.
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let mut response = self.status().into_response();
        let wait = match self {
            Self::Throttled { seconds } => Some(seconds),
            _ => self.is_unavailable().then_some(5),
        };
        response.headers_mut().extend(wait.map(|seconds| (header::RETRY_AFTER, seconds.into())));
        response.extensions_mut().insert(Arc::new(self));
        response
    }
}

/// A download. `name` can be any text: the header gets it escaped, and in plain ASCII besides.
pub fn attachment(name: &str, media_type: &'static str, body: impl IntoResponse) -> Response {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_. ".contains(c);
    let plain = name.replace(|c| !is_plain(c), "_");
    let mut disposition = format!("attachment; filename=\"{plain}\"");
    if plain != name {
        disposition += "; filename*=UTF-8''";
        disposition.extend(name.bytes().map(|byte| format!("%{byte:02X}")));
    }
    ([(header::CONTENT_TYPE, media_type), (header::CONTENT_DISPOSITION, &disposition)], body).into_response()
}
