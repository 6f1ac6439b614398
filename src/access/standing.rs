//! The one answer to “may they?”. Guards, templates, previews and explanations all read it.

use sqlx::FromRow;

use super::{LeftAs, PermissionSet, Principal, Team, TeamState, User, UserState};
use crate::{clock::Instant, ids::MembershipId};

/// What the database knows of one person in one team. All is `None` for a stranger to it.
#[derive(Debug, Default, FromRow)]
pub(super) struct Ties {
    membership_id: Option<MembershipId>,
    until: Option<Instant>,
    left_as: Option<LeftAs>,
    /// Each of these is a line for each role, with tabs between its permissions, its name and,
    /// for a group's, the group's title, the rule that let them in, and when that ends.
    own_role: Option<String>,
    team_roles: Option<String>,
    group_roles: Option<String>,
}

/// One road by which a role reaches a person.
#[derive(Clone, Debug)]
pub struct Grant {
    pub source: Source,
    pub role: String,
    pub permissions: PermissionSet,
    pub until: Option<Instant>,
}

#[derive(Clone, Debug)]
pub enum Source {
    Membership,
    /// A role of the team, which every member inherits.
    Team,
    Group {
        title: String,
        rule: Option<Principal>,
    },
}

/// Why a team gives someone nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bar {
    NotActive(UserState),
    TeamDeleted,
    TeamClosed,
    NeverJoined,
    Left(LeftAs),
    Ended(Instant),
    /// They have a seat in the site team, and no role.
    BareSeat,
}

/// One person's access to one team.
#[derive(Clone, Debug)]
pub struct Standing {
    /// All that they may do there.
    pub permissions: PermissionSet,
    /// What they hold through the team itself, leaving a superuser's rank aside.
    pub granted: PermissionSet,
    pub is_superuser: bool,
    /// Never empty when it is `Ok`.
    pub grants: Result<Vec<Grant>, Bar>,
}

impl Standing {
    pub(super) fn of(user: &User, team: &Team, ties: &Ties, now: Instant) -> Self {
        let grants = match (ties.membership_id, ties.left_as, ties.until) {
            _ if !user.is_active() => Err(Bar::NotActive(user.state)),
            _ if team.deleted_at.is_some() => Err(Bar::TeamDeleted),
            _ if team.state == TeamState::Closed => Err(Bar::TeamClosed),
            (None, ..) => Err(Bar::NeverJoined),
            (_, Some(how), _) => Err(Bar::Left(how)),
            (_, _, Some(end)) if end <= now => Err(Bar::Ended(end)),
            _ => Some(ties.grants(team)).filter(|grants| !grants.is_empty()).ok_or(Bar::BareSeat),
        };
        let present = user.is_active() && team.deleted_at.is_none();
        Self::new(team, grants, present && user.is_superuser_of(team.organization_id))
    }

    /// That of jobs and the command line.
    pub(super) fn system(team: &Team) -> Self {
        Self::new(team, Err(Bar::NeverJoined), true)
    }

    /// That of a service token with the scope `manage`: it holds every permission, but no rank.
    pub(super) fn manager(team: &Team) -> Self {
        Self { is_superuser: false, ..Self::system(team) }
    }

    fn new(team: &Team, grants: Result<Vec<Grant>, Bar>, is_superuser: bool) -> Self {
        let mut granted = PermissionSet::default();
        grants.iter().flatten().for_each(|grant| granted.add(&grant.permissions));
        let permissions =
            if is_superuser { team.counts(PermissionSet::everything()) } else { granted.clone() };
        Self { permissions, granted, is_superuser, grants }
    }

    /// Whether a live membership gives them any role. A bare seat in the site team does not.
    pub fn is_member(&self) -> bool {
        self.grants.is_ok()
    }

    /// What someone must hold to change or remove this person. A superuser weighs as much as an
    /// owner: more, and nobody in the team could ever tidy their membership away.
    pub fn weight(&self) -> PermissionSet {
        let mut weight = self.granted.clone();
        if self.is_superuser {
            weight.add(&PermissionSet::all_built_in());
        }
        weight
    }
}

impl Ties {
    pub fn exist(&self) -> bool {
        self.membership_id.is_some()
    }

    fn grants(&self, team: &Team) -> Vec<Grant> {
        let mut grants = Vec::new();
        for (lines, source) in [
            (&self.own_role, Some(Source::Membership)),
            (&self.team_roles, Some(Source::Team)),
            (&self.group_roles, None),
        ] {
            for line in lines.iter().flat_map(|lines| lines.lines()) {
                let mut fields = line.split('\t');
                let mut next = || fields.next().unwrap_or("");
                let (permissions, role) = (team.counts(PermissionSet::parse(next())), next().into());
                let source = source
                    .clone()
                    .unwrap_or_else(|| Source::Group { title: next().into(), rule: next().parse().ok() });
                let ends = [next().parse::<i64>().ok().map(Instant::from), self.until, team.closes_at];
                grants.push(Grant { source, role, permissions, until: ends.into_iter().flatten().min() });
            }
        }
        grants
    }
}

impl Team {
    /// The part of `set` that has any effect in this team.
    pub fn counts(&self, set: PermissionSet) -> PermissionSet {
        if self.is_site() { set } else { set.outside_site_team() }
    }
}
