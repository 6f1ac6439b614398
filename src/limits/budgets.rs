//! Monthly budgets, which cap all spending under a team's or a department's limits.

use sqlx::FromRow;

use super::Owner;
use crate::{
    access::Superuser,
    audit::{Area, Event},
    db::{Conn, Page, Window, sql},
    error::{Error, Result},
    ids::OrganizationId,
};

#[derive(FromRow)]
pub struct Budget {
    #[sqlx(flatten)]
    pub owner: Owner,
    pub name: String,
    pub amount: i64,
}

const BUDGETS: &str = "from (
    select id as team_id, cast(null as bigint) as department_id, name, budget as amount from teams
    where organization_id = $1 and budget is not null and deleted_at is null
    union all select null, id, name, budget from departments where organization_id = $1 and budget is not null) b";

pub async fn list(conn: &mut Conn, organization: OrganizationId, window: Window) -> Result<Page<Budget>> {
    sql!(BUDGETS, organization).page(conn, "select *", "name, team_id, department_id", window).await
}

pub async fn of_departments(conn: &mut Conn, organization: OrganizationId) -> Result<Vec<Budget>> {
    let budgets =
        "select cast(null as bigint) as team_id, id as department_id, name, budget as amount from departments
        where organization_id = $1 and budget is not null";
    sql!(budgets, organization).all(conn).await
}

/// Its name and budget. With no owner, the budget that new teams and departments get.
pub async fn find(
    conn: &mut Conn,
    organization: OrganizationId,
    owner: Owner,
) -> Result<(String, Option<i64>)> {
    match (owner.team_id, owner.department_id) {
        (Some(id), _) => {
            sql!("select name, budget from teams where id = $1 and organization_id = $2", id, organization)
        }
        (_, Some(id)) => sql!(
            "select name, budget from departments where id = $1 and organization_id = $2",
            id,
            organization
        ),
        _ => sql!(
            "select 'new teams and departments', default_budget from organizations where id = $1",
            organization
        ),
    }
    .one(conn)
    .await
}

/// `typed` is empty for none.
pub async fn set(organization: &Superuser, owner: Owner, (field, typed): (&'static str, &str)) -> Result<()> {
    let (mut change, organization) = organization.begin().await?;
    let (name, before) = find(&mut change, organization.id, owner).await?;
    let after = organization.currency.read(typed).map_err(|message| Error::field(field, message))?;
    if before == after {
        return Ok(());
    }
    match (owner.team_id, owner.department_id) {
        (Some(id), _) => sql!("update teams set budget = $2 where id = $1", id, after),
        (_, Some(id)) => sql!("update departments set budget = $2 where id = $1", id, after),
        _ => sql!("update organizations set default_budget = $2 where id = $1", organization.id, after),
    }
    .run(&mut change)
    .await?;
    let [before, after] = [before, after]
        .map(|amount| amount.map_or("None".into(), |amount| organization.currency.show(amount)));
    let event = Event::new(Area::Limit, "budget_set", format!("set the monthly budget of {name}"));
    change.record(owner.of(event).changed("Budget", before, after));
    change.commit().await
}
