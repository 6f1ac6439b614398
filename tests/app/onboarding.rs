//! Finding a team, asking to join, and proposing one.

use crate::support::{DAY, Page, Person, Team, TestApp, day};

async fn ask(by: &Person, team: &Team, role: &str) -> Page {
    by.post(&format!("/join/{}", team.id), &[("role", role), ("note", "Please")]).await
}

async fn review(by: &Person, list: &str) -> Page {
    by.get(&by.get(list).await.attributes("tbody a", "href")[0]).await
}

#[tokio::test]
async fn someone_with_no_team_lands_on_a_search_of_open_teams_of_their_kind() {
    let app = TestApp::start().await;
    app.empty_team("Design").await;
    app.operator.post("/teams/new", &[("name", "Agency"), ("external", "true")]).await;
    app.operator.post("/teams/new", &[("name", "Board"), ("hidden", "true")]).await;
    let ana = app.colleague("Ana", None).await;

    assert_eq!(ana.get("/").await.path, "/join");
    assert_eq!(ana.get("/join?as=staff").await.texts("#results b"), ["Design"]);
    assert_eq!(ana.get("/join?as=partner&q=age").await.texts("#results b"), ["Agency"]);
    app.refused(404, ask(&ana, &app.team("board").await, "VIEWER")).await;
    app.refused(404, ask(&ana, &app.site_team().await, "ROOT")).await;
}

#[tokio::test]
async fn rules_admit_at_once_with_only_what_they_give_and_the_rest_becomes_a_request() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.group(&team, "Staff", &[("role", "MEMBER"), ("allow", "example.com")]).await;
    let (modest, eager) = (app.colleague("Modest", None).await, app.colleague("Eager", None).await);

    assert_eq!(ask(&modest, &team, "MEMBER").await.path, team.url(""));
    assert_eq!(app.db.count("requests").await, 0);

    ask(&eager, &team, "ADMIN").await.assert_toast("have been asked");
    eager.get(&team.url("settings")).await.assert_status(403);
    olga.submit(&review(&olga, &team.url("requests")).await, "#approve", &[]).await.assert_toast("approved");
    eager.get(&team.url("settings")).await.assert_ok();
}

#[tokio::test]
async fn rules_do_not_readmit_someone_who_was_removed_or_whose_time_ended() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.group(&team, "Staff", &[("allow", "Everyone")]).await;
    let (removed, ended, left) = (
        app.colleague("Removed", None).await,
        app.colleague("Ended", None).await,
        app.colleague("Left", None).await,
    );
    for person in [&removed, &ended, &left] {
        olga.post(
            &team.url("members/add"),
            &[
                ("person", &person.email),
                ("role", "VIEWER"),
                ("until", &day(i64::from(person.id != ended.id) * 9)),
            ],
        )
        .await;
    }
    olga.remove(&team, &removed).await;
    left.post(&team.url("leave"), &[]).await;
    app.harness.advance_clock(DAY);

    for person in [&removed, &ended] {
        ask(person, &team, "VIEWER").await.assert_says("#requests", "Waiting");
        person.get(&team.url("")).await.assert_status(404);
    }
    ask(&left, &team, "VIEWER").await.assert_toast("Welcome");
}

#[tokio::test]
async fn approval_may_change_the_role_obeys_every_rule_and_leaves_other_teams_alone() {
    let app = TestApp::start().await;
    let ((team, _), sales) = (app.team_with_owner("Design").await, app.empty_team("Sales").await);
    let (adam, ana) = (app.join(&team, "Adam", "ADMIN").await, app.join(&sales, "Ana", "ADMIN").await);
    ask(&ana, &team, "MEMBER").await;
    ask(&ana, &team, "ROOT").await;
    let page = review(&adam, &team.url("requests")).await;
    let approve = async |role| adam.submit(&page, "#approve", &[("role", role)]).await;
    assert_eq!(app.db.count("requests where state = 'pending'").await, 1);

    app.refused(403, approve("ROOT")).await;
    app.set_seat_limit(&team, "2").await;
    app.refused(409, approve("VIEWER")).await.assert_alert("is full");
    app.set_seat_limit(&team, "").await;
    approve("VIEWER").await.assert_ok();

    assert_eq!([app.role_of(&ana, &team).await, app.role_of(&ana, &sales).await], ["VIEWER", "ADMIN"]);
    app.refused(409, approve("ADMIN")).await.assert_alert("already been approved");
}

#[tokio::test]
async fn declining_needs_a_reason_which_the_person_sees() {
    let app = TestApp::start().await;
    let ((team, olga), ana) = (app.team_with_owner("Design").await, app.colleague("Ana", None).await);
    ask(&ana, &team, "VIEWER").await;
    olga.get(&team.url("")).await.assert_says("#requests", "1 request to join");
    let page = review(&olga, &team.url("requests")).await;

    app.refused(422, olga.submit(&page, "#decline", &[])).await.assert_error("reason", "cannot be empty");
    olga.submit(&page, "#decline", &[("reason", "Try Sales.")]).await.assert_ok();

    ana.get("/").await.assert_says("#requests", "Declined Try Sales.");
}

#[tokio::test]
async fn an_approved_proposal_becomes_its_proposers_team_with_the_roles_allowed() {
    let app = TestApp::start().await;
    let ana = app.colleague("Ana", None).await;
    app.refused(422, ana.post("/join/new", &[("name", "Guild"), ("roles", "ROOT")])).await;
    ana.post("/join/new", &[("name", "Guild"), ("roles", "readonly"), ("roles", "Create data")])
        .await
        .assert_ok();

    let page = review(&app.operator, "/org/requests").await;
    app.operator
        .submit(&page, "#approve", &[("name", "Data Guild"), ("roles", "readonly")])
        .await
        .assert_ok();

    assert_eq!(app.role_of(&ana, &app.team("data-guild").await).await, "ROOT");
    let held = ana.get(&format!("/a/data-guild/members/{}", ana.id)).await.text("#permissions");
    assert!(held.contains("data:view") && !held.contains("data:create"));
}
