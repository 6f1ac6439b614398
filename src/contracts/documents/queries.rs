//! SQL for documents and their files.

use sqlx::FromRow;

use super::{DocumentState, File};
use crate::{
    certificates::{Certificate, Format, Reading},
    clock::Instant,
    db::{Conn, Json, sql},
    error::Result,
    ids::{ContractId, DocumentId, TeamId},
    secrets,
};

#[derive(FromRow)]
pub struct Document {
    pub id: DocumentId,
    pub uuid: String,
    pub contract_id: ContractId,
    pub digest: String,
    pub name: String,
    pub format: Format,
    pub size: i64,
    pub state: DocumentState,
    pub reading: Json<Reading>,
    pub certificate: Json<Certificate>,
    pub added_by: String,
    pub created_at: Instant,
    pub confirmed_by: Option<String>,
    pub confirmed_at: Option<Instant>,
    pub removed_at: Option<Instant>,
    pub version: i64,
}

const DOCUMENT: &str =
    "select id, uuid, contract_id, digest, name, format, size, state, reading, certificate,
    added_by, created_at, confirmed_by, confirmed_at, removed_at, version from documents";

pub async fn of_contract(conn: &mut Conn, team: TeamId, contract: ContractId) -> Result<Vec<Document>> {
    sql!("where contract_id = $2 and +team_id = $1 order by id desc", team, contract)
        .after(DOCUMENT)
        .all(conn)
        .await
}

pub async fn find(conn: &mut Conn, team: TeamId, id: DocumentId) -> Result<Document> {
    sql!("where id = $2 and +team_id = $1", team, id).after(DOCUMENT).one(conn).await
}

pub async fn with_bytes(conn: &mut Conn, team: TeamId, id: DocumentId) -> Result<(Document, Vec<u8>)> {
    let document = find(conn, team, id).await?;
    let bytes = sql!("select bytes from files where team_id = $1 and digest = $2", team, document.digest)
        .value(conn)
        .await?;
    Ok((document, bytes))
}

/// The team's contracts that have this file already, with their vendors.
pub async fn holders_of(conn: &mut Conn, team: TeamId, file: &File) -> Result<Vec<(ContractId, String)>> {
    sql!(
        "select c.id, c.vendor from documents d join contracts c on c.id = d.contract_id
         where d.team_id = $1 and d.digest = $2 and c.deleted_at is null order by c.id limit 50",
        team,
        file.digest
    )
    .all(conn)
    .await
}

pub async fn insert(
    conn: &mut Conn,
    team: TeamId,
    contract: ContractId,
    file: &File,
    by: &str,
) -> Result<DocumentId> {
    sql!(
        "insert into files (team_id, digest, bytes) values ($1, $2, $3) on conflict do nothing",
        team,
        file.digest,
        file.bytes[..]
    )
    .run(conn)
    .await?;
    sql!(
        "insert into documents (uuid, team_id, contract_id, digest, name, format, size, state, reading, certificate, added_by, created_at)
         values ($1, $2, $3, $4, $5, $6, $7, $8, '{}', '{}', $9, $now) returning id",
        secrets::uuid(),
        team,
        contract,
        file.digest,
        file.name,
        file.format,
        file.bytes.len() as i64,
        DocumentState::Reading,
        by,
    )
    .value(conn)
    .await
}

pub async fn set_reading(conn: &mut Conn, id: DocumentId, reading: &Reading) -> Result<()> {
    sql!(
        "update documents set state = $2, reading = $3, certificate = $4, version = version + 1 where id = $1",
        id,
        DocumentState::from(reading.verdict),
        Json(reading),
        Json(&reading.certificate),
    )
    .run(conn)
    .await
    .map(drop)
}

pub async fn set_state(conn: &mut Conn, id: DocumentId, state: DocumentState) -> Result<()> {
    sql!("update documents set state = $2 where id = $1", id, state).run(conn).await.map(drop)
}

pub async fn confirm(conn: &mut Conn, id: DocumentId, certificate: &Certificate, by: &str) -> Result<()> {
    sql!(
        "update documents set state = $2, certificate = $3, confirmed_by = $4, confirmed_at = $now, version = version + 1 where id = $1",
        id,
        DocumentState::Confirmed,
        Json(certificate),
        by,
    )
    .run(conn)
    .await
    .map(drop)
}

pub async fn set_removed(conn: &mut Conn, id: DocumentId, removed: bool) -> Result<()> {
    sql!("update documents set removed_at = $2 where id = $1", id, removed.then_some(conn.now))
        .run(conn)
        .await
        .map(drop)
}
