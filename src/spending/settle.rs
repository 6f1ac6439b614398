//! What becomes of a hold: it is captured and perhaps refunded, or voided, or it lapses. Each step
//! is safe to retry, and counts in the period in which the order was placed.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use sqlx::FromRow;

use super::{
    HOLD, Spender, read_amount,
    totals::{self, Account, Usage},
};
use crate::{
    clock::{HOUR, Instant, MINUTE},
    db::{Conn, sql, words},
    error::{Error, Result},
    ids::{LimitId, OrderId, OrganizationId, UserId},
    jobs::Job,
    limits::Owner,
    state::App,
    tasks::STINT,
};

words! {
    /// Where an order stands, and so also the kinds of entry in the ledger.
    OrderState {
        Held = "held" "Held",
        Declined = "declined" "Declined",
        Captured = "captured" "Captured",
        Voided = "voided" "Voided",
        Lapsed = "lapsed" "Lapsed",
        Refunded = "refunded" "Refunded",
    }
}

#[derive(Clone, FromRow)]
pub struct Placed {
    id: OrderId,
    pub uuid: String,
    organization_id: OrganizationId,
    user_id: UserId,
    pub user_uuid: String,
    limit_id: Option<LimitId>,
    pub limit_uuid: Option<String>,
    #[sqlx(flatten)]
    owner: Owner,
    pub amount: i64,
    /// As it is stored: see [`state_at`](Self::state_at). It is refunded only once all of it is.
    state: OrderState,
    pub captured: i64,
    pub refunded: i64,
    pub created_at: Instant,
}

impl Placed {
    pub fn state_at(&self, now: Instant) -> OrderState {
        if self.state == OrderState::Held && self.created_at + HOLD <= now {
            OrderState::Lapsed
        } else {
            self.state
        }
    }

    fn usage(&self) -> Usage {
        match self.state {
            OrderState::Held => Usage::of_hold(self.amount),
            state => Usage {
                spent: self.captured - self.refunded,
                held: 0,
                orders: (state == OrderState::Captured).into(),
            },
        }
    }
}

const ORDERS: &str = "select o.id, o.uuid, o.organization_id, o.user_id, o.limit_id, o.team_id, o.department_id, o.amount,
        o.state, o.captured, o.refunded, o.created_at, (select uuid from users where id = o.user_id) as user_uuid,
        (select uuid from limits where id = o.limit_id) as limit_uuid
    from orders o";

pub async fn find(conn: &mut Conn, spender: &Spender, id: OrderId) -> Result<Placed> {
    sql!("where o.id = $1 and +o.organization_id = $2", id, spender.organization.id)
        .after(ORDERS)
        .one(conn)
        .await
}

/// An amount is as [`read_amount`] takes it.
pub enum Step {
    /// By default, what is held. More than that is recorded as an overrun.
    Capture(Option<String>),
    Void,
    /// By default, all that is left. Without a key, a second refund of the same amount is a retry.
    Refund(Option<String>, Option<String>),
}

pub async fn settle(spender: &Spender, id: OrderId, step: Step) -> Result<Placed> {
    use OrderState::{Captured, Held, Lapsed, Refunded, Voided};
    let (mut change, spender) = spender.begin().await?;
    let (order, currency) = (find(&mut change, &spender, id).await?, spender.organization.currency);
    let asked = match &step {
        Step::Capture(Some(typed)) | Step::Refund(Some(typed), _) => {
            Some(read_amount(currency, typed).map_err(|why| Error::field("amount", why))?)
        }
        _ => None,
    };
    let state = order.state_at(change.now);
    let too_late =
        |verb: &str| Err(Error::rule("wrong_state", format!("It is {state}, so it cannot be {verb}.")));
    let (after, entry) = match (step, state) {
        (Step::Capture(_), Held) => {
            let captured = asked.unwrap_or(order.amount);
            let overrun = (captured > order.amount)
                .then(|| format!("Overrun: {} more than was held.", currency.show(captured - order.amount)));
            (
                Placed { state: Captured, captured, ..order.clone() },
                Entry { note: overrun.unwrap_or_default(), ..Entry::of(Captured, captured) },
            )
        }
        (Step::Capture(_), Captured | Refunded) if asked.unwrap_or(order.amount) == order.captured => {
            return Ok(order);
        }
        (Step::Capture(_), _) => return too_late("captured"),
        (Step::Void, Held) => (Placed { state: Voided, ..order.clone() }, Entry::of(Voided, order.amount)),
        (Step::Void, Voided | Lapsed) => return Ok(order),
        (Step::Void, _) => return too_late("voided"),
        (Step::Refund(_, sent), Captured | Refunded) => {
            let left = order.captured - order.refunded;
            let key = sent
                .as_ref()
                .map_or_else(|| format!("amount {}", asked.unwrap_or(left)), |key| format!("key {key}"));
            let earlier = sql!("select amount from ledger where order_id = $1 and request_key = $2", id, key);
            let amount = match (earlier.column::<i64>(&mut change).await?.pop(), asked) {
                (_, None) if left == 0 => return Ok(order),
                (Some(earlier), Some(asked)) if earlier == asked => return Ok(order),
                (Some(_), _) if sent.is_some() => {
                    return Err(Error::rule(
                        "idempotency_key_reused",
                        "This Idempotency-Key was sent with another refund.",
                    ));
                }
                (_, Some(0)) => return Err(Error::field("amount", "A refund is more than zero.")),
                (_, Some(asked)) if asked > left => {
                    return Err(Error::rule(
                        "refund_too_large",
                        format!("Only {} of it is left to refund.", currency.show(left)),
                    ));
                }
                (_, asked) => asked.unwrap_or(left),
            };
            let state = if amount == left { Refunded } else { state };
            (
                Placed { state, refunded: order.refunded + amount, ..order.clone() },
                Entry { key: Some(key), ..Entry::of(Refunded, amount) },
            )
        }
        (Step::Refund(..), _) => return too_late("refunded"),
    };
    record(&mut change, &order, &after, entry).await?;
    change.commit().await.map(|()| after)
}

struct Entry {
    kind: OrderState,
    amount: i64,
    key: Option<String>,
    note: String,
}

impl Entry {
    fn of(kind: OrderState, amount: i64) -> Self {
        Self { kind, amount, key: None, note: String::new() }
    }
}

async fn record(conn: &mut Conn, before: &Placed, after: &Placed, entry: Entry) -> Result<()> {
    let update = "update orders set state = $2, captured = $3, refunded = $4 where id = $1";
    sql!(update, after.id, after.state, after.captured, after.refunded).run(conn).await?;
    sql!(
        "insert into ledger (order_id, organization_id, limit_id, team_id, kind, amount, request_key, note, created_at)
         values ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
        after.id,
        after.organization_id,
        after.limit_id,
        after.owner.team_id,
        entry.kind,
        entry.amount,
        entry.key,
        entry.note,
        if entry.kind == OrderState::Lapsed { after.created_at + HOLD } else { conn.now },
    )
    .run(conn)
    .await?;
    let accounts =
        after.limit_id.into_iter().flat_map(|limit| Account::of(limit, after.user_id, after.owner));
    let changes = accounts.map(|account| (account, after.usage() - before.usage())).collect();
    totals::post(conn, after.created_at, changes).await
}

/// Writes down the holds that have lapsed. No answer waits for this; it keeps them few.
#[derive(Serialize, Deserialize)]
pub struct Lapse;

impl Job for Lapse {
    const KIND: &str = "lapse_holds";
    const EVERY: Option<Duration> = Some(MINUTE);

    async fn run(self, app: App) -> Result<()> {
        let (began, due) = (std::time::Instant::now(), app.clock.now() - HOLD);
        let held = || sql!("where o.state = 'held' and o.created_at <= $1", due).after(ORDERS);
        while began.elapsed() < STINT {
            let oldest = held()
                .push(" order by o.created_at limit 1")
                .optional::<Placed>(&mut app.read().await?)
                .await?;
            let Some(Placed { organization_id, .. }) = oldest else { break };
            let mut conn = app.write().await?;
            conn.lock("organizations", organization_id).await?;
            let orders =
                held().with(" and +o.organization_id = ? order by o.created_at limit 200", organization_id);
            for order in orders.all::<Placed>(&mut conn).await? {
                record(
                    &mut conn,
                    &order,
                    &Placed { state: OrderState::Lapsed, ..order.clone() },
                    Entry::of(OrderState::Lapsed, order.amount),
                )
                .await?;
            }
            conn.commit().await?;
        }
        Ok(())
    }
}

/// Drops the running sums of periods that have ended.
#[derive(Serialize, Deserialize)]
pub struct Forget;

impl Job for Forget {
    const KIND: &str = "forget_totals";
    const EVERY: Option<Duration> = Some(HOUR);

    async fn run(self, app: App) -> Result<()> {
        let mut conn = app.write().await?;
        totals::forget_past(&mut conn).await?;
        conn.commit().await
    }
}
