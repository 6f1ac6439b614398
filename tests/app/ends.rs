//! Teams on hold and closed, and memberships that end on a date. No job runs in any of these.

use crate::support::{DAY, PASSWORD, Page, Person, Team, TestApp, day};

async fn set_state(by: &Person, team: &Team, state: &str) -> Page {
    by.post(&team.url("settings/state"), &[("state", state)]).await
}

async fn set_end(by: &Person, team: &Team, whom: &Person, until: &str) -> Page {
    by.post(&team.url(&format!("members/{}/end", whom.id)), &[("until", until)]).await
}

#[tokio::test]
async fn on_hold_access_stays_and_nobody_new_joins_by_any_way() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (ana, bo) = (app.colleague("Ana", None).await, app.join(&team, "Bo", "VIEWER").await);
    let (link, removed) =
        (olga.invite(&team, &ana.email, "VIEWER").await.link(), olga.remove(&team, &bo).await);
    let preview = olga.upload(&team.url("members/import"), b"email\nana@example.com").await;

    set_state(&olga, &team, "on_hold").await.assert_ok();

    let group = app.group(&team, "All", &[("in_step", "true"), ("allow", "Everyone")]).await;
    app.refused(409, olga.add(&team, &ana, "VIEWER")).await.assert_alert("on hold");
    app.refused(409, olga.invite(&team, "new@example.com", "VIEWER")).await;
    app.refused(410, ana.post(&link, &[])).await;
    app.refused(409, olga.submit(&removed, ".toast form", &[])).await;
    app.refused(409, olga.submit(&preview, "header form", &[])).await;
    app.refused(409, olga.post(&format!("{group}/join-all"), &[])).await;
    app.refused(404, ana.post(&format!("/join/{}", team.id), &[])).await;
    assert_eq!(app.role_of(&ana, &team).await, "");

    set_state(&olga, &team, "active").await.assert_ok();
    assert_eq!(app.role_of(&ana, &team).await, "VIEWER");
}

#[tokio::test]
async fn only_a_superuser_lifts_a_superusers_hold() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    set_state(&app.operator, &team, "on_hold").await;

    app.refused(200, set_state(&olga, &team, "on_hold")).await;
    app.refused(403, set_state(&olga, &team, "active")).await.assert_alert("only a superuser");

    set_state(&app.operator, &team, "active").await.assert_toast("is active");
}

#[tokio::test]
async fn closing_lapses_every_grant_and_invitation_until_a_superuser_reopens() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let adam = app.join(&team, "Adam", "ADMIN").await;
    let link = olga.invite(&team, "ana@example.com", "VIEWER").await.link();
    app.refused(403, set_state(&adam, &team, "closed")).await.assert_alert("team:delete");
    app.refused(409, app.operator.post(&app.site_team().await.url("close"), &[])).await;

    olga.post(&team.url("close"), &[]).await.assert_toast("is closed");

    app.refused(404, set_state(&olga, &team, "active")).await;
    app.visitor().get(&link).await.assert_status(410).assert_alert("is closed");
    set_state(&app.operator, &team, "active").await.assert_ok();
    adam.get(&team.url("settings")).await.assert_ok();
    app.visitor().get(&link).await.assert_ok();
}

#[tokio::test]
async fn a_team_closes_after_its_closing_date_and_reopens_for_good() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let date = async |day: &str| olga.post(&team.url("settings/closing-date"), &[("last_day", day)]).await;
    app.refused(422, date(&day(-1))).await.assert_alert("has passed");
    date(&day(1)).await.assert_ok();

    app.harness.advance_clock(DAY);
    olga.get(&team.url("")).await.assert_says(".notice", "closes after");
    app.harness.advance_clock(DAY);
    olga.get(&team.url("")).await.assert_status(404);

    set_state(&app.operator, &team, "active").await;
    olga.get(&team.url("")).await.assert_ok();
}

#[tokio::test]
async fn an_invited_membership_ends_after_its_last_day_and_frees_its_seat() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.set_seat_limit(&team, "2").await;
    let invitation = [("emails", "ana@example.com"), ("role", "VIEWER"), ("until", &day(8))];
    let (link, ana) = (olga.post(&team.url("invitations"), &invitation).await.link(), app.visitor());
    assert!(!ana.post(&link, &[("name", "Ana"), ("password", PASSWORD)]).await.assert_ok().has("#ending"));

    app.harness.advance_clock(DAY * 8);
    ana.get(&team.url("")).await.assert_says("#ending", "Your last day");
    olga.get(&team.url("")).await.assert_says("#ending", "The last day of Ana");

    app.harness.advance_clock(DAY);
    ana.get(&team.url("")).await.assert_status(404);
    olga.invite(&team, "bo@example.com", "VIEWER").await.assert_ok();
}

#[tokio::test]
async fn nobody_extends_their_own_end_and_a_team_keeps_a_permanent_owner() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let otto = app.join(&team, "Otto", "ROOT").await;
    set_end(&olga, &team, &otto, &day(5)).await.assert_ok();

    app.refused(403, set_end(&otto, &team, &otto, &day(6))).await.assert_alert("your own");
    app.refused(403, set_end(&otto, &team, &otto, "")).await;
    app.refused(409, set_end(&otto, &team, &olga, &day(9))).await.assert_alert("needs an owner");
    app.refused(409, olga.post(&team.url("leave"), &[])).await;

    set_end(&otto, &team, &otto, &day(4)).await.assert_ok();
    set_end(&olga, &team, &otto, "").await.assert_toast("no end date");
}
