//! Zones, and the list of departments.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Slice, Sliced, slice};
use crate::{
    access::Provisioner,
    api::{
        main::{
            departments::{self, Department},
            members::Search,
        },
        wire::{Body, Created, Done, Gone, Id, Json, Query, done, gone},
    },
    error::Result,
    ids::ZoneId,
    limits::{
        Keeper, Treasurer,
        zones::{self, GeoZone, ZoneInput},
    },
};

pub(super) async fn departments(
    organization: Provisioner,
    Query(query): Query<Search>,
    Slice(window): Slice,
) -> Sliced<Department> {
    slice(departments::search(&organization, &query.search, window).await?)
}

#[derive(Serialize, JsonSchema)]
pub struct Zone {
    id: String,
    _id: String,
    name: String,
    geo: Value,
}

impl From<GeoZone> for Zone {
    fn from(zone: GeoZone) -> Self {
        Self { id: zone.uuid.clone(), _id: zone.uuid, name: zone.name, geo: zone.shape.0.to_json() }
    }
}

async fn one(keeper: &Keeper, id: ZoneId) -> Result<Zone> {
    zones::find(&mut keeper.read().await?, keeper.organization.id, id).await.map(Zone::from)
}

pub(super) async fn zones(
    treasurer: Treasurer,
    Query(query): Query<Search>,
    Slice(window): Slice,
) -> Sliced<Zone> {
    slice(
        zones::list(&mut treasurer.read().await?, treasurer.organization.id, &query.search, window)
            .await?
            .map(Zone::from),
    )
}

pub async fn zone(treasurer: Treasurer, Id(id): Id<ZoneId>) -> Result<Json<Zone>> {
    one(&treasurer, id).await.map(Json)
}

#[derive(Deserialize, JsonSchema)]
pub struct ZoneFields {
    #[serde(alias = "title")]
    name: Option<String>,
    /// `{"center": [longitude, latitude], "radius": metres}`, or a GeoJSON Polygon or MultiPolygon.
    geo: Option<Value>,
}

impl ZoneFields {
    fn over(self, saved: ZoneInput) -> ZoneInput {
        ZoneInput { name: self.name.unwrap_or(saved.name), geo: self.geo.unwrap_or(saved.geo) }
    }
}

pub async fn create_zone(treasurer: Treasurer, Body(fields): Body<ZoneFields>) -> Result<Created<Zone>> {
    let id = zones::save(&treasurer, None, |saved| fields.over(saved)).await?;
    done(&treasurer.caller, one(&treasurer, id)).await
}

pub async fn update_zone(
    treasurer: Treasurer,
    Id(id): Id<ZoneId>,
    Body(fields): Body<ZoneFields>,
) -> Result<Done<Zone>> {
    zones::save(&treasurer, Some(id), |saved| fields.over(saved)).await?;
    done(&treasurer.caller, one(&treasurer, id)).await
}

pub async fn delete_zone(treasurer: Treasurer, Id(id): Id<ZoneId>) -> Result<Gone> {
    zones::delete(&treasurer, id).await?;
    gone(&treasurer.caller).await
}
