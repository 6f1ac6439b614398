//! Remarks can take back what the grid states. They are never taken to grant anything.

use super::Reading;
use crate::text;

const NEGATIONS: &[&str] = &[
    "not",
    "no",
    "never",
    "neither",
    "nor",
    "none",
    "cannot",
    "isn t",
    "aren t",
    "doesn t",
    "without",
    "excluded",
    "excludes",
    "excluding",
    "denied",
    "declined",
    "removed",
    "deleted",
    "rescinded",
    "withdrawn",
    "revoked",
    "pending",
];

/// Phrases that hold a negation and deny nothing.
const INNOCENT: &[&str] = &[
    "not limited to",
    "without limitation",
    "no less than",
    "not less than",
    "no later than",
    "not later than",
    "policy no",
    "job no",
    "project no",
    "contract no",
    "form no",
    "loan no",
    "not contribute",
    "not contributory",
    "whether or not",
    "not prohibited",
];

const DENIALS: &[&str] = &[
    "no cover",
    "no coverage",
    "not covered",
    "not cover",
    "not in force",
    "no longer",
    "not insured",
    "not bound",
    "not apply",
    "not provided",
    "not include",
    "not included",
    "not afforded",
    "not in effect",
    "not renewed",
    "been cancelled",
    "been canceled",
    "was cancelled",
    "was canceled",
    "is cancelled",
    "is canceled",
    "cancelled effective",
    "canceled effective",
    "cancelled on",
    "canceled on",
    "cancelled as of",
    "canceled as of",
    "cancelled for",
    "canceled for",
    "lapsed",
    "suspended",
    "rescinded",
    "exhausted",
    "void",
    "excludes",
    "excluded",
];

pub fn weigh(reading: &mut Reading, remarks: &str) {
    let flowing = remarks.replace('\n', " ").replace("No.", "No").replace("Inc.", "Inc").replace("Co.", "Co");
    for sentence in flowing.split_inclusive(['.', ';']) {
        let words: String =
            text::fold(sentence).chars().map(|c| if c.is_alphanumeric() { c } else { ' ' }).collect();
        let words = INNOCENT.iter().fold(format!(" {} ", text::fold(&words)), |words, phrase| {
            words.replace(&format!(" {phrase} "), " ")
        });
        let says = |phrases: &[&str]| phrases.iter().any(|phrase| words.contains(&format!(" {phrase} ")));
        let insured = says(&[
            "additional insured",
            "additional insureds",
            "addl insured",
            "addl insd",
            "add l insured",
        ]);
        let waiver = says(&["subrogation"]);
        let quoted = text::shorten(sentence.trim(), 200);

        if (insured || waiver) && says(NEGATIONS) {
            for coverage in &mut reading.certificate.coverages {
                // An `N` agrees with the remark, and stands.
                coverage.additional_insured.take_if(|granted| insured && *granted);
                coverage.waiver_of_subrogation.take_if(|granted| waiver && *granted);
            }
            let what = if insured { "additional insured status" } else { "a waiver of subrogation" };
            reading.warn(format!("The remarks may deny {what}, so its marks are not relied on: “{quoted}”"));
        } else if says(DENIALS) {
            reading.doubt(format!("The remarks may deny or limit cover: “{quoted}”"));
        } else if insured
            && reading.certificate.coverages.iter().all(|coverage| coverage.additional_insured.is_none())
        {
            reading.warn("The remarks speak of an additional insured, but no line is marked so.");
        }
    }
}
