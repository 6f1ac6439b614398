use serde_json::json;

use super::{Shop, codes, monthly, with};
use crate::api::{assert_problem, id_of, text};

#[tokio::test]
async fn a_teams_limit_rests_with_the_team_and_stays_within_its_budget() {
    let shop = Shop::open().await;
    let app = &shop.app;
    app.operator.post("/org/limits/budgets", &[("default_budget", "50")]).await.assert_ok();
    let (team, olga) = app.team_with_owner("Design").await;
    olga.add(&team, &shop.ann, "VIEWER").await.assert_ok();
    let id = app.db.rows("select uuid from teams where slug = 'design'").await.concat();
    shop.limit(json!({"team_id": id})).await;
    shop.limit(json!({"team_id": id, "service": "drive"})).await;

    shop.spend(30).await;
    assert_eq!(codes(&shop.check(json!({"service": "drive", "amount": 21})).await), "budget_exceeded");
    for (state, reasons) in [("on_hold", "team_inactive"), ("active", "")] {
        olga.post(&team.url("settings/state"), &[("state", state)]).await.assert_ok();
        assert_eq!(codes(&shop.check(json!({})).await), reasons);
    }
    olga.remove(&team, &shop.ann).await.assert_ok();
    assert_eq!(codes(&shop.check(json!({})).await), "no_limit");
}

#[tokio::test]
async fn a_manager_keeps_the_limits_below_them_within_the_budget_above() {
    let shop = Shop::open().await;
    let app = &shop.app;
    let (sales, other) = (app.department("Sales", None).await, app.department("Other", None).await);
    let emea = app.department("EMEA", Some(sales)).await;
    let (mo, ed) = (app.colleague("Mo", Some(emea)).await, app.colleague("Ed", Some(other)).await);
    for (department, manager) in [(sales, &mo), (other, &ed)] {
        app.operator
            .post(&format!("/org/departments/{department}/managers"), &[("manager", &manager.email)])
            .await
            .assert_ok();
    }
    app.operator
        .post("/org/limits/budgets", &[("department", &sales.to_string()), ("budget", "40")])
        .await
        .assert_ok();
    let limits = format!("{}/limits", shop.client);

    let made = mo
        .call("POST", &limits, with(monthly(100), json!({"title": "Rides", "service": "taxi"})))
        .await
        .json();

    assert_eq!(
        text(&made["department_id"]),
        app.db.rows("select uuid from departments where name = 'EMEA'").await.concat()
    );
    ed.get(&format!("{limits}/{}", text(&made["_id"]))).await.assert_status(404);
    assert_eq!(ed.get(&limits).await.json()["total_amount"], 0);
    let holders = format!("{}/holders", shop.page().await);
    app.refused(404, mo.post(&holders, &[("action", "assign"), ("user", &ed.id.to_string())])).await;
    mo.post(&holders, &[("action", "assign"), ("user", &mo.id.to_string())]).await.assert_ok();
    app.operator.get("/org/limits").await.assert_says("#raises", "Mo raised their own allowance");
    assert_eq!(
        codes(&shop.check(json!({"user_id": id_of(&mo).await, "amount": 41})).await),
        "budget_exceeded"
    );
}

#[tokio::test]
async fn what_was_spent_outlives_edits_and_reassigning_and_a_top_up_ends_with_its_period() {
    let shop = Shop::open().await;
    let limit = shop.limit(monthly(100)).await;
    let path = format!("/limits/{limit}");
    shop.spend(60).await;

    shop.swap(&shop.ann_id, "limits_to_remove", &limit).await;
    shop.swap(&shop.ann_id, "limits_to_assign", &limit).await;
    shop.call("PATCH", &path, json!({"limits": {"orders_cost": {"value": 80, "period": "week"}}}))
        .await
        .assert_status(200);
    shop.app
        .operator
        .post(&format!("{}/top-up", shop.page().await), &[("person", "Ann"), ("amount", "5")])
        .await
        .assert_ok();

    assert_eq!(shop.wallet().await["remaining"], 25);
    shop.go_to("2100-01-11T00:00:00Z").await;
    assert_eq!(shop.wallet().await["remaining"], 80);
    assert!(shop.call("DELETE", &path, json!({})).await.assert_status(409).body.contains("1 person"));
    shop.call("DELETE", &format!("{path}?unassign_all=true"), json!({})).await.assert_status(204);
    assert_problem(&shop.call("GET", &path, json!({})).await, 404, "not_found");
    shop.app.operator.get("/org/limits/ledger").await.assert_says("tbody", "Rides");
}

#[tokio::test]
async fn an_edit_is_replayed_before_it_is_saved() {
    let shop = Shop::open().await;
    shop.limit(monthly(100)).await;
    for amount in [30, 30, 30, 5] {
        shop.spend(amount).await;
    }
    let operator = &shop.app.operator;
    let editor = operator.get(&format!("{}/edit", shop.page().await)).await;

    let asked = shop.app.refused(200, operator.submit(&editor, "#editor", &[("cost_cap", "40")])).await;

    asked.assert_alert("2 orders by 1 person would have been declined");
    operator.submit(&asked, "#editor", &[("step", "confirm")]).await.assert_says(".facts", "40 USD a month");
}

#[tokio::test]
async fn a_decline_in_one_limits_ledger_tells_nothing_of_another() {
    let shop = Shop::open().await;
    shop.limit(monthly(5)).await;
    shop.limit(monthly(77)).await;

    shop.authorize(json!({"amount": 100})).await.assert_status(402);

    assert_eq!(shop.app.db.rows("select note from ledger").await, ["It has 5 USD left of 5 USD a month."]);
}
