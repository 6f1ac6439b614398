//! OpenID Connect's code flow, with PKCE, state and nonce.

use std::pin::Pin;

use openidconnect::{
    AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointMaybeSet, EndpointNotSet, EndpointSet,
    HttpRequest, HttpResponse, IssuerUrl, Nonce, OAuth2TokenResponse, PkceCodeChallenge, PkceCodeVerifier,
    RedirectUrl, RequestTokenError, Scope, TokenResponse,
    core::{
        CoreAuthenticationFlow, CoreClient, CoreClientAuthMethod, CoreJwsSigningAlgorithm,
        CoreProviderMetadata, CoreUserInfoClaims,
    },
};
use serde::{Deserialize, Serialize};

use super::Provider;
use crate::{
    clock::{Instant, MINUTE},
    error::{Error, Result},
    outbound,
    state::App,
    text,
    web::paths,
};

type Client = CoreClient<
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;

/// What the browser keeps, sealed, while it is at the provider.
#[derive(Serialize, Deserialize)]
pub struct Attempt {
    pub organization: String,
    pub next: String,
    issuer: String,
    state: String,
    nonce: String,
    verifier: String,
    good_till: Instant,
}

/// Whom the provider says this is.
pub struct Claims {
    pub subject: String,
    pub email: Option<String>,
    pub email_verified: Option<bool>,
    /// The display, given and family names.
    pub names: [String; 3],
}

fn refusal(why: impl std::fmt::Display) -> Error {
    Error::rule("sign_on_failed", text::tidy_line(&why.to_string(), 400))
}

/// Every address that a provider names is held to the same rule as its own.
struct Http<'a>(&'a App);

impl<'c> openidconnect::AsyncHttpClient<'c> for Http<'_> {
    type Error = Error;
    type Future = Pin<Box<dyn Future<Output = Result<HttpResponse>> + Send + 'c>>;

    fn call(&'c self, request: HttpRequest) -> Self::Future {
        Box::pin(async move {
            let (parts, body) = request.into_parts();
            let request =
                self.0.outbound.checked(parts.method, &parts.uri.to_string()).await.map_err(refusal)?;
            let response = request
                .headers(parts.headers)
                .body(body)
                .send()
                .await
                .map_err(|error| refusal(outbound::cause(&error)))?;
            let mut answer = HttpResponse::new(Vec::new());
            (*answer.status_mut(), *answer.headers_mut()) = (response.status(), response.headers().clone());
            *answer.body_mut() = outbound::body(response, 1 << 20)
                .await
                .map_err(refusal)?
                .ok_or_else(|| refusal("its answer is over 1 MB"))?;
            Ok(answer)
        })
    }
}

/// Read afresh each time, so that a provider's new keys count at once.
pub async fn discover(app: &App, provider: &Provider) -> Result<CoreProviderMetadata> {
    let issuer = IssuerUrl::new(provider.issuer.clone()).map_err(refusal)?;
    let found = CoreProviderMetadata::discover_async(issuer, &Http(app)).await;
    found.map_err(|error| {
        refusal(format!("The provider’s settings cannot be read: {}", outbound::cause(&error)))
    })
}

fn client(app: &App, provider: &Provider, metadata: CoreProviderMetadata) -> Result<Client> {
    let secret = app
        .vault
        .open(&provider.client_secret)
        .ok_or_else(|| refusal("The client secret must be entered again."))?;
    let methods = metadata.token_endpoint_auth_methods_supported();
    let takes_basic =
        methods.is_none_or(|methods| methods.contains(&CoreClientAuthMethod::ClientSecretBasic));
    let client = CoreClient::from_provider_metadata(
        metadata,
        ClientId::new(provider.client_id.clone()),
        Some(ClientSecret::new(secret)),
    );
    let client = client
        .set_redirect_uri(RedirectUrl::new(app.link(paths::SIGN_ON_CALLBACK)).map_err(Error::internal)?);
    Ok(if takes_basic { client } else { client.set_auth_type(openidconnect::AuthType::RequestBody) })
}

/// Where to send the browser.
pub async fn begin(
    app: &App,
    provider: &Provider,
    organization: &str,
    next: &str,
) -> Result<(String, Attempt)> {
    let (client, (challenge, verifier)) =
        (client(app, provider, discover(app, provider).await?)?, PkceCodeChallenge::new_random_sha256());
    let request = client.authorize_url(
        CoreAuthenticationFlow::AuthorizationCode,
        CsrfToken::new_random,
        Nonce::new_random,
    );
    let (url, state, nonce) = request
        .add_scopes(["email", "profile"].map(|scope| Scope::new(scope.into())))
        .set_pkce_challenge(challenge)
        .url();
    if !matches!(url.scheme(), "https" | "http") {
        return Err(refusal("The provider’s sign-in page is not at a web address."));
    }
    let attempt = Attempt {
        organization: organization.into(),
        next: next.into(),
        issuer: provider.issuer.clone(),
        state: state.into_secret(),
        nonce: nonce.secret().clone(),
        verifier: verifier.into_secret(),
        good_till: app.clock.now() + 15 * MINUTE,
    };
    Ok((url.into(), attempt))
}

/// `answer` gives each parameter that the browser came back with.
pub async fn finish<'a>(
    app: &App,
    provider: &Provider,
    attempt: &Attempt,
    answer: impl Fn(&str) -> &'a str,
) -> Result<Claims> {
    let is_from_elsewhere =
        attempt.issuer != provider.issuer || !["", &provider.issuer].contains(&answer("iss"));
    if answer("state") != attempt.state || is_from_elsewhere || attempt.good_till < app.clock.now() {
        return Err(refusal(
            "This answer is not to the sign-in that this browser started, or came too late. Start again.",
        ));
    }
    if answer("code").is_empty() {
        return Err(refusal(format!(
            "The provider did not sign you in: {} {}",
            answer("error"),
            answer("error_description")
        )));
    }
    let (metadata, http) = (discover(app, provider).await?, Http(app));
    let mut algorithms = metadata.id_token_signing_alg_values_supported().clone();
    algorithms.retain(|algorithm| *algorithm != CoreJwsSigningAlgorithm::None);
    let client = client(app, provider, metadata)?;
    let exchange = client.exchange_code(AuthorizationCode::new(answer("code").into())).map_err(refusal)?;
    let tokens = exchange
        .set_pkce_verifier(PkceCodeVerifier::new(attempt.verifier.clone()))
        .request_async(&http)
        .await
        .map_err(|error| match error {
            RequestTokenError::ServerResponse(said) => {
                refusal(format!("The provider refused to finish the sign-in: {}.", said.error()))
            }
            RequestTokenError::Request(cause) => refusal(format!("The provider cannot be reached: {cause}")),
            _ => refusal("The provider’s answer cannot be read."),
        })?;

    let token = tokens.id_token().ok_or_else(|| refusal("The provider sent no ID token."))?;
    let claims = token
        .claims(&client.id_token_verifier().set_allowed_algs(algorithms), &Nonce::new(attempt.nonce.clone()));
    let claims = claims.map_err(|error| refusal(format!("The provider’s ID token is refused. {error}")))?;
    // The two kinds of claims have the same methods, but no trait.
    macro_rules! read {
        ($claims:expr) => {
            Claims {
                subject: claims.subject().to_string(),
                email: $claims.email().map(|email| email.to_string()),
                email_verified: $claims.email_verified(),
                names: [
                    $claims.name().and_then(|name| name.get(None)).map(|name| name.as_str()),
                    $claims.given_name().and_then(|name| name.get(None)).map(|name| name.as_str()),
                    $claims.family_name().and_then(|name| name.get(None)).map(|name| name.as_str()),
                ]
                .map(|name| text::tidy_line(name.unwrap_or(""), 100)),
            }
        };
    }
    // Some providers keep all but the subject out of the token.
    if (claims.email().is_none() || claims.email_verified().is_none())
        && let Ok(request) = client.user_info(tokens.access_token().clone(), Some(claims.subject().clone()))
        && let Ok::<CoreUserInfoClaims, _>(more) = request.request_async(&http).await
        && more.email().is_some()
    {
        return Ok(read!(more));
    }
    Ok(read!(claims))
}
