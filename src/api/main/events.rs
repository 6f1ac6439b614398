//! The audit log.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    access::{Permitted, Superuser, need},
    activity::{self, ActivityFilter, Scope},
    api::wire::{self, Listed, Paging, Query},
    audit::{Area, Via},
    db::{Uuids, Window},
    error::Difference,
};

#[derive(Serialize, JsonSchema)]
pub struct Event {
    id: String,
    /// Such as `member.added`.
    kind: String,
    /// Null for a service token, a job or the command line.
    actor_id: Option<String>,
    actor_name: String,
    via: Via,
    team_id: Option<String>,
    /// Whom it was done to.
    user_id: Option<String>,
    /// A sentence that follows the actor's name.
    summary: String,
    changes: Vec<Difference>,
    created_at: String,
}

#[derive(Deserialize, JsonSchema)]
pub struct EventQuery {
    area: Option<Area>,
    /// Who did it, or had it done to them.
    user_id: Option<String>,
    /// The first day, on the organisation's calendar.
    from: Option<String>,
    /// The last day.
    to: Option<String>,
}

pub async fn of_organization(
    organization: Superuser,
    Query(query): Query<EventQuery>,
    Paging(window): Paging,
) -> Listed<Event> {
    list(Scope::Organization(organization), query, window).await
}

pub async fn of_team(
    team: Permitted<need::ViewAudit>,
    Query(query): Query<EventQuery>,
    Paging(window): Paging,
) -> Listed<Event> {
    list(Scope::Team(team), query, window).await
}

async fn list(scope: Scope, query: EventQuery, window: Window) -> Listed<Event> {
    let app = &scope.caller().app;
    let (user, [from, to]) = (
        wire::optional_key(app, query.user_id.as_deref()).await?,
        [query.from, query.to].map(Option::unwrap_or_default),
    );
    let page = activity::counted(
        &scope,
        &ActivityFilter { user, kind: query.area, from, to, ..ActivityFilter::default() },
        window,
    )
    .await?;
    let mut conn = app.read().await?;
    let users = Uuids::of(
        &mut conn,
        page.items.iter().flat_map(|entry| [entry.actor_id, entry.person_id]).flatten().collect(),
    )
    .await?;
    let teams = Uuids::of(&mut conn, page.items.iter().filter_map(|entry| entry.team_id).collect()).await?;
    wire::list(page, |entry| Event {
        id: entry.uuid,
        kind: format!("{}.{}", entry.area, entry.action),
        actor_id: entry.actor_id.map(|id| users.get(id)),
        actor_name: entry.actor_name,
        via: entry.via,
        team_id: entry.team_id.map(|id| teams.get(id)),
        user_id: entry.person_id.map(|id| users.get(id)),
        summary: entry.summary,
        changes: entry.differences.0,
        created_at: entry.created_at.to_string(),
    })
}
