//! The one answer to “may they?”. Guards, templates, previews and explanations all read it.

use sqlx::FromRow;

use super::{LeftAs, PermissionSet, Team, TeamState, User};
use crate::{clock::Instant, ids::MembershipId};

/// What the database knows of one person in one team. All is `None` for a stranger to it.
#[derive(Debug, Default, FromRow)]
pub(super) struct Ties {
    membership_id: Option<MembershipId>,
    ends_at: Option<Instant>,
    left_as: Option<LeftAs>,
    /// Each of these is a line for each role, with tabs between its fields.
    own_role: Option<String>,
    team_roles: Option<String>,
    group_roles: Option<String>,
}

/// One person's access to one team.
#[derive(Clone, Debug)]
pub struct Standing {
    /// All that they may do there.
    pub permissions: PermissionSet,
    /// What they hold through the team itself, leaving a superuser's rank aside.
    pub granted: PermissionSet,
    pub is_superuser: bool,
    /// Whether a live membership gives them any role. A bare seat in the site team does not.
    pub is_member: bool,
}

impl Standing {
    pub(super) fn of(user: &User, team: &Team, ties: &Ties, now: Instant) -> Self {
        let present = user.is_active() && team.deleted_at.is_none();
        let live = present
            && team.state != TeamState::Closed
            && ties.membership_id.is_some()
            && ties.left_as.is_none()
            && ties.ends_at.is_none_or(|end| now < end);
        let roles = [&ties.own_role, &ties.team_roles, &ties.group_roles];
        let (mut granted, mut is_member) = (PermissionSet::default(), false);
        for line in roles.into_iter().flatten().flat_map(|lines| lines.lines()).filter(|_| live) {
            granted.add(&PermissionSet::parse(line.split('\t').next().unwrap_or("")));
            is_member = true;
        }
        Self::new(team, granted, present && user.is_superuser_of(team.organization_id), is_member)
    }

    /// That of jobs and the command line.
    pub(super) fn system(team: &Team) -> Self {
        Self::new(team, PermissionSet::default(), true, false)
    }

    fn new(team: &Team, granted: PermissionSet, is_superuser: bool, is_member: bool) -> Self {
        let permissions = if is_superuser { PermissionSet::everything() } else { granted.clone() };
        Self { permissions: team.counts(permissions), granted: team.counts(granted), is_superuser, is_member }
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

impl Team {
    /// The part of `set` that has any effect in this team.
    pub fn counts(&self, set: PermissionSet) -> PermissionSet {
        if self.is_site() { set } else { set.outside_site_team() }
    }
}
