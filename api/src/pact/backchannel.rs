//! CIBA's authentication request. Policy consents to it at once, or it goes before the person.

use procura_commands::agents::{self, Applicant, Petition};
use procura_commands::pact::consent;
use procura_commands::tokens::tickets;
use procura_commands::{catalogue, new_id};
use procura_domain::{
    Actor, Admission, AgentProtocol, ApprovalRequest, AuthMethod, Call, Chain, Channel, Door, GrantType,
    MeterEvent, Mode, Personal, Seconds, Signals, Tenant, TicketIssue, TicketKind,
};
use procura_store::{Error, Unit};
use serde::Serialize;

use super::assertion::{self, Asserted};
use super::intent::Intent;
use super::requested::{Requested, audience, binding_message, expiry, intent, vault_name};
use super::{hints, offering};
use crate::oauth::TokenRequest;
use crate::oauth::clients::{self, KnownClient};
use crate::oauth::grants::polling;
use crate::web::{ApiError, Json, Reply};

#[derive(Serialize)]
pub struct Started {
    auth_req_id: String,
    expires_in: Seconds,
    interval: Seconds,
    /// Why the request goes on as plain CIBA, although it came with an assertion.
    #[serde(skip_serializing_if = "Option::is_none")]
    agent_assertion_error: Option<String>,
}

struct Checked {
    known: KnownClient,
    actor: Actor,
    requested: Requested,
    audience: Vec<String>,
    jkt: Option<String>,
    expires_in: Seconds,
    session: Option<Chain>,
    assertion_error: Option<String>,
}

/// The limits are judged as the first unit commits, so what follows from that takes a second.
pub async fn start(request: TokenRequest) -> Reply<Json<Started>> {
    let checking = request.app.store.transact_metered(&request.tenant, &request.origin, async |unit| {
        let checked = check(&unit, &request).await?;
        if let Some(session) = &checked.session {
            try_silently(&unit, &request, session, &checked.requested.intent).await?;
        }
        Reply::Ok(checked)
    });
    let replayed = || ApiError::invalid("an assertion or a proof in this request has been used before");
    let (checked, metered) =
        checking.await.map_err(|error| if error.is_replay() { replayed() } else { error })?;
    let is_silent =
        !metered.is_empty() && metered.iter().all(|used| matches!(used.event, MeterEvent::Allowed { .. }));
    let auth_req_id = request.run(async |unit| open(&unit, &request, &checked, is_silent).await).await?;
    Ok(Json(Started {
        auth_req_id,
        expires_in: checked.expires_in,
        interval: polling::INTERVAL,
        agent_assertion_error: checked.assertion_error,
    }))
}

async fn check(unit: &Unit, request: &TokenRequest) -> Reply<Checked> {
    // The proof comes first, so that being sent back for a nonce spends no assertion.
    let (tenant, params, jkt) = (offering(unit).await?, &request.params, request.proven_key(unit)?);
    let known = clients::authenticate(unit, request, &tenant).await?;
    known.require_grant(GrantType::Ciba)?;
    if params.get("request").is_some() {
        return Err(ApiError::invalid("a signed request is not supported; send its members as parameters"));
    }
    let (intent, message) = (intent(&tenant, &known, params)?, binding_message(params)?);
    let (audience, expires_in) = (audience(request, &tenant, &known)?, expiry(&tenant, params)?);
    let user = hints::user(unit, request, &known).await?;
    let asserted = match (request.header("agent-assertion")?, &message) {
        (Some(jwt), Some(message)) => Some(assertion::verify(unit, jwt, message, &user, &known.id).await),
        (Some(_), None) => Some(Err(ApiError::invalid_jwt("an assertion needs a binding_message"))),
        (None, _) => None,
    };
    let (session, task_id, assertion_error) = match asserted {
        Some(Ok(Asserted { chain, task_id, .. })) => {
            request.app.limiters.admit_agent(&chain, unit.now())?;
            unit.act_as(Actor::agent(chain.agent.id(), AuthMethod::SignedJwt));
            (Some(chain), Some(task_id), None)
        }
        Some(Err(error)) if error.code == "invalid_jwt" => (None, None, Some(error.message.into_owned())),
        Some(Err(error)) => return Err(error),
        None => (None, None, None),
    };
    let requested =
        Requested { intent, message, task_id, sign_outs: consent::sign_outs(unit, &user).await?, user };
    requested.file_under_its_task(unit);
    Ok(Checked { known, actor: unit.actor(), requested, audience, jkt, expires_in, session, assertion_error })
}

/// Has every act decided and counted, all or none, unless one of them can only ever be a person's to consent to.
async fn try_silently(unit: &Unit, request: &TokenRequest, session: &Chain, intent: &Intent) -> Reply<()> {
    let (acts, mut calls) = (intent.acts(&session.tenant), Vec::new());
    for act in &acts {
        let Some(name) = act.capability(&session.tenant) else { break };
        if !consent::may_be_silent(unit, request.app.rules(), session, &name).await? {
            break;
        }
        let described = session.tenant.capabilities.get(&name).zip(act.arguments.as_deref());
        calls.push(Call {
            is_well_formed: described
                .is_none_or(|(capability, given)| request.app.schemas.check(capability, given).is_ok()),
            capability: name,
            door: Door::Consent,
            arguments: act.arguments.clone(),
            restricted_to: None,
            credential: None,
            signals: Signals::default(),
        });
    }
    if calls.len() < acts.len() || intent.has_scope_for_a_person(&session.tenant) {
        return Ok(agents::extend_session(unit, session).await?);
    }
    unit.meter_together();
    for call in calls {
        agents::record_use(unit, session, call).await?;
    }
    Ok(())
}

/// Returns the `auth_req_id`.
async fn open(unit: &Unit, request: &TokenRequest, checked: &Checked, is_silent: bool) -> Reply<String> {
    unit.act_as(checked.actor.clone());
    checked.requested.file_under_its_task(unit);
    let (chain, approval) = match &checked.session {
        Some(session) => {
            let chain = agents::chain(unit, session.agent.id()).await?;
            let approval = match is_silent {
                true => None,
                false => Some(
                    agents::ask_consent(unit, &chain, &checked.petition(&chain.tenant))
                        .await?
                        .request
                        .clone(),
                ),
            };
            (chain, approval)
        }
        None => admit(unit, request, checked).await.map(|(chain, approval)| (chain, Some(approval)))?,
    };
    let kind = TicketKind::Backchannel;
    let waiting = match &approval {
        Some(approval) => polling::ticket_for(kind, approval),
        None => {
            TicketIssue { kind, expires_at: checked.expires_in.after(unit.now()), ..TicketIssue::default() }
        }
    };
    let kept_until = chain.tenant.sections.oauth.access_token_seconds.after(waiting.expires_at);
    let (scopes, audience, jkt) =
        (checked.requested.intent.scopes.clone(), checked.audience.clone(), checked.jkt.clone());
    let secret = tickets::issue(unit, &chain, TicketIssue { scopes, audience, jkt, ..waiting }, None).await?;
    let bytes = serde_json::to_vec(&checked.requested).map_err(Error::from)?;
    unit.set_secret(&vault_name(&secret.id()), Some(&bytes), Some(kept_until))?;
    Ok(secret.reveal().to_owned())
}

/// Plain CIBA: an agent under the client's own host, which lasts for its one token.
async fn admit(unit: &Unit, request: &TokenRequest, checked: &Checked) -> Reply<(Chain, ApprovalRequest)> {
    let tenant = catalogue::tenant(unit).await?;
    let waiting = checked.expires_in.0.saturating_add(Seconds::MINUTE.0);
    let span = Seconds(waiting.saturating_add(tenant.sections.oauth.access_token_seconds.0));
    let (lifetimes, scopes) =
        (tenant.settings.lifetimes.lasting(span, span), checked.requested.intent.scopes.clone());
    let applicant = Applicant {
        id: new_id(),
        host_id: checked.known.id.clone(),
        personal: Personal::named(Some(&checked.known.prepare_host(unit, request, &tenant).await?)),
        mode: Mode::Delegated,
        key: None,
        admission: Admission::new(AgentProtocol::Pact, lifetimes, scopes),
        petition: checked.petition(&tenant),
    };
    let asked = agents::admit(unit, request.app.rules(), applicant).await?;
    request.admit_newcomer(unit, &asked)?;
    let approval = asked.awaited()?.request.clone();
    Ok((asked.chain, approval))
}

impl Checked {
    fn petition(&self, tenant: &Tenant) -> Petition {
        Petition {
            asks: self.requested.intent.asks(tenant),
            act: self.requested.intent.to_arguments(),
            binding_message: self.requested.message.clone(),
            preferred_channel: Some(Channel::Notification),
            login_hint: Some(self.requested.user.to_string()),
            force_approval: true,
            within: Some(self.expires_in),
            sign_outs: Some(self.requested.sign_outs),
            ..Petition::default()
        }
    }
}
