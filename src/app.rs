//! The whole server at a glance: its layers, its routes and its jobs.

use axum::{
    Router,
    extract::State,
    http::StatusCode,
    middleware::{from_fn, from_fn_with_state},
    response::IntoResponse,
};
use tower_http::{catch_panic::CatchPanicLayer, compression::CompressionLayer, csrf::CsrfLayer};

use crate::{
    access,
    accounts::{
        pages::{account, entry},
        sessions,
    },
    activity::pages as activity,
    checklists::{pages as checklists, runs::pages as runs},
    error::{Error, Result},
    jobs::Worker,
    limits::pages as limits,
    mail,
    members::{invitations::pages as invitations, pages as members},
    organizations::pages as organizations,
    overview::pages as overview,
    people::pages as people,
    roles::pages as roles,
    state::App,
    teams::pages as teams,
    web::{self, Routes, assets, paths::*},
};

/// A request passes the layers from the last line up.
pub fn router(app: &App) -> Router {
    // Behind a proxy that rewrites `Host`, an older browser's `Origin` still matches the base URL.
    let csrf = CsrfLayer::new().add_trusted_origin(&app.base_url).unwrap_or_default();
    routes(app)
        .router
        .merge(assets::router())
        .layer(csrf)
        .layer(CatchPanicLayer::custom(|_| Error::internal("a handler panicked").into_response()))
        .layer(from_fn_with_state(app.clone(), web::edge::edge))
        .layer(CompressionLayer::new().quality(tower_http::CompressionLevel::Precise(4)))
        .with_state(app.clone())
}

pub fn routes(app: &App) -> Routes {
    let team_pages = team_pages().wrap(|router| router.route_layer(from_fn(access::resolve_team)));
    let pages = open_pages().merge(account_pages()).merge(organization_pages()).merge(team_pages);
    let pages = pages.wrap(|router| {
        router
            .fallback(async || Error::NotFound)
            .layer(from_fn_with_state(app.clone(), web::present))
            .layer(from_fn_with_state(app.clone(), sessions::identify))
    });
    pages.get(HEALTH, health)
}

pub fn worker(app: &App) -> Worker {
    Worker::new(app).handling::<mail::Letter>()
}

async fn health(State(app): State<App>) -> Result<(StatusCode, &'static str)> {
    app.read().await?.ping().await?;
    Ok((StatusCode::OK, "ok\n"))
}

/// For anyone, signed in or not.
fn open_pages() -> Routes {
    Routes::default()
        .get(HOME, overview::home)
        .form(SETUP, organizations::setup_form, organizations::set_up)
        .form(LOGIN, entry::login_form, entry::login)
        .post(LOGOUT, entry::logout)
        .form(FORGOT_PASSWORD, entry::forgot_form, entry::forgot)
        .form(RESET_PASSWORD, entry::reset_form, entry::reset)
        .form(INVITATION, invitations::show, invitations::accept)
}

fn account_pages() -> Routes {
    Routes::default()
        .form(PROFILE, account::profile, account::update_profile)
        .form(CHANGE_PASSWORD, account::password_form, account::change_password)
        .get(SESSIONS, account::list_sessions)
        .post(END_SESSION, account::end_session)
        .post(END_OTHER_SESSIONS, account::end_other_sessions)
}

fn organization_pages() -> Routes {
    Routes::default()
        .get(ORGANIZATIONS, organizations::index)
        .form(NEW_ORGANIZATION, organizations::new, organizations::create)
        .form(ORGANIZATION_SETTINGS, organizations::settings, organizations::update)
        .get(ORGANIZATION_ACTIVITY, activity::of_organization)
        // Teams
        .get(TEAMS, teams::index)
        .form(NEW_TEAM, teams::new, teams::create)
        .get(SUGGEST_OWNERS, teams::suggest_owners)
        .post(RESTORE_TEAM, teams::restore)
        // People
        .get(PEOPLE, people::index)
        .get(PERSON, people::show)
        .post(SUSPEND_PERSON, people::suspend)
        .post(RESTORE_PERSON, people::restore)
        .post(PERSON_RANK, people::set_rank)
        .post(ISSUE_RESET_LINK, people::issue_reset_link)
}

/// Under `/a/{team_slug}`.
fn team_pages() -> Routes {
    Routes::default()
        .get(BARE_TEAM, overview::bare_team)
        .get(DASHBOARD, overview::dashboard)
        .form(SETTINGS, teams::settings, teams::update)
        .form(DELETE_TEAM, teams::confirm_delete, teams::delete)
        .get(ACTIVITY, activity::of_team)
        // Members
        .get(MEMBERS, members::index)
        .form(ADD_MEMBER, members::add_form, members::add)
        .get(SUGGEST_MEMBERS, members::suggest_members)
        .get(SUGGEST_NEWCOMERS, members::suggest_newcomers)
        .post(MEMBER_ROLE, members::change_role)
        .post(REMOVE_MEMBER, members::remove)
        .post(RESTORE_MEMBER, members::restore)
        .form(LEAVE, members::confirm_leave, members::leave)
        .form(INVITATIONS, invitations::index, invitations::invite)
        .post(COPY_INVITATION, invitations::copy)
        .post(RESEND_INVITATION, invitations::resend)
        .post(REVOKE_INVITATION, invitations::revoke)
        // Roles
        .get(ROLES, roles::index)
        .form(NEW_ROLE, roles::new, roles::create)
        .form(EDIT_ROLE, roles::edit, roles::update)
        .form(DELETE_ROLE, roles::confirm_delete, roles::delete)
        // Checklists
        .get(CHECKLISTS, checklists::index)
        .form(NEW_CHECKLIST, checklists::new, checklists::create)
        .get(CHECKLIST, checklists::show)
        .form(EDIT_CHECKLIST, checklists::edit, checklists::update)
        .post(MOVE_CHECKLIST, checklists::shift)
        .post(DUPLICATE_CHECKLIST, checklists::duplicate)
        .post(ARCHIVE_CHECKLIST, checklists::archive)
        .post(RESTORE_CHECKLIST, checklists::restore)
        .form(START_RUN, runs::new, runs::start)
        .get(RUNS, runs::index)
        .get(RUN, runs::show)
        .post(TICK, runs::tick)
        .post(FINISH_RUN, runs::finish)
        .post(REOPEN_RUN, runs::reopen)
        .form(DELETE_RUN, runs::confirm_delete, runs::delete)
        // Limits
        .get(LIMITS, limits::index)
        .post(SEAT_LIMIT, limits::set_seat_limit)
        .form(NEW_LIMIT, limits::new, limits::create)
        .get(LIMIT, limits::show)
        .form(EDIT_LIMIT, limits::edit, limits::update)
        .form(DELETE_LIMIT, limits::confirm_delete, limits::delete)
        .post(LIMIT_HOLDERS, limits::reassign)
}
