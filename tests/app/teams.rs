//! Creating, finding, editing and deleting teams, and their slugs.

use crate::support::{TestApp, race};

#[tokio::test]
async fn a_superuser_lands_on_the_new_team_as_its_owner() {
    let app = TestApp::start().await;

    let page = app.operator.post("/teams/new", &[("name", "Field Sales")]).await;

    assert_eq!((page.path.as_str(), page.text("h1").as_str()), ("/a/field-sales/", "Field Sales"));
    assert_eq!(app.role_of(&app.operator, &app.team("field-sales").await).await, "ROOT");
    assert_eq!(app.role_of(&app.operator, &app.site_team().await).await, "-");
}

#[tokio::test]
async fn someone_else_can_be_named_as_first_owner() {
    let app = TestApp::start().await;
    let (_, olga) = app.team_with_owner("Design").await;
    let (_, rita, _) = app.rival().await;
    let create =
        async |owner: &str| app.operator.post("/teams/new", &[("name", "Sales"), ("owner", owner)]).await;

    app.refused(422, create(&rita.email)).await.assert_error("owner", "Nobody active");
    create("olga").await.assert_ok();

    let sales = app.team("sales").await;
    assert_eq!([app.role_of(&olga, &sales).await, app.role_of(&app.operator, &sales).await], ["ROOT", ""]);
}

#[tokio::test]
async fn team_create_counts_only_in_the_site_team() {
    let app = TestApp::start().await;
    let (_, olga) = app.team_with_owner("Design").await;
    app.refused(403, olga.post("/teams/new", &[("name", "Mine")])).await.assert_alert("team:create");

    app.operator.add(&app.site_team().await, &olga, "ADMIN").await.assert_ok();

    assert_eq!(olga.post("/teams/new", &[("name", "Mine")]).await.path, "/a/mine/");
}

#[tokio::test]
async fn any_name_gets_a_working_unique_slug_on_create_and_on_edit() {
    let app = TestApp::start().await;
    let mut slugs = std::collections::BTreeSet::new();
    for name in ["日本語", "Команда", "!!!", "new", "!!!", "Команда"] {
        let created = app.team_made_at("/teams/new", name).await;
        let other = app.team_made_at("/teams/new", "Plain").await;
        let edited =
            app.operator.post(&other.url("settings"), &[("name", name), ("slug", "")]).await.value("slug");

        for slug in [created.slug, edited] {
            assert_eq!(app.operator.get(&format!("/a/{slug}/")).await.assert_ok().text("h1"), name);
            assert!(slugs.insert(slug));
        }
    }
    assert!(["komanda", "komanda-2", "new", "team"].iter().all(|slug| slugs.contains(*slug)), "{slugs:?}");
}

#[tokio::test]
async fn two_organizations_naming_a_team_at_once_get_different_slugs() {
    let app = TestApp::start().await;
    let (_, rita, _) = app.rival().await;
    let create = |index: usize| {
        ([&app.operator, &rita][index % 2].forked(), "/teams/new".into(), vec![("name", "Ops".into())])
    };

    let pages = race((0..8).map(create)).await;

    let paths: std::collections::BTreeSet<_> = pages.iter().map(|page| &page.assert_ok().path).collect();
    assert_eq!(paths.len(), 8);
}

#[tokio::test]
async fn an_old_slug_redirects_members_only_and_is_never_given_to_another_team() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let sales = app.empty_team("Sales").await;
    let sam = app.join(&sales, "Sam", "ROOT").await;

    olga.post(&team.url("settings"), &[("name", "Design"), ("slug", "Fr_North")]).await.assert_ok();

    assert_eq!(olga.get("/a/design/members?q=ol").await.path, "/a/fr_north/members?q=ol");
    olga.invite(&team, "late@example.com", "VIEWER").await.assert_toast("Invited");
    sam.not_following().get("/a/design/members").await.assert_status(404);
    for (slug, message) in [("design", "has or had"), ("fr_north", "has or had"), ("a/b", "Latin letters")] {
        app.refused(422, sam.post(&sales.url("settings"), &[("name", "Sales"), ("slug", slug)]))
            .await
            .assert_error("slug", message);
    }
    assert_eq!(
        olga.post("/a/fr_north/settings", &[("name", "Design"), ("slug", "design")]).await.path,
        "/a/design/settings"
    );
}

#[tokio::test]
async fn home_is_the_last_team_used_else_the_first_else_says_what_to_do() {
    let app = TestApp::start().await;
    let (design, olga) = app.team_with_owner("Design").await;
    let (ana, sales) = (app.join(&design, "Ana", "VIEWER").await, app.empty_team("Accounts").await);
    app.operator.add(&sales, &ana, "ADMIN").await;

    let page = ana.get(&sales.url("members")).await;
    assert_eq!(page.attributes(".switcher a", "href"), ["/a/design/", "/a/accounts/", "/teams"]);
    assert_eq!(ana.get("/").await.path, "/a/accounts/");
    assert_eq!(app.sign_in("Ana").await.get("/").await.path, "/a/design/");

    app.operator.remove(&sales, &ana).await;
    assert_eq!(ana.get("/").await.path, "/a/design/");
    olga.remove(&design, &ana).await;
    ana.get("/").await.assert_says("main", "Join a team");
}

#[tokio::test]
async fn with_two_teams_open_in_two_tabs_each_form_acts_on_its_own() {
    let app = TestApp::start().await;
    let (design, sales) = (app.empty_team("Design").await, app.empty_team("Sales").await);
    let first_tab = app.operator.get(&design.url("members")).await;
    let second_tab = app.operator.get(&sales.url("members")).await;

    app.operator.submit(&first_tab, "#invite", &[("emails", "first@example.com")]).await.assert_ok();
    app.operator.submit(&second_tab, "#invite", &[("emails", "second@example.com")]).await.assert_ok();

    let invited = app
        .db
        .rows("select t.slug, i.email from invitations i join teams t on t.id = i.team_id order by i.id")
        .await;
    assert_eq!(invited, ["design|first@example.com", "sales|second@example.com"]);
}

#[tokio::test]
async fn the_list_filters_by_name_slug_and_origin_and_shows_members_only_their_own() {
    let app = TestApp::start().await;
    let (_, olga) = app.team_with_owner("Design").await;
    app.operator
        .post("/teams/new", &[("name", "КОМАНДА 100%"), ("slug", "fr_north"), ("external", "true")])
        .await;
    let names = async |query: &str| app.operator.get(&format!("/teams?{query}")).await.texts("tbody a");

    for query in ["q=%D0%BA%D0%BE%D0%BC", "q=fr_n", "name=komanda", "slug=north", "external=yes", "q=%25"] {
        assert_eq!(names(query).await, ["КОМАНДА 100%"], "{query}");
    }
    assert_eq!(names("external=no").await, ["Design", "Everyone at Acme"]);
    assert_eq!(olga.get("/teams").await.texts("tbody a"), ["Design"]);
}

#[tokio::test]
async fn deleting_hides_a_team_and_restoring_brings_it_back_whole() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let link = olga.invite(&team, "ana@example.com", "VIEWER").await.link();

    olga.post(&team.url("delete"), &[]).await.assert_toast("is deleted");
    olga.get(&team.url("")).await.assert_status(404);
    app.visitor().get(&link).await.assert_status(410);

    let deleted = app.operator.get("/teams?deleted=true").await;
    app.operator.submit(&deleted, "tbody form", &[]).await.assert_toast("is restored");
    olga.get(&team.url("settings")).await.assert_ok();
    app.visitor().get(&link).await.assert_ok();
}

#[tokio::test]
async fn the_site_team_cannot_be_deleted_and_a_bare_seat_shows_no_pages() {
    let app = TestApp::start().await;
    let ((_, olga), site) = (app.team_with_owner("Design").await, app.site_team().await);

    app.refused(409, app.operator.post(&site.url("delete"), &[])).await.assert_alert("site team");

    assert_eq!(app.role_of(&olga, &site).await, "-");
    olga.get(&site.url("")).await.assert_status(404);
}

#[tokio::test]
async fn the_second_of_two_editors_is_told_and_loses_nothing() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (hers, theirs) =
        (olga.get(&team.url("settings")).await, app.operator.get(&team.url("settings")).await);
    olga.submit(&hers, "main form", &[("description", "Olga's words")]).await.assert_ok();

    let told =
        app.refused(409, app.operator.submit(&theirs, "main form", &[("description", "Opal's words")])).await;

    told.assert_alert("Someone else changed this").assert_alert("Theirs: Olga's words");
    assert_eq!(told.value("description"), "Opal's words");
    assert_eq!(
        app.operator.submit(&told, "main form", &[]).await.assert_ok().value("description"),
        "Opal's words"
    );
}

#[tokio::test]
async fn custom_settings_are_typed_as_rows_and_untouched_ones_keep_their_type() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.db.run(r#"update teams set settings = '{"floors":[1,2],"old":"x"}' where slug = 'design'"#).await;
    let save = async |rows: &[(&str, &str)]| {
        let rows = rows.iter().flat_map(|(name, value)| [("setting_name", *name), ("setting_value", *value)]);
        olga.submit(&olga.get(&team.url("settings")).await, "main form", &rows.collect::<Vec<_>>()).await
    };

    app.refused(422, save(&[("twice", "1"), ("twice", "2")])).await.assert_says(".error", "Two settings");
    save(&[("floors", "[1,2]"), ("", ""), ("cost centre", "42")]).await.assert_ok();

    assert_eq!(
        app.db.rows("select settings from teams where slug = 'design'").await,
        [r#"{"cost centre":"42","floors":[1,2]}"#]
    );
}

#[tokio::test]
async fn an_operators_links_and_forms_carry_the_organization_that_they_picked() {
    let app = TestApp::start().await;
    let (secret, _, scope) = app.rival().await;

    for path in [format!("/org/people{scope}"), format!("/teams/new{scope}"), secret.url("members")] {
        let page = app.operator.get(&path).await;
        let mut urls = page.attributes("a[href^='/org/'], a[href^='/teams']", "href");
        urls.extend(page.attributes("form[method=post][action^='/org/'], form[action^='/teams']", "action"));
        assert!(urls.len() > 3 && urls.iter().all(|url| url.contains(&scope)), "{path}: {urls:?}");
    }
    let people = app.operator.get(&format!("/org/people{scope}")).await;
    assert_eq!(people.texts("tbody a"), ["Rita"]);
    assert!(scope.ends_with(&people.value("organization")));
}
