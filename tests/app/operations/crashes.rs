//! The server is killed, or loses its database, in the middle of work.

use std::{
    process::Command,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    thread::sleep,
    time::Duration,
};

use serde_json::json;

use super::{id_in, new_user};
use crate::{
    spending::{Shop, monthly},
    support::{DAY, Database, Dice, PASSWORD, Remote, TestApp, eventually, together},
};

/// Makes changes of one kind until the server is gone. For each that was acknowledged, it returns
/// the rows that must then be stored.
fn work(
    shop: &Shop,
    limit: &str,
    by: &Remote,
    (kind, round): (usize, usize),
    turns: &AtomicUsize,
) -> Vec<String> {
    let mut stored = Vec::new();
    let mut turn = |name: String| {
        if kind == 0 {
            let order = json!({"user_id": shop.ann_id, "service": "taxi", "amount": 3});
            let id =
                id_in(&by.with("Idempotency-Key", &name).send("POST", "/api/spend/authorizations", order))?;
            stored.push(format!("orders where uuid = '{id}'"));
            id_in(&by.send(
                "POST",
                &format!("/api/spend/authorizations/{id}/capture"),
                json!({"amount": 2}),
            ))?;
            stored.push(format!("orders where uuid = '{id}' and captured = 200"));
            return Some(());
        }
        let user = id_in(&new_user(by, &name))?;
        stored.push(format!("users where uuid = '{user}'"));
        let number = format!("(select id from users where uuid = '{user}')");
        if kind == 1 {
            let team = id_in(&by.send("POST", "/api/teams", json!({"name": name})))?;
            stored.push(format!("teams where uuid = '{team}'"));
            let member = json!({"user_id": user, "role_name": "MEMBER"});
            id_in(&by.send("POST", &format!("/api/teams/{team}/members"), member))?;
            stored.push(format!("memberships where user_id = {number} and role_id is not null"));
        } else {
            let swap = json!({"users_limits": [{"user_id": user, "limits_to_assign": [limit]}]});
            let answer = by.send("POST", &format!("{}/users-limits/reassign", shop.client), swap);
            stored.extend(answer.is_ok().then(|| format!("limit_holders where user_id = {number}")));
        }
        Some(())
    };
    (0..)
        .map_while(|number| turn(format!("r{round}k{kind}n{number}")))
        .for_each(|()| _ = turns.fetch_add(1, Relaxed));
    stored
}

#[tokio::test]
async fn fifty_kills_under_load_lose_nothing_and_leave_nothing_half_done() {
    let shop = Shop::of(TestApp::start().await).await;
    let (limit, db) = (shop.limit(monthly(1_000_000)).await, &shop.app.db);
    let (mut dice, mut stored) = (Dice::seeded(9), Vec::new());

    for round in 0..50 {
        let server = db.serve(&[]);
        let operator = Remote::to(&server).being(&shop.app.operator);
        // Counted in turns, so that a slow machine gets as much done.
        let (turns, life, more) = (AtomicUsize::new(0), dice.below(8), dice.below(30) as u64);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                (0..30_000)
                    .take_while(|_| turns.load(Relaxed) < life)
                    .for_each(|_| sleep(Duration::from_millis(1)));
                sleep(Duration::from_millis(more));
                server.kill();
            });
            stored.extend(together(3, |kind| work(&shop, &limit, &operator, (kind, round), &turns)).concat());
        });
    }
    // Past the claims of the jobs that were running.
    shop.app.harness.advance_clock(DAY / 24 / 30);
    shop.app.harness.run_due_jobs().await.unwrap();

    for table in ["orders", "users", "teams", "memberships", "limit_holders"] {
        assert!(stored.iter().any(|rows| rows.starts_with(table)), "no change to {table} was acknowledged");
    }
    for rows in &stored {
        assert_eq!(db.count(rows).await, 1, "{rows}");
    }
    for (records, events) in [
        ("users", "area = 'person' and action = 'created'"),
        ("teams where kind <> 'site'", "area = 'team' and action = 'created'"),
        (
            "memberships where role_id is not null",
            "area = 'member' and team_id <> (select min(id) from teams)",
        ),
    ] {
        assert_eq!(db.count(records).await, db.count(&format!("events where {events}")).await, "{records}");
    }
    assert_eq!(db.count("tasks where state <> 'done'").await, 0);
    assert_eq!(db.count("jobs where last_error is not null").await, 0);
    db.verify();
}

/// A PostgreSQL server of this test's own.
struct Cluster(tempfile::TempDir);

impl Cluster {
    fn order(&self, action: &str) -> String {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/.ci/postgres");
        let output = Command::new(script).arg(action).arg(self.0.path()).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.order("stop");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn while_postgres_restarts_requests_get_503_and_then_work_again() {
    let cluster = Cluster(tempfile::tempdir().unwrap());
    let db = Database::on(cluster.order("start").split('\'').nth(1)).await;
    db.set_up();
    let server = db.serve(&[]);
    let operator = Remote::to(&server).with("Cookie", &server.sign_in("opal@example.com", PASSWORD).unwrap());
    let (over, made, refused) = (AtomicBool::new(false), AtomicUsize::new(0), AtomicUsize::new(0));
    let wait_for = |count: &AtomicUsize| {
        let (goal, began) = (count.load(Relaxed) + 4, std::time::Instant::now());
        while count.load(Relaxed) < goal && began.elapsed().as_secs() < 60 {
            sleep(Duration::from_millis(20));
        }
        count.load(Relaxed) >= goal
    };

    let answers = together(5, |thread| {
        if thread == 0 {
            let steps = [
                wait_for(&made),
                (cluster.order("stop"), wait_for(&refused)).1,
                (cluster.order("resume"), wait_for(&made)).1,
            ];
            over.store(true, Relaxed);
            assert_eq!(steps, [true; 3], "it worked, refused, and worked again");
        }
        let turns = (0..).take_while(|_| !over.load(Relaxed));
        let answers = turns.map(|turn| new_user(&operator, &format!("t{thread}n{turn}")));
        answers
            .inspect(|answer| _ = if answer.is_ok() { &made } else { &refused }.fetch_add(1, Relaxed))
            .collect::<Vec<_>>()
    });

    for answer in answers.iter().flatten() {
        match id_in(answer) {
            Some(id) => assert_eq!(db.count(&format!("users where uuid = '{id}'")).await, 1),
            None => assert!(
                answer.status == 503 && answer.body.contains("its database"),
                "{answer:?} {}",
                server.log()
            ),
        }
    }
    db.run("update jobs set run_at = 0").await;
    eventually("jobs ran again", async || db.count("jobs where run_at = 0").await == 0).await;
    assert_eq!(operator.get("/readyz").status, 200);
    db.verify();
}
