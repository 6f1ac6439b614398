//! Every route, whom it is for, and a form that it accepts.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum For {
    Anyone,
    SignedIn,
    /// Anyone in the organisation of the record in the path.
    Colleague,
    /// Of the team in the path.
    Member,
    /// Who hold all of these permissions there.
    Holders(&'static str),
    /// Of the team's organisation.
    TeamSuperuser,
    /// Of their own organisation.
    Superuser,
    Operator,
}

use For::*;

const TEAM_ADMIN: For = Holders("team:edit team:manage_members");
const MANAGERS: For = Holders("team:manage_members");

/// Methods, path and guard; then the form for a POST, in which `{…}` is filled in as in the path.
/// A form that starts with `!` is not expected to add to the audit log; `file=` is uploaded.
#[rustfmt::skip]
pub const ROUTES: &[(&str, &str, For, &str)] = &[
    ("GET", "/healthz", Anyone, ""),
    ("GET", "/", SignedIn, ""),
    ("GET POST", "/login", Anyone, "!email=viewer@example.com&password=correct horse battery"),
    ("POST", "/logout", Anyone, "!"),
    ("GET POST", "/password/forgot", Anyone, "!email=nobody@example.com"),
    ("GET POST", "/password/reset/{token}", Anyone, "password=another password"),
    ("GET POST", "/invitations/{token}", Anyone, "name=Guest&password=a new password"),
    ("GET POST", "/signup", Anyone, "!"),
    ("GET POST", "/verify/{token}", Anyone, "!"),
    ("GET POST", "/setup/{token}", Anyone, "!"),

    ("GET POST", "/account", SignedIn, "name=Renamed"),
    ("GET POST", "/account/password", SignedIn, "current_password=correct horse battery&new_password=another password"),
    ("GET", "/account/sessions", SignedIn, ""),
    ("POST", "/account/sessions/{session}/end", SignedIn, ""),
    ("POST", "/account/sessions/end-others", SignedIn, ""),

    ("GET POST", "/account/tokens", SignedIn, "name=Fresh"),
    ("GET POST", "/account/tokens/{own_token}/revoke", SignedIn, ""),
    ("GET POST", "/org/tokens", Superuser, "name=Fresh&scopes=check"),
    ("GET POST", "/org/tokens/{service_token}/revoke", Superuser, ""),
    ("GET", "/api/docs", Anyone, ""),
    ("GET", "/api/openapi.json", Anyone, ""),

    ("POST", "/account/verify", SignedIn, "!"),
    ("GET", "/join", SignedIn, ""),
    ("GET POST", "/join/new", SignedIn, "name=Fresh"),
    ("GET POST", "/join/{open_team}", Colleague, "role=MEMBER"),
    ("POST", "/join/requests/{own_request}/withdraw", SignedIn, ""),

    ("GET", "/organizations", Operator, ""),
    ("GET POST", "/organizations/new", Operator, "name=Third&email=hq@third.example"),
    ("GET POST", "/org/settings", Superuser, "name=Renamed&email=hq@example.com"),
    ("GET", "/org/activity", Superuser, ""),
    ("GET", "/teams", SignedIn, ""),
    ("GET POST", "/teams/new", Superuser, "name=Fresh"),
    ("GET", "/teams/new/suggestions", Superuser, ""),
    ("POST", "/teams/{team}/restore", Superuser, ""),
    ("GET", "/org/people", Superuser, ""),
    ("GET", "/org/people/{user}", Superuser, ""),
    ("POST", "/org/people/{user}/suspend", Superuser, ""),
    ("POST", "/org/people/{user}/restore", Superuser, ""),
    ("POST", "/org/people/{user}/rank", Superuser, "rank=superuser"),
    ("POST", "/org/people/{user}/reset-link", Superuser, ""),

    ("GET POST", "/org/people/new", Superuser, "phone=12345678"),
    ("GET", "/org/people/suggestions", Superuser, ""),
    ("GET POST", "/org/people/{user}/edit", Superuser, "name=Renamed&email=renamed@example.com"),
    ("GET POST", "/org/people/{user}/verify", Superuser, ""),
    ("POST", "/org/people/{user}/offboard", Superuser, "step=confirm"),
    ("GET", "/org/people/export", Superuser, ""),
    ("GET", "/org/people/export-access", Superuser, ""),
    ("GET", "/org/activity/export", Superuser, ""),
    ("GET POST", "/org/people/import", Superuser, "!file=email\nnew@example.com"),
    ("GET POST", "/org/people/import/{people_import}", Superuser, "!column=email"),
    ("POST", "/org/people/import/{people_import}/start", Superuser, ""),
    ("GET", "/org/tasks/{people_task}", Superuser, ""),
    ("GET", "/org/departments", Superuser, ""),
    ("GET POST", "/org/departments/new", Superuser, "name=Fresh"),
    ("GET POST", "/org/departments/{department}", Superuser, "name=Renamed"),
    ("POST", "/org/departments/{department}/archive", Superuser, ""),
    ("POST", "/org/departments/{department}/restore", Superuser, ""),
    ("POST", "/org/departments/{department}/managers", Superuser, "manager=olga@example.com"),
    ("POST", "/org/departments/{department}/managers/remove", Superuser, "user={user}"),
    ("POST", "/org/departments/{department}/team", Superuser, ""),
    ("GET POST", "/org/permissions", Superuser, "code=fresh:do&name=Fresh"),
    ("GET POST", "/org/permissions/{permission}", Superuser, "name=Renamed"),
    ("POST", "/org/permissions/{permission}/delete", Superuser, ""),
    ("GET", "/org/requests", Superuser, ""),
    ("GET POST", "/org/requests/{proposal}", Superuser, "name=Approved"),

    ("GET", "/a/{team_slug}", Member, ""),
    ("GET", "/a/{team_slug}/", Member, ""),
    ("GET POST", "/a/{team_slug}/leave", Member, ""),
    ("GET POST", "/a/{team_slug}/settings", TEAM_ADMIN, "name=Renamed&slug=renamed"),
    ("GET POST", "/a/{team_slug}/delete", Holders("team:delete"), ""),
    ("GET", "/a/{team_slug}/activity", Holders("audit:view"), ""),

    ("GET", "/a/{team_slug}/activity/export", Holders("audit:view"), ""),
    ("POST", "/a/{team_slug}/settings/state", Holders("team:edit"), "state=on_hold"),
    ("POST", "/a/{team_slug}/settings/closing-date", Holders("team:delete"), "last_day=2999-01-01"),
    ("GET POST", "/a/{team_slug}/close", Holders("team:delete"), ""),
    ("GET", "/a/{team_slug}/access", Holders("team:view"), ""),
    ("GET", "/a/{team_slug}/tasks/{task}", MANAGERS, ""),
    ("GET", "/a/{team_slug}/requests", TEAM_ADMIN, ""),
    ("GET POST", "/a/{team_slug}/requests/{request}", TEAM_ADMIN, "role=MEMBER"),

    ("GET", "/a/{team_slug}/groups", Holders("team:view"), ""),
    ("GET POST", "/a/{team_slug}/groups/new", TEAM_ADMIN, "title=Fresh"),
    ("GET", "/a/{team_slug}/groups/suggestions", TEAM_ADMIN, ""),
    ("GET", "/a/{team_slug}/groups/{group}", Holders("team:view"), ""),
    ("GET POST", "/a/{team_slug}/groups/{group}/edit", TEAM_ADMIN, "title=Renamed"),
    ("GET POST", "/a/{team_slug}/groups/{group}/delete", TEAM_ADMIN, ""),
    ("POST", "/a/{team_slug}/groups/{group}/entries", TEAM_ADMIN, "deny=example.org"),
    ("POST", "/a/{team_slug}/groups/{group}/entries/remove", TEAM_ADMIN, "list=allow&entry=domains.example.net"),
    ("POST", "/a/{team_slug}/groups/{group}/members", TEAM_ADMIN, "person=olga@example.com"),
    ("POST", "/a/{team_slug}/groups/{group}/members/remove", TEAM_ADMIN, "user={user}"),
    ("GET POST", "/a/{team_slug}/groups/{group}/join-all", TEAM_ADMIN, ""),

    ("GET", "/a/{team_slug}/members/export", Holders("team:view"), ""),
    ("GET POST", "/a/{team_slug}/members/import", MANAGERS, "!file=email\nnew@example.com"),
    ("GET POST", "/a/{team_slug}/members/import/{import}", MANAGERS, "!column=email&role=VIEWER"),
    ("POST", "/a/{team_slug}/members/import/{import}/start", MANAGERS, ""),
    ("GET", "/a/{team_slug}/members/{user}", Holders("team:view"), ""),
    ("POST", "/a/{team_slug}/members/{user}/end", MANAGERS, "until=2999-01-01"),
    ("GET", "/a/{team_slug}/members", Holders("team:view"), ""),
    ("GET", "/a/{team_slug}/members/suggestions", Holders("team:view"), ""),
    ("GET POST", "/a/{team_slug}/members/add", MANAGERS, "person=outsider@example.com&role=VIEWER"),
    ("GET", "/a/{team_slug}/members/add/suggestions", MANAGERS, ""),
    ("POST", "/a/{team_slug}/members/{user}/role", MANAGERS, "role=MEMBER"),
    ("POST", "/a/{team_slug}/members/{user}/remove", MANAGERS, ""),
    ("POST", "/a/{team_slug}/members/{user}/restore", MANAGERS, ""),
    ("GET POST", "/a/{team_slug}/invitations", MANAGERS, "emails=new@example.com&role=VIEWER"),
    ("POST", "/a/{team_slug}/invitations/{invitation}/copy", MANAGERS, ""),
    ("POST", "/a/{team_slug}/invitations/{invitation}/resend", MANAGERS, ""),
    ("POST", "/a/{team_slug}/invitations/{invitation}/revoke", MANAGERS, ""),

    ("GET", "/a/{team_slug}/roles", Holders("role:view"), ""),
    ("POST", "/a/{team_slug}/roles/{role}/inherit", Holders("role:manage"), "inherited=true"),
    ("GET POST", "/a/{team_slug}/roles/new", Holders("role:manage"), "name=Fresh"),
    ("GET POST", "/a/{team_slug}/roles/{role}/edit", Holders("role:manage"), "name=Renamed&step=save"),
    ("GET POST", "/a/{team_slug}/roles/{role}/delete", Holders("role:manage"), ""),

    ("GET", "/a/{team_slug}/checklists", Holders("checklist:view"), ""),
    ("GET POST", "/a/{team_slug}/checklists/new", Holders("checklist:create"), "name=Fresh"),
    ("GET", "/a/{team_slug}/checklists/{checklist}", Holders("checklist:view"), ""),
    ("GET POST", "/a/{team_slug}/checklists/{checklist}/edit", Holders("checklist:edit"), "name=Renamed"),
    ("POST", "/a/{team_slug}/checklists/{checklist}/move", Holders("checklist:edit"), "direction=up"),
    ("POST", "/a/{team_slug}/checklists/{checklist}/duplicate", Holders("checklist:create"), ""),
    ("POST", "/a/{team_slug}/checklists/{checklist}/archive", Holders("checklist:delete"), ""),
    ("POST", "/a/{team_slug}/checklists/{checklist}/restore", Holders("checklist:delete"), ""),
    ("GET POST", "/a/{team_slug}/checklists/{checklist}/start", Holders("checklist:run"), "title=Fresh"),
    ("GET", "/a/{team_slug}/checklists/runs", Holders("checklist:view"), ""),
    ("GET", "/a/{team_slug}/checklists/runs/{run}", Holders("checklist:view"), ""),
    ("POST", "/a/{team_slug}/checklists/runs/{run}/tick", Holders("checklist:run"), "item=1&done=true"),
    ("POST", "/a/{team_slug}/checklists/runs/{run}/finish", Holders("checklist:run"), ""),
    ("POST", "/a/{team_slug}/checklists/runs/{run}/reopen", Holders("checklist:run"), ""),
    ("GET POST", "/a/{team_slug}/checklists/runs/{run}/delete", Holders("checklist:delete"), ""),

    ("GET", "/a/{team_slug}/limits", Holders("limit:view"), ""),
    ("POST", "/a/{team_slug}/limits/seats", TeamSuperuser, "seat_limit=50"),
    ("GET POST", "/a/{team_slug}/limits/new", Holders("limit:create"), "name=Fresh&service=taxi"),
    ("GET", "/a/{team_slug}/limits/{limit}", Holders("limit:view"), ""),
    ("GET POST", "/a/{team_slug}/limits/{limit}/edit", Holders("limit:edit"), "name=Renamed&service=taxi"),
    ("GET POST", "/a/{team_slug}/limits/{limit}/delete", Holders("limit:delete"), ""),
    ("POST", "/a/{team_slug}/limits/{limit}/holders", Holders("limit:assign"), "action=assign&user={user}"),
];

/// What the system roles hold, stated here apart from the product's own list.
pub fn holds(role: &str, permission: &str) -> bool {
    let reading = permission.ends_with(":view") && permission != "audit:view";
    match role {
        "ROOT" => true,
        "ADMIN" => permission != "team:delete",
        "MEMBER" => reading || ["checklist:create", "checklist:edit", "checklist:run"].contains(&permission),
        _ => reading,
    }
}
