//! Webhooks: an organisation's audit events, sent to its other systems.

pub mod delivery;
pub mod pages;

use base64::{Engine, engine::general_purpose::STANDARD};
use serde::Deserialize;
use sqlx::FromRow;

use crate::{
    access::Superuser,
    audit::{Area, Event, Facts},
    db::{Conn, Flag, sql},
    error::{Error, Result},
    ids::{OrganizationId, WebhookId},
    secrets, text,
};

const MAX_WEBHOOKS: usize = 20;

#[derive(FromRow)]
pub struct Webhook {
    pub id: WebhookId,
    pub url: String,
    sealed_secret: String,
    areas: String,
    #[sqlx(try_from = "Flag")]
    pub enabled: bool,
    pub version: i64,
    /// Of its latest delivery that has been tried.
    pub last_outcome: Option<String>,
}

impl Webhook {
    /// None stands for all.
    pub fn areas(&self) -> Vec<Area> {
        self.areas.split(' ').filter_map(|code| code.parse().ok()).collect()
    }

    fn input(&self) -> WebhookInput {
        WebhookInput {
            url: self.url.clone(),
            areas: self.areas(),
            enabled: self.enabled,
            version: Some(self.version),
        }
    }
}

#[derive(Default, Deserialize, serde::Serialize)]
#[serde(default)]
pub struct WebhookInput {
    pub url: String,
    pub areas: Vec<Area>,
    pub enabled: bool,
    pub version: Option<i64>,
}

impl WebhookInput {
    async fn check(&self, organization: &Superuser) -> Result<()> {
        organization.caller.app.outbound.vet(&self.url).await.map_err(|why| Error::field("url", why))
    }

    fn stored_areas(&self) -> String {
        Area::ALL.iter().filter(|area| self.areas.contains(area)).map(|area| format!(" {area} ")).collect()
    }

    fn in_words(&self) -> String {
        if self.areas.is_empty() {
            "Everything".into()
        } else {
            self.areas.iter().map(|area| area.label()).collect::<Vec<_>>().join(", ")
        }
    }

    /// A webhook's path is often itself a secret, so the log has only a hash of it.
    fn facts(&self) -> Facts {
        let address = format!("{} (…{})", host_of(&self.url), &secrets::hash(&self.url)[..6]);
        Facts::default()
            .with("Address", address)
            .with("Events", self.in_words())
            .with("On", text::yes_no(self.enabled))
    }
}

fn host_of(url: &str) -> String {
    url::Url::parse(url).ok().and_then(|url| url.host_str().map(String::from)).unwrap_or_default()
}

const WEBHOOK: &str = "select w.*, (select outcome from deliveries where webhook_id = w.id and attempts > 0 order by id desc limit 1) as last_outcome
    from webhooks w";

pub async fn list(conn: &mut Conn, organization: &Superuser) -> Result<Vec<Webhook>> {
    sql!("where w.organization_id = $1 order by w.id", organization.id).after(WEBHOOK).all(conn).await
}

pub async fn find(conn: &mut Conn, organization: OrganizationId, id: WebhookId) -> Result<Webhook> {
    sql!("where w.id = $2 and +w.organization_id = $1", organization, id).after(WEBHOOK).one(conn).await
}

fn new_secret() -> String {
    format!("whsec_{}", STANDARD.encode(secrets::random::<32>()))
}

/// Returns its secret too, which is never shown again. Its first delivery is the event of its creation.
pub async fn create(organization: &Superuser, input: WebhookInput) -> Result<(WebhookId, String)> {
    let input = WebhookInput { enabled: true, ..input };
    input.check(organization).await?;
    let ((mut change, organization), secret) = (organization.begin().await?, new_secret());
    if list(&mut change, &organization).await?.len() >= MAX_WEBHOOKS {
        return Err(Error::rule(
            "too_many_webhooks",
            format!("An organisation can have at most {MAX_WEBHOOKS} webhooks."),
        ));
    }
    let values = sql!(
        "values ($1, $2, $3, $4, 1) returning id",
        organization.id,
        input.url,
        change.app.vault.seal(&secret)?,
        input.stored_areas()
    );
    let id = values
        .after("insert into webhooks (organization_id, url, sealed_secret, areas, enabled)")
        .value(&mut change)
        .await?;
    change.record(event("created", "added", &input.url).differences(input.facts().created()));
    change.commit().await.map(|()| (id, secret))
}

pub async fn update(organization: &Superuser, id: WebhookId, input: WebhookInput) -> Result<()> {
    find(&mut organization.read().await?, organization.id, id).await?;
    input.check(organization).await?;
    let (mut change, organization) = organization.begin().await?;
    let saved = find(&mut change, organization.id, id).await?;
    let differences = saved.input().facts().edit(&input.facts(), saved.version, input.version)?;
    if !differences.is_empty() {
        sql!(
            "update webhooks set url = $2, areas = $3, enabled = $4, version = version + 1 where id = $1",
            id,
            input.url,
            input.stored_areas(),
            input.enabled
        )
        .run(&mut change)
        .await?;
        let now = change.now;
        delivery::wake(&mut change, id, now).await?;
        change.record(event("updated", "changed", &input.url).differences(differences));
    }
    change.commit().await
}

/// The old secret stops at once. What its receiver refuses meanwhile is tried again.
pub async fn replace_secret(organization: &Superuser, id: WebhookId) -> Result<String> {
    let ((mut change, organization), secret) = (organization.begin().await?, new_secret());
    let webhook = find(&mut change, organization.id, id).await?;
    sql!("update webhooks set sealed_secret = $2 where id = $1", id, change.app.vault.seal(&secret)?)
        .run(&mut change)
        .await?;
    change.record(event("secret_replaced", "replaced the secret of", &webhook.url));
    change.commit().await.map(|()| secret)
}

pub async fn delete(organization: &Superuser, id: WebhookId) -> Result<()> {
    let (mut change, organization) = organization.begin().await?;
    let webhook = find(&mut change, organization.id, id).await?;
    sql!("delete from webhooks where id = $1", id).run(&mut change).await?;
    change.record(event("deleted", "deleted", &webhook.url).differences(webhook.input().facts().deleted()));
    change.commit().await
}

fn event(action: &'static str, verb: &str, url: &str) -> Event {
    Event::new(Area::Webhook, action, format!("{verb} the webhook to {}", host_of(url)))
}
