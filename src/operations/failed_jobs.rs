//! Jobs whose last attempt failed, and what an operator can do about them.

use sqlx::FromRow;

use crate::{
    access::Operator,
    audit::{Area, Event},
    clock::Instant,
    db::{Page, Sql, Window, sql},
    error::Result,
    ids::JobId,
};

#[derive(FromRow)]
pub struct Failed {
    pub id: JobId,
    pub kind: String,
    pub attempts: i64,
    /// `None` once it has been given up.
    pub run_at: Option<Instant>,
    pub last_error: String,
    pub created_at: Instant,
}

pub async fn list(operator: &Operator, window: Window) -> Result<Page<Failed>> {
    sql!("from jobs where last_error is not null")
        .page(
            &mut operator.read().await?,
            "select id, kind, attempts, run_at, last_error, created_at",
            "id desc",
            window,
        )
        .await
}

pub async fn retry(operator: &Operator, id: JobId) -> Result<()> {
    let retry = sql!(
        "update jobs set run_at = $now, attempts = 0, last_error = null where id = $1 and run_at is null",
        id
    );
    act(operator, id, retry, "job_retried", "tried again").await
}

pub async fn discard(operator: &Operator, id: JobId) -> Result<()> {
    act(
        operator,
        id,
        sql!("delete from jobs where id = $1 and run_at is null", id),
        "job_discarded",
        "discarded",
    )
    .await
}

/// Only a job that has been given up is touched: any other may be running.
async fn act(operator: &Operator, id: JobId, statement: Sql, action: &'static str, did: &str) -> Result<()> {
    let (mut change, _) = operator.begin().await?;
    let kind: String = statement.push(" returning kind").value(&mut change).await?;
    change.record(Event::new(Area::Organization, action, format!("{did} the failed job {id} ({kind})")));
    change.commit().await
}
