//! Revocations as the claims of security event tokens (RFC 8417), with CAEP's `session-revoked` event.

use std::collections::BTreeMap;

use procura_domain::{
    ActorKind, Addresses, AgentEvent, AnyEvent, CredentialEvent, DateTime, HostEvent, MembershipEvent,
    TenantEvent, UserEvent,
};
use procura_store::{Error, Recorded, Result, Upcasters};
use serde::Serialize;

use crate::event_id;
use crate::meanings::meaning;

/// The `typ` of the token's header.
pub const SECURITY_EVENT_TYPE: &str = "secevent+jwt";
pub const SECURITY_EVENT_MEDIA_TYPE: &str = "application/secevent+jwt";
pub(crate) const SESSION_REVOKED: &str =
    "https://schemas.openid.net/secevent/caep/event-type/session-revoked";

#[derive(Debug, Serialize)]
pub struct SecurityEvent {
    iss: String,
    aud: String,
    iat: i64,
    jti: String,
    txn: String,
    sub_id: ComplexSubject,
    events: BTreeMap<&'static str, SessionRevoked>,
}

/// Whatever matches all the members has lost its access.
#[derive(Debug, Serialize)]
struct ComplexSubject {
    format: &'static str,
    #[serde(flatten)]
    members: BTreeMap<&'static str, OpaqueSubject>,
}

#[derive(Debug, Serialize)]
struct OpaqueSubject {
    format: &'static str,
    id: String,
}

#[derive(Debug, Serialize)]
struct SessionRevoked {
    event_timestamp: i64,
    initiating_entity: &'static str,
    reason_admin: BTreeMap<&'static str, &'static str>,
}

impl SecurityEvent {
    /// For the types in [`procura_domain::REVOCATIONS`].
    pub fn new(
        recorded: &Recorded,
        addresses: &Addresses,
        upcasters: &Upcasters,
        audience: &str,
        now: DateTime,
    ) -> Result<Self> {
        let no_revocation = || Error::Corrupt(format!("{} is not a revocation", recorded.event_type));
        let members = members(recorded, &recorded.event(upcasters)?).ok_or_else(no_revocation)?;
        let members = members.into_iter().map(|(name, id)| (name, OpaqueSubject { format: "opaque", id }));
        let metadata = recorded.metadata()?;
        let is_own = metadata.user_id.as_ref().is_some_and(|user| user.as_str() == metadata.actor_id);
        let revoked = SessionRevoked {
            event_timestamp: recorded.time.timestamp(),
            initiating_entity: match metadata.actor_type {
                ActorKind::System | ActorKind::Anonymous => "system",
                ActorKind::User | ActorKind::Service if !is_own => "admin",
                _ => "user",
            },
            reason_admin: [("en", meaning(&recorded.event_type).ok_or_else(no_revocation)?.summary)].into(),
        };
        Ok(Self {
            iss: addresses.issuer(&recorded.tenant),
            aud: audience.to_owned(),
            iat: now.timestamp(),
            jti: event_id(recorded),
            txn: metadata.request_id,
            sub_id: ComplexSubject { format: "complex", members: members.collect() },
            events: [(SESSION_REVOKED, revoked)].into(),
        })
    }
}

fn members(recorded: &Recorded, event: &AnyEvent) -> Option<Vec<(&'static str, String)>> {
    let id = recorded.aggregate_id.clone();
    let mut members = match event {
        AnyEvent::Agent(AgentEvent::Revoked { .. }) => vec![("application", id)],
        AnyEvent::Agent(AgentEvent::GrantRevoked { grant_id, .. }) => {
            vec![("application", id), ("session", grant_id.to_string())]
        }
        AnyEvent::Host(HostEvent::Revoked { .. }) => vec![("device", id)],
        AnyEvent::Credential(CredentialEvent::Revoked { .. }) => vec![("session", id)],
        AnyEvent::Membership(MembershipEvent::Removed) | AnyEvent::User(UserEvent::Disabled) => {
            vec![("user", id)]
        }
        AnyEvent::Tenant(TenantEvent::Stopped) => Vec::new(),
        _ => return None,
    };
    if !recorded.tenant.is_instance() {
        members.push(("tenant", recorded.tenant.to_string()));
    }
    Some(members)
}
