//! The permissions that an organisation adds for its own programs to ask about.

pub mod pages;

use serde::Deserialize;
use sqlx::FromRow;
use validator::Validate;

use crate::{
    access::{BUILT_IN, Superuser},
    audit::{Area, Change, Event, Facts},
    db::{Conn, sql},
    error::{Error, Problems, Result},
    ids::{OrganizationId, PermissionId},
    secrets, text,
};

const MAX_PERMISSIONS: usize = 200;
const USUAL: [(&str, &str, &str); 3] = [
    ("data:view", "See data", "Data"),
    ("data:create", "Create data", "Data"),
    ("chart:create", "Create charts", "Charts"),
];

#[derive(FromRow)]
pub struct Custom {
    pub id: PermissionId,
    #[sqlx(flatten)]
    pub definition: PermissionInput,
}

#[derive(Default, Deserialize, Validate, FromRow)]
#[serde(default)]
pub struct PermissionInput {
    /// It never changes: programs ask by it.
    pub code: String,
    #[validate(length(min = 1, max = 100), custom(function = text::one_line))]
    pub name: String,
    /// Made from the code's resource if empty.
    #[validate(length(max = 50), custom(function = text::one_line))]
    pub category: String,
}

impl PermissionInput {
    fn check(mut self) -> Result<Self> {
        let mut problems = Problems::of(&self);
        let word = |part: &str| {
            (1..=40).contains(&part.len())
                && part.bytes().all(|b| matches!(b, b'a'..=b'z' | b'0'..=b'9' | b'_'))
        };
        match self.code.split_once(':').filter(|(resource, action)| word(resource) && word(action)) {
            None => problems
                .add("code", "Write it as resource:action, each up to 40 small letters, digits and _."),
            Some((resource, _))
                if BUILT_IN.iter().any(|(code, ..)| code.split(':').next() == Some(resource)) =>
            {
                problems
                    .add("code", format!("“{resource}” is one of Muster’s own resources. Choose another."));
            }
            Some((resource, _)) if self.category.is_empty() => self.category = text::capitalize(resource),
            Some(_) => {}
        }
        problems.finish_with(Some(self))
    }

    fn facts(&self) -> Facts {
        Facts::default().with("Name", &self.name).with("Category", &self.category)
    }
}

pub async fn create_usual(change: &mut Change) -> Result<()> {
    for (code, name, category) in USUAL {
        insert(change, &PermissionInput { code: code.into(), name: name.into(), category: category.into() })
            .await?;
    }
    Ok(())
}

pub async fn list(conn: &mut Conn, organization: OrganizationId) -> Result<Vec<Custom>> {
    sql!(
        "select id, code, name, category from permissions where organization_id = $1 order by code",
        organization
    )
    .all(conn)
    .await
}

pub async fn find(
    conn: &mut Conn,
    organization: OrganizationId,
    id: PermissionId,
) -> Result<PermissionInput> {
    sql!(
        "select code, name, category from permissions where organization_id = $1 and id = $2",
        organization,
        id
    )
    .one(conn)
    .await
}

pub async fn create(organization: &Superuser, input: PermissionInput) -> Result<PermissionId> {
    let input = input.check()?;
    let (mut change, organization) = organization.begin().await?;
    let all = list(&mut change, organization.id).await?;
    if all.iter().any(|known| known.definition.code == input.code) {
        return Err(Error::field("code", "This permission already exists."));
    }
    if all.len() >= MAX_PERMISSIONS {
        return Err(Error::rule(
            "too_many_permissions",
            format!("There can be at most {MAX_PERMISSIONS} custom permissions."),
        ));
    }
    let id = insert(&mut change, &input).await?;
    change.record(event("created", &input.code).differences(input.facts().created()));
    change.commit().await?;
    Ok(id)
}

async fn insert(change: &mut Change, new: &PermissionInput) -> Result<PermissionId> {
    sql!(
        "insert into permissions (uuid, organization_id, code, name, category) values ($1, $2, $3, $4, $5) returning id",
        secrets::uuid(),
        change.organization_id,
        new.code,
        new.name,
        new.category
    )
    .value(change)
    .await
}

pub async fn update(organization: &Superuser, id: PermissionId, input: PermissionInput) -> Result<()> {
    let (mut change, organization) = organization.begin().await?;
    let saved = find(&mut change, organization.id, id).await?;
    let input = PermissionInput { code: saved.code.clone(), ..input }.check()?;
    sql!("update permissions set name = $2, category = $3 where id = $1", id, input.name, input.category)
        .run(&mut change)
        .await?;
    change.record(event("changed", &input.code).differences(saved.facts().to(&input.facts())));
    change.commit().await
}

/// Refused while a role names it, as a later permission of that code would be theirs at once.
pub async fn delete(organization: &Superuser, id: PermissionId) -> Result<()> {
    let (mut change, organization) = organization.begin().await?;
    let saved = find(&mut change, organization.id, id).await?;
    let resource = format!("{}:", saved.code.split(':').next().unwrap_or(""));
    let siblings = list(&mut change, organization.id)
        .await?
        .iter()
        .filter(|other| other.definition.code.starts_with(&resource))
        .count();
    let roles: Vec<(String, String)> =
        sql!("select name, permissions from roles where organization_id = $1", organization.id)
            .all(&mut change)
            .await?;
    let names_it = |pattern: &str| pattern == saved.code || siblings == 1 && pattern.starts_with(&resource);
    let users: Vec<_> = roles
        .iter()
        .filter(|(_, patterns)| patterns.split(' ').any(names_it))
        .map(|(name, _)| name)
        .collect();
    if !users.is_empty() {
        return Err(Error::rule(
            "permission_in_use",
            format!("Take {} out of these roles first: {}.", saved.code, text::list(users)),
        ));
    }
    sql!("delete from permissions where id = $1", id).run(&mut change).await?;
    change.record(event("deleted", &saved.code).differences(saved.facts().deleted()));
    change.commit().await
}

fn event(verb: &str, code: &str) -> Event {
    Event::new(Area::Role, "permission_changed", format!("{verb} the permission {code}"))
}
