//! Reading Rison, the compact JSON that Superset's clients put in URLs.

use serde_json::{Map, Value};

const MAX_DEPTH: usize = 16;

/// An error says what was expected, and where.
pub fn parse(text: &str) -> Result<Value, String> {
    let mut reader = Reader { rest: text, depth: 0 };
    let value =
        reader.value().and_then(|value| if reader.rest.is_empty() { Ok(value) } else { Err("the end") });
    value.map_err(|expected| {
        format!(
            "expected {expected} after {} characters",
            text[..text.len() - reader.rest.len()].chars().count()
        )
    })
}

struct Reader<'a> {
    rest: &'a str,
    depth: usize,
}

type Read<T> = Result<T, &'static str>;

impl<'a> Reader<'a> {
    fn value(&mut self) -> Read<Value> {
        for (word, value) in [("!t", Value::Bool(true)), ("!f", Value::Bool(false)), ("!n", Value::Null)] {
            if self.take(word) {
                return Ok(value);
            }
        }
        if self.take("!(") {
            return self.items(Self::value).map(Value::Array);
        }
        if self.take("(") {
            return self.items(Self::entry).map(Map::from_iter).map(Value::Object);
        }
        if self.rest.starts_with(|c: char| c == '-' || c.is_ascii_digit()) {
            return self.bare()?.parse().map(Value::Number).map_err(|_| "a number");
        }
        self.string().map(Value::String)
    }

    fn entry(&mut self) -> Read<(String, Value)> {
        let key = self.string()?;
        if !self.take(":") {
            return Err("a colon");
        }
        Ok((key, self.value()?))
    }

    /// Up to and including the closing bracket.
    fn items<T>(&mut self, item: fn(&mut Self) -> Read<T>) -> Read<Vec<T>> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err("at most 16 levels of nesting");
        }
        let mut items = Vec::new();
        while !self.take(")") {
            if !items.is_empty() && !self.take(",") {
                return Err("a comma or a closing bracket");
            }
            items.push(item(self)?);
        }
        self.depth -= 1;
        Ok(items)
    }

    fn string(&mut self) -> Read<String> {
        if !self.take("'") {
            return self.bare().map(String::from);
        }
        let (mut text, mut chars) = (String::new(), self.rest.chars());
        loop {
            match chars.next().ok_or("a closing quote")? {
                '\'' => break,
                '!' => {
                    text.push(chars.next().filter(|c| matches!(c, '!' | '\'')).ok_or("!! or !' in a string")?)
                }
                c => text.push(c),
            }
        }
        self.rest = chars.as_str();
        Ok(text)
    }

    fn bare(&mut self) -> Read<&'a str> {
        let (word, rest) =
            self.rest.split_at(self.rest.find(|c| " '!:(),*@$".contains(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        Some(word).filter(|word| !word.is_empty()).ok_or("a value")
    }

    fn take(&mut self, start: &str) -> bool {
        self.rest.strip_prefix(start).map(|rest| self.rest = rest).is_some()
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};
    use serde_json::json;

    use super::*;

    fn write(value: &Value) -> String {
        let string = |text: &str| {
            let bare = text.starts_with(|c: char| c != '-' && !c.is_ascii_digit())
                && !text.contains(|c| " '!:(),*@$".contains(c));
            if bare { text.into() } else { format!("'{}'", text.replace('!', "!!").replace('\'', "!'")) }
        };
        match value {
            Value::Null => "!n".into(),
            Value::Bool(flag) => if *flag { "!t" } else { "!f" }.into(),
            Value::Number(number) => number.to_string().replace('+', ""),
            Value::String(text) => string(text),
            Value::Array(items) => format!("!({})", items.iter().map(write).collect::<Vec<_>>().join(",")),
            Value::Object(map) => format!(
                "({})",
                map.iter()
                    .map(|(key, value)| format!("{}:{}", string(key), write(value)))
                    .collect::<Vec<_>>()
                    .join(",")
            ),
        }
    }

    fn any_value() -> impl Strategy<Value = Value> {
        let text = "[a-z0-9 '!:(),*@$é李-]{0,8}";
        let leaf = prop_oneof![
            Just(Value::Null),
            any::<bool>().prop_map(Value::from),
            any::<i64>().prop_map(Value::from),
            any::<i32>().prop_map(|quarters| Value::from(f64::from(quarters) / 4.0)),
            text.prop_map(Value::from),
        ];
        leaf.prop_recursive(4, 32, 4, move |inner| {
            prop_oneof![
                prop::collection::vec(inner.clone(), 0..4).prop_map(Value::from),
                prop::collection::vec((text, inner), 0..4)
                    .prop_map(|entries| Value::Object(entries.into_iter().collect())),
            ]
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn what_is_written_reads_back(value in any_value()) {
            prop_assert_eq!(parse(&write(&value)), Ok(value));
        }
    }

    #[test]
    fn escapes_are_read_and_faults_are_placed() {
        assert_eq!(
            parse("(a:'Bob!'s R&D!!',b:!(1,'12',!n))"),
            Ok(json!({"a": "Bob's R&D!", "b": [1, "12", null]}))
        );
        assert_eq!(parse("(é:1 )"), Err("expected a comma or a closing bracket after 4 characters".into()));
        for bad in ["", "(a)", "(a:1,)", "!(1", "'a", "'!x'", "1x", "1e400", "!x", "a b"] {
            assert!(parse(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn nesting_is_limited() {
        let nested = |depth| "!(".repeat(depth) + &")".repeat(depth);
        assert!(parse(&nested(16)).is_ok());
        assert!(parse(&nested(100_000)).unwrap_err().contains("nesting"));
    }
}
