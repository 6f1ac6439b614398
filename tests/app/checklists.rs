//! Checklists and their runs.

use crate::support::{DAY, Page, Person, Team, TestApp};

const ITEMS: &str = ".items .grow";

/// Of its two items, the first is required.
async fn checklist(by: &Person, team: &Team, name: &str) -> Page {
    let items = [
        ("item_title", "Laptop"),
        ("item_notes", "Ask first"),
        ("item_required", "0"),
        ("item_title", "Lunch"),
    ];
    by.post(&team.url("checklists/new"), &[&[("name", name)], &items[..]].concat()).await
}

#[tokio::test]
async fn the_editor_moves_adds_and_removes_rows_without_saving_until_asked() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let shown = checklist(&olga, &team, "Starter").await;
    assert_eq!(shown.texts(ITEMS), ["Laptop Required Ask first", "Lunch"]);
    let mut editor = olga.get(&format!("{}/edit", shown.path)).await;

    for button in ["down:0", "add:", "add:", "remove:3", "up:0", "down:99"] {
        editor = app.refused(200, olga.submit(&editor, "#editor", &[("rearrange", button)])).await;
    }

    assert_eq!(editor.value("item_title"), "Lunch,Laptop,");
    assert_eq!(
        olga.submit(&editor, "#editor", &[]).await.texts(ITEMS),
        ["Lunch", "Laptop Required Ask first"]
    );
}

#[tokio::test]
async fn a_bad_item_is_marked_in_its_own_row_and_nothing_typed_is_lost() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let typed = [("item_title", ""), ("item_notes", ""), ("item_title", ""), ("item_notes", "Notes alone")];

    let page = app.refused(422, olga.post(&team.url("checklists/new"), &typed)).await;

    page.assert_error("name", "cannot be empty");
    assert_eq!(page.texts(".item-editor:has(.error) textarea"), ["Notes alone"]);
    let mut many = vec![("item_title", "Step"); 201];
    many.push(("name", "Long"));
    app.refused(422, olga.post(&team.url("checklists/new"), &many))
        .await
        .assert_says(".error", "at most 200");
}

#[tokio::test]
async fn checklists_are_reordered_duplicated_archived_and_restored() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (first, second) = (checklist(&olga, &team, "First").await, checklist(&olga, &team, "Second").await);
    let names = async || olga.get(&team.url("checklists")).await.texts("td.title a");

    assert_eq!(olga.submit(&first, "[action$=duplicate]", &[]).await.texts(ITEMS), first.texts(ITEMS));
    for _ in 0..2 {
        olga.post(&format!("{}/move", second.path), &[("direction", "up")]).await.assert_ok();
    }
    assert_eq!(names().await, ["Second", "First", "First (copy)"]);

    let archived = olga.submit(&first, "[action$=archive]", &[]).await;
    assert_eq!(names().await, ["Second", "First (copy)"]);
    app.refused(409, olga.post(&format!("{}/start", first.path), &[("title", "Late")]))
        .await
        .assert_alert("archived");
    olga.submit(&archived, ".toast form", &[]).await;
    assert_eq!(names().await, ["Second", "First", "First (copy)"]);
}

#[tokio::test]
async fn a_tick_records_who_was_first_and_a_run_finishes_once_required_items_are_done() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let ana = app.join(&team, "Ana", "MEMBER").await;
    let start = format!("{}/start", checklist(&olga, &team, "Starter").await.path);
    let run = olga.post(&start, &[("title", "Welcome"), ("about", "ana"), ("assignee", &olga.email)]).await;
    run.assert_says(".facts", "AboutAna").assert_says(".facts", "AssigneeOlga");
    let finish = format!("{}/finish", run.path);

    app.refused(409, olga.post(&finish, &[])).await.assert_alert("1 required item");
    ana.submit(&run, "#item-1 form", &[]).await;
    let ticked = app.refused(200, olga.submit(&run, "#item-1 form", &[])).await;

    ticked.assert_says("#item-1", "Ana, ").assert_says("#progress", "1 of 2 done");
    olga.post(&finish, &[]).await.assert_says("h1", "Finished");
    app.refused(409, olga.submit(&ticked, "#item-1 form", &[])).await.assert_alert("is finished");
}

#[tokio::test]
async fn editing_a_checklist_never_rewrites_a_run_nor_another_editors_work() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let shown = checklist(&olga, &team, "Starter").await;
    let run = olga.post(&format!("{}/start", shown.path), &[("title", "Welcome")]).await;
    let editor = olga.get(&format!("{}/edit", shown.path)).await;

    olga.submit(&editor, "#editor", &[("name", "Changed"), ("item_title", "Other")]).await.assert_ok();

    assert_eq!(olga.get(&run.path).await.text("main"), run.text("main"));
    app.refused(409, olga.submit(&editor, "#editor", &[("description", "Mine")]))
        .await
        .assert_alert("Theirs: Changed");
}

#[tokio::test]
async fn a_run_takes_only_members_and_real_dates() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let start = format!("{}/start", checklist(&olga, &team, "Starter").await.path);

    for (field, typed, message) in
        [("assignee", "opal@example.com", "in this team"), ("due_on", "2027-02-30", "Enter a date")]
    {
        app.refused(422, olga.post(&start, &[("title", "Welcome"), (field, typed)]))
            .await
            .assert_error(field, message);
    }
}

#[tokio::test]
async fn a_due_date_is_the_same_day_in_any_zone_and_turns_overdue_by_the_clock() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let due = jiff::Timestamp::now().in_tz("UTC").unwrap().date() + jiff::Span::new().days(3);
    let start = format!("{}/start", checklist(&olga, &team, "Starter").await.path);
    let run = olga.post(&start, &[("title", "Welcome"), ("due_on", &due.to_string())]).await;
    let settings = app.operator.get("/org/settings").await;

    app.operator.submit(&settings, "main form", &[("time_zone", "Pacific/Honolulu")]).await.assert_ok();

    olga.get(&run.path).await.assert_says(".facts", &due.strftime("Due%-d %b %Y").to_string());
    app.harness.advance_clock(DAY * 5);
    olga.get(&team.url("")).await.assert_says(".list", "Overdue");
}
