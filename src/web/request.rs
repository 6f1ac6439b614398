//! Small parts of a request: its body, a path's id, and where it comes from.

use std::{
    convert::Infallible,
    net::{IpAddr, SocketAddr},
    str::FromStr,
};

use axum::{
    body::{Body, Bytes},
    extract::{ConnectInfo, FromRequestParts, RawPathParams},
    http::{HeaderMap, header::USER_AGENT, request::Parts},
};

use crate::{error::Error, outbound::Networks, state::App, text};

/// All of a body that may hold up to `megabytes`.
pub async fn read_whole(body: Body, megabytes: usize) -> Result<Bytes, Error> {
    let too_large = |_| Error::TooLarge(format!("This request can hold at most {megabytes} MB."));
    axum::body::to_bytes(body, megabytes << 20).await.map_err(too_large)
}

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

impl FromRequestParts<App> for Client {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Infallible> {
        let peer = parts.extensions.get::<ConnectInfo<SocketAddr>>();
        let user_agent = parts.headers.get(USER_AGENT).and_then(|value| value.to_str().ok());
        Ok(Self {
            address: peer
                .map(|peer| origin(peer.ip(), &parts.headers, &app.proxies).to_string())
                .unwrap_or_default(),
            user_agent: text::shorten(user_agent.unwrap_or(""), 300),
        })
    }
}

/// Each proxy adds the address that it was reached from. What stands before the last one that a
/// trusted proxy added may be invented.
fn origin(peer: IpAddr, headers: &HeaderMap, proxies: &Networks) -> IpAddr {
    let lines = headers.get_all("x-forwarded-for").into_iter();
    let mut hops = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b',')).rev();
    let mut address = peer;
    while proxies.hold(address) {
        let hop = hops.next().and_then(|hop| str::from_utf8(hop).ok()).unwrap_or("").trim();
        let Ok(earlier) = hop.parse().or_else(|_| hop.parse::<SocketAddr>().map(|hop| hop.ip())) else {
            break;
        };
        address = earlier;
    }
    address.to_canonical()
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_trusted_proxies_are_believed_about_who_is_asking() {
        for (peer, lines, expected) in [
            ("203.0.113.9", &["198.51.100.1"][..], "203.0.113.9"),
            ("10.0.0.1", &[], "10.0.0.1"),
            ("10.0.0.1", &["198.51.100.1"], "198.51.100.1"),
            ("::ffff:10.0.0.1", &["192.0.2.7, 198.51.100.1:5511, 10.0.0.2"], "198.51.100.1"),
            ("10.0.0.1", &["192.0.2.7", "[2001:db8::1]:443"], "2001:db8::1"),
            ("10.0.0.1", &["192.0.2.7, unknown"], "10.0.0.1"),
        ] {
            let headers =
                lines.iter().map(|line| ("x-forwarded-for".parse().unwrap(), line.parse().unwrap()));
            let found =
                super::origin(peer.parse().unwrap(), &headers.collect(), &"10.0.0.0/8".parse().unwrap());
            assert_eq!(found.to_string(), expected, "{peer} {lines:?}");
        }
    }
}
