//! A team's limits page, the limit editor, and who holds a limit.

use askama::Template;

use super::{
    Limit, Period, Service,
    holders::{self, Candidate, Holding, Move, Reassignment},
};
use crate::{
    access::{Permitted, TeamAccess, need},
    db::Page,
    error::Result,
    ids::LimitId,
    limits,
    members::Seats,
    teams, text,
    web::{Form, Listing, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "limits/index.html")]
struct IndexPage<'a> {
    team: &'a TeamAccess,
    listing: &'a Listing,
    /// The seat limit's.
    form: &'a Form,
    seats: Seats,
    limits: Page<Limit>,
}

pub async fn index(team: Permitted<need::ViewLimits>, listing: Listing) -> Result<Reply> {
    let version = teams::details(&team).await?.version;
    draw_index(
        &team,
        &listing,
        &Form::default().with_optional("seat_limit", team.seat_limit).with("version", version),
    )
    .await
}

async fn draw_index(team: &Permitted<need::ViewLimits>, listing: &Listing, form: &Form) -> Result<Reply> {
    let seats = Seats::of(&mut team.read().await?, team).await?;
    let limits = limits::list(team, listing.get("q"), listing.window).await?;
    Reply::form(form, &IndexPage { team, listing, form, seats, limits })
}

pub async fn set_seat_limit(team: Permitted<need::Superuser>, mut form: Form) -> Result<Reply> {
    match form.submit(|input| teams::set_seat_limit(&team, input)).await? {
        Some(()) => Ok(Reply::to(paths::limits(&team.slug)).toast("The seat limit is saved.")),
        None => draw_index(&team.require()?, &Listing::at(paths::limits(&team.slug)), &form).await,
    }
}

#[derive(Template)]
#[template(path = "limits/form.html")]
struct FormPage<'a> {
    team: &'a TeamAccess,
    form: &'a Form,
    services: Vec<Service>,
    /// `None` for a new one.
    id: Option<LimitId>,
}

async fn draw_form(team: &TeamAccess, form: &Form, id: Option<LimitId>) -> Result<Reply> {
    Reply::form(form, &FormPage { team, form, services: limits::services(team).await?, id })
}

pub async fn new(team: Permitted<need::CreateLimits>) -> Result<Reply> {
    let form = Form::default()
        .with("service", "taxi")
        .with("cost_period", Period::Month)
        .with("count_period", Period::Day);
    draw_form(&team, &form, None).await
}

pub async fn create(team: Permitted<need::CreateLimits>, mut form: Form) -> Result<Reply> {
    match form.submit(|input| limits::create(&team, input)).await? {
        Some(id) => {
            Ok(Reply::to(paths::limit(&team.slug, id)).toast("The limit is ready. Now choose who holds it."))
        }
        None => draw_form(&team, &form, None).await,
    }
}

pub async fn edit(team: Permitted<need::EditLimits>, Param(id): Param<LimitId>) -> Result<Reply> {
    let Limit { terms, version, .. } = limits::find(&team, id).await?;
    let form = Form::default()
        .with("name", &terms.name)
        .with("service", &terms.service_code)
        .with_all(
            "categories",
            terms.categories.split_whitespace().map(|code| format!("{}:{code}", terms.service_code)),
        )
        .with_optional("cost_cap", terms.cost_cap.map(|cap| team.organization.currency.plain(cap)))
        .with("cost_period", terms.cost_period)
        .with_optional("count_cap", terms.count_cap)
        .with("count_period", terms.count_period)
        .with("version", version);
    draw_form(&team, &form, Some(id)).await
}

pub async fn update(
    team: Permitted<need::EditLimits>,
    Param(id): Param<LimitId>,
    mut form: Form,
) -> Result<Reply> {
    match form.submit(|input| limits::update(&team, id, input)).await? {
        Some(()) => Ok(Reply::to(paths::limit(&team.slug, id)).toast("The limit is saved.")),
        None => draw_form(&team, &form, Some(id)).await,
    }
}

#[derive(Template)]
#[template(path = "limits/show.html")]
struct ShowPage<'a> {
    team: &'a TeamAccess,
    listing: &'a Listing,
    limit: Limit,
    alternatives: Vec<(LimitId, String)>,
    members: Page<Candidate>,
}

pub async fn show(
    team: Permitted<need::ViewLimits>,
    Param(id): Param<LimitId>,
    listing: Listing,
) -> Result<Reply> {
    let limit = limits::find(&team, id).await?;
    let alternatives = limits::alternatives(&team, &limit).await?;
    let members = holders::list(&team, id, &listing.filter()?, listing.window).await?;
    Reply::page(&ShowPage { team: &team, listing: &listing, limit, alternatives, members })
}

pub async fn reassign(
    team: Permitted<need::AssignLimits>,
    Param(id): Param<LimitId>,
    form: Form,
) -> Result<Reply> {
    let input: Reassignment = form.parse()?;
    let done = input.action.map_or("", Move::label);
    let people = holders::reassign(&team, id, input).await?;
    Ok(Reply::to(paths::limit(&team.slug, id)).toast(match people.as_slice() {
        [] => "Nothing needed changing.".into(),
        people => format!("The limit is {done} {}.", text::list(people.iter().map(|person| &person.name))),
    }))
}

pub async fn confirm_delete(team: Permitted<need::DeleteLimits>, Param(id): Param<LimitId>) -> Result<Reply> {
    ask_to_delete(&team, id, &Form::default()).await
}

pub async fn delete(
    team: Permitted<need::DeleteLimits>,
    Param(id): Param<LimitId>,
    mut form: Form,
) -> Result<Reply> {
    match form.submit(|input| limits::delete(&team, id, input)).await? {
        Some(name) => Ok(Reply::to(paths::limits(&team.slug)).toast(format!("The limit {name} is deleted."))),
        None => ask_to_delete(&team, id, &form).await,
    }
}

async fn ask_to_delete(team: &TeamAccess, id: LimitId, form: &Form) -> Result<Reply> {
    let limit = limits::find(team, id).await?;
    let others =
        limits::alternatives(team, &limit).await?.into_iter().filter(|_| team.can(need::AssignLimits));
    let options = others
        .map(|(id, name)| (id.to_string(), name))
        .chain([("none".into(), "Nothing: unassign all".into())]);
    ui::Confirm {
        form,
        title: format!("Delete the limit {}?", limit.terms.name),
        consequence: match limit.holders {
            0 => "Nobody holds it. This cannot be undone.".into(),
            holders => format!("It is held by {}. This cannot be undone.", text::count(holders, "person")),
        },
        replacements: (limit.holders > 0).then(|| ("They get instead", options.collect())),
        button: "Delete limit",
        action: paths::delete_limit(&team.slug, id),
        cancel: paths::limit(&team.slug, id),
    }
    .reply()
}
