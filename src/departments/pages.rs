//! The tree of departments, and one department.

use askama::Template;

use super::{Department, Manager, Summary, Tree};
use crate::{
    access::{self, Superuser},
    db::Page,
    departments,
    error::{Error, Result},
    ids::DepartmentId,
    text,
    web::{Form, Listing, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "departments/index.html")]
struct IndexPage<'a> {
    organization: &'a Superuser,
    listing: &'a Listing,
    rows: Page<(&'a Department, usize)>,
    summaries: Vec<Summary>,
}

pub async fn index(organization: Superuser, listing: Listing) -> Result<Reply> {
    let mut conn = organization.read().await?;
    let (tree, search) = (Tree::load(&mut conn, organization.id).await?, text::fold(listing.get("q")));
    let mut all = tree.in_order();
    all.retain(|(department, _)| text::search_key(&[&tree.path(&Some(department.id))]).contains(&search));
    let rows = Page::cut(all, listing.window);
    let summaries = departments::summaries(
        &mut conn,
        &rows.items.iter().map(|(department, _)| department.id).collect::<Vec<_>>(),
    )
    .await?;
    Reply::page(&IndexPage { organization: &organization, listing: &listing, rows, summaries })
}

#[derive(Template)]
#[template(path = "departments/form.html")]
struct FormPage<'a> {
    organization: &'a Superuser,
    form: &'a Form,
    parents: Vec<(DepartmentId, String)>,
    /// `None` for a new one.
    saved: Option<Saved<'a>>,
}

struct Saved<'a> {
    department: &'a Department,
    managers: Vec<Manager>,
    team_slug: Option<String>,
}

/// A form that has no name yet is filled from what is saved.
async fn draw(organization: &Superuser, id: Option<DepartmentId>, mut form: Form) -> Result<Reply> {
    let mut conn = organization.read().await?;
    let tree = Tree::load(&mut conn, organization.id).await?;
    let (mut parents, mut saved) = (tree.choices(), None);
    if let Some(id) = id {
        let (department, below) = (tree.get(id)?, tree.downward(id));
        if form.all("name").next().is_none() {
            form = form
                .with("name", &department.name)
                .with_optional("parent", department.parent_id)
                .with("version", department.version);
        }
        parents.retain(|(parent, _)| !below.contains(parent));
        let (managers, team_slug) =
            (departments::managers(&mut conn, id).await?, departments::team_of(&mut conn, id).await?);
        saved = Some(Saved { department, managers, team_slug });
    }
    Reply::form(&form, &FormPage { organization, form: &form, parents, saved })
}

pub async fn new(organization: Superuser) -> Result<Reply> {
    draw(&organization, None, Form::default()).await
}

pub async fn create(organization: Superuser, mut form: Form) -> Result<Reply> {
    match form.submit(|input| departments::create(&organization, input)).await? {
        Some(_) => {
            Ok(Reply::to(paths::departments(&organization))
                .toast(format!("{} is ready.", form.value("name"))))
        }
        None => draw(&organization, None, form).await,
    }
}

pub async fn edit(organization: Superuser, Param(id): Param<DepartmentId>) -> Result<Reply> {
    draw(&organization, Some(id), Form::default()).await
}

pub async fn update(
    organization: Superuser,
    Param(id): Param<DepartmentId>,
    mut form: Form,
) -> Result<Reply> {
    match form.submit(|input| departments::update(&organization, id, input)).await? {
        Some(()) => Ok(Reply::to(paths::departments(&organization)).toast("The department is saved.")),
        None => draw(&organization, Some(id), form).await,
    }
}

pub async fn archive(organization: Superuser, Param(id): Param<DepartmentId>) -> Result<Reply> {
    let name = departments::set_archived(&organization, id, true).await?;
    let reply = Reply::to(paths::department(&organization, id)).toast(format!("{name} is archived."));
    Ok(reply.undo(paths::restore_department(&organization, id)))
}

pub async fn restore(organization: Superuser, Param(id): Param<DepartmentId>) -> Result<Reply> {
    let name = departments::set_archived(&organization, id, false).await?;
    Ok(Reply::to(paths::department(&organization, id)).toast(format!("{name} is restored.")))
}

pub async fn add_manager(
    organization: Superuser,
    Param(id): Param<DepartmentId>,
    mut form: Form,
) -> Result<Reply> {
    let picked = access::queries::pick(
        &mut organization.read().await?,
        organization.id,
        None,
        ("manager", form.value("manager")),
    )
    .await;
    let outcome =
        match picked.and_then(|person| person.ok_or_else(|| Error::field("manager", "Pick someone."))) {
            Ok(person) => departments::set_manager(&organization, id, person.id, true).await,
            Err(refusal) => Err(refusal),
        };
    match form.catch(outcome)? {
        Some(()) => {
            Ok(Reply::to(paths::department(&organization, id)).toast("They manage this department now."))
        }
        None => draw(&organization, Some(id), form).await,
    }
}

pub async fn remove_manager(
    organization: Superuser,
    Param(id): Param<DepartmentId>,
    form: Form,
) -> Result<Reply> {
    let user = form.value("user").parse().map_err(|_| Error::NotFound)?;
    departments::set_manager(&organization, id, user, false).await?;
    Ok(Reply::to(paths::department(&organization, id)).toast("They no longer manage this department."))
}
