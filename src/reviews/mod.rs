//! Access reviews: someone goes through a team's members, keeps, changes or removes each, and the result is evidence.

pub mod pages;
mod queries;
pub mod schedule;

use serde::Deserialize;

pub use self::queries::{Line, Review, lines_after, open_in};
use crate::{
    access::{self, Permitted, Role, TeamAccess, need},
    audit::{Area, Change, Event},
    db::{Conn, Page, Window, words},
    error::{Error, Result},
    ids::{ReviewId, UserId},
    members::{self, RoleChange},
    text,
};

/// A review is applied in one transaction, which must stay short.
const MAX_CHANGES: i64 = 1_000;

pub type Reviewer = Permitted<need::TeamAdmin>;

words! {
    ReviewState {
        Open = "open" "Open",
        Applied = "applied" "Applied",
        Cancelled = "cancelled" "Cancelled",
    }
}

words! {
    Decision {
        Keep = "keep" "Keep",
        Change = "change" "Change",
        Remove = "remove" "Remove",
    }
}

pub async fn list(team: &Reviewer, window: Window) -> Result<Page<Review>> {
    queries::list(&mut team.read().await?, team.id, window).await
}

pub async fn find(team: &Reviewer, id: ReviewId) -> Result<Review> {
    queries::find(&mut team.read().await?, team.id, id).await
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct LineFilter {
    pub q: String,
    /// A decision, or `none`.
    pub decision: Option<String>,
}

pub async fn lines(
    team: &Reviewer,
    review: &Review,
    filter: &LineFilter,
    window: Window,
) -> Result<Page<Line>> {
    queries::lines(&mut team.read().await?, review.id, filter, window).await
}

pub async fn start(team: &Reviewer) -> Result<ReviewId> {
    let (mut change, team) = team.begin().await?;
    let id = start_in(&mut change, &team).await?;
    change.commit().await.map(|()| id)
}

async fn start_in(change: &mut Change, team: &TeamAccess) -> Result<ReviewId> {
    if queries::open_in(change, team.id).await?.is_some() {
        return Err(Error::rule(
            "review_open",
            format!("{} has a review under way. Apply or cancel that one first.", team.name),
        ));
    }
    let id = queries::insert(change, team).await?;
    change.record(event(team, "started", "started"));
    Ok(id)
}

async fn still_open(conn: &mut Conn, team: &TeamAccess, id: ReviewId) -> Result<Review> {
    match queries::find(conn, team.id, id).await? {
        review if review.state == ReviewState::Open => Ok(review),
        review => Err(Error::rule("moved_on", format!("This review has been {}.", review.state))),
    }
}

/// `choice` is `keep`, `remove`, `role:` and a role's name, or empty to take a decision back.
/// Nothing changes in the team until the review is applied.
pub async fn decide(team: &Reviewer, id: ReviewId, user: UserId, choice: &str) -> Result<()> {
    let (mut change, team) = team.begin().await?;
    still_open(&mut change, &team, id).await?;
    let (decision, role) = match choice.strip_prefix("role:") {
        Some(name) => (
            Some(Decision::Change),
            access::queries::role_named(&mut change, &team, name).await?.map(|role| role.name),
        ),
        None if choice.is_empty() => (None, None),
        None => (
            Some(
                choice
                    .parse()
                    .ok()
                    .filter(|one| *one != Decision::Change)
                    .ok_or_else(|| Error::field("decision", "Choose one of those on offer."))?,
            ),
            None,
        ),
    };
    if queries::decide(&mut change, &team, id, Some(user), decision, role).await? == 0 {
        return Err(Error::NotFound);
    }
    change.commit().await
}

/// Returns how many that was.
pub async fn keep_the_rest(team: &Reviewer, id: ReviewId) -> Result<u64> {
    let (mut change, team) = team.begin().await?;
    still_open(&mut change, &team, id).await?;
    let kept = queries::decide(&mut change, &team, id, None, Some(Decision::Keep), None).await?;
    change.commit().await.map(|()| kept)
}

/// What applying does, or would do, to one member. `Err` is why it cannot be done.
pub type Effect = (Line, Result<String, String>);

/// Every decision is carried out under the usual rules, with the rights of whoever applies it. If any
/// is refused, nothing is done. Given a rehearsal, this is the preview.
pub async fn apply(team: &Reviewer, id: ReviewId) -> Result<Vec<Effect>> {
    let (mut change, team) = team.begin().await?;
    let review = still_open(&mut change, &team, id).await?;
    if review.undecided() > 0 {
        return Err(Error::rule(
            "review_unfinished",
            format!("Decide on everyone first: {} left.", text::count(review.undecided(), "member")),
        ));
    }
    if review.changed + review.removed > MAX_CHANGES {
        return Err(Error::rule("too_many_changes", "A review can change or remove at most 1,000 members."));
    }
    let (manager, mut lines) = (team.require()?, queries::changes(&mut change, id).await?);
    // A new owner comes before an old one goes, and the reviewer's own rights last to the end.
    lines.sort_by_key(|line| (team.is_caller(&line.user_id), line.new_role.as_deref() != Some(Role::ROOT)));
    let mut effects = Vec::new();
    for line in lines {
        let role = line.new_role.clone().unwrap_or_default();
        let done = match line.decision {
            Some(Decision::Remove) => members::remove_in(&mut change, &manager, line.user_id)
                .await
                .map(|_| "Removed from the team".into()),
            _ => members::set_role(
                &mut change,
                &manager,
                line.user_id,
                RoleChange { role: role.clone(), was: None },
            )
            .await
            .map(|()| format!("Role set to {role}")),
        };
        let effect = match done {
            Ok(outcome) => Ok(outcome),
            Err(Error::NotFound) => Ok("No longer a member".into()),
            Err(error) if error.cause().is_some() => return Err(error),
            Err(refusal) => Err(refusal.to_string()),
        };
        effects.push((line, effect));
    }
    if effects.iter().all(|(_, effect)| effect.is_ok()) {
        queries::set_outcomes(&mut change, id, &effects).await?;
        queries::end(&mut change, &team, id, ReviewState::Applied).await?;
        let counts = [("Kept", review.kept), ("Changed", review.changed), ("Removed", review.removed)];
        change.record(
            counts.into_iter().fold(event(&team, "applied", "applied"), |event, (what, count)| {
                event.changed(what, "", count)
            }),
        );
        change.commit().await?;
    }
    Ok(effects)
}

pub async fn cancel(team: &Reviewer, id: ReviewId) -> Result<()> {
    let (mut change, team) = team.begin().await?;
    still_open(&mut change, &team, id).await?;
    queries::end(&mut change, &team, id, ReviewState::Cancelled).await?;
    change.record(event(&team, "cancelled", "cancelled"));
    change.commit().await
}

fn event(team: &TeamAccess, action: &'static str, verb: &str) -> Event {
    Event::new(Area::Review, action, format!("{verb} an access review of {}", team.name)).team(team.id)
}
