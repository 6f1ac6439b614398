//! Whom to tell.

use super::{holding, people::USERS, standings};
use crate::{
    access::{Team, User},
    db::{Conn, sql},
    error::Result,
    ids::{OrganizationId, UserId},
};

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
