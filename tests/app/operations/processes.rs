//! Two servers on one database.

use serde_json::json;

use super::sample;
use crate::{
    api::id_of,
    spending::{Shop, monthly},
    support::{PASSWORD, Person, Remote, Server, TestApp, eventually, together},
};

struct Pair([Server; 2]);

impl Pair {
    fn on(app: &TestApp) -> Self {
        Self([(); 2].map(|()| app.db.serve(&["--metrics-listen=127.0.0.1:0"])))
    }

    /// Each takes every other turn.
    fn at(&self, turn: usize) -> Remote {
        Remote::to(&self.0[turn % 2])
    }
}

#[tokio::test]
async fn sessions_throttles_and_revocation_hold_across_processes() {
    let app = TestApp::start().await;
    let (team, _) = app.team_with_owner("Design").await;
    let mia = app.join(&team, "Mia", "MEMBER").await;
    let token = app.operator.post("/org/tokens", &[("name", "Gate"), ("scopes", "check")]).await.link();
    let pair = Pair::on(&app);

    let cookie = pair.0[0].sign_in("opal@example.com", PASSWORD).unwrap();
    let opal = |turn| pair.at(turn).with("Cookie", &cookie);
    let question = json!({"user": mia.email, "team": "design", "permission": "team:view"});
    let check =
        || pair.at(0).with("Authorization", &format!("Bearer {token}")).send("POST", "/api/check", &question);
    assert_eq!(check().json()["allowed"], true);
    assert_eq!(opal(1).send("POST", &team.url(&format!("members/{}/remove", mia.id)), "").status, 303);
    assert_eq!(check().json()["allowed"], false);
    opal(1).send("POST", &format!("/org/tokens/{}/revoke", app.db.last_id("tokens").await), "");
    assert_eq!(check().status, 401);
    assert_eq!(opal(0).get("/api/me").status, 200);
    opal(1).send("POST", "/logout", "");
    assert_eq!(opal(0).get("/api/me").status, 401);

    let guesses =
        together(16, |turn| pair.at(turn).send("POST", "/login", "email=mia@example.com&password=guessing"));
    assert_eq!(guesses.iter().filter(|answer| answer.status == 429).count(), 6);
}

#[tokio::test]
async fn seats_last_owners_and_caps_hold_across_processes() {
    let shop = Shop::of(TestApp::start().await).await;
    let app = &shop.app;
    shop.limit(monthly(10)).await;
    let (team, olga) = app.team_with_owner("Design").await;
    let owners: [Person; 2] = [olga, app.join(&team, "Otto", "ROOT").await];
    let mut people = Vec::new();
    for name in ["Ada", "Bo", "Cy", "Di", "Ed", "Flo"] {
        people.push(id_of(&app.colleague(name, None).await).await);
    }
    app.set_seat_limit(&team, "4").await;
    let uuid = app.db.rows(&format!("select uuid from teams where id = {}", team.id)).await.concat();
    let pair = Pair::on(app);
    let opal = |turn| pair.at(turn).being(&app.operator);

    let added = together(6, |turn| {
        let member = json!({"user_id": people[turn], "role_name": "VIEWER"});
        opal(turn).send("POST", &format!("/api/teams/{uuid}/members"), member).is_ok()
    });
    together(2, |turn| pair.at(turn).being(&owners[turn]).send("POST", &team.url("leave"), ""));
    let orders = together(30, |turn| {
        let order = json!({"user_id": shop.ann_id, "service": "taxi", "amount": 1});
        opal(turn).with("Idempotency-Key", &format!("k{turn}")).send(
            "POST",
            "/api/spend/authorizations",
            order,
        )
    });

    assert_eq!(added.iter().filter(|added| **added).count(), 2);
    let roles = [app.role_of(&owners[0], &team).await, app.role_of(&owners[1], &team).await];
    assert_eq!(roles.concat(), "ROOT");
    assert_eq!(orders.iter().filter(|order| order.json()["status"] == "held").count(), 10, "{orders:?}");
    assert!(app.db.verify().contains("0 warnings"));
}

#[tokio::test]
async fn each_job_runs_on_one_process() {
    let app = TestApp::start().await;
    let mut pair = Pair::on(&app);
    let metrics =
        pair.0.each_mut().map(|server| Remote::at(server.printed("http://").trim_end_matches("/metrics")));
    let runs = || {
        metrics.iter().map(|one| sample(one, "muster_job_attempts_total{kind=\"forget_totals\"")).sum::<f64>()
    };
    eventually("the hourly job ran", async || runs() == 1.0).await;

    app.db
        .run(
            &"insert into jobs (kind, payload, run_at, created_at) values ('forget_totals', '', 0, 0);"
                .repeat(200),
        )
        .await;

    let waiting = "jobs where kind = 'forget_totals' and (run_at = 0 or attempts > 0)";
    eventually("all ran", async || app.db.count(waiting).await == 0).await;
    assert_eq!(runs(), 201.0);
}
