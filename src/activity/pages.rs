//! A team's activity, and the organisation's.

use askama::{Template, filters::HtmlSafe};

use super::Entry;
use crate::{
    access::{Organization, Permitted, Superuser, need},
    activity,
    audit::{Area, Via},
    db::Page,
    error::Result,
    text,
    web::{Listing, Reply, ui},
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
}

pub async fn of_team(team: Permitted<need::ViewAudit>, listing: Listing) -> Result<Reply> {
    let entries = activity::of_team(&team, &listing.filter()?, listing.window).await?;
    Reply::page(&IndexPage {
        listing: &listing,
        feed: Feed { organization: &team.organization, entries, across_teams: false },
    })
}

pub async fn of_organization(organization: Superuser, listing: Listing) -> Result<Reply> {
    let entries = activity::of_organization(&organization, &listing.filter()?, listing.window).await?;
    Reply::page(&IndexPage {
        listing: &listing,
        feed: Feed { organization: &organization, entries, across_teams: true },
    })
}
