//! Which of a vendor's policies speaks for a line of cover on a given day.

use crate::{
    certificates::{Certificate, Cover, Coverage},
    clock::Day,
};

/// The later variants are preferred.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Term {
    StartsOn(std::cmp::Reverse<Day>),
    EndedOn(Day),
    Undated,
    InForceSince(Day),
}

#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub certificate: &'a Certificate,
    pub coverage: &'a Coverage,
    pub term: Term,
    /// The last day of cover, through any renewals that follow without a gap.
    pub ends: Option<Day>,
}

/// Of policies in force, the one that began last; then that of the latest certificate.
pub fn line<'a>(certificates: &[&'a Certificate], kind: Cover, day: Day) -> Option<Line<'a>> {
    let all = certificates
        .iter()
        .flat_map(|certificate| certificate.coverages.iter().map(move |coverage| (*certificate, coverage)));
    let all = all.filter(|(_, coverage)| coverage.kind == kind);
    let term = |coverage: &Coverage| match (coverage.effective, coverage.expires) {
        (_, Some(expires)) if expires < day => Term::EndedOn(expires),
        (Some(effective), _) if day < effective => Term::StartsOn(std::cmp::Reverse(effective)),
        (Some(effective), Some(_)) => Term::InForceSince(effective),
        _ => Term::Undated,
    };
    let (certificate, coverage) =
        all.clone().max_by_key(|(certificate, coverage)| (term(coverage), certificate.issued))?;
    let renewed = |end: &Day| {
        let follows = |later: &Coverage| {
            later.effective > coverage.effective && later.effective.is_some_and(|start| start <= end.plus(1))
        };
        all.clone()
            .filter(|(_, later)| follows(later))
            .filter_map(|(_, later)| later.expires)
            .max()
            .filter(|later| later > end)
    };
    let ends = match term(coverage) {
        Term::InForceSince(_) => std::iter::successors(coverage.expires, renewed).last(),
        _ => coverage.expires,
    };
    Some(Line { certificate, coverage, term: term(coverage), ends })
}
