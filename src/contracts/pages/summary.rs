//! The list of contracts, and the counts and charts above it on a team's dashboard.

use askama::{Template, filters::HtmlSafe};

use crate::{
    access::{TeamAccess, need},
    checklists,
    contracts::{
        Status, Viewer,
        board::{self, HORIZON, Row, Stats},
    },
    db::Page,
    error::Result,
    text,
    web::{Listing, paths, ui},
};

#[derive(Template)]
#[template(path = "contracts/list.html")]
pub struct List<'a> {
    team: &'a TeamAccess,
    listing: &'a Listing,
    rows: Page<Row>,
    checklists: Vec<(String, String)>,
}

impl<'a> List<'a> {
    pub async fn load(team: &'a Viewer, listing: &'a Listing, stats: Option<&Stats>) -> Result<Self> {
        let rows = board::list(team, &listing.filter()?, listing.window, stats).await?;
        let mut checklists = checklists::choices(&mut team.read().await?, team).await?;
        checklists.retain(|(id, _)| !id.is_empty());
        Ok(Self { team, listing, rows, checklists })
    }
}

#[derive(Template)]
#[template(path = "contracts/summary.html")]
pub struct Summary<'a> {
    team: &'a TeamAccess,
    stats: Stats,
    list: List<'a>,
}

impl<'a> Summary<'a> {
    /// `None` for a team without contracts.
    pub async fn load(team: &'a Viewer, listing: &'a Listing) -> Result<Option<Self>> {
        let stats = board::stats(team).await?;
        if stats.total() == 0 {
            return Ok(None);
        }
        Ok(Some(Self { team, list: List::load(team, listing, Some(&stats)).await?, stats }))
    }

    /// How many end in each week from today.
    fn weeks(&self) -> Vec<i64> {
        let mut weeks = vec![0; HORIZON as usize / 7 + 1];
        for (day, count) in &self.stats.expiries {
            weeks[day.days_since(self.stats.today) as usize / 7] += count;
        }
        weeks
    }

    /// Each week in words, and the top of its bar out of 100.
    fn bars(&self) -> Vec<(String, i64)> {
        let (weeks, today) = (self.weeks(), self.stats.today);
        let highest = weeks.iter().copied().max().unwrap_or(0).max(1);
        let bar = |(count, week): (i64, i64)| {
            let words =
                format!("Week from {}: {}", today.plus(week * 7).in_words(), text::count(count, "contract"));
            (words, 100 - (count * 100 + highest - 1) / highest)
        };
        weeks.into_iter().zip(0..).map(bar).collect()
    }

    fn expiring(&self) -> i64 {
        self.weeks().iter().sum()
    }

    fn link(&self, name: &str, value: impl std::fmt::Display) -> String {
        paths::with_query(paths::contracts(&self.team.slug), name, value)
    }
}

impl HtmlSafe for List<'_> {}
impl HtmlSafe for Summary<'_> {}
