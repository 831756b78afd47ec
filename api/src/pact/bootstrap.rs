//! The bootstrap token: a sign-in's token, exchanged for one that can only set up agents, bound to a DPoP key.

use procura_commands::agents;
use procura_commands::tokens::{self, Wanted};
use procura_domain::{
    AccessToken, Chain, Details, HostId, REGISTER_HOST_SCOPE, REGISTER_SESSION_SCOPE, REVOKE_SESSION_SCOPE,
    Restrictions, Scopes, Seconds, SigningAlgorithm, UserId, is_loopback,
};
use procura_store::Unit;
use serde::Serialize;
use url::Url;

use super::claims::Acting;
use super::delegated::{ACCESS_TOKEN, Issued, seconds_left};
use crate::identity::{
    Audience, Presentation, insufficient_scope, is_same_resource, sign_access_token, verify_agent,
};
use crate::oauth::grants::ClientGrant;
use crate::oauth::minting::Subject;
use crate::oauth::{invalid_grant, invalid_scope, refusal};
use crate::web::{ApiError, Context, Reply};

pub const SCOPES: [&str; 3] = [REGISTER_HOST_SCOPE, REGISTER_SESSION_SCOPE, REVOKE_SESSION_SCOPE];
pub const TOKEN_USE: &str = "agent_bootstrap";

#[derive(Serialize)]
struct Claims<'a> {
    #[serde(flatten)]
    subject: Subject<'a>,
    azp: &'a str,
    act: Acting,
    zentity_token_use: &'static str,
}

/// Whose bootstrap token it is.
pub struct Bootstrapped {
    pub user: UserId,
    pub client: HostId,
}

pub fn is_asked_for(scopes: &Scopes) -> bool {
    SCOPES.iter().any(|scope| scopes.contains(scope))
}

/// `login` has been issued here, and its DPoP key, if it has one, has been proved.
pub async fn exchange(grant: &ClientGrant<'_>, login: &AccessToken, scopes: Scopes) -> Reply<Issued> {
    let (unit, request, issuer) = (grant.unit, grant.request, grant.request.issuer());
    let target = request.params.get("resource").or(request.params.get("audience"));
    if grant.jkt.is_none() {
        return Err(ApiError::invalid("a bootstrap token is bound to a key; send a DPoP proof"));
    } else if scopes.iter().any(|scope| !SCOPES.contains(&scope.as_str())) {
        return Err(invalid_scope("the agent:* scopes of a bootstrap token cannot be mixed with others"));
    } else if target.is_some_and(|target| !is_same_resource(target, &issuer)) {
        return Err(refusal("invalid_target", format!("a bootstrap token is addressed to {issuer}")));
    }
    let chain = agents::chain(unit, &login.agent_id).await?;
    let is_sign_in = chain.host.id == grant.known.id
        && chain.agent.user_id().is_some()
        && login.restrictions.parents.is_empty()
        && login.restrictions.consented.is_none();
    if !is_sign_in || !tokens::held(unit, &chain, login).await?.is_live(unit.now()) {
        return Err(invalid_grant(
            "subject_token must be a live token from a person's sign-in to this client",
        ));
    }
    let beyond = scopes.outside(&chain.held_scopes(&login.scopes, unit.now()));
    if !is_local_app(grant, &chain) && !beyond.is_empty() {
        return Err(invalid_scope(format!("the person must approve these when they sign in: {beyond}")));
    }

    request.app.limiters.admit_agent(&chain, unit.now())?;
    let wanted = Wanted {
        scopes,
        audience: vec![issuer],
        jkt: grant.jkt.clone(),
        seconds: seconds_left(login, unit.now())?.min(Seconds::HOUR),
        restrictions: Restrictions { parents: vec![login.id.clone()], ..Restrictions::default() },
    };
    let token = tokens::issue(unit, &chain, wanted).await?;
    let (scope, azp) = (token.scopes.to_string(), grant.known.client_id());
    let subject = Subject::told(unit, &chain).await?;
    let claims = Claims { subject, azp, act: Acting { sub: azp.to_owned() }, zentity_token_use: TOKEN_USE };
    let signed =
        sign_access_token(unit, &request.app, SigningAlgorithm::Es256, &token, &scope, &claims).await?;
    Ok(Issued { issued_token_type: Some(ACCESS_TOKEN), ..Issued::of(signed, &token, Some(scope)) })
}

/// An app on the person's own machine is the installation that it registers. Anyone can list a loopback URI, so
/// where a new host gets something without approval, the sign-in must have gone there, or an admin must vouch.
fn is_local_app(grant: &ClientGrant<'_>, login: &Chain) -> bool {
    let is_near = |uri: &str| Url::parse(uri).is_ok_and(|url| is_loopback(&url));
    let uris = &grant.known.client.redirect_uris;
    let is_proved = login.agent.details().and_then(Details::redirect_origin).is_some_and(is_near)
        || grant.known.host.is_vetted
        || grant.tenant.sections.pact.policies().is_empty();
    is_proved && !uris.is_empty() && uris.iter().all(|uri| is_near(uri))
}

pub async fn require(
    unit: &Unit,
    context: &Context,
    presented: &Presentation,
    scope: &str,
) -> Reply<Bootstrapped> {
    let issuer = context.issuer();
    let agent = verify_agent(unit, &context.app, presented, Audience::of(&[&issuer])).await?;
    let is_exchanged = |token: &&std::sync::Arc<AccessToken>| {
        token.jkt.is_some()
            && !token.restrictions.parents.is_empty()
            && token.restrictions.consented.is_none()
    };
    let token = agent.token.as_ref().filter(is_exchanged).filter(|_| agent.chain.host.client().is_some());
    let Some((token, user)) = token.zip(agent.chain.agent.user_id()) else {
        return Err(ApiError::invalid_token("this needs a bootstrap token; get one by token exchange"));
    };
    let is_active = tokens::standing(unit, &agent.chain, token).await?.require_active().is_ok();
    if !is_active || agent.require_live(unit).is_err() {
        Err(ApiError::invalid_token("the token has expired or been revoked"))
    } else if !token.scopes.contains(scope) {
        Err(insufficient_scope(scope))
    } else {
        Ok(Bootstrapped { user: user.clone(), client: agent.chain.host.id.clone() })
    }
}
