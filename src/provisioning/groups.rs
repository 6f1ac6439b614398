//! A team as a SCIM Group. Its members come in by the one door, as MEMBER.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use sqlx::FromRow;

use super::{Wanted, prune, taken, text};
use crate::{
    access::{self, Permitted, Provisioner, Role, Superuser, Way, need},
    audit::{Area, Change, Event},
    clock::Instant,
    db::{self, Conn, Json, Keys, Page, Window, sql},
    error::{Error, Result},
    ids::{TeamId, UserId},
    members::{
        self,
        door::{self, Entrant, Entry},
    },
    teams::{self, Founder, TeamInput},
};

/// One request is one transaction, which must stay short.
const MAX_CHANGES: usize = 5_000;

#[derive(FromRow)]
struct Row {
    id: TeamId,
    uuid: String,
    name: String,
    external_id: Option<String>,
    created_at: Instant,
}

/// Each with its key. The site team is no group. Someone who is suspended is still a member, as SCIM has it.
pub async fn list(
    conn: &mut Conn,
    organization: &Superuser,
    wanted: &Wanted,
    window: Window,
    counted: bool,
) -> Result<Page<(i64, Value)>> {
    let rows = sql!(
        "from teams where organization_id = $1 and deleted_at is null and kind <> 'site'",
        organization.id
    )
    .when(" and uuid = ?", wanted.uuid.as_ref().map(|uuid| db::stored_uuid(uuid).unwrap_or_default()))
    .when(" and name_key = ?", wanted.name.as_deref().map(crate::text::fold))
    .when(" and external_id = ?", wanted.external_id.as_ref())
    .when(" and id > ?", wanted.after);
    let mut page: Page<Row> = rows
        .clone()
        .uncounted_page(conn, "select id, uuid, name, external_id, created_at", "id", window)
        .await?;
    if counted {
        page = rows.count_for(conn, page).await?;
    }
    let teams: Vec<_> = page.items.iter().map(|row| row.id).filter(|_| wanted.with_members).collect();
    let members = sql!(
        "select m.team_id, u.uuid, u.name from memberships m cross join users u where u.id = m.user_id and m.team_id in $1:ids
         and (m.live_until > $now or m.left_as = 'suspended' and u.state = 'suspended') order by m.team_id, m.id",
        Json(teams)
    );
    let members: Vec<(TeamId, String, String)> = members.all(conn).await?;
    Ok(page.map(|row| {
        let own = members[members.partition_point(|(team, ..)| *team < row.id)..].iter().take_while(|(team, ..)| *team == row.id);
        let own: Vec<_> = own.map(|(_, uuid, name)| json!({"value": uuid, "display": name, "type": "User"})).collect();
        let mut document = json!({"id": row.uuid, "displayName": row.name, "externalId": row.external_id, "meta": {"created": row.created_at.to_string()}});
        document["members"] = own.into();
        prune(&mut document);
        (row.id.into(), document)
    }))
}

async fn find(conn: &mut Conn, organization: &Superuser, id: TeamId) -> Result<Value> {
    let uuid = sql!("select uuid from teams where id = $1", id).value(conn).await?;
    let wanted = Wanted { uuid: Some(uuid), with_members: true, ..Wanted::default() };
    Ok(list(conn, organization, &wanted, Window::first(1), false)
        .await?
        .items
        .pop()
        .ok_or(Error::NotFound)?
        .1)
}

async fn must_be_free(
    conn: &mut Conn,
    organization: &Superuser,
    name: &str,
    own: Option<TeamId>,
) -> Result<()> {
    let namesakes = list(
        conn,
        organization,
        &Wanted { name: Some(name.into()), ..Wanted::default() },
        Window::first(2),
        false,
    )
    .await?;
    if namesakes.items.iter().any(|(id, _)| Some(*id) != own.map(i64::from)) {
        Err(taken("displayName", name))
    } else {
        Ok(())
    }
}

pub async fn create(organization: &Provisioner, document: Value) -> Result<Value> {
    let ((mut change, organization), name) =
        (organization.begin_provisioning().await?, text(&document["displayName"]));
    must_be_free(&mut change, &organization, &name, None).await?;
    let creator = organization.as_creator(&mut change).await?;
    let team = teams::found(
        &mut change,
        &creator,
        TeamInput { name: name.clone(), ..TeamInput::default() },
        Founder::Nobody,
        None,
    )
    .await?;
    write(change, &organization, team.id, &json!({"displayName": name}), &document, true).await
}

/// `edit` is given the document as it stands, and says whether it has replaced the members as a whole.
pub async fn update(
    organization: &Provisioner,
    id: TeamId,
    edit: impl FnOnce(Value) -> Result<(Value, bool)>,
) -> Result<Value> {
    let (mut change, organization) = organization.begin_provisioning().await?;
    let before = find(&mut change, &organization, id).await?;
    let (after, is_whole) = edit(before.clone())?;
    write(change, &organization, id, &before, &after, is_whole).await
}

fn members_of(document: &Value) -> BTreeSet<String> {
    let values = document["members"].as_array().into_iter().flatten().map(|member| text(&member["value"]));
    values.map(|value| db::stored_uuid(&value).unwrap_or(value)).collect()
}

async fn write(
    mut change: Change,
    organization: &Provisioner,
    id: TeamId,
    before: &Value,
    after: &Value,
    is_whole: bool,
) -> Result<Value> {
    let team: Permitted<need::ManageMembers> = organization.as_admin_of(&mut change, id).await?;
    if before["displayName"] != after["displayName"] {
        must_be_free(&mut change, organization, &text(&after["displayName"]), Some(id)).await?;
        teams::rename(&mut change, &team.require()?, text(&after["displayName"])).await?;
    }
    if before["externalId"] != after["externalId"] {
        sql!("update teams set external_id = $2 where id = $1", id, after["externalId"].as_str())
            .run(&mut change)
            .await?;
        let event =
            Event::new(Area::Team, "updated", format!("changed the settings of {}", team.name)).team(id);
        change.record(event.changed("External id", text(&before["externalId"]), text(&after["externalId"])));
    }
    let (had, has) = (members_of(before), members_of(after));
    let changed: Vec<&String> = had.symmetric_difference(&has).collect();
    if changed.len() > MAX_CHANGES {
        return Err(Error::TooLarge("One request can add or remove at most 5,000 members.".into()));
    }
    let keys = Keys::<UserId>::of(&mut change, changed).await?;
    let unknown =
        |uuid: &str| Error::field("members", format!("There is no user {}.", crate::text::shorten(uuid, 40)));
    // Leaving comes first, so that a full team can swap one member for another.
    for uuid in had.difference(&has) {
        match remove(&mut change, organization, &team, keys.get(uuid).ok_or_else(|| unknown(uuid))?).await {
            // A provider's list leaves out those whom it never knew of, and some of them it cannot remove.
            Err(Error::Rule { code: "last_owner", .. } | Error::Forbidden(_)) if is_whole => {}
            outcome => outcome?,
        }
    }
    let (role, joining): (_, Vec<_>) = (
        access::queries::role_named(&mut change, &team, Role::MEMBER).await?,
        has.difference(&had).collect(),
    );
    let entrants = joining
        .iter()
        .map(|uuid| Ok(Entrant::new(keys.get(uuid).ok_or_else(|| unknown(uuid))?, role.as_ref())));
    let entrants: Vec<_> = entrants.collect::<Result<_>>()?;
    if !entrants.is_empty() {
        for (outcome, uuid) in door::admit_all(&mut change, &team, Entry::Fresh(Way::Provisioned), &entrants)
            .await?
            .into_iter()
            .zip(joining)
        {
            outcome.map_err(|error| if matches!(error, Error::NotFound) { unknown(uuid) } else { error })?;
        }
    }
    let document = find(&mut change, organization, id).await?;
    change.commit().await.map(|()| document)
}

async fn remove(
    change: &mut Change,
    organization: &Superuser,
    team: &Permitted<need::ManageMembers>,
    user: UserId,
) -> Result<()> {
    let person = access::queries::any_user(change, user).await?;
    organization.must_reach(&person)?;
    if person.is_active() {
        members::remove_in(change, team, user).await.map(drop)
    } else {
        members::drop_suspended(change, team, &person).await
    }
}

/// Softly: a superuser can restore the team.
pub async fn delete(organization: &Provisioner, id: TeamId) -> Result<()> {
    let (mut change, organization) = organization.begin_provisioning().await?;
    find(&mut change, &organization, id).await?;
    let team = organization.as_admin_of(&mut change, id).await?;
    teams::delete_in(&mut change, &team).await?;
    change.commit().await
}
