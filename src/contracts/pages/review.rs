//! One document: its picture beside its values, for a person to correct and confirm; and its file.

use askama::Template;
use axum::{
    http::header,
    response::{IntoResponse, Response},
};

use crate::{
    access::{TeamAccess, need},
    certificates::{self, Certificate, Cover, Coverage, Place, values},
    clock::Day,
    contracts::{
        self, Analyst, Contract, Editor, Viewer,
        documents::{self, Document, DocumentState},
    },
    error::{Problems, Result},
    ids::DocumentId,
    text,
    web::{self, Form, Param, Query, Reply, paths, ui},
};

const MARKS: [(&str, &str); 3] = [("", "Unknown"), ("true", "Yes"), ("false", "No")];
const MAX_ROWS: usize = 40;

/// A field's name, label and kind of input.
type Entry = (String, &'static str, &'static str);

#[derive(Template)]
#[template(path = "contracts/review.html")]
struct ReviewPage<'a> {
    team: &'a TeamAccess,
    form: Form,
    contract: Contract,
    document: Document,
    /// The values as they were read, spelled as the form's are.
    as_read: Form,
    page: usize,
}

impl ReviewPage<'_> {
    fn may_confirm(&self) -> bool {
        self.team.can(need::AnalyzeContracts) && self.contract.deleted_at.is_none()
    }

    /// Each row's kind, whether it holds anything, and its fields.
    fn rows(&self) -> Vec<(usize, Cover, bool, Vec<Entry>)> {
        let row = |(index, kind): (usize, Cover)| {
            let mut entries = vec![
                ("description", "Description", "text"),
                ("policy_number", "Policy number", "text"),
                ("effective", "Effective", "date"),
                ("expires", "Expires", "date"),
                ("additional_insured", "Additional insured", "select"),
                ("waiver_of_subrogation", "Waiver of subrogation", "select"),
            ];
            entries.retain(|(name, ..)| match *name {
                "description" => !Cover::PRINTED.contains(&kind),
                "additional_insured" => kind != Cover::Workers,
                _ => true,
            });
            entries.extend(kind.limits().iter().map(|limit| (limit.code(), limit.label(), "text")));
            let entries: Vec<Entry> = entries
                .into_iter()
                .map(|(name, label, kind)| (format!("{index}.{name}"), label, kind))
                .collect();
            let is_used = entries
                .iter()
                .any(|(name, ..)| !self.form.value(name).is_empty() || self.place(name).is_some());
            (index, kind, is_used, entries)
        };
        kinds(&self.form).map(row).collect()
    }

    /// Where the value was read, unless corrections have moved the rows.
    fn place(&self, name: &str) -> Option<&Place> {
        let kind = name.split_once('.').map(|(index, _)| format!("{index}.kind"));
        self.document
            .reading
            .0
            .places
            .get(name)
            .filter(|_| kind.is_none_or(|kind| self.form.value(&kind) == self.as_read.value(&kind)))
    }

    fn origin(&self, name: &str) -> String {
        match (self.form.value(name), self.as_read.value(name), self.place(name)) {
            ("", "", Some(_)) => "Could not be made out".into(),
            ("", "", None) => String::new(),
            (now, read, Some(place)) if now == read && self.document.reading.0.pages > 1 => {
                format!("From {}, page {}", place.source.label(), place.page)
            }
            (now, read, Some(place)) if now == read => format!("From {}", place.source.label()),
            (_, read, Some(_)) if !read.is_empty() => format!("Corrected from {}", text::shorten(read, 30)),
            _ => "Entered by hand".into(),
        }
    }

    fn areas(&self) -> Vec<(&String, [f32; 4])> {
        let on_page = self
            .document
            .reading
            .0
            .places
            .iter()
            .filter(|(name, place)| place.page == self.page && self.place(name).is_some());
        on_page
            .map(|(name, place)| (name, place.area))
            .map(|(name, [x, y, width, height])| (name, [x - 0.4, y - 0.3, width + 0.8, height + 0.6]))
            .collect()
    }

    fn url(&self) -> String {
        paths::document(&self.team.slug, self.document.id)
    }
}

fn kinds(form: &Form) -> impl Iterator<Item = (usize, Cover)> {
    (0..MAX_ROWS).map_while(|index| Some((index, form.value(&format!("{index}.kind")).parse().ok()?)))
}

/// A blank row follows for each line of cover that the certificate lacks.
fn form_of(certificate: &Certificate) -> Form {
    let mut form = Form::default()
        .with_optional("insured", certificate.insured.as_ref())
        .with_optional("holder", certificate.holder.as_ref())
        .with_optional("producer", certificate.producer.as_ref())
        .with_optional("issued", certificate.issued)
        .with_optional("remarks", certificate.remarks.as_ref());
    let lacking =
        Cover::ALL.iter().filter(|kind| certificate.coverages.iter().all(|line| line.kind != **kind));
    for (index, line) in
        certificate.coverages.iter().cloned().chain(lacking.map(|kind| Coverage::blank(*kind))).enumerate()
    {
        let name = |part: &str| format!("{index}.{part}");
        form = form
            .with(&name("kind"), line.kind)
            .with_optional(&name("description"), line.description)
            .with_optional(&name("policy_number"), line.policy_number)
            .with_optional(&name("effective"), line.effective)
            .with_optional(&name("expires"), line.expires)
            .with_optional(&name("additional_insured"), line.additional_insured)
            .with_optional(&name("waiver_of_subrogation"), line.waiver_of_subrogation);
        form = line
            .limits
            .iter()
            .fold(form, |form, (limit, amount)| form.with(&name(limit.code()), text::grouped(amount)));
    }
    form
}

/// A row that is left empty is no line of cover.
fn certificate_of(form: &Form) -> Result<Certificate> {
    let mut problems = Problems::default();
    let typed = |name: &str| Some(form.value(name).to_owned()).filter(|value| !value.is_empty());
    let mut certificate = Certificate {
        insured: typed("insured"),
        holder: typed("holder"),
        producer: typed("producer"),
        issued: problems.take("issued", Day::optional(form.value("issued"))).flatten(),
        remarks: typed("remarks"),
        coverages: Vec::new(),
    };
    for (index, kind) in kinds(form) {
        let name = |part: &str| format!("{index}.{part}");
        let mut day = |part| {
            Day::optional(form.value(&name(part))).map_err(|why| problems.add(name(part), why)).ok().flatten()
        };
        let mut line = Coverage {
            description: typed(&name("description")),
            policy_number: typed(&name("policy_number")),
            effective: day("effective"),
            expires: day("expires"),
            additional_insured: form.value(&name("additional_insured")).parse().ok(),
            waiver_of_subrogation: form.value(&name("waiver_of_subrogation")).parse().ok(),
            ..Coverage::blank(kind)
        };
        for limit in kind.limits() {
            match typed(&name(limit.code())).map(|typed| values::amount(&typed)) {
                Some(Some(amount)) => drop(line.limits.insert(*limit, amount)),
                Some(None) => problems.add(name(limit.code()), "Enter whole dollars, such as 1,000,000."),
                None => {}
            }
        }
        certificate.coverages.push(line);
    }
    // While the blank rows are still there, a problem's index is its row's.
    documents::check_lines(&certificate.coverages, &mut problems);
    certificate.coverages.retain(|line| *line != Coverage::blank(line.kind));
    problems.finish_with(Some(certificate))
}

async fn page_of(team: &Viewer, id: DocumentId, form: Option<Form>, page: Option<usize>) -> Result<Reply> {
    let document = documents::find(team, id).await?;
    let (contract, _) = contracts::find(team, document.contract_id).await?;
    let form = form.unwrap_or_else(|| form_of(&document.certificate.0).with("version", document.version));
    let reading = &document.reading.0;
    let page = page
        .or(reading.places.values().map(|place| place.page).min())
        .unwrap_or(1)
        .clamp(1, reading.pages.max(1));
    let page = ReviewPage { team, form, contract, as_read: form_of(&reading.certificate), document, page };
    Reply::form(&page.form, &page)
}

pub async fn show(team: Viewer, Param(id): Param<DocumentId>, Query(query): Query) -> Result<Reply> {
    page_of(&team, id, None, query.value("page").parse().ok()).await
}

pub async fn confirm(team: Analyst, Param(id): Param<DocumentId>, mut form: Form) -> Result<Reply> {
    let outcome = match certificate_of(&form) {
        Ok(certificate) => {
            documents::confirm(&team, id, certificate, form.value("version").parse().ok()).await
        }
        Err(refusal) => Err(refusal),
    };
    match form.catch(outcome)? {
        Some(contract) => {
            Ok(Reply::to(paths::contract(&team.slug, contract)).toast("The values are confirmed."))
        }
        None => page_of(&team.require()?, id, Some(form), None).await,
    }
}

pub async fn file(team: Viewer, Param(id): Param<DocumentId>) -> Result<Response> {
    let (document, bytes) = documents::with_bytes(&team, id).await?;
    Ok(web::attachment(&document.file_name(), document.format.label(), bytes))
}

pub async fn picture(team: Viewer, Param(id): Param<DocumentId>, Query(query): Query) -> Result<Response> {
    let page = query.value("page").parse().unwrap_or(1);
    // The file is loaded only when its turn comes, so that waiting costs no memory.
    let _turn = team.caller.app.isolated.turns.acquire().await;
    let (document, bytes) = documents::with_bytes(&team, id).await?;
    let png =
        certificates::picture(&team.caller.app.isolated, &bytes, page, document.reading.0.turns).await?;
    Ok(([(header::CONTENT_TYPE, "image/png")], png).into_response())
}

pub async fn remove(team: Editor, Param(id): Param<DocumentId>) -> Result<Reply> {
    let document = documents::set_removed(&team, id, true).await?;
    let reply = Reply::to(paths::contract(&team.slug, document.contract_id))
        .toast(format!("{} no longer counts.", document.name));
    Ok(reply.undo(paths::restore_document(&team.slug, id)))
}

pub async fn restore(team: Editor, Param(id): Param<DocumentId>) -> Result<Reply> {
    let document = documents::set_removed(&team, id, false).await?;
    Ok(Reply::to(paths::contract(&team.slug, document.contract_id))
        .toast(format!("{} counts again.", document.name)))
}
