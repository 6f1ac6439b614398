//! A second factor: codes from an authenticator app (TOTP), and single-use recovery codes.

use serde::{Deserialize, Serialize};
use totp_rs::{Builder, Secret};

use super::throttle;
use crate::{
    access::{self, SignedIn, Superuser, User},
    audit::{Area, Change, Event},
    db::{Conn, Json, sql},
    error::{Error, Result},
    ids::UserId,
    secrets,
    state::App,
};

const RECOVERY_CODES: usize = 10;

/// A secret that is on offer. It travels sealed in the form, so that showing it stores nothing.
#[derive(Serialize, Deserialize)]
pub struct Offer {
    totp_for: UserId,
    /// In base32, as it is typed into an app.
    pub secret: String,
}

impl Offer {
    /// The one that `sealed` holds for this user, or else a new one.
    pub fn of(user: &SignedIn, sealed: &str) -> Self {
        let new = || Self { totp_for: user.id, secret: Secret::from(secrets::random::<20>()).to_base32() };
        Self::open(user, sealed).unwrap_or_else(new)
    }

    fn open(user: &SignedIn, sealed: &str) -> Option<Self> {
        serde_json::from_str::<Self>(&user.caller.app.vault.open(sealed)?)
            .ok()
            .filter(|offer| offer.totp_for == user.id)
    }

    pub fn seal(&self, app: &App) -> Result<String> {
        app.vault.seal(&serde_json::to_string(self)?)
    }

    /// What the QR code holds.
    pub fn link(&self, user: &User) -> String {
        let account: String =
            url::form_urlencoded::byte_serialize(user.email.as_ref().unwrap_or(&user.name).as_bytes())
                .collect();
        format!("otpauth://totp/Muster:{}?secret={}&issuer=Muster", account.replace('+', "%20"), self.secret)
    }
}

/// The step that `code` is of, if that is now or 30 seconds either way.
fn step_of(conn: &Conn, secret: &str, code: &str) -> Option<i64> {
    let totp = Builder::new().with_secret(Secret::try_from_base32(secret).ok()?).with_skew(1).build().ok()?;
    totp.check(code, conn.now.seconds().try_into().ok()?)?.try_into().ok()
}

fn bare(typed: &str) -> String {
    typed.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_uppercase()
}

fn wrong_code() -> Error {
    Error::field("code", "That code is wrong, or has been used. Wait for the next one.")
}

/// How many recovery codes are left, if they have a second factor.
pub async fn codes_left(conn: &mut Conn, user: UserId) -> Result<Option<i64>> {
    let left = sql!(
        "select (select count(*) from recovery_codes where user_id = $1) from users where id = $1 and sealed_totp is not null",
        user
    );
    Ok(left.column(conn).await?.pop())
}

/// Returns the recovery codes, which are never shown again.
pub async fn enrol(user: &SignedIn, sealed_offer: &str, code: &str) -> Result<Vec<String>> {
    let (mut change, user) = user.begin().await?;
    let secret = Offer::open(&user, sealed_offer).ok_or_else(wrong_code)?.secret;
    let step = step_of(&change, &secret, &bare(code)).ok_or_else(wrong_code)?;
    let sealed = change.app.vault.seal(&secret)?;
    if sql!(
        "update users set sealed_totp = $2, totp_step = $3 where id = $1 and sealed_totp is null",
        user.id,
        sealed,
        step
    )
    .run(&mut change)
    .await?
        == 0
    {
        return Err(Error::rule("moved_on", "You have a second factor already."));
    }
    sql!("delete from sessions where user_id = $1", user.id).run(&mut change).await?;
    let codes = new_codes(&mut change, user.id).await?;
    change.record(Event::new(Area::Person, "second_factor_added", "set up a second factor").person(user.id));
    change.commit().await.map(|()| codes)
}

async fn new_codes(conn: &mut Conn, user: UserId) -> Result<Vec<String>> {
    let codes: Vec<String> =
        (0..RECOVERY_CODES).map(|_| Secret::from(secrets::random::<10>()).to_base32()).collect();
    sql!("delete from recovery_codes where user_id = $1", user).run(conn).await?;
    let hashes: Vec<_> = codes.iter().map(|code| [secrets::hash(code)]).collect();
    sql!(
        "insert into recovery_codes (user_id, code_hash) select $1, value ->> 0 from $2:rows",
        user,
        Json(hashes)
    )
    .run(conn)
    .await?;
    Ok(codes
        .iter()
        .map(|code| [&code[..4], &code[4..8], &code[8..12], &code[12..]].join("-").to_lowercase())
        .collect())
}

/// Opens a change in which `code` has been used up. The attempt counts even if the change is undone.
async fn spend(user: &SignedIn, code: &str) -> Result<(Change, SignedIn)> {
    throttle::second_factor(&user.caller.app, user.id).await?;
    let ((mut change, user), code) = (user.begin().await?, bare(code));
    let sealed: Option<String> =
        sql!("select sealed_totp from users where id = $1", user.id).value(&mut change).await?;
    let step = sealed.and_then(|sealed| step_of(&change, &change.app.vault.open(&sealed)?, &code));
    if sql!("update users set totp_step = $2 where id = $1 and totp_step < $2", user.id, step)
        .run(&mut change)
        .await?
        == 0
    {
        if sql!(
            "delete from recovery_codes where user_id = $1 and code_hash = $2",
            user.id,
            secrets::hash(&code)
        )
        .run(&mut change)
        .await?
            == 0
        {
            return Err(wrong_code());
        }
        change.record(Event::new(Area::Person, "recovery_code_used", "used a recovery code").person(user.id));
    }
    throttle::forgive_second_factor(&mut change, user.id).await?;
    Ok((change, user))
}

pub async fn verify(user: &SignedIn, code: &str) -> Result<()> {
    spend(user, code).await?.0.commit().await
}

pub async fn renew_codes(user: &SignedIn, code: &str) -> Result<Vec<String>> {
    let (mut change, user) = spend(user, code).await?;
    let codes = new_codes(&mut change, user.id).await?;
    change.record(
        Event::new(Area::Person, "recovery_codes_renewed", "made new recovery codes").person(user.id),
    );
    change.commit().await.map(|()| codes)
}

/// Where the organisation requires one, they are at once asked to set up another.
pub async fn remove(user: &SignedIn, code: &str) -> Result<()> {
    let (mut change, user) = spend(user, code).await?;
    forget(&mut change, user.id).await?;
    change.record(
        Event::new(Area::Person, "second_factor_removed", "removed their second factor").person(user.id),
    );
    change.commit().await
}

/// For someone who has lost theirs. A superuser removes their own as anyone does, with a code.
pub async fn reset(organization: &Superuser, id: UserId) -> Result<User> {
    let (mut change, organization) = organization.begin().await?;
    let person = access::queries::user(&mut change, organization.id, id).await?;
    organization.must_reach(&person)?;
    if organization.caller.user_id() == Some(id) {
        return Err(Error::Forbidden(
            "Remove your own second factor under Your account, with a code.".into(),
        ));
    }
    if codes_left(&mut change, id).await?.is_none() {
        return Err(Error::rule("no_second_factor", format!("{} has no second factor.", person.name)));
    }
    forget(&mut change, id).await?;
    sql!("delete from sessions where user_id = $1", id).run(&mut change).await?;
    change.record(
        Event::new(
            Area::Person,
            "second_factor_removed",
            format!("removed the second factor of {}", person.name),
        )
        .person(id),
    );
    change.commit().await.map(|()| person)
}

pub(super) async fn forget(conn: &mut Conn, user: UserId) -> Result<()> {
    sql!("update users set sealed_totp = null where id = $1", user).run(conn).await?;
    sql!("delete from recovery_codes where user_id = $1", user).run(conn).await?;
    // A session that was waiting for a code must not now be let through.
    sql!("delete from sessions where user_id = $1 and with_second_factor = 0", user).run(conn).await?;
    throttle::forgive_second_factor(conn, user).await
}
