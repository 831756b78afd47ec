//! OpenID Connect's userinfo: what the person agreed to tell the client about themselves.

use procura_commands::tokens;
use procura_domain::{Email, TenantId, User};
use serde::Serialize;

use super::minting::Subject;
use crate::identity::{Audience, Presentation, insufficient_scope, verify_agent};
use crate::web::{ApiError, Context, Json, Reply};

#[derive(Serialize)]
pub struct UserInfo {
    sub: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<Email>,
}

/// A token is good here whichever resource it is addressed to, if it has the scope `openid`.
pub async fn userinfo(context: Context, presented: Presentation) -> Reply<Json<UserInfo>> {
    let verifying = context.run(async |unit| {
        let agent = verify_agent(&unit, &context.app, &presented, Audience::ANY_ACCESS_TOKEN).await?;
        let ended = |_| ApiError::invalid_token("the token has expired or been revoked");
        let token =
            agent.token.as_ref().ok_or_else(|| ApiError::invalid_token("this needs an access token"))?;
        agent.require_live(&unit).map_err(ended)?;
        tokens::standing(&unit, &agent.chain, token)
            .await?
            .require_active()
            .map_err(|denial| ended(denial.into()))?;
        let scopes = agent.chain.held_scopes(&token.scopes, unit.now());
        let user = agent.chain.agent.user_id().filter(|_| scopes.contains("openid"));
        Ok((Subject::of(&agent.chain).sub, user.ok_or_else(|| insufficient_scope("openid"))?.clone(), scopes))
    });
    let (sub, user, scopes) = verifying.await?;
    let profile = context.app.store.profile::<User>(&TenantId::instance(), &user).await?;
    let (name, email) = (
        profile.name.filter(|_| scopes.contains("profile")),
        profile.email.filter(|_| scopes.contains("email")),
    );
    Ok(Json(UserInfo { sub, name, email }))
}
