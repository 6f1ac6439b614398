//! Between the integer keys that rows have and the UUIDs that APIs show.

use std::{collections::HashMap, hash::Hash};

use serde::Serialize;
use sqlx::{Any, Decode, Type};

use super::{Conn, Json, sql};
use crate::error::{Error, Result};

pub trait Keyed: Copy + Eq + Hash + Serialize + Send + Sync + Type<Any> + for<'r> Decode<'r, Any> {
    const TABLE: &str;
}

/// A UUID as it is stored. It may be written with or without dashes, in either case.
pub fn stored_uuid(typed: &str) -> Option<String> {
    uuid::Uuid::try_parse(typed).ok().map(|uuid| uuid.to_string())
}

/// It finds any tenant's row. The operation that is given the key refuses another's, with the same 404.
pub async fn key_of<K: Keyed>(conn: &mut Conn, uuid: &str) -> Result<K> {
    sql!("select id from ", stored_uuid(uuid).ok_or(Error::NotFound)?)
        .push(K::TABLE)
        .push(" where uuid = $1")
        .value(conn)
        .await
}

pub async fn keys_of<K: Keyed>(conn: &mut Conn, uuids: &[String]) -> Result<Vec<K>> {
    let keys = Keys::of(conn, uuids.iter().collect()).await?;
    uuids.iter().map(|uuid| keys.get(uuid).ok_or(Error::NotFound)).collect()
}

/// The keys of some UUIDs, read in one statement.
pub struct Keys<K>(HashMap<String, K>);

impl<K: Keyed> Keys<K> {
    pub async fn of(conn: &mut Conn, uuids: Vec<&String>) -> Result<Self> {
        let wanted: std::collections::HashSet<_> =
            uuids.into_iter().filter_map(|uuid| stored_uuid(uuid)).collect();
        let rows = sql!("select uuid, id from ", Json(wanted)).push(K::TABLE).push(" where uuid in $1:texts");
        Ok(Self(rows.all::<(String, K)>(conn).await?.into_iter().collect()))
    }

    pub fn get(&self, uuid: &str) -> Option<K> {
        self.0.get(&stored_uuid(uuid)?).copied()
    }
}

/// The UUIDs of some rows, read in one statement.
pub struct Uuids<K>(HashMap<K, String>);

impl<K: Keyed> Uuids<K> {
    pub async fn of(conn: &mut Conn, keys: Vec<K>) -> Result<Self> {
        let rows: Vec<(K, String)> = sql!("select id, uuid from ", Json(keys))
            .push(K::TABLE)
            .push(" where id in $1:ids")
            .all(conn)
            .await?;
        Ok(Self(rows.into_iter().collect()))
    }

    pub fn get(&self, key: K) -> String {
        self.0.get(&key).cloned().unwrap_or_default()
    }
}
