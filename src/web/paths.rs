//! Every URL, written once: a constant for the router and a function for links.

use std::fmt::{self, Display};

use crate::access::{Caller, Organization, SignedIn, Superuser, TeamAccess, TeamCreator};

macro_rules! paths {
    ($($pattern:ident $link:ident($($part:ident),*) = $path:literal;)+) => {$(
        pub const $pattern: &str = $path;

        pub fn $link($($part: impl Display),*) -> String {
            format!($path, $($part = $part),*)
        }
    )+};
}

/// An organisation's pages. Their links name it when an operator is away from their own.
macro_rules! organization_paths {
    ($($pattern:ident $link:ident($($part:ident),*) = $path:literal;)+) => {$(
        pub const $pattern: &str = $path;

        pub fn $link(place: &impl InOrganization, $($part: impl Display),*) -> String {
            format!(concat!($path, "{scope}"), $($part = $part,)* scope = place.scope())
        }
    )+};
}

/// Pages of limits, which both a team and the organisation have. A pattern is one for each.
macro_rules! limit_paths {
    ($($pattern:ident $link:ident($($part:ident),*) = $tail:literal;)+) => {$(
        pub const $pattern: [&str; 2] = [concat!("/a/{team_slug}/limits", $tail), concat!("/org/limits", $tail)];

        pub fn $link(place: &impl HasLimits, $($part: impl Display),*) -> String {
            place.limits_url(&format!($tail, $($part = $part),*))
        }
    )+};
}

pub const HOME: &str = "/";
pub const HEALTH: &str = "/healthz";
pub const READINESS: &str = "/readyz";
pub const FAILED_JOBS: &str = "/jobs";
pub const LOGIN: &str = "/login";
pub const LOGIN_CODE: &str = "/login/code";
pub const FIND_SIGN_ON: &str = "/login/sso";
pub const SIGN_ON_CALLBACK: &str = "/login/sso/callback";
pub const SECOND_FACTOR: &str = "/account/second-factor";
pub const SCIM: &str = "/scim/v2";
pub const LOGOUT: &str = "/logout";
pub const FORGOT_PASSWORD: &str = "/password/forgot";
pub const PROFILE: &str = "/account";
pub const CHANGE_PASSWORD: &str = "/account/password";
pub const SESSIONS: &str = "/account/sessions";
pub const END_OTHER_SESSIONS: &str = "/account/sessions/end-others";
pub const SIGN_UP: &str = "/signup";
pub const VERIFY_ADDRESS: &str = "/account/verify";
pub const PERSONAL_TOKENS: &str = "/account/tokens";
/// The APIs' own routes are in `src/api`, beside their descriptions.
pub const API_DOCS: &str = "/api/docs";
pub const OPENAPI: &str = "/api/openapi.json";
pub const MICROSOFT_HOOK: &str = "/hooks/microsoft";
pub const ALLOWANCES: &str = "/allowances";
pub const JOIN: &str = "/join";
pub const PROPOSE: &str = "/join/new";
pub const ORGANIZATIONS: &str = "/organizations";
pub const NEW_ORGANIZATION: &str = "/organizations/new";
/// Leads to [`DASHBOARD`].
pub const BARE_TEAM: &str = "/a/{team_slug}";

paths! {
    RETRY_JOB retry_job(job) = "/jobs/{job}/retry";
    DISCARD_JOB discard_job(job) = "/jobs/{job}/discard";
    SETUP setup(token) = "/setup/{token}";
    SIGN_ON sign_on(provider) = "/login/sso/{provider}";
    RESET_PASSWORD reset_password(token) = "/password/reset/{token}";
    INVITATION invitation(token) = "/invitations/{token}";
    PROVE_ADDRESS prove_address(token) = "/verify/{token}";
    ASK_TO_JOIN ask_to_join(open_team) = "/join/{open_team}";
    WITHDRAW_REQUEST withdraw_request(own_request) = "/join/requests/{own_request}/withdraw";
    REVOKE_PERSONAL_TOKEN revoke_personal_token(own_token) = "/account/tokens/{own_token}/revoke";
    END_SESSION end_session(session) = "/account/sessions/{session}/end";

    DASHBOARD dashboard(team_slug) = "/a/{team_slug}/";
    SETTINGS settings(team_slug) = "/a/{team_slug}/settings";
    DELETE_TEAM delete_team(team_slug) = "/a/{team_slug}/delete";
    TEAM_STATE team_state(team_slug) = "/a/{team_slug}/settings/state";
    CLOSING_DATE closing_date(team_slug) = "/a/{team_slug}/settings/closing-date";
    CLOSE_TEAM close_team(team_slug) = "/a/{team_slug}/close";
    ACCESS access(team_slug) = "/a/{team_slug}/access";
    TASK task(team_slug, task) = "/a/{team_slug}/tasks/{task}";
    EXPORT_ACTIVITY export_activity(team_slug) = "/a/{team_slug}/activity/export";
    ACTIVITY activity(team_slug) = "/a/{team_slug}/activity";

    MEMBERS members(team_slug) = "/a/{team_slug}/members";
    ADD_MEMBER add_member(team_slug) = "/a/{team_slug}/members/add";
    SUGGEST_MEMBERS suggest_members(team_slug) = "/a/{team_slug}/members/suggestions";
    SUGGEST_NEWCOMERS suggest_newcomers(team_slug) = "/a/{team_slug}/members/add/suggestions";
    EXPORT_MEMBERS export_members(team_slug) = "/a/{team_slug}/members/export";
    IMPORT_MEMBERS import_members(team_slug) = "/a/{team_slug}/members/import";
    MEMBERS_IMPORT members_import(team_slug, import) = "/a/{team_slug}/members/import/{import}";
    START_MEMBERS_IMPORT start_members_import(team_slug, import) = "/a/{team_slug}/members/import/{import}/start";
    MEMBER member(team_slug, user) = "/a/{team_slug}/members/{user}";
    MEMBER_END member_end(team_slug, user) = "/a/{team_slug}/members/{user}/end";
    MEMBER_ROLE member_role(team_slug, user) = "/a/{team_slug}/members/{user}/role";
    REMOVE_MEMBER remove_member(team_slug, user) = "/a/{team_slug}/members/{user}/remove";
    RESTORE_MEMBER restore_member(team_slug, user) = "/a/{team_slug}/members/{user}/restore";
    LEAVE leave(team_slug) = "/a/{team_slug}/leave";

    INVITATIONS invitations(team_slug) = "/a/{team_slug}/invitations";
    COPY_INVITATION copy_invitation(team_slug, invitation) = "/a/{team_slug}/invitations/{invitation}/copy";
    RESEND_INVITATION resend_invitation(team_slug, invitation) = "/a/{team_slug}/invitations/{invitation}/resend";
    REVOKE_INVITATION revoke_invitation(team_slug, invitation) = "/a/{team_slug}/invitations/{invitation}/revoke";

    REQUESTS requests(team_slug) = "/a/{team_slug}/requests";
    REQUEST request(team_slug, request) = "/a/{team_slug}/requests/{request}";

    REVIEWS reviews(team_slug) = "/a/{team_slug}/reviews";
    REVIEW_SCHEDULE review_schedule(team_slug) = "/a/{team_slug}/reviews/schedule";
    REVIEW review(team_slug, review) = "/a/{team_slug}/reviews/{review}";
    DECIDE_LINE decide_line(team_slug, review) = "/a/{team_slug}/reviews/{review}/decide";
    KEEP_THE_REST keep_the_rest(team_slug, review) = "/a/{team_slug}/reviews/{review}/keep";
    PREVIEW_REVIEW preview_review(team_slug, review) = "/a/{team_slug}/reviews/{review}/preview";
    APPLY_REVIEW apply_review(team_slug, review) = "/a/{team_slug}/reviews/{review}/apply";
    CANCEL_REVIEW cancel_review(team_slug, review) = "/a/{team_slug}/reviews/{review}/cancel";
    EXPORT_REVIEW export_review(team_slug, review) = "/a/{team_slug}/reviews/{review}/export";

    GROUPS groups(team_slug) = "/a/{team_slug}/groups";
    NEW_GROUP new_group(team_slug) = "/a/{team_slug}/groups/new";
    SUGGEST_ENTRIES suggest_entries(team_slug) = "/a/{team_slug}/groups/suggestions";
    GROUP group(team_slug, group) = "/a/{team_slug}/groups/{group}";
    EDIT_GROUP edit_group(team_slug, group) = "/a/{team_slug}/groups/{group}/edit";
    DELETE_GROUP delete_group(team_slug, group) = "/a/{team_slug}/groups/{group}/delete";
    GROUP_ENTRIES group_entries(team_slug, group) = "/a/{team_slug}/groups/{group}/entries";
    REMOVE_GROUP_ENTRY remove_group_entry(team_slug, group) = "/a/{team_slug}/groups/{group}/entries/remove";
    GROUP_MEMBERS group_members(team_slug, group) = "/a/{team_slug}/groups/{group}/members";
    REMOVE_GROUP_MEMBER remove_group_member(team_slug, group) = "/a/{team_slug}/groups/{group}/members/remove";
    JOIN_ALL join_all(team_slug, group) = "/a/{team_slug}/groups/{group}/join-all";

    INHERIT_ROLE inherit_role(team_slug, role) = "/a/{team_slug}/roles/{role}/inherit";
    ROLES roles(team_slug) = "/a/{team_slug}/roles";
    NEW_ROLE new_role(team_slug) = "/a/{team_slug}/roles/new";
    EDIT_ROLE edit_role(team_slug, role) = "/a/{team_slug}/roles/{role}/edit";
    DELETE_ROLE delete_role(team_slug, role) = "/a/{team_slug}/roles/{role}/delete";

    CHECKLISTS checklists(team_slug) = "/a/{team_slug}/checklists";
    NEW_CHECKLIST new_checklist(team_slug) = "/a/{team_slug}/checklists/new";
    STANDARD_CHECKLIST standard_checklist(team_slug) = "/a/{team_slug}/checklists/standard";
    CHECKLIST checklist(team_slug, checklist) = "/a/{team_slug}/checklists/{checklist}";
    EDIT_CHECKLIST edit_checklist(team_slug, checklist) = "/a/{team_slug}/checklists/{checklist}/edit";
    MOVE_CHECKLIST move_checklist(team_slug, checklist) = "/a/{team_slug}/checklists/{checklist}/move";
    DUPLICATE_CHECKLIST duplicate_checklist(team_slug, checklist) = "/a/{team_slug}/checklists/{checklist}/duplicate";
    ARCHIVE_CHECKLIST archive_checklist(team_slug, checklist) = "/a/{team_slug}/checklists/{checklist}/archive";
    RESTORE_CHECKLIST restore_checklist(team_slug, checklist) = "/a/{team_slug}/checklists/{checklist}/restore";
    START_RUN start_run(team_slug, checklist) = "/a/{team_slug}/checklists/{checklist}/start";
    RUNS runs(team_slug) = "/a/{team_slug}/checklists/runs";
    RUN run(team_slug, run) = "/a/{team_slug}/checklists/runs/{run}";
    TICK tick(team_slug, run) = "/a/{team_slug}/checklists/runs/{run}/tick";
    FINISH_RUN finish_run(team_slug, run) = "/a/{team_slug}/checklists/runs/{run}/finish";
    REOPEN_RUN reopen_run(team_slug, run) = "/a/{team_slug}/checklists/runs/{run}/reopen";
    DELETE_RUN delete_run(team_slug, run) = "/a/{team_slug}/checklists/runs/{run}/delete";

    CONTRACTS contracts(team_slug) = "/a/{team_slug}/contracts";
    NEW_CONTRACT new_contract(team_slug) = "/a/{team_slug}/contracts/new";
    EXPORT_CONTRACTS export_contracts(team_slug) = "/a/{team_slug}/contracts/export";
    CONTRACT contract(team_slug, contract) = "/a/{team_slug}/contracts/{contract}";
    EDIT_CONTRACT edit_contract(team_slug, contract) = "/a/{team_slug}/contracts/{contract}/edit";
    DELETE_CONTRACT delete_contract(team_slug, contract) = "/a/{team_slug}/contracts/{contract}/delete";
    RESTORE_CONTRACT restore_contract(team_slug, contract) = "/a/{team_slug}/contracts/{contract}/restore";
    UPLOAD upload(team_slug, contract) = "/a/{team_slug}/contracts/{contract}/documents";
    ANALYZE analyze(team_slug, contract) = "/a/{team_slug}/contracts/{contract}/analyze";
    WAIVE waive(team_slug, contract) = "/a/{team_slug}/contracts/{contract}/waive";
    MARK mark(team_slug, contract) = "/a/{team_slug}/contracts/{contract}/mark";
    DOCUMENT document(team_slug, document) = "/a/{team_slug}/contracts/documents/{document}";
    DOCUMENT_FILE document_file(team_slug, document) = "/a/{team_slug}/contracts/documents/{document}/file";
    DOCUMENT_PICTURE document_picture(team_slug, document) = "/a/{team_slug}/contracts/documents/{document}/picture";
    REMOVE_DOCUMENT remove_document(team_slug, document) = "/a/{team_slug}/contracts/documents/{document}/remove";
    RESTORE_DOCUMENT restore_document(team_slug, document) = "/a/{team_slug}/contracts/documents/{document}/restore";

    AGENT agent(team_slug) = "/a/{team_slug}/email-agent";
    AGENT_SETTINGS agent_settings(team_slug) = "/a/{team_slug}/email-agent/settings";
    TEST_AGENT test_agent(team_slug) = "/a/{team_slug}/email-agent/test";
    ENABLE_AGENT enable_agent(team_slug) = "/a/{team_slug}/email-agent/enable";
    DISABLE_AGENT disable_agent(team_slug) = "/a/{team_slug}/email-agent/disable";
    CHECK_AGENT check_agent(team_slug) = "/a/{team_slug}/email-agent/check";
    DELETE_AGENT delete_agent(team_slug) = "/a/{team_slug}/email-agent/delete";
    RETRY_MESSAGE retry_message(team_slug, message) = "/a/{team_slug}/email-agent/messages/{message}/retry";

    SEAT_LIMIT seat_limit(team_slug) = "/a/{team_slug}/limits/seats";
    TEAM_BUDGET team_budget(team_slug) = "/a/{team_slug}/limits/budget";
}

limit_paths! {
    LIMITS limits() = "";
    NEW_LIMIT new_limit() = "/new";
    PREVIEW_NEW_LIMIT preview_new_limit() = "/new/preview";
    LEDGER ledger() = "/ledger";
    EXPORT_LEDGER export_ledger() = "/ledger/export";
    TRY_PURCHASE try_purchase() = "/try";
    SUGGEST_HOLDERS suggest_holders() = "/suggestions";
    LIMITS_TASK limits_task(reassignment) = "/tasks/{reassignment}";
    UNDO_LIMITS_TASK undo_limits_task(reassignment) = "/tasks/{reassignment}/undo";
    LIMIT limit(limit) = "/{limit}";
    EDIT_LIMIT edit_limit(limit) = "/{limit}/edit";
    PREVIEW_LIMIT preview_limit(limit) = "/{limit}/preview";
    DELETE_LIMIT delete_limit(limit) = "/{limit}/delete";
    LIMIT_HOLDERS limit_holders(limit) = "/{limit}/holders";
    TOP_UP top_up(limit) = "/{limit}/top-up";
}

organization_paths! {
    TEAMS teams() = "/teams";
    NEW_TEAM new_team() = "/teams/new";
    SUGGEST_OWNERS suggest_owners() = "/teams/new/suggestions";
    RESTORE_TEAM restore_team(team) = "/teams/{team}/restore";

    PEOPLE people() = "/org/people";
    NEW_PERSON new_person() = "/org/people/new";
    SUGGEST_PEOPLE suggest_people() = "/org/people/suggestions";
    EXPORT_PEOPLE export_people() = "/org/people/export";
    EXPORT_ACCESS export_access() = "/org/people/export-access";
    IMPORT_PEOPLE import_people() = "/org/people/import";
    PEOPLE_IMPORT people_import(people_import) = "/org/people/import/{people_import}";
    START_PEOPLE_IMPORT start_people_import(people_import) = "/org/people/import/{people_import}/start";
    EDIT_PERSON edit_person(user) = "/org/people/{user}/edit";
    OFFBOARD offboard(user) = "/org/people/{user}/offboard";
    VOUCH vouch(user) = "/org/people/{user}/verify";
    PERSON person(user) = "/org/people/{user}";
    SUSPEND_PERSON suspend_person(user) = "/org/people/{user}/suspend";
    RESTORE_PERSON restore_person(user) = "/org/people/{user}/restore";
    PERSON_RANK person_rank(user) = "/org/people/{user}/rank";
    ISSUE_RESET_LINK issue_reset_link(user) = "/org/people/{user}/reset-link";
    RESET_SECOND_FACTOR reset_second_factor(user) = "/org/people/{user}/remove-second-factor";
    UNLINK unlink(user) = "/org/people/{user}/unlink";

    SIGN_IN_SETTINGS sign_in_settings() = "/org/settings/sign-in";
    REQUIRE_SECOND_FACTOR require_second_factor() = "/org/settings/second-factor";
    WEBHOOKS webhooks() = "/org/settings/webhooks";
    WEBHOOK webhook(webhook) = "/org/settings/webhooks/{webhook}";
    REPLACE_WEBHOOK_SECRET replace_webhook_secret(webhook) = "/org/settings/webhooks/{webhook}/secret";
    DELETE_WEBHOOK delete_webhook(webhook) = "/org/settings/webhooks/{webhook}/delete";
    RESEND_DELIVERY resend_delivery(delivery) = "/org/settings/webhooks/deliveries/{delivery}/resend";

    DEPARTMENTS departments() = "/org/departments";
    NEW_DEPARTMENT new_department() = "/org/departments/new";
    DEPARTMENT department(department) = "/org/departments/{department}";
    ARCHIVE_DEPARTMENT archive_department(department) = "/org/departments/{department}/archive";
    RESTORE_DEPARTMENT restore_department(department) = "/org/departments/{department}/restore";
    MANAGERS managers(department) = "/org/departments/{department}/managers";
    REMOVE_MANAGER remove_manager(department) = "/org/departments/{department}/managers/remove";
    DEPARTMENT_TEAM department_team(department) = "/org/departments/{department}/team";

    BUDGETS budgets() = "/org/limits/budgets";
    ZONES zones() = "/org/limits/zones";
    NEW_ZONE new_zone() = "/org/limits/zones/new";
    ZONE zone(zone) = "/org/limits/zones/{zone}";
    DELETE_ZONE delete_zone(zone) = "/org/limits/zones/{zone}/delete";
    SERVICES services() = "/org/limits/services";
    SERVICE service(service) = "/org/limits/services/{service}";
    DELETE_SERVICE delete_service(service) = "/org/limits/services/{service}/delete";
    RETIRE_OLD_GROUPS retire_old_groups() = "/org/limits/old-groups/retire";

    SERVICE_TOKENS service_tokens() = "/org/tokens";
    REVOKE_SERVICE_TOKEN revoke_service_token(service_token) = "/org/tokens/{service_token}/revoke";

    PERMISSIONS permissions() = "/org/permissions";
    PERMISSION permission(permission) = "/org/permissions/{permission}";
    DELETE_PERMISSION delete_permission(permission) = "/org/permissions/{permission}/delete";

    ORGANIZATION_REQUESTS organization_requests() = "/org/requests";
    PROPOSAL proposal(proposal) = "/org/requests/{proposal}";
    ORGANIZATION_TASK organization_task(people_task) = "/org/tasks/{people_task}";
    EXPORT_AUDIT_LOG export_audit_log() = "/org/activity/export";
    ORGANIZATION_ACTIVITY organization_activity() = "/org/activity";
    ORGANIZATION_SETTINGS organization_settings() = "/org/settings";
}

/// The sign-in page, leading on to `next`.
pub fn login(next: &str) -> String {
    match next {
        HOME => LOGIN.into(),
        next => with_query(LOGIN, "next", next),
    }
}

pub fn with_query(path: impl AsRef<str>, name: &str, value: impl Display) -> String {
    let (path, value) = (path.as_ref(), value.to_string());
    let value: String = url::form_urlencoded::byte_serialize(value.as_bytes()).collect();
    format!("{path}{}{name}={value}", if path.contains('?') { '&' } else { '?' })
}

/// `next`, if no browser could read it as another site; else the home page.
pub fn on_this_site(next: &str) -> &str {
    let plain = next.len() <= 2_000 && next.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    if plain && next.starts_with('/') && !next.starts_with("//") { next } else { HOME }
}

/// Prints as `?organization=…`, or as nothing for the caller's own organisation.
#[derive(Clone)]
pub struct Scope(Option<String>);

impl Scope {
    pub fn of(caller: &Caller, organization: &Organization) -> Self {
        let away = caller.user().is_some_and(|user| user.organization.id != organization.id);
        Self(away.then(|| organization.uuid.clone()))
    }

    pub fn named(uuid: &str) -> Self {
        Self(Some(uuid.into()))
    }
}

impl Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|uuid| write!(f, "?organization={uuid}"))
    }
}

pub trait InOrganization {
    fn scope(&self) -> Scope;
}

impl InOrganization for Scope {
    fn scope(&self) -> Scope {
        self.clone()
    }
}

impl InOrganization for SignedIn {
    fn scope(&self) -> Scope {
        Scope(None)
    }
}

impl InOrganization for Superuser {
    fn scope(&self) -> Scope {
        Scope::of(&self.caller, self)
    }
}

impl InOrganization for TeamAccess {
    fn scope(&self) -> Scope {
        Scope::of(&self.caller, &self.organization)
    }
}

impl InOrganization for TeamCreator {
    fn scope(&self) -> Scope {
        Scope::of(&self.caller, &self.organization)
    }
}

impl<T: InOrganization> InOrganization for &T {
    fn scope(&self) -> Scope {
        T::scope(self)
    }
}

pub trait HasLimits {
    fn limits_url(&self, tail: &str) -> String;
}

/// A team's slug.
impl HasLimits for String {
    fn limits_url(&self, tail: &str) -> String {
        format!("/a/{self}/limits{tail}")
    }
}

impl HasLimits for Scope {
    fn limits_url(&self, tail: &str) -> String {
        format!("/org/limits{tail}{self}")
    }
}

impl HasLimits for Superuser {
    fn limits_url(&self, tail: &str) -> String {
        self.scope().limits_url(tail)
    }
}

impl<T: HasLimits> HasLimits for &T {
    fn limits_url(&self, tail: &str) -> String {
        T::limits_url(self, tail)
    }
}
