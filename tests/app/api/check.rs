use serde_json::{Value, json};

use super::{assert_problem, id_of, text};
use crate::support::{DAY, Person, TestApp};

fn question(user: &str, team: &str, permission: &str) -> Value {
    json!({"user": user, "team": team, "permission": permission})
}

async fn ask(api: &Person, question: Value) -> (bool, String) {
    let answer = api.call("POST", "/api/check", question).await.assert_status(200).json();
    (answer["allowed"] == true, text(&answer["because"][0]))
}

#[tokio::test]
async fn an_answer_says_why_and_a_revoked_grant_is_refused_on_the_next_call() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (mia, api) = (app.join(&team, "Mia", "MEMBER").await, app.service("check").await);
    let may_run = || ask(&api, question("MIA@example.com", "design", "checklist:run"));

    let (allowed, because) = may_run().await;
    assert!(allowed && because.contains("MEMBER"), "{because}");
    olga.change_role(&team, &mia, "VIEWER").await.assert_ok();
    assert_eq!(may_run().await, (false, "None of their roles here gives checklist:run.".into()));
    app.operator.act_on(&mia, "verify").await.assert_ok();
    app.group(&team, "Runners", &[("role", "MEMBER"), ("allow", "mia@example.com"), ("in_step", "true")])
        .await;
    assert!(may_run().await.1.contains("Runners"));
    olga.remove(&team, &mia).await.assert_ok();
    assert_eq!(may_run().await, (false, "They were removed from this team.".into()));
    app.operator.act_on(&mia, "suspend").await.assert_ok();
    assert_eq!(may_run().await, (false, "They are suspended.".into()));
}

#[tokio::test]
async fn what_is_unknown_is_an_error_and_not_a_no() {
    let app = TestApp::start().await;
    let (_, olga) = app.team_with_owner("Design").await;
    let api = app.service("check").await;
    let check = |question| api.call("POST", "/api/check", question);

    for permission in ["team:fly", "team:*", ""] {
        let problem =
            assert_problem(&check(question(&olga.email, "design", permission)).await, 422, "invalid");
        assert!(problem["errors"]["permission"].is_array());
    }
    assert_problem(&check(question("nobody@example.com", "design", "team:view")).await, 404, "not_found");
    assert_problem(&check(question(&olga.email, "nowhere", "team:view")).await, 404, "not_found");

    app.operator
        .call("POST", "/api/permissions", json!({"code": "door:open", "name": "Open"}))
        .await
        .assert_status(201);
    check(question(&olga.email, "design", "door:open")).await.assert_status(200);
}

#[tokio::test]
async fn someone_asks_about_themselves_and_learns_nothing_of_other_teams() {
    let app = TestApp::start().await;
    let (_, olga) = app.team_with_owner("Design").await;
    app.empty_team("Hidden").await;
    let id = id_of(&olga).await;

    assert!(ask(&olga, question(&id, "design", "team:delete")).await.0);
    assert_eq!(
        ask(&olga, question(&id, "hidden", "team:view")).await,
        ask(&olga, question(&id, "nowhere", "team:view")).await
    );
}

#[tokio::test]
async fn a_batch_is_answered_in_order_up_to_100() {
    let app = TestApp::start().await;
    let vic = app.join(&app.empty_team("Design").await, "Vic", "VIEWER").await;
    let batch = |count| {
        let codes = ["team:view", "team:edit"].into_iter().cycle().take(count);
        let checks: Vec<_> = codes.map(|code| question(&vic.email, "design", code)).collect();
        app.operator.call("POST", "/api/check", json!({"checks": checks}))
    };

    let results = batch(100).await.json()["results"].clone();

    let allowed: Vec<_> =
        results.as_array().unwrap().iter().map(|result| result["allowed"] == true).collect();
    assert_eq!(allowed, [true, false].repeat(50));
    assert_problem(&batch(101).await, 422, "invalid");
}

/// A query sends a request the usual way, past the one statement that also looks up the token.
#[tokio::test]
async fn a_service_gets_the_same_answer_by_the_quick_way_and_the_usual_one() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (vic, (_, rita, _)) = (app.join(&team, "Vic", "VIEWER").await, app.rival().await);
    let revoked = app.service("check").await;
    app.operator
        .post(&format!("/org/tokens/{}/revoke", app.db.last_id("tokens").await), &[])
        .await
        .assert_ok();
    let brief = [("name", "Brief"), ("scopes", "check"), ("days", "1")];
    let expired = app.operator.bearing(&app.operator.post("/org/tokens", &brief).await.link());
    let (checker, spender) = (app.service("check").await, app.service("spend").await);
    let (unknown, id) = (app.operator.bearing("muster_svc_unknown"), id_of(&olga).await);
    app.harness.advance_clock(DAY);

    for (asked, status) in [
        (question(&olga.email, "design", "team:delete"), 200),
        (question(&id, " DESIGN ", "team:view"), 200),
        (question(&vic.email, "design", "team:delete"), 200),
        (question(&vic.email, "design", "team:fly"), 422),
        (question(&vic.email, "design\0", "team:view"), 422),
        (question(&vic.email, "secret", "team:view"), 404),
        (question(&rita.email, "secret", "team:view"), 404),
        (question("nobody@example.com", "design", "team:view"), 404),
    ] {
        let out_of_scope = if asked["team"] == "design\0" { 422 } else { 403 };
        for (api, status) in
            [(&checker, status), (&spender, out_of_scope), (&revoked, 401), (&expired, 401), (&unknown, 401)]
        {
            let mut answers = Vec::new();
            for path in ["/api/check", "/api/check?dry_run=false"] {
                let answer = api.call("POST", path, asked.clone()).await.assert_status(status).json();
                answers.push(["allowed", "because", "code", "detail"].map(|field| answer[field].clone()));
            }
            assert_eq!(answers[0], answers[1], "{asked}");
        }
    }
}

#[tokio::test]
async fn each_check_counts_once_against_the_rate_limit() {
    let app = TestApp::start_with(&["--api-rate-limit=3"]).await;
    let ((_, olga), api) = (app.team_with_owner("Design").await, app.service("check").await);

    for (user, status) in
        [(&*olga.email, 200), ("nobody@example.com", 404), (&olga.email, 200), (&olga.email, 429)]
    {
        api.call("POST", "/api/check", question(user, "design", "team:view")).await.assert_status(status);
    }
}
