//! Proving an address by a mailed link: to verify one's own, or to sign up with it.

use askama::Template;
use serde::Deserialize;

use super::{
    Details, NewUser, PasswordHash, create, mark_verified, resets::ResetRequest, set_password, throttle,
};
use crate::{
    access::{self, Caller, Organization, SignedIn, Superuser, User},
    audit::{Area, Change, Event, Via},
    clock::DAY,
    db::{Conn, sql},
    error::{Error, Problems, Result},
    ids::{OrganizationId, UserId},
    mail, secrets,
    state::App,
    text,
    web::paths,
};

const SIGNING_UP: &str = "Sign-up";

/// Whether any organisation lets people sign up.
pub async fn is_sign_up_open(app: &App) -> Result<bool> {
    Ok(app.sends_mail() && sql!("select 1 from signup_domains").exists(&mut app.read().await?).await?)
}

async fn open_to(conn: &mut Conn, email: &str) -> Result<Option<OrganizationId>> {
    let domain = email.rsplit('@').next().unwrap_or("");
    Ok(sql!("select organization_id from signup_domains where domain = $1", domain).column(conn).await?.pop())
}

/// Answers alike whether or not the address has an account: its owner learns which from the link.
pub async fn sign_up(app: &App, input: ResetRequest) -> Result<()> {
    let email = text::email(&input.email).map_err(|message| Error::field("email", message))?;
    let organization = open_to(&mut app.read().await?, &email).await?;
    let organization = organization
        .ok_or_else(|| Error::field("email", "Signing up is not open to addresses at that domain."))?;
    throttle::mail(app, &email).await?;
    let (mut change, _) = Caller::system(app, SIGNING_UP, Via::Web).begin(organization).await?;
    mail_link(&mut change, &email).await?;
    change.commit().await
}

pub async fn ask_to_verify(user: &SignedIn) -> Result<()> {
    if user.email_verified || !user.caller.app.sends_mail() {
        return Err(Error::rule(
            "nothing_to_verify",
            "Your address is verified already, or this Muster sends no mail.",
        ));
    }
    throttle::mail(&user.caller.app, user.address()).await?;
    let (mut change, user) = user.begin().await?;
    mail_link(&mut change, user.address()).await?;
    change.commit().await
}

#[derive(Template)]
#[template(path = "mail/proof.txt")]
struct ProofMail {
    link: String,
}

async fn mail_link(change: &mut Change, email: &str) -> Result<()> {
    let token = secrets::token();
    sql!("delete from address_proofs where email = $1 or expires_at <= $now", email).run(change).await?;
    sql!(
        "insert into address_proofs (email, token_hash, expires_at) values ($1, $2, $3)",
        email,
        secrets::hash(&token),
        change.now + DAY
    )
    .run(change)
    .await?;
    let body = ProofMail { link: change.app.link(&paths::prove_address(token)) };
    mail::send(change, email, "Confirm your address for Muster".into(), &body).await
}

/// What a link that is still good will do.
pub struct Proof {
    pub email: String,
    pub organization: Organization,
    /// `None` if it makes the account.
    pub user: Option<User>,
    /// That very user is signed in, so their password is known to be the owner's.
    pub is_own: bool,
}

pub async fn open(conn: &mut Conn, token: &str, visitor: Option<UserId>) -> Result<Proof> {
    let spent = || Error::rule("link_spent", "This link has expired or has been used. Ask for a new one.");
    let email = sql!(
        "select email from address_proofs where token_hash = $1 and expires_at > $now",
        secrets::hash(token)
    );
    let email: String = email.column(conn).await?.pop().ok_or_else(spent)?;
    let user = access::queries::user_by_email(conn, &email).await?;
    let organization = match &user {
        Some(user) if user.is_active() => user.organization.clone(),
        Some(_) => return Err(spent()),
        None => {
            let id = open_to(conn, &email).await?.ok_or_else(spent)?;
            access::queries::organization(conn, id).await?
        }
    };
    Ok(Proof {
        is_own: user.as_ref().is_some_and(|user| Some(user.id) == visitor),
        email,
        organization,
        user,
    })
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct ProofInput {
    pub name: String,
    pub password: String,
}

/// Returns the user, if they are yet to be signed in.
pub async fn redeem(
    app: &App,
    token: &str,
    visitor: Option<UserId>,
    input: ProofInput,
) -> Result<Option<User>> {
    let proof = open(&mut app.read().await?, token, visitor).await?;
    let details = Details::named(&input.name, &proof.email);
    Problems::of(&details).finish()?;
    let hash = if proof.is_own { None } else { Some(PasswordHash::new("password", input.password).await?) };

    let (mut change, _) = Caller::system(app, SIGNING_UP, Via::Web).begin(proof.organization.id).await?;
    let (user, summary) = match open(&mut change, token, visitor).await?.user {
        Some(user) => {
            if let Some(hash) = &hash {
                set_password(&mut change, &user, hash).await?;
            }
            mark_verified(&mut change, user.id).await?;
            (user, "verified their address")
        }
        None => (
            create(
                &mut change,
                NewUser { verified: true, password: hash.as_ref(), ..NewUser::plain(details.check()?) },
            )
            .await?,
            "signed up",
        ),
    };
    sql!("delete from address_proofs where email = $1", proof.email).run(&mut change).await?;
    change.attribute_to(user.id, &user.name);
    change.record(Event::new(Area::Person, "address_verified", summary).person(user.id));
    let user = access::queries::any_user(&mut change, user.id).await?;
    change.commit().await?;
    Ok(hash.map(|_| user))
}

/// A superuser's word for an address. Whoever chose its password may not be its owner, so that goes.
pub async fn vouch(organization: &Superuser, id: UserId) -> Result<User> {
    let (mut change, organization) = organization.begin().await?;
    let person = access::queries::user(&mut change, organization.id, id).await?;
    organization.must_reach(&person)?;
    if person.email_verified || person.email.is_none() {
        return Err(Error::rule("nothing_to_verify", format!("{} has no unverified address.", person.name)));
    }
    super::prove_address(&mut change, &person).await?;
    change.record(
        Event::new(Area::Person, "address_verified", format!("vouched for the address of {}", person.name))
            .person(id),
    );
    change.commit().await?;
    Ok(person)
}
