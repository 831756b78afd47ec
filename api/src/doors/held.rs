//! The undo window: a call is held as a job, and whichever replica finds it due sends it.

use std::sync::Arc;
use std::time::Duration;

use procura_commands::people::credentials;
use procura_commands::{agents, held_calls, tokens};
use procura_domain::{
    AccessToken, Arguments, Call, CallId, Cancellation, Chain, CredentialId, Denial, Door, HeldCall,
    HeldCredential, Hold, Personal, Protocol, Seconds, Signals, TenantId,
};
use procura_store::{Error, Origin, Unit};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::decision::{Allowed, examine};
use super::jobs::{self, Job, Progress};
use super::safeguards::Course;
use crate::App;
use crate::identity::VerifiedAgent;
use crate::web::{Context, Reply};

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// A database host that vanishes sends no error.
const LOOK_PATIENCE: Duration = Duration::from_secs(30);
const MOST_PER_LOOK: u32 = 200;
/// After an outage longer than this, sending would surprise more than not sending.
const MOST_OVERDUE: Seconds = Seconds::HOUR;

/// What sending it later needs.
#[derive(Serialize, Deserialize)]
struct Parcel {
    job: Uuid,
    jti: Option<String>,
    request_id: String,
    arguments: Option<Arc<Arguments>>,
    key: Option<CredentialId>,
    token: Option<AccessToken>,
    self_signed: Option<procura_domain::SelfSigned>,
}

pub async fn hold(context: &Context, allowed: &Allowed, window: Seconds) -> Reply<Progress> {
    let (id, agent, at) = (Uuid::new_v4(), &allowed.agent, context.now());
    let credential = agent.credential.as_ref().map(|held| &held.credential);
    let task_id =
        credential.and_then(|held| held.restrictions.task.clone()).or(context.origin.task_id.clone());
    let hold = Hold {
        id: id.into_bytes().into(),
        of: agent.chain.about(),
        capability: allowed.capability.name.clone(),
        task_id,
        use_position: allowed.position,
        at,
        send_at: window.after(at),
    };
    let parcel = Parcel {
        job: id,
        jti: agent.jti.clone(),
        request_id: context.origin.request_id.clone(),
        arguments: allowed.arguments.clone(),
        key: credential.map(|held| held.issue.id.clone()),
        token: agent.token.as_deref().cloned(),
        self_signed: agent.self_signed.clone(),
    };
    let (parcel, until) =
        (serde_json::to_vec(&parcel).map_err(Error::from)?, MOST_OVERDUE.after(hold.send_at));
    let job = Job::new(context, id, allowed, until).undoable_until(hold.send_at);
    let holding = context.run(async |unit| {
        unit.act_as(procura_domain::Actor::system());
        hold.task_id.iter().for_each(|task| unit.work_on(task.clone()));
        let personal = Personal { arguments: allowed.arguments.clone(), ..Personal::default() };
        held_calls::hold(&unit, agent.chain.agent.id(), hold.clone(), personal).await?;
        unit.set_secret(&held_calls::secret_name(&hold.id), Some(&parcel), Some(until))?;
        job.save_with(&unit, id)
    });
    holding.await.map(|()| job.progress)
}

pub async fn keep_releasing(app: App) {
    while app.stop.run_until_cancelled(tokio::time::sleep(LOOK_EVERY)).await.is_some() {
        // If the database is the problem, health says so already.
        let look =
            tokio::time::timeout(LOOK_PATIENCE, procura_projections::due_calls(&app.store, MOST_PER_LOOK));
        for (tenant, id) in look.await.ok().and_then(Result::ok).unwrap_or_default() {
            if let Err(error) = release(&app, tenant, &id).await {
                tracing::warn!(call = %id, error = error.code, "a held call could not be released yet");
            }
        }
    }
}

async fn release(app: &App, tenant: TenantId, id: &CallId) -> Reply<()> {
    let permit = Arc::new(app.reserve(&tenant)?);
    let stored = app.store.secret(&tenant, &held_calls::secret_name(id)).await?;
    let parcel: Option<Parcel> =
        stored.map(|bytes| serde_json::from_slice(&bytes)).transpose().map_err(Error::from)?;
    let mut context = Context::detached(app, tenant, Origin::system(Protocol::Gateway));
    if let Some(parcel) = &parcel {
        context.origin.request_id.clone_from(&parcel.request_id);
    }
    let releasing = context.run(async |unit| {
        let call = unit.state::<HeldCall>(id).await?;
        if !call.is_due(unit.now()) {
            return Ok(None);
        }
        call.hold.task_id.iter().for_each(|task| unit.work_on(task.clone()));
        let cancel = async |cause| Reply::Ok(held_calls::cancel(&unit, id, cause).await.map(|_| None)?);
        let Some(parcel) = &parcel else { return cancel(Cancellation::Overdue).await };
        let Ok(allowed) = check_again(&unit, &context, &call.hold, parcel).await? else {
            return cancel(Cancellation::AccessEnded).await;
        };
        held_calls::release(&unit, id).await?;
        let job = Job::new(&context, parcel.job, &allowed, unit.now());
        job.save_with(&unit, parcel.job)?;
        Ok(Some((parcel.job, job, allowed, call.hold.task_id.clone())))
    });
    if let Some((id, job, allowed, task_id)) = releasing.await? {
        context.origin.task_id = task_id;
        jobs::carry_out(&context, id, job, allowed, permit);
    }
    Ok(())
}

async fn check_again(
    unit: &Unit,
    context: &Context,
    hold: &Hold,
    parcel: &Parcel,
) -> Reply<Result<Allowed, Denial>> {
    let Some(agent_id) = &hold.of.agent_id else { return Ok(Err(Denial::AgentRevoked)) };
    let (chain, now) = (agents::chain(unit, agent_id).await?, unit.now());
    let Some((grant, capability)) =
        chain.agent.grants.get(&hold.capability).zip(chain.tenant.capabilities.get(&hold.capability))
    else {
        return Ok(Err(Denial::NotGranted));
    };
    let request = examine(context, capability, Door::Gateway, parcel.arguments.as_deref());
    let call = Call {
        capability: hold.capability.clone(),
        door: Door::Gateway,
        arguments: parcel.arguments.clone(),
        is_well_formed: request.is_ok(),
        restricted_to: None,
        credential: credential(unit, &chain, parcel).await?,
        signals: Signals::default(),
    };
    let outcome = chain.still_allows(&call, &*unit.peek_meter(agent_id).await?, now);
    Ok(outcome.map(|()| Allowed {
        capability: capability.clone(),
        arguments: call.arguments,
        grant_id: grant.id.clone(),
        position: hold.use_position,
        request: request.unwrap_or_default(),
        has_waited: false,
        egress: super::egress::allowances(call.credential.as_ref()),
        course: Course::Send,
        agent: VerifiedAgent {
            chain: chain.clone(),
            restricted_to: None,
            credential: None,
            token: None,
            self_signed: None,
            jti: parcel.jti.clone(),
        },
    }))
}

/// A token that merely ran out while its call waited does not cancel it. One that was revoked does, and so does
/// the end of its consent.
async fn credential(unit: &Unit, chain: &Chain, parcel: &Parcel) -> Reply<Option<HeldCredential>> {
    if let Some(signed) = parcel.self_signed.clone() {
        let signed = procura_domain::SelfSigned { expires_at: None, ..signed };
        return Ok(Some(procura_commands::addresses::held(unit, chain, &signed).await?));
    }
    Ok(match (&parcel.token, &parcel.key) {
        (Some(token), _) => Some(
            tokens::held(
                unit,
                chain,
                &AccessToken {
                    expires_at: procura_commands::aap_sessions::consent_end(unit, chain, token).await?,
                    ..token.clone()
                },
            )
            .await?,
        ),
        (None, Some(key)) => Some(credentials::held(unit, key).await?),
        (None, None) => None,
    })
}
