//! Authorising orders.
//!
//! Each is judged under the organisation's lock, and answered only once it is on disk. Orders that
//! arrive while one transaction is being written wait for the next and share it, so the cost of a
//! durable commit is paid once for all of them.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
};

use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

use super::{
    Order, Parties, Spender, Verdict,
    totals::{self, Account, Meter, Usage},
};
use crate::{
    access::{self, Delegate},
    audit::Change,
    clock::Instant,
    db::{Json, sql},
    error::{Error, Result},
    ids::{OrganizationId, UserId},
    mail, secrets,
    web::paths,
};

const MAX_BATCH: usize = 200;

/// The answer to a request, which is stored, to be the same each time that its key is sent.
#[derive(Clone, Serialize, Deserialize)]
pub struct Receipt {
    pub id: String,
    pub user: String,
    pub amount: i64,
    pub created_at: Instant,
    /// With its balances as they were before this order. If it was allowed, only the wallet that pays.
    pub verdict: Verdict,
}

struct Request {
    key: String,
    order: Order,
}

type Waiting = (Request, oneshot::Sender<Result<Receipt>>);
/// One caller's orders share a transaction, which checks their right once.
type Lane = (OrganizationId, Delegate);

/// A lane is here for as long as a task is serving it.
#[derive(Default)]
pub struct Till(Mutex<HashMap<Lane, Vec<Waiting>>>);

impl Till {
    fn lanes(&self) -> MutexGuard<'_, HashMap<Lane, Vec<Waiting>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `None` closes the lane.
    fn take(&self, lane: &Lane) -> Option<Vec<Waiting>> {
        let mut lanes = self.lanes();
        match lanes.get_mut(lane).filter(|waiting| !waiting.is_empty()) {
            Some(waiting) => Some(waiting.drain(..waiting.len().min(MAX_BATCH)).collect()),
            None => lanes.remove(lane).and(None),
        }
    }
}

pub fn check_key(key: &str) -> Result<()> {
    let fits = (1..=255).contains(&key.len()) && key.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    fits.then_some(()).ok_or_else(|| {
        Error::malformed("Idempotency-Key", "Send this header, with 1 to 255 ASCII characters.")
    })
}

/// Holds the amount in the named wallet, or else in the first that allows it. A decline is recorded too.
pub async fn authorize(spender: &Spender, key: &str, order: Order) -> Result<Receipt> {
    check_key(key)?;
    let request = Request { key: key.into(), order };
    if spender.caller.is_rehearsing() {
        return ring_up(spender, &[request]).await?.pop().ok_or(Error::NotFound)?;
    }
    let (lane, (answer, answered)) =
        ((spender.organization.id, spender.caller.delegate()), oneshot::channel());
    let open = |lane: &Lane| {
        tokio::spawn(serve(spender.clone(), lane.clone()));
        Vec::new()
    };
    spender.caller.app.till.lanes().entry(lane).or_insert_with_key(open).push((request, answer));
    answered.await.map_err(Error::internal)?
}

async fn serve(spender: Spender, lane: Lane) {
    while let Some(batch) = spender.caller.app.till.take(&lane) {
        let ((requests, askers), spender): ((Vec<_>, Vec<_>), _) =
            (batch.into_iter().unzip(), spender.clone());
        // In a task of its own, so that a panic fails this batch and not the lane.
        let outcome = tokio::spawn(async move { ring_up(&spender, &requests).await }).await;
        let answers = outcome.map_err(Error::internal).and_then(|answers| answers);
        let answers = answers.unwrap_or_else(|error| askers.iter().map(|_| Err(again(&error))).collect());
        for (asker, answer) in askers.into_iter().zip(answers) {
            // Whoever has hung up will ask again with the same key.
            let _ = asker.send(answer);
        }
    }
}

fn again(error: &Error) -> Error {
    match error {
        Error::SignedOut => Error::SignedOut,
        Error::Forbidden(message) => Error::Forbidden(message.clone()),
        Error::Unavailable(outage, cause) => Error::Unavailable(*outage, cause.to_string().into()),
        other => Error::internal(other.detail()),
    }
}

/// Judges each in turn, in one transaction and a fixed number of statements.
async fn ring_up(spender: &Spender, requests: &[Request]) -> Result<Vec<Result<Receipt>>> {
    let (mut change, Spender { organization, .. }) = spender.begin().await?;
    let (now, keys) = (change.now, Json(requests.iter().map(|request| &request.key).collect::<Vec<_>>()));
    let seen = "select request_key, request_hash, answer from orders where request_key in $1:texts and +organization_id = $2";
    let seen: Vec<(String, String, Json<Receipt>)> =
        sql!(seen, keys, organization.id).all(&mut change).await?;
    let mut seen: HashMap<_, _> =
        seen.into_iter().map(|(key, hash, receipt)| (key, (hash, receipt.0))).collect();
    let orders: Vec<_> = requests.iter().map(|request| &request.order).collect();
    let mut parties = Parties::load(&mut change, &organization, &orders, now).await?;
    let (mut rows, mut holds, mut warnings) = (Vec::new(), Vec::new(), Vec::new());

    let ring = |Request { key, order }: &Request| {
        let hash = secrets::hash(&serde_json::to_string(order)?);
        match seen.get(key) {
            Some((first, receipt)) if *first == hash => return Ok(receipt.clone()),
            Some(_) => {
                return Err(Error::rule(
                    "idempotency_key_reused",
                    "This Idempotency-Key was sent with another order.",
                ));
            }
            None => {}
        }
        let (user, service, mut verdict) = parties.judge(order)?;
        let (payer, book) = (verdict.payer().cloned(), &mut parties.book);
        let wallet =
            payer.as_ref().or(verdict.wallets.first()).and_then(|judged| book.wallet(user, judged.id));
        let (limit, owner) =
            (wallet.map(|wallet| wallet.id), wallet.map(|wallet| wallet.owner).unwrap_or_default());
        let state = if payer.is_some() { "held" } else { "declined" };
        if let Some(payer) = payer {
            let hold = Usage::of_hold(order.amount);
            book.totals.add(Account::of(payer.id, user, owner), now, hold);
            holds.extend(Account::of(payer.id, user, owner).map(|account| (account, hold)));
            let fullness = book.wallet(user, payer.id).and_then(|wallet| book.fullness(wallet));
            warnings.extend(
                fullness
                    .filter(|(_, percent)| *percent >= 80)
                    .map(|(meter, percent)| (user, payer.name.clone(), meter, percent)),
            );
            verdict.wallets = vec![payer];
        }
        // The entry is seen by whoever sees the first limit, so it tells nothing of the others.
        let reasons = verdict.wallets.first().map_or(&verdict.reasons, |first| &first.reasons);
        let note = reasons.iter().map(|reason| &*reason.message).collect::<Vec<_>>().join(" ");
        // In order of time, so that each goes to the end of its index.
        let id = uuid::Uuid::now_v7().to_string();
        let receipt = Receipt {
            id: id.clone(),
            user: order.user.clone(),
            amount: order.amount,
            created_at: now,
            verdict,
        };
        let [answer, trip] = [serde_json::to_string(&receipt)?, serde_json::to_string(&order.trip)?];
        rows.push((
            id,
            key.clone(),
            hash.clone(),
            answer,
            user,
            service,
            limit,
            owner.team_id,
            owner.department_id,
            trip,
            order.amount,
            state,
            note,
        ));
        seen.insert(key.clone(), (hash, receipt.clone()));
        Ok(receipt)
    };
    let answers = requests.iter().map(ring).collect();
    if rows.is_empty() {
        return Ok(answers);
    }

    parties.book.totals.save(&mut change).await?;
    sql!(
        "insert into orders (uuid, request_key, request_hash, answer, user_id, service_id, limit_id, team_id,
                             department_id, trip, amount, state, organization_id, created_at)
         select value ->> 0, value ->> 1, value ->> 2, value ->> 3, cast(value ->> 4 as bigint), cast(value ->> 5 as bigint),
                cast(value ->> 6 as bigint), cast(value ->> 7 as bigint), cast(value ->> 8 as bigint), value ->> 9,
                cast(value ->> 10 as bigint), value ->> 11, $2, $now
         from $1:rows",
        Json(&rows),
        organization.id
    )
    .run(&mut change)
    .await?;
    sql!(
        "insert into ledger (order_id, organization_id, limit_id, team_id, kind, amount, note, created_at)
         select o.id, o.organization_id, o.limit_id, o.team_id, o.state, o.amount, value ->> 1, $now
         from $1:rows cross join orders o where o.uuid = value ->> 0 and o.uuid in $2:texts order by +o.id",
        Json(rows.iter().map(|(id, .., note)| (id, note)).collect::<Vec<_>>()),
        Json(rows.iter().map(|(id, ..)| id).collect::<Vec<_>>())
    )
    .run(&mut change)
    .await?;
    totals::post(&mut change, now, holds).await?;
    for warning in warnings {
        warn(&mut change, warning).await?;
    }
    change.commit().await.map(|()| answers)
}

/// Mails whoever's order took a wallet to 80% or to 100%, once for each in a period.
async fn warn(
    change: &mut Change,
    (user, limit, meter, percent): (UserId, String, Meter, i64),
) -> Result<()> {
    let level = if percent < 100 { 80 } else { 100 };
    if !change.app.sends_mail() || !totals::warn(change, meter, level).await? {
        return Ok(());
    }
    let person = access::queries::any_user(change, user).await?;
    let until = person.organization.time_zone.time(&meter.1.end);
    let text = format!("{percent}% of your allowance {limit} is spent or held. It starts afresh on {until}.");
    mail::notify(change, &[person], &format!("{limit} has reached {level}%"), &text, paths::ALLOWANCES).await
}
