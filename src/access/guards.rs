//! The proofs as axum extractors, and the middleware that resolves a team from its slug.

use axum::{
    extract::{FromRequestParts, Request},
    http::{Extensions, Uri, request::Parts},
    middleware::Next,
    response::{IntoResponse, Redirect, Response},
};

use super::{
    Caller, Operator, Organization, Permitted, Provisioner, SignedIn, Superuser, TeamCreator, TeamKey,
    need::{Member, Need},
    queries,
};
use crate::error::{Error, Result};

/// Runs on every route under `/a/{team_slug}`. It leaves the team on the request, for the
/// handler's guard, and on the response, for the frame around the page.
pub async fn resolve_team(mut request: Request, next: Next) -> Result<Response> {
    let caller = caller(request.extensions())?;
    let path = request.uri().path_and_query().map_or("", |path| path.as_str());
    let tail = path.strip_prefix("/a/").ok_or(Error::NotFound)?;
    let (slug, rest) = tail.split_at(tail.find(['/', '?']).unwrap_or(tail.len()));

    let team = Permitted::enter(&mut caller.app.read().await?, caller, TeamKey::Slug(slug)).await?;
    // A form that was opened under the old slug is simply taken; only a page moves. The move is
    // temporary because a team can take an old slug back, which a cached 308 would turn into a loop.
    if team.slug != slug && request.method().is_safe() {
        return Ok(Redirect::temporary(&format!("/a/{}{rest}", team.slug)).into_response());
    }
    request.extensions_mut().insert(team.clone());
    let mut response = next.run(request).await;
    response.extensions_mut().insert(team);
    Ok(response)
}

/// The caller's own organisation, or the one that an operator names by `?organization=`.
pub async fn organization_in(caller: &Caller, uri: &Uri) -> Result<Organization> {
    let mut pairs = url::form_urlencoded::parse(uri.query().unwrap_or("").as_bytes());
    match pairs.find(|(name, _)| name == "organization") {
        Some((_, uuid)) => organization_named(caller, &uuid).await,
        None => caller.organization().cloned(),
    }
}

pub async fn organization_named(caller: &Caller, uuid: &str) -> Result<Organization> {
    let (own, uuid) = (caller.organization()?, crate::db::stored_uuid(uuid).ok_or(Error::NotFound)?);
    match caller.user() {
        _ if uuid == own.uuid => Ok(own.clone()),
        Some(user) if user.is_operator() => {
            queries::organization_by_uuid(&mut caller.app.read().await?, &uuid).await
        }
        _ => Err(Error::NotFound),
    }
}

/// The caller, and the organisation that a dialect's path names, or else [`organization_in`].
pub async fn caller_in(parts: &Parts) -> Result<(&Caller, Organization)> {
    let caller = caller(&parts.extensions)?;
    match parts.extensions.get::<Organization>() {
        Some(named) => Ok((caller, named.clone())),
        None => Ok((caller, organization_in(caller, &parts.uri).await?)),
    }
}

fn caller(extensions: &Extensions) -> Result<&Caller> {
    extensions.get().ok_or(Error::SignedOut)
}

impl<S: Sync, N: Need> FromRequestParts<S> for Permitted<N> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let team = parts.extensions.get::<Permitted<Member>>();
        team.ok_or_else(|| Error::internal("a team guard is used outside /a/{team_slug}"))?.require()
    }
}

impl<S: Sync> FromRequestParts<S> for SignedIn {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Self::check(caller(&parts.extensions)?)
    }
}

impl<S: Sync> axum::extract::OptionalFromRequestParts<S> for SignedIn {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>> {
        parts.extensions.get().map(Self::check).transpose()
    }
}

impl<S: Sync> FromRequestParts<S> for Superuser {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let (caller, organization) = caller_in(parts).await?;
        Self::check(caller, organization)
    }
}

impl<S: Sync> FromRequestParts<S> for TeamCreator {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let caller = caller(&parts.extensions)?;
        let organization = organization_in(caller, &parts.uri).await?;
        Self::check(&mut caller.app.read().await?, caller, organization.id).await
    }
}

impl<S: Sync> FromRequestParts<S> for Operator {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Self::check(caller(&parts.extensions)?)
    }
}

impl<S: Sync> FromRequestParts<S> for Provisioner {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let (caller, organization) = caller_in(parts).await?;
        Self::check(caller, organization)
    }
}

/// For a handler whose operation does its own checking.
impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        caller(&parts.extensions).cloned()
    }
}
