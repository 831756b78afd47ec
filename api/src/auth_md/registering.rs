//! The three ways to register, as every dialect shares them.

use std::sync::Arc;

use procura_commands::agents::signing_up::{self, SigningUp};
use procura_commands::agents::vouching::{self, Asserted, Matched};
use procura_commands::catalogue;
use procura_domain::{AgentProtocol, Chain, Scopes, SignUpKind, Tenant};
use procura_store::Unit;
use serde::Deserialize;

use super::claim::{Ceremony, Handles};
use super::error::{claim_expired, needs_person};
use super::{CLAIM, id_jag};
use crate::oauth::refusal;
use crate::web::{ApiError, Context, Reply};

/// What any registration may add.
#[derive(Default, Deserialize)]
pub struct Wishes {
    #[serde(alias = "device_name")]
    pub client_name: Option<String>,
    pub scope: Option<AskedScopes>,
    #[serde(default)]
    pub terms_accepted: bool,
}

#[derive(Deserialize)]
#[serde(untagged)]
pub enum AskedScopes {
    Spaced(String),
    Listed(Vec<String>),
}

impl Wishes {
    pub fn scopes(&self) -> Reply<Scopes> {
        Ok(match &self.scope {
            None => Scopes::default(),
            Some(AskedScopes::Spaced(text)) => text.parse()?,
            Some(AskedScopes::Listed(names)) => names.join(" ").parse()?,
        })
    }

    pub fn signing_up(&self, kind: SignUpKind, usual_name: &str) -> Reply<SigningUp> {
        let name = self.client_name.as_deref().filter(|name| !name.trim().is_empty()).unwrap_or(usual_name);
        Ok(SigningUp {
            kind,
            name: name.to_owned(),
            scopes: self.scopes()?,
            accepts_terms: self.terms_accepted,
            has_short_code: false,
            vouched: None,
        })
    }
}

/// The tenant, for a request that has shown no credential.
pub async fn offering(context: &Context) -> Reply<Arc<Tenant>> {
    context.admit_anonymous()?;
    let tenant = context.catalogue().await?;
    if tenant.settings.offers(AgentProtocol::AuthMd) { Ok(tenant) } else { Err(ApiError::no_such_route()) }
}

/// For the two kinds that come without an assertion.
pub fn admit(context: &Context, tenant: &Tenant, kind: SignUpKind, wishes: &Wishes) -> Reply<SigningUp> {
    if !tenant.offers_sign_up(kind) {
        let code =
            if kind == SignUpKind::Anonymous { "anonymous_not_enabled" } else { "service_auth_not_enabled" };
        return Err(refusal(code, "this way to register is turned off here; /auth.md lists the others"));
    }
    let signing_up = wishes.signing_up(kind, "Unnamed agent")?;
    context.app.limiters.admit_sign_up(&tenant.id, context.ip, context.now())?;
    Ok(signing_up)
}

/// Registers by an ID-JAG, and has `reply` hand over the dialect's credential in the same unit.
pub async fn by_assertion<T, F: Future<Output = Reply<T>>>(
    context: &Context,
    tenant: &Tenant,
    token: &str,
    wishes: &Wishes,
    reply: impl Fn(Unit, Chain, Asserted) -> F,
) -> Reply<T> {
    let limiters = &context.app.limiters;
    limiters.admit_assertion(&tenant.id, context.ip, context.now())?;
    let (signed, asserted) = id_jag::verify(context, tenant, token).await?;
    limiters.admit_verified_assertion(&tenant.id, context.now())?;
    let wanted = wishes.signing_up(SignUpKind::IdentityAssertion, &signed.provider.display_name)?;
    // The inner error is a reply whose unit must commit.
    let registering = context.run(async |unit| {
        signed.spend(&unit, &*catalogue::tenant(&unit).await?)?;
        match vouching::present(&unit, context.app.rules(), &asserted, &wanted).await? {
            Matched::Known(chain) => reply(unit, chain, asserted.clone()).await.map(Ok),
            Matched::AwaitingLink(chain) => step_up(&unit, context, &chain).await.map(Err),
            Matched::Withdrawn => {
                Err(refusal("expired", "the provider has revoked this subject since; mint a new token"))
            }
            Matched::NoAddress => Err(id_jag::missing_verified_email()),
        }
    });
    registering.await?
}

async fn step_up(unit: &Unit, context: &Context, chain: &Chain) -> Reply<ApiError> {
    let (issuer, id) = (context.issuer(), chain.agent.id());
    let approval = signing_up::latest_claim(unit, &chain.agent).await?.ok_or_else(claim_expired)?;
    let handles = Handles::issue(unit, chain, format!("{issuer}{CLAIM}"), &[issuer]).await?;
    Ok(needs_person(
        "interaction_required",
        "this address has an account, whose owner must confirm the link",
        "",
    )
    .with("registration_id", id)
    .with("registration_type", SignUpKind::IdentityAssertion)
    .with("claim_url", handles.claim_url)
    .with("claim_token", handles.claim_token)
    .with("claim_token_expires", handles.claim_token_expires)
    .with("post_claim_scopes", handles.post_claim_scopes)
    .with("claim", Ceremony::of(unit, context, &approval.request)))
}

pub fn required<'a>(value: Option<&'a str>, name: &str) -> Reply<&'a str> {
    value.ok_or_else(|| ApiError::invalid(format!("{name} is required")))
}
