//! Who am I, and may they?

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    access::{self, Actor, Caller, Permitted, Principal, Rank, Scope, need},
    api::wire::{self, Body, Id, Json, Listed, Paging, list},
    db::{Page, Uuids},
    error::{Error, Result},
    explanations::{
        self,
        check::{check as ask, check_as_service},
    },
    groups,
    ids::UserId,
    state::App,
};

const MAX_BATCH: usize = 100;

#[derive(Default, Serialize, JsonSchema)]
pub struct Me {
    /// Null for a service token.
    id: Option<String>,
    number: Option<i64>,
    organization_id: String,
    name: String,
    email: Option<String>,
    rank: Option<Rank>,
    /// Of a service token.
    scopes: Vec<Scope>,
    teams: Vec<MyTeam>,
    /// All that name the caller now.
    principal_ids: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
struct MyTeam {
    id: String,
    name: String,
    slug: String,
    /// Every role that reaches the caller there.
    roles: Vec<String>,
    permissions: Vec<String>,
}

pub async fn me(caller: Caller) -> Result<Json<Me>> {
    let me = Me {
        organization_id: caller.organization()?.uuid.clone(),
        name: caller.name().into(),
        ..Me::default()
    };
    let user = match &caller.actor {
        Actor::User(user) => user,
        Actor::Service(service) => return Ok(Json(Me { scopes: service.scopes.0.clone(), ..me })),
        Actor::System(_) => return Ok(Json(me)),
    };
    let mut conn = caller.app.read().await?;
    let places = access::queries::places_of(&mut conn, user).await?;
    let uuids = Uuids::of(&mut conn, places.iter().map(|(team, _)| team.id).collect()).await?;
    let teams = places.into_iter().filter_map(|(team, standing)| {
        let permissions =
            standing.granted.beyond(&Default::default()).into_iter().map(String::from).collect();
        let roles = standing.grants.ok()?.into_iter().map(|grant| grant.role).collect();
        Some(MyTeam { id: uuids.get(team.id), name: team.name, slug: team.slug, roles, permissions })
    });
    Ok(Json(Me {
        id: Some(Uuids::of(&mut conn, vec![user.id]).await?.get(user.id)),
        number: Some(user.id.into()),
        email: user.email.clone(),
        rank: Some(user.rank),
        teams: teams.collect(),
        principal_ids: groups::principals_of(&mut conn, user)
            .await?
            .iter()
            .map(Principal::to_string)
            .collect(),
        ..me
    }))
}

#[derive(Deserialize, JsonSchema)]
struct Question {
    /// An id or an e-mail address. The caller, if it is left out.
    user: Option<String>,
    /// An id or a slug. Required.
    team: Option<String>,
    /// A code such as `checklist:run`. Required; an unknown one is an error.
    permission: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
pub struct Questions {
    #[serde(flatten)]
    one: Question,
    /// Up to 100 questions instead of one. The answer is then `{"results": […]}`, in the same order.
    checks: Option<Vec<Question>>,
}

#[derive(Serialize, JsonSchema)]
pub struct Verdict {
    allowed: bool,
    /// The granting paths, or the one reason for no.
    because: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Verdicts {
    One(Verdict),
    Batch { results: Vec<Verdict> },
}

pub async fn check(caller: Caller, Body(questions): Body<Questions>) -> Result<Json<Verdicts>> {
    let mut conn = caller.app.read().await?;
    let Some(checks) = questions.checks else {
        return Ok(Json(Verdicts::One(answer(&mut conn, &caller, questions.one).await?)));
    };
    if checks.len() > MAX_BATCH {
        return Err(Error::field("checks", format!("Ask at most {MAX_BATCH} questions at a time.")));
    }
    let mut results = Vec::new();
    for question in checks {
        let place = results.len();
        results.push(answer(&mut conn, &caller, question).await.map_err(|error| match error {
            Error::Invalid(problems) => Error::field("checks", format!("In checks[{place}], {problems}")),
            Error::NotFound => {
                Error::field("checks", format!("In checks[{place}], there is no such user or team."))
            }
            other => other,
        })?);
    }
    Ok(Json(Verdicts::Batch { results }))
}

/// The answer to one whole question from a service, before its token has been looked up. Whatever
/// else is sent gets `None`, and goes on to [`check`].
pub async fn check_at_once(app: &App, token: &str, body: &[u8]) -> Result<Option<Json<Verdict>>> {
    let questions = serde_json::from_slice(body).ok().and_then(|json| wire::read(json).ok());
    let Some(Questions {
        one: Question { user: Some(user), team: Some(team), permission: Some(code) },
        checks: None,
    }) = questions
    else {
        return Ok(None);
    };
    let verdict = check_as_service(app, token, &user, &team, &code).await?;
    Ok(verdict.map(|verdict| Json(Verdict { allowed: verdict.allowed, because: verdict.because })))
}

async fn answer(conn: &mut crate::db::Conn, caller: &Caller, question: Question) -> Result<Verdict> {
    let required =
        |field, value: Option<String>| value.ok_or_else(|| Error::field(field, "This is required."));
    let (team, code) = (required("team", question.team)?, required("permission", question.permission)?);
    let verdict = ask(conn, caller, question.user.as_deref(), &team, &code).await?;
    Ok(Verdict { allowed: verdict.allowed, because: verdict.because })
}

#[derive(Serialize, JsonSchema)]
pub struct Held {
    permission: String,
    because: Vec<String>,
}

pub async fn explain(
    team: Permitted<need::ViewTeam>,
    Id(user): Id<UserId>,
    Paging(window): Paging,
) -> Listed<Held> {
    let mut conn = team.read().await?;
    let explanation = explanations::of_person(&mut conn, &team, user).await?;
    let mut codes = access::queries::catalog(&mut conn, team.organization_id).await?.0;
    codes.retain(|permission| explanation.standing.permissions.holds(&permission.code));
    list(Page::cut(codes, window), |one| Held {
        because: explanation.words.paths(&explanation.standing, &one.code),
        permission: one.code,
    })
}
