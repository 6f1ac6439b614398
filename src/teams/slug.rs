//! The part of a URL that names a team.

const MAX: usize = 50;

/// Transliterates a name. The result is never empty, and leaves room for a number.
pub fn from_name(name: &str) -> String {
    let latin = deunicode::deunicode_with_tofu(name, " ").to_lowercase().replace('\'', "");
    let words: Vec<_> =
        latin.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let mut slug = words.join("-");
    slug.truncate(MAX - 10);
    match slug.trim_end_matches('-') {
        "" => "team".into(),
        slug => slug.into(),
    }
}

/// `base`, or the first of `base-2`, `base-3`, … that is not `taken`.
pub fn first_free(base: &str, taken: &std::collections::HashSet<String>) -> String {
    let numbered = (2..taken.len() + 2).map(|number| format!("{base}-{number}"));
    std::iter::once(base.to_owned()).chain(numbered).find(|slug| !taken.contains(slug)).unwrap_or_default()
}

/// A slug that someone typed. Empty means that one is to be made.
pub fn check(typed: &str) -> Result<Option<String>, String> {
    let slug = typed.to_lowercase();
    let allowed = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    match slug.len() {
        0 => Ok(None),
        1..=MAX if slug.chars().all(allowed) && slug.starts_with(|c: char| c.is_ascii_alphanumeric()) => {
            Ok(Some(slug))
        }
        _ => Err(format!("Use up to {MAX} Latin letters, digits, - and _, starting with a letter or digit.")),
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    #[test]
    fn names_are_transliterated() {
        assert_eq!(from_name("R&D / Bob's Café"), "r-d-bobs-cafe");
        assert_eq!(from_name("Команда"), "komanda");
        assert_eq!(from_name("!!!"), "team");
    }

    #[test]
    fn a_taken_slug_gets_the_first_free_number() {
        let taken = ["ops", "ops-2", "ops-4"].map(String::from).into();
        assert_eq!(first_free("ops", &taken), "ops-3");
        assert_eq!(first_free("ops", &["ops".to_owned()].into()), "ops-2");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_name_gives_a_slug_that_could_have_been_typed(name in "\\PC{0,100}") {
            let slug = format!("{}-999999", from_name(&name));
            prop_assert_eq!(check(&slug), Ok(Some(slug.clone())));
        }
    }
}
