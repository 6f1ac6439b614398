//! The tree of departments.

use crate::support::{Page, TestApp, race};

async fn place(app: &TestApp, id: i64, name: &str, parent: i64) -> Page {
    app.operator
        .post(&format!("/org/departments/{id}"), &[("name", name), ("parent", &parent.to_string())])
        .await
}

#[tokio::test]
async fn a_department_cannot_go_under_itself_its_own_child_or_anothers() {
    let app = TestApp::start().await;
    let sales = app.department("Sales", None).await;
    let nordics = app.department("Nordics", Some(app.department("EMEA", Some(sales)).await)).await;
    let (_, rita, _) = app.rival().await;
    rita.post("/org/departments/new", &[("name", "Theirs")]).await;

    for parent in [sales, nordics] {
        app.refused(422, place(&app, sales, "Sales", parent))
            .await
            .assert_error("parent", "cannot go under itself");
    }
    app.refused(422, place(&app, sales, "Sales", app.db.last_id("departments").await)).await;
    app.refused(422, place(&app, nordics, "emea", sales)).await.assert_error("name", "already");

    let tree = place(&app, nordics, "Benelux", sales).await;
    assert_eq!(tree.texts(".tree:has(i) a"), ["Benelux", "EMEA"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn two_departments_moved_under_each_other_at_once_make_no_circle() {
    let app = TestApp::start().await;
    let (a, b) = (app.department("A", None).await, app.department("B", None).await);
    let under = |id: i64, parent: i64| {
        (
            app.operator.clone(),
            format!("/org/departments/{id}"),
            vec![("name", id.to_string()), ("parent", parent.to_string())],
        )
    };

    race([under(a, b), under(b, a)]).await;

    assert_eq!(app.db.count("departments where parent_id is null").await, 1);
}

#[tokio::test]
async fn the_tree_is_at_most_twelve_deep_however_it_is_made() {
    let app = TestApp::start().await;
    let mut chain = vec![app.department("1", None).await];
    for depth in 2..=12 {
        chain.push(app.department(&depth.to_string(), chain.last().copied()).await);
    }
    let pair = app.department("Top", None).await;
    app.department("Below", Some(pair)).await;

    app.refused(422, place(&app, pair, "Top", chain[10])).await.assert_error("parent", "12 deep");
    place(&app, pair, "Top", chain[9]).await.assert_ok();
}

#[tokio::test]
async fn only_an_empty_department_is_archived_and_then_takes_nobody() {
    let app = TestApp::start().await;
    let sales = app.department("Sales", None).await;
    let ana = app.colleague("Ana", Some(sales)).await;
    let archive = async || app.operator.post(&format!("/org/departments/{sales}/archive"), &[]).await;
    app.refused(409, archive()).await.assert_alert("still has 1 person");

    app.move_person(&ana, None).await;
    archive().await.assert_toast("archived");

    let hire = [("email", "bo@example.com"), ("department", &sales.to_string())];
    app.refused(422, app.operator.post("/org/people/new", &hire))
        .await
        .assert_error("department", "Choose one");
}

#[tokio::test]
async fn an_activated_team_is_its_managers_and_follows_the_department_and_those_below() {
    let app = TestApp::start().await;
    let (sales, other) = (app.department("Sales", None).await, app.department("Other", None).await);
    let emea = app.department("EMEA", Some(sales)).await;
    let (max, ana) = (app.colleague("Max", None).await, app.colleague("Ana", Some(emea)).await);
    app.operator
        .post(&format!("/org/departments/{sales}/managers"), &[("manager", "max")])
        .await
        .assert_says("#managers", "Max");
    assert_eq!(app.db.count("teams where kind = 'department'").await, 0);

    let activate = async || app.operator.post(&format!("/org/departments/{sales}/team"), &[]).await;
    activate().await.assert_ok();

    let team = app.team("sales").await;
    assert_eq!([app.role_of(&max, &team).await, app.role_of(&ana, &team).await], ["ROOT", "VIEWER"]);
    app.refused(409, activate()).await;
    place(&app, emea, "EMEA", other).await.assert_ok();
    ana.get(&team.url("")).await.assert_status(404);
}
