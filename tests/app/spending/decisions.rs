use serde_json::json;

use super::{Shop, codes, monthly, with};
use crate::api::{assert_problem, column, text};

#[tokio::test]
async fn a_month_starts_afresh_at_midnight_in_the_limits_zone() {
    let shop = Shop::open().await;
    shop.limit(with(monthly(100), json!({"time_zone": "Asia/Tokyo"}))).await;
    shop.spend(100).await;

    assert_eq!(shop.wallet().await["resets_at"], "2100-01-31T15:00:00Z");
    shop.go_to("2100-01-31T14:59:00Z").await;
    assert_eq!(codes(&shop.authorize(json!({})).await.assert_status(402).json()), "cost_cap_exceeded");
    shop.go_to("2100-01-31T15:00:00Z").await;
    shop.spend(100).await;
}

#[tokio::test]
async fn windows_go_by_the_wall_clock_in_winter_and_summer() {
    let shop = Shop::open().await;
    let window =
        |day, start, end| json!({"type": "weekly_date", "days": [day], "start_time": start, "end_time": end});
    let range =
        json!({"type": "range_date", "start_date": "2027-02-03T00:00:00", "end_date": "2027-02-03T23:59:00"});
    let times = [window("mo", "22:00:00", "02:00:00"), window("fr", "19:00:00", "23:00:00"), range];
    shop.limit(json!({"time_zone": "America/New_York", "time_restrictions": times})).await;

    for (inside, outside) in [
        ("01-05T01:00-05", "01-05T02:00-05"),
        ("01-04T22:00-05", "01-04T01:00-05"),
        ("01-08T19:00-05", "01-08T18:59-05"),
        ("07-09T19:00-04", "07-09T23:00-04"),
        ("02-03T23:59:59-05", "02-04T00:00-05"),
    ] {
        assert_eq!(shop.check(json!({"at": format!("2027-{inside}")})).await["allowed"], true, "{inside}");
        assert_eq!(
            codes(&shop.check(json!({"at": format!("2027-{outside}")})).await),
            "outside_time",
            "{outside}"
        );
    }
}

#[tokio::test]
async fn every_reason_is_given_and_what_an_order_lacks_is_one() {
    let shop = Shop::open().await;
    let zone = shop
        .call(
            "POST",
            "/geo_restrictions",
            json!({"name": "Office", "geo": {"center": [13.4, 52.5], "radius": 500}}),
        )
        .await;
    let zone = text(&zone.json()["id"]);
    shop.limit(with(monthly(5), json!({"categories": ["econom"], "geo_restrictions": [{"source": zone}]})))
        .await;

    for (order, reasons) in [
        (json!({"category": "econom", "source": [13.405, 52.5]}), ""),
        (json!({"destination": [13.4, 52.5]}), "category_required location_required"),
        (
            json!({"category": "business", "source": [52.5, 13.4], "amount": "5.01"}),
            "category_not_allowed outside_zone cost_cap_exceeded",
        ),
        (json!({"service": "drive"}), "no_limit"),
    ] {
        assert_eq!(codes(&shop.check(order).await), reasons);
    }
    assert_problem(
        &shop.call("DELETE", &format!("/geo_restrictions/{zone}"), json!({})).await,
        409,
        "zone_in_use",
    );
    shop.app.operator.act_on(&shop.ann, "suspend").await.assert_ok();
    assert_eq!(
        codes(&shop.check(json!({"category": "econom", "source": [13.4, 52.5]})).await),
        "user_inactive"
    );
}

#[tokio::test]
async fn an_order_takes_the_first_wallet_that_allows_all_of_it() {
    let shop = Shop::open().await;
    let (first, second) = (shop.limit(monthly(10)).await, shop.limit(monthly(20)).await);
    let meals = shop.limit(json!({"service": "eats2"})).await;

    for (order, payer) in [
        (json!({"amount": 4}), &first),
        (json!({"amount": 7}), &second),
        (json!({"limit_id": second}), &second),
    ] {
        assert_eq!(shop.authorize(order).await.json()["limit_id"], **payer);
    }
    shop.authorize(json!({"amount": 13})).await.assert_status(402);
    let methods = shop
        .till
        .call("POST", "/v1/payment-methods/availability/eats", json!({"user_id": shop.ann_id}))
        .await;
    assert_eq!(column(&methods.json(), "limit_id"), [meals]);
}

#[tokio::test]
async fn amounts_are_exact_or_refused_by_their_field() {
    let shop = Shop::open().await;
    shop.limit(monthly(0.3)).await;
    for amount in [json!(0.1), json!("0.20")] {
        shop.spend(amount).await;
    }
    assert_eq!(shop.wallet().await["remaining"], 0);

    for amount in ["-5", "\"NaN\"", "1e400", "1.001", "0.100000000000000000001", "99999999999999999999"] {
        let order = format!(r#"{{"user_id": "{}", "service": "taxi", "amount": {amount}}}"#, shop.ann_id);
        let limit = format!(
            r#"{{"name": "A", "service": "taxi", "limits": {{"orders_cost": {{"value": {amount}}}}}}}"#
        );
        for (path, body, field) in [
            ("/api/spend/check".into(), order, "amount"),
            (format!("{}/limits", shop.client), limit, "limits.orders_cost.value"),
        ] {
            let page = shop.till.send("POST", &path, "application/json", body.into()).await;
            assert!(
                assert_problem(&page, 422, "invalid")["errors"][field].is_array(),
                "{amount}: {}",
                page.body
            );
        }
    }
}

#[tokio::test]
async fn parallel_orders_never_pass_a_cap() {
    for (pool, cap, spent, amount, orders, allowed) in [
        (false, "5", "4.75", "0.09", 4, 2),
        (false, "51", "0.5", "1", 200, 50),
        (true, "51", "0.5", "1", 200, 50),
    ] {
        let mut shop = Shop::open().await;
        let limit = shop.limit(with(monthly(cap), json!({"pool": pool}))).await;
        let bo = shop
            .call("POST", "/users", json!({"phone": "12345678", "limits": {"taxi": [limit]}}))
            .await
            .json()["id"]
            .clone();
        shop.spend(spent).await;
        // Several tokens, so that their transactions really do contend.
        let mut tills = Vec::new();
        for _ in 0..4 {
            tills.push(shop.app.service("spend").await);
        }

        let mut racing = Vec::new();
        for turn in 0..orders {
            shop.till = tills[turn % 4].clone();
            let user = if pool && turn % 3 == 0 { bo.clone() } else { json!(shop.ann_id) };
            racing.push(tokio::spawn(shop.authorize(json!({"amount": amount, "user_id": user}))));
        }
        let mut statuses = Vec::new();
        for order in racing {
            statuses.push(order.await.unwrap().status);
        }

        statuses.sort();
        assert_eq!(statuses, [vec![201; allowed], vec![402; orders - allowed]].concat());
    }
}
