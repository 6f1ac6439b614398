//! SQL for checklists and their items.

use sqlx::FromRow;

use super::{ChecklistInput, Direction, Item};
use crate::{
    clock::Instant,
    db::{Conn, Json, Page, Window, sql},
    error::Result,
    ids::{ChecklistId, TeamId},
    secrets,
};

#[derive(FromRow)]
pub struct Checklist {
    pub id: ChecklistId,
    pub uuid: String,
    pub name: String,
    pub description: String,
    position: i64,
    pub archived_at: Option<Instant>,
    pub version: i64,
    pub items: i64,
    pub rules: i64,
    pub open_runs: i64,
}

impl Checklist {
    /// A run takes only the items that a person ticks.
    pub fn can_run(&self) -> bool {
        self.archived_at.is_none() && (self.rules == 0 || self.items > self.rules)
    }
}

const CHECKLIST: &str = "select c.id, c.uuid, c.name, c.description, c.position, c.archived_at, c.version,
    (select count(*) from checklist_items where checklist_id = c.id) as items,
    (select count(rule) from checklist_items where checklist_id = c.id) as rules,
    (select count(*) from runs where checklist_id = c.id and finished_at is null) as open_runs";

pub async fn list(conn: &mut Conn, team: TeamId, archived: bool, window: Window) -> Result<Page<Checklist>> {
    sql!("from checklists c where c.team_id = $1", team)
        .push(if archived { " and c.archived_at is not null" } else { " and c.archived_at is null" })
        .page(conn, CHECKLIST, "c.position", window)
        .await
}

pub async fn find(conn: &mut Conn, team: TeamId, id: ChecklistId) -> Result<Checklist> {
    sql!("from checklists c where c.team_id = $1 and c.id = $2", team, id).after(CHECKLIST).one(conn).await
}

pub async fn with_items(conn: &mut Conn, team: TeamId, id: ChecklistId) -> Result<(Checklist, Vec<Item>)> {
    Ok((find(conn, team, id).await?, items(conn, id).await?))
}

pub async fn items(conn: &mut Conn, id: ChecklistId) -> Result<Vec<Item>> {
    sql!(
        "select title, notes, required, rule from checklist_items where checklist_id = $1 order by position",
        id
    )
    .all(conn)
    .await
}

pub async fn names(conn: &mut Conn, team: TeamId) -> Result<Vec<(ChecklistId, String, i64)>> {
    sql!("select id, name, standard from checklists where team_id = $1 and archived_at is null", team)
        .push(" order by standard desc, position limit 500")
        .all(conn)
        .await
}

pub async fn standard(conn: &mut Conn, team: TeamId) -> Result<Option<ChecklistId>> {
    let found =
        sql!("select id from checklists where team_id = $1 and standard = 1 and archived_at is null", team);
    Ok(found.push(" order by position limit 1").column(conn).await?.pop())
}

pub async fn mark_standard(conn: &mut Conn, id: ChecklistId) -> Result<()> {
    sql!("update checklists set standard = 1 where id = $1", id).run(conn).await.map(drop)
}

pub async fn insert(conn: &mut Conn, team: TeamId, input: &ChecklistInput) -> Result<ChecklistId> {
    let id = sql!(
        "insert into checklists (uuid, team_id, name, description, position)
         values ($1, $2, $3, $4, (select coalesce(max(position), 0) + 1 from checklists where team_id = $2))
         returning id",
        secrets::uuid(),
        team,
        input.name,
        input.description,
    )
    .value(conn)
    .await?;
    insert_items(conn, id, &input.items).await?;
    Ok(id)
}

pub async fn update(conn: &mut Conn, id: ChecklistId, input: &ChecklistInput) -> Result<()> {
    sql!(
        "update checklists set name = $2, description = $3, version = version + 1 where id = $1",
        id,
        input.name,
        input.description
    )
    .run(conn)
    .await?;
    sql!("delete from checklist_items where checklist_id = $1", id).run(conn).await?;
    insert_items(conn, id, &input.items).await
}

async fn insert_items(conn: &mut Conn, id: ChecklistId, items: &[Item]) -> Result<()> {
    let rows = items.iter().zip(1..).map(|(item, position)| {
        let rule = item.rule().and_then(|rule| serde_json::to_string(rule).ok());
        (position, &item.title, &item.notes, u8::from(item.required), rule)
    });
    sql!(
        "insert into checklist_items (checklist_id, position, title, notes, required, rule)
         select $1, cast(value ->> 0 as bigint), value ->> 1, value ->> 2, cast(value ->> 3 as bigint), value ->> 4
         from $2:rows",
        id,
        Json(rows.collect::<Vec<_>>()),
    )
    .run(conn)
    .await?;
    Ok(())
}

/// False if it is already at that end.
pub async fn swap_with_neighbor(
    conn: &mut Conn,
    team: TeamId,
    checklist: &Checklist,
    direction: Direction,
) -> Result<bool> {
    let neighbor = sql!(
        "select position from checklists where team_id = $1 and archived_at is null",
        team,
        checklist.position
    )
    .push(match direction {
        Direction::Up => " and position < $2 order by position desc limit 1",
        Direction::Down => " and position > $2 order by position limit 1",
    });
    let Some(neighbor) = neighbor.column::<i64>(conn).await?.pop() else {
        return Ok(false);
    };
    sql!(
        "update checklists set position = $2 + $3 - position where team_id = $1 and position in ($2, $3)",
        team,
        checklist.position,
        neighbor
    )
    .run(conn)
    .await?;
    Ok(true)
}

pub async fn set_archived(conn: &mut Conn, id: ChecklistId, archived: bool) -> Result<()> {
    sql!("update checklists set archived_at = $2 where id = $1", id, archived.then_some(conn.now))
        .run(conn)
        .await?;
    Ok(())
}
