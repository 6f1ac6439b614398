//! Groups that are kept in step.

use crate::support::{DAY, Person, Team, TestApp, day};

const IN_STEP: (&str, &str) = ("in_step", "true");

async fn sweep(app: &TestApp) {
    app.harness.advance_clock(DAY / 24);
    app.harness.run_due_jobs().await.unwrap();
}

async fn can_open(person: &Person, team: &Team) -> bool {
    person.get(&team.url("")).await.status == 200
}

#[tokio::test]
async fn people_join_when_created_imported_or_moved_and_only_those_by_rule_leave() {
    let app = TestApp::start().await;
    let ((team, olga), sales) = (app.team_with_owner("Design").await, app.department("Sales", None).await);
    let group = app.group(&team, "Crew", &[IN_STEP, ("allow", "Sales")]).await;

    let (created, moved) = (app.colleague("Created", Some(sales)).await, app.colleague("Moved", None).await);
    app.move_person(&moved, Some(sales)).await;
    app.apply(
        &app.operator,
        &app.operator.upload("/org/people/import", b"email,department\nimported@example.com,sales").await,
    )
    .await;
    assert_eq!(olga.get(&group).await.texts("tbody a"), ["Created", "Imported", "Moved"]);

    olga.post(&format!("{group}/members"), &[("person", "Created")]).await.assert_ok();
    app.move_person(&created, None).await;
    app.move_person(&moved, None).await;
    assert!(can_open(&created, &team).await && !can_open(&moved, &team).await);

    app.move_person(&moved, Some(sales)).await;
    assert!(can_open(&moved, &team).await);
}

#[tokio::test]
async fn no_rule_puts_back_someone_who_was_removed_or_left() {
    let app = TestApp::start().await;
    let (team, olga) = app.team_with_owner("Design").await;
    let group = app.group(&team, "Crew", &[IN_STEP, ("allow", "example.com")]).await;
    let mut people = Vec::new();
    for name in ["Removed", "Leaver", "Unlicensed", "Ungrouped"] {
        people.push(app.colleague(name, None).await);
    }
    olga.remove(&team, &people[0]).await.assert_ok();
    people[1].post(&team.url("leave"), &[]).await.assert_ok();
    app.operator.remove(&app.site_team().await, &people[2]).await.assert_ok();
    olga.post(&format!("{group}/members/remove"), &[("user", &people[3].id.to_string())]).await.assert_ok();

    app.sign_in("Removed").await;
    olga.post(&format!("{group}/entries"), &[("allow", "Everyone")]).await.assert_ok();
    sweep(&app).await;

    assert_eq!(
        olga.get(&team.url("members")).await.texts("#members tbody td:first-child a"),
        ["Olga", "Opal", "Ungrouped"]
    );
    assert_eq!(olga.get(&group).await.texts("tbody a"), ["Opal"]);
}

#[tokio::test]
async fn a_domain_takes_verified_addresses_only_and_no_rule_takes_an_unproven_account() {
    let app = TestApp::start().await;
    let (by_domain, by_all) = (app.empty_team("Design").await, app.empty_team("Sales").await);
    let unproven = app.join(&app.empty_team("Other").await, "Unproven", "VIEWER").await;
    app.operator.post("/org/people/new", &[("email", "listed@example.com")]).await;
    let listed = app.known_as(app.visitor(), "Listed").await;

    app.group(&by_domain, "Staff", &[IN_STEP, ("allow", "@example.com")]).await;
    app.group(&by_all, "All", &[IN_STEP, ("allow", "Everyone")]).await;

    assert_eq!([app.role_of(&listed, &by_domain).await, app.role_of(&listed, &by_all).await], ["", "VIEWER"]);
    assert_eq!([app.role_of(&unproven, &by_domain).await, app.role_of(&unproven, &by_all).await], ["", ""]);
    app.operator.act_on(&unproven, "verify").await;
    assert_eq!(app.role_of(&unproven, &by_domain).await, "VIEWER");
}

#[tokio::test]
async fn deny_beats_allow_within_its_own_group_only() {
    let app = TestApp::start().await;
    let ((team, olga), ana) = (app.team_with_owner("Design").await, app.colleague("Ana", None).await);
    let strict = app.group(&team, "Strict", &[IN_STEP, ("allow", "Ana")]).await;
    app.group(&team, "Loose", &[IN_STEP, ("allow", "Ana")]).await;

    olga.post(&format!("{strict}/entries"), &[("deny", "Everyone")]).await.assert_ok();

    assert_eq!(olga.get(&team.url(&format!("members/{}", ana.id))).await.texts("#groups a"), ["Loose"]);
}

#[tokio::test]
async fn teams_that_allow_each_other_do_not_hold_someone_up_between_them() {
    let app = TestApp::start().await;
    let (a, b, c) = (app.empty_team("Aa").await, app.empty_team("Bb").await, app.empty_team("Cc").await);
    app.group(&b, "From A or C", &[IN_STEP, ("allow", "Team: Aa"), ("allow", "Team: Cc")]).await;
    app.group(&c, "From B", &[IN_STEP, ("allow", "Team: Bb")]).await;
    let ana = app.colleague("Ana", None).await;

    app.operator.add(&a, &ana, "VIEWER").await;
    assert!(can_open(&ana, &b).await && can_open(&ana, &c).await);

    app.operator.remove(&a, &ana).await;
    assert!(!can_open(&ana, &b).await && !can_open(&ana, &c).await);
}

#[tokio::test]
async fn what_hangs_on_a_full_team_waits_until_it_has_a_seat() {
    let app = TestApp::start().await;
    let (first, second) = (app.empty_team("First").await, app.empty_team("Second").await);
    app.set_seat_limit(&first, "1").await;
    app.operator.add(&first, &app.operator, "VIEWER").await;
    app.group(&second, "Followers", &[IN_STEP, ("allow", "Team: First")]).await;
    app.group(&first, "All", &[IN_STEP, ("allow", "Everyone")]).await;

    let ana = app.colleague("Ana", None).await;
    assert!(!can_open(&ana, &second).await);

    app.operator.post(&first.url("leave"), &[]).await;
    sweep(&app).await;
    assert!(can_open(&ana, &second).await);
}

#[tokio::test]
async fn a_membership_through_another_team_ends_no_later_than_its_source_with_no_job() {
    for source_ends_by in ["date", "closing date", "closing", "deletion"] {
        let app = TestApp::start().await;
        let (source, kept, joined) =
            (app.empty_team("Source").await, app.empty_team("Kept").await, app.empty_team("Joined").await);
        let ana = app.colleague("Ana", None).await;
        app.operator.add(&source, &ana, "VIEWER").await;
        app.group(&kept, "Crew", &[IN_STEP, ("allow", "Team: Source")]).await;
        app.group(&joined, "Crew", &[("allow", "Team: Kept")]).await;
        ana.post(&format!("/join/{}", joined.id), &[]).await.assert_toast("Welcome");

        let (path, days) = match source_ends_by {
            "date" => (format!("members/{}/end", ana.id), 2),
            "closing date" => ("settings/closing-date".into(), 2),
            "closing" => ("close".into(), 0),
            _ => ("delete".into(), 0),
        };
        app.operator.post(&source.url(&path), &[("until", &day(1)), ("last_day", &day(1))]).await.assert_ok();
        assert_eq!(can_open(&ana, &joined).await, days > 0, "{source_ends_by}");
        app.harness.advance_clock(DAY * days);

        assert!(!can_open(&ana, &kept).await && !can_open(&ana, &joined).await, "{source_ends_by}");
    }
}

#[tokio::test]
async fn someone_who_is_here_through_another_team_cannot_make_their_own_stay_last() {
    let app = TestApp::start().await;
    let (source, team, ana) =
        (app.empty_team("Source").await, app.empty_team("Design").await, app.colleague("Ana", None).await);
    app.operator
        .post(&source.url("members/add"), &[("person", "Ana"), ("role", "VIEWER"), ("until", &day(1))])
        .await;
    let group = app.group(&team, "Crew", &[IN_STEP, ("role", "ROOT"), ("allow", "Team: Source")]).await;

    app.refused(403, ana.post(&format!("{group}/entries"), &[("allow", "Ana")])).await;
    ana.post(&format!("{group}/members"), &[("person", "Ana")]).await;
    ana.change_role(&team, &ana, "ROOT").await;

    app.harness.advance_clock(DAY * 2);
    assert!(!can_open(&ana, &team).await);
}

#[tokio::test]
async fn the_site_team_hands_out_licenses_by_rule_and_takes_back_only_unused_ones() {
    let app = TestApp::start().await;
    let (site, sales, design) =
        (app.site_team().await, app.department("Sales", None).await, app.empty_team("Design").await);
    app.group(&site, "Licensed", &[IN_STEP, ("allow", "Sales")]).await;
    let (idle, busy) = (app.colleague("Idle", Some(sales)).await, app.colleague("Busy", Some(sales)).await);
    app.operator.add(&design, &busy, "VIEWER").await;
    assert!(app.role_of(&idle, &site).await == "-" && !can_open(&idle, &site).await);

    app.move_person(&idle, None).await;
    app.move_person(&busy, None).await;

    assert_eq!([app.role_of(&idle, &site).await, app.role_of(&busy, &site).await], ["", "-"]);
    assert!(can_open(&busy, &design).await);
}

#[tokio::test]
async fn a_large_organization_is_settled_by_a_job() {
    let app = TestApp::start().await;
    let team = app.empty_team("Design").await;
    let file = (0..2_100).fold("email".to_owned(), |file, n| format!("{file}\np{n}@example.com"));
    app.apply(&app.operator, &app.operator.upload("/org/people/import", file.as_bytes()).await).await;

    app.group(&team, "All", &[IN_STEP, ("allow", "Everyone")]).await;
    assert_eq!(app.db.count("group_members").await, 0);
    app.harness.run_due_jobs().await.unwrap();

    assert_eq!(app.db.count("group_members").await, 2_101);
}

/// Seeded webs of groups that allow and deny each other's teams.
#[tokio::test]
async fn any_web_of_rules_settles_at_once_with_no_denial_broken() {
    let app = TestApp::start().await;
    let (names, ana) = (["Aa", "Bb", "Cc", "Dd"], app.colleague("Ana", None).await);
    let mut webs = Vec::new();
    for name in names {
        let team = app.empty_team(name).await;
        webs.push((app.group(&team, "Crew", &[IN_STEP]).await, team));
    }
    let (rewind, mut dice) = (app.db.checkpoint().await, crate::support::Dice::seeded(3));

    for _ in 0..12 {
        let mut lists = [(); 4].map(|()| (Vec::new(), Vec::new()));
        for _ in 0..9 {
            let (group, other, denying) = (dice.below(4), dice.below(5), dice.below(3) == 0);
            let entry = names.get(other).map_or("Ana".into(), |name| format!("Team: {name}"));
            if other != group && !(denying && other == 4) {
                app.operator
                    .post(
                        &format!("{}/entries", webs[group].0),
                        &[(if denying { "deny" } else { "allow" }, &entry)],
                    )
                    .await
                    .assert_ok();
                if denying { &mut lists[group].1 } else { &mut lists[group].0 }.push(other);
            }
        }

        let mut inside = [false, false, false, false, true];
        for (index, (_, team)) in webs.iter().enumerate() {
            inside[index] = app.role_of(&ana, team).await == "VIEWER";
        }
        for (index, (allow, deny)) in lists.iter().enumerate().filter(|(index, _)| inside[*index]) {
            assert!(
                allow.iter().any(|other| inside[*other]) && !deny.iter().any(|other| inside[*other]),
                "{index} of {lists:?}"
            );
        }
        let events = app.db.count("events").await;
        app.db.run("update jobs set run_at = 0").await;
        app.harness.run_due_jobs().await.unwrap();
        assert_eq!(app.db.count("events").await, events, "it had not settled: {lists:?}");
        app.db.run(&rewind).await;
    }
}
