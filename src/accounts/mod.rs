//! Accounts: making one, signing in, and a person's own profile and password.

pub mod pages;
mod passwords;
mod queries;
pub mod resets;
pub mod sessions;
mod throttle;

use serde::Deserialize;
use validator::Validate;

pub use self::{
    passwords::PasswordHash,
    queries::{Profile, mark_verified, profile},
};
use crate::{
    access::{self, Rank, SignedIn, User},
    audit::{Area, Change, Event, Facts},
    error::{Error, Problems, Result},
    ids::UserId,
    state::App,
    text,
};

pub struct NewUser<'a> {
    pub name: &'a str,
    /// As [`text::email`] gives it.
    pub email: &'a str,
    pub verified: bool,
    pub rank: Rank,
    pub password: Option<&'a PasswordHash>,
}

pub async fn create(change: &mut Change, new: NewUser<'_>) -> Result<User> {
    let id = create_all(change, &[new]).await?.pop().ok_or(Error::NotFound)?;
    access::queries::any_user(change, id).await
}

/// Returns their ids in the order given.
pub async fn create_all(change: &mut Change, new: &[NewUser<'_>]) -> Result<Vec<UserId>> {
    let organization = change.organization_id;
    let ids = queries::insert(change, organization, new).await?;
    if ids.len() < new.len() {
        return Err(Error::field("email", "Another account already has this address."));
    }
    Ok(ids)
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Credentials {
    pub email: String,
    pub password: String,
}

/// Every failure reads the same and takes as long, whether or not the address has an account.
pub async fn authenticate(app: &App, client: &str, typed: Credentials) -> Result<User> {
    let email = text::email(&typed.email).map_err(|message| Error::field("email", message))?;
    throttle::sign_in(app, &email, client).await?;
    let found = queries::credentials(&mut app.read().await?, &email).await?;
    let (user, hash) = found.map_or((None, None), |(user, hash)| (Some(user), hash));
    let matches = passwords::verify(typed.password, hash).await?;
    user.filter(|user| matches && user.is_active())
        .ok_or_else(|| Error::field("password", "That address and password do not match an active account."))
}

#[derive(Default, Deserialize, Validate)]
#[serde(default)]
pub struct ProfileInput {
    #[validate(length(min = 1, max = 100), custom(function = text::one_line))]
    pub name: String,
    #[validate(length(max = 100), custom(function = text::one_line))]
    pub given_name: String,
    #[validate(length(max = 100), custom(function = text::one_line))]
    pub family_name: String,
    pub version: Option<i64>,
}

pub async fn update_profile(user: &SignedIn, input: ProfileInput) -> Result<()> {
    Problems::of(&input).finish()?;
    let (mut change, user) = user.begin().await?;
    let saved = queries::profile(&mut change, user.id).await?;
    let facts = |name, given, family| {
        Facts::default().with("Name", name).with("Given name", given).with("Family name", family)
    };
    let differences = facts(&saved.name, &saved.given_name, &saved.family_name).edit(
        &facts(&input.name, &input.given_name, &input.family_name),
        saved.version,
        input.version,
    )?;
    if !differences.is_empty() {
        queries::update_profile(&mut change, &user, &input).await?;
        let event = Event::new(Area::Person, "updated", "changed their profile");
        change.record(event.person(user.id).differences(differences));
    }
    change.commit().await
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct PasswordChange {
    pub current_password: String,
    pub new_password: String,
}

/// Ends every session, so the caller must start a new one for the user that is returned.
pub async fn change_password(user: &SignedIn, client: &str, input: PasswordChange) -> Result<User> {
    let hash = PasswordHash::new("new_password", input.new_password).await?;
    let typed = Credentials { email: user.address().into(), password: input.current_password };
    match authenticate(&user.caller.app, client, typed).await {
        Err(Error::Invalid(_)) => return Err(Error::field("current_password", "That is not your password.")),
        checked => checked?,
    };

    let (mut change, user) = user.begin().await?;
    set_password(&mut change, &user, &hash).await?;
    change.record(Event::new(Area::Person, "password_changed", "changed their password").person(user.id));
    let user = access::queries::any_user(&mut change, user.id).await?;
    change.commit().await?;
    Ok(user)
}

/// Replaces the password, and with it every other way into the account.
pub async fn set_password(change: &mut Change, user: &User, hash: &PasswordHash) -> Result<()> {
    sign_out_everywhere(change, user.id).await?;
    throttle::forgive(change, user.address()).await?;
    queries::set_password(change, user.id, hash).await
}

/// Ends a person's sessions and reset links.
pub async fn sign_out_everywhere(change: &mut Change, user: UserId) -> Result<()> {
    queries::void_credentials(change, user).await
}
