//! Signing in and out, and setting a forgotten password.

use askama::Template;
use axum::{Extension, extract::State};

use crate::{
    access::{SignedIn, User},
    accounts::{
        proofs, resets,
        sessions::{self, Auth, Held},
    },
    error::Result,
    state::App,
    web::{Form, Param, Query, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "accounts/login.html")]
struct LoginPage<'a> {
    form: &'a Form,
    sign_up_is_open: bool,
    offers_sign_on: bool,
}

pub async fn login_form(
    State(app): State<App>,
    user: Option<SignedIn>,
    held: Option<Extension<Held>>,
    Query(query): Query,
) -> Result<Reply> {
    let next = paths::on_this_site(query.value("next"));
    if user.is_some() {
        return Ok(Reply::to(next));
    }
    if held.is_some() {
        return Ok(Reply::to(paths::with_query(paths::LOGIN_CODE, "next", next)));
    }
    draw_login(&app, &Form::default().with("next", next)).await
}

pub async fn login(State(app): State<App>, auth: Auth, Query(query): Query, mut form: Form) -> Result<Reply> {
    if form.value("next").is_empty() {
        form.set("next", query.value("next"));
    }
    match form.submit(|credentials| sessions::sign_in(&auth, credentials)).await? {
        Some(()) => Ok(Reply::to(paths::on_this_site(form.value("next")))),
        None => draw_login(&app, &form).await,
    }
}

async fn draw_login(app: &App, form: &Form) -> Result<Reply> {
    let sign_up_is_open = proofs::is_sign_up_open(app).await?;
    let offers_sign_on = sessions::is_sign_on_offered(app).await?;
    Ok(Reply::form(form, &LoginPage { form, sign_up_is_open, offers_sign_on })?.unframed())
}

/// `next` lets an invitation's page offer to switch account and come back.
pub async fn logout(auth: Auth, form: Form) -> Result<Reply> {
    auth.logout().await?;
    Ok(match paths::on_this_site(form.value("next")) {
        paths::HOME => Reply::to(paths::LOGIN).toast("You are signed out."),
        next => Reply::to(next),
    })
}

#[derive(Template)]
#[template(path = "accounts/forgot.html")]
struct ForgotPage<'a> {
    form: &'a Form,
    sends_mail: bool,
    sent: bool,
}

pub async fn forgot_form(State(app): State<App>) -> Result<Reply> {
    let page = ForgotPage { form: &Form::default(), sends_mail: app.sends_mail(), sent: false };
    Ok(Reply::page(&page)?.unframed())
}

pub async fn forgot(State(app): State<App>, mut form: Form) -> Result<Reply> {
    let sent = form.submit(|input| resets::request(&app, input)).await?.is_some();
    Ok(Reply::form(&form, &ForgotPage { form: &form, sends_mail: app.sends_mail(), sent })?.unframed())
}

#[derive(Template)]
#[template(path = "accounts/reset.html")]
struct ResetPage<'a> {
    form: &'a Form,
    /// `None` if the link is no longer good.
    user: Option<User>,
}

pub async fn reset_form(State(app): State<App>, Param(token): Param<String>) -> Result<Reply> {
    draw_reset(&app, &token, Form::default()).await
}

pub async fn reset(State(app): State<App>, Param(token): Param<String>, mut form: Form) -> Result<Reply> {
    match form.submit(|input| resets::redeem(&app, &token, input)).await? {
        Some(()) => Ok(Reply::to(paths::LOGIN).toast("Your password is set. Sign in with it.")),
        None => draw_reset(&app, &token, form).await,
    }
}

async fn draw_reset(app: &App, token: &str, mut form: Form) -> Result<Reply> {
    let user = form.catch(resets::open(&mut app.read().await?, token).await)?.map(|(user, _)| user);
    Ok(Reply::form(&form, &ResetPage { form: &form, user })?.unframed())
}
