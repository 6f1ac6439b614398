//! An organisation's named zones, which limits refer to.

use std::collections::BTreeMap;

use serde_json::Value;
use sqlx::FromRow;
use validator::Validate;

use super::{Route, Treasurer, shape::Shape};
use crate::{
    audit::{Area, Event, Facts},
    db::{Conn, Json, Page, Window, sql},
    error::{Error, Problems, Result},
    ids::{OrganizationId, ZoneId},
    secrets, text,
};

const MAX_ZONES: i64 = 1_000;
const ZONE: &str = "select id, uuid, name, shape";

#[derive(FromRow)]
pub struct GeoZone {
    pub id: ZoneId,
    pub uuid: String,
    pub name: String,
    pub shape: Json<Shape>,
}

/// Those that some routes name.
#[derive(Default)]
pub struct Zones(pub BTreeMap<ZoneId, GeoZone>);

impl Zones {
    /// Costs no statement if they name none.
    pub async fn of(conn: &mut Conn, organization: OrganizationId, routes: &[Route]) -> Result<Self> {
        let ids: Vec<_> = routes.iter().flat_map(|route| route.zones()).collect();
        if ids.is_empty() {
            return Ok(Self::default());
        }
        let named = sql!("from zones where id in $1:ids and +organization_id = $2", Json(ids), organization);
        let zones: Vec<GeoZone> = named.after(ZONE).all(conn).await?;
        Ok(Self(zones.into_iter().map(|zone| (zone.id, zone)).collect()))
    }

    pub fn get(&self, id: Option<ZoneId>) -> Option<&GeoZone> {
        self.0.get(&id?)
    }
}

pub async fn list(
    conn: &mut Conn,
    organization: OrganizationId,
    search: &str,
    window: Window,
) -> Result<Page<GeoZone>> {
    let zones = sql!("from zones where organization_id = $1", organization).search("name_key", search);
    zones.page(conn, ZONE, "name_key, id", window).await
}

pub async fn choices(conn: &mut Conn, organization: OrganizationId) -> Result<Vec<(ZoneId, String)>> {
    sql!("select id, name from zones where organization_id = $1 order by name_key, id", organization)
        .all(conn)
        .await
}

pub async fn find(conn: &mut Conn, organization: OrganizationId, id: ZoneId) -> Result<GeoZone> {
    sql!("from zones where id = $1 and organization_id = $2", id, organization).after(ZONE).one(conn).await
}

#[derive(Default, Validate)]
pub struct ZoneInput {
    #[validate(length(min = 1, max = 100), custom(function = text::one_line))]
    pub name: String,
    pub geo: Value,
}

/// Creates a zone, or changes the one with that `id`. `edit` is given what is saved.
pub async fn save(
    treasurer: &Treasurer,
    id: Option<ZoneId>,
    edit: impl FnOnce(ZoneInput) -> ZoneInput,
) -> Result<ZoneId> {
    let (mut change, treasurer) = treasurer.begin().await?;
    let organization = treasurer.organization.id;
    let saved = match id {
        Some(id) => Some(find(&mut change, organization, id).await?),
        None => None,
    };
    let input = edit(saved.as_ref().map_or_else(ZoneInput::default, |zone| ZoneInput {
        name: zone.name.clone(),
        geo: zone.shape.0.to_json(),
    }));
    let mut problems = Problems::of(&input);
    let shape = problems.take("geo", Shape::read(&input.geo));
    let (name, shape) = (input.name, problems.finish_with(shape)?);
    let facts =
        |name: &str, shape: &Shape| Facts::default().with("Name", name).with("Shape", shape.in_words());
    let (id, action, before) = match saved {
        Some(zone) if zone.name == name && zone.shape.0 == shape => return Ok(zone.id),
        Some(zone) => {
            let update = "update zones set name = $2, name_key = $3, shape = $4 where id = $1";
            sql!(update, zone.id, name, text::fold(&name), Json(&shape)).run(&mut change).await?;
            (zone.id, "updated", facts(&zone.name, &zone.shape.0))
        }
        None => {
            if sql!("select count(*) from zones where organization_id = $1", organization)
                .value::<i64>(&mut change)
                .await?
                >= MAX_ZONES
            {
                return Err(Error::rule("too_many_zones", "An organisation can have at most 1,000 zones."));
            }
            let insert = "insert into zones (uuid, organization_id, name, name_key, shape) values ($1, $2, $3, $4, $5) returning id";
            let insert = sql!(insert, secrets::uuid(), organization, name, text::fold(&name), Json(&shape));
            (insert.value(&mut change).await?, "created", Facts::default())
        }
    };
    change.record(
        Event::new(Area::Zone, action, format!("{action} the zone {name}"))
            .differences(before.to(&facts(&name, &shape))),
    );
    change.commit().await.map(|()| id)
}

/// Returns its name.
pub async fn delete(treasurer: &Treasurer, id: ZoneId) -> Result<String> {
    let (mut change, treasurer) = treasurer.begin().await?;
    let zone = find(&mut change, treasurer.organization.id, id).await?;
    let routed = "select name, routes from limits where organization_id = $1 and routes <> '[]' and deleted_at is null";
    let mut users: Vec<(String, Json<Vec<Route>>)> =
        sql!(routed, treasurer.organization.id).all(&mut change).await?;
    users.retain(|(_, routes)| routes.0.iter().any(|route| route.zones().any(|zone| zone == id)));
    if !users.is_empty() {
        return Err(Error::rule(
            "zone_in_use",
            format!("{} is used by {}.", zone.name, text::list(users.iter().map(|(name, _)| name))),
        ));
    }
    sql!("delete from zones where id = $1", id).run(&mut change).await?;
    change.record(Event::new(Area::Zone, "deleted", format!("deleted the zone {}", zone.name)).changed(
        "Shape",
        zone.shape.0.in_words(),
        "",
    ));
    change.commit().await.map(|()| zone.name)
}
