//! Seeded random sequences of operations, held against a simple model of who may do what.
//!
//! There are two teams, each with an owner who takes no part and one group. The first team's group
//! is kept in step, and the second's fills by "join all".

use std::collections::{BTreeMap, BTreeSet};

use proptest::{
    prelude::*,
    strategy::ValueTree,
    test_runner::{Config, RngSeed, TestRunner},
};

use crate::support::{DAY, PASSWORD, Page, Person, Team, TestApp, day};

pub struct Dice(TestRunner);

impl Dice {
    pub fn seeded(seed: u64) -> Self {
        Self(TestRunner::new(Config { rng_seed: RngSeed::Fixed(seed), ..Config::default() }))
    }

    pub fn below(&mut self, sides: usize) -> usize {
        (0..sides).new_tree(&mut self.0).unwrap().current()
    }
}

const PEOPLE: usize = 5;
const READ: &str = "checklist:view contract:view email_agent:view limit:view role:view team:view";
/// Each is also given [`READ`]. No one of them holds all that another does, but for the first.
const ROLES: [(&str, &str); 4] = [
    ("VIEWER", ""),
    ("Lead", "team:edit team:manage_members role:manage"),
    ("Chief", "team:edit team:manage_members role:manage audit:view data:view"),
    ("Analyst", "data:view data:create"),
];
/// Of each team's group.
const GROUP_ROLES: [usize; 2] = [1, 3];

type Permissions = BTreeSet<&'static str>;

fn of_role(role: usize) -> Permissions {
    READ.split(' ').chain(ROLES[role].1.split_whitespace()).collect()
}

#[derive(Clone, Copy, Debug)]
enum Op {
    Add { role: usize, last_day_today: bool },
    ChangeRole(usize),
    Remove,
    AddToGroup,
    RemoveFromGroup,
    Allow(usize),
    ToggleDeny,
    Inherit(usize),
    JoinAll,
    Import(usize),
    // Only the operator does the rest.
    Move(usize),
    ToggleSuspended,
    SeatLimit(usize),
    State(&'static str),
    NextDay,
}

#[derive(Clone, Debug)]
struct Member {
    role: usize,
    by_rule: bool,
    ends_today: bool,
    /// Whether they are in the group, and if so whether by rule.
    group: Option<bool>,
}

#[derive(Clone, Debug, Default)]
struct ModelTeam {
    state: &'static str,
    limit: Option<usize>,
    inherited: BTreeSet<usize>,
    members: BTreeMap<usize, Member>,
    paused: BTreeMap<usize, Member>,
    removed: BTreeSet<usize>,
    ungrouped: BTreeSet<usize>,
    /// Departments: 1 is below 0, and 2 stands apart.
    allow: BTreeSet<usize>,
    deny: BTreeSet<usize>,
}

impl ModelTeam {
    fn has_room(&self) -> bool {
        self.limit.is_none_or(|limit| self.members.len() + 1 < limit)
    }

    fn admit(&mut self, who: usize, role: usize, by_rule: bool, ends_today: bool) -> Option<&mut Member> {
        (self.state == "active" && self.has_room() && !self.members.contains_key(&who)).then_some(())?;
        self.removed.remove(&who);
        Some(self.members.entry(who).or_insert(Member { role, by_rule, ends_today, group: None }))
    }
}

#[derive(Clone, Debug, Default)]
struct Model {
    teams: [ModelTeam; 2],
    suspended: BTreeSet<usize>,
    departments: [usize; PEOPLE],
}

impl Model {
    fn permissions(&self, team: usize, who: usize) -> Permissions {
        let member = self.teams[team].members.get(&who).filter(|_| self.teams[team].state != "closed");
        let roles = |member: &Member| {
            [Some(member.role), member.group.map(|_| GROUP_ROLES[team])].into_iter().flatten()
        };
        member
            .into_iter()
            .flat_map(|member| roles(member).chain(self.teams[team].inherited.clone()))
            .flat_map(of_role)
            .collect()
    }

    fn matches(&self, team: usize, who: usize) -> bool {
        let (team, department) = (&self.teams[team], self.departments[who]);
        (team.allow.contains(&department) || department == 1 && team.allow.contains(&0))
            && !team.deny.contains(&who)
    }

    fn join_by_rule(&mut self, team: usize, who: usize) {
        let wanted = self.matches(team, who) && !self.suspended.contains(&who);
        let team = &mut self.teams[team];
        if wanted && !team.removed.contains(&who) && !team.ungrouped.contains(&who) {
            team.admit(who, 0, true, false);
            team.members.entry(who).and_modify(|member| member.group = member.group.or(Some(true)));
        }
    }

    fn keep_in_step(&mut self, people: &[usize]) {
        if self.teams[0].state == "closed" {
            return;
        }
        for who in people {
            let (matches, members) = (self.matches(0, *who), &mut self.teams[0].members);
            members
                .entry(*who)
                .and_modify(|member| member.group = member.group.filter(|by_rule| matches || !by_rule));
            members.retain(|other, member| other != who || !member.by_rule || member.group == Some(true));
        }
        people.iter().for_each(|who| self.join_by_rule(0, *who));
    }

    /// `None` if it must be refused. `actor` is `None` for the operator.
    fn after(&self, actor: Option<usize>, t: usize, who: usize, op: Op) -> Option<Self> {
        let held = actor.map(|actor| self.permissions(t, actor));
        let covers =
            |wanted: &Permissions| held.as_ref().is_none_or(|held| wanted.is_subset(held)).then_some(());
        covers(&of_role(1))?;
        let (mut next, active) = (self.clone(), !self.suspended.contains(&who));
        let (team, own) = (&mut next.teams[t], actor == Some(who));
        // What a member of a closed team holds there is nothing, and only the operator acts in one.
        let outweighs = || covers(&self.permissions(t, who));
        match op {
            Op::Add { role, last_day_today } => {
                covers(&of_role(role)).filter(|()| active)?;
                team.admit(who, role, false, last_day_today)?;
            }
            Op::Import(role) => {
                let added = covers(&of_role(role))
                    .filter(|()| active)
                    .and_then(|()| team.admit(who, role, false, false));
                added?;
            }
            Op::ChangeRole(role) => {
                team.members
                    .get_mut(&who)
                    .filter(|_| outweighs().and(covers(&of_role(role))).is_some())?
                    .role = role
            }
            Op::Remove => {
                outweighs().and(team.members.remove(&who))?;
                team.removed.insert(who);
            }
            Op::Inherit(role) => {
                covers(&of_role(role))?;
                if !team.inherited.remove(&role) {
                    team.inherited.insert(role);
                }
            }
            Op::AddToGroup | Op::RemoveFromGroup | Op::Allow(_) | Op::ToggleDeny | Op::JoinAll
                if covers(&of_role(GROUP_ROLES[t])).is_none() =>
            {
                return None;
            }
            Op::AddToGroup => {
                active.then_some(())?;
                team.admit(who, 0, false, false);
                let member = team.members.get_mut(&who)?;
                (member.group, member.by_rule) = (Some(false), member.by_rule && own);
                team.ungrouped.remove(&who);
            }
            Op::RemoveFromGroup => {
                let member = team.members.get_mut(&who).filter(|_| outweighs().is_some())?;
                member.by_rule &= !member.group.take()? || own;
                team.ungrouped.insert(who);
                // The group that is not kept in step upholds nobody who is out of it, either.
                team.members
                    .retain(|other, member| *other != who || !member.by_rule || team.state == "closed");
            }
            Op::Allow(department) => drop(team.allow.insert(department)),
            Op::ToggleDeny if team.deny.remove(&who) => {}
            Op::ToggleDeny => drop(active.then(|| team.deny.insert(who))?),
            Op::JoinAll => {
                (team.state == "active").then_some(())?;
                (0..PEOPLE).for_each(|who| next.join_by_rule(t, who));
            }
            Op::Move(department) => next.departments[who] = department,
            Op::ToggleSuspended => next.toggle_suspended(who),
            Op::SeatLimit(limit) => team.limit = (limit > 0).then_some(limit),
            Op::State(state) => team.state = state,
            Op::NextDay => {
                for team in &mut next.teams {
                    let ended = team
                        .members
                        .extract_if(.., |_, member| member.ends_today)
                        .chain(team.paused.extract_if(.., |_, member| member.ends_today));
                    team.removed.extend(ended.map(|(who, _)| who));
                }
            }
        }
        // Whoever was acted on is settled first, and the hourly job then settles everyone.
        if matches!(
            op,
            Op::Add { .. }
                | Op::Import(_)
                | Op::AddToGroup
                | Op::RemoveFromGroup
                | Op::Remove
                | Op::Move(_)
                | Op::ToggleSuspended
        ) {
            next.keep_in_step(&[who]);
        }
        next.keep_in_step(&Vec::from_iter(0..PEOPLE));
        let lapsed = |member: &Member| member.by_rule && member.group != Some(true);
        let second = &mut next.teams[1];
        second.members.retain(|_, member| second.state == "closed" || !lapsed(member));
        Some(next)
    }

    fn toggle_suspended(&mut self, who: usize) {
        let restoring = self.suspended.remove(&who) || !self.suspended.insert(who);
        for team in &mut self.teams {
            team.paused.extend(team.members.remove_entry(&who));
            match restoring.then(|| team.paused.remove_entry(&who)).flatten() {
                Some(back) if team.has_room() => team.members.extend([back]),
                Some(_) => drop(team.removed.insert(who)),
                None => {}
            }
        }
    }
}

struct World {
    app: TestApp,
    teams: Vec<(Team, String)>,
    people: Vec<Person>,
    departments: [i64; 3],
    today: i64,
}

impl World {
    async fn new() -> Self {
        let app = TestApp::start().await;
        // Just after tomorrow's midnight, so that no day ends by itself during the test.
        let into_day = jiff::Timestamp::now().as_second().rem_euclid(86_400).unsigned_abs();
        app.harness.advance_clock(DAY - std::time::Duration::from_secs(into_day) + DAY / 24);
        let top = app.department("D0", None).await;
        let departments = [top, app.department("D1", Some(top)).await, app.department("D2", None).await];
        let mut teams = Vec::new();
        for (index, name) in ["Kept", "Joined"].into_iter().enumerate() {
            let team = app.team_made_at("/teams/new", name).await;
            for (role, codes) in &ROLES[1..] {
                app.role(&team, role, &format!("{READ} {codes}")).await;
            }
            let settings = [
                ("role", ROLES[GROUP_ROLES[index]].0),
                ("in_step", if index == 0 { "true" } else { "false" }),
            ];
            teams.push((team.clone(), app.group(&team, "Crew", &settings).await));
        }
        let mut people = Vec::new();
        for index in 0..PEOPLE {
            people.push(app.colleague(&format!("P{index}"), Some(top)).await);
        }
        Self { app, teams, people, departments, today: 1 }
    }

    /// Whether it was done.
    async fn perform(&mut self, model: &Model, actor: Option<usize>, t: usize, who: usize, op: Op) -> bool {
        let (app, (team, group), person) = (&self.app, &self.teams[t], &self.people[who]);
        let (by, id) =
            (actor.map_or(&app.operator, |actor| &self.people[actor]).not_following(), person.id.to_string());
        let page = match op {
            Op::Add { role, last_day_today } => {
                let until = if last_day_today { day(self.today) } else { String::new() };
                by.post(
                    &team.url("members/add"),
                    &[("person", &person.email), ("role", ROLES[role].0), ("until", &until)],
                )
                .await
            }
            Op::ChangeRole(role) => by.change_role(team, person, ROLES[role].0).await,
            Op::Remove => by.remove(team, person).await,
            Op::AddToGroup => by.post(&format!("{group}/members"), &[("person", &person.email)]).await,
            Op::RemoveFromGroup => by.post(&format!("{group}/members/remove"), &[("user", &id)]).await,
            Op::Allow(department) => {
                by.post(&format!("{group}/entries"), &[("allow", &format!("D{department}"))]).await
            }
            Op::ToggleDeny if model.teams[t].deny.contains(&who) => {
                by.post(
                    &format!("{group}/entries/remove"),
                    &[("list", "deny"), ("entry", &format!("users.{id}"))],
                )
                .await
            }
            Op::ToggleDeny => by.post(&format!("{group}/entries"), &[("deny", &person.email)]).await,
            Op::Inherit(role) => {
                let id = format!(
                    "select id from roles where name = '{}' and coalesce(team_id, {1}) = {1}",
                    ROLES[role].0, team.id
                );
                let on = (!model.teams[t].inherited.contains(&role)).to_string();
                by.post(
                    &team.url(&format!("roles/{}/inherit", app.db.number(&id).await)),
                    &[("inherited", &on)],
                )
                .await
            }
            Op::JoinAll => return self.bulk(actor, by.get(&format!("{group}/join-all")).await, true).await,
            Op::Import(role) => {
                let uploaded = by
                    .upload(
                        &team.url("members/import"),
                        format!("email,role\n{},{}", person.email, ROLES[role].0).as_bytes(),
                    )
                    .await;
                return uploaded.header("location").contains("import")
                    && self.bulk(actor, by.get(&uploaded.header("location")).await, false).await;
            }
            Op::Move(department) => {
                app.move_person(person, Some(self.departments[department])).await;
                return true;
            }
            Op::ToggleSuspended if model.suspended.contains(&who) => {
                by.act_on(person, "restore").await;
                person.sign_in(&person.email, PASSWORD).await
            }
            Op::ToggleSuspended => by.act_on(person, "suspend").await,
            Op::SeatLimit(limit) => {
                by.post(&team.url("limits/seats"), &[("seat_limit", &limit.to_string().replace('0', ""))])
                    .await
            }
            Op::State(state) => by.post(&team.url("settings/state"), &[("state", state)]).await,
            Op::NextDay => {
                self.today += 1;
                app.harness.advance_clock(DAY);
                return true;
            }
        };
        assert!(page.status < 500, "{}", page.body);
        page.status < 400 && !page.header("location").starts_with("/login")
    }

    /// Applying must do just what the preview said.
    async fn bulk(&self, actor: Option<usize>, preview: Page, may_be_empty: bool) -> bool {
        if preview.status != 200 || !preview.has("header form") {
            return preview.status == 200 && may_be_empty;
        }
        let by = actor.map_or(&self.app.operator, |actor| &self.people[actor]);
        assert_eq!(
            self.app.apply(by, &preview).await.texts("#results tbody tr"),
            preview.texts("#results tbody tr")
        );
        true
    }

    /// By team and person, from the report that the guards' own function makes.
    async fn permissions(&self) -> BTreeMap<(usize, usize), BTreeSet<String>> {
        let rows = crate::exports::rows(&self.app.operator.get("/org/people/export-access").await);
        let entry = |row: Vec<String>| {
            let key = (usize::from(row[2] == "Joined"), row[0].strip_prefix('P')?.parse().ok()?);
            Some((key, row[3].split(' ').map(String::from).collect()))
        };
        rows.into_iter().filter_map(entry).collect()
    }
}

fn any_op() -> impl Strategy<Value = Op> {
    prop_oneof![
        6 => (0..4_usize, prop::bool::weighted(0.2)).prop_map(|(role, last_day_today)| Op::Add { role, last_day_today }),
        4 => (0..4_usize).prop_map(Op::ChangeRole),
        2 => Just(Op::Remove),
        2 => Just(Op::AddToGroup),
        2 => Just(Op::RemoveFromGroup),
        2 => (0..3_usize).prop_map(Op::Allow),
        2 => Just(Op::ToggleDeny),
        1 => (0..4_usize).prop_map(Op::Inherit),
        3 => Just(Op::JoinAll),
        2 => (0..4_usize).prop_map(Op::Import),
        3 => (0..3_usize).prop_map(Op::Move),
        2 => Just(Op::ToggleSuspended),
        2 => (0..6_usize).prop_map(Op::SeatLimit),
        2 => prop::sample::select(&["active", "active", "active", "on_hold", "closed"][..]).prop_map(Op::State),
        1 => Just(Op::NextDay),
    ]
}

#[tokio::test]
async fn random_operations_agree_with_a_simple_model() {
    let (mut done_by_members, mut refused) = (0, 0);
    for seed in 0..4 {
        let (mut world, mut model, mut dice) = (World::new().await, Model::default(), Dice::seeded(seed));
        model.teams.iter_mut().for_each(|team| team.state = "active");
        for step in 0..120 {
            let (op, t, who) =
                (any_op().new_tree(&mut dice.0).unwrap().current(), dice.below(2), dice.below(PEOPLE));
            let for_anyone = !matches!(
                op,
                Op::Move(_) | Op::ToggleSuspended | Op::SeatLimit(_) | Op::State(_) | Op::NextDay
            );
            // Mostly someone who can manage members, as anyone else is refused at the first guard.
            let managers = (0..PEOPLE).filter(|actor| model.permissions(t, *actor).contains("team:edit"));
            let actors: Vec<_> = managers
                .flat_map(|actor| [Some(actor); 3])
                .chain([None, None, None, Some(dice.below(PEOPLE))])
                .collect();
            let actor = actors[dice.below(actors.len())].filter(|_| for_anyone);
            let what = format!("seed {seed}, step {step}: {actor:?} does {op:?} to {who} in {t}\n{model:?}");
            let before = world.permissions().await;

            let done = world.perform(&model, actor, t, who, op).await;

            let gains =
                world.permissions().await.into_iter().filter(|((team, _), _)| *team == t && actor.is_some());
            for (key, now) in gains {
                let had = [before.get(&key), actor.and_then(|actor| before.get(&(t, actor)))];
                assert!(
                    now.iter().all(|code| had.iter().flatten().any(|had| had.contains(code))),
                    "{key:?} gained too much: {what}"
                );
            }
            world.app.db.run("update jobs set run_at = 0").await;
            world.app.harness.run_due_jobs().await.unwrap();
            let next = model.after(actor, t, who, op);
            assert_eq!(done, next.is_some(), "{what}");
            (done_by_members, refused) =
                (done_by_members + usize::from(done && actor.is_some()), refused + usize::from(!done));
            let (earlier, now) = (std::mem::take(&mut model), world.permissions().await);
            model = next.unwrap_or(earlier.clone());

            for (team, who) in (0..2).flat_map(|team| (0..PEOPLE).map(move |who| (team, who))) {
                let expected: BTreeSet<_> =
                    model.permissions(team, who).into_iter().map(String::from).collect();
                assert_eq!(
                    now.get(&(team, who)).cloned().unwrap_or_default(),
                    expected,
                    "{who} in {team} after {what}"
                );
            }
            for (index, team) in model.teams.iter().enumerate() {
                let seated = now.keys().filter(|(team, _)| *team == index).count();
                let grew = seated > earlier.teams[index].members.len();
                assert!(!grew || team.limit.is_none_or(|limit| seated < limit), "overfilled: {what}");
            }
        }
        world.app.db.verify();
    }
    assert!(
        done_by_members > 20 && refused > 20,
        "the sequences test too little: {done_by_members}, {refused}"
    );
}
