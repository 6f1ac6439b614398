//! Assigning a team's limits to its members, replacing them and taking them away.

use serde::Deserialize;
use sqlx::FromRow;

use super::{Limit, queries};
use crate::{
    access::{Permitted, TeamAccess, need},
    audit::{Area, Change, Event},
    db::{Conn, Flag, Json, Page, Window, sql, words},
    error::{Error, Result},
    ids::{LimitId, TeamId, UserId},
};

const MAX_AT_ONCE: usize = 1_000;

words! {
    Holding {
        Holders = "yes" "Who hold it",
        Others = "no" "Who do not hold it",
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct HolderFilter {
    pub q: String,
    pub holding: Option<Holding>,
}

/// A member, seen from one limit.
#[derive(FromRow)]
pub struct Candidate {
    pub id: UserId,
    pub name: String,
    pub email: Option<String>,
    #[sqlx(try_from = "Flag")]
    pub holds: bool,
    /// Their other limits in this team.
    pub others: Option<String>,
}

const CANDIDATE: &str = "select u.id, u.name, u.email, cast(h.id is not null as integer) as holds,
    (select string_agg(l.name, ', ' order by l.name_key) from limit_holders o join limits l on l.id = o.limit_id
     where o.membership_id = m.id and l.id <> $2) as others";

fn members(team: TeamId, limit: LimitId) -> crate::db::Sql {
    sql!(
        "from memberships m join users u on u.id = m.user_id
         left join limit_holders h on h.limit_id = $2 and h.user_id = m.user_id
         where m.team_id = $1 and m.live_until > $now",
        team,
        limit
    )
}

pub async fn list(
    team: &Permitted<need::ViewLimits>,
    limit: LimitId,
    filter: &HolderFilter,
    window: Window,
) -> Result<Page<Candidate>> {
    // Those who may not see the members still see who holds the limit.
    let holding = if team.can(need::ViewTeam) || team.can(need::AssignLimits) {
        filter.holding
    } else {
        Some(Holding::Holders)
    };
    members(team.id, limit)
        .push(match holding {
            Some(Holding::Holders) => " and h.id is not null",
            Some(Holding::Others) => " and h.id is null",
            None => "",
        })
        .search("u.search", &filter.q)
        .page(&mut team.read().await?, CANDIDATE, "m.name_key, m.user_id", window)
        .await
}

words! {
    Move {
        Assign = "assign" "assigned to",
        Remove = "remove" "removed from",
        Replace = "replace" "replaced for",
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Reassignment {
    pub action: Option<Move>,
    pub user: Vec<UserId>,
    pub replacement: Option<LimitId>,
}

/// Changes all of the chosen members or none, and returns those for whom something changed.
pub async fn reassign(
    team: &Permitted<need::AssignLimits>,
    id: LimitId,
    mut input: Reassignment,
) -> Result<Vec<Candidate>> {
    let (mut change, team) = team.begin().await?;
    let limit = queries::find(&mut change, team.id, id).await?;
    input.user.sort();
    input.user.dedup();
    if !(1..=MAX_AT_ONCE).contains(&input.user.len()) {
        return Err(Error::field("user", "Tick at least one member, and at most 1,000."));
    }
    let chosen = members(team.id, id).after(CANDIDATE).with(" and m.user_id in ?:ids", Json(&input.user));
    let mut people: Vec<Candidate> = chosen.all(&mut change).await?;
    if people.len() != input.user.len() {
        return Err(Error::NotFound);
    }
    let action = input.action.ok_or_else(|| Error::field("action", "Choose what to do."))?;
    people.retain(|person| person.holds != (action == Move::Assign));
    match (action, input.replacement) {
        (Move::Assign, _) => swap(&mut change, &team, &people, None, Some(&limit)).await?,
        (Move::Remove, _) => swap(&mut change, &team, &people, Some(&limit), None).await?,
        (Move::Replace, replacement) => {
            let new = replacement_for(&mut change, &team, &limit, replacement).await?;
            swap(&mut change, &team, &people, Some(&limit), Some(&new)).await?;
        }
    }
    change.commit().await?;
    Ok(people)
}

/// Assigns a limit to one member, as part of a larger change.
pub async fn assign(change: &mut Change, team: &TeamAccess, id: LimitId, user: UserId) -> Result<()> {
    let limit = queries::find(change, team.id, id).await?;
    let person = members(team.id, id).after(CANDIDATE).with(" and m.user_id = ?", user).one(change).await?;
    swap(change, team, &[person], None, Some(&limit)).await
}

/// Takes a limit from all who hold it, as deleting it does.
pub(super) async fn move_all(
    change: &mut Change,
    team: &Permitted<need::DeleteLimits>,
    limit: &Limit,
    to: Option<LimitId>,
) -> Result<()> {
    let new = match to {
        Some(_) => Some(replacement_for(change, &*team.require::<need::AssignLimits>()?, limit, to).await?),
        None => None,
    };
    let people =
        members(team.id, limit.id).after(CANDIDATE).push(" and h.id is not null").all(change).await?;
    swap(change, team, &people, Some(limit), new.as_ref()).await
}

async fn replacement_for(
    conn: &mut Conn,
    team: &TeamAccess,
    old: &Limit,
    id: Option<LimitId>,
) -> Result<Limit> {
    let unfit = || {
        Error::field(
            "replacement",
            format!("Choose another of this team’s limits for {}.", old.terms.service_name),
        )
    };
    let new = queries::find(conn, team.id, id.ok_or_else(unfit)?).await?;
    (new.id != old.id && new.terms.service_id == old.terms.service_id).then_some(new).ok_or_else(unfit)
}

async fn swap(
    change: &mut Change,
    team: &TeamAccess,
    people: &[Candidate],
    old: Option<&Limit>,
    new: Option<&Limit>,
) -> Result<()> {
    let users = Json(people.iter().map(|person| person.id).collect::<Vec<_>>());
    if let Some(old) = old {
        sql!("delete from limit_holders where limit_id = $1 and user_id in $2:ids", old.id, users)
            .run(change)
            .await?;
    }
    if let Some(new) = new {
        sql!(
            "insert into limit_holders (limit_id, user_id, membership_id, assigned_at)
             select $1, user_id, id, $now from memberships where +team_id = $2 and user_id in $3:ids
             on conflict do nothing",
            new.id,
            team.id,
            users
        )
        .run(change)
        .await?;
    }
    let [before, after] = [old, new].map(|limit| limit.map_or("", |limit| &limit.terms.name));
    for Candidate { id, name, .. } in people {
        let (action, summary) = match (old, new) {
            (None, _) => ("assigned", format!("assigned the limit {after} to {name}")),
            (_, None) => ("unassigned", format!("took the limit {before} from {name}")),
            _ => ("replaced", format!("replaced a limit of {name}")),
        };
        change.record(
            Event::new(Area::Limit, action, summary)
                .team(team.id)
                .person(*id)
                .changed("Limit", before, after),
        );
    }
    Ok(())
}
