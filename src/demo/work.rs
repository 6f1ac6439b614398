//! The sample company's checklists, runs and access review.

use super::{Company, address};
use crate::{
    checklists::{
        self, ChecklistInput, Item,
        runs::{self, RunInput, Tick},
    },
    clock::DAY,
    error::Result,
    reviews,
};

/// A title that starts with `!` is required; notes follow a `|`.
const CHECKLISTS: [(&str, &str, &[&str]); 3] = [
    (
        "New starter",
        "All that someone needs on their first day.",
        &[
            "!Order a laptop|Ask which keyboard layout they use.",
            "!Issue a door badge",
            "!Walk through the fire exits",
            "Pick a desk",
            "Book a welcome lunch",
        ],
    ),
    (
        "Monthly safety walk",
        "Every floor, on the first working day.",
        &[
            "!Extinguishers are in date",
            "!Escape routes are clear",
            "First-aid kits are full|The list is inside each lid.",
            "Emergency lights work",
        ],
    ),
    ("Leaver", "", &["!Collect the laptop", "!Cancel the door badge", "Forward their post"]),
];

/// Checklist, title, about, assignee, days until due, and items ticked.
const RUNS: [(usize, &str, &str, &str, i32, i64); 4] = [
    (0, "Welcome Hana", "hana", "ana", -6, 5),
    (0, "Welcome Jack", "jack", "soren", 4, 3),
    (1, "Safety walk, head office", "", "wei", -2, 1),
    (1, "Safety walk, warehouse", "", "yusuf", 9, 0),
];

pub async fn add(company: &Company) -> Result<()> {
    company.days_ago(12);
    let mut ids = Vec::new();
    for (name, description, items) in CHECKLISTS {
        let items = items.iter().map(|line| {
            let (title, notes) = line.split_once('|').unwrap_or((line, ""));
            Item {
                title: title.trim_start_matches('!').into(),
                notes: notes.into(),
                required: title.starts_with('!'),
                rule: None,
            }
        });
        let input = ChecklistInput {
            name: name.into(),
            description: description.into(),
            items: items.collect(),
            version: None,
        };
        ids.push(checklists::create(&company.acting("amara", "facilities").await?, input).await?);
    }

    let zone = &company.people["olivia"].organization.time_zone;
    for (checklist, title, about, assignee, due, ticked) in RUNS {
        let team = company.acting(assignee, "facilities").await?;
        let input = RunInput {
            title: title.into(),
            about: if about.is_empty() { String::new() } else { address(about) },
            assignee: address(assignee),
            due_on: zone.day(&(company.today - DAY * 30 + DAY * (30 + due).unsigned_abs())).to_string(),
        };
        let run = runs::start(&team, ids[checklist], input).await?;
        for item in 1..=ticked {
            runs::tick(&team, run, Tick { item, done: true }).await?;
        }
        if ticked as usize == CHECKLISTS[checklist].2.len() {
            runs::set_finished(&team, run, true).await?;
        }
    }
    Ok(())
}

/// A review that is half done.
pub async fn review(company: &Company) -> Result<()> {
    let team = company.acting("amara", "facilities").await?;
    reviews::schedule::set(&team, "6").await?;
    let id = reviews::start(&team).await?;
    for (person, choice) in [("ana", "keep"), ("hana", "keep"), ("jack", "role:VIEWER"), ("zoe", "remove")] {
        reviews::decide(&team, id, company.people[person].id, choice).await?;
    }
    Ok(())
}
