//! Finds the form's cells from its printed labels, wherever an edition or an agency has put them.

use hayro::kurbo::Rect;

use super::{
    Cover, CoverLimit,
    page::{self, ILLEGIBLE, Label, Page, Word},
    sheet::{self, Part, Sheet, Slot},
    values,
};

pub const TITLES: &[&str] = &["CERTIFICATE OF LIABILITY INSURANCE", "ACORD 25"];
const FAR: f64 = 1e6;

fn row_names(cover: Cover) -> &'static [&'static str] {
    match cover {
        Cover::General => &["GENERAL LIABILITY"],
        Cover::Automobile => &["AUTOMOBILE LIABILITY", "AUTO LIABILITY"],
        Cover::Umbrella => {
            &["UMBRELLA LIAB", "UMBRELLA LIABILITY", "EXCESS LIAB", "EXCESS LIABILITY", "EXCESS/UMBRELLA"]
        }
        _ => &["WORKERS COMPENSATION"],
    }
}

/// A label of two lines is known by either.
fn limit_names(limit: CoverLimit) -> &'static [&'static str] {
    match limit {
        CoverLimit::EachOccurrence => &["EACH OCCURRENCE"],
        CoverLimit::RentedPremises => &["DAMAGE TO RENTED", "PREMISES (Ea occurrence)", "FIRE DAMAGE"],
        CoverLimit::Medical => &["MED EXP", "MEDICAL EXPENSE", "MED EXP (Any one person)"],
        CoverLimit::PersonalInjury => {
            &["PERSONAL & ADV INJURY", "PERSONAL AND ADV INJURY", "PERSONAL & ADVERTISING INJURY"]
        }
        CoverLimit::GeneralAggregate => &["GENERAL AGGREGATE"],
        CoverLimit::Products => &["PRODUCTS - COMP/OP AGG", "PRODUCTS"],
        CoverLimit::CombinedSingle => &["COMBINED SINGLE LIMIT", "(Ea accident)"],
        CoverLimit::InjuryPerPerson => &["BODILY INJURY (Per person)"],
        CoverLimit::InjuryPerAccident => &["BODILY INJURY (Per accident)"],
        CoverLimit::PropertyDamage => &["PROPERTY DAMAGE"],
        CoverLimit::Aggregate => &["AGGREGATE"],
        CoverLimit::EachAccident => &["E.L. EACH ACCIDENT", "EACH ACCIDENT"],
        CoverLimit::DiseaseEachEmployee => {
            &["EA EMPLOYEE", "DISEASE - EACH EMPLOYEE", "E.L. DISEASE - EA EMPLOYEE"]
        }
        CoverLimit::DiseasePolicy => &["DISEASE - POLICY LIMIT", "E.L. DISEASE - POLICY LIMIT"],
    }
}

struct Row {
    index: usize,
    top: f64,
    bottom: f64,
    limits: Vec<(CoverLimit, Rect)>,
}

pub struct Grid<'a> {
    page: &'a Page,
    /// The height of the column headings' capitals, by which all else is measured.
    unit: f64,
    effective: Rect,
    expires: Rect,
    /// The middles of the two columns of marks.
    marks: Option<(f64, f64)>,
    numbers_from: f64,
    limits_from: f64,
    /// From one limit to the next.
    pitch: f64,
    rows: Vec<Row>,
    remarks: Option<Rect>,
    holder: Option<Rect>,
}

impl<'a> Grid<'a> {
    pub fn find(page: &'a Page) -> Option<Self> {
        page.find(TITLES).first()?;
        let (effective, expires) = date_headings(page)?;
        let unit = effective.height().min(page.usual_height());
        let level = |label: &Label| (label.at.center().y - effective.center().y).abs() < 3.0 * unit;
        let heading = |names: &[&str]| page.find(names).into_iter().find(level).map(|label| label.at);
        let marks = match (heading(&["ADDL", "INSD"]), heading(&["SUBR", "WVD"])) {
            (Some(one), Some(other)) => Some((one.center().x, other.center().x)),
            _ => heading(&["ADDL SUBR", "INSD WVD", "INSR WVD"])
                .map(|both| (both.x0 + both.width() / 4.0, both.x1 - both.width() / 4.0)),
        };
        let number = heading(&["POLICY NUMBER"])?;
        let numbers_from = match marks {
            Some((insured, waiver)) => waiver + (waiver - insured) / 2.0,
            None => (2.0 * number.center().x - effective.x0 + 2.0 * unit).min(number.x0 - unit),
        };

        let below =
            |names: &[&str], top: f64| page.find(names).into_iter().filter(move |label| label.at.y0 > top);
        let remarks = below(&["DESCRIPTION OF OPERATIONS"], effective.y1).find(|label| {
            let after =
                Rect::new(label.at.x1, label.at.y0 - unit, label.at.x1 + 6.0 * unit, label.at.y1 + unit);
            !page.within(after).any(|word| strsim::levenshtein(&page::key(&word.text), "BELOW") < 2)
        });
        let remarks = below(&["DESCRIPTION OF OPERATIONS / LOCATIONS"], effective.y1)
            .next()
            .or(remarks)
            .map(|label| label.at);
        let cancellation =
            below(&["CANCELLATION"], effective.y1).rfind(|label| label.starts_line && label.ends_line);
        let holders: Vec<_> =
            below(&["CERTIFICATE HOLDER"], effective.y1).filter(|label| label.starts_line).collect();
        let beside = holders.iter().find(|label| {
            cancellation.as_ref().is_some_and(|other| (other.at.y0 - label.at.y0).abs() < 2.0 * unit)
        });
        let holder = beside.or(holders.iter().find(|label| label.ends_line)).map(|label| Rect {
            x1: cancellation.as_ref().map_or(effective.x0, |other| other.at.x0) - unit,
            ..label.at
        });
        let floor = remarks.or(holder).map_or(FAR, |label| label.y0);

        let rows = rows(page, Rect::new(-FAR, effective.y1, number.x0, floor), expires.x1, unit);
        let labels = || rows.iter().flat_map(|row| &row.limits).map(|(_, at)| at);
        let steps = rows
            .iter()
            .flat_map(|row| row.limits.windows(2))
            .map(|pair| pair[1].1.center().y - pair[0].1.center().y);
        let pitch = page::median(steps.filter(|step| *step > unit).collect()).unwrap_or(2.8 * unit);
        let limits_from = page::median(labels().map(|at| at.x0).collect())?;
        let mut grid = Self {
            page,
            unit,
            effective,
            expires,
            marks,
            numbers_from,
            limits_from,
            pitch,
            rows,
            remarks,
            holder,
        };
        grid.close_last_row(floor);
        Some(grid)
    }

    /// The last printed row ends with its last limit, and the free rows begin there.
    fn close_last_row(&mut self, floor: f64) {
        let Some(row) = self.rows.last_mut() else { return };
        let all = Cover::PRINTED[row.index].limits();
        let end = row.limits.last().map(|(limit, at)| {
            let unfound = all.iter().rev().position(|known| known == limit).unwrap_or(0);
            let spare = usize::from(row.index < 3);
            at.center().y + self.pitch * ((unfound + spare) as f64 + 0.5)
        });
        row.bottom = end.unwrap_or(row.top + 4.0 * self.pitch).min(floor);
    }

    pub fn fill(&self, sheet: &mut Sheet) {
        self.addresses(sheet);
        for row in &self.rows {
            let words = self.words(Rect::new(-FAR, row.top, FAR, row.bottom));
            self.policy(sheet, row.index, &words);
            self.limits(sheet, row, &words);
        }
        if let (Some(last), Some(end)) = (self.rows.last(), self.remarks.or(self.holder)) {
            self.free_rows(sheet, Rect::new(-FAR, last.bottom, FAR, end.y0 - self.unit / 2.0));
        }
    }

    /// Without a stamp that lies across the form.
    fn words(&self, area: Rect) -> Vec<Word> {
        self.page.within(area).filter(|word| word.at.height() < 3.0 * self.unit).cloned().collect()
    }

    fn addresses(&self, sheet: &mut Sheet) {
        let above = |names: &[&str]| {
            let labels = self.page.find(names).into_iter();
            labels.filter(|label| label.starts_line && label.at.y1 < self.effective.y0).collect::<Vec<_>>()
        };
        let alone =
            |names: &[&str]| above(names).into_iter().find(|label| label.ends_line).map(|label| label.at);
        let insurers = above(&["INSURER A", "INSURER B", "INSURER C", "INSURER D"]);
        let edge = page::median(insurers.iter().map(|label| label.at.x0).collect())
            .unwrap_or(self.effective.x0)
            - self.unit;
        let coverages = above(&["COVERAGES", "CERTIFICATE NUMBER", "THIS IS TO CERTIFY"])
            .first()
            .map(|label| label.at.y0);
        let (producer, insured) = (alone(&["PRODUCER"]), alone(&["INSURED"]));
        let under = |label: Rect, right: f64, bottom: f64| {
            Rect::new(label.x0 - 3.0 * self.unit, label.y1, right, bottom)
        };

        let mut blocks = vec![];
        blocks
            .extend(producer.zip(insured).map(|(label, next)| (Slot::Producer, under(label, edge, next.y0))));
        blocks.extend(
            insured.map(|label| (Slot::Insured, under(label, edge, coverages.unwrap_or(self.effective.y0)))),
        );
        blocks.extend(self.remarks.map(|label| {
            (
                Slot::Remarks,
                under(
                    label,
                    FAR,
                    self.holder.map_or(label.y1 + 8.0 * self.pitch, |holder| holder.y0 - self.unit),
                ),
            )
        }));
        blocks.extend(self.holder.map(|label| {
            let footer = self
                .page
                .find(&["ACORD 25", "The ACORD name", "ACORD CORPORATION"])
                .into_iter()
                .find(|footer| footer.at.y0 > label.y1);
            (
                Slot::Holder,
                under(label, label.x1, footer.map_or(label.y1 + 7.0 * self.pitch, |footer| footer.at.y0)),
            )
        }));
        blocks.extend(above(&["DATE (MM/DD/YYYY)"]).first().map(|label| {
            (Slot::Issued, under(label.at, label.at.x1 + 3.0 * self.unit, label.at.y1 + 3.2 * self.unit))
        }));
        for (slot, area) in blocks {
            sheet.put(self.page, slot, self.words(area));
        }
    }

    /// The marks, the policy number and the dates.
    fn policy(&self, sheet: &mut Sheet, row: usize, words: &[Word]) {
        let dates_from = self.effective.x0 - self.unit;
        let between = (self.effective.center().x + self.expires.center().x) / 2.0;
        let part_at = |word: &Word| {
            let x = word.middle().x;
            let column =
                |middle: f64| self.marks.is_some_and(|(one, other)| (x - middle).abs() < (other - one) / 2.0);
            let is_mark = word.text.chars().count() <= 3
                && !word.text.contains(|c: char| c == '/' || c.is_ascii_digit());
            match self.marks {
                Some((insured, _)) if is_mark && column(insured) => Some(Part::AdditionalInsured),
                Some((_, waiver)) if is_mark && column(waiver) => Some(Part::Waiver),
                _ if x < self.numbers_from || word.at.x0 > self.limits_from - self.unit => None,
                _ if x < dates_from && values::date(&word.text).is_none() => Some(Part::Number),
                _ if x < between => Some(Part::Effective),
                _ => Some(Part::Expires),
            }
        };
        let words: Vec<Word> = words.iter().flat_map(|word| self.halves(word)).collect();
        for part in [Part::AdditionalInsured, Part::Waiver, Part::Number, Part::Effective, Part::Expires] {
            sheet.put(
                self.page,
                Slot::Row(row, part),
                words.iter().filter(|word| part_at(word) == Some(part)).cloned(),
            );
        }
    }

    /// Two marks or two dates can stand so close that they make one word.
    fn halves(&self, word: &Word) -> Vec<Word> {
        let length = word.text.chars().count();
        let halves = [word.slice(0, length / 2), word.slice(length / 2, length)];
        let both = |is: fn(&str) -> bool| halves.iter().all(|half| is(&half.text));
        if both(|half| values::date(half).is_some()) || both(|half| values::mark(half).is_some()) {
            return halves.into();
        }
        vec![word.clone()]
    }

    /// An amount belongs to the label that it is level with. One that lies between two belongs to neither.
    fn limits(&self, sheet: &mut Sheet, row: &Row, words: &[Word]) {
        let labels_end = row.limits.iter().map(|(_, at)| at.x1).fold(FAR, f64::min);
        let valued = |word: &Word| {
            word.text.contains(|c: char| c.is_ascii_digit() || c == ILLEGIBLE)
                || ["INCL", "EXCL", "STATUTORY"].iter().any(|said| page::key(&word.text).starts_with(said))
        };
        for line in page::lines(words.iter().filter(|word| word.middle().x > labels_end).cloned()) {
            let Some(first) = line.iter().position(valued) else { continue };
            let (mut value, y) = (line[first..].to_vec(), line[first].middle().y);
            // A currency other than dollars must spoil the amount, so it stays with it.
            value.extend(
                line[..first]
                    .iter()
                    .filter(|word| ["€", "£", "CAD", "EUR", "GBP"].contains(&word.text.as_str()))
                    .cloned(),
            );
            value.retain(|word| word.text != "$" && word.at.x0 >= line[first].at.x0 - 5.0 * self.unit);
            let mut near: Vec<_> = row
                .limits
                .iter()
                .map(|(limit, at)| ((at.center().y - y).abs() / self.pitch, *limit))
                .collect();
            near.retain(|(distance, _)| *distance < 0.58);
            near.sort_by(|one, other| one.0.total_cmp(&other.0));
            if near.first().is_some_and(|(distance, _)| *distance > 0.44) {
                value[0].sure = false;
            } else {
                near.truncate(1);
            }
            for (_, limit) in near {
                sheet.put(self.page, Slot::Row(row.index, Part::Limit(limit)), value.clone());
            }
        }
    }

    /// Each line with a date starts a policy, which the lines below it continue.
    fn free_rows(&self, sheet: &mut Sheet, area: Rect) {
        let mut policies: Vec<Vec<Word>> = Vec::new();
        let dated = |words: &[Word]| {
            let in_column = |word: &&Word| (self.effective.x0..self.limits_from).contains(&word.middle().x);
            words.iter().filter(in_column).any(|word| word.text.contains(|c: char| c.is_ascii_digit()))
        };
        for line in page::lines(self.words(area)) {
            match policies.last_mut() {
                Some(policy) if !(dated(policy) && dated(&line)) => policy.extend(line),
                _ => policies.push(line),
            }
        }
        let described_to = self.marks.map_or(self.numbers_from - 6.0 * self.unit, |(insured, waiver)| {
            insured - (waiver - insured) / 2.0
        });
        for (words, row) in policies.iter().take(12).zip(Cover::PRINTED.len()..) {
            // A lone letter at the left is the insurer's.
            let letter = words
                .iter()
                .min_by(|one, other| one.at.x0.total_cmp(&other.at.x0))
                .filter(|word| word.text.len() == 1);
            let from = letter.map_or(-FAR, |letter| letter.at.x1);
            let description = words.iter().filter(|word| (from..described_to).contains(&word.middle().x));
            sheet.put(self.page, Slot::Row(row, Part::Description), description.cloned());
            self.policy(sheet, row, words);
            for line in
                page::lines(words.iter().filter(|word| word.at.x0 > self.limits_from - self.unit).cloned())
            {
                for (limit, amount) in sheet::free_limits(&line) {
                    sheet.put(self.page, Slot::Row(row, Part::Limit(limit)), amount);
                }
            }
        }
    }
}

fn date_headings(page: &Page) -> Option<(Rect, Rect)> {
    let headings = page.find(&["POLICY EFF", "POLICY EFFECTIVE", "POLICY EXP", "POLICY EXPIRATION"]);
    // The two are a letter or two apart, so it is their order that tells them from each other.
    headings.iter().find_map(|one| {
        let beside = |other: &&Label| {
            other.at.x0 > one.at.center().x && (other.at.y0 - one.at.y0).abs() < one.at.height()
        };
        Some((one.at, headings.iter().find(beside)?.at))
    })
}

/// The printed rows, whose names stand in `names_area` and whose limits' labels right of `limits_after`.
fn rows(page: &Page, names_area: Rect, limits_after: f64, unit: f64) -> Vec<Row> {
    let mut rows: Vec<Row> = Vec::new();
    for (index, cover) in Cover::PRINTED.into_iter().enumerate() {
        let after = rows.last().map_or(-FAR, |row| row.top);
        let name = page
            .find(row_names(cover))
            .into_iter()
            .find(|label| names_area.contains(label.at.center()) && label.at.y0 > after);
        rows.extend(name.map(|name| Row {
            index,
            top: name.at.y0 - unit / 2.0,
            bottom: names_area.y1,
            limits: Vec::new(),
        }));
    }
    for at in 0..rows.len() {
        // Where a row's name was not found, the row above must not swallow it.
        let (row, next) = (&rows[at], rows.get(at + 1));
        let span = (row.top - 2.0 * unit)..next.map_or(names_area.y1, |next| next.top - unit);
        let mut limits: Vec<(CoverLimit, Rect)> = Vec::new();
        for limit in Cover::PRINTED[row.index].limits() {
            let after = limits.last().map_or(-FAR, |(_, at)| at.y1);
            let found = page.find(limit_names(*limit));
            let mut found = found
                .iter()
                .map(|label| label.at)
                .filter(|at| at.x0 > limits_after && span.contains(&at.center().y) && at.center().y > after);
            let Some(first) = found.next() else { continue };
            limits.push((
                *limit,
                found.filter(|at| at.y0 < first.y1 + unit).fold(first, |all, at| all.union(at)),
            ));
        }
        let top = limits.first().map_or(row.top, |(_, at)| row.top.min(at.y0 - unit / 2.0));
        (rows[at].limits, rows[at].top) = (limits, top);
    }
    for at in 1..rows.len() {
        let (next, follows) = (rows[at].top, rows[at].index == rows[at - 1].index + 1);
        let row = &mut rows[at - 1];
        row.bottom =
            if follows { next } else { row.limits.last().map_or(row.top, |(_, at)| at.y1 + unit).min(next) };
    }
    rows
}
