//! Made-up certificates, drawn by the demo's own code.

#[path = "../../../src/demo/specimen.rs"]
mod specimen;

pub use self::specimen::*;
use super::day;

/// One that meets the standard vendor checklist, in force from and to that many days from today.
pub fn good(insured: &str, from: i64, to: i64) -> Specimen {
    let policy = |row, number: &str, marks, limits: &[&'static str]| Policy {
        row,
        number: number.into(),
        dates: [day(from), day(to)],
        marks,
        limits: limits.into(),
        ..Policy::default()
    };
    Specimen {
        insured: insured.into(),
        holder: "Acme".into(),
        remarks: String::new(),
        policies: vec![
            policy(
                0,
                "GL-1001",
                ["Y", "Y"],
                &["1,000,000", "100,000", "5,000", "1,500,000", "2,000,000", "3,000,000"],
            ),
            policy(1, "CA 2002", ["", ""], &["$1,000,000"]),
            policy(3, "WC-4004", ["", "N"], &["500000", "600,000", "1M"]),
        ],
    }
}
