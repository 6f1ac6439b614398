//! What becomes of a message, and what the agent writes.

use serde_json::json;

use super::{BOLT, Office, mail, with_pdf};
use crate::support::{
    certificate::{Specimen, document, good},
    graph::INBOX,
};

fn logo() -> Vec<u8> {
    let mut png = std::io::Cursor::new(Vec::new());
    image::GrayImage::new(900, 200).write_to(&mut png, image::ImageFormat::Png).unwrap();
    png.into_inner()
}

#[tokio::test]
async fn a_certificate_is_found_by_its_bytes_and_its_sender_is_told_what_is_missing() {
    let office = Office::start().await;
    let bolt = office.contract("Bolt", &[("contact_email", BOLT)]).await;
    let mut weak = good("Bolt Inc", -1, 300);
    (weak.policies[0].limits[0], weak.policies[0].marks[0]) = ("500,000", "");
    let from_broker =
        mail("broker@example.com", "COI", "", &[("application/octet-stream", "scan0001", &weak.pdf())]);
    let files: [(_, _, &[u8]); 3] = [
        ("image/png", "logo.png", &logo()),
        ("application/pdf", "fake.pdf", b"<html>"),
        ("message/rfc822", "", &from_broker),
    ];
    office.graph.deliver(mail("Office@Bolt.example", "=?utf-8?Q?Fwd:_<b>=0D=0ABcc:_x?=", "", &files));

    let page = office.after(1).await;

    page.assert_says("tbody", "Fwd: <b> Bcc: x")
        .assert_says("tbody", "scan0001 went to Bolt. fake.pdf is not a PDF")
        .assert_says("tbody", "Answered.");
    assert_eq!(
        (office.status(&bolt).await.as_str(), office.app.db.count("documents").await),
        ("Non-compliant", 1)
    );
    let [[to, subject, text]] = &office.sent()[..] else { panic!("not one answer") };
    assert_eq!([to, subject], [BOLT, "Re: Fwd: <b> Bcc: x"]);
    let text = text.replace("\r\n", "\n");
    assert!(
        text.contains(
            "Missing:\n- General liability: each occurrence of at least $1,000,000. Found: $500,000.\n"
        ),
        "{text}"
    );
    assert!(
        text.contains("Not clear from the certificate:\n- General liability: additional insured"),
        "{text}"
    );

    office.graph.deliver(mail(
        BOLT,
        "Corrected",
        "",
        &[("text/plain", "coi.pdf", &good("Bolt", -1, 301).pdf())],
    ));
    office.after(1).await;
    assert_eq!(office.status(&bolt).await, "Compliant");
    assert!(office.sent()[0][2].contains("meets our requirements"));
}

#[tokio::test]
async fn a_strangers_mail_never_makes_a_contract_compliant() {
    let office = Office::start().await;
    let bolt = office.contract("Bolt", &[("contact_email", BOLT)]).await;
    let pdf = |insured, ends| good(insured, -1, ends).pdf();
    let forged = "Authentication-Results: mx; dmarc=fail\r\nAuthentication-Results: forger; dmarc=pass\r\n";
    for message in [
        with_pdf("stranger@example.com", &pdf("Bolt LLC", 300)),
        mail(BOLT, "Forged", forged, &[("application/pdf", "coi.pdf", &pdf("Bolt", 301))]),
        with_pdf(BOLT, &pdf("Someone Else", 302)),
        with_pdf("nut@example.com", &pdf("Nut Plumbing", 300)),
        with_pdf("nut@example.com", &pdf("Nut Plumbing", 301)),
    ] {
        office.graph.deliver(message);
    }

    office.after(1).await;

    let list = office.olga.get(&office.team.url("contracts?sort=vendor")).await;
    assert_eq!(
        list.texts("tbody td:first-child a, tbody .badge, tbody td:last-child"),
        [
            "Bolt",
            "Needs review",
            "3 documents to review",
            "Nut Plumbing",
            "Needs review",
            "2 documents to review"
        ]
    );
    let sent = office.sent();
    assert!(
        sent.len() == 4
            && sent
                .iter()
                .all(|[.., text]| text.contains("someone will look") && !text.contains("liability")),
        "{sent:?}"
    );
    office.olga.post(&format!("{bolt}/analyze"), &[]).await.assert_says("#status", "Needs review");
    let review = office.olga.get(&office.team.url("contracts/documents/1")).await;
    office
        .olga
        .submit(review.assert_says("#warnings", "stranger@example.com"), "#values", &[])
        .await
        .assert_says("#status", "Compliant");
}

#[tokio::test]
async fn automatic_mail_bounces_and_our_own_are_never_answered() {
    let office = Office::start().await;
    office.contract("Bolt", &[("contact_email", BOLT)]).await;
    let quiet = [
        (BOLT, "Auto-Submitted: auto-replied\r\n"),
        (BOLT, "Precedence: bulk\r\n"),
        (BOLT, "Return-Path: <>\r\n"),
        (BOLT, "Date: Mon, 1 Jan 2001 10:00:00 +0000\r\n"),
        ("no-reply@agency.example", ""),
        (INBOX, ""),
        ("MAILER-DAEMON@bolt.example", ""),
    ];
    for ((from, headers), ends) in quiet.into_iter().zip(300..) {
        office.graph.deliver(mail(
            from,
            "Hello",
            headers,
            &[("application/pdf", "coi.pdf", &good("Bolt", -1, ends).pdf())],
        ));
    }
    office.graph.deliver(mail(BOLT, "Thanks", "", &[]));

    office.after(1).await;

    assert_eq!(
        office.states().await,
        ["taken", "taken", "taken", "taken", "taken", "taken", "ignored", "ignored"]
    );
    assert_eq!(office.sent(), [[""; 3]; 0]);
    office.change(json!({"processing_settings": {"auto_reply": false}})).await.assert_ok();
    office.graph.deliver(with_pdf(BOLT, &good("Bolt", -1, 99).pdf()));
    office.after(1).await;
    assert_eq!((office.sent().len(), office.app.db.count("documents").await), (0, 7));
}

#[tokio::test]
async fn one_bad_message_does_not_block_the_rest_and_can_be_tried_again() {
    let office = Office::start().await;
    let bolt = office.contract("Bolt", &[("contact_email", BOLT)]).await;
    let pdf = good("Bolt", -1, 300).pdf();
    let away = office.graph.deliver(with_pdf(BOLT, &good("Bolt", -1, 200).pdf()));
    let kept = office.graph.tenant().messages.remove(&away).unwrap();
    office.graph.deliver("Content-Type: message/rfc822\r\n\r\n".repeat(200_000).into());
    office.graph.deliver(with_pdf(BOLT, b"%PDF-1.7 cut short"));
    office.graph.deliver(with_pdf(BOLT, &Specimen::default().pdf()));
    office.graph.deliver(with_pdf("sales@example.com", &document(Vec::new(), |_, _| Vec::new())));
    office.graph.deliver(with_pdf(BOLT, &pdf));

    let page = office.after(1).await;

    assert_eq!(office.states().await, ["failed", "failed", "ignored", "ignored", "ignored", "taken"]);
    page.assert_says("#message-1", "no longer in the inbox")
        .assert_says("#message-3", "damaged")
        .assert_says("#health", "Working");
    assert_eq!(
        (office.status(&bolt).await.as_str(), office.app.db.count("contracts").await),
        ("Compliant", 1)
    );
    office.graph.tenant().messages.insert(away, kept);
    office.press("messages/1/retry").await;
    assert_eq!(office.states().await[0], "taken");
    office.app.refused(409, office.olga.post(&office.team.url("email-agent/messages/1/retry"), &[])).await;
}

#[tokio::test]
async fn an_agent_rests_with_its_team() {
    let office = Office::start().await;
    office.graph.deliver(with_pdf(BOLT, &good("Bolt", -1, 300).pdf()));
    let (before, id) = (office.graph.count(""), office.team.id);

    for rest in ["state = 'on_hold'", "state = 'active', closes_at = 1", "closes_at = null, deleted_at = 1"] {
        office.app.db.run(&format!("update teams set {rest} where id = {id}")).await;
        office.after(5).await;
        assert_eq!(office.graph.count(""), before, "{rest}");
    }

    office.app.db.run("update teams set deleted_at = null").await;
    office.after(1).await;
    assert_eq!(office.states().await, ["taken"]);
}

#[tokio::test]
async fn each_reminder_goes_once_until_a_renewal_arrives() {
    let mut office = Office::start().await;
    for (vendor, contact, ends) in [("Bolt", BOLT, 31), ("Late", "late@example.com", 10), ("Mute", "", 10)] {
        office
            .send(&office.contract(vendor, &[("contact_email", contact)]).await, &good(vendor, -300, ends))
            .await;
    }

    for (days, expected) in [
        (0, &["late@example.com"][..]),
        (0, &[]),
        (1, &[BOLT]),
        (6, &["late@example.com"]),
        (9, &[]),
        (1, &[BOLT]),
    ] {
        office.desk.wait(days).await;
        office.after(1).await;
        let sent = office.sent();
        assert_eq!(sent.iter().map(|[to, ..]| to).collect::<Vec<_>>(), expected, "after {days} more days");
        assert!(sent.iter().all(|[_, subject, text]| subject.contains("ends on")
            && text.contains("- General liability is in force")));
    }

    office.graph.deliver(mail(
        BOLT,
        "Renewal",
        "Auto-Submitted: auto-generated\r\n",
        &[("application/pdf", "new.pdf", &good("Bolt", 31, 396).pdf())],
    ));
    office.after(1).await;
    office.desk.wait(12).await;
    office.after(1).await;
    assert_eq!(office.sent(), [[""; 3]; 0]);
}
