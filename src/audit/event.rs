//! One line of the audit log, and the facts that its before and after are made from.

use crate::{
    db::words,
    error::{Difference, Error, Result},
    ids::{TeamId, UserId},
};

words! {
    /// The way in.
    Via {
        Web = "web" "the console",
        CommandLine = "cli" "the command line",
        Api = "api" "the API",
        Job = "job" "a background job",
    }
}

words! {
    Area {
        Team = "team" "Teams",
        Member = "member" "Members",
        Invitation = "invitation" "Invitations",
        Request = "request" "Requests",
        Review = "review" "Access reviews",
        Group = "group" "Groups",
        Role = "role" "Roles",
        Checklist = "checklist" "Checklists",
        Run = "run" "Checklist runs",
        Contract = "contract" "Contracts",
        Agent = "email_agent" "E-mail agent",
        Limit = "limit" "Limits",
        Service = "service" "Services",
        Zone = "zone" "Zones",
        Person = "person" "People",
        Department = "department" "Departments",
        Token = "token" "API tokens",
        Webhook = "webhook" "Webhooks",
        Organization = "organization" "Organisation",
    }
}

#[derive(Clone, Debug)]
pub struct Event {
    pub area: Area,
    pub action: &'static str,
    /// A sentence that lacks only its subject, with names as they were: “added Ana to Design”.
    pub summary: String,
    pub team_id: Option<TeamId>,
    /// Whom it was done to.
    pub person_id: Option<UserId>,
    pub differences: Vec<Difference>,
}

impl Event {
    pub fn new(area: Area, action: &'static str, summary: impl Into<String>) -> Self {
        let summary = summary.into();
        Self { area, action, summary, team_id: None, person_id: None, differences: Vec::new() }
    }

    pub fn team(self, team: TeamId) -> Self {
        Self { team_id: Some(team), ..self }
    }

    pub fn person(self, person: UserId) -> Self {
        Self { person_id: Some(person), ..self }
    }

    pub fn differences(self, differences: Vec<Difference>) -> Self {
        Self { differences, ..self }
    }

    pub fn changed(mut self, field: &str, before: impl ToString, after: impl ToString) -> Self {
        let (before, after) = (before.to_string(), after.to_string());
        self.differences.push(Difference { field: field.into(), before, after });
        self
    }
}

/// A record in words, field by field. Comparing two gives an event's before and after.
#[derive(Clone, Default)]
pub struct Facts(Vec<(String, String)>);

impl Facts {
    pub fn with(mut self, field: impl Into<String>, value: impl ToString) -> Self {
        self.0.push((field.into(), value.to_string()));
        self
    }

    /// As differences from nothing.
    pub fn created(&self) -> Vec<Difference> {
        Self::default().to(self)
    }

    /// As differences to nothing.
    pub fn deleted(&self) -> Vec<Difference> {
        self.to(&Self::default())
    }

    pub fn to(&self, after: &Self) -> Vec<Difference> {
        let added = after.0.iter().filter(|(field, _)| self.0.iter().all(|(known, _)| known != field));
        let difference = |(field, _): &(String, String)| Difference {
            field: field.clone(),
            before: self.get(field).into(),
            after: after.get(field).into(),
        };
        self.0.iter().chain(added).map(difference).filter(|d| d.before != d.after).collect()
    }

    /// The differences of an edit, which is refused if the form was `opened` at an older version
    /// than is `saved`: it would silently overwrite someone's work.
    pub fn edit(&self, after: &Self, saved: i64, opened: Option<i64>) -> Result<Vec<Difference>> {
        let differences = self.to(after);
        if opened.is_some_and(|opened| opened != saved) && !differences.is_empty() {
            return Err(Error::Stale { version: saved, differences });
        }
        Ok(differences)
    }

    fn get(&self, field: &str) -> &str {
        self.0.iter().find(|(known, _)| known == field).map_or("", |(_, value)| value)
    }
}
