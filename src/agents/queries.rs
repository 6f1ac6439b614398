//! SQL for an agent's settings. How its work stands is kept by the modules that do the work.

use sqlx::FromRow;

use super::{Account, Processing, settings::Setup};
use crate::{
    clock::Instant,
    db::{Conn, Flag, Json, sql},
    error::{Error, Result},
    ids::{AgentId, OrganizationId, TeamId},
    secrets,
};

#[derive(Clone, FromRow)]
pub struct Agent {
    pub id: AgentId,
    pub uuid: String,
    pub team_id: TeamId,
    pub organization_id: OrganizationId,
    pub inbox_email: String,
    pub account: Json<Account>,
    pub(super) sealed_secret: String,
    pub processing: Json<Processing>,
    #[sqlx(try_from = "Flag")]
    pub enabled: bool,
    pub version: i64,
    pub(super) generation: i64,
    pub(super) sealed_token: Option<String>,
    pub(super) bookmark: Option<String>,
    pub subscription_id: Option<String>,
    pub subscription_expires_at: Option<Instant>,
    pub(super) subscribe_at: Instant,
    pub subscription_error: Option<String>,
    pub sync_queued_at: Option<Instant>,
    pub(super) quiet_till: Instant,
    pub last_sync_at: Option<Instant>,
    pub failures: i64,
    pub last_error: Option<String>,
    pub send_error: Option<String>,
}

const AGENT: &str = "select a.*, t.organization_id from agents a join teams t on t.id = a.team_id";

pub async fn of_team(conn: &mut Conn, team: TeamId) -> Result<Option<Agent>> {
    sql!("where a.team_id = $1", team).after(AGENT).optional(conn).await
}

pub async fn find(conn: &mut Conn, id: AgentId) -> Result<Option<Agent>> {
    sql!("where a.id = $1", id).after(AGENT).optional(conn).await
}

/// A deleted team's agent gives its address up.
pub async fn claim_inbox(conn: &mut Conn, team: TeamId, inbox: &str) -> Result<()> {
    // Other organisations' changes are not held back by this one's lock.
    conn.lock("installation", 1).await?;
    sql!("delete from agents where inbox_email = $1 and exists (select 1 from teams where id = team_id and deleted_at is not null)", inbox)
        .run(conn)
        .await?;
    if sql!("select 1 from agents where inbox_email = $1 and team_id <> $2", inbox, team).exists(conn).await?
    {
        return Err(Error::rule("inbox_taken", format!("Another team’s agent uses {inbox}.")));
    }
    Ok(())
}

pub async fn insert(conn: &mut Conn, team: TeamId, setup: &Setup) -> Result<()> {
    sql!(
        "insert into agents (uuid, team_id, inbox_email, account, sealed_secret, processing) values ($1, $2, $3, $4, $5, $6)",
        secrets::uuid(),
        team,
        setup.inbox_email,
        Json(&setup.account),
        setup.sealed_secret,
        Json(&setup.processing),
    )
    .run(conn)
    .await
    .map(drop)
}

/// Whatever was failing is tried again at once.
pub async fn update(conn: &mut Conn, id: AgentId, setup: &Setup) -> Result<()> {
    sql!(
        "update agents set inbox_email = $2, account = $3, sealed_secret = $4, processing = $5, version = version + 1,
         sealed_token = case when sealed_secret = $4 then sealed_token end,
         next_sync_at = case when failures > 0 then 0 else next_sync_at end where id = $1",
        id,
        setup.inbox_email,
        Json(&setup.account),
        setup.sealed_secret,
        Json(&setup.processing),
    )
    .run(conn)
    .await
    .map(drop)
}

pub async fn start_afresh(conn: &mut Conn, id: AgentId) -> Result<()> {
    sql!(
        "update agents set enabled = 0, generation = generation + 1, bookmark = null, quiet_till = 0, last_sync_at = null,
         failures = 0, last_error = null, send_failures = 0, send_error = null where id = $1",
        id
    )
    .run(conn)
    .await
    .map(drop)
}

pub async fn set_enabled(conn: &mut Conn, id: AgentId, enabled: bool) -> Result<()> {
    sql!("update agents set enabled = $2, failures = 0, last_error = null where id = $1", id, enabled)
        .run(conn)
        .await
        .map(drop)
}

pub async fn delete(conn: &mut Conn, id: AgentId) -> Result<()> {
    sql!("delete from agents where id = $1", id).run(conn).await.map(drop)
}
