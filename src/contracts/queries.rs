//! SQL for a contract's own row.

use sqlx::FromRow;

use super::{Terms, names};
use crate::{
    clock::Instant,
    db::{Conn, sql},
    error::Result,
    ids::{ChecklistId, ContractId, TeamId},
    secrets, text,
};

#[derive(FromRow)]
pub struct Contract {
    pub id: ContractId,
    pub uuid: String,
    pub vendor: String,
    pub contact_email: Option<String>,
    pub checklist_id: ChecklistId,
    pub checklist_uuid: String,
    pub checklist_name: String,
    pub created_at: Instant,
    pub deleted_at: Option<Instant>,
    pub version: i64,
}

/// Selected from `contracts c`.
macro_rules! columns {
    () => {
        "select c.id, c.uuid, c.vendor, c.contact_email, c.checklist_id, c.created_at, c.deleted_at, c.version,
         (select uuid from checklists where id = c.checklist_id) as checklist_uuid,
         (select name from checklists where id = c.checklist_id) as checklist_name"
    };
}
pub(super) use columns;

pub async fn find(conn: &mut Conn, team: TeamId, id: ContractId) -> Result<Contract> {
    sql!("from contracts c where c.id = $2 and +c.team_id = $1", team, id).after(columns!()).one(conn).await
}

/// Ids and vendors.
pub async fn with_contact(conn: &mut Conn, team: TeamId, address: &str) -> Result<Vec<(ContractId, String)>> {
    sql!("select id, vendor from contracts where team_id = $1 and contact_email = $2 and deleted_at is null limit 1000", team, address).all(conn).await
}

pub async fn with_vendor(conn: &mut Conn, team: TeamId, name: &str) -> Result<Vec<(ContractId, String)>> {
    sql!("select id, vendor from contracts where team_id = $1 and vendor_key = $2 and deleted_at is null limit 50", team, names::key(name)).all(conn).await
}

fn search_key(terms: &Terms) -> String {
    text::search_key(&[&terms.vendor, terms.contact_email.as_deref().unwrap_or("")])
}

pub(super) async fn insert(conn: &mut Conn, team: TeamId, terms: &Terms) -> Result<ContractId> {
    sql!(
        "insert into contracts (uuid, team_id, checklist_id, vendor, vendor_key, contact_email, search, created_at)
         values ($1, $2, $3, $4, $5, $6, $7, $now) returning id",
        secrets::uuid(),
        team,
        terms.checklist.id,
        terms.vendor,
        names::key(&terms.vendor),
        terms.contact_email,
        search_key(terms),
    )
    .value(conn)
    .await
}

pub(super) async fn update(conn: &mut Conn, id: ContractId, terms: &Terms) -> Result<()> {
    sql!(
        "update contracts set checklist_id = $2, vendor = $3, vendor_key = $4, contact_email = $5, search = $6,
         version = version + 1 where id = $1",
        id,
        terms.checklist.id,
        terms.vendor,
        names::key(&terms.vendor),
        terms.contact_email,
        search_key(terms),
    )
    .run(conn)
    .await
    .map(drop)
}

pub async fn set_deleted(conn: &mut Conn, id: ContractId, deleted: bool) -> Result<()> {
    sql!("update contracts set deleted_at = $2 where id = $1", id, deleted.then_some(conn.now))
        .run(conn)
        .await
        .map(drop)
}
