//! One of each kind of record in a team, for the routes to act on.

use std::collections::HashMap;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use sha2::{Digest, Sha256};

use crate::support::{Team, TestApp};

const FILE: &str = "file=email\nfiled@example.com";

pub const ORDER: &str = r#"{"user_id": "{user_id}", "service": "taxi", "amount": 1}"#;

/// The API's name for a record, the pages' name for it, and its table.
const UUIDS: &[(&str, &str, &str)] = &[
    ("contract_id", "contract", "contracts"),
    ("contract_id'", "contract'", "contracts"),
    ("message_id", "message", "messages"),
    ("group_id", "team_number", "teams"),
    ("document_id", "document", "documents"),
    ("team_id", "team_number", "teams"),
    ("any_team_id", "team_number", "teams"),
    ("open_team_id", "open_team", "teams"),
    ("user_id", "user", "users"),
    ("user_id'", "suspended", "users"),
    ("free_id", "free", "users"),
    ("department_id", "department", "departments"),
    ("department_id'", "department'", "departments"),
    ("invitation_id", "invitation", "invitations"),
    ("role_id", "role", "roles"),
    ("permission_id", "permission", "permissions"),
    ("request_id", "request", "requests"),
    ("proposal_id", "proposal", "requests"),
    ("checklist_id", "checklist", "checklists"),
    ("checklist_id'", "checklist'", "checklists"),
    ("limit_id", "limit", "limits"),
    ("zone_id", "zone", "zones"),
    ("run_id", "run", "runs"),
];

/// By the name that stands in braces in a route. A route that undoes something takes the record
/// under `name'`, where there is one: the removed member, the archived checklist and so on.
#[derive(Clone)]
pub struct Records(HashMap<&'static str, String>);

impl Records {
    /// `scope` is the query that names the team's organisation.
    pub async fn make(app: &TestApp, team: &Team, scope: &str) -> Self {
        let mut records = Self(HashMap::from([("team_slug", team.slug.clone())]));
        for (name, key) in [("Target", "user"), ("Removed", "user'"), ("Suspended", "suspended")] {
            let person = app.join(team, &format!("{name} {}", team.slug), "VIEWER").await;
            records.0.insert(key, person.id.to_string());
        }
        let deleted = app.team_made_at(&format!("/teams/new{scope}"), &format!("Gone {}", team.slug)).await;
        records.0.extend([("team", deleted.id.to_string()), ("deleted", deleted.slug)]);

        // A path, its form, and the name and table of the record that it makes.
        for (path, form, made) in [
            ("/a/{deleted}/delete", "", None),
            ("/a/{team_slug}/members/{user'}/remove", "", None),
            (&format!("/org/people/{{suspended}}/suspend{scope}"), "", None),
            (
                "/a/{team_slug}/invitations",
                "emails=guest@example.com&role=VIEWER",
                Some(("invitation", "invitations")),
            ),
            ("/a/{team_slug}/roles/new", "name=Spare&permissions=team:view", Some(("role", "roles"))),
            ("/a/{team_slug}/checklists/new", "name=Old&item_title=One", Some(("checklist'", "checklists"))),
            ("/a/{team_slug}/checklists/{checklist'}/archive", "", None),
            ("/a/{team_slug}/checklists/new", "name=First&item_title=One", None),
            (
                "/a/{team_slug}/checklists/new",
                "name=Second&item_title=One",
                Some(("checklist", "checklists")),
            ),
            ("/a/{team_slug}/checklists/{checklist}/start", "title=Done", Some(("run'", "runs"))),
            ("/a/{team_slug}/checklists/runs/{run'}/finish", "", None),
            ("/a/{team_slug}/checklists/{checklist}/start", "title=Open", Some(("run", "runs"))),
            (
                "/a/{team_slug}/limits/new",
                "name=Rides&service=taxi&cost_cap=99&pooled=true",
                Some(("limit", "limits")),
            ),
            (
                "/a/{team_slug}/limits/{limit}/holders",
                "action=assign&user={user}",
                Some(("reassignment", "tasks")),
            ),
            (&format!("/org/limits/new{scope}"), "name=Shared&service=drive", Some(("shared", "limits"))),
            (
                &format!("/org/limits/{{shared}}/holders{scope}"),
                "action=assign&user={user}",
                Some(("own_reassignment", "tasks")),
            ),
            (
                &format!("/org/limits/zones/new{scope}"),
                "name=Office&center=1,2&radius=50",
                Some(("zone", "zones")),
            ),
            (
                &format!("/org/limits/services{scope}"),
                "name=Spare&code={team_slug}",
                Some(("service", "services")),
            ),
            (
                "/a/{team_slug}/contracts/new",
                "vendor=Gone&checklist={checklist}",
                Some(("contract'", "contracts")),
            ),
            ("/a/{team_slug}/contracts/{contract'}/delete", "", None),
            (
                "/a/{team_slug}/contracts/new",
                "vendor=Bolt&checklist={checklist}",
                Some(("contract", "contracts")),
            ),
            (
                "/a/{team_slug}/contracts/{contract}/documents",
                "file=old.pdf",
                Some(("document'", "documents")),
            ),
            ("/a/{team_slug}/contracts/documents/{document'}/remove", "", None),
            (
                "/a/{team_slug}/contracts/{contract}/documents",
                "file=bolt.pdf",
                Some(("document", "documents")),
            ),
            ("/a/{team_slug}/reviews", "", Some(("review", "reviews"))),
            ("/a/{team_slug}/reviews/{review}/keep", "", None),
            // No job runs in these tests, so nothing is sent.
            (
                &format!("/org/settings/webhooks{scope}"),
                "url=http://127.0.0.1/never-sent&areas=webhook",
                Some(("webhook", "webhooks")),
            ),
            (
                &format!("/org/settings/webhooks/{{webhook}}/secret{scope}"),
                "",
                Some(("delivery", "deliveries")),
            ),
            ("/a/{team_slug}/groups/new", "title=Crew", Some(("group", "team_groups"))),
            ("/a/{team_slug}/groups/{group}/entries", "allow=example.net", None),
            ("/a/{team_slug}/groups/{group}/members", "person=Target {team_slug}", None),
            ("/a/{team_slug}/groups/{group}/join-all", "", Some(("task", "tasks"))),
            ("/a/{team_slug}/members/import", FILE, Some(("import", "tasks"))),
            (&format!("/org/people/import{scope}"), FILE, Some(("people_task", "tasks"))),
            (&format!("/org/people/import/{{people_task}}/start{scope}"), "", None),
            (&format!("/org/people/import{scope}"), FILE, Some(("people_import", "tasks"))),
            (
                &format!("/org/departments/new{scope}"),
                "name=Old {team_slug}",
                Some(("department'", "departments")),
            ),
            (&format!("/org/departments/{{department'}}/archive{scope}"), "", None),
            (
                &format!("/org/departments/new{scope}"),
                "name=Of {team_slug}",
                Some(("department", "departments")),
            ),
            (&format!("/org/departments/{{department}}/managers{scope}"), "manager=Target {team_slug}", None),
            (
                &format!("/org/permissions{scope}"),
                "code={team_slug}:do&name=Do",
                Some(("permission", "permissions")),
            ),
            (&format!("/org/tokens{scope}"), "name=Spare&scopes=check", Some(("service_token", "tokens"))),
            (&format!("/org/people/new{scope}"), "email=free@{team_slug}.example", Some(("free", "users"))),
            (&format!("/org/people/{{free}}/verify{scope}"), "", None),
            ("/a/{team_slug}/groups/{group}/entries", "allow={team_slug}.example", None),
        ] {
            super::request(&app.operator, "POST", &records.fill(path), &records.fill(form)).await.assert_ok();
            if let Some((name, table)) = made {
                records.0.insert(name, app.db.last_id(table).await.to_string());
            }
        }
        // The secret is made unreadable, so that trying the connection stops before it starts.
        let agent = "inbox_email=in@{team_slug}.example&ms_tenant_id=t&ms_client_id=c&ms_client_secret=s";
        super::request(&app.operator, "POST", &team.url("email-agent/settings"), &records.fill(agent))
            .await
            .assert_ok();
        let mailbox = URL_SAFE_NO_PAD.encode(Sha256::digest(records.fill("in@{team_slug}.example")));
        app.db.run(&format!(
            "update agents set enabled = 1, sealed_secret = '';
             insert into messages (uuid, team_id, mailbox, remote_id, state, created_at) values ('{}', {}, '{mailbox}', '1', 'failed', 0)",
            uuid::Uuid::new_v4(), team.id
        )).await;
        records.0.insert("message", app.db.last_id("messages").await.to_string());
        let waiver = app.operator.get(&records.fill("/a/{team_slug}/contracts/{contract}/waive")).await;
        records.0.insert("item", waiver.value("item"));
        let open = app.team_made_at(&format!("/teams/new{scope}"), &format!("Open {}", team.slug)).await;
        app.db.run(&format!("delete from memberships where team_id = {}", open.id)).await;
        records.0.insert("open_team", open.id.to_string());
        let target = app.sign_in(&format!("Target {}", team.slug)).await;
        for (name, path, field) in [
            ("request", format!("/join/{}", team.id), ("role", "ADMIN")),
            ("proposal", "/join/new".into(), ("name", "Idea")),
        ] {
            target.post(&path, &[field]).await.assert_ok();
            records.0.insert(name, app.db.last_id("requests").await.to_string());
        }
        let signed_on = "update users set sealed_totp = '' where id = {user};
            insert into identities (organization_id, issuer, subject, user_id) select organization_id, '', uuid, id from users where id = {user}";
        app.db.run(&records.fill(signed_on)).await;
        let job = "insert into jobs (kind, payload, last_error, created_at) values ('mail', '', 'no', 0) returning id";
        records.0.extend([
            ("job", app.db.number(job).await.to_string()),
            ("provider", uuid::Uuid::nil().to_string()),
            ("resource_type", "User".into()),
            ("schema", "urn:ietf:params:scim:schemas:core:2.0:Group".into()),
            ("team_number", team.id.to_string()),
            ("name", "crew".into()),
            ("item_number", "1".into()),
        ]);
        for (name, key, table) in UUIDS.iter().copied() {
            let uuid =
                app.db.rows(&format!("select uuid from {table} where id = {}", records.get(key))).await;
            records.0.insert(name, uuid.concat());
        }
        let client = format!(
            "select o.uuid from organizations o join teams t on t.organization_id = o.id where t.id = {}",
            team.id
        );
        records
            .0
            .extend([("client_id", app.db.rows(&client).await.concat()), ("service_code", "taxi".into())]);
        for (name, path, body) in [
            ("order_id", "/api/spend/authorizations", ORDER),
            ("order_id'", "/api/spend/authorizations", ORDER),
            ("captured", "/api/spend/authorizations/{order_id'}/capture", ""),
            ("old_group", "/1.0/client/{client_id}/role", r#"{"limit": 5}"#),
        ] {
            let api = app.operator.with_header("idempotency-key", &format!("{name} {}", team.id));
            let made = api
                .send(
                    "POST",
                    &records.fill(&format!("{path}{scope}")),
                    "application/json",
                    records.fill(body).into(),
                )
                .await;
            records.0.insert(name, crate::api::text(&made.json()["id"]));
        }
        records
    }

    /// These records, asked for under the team of `others`.
    pub fn under(mut self, others: &Self) -> Self {
        self.0.extend(
            ["team_slug", "team_id", "any_team_id", "team_number", "client_id"]
                .map(|name| (name, others.get(name).into())),
        );
        self
    }

    pub fn get(&self, name: &str) -> &str {
        &self.0[name]
    }

    pub fn path(&self, route: &str) -> String {
        let mut route = route
            .replace("people/{user}/restore", "people/{suspended}/restore")
            .replace("/org/limits/tasks/{reassignment}", "/org/limits/tasks/{own_reassignment}");
        if route.starts_with("/1.0/") {
            route = route.replace("{group}", "{old_group}");
        }
        if route.ends_with("/restore") || route.ends_with("/refund") || route.ends_with("/reopen") {
            for name in self.0.keys().filter_map(|key| key.strip_suffix('\'')) {
                route = route.replace(&format!("{{{name}}}"), &format!("{{{name}'}}"));
            }
        }
        self.fill(&route)
    }

    pub fn fill(&self, text: &str) -> String {
        self.0.iter().fold(text.into(), |text, (name, value)| text.replace(&format!("{{{name}}}"), value))
    }
}
