//! Inviting people by address.
//!
//! An invitation has up to two links. The mailed one proves the address. The copied one proves
//! nothing, because whoever copied it can open it.

pub mod acceptance;
mod addresses;
pub mod pages;
mod queries;

use std::time::Duration;

use askama::Template;
use serde::Deserialize;

use self::queries::Terms;
pub use self::queries::{Invitation, Invitee, invitees, reserved_for};
use super::{
    door,
    seats::{Claim, Room},
};
use crate::{
    access::{self, Permitted, Role, TeamAccess, UserState, need},
    audit::{Area, Change, Event},
    clock::{DAY, Instant},
    db::{Conn, Page, Window},
    error::{Error, Result},
    ids::{InvitationId, RoleId},
    mail, secrets, text,
    web::paths,
};

const LIFETIME: Duration = DAY.saturating_mul(7);

/// A link to pass on by hand. Only its hash is stored, so it can be shown just this once.
pub struct Link {
    pub email: String,
    pub url: String,
}

#[derive(Default)]
pub struct Sent {
    pub invited: Vec<String>,
    pub already_members: Vec<String>,
    /// Empty where the invitations went by mail.
    pub links: Vec<Link>,
}

pub(super) async fn latest(
    conn: &mut Conn,
    team: &Permitted<need::ManageMembers>,
) -> Result<Vec<Invitation>> {
    Ok(queries::list(conn, team.id, "", Window::first(25)).await?.items)
}

pub async fn list(
    team: &Permitted<need::ManageMembers>,
    search: &str,
    window: Window,
) -> Result<Page<Invitation>> {
    let mut conn = team.read().await?;
    let page = queries::list(&mut conn, team.id, search, window).await?;
    queries::count(&mut conn, team.id, search, page).await
}

pub async fn of_addresses(
    team: &Permitted<need::ManageMembers>,
    emails: &[String],
) -> Result<Page<Invitation>> {
    queries::of_addresses(&mut team.read().await?, team.id, emails).await
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct InviteInput {
    pub emails: String,
    pub role: String,
    /// Their last day, if there is to be one.
    pub until: String,
}

/// Invites all of a pasted list or none of it. Those who are members already are left as they are.
pub async fn invite(team: &Permitted<need::ManageMembers>, input: InviteInput) -> Result<Sent> {
    invite_until(team, &input.emails, &input.role, super::ends::read(team, &input.until)?).await
}

pub async fn invite_until(
    team: &Permitted<need::ManageMembers>,
    pasted: &str,
    role: &str,
    ends_at: Option<Instant>,
) -> Result<Sent> {
    let emails = addresses::read(pasted).map_err(|message| Error::field("emails", message))?;
    let (mut change, team) = team.begin().await?;
    let role = access::queries::role_named(&mut change, &team, role).await?;
    let sent = send(&mut change, &team, &emails, role.as_ref(), ends_at).await?;
    if sent.invited.is_empty() {
        let verb = if sent.already_members.len() == 1 { "is" } else { "are" };
        return Err(Error::field(
            "emails",
            format!("{} {verb} already in {}.", text::list(&sent.already_members), team.name),
        ));
    }
    change.commit().await?;
    Ok(sent)
}

/// Gives it seven more days and a new link.
pub async fn resend(team: &Permitted<need::ManageMembers>, id: InvitationId) -> Result<Sent> {
    let (mut change, team) = team.begin().await?;
    let invitation = queries::find(&mut change, team.id, id).await?;
    let role = role_within_reach(&mut change, &team, invitation.role_id).await?;
    let sent = send(&mut change, &team, &[invitation.email], role.as_ref(), invitation.ends_at).await?;
    change.commit().await?;
    Ok(sent)
}

#[derive(Template)]
#[template(path = "mail/invitation.txt")]
struct InvitationMail<'a> {
    team: &'a TeamAccess,
    role: Option<&'a Role>,
    link: &'a str,
}

/// Fails as a whole, so the change must then be dropped.
pub async fn send(
    change: &mut Change,
    team: &TeamAccess,
    emails: &[String],
    role: Option<&Role>,
    ends_at: Option<Instant>,
) -> Result<Sent> {
    door::must_be_open(team)?;
    if team.is_site() && ends_at.is_some() {
        return Err(door::no_end_in_site_team());
    }
    door::must_grant(change, team, &[role]).await?;
    let mut room = Room::of(change, team).await?;
    let terms = Terms {
        role: role.map(|role| role.id),
        ends_at,
        by: team.caller.user_id(),
        service: team.caller.service().map(|service| service.id),
        expires_at: change.now + LIFETIME,
    };
    let (mut sent, by_mail) = (Sent::default(), change.app.sends_mail());

    for invitee in queries::invitees(change, team, room.site.id, emails).await? {
        let email = invitee.email;
        if invitee.seated && (invitee.role_id.is_some() || role.is_none()) {
            sent.already_members.push(email);
            continue;
        }
        if let Some(state) = invitee.state.filter(|state| *state != UserState::Active) {
            return Err(Error::field("emails", format!("{email} is {state}. A superuser can restore them.")));
        }
        role_within_reach(change, team, invitee.invited_as).await?;
        let claims = (
            Claim::of(invitee.seated, invitee.invited_here),
            Claim::of(invitee.licensed, invitee.invited_anywhere),
        );
        room.reserve(claims.0, claims.1).map_err(|full| match sent.invited.len() {
            0 => full,
            fit => Error::rule(
                "team_full",
                format!("Only {fit} of them would fit, so nobody was invited. With those, {full}"),
            ),
        })?;

        let token = secrets::token();
        queries::upsert(change, team, &email, &terms, &token, by_mail).await?;
        let url = change.app.link(&paths::invitation(token));
        let subject = format!("{} invited you to {}", team.caller.name(), team.name);
        mail::send(change, &email, subject, &InvitationMail { team, role, link: &url }).await?;
        let event = Event::new(Area::Invitation, "sent", format!("invited {email} to {}", team.name));
        change.record(event.team(team.id).changed("Role", "", Role::name_of(role)));
        sent.links.extend((!by_mail).then(|| Link { email: email.clone(), url }));
        sent.invited.push(email);
    }
    Ok(sent)
}

/// Issues a new link to copy. An earlier copied link dies; the mailed one lives on.
pub async fn copy(team: &Permitted<need::ManageMembers>, id: InvitationId) -> Result<Link> {
    let (mut change, team) = team.begin().await?;
    let invitation = queries::find(&mut change, team.id, id).await?;
    let role = role_within_reach(&mut change, &team, invitation.role_id).await?;
    door::must_grant(&mut change, &team, &[role.as_ref()]).await?;
    if invitation.expired {
        return Err(Error::rule("invitation_expired", "This invitation has expired. Resend it first."));
    }
    let token = secrets::token();
    queries::set_copied_token(&mut change, id, &token, &team.caller).await?;
    let summary = format!("copied a link to the invitation of {}", invitation.email);
    change.record(Event::new(Area::Invitation, "copied", summary).team(team.id));
    change.commit().await?;
    Ok(Link { email: invitation.email, url: team.caller.app.link(&paths::invitation(token)) })
}

/// Returns the address.
pub async fn revoke(team: &Permitted<need::ManageMembers>, id: InvitationId) -> Result<String> {
    let (mut change, team) = team.begin().await?;
    let invitation = queries::find(&mut change, team.id, id).await?;
    let role = role_within_reach(&mut change, &team, invitation.role_id).await?;
    queries::delete(&mut change, id).await?;
    let event =
        Event::new(Area::Invitation, "revoked", format!("revoked the invitation of {}", invitation.email));
    change.record(event.team(team.id).changed("Role", Role::name_of(role.as_ref()), ""));
    change.commit().await?;
    Ok(invitation.email)
}

/// Frees the seats that are reserved for someone who is leaving the organisation.
pub async fn revoke_all(change: &mut Change, email: &str) -> Result<()> {
    let organization = change.organization_id;
    for team in queries::delete_all(change, organization, email).await? {
        change.record(
            Event::new(Area::Invitation, "revoked", format!("revoked the invitation of {email}")).team(team),
        );
    }
    Ok(())
}

/// An invitation to a role beyond the caller's is as much out of their reach as its holder would be.
async fn role_within_reach(conn: &mut Conn, team: &TeamAccess, id: Option<RoleId>) -> Result<Option<Role>> {
    let Some(id) = id else {
        return Ok(None);
    };
    let role = access::queries::role(conn, team, id).await?;
    team.must_cover(role.permissions(), &format!("handle an invitation as {}", role.name))?;
    Ok(Some(role))
}
