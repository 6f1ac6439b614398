//! Spending limits: what each allows. Who holds them is in [`holders`].

pub mod holders;
pub mod pages;
mod queries;

use serde::Deserialize;
use validator::Validate;

pub use self::queries::{Limit, Offered, Service, hold_amounts, offered};
use crate::{
    access::{Permitted, TeamAccess, need},
    audit::{Area, Change, Event, Facts},
    db::{Conn, Page, Window, words},
    error::{Error, Problems, Result},
    ids::{LimitId, ServiceId},
    money::Currency,
    text,
};

const MAX_ORDERS: i64 = 1_000_000;

/// Code, name and categories.
const USUAL_SERVICES: [(&str, &str, &str); 3] = [
    ("taxi", "Taxi", "econom comfort business minivan"),
    ("eats2", "Meals", "restaurants groceries"),
    ("drive", "Car sharing", "everyday premium cargo"),
];

pub async fn create_usual_services(change: &mut Change) -> Result<()> {
    let organization = change.organization_id;
    for (code, name, categories) in USUAL_SERVICES {
        queries::insert_service(change, organization, code, name, categories).await?;
    }
    Ok(())
}

words! {
    Period {
        Day = "day" "a day",
        Week = "week" "a week",
        Month = "month" "a month",
        Quarter = "quarter" "a quarter",
        Year = "year" "a year",
    }
}

/// What a limit allows. A cap that is `None` restricts nothing; one of zero allows nothing.
#[derive(Clone, sqlx::FromRow)]
pub struct Terms {
    pub name: String,
    pub service_id: ServiceId,
    pub service_code: String,
    pub service_name: String,
    /// Codes, separated by spaces. None means all.
    pub categories: String,
    pub cost_cap: Option<i64>,
    pub cost_period: Period,
    pub count_cap: Option<i64>,
    pub count_period: Period,
}

impl Terms {
    pub fn cost_in_words(&self, currency: &Currency) -> String {
        self.cost_cap
            .map_or("No cap".into(), |cap| format!("{} {}", currency.show(cap), self.cost_period.label()))
    }

    pub fn orders_in_words(&self) -> String {
        self.count_cap.map_or("No cap".into(), |cap| {
            format!("{} {}", text::count(cap, "order"), self.count_period.label())
        })
    }

    pub fn categories_in_words(&self) -> String {
        match self.categories.as_str() {
            "" => "All categories".into(),
            codes => text::capitalize(&codes.replace(' ', ", ")),
        }
    }

    pub fn icon(&self) -> &'static str {
        icon_of(&self.service_code)
    }

    fn facts(&self, currency: Currency) -> Facts {
        Facts::default()
            .with("Name", &self.name)
            .with("Service", &self.service_name)
            .with("Categories", self.categories_in_words())
            .with("Cost", self.cost_in_words(&currency))
            .with("Orders", self.orders_in_words())
    }
}

pub fn icon_of(service: &str) -> &'static str {
    match service {
        "taxi" => "car-taxi-front",
        "eats2" => "utensils",
        "drive" => "car",
        _ => "wallet",
    }
}

#[derive(Default, Deserialize, Validate)]
#[serde(default)]
pub struct LimitInput {
    #[validate(length(min = 1, max = 100), custom(function = text::one_line))]
    pub name: String,
    pub service: String,
    /// `service:category` or a bare category. Another service's are ignored, as the form sends
    /// those that were ticked before the service was changed.
    #[validate(length(max = 200))]
    pub categories: Vec<String>,
    pub cost_cap: String,
    pub cost_period: Option<Period>,
    pub count_cap: String,
    pub count_period: Option<Period>,
    pub version: Option<i64>,
}

async fn check(conn: &mut Conn, team: &TeamAccess, input: &LimitInput) -> Result<Terms> {
    let services = queries::services(conn, team.organization_id).await?;
    let mut problems = Problems::of(input);
    let service = services.into_iter().find(|service| service.code == input.service);
    let service = problems.take("service", service.ok_or("Choose a service.".into()));
    let categories = service
        .as_ref()
        .and_then(|service| problems.take("categories", chosen_categories(service, &input.categories)));
    let cost_cap = problems.take("cost_cap", team.organization.currency.read(&input.cost_cap));
    let count_cap = problems.take("count_cap", text::whole_number(&input.count_cap, MAX_ORDERS));
    let (((service, categories), cost_cap), count_cap) =
        problems.finish_with(service.zip(categories).zip(cost_cap).zip(count_cap))?;
    Ok(Terms {
        name: input.name.clone(),
        service_id: service.id,
        service_code: service.code,
        service_name: service.name,
        categories,
        cost_cap,
        cost_period: input.cost_period.unwrap_or(Period::Month),
        count_cap,
        count_period: input.count_period.unwrap_or(Period::Month),
    })
}

fn chosen_categories(service: &Service, chosen: &[String]) -> Result<String, String> {
    let own = chosen.iter().filter_map(|code| match code.split_once(':') {
        Some((of, code)) => (of == service.code).then_some(code),
        None => Some(code),
    });
    let own: Vec<&str> = own.collect();
    if let Some(unknown) = own.iter().find(|code| service.categories().all(|known| known != **code)) {
        return Err(format!("{} has no category “{}”.", service.name, text::shorten(unknown, 60)));
    }
    Ok(service.categories().filter(|code| own.contains(code)).collect::<Vec<_>>().join(" "))
}

pub async fn list(team: &Permitted<need::ViewLimits>, search: &str, window: Window) -> Result<Page<Limit>> {
    queries::list(&mut team.read().await?, team.id, search, window).await
}

/// For anyone with a `limit:` permission: the handler's guard says which.
pub async fn find(team: &TeamAccess, id: LimitId) -> Result<Limit> {
    queries::find(&mut team.read().await?, team.id, id).await
}

/// The team's other limits for the same service, which can take this one's place.
pub async fn alternatives(team: &TeamAccess, limit: &Limit) -> Result<Vec<(LimitId, String)>> {
    queries::alternatives(&mut team.read().await?, team.id, limit).await
}

pub async fn services(team: &TeamAccess) -> Result<Vec<Service>> {
    queries::services(&mut team.read().await?, team.organization_id).await
}

pub async fn create(team: &Permitted<need::CreateLimits>, input: LimitInput) -> Result<LimitId> {
    let (mut change, team) = team.begin().await?;
    let terms = check(&mut change, &team, &input).await?;
    let id = queries::insert(&mut change, &team, &terms).await?;
    let event = Event::new(Area::Limit, "created", format!("created the limit {}", terms.name));
    change.record(event.team(team.id).differences(terms.facts(team.organization.currency).created()));
    change.commit().await?;
    Ok(id)
}

pub async fn update(team: &Permitted<need::EditLimits>, id: LimitId, input: LimitInput) -> Result<()> {
    let (mut change, team) = team.begin().await?;
    let saved = queries::find(&mut change, team.id, id).await?;
    let (terms, currency) = (check(&mut change, &team, &input).await?, team.organization.currency);
    let differences =
        saved.terms.facts(currency).edit(&terms.facts(currency), saved.version, input.version)?;
    if !differences.is_empty() {
        queries::update(&mut change, id, &terms).await?;
        let event = Event::new(Area::Limit, "updated", format!("changed the limit {}", terms.name));
        change.record(event.team(team.id).differences(differences));
    }
    change.commit().await
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Deletion {
    /// What its holders get instead: a limit's id, or `none`.
    pub replacement: String,
}

/// Its row stays, for the history that refers to it. Returns its name.
pub async fn delete(team: &Permitted<need::DeleteLimits>, id: LimitId, input: Deletion) -> Result<String> {
    let (mut change, team) = team.begin().await?;
    let limit = queries::find(&mut change, team.id, id).await?;
    if limit.holders > 0 {
        let replacement = match (input.replacement.as_str(), input.replacement.parse()) {
            ("none", _) => None,
            (_, Ok(other)) => Some(other),
            _ => {
                let message = format!(
                    "It is held by {}. Choose what they get instead.",
                    text::count(limit.holders, "person")
                );
                return Err(Error::field("replacement", message));
            }
        };
        holders::move_all(&mut change, &team, &limit, replacement).await?;
    }
    queries::delete(&mut change, id).await?;
    let event = Event::new(Area::Limit, "deleted", format!("deleted the limit {}", limit.terms.name));
    change.record(event.team(team.id).differences(limit.terms.facts(team.organization.currency).deleted()));
    change.commit().await?;
    Ok(limit.terms.name)
}
