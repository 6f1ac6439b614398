//! An organisation's people, as its superusers manage them.

pub mod pages;
mod queries;

use serde::Deserialize;

pub use self::queries::Person;
use crate::{
    access::{self, Rank, Superuser, User, UserState},
    accounts,
    audit::{Area, Event},
    db::{Conn, Page, Window},
    error::{Error, Result},
    ids::UserId,
    members,
};

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct PeopleFilter {
    pub q: String,
    pub state: Option<UserState>,
}

pub async fn list(organization: &Superuser, filter: &PeopleFilter, window: Window) -> Result<Page<Person>> {
    queries::list(&mut organization.read().await?, organization.id, filter, window).await
}

/// Ends their sessions and all their access at once, and frees their seats.
pub async fn suspend(organization: &Superuser, id: UserId) -> Result<User> {
    let (mut change, organization) = organization.begin().await?;
    let person = within_reach(&mut change, &organization, id).await?;
    if !person.is_active() {
        return Err(Error::rule("moved_on", format!("{} is already {}.", person.name, person.state)));
    }
    must_keep_their_rank_filled(&mut change, &person).await?;
    queries::set_state(&mut change, id, UserState::Suspended).await?;
    accounts::sign_out_everywhere(&mut change, id).await?;
    members::suspend_all(&mut change, &person).await?;
    let event = Event::new(Area::Person, "suspended", format!("suspended {}", person.name));
    change.record(event.person(id).changed("State", person.state.label(), UserState::Suspended.label()));
    change.commit().await?;
    Ok(person)
}

/// Also returns the names of their teams that no longer have a seat for them.
pub async fn restore(organization: &Superuser, id: UserId) -> Result<(User, Vec<String>)> {
    let (mut change, organization) = organization.begin().await?;
    let person = within_reach(&mut change, &organization, id).await?;
    if person.is_active() {
        return Err(Error::rule("moved_on", format!("{} is already active.", person.name)));
    }
    queries::set_state(&mut change, id, UserState::Active).await?;
    let event = Event::new(Area::Person, "restored", format!("restored {}", person.name));
    change.record(event.person(id).changed("State", person.state.label(), UserState::Active.label()));
    let left_out = members::resume_all(&mut change, &organization, &person).await?;
    change.commit().await?;
    Ok((person, left_out))
}

/// Appoints a superuser or an operator, or makes one an ordinary user again.
pub async fn set_rank(organization: &Superuser, id: UserId, rank: Rank) -> Result<User> {
    let (mut change, organization) = organization.begin().await?;
    let person = within_reach(&mut change, &organization, id).await?;
    if rank > organization.rank() {
        return Err(Error::Forbidden("Only an operator can appoint an operator.".into()));
    }
    if rank != person.rank {
        if rank < person.rank && person.is_active() {
            must_keep_their_rank_filled(&mut change, &person).await?;
        }
        queries::set_rank(&mut change, id, rank).await?;
        let event = Event::new(Area::Person, "rank_changed", format!("changed the rank of {}", person.name));
        change.record(event.person(id).changed("Rank", person.rank.label(), rank.label()));
    }
    change.commit().await?;
    Ok(person)
}

async fn within_reach(conn: &mut Conn, organization: &Superuser, id: UserId) -> Result<User> {
    let person = access::queries::user(conn, organization.id, id).await?;
    organization.must_reach(&person)?;
    Ok(person)
}

/// An organisation keeps an active superuser, and the installation an active operator.
async fn must_keep_their_rank_filled(conn: &mut Conn, person: &User) -> Result<()> {
    if person.is_operator() && !queries::has_another_operator(conn, person.id).await? {
        let message =
            format!("Muster needs an operator, and {} is the only one. Appoint another first.", person.name);
        return Err(Error::rule("last_operator", message));
    }
    if person.rank > Rank::User && !queries::has_another_superuser(conn, person).await? {
        let (organization, name) = (&person.organization.name, &person.name);
        let message =
            format!("{organization} needs a superuser, and {name} is its only one. Appoint another first.");
        return Err(Error::rule("last_superuser", message));
    }
    Ok(())
}
