//! Groups by hand, joining all, and who may edit what.

use crate::support::{Page, Person, TestApp};

async fn add(by: &Person, group: &str, whom: &Person) -> Page {
    by.post(&format!("{group}/members"), &[("person", &whom.email)]).await
}

#[tokio::test]
async fn joining_a_group_joins_its_team_on_one_seat_and_brings_its_role() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let (ana, bo) = (app.colleague("Ana", None).await, app.colleague("Bo", None).await);
    let leads = app.group(&team, "Leads", &[("role", "ADMIN"), ("deny", "Ana")]).await;
    let crew = app.group(&team, "Crew", &[]).await;
    app.set_seat_limit(&team, "2").await;

    add(&olga, &leads, &ana).await.assert_ok();
    add(&olga, &crew, &ana).await.assert_ok();

    assert_eq!(app.role_of(&ana, &team).await, "VIEWER");
    ana.get(&team.url("settings")).await.assert_ok();
    assert_eq!(
        olga.get(&team.url(&format!("members/{}", ana.id))).await.texts("#groups a"),
        ["Crew", "Leads"]
    );
    app.refused(409, add(&olga, &crew, &bo)).await.assert_alert("Design is full");

    olga.post(&format!("{leads}/members/remove"), &[("user", &ana.id.to_string())]).await.assert_ok();
    ana.get(&team.url("settings")).await.assert_status(403);
}

#[tokio::test]
async fn nobody_grants_through_a_group_more_than_they_hold() {
    let app = TestApp::start().await;
    let (team, _) = app.team_with_owner("Design").await;
    let (adam, ana) = (app.join(&team, "Adam", "ADMIN").await, app.colleague("Ana", None).await);
    let feeder = app.group(&team, "Feeder", &[]).await;
    let owners =
        app.group(&team, "Owners", &[("role", "ROOT"), ("in_step", "true"), ("allow", "Feeder")]).await;

    app.refused(403, adam.post(&team.url("groups/new"), &[("title", "Mine"), ("role", "ROOT")]))
        .await
        .assert_alert("team:delete");
    for group in [&owners, &feeder] {
        app.refused(403, add(&adam, group, &adam)).await;
        app.refused(403, adam.post(&format!("{group}/entries"), &[("allow", "Ana")])).await;
        app.refused(403, adam.post(&format!("{group}/edit"), &[("title", "Tamed")])).await;
        app.refused(403, adam.post(&format!("{group}/join-all"), &[])).await;
    }

    add(&app.operator, &feeder, &ana).await.assert_ok();
    app.refused(403, adam.remove(&team, &ana)).await.assert_alert("cannot remove Ana");
}

#[tokio::test]
async fn only_superusers_list_another_team() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    app.empty_team("Sales").await;
    let group = app.group(&team, "Crew", &[]).await;
    let allow = async |by: &Person, entry| by.post(&format!("{group}/entries"), &[("allow", entry)]).await;

    app.refused(422, allow(&olga, "Team: Sales")).await;
    allow(&app.operator, "Team: Sales").await.assert_says("#allow", "Team Sales");

    allow(&olga, "Team: Design").await.assert_ok();
    assert_eq!(olga.get(&group).await.attributes("#allow li", "title").len(), 2);
}

#[tokio::test]
async fn join_all_takes_the_longest_standing_first_and_does_what_its_preview_said() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let sales = app.department("Sales", None).await;
    let emea = app.department("EMEA", Some(sales)).await;
    let mut people = Vec::new();
    for (name, department) in [("Zoe", emea), ("Dan", sales), ("Rem", sales), ("Yan", sales), ("Abe", emea)] {
        people.push(app.colleague(name, Some(department)).await);
    }
    olga.add(&team, &people[2], "VIEWER").await;
    olga.remove(&team, &people[2]).await;
    app.move_person(&app.join(&app.empty_team("Other").await, "Unproven", "VIEWER").await, Some(sales)).await;
    let group = app.group(&team, "Crew", &[("allow", "Department: Sales"), ("deny", "Dan")]).await;
    app.set_seat_limit(&team, "3").await;

    let preview = app.refused(200, olga.get(&format!("{group}/join-all"))).await;

    let lines = preview.texts("tbody tr");
    let expected = [
        "Zoe Joins By the entry Sales",
        "Dan Denied By the entry Dan",
        "Rem Skipped",
        "Yan Joins",
        "Abe No seat",
        "Unproven Skipped",
    ];
    assert!(
        lines.len() == 6 && lines.iter().zip(expected).all(|(line, start)| line.starts_with(start)),
        "{lines:?}"
    );
    assert_eq!(app.apply(&olga, &preview).await.texts("tbody tr"), lines);
    assert_eq!(olga.get(&group).await.texts("tbody a"), ["Yan", "Zoe"]);
}

#[tokio::test]
async fn bulk_work_stops_and_says_so_if_its_starter_loses_the_right() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let adam = app.join(&team, "Adam", "ADMIN").await;
    let group = app.group(&team, "Crew", &[("allow", "Everyone")]).await;
    let started = adam.post(&format!("{group}/join-all"), &[]).await;
    assert!(started.has("#progress .meter"));

    olga.change_role(&team, &adam, "VIEWER").await;
    app.harness.run_due_jobs().await.unwrap();

    olga.get(&started.path).await.assert_alert("team:manage_members");
    assert_eq!(app.db.count("group_members").await, 0);
}
