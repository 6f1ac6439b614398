//! Rule items in checklists, waivers, and what an edit does to contracts.

use serde_json::json;

use super::Desk;
use crate::support::{
    certificate::{Policy, good},
    day,
};

impl Desk {
    /// Returns its id. Each rule is its type, subject, value, and whether the umbrella counts.
    async fn checklist(&self, rules: &[[&str; 4]]) -> String {
        let mut fields = vec![("name".to_owned(), "Ours".to_owned())];
        for (index, rule) in rules.iter().enumerate() {
            fields
                .extend([("item_title".into(), String::new()), ("item_required".into(), index.to_string())]);
            fields.extend(
                ["type", "subject", "value", "umbrella"]
                    .iter()
                    .zip(rule)
                    .map(|(part, value)| (format!("rule_{index}_{part}"), (*value).into())),
            );
        }
        let fields: Vec<_> = fields.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        self.olga.post(&self.team.url("checklists/new"), &fields).await.assert_ok();
        self.app.db.last_id("checklists").await.to_string()
    }
}

#[tokio::test]
async fn each_kind_of_rule_says_what_was_required_and_what_was_found() {
    let desk = Desk::start().await;
    let occurrence = "general_liability.each_occurrence";
    let cases = [
        (["present", "automobile", "", ""], "Pass Automobile liability is stated Policy CA 2002"),
        (["present", "cyber", "", ""], "Fail Cyber liability is stated No such cover is stated"),
        (
            ["minimum", occurrence, "1 000 001", ""],
            "Fail General liability: each occurrence of at least $1,000,001 $1,000,000",
        ),
        (
            ["minimum", occurrence, "5M", "true"],
            "Pass General liability: each occurrence of at least $5,000,000, counting the umbrella $1,000,000 and an umbrella of $4,000,000",
        ),
        (
            ["minimum", "general_liability.general_aggregate", "5M", "true"],
            "Unknown General liability: general aggregate",
        ),
        (
            ["in_force", "general_liability", "100", ""],
            "Pass General liability is in force for 100 more days In force until",
        ),
        (["in_force", "general_liability", "101", ""], "Fail"),
        (
            ["additional_insured", "automobile", "", ""],
            "Unknown Automobile liability: additional insured Not marked",
        ),
        (["waiver", "general_liability", "", ""], "Pass General liability: waiver of subrogation Marked yes"),
        (
            ["waiver", "workers_compensation", "", ""],
            "Fail Workers’ compensation: waiver of subrogation Marked no",
        ),
        (["holder", "", "ACME, Inc.", ""], "Pass The certificate holder is ACME, Inc. Acme"),
        (
            ["holder", "", "Acme Holdings", ""],
            "Unknown The certificate holder is Acme Holdings Acme, which is close",
        ),
        (["insured", "", "", ""], "Fail The insured is the vendor Nut Plumbing"),
    ];
    let checklist = desk.checklist(&cases.map(|(rule, _)| rule)).await;
    let mut specimen = good("Nut Plumbing", -1, 100);
    specimen.policies.push(Policy { row: 2, limits: vec!["4,000,000"], ..specimen.policies[1].clone() });

    let page = desk.send(&desk.contract("Bolt", &[("checklist", &checklist)]).await, &specimen).await;

    assert_eq!(page.texts("#findings tbody tr").len(), cases.len());
    for (row, (_, expected)) in page.texts("#findings tbody tr").iter().zip(cases) {
        assert!(row.starts_with(expected), "{row}");
    }
    let editor = desk.olga.get(&desk.team.url(&format!("checklists/{checklist}/edit"))).await;
    let before = desk.app.db.snapshot().await;
    desk.olga.submit(&editor, "#editor", &[]).await.assert_toast("saved");
    assert_eq!(desk.app.db.snapshot().await, before, "the editor gives back what it was given");
    desk.app
        .refused(422, desk.olga.submit(&editor, "#editor", &[("rule_2_value", "lots")]))
        .await
        .assert_says(".error", "whole dollars");
    desk.app
        .refused(
            409,
            desk.olga.post(&desk.team.url(&format!("checklists/{checklist}/start")), &[("title", "Run")]),
        )
        .await;
}

#[tokio::test]
async fn a_ticked_item_needs_a_person_and_a_waiver_ends_by_itself() {
    let mut desk = Desk::start().await;
    let items = json!([{"title": "Signed the site rules", "required": true}, {"rule": {"type": "present", "cover": "umbrella"}}]);
    desk.olga
        .call("POST", &desk.api("checklists").await, json!({"name": "Ours", "items": items}))
        .await
        .assert_status(201);
    let bolt =
        desk.contract("Bolt", &[("checklist", &desk.app.db.last_id("checklists").await.to_string())]).await;
    let page = desk.send(&bolt, &good("Bolt", -1, 300)).await;
    let waiver = desk.olga.get(&page.attributes("#item-2 a", "href")[0]).await;

    let refused = desk.app.refused(422, desk.olga.submit(&waiver, "main form", &[("until", &day(-1))])).await;
    refused.assert_error("reason", "empty").assert_error("until", "passed");
    desk.app
        .refused(
            409,
            desk.olga.post(&format!("{bolt}/mark"), &[("item", &waiver.value("item")), ("done", "true")]),
        )
        .await;
    let waived =
        desk.olga.submit(&waiver, "main form", &[("reason", "A small job"), ("until", &day(5))]).await;

    waived.assert_says("#item-2", "Waived by Olga until").assert_says("#item-2", "A small job");
    assert_eq!(desk.status(&bolt).await, "Needs review");
    desk.olga.submit(&waived, "#item-1 form", &[]).await.assert_says("#item-1", "Ticked by Olga");
    for (days, status) in [(5, "Compliant"), (1, "Non-compliant")] {
        desk.wait(days).await;
        assert_eq!(desk.status(&bolt).await, status);
    }
}

#[tokio::test]
async fn editing_a_checklist_first_shows_which_contracts_would_change() {
    let desk = Desk::start().await;
    let (bolt, nut) = (desk.contract("Bolt", &[]).await, desk.contract("Nut", &[]).await);
    let mut strong = good("Nut", -1, 300);
    strong.policies[0].limits[0] = "2,000,000";
    desk.send(&bolt, &good("Bolt", -1, 300)).await;
    desk.send(&nut, &strong).await;
    let editor = desk
        .olga
        .get(&desk.team.url(&format!("checklists/{}/edit", desk.app.db.last_id("checklists").await)))
        .await;

    let preview =
        desk.app.refused(200, desk.olga.submit(&editor, "#editor", &[("rule_1_value", "2,000,000")])).await;

    assert_eq!(preview.texts("#impact li"), ["BoltCompliant to Non-compliant"]);
    let further =
        desk.app.refused(200, desk.olga.submit(&preview, "#editor", &[("rule_1_value", "3,000,000")])).await;
    further.assert_says("#impact", "2 contracts");
    desk.olga.submit(&preview, "#editor", &[]).await.assert_toast("saved");
    assert_eq!([desk.status(&bolt).await, desk.status(&nut).await], ["Non-compliant", "Compliant"]);
}

#[tokio::test]
async fn a_job_finishes_checking_more_contracts_than_one_change_should() {
    let desk = Desk::start().await;
    desk.contract("Bolt", &[]).await;
    let copies = "with recursive n (i) as (select 1 union all select i + 1 from n where i < 449)
        insert into contracts (uuid, team_id, checklist_id, vendor, vendor_key, search, created_at)
        select 'copy ' || i, team_id, checklist_id, vendor, vendor_key, search, created_at from n, contracts";
    desk.app.db.run(copies).await;
    let checklist =
        desk.api(&format!("checklists/{}", desk.app.db.rows("select uuid from checklists").await[0])).await;
    let stats = async || desk.olga.get(&desk.api("dashboard/stats").await).await.json();

    desk.olga.call("PUT", &checklist, json!({"items": []})).await.assert_ok();

    assert_eq!(stats().await["being_checked"], 250);
    desk.app.harness.run_due_jobs().await.unwrap();
    assert_eq!(json!([stats().await["being_checked"], stats().await["total"]]), json!([0, 450]));
}
