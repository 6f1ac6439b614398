//! SQL for accounts and reset links.

use sqlx::FromRow;

use super::{NewUser, PasswordHash, ProfileInput};
use crate::{
    access::{User, queries::USER_COLUMNS},
    clock::Instant,
    db::{Conn, Flag, Json, sql},
    error::Result,
    ids::{OrganizationId, UserId},
    secrets, text,
};

#[derive(FromRow)]
pub struct Profile {
    pub name: String,
    pub given_name: String,
    pub family_name: String,
    #[sqlx(try_from = "Flag")]
    pub has_password: bool,
    pub last_sign_in_at: Option<Instant>,
    pub sign_in_count: i64,
    pub created_at: Instant,
    pub version: i64,
}

pub async fn profile(conn: &mut Conn, user: UserId) -> Result<Profile> {
    sql!(
        "select name, given_name, family_name, last_sign_in_at, sign_in_count, created_at, version,
                cast(password_hash is not null as integer) as has_password
         from users where id = $1",
        user
    )
    .one(conn)
    .await
}

/// Leaves out those whose address is taken.
pub(super) async fn insert(
    conn: &mut Conn,
    organization: OrganizationId,
    new: &[NewUser<'_>],
) -> Result<Vec<UserId>> {
    let rows = new.iter().map(|new| {
        let (key, search) = (text::fold(new.name), text::search_key(&[new.name, new.email]));
        (
            secrets::uuid(),
            new.name,
            key,
            search,
            new.email,
            u8::from(new.verified),
            new.rank,
            new.password.map(|hash| &hash.0),
        )
    });
    let mut ids = sql!(
        "insert into users (organization_id, created_at, uuid, name, name_key, search, email, email_verified,
                            rank, password_hash)
         select $1, $now, value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4,
                cast(value ->> 5 as bigint), value ->> 6, value ->> 7
         from $2:rows where true on conflict (email) do nothing returning id",
        organization,
        Json(rows.collect::<Vec<_>>()),
    )
    .column(conn)
    .await?;
    ids.sort();
    Ok(ids)
}

pub(super) async fn update_profile(conn: &mut Conn, user: &User, input: &ProfileInput) -> Result<()> {
    let key = text::fold(&input.name);
    sql!(
        "update users set name = $2, name_key = $3, search = $4, given_name = $5, family_name = $6,
                          version = version + 1
         where id = $1",
        user.id,
        input.name,
        key,
        text::search_key(&[&input.name, user.address()]),
        input.given_name,
        input.family_name,
    )
    .run(conn)
    .await?;
    sql!("update memberships set name_key = $2 where user_id = $1", user.id, key).run(conn).await?;
    Ok(())
}

/// A user and their password hash, read at one moment.
pub(super) async fn credentials(conn: &mut Conn, email: &str) -> Result<Option<(User, Option<String>)>> {
    #[derive(FromRow)]
    struct Row {
        #[sqlx(flatten)]
        user: User,
        password_hash: Option<String>,
    }
    let row: Option<Row> = sql!("select u.password_hash, ", email)
        .push(USER_COLUMNS)
        .push(" from users u join organizations o on o.id = u.organization_id where u.email = $1")
        .optional(conn)
        .await?;
    Ok(row.map(|row| (row.user, row.password_hash)))
}

pub(super) async fn set_password(conn: &mut Conn, user: UserId, hash: &PasswordHash) -> Result<()> {
    sql!("update users set password_hash = $2 where id = $1", user, hash.0).run(conn).await?;
    Ok(())
}

/// The caller must also drop earlier credentials, unless this very user proved it while signed in.
pub async fn mark_verified(conn: &mut Conn, user: UserId) -> Result<()> {
    sql!("update users set email_verified = 1 where id = $1", user).run(conn).await?;
    Ok(())
}

pub(super) async fn void_credentials(conn: &mut Conn, user: UserId) -> Result<()> {
    sql!("update users set credentials_version = credentials_version + 1 where id = $1", user)
        .run(conn)
        .await?;
    sql!("delete from sessions where user_id = $1", user).run(conn).await?;
    sql!("delete from password_resets where user_id = $1", user).run(conn).await?;
    Ok(())
}

#[derive(FromRow)]
pub(super) struct Reset {
    pub user_id: UserId,
    pub issued_by: Option<UserId>,
}

/// A new link replaces the last one that came the same way.
pub(super) async fn insert_reset(
    conn: &mut Conn,
    token: &str,
    reset: &Reset,
    expires_at: Instant,
) -> Result<()> {
    let same_way =
        if reset.issued_by.is_some() { " and issued_by is not null" } else { " and issued_by is null" };
    sql!("delete from password_resets where user_id = $1", reset.user_id).push(same_way).run(conn).await?;
    sql!(
        "insert into password_resets (token_hash, user_id, issued_by, expires_at) values ($1, $2, $3, $4)",
        secrets::hash(token),
        reset.user_id,
        reset.issued_by,
        expires_at,
    )
    .run(conn)
    .await?;
    Ok(())
}

pub(super) async fn reset(conn: &mut Conn, token: &str) -> Result<Option<Reset>> {
    sql!(
        "select user_id, issued_by from password_resets where token_hash = $1 and expires_at > $now",
        secrets::hash(token)
    )
    .optional(conn)
    .await
}
