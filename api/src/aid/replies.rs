//! A registration, and an error, as AID's clients read them.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use procura_commands::agents::UserCode;
use procura_domain::{Agent, AgentId, ApprovalRequest, Chain, DateTime, Name, Refusal, Seconds, Thing};
use serde::Serialize;

use super::lookup::Status;
use super::{AUTHORIZE, deciding};
use crate::oauth::TOKEN;
use crate::oauth::grants::polling::INTERVAL;
use crate::web::{ApiError, Arrival, Context, Json, Reply};

#[derive(Serialize)]
pub struct Registration {
    pub data: Resource,
}

#[derive(Serialize)]
pub struct Resource {
    #[serde(rename = "type")]
    kind: &'static str,
    id: AgentId,
    pub attributes: Attributes,
}

#[derive(Serialize)]
pub struct Attributes {
    unique_id: AgentId,
    status: Status,
    /// These three are null once erased.
    name: Option<String>,
    address: Option<String>,
    description: Option<String>,
    fingerprint: String,
    role_id: Option<u32>,
    role_name: Option<Name>,
    token_lifetime: Seconds,
    token_endpoint: String,
    oidc_issuer: String,
    created_at: DateTime,
    /// Told only to an admin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address_in_use: Option<bool>,
    #[serde(flatten)]
    invitation: Option<Invitation>,
}

/// What the agent passes on to an admin.
#[derive(Serialize)]
struct Invitation {
    authorization_url: String,
    user_code: String,
    expires_in: Seconds,
    interval: Seconds,
}

impl Registration {
    pub async fn of(context: &Context, chain: &Chain) -> Reply<Json<Self>> {
        let (agent, issuer) = (&chain.agent, context.issuer());
        let identity = agent.aid().ok_or(Refusal::NotFound(Thing::Agent))?;
        let said = context.app.store.profile::<Agent>(&context.tenant, agent.id()).await?;
        let attributes = Attributes {
            unique_id: agent.id().clone(),
            status: Status::of(chain, context.now()),
            name: said.name,
            address: said.address,
            description: said.reason,
            fingerprint: identity.fingerprint.clone(),
            role_id: agent
                .role
                .as_ref()
                .and_then(|name| chain.tenant.agent_roles.get(name))
                .map(|role| role.id),
            role_name: agent.role.clone(),
            token_lifetime: identity.token_seconds,
            token_endpoint: format!("{issuer}{TOKEN}"),
            oidc_issuer: issuer,
            created_at: agent.registration.at,
            address_in_use: None,
            invitation: None,
        };
        Ok(Json(Self { data: Resource { kind: "agent_registration", id: agent.id().clone(), attributes } }))
    }

    pub fn invite(&mut self, context: &Context, approval: &ApprovalRequest) -> Reply<()> {
        let code = deciding::link_code(context, approval)?;
        self.data.attributes.invitation = Some(Invitation {
            authorization_url: format!("{}{AUTHORIZE}?code={code}", context.issuer()),
            user_code: UserCode::of(context.app.store.master_key(), &approval.id).to_string(),
            expires_in: Seconds::until(approval.expires_at, context.now()),
            interval: INTERVAL,
        });
        Ok(())
    }
}

pub fn unprocessable(problem: impl ToString) -> ApiError {
    ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid_request", problem.to_string())
}

/// OAuth's fields, and the JSON:API list from which the shell client takes its message.
pub fn shape(error: ApiError, _: &Arrival) -> Response {
    #[derive(Serialize)]
    struct Listed {
        detail: String,
    }

    let detail = error.message.to_string();
    error.with("error_description", &detail).with("errors", [Listed { detail }]).into_response()
}
