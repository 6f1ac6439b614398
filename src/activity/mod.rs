//! Reading the audit log. Writing it is [`audit`](crate::audit)'s job.

pub mod pages;

use serde::Deserialize;
use sqlx::FromRow;

use crate::{
    access::{Caller, Organization, Permitted, Superuser, need},
    audit::{Area, Via},
    clock::{Day, Instant},
    db::{ByKey, Conn, Json, Page, Sought, Sql, Window, sql},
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
    let conn = &mut scope.caller().app.read().await?;
    let Log { events, by_key, size } = Log::open(conn, scope, filter).await?;
    events.windowed_by_key(by_key, window, size).into_page(conn, window).await
}

/// With the total, for a program that asks for it.
pub async fn counted(scope: &Scope, filter: &ActivityFilter, window: Window) -> Result<Page<Entry>> {
    let conn = &mut scope.caller().app.read().await?;
    let Log { events, by_key, size } = Log::open(conn, scope, filter).await?;
    events.page_by_key(conn, by_key, window, size).await
}

/// The next thousand, for reading the whole log while it grows.
pub async fn before(
    conn: &mut Conn,
    scope: &Scope,
    filter: &ActivityFilter,
    id: Option<i64>,
) -> Result<Vec<Entry>> {
    let events = Log::open(conn, scope, filter).await?.events.when(" and e.id < ?", id);
    events.after(ENTRY).push(" order by e.id desc limit 1000").all(conn).await
}

/// The events that a filter lets through.
struct Log {
    events: Sql,
    by_key: ByKey,
    /// Known only for the whole of an organisation's.
    size: Option<i64>,
}

impl Log {
    async fn open(conn: &mut Conn, scope: &Scope, filter: &ActivityFilter) -> Result<Self> {
        let day = |field, typed| Day::optional(typed).map_err(|message| Error::field(field, message));
        let (organization, zone) = (scope.organization().id, &scope.organization().time_zone);
        let (from, to) = (day("from", &filter.from)?, day("to", &filter.to)?);
        let sought = Sought::people(conn, &filter.person).await?;
        let people = filter.user.as_ref().map(std::slice::from_ref).or(sought.few());
        let few = few_events(conn, people).await?;

        let (owner, id) = match scope {
            Scope::Team(team) => ("e.team_id = $1", i64::from(team.id)),
            Scope::Organization(_) => ("e.organization_id = $1", organization.into()),
        };
        let mut events = sql!("from events e where ", id)
            .push(if few.is_some() { "+" } else { "" })
            .push(owner)
            .when(" and e.id in ?:ids", few.as_ref().map(Json))
            .when(" and e.area = ?", filter.kind)
            .when(" and (+e.actor_id = ? or +e.person_id = ?)", filter.user)
            .when(" and e.created_at >= ?", from.map(|day| zone.start_of(day)))
            .when(" and e.created_at < ?", to.map(|day| zone.end_of(day)));
        if !filter.person.is_empty() && (few.is_none() || filter.user.is_some()) {
            let involved = " and exists (select 1 from users u where u.id in (e.actor_id, e.person_id)";
            events = events.push(involved).search("u.search", &filter.person).push(")");
        }

        let is_wide = matches!(scope, Scope::Organization(_))
            && filter.kind.is_none()
            && filter.user.is_none()
            && filter.person.is_empty();
        // Each of these is the order of the index that finds the events soonest.
        let (order, size) = match (is_wide, from.or(to)) {
            _ if few.is_some() => ("+e.id desc", None),
            (false, _) => ("e.id desc", None),
            (true, Some(_)) => ("e.created_at desc, e.id desc", None),
            (true, None) => {
                let size =
                    "select max(size) from organization_sizes where organization_id = $1 and kind = 'events'";
                ("e.id desc", sql!(size, organization).value(conn).await?)
            }
        };
        let by_key =
            ByKey { keys: "select e.id", fetch: "from events e where e.id in", select: ENTRY, order };
        Ok(Self { events, by_key, size })
    }
}

/// The events of some people, if they are few. Reading a log from its end soon finds a page of many,
/// but takes long to find a few.
async fn few_events(conn: &mut Conn, people: Option<&[UserId]>) -> Result<Option<Vec<i64>>> {
    let Some(people) = people else { return Ok(None) };
    let events = "select id from events where actor_id in $1:keys union all select id from events where person_id in $1:keys";
    sql!(events, Json(people)).few_keys(conn).await
}
