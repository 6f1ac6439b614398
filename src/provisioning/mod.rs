//! People and teams as an identity provider keeps them: as SCIM documents, read and rewritten whole.
//! `api::scim` checks a document's shape, and does the filtering and patching.

pub mod groups;
pub mod users;

use serde_json::Value;

use crate::error::Error;

pub const ENTERPRISE: &str = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";

/// Which documents are wanted, in order of creation. Each condition that is set must hold.
#[derive(Clone, Default)]
pub struct Wanted {
    pub uuid: Option<String>,
    /// A user's `userName` or a group's `displayName`, in any case.
    pub name: Option<String>,
    pub external_id: Option<String>,
    /// This may let through people who do not have it.
    pub email: Option<String>,
    /// The key that the last batch ended with.
    pub after: Option<i64>,
    pub with_members: bool,
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or("").into()
}

fn taken(what: &str, value: &str) -> Error {
    Error::rule("uniqueness", format!("The {what} {value} is taken."))
}

/// Drops what is null or empty, which SCIM counts as not there.
pub fn prune(value: &mut Value) {
    let is_there = |value: &mut Value| {
        prune(value);
        !(value.is_null()
            || *value == ""
            || value.as_array().is_some_and(Vec::is_empty)
            || value.as_object().is_some_and(|all| all.is_empty()))
    };
    match value {
        Value::Array(items) => items.retain_mut(is_there),
        Value::Object(fields) => fields.retain(|_, value| is_there(value)),
        _ => {}
    }
}
