//! Proves who an operator is, from what its domain publishes.

use procura_domain::{AgentProtocol, HostId, web_url};
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use url::Url;

use super::registry;
use crate::identity::aap::SKEW_SECONDS;
use crate::identity::aap::errors::{Code, OPERATOR_JWT_EXPIRED, OPERATOR_JWT_INVALID, OPERATOR_NOT_FOUND};
use crate::identity::{Audiences, Unverified, is_same_resource};
use crate::web::{Context, Reply, offering, parse_json};

const IDENTITY: &str = "/.well-known/agent-identity.json";
const ALGORITHMS: [&str; 6] = ["ES256", "ES384", "PS256", "RS256", "RS384", "RS512"];
const LONGEST_JWT_SECONDS: f64 = 86_400.0;
const MAX_DOMAIN_BYTES: usize = 253;

/// An operator's identity manifest.
#[derive(Deserialize)]
pub struct Operator {
    /// In its own words, and so never its identity.
    #[serde(rename = "operator")]
    pub name: String,
    pub domain: String,
    pub contact: String,
    pub webhook_url: Option<String>,
    signing_keys: String,
}

#[derive(Deserialize)]
struct Claims {
    iss: String,
    aud: Audiences,
    iat: f64,
    exp: f64,
    nbf: Option<f64>,
    /// Only a consent receipt has it. The same key signs those, and they last far longer.
    consent_method: Option<IgnoredAny>,
}

impl Operator {
    /// Whatever can be refused without a fetch is refused first.
    pub async fn prove(context: &Context, jwt: Option<&str>) -> Reply<Self> {
        context.admit_anonymous()?;
        let tenant = context.run(async |unit| offering(&unit, AgentProtocol::Aap).await).await?;
        let jwt = jwt.ok_or_else(|| OPERATOR_JWT_INVALID.because("the request has no operator_jwt"))?;
        let jwt = Unverified::<Claims>::read(jwt).map_err(|error| OPERATOR_JWT_INVALID.instead_of(error))?;
        jwt.unverified_claims.check(context)?;
        let operator = Self::find(context, &jwt.unverified_claims.iss).await?;
        operator.verify(context, jwt, OPERATOR_JWT_INVALID).await?;
        registry::require_standing(context, &tenant.sections.aap, &operator.domain).await?;
        Ok(operator)
    }

    pub async fn find(context: &Context, name: &str) -> Reply<Self> {
        let domain = name.to_ascii_lowercase();
        // Only one spelling passes, so that one site is one operator.
        let url = Url::parse(&format!("https://{domain}{IDENTITY}")).ok().filter(|url| {
            url.authority() == domain
                && !domain.contains('@')
                && url.host_str().is_some_and(|host| !host.ends_with('.'))
        });
        let url = url.filter(|_| domain.len() <= MAX_DOMAIN_BYTES).ok_or_else(|| {
            OPERATOR_JWT_INVALID
                .because("an operator is named by a domain in ASCII, such as agents.example.com")
        })?;
        let missing =
            |problem: &str| OPERATOR_NOT_FOUND.because(format!("{IDENTITY} of {domain}: {problem}"));
        let fetched = context.app.operators_documents.get(url.as_str(), context.now()).await;
        let body = fetched.map_err(|error| missing(&error.to_string()))?;
        // The parser's message could quote a document that the caller has no other way to read.
        let found: Self = parse_json(&body)
            .map_err(|_| missing("it must be JSON with operator, domain, contact and signing_keys"))?;
        let stated = found.domain.to_ascii_lowercase();
        if stated != domain && Some(stated.as_str()) != url.host_str() {
            Err(missing("it is that of another domain"))
        } else if !web_url(&found.signing_keys).is_ok_and(|url| url.scheme() == "https") {
            Err(missing("signing_keys must be an https URL"))
        } else if !(1..=120).contains(&found.name.trim().chars().count()) || found.contact.len() > 200 {
            Err(missing("operator has 1 to 120 characters, and contact at most 200"))
        } else {
            Ok(Self { name: found.name.trim().to_owned(), domain, ..found })
        }
    }

    pub fn host_id(&self) -> HostId {
        HostId::of_operator(&self.domain)
    }

    /// `invalid` is the error for a token that its key did not sign.
    pub async fn verify<C: DeserializeOwned>(
        &self,
        context: &Context,
        jwt: Unverified<'_, C>,
        invalid: Code,
    ) -> Reply<C> {
        if !ALGORITHMS.contains(&jwt.header.alg.as_str()) {
            return Err(invalid.because(format!("alg must be one of {}", ALGORITHMS.join(", "))));
        }
        let kid = jwt.header.kid.as_deref().ok_or_else(|| invalid.because("the JWT's header has no kid"))?;
        let keys =
            context.app.operators_keys.verifying_keys(&self.signing_keys, Some(kid), context.now()).await;
        let keys = keys.map_err(|error| {
            if error.is_outage() {
                tracing::warn!(operator = self.domain, %error, "an operator's keys cannot be fetched");
            }
            OPERATOR_NOT_FOUND.because(error.to_string())
        })?;
        jwt.verify_any(&keys).map_err(|error| invalid.instead_of(error))
    }
}

impl Claims {
    fn check(&self, context: &Context) -> Reply<()> {
        let now = context.now().timestamp() as f64;
        if self.exp <= self.iat || self.exp + SKEW_SECONDS < now {
            return Err(OPERATOR_JWT_EXPIRED.because("the operator JWT has expired"));
        }
        let problem = if self.iat.max(self.nbf.unwrap_or_default()) > now + SKEW_SECONDS {
            "the operator JWT is from the future; check your clock".to_owned()
        } else if self.exp - self.iat > LONGEST_JWT_SECONDS {
            "an operator JWT may live for at most a day".to_owned()
        } else if !is_same_resource(self.aud.only(), &context.issuer()) {
            format!("aud must be {}", context.issuer())
        } else if self.consent_method.is_some() {
            "this is a consent receipt, not an operator JWT".to_owned()
        } else {
            return Ok(());
        };
        Err(OPERATOR_JWT_INVALID.because(problem))
    }
}
