//! Reading the audit log. Writing it is [`audit`](crate::audit)'s job.

pub mod pages;

use serde::Deserialize;
use sqlx::FromRow;

use crate::{
    access::{Organization, Permitted, Superuser, need},
    audit::{Area, Via},
    clock::{Day, Instant},
    db::{Conn, Json, Page, Sql, Window, sql},
    error::{Difference, Error, Result},
    ids::UserId,
};

#[derive(FromRow)]
pub struct Entry {
    pub actor_name: String,
    pub via: Via,
    pub summary: String,
    pub differences: Json<Vec<Difference>>,
    pub team_name: Option<String>,
    pub created_at: Instant,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct ActivityFilter {
    /// Part of the name or address of whoever did it, or had it done to them.
    pub person: String,
    /// Likewise, but exactly.
    pub user: Option<UserId>,
    pub kind: Option<Area>,
    /// Days on the organisation's calendar; both are included.
    pub from: String,
    pub to: String,
}

pub async fn of_team(
    team: &Permitted<need::ViewAudit>,
    filter: &ActivityFilter,
    window: Window,
) -> Result<Page<Entry>> {
    list(
        &mut team.read().await?,
        sql!("from events e where e.team_id = $1", team.id),
        &team.organization,
        filter,
        window,
    )
    .await
}

pub async fn of_organization(
    organization: &Superuser,
    filter: &ActivityFilter,
    window: Window,
) -> Result<Page<Entry>> {
    let events = sql!("from events e where e.organization_id = $1", organization.id);
    list(&mut organization.read().await?, events, organization, filter, window).await
}

/// Newest first, and uncounted: a log only grows.
async fn list(
    conn: &mut Conn,
    events: Sql,
    organization: &Organization,
    filter: &ActivityFilter,
    window: Window,
) -> Result<Page<Entry>> {
    let day = |field, typed| Day::optional(typed).map_err(|message| Error::field(field, message));
    let zone = &organization.time_zone;
    let mut events = events
        .when(" and e.area = ?", filter.kind)
        .when(" and (e.actor_id = ? or e.person_id = ?)", filter.user)
        .when(" and e.created_at >= ?", day("from", &filter.from)?.map(|day| zone.start_of(day)))
        .when(" and e.created_at < ?", day("to", &filter.to)?.map(|day| zone.end_of(day)));
    if !filter.person.is_empty() {
        let involved = " and exists (select 1 from users u where u.id in (e.actor_id, e.person_id)";
        events = events.push(involved).search("u.search", &filter.person).push(")");
    }
    let columns = "select e.actor_name, e.via, e.summary, e.differences, e.created_at,
        (select name from teams where id = e.team_id) as team_name";
    events.uncounted_page(conn, columns, "e.id desc", window).await
}
