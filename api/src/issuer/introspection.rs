//! Token introspection (RFC 7662). The answer is as current as a decision, and records nothing.

use procura_commands::tokens::{self, tickets};
use procura_commands::{agents, catalogue};
use procura_domain::{AgentProtocol, Chain, DateTime, HostId, Permission, Scopes, Standing, TicketKind};
use procura_store::Unit;
use serde::Serialize;

use crate::aid::introspection::{Fields, Reason};
use crate::identity::{Audiences, Confirmation, read_access_token};
use crate::oauth::minting::Subject;
use crate::oauth::{TokenRequest, clients};
use crate::pact;
use crate::pact::delegated::Delegated;
use crate::pact::introspection::Introspector;
use crate::web::{Access, Json, Manager, Reply};

/// Not `Bearer`, so that no resource server takes it for an access token.
const REFRESH_TOKEN: &str = "refresh_token";

#[derive(Serialize)]
struct Active<'a> {
    active: bool,
    iss: String,
    #[serde(flatten)]
    subject: Subject<'a>,
    aud: Audiences,
    scope: String,
    token_type: &'static str,
    iat: i64,
    exp: i64,
    jti: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    cnf: Option<Confirmation>,
    #[serde(flatten)]
    aid: Option<Fields>,
}

#[derive(Serialize)]
struct Inactive {
    active: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<Reason>,
}

/// An access token or a refresh token of ours, live or not.
struct Found {
    chain: Chain,
    standing: Standing,
    has_ended: bool,
    token_type: &'static str,
    id: String,
    scopes: Scopes,
    audience: Vec<String>,
    jkt: Option<String>,
    at: DateTime,
    expires_at: DateTime,
}

/// A client learns only of its own tokens, unless an admin has made it a resource server. Anyone else needs
/// the permission `usage:check`.
pub async fn introspect(mut request: TokenRequest) -> Reply<Json<Box<serde_json::value::RawValue>>> {
    let is_client = clients::is_presented(&request);
    if !is_client {
        let (app, access) = (request.app.clone(), Access::All(Permission::UsageCheck));
        request.context = Manager::admit(&mut request.parts, &app, access).await?.context;
    }
    let answering = request.run(async |unit| {
        let known = match is_client {
            true => Some(clients::authenticate(&unit, &request, &*catalogue::tenant(&unit).await?).await?),
            false => None,
        };
        let found = find(&unit, &request).await?;
        if found.as_ref().is_none_or(|found| found.chain.agent.protocol() == AgentProtocol::Pact)
            && let Some(delegated) =
                Delegated::read(&unit, &request.app, request.params.require("token")?).await?
        {
            return pact::introspection::describe(
                &unit,
                &request,
                delegated,
                known.as_ref().map(Introspector::of_client),
            )
            .await;
        }
        let only_of: Option<HostId> =
            known.filter(|known| !known.client.is_resource_server).map(|known| known.id);
        let found = found.filter(|found| only_of.as_ref().is_none_or(|host| *host == found.chain.host.id));
        let inactive = |reason| serde_json::value::to_raw_value(&Inactive { active: false, reason });
        let answer = match found {
            None => inactive((!is_client).then_some(Reason::InvalidToken)),
            // Only its own client has any business with a refresh token.
            Some(found) if !is_client && found.token_type == REFRESH_TOKEN => inactive(None),
            Some(found) if found.is_active(unit.now()) => {
                let (subject, aid) =
                    (Subject::told(&unit, &found.chain).await?, Fields::of(&unit, &found.chain).await?);
                serde_json::value::to_raw_value(&found.describe(&request, subject, aid))
            }
            Some(found) => inactive(Reason::of(&found.chain, found.expires_at, unit.now())),
        };
        Ok(answer.map_err(procura_store::Error::from)?)
    });
    answering.await.map(Json)
}

async fn find(unit: &Unit, request: &TokenRequest) -> Reply<Option<Found>> {
    let text = request.params.require("token")?;
    if let Some(ticket) = tickets::find(unit, TicketKind::RefreshToken, text).await? {
        let (issue, chain) = (ticket.issue.clone(), agents::chain(unit, &ticket.issue.agent_id).await?);
        return Ok(Some(Found {
            standing: agents::standing(unit, &chain).await?,
            has_ended: ticket.redeemed_at.is_some() || issue.epoch != chain.agent.token_epoch,
            chain,
            token_type: REFRESH_TOKEN,
            id: issue.id.to_string(),
            scopes: issue.scopes,
            audience: vec![format!("{}{}", request.issuer(), super::TOKEN)],
            jkt: issue.jkt,
            at: issue.at,
            expires_at: issue.expires_at,
        }));
    }
    let Some(token) = read_access_token(unit, &request.app, text).await? else { return Ok(None) };
    let chain = agents::chain(unit, &token.agent_id).await?;
    Ok(Some(Found {
        standing: tokens::standing(unit, &chain, &token).await?,
        has_ended: tokens::held(unit, &chain, &token).await?.credential.has_ended,
        chain,
        token_type: if token.jkt.is_some() { "DPoP" } else { "Bearer" },
        id: token.id.to_string(),
        scopes: token.scopes.clone(),
        audience: token.audience.clone(),
        jkt: token.jkt.clone(),
        at: token.at,
        expires_at: token.expires_at,
    }))
}

impl Found {
    fn is_active(&self, now: DateTime) -> bool {
        let is_offered = self.chain.tenant.settings.offers(self.chain.agent.protocol());
        is_offered && !self.has_ended && now < self.expires_at && self.standing.require_active().is_ok()
    }

    fn describe<'a>(&self, request: &TokenRequest, subject: Subject<'a>, aid: Option<Fields>) -> Active<'a> {
        Active {
            active: true,
            iss: request.issuer(),
            subject,
            aud: Audiences::of(&self.audience),
            scope: self.chain.held_scopes(&self.scopes, request.now()).to_string(),
            token_type: self.token_type,
            iat: self.at.timestamp(),
            exp: self.expires_at.timestamp(),
            jti: self.id.clone(),
            cnf: Confirmation::of_key(self.jkt.as_ref()),
            aid,
        }
    }
}
