//! The key of each kind of row.

crate::db::ids!(
    ChecklistId,
    InvitationId,
    JobId,
    LimitId,
    MembershipId,
    OrganizationId,
    RoleId,
    RunId,
    ServiceId,
    SessionId,
    TeamId,
    UserId
);
