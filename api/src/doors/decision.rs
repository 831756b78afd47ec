//! Verifies the caller, and has each call decided and recorded.

use std::sync::Arc;

use procura_commands::agents;
use procura_domain::{
    Arguments, Call, Capability, CapabilityName, Door, GrantId, MeterEvent, Refusal, Thing, Upstream,
};
use procura_outbound::upstream::{self, Prepared};
use procura_store::{Error, Metered, Unit};

use super::denials::Denied;
use super::safeguards::{self, Course};
use crate::identity::{Audience, Presentation, VerifiedAgent, verify_agent};
use crate::web::{ApiError, Context, Reply};

pub struct Attempt {
    pub capability: String,
    /// None where the door cannot see them.
    pub arguments: Option<Arc<Arguments>>,
}

/// A use whose `usage.allowed` event is committed.
pub struct Allowed {
    pub agent: VerifiedAgent,
    pub capability: Arc<Capability>,
    pub arguments: Option<Arc<Arguments>>,
    pub grant_id: GrantId,
    pub position: i64,
    /// The upstream request, built from the very arguments that were checked.
    pub request: Option<Prepared>,
    /// It was queued after its decision, so its access is checked again before it is sent.
    pub has_waited: bool,
    pub course: Course,
    /// The allowances that the size of its answer counts against.
    pub egress: Vec<procura_domain::Allowance>,
}

/// What is learned of a call before it is decided.
struct Examined {
    capability: Option<Arc<Capability>>,
    request: Result<Option<Prepared>, String>,
}

pub async fn decide_one(
    context: &Context,
    presented: &Presentation,
    audiences: &[&str],
    door: Door,
    attempt: Attempt,
) -> Reply<Allowed> {
    let mut outcomes = decide(context, presented, audiences, door, &[attempt]).await?;
    outcomes.pop().unwrap_or_else(|| Err(unrecorded()))
}

/// The outer error is the credential's; each inner one is a call's.
pub async fn decide(
    context: &Context,
    presented: &Presentation,
    audiences: &[&str],
    door: Door,
    attempts: &[Attempt],
) -> Reply<Vec<Reply<Allowed>>> {
    safeguards::require_possible(&presented.signals, door)?;
    let deciding = context.app.store.transact_metered(&context.tenant, &context.origin, async |unit| {
        let mut agent = verify_agent(&unit, &context.app, presented, Audience::of(audiences)).await?;
        if let Some(token) = agent.token.clone() {
            Box::pin(super::aap::admit(
                &unit,
                context,
                &mut agent,
                &token,
                &presented.signals,
                door,
                attempts,
            ))
            .await?;
        }
        let mut examined = Vec::with_capacity(attempts.len());
        for (index, attempt) in attempts.iter().enumerate() {
            // The token paid for one call; each further call of a batch counts as a request of its own.
            match (index > 0).then(|| context.app.limiters.admit_agent(&agent.chain, unit.now())) {
                Some(Err(limited)) => examined.push(Err(limited)),
                _ => examined.push(submit(&unit, context, &agent, presented, door, attempt).await?),
            }
        }
        Reply::Ok((agent, examined))
    });
    let ((agent, examined), metered) = deciding.await?;
    let mut metered = metered.into_iter();
    let conclude = |(attempt, examined): (&Attempt, Reply<Examined>)| {
        let Examined { capability, request } = examined?;
        match (metered.next(), capability) {
            (
                Some(Metered {
                    position,
                    event: MeterEvent::Allowed { grant_id, .. } | MeterEvent::Previewed { grant_id, .. },
                }),
                Some(capability),
            ) => {
                let (arguments, request) = (attempt.arguments.clone(), request.map_err(ApiError::invalid)?);
                Ok(Allowed {
                    course: Course::of(&agent.chain.tenant, &capability.name, &presented.signals),
                    agent: agent.clone(),
                    capability,
                    arguments,
                    grant_id,
                    position,
                    request,
                    has_waited: false,
                    egress: super::egress::allowances(agent.credential.as_ref()),
                })
            }
            (Some(Metered { event: MeterEvent::Denied { reason, capability, at, .. }, .. }), _) => {
                let arguments = attempt.arguments.as_deref();
                Err(Denied { reason, agent: &agent, capability, arguments, unfit: request.err(), at }
                    .worded())
            }
            _ => Err(unrecorded()),
        }
    };
    Ok(attempts.iter().zip(examined).map(conclude).collect())
}

/// An inner error is a call that never reaches the decision, and so is not recorded.
async fn submit(
    unit: &Unit,
    context: &Context,
    agent: &VerifiedAgent,
    presented: &Presentation,
    door: Door,
    attempt: &Attempt,
) -> Reply<Reply<Examined>> {
    let Ok(name) = attempt.capability.parse::<CapabilityName>() else {
        return Ok(Err(Refusal::NotFound(Thing::Capability).into()));
    };
    let (chain, mut request) = (&agent.chain, Ok(None));
    // Only a live agent that holds the capability can spend its shared rate, or our time on its schema.
    let now = unit.now();
    let standing = chain.standing(Some(now), now).require_active();
    let is_live = agent.require_live(unit).is_ok() && standing.is_ok();
    let grant = chain.usable_grant(&name, now).filter(|_| is_live);
    let capability = grant.and(chain.tenant.capabilities.get(&name)).cloned();
    if let Some(capability) = &capability {
        if let Err(limited) = context.app.limiters.admit_use(chain, capability, unit.now()) {
            return Ok(Err(limited));
        }
        request = examine(context, capability, door, attempt.arguments.as_deref());
    }
    if let (Err(reason), None) = (standing, &chain.agent.activation)
        && !context.app.limiters.may_record_unapproved_call(unit.tenant(), now)
    {
        return Ok(Err(
            Denied { reason, agent, capability: name, arguments: None, unfit: None, at: now }.worded()
        ));
    }
    let call = Call {
        capability: name.clone(),
        door,
        arguments: attempt.arguments.clone(),
        is_well_formed: request.is_ok(),
        restricted_to: agent.restricted_to.clone(),
        credential: agent.credential.clone(),
        signals: presented.signals.clone(),
    };
    agents::record_use(unit, chain, call).await?;
    Ok(Ok(Examined { capability, request }))
}

pub(super) fn examine(
    context: &Context,
    capability: &Arc<Capability>,
    door: Door,
    arguments: Option<&Arguments>,
) -> Result<Option<Prepared>, String> {
    // Forward-auth sees only some of the arguments, so the schema is the API's to enforce.
    let Some(arguments) = arguments.filter(|_| door != Door::ForwardAuth) else { return Ok(None) };
    context.app.schemas.check(capability, arguments)?;
    match &capability.upstream {
        _ if !matches!(door, Door::Gateway | Door::Mcp) => Ok(None),
        None => Err(format!("{} is not executed here; call its own location", capability.name)),
        Some(Upstream::Echo) => Ok(None),
        Some(target) => upstream::prepare(target, arguments).map(Some).map_err(|unfit| unfit.to_string()),
    }
}

fn unrecorded() -> ApiError {
    Error::Corrupt("a use was committed without its decision".to_owned()).into()
}
