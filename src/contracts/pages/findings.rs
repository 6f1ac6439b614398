//! Analysing a contract, and ticking or waiving an item of its checklist.

use askama::Template;

use crate::{
    access::TeamAccess,
    contracts::{self, Analyst, Contract, Finding, marks},
    error::{Error, Result},
    ids::ContractId,
    web::{Form, Param, Query, Reply, paths, ui},
};

pub async fn analyze(team: Analyst, Param(id): Param<ContractId>) -> Result<Reply> {
    let status = contracts::analyze(&team, id).await?;
    Ok(Reply::to(paths::contract(&team.slug, id))
        .toast(format!("{}. The findings are on record in the activity log.", status.label())))
}

pub async fn mark(team: Analyst, Param(id): Param<ContractId>, form: Form) -> Result<Reply> {
    marks::set(&team, id, form.value("item"), form.value("done") == "true").await?;
    Ok(Reply::to(paths::contract(&team.slug, id)))
}

#[derive(Template)]
#[template(path = "contracts/waive.html")]
struct WaiverPage<'a> {
    team: &'a TeamAccess,
    form: &'a Form,
    contract: &'a Contract,
    findings: &'a [Finding],
}

impl WaiverPage<'_> {
    fn items(&self) -> Vec<(&str, &str)> {
        self.findings.iter().map(|finding| (finding.key.as_str(), finding.title.as_str())).collect()
    }
}

pub async fn waiver_form(team: Analyst, Param(id): Param<ContractId>, Query(form): Query) -> Result<Reply> {
    let (contract, analysis) = contracts::find(&team.require()?, id).await?;
    if contract.deleted_at.is_some() {
        return Err(Error::NotFound);
    }
    Reply::form(
        &form,
        &WaiverPage { team: &team, form: &form, contract: &contract, findings: &analysis.findings },
    )
}

pub async fn waive(team: Analyst, Param(id): Param<ContractId>, mut form: Form) -> Result<Reply> {
    match form.submit(|input| marks::waive(&team, id, input)).await? {
        Some(()) => Ok(Reply::to(paths::contract(&team.slug, id)).toast("The item is waived.")),
        None => waiver_form(team, Param(id), Query(form)).await,
    }
}
