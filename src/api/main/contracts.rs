//! Contracts, their documents and their analysis.

use axum::{
    extract::FromRequestParts,
    http::request::Parts,
    response::{IntoResponse, Response},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    access::TeamAccess,
    api::{
        openapi::{Operation, Part},
        wire::{self, Body, Created, Done, Gone, Id, Json, done, gone},
    },
    certificates::Certificate,
    clock::Day,
    contracts::{
        self, Analyst, ContractInput, Creator, Deleter, Editor, Outcome, Status, Viewer,
        documents::{self, DocumentState},
        marks::{self, WaiverInput},
    },
    db::{Uuids, stored_uuid},
    error::{Error, Result},
    ids::{ContractId, DocumentId},
    state::App,
    web::{self, Param, Uploads},
};

#[derive(Serialize, JsonSchema)]
pub struct Contract {
    id: String,
    vendor: String,
    contact_email: Option<String>,
    checklist_id: String,
    deleted: bool,
    created_at: String,
    status: Status,
    /// The last day on which all the cover that is asked for holds.
    expires: Option<Day>,
    items: Vec<Finding>,
    documents: Vec<Document>,
}

#[derive(Serialize, JsonSchema)]
struct Finding {
    key: String,
    requirement: String,
    required: bool,
    result: Outcome,
    found: String,
    waiver_reason: Option<String>,
    waived_until: Option<Day>,
}

#[derive(Serialize, JsonSchema)]
pub struct Document {
    id: String,
    name: String,
    media_type: &'static str,
    size: i64,
    state: DocumentState,
    removed: bool,
    warnings: Vec<String>,
    values: Stated,
}

/// A certificate's values. Null is unknown.
#[derive(Serialize, JsonSchema)]
struct Stated(#[schemars(with = "serde_json::Map<String, serde_json::Value>")] Certificate);

impl From<documents::Document> for Document {
    fn from(one: documents::Document) -> Self {
        Self {
            id: one.uuid,
            name: one.name,
            media_type: one.format.label(),
            size: one.size,
            state: one.state,
            removed: one.removed_at.is_some(),
            warnings: one.reading.0.warnings,
            values: Stated(one.certificate.0),
        }
    }
}

async fn one(team: Result<Viewer>, id: ContractId) -> Result<Contract> {
    let team = team?;
    let (contract, analysis) = contracts::find(&team, id).await?;
    let finding = |finding: contracts::Finding| Finding {
        key: finding.key,
        requirement: finding.title,
        required: finding.required,
        result: finding.outcome,
        found: finding.found,
        waived_until: finding.waiver.as_ref().and_then(|waiver| waiver.last_day),
        waiver_reason: finding.waiver.map(|waiver| waiver.reason),
    };
    Ok(Contract {
        id: contract.uuid,
        vendor: contract.vendor,
        contact_email: contract.contact_email,
        checklist_id: contract.checklist_uuid,
        deleted: contract.deleted_at.is_some(),
        created_at: contract.created_at.to_string(),
        status: analysis.status,
        expires: analysis.expires,
        items: analysis.findings.into_iter().map(finding).collect(),
        documents: documents::list(&team, id).await?.into_iter().map(Document::from).collect(),
    })
}

pub async fn show(team: Viewer, Id(id): Id<ContractId>) -> Result<Json<Contract>> {
    one(Ok(team), id).await.map(Json)
}

/// What is left out stays as it is.
#[derive(Deserialize, JsonSchema)]
pub struct ContractFields {
    vendor: Option<String>,
    /// Empty for none.
    contact_email: Option<String>,
    /// A new contract takes the standard vendor checklist unless given one.
    checklist_id: Option<String>,
}

impl ContractFields {
    async fn over(self, team: &TeamAccess, saved: ContractInput) -> Result<ContractInput> {
        Ok(ContractInput {
            vendor: self.vendor.unwrap_or(saved.vendor),
            contact_email: self.contact_email.unwrap_or(saved.contact_email),
            checklist: wire::optional_key(&team.caller.app, self.checklist_id.as_deref())
                .await?
                .or(saved.checklist),
            version: saved.version,
        })
    }
}

pub async fn create(team: Creator, Body(fields): Body<ContractFields>) -> Result<Created<Contract>> {
    let id = contracts::create(&team, fields.over(&team, ContractInput::default()).await?).await?;
    done(&team.caller, one(team.require(), id)).await
}

pub async fn update(
    team: Editor,
    Id(id): Id<ContractId>,
    Body(fields): Body<ContractFields>,
) -> Result<Done<Contract>> {
    let saved = contracts::live(&mut team.read().await?, &team, id).await?;
    let saved = ContractInput {
        vendor: saved.vendor,
        contact_email: saved.contact_email.unwrap_or_default(),
        checklist: Some(saved.checklist_id),
        version: Some(saved.version),
    };
    contracts::update(&team, id, fields.over(&team, saved).await?).await?;
    done(&team.caller, one(team.require(), id)).await
}

pub async fn delete(team: Deleter, Id(id): Id<ContractId>) -> Result<Gone> {
    contracts::set_deleted(&team, id, true).await?;
    gone(&team.caller).await
}

pub async fn restore(team: Deleter, Id(id): Id<ContractId>) -> Result<Done<Contract>> {
    contracts::set_deleted(&team, id, false).await?;
    done(&team.caller, one(team.require(), id)).await
}

pub async fn analyze(team: Analyst, Id(id): Id<ContractId>) -> Result<Done<Contract>> {
    contracts::analyze(&team, id).await?;
    done(&team.caller, one(team.require(), id)).await
}

#[derive(Deserialize, JsonSchema)]
pub struct WaiverFields {
    reason: String,
    /// Its last day.
    until: Day,
}

pub async fn waive(
    team: Analyst,
    Id(id): Id<ContractId>,
    Param(item): Param<String>,
    Body(fields): Body<WaiverFields>,
) -> Result<Done<Contract>> {
    marks::waive(&team, id, WaiverInput { item, reason: fields.reason, until: fields.until.to_string() })
        .await?;
    done(&team.caller, one(team.require(), id)).await
}

#[derive(Deserialize, JsonSchema)]
pub struct MarkFields {
    /// False takes away a tick, or a waiver.
    done: bool,
}

pub async fn mark(
    team: Analyst,
    Id(id): Id<ContractId>,
    Param(item): Param<String>,
    Body(fields): Body<MarkFields>,
) -> Result<Done<Contract>> {
    marks::set(&team, id, &item, fields.done).await?;
    done(&team.caller, one(team.require(), id)).await
}

#[derive(Serialize, JsonSchema)]
pub struct Uploaded {
    /// A file that the contract had already gives the document that it is.
    items: Vec<Document>,
    /// Why each of the other files was not taken.
    refused: Vec<String>,
}

pub async fn upload(team: Editor, Id(id): Id<ContractId>, uploads: Uploads) -> Result<Created<Uploaded>> {
    let received = documents::receive(&team, id, uploads).await?;
    done(&team.caller, async {
        let mut items = Vec::new();
        for (id, _) in received.documents {
            items.push(documents::find(&team.require()?, id).await?.into());
        }
        Ok(Uploaded { items, refused: received.refusals })
    })
    .await
}

/// The document that the path names, if it is of the contract that the path names.
pub struct Within(DocumentId);

impl FromRequestParts<App> for Within {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let (team, Id(id)) =
            (Viewer::from_request_parts(parts, app).await?, Id::from_request_parts(parts, app).await?);
        let contract = documents::find(&team, id).await?.contract_id;
        let uuid = Uuids::of(&mut app.read().await?, vec![contract]).await?.get(contract);
        let named = parts.uri.path().split('/').filter_map(stored_uuid).any(|named| named == uuid);
        named.then_some(Self(id)).ok_or(Error::NotFound)
    }
}

impl Part for Within {}

pub async fn document(team: Viewer, Within(id): Within) -> Result<Json<Document>> {
    Ok(Json(documents::find(&team, id).await?.into()))
}

pub async fn confirm(
    team: Analyst,
    Within(id): Within,
    Body(values): Body<Certificate>,
) -> Result<Done<Contract>> {
    let contract = documents::confirm(&team, id, values, None).await?;
    done(&team.caller, one(team.require(), contract)).await
}

pub async fn remove(team: Editor, Within(id): Within) -> Result<Gone> {
    documents::set_removed(&team, id, true).await?;
    gone(&team.caller).await
}

pub struct Download(Response);

impl IntoResponse for Download {
    fn into_response(self) -> Response {
        self.0
    }
}

impl Part for Download {
    fn describe(operation: &mut Operation<'_>) {
        operation.answers_with_file();
    }
}

pub async fn file(team: Viewer, Within(id): Within) -> Result<Download> {
    let (document, bytes) = documents::with_bytes(&team, id).await?;
    Ok(Download(web::attachment(&document.file_name(), document.format.label(), bytes)))
}
