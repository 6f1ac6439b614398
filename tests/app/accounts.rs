//! Set-up, signing in, passwords and sessions.

use std::time::Duration;

use crate::support::{DAY, PASSWORD, TestApp, race};

#[tokio::test]
async fn the_set_up_link_works_once_and_makes_an_operator_in_usd_and_utc() {
    let app = TestApp::empty(&[]).await;
    app.visitor().get("/").await.assert_says("h1", "not set up");
    let link = app.harness.setup_link().await.unwrap().unwrap();
    let form = app.operator.get(&link).await;
    let typed = [("organization", "Acme"), ("email", "Opal@Example.com"), ("password", PASSWORD)];

    app.visitor().post("/setup/guess", &typed).await.assert_status(404);
    app.operator.submit(&form, "form", &typed).await.assert_says("main", "Create a team");

    assert_eq!(app.db.rows("select name, email, rank from users").await, ["Opal|opal@example.com|operator"]);
    assert_eq!(app.db.rows("select currency, time_zone from organizations").await, ["USD|UTC"]);
    app.refused(404, app.visitor().post(&link, &typed)).await;
    assert_eq!(app.harness.setup_link().await.unwrap(), None);
}

#[tokio::test]
async fn two_set_ups_at_once_make_one_organization() {
    let app = TestApp::empty(&[]).await;
    let link = app.harness.setup_link().await.unwrap().unwrap();
    let attempt = |name: &str| {
        let typed = vec![
            ("organization", name.into()),
            ("email", format!("{name}@example.com")),
            ("password", PASSWORD.into()),
        ];
        (app.visitor(), link.clone(), typed)
    };

    race([attempt("one"), attempt("two")]).await;

    assert_eq!((app.db.count("organizations").await, app.db.count("users").await), (1, 1));
}

#[tokio::test]
async fn a_refused_set_up_shows_every_message_and_keeps_all_but_the_password() {
    let app = TestApp::empty(&[]).await;
    let link = app.harness.setup_link().await.unwrap().unwrap();
    let typed = [
        ("organization", "Acme"),
        ("email", "opal"),
        ("password", "tiny"),
        ("currency", "XYZ"),
        ("time_zone", "Moon"),
    ];

    let page = app.refused(422, app.operator.post(&link, &typed)).await;

    page.assert_error("email", "not an e-mail").assert_error("password", "at least 8");
    page.assert_error("currency", "three-letter").assert_error("time_zone", "Europe/Berlin");
    assert_eq!((page.value("organization").as_str(), page.value("password").as_str()), ("Acme", ""));
}

#[tokio::test]
async fn signing_in_leads_back_to_the_page_that_was_asked_for() {
    let app = TestApp::start().await;
    let visitor = app.visitor();

    let login = visitor.get("/org/people?q=op").await;
    let page =
        visitor.submit(&login, "form", &[("email", " OPAL@example.com "), ("password", PASSWORD)]).await;

    assert_eq!(page.path, "/org/people?q=op");
}

#[tokio::test]
async fn next_stays_on_this_site() {
    let app = TestApp::start().await;
    for next in [
        "https://evil.example",
        "//evil.example",
        "/\\evil.example",
        "/\t/evil.example",
        "javascript:alert(1)",
    ] {
        let fields = [("email", "opal@example.com"), ("password", PASSWORD), ("next", next)];

        let page = app.visitor().not_following().post("/login", &fields).await;

        assert_eq!(page.header("location"), "/", "{next}");
    }
}

#[tokio::test]
async fn failed_sign_ins_are_throttled_alike_for_real_and_unknown_addresses() {
    let app = TestApp::start().await;
    let mut answers = Vec::new();
    for email in ["opal@example.com", "nobody@example.com"] {
        let guess = |_| {
            (
                app.visitor(),
                "/login".into(),
                vec![("email", email.into()), ("password", "wrong guess".into())],
            )
        };
        let mut said: Vec<_> =
            race((0..13).map(guess)).await.iter().map(|page| (page.status, page.text("main"))).collect();
        said.sort();
        answers.push(said);
    }

    assert_eq!(answers[0], answers[1]);
    assert_eq!(answers[0].iter().filter(|(status, _)| *status == 429).count(), 3);
    app.visitor().sign_in("opal@example.com", PASSWORD).await.assert_status(429).assert_alert("15 minutes");
    app.harness.advance_clock(Duration::from_secs(15 * 60));
    app.visitor().sign_in("opal@example.com", PASSWORD).await.assert_ok();
}

#[tokio::test]
async fn right_passwords_are_never_throttled() {
    let app = TestApp::start().await;
    for _ in 0..12 {
        app.sign_in("Opal").await;
    }
    assert_eq!(app.db.number("select sign_in_count from users").await, 13);
}

#[tokio::test]
async fn signing_in_as_another_changes_the_session_id_and_ends_the_old_session() {
    let app = TestApp::start().await;
    let (_, olga) = app.team_with_owner("Design").await;
    let earlier = olga.forked();

    olga.sign_in("opal@example.com", PASSWORD).await.assert_ok();

    assert_ne!(olga.cookie("muster_session"), earlier.cookie("muster_session"));
    assert!(!earlier.is_signed_in().await);
}

#[tokio::test]
async fn a_session_ends_on_signing_out_and_after_14_days() {
    let app = TestApp::start().await;
    let (leaving, staying) = (app.sign_in("Opal").await, app.sign_in("Opal").await);
    let stolen = leaving.forked();

    leaving.post("/logout", &[]).await.assert_toast("signed out");
    app.harness.advance_clock(DAY * 13);
    assert!(!stolen.is_signed_in().await && staying.is_signed_in().await);

    app.harness.advance_clock(DAY);
    assert!(!staying.is_signed_in().await);
}

#[tokio::test]
async fn changing_a_password_needs_the_old_one_and_ends_other_sessions() {
    let app = TestApp::start().await;
    let (here, there) = (&app.operator, app.sign_in("Opal").await);
    let change = async |current| {
        here.post("/account/password", &[("current_password", current), ("new_password", " néw pass ")]).await
    };

    app.refused(422, change("not it at all")).await.assert_error("current_password", "not your password");
    change(PASSWORD).await.assert_toast("other sessions have ended");

    assert!(here.is_signed_in().await && !there.is_signed_in().await);
    there.sign_in("opal@example.com", PASSWORD).await.assert_status(422);
    there.sign_in("opal@example.com", " ne\u{301}w pass ").await.assert_ok();
}

#[tokio::test]
async fn people_see_and_end_their_own_sessions() {
    let app = TestApp::start().await;
    let phone = app.visitor().with_header("user-agent", "Mozilla/5.0 (Android 15) Gecko Firefox/140.0");
    phone.sign_in("opal@example.com", PASSWORD).await;

    let page = app.operator.get("/account/sessions").await;
    page.assert_says("tbody tr:first-child", "Firefox on Android")
        .assert_says("tbody tr:last-child", "This one");
    app.operator.submit(&page, "tbody form", &[]).await.assert_ok();

    assert!(!phone.is_signed_in().await);
}

#[tokio::test]
async fn a_superusers_link_sets_a_password_once_without_verifying_the_address() {
    let app = TestApp::start().await;
    let (_, olga) = app.team_with_owner("Design").await;
    let link = app.operator.act_on(&olga, "reset-link").await.link();
    let visitor = app.visitor();

    visitor.get(&link).await.assert_says("main", "olga@example.com");
    visitor.post(&link, &[("password", "a fresh one")]).await.assert_toast("password is set");

    assert!(!olga.is_signed_in().await);
    visitor.sign_in(&olga.email, "a fresh one").await.assert_ok();
    assert_eq!(app.db.count("users where name = 'Olga' and email_verified = 0").await, 1);
    app.refused(409, visitor.post(&link, &[("password", "yet another")])).await.assert_alert("has been used");
}

#[tokio::test]
async fn a_reset_link_dies_after_a_day_or_when_its_person_outranks_its_issuer() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (sue, ana) = (app.superuser("Sue").await, app.join(&team, "Ana", "VIEWER").await);
    let (for_olga, for_ana) =
        (sue.act_on(&olga, "reset-link").await.link(), sue.act_on(&ana, "reset-link").await.link());

    app.operator.post(&format!("/org/people/{}/rank", olga.id), &[("rank", "operator")]).await.assert_ok();
    app.refused(409, sue.post(&for_olga, &[("password", "mine now, then")])).await;

    app.harness.advance_clock(DAY);
    app.refused(409, ana.post(&for_ana, &[("password", "far too late")])).await;
}

#[tokio::test]
async fn no_secret_is_stored_as_it_is() {
    let app = TestApp::start_with(&["--smtp-url=smtp://127.0.0.1:1"]).await;
    let team = app.empty_team("Design").await;
    app.operator.invite(&team, "ana@example.com", "VIEWER").await;
    let copy = team.url(&format!("invitations/{}/copy", app.db.last_id("invitations").await));
    let links = [
        app.operator.post(&copy, &[]).await.link(),
        app.operator.act_on(&app.operator, "reset-link").await.link(),
    ];

    let stored = app.db.snapshot().await.join("\n");

    assert!(stored.contains("$argon2id$") && stored.contains("jobs: "));
    let tokens = links.iter().map(|link| link.rsplit('/').next().unwrap());
    for secret in tokens.chain([PASSWORD, &app.operator.cookie("muster_session"), "/invitations/"]) {
        assert!(!stored.contains(secret), "{secret}");
    }
}

#[tokio::test]
async fn a_new_name_shows_and_sorts_in_every_team() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.join(&team, "Bea", "VIEWER").await;

    olga.submit(&olga.get("/account").await, "main form", &[("name", "Åsa")]).await.assert_toast("saved");

    olga.get(&team.url("members")).await.assert_says("tbody tr:first-child", "Åsa");
}
