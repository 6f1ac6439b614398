//! Roles, and the permissions that they are made of.

use axum::http::Uri;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    access::{self, BUILT_IN, Caller, Permitted, Superuser, TeamAccess, need},
    api::wire::{self, Body, Created, Done, Gone, Id, Listed, Paging, Query, done, gone},
    db::{Page, Uuids},
    error::{Error, Result},
    ids::{OrganizationId, PermissionId, RoleId},
    permissions::{self, PermissionInput},
    roles::{self, Deletion, RoleInput},
};

#[derive(Serialize, JsonSchema)]
pub struct Role {
    id: String,
    name: String,
    description: String,
    /// Codes and `resource:*` patterns.
    permissions: Vec<String>,
    system: bool,
    /// Whether every team of the organisation can use it.
    shared: bool,
}

async fn read(team: &TeamAccess, only: Option<RoleId>) -> Result<Vec<Role>> {
    let mut conn = team.read().await?;
    let mut roles = access::queries::roles(&mut conn, team).await?;
    roles.retain(|role| only.is_none_or(|id| id == role.id));
    let uuids = Uuids::of(&mut conn, roles.iter().map(|role| role.id).collect()).await?;
    let show = |role: access::Role| Role {
        id: uuids.get(role.id),
        permissions: role.patterns.split_whitespace().map(String::from).collect(),
        name: role.name,
        description: role.description,
        system: role.system,
        shared: role.team_id.is_none(),
    };
    Ok(roles.into_iter().map(show).collect())
}

async fn one(team: &TeamAccess, id: RoleId) -> Result<Role> {
    read(team, Some(id)).await?.pop().ok_or(Error::NotFound)
}

pub async fn list(team: Permitted<need::ViewRoles>, Paging(window): Paging) -> Listed<Role> {
    wire::list(Page::cut(read(&team, None).await?, window), |role| role)
}

/// What is left out stays as it is.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct RoleFields {
    name: Option<String>,
    description: Option<String>,
    permissions: Option<Vec<String>>,
    /// Only when creating, and only for superusers.
    shared: bool,
}

impl RoleFields {
    fn over(self, saved: RoleInput) -> RoleInput {
        RoleInput {
            name: self.name.unwrap_or(saved.name),
            description: self.description.unwrap_or(saved.description),
            permissions: self.permissions.unwrap_or(saved.permissions),
            shared: self.shared,
            version: saved.version,
        }
    }
}

pub async fn create(
    team: Permitted<need::ManageRoles>,
    Body(fields): Body<RoleFields>,
) -> Result<Created<Role>> {
    let id = roles::create(&team, fields.over(RoleInput::default())).await?;
    done(&team.caller, one(&team, id)).await
}

pub async fn update(
    team: Permitted<need::ManageRoles>,
    Id(id): Id<RoleId>,
    Body(fields): Body<RoleFields>,
) -> Result<Done<Role>> {
    let saved = roles::editable(&mut team.read().await?, &team, id).await?;
    let permissions = saved.patterns.split_whitespace().map(String::from).collect();
    let saved = RoleInput {
        name: saved.name,
        description: saved.description,
        permissions,
        shared: false,
        version: Some(saved.version),
    };
    roles::update(&team, id, fields.over(saved)).await?;
    done(&team.caller, one(&team, id)).await
}

#[derive(Deserialize, JsonSchema)]
pub struct Replacement {
    /// Required if the role is in use.
    replacement_id: Option<String>,
}

pub async fn delete(
    team: Permitted<need::ManageRoles>,
    Id(id): Id<RoleId>,
    Query(query): Query<Replacement>,
) -> Result<Gone> {
    let replacement = wire::optional_key(&team.caller.app, query.replacement_id.as_deref()).await?;
    roles::delete(&team, id, Deletion { replacement }).await?;
    gone(&team.caller).await
}

#[derive(Serialize, JsonSchema)]
pub struct Permission {
    /// Null for a built-in one.
    id: Option<String>,
    code: String,
    name: String,
    category: String,
}

async fn custom(
    caller: &Caller,
    organization: OrganizationId,
    only: Option<PermissionId>,
) -> Result<Vec<Permission>> {
    let mut conn = caller.app.read().await?;
    let mut all = permissions::list(&mut conn, organization).await?;
    all.retain(|permission| only.is_none_or(|id| id == permission.id));
    let uuids = Uuids::of(&mut conn, all.iter().map(|permission| permission.id).collect()).await?;
    let show = |permissions::Custom { id, definition: PermissionInput { code, name, category } }| {
        Permission { id: Some(uuids.get(id)), code, name, category }
    };
    Ok(all.into_iter().map(show).collect())
}

async fn permission(organization: &Superuser, id: PermissionId) -> Result<Permission> {
    custom(&organization.caller, organization.id, Some(id)).await?.pop().ok_or(Error::NotFound)
}

pub async fn permissions(caller: Caller, uri: Uri, Paging(window): Paging) -> Listed<Permission> {
    let own = custom(&caller, access::organization_in(&caller, &uri).await?.id, None).await?;
    let built_in = BUILT_IN.iter().map(|&(code, name, category)| Permission {
        id: None,
        code: code.into(),
        name: name.into(),
        category: category.into(),
    });
    wire::list(Page::cut(built_in.chain(own).collect(), window), |permission| permission)
}

#[derive(Deserialize, JsonSchema)]
pub struct PermissionFields {
    /// `resource:action`. Required when adding; it never changes.
    code: Option<String>,
    name: String,
    category: Option<String>,
}

impl From<PermissionFields> for PermissionInput {
    fn from(fields: PermissionFields) -> Self {
        Self {
            code: fields.code.unwrap_or_default(),
            name: fields.name,
            category: fields.category.unwrap_or_default(),
        }
    }
}

pub async fn create_permission(
    organization: Superuser,
    Body(fields): Body<PermissionFields>,
) -> Result<Created<Permission>> {
    let id = permissions::create(&organization, fields.into()).await?;
    done(&organization.caller, permission(&organization, id)).await
}

pub async fn update_permission(
    organization: Superuser,
    Id(id): Id<PermissionId>,
    Body(fields): Body<PermissionFields>,
) -> Result<Done<Permission>> {
    permissions::update(&organization, id, fields.into()).await?;
    done(&organization.caller, permission(&organization, id)).await
}

pub async fn delete_permission(organization: Superuser, Id(id): Id<PermissionId>) -> Result<Gone> {
    permissions::delete(&organization, id).await?;
    gone(&organization.caller).await
}
