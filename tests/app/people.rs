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

#[tokio::test]
async fn a_person_needs_an_address_or_a_phone_that_is_their_own() {
    let app = TestApp::start().await;
    let (_, rita, _) = app.rival().await;
    let create = async |field, value| app.operator.post("/org/people/new", &[(field, value)]).await;

    create("phone", "+49 (30) 123-456").await.assert_says("h1", "+4930123456");
    app.refused(422, create("phone", "+4930 123456")).await.assert_error("phone", "known by this number");
    app.refused(422, create("phone", "call me")).await.assert_error("phone", "not a phone");
    app.refused(422, create("name", "Nobody")).await.assert_error("email", "address or a phone");
    app.refused(422, create("email", &rita.email)).await.assert_error("email", "already has");
}

#[tokio::test]
async fn a_limit_chosen_at_creation_brings_its_team_or_nobody_is_created() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    olga.post(&team.url("limits/new"), &[("name", "Rides"), ("service", "taxi")]).await;
    let create =
        async |email| app.operator.post("/org/people/new", &[("email", email), ("limits", "1")]).await;
    app.set_seat_limit(&team, "2").await;

    create("ana@example.com").await.assert_says("tbody tr:first-child", "VIEWER Rides");

    app.refused(409, create("bo@example.com")).await.assert_alert("Design is full");
}

#[tokio::test]
async fn a_new_address_is_unverified_and_ends_sessions() {
    let app = TestApp::start().await;
    let (ana, sue) = (app.colleague("Ana", None).await, app.superuser("Sue").await);
    let edit = async |whom: &Person, email| {
        sue.post(&format!("/org/people/{}/edit", whom.id), &[("name", "Ana"), ("email", email)]).await
    };

    app.refused(403, edit(&app.operator, "mine@example.com")).await;
    app.refused(422, edit(&ana, "sue@example.com")).await.assert_error("email", "already has");
    edit(&ana, "Ana.New@example.com").await.assert_says("header", "ana.new@example.com Not verified");

    assert!(!ana.is_signed_in().await);
}

#[tokio::test]
async fn vouching_for_an_address_drops_the_password_that_nobody_vouched_for() {
    let app = TestApp::start().await;
    let (_, olga) = app.team_with_owner("Design").await;

    app.operator.act_on(&olga, "verify").await.assert_toast("is verified");

    assert!(!olga.is_signed_in().await);
    olga.sign_in(&olga.email, PASSWORD).await.assert_status(422);
}

#[tokio::test]
async fn the_directory_filters_by_department_team_and_state() {
    let app = TestApp::start().await;
    let (sales, (design, _)) = (app.department("Sales", None).await, app.team_with_owner("Design").await);
    let ana = app.colleague("Ana", Some(app.department("EMEA", Some(sales)).await)).await;
    let gone = app.join(&design, "Gone", "VIEWER").await;
    app.operator.post(&format!("/org/people/{}/offboard", gone.id), &[("step", "confirm")]).await;
    let names = async |query: &str| app.operator.get(&format!("/org/people?{query}")).await.texts("tbody a");

    assert_eq!(names("").await, ["Ana", "Olga", "Opal"]);
    assert_eq!(names(&format!("department={sales}")).await, ["Ana"]);
    assert_eq!(names("team=desi").await, ["Olga"]);
    assert_eq!(names("state=archived").await, ["Gone"]);
    assert_eq!(names(&format!("q={}", ana.email)).await, ["Ana"]);
}

#[tokio::test]
async fn offboarding_is_previewed_exactly_and_can_be_undone() {
    let app = TestApp::start().await;
    let (design, olga) = app.team_with_owner("Design").await;
    app.operator.invite(&app.empty_team("Sales").await, &olga.email, "VIEWER").await;
    let before = app.db.last_id("events").await;

    let preview = app.refused(200, app.operator.act_on(&olga, "offboard")).await;
    preview.assert_says(".notice", "Design will have no owner");
    let done = app.operator.submit(&preview, "main form", &[("step", "confirm")]).await;

    assert_eq!(
        preview.texts("#events li"),
        app.db.rows(&format!("select summary from events where id > {before} order by id")).await
    );
    assert!(!olga.is_signed_in().await && app.db.count("invitations").await == 0);
    app.operator.submit(&done, ".toast form", &[]).await.assert_toast("active again");
    assert_eq!(app.role_of(&olga, &design).await, "ROOT");
}
