//! Who may do what: permissions, the one function that works them out, and the proofs that
//! operations demand. It depends on no feature.

mod caller;
mod guards;
mod model;
pub mod need;
mod permission;
mod principal;
mod proofs;
pub mod queries;
mod standing;

pub(crate) use self::queries::member_count;
pub use self::{
    caller::{Actor, Caller, Delegate},
    guards::{caller_in, organization_in, organization_named, resolve_team},
    model::{
        LeftAs, Organization, Rank, Role, Scope, Service, Team, TeamKind, TeamState, User, UserState, Way,
    },
    permission::{BUILT_IN, Catalog, PermissionSet},
    principal::Principal,
    proofs::{Operator, Permitted, Provisioner, SignedIn, Superuser, TeamAccess, TeamCreator},
    queries::TeamKey,
    standing::{Bar, Grant, Source, Standing},
};
