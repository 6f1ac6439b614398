//! Who is asking, and by which way in.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Organization, Scope, Service, User, queries};
use crate::{
    audit::{Author, Change, Event, Rehearsal, Via},
    db::Conn,
    error::{Error, Result},
    ids::{OrganizationId, TokenId, UserId},
    state::App,
};

#[derive(Clone)]
pub enum Actor {
    User(Arc<User>),
    Service(Arc<Service>),
    /// A job or a command, by the name that the audit log shows.
    System(&'static str),
}

#[derive(Clone)]
pub struct Caller {
    pub app: App,
    pub actor: Actor,
    via: Via,
    rehearsal: Option<Rehearsal>,
}

impl Caller {
    /// For someone whose session, token or link has been checked.
    pub fn of(app: &App, actor: Actor, via: Via) -> Self {
        Self { app: app.clone(), actor, via, rehearsal: None }
    }

    pub fn of_user(app: &App, user: Arc<User>, via: Via) -> Self {
        Self::of(app, Actor::User(user), via)
    }

    pub fn through(self, via: Via) -> Self {
        Self { via, ..self }
    }

    pub fn service(&self) -> Option<&Service> {
        match &self.actor {
            Actor::Service(service) => Some(service),
            _ => None,
        }
    }

    /// Their own. The system has none.
    pub fn organization(&self) -> Result<&Organization> {
        let own = self
            .user()
            .map(|user| &user.organization)
            .or(self.service().map(|service| &service.organization));
        own.ok_or(Error::SignedOut)
    }

    /// Only a service token can.
    pub fn must_have(&self, scope: Scope) -> Result<()> {
        if !self.service().is_some_and(|service| service.scopes.0.contains(&scope)) {
            return Err(Error::Forbidden(format!("You need the scope {scope}.")));
        }
        Ok(())
    }

    pub fn is_rehearsing(&self) -> bool {
        self.rehearsal.is_some()
    }

    pub fn system(app: &App, name: &'static str, via: Via) -> Self {
        Self::of(app, Actor::System(name), via)
    }

    pub fn user(&self) -> Option<&User> {
        match &self.actor {
            Actor::User(user) => Some(user),
            _ => None,
        }
    }

    pub fn user_id(&self) -> Option<UserId> {
        self.user().map(|user| user.id)
    }

    pub fn name(&self) -> &str {
        match &self.actor {
            Actor::User(user) => &user.name,
            Actor::Service(service) => &service.name,
            Actor::System(name) => name,
        }
    }

    /// The same caller, whose changes run in full and are then rolled back.
    pub fn rehearsal(&self) -> Self {
        Self { rehearsal: Some(Rehearsal::default()), ..self.clone() }
    }

    /// The events that a rehearsal would have recorded.
    pub fn rehearsed(&self) -> Vec<Event> {
        self.rehearsal.as_ref().map(Rehearsal::take).unwrap_or_default()
    }

    /// For a job to go on in this caller's name.
    pub fn delegate(&self) -> Delegate {
        Delegate { user: self.user_id(), service: self.service().map(|service| service.id), via: self.via }
    }

    /// Opens a change, and reads the caller afresh now that no other change can intervene.
    pub async fn begin(&self, organization: OrganizationId) -> Result<(Change, Self)> {
        let mut conn = self.app.write().await?;
        conn.lock("organizations", organization).await?;
        conn.now = self.app.clock.now();
        let mut caller = self.clone();
        if let Some(known) = self.user() {
            let user = queries::any_user(&mut conn, known.id).await?;
            if !user.is_active() || user.credentials_version != known.credentials_version {
                return Err(Error::SignedOut);
            }
            caller.actor = Actor::User(Arc::new(user));
        }
        if let Some(service) = self.service() {
            queries::service(&mut conn, service.id).await?.ok_or(Error::SignedOut)?;
        }
        Ok((caller.change(conn, organization), caller))
    }

    /// Makes a change of a transaction that already holds the organisation's lock, or made it.
    pub fn change(&self, conn: Conn, organization: OrganizationId) -> Change {
        let author = Author { id: self.user_id(), name: self.name().into(), via: self.via };
        Change::new(&self.app, conn, organization, author, self.rehearsal.clone())
    }
}

/// A caller, as stored with a job. Their rights are read afresh when it runs.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Delegate {
    user: Option<UserId>,
    service: Option<TokenId>,
    via: Via,
}

impl Delegate {
    /// Whoever issued something, as stored beside it. With neither, it was the system.
    pub fn of(user: Option<UserId>, service: Option<TokenId>) -> Self {
        Self { user, service, via: Via::Job }
    }

    pub async fn caller(&self, app: &App, conn: &mut Conn) -> Result<Caller> {
        Ok(match (self.user, self.service) {
            (Some(user), _) => Caller::of_user(app, Arc::new(queries::any_user(conn, user).await?), self.via),
            (_, Some(id)) => Caller::of(
                app,
                Actor::Service(Arc::new(queries::service(conn, id).await?.ok_or(Error::NotFound)?)),
                self.via,
            ),
            (None, None) => Caller::system(app, "Muster", self.via),
        })
    }
}
