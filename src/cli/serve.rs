//! `muster serve` and `muster demo`.

use std::{net::SocketAddr, time::Duration};

use axum::serve::ListenerExt;
use clap::Args;
use tokio::{net::TcpListener, sync::watch, task::JoinSet};

use super::{Failure, Outcome};
use crate::{app, config::Settings, demo, jobs::Lane, organizations, state::App};

/// Several, so that one server that hangs does not hold up all other work.
const WORKERS: [Lane; 5] = [Lane::Quick, Lane::Quick, Lane::Slow, Lane::Slow, Lane::Slow];
/// How long requests and jobs get to finish after a signal.
const GRACE: Duration = Duration::from_secs(10);

pub async fn serve(mut settings: Settings) -> Outcome {
    let listener = listen(&mut settings).await?;
    let app = app::open(&settings).await?;
    let greeting = match organizations::issue_setup_link(&app).await? {
        Some(link) => {
            format!("Nobody has an account yet. Open this one-time link to set Muster up:\n\n  {link}\n")
        }
        None => String::new(),
    };
    run(app, listener, greeting).await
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
        let listener = listen(&mut settings).await?;
        let app = app::open(&settings).await?;
        let greeting = demo::fill(&app, &self.size).await?;
        run(app, listener, greeting).await
    }
}

/// Binds first, so that a taken port stops us before anything is written.
async fn listen(settings: &mut Settings) -> Result<TcpListener, Failure> {
    let failed = |error: std::io::Error| match error.kind() {
        std::io::ErrorKind::AddrInUse => {
            format!("cannot listen on {}: the port is already in use", settings.listen)
        }
        _ => format!("cannot listen on {} (MUSTER_LISTEN, such as 127.0.0.1:8080): {error}", settings.listen),
    };
    let listener = TcpListener::bind(&settings.listen).await.map_err(failed)?;
    settings.listen = listener.local_addr().map_err(failed)?.to_string();
    Ok(listener)
}

async fn run(app: App, listener: TcpListener, greeting: String) -> Outcome {
    let signal = stop_signal().map_err(|error| format!("cannot listen for signals: {error}"))?;
    let (stop, mut stopping) = watch::channel(());
    let mut tasks = JoinSet::new();
    app::worker(&app).schedule().await?;
    for lane in WORKERS {
        tasks.spawn(app::worker(&app).work(lane, stopping.clone()));
    }
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    let service = app::router(&app).into_make_service_with_connect_info::<SocketAddr>();
    let server =
        axum::serve(listener, service).with_graceful_shutdown(async move { drop(stopping.changed().await) });
    tasks.spawn(async { drop(server.await) });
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
