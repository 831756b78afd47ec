//! One file for each of OAuth's grants, and what they share.

pub mod authorization_code;
pub mod client_credentials;
pub mod device_code;
pub mod polling;
pub mod refresh_token;

use std::sync::Arc;

use procura_commands::agents;
use procura_commands::tokens::{Wanted, tickets};
use procura_domain::{AgentProtocol, Cause, Chain, GrantType, Tenant, Ticket, TicketKind};
use procura_store::Unit;

use super::clients::{self, KnownClient};
use super::minting::{self, SignIn, TokenReply};
use super::{TokenRequest, invalid_grant, refusal, resources};
use crate::web::{ApiError, Reply};

pub const AGENT_IDENTITY: &str = "urn:aid:agent-identity";
pub const JWT_BEARER: &str = "urn:ietf:params:oauth:grant-type:jwt-bearer";
pub const AGENT_CLAIM: &str = "urn:workos:agent-auth:grant-type:claim";

/// The grants that work at a tenant's token endpoint.
pub fn offered(tenant: &Tenant) -> Vec<&'static str> {
    let mut grants = Vec::new();
    if tenant.settings.offers(AgentProtocol::OAuth) {
        let is_on = |grant: &&GrantType| {
            tenant.offers_pact() || !matches!(grant, GrantType::Ciba | GrantType::TokenExchange)
        };
        grants.extend(GrantType::ALL.iter().filter(is_on).map(|grant| grant.as_str()));
    }
    grants.extend(tenant.settings.offers(AgentProtocol::Aid).then_some(AGENT_IDENTITY));
    grants.extend([JWT_BEARER, AGENT_CLAIM].iter().filter(|_| tenant.settings.offers(AgentProtocol::AuthMd)));
    grants
}

/// The tenant, if it offers the grant that the request names.
pub async fn granting(unit: &Unit, request: &TokenRequest) -> Reply<Arc<Tenant>> {
    let (tenant, name) =
        (procura_commands::catalogue::tenant(unit).await?, request.params.require("grant_type")?);
    if offered(&tenant).contains(&name) { Ok(tenant) } else { Err(unsupported(name)) }
}

pub fn unsupported(name: &str) -> ApiError {
    refusal("unsupported_grant_type", format!("the grant {name:.100} is not offered here"))
}

/// A request from an authenticated client that may use its grant.
pub struct ClientGrant<'a> {
    pub unit: &'a Unit,
    pub request: &'a TokenRequest,
    pub tenant: Arc<Tenant>,
    pub known: KnownClient,
    /// The DPoP key that it proved.
    pub jkt: Option<String>,
}

impl<'a> ClientGrant<'a> {
    pub async fn open(unit: &'a Unit, request: &'a TokenRequest, grant: GrantType) -> Reply<Self> {
        let tenant = granting(unit, request).await?;
        // First, so that being sent back for a nonce does not spend the client's assertion.
        let jkt = request.token_key(unit, &tenant)?;
        let known = clients::authenticate(unit, request, &tenant).await?;
        known.require_grant(grant)?;
        if known.client.requires_dpop && jkt.is_none() {
            return Err(refusal(
                "invalid_dpop_proof",
                "this client's tokens must be bound; send a DPoP proof",
            ));
        }
        Ok(Self { unit, request, tenant, known, jkt })
    }

    /// This client's ticket in the parameter `name`, whether or not it has expired or been redeemed.
    pub async fn ticket(&self, kind: TicketKind, name: &str) -> Reply<Arc<Ticket>> {
        let ticket = tickets::find(self.unit, kind, self.request.params.require(name)?).await?;
        let ticket = ticket.filter(|ticket| ticket.issue.host_id == self.known.id);
        let ticket =
            ticket.ok_or_else(|| invalid_grant(format!("this {name} was not issued to this client")))?;
        if ticket.issue.jkt.is_some() && ticket.issue.jkt != self.jkt {
            return Err(invalid_grant(format!("this {name} is bound to a DPoP key that was not proved")));
        }
        Ok(ticket)
    }

    /// The ticket's agent, if it may still have tokens.
    pub async fn agent_of(&self, ticket: &Ticket) -> Reply<Chain> {
        let (chain, now) = (agents::chain(self.unit, &ticket.issue.agent_id).await?, self.unit.now());
        chain
            .standing(Some(now), now)
            .require_active()
            .map_err(|denial| invalid_grant(denial.to_string()))?;
        if ticket.issue.epoch == chain.agent.token_epoch {
            Ok(chain)
        } else {
            Err(invalid_grant("it has been revoked"))
        }
    }

    /// Whoever came first may have been a thief, so everything from that authorization ends.
    /// The inner error is the reply; the outer result lets the unit commit.
    pub async fn punish_reuse<T>(&self, ticket: &Ticket) -> Reply<Reply<T>> {
        agents::revoke_because(self.unit, &ticket.issue.agent_id, Cause::TicketReused).await?;
        Ok(Err(invalid_grant(format!(
            "this {} has been used before, so all its tokens are revoked",
            ticket.issue.kind
        ))))
    }

    pub fn wanted(&self, ticket: &Ticket) -> Reply<Wanted> {
        Ok(Wanted {
            scopes: ticket.issue.scopes.clone(),
            audience: resources::narrowed(&ticket.issue.audience, &self.request.params)?,
            jkt: self.jkt.clone(),
            seconds: self.tenant.sections.oauth.access_token_seconds,
            ..Wanted::default()
        })
    }

    /// Redeems the ticket of a request that a person has approved.
    pub async fn first_tokens(&self, ticket: &Ticket, sign_in: &SignIn) -> Reply<TokenReply> {
        let (unit, client, chain) = (self.unit, &self.known.client, self.agent_of(ticket).await?);
        tickets::redeem(unit, ticket).await?;
        if let Some(asked) = chain.agent.hand_off() {
            return crate::oauth::hand_off::trade(unit, &chain, client, ticket, asked).await;
        }
        let reply = minting::access_token(unit, self.request, &chain, self.wanted(ticket)?).await?;
        Ok(TokenReply {
            refresh_token: minting::refresh_token(
                unit,
                &chain,
                client,
                &ticket.issue,
                self.jkt.as_ref(),
                None,
            )
            .await?,
            id_token: minting::id_token(unit, self.request, &chain, client, &ticket.issue.scopes, sign_in)
                .await?,
            ..reply
        })
    }
}
