//! Pairing a device: a short code that it trades for a token of its own.

use std::collections::BTreeSet;

use procura_commands::agents::UserCode;
use procura_commands::people::Token;
use procura_commands::team::pairing::{self, NewPairing};
use procura_domain::{
    Credential, CredentialId, DateTime, InviteId, Permission, PrincipalId, Refusal, Role, Seconds, TenantId,
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::web::Access::{All, Public};
use crate::web::{Body, Context, Json, Manager, Reply, Routes, at};

const DEVICE_LIFETIME: Seconds = Seconds::days(30);

pub fn routes(routes: &mut Routes) {
    (routes.post(&at("/pairings"), All(Permission::KeyCreate), start))
        .summary("Make a code that pairs one device within ten minutes")
        .body::<PairingRequest>()
        .reply::<PairingCode>();
    (routes.post("/v1/pairings/redeem", Public, redeem).summary("Trade a pairing code for a token, once"))
        .body::<Pairing>()
        .reply::<IssuedKey>();
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PairingRequest {
    pub role: Role,
    /// Limits the device to these of its role's permissions.
    pub permissions: Option<BTreeSet<Permission>>,
    /// Of the device's token: from a minute to a year; 30 days unless given.
    pub lifetime_seconds: Option<Seconds>,
}

#[derive(Serialize, ToSchema)]
pub struct PairingCode {
    /// Until the code is used, it can be revoked as an invite.
    pub id: InviteId,
    pub code: String,
    pub expires_at: DateTime,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Pairing {
    /// The default tenant, unless given.
    tenant: Option<TenantId>,
    /// In any case, with or without its dash.
    code: String,
    /// What the device is called in the list of keys.
    name: String,
}

#[derive(Serialize, ToSchema)]
pub struct IssuedKey {
    pub id: CredentialId,
    pub tenant: TenantId,
    pub holder: Option<PrincipalId>,
    /// Shown once, and sent as a bearer token.
    pub token: String,
    pub expires_at: Option<DateTime>,
}

impl IssuedKey {
    pub fn new(Credential { issue, .. }: &Credential, token: &Token) -> Self {
        Self {
            id: issue.id.clone(),
            tenant: token.tenant(),
            holder: issue.holder.clone(),
            token: token.reveal().to_owned(),
            expires_at: issue.expires_at,
        }
    }
}

pub async fn start(manager: Manager, Body(body): Body<PairingRequest>) -> Reply<Json<PairingCode>> {
    manager.require_deliberate().await?;
    let lifetime = body.lifetime_seconds.unwrap_or(DEVICE_LIFETIME);
    let new = NewPairing { role: body.role, permissions: body.permissions, lifetime };
    let starting = manager
        .run(async |unit| Ok(pairing::start(&unit, manager.app.rules(), &manager.caller, &new).await?));
    let (invite, code) = starting.await?;
    let offer = invite.offer()?;
    Ok(Json(PairingCode { id: offer.id.clone(), code: code.to_string(), expires_at: offer.expires_at }))
}

async fn redeem(mut context: Context, Body(body): Body<Pairing>) -> Reply<Json<IssuedKey>> {
    context.admit_anonymous()?;
    context.tenant = body.tenant.clone().unwrap_or_else(TenantId::main);
    let code = UserCode::typed(&body.code)
        .ok_or_else(|| Refusal::invalid("a code is eight letters, such as BCDF-GHJK"))?;
    // Counted by address, since a count for the tenant would let anyone keep all its devices out.
    let guess =
        context.app.limiters.guess(context.ip, &format!("pairing from {}", context.ip), context.now())?;
    let redeeming =
        context.run(async |unit| Ok(pairing::redeem(&unit, context.app.rules(), &code, &body.name).await?));
    let (key, token) = redeeming.await?;
    guess.was_right();
    Ok(Json(IssuedKey::new(&key, &token)))
}
