//! API tokens: personal ones, which act as their user, and an organisation's service tokens.

pub mod pages;
mod rate;

use std::sync::Arc;

use serde::Deserialize;
use sqlx::FromRow;
use validator::Validate;

pub use self::rate::RateLimit;
use crate::{
    access::{
        self, Actor, Caller, Scope, SignedIn, Superuser,
        queries::{LiveToken, USER_COLUMNS},
    },
    audit::{Area, Change, Event, Via},
    clock::{DAY, Instant, MINUTE},
    db::{Conn, Json, Page, Sql, Window, sql},
    error::{Error, Problems, Result},
    ids::TokenId,
    secrets,
    state::App,
    text,
};

const MAX_TOKENS: i64 = 100;

/// Whose tokens are meant, with the proof that the caller may manage them.
pub enum Owner {
    Person(SignedIn),
    Organization(Superuser),
}

impl Owner {
    fn tokens(&self) -> Sql {
        match self {
            Self::Person(user) => sql!("from tokens where user_id = $1", user.id),
            Self::Organization(organization) => {
                sql!("from tokens where user_id is null and organization_id = $1", organization.id)
            }
        }
    }

    fn caller(&self) -> &Caller {
        match self {
            Self::Person(user) => &user.caller,
            Self::Organization(organization) => &organization.caller,
        }
    }

    async fn begin(&self) -> Result<Change> {
        match self {
            Self::Person(user) => Ok(user.begin().await?.0),
            Self::Organization(organization) => Ok(organization.begin().await?.0),
        }
    }

    fn event(&self, action: &'static str, name: &str) -> Event {
        match self {
            Self::Person(user) => {
                Event::new(Area::Token, action, format!("{action} their personal token {name}"))
                    .person(user.id)
            }
            Self::Organization(_) => {
                Event::new(Area::Token, action, format!("{action} the service token {name}"))
            }
        }
    }
}

#[derive(FromRow)]
pub struct Token {
    pub id: TokenId,
    pub name: String,
    pub scopes: Json<Vec<Scope>>,
    pub created_at: Instant,
    pub expires_at: Option<Instant>,
    /// To the minute.
    pub last_used_at: Option<Instant>,
}

pub async fn list(owner: &Owner, window: Window) -> Result<Page<Token>> {
    let columns = "select id, name, scopes, created_at, expires_at, last_used_at";
    owner.tokens().page(&mut owner.caller().app.read().await?, columns, "id desc", window).await
}

#[derive(Default, Deserialize, Validate)]
#[serde(default)]
pub struct TokenInput {
    #[validate(length(min = 1, max = 100), custom(function = text::one_line))]
    pub name: String,
    /// `None` for one that never expires.
    #[validate(range(min = 1, max = 3650, message = "Choose from 1 to 3,650 days."))]
    pub days: Option<u32>,
    /// For a service token.
    pub scopes: Vec<Scope>,
}

/// Returns the token itself, which is never shown again.
pub async fn create(owner: &Owner, mut input: TokenInput) -> Result<String> {
    let mut problems = Problems::of(&input);
    let (user, prefix) = match owner {
        Owner::Person(user) => (Some(user.id), "muster_pat_"),
        Owner::Organization(_) => (None, "muster_svc_"),
    };
    let scopes: Vec<_> =
        Scope::ALL.iter().filter(|scope| user.is_none() && input.scopes.contains(scope)).copied().collect();
    if user.is_none() && scopes.is_empty() {
        problems.add("scopes", "Choose at least one scope.");
    }
    problems.finish()?;
    input.scopes = scopes;

    let mut change = owner.begin().await?;
    if owner.tokens().after("select count(*)").value::<i64>(&mut change).await? >= MAX_TOKENS {
        return Err(Error::rule(
            "too_many_tokens",
            format!("There can be at most {MAX_TOKENS} tokens. Revoke one first."),
        ));
    }
    let token = format!("{prefix}{}", secrets::token());
    sql!(
        "insert into tokens (token_hash, organization_id, user_id, name, scopes, created_at, expires_at)
         values ($1, $2, $3, $4, $5, $now, $6)",
        secrets::hash(&token),
        change.organization_id,
        user,
        input.name,
        Json(&input.scopes),
        input.days.map(|days| change.now + DAY * days),
    )
    .run(&mut change)
    .await?;
    let event = owner.event("created", &input.name).changed(
        "Expires",
        "",
        input.days.map_or("Never".into(), |days| format!("In {}", text::count(days, "day"))),
    );
    change.record(if user.is_none() {
        event.changed("Scopes", "", text::list(input.scopes.iter().map(|scope| scope.code())))
    } else {
        event
    });
    change.commit().await?;
    Ok(token)
}

pub async fn find(conn: &mut Conn, owner: &Owner, id: TokenId) -> Result<String> {
    owner.tokens().after("select name").with(" and id = ?", id).value(conn).await
}

/// Returns its name.
pub async fn revoke(owner: &Owner, id: TokenId) -> Result<String> {
    let mut change = owner.begin().await?;
    let name = find(&mut change, owner, id).await?;
    sql!("delete from tokens where id = $1", id).run(&mut change).await?;
    change.record(owner.event("revoked", &name));
    change.commit().await?;
    Ok(name)
}

/// Who a bearer token is, in one statement.
pub async fn authenticate(app: &App, token: &str) -> Result<Caller> {
    #[derive(FromRow)]
    struct Row<T> {
        #[sqlx(flatten)]
        token: LiveToken,
        #[sqlx(flatten)]
        holder: T,
    }
    let mut conn = app.read().await?;
    let select = |columns| sql!("select ").push(LiveToken::COLUMNS).push(", ").push(columns);
    let live = |select: Sql| select.push(" where ").append(LiveToken::is(token));
    if is_of_a_service(token) {
        let row = live(select(access::queries::SERVICE)).optional(&mut conn).await?;
        let Row { token, holder } = row.ok_or(Error::SignedOut)?;
        admit(app, token, Actor::Service(Arc::new(holder)))
    } else {
        let of_user = " from tokens k join users u on u.id = k.user_id and u.state = 'active' join organizations o on o.id = u.organization_id";
        let row = live(select(USER_COLUMNS).push(of_user)).optional(&mut conn).await?;
        let Row { token, holder } = row.ok_or(Error::SignedOut)?;
        admit(app, token, Actor::User(Arc::new(holder)))
    }
}

pub fn is_of_a_service(token: &str) -> bool {
    token.starts_with("muster_svc_")
}

/// Counts a request against the token's rate limit, and notes that it is in use.
pub fn admit(app: &App, LiveToken { id, last_used_at }: LiveToken, actor: Actor) -> Result<Caller> {
    let now = app.clock.now();
    app.rate_limit.count(id, now)?;
    if last_used_at.is_none_or(|at| at + MINUTE < now) && app.rate_limit.is_time_to_note(id, now) {
        // Nobody waits for the writer just to be noted.
        tokio::spawn(note_use(app.clone(), id));
    }
    Ok(Caller::of(app, actor, Via::Api))
}

async fn note_use(app: App, id: TokenId) {
    let noting = async {
        let mut conn = app.write().await?;
        sql!("update tokens set last_used_at = $now where id = $1", id).run(&mut conn).await?;
        conn.commit().await
    };
    if let Err(error) = noting.await {
        tracing::warn!(cause = error.detail(), "cannot note a token's use");
    }
}
