//! Long lists: the indexes and stored sizes that make them quick must not change what they hold.

use crate::support::{Person, TestApp};

/// `Crowd 1` and so on, with a seat each. Some are suspended, some archived, and some have a role.
async fn crowd(app: &TestApp, count: usize) {
    app.db
        .run(&format!(
            "with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < {count})
             insert into users (uuid, organization_id, name, name_key, search, email, created_at)
             select 'u' || n, 1, 'Crowd ' || n, 'crowd ' || n, 'crowd ' || n || ' c' || (n * 7 % {count}) || '@example.com',
                    'c' || (n * 7 % {count}) || '@example.com', 0
             from numbers;
             update users set state = case when id % 2 = 0 then 'archived' else 'suspended' end where id % 11 = 0;
             insert into memberships (team_id, user_id, role_id, name_key, email_key, way, joined_at)
             select t.id, u.id, (select id from roles where id = u.id % 3), u.name_key, u.email, 'seat', u.id % 5
             from teams t, users u where t.kind = 'site' and u.created_at = 0 and u.state = 'active'"
        ))
        .await;
}

/// One field of every item that the API lists, and of nothing on the page after the last.
async fn listed(caller: &Person, path: &str, field: &str) -> Vec<String> {
    let mut all = Vec::new();
    for number in 1.. {
        let page = caller.get(&format!("{path}&page_size=100&page={number}")).await.json();
        let items = page["items"].as_array().unwrap_or_else(|| panic!("{page}"));
        all.extend(items.iter().map(|item| item[field].as_str().unwrap().to_owned()));
        if items.is_empty() {
            assert_eq!(page["total"], all.len(), "{path}");
            break;
        }
    }
    all
}

/// The addresses on every page that the Next button leads to.
async fn shown(viewer: &Person, path: &str) -> Vec<String> {
    let (mut all, mut next) = (Vec::new(), Some(path.to_owned()));
    while let Some(path) = next {
        let page = viewer.get(&path).await;
        all.extend(page.assert_ok().texts("tbody td:nth-child(2)"));
        next = page.attributes("[rel=next]", "href").pop();
    }
    all
}

#[tokio::test]
async fn pages_read_from_either_end_make_up_the_whole_list_in_order() {
    let app = TestApp::start().await;
    crowd(&app, 333).await;
    app.db
        .run(
            "insert into events (uuid, organization_id, actor_name, via, area, action, summary, differences, created_at)
             select uuid, 1, name, 'web', 'person', 'created', name, '[]', 1700000000000 + id from users where created_at = 0",
        )
        .await;
    let (operator, site) = (&app.operator, app.site_team().await);
    let members = "select u.email from memberships m join users u on u.id = m.user_id order by";

    for (sort, order) in [
        ("name", "u.name_key"),
        ("email", "u.email"),
        ("role", "coalesce(m.role_id, 99), u.name_key"),
        ("joined", "m.joined_at, m.id"),
    ] {
        let mut expected = app.db.rows(&format!("{members} {order}")).await;
        assert_eq!(shown(operator, &site.url(&format!("members?sort={sort}"))).await, expected, "{sort}");
        expected.reverse();
        assert_eq!(shown(operator, &site.url(&format!("members?sort=-{sort}"))).await, expected, "-{sort}");
    }
    for (path, field, rows) in [
        ("/api/users?", "name", "select name from users order by name_key"),
        (
            "/api/users?state=suspended",
            "name",
            "select name from users where state = 'suspended' order by name_key",
        ),
        ("/api/events?", "id", "select uuid from events order by id desc"),
        (
            "/api/events?to=2024-01-01",
            "id",
            "select uuid from events where uuid like 'u%' order by created_at desc",
        ),
    ] {
        assert_eq!(listed(operator, path, field).await, app.db.rows(rows).await, "{path}");
    }
    let last = operator.get("/org/people?page=7").await;
    let present = app.db.count("users where state <> 'archived'").await;
    last.assert_says(".pager", &format!("301–{present} of {present}"));
}

#[tokio::test]
async fn a_search_finds_the_same_people_whether_few_or_many_match() {
    let app = TestApp::start().await;
    app.rival().await;
    let (team, olga) = app.team_with_owner("Design").await;
    crowd(&app, 10_400).await;
    let name = "Ольга \"O*K\" d'Arc-100%";
    olga.post("/account", &[("name", name)]).await.assert_ok();
    let everyone =
        app.db.rows("select search, name from users where organization_id = 1 order by name_key, id").await;

    for (typed, is_found) in [
        ("crowd", true),
        ("example.com", true),
        ("crowd 777", true),
        ("77 c7", true),
        ("rowd 1010 c", true),
        ("10101010", false),
        ("льг", true),
        ("\"o*k\"", true),
        ("d'arc-100%", true),
        ("c_1", false),
        ("crowd or nobody", false),
    ] {
        let rows = everyone.iter().map(|row| row.split_once('|').unwrap());
        let matching = rows.filter(|(search, _)| typed.split(' ').all(|word| search.contains(word)));
        let expected: Vec<_> = matching.map(|(_, name)| name).collect();
        let query: String = url::form_urlencoded::byte_serialize(typed.as_bytes()).collect();

        let found = app.operator.get(&format!("/api/users?page_size=100&search={query}")).await.json();

        let names: Vec<_> = found["items"].as_array().unwrap().iter().map(|item| &item["name"]).collect();
        assert_eq!(expected.is_empty(), !is_found, "{typed}");
        assert_eq!(names, expected[..expected.len().min(100)], "{typed}");
        assert_eq!(found["total"], expected.len(), "{typed}");
    }
    assert_eq!(shown(&olga, &team.url("members?q=example.com")).await, ["olga@example.com"]);
    assert_eq!(shown(&olga, &team.url("members?q=crowd+777")).await, [""; 0]);
    let renamed = app.operator.get("/org/activity?person=d'arc").await;
    assert!(renamed.assert_ok().text("#results").contains("Design"));
}

#[tokio::test]
async fn a_new_address_takes_its_place_among_the_members() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let ana = app.join(&team, "Ana", "VIEWER").await;
    let id = app.db.rows(&format!("select uuid from users where id = {}", ana.id)).await.concat();

    let change = serde_json::json!({ "email": "zed@example.com" });
    app.operator.call("PATCH", &format!("/api/users/{id}"), change).await.assert_ok();

    assert_eq!(shown(&olga, &team.url("members?sort=email")).await, ["olga@example.com", "zed@example.com"]);
    assert_eq!(shown(&olga, &team.url("members?q=zed")).await, ["zed@example.com"]);
    assert_eq!(shown(&olga, &team.url("members?q=ana@")).await, [""; 0]);
}
