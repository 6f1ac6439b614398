//! A team's groups: the list, one group with its lists and members, and joining all.

use askama::Template;

use super::{
    Definition, Group, GroupMember, List, joining,
    labels::{self, Labels, Suggestion},
    membership::{self, Edit},
};
use crate::{
    access::{self, Permitted, Principal, TeamAccess, need},
    db::Page,
    error::{Error, Result},
    groups,
    ids::GroupId,
    tasks::pages::Outcomes,
    text,
    web::{Form, Listing, Param, Reply, paths, ui},
};

type Admin = Permitted<need::TeamAdmin>;

#[derive(Template)]
#[template(path = "groups/index.html")]
struct IndexPage<'a> {
    team: &'a TeamAccess,
    listing: &'a Listing,
    groups: Page<Group>,
}

pub async fn index(team: Permitted<need::ViewTeam>, listing: Listing) -> Result<Reply> {
    let groups = groups::list(&team, None, listing.window).await?;
    Reply::page(&IndexPage { team: &team, listing: &listing, groups })
}

#[derive(Template)]
#[template(path = "groups/form.html")]
struct FormPage<'a> {
    team: &'a TeamAccess,
    form: &'a Form,
    roles: Vec<(String, String)>,
    /// `None` for a new one.
    id: Option<GroupId>,
}

async fn draw_form(team: &TeamAccess, form: &Form, id: Option<GroupId>) -> Result<Reply> {
    let roles = access::queries::roles(&mut team.read().await?, team).await?;
    let roles = roles
        .into_iter()
        .filter(|role| team.covers(role.permissions()))
        .map(|role| (role.name.clone(), role.name));
    Reply::form(form, &FormPage { team, form, roles: roles.collect(), id })
}

pub async fn new(team: Admin) -> Result<Reply> {
    draw_form(&team, &Form::default(), None).await
}

pub async fn create(team: Admin, mut form: Form) -> Result<Reply> {
    let (manager, name) = (team.require()?, form.value("name").to_owned());
    match form.submit(|definition| groups::create(&manager, &name, definition)).await? {
        Some(id) => {
            Ok(Reply::to(paths::group(&team.slug, id))
                .toast("The group is ready. Now say who belongs in it."))
        }
        None => draw_form(&team, &form, None).await,
    }
}

pub async fn edit(team: Admin, Param(id): Param<GroupId>) -> Result<Reply> {
    let (_, saved) = groups::find(&mut team.read().await?, team.id, id).await?;
    let form = Form::default()
        .with("title", saved.title)
        .with("description", saved.description)
        .with("role", saved.role)
        .with("in_step", saved.in_step)
        .with_optional("version", saved.version);
    draw_form(&team, &form, Some(id)).await
}

pub async fn update(team: Admin, Param(id): Param<GroupId>, mut form: Form) -> Result<Reply> {
    let manager = team.require()?;
    let saving = |typed| {
        groups::update(&manager, id, move |saved| Definition {
            allow: saved.allow,
            deny: saved.deny,
            ..typed
        })
    };
    match form.submit(saving).await? {
        Some(()) => Ok(Reply::to(paths::group(&team.slug, id)).toast("The group is saved.")),
        None => draw_form(&team, &form, Some(id)).await,
    }
}

#[derive(Template)]
#[template(path = "groups/show.html")]
struct ShowPage<'a> {
    team: &'a TeamAccess,
    listing: &'a Listing,
    /// Whichever of the page's small forms was refused.
    form: &'a Form,
    group: Group,
    definition: Definition,
    labels: Labels,
    members: Page<GroupMember>,
}

impl ShowPage<'_> {
    fn lists(&self) -> [(List, &[Principal], &'static str); 2] {
        [
            (List::Allow, &self.definition.allow, "Whoever one of these names may join."),
            (
                List::Deny,
                &self.definition.deny,
                "These never join by rule, even if allowed. They can still be added by hand.",
            ),
        ]
    }
}

pub async fn show(
    team: Permitted<need::ViewTeam>,
    Param(id): Param<GroupId>,
    listing: Listing,
) -> Result<Reply> {
    draw(&team, id, &listing, &Form::default()).await
}

async fn draw(
    team: &Permitted<need::ViewTeam>,
    id: GroupId,
    listing: &Listing,
    form: &Form,
) -> Result<Reply> {
    let members = groups::members(team, id, listing.get("q"), listing.window).await?;
    let mut conn = team.read().await?;
    let (group, definition) = groups::find(&mut conn, team.id, id).await?;
    let named: Vec<_> =
        definition.entries().chain(members.items.iter().filter_map(|member| member.rule.as_ref())).collect();
    let labels = Labels::of(&mut conn, team.organization_id, named).await?;
    Reply::form(form, &ShowPage { team, listing, form, group, definition, labels, members })
}

async fn answer(
    team: &Admin,
    id: GroupId,
    mut form: Form,
    outcome: Result<()>,
    toast: &str,
) -> Result<Reply> {
    let here = paths::group(&team.slug, id);
    match form.catch(outcome)? {
        Some(()) => Ok(Reply::to(here).toast(toast)),
        None => draw(&team.require()?, id, &Listing::at(here), &form).await,
    }
}

/// The form has one field, `allow` or `deny`.
pub async fn add_entry(team: Admin, Param(id): Param<GroupId>, form: Form) -> Result<Reply> {
    let list = if form.all("deny").next().is_some() { List::Deny } else { List::Allow };
    let picked = labels::pick(&mut team.read().await?, &team, list.code(), form.value(list.code())).await;
    let outcome = match picked {
        Ok(entry) => change_list(&team, id, list, |entries| entries.push(entry)).await,
        Err(refusal) => Err(refusal),
    };
    answer(&team, id, form, outcome, "The list is saved.").await
}

pub async fn remove_entry(team: Admin, Param(id): Param<GroupId>, form: Form) -> Result<Reply> {
    let list = form.value("list").parse().map_err(|message| Error::field("list", message))?;
    change_list(&team, id, list, |entries| entries.retain(|entry| entry.to_string() != form.value("entry")))
        .await?;
    Ok(Reply::to(paths::group(&team.slug, id)).toast("The list is saved."))
}

async fn change_list(
    team: &Admin,
    id: GroupId,
    list: List,
    edit: impl FnOnce(&mut Vec<Principal>),
) -> Result<()> {
    let editing = |mut saved: Definition| {
        edit(saved.list_mut(list));
        saved
    };
    groups::update(&team.require()?, id, editing).await
}

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"{% for one in self.0 %}<option value="{{ one.value }}">{{ one.hint }}</option>{% endfor %}"#
)]
struct Suggestions(Vec<Suggestion>);

pub async fn suggest_entries(team: Admin, listing: Listing) -> Result<Reply> {
    Reply::partial(&Suggestions(labels::suggest(&mut team.read().await?, &team, ui::typed(&listing)).await?))
}

pub async fn add_member(team: Admin, Param(id): Param<GroupId>, form: Form) -> Result<Reply> {
    let picked = access::queries::pick(
        &mut team.read().await?,
        team.organization_id,
        None,
        ("person", form.value("person")),
    )
    .await;
    let outcome = match picked {
        Ok(Some(person)) => membership::edit(&team.require()?, id, Edit::Add, vec![person.id]).await,
        Ok(None) => Err(Error::field("person", "Pick someone to add.")),
        Err(refusal) => Err(refusal),
    };
    answer(&team, id, form, outcome, "They are in the group.").await
}

pub async fn remove_member(team: Admin, Param(id): Param<GroupId>, form: Form) -> Result<Reply> {
    let user = form.value("user").parse().map_err(|_| Error::NotFound)?;
    membership::edit(&team.require()?, id, Edit::Remove, vec![user]).await?;
    Ok(Reply::to(paths::group(&team.slug, id))
        .toast("They are out of the group, and no rule will put them back."))
}

#[derive(Template)]
#[template(path = "groups/join_all.html")]
struct JoinAllPage<'a> {
    team: &'a TeamAccess,
    group: Group,
    outcomes: Outcomes<'a>,
}

pub async fn preview_join_all(team: Admin, Param(id): Param<GroupId>, listing: Listing) -> Result<Reply> {
    let (group, _) = groups::find(&mut team.read().await?, team.id, id).await?;
    let mut outcomes = Outcomes::new(&listing);
    joining::preview(&team.require()?, id, |lines| outcomes.report.add(lines)).await?;
    Reply::page(&JoinAllPage { team: &team, group, outcomes })
}

pub async fn join_all(team: Admin, Param(id): Param<GroupId>) -> Result<Reply> {
    let (task, _) = joining::start(&team.require()?, id).await?;
    Ok(Reply::to(paths::task(&team.slug, task)))
}

pub async fn confirm_delete(team: Admin, Param(id): Param<GroupId>) -> Result<Reply> {
    let (group, _) = groups::find(&mut team.read().await?, team.id, id).await?;
    ui::Confirm {
        form: &Form::default(),
        title: format!("Delete the group {}?", group.title),
        consequence: match group.members {
            0 => "It has no members. Its lists are erased, and this cannot be undone.".into(),
            members => format!(
                "Its lists are erased, and what it gave is taken from its {}. They stay in {}, unless they \
                 were in it only through another team. This cannot be undone.",
                text::count(members, "member"),
                team.name
            ),
        },
        replacements: None,
        button: "Delete group",
        action: paths::delete_group(&team.slug, id),
        cancel: paths::group(&team.slug, id),
    }
    .reply()
}

pub async fn delete(team: Admin, Param(id): Param<GroupId>) -> Result<Reply> {
    let title = groups::delete(&team.require()?, id).await?;
    Ok(Reply::to(paths::groups(&team.slug)).toast(format!("The group {title} is deleted.")))
}

pub async fn activate_department(
    organization: access::Superuser,
    Param(id): Param<crate::ids::DepartmentId>,
) -> Result<Reply> {
    let team = groups::department_team::activate(&organization, id).await?;
    Ok(Reply::to(paths::dashboard(&team.slug))
        .toast(format!("{} has a team now, which its people join by rule.", team.name)))
}
