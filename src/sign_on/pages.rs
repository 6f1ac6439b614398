//! Going to the provider and coming back, and the organisation's settings for signing in.

use askama::Template;
use axum::{
    extract::State,
    http::HeaderMap,
    response::{IntoResponse, Redirect, Response},
};

use super::{
    Provider, identities,
    oidc::{self, Attempt},
};
use crate::{
    access::{self, Organization, Superuser},
    accounts::sessions::{self, Auth},
    db,
    error::{Error, Result},
    ids::UserId,
    sign_on,
    state::App,
    text,
    web::{Form, Param, Query, Reply, cookies, paths, ui},
};

#[derive(Template)]
#[template(path = "sign_on/find.html")]
struct FindPage<'a> {
    form: &'a Form,
    /// A link, as the content security policy lets no form lead to another site.
    onward: Option<String>,
}

fn start_url(organization: &str, next: &str) -> String {
    paths::with_query(paths::sign_on(organization), "next", paths::on_this_site(next))
}

/// With one provider in the installation it is plain which. With more, the address says.
pub async fn find(State(app): State<App>, Query(form): Query) -> Result<Reply> {
    let offered = sign_on::offered(&mut app.read().await?, None).await?;
    match &offered[..] {
        [] => Err(Error::NotFound),
        [only] => Ok(Reply::to(start_url(only, form.value("next")))),
        _ => Ok(Reply::page(&FindPage { form: &form, onward: None })?.unframed()),
    }
}

pub async fn find_by_address(State(app): State<App>, mut form: Form) -> Result<Reply> {
    let found = match text::email(form.value("email")) {
        Ok(email) => sign_on::offered(&mut app.read().await?, email.rsplit('@').next()).await?.pop(),
        Err(_) => None,
    };
    let unknown = || {
        Error::field("email", "No organisation signs on with that domain. Ask yours for its sign-on link.")
    };
    let onward = form
        .catch(found.ok_or_else(unknown))?
        .map(|organization| start_url(&organization, form.value("next")));
    Ok(Reply::form(&form, &FindPage { form: &form, onward })?.unframed())
}

async fn offering(app: &App, uuid: &str) -> Result<(Organization, Provider)> {
    let conn = &mut app.read().await?;
    let organization =
        access::queries::organization_by_uuid(conn, &db::stored_uuid(uuid).ok_or(Error::NotFound)?).await?;
    let provider = sign_on::provider(conn, organization.id).await?.filter(|provider| provider.enabled);
    Ok((organization, provider.ok_or(Error::NotFound)?))
}

pub async fn start(
    State(app): State<App>,
    Param(uuid): Param<String>,
    Query(query): Query,
) -> Result<Response> {
    let (organization, provider) = offering(&app, &uuid).await?;
    let (url, attempt) =
        oidc::begin(&app, &provider, &organization.uuid, paths::on_this_site(query.value("next"))).await?;
    let mut response = Redirect::to(&url).into_response();
    cookies::set(
        &app,
        response.headers_mut(),
        cookies::sign_on(&app),
        &app.vault.seal(&serde_json::to_string(&attempt)?)?,
    );
    Ok(response)
}

/// The protocol makes this a GET, though it signs someone in.
pub async fn callback(
    State(app): State<App>,
    auth: Auth,
    headers: HeaderMap,
    Query(query): Query,
) -> Result<Response> {
    let attempt = cookies::get(&headers, cookies::sign_on(&app))
        .and_then(|sealed| serde_json::from_str::<Attempt>(&app.vault.open(&sealed)?).ok());
    let attempt = attempt.ok_or_else(|| {
        Error::rule(
            "sign_on_failed",
            "This browser has not started a sign-in, or took too long. Start again.",
        )
    })?;
    let (organization, provider) = offering(&app, &attempt.organization).await?;
    let claims = oidc::finish(&app, &provider, &attempt, |name| query.value(name)).await?;
    sessions::start_by_provider(&auth, identities::admit(&app, organization.id, &provider, claims).await?)
        .await?;
    let mut response = Redirect::to(&attempt.next).into_response();
    cookies::set(&app, response.headers_mut(), cookies::sign_on(&app), "");
    Ok(response)
}

#[derive(Template)]
#[template(path = "sign_on/settings.html")]
struct SettingsPage<'a> {
    organization: &'a Superuser,
    form: &'a Form,
    requires_second_factor: bool,
}

async fn draw(organization: &Superuser, form: &Form) -> Result<Reply> {
    let requires_second_factor =
        sign_on::requires_second_factor(&mut organization.read().await?, organization.id).await?;
    Reply::form(form, &SettingsPage { organization, form, requires_second_factor })
}

pub async fn settings(organization: Superuser) -> Result<Reply> {
    let provider = sign_on::provider(&mut organization.read().await?, organization.id).await?;
    draw(&organization, &Form::of(&provider.unwrap_or(Provider { enabled: true, ..Provider::default() }))?)
        .await
}

pub async fn save(organization: Superuser, mut form: Form) -> Result<Reply> {
    if form.submit(|input| sign_on::save(&organization, input)).await?.is_none() {
        return draw(&organization, &form).await;
    }
    let back = Reply::to(paths::sign_in_settings(&organization));
    let provider = sign_on::provider(&mut organization.read().await?, organization.id).await?;
    let Some(provider) = provider.filter(|provider| provider.enabled) else {
        return Ok(back.toast("The settings are saved."));
    };
    Ok(match oidc::discover(&organization.caller.app, &provider).await {
        Ok(_) => back.toast("The settings are saved, and the provider answers."),
        Err(why) => back.alert(format!("The settings are saved, but will not work yet. {why}")),
    })
}

pub async fn require_second_factor(organization: Superuser, form: Form) -> Result<Reply> {
    let required = form.value("required") == "true";
    sign_on::require_second_factor(&organization, required).await?;
    Ok(Reply::to(paths::sign_in_settings(&organization)).toast(if required {
        "A second factor is now required."
    } else {
        "A second factor is now optional."
    }))
}

pub async fn unlink(organization: Superuser, Param(id): Param<UserId>) -> Result<Reply> {
    let person = identities::unlink(&organization, id).await?;
    Ok(Reply::to(paths::person(&organization, id)).toast(format!("{} is unlinked.", person.name)))
}
