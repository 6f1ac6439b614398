//! Sending through a team's own SMTP server.

use lettre::{
    Message,
    transport::smtp::{
        Error as SmtpError,
        authentication::{Credentials, DEFAULT_MECHANISMS},
        client::{AsyncSmtpConnection, Certificate, TlsParameters},
        extension::ClientId,
    },
};

use super::{Fault, in_time, quote};
use crate::{
    agents::{Security, settings::Server},
    outbound,
    state::App,
};

/// With no message, it only signs in.
pub async fn send(
    app: &App,
    server: &Server,
    username: &str,
    password: &str,
    message: Option<&Message>,
) -> Result<(), Fault> {
    let host = &server.host;
    let said = |what: &str, error: &SmtpError| {
        format!("{host} {what}: {}", quote(&outbound::cause(error), password))
    };
    let insecure = |error: SmtpError| {
        Fault::Mailbox(said(&format!("gave no secure SMTP connection on port {}", server.port), &error))
    };
    in_time(host, 40, async {
        let authorities = app
            .outbound
            .authorities
            .iter()
            .filter_map(|authority| Certificate::from_der(authority.to_vec()).ok());
        let tls = authorities
            .fold(TlsParameters::builder(host.trim_matches(['[', ']']).into()), |tls, authority| {
                tls.add_root_certificate(authority)
            });
        let (tls, hello) = (tls.build().map_err(insecure)?, ClientId::default());
        let addresses = app.outbound.resolve(host, server.port).await.map_err(Fault::Mailbox)?;
        let from_the_start = (server.security == Security::Tls).then(|| tls.clone());
        let patience = Some(std::time::Duration::from_secs(10));
        let mut connection =
            AsyncSmtpConnection::connect_tokio1(&addresses[..], patience, &hello, from_the_start, None)
                .await
                .map_err(insecure)?;
        if server.security == Security::StartTls {
            connection.starttls(tls, &hello).await.map_err(insecure)?;
        }
        // A relay that knows its clients by their address offers no way to sign in.
        if connection.server_info().get_auth_mechanism(DEFAULT_MECHANISMS).is_some() {
            let signed_in = connection
                .auth(DEFAULT_MECHANISMS, &Credentials::new(username.into(), password.into()))
                .await;
            signed_in.map_err(|error| {
                Fault::Mailbox(said("refused the username or password for sending", &error))
            })?;
        }
        if let Some(message) = message {
            connection.send(message.envelope(), &message.formatted()).await.map_err(|error| {
                match error.status().map(u16::from) {
                    Some(550..560) => Fault::Final(said("refused the message", &error)),
                    _ => Fault::Mailbox(said("did not take the message", &error)),
                }
            })?;
        }
        // The message is accepted by now.
        let _ = tokio::time::timeout(std::time::Duration::from_secs(2), connection.quit()).await;
        Ok(())
    })
    .await
}
