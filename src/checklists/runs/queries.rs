//! SQL for runs and their items.

use sqlx::FromRow;

use super::{RunFilter, RunState};
use crate::{
    access::User,
    checklists::{Checklist, Item},
    clock::{Day, Instant},
    db::{Conn, Page, Window, sql},
    error::Result,
    ids::{ChecklistId, RunId, TeamId},
    secrets, text,
};

#[derive(FromRow)]
pub struct Run {
    pub id: RunId,
    pub uuid: String,
    pub checklist_uuid: String,
    pub checklist_id: ChecklistId,
    pub checklist_name: String,
    pub title: String,
    pub about: Option<String>,
    pub assignee: Option<String>,
    pub due_on: Option<Day>,
    pub started_at: Instant,
    pub finished_at: Option<Instant>,
    pub items: i64,
    pub ticked: i64,
    pub required_left: i64,
}

const RUN: &str = "select r.id, r.checklist_id, r.checklist_name, r.title, r.due_on, r.started_at, r.finished_at,
    r.uuid, (select uuid from checklists where id = r.checklist_id) as checklist_uuid,
    (select name from users where id = r.about_id) as about,
    (select name from users where id = r.assignee_id) as assignee,
    (select count(*) from run_items where run_id = r.id) as items,
    (select count(ticked_at) from run_items where run_id = r.id) as ticked,
    (select count(*) from run_items where run_id = r.id and required = 1 and ticked_at is null) as required_left";

#[derive(FromRow)]
pub struct RunItem {
    pub position: i64,
    #[sqlx(flatten)]
    pub item: Item,
    pub ticked_by: Option<String>,
    pub ticked_at: Option<Instant>,
}

pub async fn list(conn: &mut Conn, team: TeamId, filter: &RunFilter, window: Window) -> Result<Page<Run>> {
    sql!("from runs r where r.team_id = $1", team)
        .when(" and r.checklist_id = ?", filter.checklist)
        .push(match filter.state {
            Some(RunState::Open) => " and r.finished_at is null",
            Some(RunState::Finished) => " and r.finished_at is not null",
            None => "",
        })
        .search("r.search", &filter.q)
        .page(conn, RUN, "r.finished_at desc nulls first, r.due_on nulls last, r.id desc", window)
        .await
}

pub async fn find(conn: &mut Conn, team: TeamId, id: RunId) -> Result<Run> {
    sql!("from runs r where r.team_id = $1 and r.id = $2", team, id).after(RUN).one(conn).await
}

pub async fn items(conn: &mut Conn, id: RunId) -> Result<Vec<RunItem>> {
    sql!("select position, title, notes, required, ticked_by, ticked_at from run_items where run_id = $1 order by position", id)
        .all(conn)
        .await
}

pub struct NewRun<'a> {
    pub title: &'a str,
    pub about: Option<&'a User>,
    pub assignee: Option<&'a User>,
    pub due_on: Option<Day>,
}

pub async fn insert(conn: &mut Conn, team: TeamId, checklist: &Checklist, new: &NewRun<'_>) -> Result<RunId> {
    let id = sql!(
        "insert into runs (uuid, team_id, checklist_id, checklist_name, title, search, about_id, assignee_id, due_on, started_at)
         values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $now) returning id",
        secrets::uuid(),
        team,
        checklist.id,
        checklist.name,
        new.title,
        text::search_key(&[new.title, &checklist.name]),
        new.about.map(|user| user.id),
        new.assignee.map(|user| user.id),
        new.due_on,
    )
    .value(conn)
    .await?;
    sql!(
        "insert into run_items (run_id, position, title, notes, required)
         select $1, position, title, notes, required from checklist_items where checklist_id = $2 and rule is null",
        id,
        checklist.id
    )
    .run(conn)
    .await?;
    Ok(id)
}

/// `by` is `None` to take the tick away.
pub async fn set_tick(conn: &mut Conn, id: RunId, position: i64, by: Option<&str>) -> Result<()> {
    sql!(
        "update run_items set ticked_by = $3, ticked_at = $4 where run_id = $1 and position = $2",
        id,
        position,
        by,
        by.map(|_| conn.now)
    )
    .run(conn)
    .await?;
    Ok(())
}

pub async fn set_finished(conn: &mut Conn, id: RunId, finished: bool) -> Result<()> {
    sql!("update runs set finished_at = $2 where id = $1", id, finished.then_some(conn.now))
        .run(conn)
        .await?;
    Ok(())
}

pub async fn delete(conn: &mut Conn, id: RunId) -> Result<()> {
    sql!("delete from runs where id = $1", id).run(conn).await?;
    Ok(())
}
