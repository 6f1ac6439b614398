//! One of each kind of record in a team, for the routes to act on.

use std::collections::HashMap;

use crate::support::{Team, TestApp};

/// By the name that stands in braces in a route. A route that undoes something takes the record
/// under `name'`, where there is one: the removed member, the archived checklist and so on.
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
            ("/a/{team_slug}/limits/new", "name=Rides&service=taxi", Some(("limit", "limits"))),
        ] {
            app.operator.post(&records.fill(path), &super::fields(&records.fill(form))).await.assert_ok();
            if let Some((name, table)) = made {
                records.0.insert(name, app.db.last_id(table).await.to_string());
            }
        }
        records
    }

    /// These records, asked for under `team`'s slug.
    pub fn under(mut self, team: &Team) -> Self {
        self.0.insert("team_slug", team.slug.clone());
        self
    }

    pub fn get(&self, name: &str) -> &str {
        &self.0[name]
    }

    pub fn path(&self, route: &str) -> String {
        let mut route = route.replace("people/{user}/restore", "people/{suspended}/restore");
        if route.ends_with("/restore") || route.ends_with("/reopen") {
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
