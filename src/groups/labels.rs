//! Principals in words, and finding the one that someone has typed.

use std::collections::HashMap;

use crate::{
    access::{self, Principal, TeamAccess},
    db::{Conn, Json, sql},
    departments::Tree,
    error::{Error, Result},
    ids::{OrganizationId, TeamId, UserId},
    text,
};

/// The names of some principals. One that is not of this organisation has none.
pub struct Labels(HashMap<Principal, String>);

impl Labels {
    pub async fn of<'a>(
        conn: &mut Conn,
        organization: OrganizationId,
        principals: impl IntoIterator<Item = &'a Principal>,
    ) -> Result<Self> {
        let (mut labels, mut users, mut teams, mut any_department) =
            (HashMap::new(), Vec::new(), Vec::new(), false);
        for principal in principals {
            match principal {
                Principal::Everyone => drop(labels.insert(principal.clone(), "Everyone".into())),
                Principal::Domain(domain) => drop(labels.insert(principal.clone(), format!("@{domain}"))),
                Principal::User(id) => users.push(*id),
                Principal::Department(_) => any_department = true,
                Principal::Team(team) | Principal::Group(team, _) => teams.push(team.map_or(0, i64::from)),
            }
        }
        if any_department {
            let tree = Tree::load(conn, organization).await?;
            labels.extend(
                tree.all().map(|department| {
                    (Principal::Department(department.id), tree.path(&Some(department.id)))
                }),
            );
        }
        if !users.is_empty() {
            let named = sql!(
                "select id, name from users where +organization_id = $1 and id in $2:ids",
                organization,
                Json(users)
            );
            labels.extend(
                named
                    .all::<(UserId, String)>(conn)
                    .await?
                    .into_iter()
                    .map(|(id, name)| (Principal::User(id), name)),
            );
        }
        if !teams.is_empty() {
            let named = sql!(TEAMS_AND_GROUPS, organization)
                .with(" and (t.id in ?:ids or t.kind = 'site')", Json(teams));
            labels.extend(teams_and_groups(named.all(conn).await?));
        }
        Ok(Self(labels))
    }

    pub fn knows(&self, principal: &Principal) -> bool {
        self.0.contains_key(principal)
    }

    pub fn get(&self, principal: &Principal) -> &str {
        self.0.get(principal).map_or("one that is gone", String::as_str)
    }
}

pub fn kind(principal: &Principal) -> &'static str {
    match principal {
        Principal::User(_) => "Person",
        Principal::Department(_) => "Department",
        Principal::Domain(_) => "Domain",
        Principal::Everyone => "Organisation",
        Principal::Group(..) => "Group",
        Principal::Team(_) => "Team",
    }
}

const TEAMS_AND_GROUPS: &str = "select case when t.kind <> 'site' then t.id end, t.name, g.name, g.title
    from teams t left join team_groups g on g.team_id = t.id where t.organization_id = $1";

type TeamAndGroup = (Option<TeamId>, String, Option<String>, Option<String>);

fn teams_and_groups(rows: Vec<TeamAndGroup>) -> Vec<(Principal, String)> {
    let mut found = Vec::new();
    for (id, team, name, title) in rows {
        found.extend(
            name.zip(title).map(|(name, title)| (Principal::Group(id, name), format!("{team} / {title}"))),
        );
        found.push((Principal::Team(id), team));
    }
    found.sort();
    found.dedup();
    found
}

/// One thing that could go on a list. `value` is what picking it types, such as “Department: Sales”.
pub struct Suggestion {
    pub principal: Principal,
    pub value: String,
    pub hint: String,
}

/// Other teams and their groups are offered only to superusers, who alone may list them.
pub async fn suggest(conn: &mut Conn, team: &TeamAccess, typed: &str) -> Result<Vec<Suggestion>> {
    let typed = without_kind(typed).1;
    let key = text::fold(typed);
    let like = |label: &str| key.split(' ').all(|word| text::fold(label).contains(word));
    let mut found = vec![(Principal::Everyone, "Everyone".to_owned())];
    found.extend(
        Tree::load(conn, team.organization_id)
            .await?
            .choices()
            .into_iter()
            .map(|(id, path)| (Principal::Department(id), path)),
    );
    let teams = sql!(TEAMS_AND_GROUPS, team.organization_id).push(" and t.deleted_at is null");
    found.extend(teams_and_groups(
        teams.when(" and t.id = ?", (!team.is_superuser()).then_some(team.id)).all(conn).await?,
    ));
    found.retain(|(_, label)| like(label));
    found.sort_by_key(|(_, label)| text::fold(label) != key);
    found.truncate(12);
    found.extend(text::domain(typed).ok().map(|domain| (Principal::Domain(domain.clone()), domain)));

    let suggestion = |principal: Principal, label: &str, hint: &str| Suggestion {
        value: format!("{}: {label}", kind(&principal)),
        principal,
        hint: hint.into(),
    };
    let mut all: Vec<_> =
        found.into_iter().map(|(principal, label)| suggestion(principal, &label, "")).collect();
    if !typed.is_empty() {
        let people = access::queries::people_like(conn, team.organization_id, None, typed).await?;
        all.extend(people.iter().map(|user| {
            suggestion(Principal::User(user.id), user.email.as_ref().unwrap_or(&user.name), &user.name)
        }));
    }
    Ok(all)
}

/// The one suggestion that `typed` spells out, with or without its kind in front.
pub async fn pick(conn: &mut Conn, team: &TeamAccess, field: &'static str, typed: &str) -> Result<Principal> {
    let (wanted, name) = without_kind(typed);
    let key = text::fold(name.trim_start_matches('@'));
    let mut found = suggest(conn, team, typed).await?;
    found.retain(|one| {
        let label = without_kind(&one.value).1;
        let names = [label, label.rsplit(" / ").next().unwrap_or(""), &one.hint];
        wanted.is_none_or(|wanted| wanted == kind(&one.principal))
            && !key.is_empty()
            && names.iter().any(|name| text::fold(name) == key)
    });
    if found.iter().filter(|one| one.value == typed).count() == 1 {
        found.retain(|one| one.value == typed);
    }
    match &found[..] {
        [one] => Ok(one.principal.clone()),
        [] => Err(Error::field(
            field,
            "Pick a department, person, team or group from the suggestions, or type a domain.",
        )),
        several => Err(Error::field(
            field,
            format!("That could be {}. Pick one.", text::list(several.iter().map(|one| &one.value))),
        )),
    }
}

fn without_kind(typed: &str) -> (Option<&str>, &str) {
    match typed.split_once(": ") {
        Some((kind @ ("Person" | "Department" | "Domain" | "Organisation" | "Group" | "Team"), name)) => {
            (Some(kind), name)
        }
        _ => (None, typed),
    }
}
