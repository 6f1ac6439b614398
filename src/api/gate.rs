//! What every API request passes: who is calling, whether it is a dry run, and which team it is about.

use std::sync::LazyLock;

use axum::{
    body::Body,
    extract::{FromRequestParts, MatchedPath, RawPathParams, Request, State},
    http::header,
    middleware::Next,
    response::Response,
};

use crate::{
    access::{Caller, Permitted, TeamKey},
    accounts::sessions,
    audit::Via,
    error::{Error, Result},
    state::App,
    tokens, web,
};

/// How a route takes its body, if not whole and of at most 1 MB.
#[derive(Clone, Copy, PartialEq)]
pub enum Intake {
    /// Up to 20 MB.
    Large,
    /// The handler reads it as it arrives, once its guards have passed.
    Streamed,
}

pub async fn pass(
    State(app): State<App>,
    route: MatchedPath,
    request: Request,
    next: Next,
) -> Result<Response> {
    let request = bearer(&app, take_body(&route, request).await?).await?;
    let admitted = |request| async { Ok::<_, Error>(next.run(admit(request).await?).await) };
    Ok(sessions::identify(app, request, admitted).await)
}

async fn take_body(route: &MatchedPath, mut request: Request) -> Result<Request> {
    static INTAKES: LazyLock<Vec<(&str, Intake)>> = LazyLock::new(|| super::all().intakes);
    let intake = INTAKES.iter().find(|(path, _)| *path == route.as_str()).map(|(_, intake)| *intake);
    if !request.method().is_safe() && intake != Some(Intake::Streamed) {
        let (parts, body) = request.into_parts();
        let megabytes = if intake == Some(Intake::Large) { 20 } else { 1 };
        let body = web::read_whole(body, megabytes).await?;
        request = Request::from_parts(parts, Body::from(body));
    }
    Ok(request)
}

/// A request that sends a token is judged by it alone, whatever cookie comes with it.
async fn bearer(app: &App, mut request: Request) -> Result<Request> {
    if let Some(credentials) = request.headers().get(header::AUTHORIZATION) {
        let token = credentials.to_str().ok().and_then(|credentials| credentials.split_once(' '));
        let (_, token) =
            token.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).ok_or(Error::SignedOut)?;
        let caller = tokens::authenticate(app, token.trim()).await?;
        request.extensions_mut().insert(caller);
    }
    Ok(request)
}

async fn admit(request: Request) -> Result<Request> {
    let (mut parts, body) = request.into_parts();
    let mut caller = parts.extensions.remove::<Caller>().ok_or(Error::SignedOut)?.through(Via::Api);
    if parts.uri.query().is_some_and(|query| query.contains("%00")) {
        return Err(Error::malformed("query", "Remove the NUL character."));
    }
    // Anything but a clear yes or no is refused: a typing slip must not carry out a change.
    for (_, value) in url::form_urlencoded::parse(parts.uri.query().unwrap_or("").as_bytes())
        .filter(|(name, _)| name == "dry_run")
    {
        match &*value {
            "true" | "1" => caller = caller.rehearsal(),
            "false" | "0" => {}
            _ => return Err(Error::field("dry_run", "Use true or false.")),
        }
    }
    let params = RawPathParams::from_request_parts(&mut parts, &()).await.map_err(|_| Error::NotFound)?;
    if let Some((_, uuid)) = params.iter().find(|(name, _)| *name == "client_id") {
        let organization = crate::access::organization_named(&caller, uuid).await?;
        parts.extensions.insert(organization);
    }
    let key = params.iter().find_map(|param| match param {
        ("team_id", uuid) => Some(Ok(TeamKey::Uuid(uuid))),
        ("team_number", number) => Some(number.parse().map(TeamKey::Id).map_err(|_| Error::NotFound)),
        _ => None,
    });
    if let Some(key) = key {
        let team = Permitted::enter(&mut caller.app.read().await?, &caller, key?).await?;
        parts.extensions.insert(team);
    }
    parts.extensions.insert(caller);
    Ok(Request::from_parts(parts, body))
}
