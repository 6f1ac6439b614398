use serde_json::json;

use super::{Shop, monthly};
use crate::{
    api::assert_problem,
    support::{DAY, MailServer, TestApp},
};

#[tokio::test]
async fn the_same_key_gets_the_same_answer_and_another_body_is_refused() {
    let shop = Shop::open().await;
    let limit = shop.limit(monthly(10)).await;
    let send = async |key, amount| {
        let till = shop.till.with_header("idempotency-key", key);
        till.call("POST", "/api/spend/authorizations", shop.order(json!({"amount": amount}))).await
    };

    let (held, twin) = tokio::join!(send("a", 8), send("a", 8));
    let declined = send("b", 8).await;
    shop.call("PATCH", &format!("/limits/{limit}"), monthly(99)).await.assert_status(200);

    assert_eq!(held.assert_status(201).body, twin.body);
    assert_eq!(shop.app.refused(201, send("a", 8)).await.body, held.body);
    assert_eq!(shop.app.refused(402, send("b", 8)).await.body, declined.body);
    assert_problem(&send("a", 9).await, 409, "idempotency_key_reused");
    shop.till.call("POST", "/api/spend/authorizations", shop.order(json!({}))).await.assert_status(400);
    assert_eq!(shop.app.db.rows("select kind from ledger order by id").await, ["held", "declined"]);
}

#[tokio::test]
async fn a_hold_lapses_after_a_day_whether_or_not_a_job_has_run() {
    let shop = Shop::open().await;
    shop.limit(monthly(100)).await;
    shop.spend(30).await;
    let held = shop.hold(50).await;
    let figures = async || {
        let wallet = shop.wallet().await;
        ["spent", "held", "remaining"].map(|figure| wallet[figure].as_i64().unwrap())
    };
    assert_eq!(figures().await, [30, 50, 20]);
    shop.ann.get("/allowances").await.assert_says(".gauge", "30 USD spent, 50 USD held of 100 USD");

    shop.app.harness.advance_clock(DAY);

    assert_eq!(figures().await, [30, 0, 70]);
    assert_problem(&shop.settle(&held, "capture", json!({})).await, 409, "wrong_state");
    shop.app.harness.run_due_jobs().await.unwrap();
    assert_eq!((figures().await, shop.app.db.count("ledger where kind = 'lapsed'").await), ([30, 0, 70], 1));
}

#[tokio::test]
async fn captures_and_refunds_are_safe_to_retry_and_credit_the_orders_period() {
    let shop = Shop::open().await;
    shop.limit(monthly(100)).await;
    let order = shop.hold(50).await;
    let of = |amount| json!({"amount": amount});

    assert_eq!(shop.settle(&order, "capture", of(120)).await.json()["overrun"], true);
    shop.app.refused(200, shop.settle(&order, "capture", of(120))).await;
    shop.app.refused(409, shop.settle(&order, "capture", of(60))).await;
    shop.app.refused(409, shop.settle(&order, "void", json!({}))).await;
    shop.go_to("2100-02-05T00:00:00Z").await;
    shop.spend(10).await;
    shop.settle(&order, "refund", of(70)).await.assert_status(200);
    shop.app.refused(200, shop.settle(&order, "refund", of(70))).await;
    assert_problem(&shop.settle(&order, "refund", of(51)).await, 409, "refund_too_large");

    assert_eq!(shop.wallet().await["spent"], 10);
    assert_eq!(shop.check(json!({"at": "2100-01-20T00:00:00Z"})).await["wallets"][0]["spent"], 50);
    let export = shop.app.operator.get("/org/limits/ledger/export?kind=captured").await.body;
    assert!(export.contains(r#""captured","120","USD","Overrun: 70 USD more than was held.""#), "{export}");
}

#[tokio::test]
#[ignore = "needs aiosmtpd"]
async fn a_holder_is_mailed_once_at_80_percent_and_once_at_100() {
    let mail = MailServer::running().await;
    let shop = Shop::of(TestApp::start_with(&[&mail.flag()]).await).await;
    shop.limit(monthly(100)).await;
    mail.take();

    for (amount, subjects) in
        [(79, ""), (1, "Rides has reached 80%"), (10, ""), (10, "Rides has reached 100%")]
    {
        shop.spend(amount).await;
        shop.app.harness.run_due_jobs().await.unwrap();
        assert_eq!(mail.take().into_iter().map(|mail| mail.subject).collect::<String>(), subjects);
    }
}
