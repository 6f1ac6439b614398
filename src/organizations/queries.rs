//! SQL for organisations and the installation.

use sqlx::FromRow;

use super::Settings;
use crate::{
    db::{Conn, Page, Window, sql},
    error::Result,
    ids::OrganizationId,
    secrets, text,
};

#[derive(FromRow)]
pub struct Details {
    pub uuid: String,
    #[sqlx(flatten)]
    pub settings: Settings,
    pub version: i64,
}

const DETAILS: &str = "select uuid, name, email, time_zone, currency, version";

pub async fn list(conn: &mut Conn, search: &str, window: Window) -> Result<Page<Details>> {
    sql!("from organizations where 1 = 1")
        .search("name_key", search)
        .page(conn, DETAILS, "name_key, id", window)
        .await
}

pub async fn details(conn: &mut Conn, id: OrganizationId) -> Result<Details> {
    sql!("from organizations where id = $1", id).after(DETAILS).one(conn).await
}

pub async fn insert(conn: &mut Conn, new: &Settings) -> Result<OrganizationId> {
    sql!(
        "insert into organizations (uuid, name, name_key, email, time_zone, currency, created_at)
         values ($1, $2, $3, $4, $5, $6, $now) returning id",
        secrets::uuid(),
        new.name,
        text::fold(&new.name),
        new.email,
        new.time_zone,
        new.currency,
    )
    .value(conn)
    .await
}

pub async fn update(conn: &mut Conn, id: OrganizationId, new: &Settings) -> Result<()> {
    sql!(
        "update organizations
         set name = $2, name_key = $3, email = $4, time_zone = $5, currency = $6, version = version + 1
         where id = $1",
        id,
        new.name,
        text::fold(&new.name),
        new.email,
        new.time_zone,
        new.currency,
    )
    .run(conn)
    .await?;
    Ok(())
}

pub async fn has_users(conn: &mut Conn) -> Result<bool> {
    sql!("select 1 from users").exists(conn).await
}

pub async fn set_setup_token(conn: &mut Conn, token: Option<&str>) -> Result<()> {
    sql!("update installation set setup_token_hash = $1", token.map(secrets::hash)).run(conn).await?;
    Ok(())
}

pub async fn is_setup_token(conn: &mut Conn, token: &str) -> Result<bool> {
    sql!("select 1 from installation where setup_token_hash = $1", secrets::hash(token)).exists(conn).await
}

pub async fn signup_domains(conn: &mut Conn, id: OrganizationId) -> Result<Vec<String>> {
    let mut domains: Vec<String> =
        sql!("select domain from signup_domains where organization_id = $1", id).column(conn).await?;
    domains.sort();
    Ok(domains)
}

/// False if one of them is another organisation's.
pub async fn set_signup_domains(conn: &mut Conn, id: OrganizationId, domains: &[String]) -> Result<bool> {
    sql!("delete from signup_domains where organization_id = $1", id).run(conn).await?;
    let rows = crate::db::Json(domains.iter().map(|domain| [domain]).collect::<Vec<_>>());
    let insert = sql!(
        "insert into signup_domains (organization_id, domain) select $1, value ->> 0 from $2:rows where true on conflict do nothing",
        id,
        rows
    );
    Ok(insert.run(conn).await? == domains.len() as u64)
}
