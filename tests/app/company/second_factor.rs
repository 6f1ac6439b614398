//! TOTP and recovery codes.

use std::time::Duration;

use crate::support::{PASSWORD, Page, Person, TestApp};

const PAGE: &str = "/account/second-factor";

/// An app on a phone.
pub struct Authenticator {
    totp: totp_rs::Totp,
    /// Seconds by which the test has moved the clock.
    ahead: u64,
    recovery: Vec<String>,
}

impl Authenticator {
    pub fn of(secret: &str) -> Self {
        let totp = totp_rs::Builder::new()
            .with_secret(totp_rs::Secret::try_from_base32(secret).unwrap())
            .build()
            .unwrap();
        Self { totp, ahead: 0, recovery: Vec::new() }
    }

    /// On their account's page, or wherever they are sent instead.
    pub async fn enrol(person: &Person) -> Self {
        let page = person.get(PAGE).await;
        let app = Self::of(&page.text("#totp-secret"));
        let refused = person.submit(&page, "#factor", &[("code", "12345")]).await;
        let recovery = person
            .submit(refused.assert_error("code", "wrong"), "#factor", &[("code", &app.code())])
            .await
            .texts("#recovery-codes li");
        assert_eq!(recovery.len(), 10);
        Self { recovery, ..app }
    }

    pub fn code(&self) -> String {
        self.totp.generate(jiff::Timestamp::now().as_second().unsigned_abs() + self.ahead).to_string()
    }

    /// Waits for a new code.
    pub fn next(&mut self, app: &TestApp) -> String {
        self.wait(app, 30);
        self.code()
    }

    fn wait(&mut self, app: &TestApp, seconds: u64) {
        app.harness.advance_clock(Duration::from_secs(seconds));
        self.ahead += seconds;
    }
}

async fn with_password(app: &TestApp, password: &str) -> Person {
    let browser = app.visitor();
    browser.sign_in("ana@example.com", password).await.assert_says("h1", "Enter your code");
    browser
}

async fn give(browser: &Person, code: &str) -> Page {
    browser.post("/login/code", &[("code", code), ("next", "/account")]).await
}

#[tokio::test]
async fn a_password_alone_opens_nothing_and_no_code_works_twice() {
    let app = TestApp::start().await;
    let (ana, elsewhere) = (app.colleague("Ana", None).await, app.sign_in("Ana").await);
    let mut phone = Authenticator::enrol(&ana).await;
    assert!(ana.is_signed_in().await && !elsewhere.is_signed_in().await);
    let stored = app.db.snapshot().await.concat();
    assert!(
        !stored.contains(&phone.totp.secret().to_base32())
            && !stored.to_lowercase().contains(&phone.recovery[0].replace('-', ""))
    );

    let (first, second) = (with_password(&app, PASSWORD).await, with_password(&app, PASSWORD).await);

    first.get("/api/me").await.assert_status(401);
    app.refused(200, first.post("/account/tokens", &[("name", "Mine")]))
        .await
        .assert_says("h1", "Enter your code");
    let (code, waiting) = (phone.next(&app), first.forked());
    assert_eq!(give(&first, &format!("{} {}", &code[..3], &code[3..])).await.path, "/account");
    assert!(!waiting.is_signed_in().await, "the session has a new id");
    give(&second, &code).await.assert_error("code", "has been used");
    assert_eq!(give(&second, &phone.recovery[0].to_uppercase()).await.path, "/account");
    give(&with_password(&app, PASSWORD).await, &phone.recovery[0]).await.assert_status(422);
    ana.get(PAGE).await.assert_says("#factor", "9 of 10");
}

#[tokio::test]
async fn guesses_are_throttled_and_the_password_does_not_clear_the_count() {
    let app = TestApp::start().await;
    let mut phone = Authenticator::enrol(&app.colleague("Ana", None).await).await;
    for _ in 0..5 {
        give(&with_password(&app, PASSWORD).await, "000000x").await.assert_status(422);
    }

    give(&with_password(&app, PASSWORD).await, &phone.next(&app)).await.assert_status(429);

    phone.wait(&app, 300);
    assert_eq!(give(&with_password(&app, PASSWORD).await, &phone.code()).await.path, "/account");
}

#[tokio::test]
async fn a_reset_an_invitation_or_a_new_password_is_no_way_round() {
    let app = TestApp::start().await;
    let ana = app.colleague("Ana", None).await;
    let mut phone = Authenticator::enrol(&ana).await;
    let team = app.empty_team("Design").await;
    let (reset, invitation) = (
        app.operator.act_on(&ana, "reset-link").await.link(),
        app.operator.invite(&team, &ana.email, "VIEWER").await.link(),
    );

    app.visitor().post(&reset, &[("password", "a new password")]).await.assert_toast("is set");

    let browser = with_password(&app, "a new password").await;
    app.refused(403, browser.post(&invitation, &[("password", "mine now")])).await;
    give(&browser, &phone.next(&app)).await.assert_ok();
    browser
        .post("/account/password", &[("current_password", "a new password"), ("new_password", PASSWORD)])
        .await
        .assert_toast("changed");
    browser.post(PAGE, &[("action", "remove"), ("code", "123456x")]).await.assert_status(422);
    let renewed = browser
        .post(PAGE, &[("action", "renew"), ("code", &phone.next(&app))])
        .await
        .texts("#recovery-codes li");
    give(&with_password(&app, PASSWORD).await, &phone.recovery[1]).await.assert_status(422);
    browser.post(PAGE, &[("action", "remove"), ("code", &renewed[0])]).await.assert_toast("removed");
    assert!(app.sign_in("Ana").await.is_signed_in().await);
}

#[tokio::test]
async fn an_organisation_can_require_it_and_a_superuser_can_remove_a_lost_one() {
    let app = TestApp::start().await;
    let (sue, ana) = (app.superuser("Sue").await, app.colleague("Ana", None).await);
    let team = app.empty_team("Design").await;
    Authenticator::enrol(&sue).await;

    sue.post("/org/settings/second-factor", &[("required", "true")])
        .await
        .assert_says("#second-factor", "Required");

    ana.get("/account").await.assert_says("h1", "Set up a second factor");
    Authenticator::enrol(&ana).await;
    Authenticator::enrol(&app.operator).await;
    assert!(ana.is_signed_in().await);
    let link = sue.invite(&team, "guest@example.com", "VIEWER").await.link();
    app.visitor()
        .post(&link, &[("name", "Guest"), ("password", PASSWORD)])
        .await
        .assert_says("h1", "Set up a second factor");

    app.refused(403, sue.act_on(&app.operator, "remove-second-factor")).await;
    app.refused(403, sue.act_on(&sue, "remove-second-factor")).await;
    let waiting = with_password(&app, PASSWORD).await;
    sue.act_on(&ana, "remove-second-factor").await.assert_ok();
    waiting.get("/account").await.assert_says("h1", "Sign in");
}
