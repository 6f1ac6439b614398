//! Sessions: axum-login and tower-sessions over a store of our own, which keeps only a hash of
//! each id and knows whose it is.

use std::{
    fmt,
    sync::{Arc, Mutex, OnceLock},
    time::Duration,
};

use async_trait::async_trait;
use axum::{
    RequestExt,
    extract::Request,
    response::{IntoResponse, Response},
};
use axum_login::{AuthManagerLayerBuilder, AuthUser, AuthnBackend};
use sqlx::FromRow;
use tower::{Layer, ServiceExt, service_fn};
use tower_sessions::{
    Expiry, SessionManagerLayer, SessionStore,
    cookie::{SameSite, time},
    session::{Id, Record},
    session_store,
};

use super::{Credentials, throttle};
use crate::{
    access::{
        Caller, SignedIn, User,
        queries::{TeamLink, USER_COLUMNS, packed_teams},
    },
    audit::{Area, Event, Via},
    clock::{DAY, Instant, MINUTE},
    db::{Flag, Json, Packed, Page, Window, sql},
    error::{Error, Result},
    ids::{SessionId, UserId},
    secrets,
    state::App,
    web::{Client, Switcher},
};

/// From signing in, however much the session is used: reading a page writes nothing.
const LIFETIME: Duration = DAY.saturating_mul(14);
const COOKIE_LIFETIME: time::Duration = time::Duration::seconds(LIFETIME.as_secs() as i64);
const LOGIN_KEY: &str = "login";

pub type Auth = axum_login::AuthSession<Store>;

/// What stands between a session and its user's pages.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hold {
    /// They have a second factor, and have not given its code.
    Code,
    /// Their organisation requires one, and they have none.
    Enrolment,
}

/// On a request instead of a [`Caller`], so that to all but the pages that lift the hold it is signed out.
#[derive(Clone)]
pub struct Held {
    pub user: SignedIn,
    pub hold: Hold,
}

/// What a session has shown besides, or instead of, a password.
#[derive(Clone, Copy, Default, FromRow)]
struct Shown {
    #[sqlx(try_from = "Flag")]
    by_provider: bool,
    #[sqlx(try_from = "Flag")]
    with_second_factor: bool,
}

/// Puts a [`Caller`] on the request if its cookie names a live session. Every way of signing in ends
/// in a session, and every session is judged here, so none can get round what the organisation requires.
///
/// The layers are made for each request, around a [`Store`] of its own. That lets the store read
/// the session and its user in one statement, and report a database failure as what it is.
/// For a page that will have a sidebar, that statement also reads the teams of its [`Switcher`].
pub async fn identify<F, R>(
    app: App,
    mut request: Request,
    next: impl FnOnce(Request) -> F + Send + 'static,
) -> Response
where
    F: Future<Output = R> + Send,
    R: IntoResponse,
{
    if request.extensions().get::<Caller>().is_some() {
        // A token has already said who it is.
        return next(request).await.into_response();
    }
    let wants_switcher = request.extensions().get::<Switcher>().is_some();
    let Ok(client) = request.extract_parts_with_state::<Client, _>(&app).await;
    let store = Store(Arc::new(Visit {
        app: app.clone(),
        client,
        wants_switcher,
        loaded: OnceLock::new(),
        shown: Mutex::default(),
        failure: Mutex::new(None),
    }));
    let sessions = SessionManagerLayer::new(store.clone())
        // The prefix stops a sibling domain from planting a cookie.
        .with_name(if app.is_https() { "__Host-muster_session" } else { "muster_session" })
        .with_secure(app.is_https())
        .with_same_site(SameSite::Lax)
        .with_expiry(Expiry::OnInactivity(COOKIE_LIFETIME));
    // The layers clone their service, and call it once.
    let next = Arc::new(Mutex::new(Some(next)));
    let pages = service_fn(move |mut request: Request| {
        let (app, next) = (app.clone(), next.lock().ok().and_then(|mut next| next.take()));
        async move {
            if let Some(auth) = request.extensions().get::<Auth>().cloned()
                && let Some(account) = auth.user().await
            {
                request.extensions_mut().insert(Switcher(account.teams));
                let caller = Caller::of_user(&app, account.user, Via::Web);
                match (account.hold, SignedIn::check(&caller)) {
                    (Some(hold), Ok(user)) => drop(request.extensions_mut().insert(Held { user, hold })),
                    _ => drop(request.extensions_mut().insert(caller)),
                }
            }
            Ok::<_, std::convert::Infallible>(match next {
                Some(next) => next(request).await.into_response(),
                None => Error::internal("a request was handled twice").into_response(),
            })
        }
    });
    let layer = AuthManagerLayerBuilder::new(store.clone(), sessions).with_data_key(LOGIN_KEY).build();
    let Ok(response) = layer.layer(pages).oneshot(request).await;
    let failure = store.0.failure.lock().ok().and_then(|mut failure| failure.take());
    failure.map_or(response, IntoResponse::into_response)
}

pub async fn is_sign_on_offered(app: &App) -> Result<bool> {
    sql!("select 1 from sign_on_providers where enabled = 1").exists(&mut app.read().await?).await
}

/// Checks a password and, if it is right, starts a session.
pub async fn sign_in(auth: &Auth, credentials: Credentials) -> Result<()> {
    let account = auth.authenticate(credentials).await?.ok_or(Error::SignedOut)?;
    let required = sql!(
        "select 1 from organizations where id = $1 and requires_sign_on = 1",
        account.user.organization.id
    );
    if !account.user.is_operator() && required.exists(&mut auth.backend().0.app.read().await?).await? {
        return Err(Error::Forbidden(
            "Your organisation signs in with single sign-on, and not with passwords.".into(),
        ));
    }
    start(auth, Arc::unwrap_or_clone(account.user)).await
}

/// Signs `user` in under a new session id, whoever was signed in before.
pub async fn start(auth: &Auth, user: User) -> Result<()> {
    start_having(auth, user, |_| Shown::default()).await
}

pub async fn start_by_provider(auth: &Auth, user: User) -> Result<()> {
    start_having(auth, user, |_| Shown { by_provider: true, with_second_factor: false }).await
}

/// A new session id for the same person, who has perhaps just given a code.
pub async fn restart(auth: &Auth, user: User, gave_code: bool) -> Result<()> {
    start_having(auth, user, |shown| Shown {
        with_second_factor: shown.with_second_factor || gave_code,
        ..shown
    })
    .await
}

async fn start_having(auth: &Auth, user: User, shown: impl FnOnce(Shown) -> Shown) -> Result<()> {
    if let Ok(mut so_far) = auth.backend().0.shown.lock() {
        *so_far = shown(*so_far);
    }
    auth.logout().await?;
    Ok(auth.login(&Account::of(user)).await?)
}

#[derive(FromRow)]
pub struct Session {
    pub id: SessionId,
    token_hash: String,
    pub user_agent: String,
    pub address: String,
    pub created_at: Instant,
}

impl Session {
    pub fn is(&self, current: &tower_sessions::Session) -> bool {
        current.id().is_some_and(|id| stored(&id) == self.token_hash)
    }
}

pub async fn list(user: &SignedIn, window: Window) -> Result<Page<Session>> {
    sql!("from sessions where user_id = $1 and expires_at > $now", user.id)
        .page(
            &mut user.read().await?,
            "select id, token_hash, user_agent, address, created_at",
            "id desc",
            window,
        )
        .await
}

pub async fn end(user: &SignedIn, session: SessionId) -> Result<()> {
    let (mut change, user) = user.begin().await?;
    sql!("delete from sessions where id = $1 and user_id = $2 returning id", session, user.id)
        .value::<SessionId>(&mut change)
        .await?;
    change.record(Event::new(Area::Person, "session_ended", "ended one of their sessions").person(user.id));
    change.commit().await
}

pub async fn end_others(user: &SignedIn, current: &tower_sessions::Session) -> Result<()> {
    let current = stored(&current.id().ok_or(Error::SignedOut)?);
    let (mut change, user) = user.begin().await?;
    sql!("delete from sessions where user_id = $1 and token_hash <> $2", user.id, current)
        .run(&mut change)
        .await?;
    change.record(Event::new(Area::Person, "session_ended", "ended their other sessions").person(user.id));
    change.commit().await
}

fn stored(id: &Id) -> String {
    secrets::hash(id.to_string())
}

#[derive(Clone, Debug)]
pub struct Account {
    user: Arc<User>,
    credentials_version: String,
    hold: Option<Hold>,
    teams: Option<Arc<[TeamLink]>>,
}

impl Account {
    fn of(user: User) -> Self {
        Self {
            credentials_version: user.credentials_version.to_string(),
            user: Arc::new(user),
            hold: None,
            teams: None,
        }
    }
}

impl AuthUser for Account {
    type Id = UserId;

    fn id(&self) -> UserId {
        self.user.id
    }

    fn session_auth_hash(&self) -> &[u8] {
        self.credentials_version.as_bytes()
    }
}

/// One request's session store and login backend.
#[derive(Clone)]
pub struct Store(Arc<Visit>);

struct Visit {
    app: App,
    client: Client,
    wants_switcher: bool,
    loaded: OnceLock<Account>,
    shown: Mutex<Shown>,
    failure: Mutex<Option<Error>>,
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Store")
    }
}

impl AuthnBackend for Store {
    type User = Account;
    type Credentials = Credentials;
    type Error = Error;

    async fn authenticate(&self, credentials: Credentials) -> Result<Option<Account>> {
        let user = super::authenticate(&self.0.app, &self.0.client.address, credentials).await?;
        Ok(Some(Account::of(user)))
    }

    async fn get_user(&self, id: &UserId) -> Result<Option<Account>> {
        Ok(self.0.loaded.get().filter(|account| account.user.id == *id).cloned())
    }
}

#[async_trait]
impl SessionStore for Store {
    async fn create(&self, record: &mut Record) -> session_store::Result<()> {
        // After a sign-out the record still carries the old id, which must not come back.
        record.id = Id::default();
        self.noting(self.insert(record).await)
    }

    async fn save(&self, record: &Record) -> session_store::Result<()> {
        let update = sql!(
            "update sessions set data = $2 where token_hash = $1",
            stored(&record.id),
            Json(&record.data)
        );
        self.noting(self.0.app.store(update).await)
    }

    async fn load(&self, id: &Id) -> session_store::Result<Option<Record>> {
        self.noting(self.select(id).await)
    }

    async fn delete(&self, id: &Id) -> session_store::Result<()> {
        self.noting(self.0.app.store(sql!("delete from sessions where token_hash = $1", stored(id))).await)
    }
}

impl Store {
    async fn select(&self, id: &Id) -> Result<Option<Record>> {
        #[derive(FromRow)]
        struct Row {
            #[sqlx(flatten)]
            user: User,
            data: Json<std::collections::HashMap<String, serde_json::Value>>,
            #[sqlx(flatten)]
            shown: Shown,
            /// 1 for a code, 2 for enrolment.
            hold: Option<i64>,
            #[sqlx(default)]
            teams: Option<Packed<TeamLink>>,
        }
        let row = sql!(
            "select s.data, s.by_provider, s.with_second_factor,
             case when u.sealed_totp is not null then nullif(1, s.with_second_factor) when o.requires_second_factor = 1 then 2 end as hold, ",
            stored(id)
        ).push(USER_COLUMNS);
        let row = if self.0.wants_switcher { row.push(", ").append(packed_teams()).push(" as teams") } else { row }.push(
            " from sessions s join users u on u.id = s.user_id join organizations o on o.id = u.organization_id
              where s.token_hash = $1 and s.expires_at > $now and u.state = 'active'
              and case when u.rank = 'operator' then s.by_provider = 0 else s.by_provider >= o.requires_sign_on end",
        );
        let Some(Row { user, data, shown, hold, teams }) =
            row.optional(&mut self.0.app.read().await?).await?
        else {
            return Ok(None);
        };
        let hold = hold.map(|hold| if hold == 1 { Hold::Code } else { Hold::Enrolment });
        self.0.loaded.get_or_init(|| Account {
            hold,
            teams: teams.map(|Packed(teams)| teams.into()),
            ..Account::of(user)
        });
        if let Ok(mut so_far) = self.0.shown.lock() {
            *so_far = shown;
        }
        // The row's own expiry, by our clock, is the one that counts.
        let expiry_date = time::OffsetDateTime::now_utc() + COOKIE_LIFETIME;
        Ok(Some(Record { id: *id, data: data.0, expiry_date }))
    }

    async fn insert(&self, record: &Record) -> Result<()> {
        let login = record.data.get(LOGIN_KEY).ok_or_else(|| Error::internal("a session has no user"))?;
        let user: UserId = serde_json::from_value(login["user_id"].clone())?;
        let (client, mut conn) = (&self.0.client, self.0.app.write().await?);
        let shown = self.0.shown.lock().map(|shown| *shown).unwrap_or_default();
        let account =
            sql!("select email, cast(sealed_totp is not null as integer) from users where id = $1", user);
        let (email, has_factor): (Option<String>, i64) = account.one(&mut conn).await?;
        let is_complete = has_factor == 0 || shown.with_second_factor;
        if is_complete {
            sql!(
                "update users set last_sign_in_at = $now, sign_in_count = sign_in_count + 1 where id = $1",
                user
            )
            .run(&mut conn)
            .await?;
        }
        sql!("delete from sessions where user_id = $1 and expires_at <= $now", user).run(&mut conn).await?;
        sql!(
            "insert into sessions (token_hash, user_id, data, user_agent, address, created_at, expires_at, by_provider, with_second_factor)
             values ($1, $2, $3, $4, $5, $now, $6, $7, $8)",
            stored(&record.id),
            user,
            Json(&record.data),
            client.user_agent,
            client.address,
            conn.now + if is_complete { LIFETIME } else { 10 * MINUTE },
 shown.by_provider, shown.with_second_factor,
        )
        .run(&mut conn)
        .await?;
        throttle::forgive(&mut conn, email.as_deref().unwrap_or("")).await?;
        conn.commit().await
    }

    /// tower-sessions answers any failure with an empty 500, so the real one is kept aside.
    fn noting<T>(&self, outcome: Result<T>) -> session_store::Result<T> {
        outcome.map_err(|error| {
            let detail = error.detail();
            if let Ok(mut failure) = self.0.failure.lock() {
                *failure = Some(error);
            }
            session_store::Error::Backend(detail)
        })
    }
}

impl From<axum_login::Error<Store>> for Error {
    fn from(error: axum_login::Error<Store>) -> Self {
        match error {
            axum_login::Error::Backend(error) => error,
            axum_login::Error::Session(error) => Self::internal(error),
        }
    }
}
