//! A form as it was typed, and what was wrong with it, so that a refusal can draw it again.

use axum::{
    extract::{FromRequest, FromRequestParts, Request},
    http::{StatusCode, request::Parts},
};
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

const MAX_MEGABYTES: usize = 2;
const MAX_FIELDS: usize = 2_000;

#[derive(Default)]
pub struct Form {
    pairs: Vec<(String, String)>,
    pub(super) refusal: Option<Error>,
}

impl Form {
    /// Filled from an input's own fields.
    pub fn of(input: &impl serde::Serialize) -> Result<Self> {
        Self::decode(serde_html_form::to_string(input).map_err(Error::internal)?.as_bytes())
    }

    /// Adds a value, as when filling a form from a record.
    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.pairs.push((name.into(), value.to_string()));
        self
    }

    pub fn with_optional(self, name: &str, value: Option<impl ToString>) -> Self {
        self.with(name, value.map(|value| value.to_string()).unwrap_or_default())
    }

    pub fn with_all(self, name: &str, values: impl IntoIterator<Item = impl ToString>) -> Self {
        values.into_iter().fold(self, |form, value| form.with(name, value))
    }

    /// Replaces every value of a field.
    pub fn set(&mut self, name: &str, value: impl ToString) {
        self.pairs.retain(|(known, _)| known != name);
        self.pairs.push((name.into(), value.to_string()));
    }

    pub fn value(&self, name: &str) -> &str {
        self.pairs.iter().find(|(known, _)| known == name).map_or("", |(_, value)| value)
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.pairs.iter().filter(move |(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    pub fn has(&self, name: &str, value: &str) -> bool {
        self.all(name).any(|known| known == value)
    }

    pub fn pairs(&self) -> &[(String, String)] {
        &self.pairs
    }

    pub fn error(&self, name: &str) -> Option<&str> {
        match &self.refusal {
            Some(Error::Invalid(problems)) => problems.get(name),
            _ => None,
        }
    }

    pub fn status(&self) -> StatusCode {
        self.refusal.as_ref().map_or(StatusCode::OK, Error::status)
    }

    /// An empty field counts as left out, so inputs take `#[serde(default)]`.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        let filled = self.pairs.iter().filter(|(_, value)| !value.is_empty());
        let encoded = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(filled).finish();
        let deserializer = serde_html_form::Deserializer::from_bytes(encoded.as_bytes());
        serde_path_to_error::deserialize(deserializer).map_err(|error| {
            let path = error.path().to_string();
            let field = path.split('[').next().unwrap_or("").to_owned();
            let mut problems = crate::error::Problems::default();
            match error.inner().to_string().strip_prefix("missing field `") {
                Some(missing) => problems.add(missing.trim_end_matches('`').to_owned(), "This is required."),
                None => problems.add(field, "That is not one of the values on offer."),
            }
            Error::Invalid(problems)
        })
    }

    /// Runs an operation on the parsed form. `None` means that it was refused for a reason which
    /// the user can act on: draw the form again, and it will show that reason.
    pub async fn submit<T, R, F>(&mut self, operation: impl FnOnce(T) -> F) -> Result<Option<R>>
    where
        T: DeserializeOwned,
        F: Future<Output = Result<R>>,
    {
        let outcome = match self.parse() {
            Ok(input) => operation(input).await,
            Err(error) => Err(error),
        };
        self.catch(outcome)
    }

    /// The second half of [`submit`](Self::submit), for an input that is put together by hand.
    pub fn catch<R>(&mut self, outcome: Result<R>) -> Result<Option<R>> {
        let refusal = match outcome {
            Ok(done) => return Ok(Some(done)),
            Err(
                error @ (Error::SignedOut | Error::NotFound | Error::Unavailable(..) | Error::Internal(_)),
            ) => {
                return Err(error);
            }
            Err(refusal) => refusal,
        };
        // They have now been shown the other person's work, so saving again is their decision.
        if let Error::Stale { version, .. } = &refusal {
            self.set("version", version);
        }
        self.refusal = Some(refusal);
        Ok(None)
    }

    pub(super) fn decode(encoded: &[u8]) -> Result<Self> {
        let mut form = Self::default();
        for (name, value) in url::form_urlencoded::parse(encoded) {
            if form.pairs.len() == MAX_FIELDS {
                return Err(Error::TooLarge(format!("A form can have at most {MAX_FIELDS} fields.")));
            }
            let value =
                if name.ends_with("password") { value.into() } else { value.trim().replace("\r\n", "\n") };
            form.pairs.push((name.into(), value));
        }
        Ok(form)
    }
}

impl<S: Sync> FromRequest<S> for Form {
    type Rejection = Error;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        Self::decode(&super::read_whole(request.into_body(), MAX_MEGABYTES).await?)
    }
}

/// The URL's query, read as a form is.
pub struct Query(pub Form);

impl<S: Sync> FromRequestParts<S> for Query {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Form::decode(parts.uri.query().unwrap_or("").as_bytes()).map(Self)
    }
}
