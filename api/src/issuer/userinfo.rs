//! OpenID Connect's userinfo: what the person agreed to tell the client about themselves.

use procura_commands::people::accounts;
use procura_commands::tokens;
use procura_domain::{Email, TenantId, User};
use serde::Serialize;

use crate::identity::{Audience, Presentation, insufficient_scope, verify_agent};
use crate::oauth::minting::Subject;
use crate::pact::delegated;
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
        let consented = token.restrictions.consented.as_ref().map(|_| token.clone());
        let (sub, scopes) = match &consented {
            Some(token) => (
                delegated::subject_for_client(&unit, &context, &agent.chain, token).await?,
                token.scopes.clone(),
            ),
            None => (
                Some(Subject::told(&unit, &agent.chain).await?.sub),
                agent.chain.held_scopes(&token.scopes, unit.now()),
            ),
        };
        let user = agent.chain.agent.user_id().filter(|_| scopes.contains("openid"));
        let (sub, user) = sub.zip(user).ok_or_else(|| insufficient_scope("openid"))?;
        Ok((sub, user.clone(), scopes, consented))
    });
    let (sub, user, scopes, consented) = verifying.await?;
    if let Some(token) = &consented
        && !delegated::take_disclosure(&context, token).await?
    {
        return Ok(Json(UserInfo { sub, name: None, email: None }));
    }
    let profile = context.app.store.profile::<User>(&TenantId::instance(), &user).await?;
    // Clients link accounts by address, and few would heed `email_verified: false`.
    let proved = context.run(async |unit| Ok(accounts::proved_address(&unit, &user).await?)).await?;
    let (name, email) = (
        profile.name.filter(|_| scopes.contains("profile") || scopes.contains("identity.name")),
        proved.filter(|_| scopes.contains("email") || scopes.contains("identity.email")),
    );
    Ok(Json(UserInfo { sub, name, email }))
}
