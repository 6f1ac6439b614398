//! IMAP and SMTP, against real servers.

use serde_json::{Value, json};

use super::{BOLT, with_pdf};
use crate::{
    contracts::Desk,
    support::{Dovecot, MailServer, PASSWORD, TestApp, certificate::good, graph::INBOX},
};

/// `way` is 0 for TLS, and 1 for STARTTLS.
fn settings(dovecot: &Dovecot, inbox: &str, way: usize) -> Value {
    let security = ["tls", "starttls"][way];
    json!({"provider_type": "imap", "inbox_email": inbox, "password": PASSWORD, "processing_settings": {"auto_reply": true},
           "imap_host": "127.0.0.1", "imap_port": dovecot.imap[way], "imap_security": security,
           "smtp_host": "127.0.0.1", "smtp_port": dovecot.smtp[way], "smtp_security": security})
}

#[tokio::test]
#[ignore = "needs Dovecot, aiosmtpd and openssl"]
async fn a_mailed_certificate_ends_as_a_verdict_on_its_teams_dashboard_and_is_answered() {
    let mail = MailServer::running().await;
    let dovecot = Dovecot::start(&mail).await;
    let mut desk =
        Desk::at(TestApp::start_with(&["--allow-networks=127.0.0.1", &dovecot.ca_flag()]).await).await;
    let (design, sales) = (desk.team.clone(), desk.app.empty_team("Sales").await);
    desk.app.operator.add(&sales, &desk.olga, "ROOT").await.assert_ok();
    for (way, (team, inbox)) in [(&sales, "sales@acme.example"), (&design, INBOX)].into_iter().enumerate() {
        desk.team = team.clone();
        desk.contract("Bolt", &[("contact_email", BOLT)]).await;
        desk.olga
            .call("POST", &desk.api("email-agent").await, settings(&dovecot, inbox, way))
            .await
            .assert_status(201);
        desk.press("test").await.assert_toast("works");
        desk.press("enable").await;
    }
    let verdict =
        async |team: &crate::support::Team| desk.olga.get(&team.url("")).await.text("#results .badge");
    let mut weak = good("Bolt", -1, 300);
    weak.policies.pop();

    dovecot.deliver(INBOX, &with_pdf(BOLT, &weak.pdf()));
    desk.after(1).await;
    assert_eq!([verdict(&design).await, verdict(&sales).await], ["Non-compliant", "No certificate"]);
    let answer = mail.one().await;
    assert!(answer.to == BOLT && answer.body.contains("employer’s liability"), "{answer:?}");

    dovecot.deliver("sales@acme.example", &with_pdf(BOLT, &good("Bolt", -1, 300).pdf()));
    desk.after(1).await;
    assert_eq!([verdict(&design).await, verdict(&sales).await], ["Non-compliant", "Compliant"]);
    assert!(mail.one().await.body.contains("meets our requirements"));

    dovecot.renumber("certs");
    dovecot.deliver(INBOX, &with_pdf(BOLT, &good("Bolt", -1, 301).pdf()));
    desk.after(1).await;
    desk.after(1).await;
    let mut states = desk.states().await;
    states.sort();
    assert_eq!(states, ["repeat", "taken", "taken", "taken"]);
    assert_eq!(
        (verdict(&design).await.as_str(), mail.take().len(), dovecot.untouched("certs")),
        ("Compliant", 1, 2)
    );
}

#[tokio::test]
#[ignore = "needs Dovecot, aiosmtpd and openssl"]
async fn testing_the_connection_names_the_cause() {
    let mail = MailServer::running().await;
    let dovecot = Dovecot::start(&mail).await;
    let (allow, ca) = ("--allow-networks=127.0.0.0/8", dovecot.ca_flag());
    for (flags, field, value, cause) in [
        (&[&*ca][..], "username", json!("certs"), "127.0.0.1 is a private address"),
        (&[allow], "username", json!("certs"), "UnknownIssuer"),
        (&[allow, &ca], "password", json!("wrong"), "refused the username or password"),
        (&[allow, &ca], "imap_port", json!(dovecot.imap[1]), "No secure connection"),
        (&[allow, &ca], "smtp_port", json!(mail.port), "gave no secure SMTP connection"),
    ] {
        let desk = Desk::at(TestApp::start_with(flags).await).await;
        let mut fields = settings(&dovecot, INBOX, 0);
        fields[field] = value;
        desk.olga.call("POST", &desk.api("email-agent").await, fields).await.assert_status(201);

        desk.press("test").await.assert_alert(cause);
    }
}
