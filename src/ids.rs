//! The key of each kind of row.

crate::db::ids!(
    ChecklistId,
    DepartmentId,
    GroupId,
    InvitationId,
    JobId,
    LimitId,
    MembershipId,
    OrganizationId,
    PermissionId,
    RequestId,
    RoleId,
    RunId,
    ServiceId,
    SessionId,
    TaskId,
    TeamId,
    UserId
);
