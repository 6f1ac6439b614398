//! Mail, through a real SMTP server.

use crate::support::{DAY, MailServer, PASSWORD, Page, Person, Team, TestApp, day};

async fn with_mail() -> (TestApp, MailServer, Team) {
    let server = MailServer::running().await;
    let app = TestApp::start_with(&[&server.flag(), "--base-url=https://muster.example"]).await;
    let team = app.empty_team("Команда").await;
    (app, server, team)
}

async fn mailed_link(app: &TestApp, server: &MailServer) -> String {
    app.harness.run_due_jobs().await.unwrap();
    server.one().await.link()
}

/// Someone who copied Ana's invitation, and made her account with a password of their own.
async fn squatter(app: &TestApp, server: &MailServer, team: &Team) -> Person {
    let page = app.operator.invite(team, "ana@example.com", "VIEWER").await;
    mailed_link(app, server).await;
    let (link, squatter) = (app.operator.submit(&page, "[action$=copy]", &[]).await.link(), app.visitor());
    squatter.post(&link, &[("name", "Ana"), ("password", PASSWORD)]).await.assert_ok();
    squatter
}

async fn forgot(app: &TestApp, email: &str) -> Page {
    app.visitor().post("/password/forgot", &[("email", email)]).await
}

#[tokio::test]
#[ignore = "needs a mail server: aiosmtpd"]
async fn a_mailed_invitation_arrives_and_verifies_the_address() {
    let (app, server, team) = with_mail().await;

    let page =
        app.operator.with_header("host", "evil.example").invite(&team, "Ana@example.com", "MEMBER").await;
    app.harness.run_due_jobs().await.unwrap();

    let mail = server.one().await;
    assert_eq!((mail.to.as_str(), mail.subject.as_str()), ("ana@example.com", "Opal invited you to Команда"));
    assert!(mail.link().starts_with("https://muster.example/invitations/") && !page.has(".copy"));
    app.operator.submit(&page, "[action$=copy]", &[]).await.link();
    app.visitor().post(&mail.link(), &[("name", "Ana"), ("password", PASSWORD)]).await.assert_ok();
    assert_eq!(app.db.count("users where name = 'Ana' and email_verified = 1").await, 1);
}

#[tokio::test]
#[ignore = "needs a mail server: aiosmtpd"]
async fn mail_waits_for_a_dead_server_and_then_goes_once() {
    let mut server = MailServer::stopped();
    let app = TestApp::start_with(&[&server.flag()]).await;
    app.operator
        .invite(&app.empty_team("Design").await, "ana@example.com", "VIEWER")
        .await
        .assert_toast("Invited");

    app.harness.run_due_jobs().await.unwrap();
    assert_eq!(app.db.count("jobs where attempts = 1 and last_error is not null").await, 1);

    server.start().await;
    app.harness.advance_clock(DAY);
    app.visitor().get(&mailed_link(&app, &server).await).await.assert_ok();
    assert_eq!(app.db.count("jobs where kind = 'mail'").await, 0);
}

#[tokio::test]
#[ignore = "needs a mail server: aiosmtpd"]
async fn a_reset_by_mail_proves_the_address_and_drops_earlier_credentials() {
    let (app, server, team) = with_mail().await;
    let squatter = squatter(&app, &server, &team).await;

    let (real, unknown) = (forgot(&app, "ana@example.com").await, forgot(&app, "nobody@example.com").await);
    assert_eq!((real.status, real.text("main")), (unknown.status, unknown.text("main")));
    app.visitor().post(&mailed_link(&app, &server).await, &[("password", "really Ana's")]).await;

    assert!(!squatter.is_signed_in().await);
    squatter.sign_in("ana@example.com", PASSWORD).await.assert_status(422);
    app.visitor().sign_in("ana@example.com", "really Ana's").await.assert_ok();
    assert_eq!(app.db.count("users where email_verified = 0").await, 0);
}

#[tokio::test]
#[ignore = "needs a mail server: aiosmtpd"]
async fn proving_an_address_while_signed_in_keeps_the_session() {
    let (app, server, team) = with_mail().await;
    let ana = squatter(&app, &server, &team).await;
    app.operator.invite(&app.empty_team("Sales").await, "ana@example.com", "VIEWER").await;

    ana.post(&mailed_link(&app, &server).await, &[]).await.assert_ok();

    assert_eq!(app.db.count("users where email_verified = 0").await, 0);
}

#[tokio::test]
#[ignore = "needs a mail server: aiosmtpd"]
async fn reset_mail_is_limited_and_its_link_lasts_an_hour() {
    let (app, server, _) = with_mail().await;
    for _ in 0..4 {
        forgot(&app, "opal@example.com").await;
        mailed_link(&app, &server).await;
    }
    forgot(&app, "opal@example.com").await.assert_ok();
    forgot(&app, "opal@example.com").await.assert_status(429);
    let link = mailed_link(&app, &server).await;

    app.visitor().get(&link).await.assert_ok();
    app.harness.advance_clock(DAY / 24);
    app.visitor().get(&link).await.assert_alert("expired");
}

#[tokio::test]
#[ignore = "needs a mail server: aiosmtpd"]
async fn a_person_and_the_admins_are_warned_once_a_week_before_an_end() {
    let (app, server, team) = with_mail().await;
    let (olga, ana) = (app.colleague("Olga", None).await, app.colleague("Ana", None).await);
    app.operator.add(&team, &olga, "ROOT").await;
    app.operator
        .post(&team.url("members/add"), &[("person", "Ana"), ("role", "VIEWER"), ("until", &day(9))])
        .await
        .assert_ok();
    let after = async |days| {
        app.harness.advance_clock(DAY * days);
        app.harness.run_due_jobs().await.unwrap();
        server.take()
    };

    assert_eq!(after(2).await.len(), 0);
    let mails = after(1).await;
    assert_eq!(mails.iter().map(|mail| &mail.to).collect::<Vec<_>>(), [&ana.email, &olga.email]);
    assert!(mails[0].body.contains("Your last day in Команда") && mails[1].body.contains("Ana: "));
    assert_eq!(after(1).await.len(), 0);
}

#[tokio::test]
#[ignore = "needs a mail server: aiosmtpd"]
async fn both_sides_of_a_request_are_told() {
    let (app, server, team) = with_mail().await;
    let (olga, ana) = (app.colleague("Olga", None).await, app.colleague("Ana", None).await);
    app.operator.add(&team, &olga, "ROOT").await;

    ana.post(&format!("/join/{}", team.id), &[]).await.assert_ok();
    let review = olga.get(&mailed_link(&app, &server).await).await.attributes("tbody a", "href").remove(0);
    olga.post(&review, &[("decision", "decline"), ("reason", "Not this quarter.")]).await.assert_ok();

    app.harness.run_due_jobs().await.unwrap();
    let answer = server.one().await;
    assert!(answer.to == ana.email && answer.body.contains("was declined. Not this quarter."), "{answer:?}");
}

#[tokio::test]
#[ignore = "needs a mail server: aiosmtpd"]
async fn sign_up_is_off_until_it_is_opened_to_a_domain_and_then_goes_by_mail() {
    let (app, server, team) = with_mail().await;
    app.group(&team, "Staff", &[("in_step", "true"), ("allow", "staff.example")]).await;
    let (nina, settings) = (app.visitor(), app.operator.get("/org/settings").await);
    nina.post("/signup", &[("email", "nina@staff.example")]).await.assert_status(404);

    app.operator.submit(&settings, "main form", &[("signup_domains", "@Staff.example")]).await.assert_ok();
    nina.post("/signup", &[("email", "nina@evil.staff.example")]).await.assert_error("email", "not open");
    nina.post("/signup", &[("email", "nina@staff.example")]).await.assert_says("main", "on its way");
    assert_eq!(app.db.count("users").await, 1);

    let link = mailed_link(&app, &server).await;
    assert_eq!(nina.post(&link, &[("name", "Nina"), ("password", PASSWORD)]).await.path, team.url(""));
    app.refused(409, app.visitor().post(&link, &[("password", "taken over")])).await;
}

#[tokio::test]
#[ignore = "needs a mail server: aiosmtpd"]
async fn a_verification_link_keeps_credentials_only_for_that_very_user() {
    let (app, server, team) = with_mail().await;
    let squatter = squatter(&app, &server, &team).await;
    squatter.post("/account/verify", &[]).await.assert_toast("on its way");
    let (link, owner) = (mailed_link(&app, &server).await, app.visitor());

    app.refused(422, owner.post(&link, &[])).await.assert_error("password", "at least 8");
    owner.post(&link, &[("password", "really Ana's")]).await.assert_toast("verified");

    assert!(owner.is_signed_in().await && !squatter.is_signed_in().await);
}
