//! The count of one request's statements, for its log line.

use std::cell::Cell;

tokio::task_local! {
    static STATEMENTS: Cell<u32>;
}

/// What `request` gives, and how many statements it ran.
pub fn counting<F: Future>(request: F) -> impl Future<Output = (F::Output, u32)> {
    STATEMENTS.scope(Cell::new(0), async { (request.await, STATEMENTS.with(Cell::get)) })
}

pub(super) fn count_statement() {
    let _ = STATEMENTS.try_with(|count| count.update(|count| count + 1));
}
