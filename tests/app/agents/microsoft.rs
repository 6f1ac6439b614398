//! Tokens, subscriptions and delta queries, against the stand-in.

use std::time::Duration;

use serde_json::{Value, json};

use super::{BOLT, Office, mail, settings, with_pdf};
use crate::support::{Database, PASSWORD, certificate::good, graph::Graph};

impl Office {
    fn subscription(&self) -> Value {
        self.graph.tenant().subscriptions.values().next().unwrap().clone()
    }

    async fn notify(&self, subscription: &Value, more: Value) {
        let mut item = json!({"subscriptionId": subscription["id"], "clientState": subscription["clientState"], "resource": "Users/x"});
        item.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        let batch = json!({"value": [{"subscriptionId": "unknown", "clientState": "x"}, item]});
        self.app.visitor().call("POST", "/hooks/microsoft", batch).await.assert_status(202);
        self.app.harness.run_due_jobs().await.unwrap();
    }

    fn greet(&self) -> String {
        self.graph.deliver(mail(BOLT, "Hello", "", &[]))
    }
}

#[tokio::test]
async fn a_subscription_is_made_heeded_renewed_and_ended() {
    let office = Office::start().await;
    let first = office.subscription();
    assert_eq!(
        office.olga.get(&office.api("email-agent").await).await.json()["subscription_id"],
        first["id"]
    );
    assert_eq!(first["resource"], "/users/certs@acme.example/mailFolders('inbox')/messages");

    office.greet();
    office.notify(&first, json!({"clientState": "guessed"})).await;
    assert_eq!(office.states().await.len(), 0);
    office.notify(&first, json!({"changeType": "created"})).await;
    office.greet();
    office.notify(&first, json!({"lifecycleEvent": "missed"})).await;
    assert_eq!(
        (office.states().await.len(), office.graph.count("/token"), office.graph.count("PATCH")),
        (2, 1, 0)
    );

    office.notify(&first, json!({"lifecycleEvent": "reauthorizationRequired"})).await;
    office.after(2 * 24 * 60).await.assert_says("#hearing", "As Microsoft announces it");
    assert_eq!((office.graph.count("PATCH"), office.graph.count("/token")), (2, 2));
    assert!(office.subscription()["expirationDateTime"].as_str() > first["expirationDateTime"].as_str());

    office.graph.tenant().subscriptions.clear();
    office.notify(&first, json!({"lifecycleEvent": "subscriptionRemoved"})).await;
    let second = office.subscription();
    // As if the process had died before it stored the id: the next one is refused as a duplicate.
    office.app.db.run("update agents set subscription_id = null, subscribe_at = 0").await;
    office.after(1).await;
    assert!(first["clientState"] != second["clientState"] && second["id"] != office.subscription()["id"]);

    office.press("delete").await;
    assert!(office.graph.tenant().subscriptions.is_empty());
}

#[tokio::test]
async fn polling_alone_takes_each_message_once_through_pages_repeats_and_a_lost_place() {
    let office = Office::set_up(&[]).await;
    office.graph.tenant().muster = None;
    let ids: Vec<_> = (0..5).map(|_| office.greet()).collect();
    office.press("enable").await;
    let copy = office.graph.tenant().messages[&ids[0]].clone();
    office.graph.deliver([b"Received: by another road\r\n".to_vec(), copy].concat());
    office.graph.tenant().changes.extend([
        json!({"id": ids[1], "isRead": true}),
        json!({"id": "gone", "@removed": {"reason": "deleted"}}),
    ]);
    office.after(1).await;

    office.greet();
    office.graph.tenant().faults.push_back(("/delta", 410, ""));
    office.graph.tenant().tokens.clear();
    let page = office.after(1).await;

    assert_eq!(
        office.states().await,
        ["ignored", "ignored", "ignored", "ignored", "ignored", "repeat", "ignored"]
    );
    assert_eq!(office.graph.count("$value"), 7);
    page.assert_says("#health", "Working").assert_says("#subscription-error", "ValidationError");
}

#[tokio::test]
async fn a_pause_is_kept_and_a_passing_fault_is_outlived() {
    let office = Office::start().await;
    office.greet();
    office.graph.tenant().faults.extend([("/delta", 429, "0.05"), ("$value", 429, "600")]);
    office.after(1).await.assert_says("#health", "Working");
    let before = office.graph.count("");

    office.press("check").await;
    office.after(8).await;
    assert_eq!((office.graph.count(""), office.states().await), (before, vec!["waiting".into()]));

    office.greet();
    office.graph.tenant().faults.push_back(("$value", 500, ""));
    office.after(2).await;
    assert_eq!(office.states().await, ["waiting", "ignored"]);
    office.graph.tenant().faults.push_back(("/delta", 429, ""));
    office.after(1).await;
    office.after(1).await;
    assert_eq!(office.states().await, ["ignored", "ignored"]);
}

#[tokio::test]
async fn admins_are_told_once_when_it_keeps_failing() {
    // Nothing listens there, so the mail stays in the queue, where it can be counted.
    let office = Office::set_up(&[&crate::support::MailServer::stopped().flag()]).await;
    let queued = async || office.app.db.count("jobs where kind = 'mail'").await;
    let before = queued().await;
    office.graph.tenant().secret_has_expired = true;
    office.press("enable").await;

    for told in [0, 0, 0, 1, 1, 1] {
        office.after(15).await.assert_says("#read-error", "secret has expired");
        assert_eq!(
            (queued().await - before, office.app.db.count("events where action = 'failing'").await),
            (told, told)
        );
    }

    assert!(office.olga.get(&office.team.url("")).await.has("#agent-fails"));
    office.graph.tenant().secret_has_expired = false;
    office.graph.tenant().roles.pop();
    office.graph.deliver(with_pdf(BOLT, &good("Bolt", -1, 300).pdf()));
    assert!(!office.after(15).await.assert_says("#send-error", "Mail.Send").has("#read-error"));
    office.graph.tenant().roles.push("Mail.Send");
    office.after(1).await.assert_says("#health", "Working").assert_says("tbody", "Answered.");
}

#[tokio::test(flavor = "multi_thread")]
async fn killing_servers_in_the_middle_of_intake_loses_and_doubles_nothing() {
    const MESSAGES: i64 = 24;
    let (installation, graph) = (Database::create().await, Graph::start().await);
    let flags = graph.flags();
    let serve = || installation.serve(&[&flags[0], &flags[1], "--mail-poll=1"]);
    installation.set_up();
    let mut servers = vec![serve()];
    let cookie = servers[0].sign_in("opal@example.com", PASSWORD).unwrap();
    let team = servers[0].json("POST", "/api/teams", &cookie, &json!({"name": "Design"}));
    let agent = format!("/api/teams/{}/email-agent", team["id"].as_str().unwrap());
    servers[0].json("POST", &agent, &cookie, &settings());
    for number in 0..MESSAGES {
        graph.deliver(with_pdf(
            &format!("v{number}@example.com"),
            &good(&format!("Vendor {number}"), -1, 300).pdf(),
        ));
    }
    servers[0].json("POST", &format!("{agent}/enable"), &cookie, &json!({}));

    let (db, mut kills) = (&installation, 0);
    let wait_for = async |rows: &str, count: i64| {
        for _ in 0..6_000 {
            if db.count(rows).await >= count {
                return;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        panic!("never {count} of {rows}: {:?}", db.rows("select state, outcome from messages").await);
    };
    while let taken @ ..=18 = db.count("documents").await {
        wait_for("documents", taken + 2).await;
        tokio::time::sleep(Duration::from_millis(kills * 17 % 60)).await;
        servers.drain(..).for_each(|server| server.kill());
        kills += 1;
        // This saves waiting for the dead processes' claims to run out.
        db.run("update jobs set run_at = 0 where kind in ('agents.sync', 'agents.letter')").await;
        servers.extend([serve(), serve()]);
    }
    wait_for("messages where reply = 'Answered.'", MESSAGES).await;

    assert!(kills >= 3, "{kills}");
    for rows in [
        "messages",
        "messages where state = 'taken'",
        "contracts",
        "documents",
        "events where action = 'uploaded'",
    ] {
        assert_eq!(db.count(rows).await, MESSAGES, "{rows}");
    }
    // An answer that was sent just before a kill goes again, under the same Message-ID.
    let ids: std::collections::HashSet<_> = graph
        .tenant()
        .sent
        .iter()
        .map(|mime| mime.lines().find(|line| line.starts_with("Message-ID")).unwrap().to_owned())
        .collect();
    assert_eq!(ids.len() as i64, MESSAGES);
}
