//! Argon2id, off the request threads and only a few at a time.

use argon2::{
    Argon2,
    password_hash::{PasswordHasher, PasswordVerifier, phc},
};
use tokio::sync::Semaphore;
use unicode_normalization::UnicodeNormalization;

use crate::error::{Error, Result};

/// Each hash takes 19 MB, so a burst of sign-ins waits in line instead of filling the memory.
static HASHING: Semaphore = Semaphore::const_new(2);
/// The line is a few seconds long. Whoever would join it beyond that is told to come back.
static LINE: Semaphore = Semaphore::const_new(200);

pub struct PasswordHash(pub(super) String);

impl PasswordHash {
    /// A password that cannot be used is refused under `field`.
    pub async fn new(field: &'static str, password: String) -> Result<Self> {
        Self::check(&password).map_err(|message| Error::field(field, message))?;
        in_turn(move || hash(&password)).await.map(Self)
    }

    pub fn check(password: &str) -> Result<(), String> {
        match password.chars().count() {
            ..8 => Err("Use at least 8 characters.".into()),
            257.. => Err("Use at most 256 characters.".into()),
            _ => Ok(()),
        }
    }
}

/// With no stored hash it does the same work and answers no.
pub async fn verify(password: String, stored: Option<String>) -> Result<bool> {
    in_turn(move || {
        let Some(stored) = stored else {
            return hash(&password).map(|_| false);
        };
        let stored = phc::PasswordHash::new(&stored).map_err(|error| Error::internal(error.to_string()))?;
        Ok(Argon2::default().verify_password(&normalized(&password), &stored).is_ok())
    })
    .await
}

fn hash(password: &str) -> Result<String> {
    let hash = Argon2::default().hash_password(&normalized(password));
    hash.map(|hash| hash.to_string()).map_err(|error| Error::internal(error.to_string()))
}

/// Keyboards differ in how they compose `é`.
fn normalized(password: &str) -> Vec<u8> {
    password.nfkc().collect::<String>().into_bytes()
}

async fn in_turn<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let _place = LINE.try_acquire().map_err(|_| Error::busy("too many passwords to check"))?;
    let turn = HASHING.acquire().await.map_err(Error::internal)?;
    // The turn moves with the work, which goes on even if the client hangs up.
    let work = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        work()
    });
    work.await.map_err(Error::internal)?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn the_line_holds_two_hundred_and_whoever_comes_next_is_told_to_come_back() {
        let (both_turns, mut line) = (HASHING.acquire_many(2).await, tokio::task::JoinSet::new());
        for _ in 0..200 {
            line.spawn(in_turn(|| Ok(())));
        }
        for _ in 0..200 {
            tokio::task::yield_now().await;
        }

        let refused = tokio::time::timeout(std::time::Duration::from_secs(5), in_turn(|| Ok(()))).await;
        drop(both_turns);

        assert_eq!(refused.unwrap().unwrap_err().status(), 503);
        assert!(line.join_all().await.into_iter().all(|outcome| outcome.is_ok()));
        assert!(in_turn(|| Ok(())).await.is_ok());
    }
}
