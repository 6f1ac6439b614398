//! Small facts of a request, as extractors.

use std::{convert::Infallible, net::SocketAddr, str::FromStr};

use axum::{
    extract::{ConnectInfo, FromRequestParts, RawPathParams},
    http::{header::USER_AGENT, request::Parts},
};

use crate::{error::Error, text};

/// The last `{…}` of the route: a record's id, or a token. One that cannot exist is a 404.
pub struct Param<T>(pub T);

impl<S: Send + Sync, T: FromStr> FromRequestParts<S> for Param<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Error> {
        let params = RawPathParams::from_request_parts(parts, state).await;
        let params = params.map_err(|_| Error::NotFound)?;
        let value = params.iter().last().and_then(|(_, value)| value.parse().ok());
        value.map(Self).ok_or(Error::NotFound)
    }
}

/// Where a request comes from.
#[derive(Clone, Debug)]
pub struct Client {
    pub address: String,
    pub user_agent: String,
}

impl<S: Sync> FromRequestParts<S> for Client {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let peer = parts.extensions.get::<ConnectInfo<SocketAddr>>();
        let user_agent = parts.headers.get(USER_AGENT).and_then(|value| value.to_str().ok());
        Ok(Self {
            address: peer.map(|peer| peer.ip().to_string()).unwrap_or_default(),
            user_agent: text::shorten(user_agent.unwrap_or(""), 300),
        })
    }
}
