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
    ids::{OrganizationId, TeamId, UserId},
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

const BY_KEY: (&str, &str) = ("select e.id", "from events e where e.id in");

/// Newest first, and uncounted: a log only grows.
pub async fn list(scope: &Scope, filter: &ActivityFilter, window: Window) -> Result<Page<Entry>> {
    let conn = &mut scope.caller().app.read().await?;
    let (events, order) = events(conn, scope, filter).await?;
    events.windowed_by_key(BY_KEY, ENTRY, order, window).into_page(conn, window).await
}

/// With the total, for a program that asks for it.
pub async fn counted(scope: &Scope, filter: &ActivityFilter, window: Window) -> Result<Page<Entry>> {
    let page = list(scope, filter, window).await?;
    let conn = &mut scope.caller().app.read().await?;
    events(conn, scope, filter).await?.0.count_for(conn, page).await
}

/// The next thousand, for reading the whole log while it grows.
pub async fn before(
    conn: &mut Conn,
    scope: &Scope,
    filter: &ActivityFilter,
    id: Option<i64>,
) -> Result<Vec<Entry>> {
    let (events, order) = events(conn, scope, filter).await?;
    events
        .after(ENTRY)
        .when(" and e.id < ?", id)
        .push(" order by ")
        .push(order)
        .push(" limit 1000")
        .all(conn)
        .await
}

/// With the order to read them in.
async fn events(conn: &mut Conn, scope: &Scope, filter: &ActivityFilter) -> Result<(Sql, &'static str)> {
    let day = |field, typed| Day::optional(typed).map_err(|message| Error::field(field, message));
    let (organization, zone) = (scope.organization().id, &scope.organization().time_zone);
    let (events, order) = match scope {
        Scope::Team(team) => (sql!("from events e where e.team_id = $1", team.id), "e.id desc"),
        Scope::Organization(_) => match few_events(conn, organization, filter).await? {
            Some(ids) => (
                sql!(
                    "from events e where +e.organization_id = $1 and e.id in $2:ids",
                    organization,
                    Json(ids)
                ),
                "+e.id desc",
            ),
            None => (sql!("from events e where e.organization_id = $1", organization), "e.id desc"),
        },
    };
    let events = events
        .when(" and e.area = ?", filter.kind)
        .when(" and (+e.actor_id = ? or +e.person_id = ?)", filter.user)
        .when(" and e.created_at >= ?", day("from", &filter.from)?.map(|day| zone.start_of(day)))
        .when(" and e.created_at < ?", day("to", &filter.to)?.map(|day| zone.end_of(day)));
    if filter.person.is_empty() {
        return Ok((events, order));
    }
    let involved = " and exists (select 1 from users u where u.id in (e.actor_id, e.person_id)";
    Ok((events.push(involved).search("u.search", &filter.person).push(")"), order))
}

/// The events of the people whom the filter names, if they are few. Reading a whole organisation's log
/// from its end soon finds a page of many, but takes long to find a few.
async fn few_events(
    conn: &mut Conn,
    organization: OrganizationId,
    filter: &ActivityFilter,
) -> Result<Option<Vec<i64>>> {
    let people: Vec<UserId> = match filter.user {
        Some(user) => vec![user],
        None if filter.person.is_empty() => return Ok(None),
        None => {
            let people = sql!(
                // Operators act in every organisation.
                "select id from (select id, search from users where organization_id = $1
                 union all select id, search from users where rank <> 'user' and rank = 'operator') u where 1 = 1",
                organization
            );
            people.search("search", &filter.person).push(" limit 2000").column(conn).await?
        }
    };
    let events = sql!(
        "select id from events where actor_id in $1:ids union all select id from events where person_id in $1:ids limit 2000",
        Json(&people)
    );
    Ok(Some(events.column(conn).await?).filter(|events| people.len().max(events.len()) < 2_000))
}
