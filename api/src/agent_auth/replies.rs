//! An agent, its grants and its approval, in the protocol's shape.

use procura_commands::agents::Asked;
use procura_domain::{
    Agent, AgentId, AgentStatus, Approval, ApprovalId, CapabilityName, Chain, Channel, Constraints, DateTime,
    HostId, Limits, Mode, Request, Seconds, UserId,
};
use procura_projections::HeldCapability;
use procura_store::{PersonalParts, Unit};
use serde::Serialize;
use serde_json::Value;

use crate::web::{Context, DevicePrompt, Reply};

const POLL_INTERVAL: Seconds = Seconds(2);

#[derive(Clone, PartialEq, Serialize)]
pub struct AgentReply {
    agent_id: AgentId,
    host_id: HostId,
    name: String,
    pub status: AgentStatus,
    mode: Mode,
    pub agent_capability_grants: Vec<GrantReply>,
    #[serde(skip_serializing_if = "Option::is_none")]
    user_id: Option<UserId>,
    created_at: DateTime,
    #[serde(skip_serializing_if = "Option::is_none")]
    activated_at: Option<DateTime>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_used_at: Option<DateTime>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_at: Option<DateTime>,
    #[serde(skip_serializing_if = "Option::is_none")]
    approval: Option<ApprovalReply>,
}

#[derive(Clone, PartialEq, Serialize)]
pub struct GrantReply {
    pub capability: CapabilityName,
    #[serde(flatten)]
    pub state: GrantState,
}

#[derive(Clone, PartialEq, Serialize)]
#[serde(tag = "status", rename_all = "snake_case")]
pub enum GrantState {
    Active(Box<ActiveGrant>),
    Pending,
    Denied {
        #[serde(skip_serializing_if = "Option::is_none")]
        reason: Option<String>,
    },
}

#[derive(Clone, PartialEq, Serialize)]
pub struct ActiveGrant {
    description: String,
    granted_by: String,
    #[serde(skip_serializing_if = "Constraints::is_empty")]
    constraints: Constraints,
    #[serde(skip_serializing_if = "Limits::is_empty")]
    limits: Limits,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_at: Option<DateTime>,
    #[serde(skip_serializing_if = "Option::is_none")]
    input: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    output: Option<Value>,
}

#[derive(Clone, PartialEq, Serialize)]
struct ApprovalReply {
    #[serde(flatten)]
    method: Method,
    expires_in: Seconds,
    interval: Seconds,
}

#[derive(Clone, PartialEq, Serialize)]
#[serde(tag = "method", rename_all = "snake_case")]
enum Method {
    DeviceAuthorization(DevicePrompt),
    Ciba {
        #[serde(skip_serializing_if = "Option::is_none")]
        binding_message: Option<String>,
    },
}

impl AgentReply {
    /// `name` is for an agent whose registration is not yet committed.
    pub async fn of(unit: &Unit, chain: &Chain, name: Option<&str>) -> Reply<Self> {
        let agent = &chain.agent;
        let last_used_at = unit.peek_meter(agent.id()).await?.last_active;
        let standing = chain.standing(last_used_at, unit.now());
        let stored = unit.store().profile::<Agent>(unit.tenant(), agent.id()).await?.name;
        Ok(Self {
            agent_id: agent.id().clone(),
            host_id: agent.host_id().clone(),
            name: stored.or(name.map(str::to_owned)).unwrap_or_default(),
            status: standing.status(),
            mode: agent.mode(),
            agent_capability_grants: grants(unit, chain, standing.status()).await?,
            user_id: agent.user_id().cloned(),
            created_at: agent.registration.at,
            activated_at: agent.activation.as_ref().map(|activation| activation.at),
            last_used_at,
            expires_at: standing.expires_at(),
            approval: None,
        })
    }

    /// The official client shows an approval only beside the status `pending`, even for an active agent.
    pub fn awaiting(self, context: &Context, asked: &Asked, binding_message: Option<&String>) -> Self {
        let Some(request) = asked.approval.as_ref().map(|approval| &approval.request) else { return self };
        let method = match request.channel {
            Channel::Notification => Method::Ciba { binding_message: binding_message.cloned() },
            Channel::DeviceCode | Channel::MailedCode => {
                Method::DeviceAuthorization(DevicePrompt::of(context, &request.id))
            }
        };
        let expires_in = Seconds::until(request.expires_at, context.now());
        Self {
            status: AgentStatus::Pending,
            approval: Some(ApprovalReply { method, expires_in, interval: POLL_INTERVAL }),
            ..self
        }
    }
}

/// Active grants come first: a capability that is held and asked for again appears twice.
async fn grants(unit: &Unit, chain: &Chain, status: AgentStatus) -> Reply<Vec<GrantReply>> {
    let mut replies = Vec::new();
    for (grant, capability) in chain.usable_grants(unit.now()).filter(|_| !status.is_final()) {
        let held = HeldCapability::of(grant, capability);
        let active = ActiveGrant {
            description: capability.description.clone(),
            granted_by: held.granted_by.id,
            constraints: held.constraints,
            limits: held.limits,
            expires_at: held.expires_at,
            input: capability.input.clone(),
            output: capability.output.clone(),
        };
        replies.push(GrantReply { capability: held.name, state: GrantState::Active(Box::new(active)) });
    }
    let denied = |reason: &str| GrantState::Denied { reason: Some(reason.to_owned()) };
    for (capability, request) in &chain.agent.requests {
        let state = match request {
            Request::Pending(id) if unit.state::<Approval>(id).await?.require_open(unit.now()).is_ok() => {
                GrantState::Pending
            }
            Request::Pending(_) | Request::Lapsed => denied("it expired; ask again"),
            Request::Denied(id) => GrantState::Denied { reason: denial_reason(unit, id).await? },
            Request::Revoked => denied("it was revoked"),
        };
        replies.push(GrantReply { capability: capability.clone(), state });
    }
    Ok(replies)
}

pub async fn denial_reason(unit: &Unit, approval: &ApprovalId) -> Reply<Option<String>> {
    let history = unit
        .store()
        .history::<Approval>(unit.tenant(), [approval], i64::MAX, PersonalParts::Included)
        .await?;
    let decision = history.get(1).map(|decided| decided.personal()).transpose()?;
    Ok(decision.flatten().and_then(|personal| personal.reason))
}
