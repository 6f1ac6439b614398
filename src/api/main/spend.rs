//! Spending: what a service asks before an order, and tells after it.

use axum::{
    extract::FromRequestParts,
    http::{StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{
        openapi::{DryRunQuery, Operation, Part},
        wire::{Done, Exact, Id, Json, amount, done},
    },
    error::{Error, Result},
    ids::OrderId,
    json::Decimal,
    limits::shape::Point,
    money::Currency,
    spending::{
        self, HOLD, Judged, Order, OrderInput, Spender, Trip, Verdict,
        decision::Reason,
        settle::{self, OrderState, Placed, Step},
        till,
    },
    web::Param,
};

#[derive(Deserialize, JsonSchema)]
pub struct Purchase {
    user_id: String,
    /// Required, unless the path names it.
    service: Option<String>,
    /// In major units. Required, but for a list of payment methods.
    amount: Option<Decimal>,
    category: Option<String>,
    /// Longitude, then latitude.
    source: Option<Point>,
    destination: Option<Point>,
    /// Only this wallet is tried.
    limit_id: Option<String>,
    /// Not for an authorisation. With no offset, it is in the organisation's time zone.
    at: Option<String>,
}

impl Purchase {
    fn order(self, spender: &Spender) -> Result<Order> {
        let input = OrderInput {
            user: self.user_id,
            service: self.service.unwrap_or_default(),
            amount: self.amount.unwrap_or_default().0,
            trip: Trip { category: self.category, source: self.source, destination: self.destination },
            limit: self.limit_id,
        };
        Order::check(spender.organization.currency, input)
    }
}

/// Its figures leave out the order that was asked about.
#[derive(Serialize, JsonSchema)]
pub struct Wallet {
    limit_id: String,
    name: String,
    allowed: bool,
    /// The least that its cost cap and any budget have left. Null if there is neither.
    remaining: Option<Decimal>,
    remaining_orders: Option<i64>,
    spent: Decimal,
    held: Decimal,
    resets_at: Option<String>,
    reasons: Vec<Reason>,
}

#[derive(Serialize, JsonSchema)]
pub struct Decision {
    allowed: bool,
    currency: String,
    /// Why no wallet allows it.
    reasons: Vec<Reason>,
    /// In the order that they were assigned.
    wallets: Vec<Wallet>,
}

impl Decision {
    fn of(currency: Currency, verdict: Verdict) -> Self {
        let wallet = |Judged { uuid, name, balance, reasons, .. }| Wallet {
            limit_id: uuid,
            name,
            allowed: reasons.is_empty(),
            remaining: balance.remaining.map(|left| amount(currency, left)),
            remaining_orders: balance.remaining_orders,
            spent: amount(currency, balance.spent),
            held: amount(currency, balance.held),
            resets_at: balance.resets_at.map(|at| at.to_string()),
            reasons,
        };
        let (allowed, wallets) =
            (verdict.payer().is_some(), verdict.wallets.into_iter().map(wallet).collect());
        Self { allowed, currency: currency.to_string(), reasons: verdict.reasons, wallets }
    }
}

pub async fn check(spender: Spender, Exact(purchase): Exact<Purchase>) -> Result<Json<Decision>> {
    let at = purchase.at.as_ref().map(|at| spender.organization.time_zone.read_instant(at)).transpose();
    let at = at.map_err(|why| Error::field("at", why))?;
    Ok(Json(Decision::of(
        spender.organization.currency,
        spending::check(&spender, &purchase.order(&spender)?, at).await?,
    )))
}

/// With no amount, a wallet is allowed if it has anything left.
pub async fn availability(
    spender: Spender,
    Param(service): Param<String>,
    Exact(purchase): Exact<Purchase>,
) -> Result<Json<Vec<Wallet>>> {
    let least = amount(spender.organization.currency, 1);
    let purchase = Purchase { service: Some(service), amount: purchase.amount.or(Some(least)), ..purchase };
    Ok(Json(check(spender, Exact(purchase)).await?.0.wallets))
}

#[derive(Serialize, JsonSchema)]
pub struct Authorization {
    id: String,
    status: OrderState,
    user_id: String,
    limit_id: Option<String>,
    /// What was asked for and held.
    amount: Decimal,
    captured: Decimal,
    refunded: Decimal,
    /// Whether more was captured than was held.
    overrun: bool,
    currency: String,
    created_at: String,
    /// When a hold lapses.
    expires_at: String,
}

impl Authorization {
    fn of(spender: &Spender, order: Placed) -> Self {
        let currency = spender.organization.currency;
        Self {
            status: order.state_at(spender.caller.app.clock.now()),
            id: order.uuid,
            user_id: order.user_uuid,
            limit_id: order.limit_uuid,
            amount: amount(currency, order.amount),
            captured: amount(currency, order.captured),
            refunded: amount(currency, order.refunded),
            overrun: order.captured > order.amount,
            currency: currency.to_string(),
            created_at: order.created_at.to_string(),
            expires_at: (order.created_at + HOLD).to_string(),
        }
    }
}

/// A problem document, with the reasons.
#[derive(Serialize, JsonSchema)]
struct Declined {
    r#type: &'static str,
    title: &'static str,
    status: u16,
    /// Always `declined`.
    code: &'static str,
    detail: String,
    #[serde(flatten)]
    decision: Decision,
}

pub struct IdempotencyKey(Option<String>);

impl<S: Sync> FromRequestParts<S> for IdempotencyKey {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let key = parts.headers.get("idempotency-key").map(|key| key.to_str().unwrap_or(""));
        key.map(till::check_key).transpose()?;
        Ok(Self(key.map(String::from)))
    }
}

impl Part for IdempotencyKey {
    fn describe(operation: &mut Operation<'_>) {
        operation
            .header("Idempotency-Key", "The same key gets the same answer. An authorisation must have one.");
    }
}

pub struct Answer(Response);

impl IntoResponse for Answer {
    fn into_response(self) -> Response {
        self.0
    }
}

impl Part for Answer {
    fn describe(operation: &mut Operation<'_>) {
        operation.query::<DryRunQuery>();
        operation.answers::<Decision>(200, "A dry run that would be allowed", "application/json");
        operation.answers::<Authorization>(201, "Held", "application/json");
        operation.answers::<Declined>(402, "Declined", "application/problem+json");
    }
}

pub async fn authorize(
    spender: Spender,
    IdempotencyKey(key): IdempotencyKey,
    Exact(purchase): Exact<Purchase>,
) -> Result<Answer> {
    if purchase.at.is_some() {
        return Err(Error::field("at", "An authorisation is always for now."));
    }
    let receipt = till::authorize(&spender, &key.unwrap_or_default(), purchase.order(&spender)?).await?;
    let currency = spender.organization.currency;
    let decision = Decision::of(currency, receipt.verdict);
    Ok(Answer(if !decision.allowed {
        let detail = decision.reasons.iter().map(|reason| &*reason.message).collect::<Vec<_>>().join(" ");
        let problem = Declined {
            r#type: "about:blank",
            title: "Payment Required",
            status: 402,
            code: "declined",
            detail,
            decision,
        };
        (StatusCode::PAYMENT_REQUIRED, [(header::CONTENT_TYPE, "application/problem+json")], Json(problem))
            .into_response()
    } else if spender.caller.is_rehearsing() {
        Json(decision).into_response()
    } else {
        let held = Authorization {
            id: receipt.id,
            status: OrderState::Held,
            user_id: receipt.user,
            limit_id: decision.wallets.into_iter().next().map(|wallet| wallet.limit_id),
            amount: amount(currency, receipt.amount),
            captured: amount(currency, 0),
            refunded: amount(currency, 0),
            overrun: false,
            currency: decision.currency,
            created_at: receipt.created_at.to_string(),
            expires_at: (receipt.created_at + HOLD).to_string(),
        };
        (StatusCode::CREATED, Json(held)).into_response()
    }))
}

pub async fn show(spender: Spender, Id(id): Id<OrderId>) -> Result<Json<Authorization>> {
    let order = settle::find(&mut spender.caller.app.read().await?, &spender, id).await?;
    Ok(Json(Authorization::of(&spender, order)))
}

#[derive(Deserialize, JsonSchema)]
pub struct Settlement {
    /// All of it, unless given.
    amount: Option<Decimal>,
}

async fn take(spender: Spender, id: OrderId, step: Step) -> Result<Done<Authorization>> {
    let order = settle::settle(&spender, id, step).await?;
    done(&spender.caller, async { Ok(Authorization::of(&spender, order)) }).await
}

pub async fn capture(
    spender: Spender,
    Id(id): Id<OrderId>,
    Exact(sent): Exact<Settlement>,
) -> Result<Done<Authorization>> {
    take(spender, id, Step::Capture(sent.amount.map(|amount| amount.0))).await
}

pub async fn void(spender: Spender, Id(id): Id<OrderId>) -> Result<Done<Authorization>> {
    take(spender, id, Step::Void).await
}

pub async fn refund(
    spender: Spender,
    Id(id): Id<OrderId>,
    IdempotencyKey(key): IdempotencyKey,
    Exact(sent): Exact<Settlement>,
) -> Result<Done<Authorization>> {
    take(spender, id, Step::Refund(sent.amount.map(|amount| amount.0), key)).await
}
