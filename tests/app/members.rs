//! Adding, changing and removing members, and the rules that keep a team sound.

use crate::support::{TestApp, race};

#[tokio::test]
async fn the_last_owner_cannot_step_down_leave_or_be_removed() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;

    app.refused(409, olga.change_role(&team, &olga, "VIEWER")).await.assert_alert("needs an owner");
    app.refused(409, olga.post(&team.url("leave"), &[])).await.assert_alert("needs an owner");
    app.refused(409, app.operator.remove(&team, &olga)).await.assert_alert("needs an owner");
    app.refused(409, app.operator.remove(&app.site_team().await, &olga))
        .await
        .assert_alert("Design needs an owner");

    app.join(&team, "Otto", "ROOT").await;
    olga.post(&team.url("leave"), &[]).await.assert_toast("You have left Design");
    assert_eq!(app.role_of(&olga, &team).await, "");
}

#[tokio::test(flavor = "multi_thread")]
async fn of_two_owners_who_demote_each_other_at_once_one_succeeds() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let otto = app.join(&team, "Otto", "ROOT").await;
    let demote = |by: &crate::support::Person, whom: i64| {
        (by.clone(), team.url(&format!("members/{whom}/role")), vec![("role", "VIEWER".into())])
    };

    for _ in 0..10 {
        let pages = race([demote(&olga, otto.id), demote(&otto, olga.id)]).await;

        assert_eq!(pages.iter().filter(|page| page.status == 200).count(), 1);
        let mut roles = [app.role_of(&olga, &team).await, app.role_of(&otto, &team).await];
        roles.sort();
        assert_eq!(roles, ["ROOT", "VIEWER"]);
        app.operator.change_role(&team, &olga, "ROOT").await;
        app.operator.change_role(&team, &otto, "ROOT").await;
    }
}

#[tokio::test]
async fn the_next_request_sees_a_new_role_and_a_removal() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let ana = app.join(&team, "Ana", "ADMIN").await;
    ana.get(&team.url("settings")).await.assert_ok();

    olga.change_role(&team, &ana, "VIEWER").await.assert_toast("Ana is now VIEWER");
    ana.get(&team.url("settings")).await.assert_status(403);

    olga.remove(&team, &ana).await;
    ana.get(&team.url("")).await.assert_status(404);
}

#[tokio::test]
async fn nobody_gives_a_role_or_touches_a_member_beyond_their_own_permissions() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.join(&team, "Otto", "ROOT").await;
    let (adam, vera) = (app.join(&team, "Adam", "ADMIN").await, app.join(&team, "Vera", "VIEWER").await);
    let sue = app.superuser("Sue").await;

    app.refused(403, adam.change_role(&team, &vera, "ROOT")).await.assert_alert("team:delete");
    app.refused(403, adam.change_role(&team, &adam, "ROOT")).await;
    app.refused(403, adam.add(&team, &sue, "ROOT")).await;
    app.refused(403, adam.change_role(&team, &olga, "VIEWER")).await.assert_alert("cannot change Olga");
    app.refused(403, adam.remove(&team, &olga)).await;

    adam.add(&team, &sue, "VIEWER").await.assert_ok();
    app.refused(403, adam.remove(&team, &sue)).await;
    let page = adam.get(&team.url("members")).await;
    assert_eq!(page.attributes("tbody select", "aria-label"), ["Role of Adam", "Role of Vera"]);
    assert!(!page.has("option[value=ROOT]"));
    olga.remove(&team, &sue).await.assert_ok();
}

#[tokio::test]
async fn a_viewer_is_shown_nothing_that_they_may_not_do() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let vera = app.join(&team, "Vera", "VIEWER").await;
    olga.invite(&team, "pending@example.com", "VIEWER").await;
    olga.post(&team.url("checklists/new"), &[("name", "Steps"), ("item_title", "One")]).await;
    olga.post(&team.url("limits/new"), &[("name", "Rides"), ("service", "taxi")]).await;

    let (mut seen, mut queue) = (std::collections::BTreeSet::new(), vec![team.url("")]);
    while let Some(path) = queue.pop() {
        let page = vera.get(&path).await;
        assert!(!page.assert_ok().body.contains("pending@example.com"), "{path}");
        let forms = page.attributes("main form[action^='/a/'][method=post]", "action");
        assert!(forms.iter().all(|action| action.ends_with("/leave")), "{path}: {forms:?}");
        queue.extend(
            page.attributes("a[href^='/']", "href").into_iter().filter(|href| seen.insert(href.clone())),
        );
    }
    assert!(seen.len() > 15, "{seen:?}");
}

#[tokio::test]
async fn a_role_change_from_a_stale_page_is_refused() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let ana = app.join(&team, "Ana", "VIEWER").await;
    let stale = olga.get(&team.url("members")).await;
    app.operator.change_role(&team, &ana, "ADMIN").await;

    let page = app
        .refused(409, olga.submit(&stale, &format!("#member-{} form", ana.id), &[("role", "MEMBER")]))
        .await;

    page.assert_alert("has just made Ana ADMIN");
}

#[tokio::test]
async fn undo_brings_a_member_back_once_and_says_when_things_have_moved_on() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let ana = app.join(&team, "Ana", "ADMIN").await;

    let removed = olga.remove(&team, &ana).await;
    olga.submit(&removed, ".toast form", &[]).await.assert_toast("Ana is back");
    assert_eq!(app.role_of(&ana, &team).await, "ADMIN");

    app.refused(409, olga.submit(&removed, ".toast form", &[])).await.assert_alert("Things have changed");
    ana.post(&team.url("leave"), &[]).await;
    app.refused(409, olga.submit(&removed, ".toast form", &[])).await;
}

#[tokio::test]
async fn undo_grants_no_more_than_its_user_holds() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (otto, adam) = (app.join(&team, "Otto", "ROOT").await, app.join(&team, "Adam", "ADMIN").await);
    let removed = olga.remove(&team, &otto).await;

    app.refused(403, adam.submit(&removed, ".toast form", &[])).await.assert_alert("team:delete");
}

#[tokio::test]
async fn leaving_the_site_team_leaves_all_teams_and_undo_restores_them() {
    let app = TestApp::start().await;
    let ((team, _), site) = (app.team_with_owner("Design").await, app.site_team().await);
    let (ana, keeper) = (app.join(&team, "Ana", "ADMIN").await, app.join(&site, "Keeper", "ADMIN").await);
    app.refused(403, keeper.remove(&site, &ana)).await.assert_alert("only a superuser");

    let removed = app.operator.remove(&site, &ana).await;
    assert_eq!([app.role_of(&ana, &site).await, app.role_of(&ana, &team).await], ["", ""]);

    app.operator.submit(&removed, ".toast form", &[]).await.assert_ok();
    assert_eq!([app.role_of(&ana, &site).await, app.role_of(&ana, &team).await], ["-", "ADMIN"]);
}

#[tokio::test]
async fn only_a_colleague_who_is_not_yet_a_member_can_be_added() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (sue, (_, rita, _)) = (app.superuser("Sue").await, app.rival().await);

    app.refused(422, olga.add(&team, &rita, "VIEWER")).await.assert_error("person", "Nobody active");
    app.refused(422, olga.add(&team, &sue, "Wizard")).await.assert_error("role", "Choose one");
    app.refused(409, app.operator.add(&team, &olga, "VIEWER")).await.assert_alert("already in Design");

    let offered = olga.get(&team.url("members/add/suggestions?field=person&person=example")).await;
    assert_eq!(
        offered.attributes("option", "value"),
        ["olga@example.com", "opal@example.com", "sue@example.com"]
    );
}

#[tokio::test]
async fn members_are_searched_in_any_script_sorted_and_paged_by_fifty() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let people = ["Søren Müller", "ИВАН Петров", "李伟"]
        .map(String::from)
        .into_iter()
        .chain((10..60).map(|n| format!("Person {n}")));
    let olgas = format!("select password_hash from users where id = {}", olga.id);
    for (index, name) in people.enumerate() {
        // Only the first three need the product's own folding, and so a sign-in to rename themselves.
        app.db
            .run(&format!(
                "insert into users (uuid, organization_id, name, name_key, search, email, password_hash, created_at)
                 values ('u{index}', 1, '{name}', lower('{name}'), lower('{name}'), 'u{index}@example.com', ({olgas}), 0)"
            ))
            .await;
        if index < 3 {
            app.sign_in(&format!("u{index}"))
                .await
                .post("/account", &[("name", &name), ("given_name", "x")])
                .await
                .assert_ok();
        }
        olga.post(
            &team.url("members/add"),
            &[("person", &format!("u{index}@example.com")), ("role", "VIEWER")],
        )
        .await
        .assert_ok();
    }
    let addresses = async |query: &str| {
        olga.get(&team.url(&format!("members?{query}"))).await.texts("tbody td:nth-child(2)")
    };

    assert_eq!(addresses("q=MULLER+soren").await, ["u0@example.com"]);
    assert_eq!(addresses("q=%D0%B8%D0%B2%D0%B0%D0%BD").await, ["u1@example.com"]);
    assert_eq!(addresses("q=%E6%9D%8E").await, ["u2@example.com"]);
    assert_eq!(addresses("q=_").await.len(), 0);
    assert_eq!(addresses("sort=-name").await[..3], ["u2@example.com", "u1@example.com", "u0@example.com"]);
    assert_eq!(addresses("sort=role").await[0], "olga@example.com");
    assert_eq!(addresses("sort=-joined").await[0], "u52@example.com");

    let first = olga.get(&team.url("members?sort=email")).await;
    first.assert_says(".pager", "1–50 of 54");
    let second = olga.get(&first.attributes("[rel=next]", "href")[0]).await;
    assert_eq!(
        second.texts("tbody td:nth-child(2)"),
        ["u6@example.com", "u7@example.com", "u8@example.com", "u9@example.com"]
    );
}
