//! The ledger, one's own allowances, and trying a purchase.

use askama::{Template, filters::HtmlSafe};

use super::{
    Balance, Book, Order, OrderInput, Trip, Verdict,
    ledger::{self, Entry},
    settle::OrderState,
};
use crate::{
    access::{self, Organization, SignedIn, need},
    db::{Conn, Page, Uuids},
    error::{Error, Problems, Result},
    ids::UserId,
    limits::{
        self, Keeper, Keeps,
        services::{self, Service},
        shape::Point,
    },
    money::Currency,
    text,
    web::{Form, Listing, Query, Reply, paths, ui},
};

/// A meter of what is spent and held, with its figures.
#[derive(Template)]
#[template(path = "spending/gauge.html")]
pub struct Gauge {
    pub currency: Currency,
    pub spent: i64,
    pub held: i64,
    pub cap: Option<i64>,
}

impl Balance {
    pub fn gauge(&self, organization: &Organization) -> Gauge {
        Gauge { currency: organization.currency, spent: self.spent, held: self.held, cap: self.cap }
    }
}

#[derive(Template)]
#[template(path = "spending/entries.html")]
struct Entries<'a> {
    organization: &'a Organization,
    listing: &'a Listing,
    entries: Page<Entry>,
    with_people: bool,
}

fn tone(entry: &Entry) -> &'static str {
    match entry.kind {
        OrderState::Declined => "danger",
        OrderState::Captured if entry.note.is_empty() => "success",
        OrderState::Captured => "warning",
        OrderState::Held => "accent",
        _ => "",
    }
}

#[derive(Template)]
#[template(path = "spending/ledger.html")]
struct LedgerPage<'a> {
    keeper: &'a Keeper,
    listing: &'a Listing,
    entries: Entries<'a>,
}

pub async fn ledger(keeper: Keeps<need::ViewLimits>, listing: Listing) -> Result<Reply> {
    let entries =
        ledger::list(&mut keeper.read().await?, &keeper, &listing.filter()?, listing.window).await?;
    let entries =
        Entries { organization: &keeper.organization, listing: &listing, entries, with_people: true };
    Reply::page(&LedgerPage { keeper: &keeper, listing: &listing, entries })
}

/// A form for a purchase and, once it is filled in, the answer. It only reads, so it is a GET.
#[derive(Template)]
#[template(path = "spending/trial.html")]
struct Trial<'a> {
    organization: &'a Organization,
    form: Form,
    url: String,
    /// Where to find people, unless it is for oneself.
    people: Option<String>,
    services: Vec<Service>,
    verdict: Option<Verdict>,
}

impl HtmlSafe for Gauge {}
impl HtmlSafe for Entries<'_> {}
impl HtmlSafe for Trial<'_> {}

impl<'a> Trial<'a> {
    async fn new(conn: &mut Conn, organization: &'a Organization, form: Form, url: String) -> Result<Self> {
        Ok(Self {
            organization,
            form,
            url,
            people: None,
            services: services::list(conn, organization.id).await?,
            verdict: None,
        })
    }

    fn is_filled(&self) -> bool {
        !self.form.value("service").is_empty()
    }

    fn categories(&self) -> Vec<String> {
        self.services.iter().flat_map(Service::categories).map(String::from).collect()
    }

    fn choices(&self) -> Vec<(&str, &str)> {
        self.services.iter().map(|service| (&*service.code, &*service.name)).collect()
    }

    async fn judge(&self, conn: &mut Conn, user: UserId) -> Result<Verdict> {
        let (mut problems, form) = (Problems::default(), &self.form);
        let [source, destination] = ["source", "destination"]
            .map(|field| problems.take(field, text::optional(form.value(field), read_point)).flatten());
        let at = problems
            .take(
                "at",
                text::optional(form.value("at"), |typed| self.organization.time_zone.read_instant(typed)),
            )
            .flatten();
        problems.finish()?;
        let input = OrderInput {
            user: Uuids::of(conn, vec![user]).await?.get(user),
            service: form.value("service").into(),
            amount: form.value("amount").into(),
            trip: Trip { category: Some(form.value("category").into()), source, destination },
            limit: None,
        };
        super::judge(conn, self.organization, &Order::check(self.organization.currency, input)?, at).await
    }
}

/// As maps give a place: the latitude first.
pub fn read_point(typed: &str) -> Result<Point, String> {
    let parts = typed.split_once(',').and_then(|(y, x)| x.trim().parse().ok().zip(y.trim().parse().ok()));
    limits::shape::check_point(
        parts.ok_or("Enter a latitude and a longitude, such as 52.52, 13.405.")?.into(),
    )
}

#[derive(Template)]
#[template(path = "spending/try.html")]
struct TryPage<'a> {
    keeper: &'a Keeper,
    trial: &'a Trial<'a>,
}

pub async fn try_purchase(keeper: Keeps<need::ViewLimits>, Query(form): Query) -> Result<Reply> {
    let mut conn = keeper.read().await?;
    let mut trial = Trial::new(&mut conn, &keeper.organization, form, paths::try_purchase(&*keeper)).await?;
    trial.people = Some(paths::suggest_holders(&*keeper));
    if trial.is_filled() {
        let verdict = try_for_another(&mut conn, &keeper, &trial).await;
        trial.verdict = trial.form.catch(verdict)?;
    }
    Reply::form(&trial.form, &TryPage { keeper: &keeper, trial: &trial })
}

/// They learn only of the limits that they may see.
async fn try_for_another(conn: &mut Conn, keeper: &Keeper, trial: &Trial<'_>) -> Result<Verdict> {
    let person = access::queries::pick(
        conn,
        keeper.organization.id,
        keeper.team_id(),
        ("person", trial.form.value("person")),
    )
    .await?;
    let verdict =
        trial.judge(conn, person.ok_or_else(|| Error::field("person", "Choose who is buying."))?.id).await?;
    let mut wallets = Vec::new();
    for wallet in verdict.wallets {
        match limits::find::<need::ViewLimits>(conn, keeper, wallet.id).await {
            Err(Error::NotFound | Error::Forbidden(_)) => {}
            seen => wallets.push(seen.map(|_| wallet)?),
        }
    }
    Ok(Verdict { wallets, reasons: Vec::new() })
}

#[derive(Template)]
#[template(path = "spending/allowances.html")]
struct AllowancesPage<'a> {
    user: &'a SignedIn,
    book: Book,
    trial: &'a Trial<'a>,
    entries: Entries<'a>,
    /// For a superuser or a department's manager.
    managed: Option<String>,
}

pub async fn allowances(user: SignedIn, listing: Listing, Query(form): Query) -> Result<Reply> {
    let (mut conn, organization) = (user.read().await?, &user.organization);
    let mut trial = Trial::new(&mut conn, organization, form, paths::ALLOWANCES.into()).await?;
    if trial.is_filled() {
        let verdict = trial.judge(&mut conn, user.id).await;
        trial.verdict = trial.form.catch(verdict)?;
    }
    let (now, keeper) =
        (conn.now, Keeper::of_organization(&mut conn, &user.caller, organization.clone()).await?);
    let page = AllowancesPage {
        user: &user,
        book: Book::load(&mut conn, organization, &[user.id], now, |_, _| true).await?,
        entries: Entries {
            organization,
            listing: &listing,
            entries: ledger::own(&mut conn, &user, listing.window).await?,
            with_people: false,
        },
        managed: keeper.manages_any().then(|| paths::limits(&keeper)),
        trial: &trial,
    };
    Reply::form(&trial.form, &page)
}
