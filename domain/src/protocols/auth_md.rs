//! Agents that sign themselves up, and what each way of doing so gives them.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{
    Agent, Allowance, CapabilityName, Chain, Details, LONGEST_ACCESS_TOKEN, Measure, Name, Period, Refusal,
    Role, Scopes, Seconds, Tenant, web_url,
};

words! {
    SignUpKind {
        Anonymous = "anonymous",
        /// It names its user, and can do nothing until they agree.
        ServiceAuth = "service_auth",
        /// A trusted provider vouches for its user.
        IdentityAssertion = "identity_assertion",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct SignUp {
    pub kind: SignUpKind,
    /// Of the provider that vouched for its user.
    pub issuer: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AuthMdSettings {
    /// Unless it is set, it is on wherever the sandbox would hold anything.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub anonymous: Option<bool>,
    pub service_auth: bool,
    pub identity_assertion: bool,
    /// Let a code that is mailed to a person stand in for their signing in.
    pub mailed_codes: bool,
    /// Let an API key mint a narrower one.
    pub downstream_keys: bool,
    /// Make an account with this role for a verified address that has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub new_user_role: Option<Role>,
    /// What an unclaimed agent may do, beside the tenant's open capabilities.
    pub sandbox_scopes: Scopes,
    pub sandbox_requests_per_hour: u64,
    pub sandbox_requests_per_day: u64,
    /// For each way to register, so that a flood of one shuts out no other.
    pub max_unclaimed: u32,
    /// An agent that nobody has claimed ends after this long.
    pub claim_seconds: Seconds,
    /// A claimed agent ends after this long.
    pub registration_seconds: Seconds,
    pub assertion_seconds: Seconds,
    pub access_token_seconds: Seconds,
    /// How long ago an ID-JAG's user may have signed in at their provider.
    pub max_auth_age_seconds: Seconds,
    /// If set, signing up needs `terms_accepted`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub terms_url: Option<String>,
    /// These three are only shown in `/auth.md`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pricing_url: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub privacy_url: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contact_url: Option<String>,
    pub providers: Vec<TrustedProvider>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TrustedProvider {
    pub issuer: String,
    /// What people are shown. The provider's own words never are.
    pub display_name: String,
    /// By default `/.well-known/jwks.json` under the issuer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub jwks_uri: Option<String>,
    /// If there are any, an ID-JAG's `client_id` must be one of them.
    #[serde(default)]
    pub client_ids: BTreeSet<String>,
    /// Each must be in an ID-JAG's `amr`.
    #[serde(default)]
    pub required_amr: BTreeSet<String>,
    /// What its agents get without a person; by default, all that needs no passkey.
    #[serde(default)]
    pub scopes: Scopes,
}

impl Default for AuthMdSettings {
    fn default() -> Self {
        Self {
            anonymous: None,
            service_auth: true,
            identity_assertion: false,
            mailed_codes: false,
            downstream_keys: false,
            new_user_role: None,
            sandbox_scopes: Scopes::default(),
            sandbox_requests_per_hour: 100,
            sandbox_requests_per_day: 500,
            max_unclaimed: 1000,
            claim_seconds: Seconds::days(7),
            registration_seconds: Seconds::days(90),
            assertion_seconds: Seconds::days(30),
            access_token_seconds: Seconds::HOUR,
            max_auth_age_seconds: Seconds::HOUR,
            terms_url: None,
            pricing_url: None,
            privacy_url: None,
            contact_url: None,
            providers: Vec::new(),
        }
    }
}

impl AuthMdSettings {
    pub fn provider(&self, issuer: &str) -> Option<&TrustedProvider> {
        self.providers.iter().find(|provider| self.identity_assertion && provider.issuer == issuer)
    }

    pub fn sandbox_allowances(&self) -> Vec<Allowance> {
        let limits =
            [(self.sandbox_requests_per_hour, Period::Hour), (self.sandbox_requests_per_day, Period::Day)];
        limits.map(|(most, period)| Allowance::new("sandbox", Measure::Requests, most, period)).into()
    }

    pub(crate) fn validate(&self, tenant: &Tenant) -> Result<(), Refusal> {
        tenant.require_scopes(&self.sandbox_scopes)?;
        Refusal::unless(self.providers.len() <= 100, "providers holds at most 100")?;
        Refusal::unless(self.max_unclaimed <= 100_000, "max_unclaimed is at most 100000")?;
        let mut issuers = BTreeSet::new();
        for TrustedProvider { issuer, display_name, jwks_uri, scopes, .. } in &self.providers {
            jwks_uri.iter().chain([issuer]).try_for_each(|url| web_url(url).map(drop))?;
            Refusal::unless(issuers.insert(issuer), format_args!("the provider {issuer} is listed twice"))?;
            Refusal::unless(
                (1..=100).contains(&display_name.chars().count()),
                "display_name is 1 to 100 characters",
            )?;
            tenant.require_scopes(scopes)?;
        }
        let pages = [&self.terms_url, &self.pricing_url, &self.privacy_url, &self.contact_url];
        pages.into_iter().flatten().try_for_each(|url| web_url(url).map(drop))?;
        let is_modest = matches!(self.new_user_role, None | Some(Role::Member));
        Refusal::unless(is_modest, "new_user_role can only be member")?;
        let is_short = (Seconds(1)..=LONGEST_ACCESS_TOKEN).contains(&self.access_token_seconds);
        Refusal::unless(is_short, "access_token_seconds must be 1 to 86400")?;
        let lifetimes = [
            self.claim_seconds,
            self.registration_seconds,
            self.assertion_seconds,
            self.max_auth_age_seconds,
        ];
        Refusal::unless(!lifetimes.contains(&Seconds(0)), "every lifetime must be above 0 seconds")
    }
}

impl Tenant {
    pub fn offers_sign_up(&self, kind: SignUpKind) -> bool {
        let settings = &self.sections.auth_md;
        self.settings.offers(crate::AgentProtocol::AuthMd)
            && match kind {
                SignUpKind::Anonymous => {
                    settings.anonymous.unwrap_or_else(|| !self.sandbox_scopes().is_empty())
                }
                SignUpKind::ServiceAuth => settings.service_auth,
                SignUpKind::IdentityAssertion => {
                    settings.identity_assertion && !settings.providers.is_empty()
                }
            }
    }

    /// The scopes that hold only open capabilities, each other open capability, and those configured.
    pub fn sandbox_scopes(&self) -> Scopes {
        let open = &self.settings.open_capabilities;
        let is_open = |scope: &Name| {
            self.scopes
                .get(scope)
                .is_some_and(|known| !known.allows.is_empty() && known.allows.is_subset(open))
        };
        let whole: Scopes = self.scopes.keys().filter(|scope| is_open(scope)).cloned().collect();
        let covered = self.capabilities_in(&whole);
        let loose = open.difference(&covered).map(Name::from).filter(|name| !self.scopes.contains_key(name));
        whole
            .iter()
            .cloned()
            .chain(loose)
            .chain(self.sections.auth_md.sandbox_scopes.iter().cloned())
            .collect()
    }
}

impl Agent {
    pub fn sign_up(&self) -> Option<&SignUp> {
        match self.details()? {
            Details::SignUp(sign_up) => Some(sign_up),
            _ => None,
        }
    }
}

impl Chain {
    /// What an agent that signed itself up can get without a person. None if it always needs one.
    pub(crate) fn sign_up_offer(&self) -> Option<BTreeSet<CapabilityName>> {
        let (sign_up, tenant) = (self.agent.sign_up()?, &self.tenant);
        let scopes = match (sign_up.kind, &self.agent.sponsor) {
            (SignUpKind::Anonymous, None) => tenant.sandbox_scopes(),
            (SignUpKind::IdentityAssertion, Some(_)) => {
                let provider = tenant.sections.auth_md.provider(sign_up.issuer.as_deref()?)?;
                provider.scopes.clone().or_else(|| tenant.offered_scopes())
            }
            _ => return None,
        };
        Some(tenant.capabilities_in(&scopes))
    }
}
