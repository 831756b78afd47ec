use std::collections::BTreeSet;

use procura_commands::agents::hosts;
use procura_domain::{CapabilityName, Host, HostCommand, HostId, HostStatus, Refusal, Thing};
use serde::{Deserialize, Serialize};

use super::provider;
use crate::identity::{Jwk, Presentation, verify_host};
use crate::web::{Body, Context, Json, Reply};

#[derive(Serialize)]
pub struct Outcome {
    host_id: HostId,
    status: HostStatus,
    #[serde(skip_serializing_if = "Option::is_none")]
    agents_revoked: Option<usize>,
}

#[derive(Deserialize)]
pub struct Rotation {
    public_key: Jwk,
}

pub async fn rotate_key(
    context: Context,
    presented: Presentation,
    Body(body): Body<Rotation>,
) -> Reply<Json<Outcome>> {
    let rotating = context.run(async |unit| {
        provider(&unit).await?;
        let host = verify_host(&unit, &context, &presented).await?;
        let command = HostCommand::RotateKey(body.public_key.host_key()?);
        let host = unit.execute::<Host>(&host.active()?.id, command).await?;
        Ok(Outcome { host_id: host.id.clone(), status: host.status, agents_revoked: None })
    });
    rotating.await.map(Json)
}

pub async fn revoke(context: Context, presented: Presentation) -> Reply<Json<Outcome>> {
    let revoking = context.run(async |unit| {
        provider(&unit).await?;
        let host = verify_host(&unit, &context, &presented).await?;
        if host.is_new() {
            return Err(Refusal::NotFound(Thing::Host).into());
        }
        let (host, agents) = hosts::revoke(&unit, &host.active()?.id, None).await?;
        Ok(Outcome { host_id: host.id.clone(), status: host.status, agents_revoked: Some(agents) })
    });
    revoking.await.map(Json)
}

#[derive(Deserialize)]
pub struct Enrolment {
    token: String,
    public_key: Jwk,
}

#[derive(Serialize)]
pub struct Enrolled {
    host_id: HostId,
    /// As the official server spells it.
    #[serde(rename = "hostId")]
    camel_host_id: HostId,
    name: Option<String>,
    default_capabilities: BTreeSet<CapabilityName>,
    status: HostStatus,
}

/// A pre-registered host brings its key. It keeps the name that its admin gave it.
pub async fn enrol(context: Context, Body(body): Body<Enrolment>) -> Reply<Json<Enrolled>> {
    context.admit_anonymous()?;
    let enrolling = context.run(async |unit| {
        provider(&unit).await?;
        Ok(hosts::enrol(&unit, body.token.trim(), body.public_key.host_key()?).await?)
    });
    let host = enrolling.await?;
    Ok(Json(Enrolled {
        host_id: host.id.clone(),
        camel_host_id: host.id.clone(),
        name: context.app.store.profile::<Host>(&context.tenant, &host.id).await?.name,
        default_capabilities: host.default_capabilities.keys().cloned().collect(),
        status: host.status,
    }))
}
