//! What AID adds to the introspection of its agents' tokens.

use procura_domain::{Agent, AgentProtocol, Chain, DateTime, Name};
use procura_store::Unit;
use serde::Serialize;

use super::lookup::Status;
use crate::web::Reply;

#[derive(Serialize)]
pub struct Fields {
    /// These two are null once erased.
    agent_address: Option<String>,
    agent_name: Option<String>,
    agent_role: Option<Name>,
    agent_status: Status,
}

impl Fields {
    /// None for an agent of another protocol.
    pub async fn of(unit: &Unit, chain: &Chain) -> Reply<Option<Self>> {
        if chain.agent.protocol() != AgentProtocol::Aid {
            return Ok(None);
        }
        let said = unit.store().profile::<Agent>(unit.tenant(), chain.agent.id()).await?;
        Ok(Some(Self {
            agent_address: said.address,
            agent_name: said.name,
            agent_role: chain.agent.role.clone(),
            agent_status: Status::of(chain, unit.now()),
        }))
    }
}

/// Why a token is not active.
#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    AgentSuspended,
    AgentNotFound,
    TokenExpired,
    InvalidToken,
}

impl Reason {
    /// None for an agent of another protocol.
    pub fn of(chain: &Chain, token_expires_at: DateTime, now: DateTime) -> Option<Self> {
        (chain.agent.protocol() == AgentProtocol::Aid).then(|| match Status::of(chain, now) {
            Status::Active if token_expires_at <= now => Self::TokenExpired,
            Status::Active => Self::InvalidToken,
            Status::Suspended => Self::AgentSuspended,
            _ => Self::AgentNotFound,
        })
    }
}
