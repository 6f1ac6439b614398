//! Spending under limits: may this order be placed, and what has been spent.
//!
//! [`decision`] has the rules, as pure functions. A [`Book`] loads what they need for some people.
//! [`till`] authorises orders, [`settle`] captures, voids and refunds them, and [`totals`] keeps
//! the running sums that make a decision's cost independent of the ledger's length.

mod book;
pub mod decision;
pub mod ledger;
pub mod pages;
pub mod replay;
pub mod settle;
pub mod till;
pub mod top_ups;
pub mod totals;

use std::time::Duration;

use axum::{extract::FromRequestParts, http::request::Parts};
use serde::{Deserialize, Serialize};
use sqlx::FromRow;

pub use self::{
    book::{Balance, Book, Judged, Verdict, budget_usage},
    totals::carry_over,
};
use crate::{
    access::{self, Caller, Organization, Scope, Superuser, UserState},
    audit::Change,
    clock::{DAY, Instant},
    db::{self, Conn, Json, sql},
    error::{Error, Problems, Result},
    ids::{ServiceId, UserId},
    limits::{
        services::{self, Service},
        shape::{self, Point},
    },
    money::Currency,
};

/// How long a hold lasts.
pub const HOLD: Duration = DAY;
/// In minor units. Millions of the largest order still sum within 64 bits.
const MAX_AMOUNT: i64 = 1_000_000_000_000;

/// Proof that the caller is a superuser, or a service token with the scope `spend`.
#[derive(Clone)]
pub struct Spender {
    pub caller: Caller,
    pub organization: Organization,
}

impl Spender {
    pub fn check(caller: &Caller, organization: Organization) -> Result<Self> {
        match caller.service() {
            Some(_) => caller.must_have(Scope::Spend)?,
            None => drop(Superuser::check(caller, organization.clone())?),
        }
        Ok(Self { caller: caller.clone(), organization })
    }

    async fn begin(&self) -> Result<(Change, Self)> {
        let (mut change, caller) = self.caller.begin(self.organization.id).await?;
        let organization = access::queries::organization(&mut change, self.organization.id).await?;
        Ok((change, Self::check(&caller, organization)?))
    }
}

impl<S: Sync> FromRequestParts<S> for Spender {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let (caller, organization) = access::caller_in(parts).await?;
        Self::check(caller, organization)
    }
}

/// What restrictions look at, besides the time. It is stored with each order.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Trip {
    pub category: Option<String>,
    pub source: Option<Point>,
    pub destination: Option<Point>,
}

/// An order that has been checked for form. Its hash is stored, so its fields must not change.
#[derive(Clone, Serialize)]
pub struct Order {
    user: String,
    service: String,
    amount: i64,
    trip: Trip,
    limit: Option<String>,
}

/// `user` and `limit` are UUIDs, and `amount` is as [`Currency::read`] takes it.
pub struct OrderInput {
    pub user: String,
    pub service: String,
    pub amount: String,
    pub trip: Trip,
    pub limit: Option<String>,
}

pub fn read_amount(currency: Currency, typed: &str) -> Result<i64, String> {
    match currency.read(typed)? {
        Some(amount @ ..=MAX_AMOUNT) => Ok(amount),
        Some(_) => Err(format!("It can be at most {}.", currency.show(MAX_AMOUNT))),
        None => Err("Enter an amount.".into()),
    }
}

impl Order {
    pub fn check(currency: Currency, input: OrderInput) -> Result<Self> {
        let mut problems = Problems::default();
        let amount = problems.take("amount", read_amount(currency, &input.amount));
        for (field, point) in [("source", input.trip.source), ("destination", input.trip.destination)] {
            problems.take(field, point.map(shape::check_point).transpose());
        }
        let category = input.trip.category.filter(|category| !category.is_empty());
        if category.as_ref().is_some_and(|category| category.len() > 50) {
            problems.add("category", "Use at most 50 characters.");
        }
        let uuid = |typed: &str| db::stored_uuid(typed).ok_or("It is not a UUID.".into());
        let limit = problems.take("limit_id", input.limit.as_deref().map(uuid).transpose()).flatten();
        let user = problems.take("user_id", uuid(&input.user));
        let (user, amount) = problems.finish_with(user.zip(amount))?;
        Ok(Self { user, service: input.service, amount, trip: Trip { category, ..input.trip }, limit })
    }
}

#[derive(FromRow)]
struct Customer {
    id: UserId,
    uuid: String,
    state: UserState,
}

/// The people and services that some orders name, and those people's wallets for those services.
struct Parties {
    customers: Vec<Customer>,
    services: Vec<Service>,
    book: Book,
}

impl Parties {
    async fn load(
        conn: &mut Conn,
        organization: &Organization,
        orders: &[&Order],
        at: Instant,
    ) -> Result<Self> {
        let users = Json(orders.iter().map(|order| &order.user).collect::<Vec<_>>());
        let customers = sql!(
            "select id, uuid, state from users where uuid in $1:texts and +organization_id = $2",
            users,
            organization.id
        );
        let (customers, services): (Vec<Customer>, _) =
            (customers.all(conn).await?, services::list(conn, organization.id).await?);
        let wanted: Vec<ServiceId> =
            orders.iter().filter_map(|order| Some(services::named(&services, &order.service)?.id)).collect();
        let ids: Vec<_> = customers.iter().map(|customer| customer.id).collect();
        let book = Book::load(conn, organization, &ids, at, |_, service| wanted.contains(&service)).await?;
        Ok(Self { customers, services, book })
    }

    fn judge(&self, order: &Order) -> Result<(UserId, ServiceId, Verdict)> {
        let customer =
            self.customers.iter().find(|customer| customer.uuid == order.user).ok_or(Error::NotFound)?;
        let service = services::named(&self.services, &order.service)
            .ok_or_else(|| Error::field("service", "There is no such service."))?;
        Ok((customer.id, service.id, self.book.judge(customer, service, order)))
    }
}

/// What an order would meet at `at`, or now. It changes nothing.
pub async fn check(spender: &Spender, order: &Order, at: Option<Instant>) -> Result<Verdict> {
    judge(&mut spender.caller.app.read().await?, &spender.organization, order, at).await
}

/// [`check`], for a page that has made sure that its viewer may know.
async fn judge(
    conn: &mut Conn,
    organization: &Organization,
    order: &Order,
    at: Option<Instant>,
) -> Result<Verdict> {
    let at = at.unwrap_or(conn.now);
    Ok(Parties::load(conn, organization, &[order], at).await?.judge(order)?.2)
}
