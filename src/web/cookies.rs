//! The cookies besides the session's. None grants anything.

use axum::http::{HeaderMap, header};
use tower_sessions::cookie::{Cookie, SameSite, time::Duration};

use crate::state::App;

/// A toast on its way through a redirect.
pub const TOAST: (&str, Duration) = ("muster_toast", Duration::minutes(1));
/// The team last opened. It lives in the browser because a GET changes nothing on the server.
pub const LAST_TEAM: (&str, Duration) = ("muster_team", Duration::days(365));

/// A sign-on that is under way. The prefix stops a sibling domain from planting one.
pub fn sign_on(app: &App) -> (&'static str, Duration) {
    (if app.is_https() { "__Host-muster_sign_on" } else { "muster_sign_on" }, Duration::minutes(15))
}

pub fn get(headers: &HeaderMap, (name, _): (&str, Duration)) -> Option<String> {
    let lines = headers.get_all(header::COOKIE).iter().filter_map(|line| line.to_str().ok());
    let mut cookies = lines.flat_map(Cookie::split_parse).flatten();
    cookies.find(|cookie| cookie.name() == name).map(|cookie| cookie.value().into())
}

/// An empty value removes the cookie.
pub fn set(app: &App, headers: &mut HeaderMap, (name, lifetime): (&str, Duration), value: &str) {
    let cookie = Cookie::build((name, value))
        .path("/")
        .http_only(true)
        .same_site(SameSite::Lax)
        .secure(app.is_https())
        .max_age(if value.is_empty() { Duration::ZERO } else { lifetime });
    if let Ok(line) = cookie.to_string().parse() {
        headers.append(header::SET_COOKIE, line);
    }
}
