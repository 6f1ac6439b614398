//! What every request, job and command shares.

use std::{sync::Arc, time::Duration};

use tokio::sync::Notify;
use url::Url;

use crate::{
    audit::Hooks,
    clock::Clock,
    config::Settings,
    db::{Conn, Db, Sql, migrations},
    error::Result,
    isolated::Isolated,
    mail::Mailer,
    metrics::Metrics,
    outbound::{Networks, Outbound},
    secrets::Vault,
    spending::till::Till,
    tokens::RateLimit,
};

#[derive(Clone)]
pub struct App(Arc<Shared>);

pub struct Shared {
    pub db: Db,
    pub clock: Clock,
    pub vault: Vault,
    pub mailer: Option<Mailer>,
    pub base_url: String,
    /// Rung after a commit that queued a job, so that it need not wait for the next poll.
    pub job_queued: Notify,
    pub hooks: Hooks,
    pub rate_limit: RateLimit,
    pub till: Till,
    pub isolated: Isolated,
    pub outbound: Outbound,
    pub microsoft: Microsoft,
    pub mail_poll: Duration,
    pub client_timeout: Duration,
    pub proxies: Networks,
    pub metrics: Metrics,
}

pub struct Microsoft {
    pub graph: Url,
    pub login: Url,
}

impl App {
    /// Checks the settings, then opens and migrates the database. An error is one plain line.
    pub async fn open(settings: &Settings, hooks: Hooks) -> Result<Self, String> {
        let (base_url, from) = (settings.base_url()?, settings.mail_from()?);
        let mailer = settings.smtp_url().map(|url| Mailer::new(url, from)).transpose()?;
        let (place, key) = (settings.place()?, settings.secret_key()?);
        let rate_limit = settings.api_rate_limit.trim().parse()?;
        let outbound = Outbound::new(settings)?;
        let proxies =
            settings.trusted_proxies.parse().map_err(|why| format!("MUSTER_TRUSTED_PROXIES: {why}"))?;

        settings.make_data_dir()?;
        let vault = match key {
            Some(key) => Vault::new(key),
            None => Vault::in_folder(&settings.data_dir).map_err(|error| settings.unusable(error))?,
        };
        let db = Db::connect(&place).await?;
        db.migrate(migrations::LATEST).await?;
        Ok(Self(Arc::new(Shared {
            db,
            clock: Clock::default(),
            hooks,
            rate_limit,
            till: Till::default(),
            isolated: Isolated::new(settings.program.clone()),
            outbound,
            microsoft: Microsoft {
                graph: settings.graph_url.clone(),
                login: settings.microsoft_login_url.clone(),
            },
            mail_poll: Duration::from_secs(settings.mail_poll),
            client_timeout: Duration::from_secs(settings.client_timeout),
            proxies,
            metrics: Metrics::default(),
            vault,
            mailer,
            base_url,
            job_queued: Notify::new(),
        })))
    }

    /// A connection for reading.
    pub async fn read(&self) -> Result<Conn> {
        self.db.read(&self.clock).await
    }

    /// A transaction for bookkeeping, such as sessions and jobs. What users change goes through
    /// an [`audit::Change`](crate::audit::Change).
    pub async fn write(&self) -> Result<Conn> {
        self.db.write(&self.clock).await
    }

    /// One statement of bookkeeping, in a transaction of its own.
    pub async fn store(&self, statement: Sql) -> Result<()> {
        let mut conn = self.write().await?;
        statement.run(&mut conn).await?;
        conn.commit().await
    }

    /// A full URL for `path`, made from the settings and never from a request.
    pub fn link(&self, path: &str) -> String {
        format!("{}{path}", self.base_url)
    }

    pub fn is_https(&self) -> bool {
        self.base_url.starts_with("https:")
    }

    pub fn sends_mail(&self) -> bool {
        self.mailer.is_some()
    }
}

impl std::ops::Deref for App {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}
