//! Permissions and sets of them.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::LazyLock,
};

use super::need;

/// Code, name and category of each built-in permission.
pub const BUILT_IN: &[(&str, &str, &str)] = need::TABLE;

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Permission {
    pub code: String,
    pub name: String,
    pub category: String,
}

impl Permission {
    pub fn resource(&self) -> &str {
        resource(&self.code)
    }
}

/// The permissions that an organisation knows: the built-in ones, then its own.
pub struct Catalog(pub Vec<Permission>);

impl Catalog {
    pub(super) fn with_custom(custom: Vec<Permission>) -> Self {
        let built_in = BUILT_IN.iter().map(|&(code, name, category)| Permission {
            code: code.into(),
            name: name.into(),
            category: category.into(),
        });
        Self(built_in.chain(custom).collect())
    }

    /// One slice for each resource; none is empty.
    pub fn resources(&self) -> impl Iterator<Item = &[Permission]> {
        self.0.chunk_by(|a, b| a.resource() == b.resource())
    }

    /// Whether `pattern` is a known code, or `resource:*` for a known resource.
    pub fn knows(&self, pattern: &str) -> bool {
        self.0.iter().any(|permission| matches(pattern, &permission.code))
    }
}

/// What a role gives, or a person holds.
///
/// An organisation's own `resource:*` stays a pattern: it also covers actions that are added
/// later, so holding each of today's actions is not enough to grant it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PermissionSet {
    /// One bit for each row of [`BUILT_IN`].
    built_in: u64,
    custom: BTreeSet<String>,
    /// A superuser's: all that there is or will be.
    everything: bool,
}

impl PermissionSet {
    pub fn parse(patterns: &str) -> Self {
        let mut set = Self::default();
        for pattern in patterns.split_whitespace() {
            match bits(pattern) {
                0 => drop(set.custom.insert(pattern.into())),
                bits => set.built_in |= bits,
            }
        }
        set
    }

    pub fn all_built_in() -> Self {
        Self { built_in: (1 << BUILT_IN.len()) - 1, ..Self::default() }
    }

    pub fn everything() -> Self {
        Self { everything: true, ..Self::all_built_in() }
    }

    pub fn add(&mut self, other: &Self) {
        self.built_in |= other.built_in;
        self.custom.extend(other.custom.iter().cloned());
        self.everything |= other.everything;
    }

    /// `team:create` means nothing outside the site team, so it must not count in comparisons.
    pub fn outside_site_team(mut self) -> Self {
        self.built_in &= !bits("team:create");
        self
    }

    /// Takes a code, or a pattern to ask for all of a resource.
    pub fn holds(&self, pattern: &str) -> bool {
        match bits(pattern) {
            0 => self.everything || self.custom.iter().any(|held| matches(held, pattern)),
            bits => self.built_in & bits == bits,
        }
    }

    /// What this set has that `other` lacks, as codes and patterns.
    pub fn beyond(&self, other: &Self) -> Vec<&str> {
        let extra = self.built_in & !other.built_in;
        let built_in = BUILT_IN.iter().enumerate().filter(|(bit, _)| extra >> bit & 1 == 1);
        let custom = self.custom.iter().map(String::as_str).filter(|code| !other.holds(code));
        built_in.map(|(_, (code, ..))| *code).chain(custom).collect()
    }
}

fn resource(code: &str) -> &str {
    code.split_once(':').map_or(code, |(resource, _)| resource)
}

fn matches(pattern: &str, code: &str) -> bool {
    match pattern.strip_suffix('*') {
        Some(prefix) => prefix.ends_with(':') && code.starts_with(prefix),
        None => pattern == code,
    }
}

fn bits(pattern: &str) -> u64 {
    static BITS: LazyLock<BTreeMap<String, u64>> = LazyLock::new(|| {
        let mut bits = BTreeMap::new();
        for (bit, (code, ..)) in BUILT_IN.iter().enumerate() {
            for pattern in [(*code).into(), format!("{}:*", resource(code))] {
                *bits.entry(pattern).or_default() |= 1 << bit;
            }
        }
        bits
    });
    BITS.get(pattern).copied().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_covers_its_own_resource_only() {
        let set = PermissionSet::parse("checklist:* data:* team:view");

        assert!(set.holds("checklist:run") && set.holds("data:export") && set.holds("team:view"));
        assert!(!set.holds("team:edit") && !set.holds("database:view") && !set.holds("team:*"));
        assert!(!PermissionSet::parse("* t* :*").holds("team:view"));
    }

    #[test]
    fn holding_each_custom_action_is_less_than_holding_the_pattern() {
        let each = PermissionSet::parse("data:view data:create role:view role:manage");
        let all = PermissionSet::parse("data:* role:*");

        assert_eq!(all.beyond(&each), ["data:*"]);
        assert!(each.beyond(&all).is_empty());
        assert!(all.beyond(&PermissionSet::everything()).is_empty());
    }
}
