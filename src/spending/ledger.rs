//! Reading the ledger, and a limit's spending day by day.

use serde::Deserialize;
use sqlx::FromRow;

use super::{HOLD, Trip, settle::OrderState};
use crate::{
    access::SignedIn,
    clock::{Day, Instant, Zone},
    db::{Conn, Json, Page, Sql, Window, sql},
    error::Result,
    ids::LimitId,
    limits::Keeper,
};

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct LedgerFilter {
    /// Words of the person's name or address.
    pub q: String,
    pub kind: Option<OrderState>,
    pub limit: Option<LimitId>,
}

#[derive(FromRow)]
pub struct Entry {
    pub id: i64,
    pub order_uuid: String,
    pub kind: OrderState,
    pub amount: i64,
    /// Why it was declined, or by how much it overran.
    pub note: String,
    pub created_at: Instant,
    pub person: String,
    pub email: String,
    pub service_code: String,
    pub service: String,
    pub limit_name: String,
    pub trip: Json<Trip>,
}

const ENTRY: &str = "select e.id, o.uuid as order_uuid, e.kind, e.amount, e.note, e.created_at, u.name as person,
    coalesce(u.email, '') as email, s.code as service_code, s.name as service, coalesce(l.name, '') as limit_name, o.trip";
const ENTRIES: &str = "from ledger e join orders o on o.id = e.order_id join users u on u.id = o.user_id
    join services s on s.id = o.service_id left join limits l on l.id = e.limit_id where 1 = 1";

async fn visible(conn: &mut Conn, keeper: &Keeper, filter: &LedgerFilter) -> Result<Sql> {
    let entries = match (filter.limit, keeper.team_id()) {
        (Some(limit), _) => sql!(ENTRIES)
            .with(" and e.limit_id = ?", limit)
            .with(" and +e.organization_id = ?", keeper.organization.id),
        (_, Some(team)) => sql!(ENTRIES).with(" and e.team_id = ?", team),
        _ => sql!(ENTRIES).with(" and e.organization_id = ?", keeper.organization.id),
    };
    Ok(keeper
        .visible(conn, entries)
        .await?
        .when(" and e.kind = ?", filter.kind)
        .search("u.search", &filter.q))
}

/// Newest first.
pub async fn list(
    conn: &mut Conn,
    keeper: &Keeper,
    filter: &LedgerFilter,
    window: Window,
) -> Result<Page<Entry>> {
    visible(conn, keeper, filter).await?.uncounted_page(conn, ENTRY, "e.id desc", window).await
}

/// The next thousand for an export, oldest first.
pub async fn after(conn: &mut Conn, keeper: &Keeper, filter: &LedgerFilter, id: i64) -> Result<Vec<Entry>> {
    visible(conn, keeper, filter)
        .await?
        .after(ENTRY)
        .with(" and e.id > ? order by e.id limit 1000", id)
        .all(conn)
        .await
}

pub async fn own(conn: &mut Conn, user: &SignedIn, window: Window) -> Result<Page<Entry>> {
    sql!(ENTRIES).with(" and o.user_id = ?", user.id).uncounted_page(conn, ENTRY, "+e.id desc", window).await
}

/// Each of the last 30 days, with what its orders have spent and still hold.
pub async fn by_day(conn: &mut Conn, limit: LimitId, zone: &Zone) -> Result<Vec<(Day, i64, i64)>> {
    let back = |day: &Day| Some(zone.last_day(&zone.start_of(*day)));
    let mut days: Vec<_> =
        std::iter::successors(Some(zone.day(&conn.now)), back).take(30).map(|day| (day, 0, 0)).collect();
    days.reverse();
    // Every zone's midnight falls on a quarter of an hour.
    let quarters = sql!(
        "select created_at / 900000 * 900000, cast(sum(captured - refunded) as bigint),
             cast(sum(case when state = 'held' and created_at > $3 then amount else 0 end) as bigint)
         from orders where limit_id = $1 and created_at >= $2 group by 1",
        limit,
        zone.start_of(days[0].0),
        conn.now - HOLD
    );
    for (at, spent, held) in quarters.all::<(Instant, i64, i64)>(conn).await? {
        if let Some(day) = days.iter_mut().find(|(day, ..)| *day == zone.day(&at)) {
            (day.1, day.2) = (day.1 + spent, day.2 + held);
        }
    }
    Ok(days)
}
