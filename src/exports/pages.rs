//! Downloads, streamed a chunk at a time.

use axum::{body::Body, response::Response};
use futures_util::stream;

use super::Export;
use crate::{
    access::{Permitted, Superuser, need},
    activity::Scope,
    contracts::Viewer,
    error::Result,
    ids::ReviewId,
    limits::Keeps,
    reviews::{self, Reviewer},
    web::{self, Listing, Param},
};

pub async fn people(organization: Superuser) -> Result<Response> {
    download("people", Export::people(&organization)).await
}

pub async fn access(organization: Superuser) -> Result<Response> {
    download("who-has-what", Export::access(&organization)).await
}

pub async fn members(team: Permitted<need::ViewTeam>) -> Result<Response> {
    download(&format!("{}-members", team.slug), Export::members(&team)).await
}

pub async fn contracts(team: Viewer, listing: Listing) -> Result<Response> {
    download(&format!("{}-contracts", team.slug), Export::contracts(&team, listing.filter()?)).await
}

pub async fn review(team: Reviewer, Param(id): Param<ReviewId>) -> Result<Response> {
    download(
        &format!("{}-access-review-{id}", team.slug),
        Export::review(&team, reviews::find(&team, id).await?),
    )
    .await
}

pub async fn ledger(keeper: Keeps<need::ViewLimits>, listing: Listing) -> Result<Response> {
    download("ledger", Export::ledger(&keeper, listing.filter()?)).await
}

pub async fn team_activity(team: Permitted<need::ViewAudit>, listing: Listing) -> Result<Response> {
    download(
        &format!("{}-activity", team.slug),
        Export::activity(&team.caller.app, Scope::Team(team.clone()), listing.filter()?),
    )
    .await
}

pub async fn organization_activity(organization: Superuser, listing: Listing) -> Result<Response> {
    download(
        "audit-log",
        Export::activity(
            &organization.caller.app,
            Scope::Organization(organization.clone()),
            listing.filter()?,
        ),
    )
    .await
}

/// The first chunk is read before answering, so that a bad filter still gets an error page. A
/// later failure breaks the connection, so that half a file is not taken for a whole one.
async fn download(name: &str, mut export: Export) -> Result<Response> {
    let first = export.next().await?;
    let chunks = stream::try_unfold((export, first), |(mut export, chunk)| async move {
        if chunk.is_empty() {
            return Result::<_>::Ok(None);
        }
        let next = export.next().await?;
        Ok(Some((chunk, (export, next))))
    });
    Ok(web::attachment(&format!("{name}.csv"), "text/csv; charset=utf-8", Body::from_stream(chunks)))
}
