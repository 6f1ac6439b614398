//! Connections to hosts that users name. Each is resolved once and checked, and that very address is used.

mod rule;

use std::{
    net::SocketAddr,
    sync::{Arc, OnceLock},
    time::Duration,
};

use reqwest::{Client, ClientBuilder, Method, RequestBuilder, Response};
use tokio_rustls::rustls::{
    ClientConfig, RootCertStore,
    crypto::ring,
    pki_types::{CertificateDer, pem::PemObject},
};
use url::Url;

pub use self::rule::Networks;
use crate::{config::Settings, text};

const CONNECT_TIME: Duration = Duration::from_secs(10);

/// Every error here is a sentence for whoever typed the host.
pub struct Outbound {
    allowed: Networks,
    /// Trusted besides the system's.
    pub authorities: Vec<CertificateDer<'static>>,
    tls: OnceLock<Arc<ClientConfig>>,
    trusted: OnceLock<Client>,
}

impl Outbound {
    pub fn new(settings: &Settings) -> Result<Self, String> {
        let allowed =
            settings.allow_networks.parse().map_err(|why| format!("MUSTER_ALLOW_NETWORKS: {why}"))?;
        let mut authorities = Vec::new();
        if let Some(file) = settings.ca_file.as_ref().filter(|file| !file.as_os_str().is_empty()) {
            authorities = CertificateDer::pem_file_iter(file).and_then(Iterator::collect).unwrap_or_default();
            if authorities.is_empty() {
                return Err(format!("MUSTER_CA_FILE {} holds no certificate in PEM form", file.display()));
            }
        }
        Ok(Self { allowed, authorities, tls: OnceLock::new(), trusted: OnceLock::new() })
    }

    /// Never empty.
    pub async fn resolve(&self, host: &str, port: u16) -> Result<Vec<SocketAddr>, String> {
        let lookup = tokio::time::timeout(
            CONNECT_TIME,
            tokio::net::lookup_host((host.trim_matches(['[', ']']), port)),
        )
        .await;
        let addresses: Vec<_> = lookup.into_iter().flatten().flatten().collect();
        if addresses.is_empty() {
            return Err(no_such_host(host));
        }
        let open: Vec<_> =
            addresses.into_iter().filter(|address| rule::may_reach(address.ip(), &self.allowed)).collect();
        if open.is_empty() {
            return Err(format!(
                "{host} is a private address. The operator can allow it with MUSTER_ALLOW_NETWORKS."
            ));
        }
        Ok(open)
    }

    pub async fn connect(&self, host: &str, port: u16) -> Result<tokio::net::TcpStream, String> {
        let addresses = self.resolve(host, port).await?;
        match tokio::time::timeout(CONNECT_TIME, tokio::net::TcpStream::connect(&addresses[..])).await {
            Ok(stream) => {
                stream.map_err(|error| format!("{host} cannot be reached on port {port}: {}.", cause(&error)))
            }
            Err(_) => Err(format!("{host} does not answer on port {port}.")),
        }
    }

    /// Made on first use, as reading the system's authorities would slow every start.
    pub fn tls(&self) -> Arc<ClientConfig> {
        let make = || {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(
                rustls_native_certs::load_native_certs().certs.into_iter().chain(self.authorities.clone()),
            );
            #[expect(deprecated, reason = "the post-quantum provider is a second, large C library")]
            let versions = ClientConfig::builder_with_provider(ring::default_provider().into())
                .with_safe_default_protocol_versions();
            Arc::new(
                versions
                    .expect("ring has the default versions")
                    .with_root_certificates(roots)
                    .with_no_client_auth(),
            )
        };
        self.tls.get_or_init(make).clone()
    }

    /// No redirect is followed.
    fn client(&self) -> ClientBuilder {
        Client::builder()
            .tls_backend_preconfigured(ClientConfig::clone(&self.tls()))
            .redirect(reqwest::redirect::Policy::none())
            .user_agent(concat!("Muster/", env!("CARGO_PKG_VERSION")))
            .connect_timeout(CONNECT_TIME)
    }

    /// For a URL that the operator set, which may be anywhere.
    pub fn trusted(&self, method: Method, url: Url) -> RequestBuilder {
        let make = || {
            self.client().timeout(Duration::from_secs(60)).build().expect("the client's settings are fixed")
        };
        self.trusted.get_or_init(make).request(method, url)
    }

    /// A URL that a user typed, with the addresses that it may be reached at. Only where the operator
    /// has opened a private network may it be plain http.
    async fn locate(&self, typed: &str) -> Result<(Url, Vec<SocketAddr>), String> {
        let url = web_address(typed)?;
        let addresses =
            self.resolve(url.host_str().unwrap_or(""), url.port_or_known_default().unwrap_or(443)).await?;
        if url.scheme() == "http" && !addresses.iter().all(|address| self.allowed.hold(address.ip())) {
            return Err("Use an address that starts with https://.".into());
        }
        Ok((url, addresses))
    }

    /// For saving a URL. A host that does not exist yet passes, since each use checks again.
    pub async fn vet(&self, typed: &str) -> Result<(), String> {
        let url = web_address(typed)?;
        match self.locate(typed).await {
            Err(why) if url.scheme() == "http" || why != no_such_host(url.host_str().unwrap_or("")) => {
                Err(why)
            }
            _ => Ok(()),
        }
    }

    /// For a URL that a user typed. A proxy would resolve the host again, so none is used.
    pub async fn checked(&self, method: Method, typed: &str) -> Result<RequestBuilder, String> {
        let (url, addresses) = self.locate(typed).await?;
        let host = url.host_str().unwrap_or("");
        let client = self
            .client()
            .no_proxy()
            .resolve_to_addrs(host, &addresses)
            .timeout(Duration::from_secs(15))
            .build();
        Ok(client.map_err(|error| cause(&error))?.request(method, url))
    }
}

fn no_such_host(host: &str) -> String {
    format!("There is no host {host}.")
}

fn web_address(typed: &str) -> Result<Url, String> {
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "https" | "http") && url.username().is_empty() && url.password().is_none()
    };
    let url = Url::parse(typed)
        .ok()
        .filter(|url| is_plain(url) && typed.len() <= 2_000 && text::one_line(typed).is_ok());
    url.ok_or("Enter an https:// address of up to 2,000 characters, with no password in it.".into())
}

/// `None` if it is longer than `max`.
pub async fn body(mut response: Response, max: usize) -> Result<Option<Vec<u8>>, String> {
    let mut body = Vec::new();
    while let Some(chunk) =
        response.chunk().await.map_err(|error| format!("The answer broke off: {}.", cause(&error)))?
    {
        body.extend_from_slice(&chunk);
        if body.len() > max {
            return Ok(None);
        }
    }
    Ok(Some(body))
}

/// The innermost error, which names the cause and holds no URL.
pub fn cause(error: &(dyn std::error::Error + 'static)) -> String {
    let innermost = std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error);
    text::tidy_line(innermost.to_string().split(" (os error").next().unwrap_or(""), 200)
}
