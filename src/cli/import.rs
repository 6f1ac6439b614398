//! `muster import`.

use std::{collections::BTreeMap, io::Write, path::PathBuf};

use clap::{Args, Subcommand};
use encoding_rs::Encoding;

use super::{Failure, Outcome, read_file, users::acting_as};
use crate::{
    access::{Permitted, Superuser, TeamKey},
    error::Found,
    imports::{self, Draft, Planner, Target, columns, table},
    state::App,
    tasks::{self, CHUNK, Line},
    text,
};

#[derive(Subcommand)]
pub enum ImportCommand {
    /// Import people from a CSV, TSV or xlsx file, printing a line for each row
    People(People),
    /// Turn a JSON file of old-style groups into limits, all or nothing; it is safe to repeat
    LegacyGroups(super::legacy::LegacyGroups),
}

#[derive(Args)]
pub struct People {
    file: PathBuf,

    /// Whose rights to use, and whom the audit log names
    #[arg(long = "as", value_name = "EMAIL")]
    actor: String,

    /// Print what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,

    /// Add and invite them to this team, instead of changing the directory
    #[arg(long, value_name = "SLUG")]
    team: Option<String>,

    /// Their role in that team, where the file names none [default: MEMBER]
    #[arg(long, requires = "team")]
    role: Option<String>,

    /// Say what a column holds, as in "Work address=email"; "Notes=" ignores one
    #[arg(long, value_name = "HEADING=FIELD")]
    column: Vec<String>,

    /// The file's encoding, such as windows-1251 [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

impl ImportCommand {
    pub async fn run(self, app: &App) -> Outcome {
        let people = match self {
            Self::People(people) => people,
            Self::LegacyGroups(groups) => return groups.run(app).await,
        };
        let target = people.target(app).await?;
        let (draft, mut rows) = people.read(&target)?;
        let (mut counts, mut out) = (BTreeMap::<_, usize>::new(), std::io::BufWriter::new(std::io::stdout()));
        let mut print = |lines: Vec<Line>| {
            for Line { number, outcome, who, detail, .. } in lines {
                *counts.entry(outcome).or_default() += 1;
                // A closed pipe is no reason to stop an import.
                let _ = writeln!(
                    out,
                    "line {}\t{outcome}\t{who}\t{}",
                    number.unwrap_or(0),
                    detail.replace(char::is_control, " ")
                );
            }
        };
        let mut stopped = None;
        if people.dry_run {
            let mut conn = app.read().await?;
            let mut planner = Planner::new(&mut conn, &target, &draft).await?;
            columns::mark_repeats(&mut rows, &draft.mapping);
            for chunk in rows.chunks(CHUNK) {
                print(planner.plan(&mut conn, chunk).await?);
            }
        } else {
            let id = imports::upload(&target, &draft, rows).await?;
            let task = tasks::finish(target.caller(), id, &imports::start(&target, id).await?).await?;
            tasks::lines(&mut app.read().await?, &task, &mut print).await?;
            stopped = task.error;
        }
        drop(out);
        let counts =
            counts.iter().map(|(outcome, count)| format!("{count} {outcome}")).collect::<Vec<_>>().join(", ");
        eprintln!(
            "Read as {}: {counts}.{}",
            draft.format,
            if people.dry_run { " Nothing was changed." } else { "" }
        );
        stopped.map_or(Ok(()), |reason| Err(Failure(format!("it stopped after those rows: {reason}"))))
    }
}

impl People {
    async fn target(&self, app: &App) -> Result<Target, Failure> {
        let caller = acting_as(app, &self.actor).await?;
        let organization = caller.organization()?.clone();
        let Some(slug) = &self.team else {
            return Ok(Target::Organization(Superuser::check(&caller, organization)?));
        };
        let team = Permitted::enter(&mut app.read().await?, &caller, TeamKey::Slug(slug)).await.found()?;
        let team = team.ok_or_else(|| Failure(format!("{} is in no team “{slug}”", self.actor)))?;
        Ok(Target::Team(team.require()?))
    }

    fn read(&self, target: &Target) -> Result<(Draft, Vec<table::Row>), Failure> {
        let encoding = text::optional(self.encoding.as_deref().unwrap_or(""), |name| {
            Encoding::for_label_no_replacement(name.as_bytes())
                .ok_or(format!("there is no encoding “{name}”"))
        })?;
        let bytes = read_file(&self.file)?;
        let table = table::read(&bytes, encoding)?;

        let mut draft =
            Draft::of(target, &self.file.file_name().unwrap_or_default().to_string_lossy(), &table);
        draft.role = self.role.clone().unwrap_or(draft.role);
        for correction in &self.column {
            let (heading, field) = correction
                .rsplit_once('=')
                .ok_or(format!("--column takes HEADING=FIELD, not “{correction}”"))?;
            let column = draft.headers.iter().position(|known| text::fold(known) == text::fold(heading));
            let (column, field) = (
                column.ok_or(format!("the file has no column “{heading}”"))?,
                text::optional(field, str::parse)?,
            );
            draft.mapping.iter_mut().filter(|other| **other == field).for_each(|other| *other = None);
            draft.mapping[column] = field;
        }
        draft.check(target).map_err(|error| format!("{error} Name one with --column HEADING=email."))?;
        Ok((draft, table.rows))
    }
}
