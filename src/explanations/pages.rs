//! One person's access to a team, and who holds a permission there.

use askama::Template;

use super::Explanation;
use crate::{
    access::{self, Catalog, Permitted, TeamAccess, User, Way, need},
    db::{Page, Window},
    error::{Error, Found, Result},
    explanations,
    groups::{self, Group},
    ids::UserId,
    members::{self, Membership},
    web::{Form, Listing, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "explanations/person.html")]
struct PersonPage<'a> {
    team: &'a TeamAccess,
    explanation: Explanation,
    /// If it is live.
    membership: Option<Membership>,
    groups: Vec<Group>,
    catalog: Catalog,
}

pub async fn person(team: Permitted<need::ViewTeam>, Param(user): Param<UserId>) -> Result<Reply> {
    let groups = groups::list(&team, Some(user), Window::first(200)).await?.items;
    let mut conn = team.read().await?;
    Reply::page(&PersonPage {
        team: &team,
        explanation: explanations::of_person(&mut conn, &team, user).await?,
        membership: members::live_membership(&mut conn, &team, user).await.found()?,
        groups,
        catalog: access::queries::catalog(&mut conn, team.organization_id).await?,
    })
}

#[derive(Template)]
#[template(path = "explanations/index.html")]
struct IndexPage<'a> {
    team: &'a TeamAccess,
    listing: &'a Listing,
    form: &'a Form,
    permissions: Vec<(String, String)>,
    /// If a permission is chosen.
    holders: Option<Page<(User, Vec<String>)>>,
    superusers: Vec<User>,
}

/// `?person=` leads on to that person's page; `?permission=` lists its holders.
pub async fn index(team: Permitted<need::ViewTeam>, listing: Listing) -> Result<Reply> {
    let (mut conn, code) = (team.read().await?, listing.get("permission"));
    let mut form = Form::default().with("person", listing.get("person"));
    let within = (!team.can(need::ManageMembers)).then_some(team.id);
    let picked =
        access::queries::pick(&mut conn, team.organization_id, within, ("person", listing.get("person")))
            .await;
    if let Some(Some(person)) = form.catch(picked)? {
        return Ok(Reply::to(paths::member(&team.slug, person.id)));
    }
    let catalog = access::queries::catalog(&mut conn, team.organization_id).await?;
    let holders = match code {
        "" => None,
        code if catalog.knows(code) => {
            Some(explanations::holders(&mut conn, &team, code, listing.window).await?)
        }
        _ => return Err(Error::field("permission", "There is no such permission.")),
    };
    let permissions =
        catalog.0.into_iter().map(|one| (one.code.clone(), format!("{} ({})", one.name, one.code))).collect();
    let superusers = access::queries::superusers(&mut conn, team.organization_id).await?;
    Reply::form(
        &form,
        &IndexPage { team: &team, listing: &listing, form: &form, permissions, holders, superusers },
    )
}
