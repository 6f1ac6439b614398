//! Lists, a page at a time.

use sqlx::{FromRow, any::AnyRow};

use super::{Conn, Sql};
use crate::error::Result;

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

/// How to read a page in two steps.
#[derive(Clone, Copy)]
pub struct ByKey {
    /// `select key`
    pub keys: &'static str,
    /// `from … where key in`
    pub fetch: &'static str,
    pub select: &'static str,
    /// It must leave no ties, and no term may hold a comma.
    pub order: &'static str,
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
    pub fn of(mut items: Vec<T>, window: Window) -> Self {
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

    /// [`page`](Self::page), for a long list of costly rows. `size` is its total, if that is known.
    pub async fn page_by_key<T: for<'r> FromRow<'r, AnyRow>>(
        self,
        conn: &mut Conn,
        by_key: ByKey,
        window: Window,
        size: Option<i64>,
    ) -> Result<Page<T>> {
        let page = self.clone().windowed_by_key(by_key, window, size).into_page(conn, window).await?;
        self.count_for(conn, Page { total: size.or(page.total), ..page }).await
    }

    /// [`windowed`](Self::windowed), but it finds the page's keys first, and fetches only those rows.
    /// If the list's `size` is known, it looks for them from the nearer end.
    pub fn windowed_by_key(self, by_key: ByKey, window: Window, size: Option<i64>) -> Self {
        let ByKey { keys, fetch, select, order } = by_key;
        let keys = match size.filter(|size| window.offset() > size / 2) {
            None => self.windowed(keys, order, window),
            Some(size) => {
                let end = (window.offset() + window.size + 1).min(size);
                self.after(keys).sliced(&reversed(order), (end - window.offset()).max(0), size - end)
            }
        };
        keys.after("(").after(fetch).after(select).push(") order by ").push(order)
    }

    /// Runs a windowed statement.
    pub async fn into_page<T: for<'r> FromRow<'r, AnyRow>>(
        self,
        conn: &mut Conn,
        window: Window,
    ) -> Result<Page<T>> {
        Ok(Page::of(self.all(conn).await?, window))
    }

    /// Fills in the total, which costs a statement only when the page does not show it.
    pub async fn count_for<T>(self, conn: &mut Conn, mut page: Page<T>) -> Result<Page<T>> {
        if page.total.is_none() && page.window.needs_total {
            page.total = Some(self.after("select count(*)").value(conn).await?);
        } else if page.total.is_none() && page.window.offset() < COUNTED && !self.is_slow_to_count {
            let mut some = self.after("select count(*) from (select 1");
            some.text += &format!(" limit {}) counted", COUNTED + 1);
            page.total = Some(some.value(conn).await?).filter(|count| *count <= COUNTED);
        }
        Ok(page)
    }

    /// The statement for one page.
    pub fn windowed(self, select: &'static str, order: &'static str, window: Window) -> Self {
        self.after(select).sliced(order, window.size + 1, window.offset())
    }

    fn sliced(mut self, order: &str, limit: i64, offset: i64) -> Self {
        // Written out, not bound: SQLite plans a statement anew whenever its limit is bound.
        self.text += &format!(" order by {order} limit {limit} offset {offset}");
        self
    }
}

fn reversed(order: &str) -> String {
    let reverse = |term: &str| {
        let (term, nulls) = match term.split_once(" nulls ") {
            Some((term, "last")) => (term, " nulls first"),
            Some((term, _)) => (term, " nulls last"),
            None => (term, ""),
        };
        term.strip_suffix(" desc").map_or_else(|| format!("{term} desc"), String::from) + nulls
    };
    order.split(", ").map(reverse).collect::<Vec<_>>().join(", ")
}
