use std::time::Duration;

use serde_json::json;

use super::assert_problem;
use crate::support::{DAY, Database, TestApp};

#[tokio::test]
async fn a_token_is_shown_once_stored_hashed_and_ends_when_revoked_or_expired() {
    let app = TestApp::start().await;
    let brief = app.operator.post("/account/tokens", &[("name", "Brief"), ("days", "1")]).await.link();
    let kept = app.operator.by_token().await;
    let list = app.operator.get("/account/tokens").await;
    assert!(!list.body.contains(&brief) && !app.db.snapshot().await.concat().contains(&brief));

    let brief = app.operator.bearing(&brief);
    assert_eq!(brief.get("/api/me").await.json()["email"], "opal@example.com");
    while app.db.count("tokens where last_used_at is not null").await == 0 {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    assert!(!app.operator.get("/account/tokens").await.text("tbody tr:last-child").contains("Never"));
    app.harness.advance_clock(DAY);
    let refused = brief.get("/api/me").await;
    assert_problem(&refused, 401, "unauthorized");
    assert_eq!(refused.header("www-authenticate"), "Bearer");

    kept.get("/api/me").await.assert_status(200);
    app.operator
        .post(&format!("/account/tokens/{}/revoke", app.db.last_id("tokens").await), &[])
        .await
        .assert_ok();
    kept.get("/api/me").await.assert_status(401);
}

#[tokio::test]
async fn suspension_and_a_password_reset_end_tokens_for_good() {
    let app = TestApp::start().await;
    let ann = app.colleague("Ann", None).await;
    let first = ann.by_token().await;
    app.operator.act_on(&ann, "suspend").await.assert_ok();
    app.operator.act_on(&ann, "restore").await.assert_ok();
    first.get("/api/me").await.assert_status(401);

    let second = app.sign_in("Ann").await.by_token().await;
    let link = app.operator.act_on(&ann, "reset-link").await.link();
    app.visitor().post(&link, &[("password", "another password")]).await.assert_toast("Your password is set");
    second.get("/api/me").await.assert_status(401);
}

#[tokio::test]
async fn tokens_open_no_pages_and_sessions_no_calls_from_other_sites() {
    let app = TestApp::start().await;

    assert!(!app.operator.by_token().await.is_signed_in().await);
    app.operator.with_header("authorization", "Bearer wrong").get("/api/me").await.assert_status(401);
    let elsewhere = app.operator.with_header("origin", "https://other.example");
    app.refused(403, elsewhere.call("POST", "/api/teams", json!({"name": "Forged"}))).await;
}

#[tokio::test]
async fn each_token_has_its_own_rate_limit() {
    let app = TestApp::start_with(&["--api-rate-limit=2"]).await;
    let (busy, other) = (app.service("check").await, app.service("check").await);
    for _ in 0..2 {
        busy.get("/api/me").await.assert_status(200);
    }

    let refused = busy.get("/api/me").await;

    assert_problem(&refused, 429, "rate_limited");
    other.get("/api/me").await.assert_status(200);
    app.harness.advance_clock(Duration::from_secs(refused.header("retry-after").parse().unwrap()));
    busy.get("/api/me").await.assert_status(200);
}

#[tokio::test]
async fn the_command_prints_a_working_token_and_nothing_else() {
    let installation = Database::create().await;
    installation.set_up();
    let create = |email| installation.execute(&["token", "create", "--email", email, "--name", "CI"], "");

    let printed = String::from_utf8(create("opal@example.com").stdout).unwrap();

    let flags = installation.flags();
    let harness = muster::Harness::start("muster", &flags.iter().map(String::as_str).collect::<Vec<_>>())
        .await
        .unwrap();
    let api = crate::support::Person::new(harness.router()).bearing(printed.strip_suffix('\n').unwrap());
    assert_eq!(api.get("/api/me").await.json()["email"], "opal@example.com");
    let refused = create("nobody@example.com");
    assert!(!refused.status.success() && refused.stdout.is_empty());
}
