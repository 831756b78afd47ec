//! The token endpoint hands each request to the protocol whose grant it names.

use axum::response::{IntoResponse, Response};
use procura_domain::GrantType;

use crate::oauth::TokenRequest;
use crate::oauth::grants::{
    AGENT_CLAIM, AGENT_IDENTITY, JWT_BEARER, authorization_code, client_credentials, device_code,
    refresh_token, unsupported,
};
use crate::web::{Json, Reply};
use crate::{aid, auth_md, pact};

pub async fn token(request: TokenRequest) -> Reply<Response> {
    let name = request.params.require("grant_type")?;
    if name == AGENT_IDENTITY {
        return Ok(aid::grant::grant(request).await?.into_response());
    }
    if [JWT_BEARER, AGENT_CLAIM].contains(&name) {
        return auth_md::grants::grant(request).await;
    }
    let reply = match name.parse().map_err(|_| unsupported(name))? {
        GrantType::AuthorizationCode => authorization_code::grant(&request).await,
        GrantType::ClientCredentials => client_credentials::grant(&request).await,
        GrantType::DeviceCode => device_code::grant(&request).await,
        GrantType::RefreshToken => refresh_token::grant(&request).await,
        GrantType::Ciba => return Ok(Json(pact::ciba_grant::grant(&request).await?).into_response()),
        GrantType::TokenExchange => {
            return Ok(Json(pact::token_exchange::grant(&request).await?).into_response());
        }
    };
    Ok(Json(reply?).into_response())
}
