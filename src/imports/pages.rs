//! Uploading a file, correcting its columns, previewing it and starting the import. The same
//! handlers serve the organisation and a team.

use askama::Template;
use axum::{extract::FromRequestParts, http::request::Parts};
use encoding_rs::Encoding;
use tokio::sync::Semaphore;

use super::{Draft, Target, columns::Field, table};
use crate::{
    access::{self, Permitted, Superuser, need},
    error::{Error, Result},
    ids::TaskId,
    imports,
    tasks::pages::Outcomes,
    text,
    web::{Form, Listing, Param, Reply, Upload, Uploads, paths, ui},
};

/// A large file takes much memory to read, so they take turns.
static READING: Semaphore = Semaphore::const_new(1);

const ENCODINGS: [(&str, &str); 7] = [
    ("", "Detect it"),
    ("utf-8", "UTF-8"),
    ("windows-1252", "Western (Windows-1252)"),
    ("windows-1250", "Central European (Windows-1250)"),
    ("windows-1251", "Cyrillic (Windows-1251)"),
    ("gbk", "Simplified Chinese (GBK)"),
    ("shift_jis", "Japanese (Shift JIS)"),
];

impl<S: Sync> FromRequestParts<S> for Target {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        match parts.extensions.get::<Permitted<need::Member>>() {
            Some(team) => team.require().map(Self::Team),
            None => Superuser::from_request_parts(parts, state).await.map(Self::Organization),
        }
    }
}

impl Target {
    fn url(&self) -> String {
        match self {
            Self::Organization(organization) => paths::import_people(organization),
            Self::Team(team) => paths::import_members(&team.slug),
        }
    }

    /// Of the preview, of what starts it, and of its progress.
    fn urls(&self, id: TaskId) -> [String; 3] {
        match self {
            Self::Organization(o) => [
                paths::people_import(o, id),
                paths::start_people_import(o, id),
                paths::organization_task(o, id),
            ],
            Self::Team(team) => [paths::members_import, paths::start_members_import, paths::task]
                .map(|path| path(team.slug.clone(), id)),
        }
    }
}

#[derive(Template)]
#[template(path = "imports/upload.html")]
struct UploadPage<'a> {
    target: &'a Target,
    form: &'a Form,
}

pub async fn new(target: Target) -> Result<Reply> {
    Reply::page(&UploadPage { target: &target, form: &Form::default() })
}

pub async fn upload(target: Target, mut uploads: Uploads) -> Result<Reply> {
    let outcome = receive(&target, &mut uploads).await;
    let form = &mut uploads.form;
    match form.catch(outcome)? {
        Some(id) => Ok(Reply::to(&target.urls(id)[0])),
        None => Reply::form(form, &UploadPage { target: &target, form }),
    }
}

async fn receive(target: &Target, uploads: &mut Uploads) -> Result<TaskId> {
    let Upload { name, bytes } =
        uploads.next().await?.ok_or_else(|| Error::field("file", "Choose a file."))?;
    if uploads.next().await?.is_some() {
        return Err(Error::field("file", "Import one file at a time."));
    }
    if bytes.len() > table::MAX_BYTES {
        return Err(Error::TooLarge(table::too_large()));
    }
    let encoding = Encoding::for_label_no_replacement(uploads.form.value("encoding").as_bytes());
    let _turn = READING.acquire().await.map_err(Error::internal)?;
    let table = tokio::task::spawn_blocking(move || table::read(&bytes, encoding)).await;
    // A library may panic on a damaged workbook, which is the file's fault and not ours.
    let table = table
        .unwrap_or_else(|_| Err("The file is damaged.".into()))
        .map_err(|message| Error::field("file", message))?;
    imports::upload(target, &Draft::of(target, &name, &table), table.rows).await
}

#[derive(Template)]
#[template(path = "imports/preview.html")]
struct PreviewPage<'a> {
    target: &'a Target,
    form: &'a Form,
    draft: Draft,
    urls: [String; 3],
    roles: Vec<(String, String)>,
    outcomes: Outcomes<'a>,
}

impl PreviewPage<'_> {
    fn fields(&self) -> impl Iterator<Item = &Field> {
        Field::ALL.iter().filter(|field| self.target.uses(field))
    }

    fn mapping_in_words(&self) -> String {
        let mapped = self.draft.headers.iter().zip(&self.draft.mapping).filter(|(_, field)| field.is_some());
        format!("{} of {} are read", mapped.count(), text::count(self.draft.headers.len(), "column"))
    }
}

pub async fn preview(target: Target, Param(id): Param<TaskId>, listing: Listing) -> Result<Reply> {
    let draft = match imports::draft(&mut target.caller().app.read().await?, &target, id).await {
        Err(Error::Rule { .. }) => return Ok(Reply::to(&target.urls(id)[2])),
        draft => draft?,
    };
    draw(&target, id, draft, &listing, Form::default()).await
}

async fn draw(target: &Target, id: TaskId, draft: Draft, listing: &Listing, mut form: Form) -> Result<Reply> {
    let (mut conn, mut outcomes, mut roles) =
        (target.caller().app.read().await?, Outcomes::new(listing), Vec::new());
    if form.status().is_success() {
        let previewed =
            imports::preview(&mut conn, target, id, &draft, |lines| outcomes.report.add(lines)).await;
        form.catch(previewed)?;
    }
    if let Target::Team(team) = target {
        let givable = access::queries::roles(&mut conn, team)
            .await?
            .into_iter()
            .filter(|role| team.covers(role.permissions()));
        roles.extend(
            givable
                .map(|role| (role.name.clone(), role.name))
                .chain(team.is_site().then(|| (String::new(), "No role".into()))),
        );
    }
    form.set("role", &draft.role);
    Reply::form(&form, &PreviewPage { target, form: &form, draft, urls: target.urls(id), roles, outcomes })
}

pub async fn remap(target: Target, Param(id): Param<TaskId>, mut form: Form) -> Result<Reply> {
    let mut draft = imports::draft(&mut target.caller().app.read().await?, &target, id).await?;
    draft.mapping = form
        .all("column")
        .map(|field| field.parse().ok())
        .chain(std::iter::repeat(None))
        .take(draft.headers.len())
        .collect();
    draft.role = form.value("role").into();
    let [here, ..] = target.urls(id);
    match form.catch(imports::remap(&target, id, &draft).await)? {
        Some(()) => Ok(Reply::to(here).toast("The preview now goes by these columns.")),
        None => draw(&target, id, draft, &Listing::at(here), form).await,
    }
}

pub async fn start(target: Target, Param(id): Param<TaskId>) -> Result<Reply> {
    imports::start(&target, id).await?;
    Ok(Reply::to(&target.urls(id)[2]))
}
