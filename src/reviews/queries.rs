//! SQL for reviews and their lines.

use sqlx::FromRow;

use super::{Decision, Effect, LineFilter, ReviewState};
use crate::{
    access::{TeamAccess, Way},
    clock::Instant,
    db::{Conn, Json, Page, Window, sql},
    error::Result,
    ids::{ReviewId, TeamId, UserId},
};

#[derive(Clone, FromRow)]
pub struct Review {
    pub id: ReviewId,
    pub state: ReviewState,
    pub started_by: String,
    pub started_at: Instant,
    pub ended_by: Option<String>,
    pub ended_at: Option<Instant>,
    pub members: i64,
    pub kept: i64,
    pub changed: i64,
    pub removed: i64,
}

impl Review {
    pub fn undecided(&self) -> i64 {
        self.members - self.kept - self.changed - self.removed
    }
}

const REVIEW: &str = "select r.*, (select count(*) from review_lines where review_id = r.id) as members,
    (select count(*) from review_lines where review_id = r.id and decision = 'keep') as kept,
    (select count(*) from review_lines where review_id = r.id and decision = 'change') as changed,
    (select count(*) from review_lines where review_id = r.id and decision = 'remove') as removed";

#[derive(FromRow)]
pub struct Line {
    pub user_id: UserId,
    pub name: String,
    pub email: String,
    pub role: String,
    pub way: Way,
    pub other_roles: String,
    pub last_sign_in_at: Option<Instant>,
    pub decision: Option<Decision>,
    pub new_role: Option<String>,
    pub decided_by: Option<String>,
    pub decided_at: Option<Instant>,
    pub outcome: String,
}

pub async fn list(conn: &mut Conn, team: TeamId, window: Window) -> Result<Page<Review>> {
    sql!("from reviews r where r.team_id = $1", team).page(conn, REVIEW, "r.id desc", window).await
}

pub async fn find(conn: &mut Conn, team: TeamId, id: ReviewId) -> Result<Review> {
    sql!("from reviews r where r.id = $2 and +r.team_id = $1", team, id).after(REVIEW).one(conn).await
}

pub async fn open_in(conn: &mut Conn, team: TeamId) -> Result<Option<ReviewId>> {
    Ok(sql!("select id from reviews where team_id = $1 and state = 'open'", team).column(conn).await?.pop())
}

pub async fn insert(conn: &mut Conn, team: &TeamAccess) -> Result<ReviewId> {
    let review = sql!(
        "insert into reviews (team_id, state, started_by, started_at) values ($1, 'open', $2, $now) returning id",
        team.id,
        team.caller.name()
    );
    let id = review.value(conn).await?;
    sql!(
        "insert into review_lines (review_id, user_id, name, name_key, email, search, role, way, last_sign_in_at, other_roles)
         select $1, u.id, u.name, u.name_key, coalesce(u.email, ''), u.search,
             coalesce((select name from roles where id = m.role_id), ''), m.way, u.last_sign_in_at,
             case when u.rank = 'user' then '' else 'Everything, as a superuser\n' end
             || coalesce((select string_agg(r.name || ', as every member\n', '') from team_roles tr join roles r on r.id = tr.role_id where tr.team_id = $2), '')
             || coalesce((select string_agg(r.name || ', through the group ' || g.title || case when gm.rule is null then '' else ' (by rule)' end || '\n', '')
                 from group_members gm join team_groups g on g.id = gm.group_id join roles r on r.id = g.role_id
                 where gm.membership_id = m.id and (gm.ends_at is null or gm.ends_at > $now)), '')
         from memberships m cross join users u where u.id = m.user_id and m.team_id = $2 and m.live_until > $now",
        id,
        team.id,
    )
    .run(conn)
    .await?;
    Ok(id)
}

pub async fn lines(
    conn: &mut Conn,
    review: ReviewId,
    filter: &LineFilter,
    window: Window,
) -> Result<Page<Line>> {
    let lines = sql!("from review_lines where review_id = $1", review)
        .when(" and coalesce(decision, 'none') = ?", filter.decision.as_ref());
    lines.search("search", &filter.q).page(conn, "select *", "name_key, user_id", window).await
}

/// The next thousand, for an export.
pub async fn lines_after(conn: &mut Conn, review: &Review, after: i64) -> Result<Vec<Line>> {
    sql!(
        "select * from review_lines where review_id = $1 and user_id > $2 order by user_id limit 1000",
        review.id,
        after
    )
    .all(conn)
    .await
}

pub async fn changes(conn: &mut Conn, review: ReviewId) -> Result<Vec<Line>> {
    sql!("select * from review_lines where review_id = $1 and decision in ('change', 'remove') order by name_key, user_id", review).all(conn).await
}

/// For one member, or else for all on whom nothing is decided.
pub async fn decide(
    conn: &mut Conn,
    team: &TeamAccess,
    review: ReviewId,
    user: Option<UserId>,
    decision: Option<Decision>,
    new_role: Option<String>,
) -> Result<u64> {
    let (by, at) = decision.map(|_| (team.caller.name(), conn.now)).unzip();
    sql!("update review_lines set decision = $2, new_role = $3, decided_by = $4, decided_at = $5 where review_id = $1", review, decision, new_role, by, at)
        .when(" and user_id = ?", user)
        .push(if user.is_none() { " and decision is null" } else { "" })
        .run(conn)
        .await
}

pub async fn set_outcomes(conn: &mut Conn, review: ReviewId, effects: &[Effect]) -> Result<()> {
    let rows: Vec<_> = effects.iter().map(|(line, effect)| (line.user_id, effect.as_ref().ok())).collect();
    sql!(
        "update review_lines set outcome = r.outcome from (select cast(value ->> 0 as bigint) as member, value ->> 1 as outcome from $2:rows) r
         where review_id = $1 and user_id = r.member",
        review,
        Json(rows)
    )
    .run(conn)
    .await
    .map(drop)
}

pub async fn end(conn: &mut Conn, team: &TeamAccess, review: ReviewId, state: ReviewState) -> Result<()> {
    sql!(
        "update reviews set state = $2, ended_by = $3, ended_at = $now where id = $1",
        review,
        state,
        team.caller.name()
    )
    .run(conn)
    .await
    .map(drop)
}
