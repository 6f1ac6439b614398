//! What the database layer keeps for the length of one request.

use std::cell::Cell;

use sqlx::{Any, AnyConnection, pool::PoolConnection};

struct Scope {
    statements: Cell<u32>,
    keeps_reader: Cell<bool>,
    spare: Cell<Option<PoolConnection<Any>>>,
}

tokio::task_local! {
    static SCOPE: Scope;
}

/// Counts the request's statements. With `keeps_reader`, its session, guard, page and frame also
/// share one connection, as each return to the pool costs a round trip. That is only for requests
/// that wait for nothing but the database: not for an upload, a password hash or the writer.
pub fn for_request<F: Future>(keeps_reader: bool, request: F) -> impl Future<Output = F::Output> {
    SCOPE.scope(
        Scope { statements: Cell::new(0), keeps_reader: Cell::new(keeps_reader), spare: Cell::new(None) },
        request,
    )
}

/// For a request that has turned out to be one of those.
pub fn keep_reader() {
    let _ = SCOPE.try_with(|scope| scope.keeps_reader.set(true));
}

/// For a GET that has turned out not to be one.
pub fn release_reader() {
    let _ = SCOPE.try_with(|scope| (scope.keeps_reader.set(false), scope.spare.take()));
}

pub fn statements() -> u32 {
    SCOPE.try_with(|scope| scope.statements.get()).unwrap_or(0)
}

pub(super) fn count_statement() {
    let _ = SCOPE.try_with(|scope| scope.statements.update(|count| count + 1));
}

pub(super) fn take_spare() -> Option<PoolConnection<Any>> {
    SCOPE.try_with(|scope| scope.spare.take()).ok().flatten()
}

/// A reading connection, which goes back to the request or else to the pool.
pub(super) struct Reader(pub Option<PoolConnection<Any>>);

impl Reader {
    pub fn raw(&mut self) -> &mut AnyConnection {
        self.0.as_mut().expect("it is there until the drop")
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        let _ = SCOPE.try_with(|scope| scope.spare.set(self.0.take().filter(|_| scope.keeps_reader.get())));
    }
}
