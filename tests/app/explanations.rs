//! Why someone has access, or has none.

use crate::support::{Person, TestApp};

#[tokio::test]
async fn each_permission_is_listed_with_every_path_that_grants_it() {
    let app = TestApp::start().await;
    let ((team, olga), sales) = (app.team_with_owner("Design").await, app.department("Sales", None).await);
    app.role(&team, "Editor", "checklist:edit checklist:view").await;
    let reader = app.role(&team, "Reader", "checklist:view").await;
    olga.post(&team.url(&format!("roles/{reader}/inherit")), &[("inherited", "true")]).await;
    app.group(&team, "Design", &[("role", "Editor"), ("in_step", "true"), ("allow", "Department: Sales")])
        .await;
    let ana = app.colleague("Ana", Some(sales)).await;
    olga.post(&team.url(&format!("members/{}/end", ana.id)), &[("until", "2999-03-03")]).await.assert_ok();

    let page = olga.get(&team.url("access?person=ana")).await;

    let by_group = "through group Design, role Editor, joined by rule Sales, until 3 Mar 2999";
    let paths = page.texts("#permissions tr:nth-child(2) .roads div");
    let others = [
        "as a member, role VIEWER, until 3 Mar 2999",
        "through the team, whose role Reader every member has, until 3 Mar 2999",
    ];
    assert_eq!(paths, [others[0], others[1], by_group]);
    let holders = olga.get(&team.url("access?permission=checklist:edit")).await;
    assert_eq!(holders.texts("tbody .roads"), [by_group, "as a member, role ROOT"]);
    holders.assert_says("#results", "Superusers hold every permission, in or out of the team: Opal.");
}

#[tokio::test]
async fn someone_with_no_access_is_shown_with_the_reason() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (ana, vera) = (app.colleague("Ana", None).await, app.join(&team, "Vera", "VIEWER").await);
    let page = async |by: &Person| by.get(&team.url(&format!("members/{}", ana.id))).await;

    page(&olga).await.assert_says("#why-not", "not a member");
    page(&vera).await.assert_status(404);
    olga.add(&team, &ana, "VIEWER").await;
    olga.remove(&team, &ana).await;
    page(&olga).await.assert_says("#why-not", "were removed");
    olga.post(&team.url("close"), &[]).await;
    page(&app.operator).await.assert_says("#why-not", "is closed");
    app.operator.act_on(&ana, "suspend").await;
    assert!(!page(&app.operator).await.assert_says("#why-not", "are suspended").has("#permissions"));
}
