//! An agent asks what has become of its request.

use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use procura_commands::agents;
use procura_domain::{Agent, AgentEvent, AgentId, AgentProtocol, Entity, Refusal, Thing};
use procura_store::{PersonalParts, Unit};
use serde::Deserialize;

use super::key::Key;
use super::lookup::Status;
use super::proof::{FOR_STATUS, Proof};
use super::replies::Registration;
use crate::agent_auth::denial_reason;
use crate::oauth::grants::polling;
use crate::oauth::refusal;
use crate::web::{ApiError, Context, Reply, offering, parse_body, read_body};

#[derive(Deserialize)]
struct Poll {
    proof: String,
}

pub async fn status(context: Context, request: Request) -> Reply<Response> {
    context.admit_anonymous()?;
    // The shell client leaves a line break inside the proof's string, where JSON allows none.
    let body: Vec<_> =
        read_body(request).await?.iter().copied().filter(|byte| !b"\r\n".contains(byte)).collect();
    let poll: Poll = parse_body(&body)?;
    let id: AgentId = context.parameter("id", Thing::Agent)?;
    let reading = context.run(async |unit| {
        offering(&unit, AgentProtocol::Aid).await?;
        // Not `find`: a request that has been cleaned up must still be told that it expired.
        let agent = unit.state::<Agent>(&id).await?;
        let key = agent
            .aid()
            .and_then(|identity| Key::stored(&identity.key))
            .ok_or(Refusal::NotFound(Thing::Agent))?;
        Proof::verify(&poll.proof, FOR_STATUS, &key, &context.issuer(), unit.now())?;
        if !agent.exists() {
            return Err(expired());
        }
        let chain = agents::chain(&unit, &id).await?;
        match Status::of(&chain, unit.now()) {
            Status::Expired => Err(expired()),
            Status::Rejected => Err(rejected(rejection_reason(&unit, &id).await?)),
            Status::Deleted => Err(ApiError::forbidden("access_denied", "this registration was deleted")
                .with("status", Status::Deleted)),
            status => Ok((status, chain)),
        }
    });
    let (status, chain) = reading.await?;
    let registration = Registration::of(&context, &chain).await?;
    if status != Status::Pending {
        return Ok(registration.into_response());
    }
    let waiting = refusal("authorization_pending", "nobody has decided the request yet");
    let error = polling::paced(&context, Some(id.as_str()), waiting);
    let code = error.code;
    let http_status = if code == "slow_down" { StatusCode::TOO_MANY_REQUESTS } else { StatusCode::OK };
    // The specification asks for the error, and the shell client reads only the status.
    Err(error.recoded(http_status, code).with("status", status).with("data", &registration.data))
}

fn expired() -> ApiError {
    ApiError::new(StatusCode::GONE, "expired_token", "nobody decided the request in time; ask again")
        .with("status", Status::Expired)
}

fn rejected(reason: Option<String>) -> ApiError {
    let because = reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
    let error = ApiError::forbidden("access_denied", format!("the request was rejected{because}"));
    error.with("status", Status::Rejected).with("rejection_reason", reason)
}

/// A rejected agent's state no longer names its approval.
async fn rejection_reason(unit: &Unit, id: &AgentId) -> Reply<Option<String>> {
    for recorded in
        unit.store().history::<Agent>(unit.tenant(), [id], i64::MAX, PersonalParts::LeftOut).await?
    {
        if let AgentEvent::ActivationRequested { approval_id } =
            recorded.event_of::<Agent>(unit.store().upcasters())?
        {
            return denial_reason(unit, &approval_id).await;
        }
    }
    Ok(None)
}
