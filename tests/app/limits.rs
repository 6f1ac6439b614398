//! Spending limits, and who holds them.

use crate::support::{Fields, Page, Person, Team, TestApp};

async fn limit(by: &Person, team: &Team, name: &str, more: Fields<'_>) -> Page {
    let form = by.get(&team.url("limits/new")).await;
    by.submit(&form, "main form", &[&[("name", name)], more].concat()).await
}

async fn reassign(by: &Person, limit: &Page, action: &str, people: &[&Person], to: Option<&Page>) -> Page {
    let ids: Vec<_> = people.iter().map(|person| person.id.to_string()).collect();
    let mut fields = vec![("action", action), ("replacement", to.map_or("", id_of))];
    fields.extend(ids.iter().map(|id| ("user", id.as_str())));
    by.post(&format!("{}/holders", limit.path), &fields).await
}

fn id_of(limit: &Page) -> &str {
    limit.path.rsplit('/').next().unwrap()
}

async fn holder_counts(by: &Person, team: &Team) -> Vec<String> {
    by.get(&team.url("limits")).await.texts("tbody td:last-child")
}

#[tokio::test]
async fn a_limit_keeps_its_caps_exactly_each_with_its_own_period() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let typed = [
        ("categories", "taxi:business"),
        ("categories", "drive:cargo"),
        ("cost_cap", "1 500,50"),
        ("cost_period", "quarter"),
        ("count_cap", "0"),
    ];

    let shown = limit(&olga, &team, "Rides", &typed).await;

    assert_eq!(
        shown.texts(".facts dd")[..4],
        ["Taxi", "Business", "1,500.50 USD a quarter", "0 orders a day"]
    );
    assert_eq!(app.db.rows("select cost_cap, count_cap from limits").await, ["150050|0"]);
    let editor = olga.get(&format!("{}/edit", shown.path)).await;
    app.refused(200, olga.submit(&editor, "main form", &[])).await;
    olga.submit(&editor, "main form", &[("cost_cap", "")]).await.assert_says(".facts", "No cap");
    app.refused(409, olga.submit(&editor, "main form", &[("name", "Late")]))
        .await
        .assert_alert("Someone else");
}

#[tokio::test]
async fn a_bad_value_is_refused_by_its_field() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let amounts = ["-5", "NaN", "1e400", "1.234"].map(|amount| ("cost_cap", amount));

    for (field, typed) in amounts.into_iter().chain([("count_cap", "2.5")]) {
        let page = app.refused(422, limit(&olga, &team, "Rides", &[(field, typed)])).await;
        assert_eq!(page.assert_error(field, "").value(field), typed);
    }
    for typed in [("service", "boats"), ("categories", "taxi:rocket"), ("cost_period", "eon")] {
        assert!(app.refused(422, limit(&olga, &team, "Rides", &[typed])).await.has(".error"), "{typed:?}");
    }
}

#[tokio::test]
async fn limits_are_assigned_replaced_and_removed_singly_or_in_bulk() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (ana, bo) = (app.join(&team, "Ana", "VIEWER").await, app.join(&team, "Bo", "VIEWER").await);
    let (basic, better) = (limit(&olga, &team, "Basic", &[]).await, limit(&olga, &team, "Better", &[]).await);
    let meals = limit(&olga, &team, "Meals", &[("service", "eats2")]).await;

    olga.submit(&basic, &format!("#holder-{} form", ana.id), &[]).await.assert_toast("assigned to Ana.");
    reassign(&olga, &basic, "assign", &[&ana, &bo, &olga], None).await.assert_toast("assigned to");
    assert_eq!(holder_counts(&olga, &team).await, ["3", "0", "0"]);

    app.refused(422, reassign(&olga, &basic, "replace", &[&ana], Some(&meals)))
        .await
        .assert_alert("for Taxi");
    app.refused(404, reassign(&olga, &better, "assign", &[&ana, &app.operator], None)).await;
    reassign(&olga, &basic, "replace", &[&ana, &bo], Some(&better)).await.assert_ok();
    reassign(&olga, &better, "remove", &[&bo], None).await.assert_toast("removed from Bo");
    assert_eq!(holder_counts(&olga, &team).await, ["1", "1", "0"]);
}

#[tokio::test]
async fn a_limit_lapses_for_whoever_leaves_and_comes_back_only_by_undo() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let ana = app.join(&team, "Ana", "VIEWER").await;
    reassign(&olga, &limit(&olga, &team, "Rides", &[]).await, "assign", &[&ana], None).await;

    let removed = olga.remove(&team, &ana).await;
    assert_eq!(holder_counts(&olga, &team).await, ["0"]);
    olga.submit(&removed, ".toast form", &[]).await;
    assert_eq!(holder_counts(&olga, &team).await, ["1"]);

    olga.remove(&team, &ana).await;
    olga.add(&team, &ana, "VIEWER").await.assert_ok();
    assert_eq!(holder_counts(&olga, &team).await, ["0"]);
}

#[tokio::test]
async fn deleting_a_held_limit_needs_a_replacement_or_unassigning_all() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (old, new) = (limit(&olga, &team, "Old", &[]).await, limit(&olga, &team, "New", &[]).await);
    reassign(&olga, &old, "assign", &[&olga], None).await;
    let delete = async |limit: &Page, instead| {
        olga.post(&format!("{}/delete", limit.path), &[("replacement", instead)]).await
    };

    app.refused(409, delete(&old, "")).await.assert_alert("held by 1 person");
    delete(&old, id_of(&new)).await.assert_ok();
    assert_eq!(holder_counts(&olga, &team).await, ["1"]);

    delete(&new, "none").await.assert_says("main", "No spending limits yet");
    assert_eq!(app.db.count("limit_holders").await, 0);
}

#[tokio::test]
async fn the_currency_cannot_change_under_stored_amounts() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    limit(&olga, &team, "Rides", &[("cost_cap", "10.50")]).await;
    let settings = app.operator.get("/org/settings").await;

    app.refused(422, app.operator.submit(&settings, "main form", &[("currency", "JPY")]))
        .await
        .assert_error("currency", "USD");
}
