//! Several rows as one value, for the busiest pages. A driver spends more on a statement, and on
//! handing over a row, than the database does on finding it.
//!
//! Each row is one text column, `line`, with tabs between its fields. No field may hold a tab or a
//! line break, and no name or address can.

use std::str::{FromStr, Split};

use sqlx::{
    Any, Decode, Type,
    any::{AnyTypeInfo, AnyValueRef},
    error::BoxDynError,
};

use super::Sql;

pub struct Packed<T>(pub Vec<T>);

pub trait Unpack: Sized {
    fn unpack(fields: Fields<'_>) -> Option<Self>;
}

pub struct Fields<'a>(Split<'a, char>);

impl Fields<'_> {
    /// The next one. A null that was packed as `''` is `None`, unless it is read as text.
    pub fn take<T: FromStr>(&mut self) -> Option<T> {
        self.0.next()?.parse().ok()
    }
}

impl Sql {
    /// This statement as a column of another, to be read as [`Packed`].
    pub fn packed(self) -> Self {
        self.after("(select coalesce(string_agg(line, '\n'), '') from (").push(") packed)")
    }
}

impl<T> Type<Any> for Packed<T> {
    fn type_info() -> AnyTypeInfo {
        <String as Type<Any>>::type_info()
    }
}

impl<T: Unpack> Decode<'_, Any> for Packed<T> {
    fn decode(value: AnyValueRef<'_>) -> Result<Self, BoxDynError> {
        let lines = <&str as Decode<Any>>::decode(value)?.lines();
        let rows: Option<_> = lines.map(|line| T::unpack(Fields(line.split('\t')))).collect();
        Ok(Self(rows.ok_or("a packed row is unreadable")?))
    }
}
