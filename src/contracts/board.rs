//! A team's contracts taken together: counts, coming expiries, common failures, and the list.

use schemars::JsonSchema;
use serde::Deserialize;
use sqlx::FromRow;

use super::{Contract, Status, Viewer, queries::columns, today};
use crate::{
    clock::Day,
    db::{ByKey, Conn, Json, Page, Sql, Window, sql, words},
    error::{Error, Result},
    ids::{ChecklistId, ContractId},
};

pub const HORIZON: i64 = 90;

pub struct Stats {
    pub today: Day,
    /// Every status, in order.
    pub counts: Vec<(Status, i64)>,
    /// Only the days within the horizon on which cover ends.
    pub expiries: Vec<(Day, i64)>,
    pub most_failed: Vec<(String, i64)>,
    /// How many wait to be checked against a changed checklist.
    pub stale: i64,
}

impl Stats {
    pub fn total(&self) -> i64 {
        self.counts.iter().map(|(_, count)| count).sum()
    }
}

pub async fn stats(team: &Viewer) -> Result<Stats> {
    let (conn, today) = (&mut team.read().await?, today(team));
    // One range of the index for each status, which leaves out every period that has not begun.
    let counts = sql!(
        "select value ->> 0, (select count(*) from contract_periods
             where team_id = $1 and status = value ->> 0 and first_day <= $2 and last_day >= $2) from $3:rows",
        team.id,
        today,
        Json(Status::ALL.iter().map(|status| [status]).collect::<Vec<_>>()),
    );
    let counts: Vec<(Status, i64)> = counts.all(conn).await?;
    let mut stats = Stats { today, counts, expiries: Vec::new(), most_failed: Vec::new(), stale: 0 };
    if stats.total() == 0 {
        return Ok(stats);
    }
    stats.expiries = sql!(
        "select expires, count(*) from contract_periods
         where team_id = $1 and expires between $2 and $3 and first_day <= $2 and last_day >= $2
         group by expires order by expires",
        team.id,
        today,
        today.plus(HORIZON),
    )
    .all(conn)
    .await?;
    stats.most_failed = sql!(
        "select requirement, count(*) from contract_failures where team_id = $1 and first_day <= $2 and last_day >= $2
         group by requirement order by 2 desc, 1 limit 5",
        team.id,
        today,
    )
    .all(conn)
    .await?;
    stats.stale =
        sql!("select count(*) from contracts where team_id = $1 and stale = 1", team.id).value(conn).await?;
    Ok(stats)
}

words! {
    ContractOrder {
        Expires = "expires" "Soonest expiry",
        Latest = "-expires" "Latest expiry",
        Vendor = "vendor" "Vendor",
        VendorBackwards = "-vendor" "Vendor, backwards",
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ContractFilter {
    /// Words of the vendor's name or address.
    pub q: String,
    pub status: Option<Status>,
    #[schemars(skip)]
    pub checklist: Option<ChecklistId>,
    /// Cover that has not ended, and ends within this many days.
    pub expires_within: Option<u16>,
    /// A requirement that is failed, as the statistics word it.
    pub failing: Option<String>,
    pub sort: Option<ContractOrder>,
}

#[derive(FromRow)]
pub struct Row {
    #[sqlx(flatten)]
    pub contract: Contract,
    pub status: Status,
    expires: Day,
    failed: Option<String>,
    /// Documents that wait for review.
    pub waiting: i64,
}

impl Row {
    pub fn expires(&self) -> Option<Day> {
        (self.expires != Day::LAST).then_some(self.expires)
    }

    pub fn failed(&self) -> Vec<&str> {
        let mut failed: Vec<_> = self.failed.iter().flat_map(|all| all.lines()).collect();
        failed.sort_unstable();
        failed
    }
}

impl ContractFilter {
    fn needs_contracts(&self) -> bool {
        !self.q.is_empty() || self.checklist.is_some()
    }

    /// `tables` names `contract_periods p`, and `contracts c` if that is needed.
    fn narrow(&self, team: &Viewer, tables: &'static str) -> Sql {
        let today = today(team);
        sql!(" and p.first_day <= $2 and p.last_day >= $2", team.id, today)
            .after(tables)
            .when(" and p.status = ?", self.status)
            .when(" and p.expires between $2 and ?", self.expires_within.map(|days| today.plus(days.into())))
            .when(
                " and exists (select 1 from contract_failures f
                  where f.contract_id = p.contract_id and f.first_day = p.first_day and f.requirement = ?)",
                self.failing.as_ref(),
            )
            .when(" and +c.checklist_id = ?", self.checklist)
            .search("c.search", &self.q)
    }
}

const PERIODS: &str = "from contract_periods p where p.team_id = $1";
/// A cross join makes SQLite start from the table on its left, whose index gives the order.
const BY_PERIOD: &str =
    "from contract_periods p cross join contracts c where c.id = p.contract_id and p.team_id = $1";
const BY_CONTRACT: &str =
    "from contracts c cross join contract_periods p where p.contract_id = c.id and c.team_id = $1";

const BY_KEY: &str =
    "from contracts c cross join contract_periods p where p.contract_id = c.id and +c.team_id = $1";

/// `stats` saves counting again, where the caller has them.
pub async fn list(
    team: &Viewer,
    filter: &ContractFilter,
    window: Window,
    stats: Option<&Stats>,
) -> Result<Page<Row>> {
    if filter.q.chars().count() > 254 {
        return Err(Error::field("q", "A search can have at most 254 characters."));
    }
    let conn = &mut team.read().await?;
    let by_period = if filter.needs_contracts() { BY_PERIOD } else { PERIODS };
    let (tables, order) = match filter.sort.unwrap_or(ContractOrder::Expires) {
        ContractOrder::Expires => (by_period, "p.expires, p.contract_id"),
        ContractOrder::Latest => (by_period, "p.expires desc, p.contract_id desc"),
        ContractOrder::Vendor => (BY_CONTRACT, "c.vendor_key, c.id"),
        ContractOrder::VendorBackwards => (BY_CONTRACT, "c.vendor_key desc, c.id desc"),
    };
    // A search that few contracts match starts from them, and is made only once.
    let found: Option<Vec<ContractId>> = match filter.q.is_empty() {
        true => None,
        false => {
            sql!("select id from contracts where team_id = $1", team.id)
                .search("search", &filter.q)
                .few_keys(conn)
                .await?
        }
    };
    let tables = if found.is_some() { BY_KEY } else { tables };
    let by_status_alone =
        !filter.needs_contracts() && filter.expires_within.is_none() && filter.failing.is_none();
    let size = stats.filter(|_| by_status_alone).map(|stats| {
        let counts =
            stats.counts.iter().filter(|(status, _)| filter.status.is_none_or(|wanted| wanted == *status));
        counts.map(|(_, count)| count).sum()
    });
    let fetch = "from contracts c cross join contract_periods p
        where p.contract_id = c.id and p.first_day <= $2 and p.last_day >= $2 and c.id in";
    let by_key = ByKey { keys: "select p.contract_id", fetch, select: "select c.id", order };
    let contracts = filter.narrow(team, tables).when(" and c.id in ?:keys", found.map(Json));
    let Page { items, window, has_more, total } =
        contracts.page_by_key::<(ContractId,)>(conn, by_key, window, size).await?;
    let ids: Vec<_> = items.into_iter().map(|(id,)| id).collect();
    Ok(Page { items: rows(conn, team, &ids).await?, window, has_more, total })
}

/// The next thousand by id, for an export.
pub async fn after(conn: &mut Conn, team: &Viewer, filter: &ContractFilter, after: i64) -> Result<Vec<Row>> {
    let ids = filter
        .narrow(team, BY_KEY)
        .after("select c.id")
        .with(" and c.id > ? order by c.id limit 1000", after)
        .column(conn)
        .await?;
    rows(conn, team, &ids).await
}

/// In the order of `ids`.
async fn rows(conn: &mut Conn, team: &Viewer, ids: &[ContractId]) -> Result<Vec<Row>> {
    let rest = sql!(
        ", p.status, p.expires,
         (select string_agg(requirement, '\n') from contract_failures where contract_id = c.id and first_day = p.first_day) as failed,
         (select count(*) from documents where contract_id = c.id and state = 'needs_review' and removed_at is null) as waiting
         from contracts c cross join contract_periods p
         where c.id in $1:ids and p.contract_id = c.id and p.first_day <= $2 and p.last_day >= $2",
        Json(ids),
        today(team),
    );
    let mut rows: Vec<Row> = rest.after(columns!()).all(conn).await?;
    rows.sort_by_cached_key(|row| ids.iter().position(|id| *id == row.contract.id));
    Ok(rows)
}

pub async fn deleted(team: &Viewer, window: Window) -> Result<Page<Contract>> {
    sql!("from contracts c where c.team_id = $1 and c.deleted_at is not null", team.id)
        .page(&mut team.read().await?, columns!(), "c.deleted_at desc, c.id", window)
        .await
}
