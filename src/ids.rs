//! The key of each kind of row.

crate::db::ids!(
    AgentId,
    ChecklistId,
    ContractId,
    DeliveryId,
    DepartmentId,
    DocumentId,
    GroupId,
    InvitationId,
    JobId,
    LimitId,
    MembershipId,
    MessageId,
    OrderId,
    OrganizationId,
    PermissionId,
    RequestId,
    ReviewId,
    RoleId,
    RunId,
    ServiceId,
    SessionId,
    TaskId,
    TeamId,
    TokenId,
    UserId,
    WebhookId,
    ZoneId
);

/// The tables whose rows the APIs name by UUID.
macro_rules! keyed {
    ($($key:ident $table:literal,)+) => {
        $(impl crate::db::Keyed for $key {
            const TABLE: &str = $table;
        })+
    };
}

keyed! {
    ChecklistId "checklists",
    ContractId "contracts",
    DepartmentId "departments",
    DocumentId "documents",
    InvitationId "invitations",
    LimitId "limits",
    MessageId "messages",
    OrderId "orders",
    PermissionId "permissions",
    RequestId "requests",
    RoleId "roles",
    RunId "runs",
    TaskId "tasks",
    TeamId "teams",
    UserId "users",
    ZoneId "zones",
}
