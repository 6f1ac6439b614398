//! Amounts of money: whole minor units, read from and written as text with no float between.

use crate::text;

/// Major units. Far below `i64::MAX` even with four decimals, so sums cannot overflow.
const LARGEST: i64 = 1_000_000_000_000;

/// An ISO 4217 currency.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Currency {
    code: &'static str,
    decimals: usize,
}

crate::db::stored_as_text!(Currency);

impl Currency {
    /// Reads an amount as people type it: `1 500,50`, `1,500.50`, `1.500,50`. Empty means none.
    pub fn read(self, typed: &str) -> Result<Option<i64>, String> {
        let typed: String = typed.chars().filter(|c| !c.is_whitespace() && *c != '\'').collect();
        if typed.is_empty() {
            return Ok(None);
        }
        if typed.starts_with(['-', '−']) {
            return Err("An amount cannot be negative.".into());
        }
        let (whole, fraction) = self
            .split(&typed)
            .filter(|(whole, fraction)| {
                let mut digits = whole.chars().chain(fraction.chars()).peekable();
                digits.peek().is_some() && digits.all(|c| c.is_ascii_digit())
            })
            .ok_or("Enter an amount in digits, such as 1500 or 1,500.50.")?;
        if fraction.len() > self.decimals {
            return Err(match self.decimals {
                0 => format!("{self} has no decimals."),
                decimals => format!("{self} has only {decimals} decimals."),
            });
        }
        let minor = format!("0{whole}{fraction:0<width$}", width = self.decimals).parse();
        match minor {
            Ok(minor) if minor <= LARGEST * self.scale() => Ok(Some(minor)),
            _ => Err(format!("An amount can be at most {}.", text::grouped(LARGEST))),
        }
    }

    /// Parts the whole units, without their grouping, from the decimals.
    fn split(self, typed: &str) -> Option<(String, &str)> {
        let Some((head, tail)) = typed.rsplit_once([',', '.']) else {
            return Some((typed.into(), ""));
        };
        let last = typed[head.len()..].chars().next()?;
        let other = if last == ',' { '.' } else { ',' };
        // Pages write 1,500 for fifteen hundred, so that is how it is read. 1.500 is a decimal.
        let thousands = last == ',' && tail.len() == 3 && !head.contains(other);
        match ungroup(typed, last) {
            Some(whole) if thousands || head.contains(last) => Some((whole, "")),
            _ => Some((ungroup(head, other)?, tail)),
        }
    }

    /// For reading: “1,500.50 USD”, or “1,500 USD” when it is whole.
    pub fn show(self, minor: i64) -> String {
        format!("{}{} {self}", text::grouped(minor / self.scale()), self.fraction(minor))
    }

    /// For a form field: “1500.50”.
    pub fn plain(self, minor: i64) -> String {
        format!("{}{}", minor / self.scale(), self.fraction(minor))
    }

    fn fraction(self, minor: i64) -> String {
        match minor % self.scale() {
            0 => String::new(),
            part => format!(".{part:0width$}", width = self.decimals),
        }
    }

    fn scale(self) -> i64 {
        10_i64.pow(self.decimals as u32)
    }
}

/// Drops `separator` if it stands between groups of three digits.
fn ungroup(text: &str, separator: char) -> Option<String> {
    let Some((first, rest)) = text.split_once(separator) else {
        return Some(text.into());
    };
    let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
    (leads && rest.split(separator).all(|group| group.len() == 3)).then(|| text.replace(separator, ""))
}

impl std::str::FromStr for Currency {
    type Err = String;

    fn from_str(code: &str) -> Result<Self, String> {
        iso_currency::Currency::from_code(&code.to_ascii_uppercase())
            .and_then(|iso| Some(Self { code: iso.code(), decimals: iso.exponent()?.into() }))
            .ok_or_else(|| "Enter a three-letter currency code such as USD or EUR.".into())
    }
}

impl std::fmt::Display for Currency {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.code)
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn read(code: &str, typed: &str) -> Result<Option<i64>, String> {
        code.parse::<Currency>().unwrap().read(typed)
    }

    #[test]
    fn amounts_are_read_as_people_type_them() {
        for typed in ["1500.5", "1 500,50", "1,500.50", "1.500,50", "1'500.50", "1\u{a0}500,5"] {
            assert_eq!(read("USD", typed), Ok(Some(150_050)), "{typed}");
        }
        assert_eq!(read("USD", "1,500"), Ok(Some(150_000)));
        assert_eq!(read("USD", "1.500.000"), Ok(Some(150_000_000)));
        assert_eq!(read("USD", "0"), Ok(Some(0)));
        assert_eq!(read("USD", ""), Ok(None));
        assert_eq!(read("JPY", "1,500"), Ok(Some(1_500)));
        assert_eq!(read("KWD", "1.500"), Ok(Some(1_500)));
    }

    #[test]
    fn anything_doubtful_is_refused() {
        let huge = "9".repeat(40);
        for typed in ["-5", "NaN", "1e400", "5.001", "0,001", "1,2,3", ".", "+1", "١٢", &huge] {
            assert!(read("USD", typed).is_err(), "{typed}");
        }
        assert_eq!(read("JPY", "1.5"), Err("JPY has no decimals.".into()));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn what_is_shown_reads_back(minor in 0..LARGEST, shift in 0..12_u32, code in "USD|JPY|KWD") {
            let (currency, minor) = (code.parse::<Currency>().unwrap(), minor / 10_i64.pow(shift));
            let shown = currency.show(minor);
            prop_assert_eq!(currency.read(&currency.plain(minor)), Ok(Some(minor)));
            prop_assert_eq!(currency.read(shown.trim_end_matches(&code)), Ok(Some(minor)));
        }
    }
}
