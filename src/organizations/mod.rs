//! Organisations, and setting up the first one.

pub mod pages;
mod queries;

use serde::Deserialize;
use validator::Validate;

pub use self::queries::Details;
use crate::{
    access::{self, Caller, Operator, Organization, Rank, Superuser, User},
    accounts::{self, NewUser, PasswordHash},
    audit::{Area, Change, Event, Facts},
    clock::Zone,
    db::{Page, Window},
    error::{Error, Problems, Result},
    limits,
    money::Currency,
    permissions, roles, secrets,
    state::App,
    teams, text,
    web::paths,
};

#[derive(Default, Deserialize, Validate)]
#[serde(default)]
pub struct OrganizationInput {
    #[validate(length(min = 1, max = 100), custom(function = text::one_line))]
    pub name: String,
    pub email: String,
    /// UTC if empty.
    pub time_zone: String,
    /// USD if empty.
    pub currency: String,
    /// Whose addresses may sign up by themselves, separated by spaces or commas.
    pub signup_domains: String,
    pub version: Option<i64>,
}

/// An organisation's settings, checked.
#[derive(sqlx::FromRow)]
pub struct Settings {
    pub name: String,
    pub email: String,
    pub time_zone: Zone,
    pub currency: Currency,
}

impl Settings {
    fn read(
        name: &str,
        email: &str,
        time_zone: &str,
        currency: &str,
        problems: &mut Problems,
    ) -> Option<Self> {
        let or =
            |typed: &'_ str, usual: &'static str| if typed.is_empty() { usual } else { typed }.to_owned();
        let email = problems.take("email", text::email(email));
        let time_zone = problems.take("time_zone", or(time_zone, "UTC").parse());
        let currency = problems.take("currency", or(currency, "USD").parse());
        Some(Self { name: name.into(), email: email?, time_zone: time_zone?, currency: currency? })
    }

    fn check(input: &OrganizationInput) -> Result<Self> {
        let mut problems = Problems::of(input);
        let settings =
            Self::read(&input.name, &input.email, &input.time_zone, &input.currency, &mut problems);
        problems.finish_with(settings)
    }

    fn facts(&self) -> Facts {
        Facts::default()
            .with("Name", &self.name)
            .with("E-mail", &self.email)
            .with("Time zone", &self.time_zone)
            .with("Currency", self.currency)
    }
}

pub async fn list(operator: &Operator, search: &str, window: Window) -> Result<Page<Details>> {
    queries::list(&mut operator.read().await?, search, window).await
}

pub async fn details(organization: &Superuser) -> Result<Details> {
    queries::details(&mut organization.read().await?, organization.id).await
}

pub async fn create(operator: &Operator, input: OrganizationInput) -> Result<Organization> {
    let settings = Settings::check(&input)?;
    let (mut change, _) = operator.begin().await?;
    // The events belong in the new organisation's log, not in the operator's own.
    change.organization_id = queries::insert(&mut change, &settings).await?;
    let organization = furnish(&mut change, &settings).await?;
    change.commit().await?;
    Ok(organization)
}

/// Gives a new organisation what each one starts with.
async fn furnish(change: &mut Change, settings: &Settings) -> Result<Organization> {
    let id = change.organization_id;
    permissions::create_usual(change).await?;
    roles::create_usual_roles(change).await?;
    limits::services::create_usual(change).await?;
    teams::create_site_team(change, &settings.name).await?;
    let event =
        Event::new(Area::Organization, "created", format!("created the organisation {}", settings.name));
    change.record(event.differences(settings.facts().created()));
    access::queries::organization(change, id).await
}

fn read_domains(typed: &str) -> Result<Vec<String>, String> {
    let typed = typed.split([',', ';', ' ', '\n']).filter(|domain| !domain.is_empty());
    match Vec::from_iter(typed.map(text::domain).collect::<Result<std::collections::BTreeSet<_>, _>>()?) {
        domains if domains.len() > 50 => Err("Name at most 50 domains.".into()),
        domains => Ok(domains),
    }
}

pub async fn signup_domains(organization: &Superuser) -> Result<Vec<String>> {
    queries::signup_domains(&mut organization.read().await?, organization.id).await
}

pub async fn update(organization: &Superuser, input: OrganizationInput) -> Result<()> {
    let settings = Settings::check(&input)?;
    let domains =
        read_domains(&input.signup_domains).map_err(|message| Error::field("signup_domains", message))?;
    let (mut change, organization) = organization.begin().await?;
    let saved = queries::details(&mut change, organization.id).await?;
    let facts = |settings: &Settings, domains: &[String]| {
        settings.facts().with("Sign-up is open to", domains.join(", "))
    };
    let open = queries::signup_domains(&mut change, organization.id).await?;
    let differences =
        facts(&saved.settings, &open).edit(&facts(&settings, &domains), saved.version, input.version)?;
    if !queries::set_signup_domains(&mut change, organization.id, &domains).await? {
        return Err(Error::field("signup_domains", "Another organisation has opened one of these domains."));
    }
    if settings.currency != saved.settings.currency
        && limits::hold_amounts(&mut change, organization.id).await?
    {
        let message = format!(
            "Limits, budgets or orders are recorded in {}, and Muster does not convert them.",
            saved.settings.currency
        );
        return Err(Error::field("currency", message));
    }
    if !differences.is_empty() {
        queries::update(&mut change, organization.id, &settings).await?;
        change.record(
            Event::new(Area::Organization, "updated", "changed the organisation’s settings")
                .differences(differences),
        );
    }
    change.commit().await
}

/// A link to the set-up page, while there are no users. It replaces any earlier one.
pub async fn issue_setup_link(app: &App) -> Result<Option<String>> {
    if is_set_up(app).await? {
        return Ok(None);
    }
    let (token, mut conn) = (secrets::token(), app.write().await?);
    queries::set_setup_token(&mut conn, Some(&token)).await?;
    conn.commit().await?;
    Ok(Some(app.link(&paths::setup(token))))
}

pub async fn is_set_up(app: &App) -> Result<bool> {
    queries::has_users(&mut app.read().await?).await
}

pub async fn check_setup_token(app: &App, token: &str) -> Result<()> {
    queries::is_setup_token(&mut app.read().await?, token).await?.then_some(()).ok_or(Error::NotFound)
}

#[derive(Default, Deserialize, Validate)]
#[serde(default)]
pub struct SetupInput {
    #[validate(length(min = 1, max = 100), custom(function = text::one_line))]
    pub organization: String,
    /// Made from the address if empty.
    #[validate(length(max = 100), custom(function = text::one_line))]
    pub name: String,
    pub email: String,
    pub password: String,
    pub time_zone: String,
    pub currency: String,
}

/// Makes the first organisation and its operator. `caller` has shown the set-up link, or is the
/// command line; as they run the installation, their word verifies the address.
pub async fn set_up(caller: &Caller, input: SetupInput) -> Result<User> {
    let mut problems = Problems::of(&input);
    let settings =
        Settings::read(&input.organization, &input.email, &input.time_zone, &input.currency, &mut problems);
    problems.take("password", PasswordHash::check(&input.password));
    let settings = problems.finish_with(settings)?;
    let hash = PasswordHash::new("password", input.password).await?;

    let mut conn = caller.app.write().await?;
    // Writing the installation's one row makes a second set-up wait here, and then see our user.
    queries::set_setup_token(&mut conn, None).await?;
    if queries::has_users(&mut conn).await? {
        return Err(Error::rule("already_set_up", "Muster is already set up."));
    }
    let organization = queries::insert(&mut conn, &settings).await?;
    let mut change = caller.change(conn, organization);
    furnish(&mut change, &settings).await?;
    let name = if input.name.is_empty() { text::name_from_email(&settings.email) } else { input.name };
    let new = NewUser {
        verified: true,
        rank: Rank::Operator,
        password: Some(&hash),
        ..NewUser::plain(accounts::Details::named(&name, &settings.email))
    };
    let user = accounts::create(&mut change, new).await?;
    change.attribute_to(user.id, &user.name);
    change.record(
        Event::new(Area::Person, "created", "became the installation’s first operator").person(user.id),
    );
    change.commit().await?;
    Ok(user)
}
