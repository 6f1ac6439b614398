//! Other people's programs against the API.

use serde_json::{Value, json};

use super::{column, superset};
use crate::support::{Database, python};

#[tokio::test]
#[ignore = "needs the Python package prison"]
async fn queries_written_by_prison_give_the_right_rows() {
    let app = superset::with_four_teams().await;
    let filter = |col, opr, value| json!({"filters": [{"col": col, "opr": opr, "value": value}]});

    for (query, slugs) in [
        (filter("name", "ct_name", json!("bob's r&d + qa!")), "bob"),
        (filter("name", "eq", json!("12")), "twelve"),
        (filter("name", "ct", json!("Équipe 100%")), "fr-south"),
        (filter("slug", "ew", json!("-south")), "fr-south"),
        (filter("slug", "ct_slug", json!("")), "fr_north bob fr-south twelve"),
        (filter("is_external", "eq", json!(true)), "fr_north twelve"),
        (filter("is_external", "eq_external", json!(0)), "bob fr-south"),
        (
            json!({"filters": [], "order_column": "id", "order_direction": "desc", "page_size": 2}),
            "twelve fr-south",
        ),
    ] {
        let encode = "import json, prison, sys; print(prison.dumps(json.loads(sys.argv[1])), end='')";
        let output =
            python("python").args(["-X", "utf8", "-c", encode, &query.to_string()]).output().unwrap();
        assert!(output.status.success(), "{output:?}");

        let q = String::from_utf8(output.stdout).unwrap();
        assert_eq!(column(&superset::list(&app, &q).await.json()["result"], "slug").join(" "), slugs, "{q}");
    }
}

#[tokio::test]
#[ignore = "needs schemathesis"]
async fn schemathesis_finds_no_server_error_and_no_answer_outside_the_schema() {
    let installation = Database::create().await;
    let mut server = installation.serve(&["demo"]);
    let password = server.printed("password ").split(' ').nth(1).unwrap().to_owned();
    let superuser = server.printed("  ");
    let cookie = server.sign_in(superuser.split_whitespace().next().unwrap(), &password).unwrap();
    let page = server.request("POST", "/account/tokens", &cookie, "name=Schemathesis");
    let token = page[page.find("muster_pat_").unwrap()..].split('"').next().unwrap();
    let team = |slug| {
        let response = server.request("GET", &format!("/api/teams?slug={slug}"), &cookie, "");
        serde_json::from_str::<Value>(response.split_once("\r\n\r\n").unwrap().1).unwrap()["items"][0]["id"]
            .clone()
    };
    // Real teams take it past the guards. The one that it may close and delete is not the one that it fills.
    let (filled, spare) = (team("facilities"), team("engineering"));
    let settings = format!(
        "[parameters]\n\"path.team_id\" = {filled}\nany_team_id = {filled}\n\
         [[operations]]\ninclude-path = \"/api/teams/{{team_id}}\"\nparameters = {{ \"path.team_id\" = {spare} }}"
    );
    let folder = installation.folder.path();
    std::fs::write(folder.join("schemathesis.toml"), settings).unwrap();
    let checks =
        "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance";

    let output = python("schemathesis")
        .current_dir(folder)
        .args(["run", &format!("{}/api/openapi.json", server.url.trim_end_matches('/')), "--checks", checks])
        .args(["--header", &format!("Authorization: Bearer {token}"), "--phases", "coverage,fuzzing"])
        // These would have the server contact whichever hosts were made up.
        .args(["--exclude-path-regex", "/email-agent/(enable|test)$"])
        .args(["--seed", "1", "--max-examples", "15", "--suppress-health-check", "all", "--no-color"])
        .output()
        .unwrap();

    assert!(
        output.status.success(),
        "{}{}",
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr)
    );
    let created = server.log().matches(r#""status":201"#).count();
    assert!(created > 20, "only {created} of its requests made something");
}
