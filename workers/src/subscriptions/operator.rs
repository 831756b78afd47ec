//! AAP's webhook: an operator is told when one of its delegations has revoked itself.

use aws_lc_rs::hmac;
use procura_domain::{Agent, AgentEvent, AgentId, Cause, DateTime, HostId, SubscriptionDefinition};
use procura_formats::{Renderer, event_id};
use procura_store::{Error, Recorded, Result};
use serde::Serialize;

use super::parcel::{Packer, Parcel};

#[derive(Serialize)]
struct Notice {
    event: &'static str,
    delegation_id: String,
    trigger: &'static str,
    revoked_at: DateTime,
    service: String,
}

/// Those of the revocations that are this operator's to hear of.
pub(super) fn owed(
    events: Vec<Recorded>,
    definition: &SubscriptionDefinition,
    renderer: &Renderer,
) -> Result<Vec<Recorded>> {
    let (operator, mut kept) = (definition.audience.as_deref().map(HostId::of_operator), Vec::new());
    for event in events {
        if event.metadata()?.host_id == operator && trigger(&event, renderer)?.is_some() {
            kept.push(event);
        }
    }
    Ok(kept)
}

impl Packer<'_> {
    pub(super) fn fill_for_operator(
        &self,
        parcel: &mut Parcel,
        events: &[Recorded],
        now: DateTime,
    ) -> Result<()> {
        let Some(event) = events.first() else { return Ok(()) };
        let secret = self.endpoint.token.as_deref();
        let secret =
            secret.ok_or_else(|| Error::Corrupt("an operator's webhook has no secret".to_owned()))?;
        let notice = Notice {
            event: "delegation.auto_revoked",
            delegation_id: event.aggregate_id.parse::<AgentId>()?.delegation_id(),
            trigger: trigger(event, &self.renderer)?.unwrap_or_default(),
            revoked_at: event.time,
            service: self.renderer.addresses.issuer(&event.tenant),
        };
        let (body, timestamp) = (serde_json::to_string(&notice)?, now.timestamp().to_string());
        let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
        let signature = hmac::sign(&key, format!("{timestamp}.{body}").as_bytes());
        let in_hex: Vec<_> = signature.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
        parcel.events = 1;
        parcel.media_type = "application/json";
        // The secret signs; it is never sent.
        parcel.authorization = None;
        parcel.headers = vec![
            ("x-aap-delivery", event_id(event)),
            ("x-aap-timestamp", timestamp),
            ("x-aap-signature", in_hex.concat()),
        ];
        parcel.body = body.into_bytes();
        Ok(())
    }
}

fn trigger(event: &Recorded, renderer: &Renderer) -> Result<Option<&'static str>> {
    Ok(match event.event_of::<Agent>(&renderer.upcasters)? {
        AgentEvent::Revoked { cause: Cause::UserDisabled | Cause::MemberRemoved } => Some("user.offboarded"),
        AgentEvent::Revoked { cause } => cause.aap_trigger(),
        _ => None,
    })
}
