//! Sending and managing invitations, and the page that an invited person sees.

use askama::Template;
use axum::{extract::State, http::StatusCode};

use super::{
    Invitation, Link, Sent,
    acceptance::{self, Offer, Step},
};
use crate::{
    access::{Permitted, SignedIn, TeamAccess, need},
    accounts::sessions::{self, Auth},
    db::Page,
    error::Result,
    ids::InvitationId,
    members::{
        invitations,
        pages::{self as members_page, Roles, with_usual_role},
    },
    state::App,
    text,
    web::{Form, Listing, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "invitations/index.html")]
struct IndexPage<'a> {
    team: &'a TeamAccess,
    listing: &'a Listing,
    form: &'a Form,
    links: &'a [Link],
    roles: Roles<'a>,
    page: Page<Invitation>,
}

pub async fn index(team: Permitted<need::ManageMembers>, listing: Listing) -> Result<Reply> {
    draw(&team, &listing, &with_usual_role(&team), &[]).await
}

async fn draw(
    team: &Permitted<need::ManageMembers>,
    listing: &Listing,
    form: &Form,
    links: &[Link],
) -> Result<Reply> {
    let page = invitations::list(team, listing.get("q"), listing.window).await?;
    Reply::form(form, &IndexPage { team, listing, form, links, roles: Roles::load(team).await?, page })
}

/// Draws the page that the form was on, in answer to it: links cannot wait for a redirect.
async fn redraw(
    team: &Permitted<need::ManageMembers>,
    from: &str,
    form: &Form,
    links: &[Link],
) -> Result<Reply> {
    match team.require() {
        Ok(viewer) if from != "invitations" => {
            members_page::draw(&viewer, &Listing::at(paths::members(&team.slug)), form, links).await
        }
        _ => draw(team, &Listing::at(paths::invitations(&team.slug)), form, links).await,
    }
}

fn back(team: &TeamAccess, form: &Form) -> Reply {
    let on_members_page = form.value("from") != "invitations" && team.can(need::ViewTeam);
    Reply::to(if on_members_page { paths::members(&team.slug) } else { paths::invitations(&team.slug) })
}

async fn report(team: &Permitted<need::ManageMembers>, form: &Form, sent: Sent) -> Result<Reply> {
    let mut toast = format!("Invited {}.", text::list(&sent.invited));
    if !sent.already_members.is_empty() {
        toast +=
            &format!(" Already in the team, and left as they are: {}.", text::list(&sent.already_members));
    }
    if sent.links.is_empty() {
        return Ok(back(team, form).toast(toast));
    }
    Ok(redraw(team, form.value("from"), &with_usual_role(team), &sent.links).await?.toast(toast))
}

pub async fn invite(team: Permitted<need::ManageMembers>, mut form: Form) -> Result<Reply> {
    match form.submit(|input| invitations::invite(&team, input)).await? {
        Some(sent) => report(&team, &form, sent).await,
        None => redraw(&team, form.value("from"), &form, &[]).await,
    }
}

pub async fn resend(
    team: Permitted<need::ManageMembers>,
    Param(id): Param<InvitationId>,
    form: Form,
) -> Result<Reply> {
    report(&team, &form, invitations::resend(&team, id).await?).await
}

pub async fn copy(
    team: Permitted<need::ManageMembers>,
    Param(id): Param<InvitationId>,
    form: Form,
) -> Result<Reply> {
    let link = invitations::copy(&team, id).await?;
    redraw(&team, form.value("from"), &with_usual_role(&team), &[link]).await
}

pub async fn revoke(
    team: Permitted<need::ManageMembers>,
    Param(id): Param<InvitationId>,
    form: Form,
) -> Result<Reply> {
    let email = invitations::revoke(&team, id).await?;
    Ok(back(&team, &form).toast(format!("The invitation of {email} is revoked.")))
}

#[derive(Template)]
#[template(path = "invitations/offer.html")]
struct OfferPage<'a> {
    form: &'a Form,
    visitor: Option<&'a SignedIn>,
    here: String,
    /// `None` if the link is no longer good.
    offer: Option<Offer>,
}

pub async fn show(
    State(app): State<App>,
    visitor: Option<SignedIn>,
    Param(token): Param<String>,
) -> Result<Reply> {
    draw_offer(&app, &token, visitor.as_ref(), Form::default()).await
}

pub async fn accept(
    State(app): State<App>,
    visitor: Option<SignedIn>,
    Param(token): Param<String>,
    auth: Auth,
    mut form: Form,
) -> Result<Reply> {
    let Some((team, user)) =
        form.submit(|input| acceptance::accept(&app, &token, visitor.as_ref(), input)).await?
    else {
        return draw_offer(&app, &token, visitor.as_ref(), form).await;
    };
    if visitor.is_none() {
        sessions::start(&auth, user).await?;
    }
    let landing = if team.is_site() { paths::HOME.into() } else { paths::dashboard(&team.slug) };
    Ok(Reply::to(landing).toast(format!("Welcome to {}.", team.name)))
}

async fn draw_offer(app: &App, token: &str, visitor: Option<&SignedIn>, mut form: Form) -> Result<Reply> {
    let offer =
        form.catch(acceptance::open(&mut app.read().await?, token, visitor.map(|visitor| &**visitor)).await)?;
    let status = if offer.is_some() { form.status() } else { StatusCode::GONE };
    Ok(Reply::page(&OfferPage { form: &form, visitor, here: paths::invitation(token), offer })?
        .status(status)
        .unframed())
}
