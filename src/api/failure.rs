//! Every failure of an API, in its dialect's own form.

use std::{collections::BTreeMap, sync::Arc};

use axum::{
    body::Body,
    extract::Request,
    http::{HeaderValue, StatusCode, header},
    response::Response,
};
use schemars::JsonSchema;
use serde::Serialize;

use super::{scim, superset};
use crate::{error::Error, web::paths};

/// An RFC 9457 problem document.
#[derive(Serialize, JsonSchema)]
pub struct Problem {
    /// Always `about:blank`: tell problems apart by `code`.
    r#type: &'static str,
    title: &'static str,
    status: u16,
    /// Stable, such as `team_full`.
    pub code: &'static str,
    /// For people to read.
    pub detail: String,
    /// Messages by field, for a bad value.
    pub errors: BTreeMap<String, Vec<String>>,
}

pub async fn explain<F: Future<Output = Response>>(
    request: Request,
    next: impl FnOnce(Request) -> F,
) -> Response {
    let path = request.uri().path();
    let (is_api, is_superset) = (
        ["/api/", "/v1/", "/1.0/", "/2.0/", paths::SCIM].iter().any(|root| path.starts_with(root))
            && path != paths::API_DOCS,
        path.starts_with(superset::ROOT),
    );
    let is_scim = path.starts_with(paths::SCIM);
    let response = next(request).await;
    // A decline is an answer, with a document of its own.
    if !is_api || matches!(response.status().as_u16(), ..400 | 402) {
        return response;
    }
    let (mut parts, _) = response.into_parts();
    let problem =
        Problem::of(parts.status, parts.extensions.get::<Arc<Error>>().map(AsRef::as_ref), is_superset);
    let (content_type, body) = if is_superset {
        parts.status = superset::status(parts.status);
        ("application/json", serde_json::to_vec(&superset::Failure::of(problem)))
    } else if is_scim {
        let document;
        (parts.status, document) = scim::failure(parts.status, &problem);
        (scim::MEDIA_TYPE, serde_json::to_vec(&document))
    } else {
        ("application/problem+json", serde_json::to_vec(&problem))
    };
    parts.headers.remove(header::CONTENT_LENGTH);
    parts.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
    if parts.status == StatusCode::UNAUTHORIZED {
        parts.headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    Response::from_parts(parts, Body::from(body.unwrap_or_default()))
}

impl Problem {
    fn of(status: StatusCode, error: Option<&Error>, is_superset: bool) -> Self {
        let title = status.canonical_reason().unwrap_or("Error");
        let code = match (error, status.as_u16()) {
            (Some(Error::Rule { code, .. }), _) => code,
            (_, 400) => "malformed",
            (_, 401) => "unauthorized",
            (_, 403) => "forbidden",
            (_, 404) => "not_found",
            (_, 405) => "method_not_allowed",
            (_, 408) => "too_slow",
            (_, 409) => "stale",
            (_, 410) => "gone",
            (_, 413) => "too_large",
            (_, 422) => "invalid",
            (_, 429) => "rate_limited",
            (_, 503) => "unavailable",
            _ => "internal",
        };
        let mut errors = BTreeMap::<_, Vec<_>>::new();
        if let Some(Error::Invalid(problems) | Error::Malformed(problems)) = error {
            for (field, message) in problems.iter() {
                errors
                    .entry(if is_superset { field } else { wire_name(field) }.to_owned())
                    .or_default()
                    .push(message.to_owned());
            }
        }
        let detail = match error {
            Some(Error::SignedOut) => "Send a token that is still good, as Authorization: Bearer.".into(),
            Some(_) if !errors.is_empty() => errors
                .iter()
                .map(|(field, messages)| format!("{field}: {}", messages.join(" ")))
                .collect::<Vec<_>>()
                .join(" "),
            Some(error) => error.to_string(),
            None => format!("{title}."),
        };
        Self { r#type: "about:blank", title, status: status.as_u16(), code, detail, errors }
    }
}

/// Operations name a field as the pages' forms do.
fn wire_name(field: &str) -> &str {
    match field {
        "role" => "role_name",
        "until" => "expires_at",
        "allow" => "white_list",
        "deny" => "black_list",
        "department" => "department_id",
        "parent" => "parent_id",
        "seat_limit" => "member_limit",
        "replacement" => "replacement_id",
        "cost_cap" => "limits.orders_cost.value",
        "count_cap" => "limits.orders_amount.value",
        "times" => "time_restrictions",
        "routes" => "geo_restrictions",
        other => other,
    }
}
