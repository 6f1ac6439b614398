//! Contracts, their documents, and their status from day to day.

mod board;
mod reading;
mod rules;

use serde_json::json;

use crate::support::{
    DAY, Page, Person, Team, TestApp,
    certificate::{Specimen, good},
    day,
};

/// A team, and its owner at work on its contracts.
pub struct Desk {
    pub app: TestApp,
    pub team: Team,
    pub olga: Person,
}

impl Desk {
    pub async fn start() -> Self {
        Self::at(TestApp::start().await).await
    }

    pub async fn at(app: TestApp) -> Self {
        let (team, olga) = app.team_with_owner("Design").await;
        Self { app, team, olga }
    }

    /// Returns its page's path.
    pub async fn contract(&self, vendor: &str, fields: &[(&str, &str)]) -> String {
        self.olga
            .post(&self.team.url("contracts/new"), &[&[("vendor", vendor)], fields].concat())
            .await
            .assert_ok()
            .path
            .clone()
    }

    /// Uploads it, has it read, and gives the contract's page.
    pub async fn send(&self, contract: &str, specimen: &Specimen) -> Page {
        self.olga
            .upload_all(&format!("{contract}/documents"), &[("coi.pdf", &specimen.pdf())])
            .await
            .assert_ok();
        self.app.harness.run_due_jobs().await.unwrap();
        self.olga.get(contract).await
    }

    /// As its page shows it, which the list must agree with.
    pub async fn status(&self, contract: &str) -> String {
        let status = self.olga.get(contract).await.assert_ok().text("#status");
        let row = format!("#contract-{} .badge", contract.rsplit('/').next().unwrap());
        assert_eq!(self.olga.get(&self.team.url("contracts")).await.text(&row), status);
        status
    }

    /// No job runs meanwhile.
    pub async fn wait(&mut self, days: u32) {
        self.app.harness.advance_clock(DAY * days);
        self.olga = self.app.sign_in("Olga").await;
    }

    pub async fn api(&self, rest: &str) -> String {
        format!(
            "/api/teams/{}/{rest}",
            self.app.db.rows(&format!("select uuid from teams where id = {}", self.team.id)).await[0]
        )
    }

    async fn review(&self) -> Page {
        self.olga
            .get(&self.team.url(&format!("contracts/documents/{}", self.app.db.last_id("documents").await)))
            .await
    }
}

#[tokio::test]
async fn a_status_is_right_on_every_day_without_a_job() {
    let mut desk = Desk::start().await;
    let bolt = desk.contract("Bolt Electric", &[]).await;
    assert_eq!(desk.status(&bolt).await, "No certificate");

    let page = desk.send(&bolt, &good("BOLT ELECTRIC, INC.", -10, 40)).await;

    assert_eq!(page.texts("#findings .outcome"), ["Pass"; 8]);
    page.assert_says("#item-3", "general aggregate of at least $2,000,000 $2,000,000");
    for (days, status) in [(9, "Compliant"), (1, "Expiring"), (30, "Expiring"), (1, "Expired")] {
        desk.wait(days).await;
        assert_eq!(desk.status(&bolt).await, status);
    }
}

#[tokio::test]
async fn a_renewal_carries_cover_on_unless_it_leaves_a_gap_or_lowers_a_limit() {
    let mut desk = Desk::start().await;
    let mut lower = good("Bolt", 10, 375);
    lower.policies[0].limits[0] = "500,000";
    let mut contracts = Vec::new();
    for renewal in [good("Bolt", 10, 375), good("Bolt", 15, 375), lower] {
        let contract = desk.contract("Bolt", &[]).await;
        // The old certificate comes last, and must not displace the new one.
        desk.send(&contract, &renewal).await;
        desk.send(&contract, &good("Bolt", -355, 10)).await;
        contracts.push(contract);
    }

    for (days, expected) in [
        (0, ["Compliant", "Expiring", "Compliant"]),
        (12, ["Compliant", "Expired", "Non-compliant"]),
        (3, ["Compliant", "Compliant", "Non-compliant"]),
    ] {
        desk.wait(days).await;
        for (contract, status) in contracts.iter().zip(expected) {
            assert_eq!(desk.status(contract).await, status, "{contract} after {days} more days");
        }
    }
}

#[tokio::test]
async fn unknown_never_passes_until_a_person_corrects_it() {
    let desk = Desk::start().await;
    let bolt = desk.contract("Bolt", &[]).await;
    let mut specimen = good("Bolt", -10, 300);
    (specimen.policies[0].marks[0], specimen.policies[0].limits[0]) = ("", "Included");

    let page = desk.send(&bolt, &specimen).await;

    page.assert_says("#item-2", "Unknown").assert_says("#item-4", "Not marked");
    assert_eq!(desk.status(&bolt).await, "Needs review");
    let review = desk.review().await;
    review
        .assert_says("[id='help-0.each_occurrence']", "Could not be made out")
        .assert_says("[id='help-0.expires']", "From the page’s text");
    assert!(review.has(".sheet rect[data-for='0.general_aggregate']"));

    let typos = [("0.each_occurrence", "a million"), ("1.expires", "2001-01-01")];
    let refused = desk.app.refused(422, desk.olga.submit(&review, "#values", &typos)).await;
    assert_eq!(refused.attributes("[aria-invalid]", "value"), ["a million", "2001-01-01"]);

    desk.olga
        .submit(&review, "#values", &[("0.each_occurrence", "$1M"), ("0.additional_insured", "true")])
        .await
        .assert_toast("confirmed");
    assert_eq!(desk.status(&bolt).await, "Compliant");
    desk.review().await.assert_says("[id='help-0.each_occurrence']", "Entered by hand");
    let logged = desk.app.db.rows("select differences from events where action = 'confirmed'").await.concat();
    assert!(logged.contains("$1,000,000") && !logged.contains("policy number"), "{logged}");
    desk.app.refused(409, desk.olga.submit(&review, "#values", &[("0.each_occurrence", "5")])).await;
}

#[tokio::test]
async fn a_doubted_certificate_mends_nothing_and_spoils_nothing() {
    let desk = Desk::start().await;
    let (bolt, nut) = (desk.contract("Bolt", &[]).await, desk.contract("Bolt", &[]).await);
    let doubted = Specimen { remarks: "Coverage does not apply to roofs.".into(), ..good("Bolt", -1, 300) };
    desk.send(&nut, &good("Bolt", -10, 200)).await;
    desk.send(&nut, &doubted).await;

    desk.send(&bolt, &doubted).await.assert_says("#item-2", "$1,000,000 (awaiting review)");

    assert_eq!([desk.status(&bolt).await, desk.status(&nut).await], ["Needs review", "Compliant"]);
    desk.olga.submit(&desk.review().await, "#values", &[]).await.assert_ok();
    assert_eq!(desk.status(&bolt).await, "Compliant");
    assert_eq!(desk.app.db.count("files").await, 2, "a file is stored once");
}

#[tokio::test]
async fn of_many_files_each_stands_alone_and_the_same_one_is_one_document() {
    let desk = Desk::start().await;
    let bolt = desk.contract("Bolt", &[]).await;
    let (upload, pdf) = (format!("{bolt}/documents"), good("Bolt", -1, 300).pdf());
    let huge = [b"%PDF-".to_vec(), vec![0; 20 << 20]].concat();
    let files: [(&str, &[u8]); 5] = [
        ("C:\\mail\\Søren’s <b>.pdf", &pdf),
        ("notes.txt", b"Dear Acme"),
        ("huge.pdf", &huge),
        ("again.pdf", &pdf),
        ("broken.pdf", b"%PDF-1.4"),
    ];

    let page = desk.olga.upload_all(&upload, &files).await;

    page.assert_error("file", "2 files added. 1 already here. notes.txt is not a PDF, PNG, JPEG or TIFF file. huge.pdf is over the limit of 20 MB.");
    desk.app.harness.run_due_jobs().await.unwrap();
    let page = desk.olga.get(&bolt).await;
    assert_eq!(page.texts("#documents .grow a"), ["broken.pdf", "Søren’s <b>.pdf"]);
    page.assert_says("#documents", "This PDF is damaged").assert_says("#status", "Compliant");
    desk.app.refused(422, desk.olga.upload_all(&upload, &files[1..2])).await;
    desk.app.refused(422, desk.olga.post(&upload, &[])).await.assert_error("file", "Choose a file");

    let download = desk.olga.get(&page.attributes("#documents [download]", "href")[1]).await;
    assert_eq!(download.body, String::from_utf8_lossy(&pdf));
    assert_eq!(download.header("content-type"), "application/pdf");
    assert!(
        download
            .header("content-disposition")
            .starts_with("attachment; filename=\"S_ren_s _b_.pdf\"; filename*=UTF-8''%53%C3%B8")
    );
}

#[tokio::test]
async fn a_file_that_cannot_be_read_is_entered_by_hand() {
    let desk = Desk::start().await;
    let bolt = desk.contract("Bolt", &[]).await;
    desk.olga.upload(&format!("{bolt}/documents"), b"%PDF-1.4").await.assert_ok();
    desk.app.harness.run_due_jobs().await.unwrap();
    assert_eq!(desk.status(&bolt).await, "No certificate");
    let review = desk.review().await;
    desk.app
        .refused(422, desk.olga.submit(&review, "#values", &[]))
        .await
        .assert_says("#error-coverages", "lines of cover");

    let entered = [("0.effective", &*day(-1)), ("0.expires", &day(99)), ("0.each_occurrence", "999,999")];
    let page = desk.olga.submit(&review, "#values", &entered).await;

    page.assert_says("#item-1", "Pass")
        .assert_says("#item-2", "Fail")
        .assert_says("#item-5", "No such cover is stated");
    assert_eq!(desk.status(&bolt).await, "Non-compliant");
}

#[tokio::test]
async fn deleting_and_removing_can_be_undone() {
    let desk = Desk::start().await;
    let bolt = desk.contract("Bolt", &[]).await;
    let page = desk.send(&bolt, &good("Bolt", -1, 300)).await;

    let removed = desk.olga.submit(&page, "#documents form.inline", &[]).await;
    assert_eq!(desk.status(&bolt).await, "No certificate");
    desk.olga.submit(&removed, ".toast form", &[]).await.assert_ok();
    let deleted = desk.olga.post(&format!("{bolt}/delete"), &[]).await;
    deleted.assert_says("main", "No contracts yet");
    desk.olga.get(&desk.team.url("contracts?deleted=true")).await.assert_says("tbody", "Bolt");
    desk.app
        .refused(409, desk.olga.upload(&format!("{bolt}/documents"), b"%PDF-"))
        .await
        .assert_alert("Restore it first");
    desk.olga.submit(&deleted, ".toast form", &[]).await.assert_ok();

    assert_eq!(desk.status(&bolt).await, "Compliant");
}

#[tokio::test]
async fn a_program_goes_from_a_contract_to_a_verdict() {
    let desk = Desk::start().await;
    let (program, contracts) = (desk.olga.by_token().await, desk.api("contracts").await);
    let made = program
        .call("POST", &contracts, json!({"vendor": "Bolt", "contact_email": " Office@Bolt.example"}))
        .await
        .assert_status(201)
        .json();
    assert_eq!(
        (&made["status"], &made["contact_email"]),
        (&json!("no_certificate"), &json!("office@bolt.example"))
    );
    let contract = format!("{contracts}/{}", made["id"].as_str().unwrap());
    let mut specimen = good("Bolt", -1, 300);
    specimen.policies[0].marks[0] = "N";

    let sent =
        program.upload(&format!("{contract}/documents"), &specimen.pdf()).await.assert_status(201).json();
    desk.app.harness.run_due_jobs().await.unwrap();

    let analysis = program.call("POST", &format!("{contract}/analyze"), json!({})).await.json();
    assert_eq!(
        json!([
            analysis["status"],
            analysis["expires"],
            analysis["items"][3]["result"],
            analysis["items"][3]["found"]
        ]),
        json!(["non_compliant", day(300), "fail", "Marked no"])
    );
    let document = format!("{contract}/documents/{}", sent["items"][0]["id"].as_str().unwrap());
    let mut values = program.get(&document).await.json()["values"].clone();
    values["coverages"][0]["additional_insured"] = true.into();
    assert_eq!(program.call("PUT", &document, values).await.json()["status"], "compliant");

    let other = program.call("POST", &contracts, json!({"vendor": "Nut"})).await.json();
    program
        .get(&document.replace(made["id"].as_str().unwrap(), other["id"].as_str().unwrap()))
        .await
        .assert_status(404);
}
