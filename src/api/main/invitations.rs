//! Invitations.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::members::Search;
use crate::{
    access::{self, Permitted, need},
    api::wire::{self, Body, Created, Done, Gone, Id, Listed, Paging, Query, done, gone},
    db::{Page, Uuids},
    error::{Error, Result},
    ids::InvitationId,
    members::invitations::{self, Sent},
};

type Manager = Permitted<need::ManageMembers>;

#[derive(Serialize, JsonSchema)]
pub struct Invitation {
    id: String,
    email: String,
    role_name: Option<String>,
    /// Of the membership that it offers.
    expires_at: Option<String>,
    /// Of the invitation itself.
    open_until: String,
    /// Only just after it is issued, and only if it was not mailed.
    link: Option<String>,
}

async fn show(
    team: &Manager,
    page: Page<invitations::Invitation>,
    links: &[invitations::Link],
) -> Result<Page<Invitation>> {
    let mut conn = team.read().await?;
    let roles = access::queries::roles(&mut conn, team).await?;
    let uuids = Uuids::of(&mut conn, page.items.iter().map(|invitation| invitation.id).collect()).await?;
    Ok(page.map(|invitation| Invitation {
        id: uuids.get(invitation.id),
        role_name: roles
            .iter()
            .find(|role| Some(role.id) == invitation.role_id)
            .map(|role| role.name.clone()),
        expires_at: invitation.ends_at.map(|at| at.to_string()),
        open_until: invitation.expires_at.to_string(),
        link: links.iter().find(|link| link.email == invitation.email).map(|link| link.url.clone()),
        email: invitation.email,
    }))
}

async fn just_sent(team: &Manager, sent: &Sent) -> Result<Vec<Invitation>> {
    Ok(show(team, invitations::of_addresses(team, &sent.invited).await?, &sent.links).await?.items)
}

pub async fn list(team: Manager, Query(query): Query<Search>, Paging(window): Paging) -> Listed<Invitation> {
    wire::list(
        show(&team, invitations::list(&team, &query.search, window).await?, &[]).await?,
        |invitation| invitation,
    )
}

#[derive(Deserialize, JsonSchema)]
pub struct NewInvitations {
    /// Up to 200.
    emails: Vec<String>,
    role_name: Option<String>,
    /// When the membership is to end: an instant, or a last day.
    expires_at: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct Invited {
    items: Vec<Invitation>,
    /// These are left as they are.
    already_members: Vec<String>,
}

pub async fn invite(team: Manager, Body(new): Body<NewInvitations>) -> Result<Created<Invited>> {
    let ends_at = wire::end(&team, new.expires_at.as_deref())?;
    let sent =
        invitations::invite_until(&team, &new.emails.join("\n"), &new.role_name.unwrap_or_default(), ends_at)
            .await?;
    done(&team.caller, async {
        Ok(Invited { items: just_sent(&team, &sent).await?, already_members: sent.already_members.clone() })
    })
    .await
}

pub async fn resend(team: Manager, Id(id): Id<InvitationId>) -> Result<Done<Invitation>> {
    let sent = invitations::resend(&team, id).await?;
    done(&team.caller, async { just_sent(&team, &sent).await?.pop().ok_or(Error::NotFound) }).await
}

pub async fn link(team: Manager, Id(id): Id<InvitationId>) -> Result<Done<Invitation>> {
    let link = invitations::copy(&team, id).await?;
    let sent = Sent { invited: vec![link.email.clone()], links: vec![link], ..Sent::default() };
    done(&team.caller, async { just_sent(&team, &sent).await?.pop().ok_or(Error::NotFound) }).await
}

pub async fn revoke(team: Manager, Id(id): Id<InvitationId>) -> Result<Gone> {
    invitations::revoke(&team, id).await?;
    gone(&team.caller).await
}
