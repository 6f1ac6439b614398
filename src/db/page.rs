//! Lists, a page at a time.

use std::str::FromStr;

use sqlx::{FromRow, any::AnyRow};

use super::{Conn, Sql};
use crate::error::{Error, Result};

/// Which page is wanted, counting from 1.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub number: i64,
    pub size: i64,
    /// Rows before the first page, for a dialect that pages by offset.
    pub skip: i64,
    /// A program is promised the total. A person can do without it, once it is over [`COUNTED`].
    pub needs_total: bool,
}

const COUNTED: i64 = 10_000;

impl Window {
    pub const LAST: i64 = 1_000_000;

    pub const fn first(size: i64) -> Self {
        Self { number: 1, size, skip: 0, needs_total: true }
    }

    pub fn offset(self) -> i64 {
        self.skip + (self.number - 1) * self.size
    }
}

pub struct Page<T> {
    pub items: Vec<T>,
    pub window: Window,
    pub has_more: bool,
    /// Unknown for lists that are too long to be worth counting.
    pub total: Option<i64>,
}

impl<T> Page<T> {
    pub fn first_row(&self) -> i64 {
        self.window.offset() + 1
    }

    pub fn last_row(&self) -> i64 {
        self.window.offset() + self.items.len() as i64
    }

    pub fn map<U>(self, show: impl FnMut(T) -> U) -> Page<U> {
        Page {
            items: self.items.into_iter().map(show).collect(),
            window: self.window,
            has_more: self.has_more,
            total: self.total,
        }
    }

    /// One page of a list that is whole in memory.
    pub fn cut(all: Vec<T>, window: Window) -> Self {
        let total = Some(all.len() as i64);
        let items = all.into_iter().skip(window.offset() as usize).take(window.size as usize + 1).collect();
        Self { total, ..Self::of(items, window) }
    }

    /// `items` has one too many if there is a next page.
    fn of(mut items: Vec<T>, window: Window) -> Self {
        let has_more = items.len() as i64 > window.size;
        items.truncate(window.size as usize);
        let at_end = !has_more && (window.offset() == 0 || !items.is_empty());
        let total = at_end.then(|| window.offset() + items.len() as i64);
        Self { items, window, has_more, total }
    }
}

/// These are called on a list's `from … where …`.
impl Sql {
    /// One page, and the total.
    pub async fn page<T: for<'r> FromRow<'r, AnyRow>>(
        self,
        conn: &mut Conn,
        select: &'static str,
        order: &'static str,
        window: Window,
    ) -> Result<Page<T>> {
        let page = self.clone().uncounted_page(conn, select, order, window).await?;
        self.count_for(conn, page).await
    }

    pub async fn uncounted_page<T: for<'r> FromRow<'r, AnyRow>>(
        self,
        conn: &mut Conn,
        select: &'static str,
        order: &'static str,
        window: Window,
    ) -> Result<Page<T>> {
        self.windowed(select, order, window).into_page(conn, window).await
    }

    /// [`windowed`](Self::windowed), for a long list of costly rows: it finds the page's `keys` first,
    /// and fetches only those rows. `fetch` is a `from … where key in`.
    pub fn windowed_by_key(
        self,
        (keys, fetch): (&'static str, &'static str),
        select: &'static str,
        order: &'static str,
        window: Window,
    ) -> Self {
        self.windowed(keys, order, window)
            .after("(")
            .after(fetch)
            .after(select)
            .push(") order by ")
            .push(order)
    }

    /// Runs a windowed statement.
    pub async fn into_page<T: for<'r> FromRow<'r, AnyRow>>(
        self,
        conn: &mut Conn,
        window: Window,
    ) -> Result<Page<T>> {
        Ok(Page::of(self.all(conn).await?, window))
    }

    /// Likewise, for rows that are one text column, `line`, and come over as a single value.
    /// It is for the busiest list: the drivers spend more on handing over a row than on finding it.
    pub async fn into_packed_page<T: FromStr<Err = Error>>(
        self,
        conn: &mut Conn,
        window: Window,
    ) -> Result<Page<T>> {
        let packed = self.after("select string_agg(line, '\n') from (").push(") page");
        let lines: Option<String> = packed.value(conn).await?;
        let items = lines.iter().flat_map(|lines| lines.lines()).map(str::parse).collect::<Result<_>>()?;
        Ok(Page::of(items, window))
    }

    /// Fills in the total, which costs a statement only when the page does not show it.
    pub async fn count_for<T>(self, conn: &mut Conn, mut page: Page<T>) -> Result<Page<T>> {
        if page.total.is_none() && page.window.needs_total {
            page.total = Some(self.after("select count(*)").value(conn).await?);
        } else if page.total.is_none() && page.window.offset() < COUNTED {
            let mut some = self.after("select count(*) from (select 1");
            some.text += &format!(" limit {}) counted", COUNTED + 1);
            page.total = Some(some.value(conn).await?).filter(|count| *count <= COUNTED);
        }
        Ok(page)
    }

    /// The statement for one page.
    pub fn windowed(self, select: &'static str, order: &'static str, window: Window) -> Self {
        let mut ordered = self.after(select).push(" order by ").push(order);
        // Written out, not bound: SQLite plans a statement anew whenever its limit is bound.
        ordered.text += &format!(" limit {} offset {}", window.size + 1, window.offset());
        ordered
    }
}
