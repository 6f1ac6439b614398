//! A certificate's values as a person gives them: checking them, and putting them in words.

use crate::{
    audit::Facts,
    certificates::{Certificate, Coverage, values},
    clock::Day,
    error::{Problems, Result},
    text,
};

const MAX_LINES: usize = 30;

pub fn check(certificate: &Certificate) -> Result<()> {
    let mut problems = Problems::default();
    for (field, name) in [
        ("insured", &certificate.insured),
        ("holder", &certificate.holder),
        ("producer", &certificate.producer),
    ] {
        check_text(field.into(), name, 200, &mut problems);
    }
    check_lines(&certificate.coverages[..certificate.coverages.len().min(MAX_LINES)], &mut problems);
    if certificate
        .remarks
        .as_ref()
        .is_some_and(|remarks| remarks.chars().count() > 4_000 || text::paragraphs(remarks).is_err())
    {
        problems.add("remarks", "Use at most 4,000 characters, and no control characters.");
    }
    if !(1..=MAX_LINES).contains(&certificate.coverages.len()) {
        problems.add(
            "coverages",
            format!("Enter from 1 to {MAX_LINES} lines of cover. If it states none, remove the document."),
        );
    }
    problems.finish()
}

/// A line's problems are filed under `<index>.<field>`.
pub fn check_lines(lines: &[Coverage], problems: &mut Problems) {
    for (index, line) in lines.iter().enumerate() {
        check_text(format!("{index}.policy_number"), &line.policy_number, 100, problems);
        check_text(format!("{index}.description"), &line.description, 100, problems);
        if line.effective.zip(line.expires).is_some_and(|(effective, expires)| expires < effective) {
            problems.add(format!("{index}.expires"), "Cover cannot end before it starts.");
        }
        for (limit, amount) in &line.limits {
            if !line.kind.limits().contains(limit) || !(0..=values::MAX_AMOUNT).contains(amount) {
                problems.add(
                    format!("{index}.{limit}"),
                    format!("{} can have no such limit.", line.kind.label()),
                );
            }
        }
    }
}

fn check_text(field: String, value: &Option<String>, max: usize, problems: &mut Problems) {
    if value.as_ref().is_some_and(|value| value.chars().count() > max || text::one_line(value).is_err()) {
        problems.add(field, format!("Keep this to one line of at most {max} characters."));
    }
}

pub fn facts(certificate: &Certificate) -> Facts {
    let text = |value: &Option<String>| value.clone().unwrap_or_default();
    let day = |value: Option<Day>| value.map(|day| day.in_words()).unwrap_or_default();
    let mut facts = Facts::default()
        .with("Insured", text(&certificate.insured))
        .with("Holder", text(&certificate.holder))
        .with("Producer", text(&certificate.producer))
        .with("Issued", day(certificate.issued))
        .with("Remarks", text(&certificate.remarks));
    for (index, line) in certificate.coverages.iter().enumerate() {
        let earlier =
            certificate.coverages[..index].iter().filter(|earlier| earlier.kind == line.kind).count();
        let number = if earlier > 0 { format!(" {}", earlier + 1) } else { String::new() };
        let name = |part: &str| format!("{}{number}: {}", line.kind.label(), part.to_lowercase());
        facts = facts
            .with(name("description"), text(&line.description))
            .with(name("policy number"), text(&line.policy_number))
            .with(name("effective"), day(line.effective))
            .with(name("expires"), day(line.expires))
            .with(name("additional insured"), line.additional_insured.map_or("", text::yes_no))
            .with(name("waiver of subrogation"), line.waiver_of_subrogation.map_or("", text::yes_no));
        facts = line
            .limits
            .iter()
            .fold(facts, |facts, (limit, amount)| facts.with(name(limit.label()), values::dollars(amount)));
    }
    facts
}
