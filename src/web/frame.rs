//! The document around a page's content, and its sidebar.

use std::sync::Arc;

use askama::Template;
use axum::{
    extract::Request,
    http::{HeaderMap, Method, Uri},
};

use super::{
    assets, cookies, edge,
    paths::{self, Scope},
    reply::Toast,
    ui,
};
use crate::{
    access::{
        self, Caller, Organization, Permitted, SignedIn, TeamKey, need,
        queries::{self, TeamLink},
    },
    db::Conn,
    error::{Found, Result},
};

#[derive(Template)]
#[template(path = "layout.html")]
pub(super) struct Document<'a> {
    pub content: &'a str,
    pub sidebar: Option<Sidebar>,
    pub toast: Option<Toast>,
}

impl Document<'_> {
    pub fn to_html(&self) -> Result<String> {
        let mut html = String::with_capacity(self.content.len() + 8_192);
        self.render_into(&mut html)?;
        Ok(html)
    }

    /// The content's heading, which is already escaped.
    fn title(&self) -> &str {
        let heading = self.content.split_once("<h1>").map_or("", |(_, rest)| rest);
        heading.split('<').next().unwrap_or("").trim()
    }
}

#[derive(Template)]
#[template(path = "components/sidebar.html")]
pub(super) struct Sidebar {
    user: SignedIn,
    organization: Organization,
    scope: Scope,
    team: Option<Permitted<need::Member>>,
    teams: Arc<[TeamLink]>,
    path: String,
}

/// The teams that the sidebar offers, if they were read with the session.
#[derive(Clone, Default)]
pub struct Switcher(pub Option<Arc<[TeamLink]>>);

impl Switcher {
    /// Asks for them, if the answer is likely to be a whole page and nothing will change before it is drawn.
    pub fn ask(request: &mut Request) {
        if request.method() == Method::GET && !edge::is_htmx(request.headers()) {
            request.extensions_mut().insert(Self(None));
        }
    }
}

/// What fits on a laptop's screen. With more, only the page's own section starts open.
const LINKS_IN_VIEW: usize = 16;

struct Section {
    heading: &'static str,
    links: Vec<Link>,
    is_open: bool,
}

struct Link {
    icon: &'static str,
    label: &'static str,
    href: String,
    is_current: bool,
}

impl Sidebar {
    /// A page outside any team keeps the last team's links in reach.
    pub async fn load(
        caller: &Caller,
        team: Option<Permitted<need::Member>>,
        Switcher(teams): &Switcher,
        uri: &Uri,
        headers: &HeaderMap,
    ) -> Result<Self> {
        let user = SignedIn::check(caller)?;
        let organization = match &team {
            Some(team) => team.organization.clone(),
            // The page has already refused a wrong `?organization=`.
            None => access::organization_in(caller, uri).await.unwrap_or_else(|_| user.organization.clone()),
        };
        let teams = match teams {
            Some(teams) => teams.clone(),
            None => queries::teams_of(&mut user.read().await?, user.id).await?.into(),
        };
        let team = match team {
            Some(team) => Some(team),
            None => pick_team(&mut user.read().await?, &user, headers, &teams).await?,
        };
        let team = team.filter(|team| team.organization_id == organization.id);
        let scope = Scope::of(caller, &organization);
        Ok(Self { user, organization, scope, team, teams, path: uri.path().into() })
    }

    fn place(&self) -> &str {
        self.team.as_ref().map_or(&self.organization.name, |team| &team.name)
    }

    fn sections(&self) -> Vec<Section> {
        let mut sections = Vec::new();
        if let Some(team) = &self.team {
            let slug = &team.slug;
            let links = [
                (true, "layout-dashboard", "Overview", paths::dashboard(slug)),
                (team.can(need::ViewTeam), "users", "Members", paths::members(slug)),
                (team.can(need::ViewTeam), "group", "Groups", paths::groups(slug)),
                (team.is_admin(), "inbox", "Requests", paths::requests(slug)),
                (team.can(need::ViewRoles), "shield-check", "Roles", paths::roles(slug)),
                (team.can(need::ViewTeam), "key-round", "Access", paths::access(slug)),
                (team.is_admin(), "clipboard-check", "Reviews", paths::reviews(slug)),
                (team.can(need::ViewChecklists), "list-checks", "Checklists", paths::checklists(slug)),
                (team.can(need::ViewContracts), "file-check", "Contracts", paths::contracts(slug)),
                (team.can(need::ViewAgent), "mail", "E-mail agent", paths::agent(slug)),
                (team.can(need::ViewLimits), "gauge", "Limits", paths::limits(slug)),
                (team.can(need::ViewAudit), "history", "Activity", paths::activity(slug)),
                (team.is_admin(), "settings", "Settings", paths::settings(slug)),
            ];
            sections.push(Section { heading: "Team", links: self.links(links), is_open: true });
        }
        let (scope, superuser) = (&self.scope, self.user.is_superuser_of(self.organization.id));
        let links = [
            (true, "boxes", "Teams", paths::teams(scope)),
            (true, "wallet", "My allowances", paths::ALLOWANCES.into()),
            (superuser, "gauge", "All limits", paths::limits(scope)),
            (superuser, "contact", "People", paths::people(scope)),
            (superuser, "network", "Departments", paths::departments(scope)),
            (superuser, "inbox", "All requests", paths::organization_requests(scope)),
            (superuser, "key-round", "Permissions", paths::permissions(scope)),
            (superuser, "plug", "Service tokens", paths::service_tokens(scope)),
            (superuser, "scroll-text", "Audit log", paths::organization_activity(scope)),
            (superuser, "building-2", "Organisation", paths::organization_settings(scope)),
            (self.user.is_operator(), "globe", "All organisations", paths::ORGANIZATIONS.into()),
            (self.user.is_operator(), "triangle-alert", "Failed jobs", paths::FAILED_JOBS.into()),
        ];
        sections.push(Section { heading: "Organisation", links: self.links(links), is_open: true });
        if let [team, organization] = &mut sections[..]
            && team.links.len() + organization.links.len() > LINKS_IN_VIEW
        {
            team.is_open = self.path.starts_with("/a/");
            organization.is_open = !team.is_open;
        }
        sections
    }

    fn links<const N: usize>(&self, links: [(bool, &'static str, &'static str, String); N]) -> Vec<Link> {
        let link = |(_, icon, label, href): (_, _, _, String)| {
            let page = href.split('?').next().unwrap_or("");
            let below = self.path.strip_prefix(page);
            let is_current = below.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'));
            Link { icon, label, href, is_current }
        };
        links.into_iter().filter(|(shown, ..)| *shown).map(link).collect()
    }
}

/// For a URL that names no team: the one last used, else the user's first.
pub async fn current_team(user: &SignedIn, headers: &HeaderMap) -> Result<Option<Permitted<need::Member>>> {
    let mut conn = user.read().await?;
    let teams = queries::teams_of(&mut conn, user.id).await?;
    pick_team(&mut conn, user, headers, &teams).await
}

async fn pick_team(
    conn: &mut Conn,
    user: &SignedIn,
    headers: &HeaderMap,
    teams: &[TeamLink],
) -> Result<Option<Permitted<need::Member>>> {
    let last = cookies::get(headers, cookies::LAST_TEAM).and_then(|id| id.parse().ok());
    for id in [last, teams.first().map(|team| team.id)].into_iter().flatten() {
        if let Some(team) = Permitted::enter(conn, &user.caller, TeamKey::Id(id)).await.found()? {
            return Ok(Some(team));
        }
    }
    Ok(None)
}
