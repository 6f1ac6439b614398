//! An item that a vendor's certificates decide, and not a person.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ChecklistInput, Item};
use crate::{
    certificates::{Cover, CoverLimit, values},
    text,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Rule {
    Present {
        cover: Cover,
    },
    /// `amount` is in whole dollars. With `umbrella`, the umbrella's limit is added.
    Minimum {
        cover: Cover,
        limit: CoverLimit,
        amount: i64,
        #[serde(default)]
        umbrella: bool,
    },
    InForce {
        cover: Cover,
        days: i64,
    },
    AdditionalInsured {
        cover: Cover,
    },
    Waiver {
        cover: Cover,
    },
    Holder {
        name: String,
    },
    /// An empty name stands for the contract's vendor.
    Insured {
        #[serde(default)]
        name: String,
    },
}

pub const MAX_DAYS: i64 = 730;

impl Rule {
    pub fn cover(&self) -> Option<Cover> {
        match self {
            Self::Present { cover }
            | Self::Minimum { cover, .. }
            | Self::InForce { cover, .. }
            | Self::AdditionalInsured { cover }
            | Self::Waiver { cover } => Some(*cover),
            Self::Holder { .. } | Self::Insured { .. } => None,
        }
    }

    pub fn check(&self) -> Result<(), String> {
        Err(match self {
            _ if self.cover() == Some(Cover::Other) => "Choose a line of cover that has a name.".into(),
            Self::Minimum { cover, limit, .. } if !cover.limits().contains(limit) => {
                format!("{} has no limit {limit}.", cover.label())
            }
            Self::Minimum { amount, .. } if !(1..=values::MAX_AMOUNT).contains(amount) => {
                "Enter an amount in whole dollars, such as 1,000,000.".into()
            }
            Self::Minimum { cover, umbrella: true, .. }
                if ![Cover::General, Cover::Automobile, Cover::Workers].contains(cover) =>
            {
                "An umbrella counts only over general, automobile and employer’s liability.".into()
            }
            Self::InForce { days, .. } if !(0..=MAX_DAYS).contains(days) => {
                format!("Enter from 0 to {MAX_DAYS} days.")
            }
            Self::AdditionalInsured { cover: Cover::Workers } => {
                "Workers’ compensation has no additional insured.".into()
            }
            Self::Holder { name } if name.is_empty() => "Enter the holder’s name.".into(),
            Self::Holder { name } | Self::Insured { name }
                if name.chars().count() > 150 || text::one_line(name).is_err() =>
            {
                "Keep the name to one line of at most 150 characters.".into()
            }
            _ => return Ok(()),
        })
    }

    /// What is required. It is the item's title, and so what a waiver is of: rewording it needs a migration.
    pub fn in_words(&self) -> String {
        let line = self.cover().map_or("", Cover::label);
        match self {
            Self::Present { .. } => format!("{line} is stated"),
            Self::Minimum { limit, amount, umbrella, .. } => format!(
                "{line}: {} of at least {}{}",
                limit.label().to_lowercase(),
                values::dollars(amount),
                if *umbrella { ", counting the umbrella" } else { "" }
            ),
            Self::InForce { days: 0, .. } => format!("{line} is in force"),
            Self::InForce { days, .. } => format!("{line} is in force for {}", text::count(days, "more day")),
            Self::AdditionalInsured { .. } => format!("{line}: additional insured"),
            Self::Waiver { .. } => format!("{line}: waiver of subrogation"),
            Self::Holder { name } => format!("The certificate holder is {name}"),
            Self::Insured { name } if name.is_empty() => "The insured is the vendor".into(),
            Self::Insured { name } => format!("The insured is {name}"),
        }
    }
}

/// What vendors are commonly asked for.
pub fn standard(organization: &str) -> ChecklistInput {
    let at_least = |cover, limit, amount| Rule::Minimum { cover, limit, amount, umbrella: false };
    let rules = [
        Rule::InForce { cover: Cover::General, days: 0 },
        at_least(Cover::General, CoverLimit::EachOccurrence, 1_000_000),
        at_least(Cover::General, CoverLimit::GeneralAggregate, 2_000_000),
        Rule::AdditionalInsured { cover: Cover::General },
        at_least(Cover::Automobile, CoverLimit::CombinedSingle, 1_000_000),
        at_least(Cover::Workers, CoverLimit::EachAccident, 500_000),
        Rule::Insured { name: String::new() },
    ];
    let holder = Item { required: false, ..Item::of(Rule::Holder { name: organization.into() }) };
    ChecklistInput {
        name: "Standard vendor checklist".into(),
        description: "What vendors are commonly asked to carry. Change it to what your contracts demand."
            .into(),
        items: rules.into_iter().map(Item::of).chain([holder]).collect(),
        version: None,
    }
}
