//! The command line.

mod contracts;
mod import;
mod isolated;
mod legacy;
mod operations;
mod serve;
mod users;

use std::{
    io::{IsTerminal, Read},
    path::{Path, PathBuf},
    process::ExitCode,
};

use clap::{Parser, Subcommand, error::ErrorKind};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, fmt, prelude::*};

use crate::{
    config::{LogFormat, LogLevel, Settings},
    error::Error,
    state::App,
    web::MAX_FILE,
};

/// Who is in which team, what they may do and what they may spend.
///
/// With no command, Muster serves its console. Each setting is a flag or a MUSTER_* variable.
#[derive(Parser)]
#[command(name = "muster", version)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,

    #[command(flatten)]
    settings: Settings,
}

#[derive(Subcommand)]
enum Command {
    /// Serve the console (the default)
    Serve,
    /// Serve a sample company from a throw-away database
    Demo(serve::Demo),
    /// Create the first organisation and its operator, without a browser
    Setup(users::Setup),
    /// Manage accounts
    #[command(subcommand)]
    User(users::UserCommand),
    /// Manage API tokens
    #[command(subcommand)]
    Token(users::TokenCommand),
    /// Bring in data from a file
    #[command(subcommand)]
    Import(import::ImportCommand),
    /// Work with certificates of insurance
    #[command(subcommand)]
    Contracts(contracts::ContractsCommand),
    /// Write all data to a file, which is safe while serving
    Backup { file: PathBuf },
    /// Fill an empty database, of either kind, from a backup
    Restore { file: PathBuf },
    /// Check that the data is as it should be
    Verify,
}

/// Why a command stopped, in one line.
struct Failure(String);

impl From<String> for Failure {
    fn from(line: String) -> Self {
        Self(line)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error.detail())
    }
}

type Outcome = Result<(), Failure>;

/// Runs the `muster` program with this process's arguments and environment.
pub fn run() -> ExitCode {
    if std::env::args_os().nth(1).is_some_and(|first| first == crate::isolated::ARGUMENT) {
        return isolated::run(&std::env::args().skip(2).collect::<Vec<_>>())
            .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS);
    }
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) if matches!(error.kind(), ErrorKind::InvalidValue | ErrorKind::ValueValidation) => {
            let text = error.to_string();
            let words = text.split("\n\n").next().unwrap_or("").split_whitespace();
            eprintln!("{}", words.collect::<Vec<_>>().join(" "));
            return ExitCode::from(2);
        }
        Err(error) => error.exit(),
    };
    start_logging(&cli.settings);
    let runtime = tokio::runtime::Runtime::new().map_err(|error| Failure(format!("cannot start: {error}")));
    match runtime.and_then(|runtime| runtime.block_on(dispatch(cli))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure(line)) => {
            eprintln!("error: {line}");
            ExitCode::FAILURE
        }
    }
}

async fn dispatch(Cli { command, settings }: Cli) -> Outcome {
    match command.unwrap_or(Command::Serve) {
        Command::Serve => serve::serve(settings).await,
        Command::Contracts(command) => command.run().await,
        Command::Backup { file } => operations::backup(&settings, &file).await,
        Command::Restore { file } => operations::restore(&settings, &file).await,
        Command::Verify => operations::verify(&settings).await,
        Command::Demo(demo) => demo.run(settings).await,
        Command::Setup(setup) => with_app(&settings, async |app| setup.run(app).await).await,
        Command::Import(command) => with_app(&settings, async |app| command.run(app).await).await,
        Command::Token(command) => with_app(&settings, async |app| command.run(app).await).await,
        Command::User(command) => with_app(&settings, async |app| command.run(app).await).await,
    }
}

async fn with_app(settings: &Settings, command: impl AsyncFnOnce(&App) -> Outcome) -> Outcome {
    let app = crate::app::open(settings).await?;
    let outcome = command(&app).await;
    app.db.close().await;
    outcome
}

/// Every file that a command takes has the limit of an upload.
fn read_file(path: &Path) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    let reading =
        std::fs::File::open(path).and_then(|file| file.take(MAX_FILE as u64 + 1).read_to_end(&mut bytes));
    if reading.map_err(|error| format!("cannot read {}: {error}", path.display()))? > MAX_FILE {
        return Err(Failure(format!("{} is over the limit of 20 MB", path.display())));
    }
    Ok(bytes)
}

fn start_logging(settings: &Settings) {
    let level = match settings.log {
        LogLevel::Error => LevelFilter::ERROR,
        LogLevel::Warn => LevelFilter::WARN,
        LogLevel::Info => LevelFilter::INFO,
        LogLevel::Debug => LevelFilter::DEBUG,
    };
    // Libraries stay quiet: their failures reach our own log, and their detail may hold secrets.
    let targets = Targets::new().with_target("muster", level);
    let lines = fmt::layer().with_writer(std::io::stderr).with_target(false);
    let log = tracing_subscriber::registry().with(targets);
    match settings.log_format {
        LogFormat::Text => log.with(lines.with_ansi(std::io::stderr().is_terminal())).init(),
        LogFormat::Json => log.with(lines.json().flatten_event(true)).init(),
    }
}
