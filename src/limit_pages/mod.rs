//! Lists of limits, and deleting one. These pages serve both a team and the organisation.

pub mod budgets;
pub mod catalog;
pub mod editor;
pub mod holders;
mod pictures;

use askama::Template;

use crate::{
    access::{Permitted, Superuser, need},
    db::Page,
    departments::Tree,
    error::Result,
    ids::{DepartmentId, LimitId},
    limits::{self, Heirs, Keeper, Keeps, Limit, Owner, budgets::Budget, services},
    members::Seats,
    spending::{self, pages::Gauge},
    teams, text,
    web::{Form, Listing, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "limits/index.html")]
struct IndexPage<'a> {
    keeper: &'a Keeper,
    listing: &'a Listing,
    limits: Page<Limit>,
    services: Vec<(String, String)>,
    departments: Vec<(DepartmentId, String)>,
    /// For the seat limit and the budget.
    form: &'a Form,
    seats: Option<Seats>,
    budget: Option<Gauge>,
    /// For superusers: who has lately raised their own allowance.
    raises: Vec<String>,
}

impl IndexPage<'_> {
    fn url(&self, limit: &Limit) -> String {
        let page = limit
            .team_slug
            .as_ref()
            .map_or_else(|| paths::limit(self.keeper, limit.id), |slug| paths::limit(slug, limit.id));
        if limit.holders > 0 && limit.team.is_none() {
            paths::with_query(page, "holding", "yes")
        } else {
            page
        }
    }
}

pub async fn index(keeper: Keeps<need::ViewLimits>, listing: Listing) -> Result<Reply> {
    draw_index(&keeper, &listing, Form::default()).await
}

/// A value that was typed into `form` is drawn instead of the saved one, which comes after it.
async fn draw_index(keeper: &Keeper, listing: &Listing, mut form: Form) -> Result<Reply> {
    let (organization, limits) =
        (&keeper.organization, limits::list(keeper, &listing.filter()?, listing.window).await?);
    if let Some(team) = &keeper.team {
        form = form
            .with_optional("seat_limit", team.seat_limit)
            .with("version", teams::details(team).await?.version);
    }
    let mut conn = keeper.read().await?;
    let services = services::list(&mut conn, organization.id)
        .await?
        .into_iter()
        .map(|service| (service.code, service.name))
        .collect();
    let (mut seats, mut budget, mut departments, mut raises) = (None, None, Vec::new(), Vec::new());
    if let Some(team) = &keeper.team {
        let owner = Owner { team_id: Some(team.id), department_id: None };
        let (name, cap) = limits::budgets::find(&mut conn, organization.id, owner).await?;
        let used =
            spending::budget_usage(&mut conn, organization, vec![Budget { owner, name, amount: 0 }]).await?;
        budget = used.first().map(|(_, used)| Gauge {
            currency: organization.currency,
            spent: used.spent,
            held: used.held,
            cap,
        });
        form = form.with_optional("budget", cap.map(|cap| organization.currency.plain(cap)));
        seats = Some(Seats::of(&mut conn, team).await?);
    } else {
        departments = Tree::load(&mut conn, organization.id).await?.choices();
        departments.retain(|(id, _)| keeper.manages(Some(*id)));
        if keeper.keeps_all {
            raises = limits::own_raises(&mut conn, organization.id).await?;
        }
    }
    Reply::form(
        &form,
        &IndexPage { keeper, listing, limits, services, departments, form: &form, seats, budget, raises },
    )
}

async fn saved_or_refused(
    team: &Permitted<need::Superuser>,
    saved: Option<()>,
    form: Form,
    what: &str,
) -> Result<Reply> {
    match saved {
        Some(()) => Ok(Reply::to(paths::limits(&team.slug)).toast(format!("The {what} is saved."))),
        None => {
            draw_index(&Keeper::of_team(&team.require()?), &Listing::at(paths::limits(&team.slug)), form)
                .await
        }
    }
}

pub async fn set_seat_limit(team: Permitted<need::Superuser>, mut form: Form) -> Result<Reply> {
    let saved = form.submit(|input| teams::set_seat_limit(&team, input)).await?;
    saved_or_refused(&team, saved, form, "seat limit").await
}

pub async fn set_team_budget(team: Permitted<need::Superuser>, mut form: Form) -> Result<Reply> {
    let superuser = Superuser::check(&team.caller, team.organization.clone())?;
    let owner = Owner { team_id: Some(team.id), department_id: None };
    let outcome = limits::budgets::set(&superuser, owner, ("budget", form.value("budget"))).await;
    let saved = form.catch(outcome)?;
    saved_or_refused(&team, saved, form, "budget").await
}

pub async fn confirm_delete(keeper: Keeps<need::DeleteLimits>, Param(id): Param<LimitId>) -> Result<Reply> {
    ask_to_delete(&keeper, id, &Form::default()).await
}

pub async fn delete(
    keeper: Keeps<need::DeleteLimits>,
    Param(id): Param<LimitId>,
    mut form: Form,
) -> Result<Reply> {
    let heirs = match form.value("replacement") {
        "none" => Heirs::Unassigned,
        other => other.parse().map_or(Heirs::Unsaid, Heirs::Get),
    };
    match form.catch(limits::delete(&keeper, id, heirs).await)? {
        Some(name) => Ok(Reply::to(paths::limits(&*keeper)).toast(format!("The limit {name} is deleted."))),
        None => ask_to_delete(&keeper, id, &form).await,
    }
}

async fn ask_to_delete(keeper: &Keeper, id: LimitId, form: &Form) -> Result<Reply> {
    let mut conn = keeper.read().await?;
    let limit = limits::find::<need::DeleteLimits>(&mut conn, keeper, id).await?;
    let others = limits::alternatives(&mut conn, keeper, &limit)
        .await?
        .into_iter()
        .filter(|_| keeper.can(need::AssignLimits));
    let options = others
        .map(|(id, name)| (id.to_string(), name))
        .chain([("none".into(), "Nothing: unassign all".into())]);
    let held = if limit.holders == 0 {
        "Nobody holds it".into()
    } else {
        format!("It is held by {}", text::count(limit.holders, "person"))
    };
    ui::Confirm {
        form,
        title: format!("Delete the limit {}?", limit.terms.name),
        consequence: format!("{held}. Its orders stay in the ledger. This cannot be undone."),
        replacements: (limit.holders > 0).then(|| ("They get instead", options.collect())),
        button: "Delete limit",
        action: paths::delete_limit(keeper, id),
        cancel: paths::limit(keeper, id),
    }
    .reply()
}
