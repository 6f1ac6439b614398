//! Teams, and people's standing in them.

use sqlx::FromRow;

use super::people::{organization_columns, user_columns};
use crate::{
    access::{Standing, Team, User, standing::Ties},
    db::{self, Conn, Fields, Json, Packed, Sql, Unpack, sql},
    error::Result,
    ids::{OrganizationId, TeamId, UserId},
};

macro_rules! team_columns {
    () => {
        "t.id, t.organization_id, t.name, t.slug, t.kind, t.seat_limit, t.deleted_at, t.closes_at,
         case when t.closes_at <= $now then 'closed' else t.state end as state"
    };
}

/// The columns of [`Ties`], for a membership called `m`.
macro_rules! ties_columns {
    () => {
        "m.id as membership_id, m.until, m.left_as,
         (select r.permissions || '\t' || r.name from roles r where r.id = m.role_id) as own_role,
         (select string_agg(r.permissions || '\t' || r.name, '\n')
          from team_roles tr join roles r on r.id = tr.role_id
          where tr.team_id = m.team_id) as team_roles,
         (select string_agg(r.permissions || '\t' || r.name || '\t' || g.title || '\t' || coalesce(gm.rule, '')
                            || '\t' || coalesce(cast(gm.ends_at as text), ''), '\n')
          from group_members gm
          join team_groups g on g.id = gm.group_id join roles r on r.id = g.role_id
          where gm.membership_id = m.id and (gm.ends_at is null or gm.ends_at > $now)) as group_roles"
    };
}

pub(super) use ties_columns;

/// SQL for how many live members a team has. Triggers keep `team_sizes`.
macro_rules! member_count {
    ($team:literal) => {
        concat!(
            "(coalesce((select members from team_sizes where team_id = ",
            $team,
            "), 0) - (select count(*) from memberships where team_id = ",
            $team,
            " and until <= $now and left_as is null))"
        )
    };
}
pub(crate) use member_count;

const TEAMS: &str = concat!("select ", team_columns!(), " from teams t");

#[derive(Clone, Copy)]
pub enum TeamKey<'a> {
    Id(TeamId),
    /// Its slug now, or one that it had.
    Slug(&'a str),
    Uuid(&'a str),
    SiteOf(OrganizationId),
}

impl TeamKey<'_> {
    fn narrow(self, teams: Sql) -> Sql {
        match self {
            Self::Id(id) => teams.with(" where t.id = ?", id),
            Self::Slug(slug) => {
                teams.with(" where t.id = (select team_id from team_slugs where slug = ?)", slug)
            }
            Self::Uuid(uuid) => teams.with(" where t.uuid = ?", db::stored_uuid(uuid)),
            Self::SiteOf(id) => teams.with(" where t.organization_id = ? and t.kind = 'site'", id),
        }
    }
}

/// Finds deleted teams too.
pub async fn team(conn: &mut Conn, key: TeamKey<'_>) -> Result<Team> {
    key.narrow(sql!(TEAMS)).one(conn).await
}

#[derive(FromRow)]
struct TeamRow {
    #[sqlx(flatten)]
    team: Team,
    #[sqlx(flatten)]
    ties: Ties,
}

/// Someone's standing in each of the first thousand teams where they have a live membership.
pub async fn places_of(conn: &mut Conn, user: &User) -> Result<Vec<(Team, Standing)>> {
    let rows: Vec<TeamRow> = sql!("from memberships m join teams t on t.id = m.team_id where m.user_id = $1 and m.live_until > $now order by t.id limit 1000", user.id)
        .after(concat!("select ", team_columns!(), ", ", ties_columns!()))
        .all(conn)
        .await?;
    let with_standing = |TeamRow { team, ties }| {
        let standing = Standing::of(user, &team, &ties, conn.now);
        (team, standing)
    };
    Ok(rows.into_iter().map(with_standing).collect())
}

/// A team and one person's standing in it, in one statement.
pub async fn team_for(conn: &mut Conn, key: TeamKey<'_>, user: &User) -> Result<(Team, Standing)> {
    let teams = sql!("from teams t left join memberships m on m.team_id = t.id and m.user_id = $1", user.id)
        .after(concat!("select ", team_columns!(), ", ", ties_columns!()));
    let TeamRow { team, ties } = key.narrow(teams).one(conn).await?;
    let standing = Standing::of(user, &team, &ties, conn.now);
    Ok((team, standing))
}

/// The standing of several people of the team's organisation, in order of name.
pub async fn standings(conn: &mut Conn, team: &Team, users: &[UserId]) -> Result<Vec<(User, Standing)>> {
    #[derive(FromRow)]
    struct Row {
        #[sqlx(flatten)]
        user: User,
        #[sqlx(flatten)]
        ties: Ties,
    }
    let rows: Vec<Row> = sql!(
        "from users u join organizations o on o.id = u.organization_id
         left join memberships m on m.user_id = u.id and m.team_id = $1
         where u.id in $2:ids and +u.organization_id = $3 order by u.name_key, u.id",
        team.id,
        Json(users),
        team.organization_id,
    )
    .after(concat!("select ", user_columns!(), ", ", ties_columns!()))
    .all(conn)
    .await?;
    let standing = |Row { user, ties }| {
        let standing = Standing::of(&user, team, &ties, conn.now);
        (user, standing)
    };
    Ok(rows.into_iter().map(standing).collect())
}

#[derive(Debug)]
pub struct TeamLink {
    pub id: TeamId,
    pub name: String,
    pub slug: String,
}

impl Unpack for TeamLink {
    fn unpack(mut fields: Fields<'_>) -> Option<Self> {
        Some(Self { id: fields.take()?, name: fields.take()?, slug: fields.take()? })
    }
}

/// The first teams that someone can open, in the order that they joined them, the site team last.
pub async fn teams_of(conn: &mut Conn, user: UserId) -> Result<Vec<TeamLink>> {
    let teams = packed_teams().after("select").with(" from users u where u.id = ?", user);
    teams.value(conn).await.map(|Packed(teams)| teams)
}

/// [`teams_of`] the user `u`, as a column of another statement.
pub fn packed_teams() -> Sql {
    sql!(
        "select t.id || '\t' || t.name || '\t' || t.slug as line from memberships m join teams t on t.id = m.team_id
         where m.user_id = u.id and m.live_until > $now
           and (m.role_id is not null or exists (select 1 from team_roles where team_id = t.id) or exists (
               select 1 from group_members gm join team_groups g on g.id = gm.group_id
               where gm.membership_id = m.id and g.role_id is not null))
           and t.deleted_at is null and t.state <> 'closed' and (t.closes_at is null or t.closes_at > $now)
         order by t.kind = 'site', m.id limit 12"
    )
    .packed()
}
