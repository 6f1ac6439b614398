//! Seeded random orders, edits and jumps in time, against a model that keeps a plain list of orders
//! and compares calendar dates.

use jiff::{SignedDuration, Timestamp, civil::DateTime};
use proptest::{
    prelude::*,
    strategy::ValueTree,
    test_runner::{RngSeed, TestRunner},
};
use serde_json::{Value, json};

use super::Shop;
use crate::api::text;

const ZONES: [&str; 4] = ["Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "America/Santiago"];
const PERIODS: [&str; 5] = ["day", "week", "month", "quarter", "year"];

#[derive(Clone, Copy, Debug)]
struct Terms {
    zone: usize,
    cost: (i64, usize),
    count: (i64, usize),
    both: bool,
    pool: bool,
    /// Hours, every day.
    window: (i8, i8),
}

#[derive(Clone, Debug)]
enum Step {
    Edit(Terms),
    Wait { minutes: i64, run_jobs: bool },
    Order { user: usize, amount: i64 },
    Settle { back: usize, step: &'static str, amount: i64 },
}

struct Order {
    id: String,
    user: usize,
    at: Timestamp,
    held: Option<i64>,
    /// What is captured and not refunded, while it counts as an order.
    spent: Option<i64>,
}

impl Order {
    fn cost(&self, now: Timestamp) -> Option<i64> {
        self.spent.or(self.held.filter(|_| now < self.at + SignedDuration::from_hours(24)))
    }
}

impl Terms {
    fn json(self) -> Value {
        let cap = |(value, period): (i64, usize)| json!({"value": value, "period": PERIODS[period]});
        let [start, end] = [self.window.0, self.window.1].map(|hour| format!("{hour:02}:00"));
        let days = ["mo", "tu", "we", "th", "fr", "sa", "su"];
        json!({
            "time_zone": ZONES[self.zone],
            "pool": self.pool,
            "limits": {"orders_cost": cap(self.cost), "orders_amount": cap(self.count), "limits_mode": if self.both { "and" } else { "or" }},
            "time_restrictions": [{"type": "weekly_date", "days": days, "start_time": start, "end_time": end}],
        })
    }

    fn local(self, at: Timestamp) -> DateTime {
        at.in_tz(ZONES[self.zone]).unwrap().datetime()
    }

    fn period(self, period: usize, at: Timestamp) -> String {
        let at = self.local(at);
        match PERIODS[period] {
            "quarter" => format!("{} {}", at.year(), (at.month() - 1) / 3),
            _ => at.strftime(["%F", "%G %V", "%Y %m", "", "%Y"][period]).to_string(),
        }
    }

    fn allows(self, orders: &[Order], user: usize, amount: i64, now: Timestamp) -> bool {
        let within = |period| {
            let own = orders.iter().filter(move |order| self.pool || order.user == user);
            own.filter(move |order| self.period(period, order.at) == self.period(period, now))
                .filter_map(move |order| order.cost(now))
        };
        let over = [
            within(self.cost.1).sum::<i64>() + amount > self.cost.0,
            within(self.count.1).count() as i64 >= self.count.0,
        ];
        let ((start, end), hour) = (self.window, self.local(now).hour());
        let is_open = if start < end { (start..end).contains(&hour) } else { hour >= start || hour < end };
        is_open && if self.both { over != [true; 2] } else { over == [false; 2] }
    }
}

fn terms() -> impl Strategy<Value = Terms> {
    (
        0..4_usize,
        (40..300_i64, 0..5_usize),
        (2..12_i64, 0..5_usize),
        any::<[bool; 2]>(),
        (0..6_i8, prop_oneof![0..3_i8, 18..24_i8]),
    )
        .prop_map(|(zone, cost, count, [both, pool], window)| Terms {
            zone,
            cost,
            count,
            both,
            pool,
            window,
        })
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let settle = (0..3_usize, prop::sample::select(&["capture", "capture", "void", "refund"][..]), 1..40_i64);
    let step = prop_oneof![
        1 => terms().prop_map(Step::Edit),
        4 => (1..60_i64, any::<bool>()).prop_map(|(halves, run_jobs)| Step::Wait { minutes: halves * 31, run_jobs }),
        7 => (0..2_usize, 1..50_i64).prop_map(|(user, amount)| Step::Order { user, amount }),
        6 => settle.prop_map(|(back, step, amount)| Step::Settle { back, step, amount }),
    ];
    prop::collection::vec(step, 180)
}

#[tokio::test]
async fn decisions_and_the_ledger_agree_with_a_plain_list_of_orders() {
    let mut runner = TestRunner::new(ProptestConfig { rng_seed: RngSeed::Fixed(5), ..Default::default() });
    let mut verdicts = [0, 0];
    // Each run lasts some weeks, through changes of the clocks or of the year.
    for start in ["2031-03-24", "2031-10-03", "2031-12-24"] {
        let (mut terms, steps) = (terms(), steps()).new_tree(&mut runner).unwrap().current();
        let (shop, mut orders) = (Shop::open().await, Vec::<Order>::new());
        let mut now: Timestamp = format!("{start}T12:00:10Z").parse().unwrap();
        shop.go_to(&now.to_string()).await;
        let limit = shop.limit(terms.json()).await;
        let bo = shop.call("POST", "/users", json!({"phone": "12345678", "limits": {"taxi": [limit]}})).await;
        let users = [shop.ann_id.clone(), text(&bo.json()["id"])];

        for (place, step) in steps.into_iter().enumerate() {
            let what = format!("from {start}, step {place}: {step:?} at {now} under {terms:?}");
            match step {
                Step::Edit(new) => {
                    terms = new;
                    shop.call("PATCH", &format!("/limits/{limit}"), terms.json()).await.assert_status(200);
                }
                Step::Wait { minutes, run_jobs } => {
                    now += SignedDuration::from_mins(minutes);
                    // The server's clock runs on, so no step is taken at the very minute that a hold ends.
                    while orders.iter().any(|order| order.at + SignedDuration::from_hours(24) == now) {
                        now += SignedDuration::from_mins(1);
                    }
                    shop.go_to(&now.to_string()).await;
                    if run_jobs {
                        shop.app.harness.run_due_jobs().await.unwrap();
                    }
                }
                Step::Order { user, amount } => {
                    let (allowed, page) = (
                        terms.allows(&orders, user, amount, now),
                        shop.authorize(json!({"user_id": users[user], "amount": amount})).await,
                    );
                    assert_eq!(page.status, if allowed { 201 } else { 402 }, "{what}: {}", page.body);
                    verdicts[usize::from(allowed)] += 1;
                    orders.extend(allowed.then(|| Order {
                        id: text(&page.json()["id"]),
                        user,
                        at: now,
                        held: Some(amount),
                        spent: None,
                    }));
                }
                Step::Settle { back, step, amount } => {
                    let Some(order) = orders.iter_mut().rev().nth(back) else { continue };
                    match (step, order.held.and(order.cost(now)), order.spent) {
                        ("capture", Some(_), _) => (order.held, order.spent) = (None, Some(amount)),
                        ("void", Some(_), _) => order.held = None,
                        ("refund", _, Some(spent)) if amount <= spent => {
                            order.spent = Some(spent - amount).filter(|left| *left > 0)
                        }
                        _ => continue,
                    }
                    let (till, path) = (
                        shop.till.with_header("idempotency-key", &place.to_string()),
                        format!("/api/spend/authorizations/{}/{step}", order.id),
                    );
                    assert_eq!(
                        till.call("POST", &path, json!({"amount": amount})).await.status,
                        200,
                        "{what}"
                    );
                }
            }
        }
        let net = "select cast(sum(case kind when 'captured' then amount when 'refunded' then -amount else 0 end) as bigint) from ledger";
        assert_eq!(
            shop.app.db.number(net).await,
            orders.iter().filter_map(|order| order.spent).sum::<i64>() * 100
        );
        shop.app.db.verify();
    }
    assert!(verdicts.iter().all(|count| *count > 20), "{verdicts:?}");
}
