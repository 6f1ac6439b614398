//! Whether two spellings name one company.

use crate::text;

const LEGAL_FORMS: &[&str] = &[
    "inc",
    "incorporated",
    "llc",
    "llp",
    "lp",
    "ltd",
    "limited",
    "corp",
    "corporation",
    "co",
    "company",
    "pc",
    "pllc",
    "plc",
    "gmbh",
];

/// A name without case, accents, punctuation, a leading “the” or a legal form.
pub fn key(name: &str) -> String {
    let plain = text::fold(name).replace('&', " and ").replace(['.', '\'', '’'], "");
    let mut words: Vec<&str> =
        plain.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    while words.len() > 1 && words.last().is_some_and(|word| LEGAL_FORMS.contains(word)) {
        words.pop();
    }
    match words[..] {
        [] => text::fold(name),
        ["the", ref rest @ ..] if !rest.is_empty() => rest.join(" "),
        _ => words.join(" "),
    }
}

/// `None` if they are so alike that a person must decide.
pub fn same(wanted: &str, found: &str) -> Option<bool> {
    let (wanted, whole) = (
        key(wanted),
        text::fold(found).replace("d/b/a", "dba").replace("d.b.a.", "dba").replace("dba:", "dba"),
    );
    if key(&whole) == wanted || whole.split(" dba ").any(|name| key(name) == wanted) {
        return Some(true);
    }
    let found = key(&whole);
    let holds = |one: &str, other: &str| format!(" {one} ").contains(&format!(" {other} "));
    let alike = holds(&found, &wanted)
        || holds(&wanted, &found)
        || strsim::normalized_levenshtein(&wanted, &found) > 0.8;
    (!alike).then_some(false)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_same_name_passes_and_a_near_one_is_left_to_a_person() {
        for found in ["SMITH & SONS, INC.", "The Smith and Sons Co., L.L.C.", "J. Smith LLC dba Smith & Sons"]
        {
            assert_eq!(same("Smith & Sons", found), Some(true), "{found}");
        }
        for found in ["Smith & Sons Roofing", "Smyth & Sons", "Smith"] {
            assert_eq!(same("Smith & Sons", found), None, "{found}");
        }
        assert_eq!(same("Smith & Sons", "Jones Inc."), Some(false));
    }
}
