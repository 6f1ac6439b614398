//! A review every so many months.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Reviewer;
use crate::{
    access::{self, Superuser, TeamState},
    audit::{Area, Event},
    clock::{DAY, Day, HOUR},
    db::{Conn, sql},
    error::{Error, Result},
    ids::{OrganizationId, TeamId},
    jobs::Job,
    mail,
    state::App,
    text,
    web::paths,
};

/// The months between reviews, and the day of the next.
pub async fn of(conn: &mut Conn, team: TeamId) -> Result<Option<(i64, Day)>> {
    sql!("select months, next_on from review_schedules where team_id = $1", team).optional(conn).await
}

/// Empty for none. The first is that many months from today.
pub async fn set(team: &Reviewer, months: &str) -> Result<()> {
    let months = text::whole_number(months, 60).ok().filter(|months| *months != Some(0));
    let months =
        months.ok_or_else(|| Error::field("months", "Enter from 1 to 60 months, or leave it empty."))?;
    let (mut change, team) = team.begin().await?;
    let before = of(&mut change, team.id).await?.map(|(months, _)| months);
    if before != months {
        sql!("delete from review_schedules where team_id = $1", team.id).run(&mut change).await?;
        if let Some(months) = months {
            let next = team.organization.time_zone.day(&change.now).plus_months(months);
            sql!(
                "insert into review_schedules (team_id, months, next_on) values ($1, $2, $3)",
                team.id,
                months,
                next
            )
            .run(&mut change)
            .await?;
        }
        let words =
            |months: Option<i64>| months.map(|months| text::count(months, "month")).unwrap_or_default();
        let event =
            Event::new(Area::Review, "scheduled", format!("changed how often {} is reviewed", team.name));
        change.record(event.team(team.id).changed("Every", words(before), words(months)));
    }
    change.commit().await
}

#[derive(Serialize, Deserialize)]
pub struct StartDue;

impl Job for StartDue {
    const KIND: &str = "reviews.start_due";
    const EVERY: Option<Duration> = Some(HOUR);

    async fn run(self, app: App) -> Result<()> {
        // No zone is a whole day ahead of UTC.
        let tomorrow = (app.clock.now() + DAY).strftime("%F");
        let due = sql!(
            "select t.organization_id, t.id from review_schedules s join teams t on t.id = s.team_id where s.next_on <= $1 and t.deleted_at is null",
            tomorrow
        );
        let due: Vec<(OrganizationId, TeamId)> = due.all(&mut app.read().await?).await?;
        for (organization, team) in due {
            start(&app, organization, team).await?;
        }
        Ok(())
    }
}

/// If the last one is still open, the admins are reminded of that instead.
async fn start(app: &App, organization: OrganizationId, team: TeamId) -> Result<()> {
    let system = Superuser::system(&mut app.read().await?, app, "The schedule", organization).await?;
    let (mut change, system) = system.begin().await?;
    let (team, today) = (system.in_team(&mut change, team).await?, system.time_zone.day(&change.now));
    let Some((months, due)) = of(&mut change, team.id).await?.filter(|(_, due)| *due <= today) else {
        return Ok(());
    };
    let next =
        (1..).map(|times| due.plus_months(months * times)).find(|next| *next > today || *next == Day::LAST);
    sql!("update review_schedules set next_on = $2 where team_id = $1", team.id, next)
        .run(&mut change)
        .await?;
    if team.state != TeamState::Closed {
        let review = match super::open_in(&mut change, team.id).await? {
            Some(open) => open,
            None => super::start_in(&mut change, &team).await?,
        };
        let (people, subject) = (
            access::queries::admins(&mut change, &team).await?,
            format!("The access review of {} is due", team.name),
        );
        mail::notify(
            &mut change,
            &people,
            &subject,
            &format!("{subject}. Keep, change or remove each member."),
            &paths::review(&team.slug, review),
        )
        .await?;
    }
    change.commit().await
}
