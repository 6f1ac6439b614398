//! The records that access is worked out from.

use sqlx::FromRow;

use super::PermissionSet;
use crate::{
    clock::{Instant, Zone},
    db::{Flag, Json, words},
    ids::{OrganizationId, RoleId, TeamId, TokenId, UserId},
    money::Currency,
};

/// Its columns are prefixed so that it can be read in one row with a user.
#[derive(Clone, Debug, FromRow)]
pub struct Organization {
    #[sqlx(rename = "organization_id")]
    pub id: OrganizationId,
    #[sqlx(rename = "organization_uuid")]
    pub uuid: String,
    #[sqlx(rename = "organization_name")]
    pub name: String,
    pub time_zone: Zone,
    pub currency: Currency,
}

words! {
    /// In rising order: nobody changes the account of someone who ranks higher.
    Rank {
        User = "user" "User",
        Superuser = "superuser" "Superuser",
        Operator = "operator" "Operator",
    }
}

words! {
    UserState {
        Active = "active" "Active",
        Suspended = "suspended" "Suspended",
        Archived = "archived" "Archived",
    }
}

#[derive(Clone, Debug, FromRow)]
pub struct User {
    pub id: UserId,
    pub name: String,
    pub email: Option<String>,
    #[sqlx(try_from = "Flag")]
    pub email_verified: bool,
    pub state: UserState,
    pub rank: Rank,
    pub credentials_version: i64,
    #[sqlx(flatten)]
    pub organization: Organization,
}

impl User {
    pub fn is_active(&self) -> bool {
        self.state == UserState::Active
    }

    pub fn is_operator(&self) -> bool {
        self.rank == Rank::Operator
    }

    pub fn is_superuser_of(&self, organization: OrganizationId) -> bool {
        self.is_operator() || self.rank == Rank::Superuser && self.organization.id == organization
    }

    /// The e-mail address, or nothing for someone who has none.
    pub fn address(&self) -> &str {
        self.email.as_deref().unwrap_or("")
    }
}

words! {
    /// What a service token may do. All of them together are less than a superuser.
    Scope {
        Check = "check" "Ask whether anyone may do a thing.",
        Spend = "spend" "Check, authorise, capture and refund anyone’s spending.",
        Provision = "provision" "Manage people and departments, but not superusers.",
        Manage = "manage" "Create teams and run them, but not the site team. Manage limits, but not budgets.",
    }
}

/// A service token, as the one who is calling.
#[derive(Clone, Debug, FromRow)]
pub struct Service {
    pub id: TokenId,
    pub name: String,
    pub scopes: Json<Vec<Scope>>,
    #[sqlx(flatten)]
    pub organization: Organization,
}

words! {
    TeamKind {
        Workgroup = "workgroup" "Workgroup",
        Project = "project" "Project",
        Department = "department" "Department",
        Site = "site" "Site team",
    }
}

words! {
    TeamState {
        Active = "active" "Active",
        OnHold = "on_hold" "On hold",
        Closed = "closed" "Closed",
    }
}

#[derive(Clone, Debug, FromRow)]
pub struct Team {
    pub id: TeamId,
    pub organization_id: OrganizationId,
    pub name: String,
    pub slug: String,
    pub kind: TeamKind,
    /// As of now: a team past its closing date reads as closed.
    pub state: TeamState,
    pub closes_at: Option<Instant>,
    pub seat_limit: Option<i64>,
    pub deleted_at: Option<Instant>,
}

impl Team {
    pub fn is_site(&self) -> bool {
        self.kind == TeamKind::Site
    }
}

words! {
    /// How someone came to be in a team.
    Way {
        Founded = "founded" "Named as first owner",
        Added = "added" "Added",
        Invited = "invited" "Invited",
        Imported = "imported" "Imported",
        Provisioned = "provisioned" "Provisioned",
        Requested = "requested" "Asked to join",
        Rule = "rule" "Joined by rule",
        Seat = "seat" "Through another team",
    }
}

words! {
    /// Why a membership stopped before any end date.
    LeftAs {
        Removed = "removed" "Removed",
        Left = "left" "Left",
        Suspended = "suspended" "Suspended",
        Unmatched = "unmatched" "No longer matched a rule",
    }
}

#[derive(Clone, Debug, FromRow)]
pub struct Role {
    pub id: RoleId,
    /// `None` for a role of the whole organisation.
    pub team_id: Option<TeamId>,
    pub name: String,
    pub description: String,
    #[sqlx(try_from = "Flag")]
    pub system: bool,
    /// Codes and `resource:*` patterns, separated by spaces.
    #[sqlx(rename = "permissions")]
    pub patterns: String,
    pub version: i64,
}

impl Role {
    pub const ROOT: &str = "ROOT";
    pub const ADMIN: &str = "ADMIN";
    pub const MEMBER: &str = "MEMBER";
    pub const VIEWER: &str = "VIEWER";

    pub fn permissions(&self) -> PermissionSet {
        PermissionSet::parse(&self.patterns)
    }

    /// Whether holding it makes someone a team's owner.
    pub fn is_root(&self) -> bool {
        self.system && self.name == Self::ROOT
    }

    /// What to call a role that may be absent, as it is for a bare seat in the site team.
    pub fn name_of(role: Option<&Self>) -> &str {
        role.map_or("No role", |role| &role.name)
    }
}
