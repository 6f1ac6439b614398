//! One limit's page: who holds it and what they have used, top-ups, and bulk changes.

use askama::Template;

use super::pictures::{Chart, Portrait};
use crate::{
    access::{self, need},
    db::Page,
    error::{Error, Result},
    ids::{LimitId, TaskId},
    limits::{
        self, Keeper, Keeps, Limit,
        holders::{self, Candidate, Holding},
        reassign::{self, Move, Selection},
        zones::Zones,
    },
    spending::{Balance, Book, ledger, top_ups},
    tasks, text,
    web::{Form, Listing, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "limits/show.html")]
struct ShowPage<'a> {
    keeper: &'a Keeper,
    listing: &'a Listing,
    /// The top-up's.
    form: &'a Form,
    limit: Limit,
    portrait: Portrait,
    chart: Chart,
    alternatives: Vec<(LimitId, String)>,
    members: Page<Candidate>,
    book: Book,
}

impl ShowPage<'_> {
    fn balance(&self, member: &Candidate) -> Option<Balance> {
        self.book.wallet(member.id, self.limit.id).map(|wallet| self.book.balance(wallet))
    }
}

pub async fn show(
    keeper: Keeps<need::ViewLimits>,
    Param(id): Param<LimitId>,
    listing: Listing,
) -> Result<Reply> {
    draw(&keeper, id, &listing, &Form::default()).await
}

async fn draw(keeper: &Keeper, id: LimitId, listing: &Listing, form: &Form) -> Result<Reply> {
    let (conn, organization) = (&mut keeper.read().await?, &keeper.organization);
    let limit = limits::find::<need::ViewLimits>(conn, keeper, id).await?;
    let members = holders::list(conn, keeper, &limit, &listing.filter()?, listing.window).await?;
    let (shown, now): (Vec<_>, _) = (members.items.iter().map(|member| member.id).collect(), conn.now);
    let page = ShowPage {
        portrait: Portrait::of(
            &limit.terms,
            organization,
            &Zones::of(conn, organization.id, &limit.terms.routes.0).await?,
        ),
        chart: Chart {
            currency: organization.currency,
            days: ledger::by_day(conn, id, limit.terms.zone(organization)).await?,
        },
        alternatives: limits::alternatives(conn, keeper, &limit).await?,
        book: Book::load(conn, organization, &shown, now, |held, _| held == id).await?,
        keeper,
        listing,
        form,
        limit,
        members,
    };
    Reply::form(form, &page)
}

pub async fn suggest(keeper: Keeps<need::ViewLimits>, listing: Listing) -> Result<Reply> {
    if !keeper.can(need::ViewTeam) {
        return ui::suggestions(&[]);
    }
    ui::suggestions(
        &access::queries::people_like(
            &mut keeper.read().await?,
            keeper.organization.id,
            keeper.team_id(),
            ui::typed(&listing),
        )
        .await?,
    )
}

pub async fn top_up(
    keeper: Keeps<need::EditLimits>,
    Param(id): Param<LimitId>,
    mut form: Form,
) -> Result<Reply> {
    let typed = ("person", form.value("person"));
    let person =
        access::queries::pick(&mut keeper.read().await?, keeper.organization.id, keeper.team_id(), typed)
            .await;
    let added = match person {
        Ok(person) => top_ups::add(&keeper, id, person.map(|person| person.id), form.value("amount")).await,
        Err(error) => Err(error),
    };
    let here = paths::limit(&*keeper, id);
    match form.catch(added)? {
        Some(done) => Ok(Reply::to(here).toast(format!("You {done}."))),
        None => draw(&keeper, id, &Listing::at(here), &form).await,
    }
}

/// A page of ticks is done at once. Everyone who matches may be thousands, so that shows its progress.
pub async fn reassign(
    keeper: Keeps<need::AssignLimits>,
    Param(id): Param<LimitId>,
    form: Form,
) -> Result<Reply> {
    let selection: Selection = form.parse()?;
    let (done, everyone) = (selection.action.map_or("", Move::label), selection.everyone);
    let task = reassign::start_for(&keeper, id, selection, form.parse()?).await?;
    if everyone {
        return Ok(Reply::to(paths::limits_task(&*keeper, task)));
    }
    let (task, mut changed) = (reassign::finish(&keeper, task).await?, Vec::new());
    if let Some(reason) = task.error {
        return Err(Error::rule("stopped", reason));
    }
    let gather = |lines: Vec<tasks::Line>| {
        changed.extend(lines.into_iter().filter(|line| line.outcome.is_change()).map(|line| line.who))
    };
    tasks::lines(&mut keeper.read().await?, &task, gather).await?;
    let reply = Reply::to(paths::limit(&*keeper, id));
    Ok(match changed.as_slice() {
        [] => reply.toast("Nothing needed changing."),
        people => reply
            .toast(format!("The limit is {done} {}.", text::list(people)))
            .undo(paths::undo_limits_task(&*keeper, task.id)),
    })
}

pub async fn task(
    keeper: Keeps<need::AssignLimits>,
    Param(id): Param<TaskId>,
    listing: Listing,
) -> Result<Reply> {
    let (mut conn, keeper) = (keeper.read().await?, &*keeper);
    let task = reassign::find(&mut conn, keeper, Some(id)).await?;
    let (here, undo) = (paths::limits_task(keeper, id), paths::undo_limits_task(keeper, id));
    tasks::pages::draw(&mut conn, task, &listing, here, ("Limits", paths::limits(keeper)), Some(undo)).await
}

pub async fn undo(keeper: Keeps<need::AssignLimits>, Param(id): Param<TaskId>) -> Result<Reply> {
    Ok(Reply::to(paths::limits_task(&*keeper, reassign::undo(&keeper, id).await?)))
}
