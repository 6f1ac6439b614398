//! Set-up, the operator's list of organisations, and an organisation's settings.

use askama::Template;
use axum::extract::State;

use super::Details;
use crate::{
    access::{Caller, Operator, Superuser},
    accounts::sessions::{self, Auth},
    audit::Via,
    clock::Zone,
    db::Page,
    error::Result,
    organizations,
    state::App,
    web::{Form, Listing, Param, Reply, paths, paths::Scope, ui},
};

fn blank() -> Form {
    Form::default().with("time_zone", "UTC").with("currency", "USD")
}

#[derive(Template)]
#[template(path = "organizations/setup.html")]
struct SetupPage<'a> {
    form: &'a Form,
}

pub async fn setup_form(State(app): State<App>, Param(token): Param<String>) -> Result<Reply> {
    organizations::check_setup_token(&app, &token).await?;
    Ok(Reply::page(&SetupPage { form: &blank() })?.unframed())
}

pub async fn set_up(
    State(app): State<App>,
    Param(token): Param<String>,
    auth: Auth,
    mut form: Form,
) -> Result<Reply> {
    organizations::check_setup_token(&app, &token).await?;
    let caller = Caller::system(&app, "Set-up", Via::Web);
    let Some(operator) = form.submit(|input| organizations::set_up(&caller, input)).await? else {
        return Ok(Reply::form(&form, &SetupPage { form: &form })?.unframed());
    };
    sessions::start(&auth, operator).await?;
    Ok(Reply::to(paths::HOME))
}

#[derive(Template)]
#[template(path = "organizations/index.html")]
struct IndexPage<'a> {
    listing: &'a Listing,
    organizations: Page<Details>,
}

pub async fn index(operator: Operator, listing: Listing) -> Result<Reply> {
    let organizations = organizations::list(&operator, listing.get("q"), listing.window).await?;
    Reply::page(&IndexPage { listing: &listing, organizations })
}

#[derive(Template)]
#[template(path = "organizations/form.html")]
struct FormPage<'a> {
    form: &'a Form,
    /// `None` for a new one.
    organization: Option<&'a Superuser>,
}

pub async fn new(_: Operator) -> Result<Reply> {
    Reply::page(&FormPage { form: &blank(), organization: None })
}

pub async fn create(operator: Operator, mut form: Form) -> Result<Reply> {
    match form.submit(|input| organizations::create(&operator, input)).await? {
        Some(new) => {
            Ok(Reply::to(paths::teams(&Scope::named(&new.uuid))).toast(format!("{} is ready.", new.name)))
        }
        None => Reply::form(&form, &FormPage { form: &form, organization: None }),
    }
}

pub async fn settings(organization: Superuser) -> Result<Reply> {
    let Details { settings, version, .. } = organizations::details(&organization).await?;
    let form = Form::default()
        .with("name", settings.name)
        .with("email", settings.email)
        .with("time_zone", settings.time_zone)
        .with("currency", settings.currency)
        .with("signup_domains", organizations::signup_domains(&organization).await?.join(", "))
        .with("version", version);
    Reply::page(&FormPage { form: &form, organization: Some(&organization) })
}

pub async fn update(organization: Superuser, mut form: Form) -> Result<Reply> {
    match form.submit(|input| organizations::update(&organization, input)).await? {
        Some(()) => {
            Ok(Reply::to(paths::organization_settings(&organization)).toast("The settings are saved."))
        }
        None => Reply::form(&form, &FormPage { form: &form, organization: Some(&organization) }),
    }
}
