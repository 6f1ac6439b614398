//! The limit editor, which reads the limit back and replays it as it is typed.
//!
//! Its lists are numbered fields: `days_0`, `from_0` and `to_0` are the first weekly window. A row
//! that is left blank is ignored, and one blank row is always drawn.

use askama::{Template, filters::HtmlSafe};

use super::pictures::Portrait;
use crate::{
    access::need,
    clock::Zone,
    db::Conn,
    departments::Tree,
    error::{Error, Result},
    ids::{DepartmentId, LimitId, ZoneId},
    limits::{
        self, Keeper, Keeps, Limit, LimitInput, MAX_ENTRIES, Mode, Owner, Route, Terms,
        services::{self, Service},
        times::{Period, TimeRestriction, Weekday},
        zones,
    },
    spending::replay::{Replay, replay},
    text,
    web::{Form, Param, Query, Reply, paths, ui},
};

const WINDOW: &str = "from to days";
const RANGE: &str = "first last";
const ROUTE: &str = "source destination";

/// The numbers of the rows that have anything in any of those fields.
fn filled(form: &Form, fields: &str) -> Vec<usize> {
    (0..=MAX_ENTRIES)
        .filter(|row| fields.split(' ').any(|field| !form.value(&format!("{field}_{row}")).is_empty()))
        .collect()
}

fn read(keeper: &Keeper, form: &Form) -> Result<(Owner, LimitInput)> {
    let value = |field: &str, row: usize| form.value(&format!("{field}_{row}")).to_owned();
    let windows = filled(form, WINDOW).into_iter().map(|row| TimeRestriction::Weekly {
        days: form.all(&format!("days_{row}")).filter_map(|day| day.parse().ok()).collect(),
        start_time: value("from", row),
        end_time: value("to", row),
    });
    let ranges = filled(form, RANGE)
        .into_iter()
        .map(|row| TimeRestriction::Range { start_date: value("first", row), end_date: value("last", row) });
    let zone = |field: &str, row| {
        text::optional(&value(field, row), |id| id.parse().map_err(|_| limits::NO_SUCH_ZONE.into()))
    };
    let routes = filled(form, ROUTE)
        .into_iter()
        .map(|row| Ok(Route { source: zone("source", row)?, destination: zone("destination", row)? }));
    let routes = routes.collect::<Result<_, String>>().map_err(|why| Error::field("routes", why))?;
    let input = LimitInput { times: windows.chain(ranges).collect(), routes, ..form.parse()? };
    Ok((Owner { team_id: keeper.team_id(), department_id: form.value("department").parse().ok() }, input))
}

fn write(owner: Owner, mut input: LimitInput) -> Form {
    let mut form = Form::default()
        .with("name", input.name)
        .with_optional("department", owner.department_id)
        .with_all("categories", input.categories.iter().map(|code| format!("{}:{code}", input.service)))
        .with("service", input.service)
        .with("cost_cap", input.cost_cap)
        .with_optional("cost_period", input.cost_period)
        .with("count_cap", input.count_cap)
        .with_optional("count_period", input.count_period)
        .with_optional("mode", input.mode)
        .with("pooled", input.pooled)
        .with("time_zone", input.time_zone)
        .with_optional("week_start", input.week_start)
        .with_optional("version", input.version);
    let short = |time: &str| time.strip_suffix(":00").unwrap_or(time).to_owned();
    for (row, time) in input.times.into_iter().enumerate() {
        let name = |field: &str| format!("{field}_{row}");
        form = match time {
            TimeRestriction::Weekly { days, start_time, end_time } => form
                .with_all(&name("days"), days)
                .with(&name("from"), short(&start_time))
                .with(&name("to"), short(&end_time)),
            TimeRestriction::Range { start_date, end_date } => {
                form.with(&name("first"), short(&start_date)).with(&name("last"), short(&end_date))
            }
        };
    }
    // A route from anywhere to anywhere would be a blank row. It means what having no routes means.
    if input.routes.iter().any(|route| route.zones().next().is_none()) {
        input.routes.clear();
    }
    for (row, route) in input.routes.into_iter().enumerate() {
        form = form
            .with_optional(&format!("source_{row}"), route.source)
            .with_optional(&format!("destination_{row}"), route.destination);
    }
    form
}

#[derive(Default, Template)]
#[template(path = "limits/preview.html")]
struct Preview {
    portrait: Option<Portrait>,
    /// What is wrong with it so far.
    problems: Vec<String>,
    replay: Option<Replay>,
}

impl HtmlSafe for Preview {}

impl Preview {
    async fn of(conn: &mut Conn, keeper: &Keeper, form: &Form, saved: Option<&Limit>) -> Result<Self> {
        let checked = match read(keeper, form) {
            Ok((_, input)) => {
                Terms::check(conn, &keeper.organization, &LimitInput { name: "Unnamed".into(), ..input })
                    .await
            }
            Err(error) => Err(error),
        };
        let (terms, zones) = match checked {
            Err(Error::Invalid(problems)) => {
                return Ok(Self {
                    problems: problems.iter().map(|(_, message)| message.into()).collect(),
                    ..Self::default()
                });
            }
            checked => checked?,
        };
        let replay = match saved {
            Some(limit) if terms != (Terms { name: terms.name.clone(), ..limit.terms.clone() }) => {
                Some(replay(conn, &keeper.organization, limit, &terms, &zones).await?)
            }
            _ => None,
        };
        Ok(Self {
            portrait: Some(Portrait::of(&terms, &keeper.organization, &zones)),
            problems: Vec::new(),
            replay,
        })
    }
}

#[derive(Template)]
#[template(path = "limits/form.html")]
struct FormPage<'a> {
    keeper: &'a Keeper,
    form: &'a Form,
    services: Vec<Service>,
    departments: Vec<(DepartmentId, String)>,
    zones: Vec<(ZoneId, String)>,
    preview: Preview,
    /// `None` for a new one.
    id: Option<LimitId>,
    /// The replay, if saving was put off to show it.
    warning: Option<String>,
}

impl FormPage<'_> {
    fn rows(&self, fields: &str) -> Vec<usize> {
        let mut rows = filled(self.form, fields);
        let blank = (0..=MAX_ENTRIES).find(|row| !rows.contains(row));
        rows.extend(blank);
        rows
    }

    fn url(&self) -> String {
        self.id.map_or_else(|| paths::new_limit(self.keeper), |id| paths::edit_limit(self.keeper, id))
    }

    fn preview_url(&self) -> String {
        self.id
            .map_or_else(|| paths::preview_new_limit(self.keeper), |id| paths::preview_limit(self.keeper, id))
    }
}

async fn page<'a>(keeper: &'a Keeper, form: &'a Form, id: Option<LimitId>) -> Result<FormPage<'a>> {
    let (mut conn, organization) = (keeper.read().await?, keeper.organization.id);
    let saved = match id {
        Some(id) => Some(limits::find::<need::EditLimits>(&mut conn, keeper, id).await?),
        None => None,
    };
    let mut departments = Vec::new();
    if keeper.team.is_none() && saved.as_ref().is_none_or(|limit| limit.team.is_none()) {
        let (tree, own) = (
            Tree::load(&mut conn, organization).await?,
            saved.as_ref().and_then(|limit| limit.owner.department_id),
        );
        departments = tree.choices();
        departments.retain(|(id, _)| keeper.manages(Some(*id)));
        let archived = own.filter(|own| departments.iter().all(|(id, _)| id != own));
        departments.extend(archived.map(|id| (id, tree.path(&own))));
    }
    let preview = Preview::of(&mut conn, keeper, form, saved.as_ref()).await?;
    let (services, zones) =
        (services::list(&mut conn, organization).await?, zones::choices(&mut conn, organization).await?);
    Ok(FormPage { keeper, form, services, departments, zones, preview, id, warning: None })
}

pub async fn new(keeper: Keeps<need::CreateLimits>) -> Result<Reply> {
    let input = LimitInput {
        service: "taxi".into(),
        cost_period: Some(Period::Month),
        count_period: Some(Period::Day),
        ..LimitInput::default()
    };
    Reply::page(&page(&keeper, &write(limits::usual_owner(&keeper).await?, input), None).await?)
}

pub async fn create(keeper: Keeps<need::CreateLimits>, mut form: Form) -> Result<Reply> {
    if form.value("step") != "redraw" {
        let created = match read(&keeper, &form) {
            Ok((owner, input)) => limits::create(&keeper, owner, input).await,
            Err(error) => Err(error),
        };
        if let Some(id) = form.catch(created)? {
            return Ok(
                Reply::to(paths::limit(&*keeper, id)).toast("The limit is ready. Now choose who holds it.")
            );
        }
    }
    Reply::form(&form, &page(&keeper, &form, None).await?)
}

pub async fn edit(keeper: Keeps<need::EditLimits>, Param(id): Param<LimitId>) -> Result<Reply> {
    let limit = limits::find::<need::EditLimits>(&mut keeper.read().await?, &keeper, id).await?;
    let input =
        LimitInput { version: Some(limit.version), ..limit.terms.typed(keeper.organization.currency) };
    Reply::page(&page(&keeper, &write(limit.owner, input), Some(id)).await?)
}

pub async fn update(
    keeper: Keeps<need::EditLimits>,
    Param(id): Param<LimitId>,
    mut form: Form,
) -> Result<Reply> {
    let drawn = page(&keeper, &form, Some(id)).await?;
    let warning = drawn.preview.replay.as_ref().filter(|replay| replay.declined > 0).map(Replay::in_words);
    match form.value("step") {
        "redraw" => return Reply::page(&drawn),
        "" if warning.is_some() => return Reply::page(&FormPage { warning, ..drawn }),
        _ => {}
    }
    let updated = match read(&keeper, &form) {
        Ok((owner, input)) => {
            limits::update(&keeper, id, |saved, _| (Owner { team_id: saved.team_id, ..owner }, input)).await
        }
        Err(error) => Err(error),
    };
    match form.catch(updated)? {
        Some(()) => Ok(Reply::to(paths::limit(&*keeper, id)).toast("The limit is saved.")),
        None => Reply::form(&form, &page(&keeper, &form, Some(id)).await?),
    }
}

pub async fn preview_new(keeper: Keeps<need::CreateLimits>, Query(form): Query) -> Result<Reply> {
    Reply::partial(&Preview::of(&mut keeper.read().await?, &keeper, &form, None).await?)
}

pub async fn preview(
    keeper: Keeps<need::EditLimits>,
    Param(id): Param<LimitId>,
    Query(form): Query,
) -> Result<Reply> {
    let mut conn = keeper.read().await?;
    let saved = limits::find::<need::EditLimits>(&mut conn, &keeper, id).await?;
    Reply::partial(&Preview::of(&mut conn, &keeper, &form, Some(&saved)).await?)
}
