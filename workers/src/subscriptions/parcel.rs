//! Events as the request that each kind of receiver expects.

use aws_lc_rs::hmac;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use procura_commands::SigningKey;
use procura_commands::subscriptions::Endpoint;
use procura_domain::{DateTime, SubscriptionDefinition, SubscriptionKind, web_url};
use procura_formats::{
    Rendered, Renderer, SECURITY_EVENT_MEDIA_TYPE, SECURITY_EVENT_TYPE, SecurityEvent, event_id,
};
use procura_store::{Recorded, Result};
use reqwest::Url;
use serde::Serialize;

/// No event is added to a body of this size. Receivers commonly refuse more than a megabyte.
const FULL_BYTES: usize = 512 << 10;
const HEC_PATH: &str = "/services/collector/event";

pub(super) struct Parcel {
    /// How many it holds.
    pub events: usize,
    pub url: Url,
    pub media_type: &'static str,
    pub authorization: Option<String>,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
}

pub(super) struct Packer<'a> {
    pub definition: &'a SubscriptionDefinition,
    pub endpoint: &'a Endpoint,
    pub renderer: Renderer,
    pub signer: &'a SigningKey,
}

#[derive(Serialize)]
struct HecEvent<'a> {
    /// In seconds.
    time: f64,
    source: &'a str,
    sourcetype: &'a str,
    event: Rendered<'a>,
}

impl Packer<'_> {
    /// Packs as many events from the start as go in one request.
    pub fn pack(&self, events: &[Recorded], now: DateTime) -> Result<Parcel> {
        let mut parcel = Parcel {
            events: 0,
            url: web_url(&self.endpoint.url)?,
            media_type: self.renderer.media_type(),
            authorization: self.authorization("Bearer"),
            headers: Vec::new(),
            body: Vec::new(),
        };
        match self.definition.kind {
            SubscriptionKind::Aap => self.fill_for_operator(&mut parcel, events, now)?,
            SubscriptionKind::SplunkHec => self.fill_for_splunk(&mut parcel, events)?,
            SubscriptionKind::Caep => self.fill_security_event(&mut parcel, events, now)?,
            SubscriptionKind::Webhook | SubscriptionKind::RabbitMq => {
                self.fill_webhook(&mut parcel, events, now)?
            }
        }
        Ok(parcel)
    }

    fn fill_webhook(&self, parcel: &mut Parcel, events: &[Recorded], now: DateTime) -> Result<()> {
        let most = self.definition.batch_size.unwrap_or(1) as usize;
        parcel.fill(events.iter().take(most), b',', |event| self.renderer.render(event))?;
        let mut id = events.first().map(event_id).unwrap_or_default();
        if self.definition.batch_size.is_some() {
            parcel.media_type = self.renderer.batch_media_type();
            parcel.body = [b"[", &parcel.body[..], b"]"].concat();
            // A second attempt may hold more events than the first, and must not be taken for a repeat.
            id = format!("{id}-{}", parcel.events);
        }
        let timestamp = now.timestamp().to_string();
        let signed = [id.as_bytes(), timestamp.as_bytes(), &parcel.body].join(&b'.');
        let sign = |key: [u8; 32]| {
            format!(
                "v1,{}",
                BASE64_STANDARD.encode(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), &signed))
            )
        };
        let signatures = self.endpoint.signing_keys(now).map(sign).collect::<Vec<_>>().join(" ");
        parcel.headers =
            vec![("webhook-id", id), ("webhook-timestamp", timestamp), ("webhook-signature", signatures)];
        Ok(())
    }

    fn fill_for_splunk(&self, parcel: &mut Parcel, events: &[Recorded]) -> Result<()> {
        if parcel.url.path() == "/" {
            parcel.url.set_path(HEC_PATH);
        }
        parcel.media_type = "application/json";
        parcel.authorization = self.authorization("Splunk");
        let sourcetype = format!("procura:{}", self.renderer.format);
        parcel.fill(events.iter(), b'\n', |event| {
            Ok(HecEvent {
                time: event.time.timestamp_millis() as f64 / 1000.0,
                source: event.tenant.as_str(),
                sourcetype: &sourcetype,
                event: self.renderer.render(event)?,
            })
        })
    }

    /// As RFC 8935 pushes it: one token in a request.
    fn fill_security_event(&self, parcel: &mut Parcel, events: &[Recorded], now: DateTime) -> Result<()> {
        let (Some(event), Some(audience)) = (events.first(), &self.definition.audience) else {
            return Ok(());
        };
        let claims =
            SecurityEvent::new(event, &self.renderer.addresses, &self.renderer.upcasters, audience, now)?;
        parcel.events = 1;
        parcel.media_type = SECURITY_EVENT_MEDIA_TYPE;
        parcel.headers = vec![("accept", "application/json".to_owned())];
        parcel.body = self.signer.sign(SECURITY_EVENT_TYPE, &claims)?.into_bytes();
        Ok(())
    }

    fn authorization(&self, scheme: &str) -> Option<String> {
        self.endpoint.token.as_ref().map(|token| format!("{scheme} {token}"))
    }
}

impl Parcel {
    fn fill<'a, T: Serialize>(
        &mut self,
        events: impl Iterator<Item = &'a Recorded>,
        separator: u8,
        render: impl Fn(&'a Recorded) -> Result<T>,
    ) -> Result<()> {
        for event in events {
            if self.body.len() >= FULL_BYTES {
                break;
            }
            self.body.extend((self.events > 0).then_some(separator));
            serde_json::to_writer(&mut self.body, &render(event)?)?;
            self.events += 1;
        }
        Ok(())
    }
}
