//! Reading the audit log. Writing it is [`audit`](crate::audit)'s job.

pub mod pages;

use serde::Deserialize;
use sqlx::FromRow;

use crate::{
    access::{Caller, Organization, Permitted, Superuser, need},
    audit::{Area, Via},
    clock::{Day, Instant},
    db::{Conn, Json, Page, Sql, Window, sql},
    error::{Difference, Error, Result},
    ids::{TeamId, UserId},
};

#[derive(FromRow)]
pub struct Entry {
    pub id: i64,
    pub uuid: String,
    pub actor_id: Option<UserId>,
    pub person_id: Option<UserId>,
    pub team_id: Option<TeamId>,
    pub area: Area,
    pub action: String,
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

/// Whose log is read.
pub enum Scope {
    Team(Permitted<need::ViewAudit>),
    Organization(Superuser),
}

impl Scope {
    pub fn organization(&self) -> &Organization {
        match self {
            Self::Team(team) => &team.organization,
            Self::Organization(organization) => organization,
        }
    }

    pub fn caller(&self) -> &Caller {
        match self {
            Self::Team(team) => &team.caller,
            Self::Organization(organization) => &organization.caller,
        }
    }
}

const ENTRY: &str =
    "select e.id, e.actor_name, e.via, e.area, e.action, e.summary, e.differences, e.created_at,
    e.uuid, e.actor_id, e.person_id, e.team_id, (select name from teams where id = e.team_id) as team_name";

/// Newest first, and uncounted: a log only grows.
pub async fn list(scope: &Scope, filter: &ActivityFilter, window: Window) -> Result<Page<Entry>> {
    events(scope, filter)?
        .uncounted_page(&mut scope.caller().app.read().await?, ENTRY, "e.id desc", window)
        .await
}

/// With the total, for a program that asks for it.
pub async fn counted(scope: &Scope, filter: &ActivityFilter, window: Window) -> Result<Page<Entry>> {
    events(scope, filter)?.page(&mut scope.caller().app.read().await?, ENTRY, "e.id desc", window).await
}

/// The next thousand, for reading the whole log while it grows.
pub async fn before(
    conn: &mut Conn,
    scope: &Scope,
    filter: &ActivityFilter,
    id: Option<i64>,
) -> Result<Vec<Entry>> {
    events(scope, filter)?
        .after(ENTRY)
        .when(" and e.id < ?", id)
        .push(" order by e.id desc limit 1000")
        .all(conn)
        .await
}

fn events(scope: &Scope, filter: &ActivityFilter) -> Result<Sql> {
    let day = |field, typed| Day::optional(typed).map_err(|message| Error::field(field, message));
    let zone = &scope.organization().time_zone;
    let events = match scope {
        Scope::Team(team) => sql!("from events e where e.team_id = $1", team.id),
        Scope::Organization(organization) => {
            sql!("from events e where e.organization_id = $1", organization.id)
        }
    };
    let events = events
        .when(" and e.area = ?", filter.kind)
        .when(" and (e.actor_id = ? or e.person_id = ?)", filter.user)
        .when(" and e.created_at >= ?", day("from", &filter.from)?.map(|day| zone.start_of(day)))
        .when(" and e.created_at < ?", day("to", &filter.to)?.map(|day| zone.end_of(day)));
    if filter.person.is_empty() {
        return Ok(events);
    }
    let involved = " and exists (select 1 from users u where u.id in (e.actor_id, e.person_id)";
    Ok(events.push(involved).search("u.search", &filter.person).push(")"))
}
