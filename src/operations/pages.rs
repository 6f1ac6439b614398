//! The operator's page of failed jobs.

use askama::Template;

use super::failed_jobs::{self, Failed};
use crate::{
    access::Operator,
    db::Page,
    error::Result,
    ids::JobId,
    text,
    web::{Listing, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "operations/jobs.html")]
struct JobsPage<'a> {
    operator: &'a Operator,
    listing: &'a Listing,
    jobs: Page<Failed>,
}

pub async fn jobs(operator: Operator, listing: Listing) -> Result<Reply> {
    let jobs = failed_jobs::list(&operator, listing.window).await?;
    Reply::page(&JobsPage { operator: &operator, listing: &listing, jobs })
}

pub async fn retry(operator: Operator, Param(id): Param<JobId>) -> Result<Reply> {
    failed_jobs::retry(&operator, id).await?;
    Ok(Reply::to(paths::FAILED_JOBS).toast("The job will run again."))
}

pub async fn discard(operator: Operator, Param(id): Param<JobId>) -> Result<Reply> {
    failed_jobs::discard(&operator, id).await?;
    Ok(Reply::to(paths::FAILED_JOBS).toast("The job was discarded."))
}
