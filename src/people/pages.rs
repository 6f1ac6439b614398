//! The directory, and one person's page.

use askama::Template;

use super::Person;
use crate::{
    access::{self, Rank, Superuser, User, UserState},
    accounts::{self, Profile, resets},
    activity::{self, ActivityFilter, pages::Feed},
    db::{Page, Window},
    error::{Error, Result},
    ids::UserId,
    members::{self, Place},
    people, text,
    web::{Form, Listing, Param, Reply, paths, ui},
};

#[derive(Template)]
#[template(path = "people/index.html")]
struct IndexPage<'a> {
    organization: &'a Superuser,
    listing: &'a Listing,
    people: Page<Person>,
}

pub async fn index(organization: Superuser, listing: Listing) -> Result<Reply> {
    let people = people::list(&organization, &listing.filter()?, listing.window).await?;
    Reply::page(&IndexPage { organization: &organization, listing: &listing, people })
}

#[derive(Template)]
#[template(path = "people/show.html")]
struct ShowPage<'a> {
    organization: &'a Superuser,
    listing: &'a Listing,
    person: User,
    profile: Profile,
    teams: Page<Place>,
    feed: Feed<'a>,
    reset_link: Option<String>,
}

impl ShowPage<'_> {
    fn ranks(&self) -> impl Iterator<Item = &Rank> {
        Rank::ALL.iter().filter(|rank| **rank <= self.organization.rank())
    }
}

pub async fn show(organization: Superuser, Param(id): Param<UserId>, listing: Listing) -> Result<Reply> {
    draw(&organization, id, &listing, None).await
}

async fn draw(
    organization: &Superuser,
    id: UserId,
    listing: &Listing,
    reset_link: Option<String>,
) -> Result<Reply> {
    let about_them = ActivityFilter { user: Some(id), ..ActivityFilter::default() };
    let entries = activity::of_organization(organization, &about_them, Window::first(10)).await?;
    let mut conn = organization.read().await?;
    Reply::page(&ShowPage {
        organization,
        listing,
        person: access::queries::user(&mut conn, organization.id, id).await?,
        profile: accounts::profile(&mut conn, id).await?,
        teams: members::places(&mut conn, id, listing.window).await?,
        feed: Feed { organization, entries, across_teams: true },
        reset_link,
    })
}

/// The directory's buttons send `from=list`, to stay there.
fn back(organization: &Superuser, id: UserId, form: &Form) -> Reply {
    Reply::to(if form.value("from") == "list" {
        paths::people(organization)
    } else {
        paths::person(organization, id)
    })
}

pub async fn suspend(organization: Superuser, Param(id): Param<UserId>, form: Form) -> Result<Reply> {
    let person = people::suspend(&organization, id).await?;
    let reply = back(&organization, id, &form).toast(format!("{} is suspended.", person.name));
    Ok(reply.undo(paths::restore_person(&organization, id)))
}

pub async fn restore(organization: Superuser, Param(id): Param<UserId>, form: Form) -> Result<Reply> {
    let (person, left_out) = people::restore(&organization, id).await?;
    Ok(back(&organization, id, &form).toast(match left_out.as_slice() {
        [] => format!("{} is active again.", person.name),
        full => format!(
            "{} is active again, but not back in {}: no seat is free there.",
            person.name,
            text::list(full)
        ),
    }))
}

pub async fn set_rank(organization: Superuser, Param(id): Param<UserId>, form: Form) -> Result<Reply> {
    let rank: Rank = form.value("rank").parse().map_err(|message| Error::field("rank", message))?;
    let person = people::set_rank(&organization, id, rank).await?;
    let own = organization.caller.user_id() == Some(id);
    let landing = if own { paths::HOME.into() } else { paths::person(&organization, id) };
    Ok(Reply::to(landing).toast(format!("The rank of {} is now {rank}.", person.name)))
}

pub async fn issue_reset_link(organization: Superuser, Param(id): Param<UserId>) -> Result<Reply> {
    let link = resets::issue(&organization, id).await?;
    draw(&organization, id, &Listing::at(paths::person(&organization, id)), Some(link)).await
}
