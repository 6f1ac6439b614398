//! Outgoing mail: queued with the change that causes it, and sent by a job.

use askama::Template;
use lettre::{
    AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor,
    message::{Mailbox, header::ContentType},
};
use serde::{Deserialize, Serialize};

use crate::{
    access::User,
    audit::Change,
    error::{Error, Result},
    jobs::Job,
    secrets,
    state::App,
};

pub struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
}

impl Mailer {
    pub fn new(url: &str, from: Mailbox) -> Result<Self, String> {
        let transport = AsyncSmtpTransport::<Tokio1Executor>::from_url(url).map_err(|_| {
            "MUSTER_SMTP_URL must look like smtps://user:password@host, \
             smtp://user:password@host?tls=required or smtp://host:port"
        })?;
        Ok(Self { transport: transport.build(), from })
    }

    pub fn sends_as(&self, address: &str) -> bool {
        address.eq_ignore_ascii_case(self.from.email.as_ref())
    }
}

/// Does nothing where no mail server is set.
pub async fn send(
    change: &mut Change,
    to: &str,
    subject: String,
    body: &(impl Template + Sync),
) -> Result<()> {
    if !change.app.sends_mail() {
        return Ok(());
    }
    change.queue(&Letter { id: secrets::uuid(), to: to.into(), subject, body: body.render()? }).await
}

/// A sentence or two, and where to go on to.
#[derive(Template)]
#[template(path = "mail/notice.txt")]
struct Notice<'a> {
    name: &'a str,
    text: &'a str,
    link: &'a str,
}

/// Tells each of `people` who has an address. `path` is the page that says more.
pub async fn notify(
    change: &mut Change,
    people: &[User],
    subject: &str,
    text: &str,
    path: &str,
) -> Result<()> {
    let link = change.app.link(path);
    for (name, email) in
        people.iter().filter_map(|person| Some((&person.name, person.email.as_ref()?))).collect::<Vec<_>>()
    {
        send(change, email, subject.into(), &Notice { name, text, link: &link }).await?;
    }
    Ok(())
}

#[derive(Serialize, Deserialize)]
pub struct Letter {
    /// Fixed when it is queued, so that a mailbox can tell a repeat from a new message.
    id: String,
    to: String,
    subject: String,
    body: String,
}

impl Job for Letter {
    const KIND: &str = "mail";
    const IS_SECRET: bool = true;

    async fn run(self, app: App) -> Result<()> {
        let refused = |cause: &dyn std::fmt::Display| Error::rule("undeliverable", cause.to_string());
        let mailer = app.mailer.as_ref().ok_or_else(|| Error::internal("MUSTER_SMTP_URL is not set"))?;
        let message = Message::builder()
            .from(mailer.from.clone())
            .to(Mailbox::new(None, self.to.parse().map_err(|error| refused(&error))?))
            .subject(self.subject)
            .message_id(Some(format!("<{}@{}>", self.id, mailer.from.email.domain())))
            .header(ContentType::TEXT_PLAIN)
            .body(self.body)
            .map_err(|error| refused(&error))?;
        match mailer.transport.send(message).await {
            Ok(_) => Ok(()),
            // 55x is about this message. Other permanent errors, such as a wrong password, are
            // about the settings, and may be mended while the message waits.
            Err(error) if error.status().is_some_and(|code| u16::from(code) / 10 == 55) => {
                Err(refused(&error))
            }
            Err(error) => Err(Error::internal(error)),
        }
    }
}
