//! Seat limits, and the site team's, which is the licence count.

use crate::support::{PASSWORD, TestApp, race};

#[tokio::test(flavor = "multi_thread")]
async fn of_twenty_invitations_that_race_for_the_last_seat_one_succeeds() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.set_seat_limit(&team, "2").await;
    let invite = |n| {
        (
            olga.clone(),
            team.url("invitations"),
            vec![("emails", format!("p{n}@example.com")), ("role", "VIEWER".into())],
        )
    };

    let pages = race((0..20).map(invite)).await;

    let refused: Vec<_> = pages.iter().filter(|page| page.status != 200).collect();
    assert_eq!((refused.len(), app.db.count("invitations").await), (19, 1));
    for page in refused {
        page.assert_status(409).assert_alert("Design is full: 2 of 2 seats, counting 1 invitation.");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn teams_that_race_for_the_last_license_get_one_between_them() {
    let app = TestApp::start().await;
    let teams = [app.empty_team("Design").await, app.empty_team("Sales").await];
    app.set_seat_limit(&app.site_team().await, "1").await;
    let invite = |n: usize| {
        (
            app.operator.clone(),
            teams[n % 2].url("invitations"),
            vec![("emails", format!("p{n}@example.com")), ("role", "VIEWER".into())],
        )
    };

    race((0..10).map(invite)).await;

    assert_eq!(app.db.count("invitations").await, 1);
}

#[tokio::test]
async fn lowering_the_limit_refuses_acceptance_keeps_the_invitation_and_evicts_nobody() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let bo = app.join(&team, "Bo", "VIEWER").await;
    let link = olga.invite(&team, "ana@example.com", "VIEWER").await.link();
    let accept = async || app.visitor().post(&link, &[("name", "Ana"), ("password", PASSWORD)]).await;

    app.set_seat_limit(&team, "1").await;
    app.refused(409, accept()).await.assert_alert("Design is full");
    bo.get(&team.url("")).await.assert_ok();

    app.set_seat_limit(&team, "3").await;
    accept().await.assert_ok();
}

#[tokio::test]
async fn a_direct_add_to_a_full_team_leaves_nothing_behind() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.set_seat_limit(&team, "1").await;

    let page = app.refused(409, olga.add(&team, &app.operator, "VIEWER")).await;

    page.assert_alert("Design is full: 1 of 1 seat. Raise the limit or remove someone.");
    assert_eq!(page.value("person"), "opal@example.com");
}

#[tokio::test]
async fn adding_someone_who_is_invited_uses_the_seat_that_they_reserved() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.set_seat_limit(&team, "2").await;
    olga.invite(&team, "opal@example.com", "VIEWER").await;

    olga.add(&team, &app.operator, "VIEWER").await.assert_says("header", "2 of 2 seats");

    assert_eq!(app.db.count("invitations").await, 0);
}

#[tokio::test]
async fn a_list_that_does_not_fit_invites_nobody() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.set_seat_limit(&team, "3").await;

    let page =
        app.refused(409, olga.invite(&team, "a@example.com b@example.com c@example.com", "VIEWER")).await;

    page.assert_alert("Only 2 of them would fit");
}

#[tokio::test]
async fn zero_seats_is_not_no_limit() {
    let app = TestApp::start().await;
    let team = app.empty_team("Design").await;
    for typed in ["-1", "1.5", "many"] {
        let refused =
            app.refused(422, app.operator.post(&team.url("limits/seats"), &[("seat_limit", typed)])).await;
        refused.assert_error("seat_limit", "whole number");
    }

    app.set_seat_limit(&team, "0").await;
    app.refused(409, app.operator.invite(&team, "ana@example.com", "VIEWER")).await;

    app.set_seat_limit(&team, "").await;
    app.operator.invite(&team, "ana@example.com", "VIEWER").await.assert_ok();
}

#[tokio::test]
async fn suspending_frees_a_seat_and_restoring_needs_a_free_one() {
    let app = TestApp::start().await;
    let (design, olga) = app.team_with_owner("Design").await;
    let (ana, sales) = (app.join(&design, "Ana", "ADMIN").await, app.empty_team("Sales").await);
    app.operator.add(&sales, &ana, "MEMBER").await;
    app.set_seat_limit(&design, "2").await;

    app.operator.act_on(&ana, "suspend").await;
    olga.invite(&design, "bo@example.com", "VIEWER").await.assert_ok();
    app.operator.act_on(&ana, "restore").await.assert_toast("not back in Design");

    assert_eq!([app.role_of(&ana, &design).await, app.role_of(&ana, &sales).await], ["", "MEMBER"]);
}

#[tokio::test]
async fn a_person_needs_one_license_however_many_teams_they_are_in() {
    let app = TestApp::start().await;
    let (design, olga) = app.team_with_owner("Design").await;
    let sales = app.empty_team("Sales").await;
    app.set_seat_limit(&app.site_team().await, "2").await;

    app.operator.add(&sales, &olga, "ROOT").await.assert_ok();
    olga.invite(&design, "ana@example.com", "VIEWER").await.assert_ok();
    let ana = app.join(&sales, "Ana", "VIEWER").await;
    app.refused(409, olga.invite(&sales, "bo@example.com", "VIEWER"))
        .await
        .assert_alert("No licence is free");

    app.db.run("delete from invitations").await;
    app.operator.act_on(&ana, "suspend").await;
    app.join(&sales, "Bo", "VIEWER").await;
    app.refused(409, app.operator.act_on(&ana, "restore")).await.assert_alert("No licence is free");
}
