//! What this process counts, for Prometheus.

use std::{fmt, time::Duration};

use axum::http::Method;
use prometheus_client::{
    encoding::{EncodeLabelSet, text::encode},
    metrics::{counter::Counter, family::Family, gauge::ConstGauge, histogram::Histogram},
    registry::Registry,
};

const BUCKETS: [f64; 8] = [0.001, 0.005, 0.025, 0.1, 0.25, 1.0, 5.0, 30.0];

pub struct Metrics {
    requests: Family<Request, Histogram, fn() -> Histogram>,
    jobs: Family<Attempt, Counter>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Request {
    method: &'static str,
    route: String,
    status: u16,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Attempt {
    kind: String,
    outcome: &'static str,
}

/// The job queue, which all processes share.
#[derive(sqlx::FromRow)]
pub struct Queue {
    due: i64,
    failing: i64,
    given_up: i64,
    longest_wait: i64,
}

impl Default for Metrics {
    fn default() -> Self {
        Self { requests: Family::new_with_constructor(|| Histogram::new(BUCKETS)), jobs: Family::default() }
    }
}

impl Metrics {
    /// `route` is a pattern. No label takes a client's own words, so their number has a bound.
    pub fn request(&self, method: &Method, route: &str, status: u16, took: Duration) {
        let method =
            ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD"].into_iter().find(|known| method == known);
        let labels = Request { method: method.unwrap_or("other"), route: route.into(), status };
        self.requests.get_or_create(&labels).observe(took.as_secs_f64());
    }

    pub fn job(&self, kind: &str, worked: bool) {
        self.jobs
            .get_or_create(&Attempt { kind: kind.into(), outcome: if worked { "done" } else { "failed" } })
            .inc();
    }

    /// `queue` is `None` if the database did not answer.
    pub fn encode(&self, queue: Option<Queue>) -> Result<String, fmt::Error> {
        let mut registry = Registry::with_prefix("muster");
        registry.register("request_duration_seconds", "Time to answer a request", self.requests.clone());
        registry.register("job_attempts", "Attempts at jobs by this process", self.jobs.clone());
        let mut gauge = |name, help, value: i64| registry.register(name, help, ConstGauge::new(value));
        gauge("database_up", "Whether the database answers", queue.is_some().into());
        if let Some(queue) = queue {
            gauge("jobs_due", "Jobs that wait for a worker", queue.due);
            gauge("jobs_failing", "Jobs that failed and will be tried again", queue.failing);
            gauge("jobs_given_up", "Jobs that wait for an operator", queue.given_up);
            gauge("job_wait_seconds", "How long the oldest due job has waited", queue.longest_wait);
        }
        let mut text = String::new();
        encode(&mut text, &registry).map(|()| text)
    }
}
