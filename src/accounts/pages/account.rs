//! One's own profile, password and sessions.

use askama::Template;

use crate::{
    access::SignedIn,
    accounts::{
        self,
        sessions::{self, Auth, Session},
    },
    db::Page,
    error::Result,
    ids::SessionId,
    web::{Client, Form, Listing, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "accounts/profile.html")]
struct ProfilePage<'a> {
    user: &'a SignedIn,
    form: &'a Form,
}

pub async fn profile(user: SignedIn) -> Result<Reply> {
    let saved = accounts::profile(&mut user.read().await?, user.id).await?;
    let form = Form::default()
        .with("name", saved.details.name)
        .with("given_name", saved.details.given_name)
        .with("family_name", saved.details.family_name)
        .with("version", saved.version);
    Reply::page(&ProfilePage { user: &user, form: &form })
}

pub async fn update_profile(user: SignedIn, mut form: Form) -> Result<Reply> {
    match form.submit(|input| accounts::update_profile(&user, input)).await? {
        Some(()) => Ok(Reply::to(paths::PROFILE).toast("Your profile is saved.")),
        None => Reply::form(&form, &ProfilePage { user: &user, form: &form }),
    }
}

#[derive(Template)]
#[template(path = "accounts/password.html")]
struct PasswordPage<'a> {
    form: &'a Form,
}

pub async fn password_form(_: SignedIn) -> Result<Reply> {
    Reply::page(&PasswordPage { form: &Form::default() })
}

pub async fn change_password(user: SignedIn, auth: Auth, client: Client, mut form: Form) -> Result<Reply> {
    let Some(user) = form.submit(|input| accounts::change_password(&user, &client.address, input)).await?
    else {
        return Reply::form(&form, &PasswordPage { form: &form });
    };
    sessions::restart(&auth, user, false).await?;
    Ok(Reply::to(paths::CHANGE_PASSWORD)
        .toast("Your password is changed, and your other sessions have ended."))
}

#[derive(Template)]
#[template(path = "accounts/sessions.html")]
struct SessionsPage<'a> {
    user: &'a SignedIn,
    listing: &'a Listing,
    sessions: Page<Session>,
    current: tower_sessions::Session,
}

pub async fn list_sessions(
    user: SignedIn,
    current: tower_sessions::Session,
    listing: Listing,
) -> Result<Reply> {
    let sessions = sessions::list(&user, listing.window).await?;
    Reply::page(&SessionsPage { user: &user, listing: &listing, sessions, current })
}

pub async fn end_session(user: SignedIn, Param(session): Param<SessionId>) -> Result<Reply> {
    sessions::end(&user, session).await?;
    Ok(Reply::to(paths::SESSIONS).toast("That session has ended."))
}

pub async fn end_other_sessions(user: SignedIn, current: tower_sessions::Session) -> Result<Reply> {
    sessions::end_others(&user, &current).await?;
    Ok(Reply::to(paths::SESSIONS).toast("Your other sessions have ended."))
}

/// Enough of a `User-Agent` header for someone to know their own device by.
fn device(user_agent: &str) -> String {
    let first = |marks: &[(&str, &'static str)]| {
        marks.iter().find(|(mark, _)| user_agent.contains(mark)).map(|(_, name)| *name)
    };
    let browser =
        first(&[("Edg", "Edge"), ("Firefox/", "Firefox"), ("Chrome/", "Chrome"), ("Safari/", "Safari")]);
    let system = first(&[
        ("Android", "Android"),
        ("like Mac", "iOS"),
        ("Windows", "Windows"),
        ("Mac OS", "macOS"),
        ("Linux", "Linux"),
    ]);
    match (browser, system) {
        (Some(browser), Some(system)) => format!("{browser} on {system}"),
        _ if user_agent.is_empty() => "Unknown device".into(),
        _ => crate::text::shorten(user_agent, 40),
    }
}
