//! Every route, tried as every kind of person and with other teams' records.

mod api;
mod api_table;
pub mod records;
mod table;

use std::collections::BTreeSet;

use self::{
    records::Records,
    table::{For, ROUTES},
};
use crate::company::LOOPBACK;
use crate::support::{Page, Person, Team, TestApp, certificate};

async fn request(person: &Person, method: &str, path: &str, form: &str) -> Page {
    let form = form.trim_start_matches('!');
    match form.strip_prefix("file=").filter(|_| method == "POST") {
        Some(file) if file.ends_with(".pdf") => {
            person.upload(path, &certificate::good(file, 0, 9).pdf()).await
        }
        Some(file) => person.upload(path, file.as_bytes()).await,
        None => {
            person
                .request(
                    method,
                    path,
                    &form.split('&').filter_map(|pair| pair.split_once('=')).collect::<Vec<_>>(),
                )
                .await
        }
    }
}

fn each_route() -> impl Iterator<Item = (&'static str, &'static str, For, &'static str)> {
    ROUTES.iter().flat_map(|&(methods, path, who, form)| {
        methods.split(' ').map(move |method| (method, path, who, form))
    })
}

/// Whether the path names a record other than the team and the caller's own session or link.
fn names_a_record(route: &str) -> bool {
    ["{team_slug}", "{token}", "{provider}", "{session}", "{own_request}", "{own_token}"]
        .iter()
        .fold(route.to_owned(), |route, own| route.replace(own, ""))
        .contains('{')
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum As {
    SignedOut,
    RivalSuperuser,
    Outsider,
    Role(&'static str),
    Superuser,
    Operator,
    /// A service token with this scope.
    Service(&'static str),
}

/// `None` if they are let through.
fn refusal(who: For, person: As, route: &str) -> Option<u16> {
    let superuser = matches!(person, As::Superuser | As::Operator);
    match (who, person) {
        (For::Anyone, _) => None,
        (_, As::SignedOut) => Some(303),
        (For::SignedIn, _) | (For::Operator, As::Operator) => None,
        (For::Operator, _) => Some(403),
        (For::Colleague, _) => (person == As::RivalSuperuser).then_some(404),
        (For::Superuser, As::RivalSuperuser) => names_a_record(route).then_some(404),
        (For::Superuser, _) => (!superuser).then_some(403),
        (_, As::RivalSuperuser | As::Outsider) => Some(404),
        (For::Holders(needed), As::Role(role)) => {
            (!needed.split(' ').all(|code| table::holds(role, code))).then_some(403)
        }
        (For::TeamSuperuser, As::Role(_)) => Some(403),
        _ => None,
    }
}

struct World {
    app: TestApp,
    team: Team,
    records: Records,
    before: Vec<String>,
    rewind: String,
    prepared: &'static str,
}

impl World {
    async fn around(app: TestApp, team: Team) -> Self {
        let records = Records::make(&app, &team, "").await;
        Self { before: Vec::new(), rewind: String::new(), prepared: "", app, team, records }
    }

    async fn freeze(&mut self) {
        (self.before, self.rewind) = (self.app.db.snapshot().await, self.app.db.checkpoint().await);
    }

    async fn send(
        &self,
        person: &Person,
        records: &Records,
        (method, route, form): (&str, &str, &str),
    ) -> Page {
        let mut path = records.path(route);
        for (name, table) in
            [("{session}", "sessions"), ("{own_request}", "requests"), ("{own_token}", "tokens")]
        {
            if path.contains(name) {
                let own = format!("select coalesce(max(id), 0) from {table} where user_id = {}", person.id);
                path = path.replace(name, &self.app.db.number(&own).await.to_string());
            }
        }
        request(&person.forked().not_following(), method, &path, &records.fill(form)).await
    }

    /// For a route that needs things to stand otherwise than the rest do.
    async fn prepare(&mut self, method: &str, route: &str) {
        let statement = match (method, route.rsplit('/').next().unwrap()) {
            ("POST", "email-agent") => "delete from agents",
            ("POST", "enable") => "update agents set enabled = 0",
            ("POST", "reviews") => "update reviews set state = 'cancelled'",
            _ => "",
        };
        if !(statement.is_empty() && self.prepared.is_empty()) {
            self.prepared = statement;
            self.app.db.run(&self.undo()).await;
            self.before = self.app.db.snapshot().await;
        }
    }

    fn undo(&self) -> String {
        format!("{}; {}", self.rewind, self.prepared)
    }

    async fn assert_unchanged(&self, what: &str) {
        assert_eq!(self.app.db.snapshot().await, self.before, "{what} changed the database");
    }
}

#[tokio::test]
async fn the_table_lists_every_route() {
    let app = TestApp::empty(&[]).await;

    let served: BTreeSet<_> = app.harness.routes().into_iter().collect();
    let of_api = api::each_route().map(|(method, path, ..)| (method, path));
    let listed: BTreeSet<_> = each_route().map(|(method, path, ..)| (method, path)).chain(of_api).collect();

    assert_eq!(served.symmetric_difference(&listed).collect::<Vec<_>>(), [&("", ""); 0]);
}

/// A team, and each kind of person. Each has a request and a token of their own.
async fn one_of_each() -> (TestApp, Team, Vec<(As, Person)>) {
    let app = TestApp::start_with(&[LOOPBACK]).await;
    let (team, _) = app.team_with_owner("Design").await;
    let elsewhere = app.empty_team("Sales").await;
    let mut people = vec![
        (As::SignedOut, app.visitor()),
        (As::RivalSuperuser, app.rival().await.1),
        (As::Outsider, app.join(&elsewhere, "Outsider", "ROOT").await),
        (As::Superuser, app.superuser("Sue").await),
        (As::Operator, app.operator.clone()),
    ];
    for role in ["VIEWER", "MEMBER", "ADMIN", "ROOT"] {
        people.push((As::Role(role), app.join(&team, role, role).await));
    }
    for (_, person) in &people {
        person.post("/join/new", &[("name", "Mine")]).await;
        person.post("/account/tokens", &[("name", "Mine")]).await;
    }
    (app, team, people)
}

#[tokio::test]
async fn each_route_admits_those_it_is_for_and_nobody_else() {
    let (app, team, people) = one_of_each().await;
    let mut world = World::around(app, team).await;
    let (app, records) = (&world.app, &world.records);
    let reset = app.operator.post(&records.fill("/org/people/{user}/reset-link"), &[]).await.link();
    let invitation = app.operator.invite(&world.team, "guest@example.com", "VIEWER").await.link();
    world.freeze().await;
    let events = world.app.db.count("events").await;

    for (method, route, who, form) in each_route() {
        world.prepare(method, route).await;
        let link =
            [&reset, &invitation].into_iter().find(|link| link.contains(route.trim_end_matches("{token}")));
        let path = route.replace("{token}", link.map_or("spent", |link| link.rsplit('/').next().unwrap()));
        for (kind, person) in &people {
            let what = format!("{method} {route} as {kind:?}");
            let page = world.send(person, &world.records, (method, &path, form)).await;
            let expected = match (route, method, kind) {
                // With no mail server, nobody can sign up or be sent a link.
                ("/setup/{token}" | "/signup", ..) => Some(404),
                ("/verify/{token}", ..) => Some(409),
                ("/hooks/microsoft", ..) => Some(400),
                // No provider is offered, and no code is right.
                ("/login/sso" | "/login/sso/{provider}", "GET", _) => Some(404),
                ("/login/sso/callback", ..) => Some(409),
                ("/login/sso", ..) => Some(422),
                ("/account/second-factor", "POST", kind) if *kind != As::SignedOut => Some(422),
                ("/account/verify", _, kind) if *kind != As::SignedOut => Some(409),
                ("/invitations/{token}", "POST", kind) if *kind != As::SignedOut => Some(403),
                ("/a/{team_slug}/leave", "POST", As::Superuser | As::Operator) => Some(409),
                _ => refusal(who, *kind, route),
            };
            let to_sign_in = page.header("location").starts_with("/login") && who != For::Anyone;
            assert_eq!(to_sign_in, expected == Some(303), "{what}");
            match expected {
                Some(status) => assert_eq!(page.status, status, "{what}: {}", page.text("main")),
                None => assert!(
                    matches!(page.status, 200 | 303),
                    "{what} gave {}: {}",
                    page.status,
                    page.text("main")
                ),
            }
            if method == "POST" && expected.is_none() {
                let logged = world.app.db.count("events").await > events;
                assert_eq!(logged, !form.starts_with('!'), "{what}: whether it is in the audit log");
                world.app.db.run(&world.undo()).await;
            } else if method == "POST" {
                world.assert_unchanged(&what).await;
            }
        }
        world.assert_unchanged(&format!("{method} {route}")).await;
    }
}

/// Someone who holds every permission but one.
struct Nearly {
    person: Person,
    role: i64,
    all: Vec<String>,
}

impl Nearly {
    async fn start() -> (World, Self) {
        let app = TestApp::start_with(&[LOOPBACK]).await;
        let (team, _) = app.team_with_owner("Design").await;
        let role = app.role(&team, "Nearly", "").await;
        let person = app.join(&team, "Nearly", "Nearly").await;
        let all = app.operator.get(&team.url("roles")).await.texts(".matrix code");
        (World::around(app, team).await, Self { person, role, all })
    }

    async fn lack(&self, world: &World, lacking: &str) {
        let rest = self.all.iter().filter(|code| *code != lacking).cloned().collect::<Vec<_>>().join(" ");
        world.app.db.run(&format!("update roles set permissions = '{rest}' where id = {}", self.role)).await;
    }
}

#[tokio::test]
async fn lacking_just_one_permission_gives_a_403_that_names_it() {
    let (world, nearly) = Nearly::start().await;

    for (method, route, who, form) in each_route() {
        let For::Holders(needed) = who else { continue };
        for lacking in needed.split(' ') {
            nearly.lack(&world, lacking).await;

            let page = world.send(&nearly.person, &world.records, (method, route, form)).await;

            page.assert_status(403).assert_alert(lacking);
        }
    }
}

#[tokio::test]
async fn another_teams_records_are_not_found() {
    let app = TestApp::start_with(&[LOOPBACK]).await;
    let (team, olga) = app.team_with_owner("Design").await;
    let sue = app.superuser("Sue").await;
    let sales = app.empty_team("Sales").await;
    app.operator.add(&sales, &olga, "ROOT").await.assert_ok();
    let neighbors = Records::make(&app, &sales, "").await;
    let (secret, _, scope) = app.rival().await;
    let rivals = Records::make(&app, &secret, &scope).await;
    let mut world = World::around(app, team).await;
    let (neighbors, rivals) = (neighbors.under(&world.records), rivals.under(&world.records));
    world.freeze().await;

    // An operator's records belong to no team or organisation.
    let owned = each_route().filter(|(_, route, who, _)| names_a_record(route) && *who != For::Operator);
    for (method, route, who, form) in owned {
        let mut tries = vec![(&sue, &rivals)];
        if !matches!(who, For::Superuser | For::Colleague) {
            tries.extend([(&olga, &neighbors), (&olga, &rivals), (&sue, &neighbors)]);
        }
        for (person, records) in tries {
            // A team's admins can ask why a colleague has no access to it.
            if route == "/a/{team_slug}/members/{user}" && std::ptr::eq(records, &neighbors) {
                continue;
            }
            let page = world.send(person, records, (method, route, form)).await;
            assert_eq!(page.status, 404, "{method} {route} as {}", person.email);
        }
        world.assert_unchanged(route).await;
    }

    // An id in a form is no way round, and neither is naming the other organisation.
    let holders = world.records.fill("/a/{team_slug}/limits/{limit}/holders");
    olga.post(&holders, &[("action", "assign"), ("user", neighbors.get("user"))]).await.assert_status(404);
    olga.post(&format!("/join/requests/{}/withdraw", neighbors.get("request")), &[]).await.assert_status(404);
    let session = world.app.db.number(&format!("select id from sessions where user_id = {}", sue.id)).await;
    olga.post(&format!("/account/sessions/{session}/end"), &[]).await.assert_status(404);
    sue.post(&world.records.fill("/account/tokens/{service_token}/revoke"), &[]).await.assert_status(404);
    for (method, route, _, form) in
        each_route().filter(|(_, route, who, _)| *who == For::Superuser || *route == "/teams")
    {
        world.send(&sue, &rivals, (method, &format!("{route}{scope}"), form)).await.assert_status(404);
    }
    world.assert_unchanged("naming another organisation").await;
}
