//! `muster serve` and `muster demo`.

use std::time::Duration;

use clap::Args;
use tokio::{net::TcpListener, sync::watch, task::JoinSet};

use super::{Failure, Outcome};
use crate::{app, config::Settings, demo, jobs::Lane, organizations, state::App, web::connections};

/// Several, so that one server that hangs does not hold up all other work.
const WORKERS: [Lane; 5] = [Lane::Quick, Lane::Quick, Lane::Slow, Lane::Slow, Lane::Slow];
/// How long requests and jobs get to finish after a signal.
const GRACE: Duration = Duration::from_secs(10);

pub async fn serve(mut settings: Settings) -> Outcome {
    let listeners = listen(&mut settings).await?;
    let app = app::open(&settings).await?;
    let greeting = match organizations::issue_setup_link(&app).await? {
        Some(link) => {
            format!("Nobody has an account yet. Open this one-time link to set Muster up:\n\n  {link}\n")
        }
        None => String::new(),
    };
    run(app, listeners, greeting).await
}

#[derive(Args)]
pub struct Demo {
    #[command(flatten)]
    size: demo::Size,

    /// Put the demo in this empty PostgreSQL database, where it stays
    #[arg(long, value_name = "URL")]
    into: Option<String>,
}

impl Demo {
    pub async fn run(self, settings: Settings) -> Outcome {
        let folder = tempfile::Builder::new().prefix("muster-demo-").tempdir();
        let folder = folder.map_err(|error| format!("cannot make a temporary folder: {error}"))?;
        // Whatever the environment says, the demo touches no real data and mails nobody.
        let mut settings =
            Settings { data_dir: folder.path().into(), database_url: self.into, smtp_url: None, ..settings };
        let listeners = listen(&mut settings).await?;
        let app = app::open(&settings).await?;
        let greeting = demo::fill(&app, &self.size).await?;
        run(app, listeners, greeting).await
    }
}

struct Listeners {
    console: TcpListener,
    metrics: Option<TcpListener>,
}

/// Binds first, so that a taken port stops us before anything is written.
async fn listen(settings: &mut Settings) -> Result<Listeners, Failure> {
    let console = bind("MUSTER_LISTEN", &settings.listen).await?;
    settings.listen = address_of(&console)?;
    let metrics = match settings.metrics_listen() {
        Some(address) => Some(bind("MUSTER_METRICS_LISTEN", address).await?),
        None => None,
    };
    // Many systems allow a process only 1,024 open files unless it asks.
    let _ = rlimit::increase_nofile_limit(2 * connections::MAX_CONNECTIONS as u64);
    Ok(Listeners { console, metrics })
}

async fn bind(setting: &str, address: &str) -> Result<TcpListener, String> {
    TcpListener::bind(address).await.map_err(|error| match error.kind() {
        std::io::ErrorKind::AddrInUse => format!("cannot listen on {address}: the port is already in use"),
        _ => format!("cannot listen on {address} ({setting}, such as 127.0.0.1:8080): {error}"),
    })
}

fn address_of(listener: &TcpListener) -> Result<String, String> {
    listener
        .local_addr()
        .map(|address| address.to_string())
        .map_err(|error| format!("cannot listen: {error}"))
}

async fn run(app: App, listeners: Listeners, mut greeting: String) -> Outcome {
    let signal = stop_signal().map_err(|error| format!("cannot listen for signals: {error}"))?;
    let (stop, stopping) = watch::channel(());
    let mut tasks = JoinSet::new();
    app::worker(&app).schedule().await?;
    for lane in WORKERS {
        tasks.spawn(app::worker(&app).work(lane, stopping.clone()));
    }
    tasks.spawn(connections::serve(
        listeners.console,
        app::router(&app),
        app.client_timeout,
        stopping.clone(),
    ));
    if let Some(listener) = listeners.metrics {
        greeting.insert_str(0, &format!("Metrics are at http://{}/metrics\n", address_of(&listener)?));
        tasks.spawn(connections::serve(listener, app::metrics_router(&app), app.client_timeout, stopping));
    }
    println!("Muster is serving at {}\n{greeting}", app.base_url);

    signal.await;
    tracing::info!("shutting down");
    drop(stop);
    let finished = tokio::time::timeout(GRACE, async {
        tasks.join_all().await;
        app.db.close().await;
    });
    if finished.await.is_err() {
        tracing::warn!("stopped with work unfinished; its transactions roll back");
    }
    Ok(())
}

/// Listens from the moment that it is called, not from when it is first awaited.
#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
