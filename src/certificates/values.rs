//! Amounts, dates and marks as certificates write them.

use crate::{clock::Day, text};

pub const MAX_AMOUNT: i64 = 1_000_000_000_000;

/// Whole dollars: `1,000,000`, `$1 000 000.00`, `1000000`, `1M`, `500k`, `$500,000/accident`.
pub fn amount(typed: &str) -> Option<i64> {
    let typed = typed.to_lowercase();
    let typed = typed.trim_start_matches("usd").trim_start_matches("us").trim_start_matches(['$', ' ']);
    let end = typed.find(|c: char| !c.is_ascii_digit() && !",. \u{a0}".contains(c)).unwrap_or(typed.len());
    let (number, rest) = (typed[..end].trim(), &typed[end..]);
    let (unit, rest) = rest.split_at(rest.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(rest.len()));
    let (zeros, words) = match unit {
        "k" => (3, rest),
        "m" | "mm" | "mil" | "million" => (6, rest),
        _ => (0, &typed[end..]),
    };
    const HARMLESS: [&str; 12] = [
        "",
        "usd",
        "per",
        "each",
        "ea",
        "occ",
        "occurrence",
        "accident",
        "person",
        "claim",
        "agg",
        "aggregate",
    ];
    if !words.split(['/', ' ', '.', '(', ')', '*']).all(|word| HARMLESS.contains(&word)) {
        return None;
    }
    let (whole, fraction) = match number.rsplit_once('.') {
        Some((whole, fraction)) if fraction.len() <= 2 => (whole, fraction.trim_end_matches('0')),
        _ => (number, ""),
    };
    let groups: Vec<&str> =
        whole.split([',', ' ', '\u{a0}', '.']).filter(|group| !group.is_empty()).collect();
    let grouped = match groups[..] {
        [only] => only == "0" || !only.starts_with('0'),
        // `1.500` could be either of two amounts.
        [_, _] if whole.contains('.') || zeros > 0 => false,
        [first, ref rest @ ..] => {
            first.len() <= 3 && !first.starts_with('0') && rest.iter().all(|group| group.len() == 3)
        }
        [] => false,
    };
    let padding = "0".repeat(usize::checked_sub(zeros, fraction.len())?);
    let amount = format!("{}{fraction}{padding}", groups.concat()).parse().ok();
    amount.filter(|amount| grouped && *amount <= MAX_AMOUNT)
}

pub fn dollars(amount: &i64) -> String {
    format!("${}", text::grouped(amount))
}

/// Month first, as the form prescribes; or `2025-01-31`; or with the month's name.
pub fn date(typed: &str) -> Option<Day> {
    let [first, second, third] = parts(typed)?;
    let named = |name: &str| {
        let months = "january february march april may june july august september october november december";
        let index = months.split(' ').position(|month| name.len() >= 3 && month.starts_with(name))?;
        Some((index + 1).to_string())
    };
    let (year, month, day) = match (named(&first), named(&second)) {
        _ if first.len() == 4 && named(&first).is_none() => (first, second, third),
        (_, Some(month)) => (third, month, first),
        (month, None) => (third, month.unwrap_or(first), second),
    };
    let century = if year.len() == 2 { "20" } else { "" };
    format!("{century}{year}-{month:0>2}-{day:0>2}").parse().ok()
}

/// Whether it is a date only if the day comes first, which casts doubt on its neighbours.
pub fn is_day_first(typed: &str) -> bool {
    date(typed).is_none()
        && parts(typed).is_some_and(|[day, month, year]| date(&format!("{month}/{day}/{year}")).is_some())
}

fn parts(typed: &str) -> Option<[String; 3]> {
    let parts = typed.split(['/', '-', '−', '‐', '–', '.', ',', ' ']).filter(|part| !part.is_empty());
    parts.map(str::to_lowercase).collect::<Vec<_>>().try_into().ok()
}

pub fn mark(typed: &str) -> Option<bool> {
    match typed.trim().to_uppercase().as_str() {
        "Y" | "YES" | "X" | "✓" | "✔" | "✕" | "✖" | "✗" | "✘" | "×" | "☒" | "☑" => {
            Some(true)
        }
        "N" | "NO" => Some(false),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_are_read_as_agencies_write_them_or_not_at_all() {
        for typed in [
            "1,000,000",
            "$ $1,000,000",
            "1000000",
            "1 000 000",
            "1M",
            "$1MM",
            "1,000,000.00",
            "1.000.000",
            "1000k",
        ] {
            assert_eq!(amount(typed), Some(1_000_000), "{typed}");
        }
        assert_eq!(
            [amount("$500,000/accident"), amount("2.5M"), amount("0")],
            [Some(500_000), Some(2_500_000), Some(0)]
        );
        for typed in [
            "Included",
            "",
            "$",
            "1,00,000",
            "000,000",
            "1.500",
            "1,000,000/2,000,000",
            "$500 Ded",
            "-5",
            "1,000,00\u{fffd}",
            "12.50",
            "€1,000,000",
            "1,000,000 CAD",
            "99999999999999999999",
        ] {
            assert_eq!(amount(typed), None, "{typed}");
        }
    }

    #[test]
    fn dates_have_the_month_first() {
        for typed in
            ["02/07/2023", "2/7/2023", "2/7/23", "2023-02-07", "02-07-2023", "Feb 7, 2023", "7 February 2023"]
        {
            assert_eq!(date(typed).unwrap().to_string(), "2023-02-07", "{typed}");
        }
        assert_eq!(date("June 1, 2023").unwrap().to_string(), "2023-06-01");
        for typed in ["Inception", "MM/DD/YYYY", "02/30/2023", "13/01/2023", "2/7/202", "2/7"] {
            assert_eq!(date(typed), None, "{typed}");
        }
        assert!(is_day_first("13/01/2023") && !is_day_first("12/01/2023"));
    }
}
