//! A team's activity, and the organisation's.

use askama::{Template, filters::HtmlSafe};

use super::{Entry, Scope};
use crate::{
    access::{Organization, Permitted, Superuser, need},
    activity,
    audit::{Area, Via},
    db::Page,
    error::Result,
    text,
    web::{Listing, Reply, paths, ui},
};

/// Events as sentences, for any page.
#[derive(Template)]
#[template(path = "activity/feed.html")]
pub struct Feed<'a> {
    pub organization: &'a Organization,
    pub entries: Page<Entry>,
    /// Whether to say which team each belongs to.
    pub across_teams: bool,
}

impl HtmlSafe for Feed<'_> {}

#[derive(Template)]
#[template(path = "activity/index.html")]
struct IndexPage<'a> {
    listing: &'a Listing,
    feed: Feed<'a>,
    export: String,
}

pub async fn of_team(team: Permitted<need::ViewAudit>, listing: Listing) -> Result<Reply> {
    draw(&listing, paths::export_activity(&team.slug), Scope::Team(team)).await
}

pub async fn of_organization(organization: Superuser, listing: Listing) -> Result<Reply> {
    draw(&listing, paths::export_audit_log(&organization), Scope::Organization(organization)).await
}

async fn draw(listing: &Listing, export: String, scope: Scope) -> Result<Reply> {
    let entries = activity::list(&scope, &listing.filter()?, listing.window).await?;
    let feed = Feed {
        organization: scope.organization(),
        entries,
        across_teams: matches!(scope, Scope::Organization(_)),
    };
    Reply::page(&IndexPage { listing, feed, export })
}
