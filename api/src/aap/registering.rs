//! Trades an operator JWT, a delegation token and a consent receipt for a session's access token.

use axum::http::{HeaderMap, Uri};
use procura_commands::tokens::{self, Wanted};
use procura_commands::{aap_sessions, new_id};
use procura_domain::{
    AapSession, AapSessionEvent, Actor, AgentId, AgentProtocol, AuthMethod, Chain, CredentialId, Entity,
    IdentityMode, Restrictions, Scopes, Seconds, TaskId,
};
use procura_store::Unit;
use serde::{Deserialize, Serialize};

use super::declared_mode;
use super::delegation_token::{self};
use super::operator::Operator;
use super::policy::Effective;
use super::receipt::Receipt;
use crate::identity::DpopProof;
use crate::identity::aap::delegation_of;
use crate::identity::aap::errors::{
    CONSENT_EXPIRED, CONSENT_REQUIRED, DELEGATION_MISMATCH, MODE_NOT_SUPPORTED, SCOPE_NOT_GRANTED,
};
use crate::identity::aap::{denials, possession};
use crate::oauth::minting;
use crate::web::{Body, Context, Json, Reply, offering, only_header};

#[derive(Deserialize)]
pub struct Request {
    mode: Option<String>,
    operator_jwt: Option<String>,
    #[serde(alias = "svc_delegation")]
    delegation_token: Option<String>,
    consent_receipt: Option<String>,
    session_id: Option<TaskId>,
    // These only repeat what the delegation token says.
    delegation_id: Option<String>,
    acting_for: Option<String>,
    account_id: Option<String>,
}

#[derive(Serialize)]
pub struct Registered {
    #[serde(flatten)]
    token: minting::TokenReply,
    session_id: TaskId,
    effective_policy: Effective,
}

pub async fn register(
    context: Context,
    uri: Uri,
    headers: HeaderMap,
    Body(request): Body<Request>,
) -> Reply<Json<Registered>> {
    let tenant = context.run(async |unit| offering(&unit, AgentProtocol::Aap).await).await?;
    let mode = declared_mode(&tenant, request.mode.as_deref())?;
    let operator = Operator::prove(&context, request.operator_jwt.as_deref()).await?;
    let receipt = match &request.consent_receipt {
        Some(jwt) => Some(Receipt::verify(&context, &operator, jwt).await?),
        None => None,
    };
    let receipt = receipt.as_ref();
    let proof = only_header(&headers, "dpop")?.map(|proof| DpopProof {
        proof: proof.to_owned(),
        method: "POST".to_owned(),
        url: [context.app.addresses().base(), uri.path()].concat(),
    });
    let registering = context.run(async |unit| {
        let tenant = offering(&unit, AgentProtocol::Aap).await?;
        let jkt = possession::proven_key(&unit, &tenant, proof.as_ref())?;
        let chain = delegation_token::find(&unit, request.delegation_token.as_deref()).await?;
        request.require_match(&chain, &operator, mode, receipt)?;
        denials::require_active(&unit, &chain).await?;
        let (scopes, session_id) =
            (consented_scopes(&unit, &chain, mode, receipt)?, request.session(receipt)?);

        unit.act_as(Actor::agent(chain.agent.id(), AuthMethod::SignedJwt));
        unit.work_on(session_id.clone());
        let restrictions = Restrictions {
            parents: vec![join(&unit, &chain, &session_id, mode, receipt).await?],
            allowances: receipt.map(Receipt::allowances).unwrap_or_default(),
            task: Some(session_id.clone()),
            ..Restrictions::default()
        };
        // Rounded down, so that no token outlasts its consent.
        let consented =
            receipt.and_then(|receipt| (receipt.consent.ends_at - unit.now()).num_seconds().try_into().ok());
        let seconds = consented.into_iter().map(Seconds).fold(tenant.sections.aap.credential_ttl, Ord::min);
        let wanted = Wanted { scopes, audience: vec![context.issuer()], jkt, seconds, restrictions };
        let token = minting::access_token(&unit, &context, &chain, wanted).await?;
        Ok(Registered { token, session_id, effective_policy: Effective::of(&chain.agent) })
    });
    registering.await.map(Json)
}

impl Request {
    fn require_match(
        &self,
        chain: &Chain,
        operator: &Operator,
        mode: IdentityMode,
        receipt: Option<&Receipt>,
    ) -> Reply<()> {
        let (subject, id) = (delegation_token::subject(chain), chain.agent.id().delegation_id());
        let mut subjects =
            self.acting_for.iter().chain(&self.account_id).chain(receipt.map(|receipt| &receipt.subject));
        let mut ids = self.delegation_id.iter().chain(receipt.map(|receipt| &receipt.delegation_id));
        let problem = if chain.host.id != operator.host_id() {
            "the delegation is another operator's, and cannot be passed on"
        } else if delegation_of(chain)?.mode() != mode {
            "the delegation is for the other mode"
        } else if subjects.any(|named| *named != subject) {
            "acting_for, account_id and the receipt's sub must be the delegation token's sub"
        } else if ids.any(|named| *named != id) {
            "delegation_id is not that of the delegation token"
        } else {
            return Ok(());
        };
        Err(DELEGATION_MISMATCH.because(problem))
    }

    fn session(&self, receipt: Option<&Receipt>) -> Reply<TaskId> {
        match (receipt.map(|receipt| &receipt.session_id), self.session_id.as_ref()) {
            (Some(signed), Some(named)) if signed != named => {
                Err(DELEGATION_MISMATCH.because("session_id is not the receipt's"))
            }
            (Some(id), _) | (None, Some(id)) => Ok(id.clone()),
            (None, None) => Ok(new_id::<AgentId>().as_str().replacen("agt_", "sess_", 1).parse()?),
        }
    }
}

fn consented_scopes(
    unit: &Unit,
    chain: &Chain,
    mode: IdentityMode,
    receipt: Option<&Receipt>,
) -> Reply<Scopes> {
    let held = delegation_token::scopes(chain, unit.now());
    let Some(Receipt { consent, .. }) = receipt else {
        // An admin's grant is a service account's consent.
        let is_enough = mode == IdentityMode::ServiceAccount || chain.tenant.sections.aap.minimum_tier < 3;
        return if is_enough {
            Ok(held)
        } else {
            Err(CONSENT_REQUIRED.because("this service needs a consent_receipt"))
        };
    };
    match consent.scopes.outside(&held) {
        beyond if beyond.is_empty() => Ok(consent.scopes.clone()),
        beyond => Err(SCOPE_NOT_GRANTED.because(format!("the delegation does not hold: {beyond}"))),
    }
}

/// A session id is one operator's, with at most one delegation in each mode.
async fn join(
    unit: &Unit,
    chain: &Chain,
    task: &TaskId,
    mode: IdentityMode,
    receipt: Option<&Receipt>,
) -> Reply<CredentialId> {
    let id = AapSession::id(task, mode);
    let is_new = !unit.state::<AapSession>(&id).await?.exists();
    for each in IdentityMode::ALL {
        let known_id = AapSession::id(task, *each);
        let Some(known) = unit.find::<AapSession>(&known_id).await? else { continue };
        let is_same_delegation = *each != mode || known.of.agent_id.as_ref() == Some(chain.agent.id());
        if known.of.host_id.as_ref() != Some(&chain.host.id) || !is_same_delegation {
            return Err(DELEGATION_MISMATCH.because("this session_id belongs to another delegation"));
        } else if (*each == mode || is_new) && tokens::is_revoked(unit, &known_id).await? {
            return Err(CONSENT_EXPIRED.because("this session has been cancelled"));
        } else if is_new && known.is_started {
            return Err(MODE_NOT_SUPPORTED.because("this session began without this mode"));
        }
    }
    let consent = receipt.map(|receipt| receipt.consent.clone());
    let event = if is_new {
        AapSessionEvent::Opened { of: chain.about(), consent }
    } else {
        AapSessionEvent::Renewed { consent }
    };
    aap_sessions::record(unit, &id, event).await?;
    Ok(id)
}
