//! `muster contracts read`.

use std::{io::Write, path::PathBuf};

use clap::Subcommand;

use super::{Failure, Outcome, read_file};
use crate::{
    certificates::{self, Format, Reading},
    isolated::Isolated,
};

#[derive(Subcommand)]
pub enum ContractsCommand {
    /// Print what a certificate of insurance states, as JSON. It needs no database
    Read {
        /// A PDF, PNG, JPEG or TIFF file
        file: PathBuf,
    },
}

impl ContractsCommand {
    pub async fn run(self) -> Outcome {
        let Self::Read { file } = self;
        let bytes = read_file(&file)?;
        Format::of(&bytes).map_err(|why| Failure(format!("{} {why}", file.display())))?;
        let reading = Reading {
            places: Default::default(),
            turns: 0,
            ..certificates::read(&Isolated::new(None), &bytes).await?
        };
        let json = serde_json::to_string_pretty(&reading).map_err(|error| error.to_string())?;
        // Whoever closed the pipe has what they wanted.
        let _ = writeln!(std::io::stdout(), "{json}");
        Ok(())
    }
}
