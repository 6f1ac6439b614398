//! What load balancers and Prometheus ask.

use axum::{extract::State, http::header, response::IntoResponse};

use crate::{
    db::{migrations, sql},
    error::{Error, Outage, Result},
    metrics::Queue,
    state::App,
};

pub async fn health(State(app): State<App>) -> Result<&'static str> {
    sql!("select 1 from installation").exists(&mut app.read().await?).await?;
    Ok("ok\n")
}

/// A process whose database a newer one has migrated is alive, but should get no more requests.
pub async fn readiness(State(app): State<App>) -> Result<&'static str> {
    if migrations::applied(&mut app.read().await?).await? > migrations::LATEST {
        return Err(Error::Unavailable(Outage::Database, migrations::NEWER.into()));
    }
    Ok("ready\n")
}

/// It answers while the database is away, which is when it is most wanted.
pub async fn metrics(State(app): State<App>) -> Result<impl IntoResponse> {
    let queue = tokio::time::timeout(std::time::Duration::from_secs(2), queue(&app)).await;
    let text = app.metrics.encode(queue.ok().and_then(Result::ok)).map_err(Error::internal)?;
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
}

async fn queue(app: &App) -> Result<Queue> {
    sql!(
        "select count(case when run_at <= $now then 1 end) as due,
                count(case when run_at is not null and last_error is not null then 1 end) as failing,
                count(case when run_at is null then 1 end) as given_up,
                coalesce(max(case when run_at <= $now then $now - run_at end), 0) / 1000 as longest_wait
         from jobs"
    )
    .one(&mut app.read().await?)
    .await
}
