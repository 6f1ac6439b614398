//! Stable names for sets of people, which groups' lists are made of.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::Team;
use crate::{
    ids::{DepartmentId, TeamId, UserId},
    text,
};

/// In rising order of breadth. A team of `None` is the site team, which is written `0`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum Principal {
    /// `users.<id>`
    User(UserId),
    /// `groups.tree.<id>`, with all the departments below it.
    Department(DepartmentId),
    /// `domains.<domain>`: verified addresses only.
    Domain(String),
    /// `groups.tree.default`
    Everyone,
    /// `groups.team.<id>-<name>`
    Group(Option<TeamId>, String),
    /// `groups.team.<id>`
    Team(Option<TeamId>),
}

crate::db::stored_as_text!(Principal);

impl Principal {
    pub fn team(team: &Team) -> Self {
        Self::Team((!team.is_site()).then_some(team.id))
    }

    pub fn group(team: &Team, name: &str) -> Self {
        Self::Group((!team.is_site()).then_some(team.id), name.into())
    }

    /// The team that someone must be in to be named by this, if any.
    pub fn source(&self) -> Option<Self> {
        match self {
            Self::Team(team) | Self::Group(team, _) => Some(Self::Team(*team)),
            _ => None,
        }
    }
}

impl fmt::Display for Principal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = |team: &Option<TeamId>| team.map_or(0, i64::from);
        match self {
            Self::User(id) => write!(f, "users.{id}"),
            Self::Department(id) => write!(f, "groups.tree.{id}"),
            Self::Domain(domain) => write!(f, "domains.{domain}"),
            Self::Everyone => f.write_str("groups.tree.default"),
            Self::Group(team, name) => write!(f, "groups.team.{}-{name}", number(team)),
            Self::Team(team) => write!(f, "groups.team.{}", number(team)),
        }
    }
}

impl FromStr for Principal {
    type Err = String;

    fn from_str(id: &str) -> Result<Self, String> {
        let team = |number: &str| number.parse().ok().map(|id: TeamId| (i64::from(id) != 0).then_some(id));
        let parsed = match id.splitn(3, '.').collect::<Vec<_>>()[..] {
            ["users", user] => user.parse().ok().map(Self::User),
            ["groups", "tree", "default"] => Some(Self::Everyone),
            ["groups", "tree", department] => department.parse().ok().map(Self::Department),
            ["groups", "team", rest] => match rest.split_once('-') {
                Some((number, name)) => team(number).map(|team| Self::Group(team, name.into())),
                None => team(rest).map(Self::Team),
            },
            _ => id.strip_prefix("domains.").and_then(|domain| text::domain(domain).ok()).map(Self::Domain),
        };
        parsed.ok_or_else(|| format!("“{}” is not a principal id such as users.7.", text::shorten(id, 60)))
    }
}

impl From<Principal> for String {
    fn from(principal: Principal) -> Self {
        principal.to_string()
    }
}

impl TryFrom<String> for Principal {
    type Error = String;

    fn try_from(id: String) -> Result<Self, String> {
        id.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_id_reads_back_as_it_is_written() {
        let ids = "users.7 groups.tree.3 groups.tree.default groups.team.0 groups.team.12 \
                   groups.team.12-night-shift groups.team.0-staff domains.mail.example.com";
        for id in ids.split(' ') {
            assert_eq!(id.parse::<Principal>().unwrap().to_string(), id);
        }
        for id in ["", "users.", "users.ana", "groups.team.x-y", "groups.tree", "domains.a b"] {
            assert!(id.parse::<Principal>().is_err(), "{id}");
        }
    }
}
