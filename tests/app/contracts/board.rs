//! The dashboard's counts, list and export.

use serde_json::json;

use super::Desk;
use crate::{
    api::column,
    support::{certificate::good, day},
};

async fn five_contracts() -> Desk {
    let desk = Desk::start().await;
    for (vendor, ends, mark) in
        [("Ample", 200, "Y"), ("Brief", 20, "Y"), ("=Cheap", 60, "N"), ("Dated", -1, "N")]
    {
        let mut specimen = good(vendor, -300, ends);
        specimen.policies[0].marks[0] = mark;
        desk.send(&desk.contract(vendor, &[]).await, &specimen).await;
    }
    desk.contract("Émile", &[("contact_email", "office@roofs.example")]).await;
    desk
}

#[tokio::test]
async fn the_dashboard_counts_charts_and_exports_what_its_list_shows() {
    let desk = five_contracts().await;

    let page = desk.olga.get(&desk.team.url("")).await;

    assert_eq!(page.texts("#contracts .stats .figure"), ["1", "1", "0", "1", "1", "1"]);
    assert_eq!(page.texts("#expiries title").iter().filter(|week| week.ends_with(": 1 contract")).count(), 2);
    assert_eq!(page.texts("#results td:first-child a"), ["Dated", "Brief", "=Cheap", "Ample", "Émile"]);
    let failing = desk.olga.get(&page.attributes("#most-failed a", "href")[0]).await;
    assert_eq!(failing.texts("#results td:first-child a"), ["=Cheap"]);
    let export = desk.olga.get(&desk.team.url("contracts/export?status=non_compliant")).await.body;
    let row = format!(
        "\"'=Cheap\",\"\",\"Standard vendor checklist\",\"Non-compliant\",\"{}\",\"General liability: additional insured\"",
        day(60)
    );
    assert_eq!(export.lines().skip(1).collect::<Vec<_>>(), [row]);

    desk.app.role(&desk.team, "Guest", "team:view").await;
    assert!(
        !desk.app.join(&desk.team, "Gus", "Guest").await.get(&desk.team.url("")).await.body.contains("Ample")
    );
}

#[tokio::test]
async fn the_api_pages_filters_and_counts() {
    let desk = five_contracts().await;
    let dashboard = desk.api("dashboard").await;
    let ask = async |query: &str, filters: &str| {
        let filters: String = url::form_urlencoded::byte_serialize(filters.as_bytes()).collect();
        desk.olga.get(&format!("{dashboard}?{query}&filters={filters}")).await
    };

    for (query, filters, vendors, total) in [
        ("page=2&page_size=2", "", &["=Cheap", "Ample"][..], 5),
        ("page_size=1", r#"{"sort": "-vendor"}"#, &["Émile"], 5),
        ("", r#"{"status": "expired"}"#, &["Dated"], 1),
        ("status=expiring", "", &["Brief"], 1),
        ("page_size=1", r#"{"expires_within": 60}"#, &["Brief"], 2),
        ("", r#"{"q": "emile ROOFS"}"#, &["Émile"], 1),
        ("", r#"{"q": "%"}"#, &[], 0),
    ] {
        let list = ask(query, filters).await.assert_ok().json();
        assert_eq!(column(&list["items"], "vendor"), vendors, "{query} {filters}");
        assert_eq!(list["total"], total);
    }
    for bad in ["status:expired", r#"{"state": "expired"}"#, r#"{"status": "fine"}"#, "[]"] {
        assert!(ask("", bad).await.assert_status(422).body.contains("filters"));
    }
    let stats = desk.olga.get(&format!("{dashboard}/stats")).await.json();
    assert_eq!(
        stats["by_status"],
        json!({"compliant": 1, "expiring": 1, "needs_review": 0, "non_compliant": 1, "expired": 1, "no_certificate": 1})
    );
    assert_eq!(stats["expiries"], json!([{"date": day(20), "count": 1}, {"date": day(60), "count": 1}]));
    assert_eq!(
        stats["most_failed"],
        json!([{"requirement": "General liability: additional insured", "count": 1}])
    );
}
