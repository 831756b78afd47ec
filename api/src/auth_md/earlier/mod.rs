//! `/agent/auth`, where the earlier dialects register and get a credential at once.

pub mod replies;
mod request;

use axum::body::Bytes;
use axum::extract::Request as HttpRequest;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use procura_commands::agents::UserCode;
use procura_commands::agents::signing_up::{self, Claiming, SigningUp};
use procura_domain::{Chain, Email, Scopes, SignUpKind, Tenant};
use procura_store::Unit;
use serde::Deserialize;

use self::replies::{Occasion, Registration, V1Pending, V1Token};
use self::request::{Flow, Request, unsupported};
use super::claim::{Claim, Handles};
use super::error::{Dialect, malformed};
use super::registering::{self, Wishes};
use super::{CLAIM_PAGE, credentials, mailed};
use crate::web::{Context, Json, Query, Reply, parse_body, read_body};

/// For a body that is nothing but an ID-JAG.
#[derive(Deserialize)]
pub struct Terms {
    #[serde(default)]
    terms_accepted: bool,
}

/// One request, with what it is to be handed.
struct Asking<'a> {
    context: &'a Context,
    tenant: &'a Tenant,
    wishes: &'a Wishes,
    /// Empty for an API key.
    audience: Vec<String>,
    is_v1: bool,
}

/// These dialects have no way to bind a credential to a key.
pub fn is_offered(tenant: &Tenant) -> bool {
    !tenant.settings.require_proof_of_possession
}

pub fn has_jwt_body(request: &HttpRequest) -> bool {
    let kind = request.headers().get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok()).unwrap_or_default();
    kind.split(';').next().is_some_and(|kind| kind.trim().to_ascii_lowercase().ends_with("jwt"))
}

pub fn jwt_in(body: &Bytes) -> Reply<&str> {
    str::from_utf8(body).map_err(|_| malformed("the body must be a JWT"))
}

pub async fn register(context: Context, Query(terms): Query<Terms>, request: HttpRequest) -> Reply<Response> {
    let (context, tenant) = (&context, &*registering::offering(&context).await?);
    if !is_offered(tenant) {
        return Err(unsupported("this tenant takes only DPoP-bound tokens; register at /agent/identity"));
    }
    let (is_jwt, body) = (has_jwt_body(&request), read_body(request).await?);
    if !is_jwt {
        return from_json(context, tenant, &body).await.map_err(|error| Dialect::Json.rename(error));
    }
    let wishes = &Wishes { terms_accepted: terms.terms_accepted, ..Wishes::default() };
    let asking = Asking { context, tenant, wishes, audience: Vec::new(), is_v1: false };
    async { asking.asserted(jwt_in(&body)?).await }.await.map_err(|error| Dialect::RawJwt.rename(error))
}

async fn from_json(context: &Context, tenant: &Tenant, body: &[u8]) -> Reply<Response> {
    let request: Request = parse_body(body)?;
    let (flow, audience) = (request.flow()?, request.audience(context, tenant)?);
    let asking = Asking { context, tenant, wishes: &request.wishes, audience, is_v1: request.is_v1() };
    match flow {
        Flow::Anonymous if asking.is_v1 => asking.anonymous_token().await,
        Flow::Anonymous => asking.anonymous_key().await,
        Flow::Mailed(address) => asking.mailed(address).await,
        Flow::Asserted(token) => asking.asserted(token).await,
        Flow::Poll(claim_token) => poll(context, claim_token).await,
    }
}

impl Asking<'_> {
    async fn anonymous_key(&self) -> Reply<Response> {
        if !self.audience.is_empty() {
            return Err(unsupported("an anonymous agent's credential is an api_key"));
        }
        let wanted = SigningUp { has_short_code: true, ..self.admit(SignUpKind::Anonymous)? };
        let registering = self.context.run(async |unit| {
            let chain = signing_up::sign_up(&unit, self.context.app.rules(), &wanted).await?;
            Ok(Registration {
                credential: Some(
                    credentials::hand(&unit, self.context, &chain, &Scopes::default(), &self.audience)
                        .await?,
                ),
                handles: Some(self.handles(&unit, &chain).await?),
                user_code: Some(short_code(&unit, &chain)),
                ..Registration::of_type(&chain, "anonymous")
            })
        });
        Ok(Json(registering.await?).into_response())
    }

    /// Here `scope` is that of the first token, and leaves open what a claim may give.
    async fn anonymous_token(&self) -> Reply<Response> {
        let mut wanted = self.admit(SignUpKind::Anonymous)?;
        let asked = std::mem::take(&mut wanted.scopes);
        let registering = self.context.run(async |unit| {
            let chain = signing_up::sign_up(&unit, self.context.app.rules(), &wanted).await?;
            let Handles { claim_token, claim_token_expires, .. } = self.handles(&unit, &chain).await?;
            let occasion =
                Occasion::Anonymous { claimable: true, claim_token, claim_expires_at: claim_token_expires };
            self.v1_token(&unit, &chain, &asked, occasion).await
        });
        registering.await
    }

    async fn mailed(&self, address: Email) -> Reply<Response> {
        mailed::require_offered(self.context, self.tenant)?;
        let wanted = self.admit(SignUpKind::ServiceAuth)?;
        self.context.app.limiters.admit_mailed_code(&address, self.context.now())?;
        let (rules, claiming) = (self.context.app.rules(), Claiming::Mailed(address));
        let registering = self.context.run(async |unit| {
            let chain = signing_up::sign_up(&unit, rules, &wanted).await?;
            signing_up::request_claim(&unit, rules, chain.agent.id(), &claiming).await?;
            let handles = self.handles(&unit, &chain).await?;
            if !self.is_v1 {
                let waiting = Registration::of_type(&chain, "email-verification");
                return Ok(Json(Registration { handles: Some(handles), ..waiting }).into_response());
            }
            let pending = V1Pending {
                status: "pending_verification",
                claim_token: handles.claim_token,
                claim_expires_at: handles.claim_token_expires,
                message: "A code is being mailed, if this address can claim agents here.",
            };
            Ok((StatusCode::ACCEPTED, Json(pending)).into_response())
        });
        registering.await
    }

    async fn asserted(&self, token: &str) -> Reply<Response> {
        let Self { context, tenant, wishes, .. } = *self;
        let registering =
            registering::by_assertion(context, tenant, token, wishes, async |unit, chain, _| {
                if self.is_v1 {
                    let occasion = Occasion::Verified { issued_at: unit.now() };
                    return self.v1_token(&unit, &chain, &wishes.scopes()?, occasion).await;
                }
                let credential =
                    Some(credentials::hand(&unit, context, &chain, &wishes.scopes()?, &self.audience).await?);
                Ok(Json(Registration { credential, ..Registration::of_type(&chain, "agent-provider") })
                    .into_response())
            });
        registering.await
    }

    fn admit(&self, kind: SignUpKind) -> Reply<SigningUp> {
        registering::admit(self.context, self.tenant, kind, self.wishes)
    }

    async fn handles(&self, unit: &Unit, chain: &Chain) -> Reply<Handles> {
        Handles::issue(unit, chain, format!("{}{CLAIM_PAGE}", self.context.issuer()), &self.audience).await
    }

    async fn v1_token(
        &self,
        unit: &Unit,
        chain: &Chain,
        asked: &Scopes,
        occasion: Occasion,
    ) -> Reply<Response> {
        let token =
            credentials::access_token(unit, self.context, chain, asked, self.audience.clone(), None).await?;
        Ok((StatusCode::CREATED, Json(V1Token { token, agent_id: chain.agent.id().clone(), occasion }))
            .into_response())
    }
}

async fn poll(context: &Context, claim_token: &str) -> Reply<Response> {
    let reading = context.run(async |unit| {
        let claim = Claim::find(&unit, claim_token).await?;
        let status = match (claim.is_claimed(), claim.is_denied()) {
            (true, _) => "claimed",
            (false, true) => "denied",
            (false, false) => "pending",
        };
        let user_code = (claim.has_key() && !claim.is_claimed()).then(|| short_code(&unit, &claim.chain));
        Ok(Registration { user_code, ..Registration::with_status(&claim.chain, status) })
    });
    Ok(Json(reading.await?).into_response())
}

fn short_code(unit: &Unit, chain: &Chain) -> String {
    UserCode::of_agent(unit.store().master_key(), chain.agent.id()).to_string()
}
