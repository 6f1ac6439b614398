//! SQL for services and limits.

use sqlx::FromRow;

use super::Terms;
use crate::{
    access::Team,
    db::{Conn, Json, Page, Window, sql},
    error::Result,
    ids::{LimitId, OrganizationId, ServiceId, TeamId},
    secrets, text,
};

#[derive(FromRow)]
pub struct Service {
    pub id: ServiceId,
    pub code: String,
    pub name: String,
    categories: String,
}

impl Service {
    pub fn categories(&self) -> impl Iterator<Item = &str> {
        self.categories.split_whitespace()
    }
}

pub async fn services(conn: &mut Conn, organization: OrganizationId) -> Result<Vec<Service>> {
    sql!(
        "select id, code, name, categories from services where organization_id = $1 order by id",
        organization
    )
    .all(conn)
    .await
}

pub async fn insert_service(
    conn: &mut Conn,
    organization: OrganizationId,
    code: &str,
    name: &str,
    categories: &str,
) -> Result<()> {
    sql!(
        "insert into services (organization_id, code, name, categories) values ($1, $2, $3, $4)",
        organization,
        code,
        name,
        categories
    )
    .run(conn)
    .await?;
    Ok(())
}

#[derive(FromRow)]
pub struct Limit {
    pub id: LimitId,
    #[sqlx(flatten)]
    pub terms: Terms,
    pub holders: i64,
    pub version: i64,
}

const LIMIT: &str = "select l.id, l.name, l.service_id, s.code as service_code, s.name as service_name,
    l.categories, l.cost_cap, l.cost_period, l.count_cap, l.count_period, l.version,
    (select count(*) from limit_holders h join memberships m on m.id = h.membership_id
     where h.limit_id = l.id and m.live_until > $now) as holders";
const OF_TEAM: &str =
    "from limits l join services s on s.id = l.service_id where l.team_id = $1 and l.deleted_at is null";

pub async fn list(conn: &mut Conn, team: TeamId, search: &str, window: Window) -> Result<Page<Limit>> {
    sql!(OF_TEAM, team).search("l.name_key", search).page(conn, LIMIT, "l.name_key, l.id", window).await
}

pub async fn find(conn: &mut Conn, team: TeamId, id: LimitId) -> Result<Limit> {
    sql!(OF_TEAM, team).after(LIMIT).with(" and l.id = ?", id).one(conn).await
}

pub async fn alternatives(conn: &mut Conn, team: TeamId, limit: &Limit) -> Result<Vec<(LimitId, String)>> {
    sql!(OF_TEAM, team, limit.id, limit.terms.service_id)
        .after("select l.id, l.name")
        .push(" and l.id <> $2 and l.service_id = $3 order by l.name_key limit 200")
        .all(conn)
        .await
}

/// Whether any amount is stored in the organisation's currency.
pub async fn hold_amounts(conn: &mut Conn, organization: OrganizationId) -> Result<bool> {
    sql!(
        "select 1 from limits where organization_id = $1 and cost_cap is not null and deleted_at is null",
        organization
    )
    .exists(conn)
    .await
}

pub async fn insert(conn: &mut Conn, team: &Team, terms: &Terms) -> Result<LimitId> {
    sql!(
        "insert into limits (uuid, organization_id, team_id, name, name_key, service_id, categories,
                             cost_cap, cost_period, count_cap, count_period, created_at, updated_at)
         values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $now, $now) returning id",
        secrets::uuid(),
        team.organization_id,
        team.id,
        terms.name,
        text::fold(&terms.name),
        terms.service_id,
        terms.categories,
        terms.cost_cap,
        terms.cost_period,
        terms.count_cap,
        terms.count_period,
    )
    .value(conn)
    .await
}

pub async fn update(conn: &mut Conn, id: LimitId, terms: &Terms) -> Result<()> {
    sql!(
        "update limits set name = $2, name_key = $3, service_id = $4, categories = $5, cost_cap = $6,
             cost_period = $7, count_cap = $8, count_period = $9, updated_at = $now, version = version + 1
         where id = $1",
        id,
        terms.name,
        text::fold(&terms.name),
        terms.service_id,
        terms.categories,
        terms.cost_cap,
        terms.cost_period,
        terms.count_cap,
        terms.count_period,
    )
    .run(conn)
    .await?;
    Ok(())
}

/// Also forgets former members' hold on it, which an Undo would otherwise bring back.
pub async fn delete(conn: &mut Conn, id: LimitId) -> Result<()> {
    sql!("delete from limit_holders where limit_id = $1", id).run(conn).await?;
    sql!("update limits set deleted_at = $now where id = $1", id).run(conn).await?;
    Ok(())
}

#[derive(FromRow)]
pub struct Offered {
    pub id: LimitId,
    pub team_id: TeamId,
    pub name: String,
    pub team: String,
}

/// The first of the organisation's limits, or those of them that are `wanted`.
pub async fn offered(
    conn: &mut Conn,
    organization: OrganizationId,
    wanted: Option<&[LimitId]>,
) -> Result<Vec<Offered>> {
    sql!(
        "select l.id, l.team_id, l.name, t.name as team from limits l join teams t on t.id = l.team_id
         where l.organization_id = $1 and l.deleted_at is null and t.deleted_at is null",
        organization
    )
    .when(" and l.id in ?:ids", wanted.map(Json))
    .push(" order by t.name_key, l.name_key limit 200")
    .all(conn)
    .await
}
