//! Request bodies: each must keep coming, and together they get only so much memory.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    body::{Body, BodyDataStream, Bytes, HttpBody},
    extract::Request,
    response::{IntoResponse, Response},
};
use futures_util::{StreamExt, stream};
use tokio::sync::{Semaphore, SemaphorePermit};

use super::MAX_FILE;
use crate::{error::Error, state::App};

/// Bytes a second that a body must average, once it has used up the client timeout.
const SLOWEST: f64 = 10_000.0;
/// Most forms and API calls are no longer, and so never compete with uploads.
const FREE: usize = 16 * 1024;
static MEMORY: Semaphore = Semaphore::const_new(128 << 20);

/// Outlives the body, as what was read stays in memory until the answer is made.
#[derive(Default)]
struct Tally {
    memory: Vec<SemaphorePermit<'static>>,
    refusal: Option<Error>,
}

struct Paced {
    chunks: BodyDataStream,
    patience: Duration,
    /// Only time spent waiting for the client counts.
    waited: Duration,
    received: usize,
    tally: Arc<Mutex<Tally>>,
}

pub async fn pace<F: Future<Output = Response>>(
    app: &App,
    request: Request,
    next: impl FnOnce(Request) -> F,
) -> Response {
    if request.body().is_end_stream() {
        return next(request).await;
    }
    let tally = Arc::<Mutex<Tally>>::default();
    let request = request.map(|body| {
        let (chunks, patience) = (body.into_data_stream(), app.client_timeout);
        let paced = Paced { chunks, patience, waited: Duration::ZERO, received: 0, tally: tally.clone() };
        let chunks = stream::try_unfold(paced, |mut paced| async move {
            paced.next().await.map(|chunk| chunk.map(|chunk| (chunk, paced)))
        });
        Body::from_stream(chunks.fuse())
    });
    let response = next(request).await;
    // Whoever read the body knows only that it broke off.
    match tally.lock().ok().and_then(|mut tally| tally.refusal.take()) {
        Some(refusal) if response.status().is_client_error() => refusal.into_response(),
        _ => response,
    }
}

impl Paced {
    async fn next(&mut self) -> Result<Option<Bytes>, axum::Error> {
        let earned = self.patience + Duration::from_secs_f64(self.received as f64 / SLOWEST);
        let (wait, began) =
            (earned.saturating_sub(self.waited).min(self.patience), std::time::Instant::now());
        let chunk =
            tokio::time::timeout(wait, self.chunks.next()).await.map_err(|_| self.refuse(Error::TooSlow))?;
        self.waited += began.elapsed();
        let Some(chunk) = chunk.transpose()? else { return Ok(None) };
        // Several files are taken one at a time.
        let charged = |received: usize| received.clamp(FREE, MAX_FILE);
        let more = charged(self.received + chunk.len()) - charged(self.received);
        self.received += chunk.len();
        if more > 0 {
            let memory = MEMORY.try_acquire_many(more as u32);
            let memory = memory.map_err(|_| self.refuse(Error::busy("too many uploads at once")))?;
            if let Ok(mut tally) = self.tally.lock() {
                tally.memory.push(memory);
            }
        }
        Ok(Some(chunk))
    }

    fn refuse(&self, refusal: Error) -> axum::Error {
        let broken = axum::Error::new(refusal.to_string());
        if let Ok(mut tally) = self.tally.lock() {
            tally.refusal = Some(refusal);
        }
        broken
    }
}
