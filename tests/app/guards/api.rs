//! Every API route, tried with each kind of token and with other teams' records.

use std::collections::BTreeSet;

use super::{
    As, World,
    api_table::{For, ROUTES},
    records::Records,
    table,
};
use crate::company::LOOPBACK;
use crate::support::{Page, Person, TestApp};

pub fn each_route() -> impl Iterator<Item = (&'static str, &'static str, For, &'static str)> {
    ROUTES.iter().flat_map(|&(methods, path, who, body)| {
        methods.split(' ').map(move |method| (method, path, who, body))
    })
}

/// `None` if they are let through.
fn refusal(who: For, caller: As, route: &str) -> Option<u16> {
    let superuser = matches!(caller, As::Superuser | As::Operator);
    match (who, caller) {
        (_, As::SignedOut) => Some(401),
        (_, As::RivalSuperuser) if route.contains("{client_id}") || who == For::Scope("spend") => Some(404),
        // A limit that they cannot see is a bad value in the list.
        (_, As::Outsider) if route.ends_with("/reassign") => Some(422),
        (For::Starters, As::Outsider | As::Role(_)) => Some(404),
        (For::Callers, _) => None,
        (For::Operator, _) => (caller != As::Operator).then_some(403),
        (For::Scope(needed), As::Service(scope)) => (scope != needed).then_some(403),
        (For::Holders(_) | For::Listers | For::Starters, As::Service("manage")) => None,
        (_, As::Service(_)) => Some(403),
        (For::People | For::Listers, _) => None,
        (For::Colleagues, _) => (caller == As::RivalSuperuser).then_some(404),
        (For::Holders(_), As::RivalSuperuser | As::Outsider) => Some(404),
        (For::Holders(needed), As::Role(role)) => {
            (!needed.split(' ').all(|code| table::holds(role, code))).then_some(403)
        }
        (_, As::RivalSuperuser) => ["_id}", "_number}", "{group}", "/api/check"]
            .iter()
            .any(|part| route.contains(part))
            .then_some(404),
        _ => (!superuser).then_some(403),
    }
}

async fn call(
    world: &World,
    caller: &Person,
    records: &Records,
    (method, route, body): (&str, &str, &str),
    dry_run: bool,
) -> Page {
    let mut path = records.path(route);
    if path.contains("{own_request_id}") {
        let own = format!("select uuid from requests where user_id = {}", caller.id);
        path = path.replace("{own_request_id}", &world.app.db.rows(&own).await.pop().unwrap_or("0".into()));
    }
    let body = records.fill(body);
    let (query, body) = body.strip_prefix('?').map_or(("", body.as_str()), |query| (query, ""));
    if body.starts_with("file=") {
        return super::request(caller, method, &format!("{path}?dry_run={dry_run}"), body).await;
    }
    caller
        .with_header("idempotency-key", "fresh")
        .send(method, &format!("{path}?dry_run={dry_run}&{query}"), "application/json", body.into())
        .await
}

#[tokio::test]
async fn the_openapi_document_describes_every_route() {
    let app = TestApp::empty(&[]).await;
    let document = app.visitor().get("/api/openapi.json").await.json();

    let described: BTreeSet<_> = (document["paths"].as_object().unwrap().iter())
        .flat_map(|(path, methods)| {
            methods.as_object().unwrap().keys().map(move |method| format!("{} {path}", method.to_uppercase()))
        })
        .collect();
    let served: BTreeSet<_> = (app.harness.routes().into_iter())
        .filter(|(_, path)| {
            ["/api/", "/v1/", "/1.0/", "/2.0/"].iter().any(|root| path.starts_with(root))
                && !["/api/docs", "/api/openapi.json"].contains(path)
        })
        .map(|(method, path)| format!("{method} {path}"))
        .collect();

    assert_eq!(document["openapi"], "3.1.0");
    assert_eq!(described, served);
}

#[tokio::test]
async fn each_route_admits_the_tokens_it_is_for_and_a_dry_run_changes_nothing() {
    let (app, team, people) = super::one_of_each().await;
    let mut callers = Vec::new();
    for (kind, person) in people {
        callers.push((kind, if kind == As::SignedOut { person } else { person.by_token().await }));
    }
    for scope in ["check", "spend", "provision", "manage"] {
        callers.push((As::Service(scope), app.service(scope).await));
    }
    let mut world = World::around(app, team).await;
    world.freeze().await;

    for (method, route, who, body) in each_route() {
        world.prepare(method, route).await;
        let changes = method != "GET"
            && !route.ends_with("/check")
            && !route.ends_with("/test")
            && !route.ends_with("/.search")
            && !route.starts_with("/v1/");
        let log = if who == For::Scope("spend") { "ledger" } else { "events" };
        let entries = world.app.db.count(log).await;
        for (kind, caller) in &callers {
            let (what, expected) = (format!("{method} {route} as {kind:?}"), refusal(who, *kind, route));
            for dry_run in if changes { &[true, false][..] } else { &[false] } {
                let page = call(&world, caller, &world.records, (method, route, body), *dry_run).await;
                match expected {
                    Some(status) => assert_eq!(page.status, status, "{what}: {}", page.body),
                    None => assert!((200..=204).contains(&page.status), "{what}: {}", page.body),
                }
                if changes && *dry_run && expected.is_none() {
                    world.assert_unchanged(&format!("a dry run of {what}")).await;
                }
            }
            if changes && expected.is_none() {
                assert!(world.app.db.count(log).await > entries, "{what} is not in {log}");
                world.app.db.run(&world.undo()).await;
            } else if changes {
                world.assert_unchanged(&what).await;
            }
        }
        world.assert_unchanged(&format!("{method} {route}")).await;
    }
}

#[tokio::test]
async fn lacking_just_one_permission_gives_a_403_that_names_it() {
    let (world, nearly) = super::Nearly::start().await;

    for (method, route, who, body) in each_route() {
        let For::Holders(needed) = who else { continue };
        for lacking in needed.split(' ') {
            nearly.lack(&world, lacking).await;

            let page = call(&world, &nearly.person, &world.records, (method, route, body), false).await;

            assert!(page.status == 403 && page.body.contains(lacking), "{method} {route}: {}", page.body);
        }
    }
}

#[tokio::test]
async fn another_teams_records_are_not_found() {
    let app = TestApp::start_with(&[LOOPBACK]).await;
    let (team, _) = app.team_with_owner("Design").await;
    let (sue, service) = (app.superuser("Sue").await, app.service("check spend provision manage").await);
    let neighbors = Records::make(&app, &app.empty_team("Sales").await, "").await;
    let (secret, _, scope) = app.rival().await;
    let rivals = Records::make(&app, &secret, &scope).await;
    let mut world = World::around(app, team).await;
    let (neighbors, rivals_here) = (neighbors.under(&world.records), rivals.clone().under(&world.records));
    world.freeze().await;

    for (method, route, who, body) in each_route() {
        let named = |names: &[&str]| names.iter().any(|name| format!("{route}{body}").contains(name));
        let mut tries = Vec::new();
        if named(&["_id}", "_number}"]) && !named(&["{own_request_id}"]) {
            tries.push(&rivals);
        }
        if named(&["{user", "{free", "{limit_id}", "{zone_id}", "{group}"]) {
            tries.push(&rivals_here);
        }
        if named(&[
            "{invitation_id}",
            "{role_id}",
            "{request_id}",
            "{checklist_id}",
            "{run_id}",
            "{contract_id}",
            "{message_id}",
        ]) {
            tries.extend([&neighbors, &rivals_here]);
        }
        for records in tries {
            let is_for_services = matches!(who, For::Holders(_) | For::Scope(_));
            for caller in [Some(&sue), is_for_services.then_some(&service)].into_iter().flatten() {
                let page = call(&world, caller, records, (method, route, body), false).await;
                let is_in_a_list = route.ends_with("/reassign") && !std::ptr::eq(records, &rivals);
                assert_eq!(
                    page.status,
                    if is_in_a_list { 422 } else { 404 },
                    "{method} {route}: {}",
                    page.body
                );
            }
        }
        world.assert_unchanged(route).await;
    }
}
