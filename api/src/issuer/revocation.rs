//! Token revocation (RFC 7009).

use procura_commands::tokens::{self, tickets};
use procura_commands::{agents, catalogue};
use procura_domain::{Actor, AgentProtocol, AuthMethod, Chain, HostId, TicketKind};
use procura_store::Unit;

use crate::auth_md;
use crate::identity::read_access_token;
use crate::oauth::error::invalid_client;
use crate::oauth::{TokenRequest, clients, invalid_grant};
use crate::pact::delegated::Delegated;
use crate::web::Reply;

/// A refresh token takes its agent with it. A token that is unknown or has ended is no error.
pub async fn revoke(request: TokenRequest) -> Reply<()> {
    let revoking = request.run(async |unit| {
        let caller = match clients::is_presented(&request) {
            true => Some(clients::authenticate(&unit, &request, &*catalogue::tenant(&unit).await?).await?.id),
            false => request.admit_anonymous().map(|()| None)?,
        };
        let text = request.params.require("token")?;
        if let Some(ticket) = tickets::find(&unit, TicketKind::RefreshToken, text).await? {
            let chain = agents::chain(&unit, &ticket.issue.agent_id).await?;
            require_holder(&unit, &chain, caller.as_ref())?;
            agents::revoke(&unit, chain.agent.id(), None).await?;
        } else if let Some(delegated) = Delegated::read(&unit, &request.app, text).await? {
            let caller = caller.ok_or_else(|| invalid_client("the client must authenticate"))?;
            if !delegated.concerns(&caller) {
                return Err(invalid_grant("this token was issued to another client"));
            }
            tokens::revoke(&unit, &delegated.chain, &delegated.token).await?;
        } else if let Some(token) = read_access_token(&unit, &request.app, text).await? {
            let chain = agents::chain(&unit, &token.agent_id).await?;
            require_holder(&unit, &chain, caller.as_ref())?;
            tokens::revoke(&unit, &chain, &token).await?;
        } else {
            crate::oauth::hand_off::revoke(&unit, text).await?;
            auth_md::revoke_assertion(&unit, text).await?;
        }
        Ok(())
    });
    revoking.await
}

/// The agents of protocols that have no clients show only the token.
fn require_holder(unit: &Unit, chain: &Chain, caller: Option<&HostId>) -> Reply<()> {
    match caller {
        Some(client) if *client == chain.host.id => Ok(()),
        Some(_) => Err(invalid_grant("this token was issued to another client")),
        None if chain.agent.protocol() == AgentProtocol::OAuth => {
            Err(invalid_client("the client must authenticate"))
        }
        None => {
            unit.act_as(Actor::agent(chain.agent.id(), AuthMethod::AccessToken));
            Ok(())
        }
    }
}
