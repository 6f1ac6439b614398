//! The list of webhooks, and one webhook with its deliveries.

use askama::Template;

use super::{
    Webhook,
    delivery::{self, Delivery, DeliveryState},
};
use crate::{
    access::Superuser,
    audit::Area,
    db::Page,
    error::Result,
    ids::{DeliveryId, WebhookId},
    text,
    web::{Form, Listing, Param, Reply, paths, ui},
    webhooks,
};

#[derive(Template)]
#[template(path = "webhooks/index.html")]
struct IndexPage<'a> {
    organization: &'a Superuser,
    form: &'a Form,
    webhooks: Vec<Webhook>,
}

async fn draw_index(organization: &Superuser, form: &Form) -> Result<Reply> {
    Reply::form(
        form,
        &IndexPage {
            organization,
            form,
            webhooks: webhooks::list(&mut organization.read().await?, organization).await?,
        },
    )
}

pub async fn index(organization: Superuser) -> Result<Reply> {
    draw_index(&organization, &Form::default()).await
}

pub async fn create(organization: Superuser, mut form: Form) -> Result<Reply> {
    match form.submit(|input| webhooks::create(&organization, input)).await? {
        Some((id, secret)) => draw(&organization, id, None, None, Some(secret)).await,
        None => draw_index(&organization, &form).await,
    }
}

#[derive(Template)]
#[template(path = "webhooks/show.html")]
struct ShowPage<'a> {
    organization: &'a Superuser,
    listing: Listing,
    form: Form,
    webhook: Webhook,
    deliveries: Page<Delivery>,
    secret: Option<String>,
}

async fn draw(
    organization: &Superuser,
    id: WebhookId,
    listing: Option<Listing>,
    form: Option<Form>,
    secret: Option<String>,
) -> Result<Reply> {
    let webhook = webhooks::find(&mut organization.read().await?, organization.id, id).await?;
    let listing = listing.unwrap_or_else(|| Listing::at(paths::webhook(organization, id)));
    let deliveries = delivery::list(organization, &webhook, &listing.filter()?, listing.window).await?;
    let page = ShowPage {
        organization,
        listing,
        form: form.map_or_else(|| Form::of(&webhook.input()), Ok)?,
        webhook,
        deliveries,
        secret,
    };
    Reply::form(&page.form, &page)
}

pub async fn show(organization: Superuser, Param(id): Param<WebhookId>, listing: Listing) -> Result<Reply> {
    draw(&organization, id, Some(listing), None, None).await
}

pub async fn update(organization: Superuser, Param(id): Param<WebhookId>, mut form: Form) -> Result<Reply> {
    match form.submit(|input| webhooks::update(&organization, id, input)).await? {
        Some(()) => Ok(Reply::to(paths::webhook(&organization, id)).toast("The webhook is saved.")),
        None => draw(&organization, id, None, Some(form), None).await,
    }
}

pub async fn replace_secret(organization: Superuser, Param(id): Param<WebhookId>) -> Result<Reply> {
    draw(&organization, id, None, None, Some(webhooks::replace_secret(&organization, id).await?)).await
}

pub async fn resend(organization: Superuser, Param(id): Param<DeliveryId>) -> Result<Reply> {
    let webhook = delivery::resend(&organization, id).await?;
    Ok(Reply::to(paths::webhook(&organization, webhook)).toast("It is being sent again."))
}

pub async fn confirm_delete(organization: Superuser, Param(id): Param<WebhookId>) -> Result<Reply> {
    let webhook = webhooks::find(&mut organization.read().await?, organization.id, id).await?;
    ui::Confirm {
        form: &Form::default(),
        title: format!("Delete the webhook to {}?", super::host_of(&webhook.url)),
        consequence:
            "Its secret and its list of deliveries are lost, and what is still waiting is never sent.".into(),
        replacements: None,
        button: "Delete the webhook",
        action: paths::delete_webhook(&organization, id),
        cancel: paths::webhook(&organization, id),
    }
    .reply()
}

pub async fn delete(organization: Superuser, Param(id): Param<WebhookId>) -> Result<Reply> {
    webhooks::delete(&organization, id).await?;
    Ok(Reply::to(paths::webhooks(&organization)).toast("The webhook is deleted."))
}
