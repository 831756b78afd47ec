use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    AgentProtocol, CapabilityName, Client, GrantType, Host, HostId, Name, Refusal, Seconds, Tenant, Terms,
    UniqueKey, UserId, is_loopback, is_visible_ascii, web_url,
};

pub const REGISTER_HOST_SCOPE: &str = "agent:host.register";
pub const REGISTER_SESSION_SCOPE: &str = "agent:session.register";
pub const REVOKE_SESSION_SCOPE: &str = "agent:session.revoke";
pub const INTROSPECT_SCOPE: &str = "agent:introspect";

/// They allow no capability. Each has what it lets a client do.
pub(crate) const PACT_SCOPES: [(&str, &str); 6] = [
    (REGISTER_HOST_SCOPE, "Register its installations under your account"),
    (REGISTER_SESSION_SCOPE, "Start agents that act for you"),
    (REVOKE_SESSION_SCOPE, "End its own agents"),
    (INTROSPECT_SCOPE, "Check the tokens that agents show it"),
    ("identity.name", "See your name"),
    ("identity.email", "See your e-mail address"),
];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct PactSettings {
    /// Adds the spec's capabilities and `proof:*` scopes where the catalogue lacks them, and its two default host policies.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub standard_registry: bool,
    /// What a daily amount is in, where the terms list no currency.
    pub currency: String,
    /// What a new host's agent sessions get without approval, and on what terms.
    pub host_policies: BTreeMap<CapabilityName, Terms>,
    /// For one user and one client.
    pub hosts_per_user: u32,
    /// The vendors whose word for a host is believed, under the names that people are shown.
    pub attesters: BTreeMap<Name, Attester>,
    /// An agent session expires this long after its last request.
    pub idle_seconds: Seconds,
    /// An agent session expires this long after it began, however busy it is.
    pub max_seconds: Seconds,
    /// How many times over a token can be exchanged.
    pub max_depth: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Attester {
    pub issuer: String,
    pub jwks_uri: String,
}

/// What makes a host one installation of an OAuth client.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct PactHost {
    pub client_id: HostId,
    pub attested_by: Option<Name>,
}

words! {
    SubjectType {
        /// Another identifier for each relying party.
        Pairwise = "pairwise",
        Public = "public",
    }
}

impl Default for PactSettings {
    fn default() -> Self {
        Self {
            standard_registry: false,
            currency: "USD".to_owned(),
            host_policies: BTreeMap::new(),
            hosts_per_user: 100,
            attesters: BTreeMap::new(),
            idle_seconds: Seconds(1800),
            max_seconds: Seconds::DAY,
            max_depth: 3,
        }
    }
}

impl PactSettings {
    pub(crate) fn validate(&self, tenant: &Tenant) -> Result<(), Refusal> {
        Refusal::unless(is_visible_ascii(&self.currency, 12), "currency is a code such as USD")?;
        tenant.require_known(self.policies().keys())?;
        self.host_policies.values().try_for_each(Terms::validate)?;
        Refusal::unless((1..=1000).contains(&self.hosts_per_user), "hosts_per_user must be 1 to 1000")?;
        Refusal::unless(self.attesters.len() <= 100, "attesters holds at most 100 vendors")?;
        self.attesters.values().try_for_each(|attester| web_url(&attester.jwks_uri).map(drop))?;
        Refusal::unless(
            self.idle_seconds.min(self.max_seconds) > Seconds(0),
            "every lifetime must be above 0 seconds",
        )?;
        Refusal::unless((1..=8).contains(&self.max_depth), "max_depth must be 1 to 8")
    }
}

impl Tenant {
    /// PACT is a profile of OAuth, and is off with it.
    pub fn offers_pact(&self) -> bool {
        self.settings.offers(AgentProtocol::OAuth) && self.settings.offers(AgentProtocol::Pact)
    }

    /// The vendor that attested the host, for as long as that vendor is believed.
    pub fn attester_of<'a>(&self, host: &'a Host) -> Option<&'a Name> {
        host.pact
            .as_ref()?
            .attested_by
            .as_ref()
            .filter(|name| self.sections.pact.attesters.contains_key(name))
    }
}

impl Host {
    /// The client that asks for its agents' tokens.
    pub fn asking_client(&self) -> &HostId {
        self.pact.as_ref().map_or(&self.id, |pact| &pact.client_id)
    }

    /// Whose count its limits are held against. A client can make hosts at will, so one user's all share theirs.
    pub(crate) fn pool(&self) -> HostId {
        match self.pact.as_ref().zip(self.sponsor.as_ref()) {
            Some((pact, sponsor)) => {
                crate::derived_id("installations", &format!("{}/{}", pact.client_id, sponsor.user_id))
            }
            None => self.id.clone(),
        }
    }

    /// The prefix of the keys held by a client's active installations, or by one user's.
    pub fn installations_of(client: &HostId, user: Option<&UserId>) -> UniqueKey {
        UniqueKey::new("installed", format!("{client}/{}", user.map_or("", UserId::as_str)))
    }
}

impl Client {
    /// Whether even its sign-ins name a person by a pairwise identifier.
    pub fn has_pairwise_sign_ins(&self) -> bool {
        let unstated = self.grant_types.contains(&GrantType::Ciba);
        self.subject_type.map_or(unstated, |stated| stated == SubjectType::Pairwise)
    }

    /// The one site that all its redirect URIs are on. Loopback is everyone's, and so is no site.
    pub fn site(&self) -> Option<String> {
        let site = |uri: &String| {
            let url = url::Url::parse(uri).ok().filter(|url| url.scheme() == "https" && !is_loopback(url))?;
            Some(url.authority().to_owned())
        };
        let first = site(self.redirect_uris.first()?)?;
        self.redirect_uris.iter().all(|uri| site(uri).as_ref() == Some(&first)).then_some(first)
    }
}
