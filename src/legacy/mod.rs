//! Old-style groups. In the older model each person is in one group, which is their allowance.
//! Here a group is a view of up to two limits, for taxi and for meals, which its members hold.

mod definition;
pub mod import;
mod in_step;

use std::collections::HashMap;

use sqlx::FromRow;

pub use self::definition::{Definition, GeoRestriction, GroupFields};
use self::in_step::{Merged, keep_in_step};
use crate::{
    access::{self, need},
    audit::{Area, Change, Event},
    db::{self, Conn, Json, Page, Sql, Window, sql},
    error::{Error, Found, Result},
    ids::{LimitId, OrganizationId, UserId},
    limits::{
        self, Keeper, Limit, Treasurer,
        holders::{self, Swap},
    },
    secrets, text,
};

#[derive(FromRow)]
struct Stored {
    id: i64,
    code: String,
    definition: Json<Definition>,
    taxi_limit_id: Option<LimitId>,
    eats_limit_id: Option<LimitId>,
    members: i64,
}

pub struct Group {
    id: i64,
    /// Its `_id`.
    pub code: String,
    pub definition: Definition,
    pub members: i64,
    /// For taxi and for meals.
    limits: [Option<Limit>; 2],
}

const GROUP: &str = "select g.id, g.code, g.definition, g.taxi_limit_id, g.eats_limit_id,
    (select count(*) from old_group_members where group_id = g.id) as members";

fn groups(organization: OrganizationId) -> Sql {
    sql!("from old_groups g where g.organization_id = $1", organization)
}

/// A UUID is known with or without its dashes.
fn stored_code(typed: &str) -> String {
    db::stored_uuid(typed).map_or_else(|| typed.into(), |uuid| uuid.replace('-', ""))
}

impl Group {
    async fn of(conn: &mut Conn, keeper: &Keeper, stored: Stored) -> Result<Self> {
        let mut limits = [None, None];
        for (limit, id) in limits.iter_mut().zip([stored.taxi_limit_id, stored.eats_limit_id]) {
            let Some(id) = id else { continue };
            *limit = limits::find::<need::ViewLimits>(conn, keeper, id).await.found()?;
        }
        let definition = stored.definition.0.corrected_by(&limits, keeper.organization.currency);
        Ok(Self { id: stored.id, code: stored.code, definition, members: stored.members, limits })
    }

    fn limit_ids(&self) -> Vec<LimitId> {
        self.limits.iter().flatten().map(|limit| limit.id).collect()
    }
}

pub async fn list(treasurer: &Treasurer, window: Window) -> Result<Page<Group>> {
    let (mut conn, mut items) = (treasurer.read().await?, Vec::new());
    let page: Page<Stored> = groups(treasurer.organization.id).page(&mut conn, GROUP, "g.id", window).await?;
    for stored in page.items {
        items.push(Group::of(&mut conn, treasurer, stored).await?);
    }
    Ok(Page { items, window, has_more: page.has_more, total: page.total })
}

pub async fn find(conn: &mut Conn, treasurer: &Treasurer, code: &str) -> Result<Group> {
    let stored = groups(treasurer.organization.id)
        .after(GROUP)
        .with(" and g.code = ?", stored_code(code))
        .one(conn)
        .await?;
    Group::of(conn, treasurer, stored).await
}

/// Each person's group, for those who are in one.
pub async fn codes_of(conn: &mut Conn, users: &[UserId]) -> Result<HashMap<UserId, String>> {
    let codes = "select m.user_id, g.code from old_group_members m join old_groups g on g.id = m.group_id where m.user_id in $1:ids";
    Ok(sql!(codes, Json(users)).all::<(UserId, String)>(conn).await?.into_iter().collect())
}

pub async fn is_retired(conn: &mut Conn, organization: OrganizationId) -> Result<bool> {
    sql!("select 1 from organizations where id = $1 and old_groups_retired = 1", organization)
        .exists(conn)
        .await
}

/// Switches the organisation to the new model for good.
pub async fn retire(treasurer: &Treasurer) -> Result<()> {
    let (mut change, _) = begin(treasurer).await?;
    sql!("update organizations set old_groups_retired = 1 where id = $1", change.organization_id)
        .run(&mut change)
        .await?;
    change.record(Event::new(
        Area::Organization,
        "old_groups_retired",
        "switched off old-style groups for good",
    ));
    change.commit().await
}

async fn begin(treasurer: &Treasurer) -> Result<(Change, Treasurer)> {
    let (mut change, treasurer) = treasurer.begin().await?;
    if is_retired(&mut change, treasurer.organization.id).await? {
        return Err(Error::Gone(
            "This organisation has switched off old-style groups. Use the limits of the 2.0 API.".into(),
        ));
    }
    Ok((change, treasurer))
}

fn event(action: &'static str, group: &Group) -> Event {
    let name = if group.definition.name.is_empty() { &group.code } else { &group.definition.name };
    Event::new(
        Area::Limit,
        action,
        format!("{} the old-style group {name}", action.trim_start_matches("group_")),
    )
}

/// Creates a group, or changes the one with that `code`. Returns its code.
pub async fn save(treasurer: &Treasurer, code: Option<&str>, fields: GroupFields) -> Result<String> {
    let (mut change, treasurer) = begin(treasurer).await?;
    let mut group = match code {
        Some(code) => find(&mut change, &treasurer, code).await?,
        None => insert(&mut change, &secrets::uuid()).await?,
    };
    let definition = fields.over(&mut change, &treasurer.organization, group.definition.clone()).await?;
    keep_in_step(&mut change, &treasurer, &mut group, definition, &mut Merged::new()).await?;
    change.record(event(if code.is_some() { "group_changed" } else { "group_created" }, &group));
    change.commit().await.map(|()| group.code)
}

async fn insert(change: &mut Change, code: &str) -> Result<Group> {
    let (code, definition) = (stored_code(code), Definition::default());
    let insert =
        "insert into old_groups (organization_id, code, definition) values ($1, $2, $3) returning id";
    let id = sql!(insert, change.organization_id, code, Json(&definition)).value(change).await?;
    Ok(Group { id, code, definition, members: 0, limits: [None, None] })
}

/// Only an empty one. Its limits go with it, unless others hold or share them.
pub async fn delete(treasurer: &Treasurer, code: &str) -> Result<()> {
    let (mut change, treasurer) = begin(treasurer).await?;
    let mut group = find(&mut change, &treasurer, code).await?;
    if group.members > 0 {
        return Err(Error::rule(
            "group_in_use",
            format!("It has {}. Move them to another group first.", text::count(group.members, "member")),
        ));
    }
    let barred = Definition { putable: false, ..group.definition.clone() };
    keep_in_step(&mut change, &treasurer, &mut group, barred, &mut Merged::new()).await?;
    sql!("delete from old_groups where id = $1", group.id).run(&mut change).await?;
    change.record(event("group_deleted", &group));
    change.commit().await
}

/// Puts someone in a group, or with `None` in none. Their other limits stay.
pub async fn set_group(treasurer: &Treasurer, user: UserId, code: Option<&str>) -> Result<()> {
    let (mut change, treasurer) = begin(treasurer).await?;
    let person = access::queries::user(&mut change, treasurer.organization.id, user).await?;
    let old = match codes_of(&mut change, &[user]).await?.remove(&user) {
        Some(code) => Some(find(&mut change, &treasurer, &code).await?),
        None => None,
    };
    let new = match code {
        Some(code) => {
            let group = find(&mut change, &treasurer, code).await.found()?;
            Some(group.ok_or_else(no_such_group)?)
        }
        None => None,
    };
    sql!("delete from old_group_members where user_id = $1", user).run(&mut change).await?;
    if let Some(new) = &new {
        add_member(&mut change, new, user).await?;
    }
    let [before, after] = [&old, &new].map(|group| group.as_ref().map(Group::limit_ids).unwrap_or_default());
    holders::swap_all(&mut change, &treasurer, &[Swap::between(user, &before, &after)]).await?;
    let [before, after] = [old, new].map(|group| group.map(|group| group.code).unwrap_or_default());
    if before != after {
        let event =
            Event::new(Area::Limit, "group_set", format!("set the old-style group of {}", person.name));
        change.record(event.person(user).changed("Group", before, after));
    }
    change.commit().await
}

fn no_such_group() -> Error {
    Error::field("role_id", "There is no such group.")
}

async fn add_member(conn: &mut Conn, group: &Group, user: UserId) -> Result<()> {
    sql!("insert into old_group_members (user_id, group_id) values ($1, $2)", user, group.id)
        .run(conn)
        .await
        .map(drop)
}
