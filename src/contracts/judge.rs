//! A contract's findings and status on a given day: a pure function. Unknown never passes.

use std::collections::BTreeSet;

use super::{
    lines::{Line, Term, line},
    marks::Mark,
    names,
};
use crate::{
    certificates::{Certificate, Cover, CoverLimit, values::dollars},
    checklists::{Item, Rule},
    clock::Day,
    db::words,
};

/// A contract is expiring when its cover ends within this many days.
pub const NOTICE: i64 = 30;

words! {
    Status {
        Compliant = "compliant" "Compliant",
        Expiring = "expiring" "Expiring",
        NeedsReview = "needs_review" "Needs review",
        NonCompliant = "non_compliant" "Non-compliant",
        Expired = "expired" "Expired",
        NoCertificate = "no_certificate" "No certificate",
    }
}

words! {
    /// From best to worst.
    Outcome {
        Pass = "pass" "Pass",
        Waived = "waived" "Waived",
        Unknown = "unknown" "Unknown",
        Fail = "fail" "Fail",
    }
}

/// All that is known of one contract.
#[derive(Default)]
pub struct Case {
    pub vendor: String,
    /// In the order that they came in.
    pub counted: Vec<Certificate>,
    /// Those that wait for a person's look.
    pub waiting: Vec<Certificate>,
    pub marks: Vec<Mark>,
}

pub struct Finding {
    pub key: String,
    /// What is required.
    pub title: String,
    pub is_rule: bool,
    pub required: bool,
    pub outcome: Outcome,
    pub found: String,
    pub waiver: Option<Mark>,
}

pub struct Analysis {
    pub status: Status,
    /// The last day on which all the cover that is asked for holds.
    pub expires: Option<Day>,
    pub findings: Vec<Finding>,
    /// Why it needs review, where no finding says.
    pub note: Option<String>,
}

impl Analysis {
    pub fn with(&self, outcome: Outcome) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(move |finding| finding.required && finding.outcome == outcome)
    }
}

impl Case {
    pub fn judge(&self, items: &[Item], day: Day) -> Analysis {
        let counted = Bench::new(self, self.counted.iter().collect(), items, day);
        let with_waiting = Bench::new(self, self.counted.iter().chain(&self.waiting).collect(), items, day);
        let find = |item: &Item| {
            let mark = self.mark(item, day);
            let (outcome, found) = match (item.rule(), mark) {
                (None, Some(tick)) if tick.last_day.is_none() => {
                    (Outcome::Pass, format!("Ticked by {}", tick.marked_by))
                }
                (None, _) => (Outcome::Unknown, "Not ticked yet".into()),
                (Some(rule), _) => match counted.try_rule(rule) {
                    (Outcome::Unknown | Outcome::Fail, _) if !self.waiting.is_empty() => {
                        (Outcome::Unknown, format!("{} (awaiting review)", with_waiting.try_rule(rule).1))
                    }
                    finding => finding,
                },
            };
            let waiver = mark.filter(|mark| mark.last_day.is_some() && outcome != Outcome::Pass).cloned();
            let outcome = if waiver.is_some() { Outcome::Waived } else { outcome };
            Finding {
                key: item.key(),
                title: item.title.clone(),
                is_rule: item.rule.is_some(),
                required: item.required,
                outcome,
                found,
                waiver,
            }
        };
        let expires = counted.relied_on.iter().filter_map(|line| line.ends).min();
        let mut analysis = Analysis {
            status: Status::Compliant,
            expires,
            findings: items.iter().map(find).collect(),
            note: None,
        };

        let has = |term: fn(Term) -> bool| counted.relied_on.iter().find(|line| term(line.term));
        let undated = has(|term| term == Term::Undated);
        let status = if self.counted.is_empty() {
            Status::NoCertificate
        } else if has(|term| matches!(term, Term::EndedOn(_))).is_some() {
            Status::Expired
        } else if analysis.with(Outcome::Fail).next().is_some()
            || has(|term| matches!(term, Term::StartsOn(_))).is_some()
        {
            Status::NonCompliant
        } else if analysis.with(Outcome::Unknown).next().is_some() || undated.is_some() {
            Status::NeedsReview
        } else if expires.is_some_and(|expires| expires <= day.plus(NOTICE)) {
            Status::Expiring
        } else {
            Status::Compliant
        };
        // What waits for review can spoil nothing, and mend nothing yet.
        let waits = !self.waiting.is_empty() && status > Status::Expiring;
        analysis.status = if waits { Status::NeedsReview } else { status };
        analysis.note = undated
            .map(|line| format!("The dates of {} are unknown.", line.coverage.kind.label().to_lowercase()));
        analysis
    }

    /// A tick, or a waiver that still holds.
    fn mark(&self, item: &Item, day: Day) -> Option<&Mark> {
        let key = (!self.marks.is_empty()).then(|| item.key())?;
        self.marks.iter().find(|mark| mark.item_key == key && mark.last_day.is_none_or(|last| day <= last))
    }

    /// Every day on which the analysis may differ from that of the day before.
    pub fn turning_days(&self, items: &[Item]) -> BTreeSet<Day> {
        let margins = items.iter().filter_map(|item| match item.rule()? {
            Rule::InForce { days, .. } => Some(1 - days),
            _ => None,
        });
        let margins: BTreeSet<i64> = margins.chain([1, -NOTICE]).collect();
        let mut days: BTreeSet<Day> =
            self.marks.iter().filter_map(|mark| Some(mark.last_day?.plus(1))).collect();
        for coverage in self.counted.iter().flat_map(|certificate| &certificate.coverages) {
            days.extend(coverage.effective);
            days.extend(
                coverage
                    .expires
                    .iter()
                    .flat_map(|expires| margins.iter().map(|margin| expires.plus(*margin))),
            );
        }
        days
    }
}

/// Some of a case's certificates, on one day.
struct Bench<'a> {
    vendor: &'a str,
    certificates: Vec<&'a Certificate>,
    day: Day,
    /// The lines that the checklist depends on; all of them, if it names none.
    relied_on: Vec<Line<'a>>,
}

impl<'a> Bench<'a> {
    fn new(case: &'a Case, certificates: Vec<&'a Certificate>, items: &[Item], day: Day) -> Self {
        let mut bench = Self { vendor: &case.vendor, certificates, day, relied_on: Vec::new() };
        let of_lines = items
            .iter()
            .filter(|item| item.required && item.rule().is_some_and(|rule| rule.cover().is_some()));
        let mut kinds = BTreeSet::new();
        if of_lines.clone().next().is_none() {
            kinds.extend(Cover::ALL);
        }
        for rule in of_lines.filter(|item| case.mark(item, day).is_none()).filter_map(Item::rule) {
            kinds.extend(rule.cover());
            if let Rule::Minimum { cover, limit, amount, umbrella: true } = rule
                && bench
                    .line(*cover)
                    .and_then(|line| line.coverage.limits.get(limit))
                    .is_some_and(|own| own < amount)
            {
                kinds.insert(Cover::Umbrella);
            }
        }
        bench.relied_on = kinds.into_iter().filter_map(|kind| bench.line(kind)).collect();
        bench
    }

    fn line(&self, kind: Cover) -> Option<Line<'a>> {
        line(&self.certificates, kind, self.day)
    }

    fn try_rule(&self, rule: &Rule) -> (Outcome, String) {
        let decide =
            |passes: bool, found: String| (if passes { Outcome::Pass } else { Outcome::Fail }, found);
        let unknown = |found: &str| (Outcome::Unknown, found.to_owned());
        let kind = match rule {
            _ if self.certificates.is_empty() => return unknown("No certificate"),
            Rule::Holder { name } => return self.try_name(name, |certificate| &certificate.holder),
            Rule::Insured { name } => {
                return self.try_name(if name.is_empty() { self.vendor } else { name }, |certificate| {
                    &certificate.insured
                });
            }
            _ => rule.cover(),
        };
        let Some(Line { coverage, term, ends, .. }) = kind.and_then(|kind| self.line(kind)) else {
            return decide(false, "No such cover is stated".into());
        };
        let marked = |mark: Option<bool>| {
            mark.map_or(unknown("Not marked"), |mark| {
                decide(mark, format!("Marked {}", if mark { "yes" } else { "no" }))
            })
        };
        match (term, rule) {
            (Term::EndedOn(day), _) => decide(false, format!("Cover ended on {}", day.in_words())),
            (Term::StartsOn(day), _) => decide(false, format!("Cover starts on {}", day.0.in_words())),
            (_, Rule::InForce { days, .. }) => match ends.filter(|_| term != Term::Undated) {
                Some(ends) => {
                    decide(ends >= self.day.plus(*days), format!("In force until {}", ends.in_words()))
                }
                None => unknown("Its dates are unknown"),
            },
            (_, Rule::AdditionalInsured { .. }) => marked(coverage.additional_insured),
            (_, Rule::Waiver { .. }) => marked(coverage.waiver_of_subrogation),
            (_, Rule::Minimum { limit, amount, umbrella, .. }) => match coverage.limits.get(limit) {
                None => unknown("The amount is unknown"),
                Some(own) if own >= amount || !umbrella => decide(own >= amount, dollars(own)),
                Some(own) => match self.umbrella_over(*limit) {
                    Some(Some(more)) => decide(
                        own + more >= *amount,
                        format!("{} and an umbrella of {}", dollars(own), dollars(&more)),
                    ),
                    Some(None) => {
                        unknown(&format!("{}, and an umbrella that is not fully known", dollars(own)))
                    }
                    None => decide(false, format!("{}, and no umbrella in force", dollars(own))),
                },
            },
            _ if !coverage.is_stated() => unknown("Its row could not be read"),
            _ => decide(
                true,
                coverage.policy_number.as_ref().map_or("Stated".into(), |number| format!("Policy {number}")),
            ),
        }
    }

    /// `None` if there is none in force, and `Some(None)` if its dates or amount are unknown.
    fn umbrella_over(&self, limit: CoverLimit) -> Option<Option<i64>> {
        let is_aggregate =
            [CoverLimit::GeneralAggregate, CoverLimit::Products, CoverLimit::DiseasePolicy].contains(&limit);
        let line = self.line(Cover::Umbrella).filter(|line| line.term >= Term::Undated)?;
        let amount = line.coverage.limits.get(if is_aggregate {
            &CoverLimit::Aggregate
        } else {
            &CoverLimit::EachOccurrence
        });
        Some(amount.copied().filter(|_| line.term != Term::Undated))
    }

    /// Every certificate that is relied on must bear the name.
    fn try_name(&self, wanted: &str, name: fn(&Certificate) -> &Option<String>) -> (Outcome, String) {
        let latest = self.certificates.last().copied().filter(|_| self.relied_on.is_empty());
        let findings = self.relied_on.iter().map(|line| line.certificate).chain(latest).map(|certificate| {
            let Some(found) = name(certificate) else {
                return (Outcome::Unknown, "The name is unknown".into());
            };
            match names::same(wanted, found) {
                Some(same) => (if same { Outcome::Pass } else { Outcome::Fail }, found.clone()),
                None => (Outcome::Unknown, format!("{found}, which is close but not the same")),
            }
        });
        findings.max().unwrap_or((Outcome::Unknown, "No certificate".into()))
    }
}
