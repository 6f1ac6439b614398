//! The matrix of roles, the role editor and its preview.

use askama::Template;

use super::{Doomed, Holders, Impact, Matrix};
use crate::{
    access::{self, Catalog, PermissionSet, Permitted, Role, TeamAccess, need},
    error::Result,
    ids::RoleId,
    roles, text,
    web::{Form, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "roles/index.html")]
struct IndexPage<'a> {
    team: &'a TeamAccess,
    catalog: Catalog,
    columns: Vec<Column>,
}

struct Column {
    role: Role,
    permissions: PermissionSet,
    holders: String,
    editable: bool,
    inherited: bool,
}

pub async fn index(team: Permitted<need::ViewRoles>) -> Result<Reply> {
    let Matrix { catalog, roles, holders, inherited } = roles::matrix(&team).await?;
    let column = |role: Role| Column {
        permissions: role.permissions(),
        holders: holders
            .iter()
            .find(|holders| holders.role_id == role.id)
            .map(|holders| name_some(&team, holders))
            .unwrap_or_default(),
        editable: roles::may_edit(&team, &role),
        inherited: inherited.contains(&role.id),
        role,
    };
    Reply::page(&IndexPage { team: &team, catalog, columns: roles.into_iter().map(column).collect() })
}

/// Empty for nobody. Names are for those who may see the members.
fn name_some(team: &TeamAccess, holders: &Holders) -> String {
    let mut names: Vec<String> =
        holders.names.iter().flat_map(|names| names.lines()).map(String::from).collect();
    let others = holders.count - names.len() as i64;
    if !team.can(need::ViewTeam) && holders.count > 0 {
        return text::count(holders.count, "person");
    }
    names.sort();
    names.extend((others > 0).then(|| text::count(others, "other")));
    text::list(names)
}

#[derive(Template)]
#[template(path = "roles/form.html")]
struct FormPage<'a> {
    team: &'a TeamAccess,
    form: &'a Form,
    catalog: Catalog,
    /// `None` for a new one.
    role: Option<Role>,
}

async fn draw(team: &Permitted<need::ManageRoles>, form: &Form, role: Option<Role>) -> Result<Reply> {
    let catalog = access::queries::catalog(&mut team.read().await?, team.organization_id).await?;
    Reply::form(form, &FormPage { team, form, catalog, role })
}

impl FormPage<'_> {
    fn may_give(&self, pattern: &str) -> bool {
        self.team.covers(PermissionSet::parse(pattern))
    }
}

pub async fn new(team: Permitted<need::ManageRoles>) -> Result<Reply> {
    draw(&team, &Form::default().with("permissions", "team:view"), None).await
}

pub async fn create(team: Permitted<need::ManageRoles>, mut form: Form) -> Result<Reply> {
    match form.submit(|input| roles::create(&team, input)).await? {
        Some(_) => {
            Ok(Reply::to(paths::roles(&team.slug))
                .toast(format!("The role {} is ready.", form.value("name"))))
        }
        None => draw(&team, &form, None).await,
    }
}

pub async fn edit(team: Permitted<need::ManageRoles>, Param(id): Param<RoleId>) -> Result<Reply> {
    let role = roles::editable(&mut team.read().await?, &team, id).await?;
    let form = Form::default()
        .with("name", &role.name)
        .with("description", &role.description)
        .with("version", role.version)
        .with_all("permissions", role.patterns.split_whitespace());
    draw(&team, &form, Some(role)).await
}

#[derive(Template)]
#[template(path = "roles/preview.html")]
struct PreviewPage<'a> {
    team: &'a TeamAccess,
    form: &'a Form,
    role: Role,
    impact: Impact,
}

/// The editor leads to the preview, whose buttons set `step` to `save` or `back`.
pub async fn update(
    team: Permitted<need::ManageRoles>,
    Param(id): Param<RoleId>,
    mut form: Form,
) -> Result<Reply> {
    let role = roles::editable(&mut team.read().await?, &team, id).await?;
    let (proof, saving) = match form.value("step") {
        "back" => return draw(&team, &form, Some(role)).await,
        "save" => (team.clone(), true),
        _ => (team.rehearsal(), false),
    };
    match form.submit(|input| roles::update(&proof, id, input)).await? {
        Some(_) if saving => {
            Ok(Reply::to(paths::roles(&team.slug))
                .toast(format!("The role {} is saved.", form.value("name"))))
        }
        Some(impact) => Reply::page(&PreviewPage { team: &team, form: &form, role, impact }),
        None => draw(&team, &form, Some(role)).await,
    }
}

pub async fn confirm_delete(team: Permitted<need::ManageRoles>, Param(id): Param<RoleId>) -> Result<Reply> {
    ask_to_delete(&team, id, &Form::default()).await
}

pub async fn delete(
    team: Permitted<need::ManageRoles>,
    Param(id): Param<RoleId>,
    mut form: Form,
) -> Result<Reply> {
    match form.submit(|input| roles::delete(&team, id, input)).await? {
        Some(name) => Ok(Reply::to(paths::roles(&team.slug)).toast(format!("The role {name} is deleted."))),
        None => ask_to_delete(&team, id, &form).await,
    }
}

async fn ask_to_delete(team: &Permitted<need::ManageRoles>, id: RoleId, form: &Form) -> Result<Reply> {
    let Doomed { role, uses, replacements } = roles::doomed(&mut team.read().await?, team, id).await?;
    let options = replacements.into_iter().map(|role| (role.id.to_string(), role.name)).collect();
    ui::Confirm {
        form,
        title: format!("Delete the role {}?", role.name),
        consequence: match uses {
            0 => "Nobody holds it. This cannot be undone.".into(),
            uses => format!(
                "It is in use in {}, counting members, invitations and groups. Each gets the role that \
                 you choose instead. This cannot be undone.",
                text::count(uses, "place")
            ),
        },
        replacements: (uses > 0).then_some(("Replace it with", options)),
        button: "Delete role",
        action: paths::delete_role(&team.slug, id),
        cancel: paths::roles(&team.slug),
    }
    .reply()
}

pub async fn set_inherited(
    team: Permitted<need::ManageRoles>,
    Param(id): Param<RoleId>,
    form: Form,
) -> Result<Reply> {
    let inherited = form.value("inherited") == "true";
    let name = roles::inherited::toggle(&team, id, inherited).await?;
    let toast = if inherited {
        format!("Every member now has {name}.")
    } else {
        format!("Members no longer inherit {name}.")
    };
    Ok(Reply::to(paths::roles(&team.slug)).toast(toast))
}
