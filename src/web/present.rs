//! Turns a handler's [`Reply`] or error into a response: a whole page for a browser, or the same
//! content without its frame for htmx.

use std::sync::Arc;

use askama::Template;
use axum::{
    extract::Request,
    http::{HeaderMap, Method, StatusCode, Uri, header},
    middleware::Next,
    response::{Html, IntoResponse, Redirect, Response},
};

use super::{
    cookies,
    edge::{self, ErrorPage, RequestId},
    frame::{Document, Sidebar, Switcher},
    paths,
    reply::{Body, Reply, Toast},
};
use crate::{
    access::{Caller, Permitted, need},
    error::{Error, Result},
    state::App,
};

pub async fn present(app: App, request: Request, next: Next) -> Result<Response> {
    let mut visit = Visit {
        app,
        method: request.method().clone(),
        uri: request.uri().clone(),
        headers: request.headers().clone(),
        id: request.extensions().get().copied().unwrap_or_default(),
        caller: request.extensions().get().cloned(),
        switcher: request.extensions().get().cloned().unwrap_or_default(),
        team: None,
    };
    let mut response = next.run(request).await;
    visit.team = response.extensions_mut().remove();

    let reply = match (response.extensions_mut().remove(), response.extensions().get::<Arc<Error>>()) {
        (Some(reply), _) => reply,
        (None, Some(error)) if matches!(**error, Error::SignedOut) => return Ok(visit.to_sign_in()),
        // The edge makes a toast of it for htmx, and needs no database to draw a breakdown.
        (None, Some(error)) if !visit.is_htmx() && error.cause().is_none() => {
            Reply::page(&ErrorPage::new(error, visit.id, visit.came_from()))?.status(error.status())
        }
        _ => return Ok(response),
    };
    visit.answer(reply).await
}

struct Visit {
    app: App,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    id: RequestId,
    caller: Option<Caller>,
    switcher: Switcher,
    team: Option<Permitted<need::Member>>,
}

impl Visit {
    async fn answer(&self, reply: Reply) -> Result<Response> {
        let (html, framed) = match reply.body {
            Body::Page { html, framed } => (html, framed),
            Body::Partial { otherwise: Some(path), .. } if !self.is_htmx() => {
                return self.go_to(&path, reply.toast);
            }
            Body::Partial { html, .. } => return Ok(Html(with_toast(html, reply.toast)?).into_response()),
            Body::GoTo(path) => return self.go_to(&path, reply.toast),
        };
        let waiting = self.waiting_toast();
        let toast = reply.toast.or_else(|| waiting.clone());
        let html = if self.is_htmx() {
            with_toast(html, toast)?
        } else {
            let sidebar = match self.caller.as_ref().filter(|_| framed) {
                Some(caller) => Some(
                    Sidebar::load(caller, self.team.clone(), &self.switcher, &self.uri, &self.headers)
                        .await?,
                ),
                None => None,
            };
            Document { content: &html, sidebar, toast }.to_html()?
        };

        let mut response = (reply.status, Html(html)).into_response();
        if waiting.is_some() {
            cookies::set(&self.app, response.headers_mut(), cookies::TOAST, "");
        }
        if let Some(team) = self.team.as_ref().map(|team| team.id.to_string())
            && cookies::get(&self.headers, cookies::LAST_TEAM).as_ref() != Some(&team)
        {
            cookies::set(&self.app, response.headers_mut(), cookies::LAST_TEAM, &team);
        }
        Ok(response)
    }

    fn go_to(&self, path: &str, toast: Option<Toast>) -> Result<Response> {
        let page = |url: &'_ str| url.split('?').next().map(str::to_owned);
        let same_page =
            self.came_from().filter(|from| page(from) == page(path) && self.method == Method::POST);
        let mut response = match same_page {
            Some(here) => Redirect::to(&here).into_response(),
            None if self.is_htmx() => [("hx-redirect", path)].into_response(),
            None => Redirect::to(path).into_response(),
        };
        if let Some(toast) = toast {
            // Sealed, so that nobody else can put words or an Undo button on our pages.
            let sealed = self.app.vault.seal(&serde_json::to_string(&toast)?)?;
            cookies::set(&self.app, response.headers_mut(), cookies::TOAST, &sealed);
        }
        Ok(response)
    }

    /// Afterwards they come back to the page: never to a form's or a partial's URL.
    fn to_sign_in(&self) -> Response {
        let asked_for = self.uri.path_and_query().map(ToString::to_string);
        let back = if self.method.is_safe() && !self.is_htmx() { asked_for } else { self.came_from() };
        let login = paths::login(back.as_deref().unwrap_or(paths::HOME));
        if self.is_htmx() {
            return (StatusCode::UNAUTHORIZED, [("hx-redirect", login)], Html("")).into_response();
        }
        Redirect::to(&login).into_response()
    }

    fn waiting_toast(&self) -> Option<Toast> {
        let sealed = cookies::get(&self.headers, cookies::TOAST)?;
        serde_json::from_str(&self.app.vault.open(&sealed)?).ok()
    }

    /// The path and query of the page that the user is on.
    fn came_from(&self) -> Option<String> {
        let url = self.headers.get("hx-current-url").or(self.headers.get(header::REFERER))?;
        let url: Uri = url.to_str().ok()?.parse().ok()?;
        Some(paths::on_this_site(url.path_and_query()?.as_str()).into())
    }

    fn is_htmx(&self) -> bool {
        edge::is_htmx(&self.headers)
    }
}

pub(super) fn with_toast(mut html: String, toast: Option<Toast>) -> Result<String> {
    if let Some(toast) = toast {
        html.push_str(r##"<hx-partial hx-target="#toasts" hx-swap="innerHTML">"##);
        toast.render_into(&mut html)?;
        html.push_str("</hx-partial>");
    }
    Ok(html)
}
