//! Webhooks, sent to a receiver on loopback.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    Router,
    extract::State,
    http::{HeaderMap, StatusCode, Uri},
};
use serde_json::{Value, json};

use super::LOOPBACK;
use crate::support::{Page, TestApp, python};

#[derive(Default)]
struct Inbox {
    /// What it answers, if not 204.
    status: Option<u16>,
    /// Each one's path, headers and body.
    received: Vec<(String, HeaderMap, String)>,
}

struct Hooked {
    app: TestApp,
    inbox: Arc<Mutex<Inbox>>,
    secret: String,
}

impl Hooked {
    async fn start(areas: &[(&str, &str)]) -> Self {
        let (inbox, listener) =
            (Arc::<Mutex<Inbox>>::default(), tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap());
        let url = format!("http://{}/hook/t0ken", listener.local_addr().unwrap());
        let receive =
            async |State(inbox): State<Arc<Mutex<Inbox>>>, uri: Uri, headers: HeaderMap, body: String| {
                let mut inbox = inbox.lock().unwrap();
                inbox.received.push((uri.path().into(), headers, body));
                (StatusCode::from_u16(inbox.status.unwrap_or(204)).unwrap(), [("location", "/elsewhere")])
            };
        tokio::spawn(
            axum::serve(listener, Router::new().fallback(receive).with_state(inbox.clone())).into_future(),
        );
        let app = TestApp::start_with(&[LOOPBACK]).await;
        let secret =
            app.operator.post("/org/settings/webhooks", &[&[("url", &*url)], areas].concat()).await.link();
        Self { app, inbox, secret }
    }

    /// What arrives once that long has passed.
    async fn after(&self, seconds: u64) -> Vec<(String, HeaderMap, String)> {
        self.app.harness.advance_clock(Duration::from_secs(seconds));
        self.app.harness.run_due_jobs().await.unwrap();
        std::mem::take(&mut self.inbox.lock().unwrap().received)
    }

    async fn kinds(&self, seconds: u64) -> Vec<Value> {
        self.after(seconds)
            .await
            .iter()
            .map(|(.., body)| serde_json::from_str::<Value>(body).unwrap()["type"].clone())
            .collect()
    }

    async fn page(&self) -> Page {
        self.app.operator.get("/org/settings/webhooks/1").await
    }
}

#[tokio::test]
async fn only_its_own_organisations_committed_events_of_its_kinds_are_sent() {
    let hooked = Hooked::start(&[("areas", "team"), ("areas", "member")]).await;
    let app = &hooked.app;
    app.rival().await;
    app.operator.call("POST", "/api/teams?dry_run=true", json!({"name": "Rehearsed"})).await.assert_ok();
    app.department("Sales", None).await;

    app.team_made_at("/teams/new", "Design").await;

    assert_eq!(app.db.count("deliveries").await, 2, "they are queued with the change");
    let received = hooked.after(0).await;
    let (body, logged): (Value, _) =
        (serde_json::from_str(&received[1].2).unwrap(), app.operator.get("/api/events").await.json());
    assert_eq!(
        (received.len(), &body["type"], &body["data"]["id"]),
        (2, &json!("member.added"), &json!(received[1].1["webhook-id"].to_str().unwrap()))
    );
    assert!(
        logged["items"][0].as_object().unwrap().iter().all(|(name, value)| body["data"][name] == *value),
        "{body}"
    );
    let stored = [app.db.snapshot().await.concat(), hooked.page().await.body].concat();
    assert!(!stored.contains(&hooked.secret[6..]) && !logged.to_string().contains("t0ken"));
}

#[tokio::test]
async fn a_failure_is_retried_with_back_off_then_given_up_and_can_be_resent() {
    let hooked = Hooked::start(&[]).await;
    hooked.inbox.lock().unwrap().status = Some(307);

    let first = hooked.after(0).await;

    assert_eq!(
        first.iter().map(|(path, ..)| path).collect::<Vec<_>>(),
        ["/hook/t0ken"],
        "the redirect is not followed"
    );
    hooked.page().await.assert_says("#results", "307 Temporary Redirect, which is not followed");
    for (seconds, attempts) in [(0, 0), (6, 1), (200, 0), (101, 1)] {
        assert_eq!(hooked.after(seconds).await.len(), attempts, "after {seconds} more seconds");
    }
    for _ in 0..7 {
        assert_eq!(hooked.after(90_000).await.len(), 1);
    }
    assert_eq!(hooked.after(90_000).await.len(), 0);
    hooked.inbox.lock().unwrap().status = None;
    hooked
        .app
        .operator
        .submit(hooked.page().await.assert_says("#results", "Failed"), "#results form", &[])
        .await
        .assert_ok();
    assert_eq!(hooked.after(0).await[0].1["webhook-id"], first[0].1["webhook-id"]);
    hooked.page().await.assert_says("#results", "Delivered");
}

#[tokio::test]
async fn a_receiver_that_is_gone_switches_it_off_and_what_waited_goes_when_it_is_back() {
    let hooked = Hooked::start(&[]).await;
    hooked.inbox.lock().unwrap().status = Some(410);
    hooked.after(0).await;
    hooked.app.department("Sales", None).await;
    assert_eq!(hooked.after(60).await.len(), 0);
    hooked.inbox.lock().unwrap().status = None;

    hooked
        .app
        .operator
        .submit(hooked.page().await.assert_says("h1", "Off"), "#webhook", &[("enabled", "true")])
        .await
        .assert_ok();

    assert_eq!(hooked.kinds(0).await, ["webhook.created", "webhook.updated"]);
}

#[tokio::test]
async fn a_private_address_is_refused_when_it_is_saved_and_when_it_is_used() {
    let hooked = Hooked::start(&[]).await;
    let url = hooked.page().await.value("url");
    let app = TestApp::start().await;
    for (bad, why) in [
        (url.clone(), "private address"),
        (url.replace("127.0.0.1", "2130706433"), "private address"),
        ("file:///hook".into(), "https://"),
    ] {
        app.refused(422, app.operator.post("/org/settings/webhooks", &[("url", &bad)]))
            .await
            .assert_error("url", why);
    }

    app.db.run(&format!("insert into webhooks (organization_id, url, sealed_secret, areas, enabled) values (1, '{url}', '', '', 1)")).await;
    app.operator.post("/org/settings/webhooks/1/secret", &[]).await.assert_ok();
    app.harness.run_due_jobs().await.unwrap();

    app.operator.get("/org/settings/webhooks/1").await.assert_says("#results", "private address");
    assert!(hooked.inbox.lock().unwrap().received.is_empty());
}

#[tokio::test]
#[ignore = "needs the Python package standardwebhooks"]
async fn deliveries_verify_with_the_reference_library() {
    let hooked = Hooked::start(&[("areas", "team")]).await;
    hooked.app.team_made_at("/teams/new", "Команда \"A\"").await;
    let (_, headers, body) = hooked.after(0).await.remove(0);
    let headers: Value =
        headers.iter().map(|(name, value)| (name.as_str(), value.to_str().unwrap())).collect();
    let verifies = |secret: &str, body: &str| {
        let script = "import json, sys, standardwebhooks as s; s.Webhook(sys.argv[1]).verify(sys.argv[2], json.loads(sys.argv[3]))";
        python("python")
            .args(["-X", "utf8", "-c", script, secret, body, &headers.to_string()])
            .output()
            .unwrap()
            .status
            .success()
    };

    assert!(verifies(&hooked.secret, &body));
    assert!(!verifies(&hooked.secret, &body.replace("team", "teem")));
    assert!(!verifies(&hooked.app.operator.post("/org/settings/webhooks/1/secret", &[]).await.link(), &body));
}
