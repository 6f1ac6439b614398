//! What an old-style group says, and how that reads as limits.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    access::Organization,
    db::{self, Conn},
    departments::{self, Tree},
    error::{Error, Found, Result},
    ids::DepartmentId,
    json::{Decimal, given},
    limits::{
        self, Limit, LimitInput, Owner, Route,
        times::{Period, TimeRestriction},
    },
    money::Currency,
    text,
};

/// It is stored. Amounts are as [`Currency::read`] takes them, and are for a month.
#[derive(Clone, Serialize, Deserialize)]
pub struct Definition {
    pub name: String,
    pub department: Option<DepartmentId>,
    pub classes: Vec<String>,
    /// For taxi. `None` if it has not been said yet, and empty for no cap.
    pub limit: Option<String>,
    pub restrictions: Vec<TimeRestriction>,
    pub routes: Vec<Route>,
    /// Whether its members may order at all.
    pub putable: bool,
    /// `None` if they get no meals, and empty for no cap.
    pub eats_limit: Option<String>,
}

impl Default for Definition {
    fn default() -> Self {
        let (name, classes, restrictions, routes) = Default::default();
        Self {
            name,
            department: None,
            classes,
            limit: None,
            restrictions,
            routes,
            putable: true,
            eats_limit: None,
        }
    }
}

/// Zones' ids. A side that is left out means anywhere.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct GeoRestriction {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub destination: Option<String>,
}

impl GeoRestriction {
    pub async fn read_all(conn: &mut Conn, all: &[Self]) -> Result<Vec<Route>> {
        let mut routes = Vec::new();
        // One more than a limit may have is enough to be refused.
        for Self { source, destination } in all.iter().take(limits::MAX_ENTRIES + 1) {
            let mut sides = [None, None];
            for (side, uuid) in sides.iter_mut().zip([source, destination]) {
                let Some(uuid) = uuid else { continue };
                let key = db::key_of(conn, uuid).await.found()?;
                *side = Some(key.ok_or_else(|| Error::field("routes", limits::NO_SUCH_ZONE))?);
            }
            routes.push(Route { source: sides[0], destination: sides[1] });
        }
        Ok(routes)
    }
}

/// What is left out stays as it is.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct GroupFields {
    pub name: Option<String>,
    #[serde(deserialize_with = "given")]
    pub department_id: Option<Option<String>>,
    /// Taxi categories. Any that the organisation lacks are added.
    classes: Option<Vec<String>>,
    /// For taxi, a month.
    limit: Option<Decimal>,
    no_specific_limit: Option<bool>,
    restrictions: Option<Vec<TimeRestriction>>,
    geo_restrictions: Option<Vec<GeoRestriction>>,
    /// False: its members may not order, and it has no limits.
    putable: Option<bool>,
    /// For meals, a month. Null for none.
    #[serde(deserialize_with = "given")]
    eats_limit: Option<Option<Decimal>>,
}

impl GroupFields {
    pub async fn over(
        self,
        conn: &mut Conn,
        organization: &Organization,
        saved: Definition,
    ) -> Result<Definition> {
        let department = match self.department_id {
            Some(Some(uuid)) => Some(
                department_named(conn, organization, &uuid)
                    .await?
                    .ok_or_else(|| Error::field("department", departments::CHOOSE_ONE))?,
            ),
            Some(None) => None,
            None => saved.department,
        };
        let routes = match self.geo_restrictions {
            Some(all) => GeoRestriction::read_all(conn, &all).await?,
            None => saved.routes,
        };
        let limit = match (self.no_specific_limit, self.limit) {
            (Some(true), _) => Some(String::new()),
            (_, Some(limit)) => Some(limit.0),
            (Some(false), None) => saved.limit.filter(|limit| !limit.is_empty()),
            (None, None) => saved.limit,
        };
        let mut classes = self.classes.unwrap_or(saved.classes);
        classes.sort();
        let new = Definition {
            name: self.name.unwrap_or(saved.name),
            department,
            classes,
            limit,
            restrictions: self.restrictions.unwrap_or(saved.restrictions),
            routes,
            putable: self.putable.unwrap_or(saved.putable),
            eats_limit: self.eats_limit.map_or(saved.eats_limit, |limit| limit.map(|limit| limit.0)),
        };
        for (field, amount) in [("limit", &new.limit), ("eats_limit", &new.eats_limit)] {
            organization
                .currency
                .read(amount.as_deref().unwrap_or(""))
                .map_err(|why| Error::field(field, why))?;
        }
        if new.name.chars().count() > 100 || text::one_line(&new.name).is_err() {
            return Err(Error::field("name", "Use one line of at most 100 characters."));
        }
        if new.putable && new.limit.is_none() {
            return Err(Error::field("limit", "Give a limit, or no_specific_limit."));
        }
        Ok(new)
    }
}

pub(super) async fn department_named(
    conn: &mut Conn,
    organization: &Organization,
    uuid: &str,
) -> Result<Option<DepartmentId>> {
    let Some(id) = db::key_of(conn, uuid).await.found()? else { return Ok(None) };
    Ok(Tree::load(conn, organization.id).await?.get(id).ok().map(|department| department.id))
}

/// A `slot` is 0 for the taxi limit and 1 for the meals one.
impl Definition {
    pub(super) fn corrected_by(mut self, [taxi, eats]: &[Option<Limit>; 2], currency: Currency) -> Self {
        if let Some(taxi) = taxi {
            let typed = taxi.terms.typed(currency);
            (self.classes, self.limit, self.restrictions, self.routes) =
                (typed.categories, Some(typed.cost_cap), typed.times, typed.routes);
            self.department = taxi.owner.department_id;
        }
        if self.putable {
            self.eats_limit = eats.as_ref().map(|eats| eats.terms.typed(currency).cost_cap);
        }
        Self { putable: taxi.is_some() || eats.is_some(), ..self }
    }

    pub(super) fn owner(&self) -> Owner {
        Owner { team_id: None, department_id: self.department }
    }

    fn cap(&self, slot: usize) -> Option<&String> {
        [&self.limit, &self.eats_limit][slot].as_ref().filter(|_| self.putable)
    }

    /// The limit that it needs, if any. What the older model cannot say is kept from `saved`.
    pub(super) fn limit(
        &self,
        slot: usize,
        saved: Option<LimitInput>,
        renamed: bool,
        currency: Currency,
    ) -> Option<LimitInput> {
        let (cost_cap, mut input) = (self.cap(slot)?.clone(), saved.unwrap_or_default());
        if renamed || input.name.is_empty() {
            input.name = self.name_for(slot, true, currency);
        }
        if cost_cap != input.cost_cap {
            (input.cost_cap, input.cost_period) = (cost_cap, Some(Period::Month));
        }
        if slot == 0 {
            (input.categories, input.times, input.routes) =
                (self.classes.clone(), self.restrictions.clone(), self.routes.clone());
        }
        Some(LimitInput { service: ["taxi", "eats2"][slot].into(), ..input })
    }

    /// The group's own name if it has one and that is wanted, or else what the limit allows.
    pub(super) fn name_for(&self, slot: usize, own: bool, currency: Currency) -> String {
        if own && !self.name.is_empty() {
            return text::shorten(&self.name, 90) + ["", " (meals)"][slot];
        }
        let cap = self.cap(slot).and_then(|cap| currency.read(cap).ok()?);
        let cap = cap.map_or("no cap".into(), |cap| format!("{} a month", currency.show(cap)));
        let classes = if slot == 0 && !self.classes.is_empty() {
            format!(" ({})", self.classes.join(", "))
        } else {
            String::new()
        };
        text::shorten(&format!("{}, {cap}{classes}", ["Taxi", "Meals"][slot]), 99)
    }

    /// The same for two groups whose limits would be identical but for their names.
    pub(super) fn key(&self, slot: usize) -> String {
        let taxi = (slot == 0).then_some((&self.classes, &self.restrictions, &self.routes));
        serde_json::json!([self.department, self.cap(slot), taxi]).to_string()
    }
}
