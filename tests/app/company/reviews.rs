//! Access reviews.

use crate::support::{DAY, MailServer, Page, Person, TestApp};

async fn decide(by: &Person, review: &str, person: &Person, decision: &str) -> Page {
    by.post(&format!("{review}/decide"), &[("user", &person.id.to_string()), ("decision", decision)]).await
}

#[tokio::test]
async fn a_review_is_decided_previewed_applied_and_kept_as_evidence() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (ana, ben, cy) = (
        app.join(&team, "Ana", "MEMBER").await,
        app.join(&team, "Ben", "ADMIN").await,
        app.join(&team, "Cy", "VIEWER").await,
    );
    let group = app.group(&team, "Leads", &[("role", "ADMIN")]).await;
    olga.post(&format!("{group}/members"), &[("person", &ana.email)]).await.assert_ok();
    app.db.run(&format!("update users set last_sign_in_at = null, name = '=Cy' where id = {}", cy.id)).await;

    let page = olga.post(&team.url("reviews"), &[]).await;

    let review = &page.path;
    page.assert_says(&format!("#line-{}", ana.id), "MEMBER (Invited)ADMIN, through the group Leads")
        .assert_says(&format!("#line-{}", cy.id), "Never");
    app.refused(409, olga.post(&team.url("reviews"), &[])).await;
    for (person, decision) in [(&ana, "remove"), (&ben, "role:VIEWER"), (&cy, "remove")] {
        decide(&olga, review, person, decision).await.assert_ok();
    }
    app.refused(409, olga.post(&format!("{review}/apply"), &[])).await.assert_alert("1 member left");
    olga.post(&format!("{review}/keep"), &[]).await.assert_says("#decided", "4 of 4");
    olga.remove(&team, &cy).await.assert_ok();
    let preview = app.refused(200, olga.post(&format!("{review}/preview"), &[])).await;
    assert_eq!(
        preview.texts("tbody td:last-child"),
        ["Removed from the team", "Role set to VIEWER", "No longer a member"]
    );

    olga.submit(&preview, "header form", &[]).await.assert_says("h1", "Applied");

    assert_eq!([app.role_of(&ana, &team).await, app.role_of(&ben, &team).await], ["", "VIEWER"]);
    app.refused(409, decide(&olga, review, &ben, "keep")).await;
    olga.change_role(&team, &ben, "MEMBER").await.assert_ok();
    let export = olga.get(&format!("{review}/export")).await.body;
    let rows: Vec<_> = csv::Reader::from_reader(export.as_bytes())
        .into_records()
        .map(|row| [2, 5, 7, 11, 12, 13, 15].map(|at| row.as_ref().unwrap()[at].to_owned()).join("|"))
        .collect();
    assert_eq!(
        rows,
        [
            "Applied|Olga|ROOT|Keep||Olga|",
            "Applied|Ana|MEMBER|Remove||Olga|Removed from the team",
            "Applied|Ben|ADMIN|Change|VIEWER|Olga|Role set to VIEWER",
            "Applied|'=Cy|VIEWER|Remove||Olga|No longer a member",
        ]
    );
}

#[tokio::test]
async fn a_review_is_no_way_round_the_rules_and_does_all_or_nothing() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (ben, cy) = (app.join(&team, "Ben", "ADMIN").await, app.join(&team, "Cy", "VIEWER").await);
    let review = ben.post(&team.url("reviews"), &[]).await.path;
    for (person, decision) in [(&olga, "remove"), (&ben, "role:ROOT"), (&cy, "remove")] {
        decide(&ben, &review, person, decision).await.assert_ok();
    }

    let refused = app.refused(409, ben.post(&format!("{review}/apply"), &[])).await;

    refused
        .assert_says("tbody", "You cannot remove Olga")
        .assert_says("tbody", "You cannot give the role ROOT");
    decide(&olga, &review, &ben, "keep").await.assert_ok();
    app.refused(409, olga.post(&format!("{review}/apply"), &[])).await.assert_says("tbody", "needs an owner");
    decide(&olga, &review, &ben, "role:ROOT").await.assert_ok();
    olga.post(&format!("{review}/apply"), &[]).await.assert_ok();
    assert_eq!([app.role_of(&olga, &team).await, app.role_of(&ben, &team).await], ["", "ROOT"]);
}

#[tokio::test]
async fn a_schedule_starts_one_review_each_time_and_tells_the_admins() {
    let app = TestApp::start_with(&[&MailServer::stopped().flag()]).await;
    app.harness.set_clock("2030-01-31T12:00:00Z".parse::<jiff::Timestamp>().unwrap().as_millisecond());
    let app = TestApp { operator: app.sign_in("Opal").await, ..app };
    let (team, olga) = app.team_with_owner("Design").await;
    app.refused(422, olga.post(&team.url("reviews/schedule"), &[("months", "0")])).await;
    olga.post(&team.url("reviews/schedule"), &[("months", "3")])
        .await
        .assert_says("#next-review", "30 Apr 2030");
    let mails = app.db.count("jobs where kind = 'mail'").await;

    for (days, reviews, told) in [(88, 0, 0), (1, 1, 1), (1, 1, 1), (400, 1, 2)] {
        app.harness.advance_clock(DAY * days);
        app.harness.run_due_jobs().await.unwrap();
        assert_eq!(
            (app.db.count("reviews").await, app.db.count("jobs where kind = 'mail'").await - mails),
            (reviews, told),
            "after {days} more days"
        );
    }

    let olga = app.sign_in("Olga").await;
    olga.get(&team.url("reviews")).await.assert_says("#next-review", "30 Jul 2031");
    assert!(olga.get(&team.url("")).await.has("#review"));
}
