//! OCSF 1.8. The log's own entry goes along under `unmapped`, so nothing is lost.

mod activity;
mod objects;

use procura_domain::{Addresses, Personal, TenantId};
use procura_store::{Error, Recorded, Result, Upcasters};
use serde::Serialize;

pub(crate) use self::activity::{Activity, Class, Severity};
use self::objects::{Endpoint, Named, Status, Subject, sign_in};
use crate::event_id;
use crate::meanings::{Meaning, meaning};

pub(crate) const VERSION: &str = "1.8.0";
const PRODUCT: Product =
    Product { name: "Procura", vendor_name: "Procura", version: env!("CARGO_PKG_VERSION") };

#[derive(Serialize)]
pub(crate) struct OcsfEvent<'a> {
    category_uid: u32,
    category_name: &'static str,
    class_uid: u32,
    class_name: &'static str,
    activity_id: u32,
    activity_name: &'static str,
    type_uid: u32,
    severity_id: u8,
    severity: &'static str,
    time: i64,
    message: &'static str,
    #[serde(flatten)]
    status: Status,
    metadata: OcsfMetadata<'a>,
    actor: Actor,
    src_endpoint: Endpoint,
    #[serde(flatten)]
    subject: Subject,
    unmapped: Unmapped<'a>,
    #[serde(skip)]
    pub traceparent: Option<String>,
}

#[derive(Serialize)]
struct OcsfMetadata<'a> {
    version: &'static str,
    product: Product,
    uid: String,
    source: String,
    event_code: &'a str,
    tenant_uid: &'a TenantId,
    correlation_uid: String,
}

#[derive(Serialize)]
struct Product {
    name: &'static str,
    vendor_name: &'static str,
    version: &'static str,
}

#[derive(Serialize)]
struct Actor {
    user: Named,
}

#[derive(Serialize)]
struct Unmapped<'a> {
    #[serde(flatten)]
    entry: &'a Recorded,
    #[serde(skip_serializing_if = "Option::is_none")]
    personal: Option<Personal>,
}

impl<'a> OcsfEvent<'a> {
    pub fn new(recorded: &'a Recorded, addresses: &Addresses, upcasters: &Upcasters) -> Result<Self> {
        let (event, metadata, personal) =
            (recorded.event(upcasters)?, recorded.metadata()?, recorded.personal()?);
        let unmapped = || Error::Corrupt(format!("{} has no OCSF class", recorded.event_type));
        let Meaning { activity, severity, summary } = match sign_in(&event) {
            Some(_) => Meaning {
                activity: Activity::Logon,
                severity: Severity::Informational,
                summary: "A user signed in.",
            },
            None => meaning(&recorded.event_type).ok_or_else(unmapped)?,
        };
        let (class, activity_id, activity_name) = activity.identity();
        let (class_uid, issuer) = (class as u32, addresses.issuer(&recorded.tenant));
        let host_or_actor = metadata.host_id.as_ref().map_or(metadata.actor_id.as_str(), AsRef::as_ref);
        Ok(Self {
            category_uid: class_uid / 1000,
            category_name: class.category_name(),
            class_uid,
            class_name: class.name(),
            activity_id,
            activity_name,
            type_uid: class_uid * 100 + activity_id,
            severity_id: severity as u8,
            severity: severity.name(),
            time: recorded.time.timestamp_millis(),
            message: summary,
            status: Status::of(&event),
            actor: Actor { user: Named::new(&metadata.actor_id, Some(metadata.actor_type.as_str())) },
            src_endpoint: (personal.as_ref().and_then(|personal| personal.ip))
                .map_or_else(|| Endpoint::Uid(host_or_actor.to_owned()), Endpoint::Ip),
            subject: Subject::new(class, recorded, &metadata, &event, &issuer),
            metadata: OcsfMetadata {
                version: VERSION,
                product: PRODUCT,
                uid: event_id(recorded),
                source: issuer,
                event_code: &recorded.event_type,
                tenant_uid: &recorded.tenant,
                correlation_uid: metadata.request_id,
            },
            unmapped: Unmapped { entry: recorded, personal },
            traceparent: metadata.traceparent,
        })
    }
}
