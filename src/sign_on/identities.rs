//! Who a provider's subject is here. An organisation's provider speaks only for its own people, and never for an operator.

use super::{Provider, oidc::Claims};
use crate::{
    access::{self, Caller, Superuser, User},
    accounts::{self, Details, NewUser},
    audit::{Area, Change, Event, Via},
    db::{Conn, sql},
    error::{Error, Result},
    ids::{OrganizationId, UserId},
    state::App,
    text,
};

fn refusal(why: impl Into<String>) -> Error {
    Error::Forbidden(why.into())
}

fn must_be_admitted(user: &User) -> Result<()> {
    match user {
        _ if user.is_operator() => Err(refusal(
            "An operator signs in with a password, and never through an organisation’s provider.",
        )),
        _ if !user.is_active() => Err(refusal(format!("Your account is {}. Ask a superuser.", user.state))),
        _ => Ok(()),
    }
}

pub(super) async fn admit(
    app: &App,
    organization: OrganizationId,
    asked: &Provider,
    claims: Claims,
) -> Result<User> {
    let (mut change, _) = Caller::system(app, "Single sign-on", Via::Web).begin(organization).await?;
    let provider = super::provider(&mut change, organization)
        .await?
        .filter(|now| now.enabled && now.issuer == asked.issuer);
    let provider = provider.ok_or(Error::NotFound)?;
    if !(1..=255).contains(&claims.subject.len()) || text::one_line(&claims.subject).is_err() {
        return Err(refusal("The provider’s id for you cannot be used."));
    }
    let known = sql!(
        "select user_id from identities where organization_id = $1 and issuer = $2 and subject = $3",
        organization,
        provider.issuer,
        claims.subject
    );
    let id = match known.column(&mut change).await?.pop() {
        Some(id) => id,
        None => link(&mut change, &provider, claims).await?,
    };
    let user = access::queries::user(&mut change, organization, id).await?;
    must_be_admitted(&user)?;
    change.commit().await.map(|()| user)
}

async fn link(change: &mut Change, provider: &Provider, claims: Claims) -> Result<UserId> {
    let email = claims
        .email
        .and_then(|email| text::email(&email).ok())
        .ok_or_else(|| refusal("The provider gave no e-mail address for you."))?;
    if !claims.email_verified.unwrap_or(provider.trusts_addresses) {
        return Err(refusal(format!("The provider has not verified {email}.")));
    }
    if provider.domains().next().is_some()
        && provider.domains().all(|domain| Some(domain) != email.rsplit('@').next())
    {
        return Err(refusal(format!("{email} is not at one of this organisation’s domains.")));
    }
    let user = match access::queries::user_by_email(change, &email).await? {
        Some(user) if user.organization.id == change.organization_id => {
            must_be_admitted(&user)?;
            accounts::prove_address(change, &user).await?;
            user
        }
        None if provider.creates_users => {
            let [name, given_name, family_name] = claims.names;
            let details = Details { name, given_name, family_name, email, ..Details::default() }.check()?;
            let user =
                accounts::create(change, NewUser { verified: true, ..NewUser::plain(details) }).await?;
            change.record(
                Event::new(Area::Person, "created", "created their account by signing on").person(user.id),
            );
            user
        }
        _ => return Err(refusal(format!("{email} has no account in this organisation. Ask a superuser."))),
    };
    let linked = sql!(
        "insert into identities (organization_id, issuer, subject, user_id) values ($1, $2, $3, $4) on conflict do nothing",
        change.organization_id,
        provider.issuer,
        claims.subject,
        user.id
    );
    // An address can pass to a new colleague, who must not inherit the account.
    if linked.run(change).await? == 0 {
        return Err(refusal(
            "The account with your address is linked to someone else at the provider. A superuser can unlink it.",
        ));
    }
    change.attribute_to(user.id, &user.name);
    change.record(
        Event::new(Area::Person, "sign_on_linked", "linked their account to the provider")
            .person(user.id)
            .changed("Issuer", "", &provider.issuer),
    );
    Ok(user.id)
}

pub async fn is_linked(conn: &mut Conn, user: UserId) -> Result<bool> {
    sql!("select 1 from identities where user_id = $1", user).exists(conn).await
}

/// Their next sign-on links them again, by address.
pub async fn unlink(organization: &Superuser, id: UserId) -> Result<User> {
    let (mut change, organization) = organization.begin().await?;
    let person = access::queries::user(&mut change, organization.id, id).await?;
    organization.must_reach(&person)?;
    if sql!("delete from identities where user_id = $1", id).run(&mut change).await? == 0 {
        return Err(Error::rule("not_linked", format!("{} is not linked to a provider.", person.name)));
    }
    sql!("delete from sessions where user_id = $1 and by_provider = 1", id).run(&mut change).await?;
    change.record(
        Event::new(Area::Person, "sign_on_unlinked", format!("unlinked {} from the provider", person.name))
            .person(id),
    );
    change.commit().await.map(|()| person)
}
