//! Creating people and editing what is recorded about them.

use super::within_reach;
use crate::{
    access::{self, Role, Superuser, User, UserState, Way},
    accounts::{self, Details, NewUser},
    audit::{Area, Change, Event},
    db::{Conn, sql},
    departments::{self, Tree},
    error::{Error, Result},
    ids::{LimitId, UserId},
    limits::{self, Keeper, holders},
    members::door::{self, Entrant, Entry},
};

/// A team's limit goes to its members only, so each of `limits` also brings them into its team.
pub async fn create(organization: &Superuser, details: Details, limits: &[LimitId]) -> Result<User> {
    create_as(organization, details, limits, UserState::Active).await
}

pub async fn create_as(
    organization: &Superuser,
    details: Details,
    limits: &[LimitId],
    state: UserState,
) -> Result<User> {
    let details = details.check()?;
    let (mut change, organization) = organization.begin().await?;
    let tree = Tree::load(&mut change, organization.id).await?;
    must_fit(&mut change, &organization, &tree, &details, None).await?;
    let facts = details.facts(&tree.path(&details.department));
    let person = accounts::create(&mut change, NewUser::plain(details)).await?;
    change.record(
        Event::new(Area::Person, "created", format!("added {} to the organisation", person.name))
            .person(person.id)
            .differences(facts.created()),
    );
    give_limits(&mut change, &organization, person.id, limits).await?;
    if state != UserState::Active {
        super::move_to(&mut change, &organization, person.id, state).await?;
    }
    change.commit().await?;
    Ok(person)
}

async fn give_limits(
    change: &mut Change,
    organization: &Superuser,
    user: UserId,
    wanted: &[LimitId],
) -> Result<()> {
    if wanted.is_empty() {
        return Ok(());
    }
    let keeper = Keeper::of_organization(change, &organization.caller, (**organization).clone()).await?;
    let found = limits::offered(change, organization.id, Some(wanted)).await?;
    if wanted.iter().any(|id| found.iter().all(|limit| limit.id != *id)) {
        return Err(Error::field("limits", "Choose among this organisation’s limits."));
    }
    let teams: std::collections::BTreeSet<_> = found.iter().filter_map(|limit| limit.team_id).collect();
    for team in teams {
        let team = organization.in_team(change, team).await?;
        let viewer = access::queries::role_named(change, &team, Role::VIEWER).await?;
        door::admit(change, &team, Entry::Fresh(Way::Added), Entrant::new(user, viewer.as_ref())).await?;
    }
    holders::set(change, &keeper, user, wanted).await
}

/// `edit` is given what is saved, inside the change. A new address ends their sessions and links.
pub async fn update(
    organization: &Superuser,
    id: UserId,
    opened: Option<i64>,
    edit: impl FnOnce(Details) -> Details,
) -> Result<()> {
    let (mut change, organization) = organization.begin().await?;
    apply(&mut change, &organization, id, opened, edit).await?;
    change.commit().await
}

/// Their details and their state, in one change. Either may be so already.
pub async fn revise(
    organization: &Superuser,
    id: UserId,
    edit: impl FnOnce(Details) -> Details,
    state: Option<UserState>,
) -> Result<()> {
    amend(organization, id, edit, |_| state, None).await
}

/// [`revise`], where the state may depend on what it was, and `limits` becomes all that they hold.
pub async fn amend(
    organization: &Superuser,
    id: UserId,
    edit: impl FnOnce(Details) -> Details,
    state: impl FnOnce(UserState) -> Option<UserState>,
    limits: Option<Vec<LimitId>>,
) -> Result<()> {
    let (mut change, organization) = organization.begin().await?;
    let was = apply(&mut change, &organization, id, None, edit).await?;
    let state = state(was).filter(|state| *state != was);
    // A team's limits can be changed only while they are active, and so in it.
    if state == Some(UserState::Active) {
        super::move_to(&mut change, &organization, id, UserState::Active).await?;
    }
    if let Some(limits) = limits {
        let keeper =
            Keeper::of_organization(&mut change, &organization.caller, (*organization).clone()).await?;
        holders::set(&mut change, &keeper, id, &limits).await?;
    }
    if let Some(state) = state.filter(|state| *state != UserState::Active) {
        super::move_to(&mut change, &organization, id, state).await?;
    }
    change.commit().await
}

/// [`update`], as part of a larger change. Returns their state.
pub async fn apply(
    change: &mut Change,
    organization: &Superuser,
    id: UserId,
    opened: Option<i64>,
    edit: impl FnOnce(Details) -> Details,
) -> Result<UserState> {
    let state = within_reach(change, organization, id).await?.state;
    let saved = accounts::profile(change, id).await?;
    let details = edit(saved.details.clone()).check_known_somehow()?;
    let tree = Tree::load(change, organization.id).await?;
    must_fit(change, organization, &tree, &details, Some((id, &saved.details))).await?;
    let facts = |details: &Details| details.facts(&tree.path(&details.department));
    let differences = facts(&saved.details).edit(&facts(&details), saved.version, opened)?;
    if details.email.is_empty() && saved.has_password {
        return Err(Error::field("email", "They sign in with their address, so it cannot be empty."));
    }
    if !differences.is_empty() {
        accounts::update_all(change, &[(id, &details)]).await?;
        if details.email != saved.details.email {
            accounts::sign_out_everywhere(change, id).await?;
        }
        change.record(
            Event::new(Area::Person, "updated", format!("changed the details of {}", details.name))
                .person(id)
                .differences(differences),
        );
    }
    Ok(state)
}

pub fn no_such_department() -> Error {
    Error::field("department", departments::CHOOSE_ONE)
}

async fn must_fit(
    conn: &mut Conn,
    organization: &Superuser,
    tree: &Tree,
    details: &Details,
    saved: Option<(UserId, &Details)>,
) -> Result<()> {
    let moved =
        details.department.filter(|_| saved.is_none_or(|(_, saved)| saved.department != details.department));
    if moved.is_some_and(|id| !tree.get(id).is_ok_and(|department| department.archived_at.is_none())) {
        return Err(no_such_department());
    }
    // Colleagues may share a phone, but someone with no address is known by theirs.
    let others = sql!(
        "select 1 from users where phone = $1 and email is null and +organization_id = $2",
        details.phone,
        organization.id
    );
    if details.email.is_empty() && others.when(" and id <> ?", saved.map(|(id, _)| id)).exists(conn).await? {
        return Err(Error::field("phone", "Someone else is known by this number."));
    }
    Ok(())
}
