//! Keeping groups in step: carrying out what the [rules](super::rules) say.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use serde::{Deserialize, Serialize};

use super::{
    facts::{self, Facts},
    membership::{self, Joiner},
    queries,
    rules::{Steps, Subject},
};
use crate::{
    access::{Superuser, TeamAccess},
    audit::{Change, Unsettled},
    clock::HOUR,
    db::sql,
    error::{Error, Result},
    ids::{GroupId, OrganizationId, TeamId, UserId},
    jobs::{self, Job},
    members,
    state::App,
    tasks::CHUNK,
};

/// The name under which the audit log shows what rules do by themselves.
pub(super) const ACTOR: &str = "Automatic joining";
/// Up to this many people are settled inside the change that unsettled them. A job does the rest.
const AT_ONCE: usize = 2 * CHUNK;

/// One of the [hooks](crate::audit::Hooks).
pub async fn before_commit(change: &mut Change, unsettled: Unsettled) -> Result<()> {
    let (organization, Unsettled { mut people, everyone, .. }) = (change.organization_id, unsettled);
    if !everyone && people.is_empty() || !facts::any_rules(change, organization).await? {
        return Ok(());
    }
    let mut too_many = people.len() > AT_ONCE;
    if everyone {
        let first =
            sql!("select id from users where organization_id = $1 and state = 'active'", organization);
        let first: Vec<UserId> = first.with(" limit ?", AT_ONCE as i64 + 1).column(change).await?;
        too_many |= first.len() > AT_ONCE;
        people.extend(first.into_iter().filter(|_| !too_many));
    }
    if too_many {
        change.queue(&Sweep { organization, after: 0 }).await?;
    }
    let facts = Facts::load(change, organization).await?;
    let people = facts.people(change, &people.into_iter().take(AT_ONCE).collect::<Vec<_>>()).await?;
    settle(change, &facts, people).await
}

/// Works in rounds: a group that hangs on another is entered only once that one has found a seat.
async fn settle(change: &mut Change, facts: &Facts, mut people: Vec<Subject>) -> Result<()> {
    let mut barred: BTreeMap<UserId, BTreeSet<GroupId>> = BTreeMap::new();
    let mut teams = Teams { system: None, known: BTreeMap::new() };
    // Each round enters or bars a group for everyone who is in the next one.
    for _ in 0..2 * facts.book.groups.len() + 2 {
        let mut again = BTreeSet::new();
        let mut entering: BTreeMap<GroupId, Vec<Joiner<'_>>> = BTreeMap::new();
        for person in &people {
            let steps =
                facts.book.steps(person, barred.get(&person.id).unwrap_or(&BTreeSet::new()), change.now);
            leave(change, facts, &mut teams, person, &steps).await?;
            again.extend((steps.more || !steps.leave_teams.is_empty()).then_some(person.id));
            for (group, row) in steps.enter {
                entering.entry(group).or_default().push(Joiner { person, row });
            }
        }
        let mut new_to = BTreeSet::new();
        for (group, joiners) in entering {
            let (group, now) = (&facts.book.groups[&group], change.now);
            // The door opens once for a person. Their other groups in that team wait a round.
            let (joiners, waiting): (Vec<_>, Vec<_>) = joiners.into_iter().partition(|joiner| {
                joiner.person.is_in(group.team, now) || new_to.insert((joiner.person.id, group.team))
            });
            again.extend(waiting.iter().map(|joiner| joiner.person.id));
            // A new membership brings a licence and its team's closing date, which other rules may hang on.
            let newcomers = joiners
                .iter()
                .filter(|joiner| facts.book.names_teams() && !joiner.person.is_in(group.team, now));
            again.extend(newcomers.map(|joiner| joiner.person.id));
            let team = teams.get(change, group.team).await?;
            for (joiner, outcome) in
                joiners.iter().zip(membership::enter(change, team, facts, group, &joiners).await?)
            {
                if let Err(Error::Rule { .. }) = outcome {
                    barred.entry(joiner.person.id).or_default().insert(group.id);
                    again.insert(joiner.person.id);
                }
            }
        }
        if again.is_empty() {
            break;
        }
        people = facts.people(change, &Vec::from_iter(again)).await?;
    }
    Ok(())
}

async fn leave(
    change: &mut Change,
    facts: &Facts,
    teams: &mut Teams,
    person: &Subject,
    steps: &Steps,
) -> Result<()> {
    for group in steps.leave.iter().map(|id| &facts.book.groups[id]) {
        queries::delete_members(change, group.id, group.team, &[person.id]).await?;
        let summary = format!(
            "took {} out of the group {}, as its rules no longer match them",
            person.name, group.title
        );
        change.record(super::event("member_removed", summary, group.team).person(person.id));
    }
    for team in &steps.leave_teams {
        let team = teams.get(change, *team).await?;
        members::end_unmatched(change, team, person.id).await?;
    }
    for (team, until) in &steps.ends {
        queries::set_rule_ends(change, *team, &[(person.id, until.unless_never())]).await?;
    }
    if steps.keep_seat {
        sql!(
            "update memberships set way = 'seat' where team_id = $1 and user_id = $2",
            facts.book.site,
            person.id
        )
        .run(change)
        .await?;
    }
    Ok(())
}

/// The system's access to each team that is needed, read once.
struct Teams {
    system: Option<Superuser>,
    known: BTreeMap<TeamId, TeamAccess>,
}

impl Teams {
    async fn get(&mut self, change: &mut Change, id: TeamId) -> Result<&TeamAccess> {
        if !self.known.contains_key(&id) {
            let (app, organization) = (change.app.clone(), change.organization_id);
            let system = match self.system.take() {
                Some(system) => system,
                None => Superuser::system(change, &app, ACTOR, organization).await?,
            };
            self.known.insert(id, system.in_team(change, id).await?);
            self.system = Some(system);
        }
        Ok(&self.known[&id])
    }
}

/// Settles one chunk of an organisation's people, and queues the next.
#[derive(Serialize, Deserialize)]
pub struct Sweep {
    organization: OrganizationId,
    after: i64,
}

impl Job for Sweep {
    const KIND: &str = "settle_groups";

    async fn run(self, app: App) -> Result<()> {
        let system = Superuser::system(&mut app.read().await?, &app, ACTOR, self.organization).await?;
        let (mut change, _) = system.begin().await?;
        let facts = Facts::load(&mut change, self.organization).await?;
        let people = facts.people_after(&mut change, self.after).await?;
        if let Some(last) = people.last().filter(|_| people.len() == CHUNK) {
            change.queue(&Self { after: last.id.into(), ..self }).await?;
        }
        settle(&mut change, &facts, people).await?;
        change.unsettled = Unsettled::default();
        change.commit().await
    }
}

/// Lets in those who were waiting for a seat to come free, or for a denial to run out.
/// Nothing that ends waits for this.
#[derive(Serialize, Deserialize)]
pub struct SweepAll;

impl Job for SweepAll {
    const KIND: &str = "settle_all_groups";
    const EVERY: Option<Duration> = Some(HOUR);

    async fn run(self, app: App) -> Result<()> {
        let mut conn = app.write().await?;
        let organizations = sql!(
            "select distinct t.organization_id from team_groups g join teams t on t.id = g.team_id where g.in_step = 1"
        );
        for organization in organizations.column(&mut conn).await? {
            jobs::queue(&app, &mut conn, &Sweep { organization, after: 0 }).await?;
        }
        conn.commit().await
    }
}
