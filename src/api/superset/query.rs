//! The list's `q` parameter.

use std::cmp::Ordering;

use serde::Deserialize;
use serde_json::Value;

use super::rison;
use crate::{
    api::wire,
    db::Window,
    error::{Error, Result},
    teams::records::{Column, Condition, Like},
    text,
};

const MAX_LENGTH: usize = 8_000;
const MAX_FILTERS: usize = 50;
const MAX_PAGE_SIZE: i64 = 100;
const COLUMNS: [&str; 6] = ["id", "name", "slug", "is_external", "roles", "participants"];

#[derive(Default, Deserialize)]
#[serde(default)]
struct Raw {
    filters: Vec<Filter>,
    page: i64,
    page_size: Option<i64>,
    order_column: Option<String>,
    order_direction: Option<String>,
    columns: Vec<String>,
}

#[derive(Deserialize)]
struct Filter {
    col: String,
    opr: String,
    #[serde(default)]
    value: Value,
}

pub struct ListQuery {
    pub conditions: Vec<Condition>,
    pub order: (Column, bool),
    pub window: Window,
    /// Of the result; all if it is empty.
    pub columns: Vec<String>,
}

fn bad<T>(message: String) -> Result<T> {
    Err(Error::malformed("q", message))
}

pub fn parse(q: &str) -> Result<ListQuery> {
    if q.len() > MAX_LENGTH {
        return bad("It can be at most 8,000 bytes long.".into());
    }
    let value = match q {
        "" => Value::Object(Default::default()),
        q => rison::parse(q).or_else(|why| {
            serde_json::from_str(q).or_else(|_| bad(format!("It is neither Rison nor JSON: {why}.")))
        })?,
    };
    let raw: Raw = wire::read(value).map_err(super::as_malformed)?;
    if raw.filters.len() > MAX_FILTERS {
        return bad(format!("There can be at most {MAX_FILTERS} filters."));
    }
    if !(0..Window::LAST).contains(&raw.page) {
        return bad("The page must be from 0 to 999,999.".into());
    }
    // As in Flask-AppBuilder, too large a size, or -1, gives the largest.
    let size = raw
        .page_size
        .map_or(20, |size| if (1..MAX_PAGE_SIZE).contains(&size) { size } else { MAX_PAGE_SIZE });
    let reversed = match raw.order_direction.as_deref() {
        None | Some("asc") => false,
        Some("desc") => true,
        Some(_) => return bad("The order's direction is asc or desc.".into()),
    };
    // `roles.name` selects all of `roles`.
    let columns = raw
        .columns
        .iter()
        .map(|name| name.split('.').next().unwrap_or("").replace("isExternal", "is_external"));
    let columns = columns
        .map(|name| if COLUMNS.contains(&name.as_str()) { Ok(name) } else { unknown(&name) })
        .collect::<Result<_>>()?;
    Ok(ListQuery {
        conditions: raw
            .filters
            .into_iter()
            .filter_map(|filter| condition(filter).transpose())
            .collect::<Result<_>>()?,
        order: (raw.order_column.as_deref().map_or(Ok(Column::Number), column)?, reversed),
        window: Window { number: raw.page + 1, ..Window::first(size) },
        columns,
    })
}

fn unknown<T>(name: &str) -> Result<T> {
    bad(format!("There is no column “{}”.", text::shorten(name, 40)))
}

fn column(name: &str) -> Result<Column> {
    match name {
        "id" => Ok(Column::Number),
        "name" => Ok(Column::Name),
        "slug" => Ok(Column::Slug),
        "is_external" | "isExternal" => Ok(Column::External),
        other => unknown(other),
    }
}

/// `None` if it filters nothing, as the fork's own four operators do when their value is empty.
fn condition(Filter { col, opr, value }: Filter) -> Result<Option<Condition>> {
    let column = column(&col)?;
    let (operator, optional) = match (column, opr.as_str()) {
        (Column::Number, "eq_id_team") | (Column::External, "eq_external") => ("eq", true),
        (Column::Name, "ct_name") | (Column::Slug, "ct_slug") => ("ct", true),
        (_, operator) => (operator, false),
    };
    let typed = match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        Value::Bool(_) | Value::Number(_) => value.to_string(),
        _ => return bad(format!("The value for {col} cannot be a list or an object.")),
    };
    if optional && typed.is_empty() {
        return Ok(None);
    }
    let (negated, plain) = match operator {
        "neq" | "nct" | "nsw" | "new" => (true, &operator[1..]),
        plain => (false, plain),
    };
    let like = [
        ("eq", Like::Exactly),
        ("ct", Like::Containing),
        ("sw", Like::StartingWith),
        ("ew", Like::EndingWith),
    ];
    let like = like.into_iter().find(|(name, _)| *name == plain).map(|(_, like)| like);
    let comparison = [("eq", Ordering::Equal), ("gt", Ordering::Greater), ("lt", Ordering::Less)];
    let comparison = comparison.into_iter().find(|(name, _)| *name == plain).map(|(_, ordering)| ordering);
    let condition = match (column, like, comparison) {
        (Column::Name, Some(like), _) => Condition::Name(like, typed),
        (Column::Slug, Some(like), _) => Condition::Slug(like, typed),
        (Column::Number, _, Some(ordering)) => {
            Condition::Number(ordering, typed.parse().or_else(|_| bad("An id is a whole number.".into()))?)
        }
        (Column::External, _, Some(Ordering::Equal)) => match typed.as_str() {
            "1" | "true" => Condition::External(true),
            "0" | "false" => Condition::External(false),
            _ => return bad(format!("{col} is 1 or 0.")),
        },
        _ => return bad(format!("{col} has no operator “{}”.", text::shorten(&opr, 40))),
    };
    Ok(Some(if negated { Condition::Not(Box::new(condition)) } else { condition }))
}
