//! Limits on attempts, counted in the database so that they hold across processes.
//!
//! Counts are kept by what was typed, not by account, so they say nothing of which accounts exist.

use std::time::Duration;

use crate::{
    clock::{DAY, HOUR, Instant, MINUTE},
    db::{Conn, sql},
    error::{Error, Result},
    ids::UserId,
    secrets,
    state::App,
};

const SIGN_IN_WINDOW: Duration = MINUTE.saturating_mul(15);
/// Low for one client, and higher for all together, so that a stranger cannot easily lock
/// someone out of their own account.
const SIGN_INS_PER_CLIENT: i64 = 10;
const SIGN_INS_PER_ADDRESS: i64 = 100;
const MAILS_PER_HOUR: i64 = 5;

/// Counts the attempt before the password is looked at, so parallel guesses count too.
pub async fn sign_in(app: &App, email: &str, client: &str) -> Result<()> {
    let address = secrets::hash(email);
    let mut conn = app.write().await?;
    count(&mut conn, &format!("{address} {client}"), SIGN_INS_PER_CLIENT, SIGN_IN_WINDOW).await?;
    count(&mut conn, &format!("{address} all"), SIGN_INS_PER_ADDRESS, SIGN_IN_WINDOW).await?;
    conn.commit().await
}

/// Six digits are soon guessed, so a day has a limit too. Signing in with the password clears neither.
pub async fn second_factor(app: &App, user: UserId) -> Result<()> {
    let mut conn = app.write().await?;
    count(&mut conn, &format!("code {user}"), 5, 5 * MINUTE).await?;
    count(&mut conn, &format!("codes {user}"), 30, DAY).await?;
    conn.commit().await
}

pub async fn forgive_second_factor(conn: &mut Conn, user: UserId) -> Result<()> {
    sql!("delete from throttles where key_hash in ($1, $2)", format!("code {user}"), format!("codes {user}"))
        .run(conn)
        .await
        .map(drop)
}

/// For mail that anyone can cause to be sent.
pub async fn mail(app: &App, email: &str) -> Result<()> {
    let mut conn = app.write().await?;
    count(&mut conn, &format!("mail {}", secrets::hash(email)), MAILS_PER_HOUR, HOUR).await?;
    conn.commit().await
}

/// Clears an address's failed sign-ins, and sweeps out everyone's lapsed counts.
pub async fn forgive(conn: &mut Conn, email: &str) -> Result<()> {
    let address = secrets::hash(email);
    // `!` follows the space that parts the address from the client.
    sql!(
        "delete from throttles where key_hash > $1 and key_hash < $2 or resets_at <= $now",
        address,
        format!("{address}!")
    )
    .run(conn)
    .await?;
    Ok(())
}

async fn count(conn: &mut Conn, key: &str, allowed: i64, window: Duration) -> Result<()> {
    let (attempts, resets_at): (i64, Instant) = sql!(
        "insert into throttles (key_hash, attempts, resets_at) values ($1, 1, $2)
         on conflict (key_hash) do update set
             attempts = case when throttles.resets_at <= $now then 1 else throttles.attempts + 1 end,
             resets_at = case when throttles.resets_at <= $now then $2 else throttles.resets_at end
         returning attempts, resets_at",
        key,
        conn.now + window,
    )
    .one(conn)
    .await?;
    if attempts > allowed {
        return Err(Error::Throttled { seconds: resets_at.since(conn.now).as_secs() + 1 });
    }
    Ok(())
}
