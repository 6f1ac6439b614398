//! A department's own team: an ordinary one, with a group that is kept in step with the department.

use super::Definition;
use crate::{
    access::{Principal, Superuser, Team, TeamCreator},
    departments::{self, Tree},
    error::{Error, Result},
    ids::DepartmentId,
    teams::{self, Founder, TeamInput},
};

/// Its first owner is the department's longest-standing manager, or else the caller.
pub async fn activate(organization: &Superuser, id: DepartmentId) -> Result<Team> {
    let (mut change, organization) = organization.begin().await?;
    let tree = Tree::load(&mut change, organization.id).await?;
    let department = tree.get(id)?;
    if department.archived_at.is_some() || departments::team_of(&mut change, id).await?.is_some() {
        return Err(Error::rule(
            "moved_on",
            format!("{} is archived, or has a team already.", department.name),
        ));
    }
    let creator = TeamCreator::check(&mut change, &organization.caller, organization.id).await?;
    let founder = departments::managers(&mut change, id)
        .await?
        .first()
        .map_or(Founder::Caller, |manager| Founder::Person(manager.id));
    let input = TeamInput { name: department.name.clone(), ..TeamInput::default() };
    let team = teams::found(&mut change, &creator, input, founder, Some(id)).await?;

    let group = Definition {
        title: department.name.clone(),
        in_step: true,
        allow: vec![Principal::Department(id)],
        ..Definition::default()
    };
    let access = organization.in_team(&mut change, team.id).await?;
    super::insert(&mut change, &access, "department", group).await?;
    change.commit().await?;
    Ok(team)
}
