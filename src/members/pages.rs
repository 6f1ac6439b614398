//! The members page and its actions.

use std::sync::OnceLock;

use askama::{
    Template,
    filters::{HtmlSafe, Safe},
};

use super::{
    Member, Roster,
    invitations::{Invitation, Link},
};
use crate::{
    access::{self, PermissionSet, Permitted, Rank, Role, TeamAccess, need},
    error::Result,
    ids::{RoleId, UserId},
    members, text,
    web::{Form, Listing, Param, Reply, paths, ui},
};

/// A team's roles, and which of them the viewer may give or take.
pub(super) struct Roles<'a> {
    team: &'a TeamAccess,
    all: Vec<Role>,
    givable: Vec<(RoleId, String)>,
    outweighs_superusers: bool,
    /// The `<option>`s for someone who has each role, made when a row first needs them.
    options: Vec<(Option<RoleId>, OnceLock<String>)>,
}

impl<'a> Roles<'a> {
    pub fn new(team: &'a TeamAccess, all: Vec<Role>) -> Self {
        let givable =
            all.iter().filter(|role| team.can(need::ManageMembers) && team.covers(role.permissions()));
        let givable = givable.map(|role| (role.id, role.name.clone())).collect();
        let options =
            all.iter().map(|role| Some(role.id)).chain([None]).map(|id| (id, OnceLock::new())).collect();
        Self { team, all, givable, options, outweighs_superusers: team.covers(PermissionSet::all_built_in()) }
    }

    pub async fn load(team: &'a TeamAccess) -> Result<Self> {
        Ok(Self::new(team, access::queries::roles(&mut team.read().await?, team).await?))
    }

    pub fn name(&self, id: &Option<RoleId>) -> &str {
        Role::name_of(self.all.iter().find(|role| Some(role.id) == *id))
    }

    pub fn may_give(&self, id: &Option<RoleId>) -> bool {
        self.team.can(need::ManageMembers)
            && id.is_none_or(|id| self.givable.iter().any(|(known, _)| *known == id))
    }

    fn may_change(&self, member: &Member) -> bool {
        self.may_give(&member.role_id) && (member.rank == Rank::User || self.outweighs_superusers)
    }

    /// For a `role` field.
    pub fn choices(&self) -> Vec<(&str, &str)> {
        let none = self.team.is_site().then_some(("", Role::name_of(None)));
        self.givable.iter().map(|(_, name)| (name.as_str(), name.as_str())).chain(none).collect()
    }

    fn options(&self, held: &Option<RoleId>) -> askama::Result<Safe<&str>> {
        let (_, made) = self.options.iter().find(|(id, _)| id == held).ok_or(askama::Error::Fmt)?;
        if let Some(options) = made.get() {
            return Ok(Safe(options));
        }
        let options = RoleOptions { roles: self, held: *held }.render()?;
        Ok(Safe(made.get_or_init(|| options)))
    }

    fn filter_choices(&self) -> Vec<(RoleId, &str)> {
        self.all.iter().map(|role| (role.id, role.name.as_str())).collect()
    }

    fn row<'b>(&'b self, member: &'b Member) -> MemberRow<'b> {
        MemberRow { team: self.team, roles: self, member }
    }
}

/// A form that starts on the role which is safest to assume.
pub(super) fn with_usual_role(team: &TeamAccess) -> Form {
    Form::default().with("role", if team.is_site() { "" } else { Role::MEMBER })
}

#[derive(Template)]
#[template(path = "members/index.html")]
struct IndexPage<'a> {
    team: &'a TeamAccess,
    listing: &'a Listing,
    /// The invitation form.
    form: &'a Form,
    links: &'a [Link],
    roles: Roles<'a>,
    seats: members::Seats,
    members: crate::db::Page<Member>,
    invitations: Vec<Invitation>,
}

#[derive(Template)]
#[template(path = "members/row.html")]
struct MemberRow<'a> {
    team: &'a TeamAccess,
    roles: &'a Roles<'a>,
    member: &'a Member,
}

impl HtmlSafe for MemberRow<'_> {}

#[derive(Template)]
#[template(path = "members/role_options.html")]
struct RoleOptions<'a> {
    roles: &'a Roles<'a>,
    held: Option<RoleId>,
}

pub async fn index(team: Permitted<need::ViewTeam>, listing: Listing) -> Result<Reply> {
    draw(&team, &listing, &with_usual_role(&team), &[]).await
}

pub(super) async fn draw(
    team: &Permitted<need::ViewTeam>,
    listing: &Listing,
    form: &Form,
    links: &[Link],
) -> Result<Reply> {
    let Roster { seats, roles, members, invitations } =
        members::roster(team, &listing.filter()?, listing.window).await?;
    let roles = Roles::new(team, roles);
    Reply::form(form, &IndexPage { team, listing, form, links, roles, seats, members, invitations })
}

#[derive(Template)]
#[template(path = "members/add.html")]
struct AddPage<'a> {
    team: &'a TeamAccess,
    form: &'a Form,
    roles: Roles<'a>,
}

pub async fn add_form(team: Permitted<need::ManageMembers>) -> Result<Reply> {
    Reply::page(&AddPage { team: &team, form: &with_usual_role(&team), roles: Roles::load(&team).await? })
}

pub async fn add(team: Permitted<need::ManageMembers>, mut form: Form) -> Result<Reply> {
    match form.submit(|input| members::add(&team, input)).await? {
        Some(person) => {
            Ok(Reply::to(paths::members(&team.slug))
                .toast(format!("{} is now in {}.", person.name, team.name)))
        }
        None => Reply::form(&form, &AddPage { team: &team, form: &form, roles: Roles::load(&team).await? }),
    }
}

pub async fn suggest_newcomers(team: Permitted<need::ManageMembers>, listing: Listing) -> Result<Reply> {
    let mut conn = team.read().await?;
    ui::suggestions(
        &access::queries::people_like(&mut conn, team.organization_id, None, ui::typed(&listing)).await?,
    )
}

pub async fn suggest_members(team: Permitted<need::ViewTeam>, listing: Listing) -> Result<Reply> {
    let (mut conn, typed) = (team.read().await?, ui::typed(&listing));
    ui::suggestions(
        &access::queries::people_like(&mut conn, team.organization_id, Some(team.id), typed).await?,
    )
}

pub async fn change_role(
    team: Permitted<need::ManageMembers>,
    Param(user): Param<UserId>,
    form: Form,
) -> Result<Reply> {
    let member = members::change_role(&team, user, form.parse()?).await?;
    let roles = Roles::load(&team).await?;
    let toast = format!("{} is now {}.", member.name, roles.name(&member.role_id));
    if team.is_caller(&user) {
        // What they may do has changed, and with it the whole page.
        return Ok(Reply::to(paths::HOME).toast(toast));
    }
    Ok(Reply::partial(&roles.row(&member))?.or_redirect(paths::members(&team.slug)).toast(toast))
}

pub async fn remove(team: Permitted<need::ManageMembers>, Param(user): Param<UserId>) -> Result<Reply> {
    let person = members::remove(&team, user).await?;
    if team.is_caller(&user) {
        return Ok(left(&team));
    }
    let from = if team.is_site() { "every team" } else { &team.name };
    let reply =
        Reply::to(paths::members(&team.slug)).toast(format!("{} is removed from {from}.", person.name));
    Ok(reply.undo(paths::restore_member(&team.slug, user)))
}

pub async fn restore(team: Permitted<need::ManageMembers>, Param(user): Param<UserId>) -> Result<Reply> {
    let person = members::restore(&team, user).await?;
    Ok(Reply::to(paths::members(&team.slug)).toast(format!("{} is back in {}.", person.name, team.name)))
}

pub async fn confirm_leave(team: Permitted<need::Member>) -> Result<Reply> {
    ask_to_leave(&team, &Form::default())
}

pub async fn leave(team: Permitted<need::Member>, mut form: Form) -> Result<Reply> {
    match form.catch(members::leave(&team).await)? {
        Some(()) => Ok(left(&team)),
        None => ask_to_leave(&team, &form),
    }
}

fn ask_to_leave(team: &TeamAccess, form: &Form) -> Result<Reply> {
    let consequence = if team.is_site() {
        "This is the site team: leaving it takes you out of every team. To come back, you must be added again."
    } else {
        "You lose your role here and any limits that this team gave you. To come back, you must be added again."
    };
    ui::Confirm {
        form,
        title: format!("Leave {}?", team.name),
        consequence: consequence.into(),
        replacements: None,
        button: "Leave team",
        action: paths::leave(&team.slug),
        cancel: paths::dashboard(&team.slug),
    }
    .reply()
}

fn left(team: &TeamAccess) -> Reply {
    Reply::to(paths::HOME).toast(format!("You have left {}.", team.name))
}

pub async fn set_end(
    team: Permitted<need::ManageMembers>,
    Param(user): Param<UserId>,
    form: Form,
) -> Result<Reply> {
    let end = members::ends::read(&team, form.value("until"))?;
    members::ends::set(&team, user, end).await?;
    let toast = end.map_or("The membership has no end date now.".into(), |end| {
        format!("The membership lasts until {}.", team.organization.time_zone.until(&end))
    });
    Ok(Reply::to(paths::member(&team.slug, user)).toast(toast))
}
