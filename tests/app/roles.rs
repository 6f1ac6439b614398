//! System, shared and team roles.

use crate::support::TestApp;

#[tokio::test]
async fn the_matrix_shows_each_roles_permissions_and_holders() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.role(&team, "Clerk", "checklist:*").await;
    app.join(&team, "Cleo", "Clerk").await;

    let page = olga.get(&team.url("roles")).await;

    assert_eq!(
        page.texts(".matrix thead th")[1..],
        ["ROOT", "ADMIN", "MEMBER", "VIEWER", "readonly", "Create data", "Vizualize data", "Clerk"]
    );
    let rows = page.texts(".matrix tbody tr:not(.category)");
    assert_eq!(rows.len(), 30);
    for ending in [
        "team:delete Yes No No No No No No No",
        "checklist:run Yes Yes Yes No No No No Yes",
        "limit:view Yes Yes Yes Yes No No No No",
        "data:view No No No No Yes Yes Yes No",
    ] {
        assert!(rows.iter().any(|row| row.ends_with(ending)), "{ending}");
    }
    page.assert_says("#roles tbody tr:first-child", "Olga").assert_says("#roles tbody tr:last-child", "Cleo");
}

#[tokio::test]
async fn a_teams_role_is_for_that_team_only_and_a_shared_one_for_superusers_to_make() {
    let app = TestApp::start().await;
    let ((design, olga), sales) = (app.team_with_owner("Design").await, app.empty_team("Sales").await);
    olga.post(&design.url("roles/new"), &[("name", "Clerk")]).await.assert_ok();

    app.refused(422, app.operator.invite(&sales, "a@example.com", "Clerk")).await;
    app.refused(403, olga.post(&design.url("roles/new"), &[("name", "Wide"), ("shared", "true")])).await;

    app.operator.post(&design.url("roles/new"), &[("name", "Wide"), ("shared", "true")]).await.assert_ok();
    app.operator.invite(&sales, "a@example.com", "wide").await.assert_ok();
    let edit = design.url(&format!("roles/{}/edit", app.role_id("Wide").await));
    app.refused(403, olga.post(&edit, &[("name", "Mine"), ("step", "save")])).await.assert_alert("superuser");
}

#[tokio::test]
async fn a_role_needs_a_free_name_and_known_permissions_that_its_maker_holds() {
    let app = TestApp::start().await;
    let (team, _) = app.team_with_owner("Design").await;
    let adam = app.join(&team, "Adam", "ADMIN").await;
    let create =
        async |name, code| adam.post(&team.url("roles/new"), &[("name", name), ("permissions", code)]).await;

    app.refused(422, create("root", "team:view")).await.assert_error("name", "already has this name");
    for unknown in ["team:fly", "*", "*:*", "team:view role:view"] {
        app.refused(422, create("Clerk", unknown)).await.assert_says(".error", "no permission");
    }
    for beyond in ["team:delete", "team:*"] {
        app.refused(403, create("Clerk", beyond)).await.assert_alert("team:delete");
    }
}

#[tokio::test]
async fn nobody_raises_their_own_role_by_editing_it() {
    let app = TestApp::start().await;
    let (team, _) = app.team_with_owner("Design").await;
    let id = app.role(&team, "Keeper", "role:*").await;
    let kim = app.join(&team, "Kim", "Keeper").await;

    let more =
        [("name", "Keeper"), ("permissions", "role:*"), ("permissions", "audit:view"), ("step", "save")];
    app.refused(403, kim.post(&team.url(&format!("roles/{id}/edit")), &more))
        .await
        .assert_alert("audit:view");
}

#[tokio::test]
async fn an_edit_first_shows_who_gains_and_loses_what_and_then_counts_at_once() {
    let app = TestApp::start().await;
    let (team, _) = app.team_with_owner("Design").await;
    let vera = app.join(&team, "Vera", "VIEWER").await;
    app.join(&app.empty_team("Sales").await, "Sam", "VIEWER").await;
    let editor = app.operator.get(&team.url(&format!("roles/{}/edit", app.role_id("VIEWER").await))).await;
    let chosen =
        ["team:view", "checklist:view", "contract:view", "email_agent:view", "role:view", "audit:view"]
            .map(|code| ("permissions", code));

    let preview = app.refused(200, app.operator.submit(&editor, "main form", &chosen)).await;

    let change = "Gains audit:view Loses limit:view";
    assert_eq!(preview.texts("tbody tr"), [format!("VVera Design {change}"), format!("SSam Sales {change}")]);
    app.operator.submit(&preview, "main form", &[("step", "save")]).await.assert_toast("is saved");
    vera.get(&team.url("activity")).await.assert_ok();
    vera.get(&team.url("limits")).await.assert_status(403);
    app.refused(409, app.operator.submit(&editor, "main form", &[("step", "save")]))
        .await
        .assert_alert("Someone else");
}

#[tokio::test]
async fn system_roles_keep_their_names_and_root_keeps_everything() {
    let app = TestApp::start().await;
    let team = app.empty_team("Design").await;
    let url = async |name, action| team.url(&format!("roles/{}/{action}", app.role_id(name).await));

    let less = [("name", "ROOT"), ("permissions", "team:*"), ("step", "save")];
    app.refused(422, app.operator.post(&url("ROOT", "edit").await, &less))
        .await
        .assert_says(".error", "ROOT keeps every");
    app.refused(
        422,
        app.operator.post(&url("VIEWER", "edit").await, &[("name", "Reader"), ("step", "save")]),
    )
    .await;
    app.refused(409, app.operator.post(&url("VIEWER", "delete").await, &[]))
        .await
        .assert_alert("system role");
}

#[tokio::test]
async fn a_role_in_use_is_deleted_only_with_a_replacement_within_reach() {
    let app = TestApp::start().await;
    let (team, _) = app.team_with_owner("Design").await;
    let delete = team.url(&format!("roles/{}/delete", app.role(&team, "Clerk", "team:view").await));
    let (adam, cleo) = (app.join(&team, "Adam", "ADMIN").await, app.join(&team, "Cleo", "Clerk").await);
    let away = app.join(&team, "Away", "Clerk").await;
    app.operator.act_on(&away, "suspend").await;
    adam.invite(&team, "new@example.com", "Clerk").await;
    let with =
        async |role| adam.post(&delete, &[("replacement", &app.role_id(role).await.to_string())]).await;

    app.refused(422, adam.post(&delete, &[]))
        .await
        .assert_error("replacement", "in use")
        .assert_says("main", "3 places");
    app.refused(422, with("ROOT")).await;
    with("MEMBER").await.assert_toast("is deleted");

    app.operator.act_on(&away, "restore").await;
    assert_eq!([app.role_of(&cleo, &team).await, app.role_of(&away, &team).await], ["MEMBER", "MEMBER"]);
    adam.get(&team.url("members")).await.assert_says("#invitations", "MEMBER");
}

#[tokio::test]
async fn a_teams_role_reaches_every_member_and_counts_as_granted_by_whoever_adds_one() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let vera = app.join(&team, "Vera", "VIEWER").await;
    let inherit = async |by: &crate::support::Person, role, on| {
        by.post(&team.url(&format!("roles/{}/inherit", app.role_id(role).await)), &[("inherited", on)]).await
    };
    app.role(&team, "Auditor", "audit:view").await;

    app.refused(403, inherit(&olga, "readonly", "true")).await.assert_alert("data:view");
    inherit(&olga, "Auditor", "true").await.assert_toast("Every member now has Auditor");
    vera.get(&team.url("activity")).await.assert_ok();

    inherit(&olga, "Auditor", "false").await.assert_ok();
    vera.get(&team.url("activity")).await.assert_status(403);
}

#[tokio::test]
async fn custom_permissions_keep_out_of_built_in_resources_and_are_deleted_only_when_unused() {
    let app = TestApp::start().await;
    let team = app.empty_team("Design").await;
    let add = async |code| app.operator.post("/org/permissions", &[("code", code), ("name", "Some")]).await;
    for (code, message) in [
        ("team:fly", "Muster’s own"),
        ("data:view", "already"),
        ("invoice:*", "resource:action"),
        ("Pay", "resource:action"),
    ] {
        app.refused(422, add(code)).await.assert_error("code", message);
    }
    add("invoice:approve").await.assert_ok();
    let delete = format!("/org/permissions/{}/delete", app.db.last_id("permissions").await);
    let role = app.role(&team, "Payer", "invoice:*").await;

    app.refused(409, app.operator.post(&delete, &[])).await.assert_alert("Payer");
    app.operator.post(&team.url(&format!("roles/{role}/delete")), &[]).await.assert_ok();
    app.operator.post(&delete, &[]).await.assert_toast("deleted");
}
