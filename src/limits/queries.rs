//! SQL for limits.

use sqlx::FromRow;

use super::{Keeper, LimitFilter, Owner, Terms};
use crate::{
    clock::{DAY, Instant},
    db::{Conn, Json, Page, Sql, Window, sql},
    departments::Tree,
    error::Result,
    ids::{DepartmentId, LimitId, OrganizationId, TeamId, UserId},
    secrets, text,
};

#[derive(FromRow)]
pub struct Limit {
    pub id: LimitId,
    pub uuid: String,
    #[sqlx(flatten)]
    pub owner: Owner,
    #[sqlx(flatten)]
    pub terms: Terms,
    /// Its owner's name.
    pub team: Option<String>,
    pub team_slug: Option<String>,
    pub department: Option<String>,
    pub origin: Option<String>,
    /// Who are active.
    pub holders: i64,
    pub created_at: Instant,
    pub updated_at: Instant,
    pub version: i64,
}

macro_rules! terms_columns {
    () => {
        "l.id, l.uuid, l.team_id, l.department_id, l.name, l.service_id, s.code as service_code, s.name as service_name,
         l.categories, l.cost_cap, l.cost_period, l.count_cap, l.count_period, l.mode, l.pooled, l.time_zone,
         l.week_start, l.times, l.routes"
    };
}

/// A limit's keys, [`Owner`] and [`Terms`], from `limits l` and `services s`.
pub const TERMS: &str = terms_columns!();

const LIMIT: &str = concat!(
    "select ",
    terms_columns!(),
    ", l.origin, l.created_at, l.updated_at, l.version, t.name as team, t.slug as team_slug,
    (select name from departments where id = l.department_id) as department,
    (select count(*) from limit_holders h where h.limit_id = l.id and ", super::holders::in_force!("$now"), "
         and (h.membership_id is not null or (select state from users where id = h.user_id) = 'active')) as holders"
);

fn of(organization: OrganizationId) -> Sql {
    sql!(
        "from limits l join services s on s.id = l.service_id left join teams t on t.id = l.team_id
         where l.organization_id = $1 and l.deleted_at is null and t.deleted_at is null",
        organization
    )
}

pub async fn list(
    conn: &mut Conn,
    keeper: &Keeper,
    filter: &LimitFilter,
    window: Window,
) -> Result<Page<Limit>> {
    let departments = match filter.department {
        Some(id) => Some(Json(Tree::load(conn, keeper.organization.id).await?.downward(id))),
        None => None,
    };
    let limits = keeper.visible(conn, of(keeper.organization.id)).await?;
    limits
        .when(" and s.code = ?", filter.service.as_ref())
        .when(" and l.department_id in ?:ids", departments)
        .push(if filter.of_no_department { " and l.department_id is null" } else { "" })
        .when(" and l.team_id = ?", filter.team_id)
        .search("(t.search || ' ' || t.slug)", &filter.team)
        .search("l.name_key", &filter.q)
        .page(conn, LIMIT, "l.name_key, l.id", window)
        .await
}

pub async fn find(conn: &mut Conn, organization: OrganizationId, id: LimitId) -> Result<Limit> {
    of(organization).after(LIMIT).with(" and l.id = ?", id).one(conn).await
}

pub async fn alternatives(
    conn: &mut Conn,
    organization: OrganizationId,
    limit: &Limit,
) -> Result<Vec<(LimitId, String)>> {
    of(organization)
        .after("select l.id, l.name")
        .with(" and l.team_id is not distinct from ?", limit.owner.team_id)
        .with(" and l.department_id is not distinct from ?", limit.owner.department_id)
        .with(" and l.id <> ?", limit.id)
        .with(" and l.service_id = ? order by l.name_key limit 200", limit.terms.service_id)
        .all(conn)
        .await
}

pub async fn department_of(conn: &mut Conn, user: UserId) -> Result<Option<DepartmentId>> {
    sql!("select department_id from users where id = $1", user).value(conn).await
}

/// The latest few of the last two weeks, as sentences.
pub async fn own_raises(conn: &mut Conn, organization: OrganizationId) -> Result<Vec<String>> {
    let raises = "select actor_name || ' ' || summary from events
        where action = 'own_raised' and created_at > $2 and +organization_id = $1 order by created_at desc limit 5";
    sql!(raises, organization, conn.now - DAY * 14).column(conn).await
}

/// Whether any amount is stored in the organisation's currency.
pub async fn hold_amounts(conn: &mut Conn, organization: OrganizationId) -> Result<bool> {
    sql!(
        "select 1 from limits where organization_id = $1 and cost_cap is not null and deleted_at is null
         union all select 1 from ledger where organization_id = $1
         union all select 1 from teams where organization_id = $1 and budget is not null
         union all select 1 from departments where organization_id = $1 and budget is not null
         union all select 1 from organizations where id = $1 and default_budget is not null",
        organization
    )
    .exists(conn)
    .await
}

/// Binds what can be edited as `$1` to `$15`.
#[rustfmt::skip]
fn editable(text: &'static str, owner: Owner, terms: &Terms) -> Sql {
    let Terms { name, service_id, categories, cost_cap, cost_period, count_cap, count_period, .. } = terms;
    let Terms { mode, pooled, time_zone, week_start, times, routes, .. } = terms;
    sql!(
        text, owner.department_id, name, text::fold(name), service_id, categories, cost_cap, cost_period,
        count_cap, count_period, mode, pooled, time_zone, week_start, times, routes
    )
}

pub async fn insert(
    conn: &mut Conn,
    organization: OrganizationId,
    owner: Owner,
    terms: &Terms,
    origin: Option<&str>,
) -> Result<LimitId> {
    let insert = "insert into limits (department_id, name, name_key, service_id, categories, cost_cap, cost_period,
            count_cap, count_period, mode, pooled, time_zone, week_start, times, routes, created_at, updated_at,
            uuid, organization_id, team_id, origin)
        values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $now, $now";
    let insert = editable(insert, owner, terms).with(", ?", secrets::uuid()).with(", ?", organization);
    insert.with(", ?", owner.team_id).with(", ?) returning id", origin).value(conn).await
}

pub async fn update(conn: &mut Conn, id: LimitId, owner: Owner, terms: &Terms) -> Result<()> {
    let update = "update limits set department_id = $1, name = $2, name_key = $3, service_id = $4, categories = $5,
        cost_cap = $6, cost_period = $7, count_cap = $8, count_period = $9, mode = $10, pooled = $11, time_zone = $12,
        week_start = $13, times = $14, routes = $15, updated_at = $now, version = version + 1";
    editable(update, owner, terms).with(" where id = ?", id).run(conn).await.map(drop)
}

/// Also forgets former members' hold on it, which an Undo would otherwise bring back.
pub async fn delete(conn: &mut Conn, id: LimitId) -> Result<()> {
    sql!("delete from limit_holders where limit_id = $1", id).run(conn).await?;
    sql!("update limits set deleted_at = $now where id = $1", id).run(conn).await.map(drop)
}

#[derive(FromRow)]
pub struct Offered {
    pub id: LimitId,
    pub team_id: Option<TeamId>,
    pub name: String,
    /// Empty unless it is a team's.
    pub team: String,
}

/// The first of the organisation's limits, or those of them that are `wanted`.
pub async fn offered(
    conn: &mut Conn,
    organization: OrganizationId,
    wanted: Option<&[LimitId]>,
) -> Result<Vec<Offered>> {
    of(organization)
        .after("select l.id, l.team_id, l.name, coalesce(t.name, '') as team")
        .when(" and l.id in ?:ids", wanted.map(Json))
        .push(" order by coalesce(t.name_key, ''), l.name_key limit 200")
        .all(conn)
        .await
}
