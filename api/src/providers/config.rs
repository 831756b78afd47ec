//! One table under `[sign_in.providers]`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use procura_domain::{Email, Refusal, Role, TenantId, is_loopback, web_url};
use procura_outbound::Fetcher;
use serde::{Deserialize, Deserializer, de};
use url::Url;

/// What the server itself puts in an authorization request.
const OWN_PARAMETERS: [&str; 10] = [
    "client_id",
    "code_challenge",
    "code_challenge_method",
    "max_age",
    "nonce",
    "redirect_uri",
    "response_mode",
    "response_type",
    "scope",
    "state",
];

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProviderConfig {
    pub(super) label: Option<String>,
    /// Text rather than a URL, because issuers are compared exactly.
    pub(super) issuer: String,
    pub(super) client_id: String,
    pub client_secret: Option<ClientSecret>,
    pub client_secret_env: Option<String>,
    pub client_secret_file: Option<PathBuf>,
    #[serde(default)]
    pub(super) client_auth: ClientAuth,
    scopes: Option<Vec<String>>,
    #[serde(default)]
    pub(super) parameters: BTreeMap<String, String>,
    fresh_login: Option<bool>,
    pub(super) authorization_endpoint: Option<Url>,
    pub(super) token_endpoint: Option<Url>,
    pub(super) userinfo_endpoint: Option<Url>,
    #[serde(default)]
    pub(super) identity: IdentityPaths,
    pub(super) new_accounts: Option<NewAccounts>,
    pub(super) keep_tokens: Option<KeepTokens>,
}

/// It has no `Debug`, and a value of the wrong type is not repeated in the error.
#[derive(Clone)]
pub struct ClientSecret(pub String);

impl<'de> Deserialize<'de> for ClientSecret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)
            .map(Self)
            .map_err(|_| de::Error::custom("client_secret must be a string"))
    }
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum ClientAuth {
    #[default]
    Basic,
    Post,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Source {
    IdToken,
    TokenReply,
    Userinfo,
}

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct IdentityPaths {
    from: Option<Source>,
    pub subject: String,
    pub email: String,
    pub email_verified: String,
    pub name: String,
}

impl Default for IdentityPaths {
    fn default() -> Self {
        let [subject, email, email_verified, name] =
            ["sub", "email", "email_verified", "name"].map(String::from);
        Self { from: None, subject, email, email_verified, name }
    }
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct NewAccounts {
    pub tenant: TenantId,
    pub role: Role,
    domains: Option<Vec<String>>,
}

impl NewAccounts {
    pub fn admits(&self, email: &Email) -> bool {
        let domain = email.as_str().rsplit('@').next().unwrap_or_default();
        self.domains.as_ref().is_none_or(|listed| listed.iter().any(|one| one.eq_ignore_ascii_case(domain)))
    }
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct KeepTokens {
    origins: Vec<Url>,
    tenants: BTreeSet<TenantId>,
}

impl KeepTokens {
    pub fn may_go(&self, tenant: &TenantId, url: &Url) -> bool {
        self.tenants.contains(tenant) && self.origins.iter().any(|listed| listed.origin() == url.origin())
    }
}

impl ProviderConfig {
    pub(super) fn is_openid(&self) -> bool {
        self.authorization_endpoint.is_none()
    }

    pub(super) fn source(&self) -> Source {
        self.identity.from.unwrap_or(if self.is_openid() { Source::IdToken } else { Source::Userinfo })
    }

    pub(super) fn wants_fresh_login(&self) -> bool {
        self.fresh_login.unwrap_or(self.is_openid())
    }

    pub(super) fn scope(&self) -> Option<String> {
        let usual = || self.is_openid().then(|| "openid email profile".to_owned());
        self.scopes.as_ref().map(|scopes| scopes.join(" ")).or_else(usual)
    }

    pub(super) fn validate(&self, fetcher: &Fetcher) -> Result<(), Refusal> {
        let issuer = secure_url("issuer", &self.issuer)?;
        Refusal::unless(issuer.query().is_none(), "an issuer has no query")?;
        Refusal::unless(!self.client_id.is_empty(), "client_id is empty")?;
        if self.is_openid() {
            self.validate_openid()?
        } else {
            self.validate_plain()?
        }
        self.authorization_endpoint
            .iter()
            .try_for_each(|url| secure_url("authorization_endpoint", url.as_str()).map(drop))?;
        let fetched = [
            ("issuer", Some(&issuer).filter(|_| self.is_openid())),
            ("token_endpoint", self.token_endpoint.as_ref()),
            ("userinfo_endpoint", self.userinfo_endpoint.as_ref()),
        ];
        for (key, url) in fetched.into_iter().filter_map(|(key, url)| Some((key, url?))) {
            fetcher.check(&secure_url(key, url.as_str())?).map_err(|problem| {
                Refusal::invalid(format!("{key}: {problem}; see upstream_hosts under [outbound]"))
            })?;
        }
        if let Some(name) = self.parameters.keys().find(|name| OWN_PARAMETERS.contains(&name.as_str())) {
            return Err(Refusal::invalid(format!("parameters cannot set {name}")));
        }
        Refusal::unless(
            self.new_accounts.as_ref().is_none_or(|new| new.role != Role::Agent && !new.tenant.is_instance()),
            "new_accounts needs a tenant, and a role that a person can hold",
        )?;
        let is_origin = |url: &Url| url.as_str() == format!("{}/", url.origin().ascii_serialization());
        Refusal::unless(
            self.keep_tokens.as_ref().is_none_or(|keep| {
                !keep.tenants.is_empty() && !keep.origins.is_empty() && keep.origins.iter().all(is_origin)
            }),
            "keep_tokens needs tenants, and origins without a path, such as https://api.example.com",
        )
    }

    fn validate_openid(&self) -> Result<(), Refusal> {
        Refusal::unless(
            self.token_endpoint.is_none() && self.userinfo_endpoint.is_none(),
            "give authorization_endpoint too for plain OAuth 2, or no endpoint for OpenID Connect",
        )?;
        Refusal::unless(
            self.source() == Source::IdToken,
            "with OpenID Connect the identity is from the ID token",
        )?;
        let has_openid =
            self.scopes.as_ref().is_none_or(|scopes| scopes.iter().any(|scope| scope == "openid"));
        Refusal::unless(has_openid, "scopes must include openid")
    }

    fn validate_plain(&self) -> Result<(), Refusal> {
        Refusal::unless(self.token_endpoint.is_some(), "plain OAuth 2 needs a token_endpoint")?;
        Refusal::unless(!self.wants_fresh_login(), "fresh_login needs OpenID Connect")?;
        let has_source = match self.source() {
            Source::IdToken => false,
            Source::Userinfo => self.userinfo_endpoint.is_some(),
            Source::TokenReply => {
                !["access_token", "refresh_token", "id_token"].contains(&&*self.identity.subject)
            }
        };
        Refusal::unless(
            has_source,
            "it has no source of identity; give a userinfo_endpoint, or identity.from = \"token_reply\" \
             and the path of a lasting subject",
        )
    }
}

/// Codes, tokens and secrets travel to these.
pub(super) fn secure_url(key: &str, text: &str) -> Result<Url, Refusal> {
    let url = web_url(text).map_err(|problem| Refusal::invalid(format!("{key}: {problem}")))?;
    Refusal::unless(url.scheme() == "https" || is_loopback(&url), format_args!("{key} must be https"))?;
    Ok(url)
}
