//! Revoking a delegation by hand.

use axum::http::request::Parts;
use procura_commands::agents;
use procura_domain::{Agent, DateTime, Permission};
use procura_store::PersonalParts;
use serde::{Deserialize, Serialize};

use super::caller::Caller;
use crate::identity::aap::delegation_of;
use crate::identity::aap::errors::ACCESS_DENIED;
use crate::web::{ApiError, Body, Context, Json, Query, Reply};

#[derive(Deserialize)]
pub struct Request {
    delegation_id: Option<String>,
    reason: Option<String>,
}

#[derive(Serialize)]
pub struct Revoked {
    delegation_id: String,
    revoked_at: DateTime,
}

/// The id may be in the query, as in an access summary's `revoke_url`.
pub async fn revoke(
    context: Context,
    parts: Parts,
    Query(query): Query<Request>,
    Body(body): Body<Request>,
) -> Reply<Json<Revoked>> {
    let caller = Caller::identify(context, parts, Permission::AgentRevoke).await?;
    let delegation_id = body.delegation_id.or(query.delegation_id);
    let delegation_id = delegation_id.ok_or_else(|| ApiError::invalid("delegation_id is required"))?;
    let (context, reason) = (&caller.context, body.reason.or(query.reason));
    let revoking = context.run(async |unit| {
        let chain = caller.delegation(&unit, &delegation_id).await?;
        if delegation_of(&chain)?.account.is_some() && !caller.is_manager() {
            return Err(ACCESS_DENIED.because("only an admin can revoke a service account"));
        }
        // One that has revoked itself keeps its real cause.
        agents::settle(&unit, chain.agent.id()).await?;
        Ok(agents::revoke(&unit, chain.agent.id(), reason.as_deref()).await?)
    });
    let agent = revoking.await?;
    // Nothing follows the end of an agent in its stream.
    let history =
        context.app.store.history::<Agent>(&context.tenant, [agent.id()], i64::MAX, PersonalParts::LeftOut);
    let revoked_at = history.await?.last().map_or_else(|| context.now(), |end| end.time);
    Ok(Json(Revoked { delegation_id, revoked_at }))
}
