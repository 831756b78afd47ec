//! The delegation claims. Whatever names someone is made anew for each relying party, from the real ids.

use std::sync::Arc;

use procura_commands::agents;
use procura_commands::pact::pseudonyms;
use procura_domain::{
    Agent, AgentId, CapabilityName, Chain, Constraints, CredentialId, Host, Personal, Refusal, Restrictions,
    Tenant,
};
use procura_store::Unit;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::intent::Detail;
use crate::oauth::viewer::Viewer;
use crate::web::Reply;

/// `agent`, `task`, `capabilities`, `oversight` and `audit` are there together, or not at all.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Claims {
    pub sub: String,
    pub client_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub act: Option<Acting>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub agent: Option<Runner>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub task: Option<Task>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capabilities: Option<Vec<Allowed>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub oversight: Option<Oversight>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub audit: Option<Audit>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delegation: Option<Delegation>,
    /// The same in every artifact of one request, so that a merchant can honour each purchase once.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub consent_id: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub authorization_details: Vec<Detail>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Acting {
    pub sub: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Runner {
    id: String,
    #[serde(rename = "type")]
    kind: String,
    model: Model,
    runtime: Runtime,
}

#[derive(Clone, Serialize, Deserialize)]
struct Model {
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    version: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Runtime {
    #[serde(skip_serializing_if = "Option::is_none")]
    environment: Option<String>,
    attested: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Task {
    pub id: String,
    pub purpose: String,
    /// The binding message. Only introspection tells it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Allowed {
    pub action: CapabilityName,
    constraints: Vec<Bound>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Bound {
    field: String,
    op: String,
    value: Value,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Oversight {
    pub approval_reference: String,
    pub requires_human_approval_for: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Audit {
    pub trace_id: String,
    pub session_id: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Delegation {
    pub depth: usize,
    pub max_depth: usize,
    pub chain: Vec<String>,
    pub parent_jti: CredentialId,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Tier {
    Unverified,
    Attested,
}

/// What a session says of itself. Nothing is decided by it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Display {
    #[serde(skip_serializing)]
    name: Option<String>,
    #[serde(rename = "type")]
    kind: Option<String>,
    model: Option<String>,
    runtime: Option<String>,
    version: Option<String>,
}

impl Claims {
    pub async fn seen_by(
        mut self,
        unit: &Unit,
        viewer: &Viewer,
        chain: &Chain,
        restrictions: &Restrictions,
    ) -> Reply<Self> {
        self.sub = viewer.user(unit, chain.agent.user_id().ok_or(Refusal::Unauthenticated)?).await?;
        let (mut names, mut last) = (Vec::new(), None);
        for id in lineage(chain, restrictions) {
            let actor = agents::chain(unit, &id).await?;
            names.push(viewer.agent(unit, &actor).await?);
            last = Some(actor);
        }
        if let Some((name, actor)) = names.last().zip(last) {
            self.act = Some(Acting { sub: name.clone() });
            if let Some(audit) = &mut self.audit {
                audit.session_id.clone_from(name);
                self.agent = Some(Runner::of(unit, &actor, name.clone()).await?);
            }
        }
        if let Some((id, consented)) = self.consent_id.as_mut().zip(restrictions.consented.as_ref()) {
            *id = pseudonyms::derive(unit, &viewer.sector, consented.ticket_id.as_str());
        }
        if let Some(delegation) = &mut self.delegation {
            delegation.chain = names;
        }
        Ok(self)
    }
}

/// The sessions that a token has been through, oldest first. Plain CIBA has none.
pub fn lineage(chain: &Chain, restrictions: &Restrictions) -> Vec<AgentId> {
    let first = chain.host.pact.as_ref().map(|_| chain.agent.id().clone());
    first.into_iter().chain(restrictions.actors.iter().cloned()).collect()
}

impl Runner {
    async fn of(unit: &Unit, chain: &Chain, id: String) -> Reply<Self> {
        let said = unit
            .store()
            .profile::<Agent>(unit.tenant(), chain.agent.id())
            .await?
            .arguments
            .unwrap_or_default();
        let display: Display =
            serde_json::from_value(Value::Object(Arc::unwrap_or_clone(said))).unwrap_or_default();
        Ok(Self {
            id,
            kind: display.kind.unwrap_or_else(|| "mcp-agent".to_owned()),
            model: Model { id: display.model, version: display.version },
            runtime: Runtime {
                environment: display.runtime,
                attested: chain.tenant.attester_of(&chain.host).is_some(),
            },
        })
    }
}

impl Allowed {
    pub fn of(action: CapabilityName, constraints: &Constraints) -> Self {
        let bounds = constraints.rules().flat_map(|(field, rule)| {
            let operators = match serde_json::to_value(rule).unwrap_or_default() {
                Value::Object(operators) => operators.into_iter().collect(),
                exact => vec![("eq".to_owned(), exact)],
            };
            operators.into_iter().map(move |(op, value)| Bound { field: field.to_owned(), op, value })
        });
        Self { action, constraints: bounds.collect() }
    }
}

impl Tier {
    pub fn of(tenant: &Tenant, host: &Host) -> Self {
        if tenant.attester_of(host).is_some() { Self::Attested } else { Self::Unverified }
    }
}

impl Display {
    pub fn into_personal(self) -> Result<Personal, Refusal> {
        let fits = [&self.kind, &self.model, &self.runtime, &self.version]
            .into_iter()
            .flatten()
            .all(|text| text.len() <= 200);
        Refusal::unless(fits, "each member of display is at most 200 bytes")?;
        let arguments =
            serde_json::to_value(&self).ok().and_then(|said| said.as_object().cloned()).map(Arc::new);
        Ok(Personal { arguments, ..Personal::named(Some(self.name.as_deref().unwrap_or("Agent session"))) })
    }
}
