//! Looking a token up once for the requests that arrive with it together, as a busy service's do.
//!
//! A request only takes the result of a lookup that began after it arrived, so it sees every
//! revocation that came before it. Nothing is kept once the last of them has its answer.

use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use crate::error::Result;

/// After this a request asks for itself, so that a lookup that hangs does not line up the rest.
const PATIENCE: Duration = Duration::from_millis(100);

pub struct Lookups<T> {
    lines: Mutex<HashMap<String, Arc<Line<T>>>>,
    /// Numbers arrivals and lookups in the order that they happen.
    tickets: AtomicU64,
}

/// The latest result, and the ticket at which its lookup began.
type Line<T> = tokio::sync::Mutex<Option<(u64, T)>>;

struct Place<'a, T> {
    home: &'a Lookups<T>,
    key: &'a str,
    line: Option<Arc<Line<T>>>,
}

impl<T> Default for Lookups<T> {
    fn default() -> Self {
        Self { lines: Mutex::default(), tickets: AtomicU64::default() }
    }
}

impl<T> Lookups<T> {
    /// A failure is never shared.
    pub async fn share(&self, key: &str, lookup: impl Future<Output = Result<T>>) -> Result<T>
    where
        T: Clone,
    {
        let arrived = self.ticket();
        let mut place = Place { home: self, key, line: None };
        let line = place.line.insert(self.lines().entry(key.into()).or_default().clone());
        let Ok(mut latest) = tokio::time::timeout(PATIENCE, line.lock()).await else {
            return lookup.await;
        };
        if let Some((_, found)) = latest.as_ref().filter(|(began, _)| *began > arrived) {
            return Ok(found.clone());
        }
        let (began, found) = (self.ticket(), lookup.await?);
        *latest = Some((began, found.clone()));
        Ok(found)
    }

    fn ticket(&self) -> u64 {
        self.tickets.fetch_add(1, Ordering::SeqCst)
    }

    fn lines(&self) -> MutexGuard<'_, HashMap<String, Arc<Line<T>>>> {
        self.lines.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> Drop for Place<'_, T> {
    fn drop(&mut self) {
        let mut lines = self.home.lines();
        self.line = None;
        if lines.get(self.key).is_some_and(|line| Arc::strong_count(line) == 1) {
            lines.remove(self.key);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_request_shares_only_a_lookup_that_began_after_it_arrived() {
        let (lookups, made) = (Lookups::default(), AtomicU64::new(0));
        let ask = |key| {
            lookups.share(key, async {
                let number = made.fetch_add(1, Ordering::SeqCst) + 1;
                tokio::task::yield_now().await;
                Ok(number)
            })
        };

        // The first is under way when the others come.
        let (first, second, third, other) = tokio::join!(biased; ask("a"), ask("a"), ask("a"), ask("b"));
        let later = ask("a").await;

        assert_eq!([first, other, second, third, later].map(Result::unwrap), [1, 2, 3, 3, 4]);
        assert!(lookups.lines().is_empty());
    }
}
