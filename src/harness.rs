//! The server without its socket, for the tests in `tests/app`.

use std::time::Duration;

use clap::Parser;

use crate::{app, config::Settings, jobs::Lane, organizations, state::App};

/// Runs no jobs until it is told to, and has a clock that can be moved.
pub struct Harness(App);

impl Harness {
    /// `program` is the `muster` binary, and `flags` are the settings, as on its command line.
    pub async fn start(program: &str, flags: &[&str]) -> Result<Self, String> {
        #[derive(Parser)]
        struct Flags {
            #[command(flatten)]
            settings: Settings,
        }
        let flags =
            Flags::try_parse_from(["muster"].iter().chain(flags)).map_err(|error| error.to_string())?;
        app::open(&Settings { program: Some(program.into()), ..flags.settings }).await.map(Self)
    }

    pub fn router(&self) -> axum::Router {
        app::router(&self.0)
    }

    /// Each route's method and path pattern.
    pub fn routes(&self) -> Vec<(&'static str, &'static str)> {
        app::routes(&self.0).listed
    }

    pub async fn setup_link(&self) -> Result<Option<String>, String> {
        organizations::issue_setup_link(&self.0).await.map_err(|error| error.detail())
    }

    /// In milliseconds since 1970. It runs on from there.
    pub fn set_clock(&self, to: i64) {
        self.0.clock.set(to.into());
    }

    pub fn advance_clock(&self, by: Duration) {
        self.0.clock.set(self.0.clock.now() + by);
    }

    pub async fn run_due_jobs(&self) -> Result<(), String> {
        let worker = app::worker(&self.0);
        worker.schedule().await.map_err(|error| error.detail())?;
        let ran = async |lane| worker.run_next(lane).await.map_err(|error| error.detail());
        while ran(Lane::Quick).await? || ran(Lane::Slow).await? {}
        Ok(())
    }
}
