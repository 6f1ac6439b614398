//! Lists, a page at a time.

use sqlx::{FromRow, any::AnyRow};

use super::{Conn, Sql};
use crate::error::Result;

/// Which page is wanted, counting from 1.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub number: i64,
    pub size: i64,
}

impl Window {
    pub const LAST: i64 = 1_000_000;

    pub const fn first(size: i64) -> Self {
        Self { number: 1, size }
    }

    pub fn offset(self) -> i64 {
        (self.number - 1) * self.size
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
}

/// Both methods are called on a list's `from … where …`.
impl Sql {
    /// One page, and the total, which costs a second statement only when the page does not show it.
    pub async fn page<T: for<'r> FromRow<'r, AnyRow>>(
        self,
        conn: &mut Conn,
        select: &'static str,
        order: &'static str,
        window: Window,
    ) -> Result<Page<T>> {
        let mut page = self.clone().uncounted_page(conn, select, order, window).await?;
        if page.total.is_none() {
            page.total = Some(self.after("select count(*)").value(conn).await?);
        }
        Ok(page)
    }

    pub async fn uncounted_page<T: for<'r> FromRow<'r, AnyRow>>(
        self,
        conn: &mut Conn,
        select: &'static str,
        order: &'static str,
        window: Window,
    ) -> Result<Page<T>> {
        let mut ordered = self.after(select).push(" order by ").push(order);
        // Written out, not bound: SQLite plans a statement anew whenever its limit is bound.
        ordered.text += &format!(" limit {} offset {}", window.size + 1, window.offset());
        let mut items = ordered.all(conn).await?;
        let has_more = items.len() as i64 > window.size;
        items.truncate(window.size as usize);
        let at_end = !has_more && (window.number == 1 || !items.is_empty());
        let total = at_end.then(|| window.offset() + items.len() as i64);
        Ok(Page { items, window, has_more, total })
    }
}
