//! The second factor: giving a code at sign-in, and setting it up or removing it.

use askama::Template;
use axum::Extension;
use qrcode::{Color, QrCode};

use crate::{
    access::SignedIn,
    accounts::{
        factors::{self, Offer},
        sessions::{self, Auth, Held, Hold},
    },
    error::{Error, Result},
    web::{Form, Query, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "accounts/factor.html")]
struct FactorPage<'a> {
    form: &'a Form,
    /// Why they are asked, if they are still signing in.
    hold: Option<Hold>,
    codes_left: Option<i64>,
    new_codes: Vec<String>,
    offer: Offer,
    sealed_offer: String,
    qr: QrCode,
}

impl FactorPage<'_> {
    /// An SVG path of the dark squares.
    fn squares(&self) -> String {
        let dark = self.qr.to_colors().into_iter().enumerate().filter(|(_, color)| *color == Color::Dark);
        dark.map(|(index, _)| format!("M{} {}h1v1h-1z", index % self.qr.width(), index / self.qr.width()))
            .collect()
    }

    fn next(&self) -> &str {
        paths::on_this_site(self.form.value("next"))
    }
}

async fn draw(user: &SignedIn, hold: Option<Hold>, form: &Form, new_codes: Vec<String>) -> Result<Reply> {
    let (offer, codes_left) =
        (Offer::of(user, form.value("offer")), factors::codes_left(&mut user.read().await?, user.id).await?);
    let (sealed_offer, qr) = (
        offer.seal(&user.caller.app)?,
        QrCode::new(offer.link(user)).map_err(|error| Error::internal(error.to_string()))?,
    );
    let reply =
        Reply::form(form, &FactorPage { form, hold, codes_left, new_codes, offer, sealed_offer, qr })?;
    Ok(if hold.is_some() { reply.unframed() } else { reply })
}

async fn enrol(user: &SignedIn, hold: Option<Hold>, auth: &Auth, mut form: Form) -> Result<Reply> {
    let codes = form.catch(factors::enrol(user, form.value("offer"), form.value("code")).await)?;
    if codes.is_some() {
        sessions::restart(auth, (**user).clone(), true).await?;
    }
    draw(user, hold, &form, codes.unwrap_or_default()).await
}

pub async fn ask(held: Option<Extension<Held>>, Query(query): Query) -> Result<Reply> {
    let Some(Extension(held)) = held else { return Ok(Reply::to(paths::on_this_site(query.value("next")))) };
    draw(&held.user, Some(held.hold), &Form::default().with("next", query.value("next")), Vec::new()).await
}

pub async fn answer(held: Option<Extension<Held>>, auth: Auth, mut form: Form) -> Result<Reply> {
    let next = Reply::to(paths::on_this_site(form.value("next")));
    match held.map(|Extension(held)| held) {
        None => Ok(next),
        Some(Held { user, hold: Hold::Enrolment }) => enrol(&user, Some(Hold::Enrolment), &auth, form).await,
        Some(Held { user, hold }) => match form.catch(factors::verify(&user, form.value("code")).await)? {
            Some(()) => sessions::restart(&auth, (*user).clone(), true).await.map(|()| next),
            None => draw(&user, Some(hold), &form, Vec::new()).await,
        },
    }
}

pub async fn show(user: SignedIn) -> Result<Reply> {
    draw(&user, None, &Form::default(), Vec::new()).await
}

pub async fn change(user: SignedIn, auth: Auth, mut form: Form) -> Result<Reply> {
    let code = form.value("code").to_owned();
    match form.value("action") {
        "renew" => {
            let codes = form.catch(factors::renew_codes(&user, &code).await)?;
            draw(&user, None, &form, codes.unwrap_or_default()).await
        }
        "remove" => match form.catch(factors::remove(&user, &code).await)? {
            Some(()) => Ok(Reply::to(paths::SECOND_FACTOR).toast("Your second factor is removed.")),
            None => draw(&user, None, &form, Vec::new()).await,
        },
        _ => enrol(&user, None, &auth, form).await,
    }
}
