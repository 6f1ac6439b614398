//! The list of checklists, one checklist, and its editor.

use askama::Template;

use super::{
    Checklist, ChecklistInput, Item,
    runs::{self, Run, RunFilter},
};
use crate::{
    access::{Permitted, TeamAccess, need},
    checklists,
    db::{Page, Window},
    error::{Error, Result},
    ids::ChecklistId,
    text,
    web::{Form, Listing, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "checklists/index.html")]
struct IndexPage<'a> {
    team: &'a TeamAccess,
    listing: &'a Listing,
    archived: bool,
    checklists: Page<Checklist>,
}

impl IndexPage<'_> {
    fn tab(&self) -> &'static str {
        if self.archived { "archived" } else { "checklists" }
    }
}

pub async fn index(team: Permitted<need::ViewChecklists>, listing: Listing) -> Result<Reply> {
    let archived = listing.get("archived") == "true";
    let checklists = checklists::list(&team, archived, listing.window).await?;
    Reply::page(&IndexPage { team: &team, listing: &listing, archived, checklists })
}

#[derive(Template)]
#[template(path = "checklists/show.html")]
struct ShowPage<'a> {
    team: &'a TeamAccess,
    checklist: Checklist,
    items: Vec<Item>,
    runs: Page<Run>,
}

pub async fn show(team: Permitted<need::ViewChecklists>, Param(id): Param<ChecklistId>) -> Result<Reply> {
    let (checklist, items) = checklists::find(&team, id).await?;
    let runs =
        runs::list(&team, &RunFilter { checklist: Some(id), ..RunFilter::default() }, Window::first(10))
            .await?;
    Reply::page(&ShowPage { team: &team, checklist, items, runs })
}

#[derive(Template)]
#[template(path = "checklists/form.html")]
struct Editor<'a> {
    team: &'a TeamAccess,
    form: Form,
    items: Vec<Item>,
    /// `None` for a new one.
    id: Option<ChecklistId>,
    row_added: bool,
}

impl<'a> Editor<'a> {
    fn from_form(team: &'a TeamAccess, id: Option<ChecklistId>, form: Form) -> Self {
        let notes = form.all("item_notes").chain(std::iter::repeat(""));
        let items = form.all("item_title").zip(notes).enumerate().map(|(index, (title, notes))| Item {
            title: title.into(),
            notes: notes.into(),
            required: form.has("item_required", &index.to_string()),
        });
        Self { team, items: items.collect(), form, id, row_added: false }
    }

    /// Carries out a row's button, such as `up:2`, on the form alone. False if none was pressed.
    fn rearrange(&mut self) -> bool {
        let (verb, index) = self.form.value("rearrange").split_once(':').unwrap_or_default();
        let rows = self.items.len();
        match (verb, index.parse::<usize>().ok().filter(|index| *index < rows)) {
            ("", _) => return false,
            ("up", Some(index @ 1..)) => self.items.swap(index - 1, index),
            ("down", Some(index)) if index + 1 < rows => self.items.swap(index, index + 1),
            ("remove", Some(index)) => drop(self.items.remove(index)),
            ("add", _) => {
                self.items.push(Item::default());
                self.row_added = true;
            }
            _ => {}
        }
        true
    }

    fn url(&self) -> String {
        self.id.map_or_else(
            || paths::new_checklist(&self.team.slug),
            |id| paths::edit_checklist(&self.team.slug, id),
        )
    }

    fn item_error(&self, index: &usize) -> Option<&str> {
        self.form.error(&format!("items.{index}"))
    }

    fn reply(&self) -> Result<Reply> {
        Reply::form(&self.form, self)
    }
}

pub async fn new(team: Permitted<need::CreateChecklists>) -> Result<Reply> {
    Editor { team: &team, form: Form::default(), items: vec![Item::default(); 3], id: None, row_added: false }
        .reply()
}

pub async fn create(team: Permitted<need::CreateChecklists>, form: Form) -> Result<Reply> {
    let mut editor = Editor::from_form(&team, None, form);
    let items = editor.items.clone();
    if !editor.rearrange()
        && let Some(id) =
            editor.form.submit(|input| checklists::create(&team, ChecklistInput { items, ..input })).await?
    {
        return Ok(Reply::to(paths::checklist(&team.slug, id)).toast("The checklist is ready."));
    }
    editor.reply()
}

pub async fn edit(team: Permitted<need::EditChecklists>, Param(id): Param<ChecklistId>) -> Result<Reply> {
    let (saved, items) = checklists::find(&team, id).await?;
    let form = Form::default()
        .with("name", saved.name)
        .with("description", saved.description)
        .with("version", saved.version);
    Editor { team: &team, form, items, id: Some(id), row_added: false }.reply()
}

pub async fn update(
    team: Permitted<need::EditChecklists>,
    Param(id): Param<ChecklistId>,
    form: Form,
) -> Result<Reply> {
    checklists::find(&team, id).await?;
    let mut editor = Editor::from_form(&team, Some(id), form);
    let items = editor.items.clone();
    if !editor.rearrange()
        && let Some(()) = editor
            .form
            .submit(|input| checklists::update(&team, id, ChecklistInput { items, ..input }))
            .await?
    {
        return Ok(Reply::to(paths::checklist(&team.slug, id)).toast("The checklist is saved."));
    }
    editor.reply()
}

pub async fn shift(
    team: Permitted<need::EditChecklists>,
    Param(id): Param<ChecklistId>,
    form: Form,
) -> Result<Reply> {
    let direction = form.value("direction").parse().map_err(|message| Error::field("direction", message))?;
    checklists::shift(&team, id, direction).await?;
    Ok(Reply::to(paths::checklists(&team.slug)))
}

pub async fn duplicate(
    team: Permitted<need::CreateChecklists>,
    Param(id): Param<ChecklistId>,
) -> Result<Reply> {
    let copy = checklists::duplicate(&team, id).await?;
    Ok(Reply::to(paths::checklist(&team.slug, copy)).toast("This is the copy."))
}

pub async fn archive(
    team: Permitted<need::DeleteChecklists>,
    Param(id): Param<ChecklistId>,
) -> Result<Reply> {
    let name = checklists::set_archived(&team, id, true).await?;
    let reply = Reply::to(paths::checklists(&team.slug)).toast(format!("{name} is archived."));
    Ok(reply.undo(paths::restore_checklist(&team.slug, id)))
}

pub async fn restore(
    team: Permitted<need::DeleteChecklists>,
    Param(id): Param<ChecklistId>,
) -> Result<Reply> {
    let name = checklists::set_archived(&team, id, false).await?;
    Ok(Reply::to(paths::checklists(&team.slug)).toast(format!("{name} is restored.")))
}
