//! A relying party, and the identifiers by which it knows people and agents.

use procura_commands::pact::pseudonyms;
use procura_domain::{About, Chain, Client, HostId, SubjectType, Tenant, UserId};
use procura_store::Unit;
use url::Url;

use crate::oauth::{clients, refusal, resources};
use crate::web::{Context, Reply};

pub struct Viewer {
    pub sector: String,
    users: Option<SubjectType>,
    agents: Option<SubjectType>,
}

impl Viewer {
    /// A client that is not on one site is a sector by itself.
    pub fn of_client(id: &HostId, client: &Client) -> Self {
        let sector = client.site().unwrap_or_else(|| id.to_string());
        Self { sector, users: client.subject_type, agents: client.agent_subject_type }
    }

    pub fn of_resource(url: &str) -> Self {
        let sector = Url::parse(url).map_or_else(|_| url.to_owned(), |url| url.authority().to_owned());
        Self { sector, users: None, agents: None }
    }

    /// A resource or a client's id. Also returns it in the tenant's own spelling.
    pub async fn of_audience(
        unit: &Unit,
        context: &Context,
        tenant: &Tenant,
        named: &str,
    ) -> Reply<(Self, String)> {
        if let Some(resource) = resources::find(context, tenant, named) {
            return Ok((Self::of_resource(&resource), resource));
        }
        match clients::find(unit, context, tenant, named).await {
            Ok(known) => Ok((Self::of_client(&known.id, &known.client), known.client_id().to_owned())),
            Err(error) if error.code == "invalid_client" => Err(refusal(
                "invalid_target",
                format!("{named:.200} is neither a client nor a resource here"),
            )),
            Err(error) => Err(error),
        }
    }

    pub async fn user(&self, unit: &Unit, user: &UserId) -> Reply<String> {
        self.name(unit, self.users, user.as_str(), About { user_id: Some(user.clone()), ..About::default() })
            .await
    }

    pub async fn agent(&self, unit: &Unit, chain: &Chain) -> Reply<String> {
        self.name(unit, self.agents, chain.agent.id().as_str(), chain.about()).await
    }

    async fn name(&self, unit: &Unit, kind: Option<SubjectType>, id: &str, of: About) -> Reply<String> {
        match kind {
            Some(SubjectType::Public) => Ok(id.to_owned()),
            Some(SubjectType::Pairwise) | None => Ok(pseudonyms::issue(unit, &self.sector, id, of).await?),
        }
    }
}
