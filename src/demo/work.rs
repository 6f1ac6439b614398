//! The sample company's checklists, runs and limits.

use super::{Company, address};
use crate::{
    checklists::{
        self, ChecklistInput, Item,
        runs::{self, RunInput, Tick},
    },
    clock::DAY,
    error::Result,
    limits::{
        self, LimitInput, Period,
        holders::{self, Move, Reassignment},
    },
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

/// Team, name, service, categories, cost a month, orders a day, and holders.
const LIMITS: [[&str; 7]; 5] = [
    ["facilities", "Everyday taxi", "taxi", "econom comfort", "300", "4", "ana soren wei tomas hana jack"],
    ["facilities", "Site visits", "taxi", "", "1200", "", "priya amara"],
    ["facilities", "Late-shift meals", "eats2", "restaurants", "180.50", "1", "yusuf maria wei"],
    [
        "field-sales",
        "Customer visits",
        "taxi",
        "comfort business",
        "900",
        "8",
        "ana rafael omar elena fatima",
    ],
    ["field-sales", "Pool cars", "drive", "", "450", "", "kwame ingrid rafael"],
];

pub async fn add(company: &Company) -> Result<()> {
    company.days_ago(14);
    add_limits(company).await?;
    company.days_ago(12);
    let mut ids = Vec::new();
    for (name, description, items) in CHECKLISTS {
        let items = items.iter().map(|line| {
            let (title, notes) = line.split_once('|').unwrap_or((line, ""));
            Item {
                title: title.trim_start_matches('!').into(),
                notes: notes.into(),
                required: title.starts_with('!'),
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

async fn add_limits(company: &Company) -> Result<()> {
    for [slug, name, service, categories, cost, orders, holders] in LIMITS {
        let team = company.acting(if slug == "facilities" { "amara" } else { "kwame" }, slug).await?;
        let input = LimitInput {
            name: name.into(),
            service: service.into(),
            categories: categories.split_whitespace().map(String::from).collect(),
            cost_cap: cost.into(),
            count_cap: orders.into(),
            count_period: Some(Period::Day),
            ..LimitInput::default()
        };
        let limit = limits::create(&team, input).await?;
        let user = holders.split_whitespace().map(|key| company.people[key].id).collect();
        holders::reassign(
            &team.require()?,
            limit,
            Reassignment { action: Some(Move::Assign), user, replacement: None },
        )
        .await?;
    }
    Ok(())
}
