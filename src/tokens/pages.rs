//! One's own tokens, and the organisation's. The same handlers serve both.

use askama::Template;
use axum::{extract::FromRequestParts, http::request::Parts};

use super::{Owner, Token};
use crate::{
    access::{Organization, Scope, SignedIn, Superuser},
    clock::Instant,
    db::Page,
    error::{Error, Result},
    ids::TokenId,
    tokens,
    web::{Form, Listing, Param, Reply, paths, ui},
};

const LIFETIMES: [(&str, &str); 4] =
    [("30", "In 30 days"), ("90", "In 90 days"), ("365", "In a year"), ("", "Never")];

impl<S: Sync> FromRequestParts<S> for Owner {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        if parts.uri.path().starts_with(paths::PERSONAL_TOKENS) {
            return SignedIn::from_request_parts(parts, state).await.map(Self::Person);
        }
        Superuser::from_request_parts(parts, state).await.map(Self::Organization)
    }
}

impl Owner {
    fn url(&self) -> String {
        match self {
            Self::Person(_) => paths::PERSONAL_TOKENS.into(),
            Self::Organization(organization) => paths::service_tokens(organization),
        }
    }

    fn revoke_url(&self, id: &TokenId) -> String {
        match self {
            Self::Person(_) => paths::revoke_personal_token(id),
            Self::Organization(organization) => paths::revoke_service_token(organization, id),
        }
    }

    fn organization(&self) -> &Organization {
        match self {
            Self::Person(user) => &user.organization,
            Self::Organization(organization) => organization,
        }
    }
}

#[derive(Template)]
#[template(path = "tokens/index.html")]
struct IndexPage<'a> {
    owner: &'a Owner,
    listing: &'a Listing,
    form: &'a Form,
    tokens: Page<Token>,
    /// One that has just been made.
    secret: Option<String>,
    now: Instant,
}

fn blank() -> Form {
    Form::default().with("days", 90)
}

pub async fn index(owner: Owner, listing: Listing) -> Result<Reply> {
    draw(&owner, &listing, &blank(), None).await
}

async fn draw(owner: &Owner, listing: &Listing, form: &Form, secret: Option<String>) -> Result<Reply> {
    let (tokens, now) = (tokens::list(owner, listing.window).await?, owner.caller().app.clock.now());
    Reply::form(form, &IndexPage { owner, listing, form, tokens, secret, now })
}

pub async fn create(owner: Owner, mut form: Form) -> Result<Reply> {
    let secret = form.submit(|input| tokens::create(&owner, input)).await?;
    let form = if secret.is_some() { blank() } else { form };
    draw(&owner, &Listing::at(owner.url()), &form, secret).await
}

pub async fn confirm_revoke(owner: Owner, Param(id): Param<TokenId>) -> Result<Reply> {
    let name = tokens::find(&mut owner.caller().app.read().await?, &owner, id).await?;
    ui::Confirm {
        form: &Form::default(),
        title: format!("Revoke {name}?"),
        consequence: "Any program that uses it is refused from its very next call. This cannot be undone."
            .into(),
        replacements: None,
        button: "Revoke token",
        action: owner.revoke_url(&id),
        cancel: owner.url(),
    }
    .reply()
}

pub async fn revoke(owner: Owner, Param(id): Param<TokenId>) -> Result<Reply> {
    let name = tokens::revoke(&owner, id).await?;
    Ok(Reply::to(owner.url()).toast(format!("{name} is revoked.")))
}
