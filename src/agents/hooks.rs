//! Where Microsoft calls: the handshake, notifications of mail, and lifecycle events.

use axum::{
    body::Body,
    extract::State,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::Deserialize;

use super::sync;
use crate::{
    db::{Json, sql},
    error::{Error, Result},
    ids::AgentId,
    jobs, secrets,
    state::App,
    web::{self, Query},
};

#[derive(Deserialize)]
struct Batch {
    value: Vec<Notification>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Notification {
    subscription_id: Option<String>,
    client_state: Option<String>,
    lifecycle_event: Option<String>,
}

/// One with a wrong client state gets the same answer as any, and does nothing.
pub async fn receive(State(app): State<App>, Query(query): Query, body: Body) -> Result<Response> {
    if let token @ [_, ..] = query.value("validationToken").as_bytes() {
        return Ok(String::from_utf8_lossy(token).into_owned().into_response());
    }
    let body = web::read_whole(body, 1).await?;
    let Batch { value } = serde_json::from_slice(&body)
        .map_err(|_| Error::malformed("body", "This is no list of notifications."))?;
    let ids: Vec<_> =
        value.iter().filter_map(|one| one.subscription_id.as_ref()).filter(|id| !id.contains('\0')).collect();
    let known = sql!(
        "select id, subscription_id, client_state_hash from agents where subscription_id in $1:texts",
        Json(ids)
    );
    let known: Vec<(AgentId, String, String)> = known.all(&mut app.read().await?).await?;

    for (agent, id, state_hash) in known {
        let is_genuine = |one: &&Notification| {
            one.subscription_id.as_ref() == Some(&id)
                && one.client_state.as_ref().is_some_and(|state| secrets::hash(state) == state_hash)
        };
        let events: Vec<_> =
            value.iter().filter(is_genuine).map(|one| one.lifecycle_event.as_deref()).collect();
        if events.is_empty() {
            continue;
        }
        let mut conn = app.write().await?;
        if events.contains(&Some("subscriptionRemoved")) {
            sql!("update agents set subscribe_at = 0, subscription_id = null, subscription_expires_at = null where id = $1", agent).run(&mut conn).await?;
        } else if events.contains(&Some("reauthorizationRequired")) {
            sql!("update agents set subscribe_at = 0 where id = $1", agent).run(&mut conn).await?;
        }
        if let Some(job) = sync::hasten(&mut conn, agent).await? {
            jobs::queue(&app, &mut conn, &job).await?;
        }
        conn.commit().await?;
        app.job_queued.notify_waiters();
    }
    Ok(StatusCode::ACCEPTED.into_response())
}
