//! The organisation's own permissions.

use askama::Template;

use super::Custom;
use crate::{
    access::Superuser,
    error::Result,
    ids::PermissionId,
    permissions,
    web::{Form, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "permissions/index.html")]
struct IndexPage<'a> {
    organization: &'a Superuser,
    form: &'a Form,
    permissions: Vec<Custom>,
}

pub async fn index(organization: Superuser) -> Result<Reply> {
    draw(&organization, &Form::default()).await
}

async fn draw(organization: &Superuser, form: &Form) -> Result<Reply> {
    let permissions = permissions::list(&mut organization.read().await?, organization.id).await?;
    Reply::form(form, &IndexPage { organization, form, permissions })
}

pub async fn create(organization: Superuser, mut form: Form) -> Result<Reply> {
    match form.submit(|input| permissions::create(&organization, input)).await? {
        Some(_) => Ok(Reply::to(paths::permissions(&organization)).toast("It can now be put in roles.")),
        None => draw(&organization, &form).await,
    }
}

#[derive(Template)]
#[template(path = "permissions/edit.html")]
struct EditPage<'a> {
    organization: &'a Superuser,
    form: &'a Form,
    id: PermissionId,
}

pub async fn edit(organization: Superuser, Param(id): Param<PermissionId>) -> Result<Reply> {
    let saved = permissions::find(&mut organization.read().await?, organization.id, id).await?;
    let form =
        Form::default().with("code", saved.code).with("name", saved.name).with("category", saved.category);
    Reply::page(&EditPage { organization: &organization, form: &form, id })
}

pub async fn update(
    organization: Superuser,
    Param(id): Param<PermissionId>,
    mut form: Form,
) -> Result<Reply> {
    match form.submit(|input| permissions::update(&organization, id, input)).await? {
        Some(()) => Ok(Reply::to(paths::permissions(&organization)).toast("The permission is saved.")),
        None => Reply::form(&form, &EditPage { organization: &organization, form: &form, id }),
    }
}

pub async fn delete(organization: Superuser, Param(id): Param<PermissionId>) -> Result<Reply> {
    permissions::delete(&organization, id).await?;
    Ok(Reply::to(paths::permissions(&organization)).toast("The permission is deleted."))
}
