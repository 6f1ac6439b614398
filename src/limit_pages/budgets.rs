//! The organisation's budgets. A team's is also set on its own limits page.

use askama::Template;

use crate::{
    access::Superuser,
    db::Page,
    departments::{self, Tree},
    error::{Error, Result},
    ids::DepartmentId,
    limits::{
        Keeper, Owner,
        budgets::{self, Budget},
    },
    spending::{self, pages::Gauge},
    web::{Form, Listing, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "limits/budgets.html")]
struct BudgetsPage<'a> {
    keeper: &'a Keeper,
    listing: &'a Listing,
    form: &'a Form,
    departments: Vec<(DepartmentId, String)>,
    budgets: Page<(Budget, Gauge)>,
}

pub async fn index(_: Superuser, keeper: Keeper, listing: Listing) -> Result<Reply> {
    draw(&keeper, &listing, Form::default()).await
}

async fn draw(keeper: &Keeper, listing: &Listing, form: Form) -> Result<Reply> {
    let (conn, organization) = (&mut keeper.read().await?, &keeper.organization);
    let (currency, usual) =
        (organization.currency, budgets::find(conn, organization.id, Owner::default()).await?.1);
    let form = form.with_optional("default_budget", usual.map(|amount| currency.plain(amount)));
    let Page { items, window, has_more, total } =
        budgets::list(conn, organization.id, listing.window).await?;
    let budgets =
        Page { items: spending::budget_usage(conn, organization, items).await?, window, has_more, total };
    let budgets = budgets.map(|(budget, used)| {
        let gauge = Gauge { currency, spent: used.spent, held: used.held, cap: Some(budget.amount) };
        (budget, gauge)
    });
    let departments = Tree::load(conn, organization.id).await?.choices();
    Reply::form(&form, &BudgetsPage { keeper, listing, form: &form, departments, budgets })
}

pub async fn set(organization: Superuser, keeper: Keeper, mut form: Form) -> Result<Reply> {
    let owner = Owner {
        team_id: form.value("team").parse().ok(),
        department_id: form.value("department").parse().ok(),
    };
    let usual = form.all("default_budget").next();
    let saved = match usual {
        Some(typed) => budgets::set(&organization, Owner::default(), ("default_budget", typed)).await,
        None if owner == Owner::default() => Err(Error::field("department", departments::CHOOSE_ONE)),
        None => budgets::set(&organization, owner, ("budget", form.value("budget"))).await,
    };
    match form.catch(saved)? {
        Some(()) => Ok(Reply::to(paths::budgets(&organization)).toast("The budget is saved.")),
        None => draw(&keeper, &Listing::at(paths::budgets(&organization)), form).await,
    }
}
