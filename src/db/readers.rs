//! The connections that read. sqlx's pool spends a round trip on each one that comes back, to see
//! that it is sound. One whose last statement succeeded is known to be, so it is kept here instead.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Instant,
};

use sqlx::{Any, AnyConnection, AnyPool, Connection, pool::PoolConnection};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{FRESH, PATIENCE};

pub(super) struct Readers {
    /// It has one connection more than there are turns, for a snapshot.
    pub pool: AnyPool,
    turns: Arc<Semaphore>,
    idle: Mutex<Vec<(PoolConnection<Any>, Instant)>>,
}

pub(super) struct Reader {
    conn: Option<PoolConnection<Any>>,
    /// False from the start of a statement until it has succeeded.
    pub is_sound: bool,
    home: Arc<Readers>,
    _turn: OwnedSemaphorePermit,
}

impl Readers {
    pub fn new(pool: AnyPool) -> Arc<Self> {
        let turns = Arc::new(Semaphore::new(pool.options().get_max_connections() as usize - 1));
        Arc::new(Self { pool, turns, idle: Mutex::default() })
    }

    pub async fn take(self: &Arc<Self>) -> sqlx::Result<Reader> {
        let taking = async {
            let turn = self.turns.clone().acquire_owned().await.map_err(|_| sqlx::Error::PoolClosed)?;
            let conn = loop {
                let latest = self.idle().pop();
                let Some((mut conn, since)) = latest else { break self.pool.acquire().await? };
                if since.elapsed() < FRESH || conn.ping().await.is_ok() {
                    break conn;
                }
            };
            Ok(Reader { conn: Some(conn), is_sound: true, home: self.clone(), _turn: turn })
        };
        tokio::time::timeout(PATIENCE, taking).await.map_err(|_| sqlx::Error::PoolTimedOut)?
    }

    pub async fn close(&self) {
        self.turns.close();
        self.idle().clear();
        self.pool.close().await;
    }

    fn idle(&self) -> MutexGuard<'_, Vec<(PoolConnection<Any>, Instant)>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Reader {
    pub fn raw(&mut self) -> &mut AnyConnection {
        self.is_sound = false;
        self.conn.as_mut().expect("it is there until the drop")
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        let mut idle = self.home.idle();
        if self.is_sound && !self.home.turns.is_closed() {
            idle.extend(self.conn.take().map(|conn| (conn, Instant::now())));
        }
    }
}
