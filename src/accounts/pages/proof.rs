//! Signing up, and verifying an address.

use askama::Template;
use axum::extract::State;

use crate::{
    access::SignedIn,
    accounts::{
        proofs::{self, Proof},
        sessions::{self, Auth},
    },
    error::{Error, Result},
    ids::UserId,
    state::App,
    web::{Form, Param, Reply, paths},
};

#[derive(Template)]
#[template(path = "accounts/sign_up.html")]
struct SignUpPage<'a> {
    form: &'a Form,
    sent: bool,
}

pub async fn sign_up_form(State(app): State<App>) -> Result<Reply> {
    proofs::is_sign_up_open(&app).await?.then_some(()).ok_or(Error::NotFound)?;
    Ok(Reply::page(&SignUpPage { form: &Form::default(), sent: false })?.unframed())
}

pub async fn sign_up(State(app): State<App>, mut form: Form) -> Result<Reply> {
    proofs::is_sign_up_open(&app).await?.then_some(()).ok_or(Error::NotFound)?;
    let sent = form.submit(|input| proofs::sign_up(&app, input)).await?.is_some();
    Ok(Reply::form(&form, &SignUpPage { form: &form, sent })?.unframed())
}

pub async fn ask_to_verify(user: SignedIn) -> Result<Reply> {
    proofs::ask_to_verify(&user).await?;
    Ok(Reply::to(paths::PROFILE).toast(format!("A link is on its way to {}.", user.address())))
}

#[derive(Template)]
#[template(path = "accounts/proof.html")]
struct ProofPage<'a> {
    form: &'a Form,
    /// `None` if the link is no longer good.
    proof: Option<Proof>,
}

pub async fn show(
    State(app): State<App>,
    visitor: Option<SignedIn>,
    Param(token): Param<String>,
) -> Result<Reply> {
    draw(&app, &token, visitor.map(|visitor| visitor.id), Form::default()).await
}

pub async fn redeem(
    State(app): State<App>,
    visitor: Option<SignedIn>,
    Param(token): Param<String>,
    auth: Auth,
    mut form: Form,
) -> Result<Reply> {
    let visitor = visitor.map(|visitor| visitor.id);
    let Some(user) = form.submit(|input| proofs::redeem(&app, &token, visitor, input)).await? else {
        return draw(&app, &token, visitor, form).await;
    };
    if let Some(user) = user {
        sessions::start(&auth, user).await?;
    }
    Ok(Reply::to(paths::HOME).toast("Your address is verified."))
}

async fn draw(app: &App, token: &str, visitor: Option<UserId>, mut form: Form) -> Result<Reply> {
    let proof = form.catch(proofs::open(&mut app.read().await?, token, visitor).await)?;
    Ok(Reply::form(&form, &ProofPage { form: &form, proof })?.unframed())
}
