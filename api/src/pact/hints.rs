//! Whom a backchannel request is for.

use procura_commands::agents;
use procura_commands::pact::pseudonyms;
use procura_domain::UserId;
use procura_store::Unit;
use serde::Deserialize;

use crate::identity::{Audiences, Unverified};
use crate::oauth::clients::KnownClient;
use crate::oauth::viewer::Viewer;
use crate::oauth::{TokenRequest, refusal};
use crate::web::{ApiError, Reply};

#[derive(Deserialize)]
struct IdToken {
    iss: String,
    sub: String,
    aud: Audiences,
}

/// By their address, their id, the identifier that this client knows them by, or an ID token that it was given.
pub async fn user(unit: &Unit, request: &TokenRequest, known: &KnownClient) -> Reply<UserId> {
    let hints = ["login_hint", "id_token_hint", "login_hint_token"].map(|name| request.params.get(name));
    let hint = match hints {
        [Some(hint), None, None] => hint.to_owned(),
        [None, Some(token), None] => subject_of(unit, request, known, token).await?,
        _ => return Err(ApiError::invalid("give one of login_hint and id_token_hint")),
    };
    let resolved = pseudonyms::resolve(unit, &hint).await?.and_then(|about| about.user_id);
    let sector = Viewer::of_client(&known.id, &known.client).sector;
    let own = resolved.filter(|user| pseudonyms::derive(unit, &sector, user.as_str()) == hint);
    let found = agents::hinted_member(unit, own.as_ref().map_or(hint.as_str(), UserId::as_str)).await?;
    found.ok_or_else(|| refusal("unknown_user_id", "the hint names no member of this tenant"))
}

/// It may have expired: it only names someone.
async fn subject_of(unit: &Unit, request: &TokenRequest, known: &KnownClient, token: &str) -> Reply<String> {
    let keys = request.app.signer.believed_keys(unit, known.client.id_token_algorithm()).await?;
    let verified = Unverified::<IdToken>::parse(token, "JWT").ok().and_then(|token| token.verify_own(&keys));
    match verified {
        Some((_, claims)) if claims.iss == request.issuer() && claims.aud.contains(known.client_id()) => {
            Ok(claims.sub)
        }
        _ => Err(ApiError::invalid("id_token_hint is not an ID token that this client was given")),
    }
}
