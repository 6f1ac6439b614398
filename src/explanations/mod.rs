//! Why someone has a permission, or has none: a [`Standing`], which the guards go by, in words.

pub mod check;
pub mod pages;

use crate::{
    access::{self, Bar, Grant, LeftAs, Organization, Permitted, Source, Standing, User, need},
    clock::Zone,
    db::{Conn, Page, Window},
    error::{Error, Result},
    groups::labels::Labels,
    ids::UserId,
};

pub struct Words {
    labels: Labels,
    zone: Zone,
}

impl Words {
    pub async fn about(
        conn: &mut Conn,
        organization: &Organization,
        standings: &[(User, Standing)],
    ) -> Result<Self> {
        let grants = standings.iter().flat_map(|(_, standing)| standing.grants.iter().flatten());
        let rules = grants.filter_map(|grant| match &grant.source {
            Source::Group { rule, .. } => rule.as_ref(),
            _ => None,
        });
        Ok(Self {
            labels: Labels::of(conn, organization.id, rules.collect::<Vec<_>>()).await?,
            zone: organization.time_zone.clone(),
        })
    }

    /// “through group Design, role Editor, joined by rule Sales, until 3 Mar 2027”
    pub fn grant(&self, grant: &Grant) -> String {
        let role = &grant.role;
        let road = match &grant.source {
            Source::Membership => format!("as a member, role {role}"),
            Source::Team => format!("through the team, whose role {role} every member has"),
            Source::Group { title, rule: None } => {
                format!("through group {title}, role {role}, added by hand")
            }
            Source::Group { title, rule: Some(rule) } => {
                format!("through group {title}, role {role}, joined by rule {}", self.labels.get(rule))
            }
        };
        grant.until.map_or(road.clone(), |end| format!("{road}, until {}", self.zone.until(&end)))
    }

    /// Every path that gives `code`. It is empty exactly when they do not hold it.
    pub fn paths(&self, standing: &Standing, code: &str) -> Vec<String> {
        let grants = standing.grants.iter().flatten().filter(|grant| grant.permissions.holds(code));
        let by_rank = standing.is_superuser && standing.permissions.holds(code);
        by_rank
            .then(|| "as a superuser".into())
            .into_iter()
            .chain(grants.map(|grant| self.grant(grant)))
            .collect()
    }

    /// Why the team gives them nothing, if it does not.
    pub fn bar(&self, standing: &Standing) -> Option<String> {
        Some(Self::reason(standing.grants.as_ref().err()?, &self.zone))
    }

    fn reason(bar: &Bar, zone: &Zone) -> String {
        match bar {
            Bar::NotActive(state) => format!("They are {state}."),
            Bar::TeamDeleted => "The team is deleted.".into(),
            Bar::TeamClosed => "The team is closed.".into(),
            Bar::NeverJoined => "They are not a member of this team.".into(),
            Bar::Left(LeftAs::Removed | LeftAs::Suspended) => "They were removed from this team.".into(),
            Bar::Left(LeftAs::Left) => "They left this team.".into(),
            Bar::Left(LeftAs::Unmatched) => {
                "They were in this team by a rule that no longer matches them.".into()
            }
            Bar::Ended(end) => format!("Their membership ended on {}.", zone.until(end)),
            Bar::BareSeat => "They have a seat in the site team, which by itself carries no role.".into(),
        }
    }
}

pub struct Explanation {
    pub person: User,
    pub standing: Standing,
    pub words: Words,
}

/// Those who only see the team learn nothing of colleagues who are not in it.
pub async fn of_person(
    conn: &mut Conn,
    team: &Permitted<need::ViewTeam>,
    user: UserId,
) -> Result<Explanation> {
    let mut found = access::queries::standings(conn, team, &[user]).await?;
    let words = Words::about(conn, &team.organization, &found).await?;
    let visible = |(_, standing): &(User, Standing)| {
        matches!(standing.grants, Ok(_) | Err(Bar::BareSeat)) || team.can(need::ManageMembers)
    };
    let (person, standing) = found.pop().filter(visible).ok_or(Error::NotFound)?;
    Ok(Explanation { person, standing, words })
}

/// The members who hold a permission through the team, each with their paths.
pub async fn holders(
    conn: &mut Conn,
    team: &Permitted<need::ViewTeam>,
    code: &str,
    window: Window,
) -> Result<Page<(User, Vec<String>)>> {
    let candidates = access::queries::holding(conn, team, code).await?;
    let page: Page<(UserId,)> =
        candidates.page(conn, "select m.user_id", "m.name_key, m.user_id", window).await?;
    let standings =
        access::queries::standings(conn, team, &page.items.iter().map(|(id,)| *id).collect::<Vec<_>>())
            .await?;
    let words = Words::about(conn, &team.organization, &standings).await?;
    let with_paths = standings.into_iter().map(|(user, standing)| (user, words.paths(&standing, code)));
    Ok(Page {
        items: with_paths.filter(|(_, paths)| !paths.is_empty()).collect(),
        window,
        has_more: page.has_more,
        total: page.total,
    })
}
