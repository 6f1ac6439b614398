//! Reading the records that access is worked out from. Features share these.

use sqlx::FromRow;

use super::{
    Catalog, Organization, PermissionSet, Principal, Role, Service, Standing, Team, TeamKind, TeamState,
    User, standing::Ties,
};
use crate::{
    clock::Instant,
    db::{self, Conn, Json, Sql, sql},
    error::{Error, Result},
    ids::{OrganizationId, RoleId, TeamId, TokenId, UserId},
    text,
};

macro_rules! organization_columns {
    () => {
        "o.id as organization_id, o.uuid as organization_uuid, o.name as organization_name,
         o.time_zone, o.currency"
    };
}

macro_rules! user_columns {
    () => {
        concat!(
            "u.id, u.name, u.email, u.email_verified, u.state, u.rank, u.credentials_version, ",
            organization_columns!()
        )
    };
}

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

/// The columns of a [`User`], from `users u` and `organizations o`.
pub const USER_COLUMNS: &str = user_columns!();

/// The columns of a [`Service`], and where they come from. Its token is called `k`.
pub const SERVICE: &str = concat!(
    "k.id, k.name, k.scopes, ",
    organization_columns!(),
    " from tokens k join organizations o on o.id = k.organization_id"
);

const USERS: &str =
    concat!("select ", user_columns!(), " from users u join organizations o on o.id = u.organization_id");
const ORGANIZATIONS: &str = concat!("select ", organization_columns!(), " from organizations o");
const TEAMS: &str = concat!("select ", team_columns!(), " from teams t");
const ROLES: &str = "select id, team_id, name, description, system, permissions, version from roles";

pub async fn organization(conn: &mut Conn, id: OrganizationId) -> Result<Organization> {
    sql!("where o.id = $1", id).after(ORGANIZATIONS).one(conn).await
}

/// The installation's organisation, if it has exactly one.
pub async fn only_organization(conn: &mut Conn) -> Result<Option<Organization>> {
    let mut some: Vec<Organization> = sql!("limit 2").after(ORGANIZATIONS).all(conn).await?;
    Ok(some.pop().filter(|_| some.is_empty()))
}

pub async fn organization_by_uuid(conn: &mut Conn, uuid: &str) -> Result<Organization> {
    sql!("where o.uuid = $1", uuid).after(ORGANIZATIONS).one(conn).await
}

/// Whichever organisation they are in: for ids that come from a session or a stored row.
pub async fn any_user(conn: &mut Conn, id: UserId) -> Result<User> {
    sql!("where u.id = $1", id).after(USERS).one(conn).await
}

pub async fn user(conn: &mut Conn, organization: OrganizationId, id: UserId) -> Result<User> {
    sql!("where u.id = $1 and u.organization_id = $2", id, organization).after(USERS).one(conn).await
}

/// Addresses are unique in the installation, so this may find another organisation's user.
pub async fn user_by_email(conn: &mut Conn, email: &str) -> Result<Option<User>> {
    sql!("where u.email = $1", email).after(USERS).optional(conn).await
}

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

/// The active people of an organisation, or of one of its teams, who match what was typed.
pub async fn people_like(
    conn: &mut Conn,
    organization: OrganizationId,
    team: Option<TeamId>,
    typed: &str,
) -> Result<Vec<User>> {
    let in_team = " and u.id in (select user_id from memberships where team_id = ? and live_until > $now)";
    let people = sql!("where u.organization_id = $1 and u.state = 'active'", organization)
        .after(USERS)
        .when(in_team, team);
    if let Ok(email) = text::email(typed) {
        let exact = people.clone().with(" and u.email = ?", email).all(conn).await?;
        if !exact.is_empty() {
            return Ok(exact);
        }
    }
    if let Some(uuid) = db::stored_uuid(typed) {
        return people.with(" and u.uuid = ?", uuid).all(conn).await;
    }
    if let Ok(phone) = text::phone(typed) {
        return people.with(" and u.phone = ?", phone).all(conn).await;
    }
    people.search("u.search", typed).push(" order by u.name_key, u.id limit 8").all(conn).await
}

/// The one person whom a picker's text names, by id, whole address, phone or name. Empty means nobody.
pub async fn pick(
    conn: &mut Conn,
    organization: OrganizationId,
    team: Option<TeamId>,
    (field, typed): (&'static str, &str),
) -> Result<Option<User>> {
    if typed.is_empty() {
        return Ok(None);
    }
    let (key, email) = (text::fold(typed), text::email(typed).ok());
    let mut people = people_like(conn, organization, team, typed).await?;
    let exact = text::phone(typed).is_ok() || db::stored_uuid(typed).is_some();
    people.retain(|user| exact || email.is_some() && user.email == email || text::fold(&user.name) == key);
    let place = if team.is_some() { "this team" } else { "the organisation" };
    match people.len() {
        1 => Ok(people.pop()),
        0 => Err(Error::field(field, format!("Nobody active in {place} has that name or address."))),
        _ => Err(Error::field(field, "Several people have that name. Pick one by address.")),
    }
}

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

/// How a question names a user or a team.
pub enum Named {
    Key(i64),
    Uuid(String),
    /// An address, or a slug.
    Text(String),
}

/// A user and, if their organisation has that team, their standing there and whether they were ever
/// in it. It is one statement, as other programs ask it before all that they do.
pub async fn ask(
    conn: &mut Conn,
    user: &Named,
    team: &Named,
) -> Result<Option<(User, Option<(Standing, bool)>)>> {
    #[derive(FromRow)]
    struct Row {
        #[sqlx(flatten)]
        user: User,
        #[sqlx(flatten)]
        ties: Ties,
        team_id: Option<TeamId>,
        kind: Option<TeamKind>,
        team_state: Option<TeamState>,
        closes_at: Option<Instant>,
        deleted_at: Option<Instant>,
    }
    let found = sql!(concat!(
        "select ", user_columns!(), ", ", ties_columns!(), ", t.id as team_id, t.kind, t.closes_at, t.deleted_at,
             case when t.closes_at <= $now then 'closed' else t.state end as team_state
         from users u join organizations o on o.id = u.organization_id left join teams t on +t.organization_id = o.id and "
    ));
    let found = match team {
        Named::Key(id) => found.with("t.id = ?", id),
        Named::Uuid(uuid) => found.with("t.uuid = ?", uuid),
        Named::Text(slug) => found.with("t.id = (select team_id from team_slugs where slug = ?)", slug),
    }
    .push(" left join memberships m on m.user_id = u.id and m.team_id = t.id");
    let found = match user {
        Named::Key(id) => found.with(" where u.id = ?", id),
        Named::Uuid(uuid) => found.with(" where u.uuid = ?", uuid),
        Named::Text(email) => found.with(" where u.email = ?", email),
    };
    let Some(Row { user, ties, team_id, kind, team_state, closes_at, deleted_at }) =
        found.optional(conn).await?
    else {
        return Ok(None);
    };
    let standing = team_id.zip(kind).zip(team_state).map(|((id, kind), state)| {
        // A standing does not depend on a team's names or its seats.
        let (organization_id, name, slug) = (user.organization.id, String::new(), String::new());
        let team =
            Team { id, organization_id, name, slug, kind, state, closes_at, seat_limit: None, deleted_at };
        (Standing::of(&user, &team, &ties, conn.now), ties.exist())
    });
    Ok(Some((user, standing)))
}

/// `None` once it is revoked or has expired.
pub async fn service(conn: &mut Conn, id: TokenId) -> Result<Option<Service>> {
    sql!("select ", id)
        .push(SERVICE)
        .push(" where k.id = $1 and (k.expires_at is null or k.expires_at > $now)")
        .optional(conn)
        .await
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

#[derive(FromRow)]
pub struct TeamLink {
    pub id: TeamId,
    pub name: String,
    pub slug: String,
}

/// The first teams that someone can open, in the order that they joined them, the site team last.
pub async fn teams_of(conn: &mut Conn, user: UserId) -> Result<Vec<TeamLink>> {
    sql!(
        "select t.id, t.name, t.slug from memberships m join teams t on t.id = m.team_id
         where m.user_id = $1 and m.live_until > $now
           and (m.role_id is not null or exists (select 1 from team_roles where team_id = t.id) or exists (
               select 1 from group_members gm join team_groups g on g.id = gm.group_id
               where gm.membership_id = m.id and g.role_id is not null))
           and t.deleted_at is null and t.state <> 'closed' and (t.closes_at is null or t.closes_at > $now)
         order by t.kind = 'site', m.id limit 12",
        user
    )
    .all(conn)
    .await
}

/// The roles that can be held in a team: the system's, the organisation's, then its own.
pub async fn roles(conn: &mut Conn, team: &Team) -> Result<Vec<Role>> {
    Ok(in_order(with_roles(sql!("select "), team).all(conn).await?))
}

/// Ends a `select` list with the columns of a [`Role`], and gives it a row for each of [`roles`].
pub fn with_roles(select: Sql, team: &Team) -> Sql {
    select
        .push("r.* from (")
        .push(ROLES)
        .with(" where organization_id = ? and team_id is null union all ", team.organization_id)
        .push(ROLES)
        .with(" where organization_id = ?", team.organization_id)
        .with(" and team_id = ?) r", team.id)
}

pub fn in_order(mut roles: Vec<Role>) -> Vec<Role> {
    roles.sort_by_key(|role| (role.team_id, role.id));
    roles
}

pub async fn role(conn: &mut Conn, team: &Team, id: RoleId) -> Result<Role> {
    sql!(
        "where id = $1 and organization_id = $2 and (team_id is null or team_id = $3)",
        id,
        team.organization_id,
        team.id
    )
    .after(ROLES)
    .one(conn)
    .await
}

/// The role that a form's `role` field names. Only the site team lets it be left empty.
pub async fn role_named(conn: &mut Conn, team: &Team, name: &str) -> Result<Option<Role>> {
    if name.is_empty() && team.is_site() {
        return Ok(None);
    }
    let key = text::fold(name);
    let role = sql!(
        "where name_key = $1 and organization_id = $2 and (team_id is null or team_id = $3)",
        key,
        team.organization_id,
        team.id
    )
    .after(ROLES)
    .optional(conn)
    .await?;
    role.map(Some).ok_or_else(|| Error::field("role", "Choose one of this team’s roles."))
}

/// What comes with being let into a team, or into one of its groups, besides one's own role: the
/// team's roles, and those of each of its groups whose lists would then come to name the person.
pub async fn carried(conn: &mut Conn, team: &Team, group: Option<&str>) -> Result<PermissionSet> {
    let own = Principal::team(team).to_string();
    let patterns: Vec<String> = sql!(
        "with recursive reach (name) as (
             select g.name from team_groups g where g.team_id = $1 and (g.name = $3 or exists (
                 select 1 from group_entries where group_id = g.id and principal = $2))
             union
             select g.name from reach join group_entries e on e.principal = $2 || '-' || reach.name
             join team_groups g on g.id = e.group_id where g.team_id = $1)
         select r.permissions from team_roles tr join roles r on r.id = tr.role_id where tr.team_id = $1
         union all
         select r.permissions from team_groups g join roles r on r.id = g.role_id
         where g.team_id = $1 and g.name in (select name from reach)",
        team.id,
        own,
        group,
    )
    .column(conn)
    .await?;
    Ok(PermissionSet::parse(&patterns.join(" ")))
}

pub async fn catalog(conn: &mut Conn, organization: OrganizationId) -> Result<Catalog> {
    sql!(
        "select code, name, category from permissions where organization_id = $1 order by code",
        organization
    )
    .all(conn)
    .await
    .map(Catalog::with_custom)
}

/// An organisation's active superusers; failing those, the operators.
pub async fn superusers(conn: &mut Conn, organization: OrganizationId) -> Result<Vec<User>> {
    // Said both ways, so that the small index of ranks is both allowed and preferred.
    let ranked =
        sql!("where u.rank <> 'user' and u.rank in ('superuser', 'operator') and u.state = 'active'")
            .after(USERS);
    let own: Vec<User> = ranked
        .clone()
        .with(" and u.organization_id = ? order by u.name_key || '' limit 50", organization)
        .all(conn)
        .await?;
    if own.is_empty() {
        return ranked.push(" and u.rank = 'operator' limit 50").all(conn).await;
    }
    Ok(own)
}

/// The `from … where` of a team's live memberships `m` that get a permission from any role.
/// It only narrows the search: [`standings`] says what each of them really holds.
pub async fn holding(conn: &mut Conn, team: &Team, permission: &str) -> Result<Sql> {
    let roles = roles(conn, team).await?;
    let roles = roles.iter().filter(|role| team.counts(role.permissions()).holds(permission));
    Ok(sql!(
        "from memberships m where m.team_id = $1 and m.live_until > $now and (+m.role_id in $2:ids
             or exists (select 1 from team_roles where team_id = $1 and role_id in $2:ids)
             or m.id in (select gm.membership_id from team_groups g join group_members gm on gm.group_id = g.id
                         where g.team_id = $1 and g.role_id in $2:ids and (gm.ends_at is null or gm.ends_at > $now)))",
        team.id,
        Json(roles.map(|role| role.id).collect::<Vec<_>>()),
    ))
}

/// Whom to tell of a team's affairs: up to 50 of its admins or, if it has none, the superusers.
pub async fn admins(conn: &mut Conn, team: &Team) -> Result<Vec<User>> {
    let managers =
        holding(conn, team, "team:manage_members").await?.after("select m.user_id").push(" limit 50");
    let managers: Vec<UserId> = managers.column(conn).await?;
    let mut admins = standings(conn, team, &managers).await?;
    admins.retain(|(_, standing)| standing.permissions.holds("team:edit"));
    if admins.is_empty() {
        return superusers(conn, team.organization_id).await;
    }
    Ok(admins.into_iter().map(|(user, _)| user).collect())
}

/// Whom to tell when a team needs seeing to.
pub async fn admins_or_superusers(conn: &mut Conn, team: &Team) -> Result<Vec<User>> {
    match admins(conn, team).await? {
        none if none.is_empty() => superusers(conn, team.organization_id).await,
        admins => Ok(admins),
    }
}
