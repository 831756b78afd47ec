//! What every event records about the request that caused it.

use std::net::IpAddr;

use procura_domain::{About, Actor, ActorKind, AgentId, AuthMethod, HostId, Protocol, Role, TaskId, UserId};
use serde::{Deserialize, Serialize};

use crate::Guard;

#[derive(Clone, Debug)]
pub struct Origin {
    pub actor: Actor,
    pub protocol: Protocol,
    pub request_id: String,
    pub traceparent: Option<String>,
    pub task_id: Option<TaskId>,
    pub ip: Option<IpAddr>,
    /// What the caller's authority was read from. Nothing commits once it has changed.
    pub guard: Guard,
}

impl Origin {
    pub fn system(protocol: Protocol) -> Self {
        Self {
            actor: Actor::system(),
            protocol,
            request_id: uuid::Uuid::new_v4().to_string(),
            traceparent: None,
            task_id: None,
            ip: None,
            guard: Guard::default(),
        }
    }

    /// For what a worker does because of an event, such as a cascade.
    pub fn following(cause: &Metadata) -> Self {
        let (request_id, traceparent) = (cause.request_id.clone(), cause.traceparent.clone());
        Self { request_id, traceparent, ..Self::system(Protocol::Worker) }
    }
}

/// Flat and all strings, as cqrs-es expects of metadata.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Metadata {
    pub actor_type: ActorKind,
    pub actor_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actor_role: Option<Role>,
    pub auth: AuthMethod,
    pub protocol: Protocol,
    pub request_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub traceparent: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub task_id: Option<TaskId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub agent_id: Option<AgentId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host_id: Option<HostId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_id: Option<UserId>,
    /// SHA-256 of the salted personal part, in unpadded base64url.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub personal_digest: Option<String>,
}

impl Metadata {
    pub(crate) fn new(origin: &Origin, about: About, personal_digest: Option<String>) -> Self {
        Self {
            actor_type: origin.actor.kind,
            actor_id: origin.actor.id.clone(),
            actor_role: origin.actor.role,
            auth: origin.actor.auth,
            protocol: origin.protocol,
            request_id: origin.request_id.clone(),
            traceparent: origin.traceparent.clone(),
            task_id: origin.task_id.clone(),
            agent_id: about.agent_id,
            host_id: about.host_id,
            user_id: about.user_id,
            personal_digest,
        }
    }

    pub fn actor(&self) -> Actor {
        Actor { kind: self.actor_type, id: self.actor_id.clone(), role: self.actor_role, auth: self.auth }
    }

    pub fn about(&self) -> About {
        About {
            agent_id: self.agent_id.clone(),
            host_id: self.host_id.clone(),
            user_id: self.user_id.clone(),
        }
    }
}
