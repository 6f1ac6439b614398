use serde_json::json;

use super::column;
use crate::support::{Page, TestApp};

const TEAMS: &str = "/api/v1/team/";

pub async fn with_four_teams() -> TestApp {
    let app = TestApp::start().await;
    for (name, slug, external) in [
        ("France North", "fr_north", 1),
        ("Bob's R&D + QA!", "bob", 0),
        ("Équipe 100%", "fr-south", 0),
        ("12", "twelve", 1),
    ] {
        app.operator
            .call("POST", TEAMS, json!({"name": name, "slug": slug, "is_external": external}))
            .await
            .assert_status(201);
    }
    app
}

pub async fn list(app: &TestApp, q: &str) -> Page {
    let q: String = url::form_urlencoded::byte_serialize(q.as_bytes()).collect();
    app.operator.get(&format!("{TEAMS}?q={q}")).await
}

#[tokio::test]
async fn a_client_creates_changes_and_fills_a_team() {
    let app = TestApp::start().await;
    let (api, ann) = (app.service("manage").await, app.colleague("Ann Lee", None).await);
    let created = api
        .call(
            "POST",
            TEAMS,
            json!({"name": "North", "slug": "fr_north", "roles": ["MEMBER"], "is_external": true}),
        )
        .await;
    let id = created.assert_status(201).json()["id"].clone();
    let (path, pair) = (format!("{TEAMS}{id}"), json!({"team_id": id, "user_id": ann.id}));

    let taken = api.call("POST", TEAMS, json!({"name": "Other", "slug": "fr_north"})).await;
    assert_eq!(taken.assert_status(422).json(), json!({"message": {"slug": ["Must be unique"]}}));
    assert!(api.call("PUT", &path, json!({"roles": ["Nope"]})).await.assert_status(422).json()["message"]["roles"].is_array());
    api.call("PUT", &path, json!({"name": 5})).await.assert_status(400);
    api.call("PUT", &path, json!({"name": "Nord"})).await.assert_status(200);
    for _ in 0..2 {
        let added = api.call("POST", "/api/v1/team/add_user", pair.clone()).await;
        assert_eq!(added.assert_status(201).json(), json!({"result": {"status": "successful"}}));
    }

    let team = api.get(&path).await.json()["result"].clone();
    assert_eq!((&team["name"], &team["is_external"]), (&json!("Nord"), &json!(true)));
    assert_eq!(
        (column(&team["roles"], "name").concat(), column(&team["participants"], "last_name").concat()),
        ("MEMBER".into(), "Lee".into())
    );
    assert_eq!(team["participants"][0]["login_count"], 1);
    assert_eq!(app.role_of(&ann, &app.team("fr_north").await).await, "VIEWER");
    assert_eq!(ann.get("/api/me").await.json()["number"], ann.id);

    api.call("POST", "/api/v1/team/remove_user", pair).await.assert_status(201);
    assert_eq!(api.get(&path).await.json()["result"]["participants"], json!([]));
    assert_eq!(api.call("DELETE", &path, json!({})).await.json(), json!({"message": "OK"}));
    assert!(api.get(&path).await.assert_status(404).json()["message"].is_string());
}

#[tokio::test]
async fn queries_filter_order_and_page() {
    let app = with_four_teams().await;
    let bob = app.team("bob").await.id;

    for (q, slugs) in [
        ("", "fr_north bob fr-south twelve"),
        (
            "(filters:!((col:name,opr:ct_name,value:''),(col:is_external,opr:eq_external,value:0)))",
            "bob fr-south",
        ),
        (&format!("(filters:!((col:id,opr:eq_id_team,value:'{bob}')))"), "bob"),
        (&format!("(filters:!((col:id,opr:gt,value:{bob}),(col:isExternal,opr:neq,value:!t)))"), "fr-south"),
        ("(filters:!((col:slug,opr:sw,value:fr_)))", "fr_north"),
        ("(filters:!((col:name,opr:ct,value:éQUIPE)))", "fr-south"),
        ("(filters:!((col:name,opr:new,value:%)))", "fr_north bob twelve"),
        ("(order_column:slug,order_direction:desc,page:1,page_size:3)", "bob"),
        (r#"{"filters": [{"col": "name", "opr": "eq", "value": "12"}]}"#, "twelve"),
    ] {
        assert_eq!(column(&list(&app, q).await.json()["result"], "slug").join(" "), slugs, "{q}");
    }
    let encoded =
        "?q=(filters:!((col%3Aname,opr%3Act%2Cvalue%3A'Bob!'s+R%26D%20%2B%20QA!!')),columns:!(slug))";
    assert_eq!(
        app.operator.get(&format!("{TEAMS}{encoded}")).await.json(),
        json!({"count": 1, "ids": [bob], "result": [{"slug": "bob"}]})
    );
}

#[tokio::test]
async fn a_bad_query_is_a_400_that_names_the_cause() {
    let app = TestApp::start().await;

    for (q, cause) in [
        ("(filters:!((col:secret,opr:eq,value:1)))", "no column"),
        ("(filters:!((col:id,opr:ct,value:1)))", "no operator"),
        ("(filters:!((col:id,opr:eq,value:99999999999999999999)))", "whole number"),
        ("(page:-1)", "page"),
        ("(page:1", "closing bracket"),
        (&"!(".repeat(100), "nesting"),
        (&"a".repeat(8_001), "8,000"),
    ] {
        let page = list(&app, q).await;
        assert!(page.status == 400 && page.body.contains(cause), "{cause}: {}", page.body);
    }
}
