//! The form's cells as text, and reading them into a [`Reading`].

use std::collections::BTreeMap;

use super::{
    Cover, CoverLimit, Coverage, Place, Reading, Source, Verdict,
    page::{self, ILLEGIBLE, Page, Word},
    remarks, values,
};
use crate::{clock::Day, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slot {
    Insured,
    Holder,
    Producer,
    Issued,
    Remarks,
    /// The printed rows count from 0, and the free ones follow.
    Row(usize, Part),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Description,
    Number,
    Effective,
    Expires,
    AdditionalInsured,
    Waiver,
    Limit(CoverLimit),
}

#[derive(Default)]
struct Cell {
    /// Each different line once.
    lines: Vec<String>,
    place: Option<Place>,
}

#[derive(Default)]
pub struct Sheet(BTreeMap<Slot, Cell>);

impl Sheet {
    pub fn put(&mut self, page: &Page, slot: Slot, words: impl IntoIterator<Item = Word>) {
        for line in page::lines(words) {
            let cell = self.0.entry(slot).or_default();
            let text: String = page::text_of(&line).chars().filter(|c| !c.is_control()).collect();
            if !cell.lines.contains(&text) {
                cell.lines.push(text);
            }
            cell.place = cell.place.take().or_else(|| page.place(&line));
        }
    }

    /// Whether a value stands in a font that could not be made out.
    pub fn is_garbled(&self) -> bool {
        self.0.values().flat_map(|cell| &cell.lines).any(|line| line.contains(ILLEGIBLE))
    }

    pub fn read(&self) -> Reading {
        let mut reading =
            Reading { form: Some("acord25".into()), verdict: Verdict::Clear, ..Reading::default() };
        let dates = self
            .0
            .iter()
            .filter(|(slot, _)| matches!(slot, Slot::Issued | Slot::Row(_, Part::Effective | Part::Expires)));
        let day_first = dates.flat_map(|(_, cell)| &cell.lines).any(|line| values::is_day_first(line));
        if day_first {
            reading.warn("Some dates have the day first, against the form’s order, so none is relied on.");
        }
        let mut reader = Reader { sheet: self, reading, day_first };
        reader.reading.certificate.insured = reader.name(Slot::Insured, "insured");
        reader.reading.certificate.holder = reader.name(Slot::Holder, "holder");
        reader.reading.certificate.producer = reader.name(Slot::Producer, "producer");
        reader.reading.certificate.issued = reader.date(Slot::Issued, "issued", "The date of issue");

        let last = self
            .0
            .keys()
            .filter_map(|slot| if let Slot::Row(row, _) = slot { Some(*row) } else { None })
            .max();
        (0..last.map_or(0, |last| last + 1)).for_each(|row| reader.row(row));
        let remarks = reader.lines(Slot::Remarks).join("\n");
        reader.place(Slot::Remarks, "remarks");

        let mut reading = reader.reading;
        remarks::weigh(&mut reading, &remarks.replace(ILLEGIBLE, ""));
        if remarks.contains(ILLEGIBLE) {
            reading.doubt("Part of the remarks could not be read.");
        }
        reading.certificate.remarks =
            Some(text::shorten(remarks.replace(ILLEGIBLE, "").trim(), 3_999)).filter(|text| !text.is_empty());
        if reading.places.values().any(|place| place.source == Source::Ocr) {
            reading.doubt("These values were read by OCR. Compare them with the document, and confirm them.");
        }
        reading
    }
}

struct Reader<'a> {
    sheet: &'a Sheet,
    reading: Reading,
    day_first: bool,
}

impl<'a> Reader<'a> {
    fn lines(&self, slot: Slot) -> &'a [String] {
        self.sheet.0.get(&slot).map_or(&[], |cell| &cell.lines)
    }

    fn place(&mut self, slot: Slot, name: &str) {
        self.reading
            .places
            .extend(self.sheet.0.get(&slot).and_then(|cell| Some((name.into(), cell.place.clone()?))));
    }

    /// The first line of an address, which an agency's own reference number may precede.
    fn name(&mut self, slot: Slot, name: &str) -> Option<String> {
        self.place(slot, name);
        let is_name =
            |line: &&String| line.chars().filter(|c| c.is_alphabetic() || *c == ILLEGIBLE).count() > 1;
        self.lines(slot)
            .iter()
            .find(is_name)
            .filter(|line| !line.contains(ILLEGIBLE))
            .map(|line| text::shorten(line, 199))
    }

    /// The value on which all of a cell's lines agree.
    fn one<T: PartialEq>(
        &mut self,
        slot: Slot,
        name: &str,
        what: &str,
        read: impl Fn(&str) -> Option<T>,
    ) -> Option<T> {
        self.place(slot, name);
        let lines = self.lines(slot);
        let first = read(lines.first()?);
        if first.is_some() && lines.iter().all(|line| read(line) == first) {
            return first;
        }
        self.reading.warn(match lines.join(" / ") {
            shown if shown.contains(ILLEGIBLE) => format!("{what} could not be read."),
            shown => format!("{what} is unknown: it reads “{}”.", text::shorten(&shown, 60)),
        });
        None
    }

    fn date(&mut self, slot: Slot, name: &str, what: &str) -> Option<Day> {
        self.one(slot, name, what, values::date).filter(|_| !self.day_first)
    }

    fn row(&mut self, row: usize) {
        let slot = |part| Slot::Row(row, part);
        let description = self.lines(slot(Part::Description)).join(" ");
        let kind = Cover::PRINTED.get(row).copied().unwrap_or_else(|| kind_of(&description));
        let filled = |part| {
            self.lines(slot(part))
                .iter()
                .any(|line| line.contains(|c: char| c.is_ascii_digit() || c == ILLEGIBLE))
        };
        let limits = kind.limits().iter().map(|limit| Part::Limit(*limit));
        if ![Part::Number, Part::Effective, Part::Expires].into_iter().chain(limits).any(filled) {
            return;
        }

        let index = self.reading.certificate.coverages.len();
        let (name, what) =
            (|part: &str| format!("{index}.{part}"), |part: &str| format!("{}: {part}", kind.label()));
        let mut coverage = Coverage::blank(kind);
        coverage.description =
            Some(text::shorten(&description.replace(ILLEGIBLE, ""), 99)).filter(|text| !text.is_empty());
        self.place(slot(Part::Number), &name("policy_number"));
        let numbers = self.lines(slot(Part::Number));
        if !numbers.iter().any(|line| line.contains(ILLEGIBLE)) {
            let numbers: Vec<&str> = numbers
                .iter()
                .map(String::as_str)
                .filter(|line| line.contains(|c: char| c.is_ascii_digit()))
                .collect();
            coverage.policy_number = (!numbers.is_empty()).then(|| text::shorten(&numbers.join(", "), 99));
        }
        coverage.effective =
            self.date(slot(Part::Effective), &name("effective"), &what("the effective date"));
        coverage.expires = self.date(slot(Part::Expires), &name("expires"), &what("the expiry date"));
        if coverage.effective.zip(coverage.expires).is_some_and(|(effective, expires)| expires < effective) {
            self.reading.warn(what("it expires before it starts, so neither date is relied on."));
            (coverage.effective, coverage.expires) = (None, None);
        }
        if kind != Cover::Workers {
            let what = what("the additional insured mark");
            coverage.additional_insured =
                self.one(slot(Part::AdditionalInsured), &name("additional_insured"), &what, values::mark);
        }
        coverage.waiver_of_subrogation = self.one(
            slot(Part::Waiver),
            &name("waiver_of_subrogation"),
            &what("the waiver mark"),
            values::mark,
        );
        for limit in kind.limits() {
            let amount = self.one(
                slot(Part::Limit(*limit)),
                &name(limit.code()),
                &what(&limit.label().to_lowercase()),
                values::amount,
            );
            coverage.limits.extend(amount.map(|amount| (*limit, amount)));
        }
        self.reading.certificate.coverages.push(coverage);
    }
}

/// What a free row's description names.
fn kind_of(description: &str) -> Cover {
    let key = page::key(description);
    let named = [
        (Cover::Pollution, &["POLLUTION", "ENVIRONMENTAL"][..]),
        (Cover::Professional, &["PROFESSIONAL", "PROFLIAB", "ERRORS", "OMISSIONS", "MALPRACTICE"]),
        (Cover::Cyber, &["CYBER", "NETWORKSECURITY", "PRIVACY"]),
        (Cover::Crime, &["CRIME", "FIDELITY", "DISHONESTY"]),
        (Cover::Cargo, &["CARGO"]),
    ];
    let found = named.into_iter().find(|(_, words)| words.iter().any(|word| key.contains(word)));
    found.map_or(if description.contains("E&O") { Cover::Professional } else { Cover::Other }, |(kind, _)| {
        kind
    })
}

/// A free row writes its limits as it likes: `Each claim 1,000,000` or `$1M Occurrence / $2M Aggregate`.
pub fn free_limits(line: &[Word]) -> Vec<(CoverLimit, Vec<Word>)> {
    let is_number = |word: &Word| word.text.contains(|c: char| c.is_ascii_digit());
    let line: Vec<&Word> = line.iter().filter(|word| word.text.contains(char::is_alphanumeric)).collect();
    let continues = |word: &Word| word.text.len() == 3 && word.text.bytes().all(|byte| byte.is_ascii_digit());
    let runs: Vec<_> = line
        .chunk_by(|one, other| if is_number(one) { continues(other) } else { !is_number(other) })
        .collect();
    let words_follow = line.first().is_some_and(|word| is_number(word));

    let mut limits = Vec::new();
    for (index, run) in runs.iter().enumerate().filter(|(_, run)| is_number(run[0])) {
        let beside = if words_follow { runs.get(index + 1) } else { runs.get(index.wrapping_sub(1)) };
        let beside = beside.filter(|run| !is_number(run[0])).copied().unwrap_or_default();
        let said: String = run.iter().chain(beside).map(|word| word.text.to_uppercase()).collect();
        let says = |words: &[&str]| words.iter().any(|word| said.contains(word));
        let limit = match (says(&["OCC", "CLAIM", "ACCIDENT", "LOSS"]), says(&["AGG"])) {
            _ if says(&["DED", "RET", "SIR"]) => continue,
            (true, false) => CoverLimit::EachOccurrence,
            (false, true) => CoverLimit::Aggregate,
            (false, false) if runs.len() == 1 || runs.len() == 2 && says(&["LIMIT"]) => {
                CoverLimit::EachOccurrence
            }
            _ => continue,
        };
        limits.push((limit, run.iter().map(|word| (*word).clone()).collect()));
    }
    limits
}
