//! A delegated token as its introspector is to see it, with its session's clocks as they stand.

use procura_commands::{agents, tokens};
use procura_domain::{
    AgentStatus, Cause, Chain, Client, Host, HostId, INTROSPECT_SCOPE, Mode, Name, Standing,
};
use procura_store::{Error, Unit};
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

use super::claims::{Claims, Tier};
use super::delegated::{Delegated, Form, granted_scopes};
use super::offering;
use super::requested::Requested;
use crate::identity::{Audience, Presentation, StandardClaims, insufficient_scope, verify_agent};
use crate::oauth::TokenRequest;
use crate::oauth::clients::KnownClient;
use crate::oauth::viewer::Viewer;
use crate::web::{ApiError, Context, Json, Reply};

pub struct Introspector<'a> {
    id: &'a HostId,
    host: &'a Host,
    client: &'a Client,
}

#[derive(Serialize)]
struct Active<'a> {
    active: bool,
    #[serde(flatten)]
    standard: StandardClaims<'a>,
    #[serde(flatten)]
    claims: Claims,
    scope: String,
    token_type: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    zentity: Option<Session>,
}

/// The rest is told only of a session that has ended.
#[derive(Default, Serialize)]
struct Inactive {
    active: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    client_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    zentity: Option<Session>,
}

#[derive(Serialize)]
struct Session {
    attestation: Attestation,
    lifecycle: Lifecycle,
}

#[derive(Serialize)]
struct Attestation {
    tier: Tier,
    #[serde(skip_serializing_if = "Option::is_none")]
    provider: Option<Name>,
}

#[derive(Serialize)]
struct Lifecycle {
    status: AgentStatus,
    created_at: i64,
    last_active_at: i64,
    idle_expires_at: i64,
    max_expires_at: i64,
}

/// For a client with a client-credentials token of the scope `agent:introspect`.
pub async fn introspect(presented: Presentation, request: TokenRequest) -> Reply<Json<Box<RawValue>>> {
    let answering = request.context.run(async |unit| {
        offering(&unit).await?;
        let issuer = request.issuer();
        let caller = verify_agent(&unit, &request.app, &presented, Audience::of(&[&issuer])).await?;
        let (chain, ended) =
            (&caller.chain, || ApiError::invalid_token("this needs a live client-credentials token"));
        let (token, client) = caller.token.as_ref().zip(chain.host.client()).ok_or_else(ended)?;
        caller.require_live(&unit).map_err(|_| ended())?;
        tokens::standing(&unit, chain, token).await?.require_active().map_err(|_| ended())?;
        if chain.agent.mode() != Mode::Autonomous || !token.scopes.contains(INTROSPECT_SCOPE) {
            return Err(insufficient_scope(INTROSPECT_SCOPE));
        }
        match Delegated::read(&unit, &request.app, request.params.require("token")?).await? {
            Some(found) => {
                describe(
                    &unit,
                    &request,
                    found,
                    Some(Introspector { id: &chain.host.id, host: &chain.host, client }),
                )
                .await
            }
            None => raw(&Inactive::default()),
        }
    });
    answering.await.map(Json)
}

/// Without a client, the caller is one of the tenant's own, and sees what the tenant's own doors do.
pub async fn describe(
    unit: &Unit,
    context: &Context,
    found: Delegated,
    caller: Option<Introspector<'_>>,
) -> Reply<Box<RawValue>> {
    let viewer = match caller {
        Some(caller) if caller.sees_all() || found.concerns(caller.id) => {
            Viewer::of_client(caller.id, caller.client)
        }
        Some(_) => return raw(&Inactive::default()),
        None => Viewer::of_resource(&context.issuer()),
    };
    let zentity = match found.actor(unit).await? {
        Some(actor) => Some(Session::of(unit, &actor).await?),
        None => None,
    };
    let (token, chain) = (&found.token, &found.chain);
    if !found.is_live(unit).await? {
        let zentity = zentity.filter(|session| session.lifecycle.status != AgentStatus::Active);
        let (client_id, scope) =
            zentity.as_ref().map(|_| (found.claims.client_id.clone(), token.scopes.to_string())).unzip();
        return raw(&Inactive { active: false, client_id, scope, zentity });
    }
    let mut claims = found.claims.clone().seen_by(unit, &viewer, chain, &token.restrictions).await?;
    if let Some(task) = &mut claims.task {
        task.description =
            Requested::of(unit, &found.consented.ticket_id).await?.and_then(|requested| requested.message);
    }
    raw(&Active {
        active: true,
        standard: StandardClaims::of(context.issuer(), token),
        claims,
        scope: granted_scopes(chain, &token.scopes, unit.now()).to_string(),
        token_type: match (found.form, &token.jkt) {
            (Form::Artifact, _) => "N_A",
            (Form::AccessToken, Some(_)) => "DPoP",
            (Form::AccessToken, None) => "Bearer",
        },
        zentity,
    })
}

impl<'a> Introspector<'a> {
    pub fn of_client(known: &'a KnownClient) -> Self {
        Self { id: &known.id, host: &known.host, client: &known.client }
    }

    /// Whoever can introspect another's token can link their identifiers, so only an admin can allow that.
    fn sees_all(&self) -> bool {
        self.client.is_resource_server
            || (self.host.is_vetted && self.client.scopes.contains(INTROSPECT_SCOPE))
    }
}

/// To PACT, reaching the maximum lifetime is expiry.
pub fn status_of(standing: Standing) -> AgentStatus {
    if standing == Standing::Revoked(Cause::AbsoluteLifetime) {
        AgentStatus::Expired
    } else {
        standing.status()
    }
}

impl Session {
    /// An end that is seen here is also recorded.
    async fn of(unit: &Unit, chain: &Chain) -> Reply<Self> {
        let meter = unit.peek_meter(chain.agent.id()).await?;
        let standing = meter.standing(chain, unit.now());
        if standing.require_active().is_err() {
            agents::settle(unit, chain.agent.id()).await?;
        }
        let (began, lifetimes) = (chain.agent.registration.at, chain.lifetimes());
        let last_active = meter.last_active.unwrap_or(began);
        Ok(Self {
            attestation: Attestation {
                tier: Tier::of(&chain.tenant, &chain.host),
                provider: chain.tenant.attester_of(&chain.host).cloned(),
            },
            lifecycle: Lifecycle {
                status: status_of(standing),
                created_at: began.timestamp(),
                last_active_at: last_active.timestamp(),
                idle_expires_at: lifetimes.session_seconds.after(last_active).timestamp(),
                max_expires_at: lifetimes.max_seconds.after(began).timestamp(),
            },
        })
    }
}

fn raw(answer: &impl Serialize) -> Reply<Box<RawValue>> {
    Ok(to_raw_value(answer).map_err(Error::from)?)
}
