//! The audit log as people read it, and the dashboard.

use crate::support::{DAY, TestApp, day};

#[tokio::test]
async fn the_log_reads_as_sentences_with_before_and_after_and_can_be_filtered() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let ana = app.join(&team, "Ana", "VIEWER").await;
    app.empty_team("Sales").await;
    app.harness.advance_clock(DAY * 2);
    olga.change_role(&team, &ana, "MEMBER").await;
    let sentences =
        async |query: &str| olga.get(&team.url(&format!("activity?{query}"))).await.texts(".feed p");

    let page = olga.get(&team.url("activity")).await;

    assert_eq!(page.texts(".feed li:first-child :is(del, ins)"), ["VIEWER", "MEMBER"]);
    assert!(!page.text(".feed").contains("Sales"));
    let changed = "Olga changed the role of Ana in Design.";
    assert_eq!(sentences("person=ANA").await, [changed, "Ana accepted an invitation to Design."]);
    assert_eq!(sentences("kind=team").await, ["Opal created the team Design."]);
    assert_eq!(sentences(&format!("from={}&to={}", day(1), day(2))).await, [changed]);
    assert!(!sentences(&format!("to={}", day(1))).await.contains(&changed.into()));
    olga.get(&team.url("activity?from=soon")).await.assert_status(422).assert_alert("Enter a date");
}

#[tokio::test]
async fn an_organizations_log_has_all_its_teams_and_nothing_of_anothers() {
    let app = TestApp::start().await;
    app.empty_team("Design").await;
    let (_, rita, _) = app.rival().await;

    let (ours, theirs) = (
        app.operator.get("/org/activity").await.text(".feed"),
        rita.get("/org/activity").await.text(".feed"),
    );

    assert!(ours.contains("created the team Design") && !ours.contains("Secret") && !ours.contains("Rival"));
    assert!(theirs.contains("created the organisation Rival") && !theirs.contains("Design"));
}

#[tokio::test]
async fn the_dashboard_shows_the_teams_own_figures_to_those_who_may_see_them() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.role(&team, "Nothing", "").await;
    let nemo = app.join(&team, "Nemo", "Nothing").await;
    app.set_seat_limit(&team, "5").await;
    olga.invite(&team, "ana@example.com", "VIEWER").await;
    olga.post(&team.url("limits/new"), &[("name", "Rides"), ("service", "taxi")]).await;
    app.operator.invite(&app.empty_team("Sales").await, "bo@example.com", "VIEWER").await;

    let page = olga.get(&team.url("")).await;

    assert_eq!(page.texts(".figure"), ["3 of 5", "1", "0", "1"]);
    page.assert_says(".feed", "Olga created the limit Rides");
    assert!(!nemo.get(&team.url("")).await.assert_ok().has(".figure, .feed, .list"));
}
