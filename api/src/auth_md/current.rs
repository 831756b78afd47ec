//! `/agent/identity` and its claim endpoint.

use procura_commands::agents::signing_up::{self, Claiming};
use procura_domain::{
    AgentId, ApprovalId, AuthMethod, Chain, DateTime, Email, Personal, Scopes, SignUpKind, Tenant,
};
use serde::{Deserialize, Serialize};

use super::claim::{Ceremony, Claim, Handles};
use super::credentials::{self, Assertion, act_as_agent, held_scopes};
use super::registering::{self, Wishes, required};
use super::{CLAIM, ID_JAG, error};
use crate::web::{ApiError, Body, Context, Json, Reply};

#[derive(Deserialize)]
pub struct Registering {
    #[serde(rename = "type")]
    kind: SignUpKind,
    login_hint: Option<Email>,
    assertion_type: Option<String>,
    assertion: Option<String>,
    #[serde(flatten)]
    wishes: Wishes,
}

#[derive(Serialize)]
pub struct Registered {
    registration_id: AgentId,
    registration_type: SignUpKind,
    #[serde(flatten)]
    assertion: Option<Assertion>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scopes: Option<Scopes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pre_claim_scopes: Option<Scopes>,
    #[serde(flatten)]
    handles: Option<Handles>,
    #[serde(skip_serializing_if = "Option::is_none")]
    claim: Option<Ceremony>,
}

#[derive(Deserialize)]
pub struct StartingClaim {
    claim_token: String,
    #[serde(alias = "login_hint")]
    email: Email,
}

#[derive(Serialize)]
pub struct ClaimStarted {
    registration_id: AgentId,
    claim_attempt_id: ApprovalId,
    status: &'static str,
    expires_at: DateTime,
    claim_attempt: Ceremony,
}

impl Registered {
    fn of(chain: &Chain, registration_type: SignUpKind) -> Self {
        let (assertion, scopes, pre_claim_scopes, handles, claim) = Default::default();
        let registration_id = chain.agent.id().clone();
        Self { registration_id, registration_type, assertion, scopes, pre_claim_scopes, handles, claim }
    }
}

pub async fn register(context: Context, Body(body): Body<Registering>) -> Reply<Json<Registered>> {
    let tenant = registering::offering(&context).await?;
    let registered = match body.kind {
        SignUpKind::Anonymous => anonymous(&context, &tenant, &body.wishes).await,
        SignUpKind::ServiceAuth => {
            let address = body.login_hint.ok_or_else(|| ApiError::invalid("login_hint is required"))?;
            service_auth(&context, &tenant, address, &body.wishes).await
        }
        SignUpKind::IdentityAssertion if body.assertion_type.as_deref() != Some(ID_JAG) => {
            Err(ApiError::invalid(format!("assertion_type must be {ID_JAG}")))
        }
        SignUpKind::IdentityAssertion => {
            asserted(&context, &tenant, required(body.assertion.as_deref(), "assertion")?, &body.wishes).await
        }
    };
    registered.map(Json).map_err(error::current)
}

async fn anonymous(context: &Context, tenant: &Tenant, wishes: &Wishes) -> Reply<Registered> {
    let wanted = registering::admit(context, tenant, SignUpKind::Anonymous, wishes)?;
    let registering = context.run(async |unit| {
        let (chain, issuer) =
            (signing_up::sign_up(&unit, context.app.rules(), &wanted).await?, context.issuer());
        Ok(Registered {
            assertion: Some(
                credentials::assertion(&unit, context, &chain, &Scopes::default(), Personal::default())
                    .await?,
            ),
            pre_claim_scopes: Some(held_scopes(&chain, &Scopes::default(), unit.now())),
            handles: Some(Handles::issue(&unit, &chain, format!("{issuer}{CLAIM}"), &[issuer]).await?),
            ..Registered::of(&chain, wanted.kind)
        })
    });
    registering.await
}

async fn service_auth(
    context: &Context,
    tenant: &Tenant,
    address: Email,
    wishes: &Wishes,
) -> Reply<Registered> {
    let wanted = registering::admit(context, tenant, SignUpKind::ServiceAuth, wishes)?;
    let (rules, claiming) = (context.app.rules(), Claiming::Typed(address));
    let registering = context.run(async |unit| {
        let (chain, issuer) = (signing_up::sign_up(&unit, rules, &wanted).await?, context.issuer());
        let approval = signing_up::request_claim(&unit, rules, chain.agent.id(), &claiming).await?;
        Ok(Registered {
            handles: Some(Handles::issue(&unit, &chain, format!("{issuer}{CLAIM}"), &[issuer]).await?),
            claim: Some(Ceremony::of(&unit, context, &approval.request)),
            ..Registered::of(&chain, wanted.kind)
        })
    });
    registering.await
}

async fn asserted(context: &Context, tenant: &Tenant, token: &str, wishes: &Wishes) -> Reply<Registered> {
    let asked = wishes.scopes()?;
    let registering =
        registering::by_assertion(context, tenant, token, wishes, async |unit, chain, asserted| {
            Ok(Registered {
                assertion: Some(
                    credentials::assertion(&unit, context, &chain, &asked, asserted.correlation).await?,
                ),
                scopes: Some(held_scopes(&chain, &asked, unit.now())),
                ..Registered::of(&chain, SignUpKind::IdentityAssertion)
            })
        });
    registering.await
}

/// Also renews the code of a registration that came with one.
pub async fn start_claim(context: Context, Body(body): Body<StartingClaim>) -> Reply<Json<ClaimStarted>> {
    context.admit_anonymous()?;
    let claiming = Claiming::Typed(body.email);
    let starting = context.run(async |unit| {
        let chain = Claim::unclaimed(&unit, &body.claim_token).await?.chain;
        act_as_agent(&unit, &chain, AuthMethod::OneTimeLink);
        let approval =
            signing_up::request_claim(&unit, context.app.rules(), chain.agent.id(), &claiming).await?;
        Ok(ClaimStarted {
            registration_id: chain.agent.id().clone(),
            claim_attempt_id: approval.request.id.clone(),
            status: "initiated",
            expires_at: approval.request.expires_at,
            claim_attempt: Ceremony::of(&unit, &context, &approval.request),
        })
    });
    starting.await.map(Json).map_err(error::current)
}
