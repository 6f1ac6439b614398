//! How each row of bulk work went, or would go.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    db::{Page, Window, words},
    ids::UserId,
};

words! {
    Outcome {
        New = "new" "New",
        Joins = "joins" "Joins",
        Invited = "invited" "Invited",
        Changed = "changed" "Changed",
        Unchanged = "unchanged" "Unchanged",
        Denied = "denied" "Denied",
        NoSeat = "no_seat" "No seat",
        Skipped = "skipped" "Skipped",
        Refused = "refused" "Refused",
    }
}

impl Outcome {
    pub fn is_change(self) -> bool {
        self <= Self::Changed
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Line {
    /// In the file, for an import.
    pub number: Option<u64>,
    pub user: Option<UserId>,
    pub who: String,
    pub outcome: Outcome,
    pub detail: String,
}

/// Counts every line that it is given, and keeps one page of those with the outcome wanted.
pub struct Report {
    pub counts: BTreeMap<Outcome, i64>,
    pub page: Page<Line>,
    only: Option<Outcome>,
}

impl Report {
    pub fn new(only: Option<Outcome>, window: Window) -> Self {
        Self {
            counts: BTreeMap::new(),
            page: Page { items: Vec::new(), window, has_more: false, total: Some(0) },
            only,
        }
    }

    pub fn add(&mut self, lines: impl IntoIterator<Item = Line>) {
        for line in lines {
            *self.counts.entry(line.outcome).or_default() += 1;
            if self.only.is_none_or(|only| only == line.outcome) {
                let (place, window) = (self.page.total.unwrap_or(0), self.page.window);
                self.page.total = Some(place + 1);
                self.page.has_more = place >= window.offset() + window.size;
                if place >= window.offset() && !self.page.has_more {
                    self.page.items.push(line);
                }
            }
        }
    }

    pub fn changes(&self) -> i64 {
        self.counts.iter().filter(|(outcome, _)| outcome.is_change()).map(|(_, count)| count).sum()
    }
}
