//! The device grant (RFC 8628).

use procura_commands::agents;
use procura_commands::tokens::tickets;
use procura_domain::{AgentProtocol, Details, GrantType, Seconds, TicketIssue, TicketKind};
use serde::Serialize;

use super::{ClientGrant, polling};
use crate::oauth::hand_off::KeyOrder;
use crate::oauth::minting::{SignIn, TokenReply};
use crate::oauth::{TokenRequest, asked_scopes, clients, consent, resources};
use crate::web::{DevicePrompt, Json, Reply, offering};

#[derive(Serialize)]
pub struct Started {
    device_code: String,
    #[serde(flatten)]
    prompt: DevicePrompt,
    expires_in: Seconds,
    interval: Seconds,
}

pub async fn start(request: TokenRequest) -> Reply<Json<Started>> {
    request.admit_anonymous()?;
    let starting = request.run(async |unit| {
        let tenant = offering(&unit, AgentProtocol::OAuth).await?;
        let known = clients::authenticate(&unit, &request, &tenant).await?;
        known.require_grant(GrantType::DeviceCode)?;
        let scopes = asked_scopes(&tenant, &known, &request.params)?;
        let audience = resources::audience(&request, &tenant, &request.params)?;
        let details = Details::Oauth { redirect_origin: None, audience: audience.clone() };
        let mut applicant = consent::applicant(&unit, &request, &tenant, &known, &scopes, details).await?;
        if let Some(key) = KeyOrder::of_client(&request.params, &tenant, &known.client, unit.now())? {
            key.dedicate(&mut applicant, &tenant, unit.now());
        }
        let asked = agents::admit(&unit, request.app.rules(), applicant).await?;
        request.admit_newcomer(&unit, &asked)?;
        let approval = &asked.awaited()?.request;
        let details =
            TicketIssue { scopes, audience, ..polling::ticket_for(TicketKind::DeviceCode, approval) };
        Ok(Started {
            device_code: tickets::issue(&unit, &asked.chain, details, None).await?.reveal().to_owned(),
            prompt: DevicePrompt::of(&request.context, &approval.id),
            expires_in: Seconds::until(approval.expires_at, unit.now()),
            interval: polling::INTERVAL,
        })
    });
    starting.await.map(Json)
}

pub async fn grant(request: &TokenRequest) -> Reply<TokenReply> {
    let granting = request.run(async |unit| {
        let grant = ClientGrant::open(&unit, request, GrantType::DeviceCode).await?;
        let ticket = grant.ticket(TicketKind::DeviceCode, "device_code").await?;
        polling::require_redeemable(&unit, &ticket).await?;
        grant.first_tokens(&ticket, &SignIn::default()).await
    });
    granting.await.map_err(|error| polling::paced(request, request.params.get("device_code"), error))
}
