//! How many requests each token has made this minute. It is counted in each process by itself:
//! it guards against a runaway program, and is not worth a write for every request.

use std::{collections::HashMap, str::FromStr, sync::Mutex};

use crate::{
    clock::{Instant, MINUTE},
    error::{Error, Result},
    ids::TokenId,
};

pub struct RateLimit {
    per_minute: Option<u32>,
    minutes: Mutex<HashMap<TokenId, Minute>>,
}

struct Minute {
    ends_at: Instant,
    requests: u32,
    noted: bool,
}

impl RateLimit {
    pub(super) fn count(&self, token: TokenId, now: Instant) -> Result<()> {
        let (requests, ends_at) = self.with(token, now, |minute| {
            minute.requests = minute.requests.saturating_add(1);
            (minute.requests, minute.ends_at)
        });
        if self.per_minute.is_some_and(|allowed| requests > allowed) {
            return Err(Error::Throttled { seconds: ends_at.since(now).as_secs_f64().ceil() as u64 });
        }
        Ok(())
    }

    /// True once a minute, so that parallel requests do not all record the token's use.
    pub(super) fn is_time_to_note(&self, token: TokenId, now: Instant) -> bool {
        self.with(token, now, |minute| !std::mem::replace(&mut minute.noted, true))
    }

    fn with<T>(&self, token: TokenId, now: Instant, read: impl FnOnce(&mut Minute) -> T) -> T {
        let mut minutes = self.minutes.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        if minutes.get(&token).is_none_or(|minute| minute.ends_at <= now) {
            minutes.retain(|_, minute| minute.ends_at > now);
        }
        read(minutes.entry(token).or_insert(Minute { ends_at: now + MINUTE, requests: 0, noted: false }))
    }
}

impl FromStr for RateLimit {
    type Err = String;

    fn from_str(setting: &str) -> Result<Self, String> {
        let per_minute = match (setting, setting.parse()) {
            ("off", _) => None,
            (_, Ok(allowed @ 1..)) => Some(allowed),
            _ => return Err("MUSTER_API_RATE_LIMIT must be a number of requests a minute, or off".into()),
        };
        Ok(Self { per_minute, minutes: Mutex::default() })
    }
}
