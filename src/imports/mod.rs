//! Importing people from a file, into the organisation or into one team.

pub mod columns;
mod into_organization;
mod into_team;
pub mod pages;
pub mod table;

use serde::{Deserialize, Serialize};

use self::{
    columns::{Field, Mapping, Record},
    table::{Row, Table},
};
use crate::{
    access::{self, Caller, Permitted, Role, Superuser, TeamKey, need},
    audit::{Area, Change, Event},
    db::Conn,
    error::{Error, Result},
    ids::{OrganizationId, TaskId, TeamId},
    tasks::{self, Bulk, CHUNK, Line, Outcome, TaskState},
    text,
};

#[derive(Clone)]
pub enum Target {
    Organization(Superuser),
    Team(Permitted<need::ManageMembers>),
}

impl Target {
    pub fn caller(&self) -> &Caller {
        match self {
            Self::Organization(organization) => &organization.caller,
            Self::Team(team) => &team.caller,
        }
    }

    fn ids(&self) -> (OrganizationId, Option<TeamId>) {
        match self {
            Self::Organization(organization) => (organization.id, None),
            Self::Team(team) => (team.organization_id, Some(team.id)),
        }
    }

    /// Whether it reads such a column at all.
    pub fn uses(&self, field: &Field) -> bool {
        match field {
            Field::Email | Field::State | Field::Blocked | Field::Enabled => true,
            Field::Role | Field::Until => matches!(self, Self::Team(_)),
            _ => matches!(self, Self::Organization(_)),
        }
    }

    async fn begin(&self) -> Result<(Change, Self)> {
        match self {
            Self::Organization(organization) => {
                organization.begin().await.map(|(change, proof)| (change, Self::Organization(proof)))
            }
            Self::Team(team) => team.begin().await.map(|(change, proof)| (change, Self::Team(proof))),
        }
    }
}

/// An uploaded file but for its rows, and how it is to be read.
#[derive(Clone, Serialize, Deserialize)]
pub struct Draft {
    pub file_name: String,
    pub format: String,
    pub headers: Vec<String>,
    /// A value from each column.
    pub samples: Vec<String>,
    pub rows: i64,
    pub mapping: Mapping,
    /// For a team: the role of those whose row names none.
    pub role: String,
}

impl Draft {
    pub fn of(target: &Target, file_name: &str, table: &Table) -> Self {
        let sample = |column| {
            table
                .rows
                .iter()
                .take(200)
                .filter_map(|row| row.cells.get(column))
                .find(|cell: &&String| !cell.is_empty())
        };
        let mapping = columns::guess(&table.headers, &table.rows)
            .into_iter()
            .map(|field| field.filter(|field| target.uses(field)));
        Self {
            file_name: text::shorten(file_name, 100).replace(char::is_control, " "),
            format: table.format.clone(),
            headers: table.headers.clone(),
            samples: (0..table.headers.len())
                .map(|column| sample(column).cloned().unwrap_or_default())
                .collect(),
            rows: table.rows.len() as i64,
            mapping: mapping.collect(),
            role: if matches!(target, Target::Team(team) if team.is_site()) { "" } else { Role::MEMBER }
                .into(),
        }
    }

    pub fn check(&self, target: &Target) -> Result<()> {
        let refuse = |message: String| Err(Error::field("columns", message));
        let mut fields = self.mapping.iter().flatten();
        if let Some(field) = fields.find(|field| {
            !target.uses(field) || self.mapping.iter().filter(|other| **other == Some(**field)).count() > 1
        }) {
            return refuse(format!("“{}” is chosen twice, or does not apply here.", field.label()));
        }
        if !columns::identifies(&self.mapping) {
            return refuse(format!(
                "No column is known to hold the e-mail address. The file has {}.",
                text::list(&self.headers)
            ));
        }
        Ok(())
    }
}

/// What is to be done for one row.
struct Step<A> {
    outcome: Outcome,
    detail: String,
    action: Option<A>,
}

impl<A> Step<A> {
    fn doing(outcome: Outcome, detail: String, action: A) -> Self {
        Self { outcome, detail, action: Some(action) }
    }

    fn nothing(outcome: Outcome, detail: &str) -> Self {
        Self { outcome, detail: detail.into(), action: None }
    }

    fn refused(why: &Error) -> Self {
        match why {
            Error::Invalid(problems) => {
                let named = |(field, message): (&str, &str)| {
                    format!("{}: {message}", text::capitalize(&field.replace('_', " ")))
                };
                Self::nothing(Outcome::Refused, &problems.iter().map(named).collect::<Vec<_>>().join(" "))
            }
            why => Self::nothing(Outcome::Refused, &why.to_string()),
        }
    }
}

/// Plans chunk after chunk, remembering the seats that earlier ones would take.
pub struct Planner<'a> {
    mapping: &'a Mapping,
    kind: Kind<'a>,
}

enum Kind<'a> {
    Organization(&'a Superuser, into_organization::Planner, Vec<into_organization::Action>),
    Team(&'a access::TeamAccess, into_team::Planner, Vec<into_team::Action>),
}

impl<'a> Planner<'a> {
    pub async fn new(conn: &mut Conn, target: &'a Target, draft: &'a Draft) -> Result<Self> {
        draft.check(target)?;
        let kind = match target {
            Target::Organization(proof) => {
                Kind::Organization(proof, into_organization::Planner::new(conn, proof).await?, Vec::new())
            }
            Target::Team(proof) => {
                Kind::Team(proof, into_team::Planner::new(conn, proof, &draft.role).await?, Vec::new())
            }
        };
        Ok(Self { mapping: &draft.mapping, kind })
    }

    /// A line for each row. It only reads.
    pub async fn plan(&mut self, conn: &mut Conn, rows: &[Row]) -> Result<Vec<Line>> {
        let (mut lines, mut records, mut undecided) = (Vec::new(), Vec::new(), Vec::new());
        for row in rows {
            let record = Record::read(row, self.mapping);
            let who = record.as_ref().map_or("", Record::who).to_owned();
            let (outcome, detail) = match (record, row.repeats) {
                (Err(reason), _) => (Outcome::Refused, reason),
                (Ok(record), _) if record.is_bot => (Outcome::Skipped, "A bot".into()),
                (_, Some(first)) => (Outcome::Refused, format!("The same person is on line {first}.")),
                (Ok(record), None) => {
                    records.push(record);
                    undecided.push(lines.len());
                    (Outcome::Unchanged, String::new())
                }
            };
            lines.push(Line { number: Some(row.line), user: None, who, outcome, detail });
        }
        fn note<A>(steps: Vec<Step<A>>, places: &[usize], lines: &mut [Line]) -> Vec<A> {
            let note = |(step, place): (Step<A>, &usize)| {
                (lines[*place].outcome, lines[*place].detail) = (step.outcome, step.detail);
                step.action
            };
            steps.into_iter().zip(places).filter_map(note).collect()
        }
        match &mut self.kind {
            Kind::Organization(proof, planner, actions) => {
                *actions = note(planner.plan(conn, proof, records).await?, &undecided, &mut lines)
            }
            Kind::Team(proof, planner, actions) => {
                *actions = note(planner.plan(conn, proof, records).await?, &undecided, &mut lines)
            }
        }
        Ok(lines)
    }

    /// Does what the last chunk's plan says.
    async fn apply(self, change: &mut Change) -> Result<()> {
        match self.kind {
            Kind::Organization(proof, planner, actions) => planner.apply(change, proof, actions).await,
            Kind::Team(proof, planner, actions) => planner.apply(change, proof, actions).await,
        }
    }
}

/// Keeps a file for its preview. Nothing else changes.
pub async fn upload(target: &Target, draft: &Draft, rows: Vec<Row>) -> Result<TaskId> {
    let (mut change, fresh) = target.begin().await?;
    let id = tasks::create::<Import>(
        &mut change,
        fresh.caller(),
        target.ids().1,
        &format!("Import of {}", draft.file_name),
    )
    .await?;
    change.commit().await?;
    store(target, id, draft, rows).await?;
    Ok(id)
}

/// The draft is written last, so a file that is only half stored cannot be applied.
async fn store(target: &Target, id: TaskId, draft: &Draft, mut rows: Vec<Row>) -> Result<()> {
    columns::mark_repeats(&mut rows, &draft.mapping);
    for (position, chunk) in rows.chunks(CHUNK).enumerate().collect::<Vec<_>>() {
        let (mut change, _) = target.begin().await?;
        must_be_draft(&mut change, target, id).await?;
        tasks::put_input(&mut change, id, position as i64, &chunk).await?;
        let last = (position + 1) * CHUNK >= rows.len();
        tasks::set_draft(&mut change, id, &last.then_some(draft)).await?;
        change.commit().await?;
    }
    Ok(())
}

async fn must_be_draft(conn: &mut Conn, target: &Target, id: TaskId) -> Result<()> {
    let (organization, team) = target.ids();
    if tasks::find(conn, organization, team, id).await?.state != TaskState::Draft {
        return Err(Error::rule("already_started", "This import has already been started."));
    }
    Ok(())
}

pub async fn draft(conn: &mut Conn, target: &Target, id: TaskId) -> Result<Draft> {
    must_be_draft(conn, target, id).await?;
    tasks::draft::<Import, Option<Draft>>(conn, id).await?.ok_or(Error::NotFound)
}

/// Saves a corrected mapping.
pub async fn remap(target: &Target, id: TaskId, draft: &Draft) -> Result<()> {
    let (mut conn, mut rows) = (target.caller().app.read().await?, Vec::new());
    Planner::new(&mut conn, target, draft).await?;
    while let Some(chunk) = tasks::input::<Vec<Row>>(&mut conn, id, rows.len().div_ceil(CHUNK) as i64).await?
    {
        rows.extend(chunk);
    }
    drop(conn);
    store(target, id, draft, rows).await
}

/// Gives `each` what importing would do, a chunk at a time.
pub async fn preview(
    conn: &mut Conn,
    target: &Target,
    id: TaskId,
    draft: &Draft,
    mut each: impl FnMut(Vec<Line>),
) -> Result<()> {
    let mut planner = Planner::new(conn, target, draft).await?;
    for position in 0.. {
        let Some(rows) = tasks::input::<Vec<Row>>(conn, id, position).await? else { break };
        each(planner.plan(conn, &rows).await?);
    }
    Ok(())
}

pub async fn start(target: &Target, id: TaskId) -> Result<Import> {
    let (mut change, target) = target.begin().await?;
    let draft = draft(&mut change, &target, id).await?;
    Planner::new(&mut change, &target, &draft).await?;
    let (organization, team) = target.ids();
    let event = Event::new(
        if team.is_some() { Area::Member } else { Area::Person },
        "import_started",
        format!("began importing {}", draft.file_name),
    );
    change.record(Event { team_id: team, ..event.changed("Rows", "", text::grouped(draft.rows)) });
    let work = Import { organization, team, draft };
    tasks::start(&mut change, target.caller(), id, work.draft.rows, work.clone()).await?;
    change.commit().await?;
    Ok(work)
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Import {
    organization: OrganizationId,
    team: Option<TeamId>,
    draft: Draft,
}

impl Bulk for Import {
    const KIND: &str = "import";

    async fn step(&self, caller: &Caller, task: TaskId) -> Result<bool> {
        let mut conn = caller.app.read().await?;
        let target = match self.team {
            Some(team) => {
                Target::Team(Permitted::enter(&mut conn, caller, TeamKey::Id(team)).await?.require()?)
            }
            None => Target::Organization(Superuser::check(
                caller,
                access::queries::organization(&mut conn, self.organization).await?,
            )?),
        };
        drop(conn);
        let (mut change, target) = target.begin().await?;
        let Some(task) = tasks::current(&mut change, task).await? else {
            return Ok(false);
        };
        let rows: Vec<Row> = tasks::input(&mut change, task.id, task.chunks_done).await?.unwrap_or_default();
        let mut planner = Planner::new(&mut change, &target, &self.draft).await?;
        let lines = planner.plan(&mut change, &rows).await?;
        planner.apply(&mut change).await?;
        let left = task.total - task.done - rows.len() as i64;
        let more = tasks::advance(
            &mut change,
            &task,
            rows.len(),
            &lines,
            (left > 0 && !rows.is_empty()).then_some(0),
        )
        .await?;
        change.commit().await.map(|()| more)
    }
}
