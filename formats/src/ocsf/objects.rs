//! The parts of an OCSF event that depend on its class.

use std::net::IpAddr;

use procura_domain::{
    AgentEvent, AnyEvent, ApprovalEvent, CredentialEvent, CredentialKind, Issue, MembershipEvent, MeterEvent,
    Name, TenantEvent, UpstreamOutcome,
};
use procura_store::{Metadata, Recorded};
use serde::Serialize;

use super::Class;

/// A user, an entity, a service, a session or a request: OCSF names them all alike.
#[derive(Serialize)]
pub(super) struct Named {
    uid: String,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    kind: Option<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Endpoint {
    Ip(IpAddr),
    /// An address is personal, so the host or the actor usually stands in for it.
    Uid(String),
}

#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Subject {
    Authentication { user: Named, service: Named, session: Named },
    Privileges { user: Named, privileges: [String; 1] },
    Entity { entity: Named },
    Api { api: Api },
}

#[derive(Serialize)]
pub(super) struct Api {
    operation: String,
    service: Named,
    request: Named,
}

#[derive(Serialize)]
pub(super) struct Status {
    status_id: u8,
    status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    status_detail: Option<String>,
}

impl Named {
    pub fn new(uid: impl ToString, kind: Option<&str>) -> Self {
        Self { uid: uid.to_string(), kind: kind.map(str::to_owned) }
    }
}

impl Subject {
    pub fn new(
        class: Class,
        recorded: &Recorded,
        metadata: &Metadata,
        event: &AnyEvent,
        issuer: &str,
    ) -> Self {
        let id = &recorded.aggregate_id;
        match class {
            Class::Authentication => {
                let holder = sign_in(event).and_then(|issue| issue.holder.as_ref());
                Self::Authentication {
                    user: Named::new(holder.map_or(metadata.actor_id.as_str(), AsRef::as_ref), None),
                    service: Named::new(issuer, None),
                    session: Named::new(id, None),
                }
            }
            Class::AuthorizeSession => {
                Self::Privileges { user: Named::new(id, None), privileges: [privilege(recorded, event)] }
            }
            Class::EntityManagement => Self::Entity { entity: entity(recorded, event) },
            Class::ApiActivity => Self::Api {
                api: Api {
                    operation: privilege(recorded, event),
                    service: Named::new(issuer, None),
                    request: Named::new(&metadata.request_id, None),
                },
            },
        }
    }
}

/// The session that the event starts, if it does.
pub(super) fn sign_in(event: &AnyEvent) -> Option<&Issue> {
    match event {
        AnyEvent::Credential(CredentialEvent::Issued { issue }) if issue.kind == CredentialKind::Session => {
            Some(issue)
        }
        _ => None,
    }
}

fn privilege(recorded: &Recorded, event: &AnyEvent) -> String {
    use MembershipEvent::{Added, Overridden, Restored, RoleChanged};
    match event {
        AnyEvent::Membership(Added { role, .. } | RoleChanged { to: role, .. }) => role.to_string(),
        AnyEvent::Membership(Overridden { permission, .. } | Restored { permission }) => {
            permission.to_string()
        }
        _ => event.capability().map_or_else(|| recorded.event_type.clone(), ToString::to_string),
    }
}

fn entity(recorded: &Recorded, event: &AnyEvent) -> Named {
    use TenantEvent::*;
    let item = match event {
        AnyEvent::Fact(fact) => {
            let agent =
                fact.about().agent_id.filter(|_| !matches!(fact, procura_domain::FactEvent::Erased { .. }));
            return agent.map_or_else(
                || Named::new(&recorded.tenant, Some("audit_log")),
                |id| Named::new(id, Some("agent")),
            );
        }
        AnyEvent::Meter(_) => return Named::new(&recorded.aggregate_id, Some("agent")),
        AnyEvent::Tenant(
            ScopeDefined { name, .. }
            | ScopeRemoved { name }
            | AgentRoleDefined { name, .. }
            | AgentRoleRemoved { name }
            | UpstreamCredentialSet { name, .. }
            | UpstreamCredentialRemoved { name },
        ) => Some(Name::as_str(name)),
        _ => event.capability().map(AsRef::as_ref),
    };
    match item {
        Some(name) => Named::new(name, recorded.event_type.split('.').next()),
        None => Named::new(&recorded.aggregate_id, Some(&recorded.aggregate_type)),
    }
}

impl Status {
    pub fn of(event: &AnyEvent) -> Self {
        let (success, failure, unknown) = ((1, "Success"), (2, "Failure"), (0, "Unknown"));
        let ((status_id, status), status_detail) = match event {
            AnyEvent::Meter(MeterEvent::Denied { reason, .. }) => (failure, Some(reason.to_string())),
            AnyEvent::Meter(MeterEvent::Completed { completion }) => {
                let status = match completion.outcome {
                    UpstreamOutcome::Succeeded => success,
                    UpstreamOutcome::Unknown => unknown,
                    UpstreamOutcome::Failed | UpstreamOutcome::Unreachable | UpstreamOutcome::Interrupted => {
                        failure
                    }
                };
                (status, Some(completion.outcome.to_string()))
            }
            AnyEvent::Approval(ApprovalEvent::Denied { .. })
            | AnyEvent::Agent(AgentEvent::GrantDenied { .. } | AgentEvent::GrantLapsed { .. }) => {
                (failure, None)
            }
            _ => (success, None),
        };
        Self { status_id, status, status_detail }
    }
}
