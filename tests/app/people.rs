//! Suspending, restoring and appointing people.

use crate::support::{PASSWORD, Page, Person, TestApp, race};

async fn set_rank(by: &Person, whom: &Person, rank: &str) -> Page {
    by.post(&format!("/org/people/{}/rank", whom.id), &[("rank", rank)]).await
}

#[tokio::test]
async fn suspending_even_a_last_owner_ends_their_access_and_flags_the_team() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;

    let suspended = app.operator.act_on(&olga, "suspend").await;

    assert!(!olga.forked().is_signed_in().await);
    app.visitor().sign_in(&olga.email, PASSWORD).await.assert_status(422);
    app.operator.get(&team.url("")).await.assert_says(".notice", "needs an owner");
    app.operator.get("/teams").await.assert_says(&format!("#team-{}", team.id), "Needs an owner");
    assert_eq!(app.operator.get("/org/people?state=suspended").await.texts("tbody a"), ["Olga"]);

    app.operator.submit(&suspended, ".toast form", &[]).await.assert_toast("active again");
    assert!(!olga.is_signed_in().await, "an old session stays ended");
    app.sign_in("Olga").await.get(&team.url("settings")).await.assert_ok();
}

#[tokio::test]
async fn a_superuser_cannot_touch_an_operator_or_make_one() {
    let app = TestApp::start().await;
    let sue = app.superuser("Sue").await;

    app.refused(403, sue.act_on(&app.operator, "suspend")).await;
    app.refused(403, sue.act_on(&app.operator, "reset-link")).await;
    app.refused(403, set_rank(&sue, &app.operator, "user")).await;
    app.refused(403, set_rank(&sue, &sue, "operator")).await;
}

#[tokio::test]
async fn an_organization_keeps_a_superuser_and_the_installation_an_operator() {
    let app = TestApp::start().await;
    let (_, rita, _) = app.rival().await;
    app.superuser("Sue").await;

    app.refused(409, rita.act_on(&rita, "suspend")).await.assert_alert("Rival needs a superuser");
    app.refused(409, set_rank(&rita, &rita, "user")).await;
    app.refused(409, set_rank(&app.operator, &app.operator, "superuser"))
        .await
        .assert_alert("needs an operator");
}

#[tokio::test(flavor = "multi_thread")]
async fn of_two_superusers_who_suspend_each_other_at_once_one_remains() {
    let app = TestApp::start().await;
    let (secret, rita, _) = app.rival().await;
    let ron = app.join(&secret, "Ron", "VIEWER").await;
    set_rank(&rita, &ron, "superuser").await.assert_ok();
    let suspend =
        |by: &Person, whom: &Person| (by.clone(), format!("/org/people/{}/suspend", whom.id), Vec::new());

    race([suspend(&rita, &ron), suspend(&ron, &rita)]).await;

    assert_eq!(app.db.count("users where state = 'suspended'").await, 1);
}
