//! The list of contracts, one contract, and its form.

pub mod findings;
pub mod impact;
pub mod review;
pub mod summary;

use askama::Template;

use self::summary::List;
use super::{
    Analysis, Contract, Creator, Deleter, Editor, Outcome, Status, Viewer, board,
    documents::{self, Document, DocumentState},
};
use crate::{
    access::{TeamAccess, need},
    checklists, contracts,
    db::Page,
    error::{Error, Result},
    ids::ContractId,
    text,
    web::{Form, Listing, Param, Reply, Uploads, paths, ui},
};

impl Status {
    fn tone(&self) -> &'static str {
        match self {
            Self::Compliant => "success",
            Self::Expiring => "warning",
            Self::NeedsReview => "accent",
            Self::NonCompliant | Self::Expired => "danger",
            Self::NoCertificate => "",
        }
    }
}

impl Outcome {
    /// Its icon and its tone.
    fn look(&self) -> (&'static str, &'static str) {
        match self {
            Self::Pass => ("circle-check", "success"),
            Self::Waived => ("circle-minus", "warning"),
            Self::Unknown => ("circle-help", "accent"),
            Self::Fail => ("circle-x", "danger"),
        }
    }
}

impl DocumentState {
    fn tone(&self) -> &'static str {
        match self {
            Self::Read | Self::Confirmed => "success",
            Self::NeedsReview => "accent",
            Self::Unusable => "warning",
            Self::Reading => "",
        }
    }
}

#[derive(Template)]
#[template(path = "contracts/index.html")]
struct IndexPage<'a> {
    team: &'a TeamAccess,
    listing: &'a Listing,
    list: Option<List<'a>>,
    deleted: Option<Page<Contract>>,
}

pub async fn index(team: Viewer, listing: Listing) -> Result<Reply> {
    let mut page = IndexPage { team: &team, listing: &listing, list: None, deleted: None };
    if listing.get("deleted") == "true" {
        page.deleted = Some(board::deleted(&team, listing.window).await?);
    } else {
        page.list = Some(List::load(&team, &listing, None).await?);
    }
    Reply::page(&page)
}

#[derive(Template)]
#[template(path = "contracts/show.html")]
struct ShowPage<'a> {
    team: &'a TeamAccess,
    form: &'a Form,
    contract: Contract,
    analysis: Analysis,
    documents: Vec<Document>,
}

impl ShowPage<'_> {
    fn is_reading(&self) -> bool {
        self.documents.iter().any(|document| document.state == DocumentState::Reading)
    }
}

async fn show_with(team: &Viewer, id: ContractId, form: &Form) -> Result<Reply> {
    let (contract, analysis) = contracts::find(team, id).await?;
    Reply::form(
        form,
        &ShowPage { team, form, contract, analysis, documents: documents::list(team, id).await? },
    )
}

pub async fn show(team: Viewer, Param(id): Param<ContractId>) -> Result<Reply> {
    show_with(&team, id, &Form::default()).await
}

pub async fn upload(team: Editor, Param(id): Param<ContractId>, uploads: Uploads) -> Result<Reply> {
    let mut form = Form::default();
    let Some(received) = form.catch(documents::receive(&team, id, uploads).await)? else {
        return show_with(&team.require()?, id, &form).await;
    };
    let new = received.documents.iter().filter(|(_, is_new)| *is_new).count();
    let mut said = vec![format!("{} added.", text::count(new, "file"))];
    said.extend(
        (new < received.documents.len()).then(|| format!("{} already here.", received.documents.len() - new)),
    );
    if !received.refusals.is_empty() {
        form.catch::<()>(Err(Error::field("file", [said, received.refusals].concat().join(" "))))?;
        return show_with(&team.require()?, id, &form).await;
    }
    Ok(Reply::to(paths::contract(&team.slug, id)).toast(said.join(" ")))
}

#[derive(Template)]
#[template(path = "contracts/form.html")]
struct FormPage<'a> {
    team: &'a TeamAccess,
    form: &'a Form,
    /// `None` for a new one.
    id: Option<ContractId>,
    checklists: Vec<(String, String)>,
}

impl FormPage<'_> {
    fn back(&self) -> String {
        self.id.map_or_else(|| paths::contracts(&self.team.slug), |id| paths::contract(&self.team.slug, id))
    }
}

async fn form_page(team: &TeamAccess, saved: Option<&Contract>, form: &Form) -> Result<Reply> {
    let mut checklists = checklists::choices(&mut team.read().await?, team).await?;
    let own = saved.map(|saved| (saved.checklist_id.to_string(), saved.checklist_name.clone()));
    checklists.extend(own.filter(|own| !checklists.contains(own)));
    Reply::form(form, &FormPage { team, form, id: saved.map(|saved| saved.id), checklists })
}

pub async fn new(team: Creator) -> Result<Reply> {
    form_page(&team, None, &Form::default()).await
}

pub async fn create(team: Creator, mut form: Form) -> Result<Reply> {
    match form.submit(|input| contracts::create(&team, input)).await? {
        Some(id) => {
            Ok(Reply::to(paths::contract(&team.slug, id)).toast("The contract is ready for its certificate."))
        }
        None => form_page(&team, None, &form).await,
    }
}

pub async fn edit(team: Editor, Param(id): Param<ContractId>) -> Result<Reply> {
    let saved = contracts::live(&mut team.read().await?, &team, id).await?;
    let form = Form::default()
        .with("vendor", &saved.vendor)
        .with_optional("contact_email", saved.contact_email.as_ref())
        .with("checklist", saved.checklist_id)
        .with("version", saved.version);
    form_page(&team, Some(&saved), &form).await
}

pub async fn update(team: Editor, Param(id): Param<ContractId>, mut form: Form) -> Result<Reply> {
    let saved = contracts::live(&mut team.read().await?, &team, id).await?;
    match form.submit(|input| contracts::update(&team, id, input)).await? {
        Some(()) => Ok(Reply::to(paths::contract(&team.slug, id)).toast("The contract is saved.")),
        None => form_page(&team, Some(&saved), &form).await,
    }
}

pub async fn delete(team: Deleter, Param(id): Param<ContractId>) -> Result<Reply> {
    let vendor = contracts::set_deleted(&team, id, true).await?;
    let reply =
        Reply::to(paths::contracts(&team.slug)).toast(format!("The contract with {vendor} is deleted."));
    Ok(reply.undo(paths::restore_contract(&team.slug, id)))
}

pub async fn restore(team: Deleter, Param(id): Param<ContractId>) -> Result<Reply> {
    let vendor = contracts::set_deleted(&team, id, false).await?;
    Ok(Reply::to(paths::contract(&team.slug, id)).toast(format!("The contract with {vendor} is restored.")))
}
