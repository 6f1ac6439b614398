//! One change, one transaction: the write, its events and its jobs commit together.

mod event;

use std::ops::{Deref, DerefMut};

pub use self::event::{Area, Event, Facts, Via};
use crate::{
    db::{Conn, Json, sql},
    error::Result,
    ids::{OrganizationId, UserId},
    jobs::{self, Job},
    secrets,
    state::App,
};

/// Whom a change's events are put down to.
pub struct Author {
    pub id: Option<UserId>,
    pub name: String,
    pub via: Via,
}

/// An open transaction that holds its organisation's lock, so whatever it reads stays true until
/// it ends. Get one from a proof's `begin`. Dropping it undoes everything.
pub struct Change {
    pub app: App,
    pub organization_id: OrganizationId,
    conn: Conn,
    author: Author,
    events: Vec<Event>,
    rehearsing: bool,
    queued_a_job: bool,
}

impl Change {
    pub fn new(
        app: &App,
        conn: Conn,
        organization_id: OrganizationId,
        author: Author,
        rehearsing: bool,
    ) -> Self {
        let app = app.clone();
        Self { app, organization_id, conn, author, events: Vec::new(), rehearsing, queued_a_job: false }
    }

    pub fn record(&mut self, event: Event) {
        self.events.push(event);
    }

    /// For someone who comes into being during the change, as at set-up or on accepting.
    pub fn attribute_to(&mut self, id: UserId, name: &str) {
        (self.author.id, self.author.name) = (Some(id), name.into());
    }

    pub async fn queue(&mut self, job: &impl Job) -> Result<()> {
        self.queued_a_job = true;
        jobs::queue(&self.app, &mut self.conn, job).await
    }

    /// Writes the events and commits; a rehearsal rolls back instead.
    pub async fn commit(mut self) -> Result<()> {
        self.write_events().await?;
        if self.rehearsing {
            return Ok(());
        }
        self.conn.commit().await?;
        if self.queued_a_job {
            self.app.job_queued.notify_one();
        }
        Ok(())
    }

    async fn write_events(&mut self) -> Result<()> {
        for events in self.events.chunks(1_000) {
            let mut rows = Vec::new();
            for Event { team_id, area, action, person_id, summary, differences } in events {
                let differences = serde_json::to_string(differences)?;
                rows.push((secrets::uuid(), team_id, area, action, person_id, summary, differences));
            }
            let Author { id, name, via } = &self.author;
            sql!(
                "insert into events (organization_id, actor_id, actor_name, via, created_at,
                                     uuid, team_id, area, action, person_id, summary, differences)
                 select $1, $2, $3, $4, $now, value ->> 0, cast(value ->> 1 as bigint), value ->> 2,
                        value ->> 3, cast(value ->> 4 as bigint), value ->> 5, value ->> 6
                 from $5:rows",
                self.organization_id,
                id,
                name,
                via,
                Json(rows),
            )
            .run(&mut self.conn)
            .await?;
        }
        Ok(())
    }
}

impl Deref for Change {
    type Target = Conn;

    fn deref(&self) -> &Conn {
        &self.conn
    }
}

impl DerefMut for Change {
    fn deref_mut(&mut self) -> &mut Conn {
        &mut self.conn
    }
}
