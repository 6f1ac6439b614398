//! A team's reviews, one review's members, and its preview.

use askama::Template;

use super::{Decision, Effect, Line, Review, ReviewState, Reviewer, schedule};
use crate::{
    access::{self, Role, TeamAccess},
    clock::Day,
    db::Page,
    error::{Error, Result},
    ids::ReviewId,
    reviews, text,
    web::{Form, Listing, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "reviews/index.html")]
struct IndexPage<'a> {
    team: &'a TeamAccess,
    listing: &'a Listing,
    form: Form,
    next: Option<Day>,
    reviews: Page<Review>,
}

async fn draw_index(team: &Reviewer, listing: &Listing, form: Option<Form>) -> Result<Reply> {
    let (months, next) = schedule::of(&mut team.read().await?, team.id).await?.unzip();
    let form = form.unwrap_or_else(|| Form::default().with_optional("months", months));
    let page = IndexPage { team, listing, form, next, reviews: reviews::list(team, listing.window).await? };
    Reply::form(&page.form, &page)
}

pub async fn index(team: Reviewer, listing: Listing) -> Result<Reply> {
    draw_index(&team, &listing, None).await
}

pub async fn start(team: Reviewer) -> Result<Reply> {
    Ok(Reply::to(paths::review(&team.slug, reviews::start(&team).await?)))
}

pub async fn set_schedule(team: Reviewer, mut form: Form) -> Result<Reply> {
    match form.catch(schedule::set(&team, form.value("months")).await)? {
        Some(()) => Ok(Reply::to(paths::reviews(&team.slug)).toast("The schedule is saved.")),
        None => draw_index(&team, &Listing::at(paths::reviews(&team.slug)), Some(form)).await,
    }
}

impl Review {
    fn badge(&self) -> &'static str {
        match self.state {
            ReviewState::Open => "accent",
            ReviewState::Applied => "success",
            ReviewState::Cancelled => "",
        }
    }
}

impl Line {
    fn choice(&self) -> String {
        match (self.decision, &self.new_role) {
            (Some(Decision::Change), role) => format!("role:{}", role.as_deref().unwrap_or("")),
            (decision, _) => decision.map_or("", Decision::code).into(),
        }
    }
}

#[derive(Template)]
#[template(path = "reviews/show.html")]
struct ShowPage<'a> {
    team: &'a TeamAccess,
    listing: &'a Listing,
    review: Review,
    lines: Page<Line>,
    roles: Vec<Role>,
}

impl ShowPage<'_> {
    fn choices(&self, line: &Line) -> Vec<(String, String)> {
        let others = self
            .roles
            .iter()
            .filter(|role| role.name != line.role)
            .map(|role| (format!("role:{}", role.name), format!("Change to {}", role.name)));
        [("", "Undecided"), ("keep", "Keep"), ("remove", "Remove")]
            .into_iter()
            .map(|(value, label)| (value.into(), label.into()))
            .chain(others)
            .collect()
    }
}

pub async fn show(team: Reviewer, Param(id): Param<ReviewId>, listing: Listing) -> Result<Reply> {
    let review = reviews::find(&team, id).await?;
    let lines = reviews::lines(&team, &review, &listing.filter()?, listing.window).await?;
    let roles = access::queries::roles(&mut team.read().await?, &team).await?;
    Reply::page(&ShowPage { team: &team, listing: &listing, review, lines, roles })
}

pub async fn decide(team: Reviewer, Param(id): Param<ReviewId>, form: Form) -> Result<Reply> {
    reviews::decide(
        &team,
        id,
        form.value("user").parse().map_err(|_| Error::NotFound)?,
        form.value("decision"),
    )
    .await?;
    Ok(Reply::to(paths::review(&team.slug, id)))
}

pub async fn keep_the_rest(team: Reviewer, Param(id): Param<ReviewId>) -> Result<Reply> {
    let kept = reviews::keep_the_rest(&team, id).await?;
    Ok(Reply::to(paths::review(&team.slug, id))
        .toast(format!("Marked {} to be kept.", text::count(kept, "member"))))
}

#[derive(Template)]
#[template(path = "reviews/preview.html")]
struct PreviewPage<'a> {
    team: &'a TeamAccess,
    review: Review,
    effects: Vec<Effect>,
}

fn is_refused(effects: &[Effect]) -> bool {
    effects.iter().any(|(_, effect)| effect.is_err())
}

/// A POST, as its rehearsal waits for the writer.
pub async fn preview(team: Reviewer, Param(id): Param<ReviewId>) -> Result<Reply> {
    let effects = reviews::apply(&team.rehearsal(), id).await?;
    Reply::page(&PreviewPage { team: &team, review: reviews::find(&team, id).await?, effects })
}

pub async fn apply(team: Reviewer, Param(id): Param<ReviewId>) -> Result<Reply> {
    let effects = reviews::apply(&team, id).await?;
    if is_refused(&effects) {
        let page = PreviewPage { team: &team, review: reviews::find(&team, id).await?, effects };
        return Ok(Reply::page(&page)?.status(axum::http::StatusCode::CONFLICT));
    }
    // They may have reviewed their own rights away.
    let touches_them = effects.iter().any(|(line, _)| team.is_caller(&line.user_id));
    Ok(Reply::to(if touches_them { paths::HOME.into() } else { paths::review(&team.slug, id) })
        .toast("The review is applied."))
}

pub async fn cancel(team: Reviewer, Param(id): Param<ReviewId>) -> Result<Reply> {
    reviews::cancel(&team, id).await?;
    Ok(Reply::to(paths::reviews(&team.slug)).toast("The review is cancelled. Nobody’s access has changed."))
}
