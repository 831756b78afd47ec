//! The tokens in a token endpoint's reply. They are signed inside the unit, and leave only once it has committed.

use procura_commands::tokens::{self, Wanted, tickets};
use procura_domain::{
    AgentId, Chain, Client, DateTime, GrantType, Scopes, Seconds, SigningAlgorithm, TicketIssue, TicketKind,
};
use procura_store::Unit;
use serde::Serialize;

use crate::identity::{Audiences, sign_access_token};
use crate::oauth::viewer::Viewer;
use crate::web::{Context, Reply};

const ID_TOKEN_SECONDS: Seconds = Seconds(600);

#[derive(Serialize)]
pub struct TokenReply {
    pub access_token: String,
    pub token_type: &'static str,
    pub expires_in: Seconds,
    pub scope: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refresh_token: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id_token: Option<String>,
    #[serde(flatten)]
    pub key: Option<crate::oauth::hand_off::KeyDetails>,
}

/// Whom a token is about, as others are told.
#[derive(Serialize)]
pub struct Subject<'a> {
    /// The user; for an agent that has none, its client or itself.
    pub sub: String,
    client_id: &'a str,
    agent_id: &'a AgentId,
}

impl<'a> Subject<'a> {
    pub fn of(chain: &'a Chain) -> Self {
        let (agent_id, client_id) = (chain.agent.id(), chain.host.client_id());
        let sub = match chain.agent.user_id() {
            Some(user) => user.to_string(),
            None if chain.host.client().is_some() => client_id.to_owned(),
            None => format!("agent:{agent_id}"),
        };
        Self { sub, client_id, agent_id }
    }

    /// With a pairwise `sub`, for a client that has them.
    pub async fn told(unit: &Unit, chain: &'a Chain) -> Reply<Self> {
        let client = chain.host.client().filter(|client| client.has_pairwise_sign_ins());
        let Some((client, user)) = client.zip(chain.agent.user_id()) else { return Ok(Self::of(chain)) };
        Ok(Self { sub: Viewer::of_client(&chain.host.id, client).user(unit, user).await?, ..Self::of(chain) })
    }
}

/// An ES256 token with the usual claims.
pub async fn access_token(
    unit: &Unit,
    context: &Context,
    chain: &Chain,
    wanted: Wanted,
) -> Reply<TokenReply> {
    let subject = Subject::told(unit, chain).await?;
    access_token_with(unit, context, chain, wanted, SigningAlgorithm::Es256, &subject).await
}

/// `claims` must name the subject and the client.
pub async fn access_token_with(
    unit: &Unit,
    context: &Context,
    chain: &Chain,
    wanted: Wanted,
    algorithm: SigningAlgorithm,
    claims: &(impl Serialize + Sync),
) -> Reply<TokenReply> {
    context.app.limiters.admit_agent(chain, unit.now())?;
    let token = tokens::issue(unit, chain, wanted).await?;
    let scope = chain.held_scopes(&token.scopes, unit.now()).to_string();
    Ok(TokenReply {
        access_token: sign_access_token(unit, &context.app, algorithm, &token, &scope, claims).await?,
        token_type: if token.jkt.is_some() { "DPoP" } else { "Bearer" },
        expires_in: Seconds::until(token.expires_at, unit.now()),
        scope,
        refresh_token: None,
        id_token: None,
        key: None,
    })
}

/// For a client that is registered for the grant; it need not ask for `offline_access`.
pub async fn refresh_token(
    unit: &Unit,
    chain: &Chain,
    client: &Client,
    approved: &TicketIssue,
    jkt: Option<&String>,
    seed: Option<&str>,
) -> Reply<Option<String>> {
    if !client.grant_types.contains(&GrantType::RefreshToken) {
        return Ok(None);
    }
    let details = TicketIssue {
        kind: TicketKind::RefreshToken,
        // A confidential client's is bound to its credentials already, and may change its key (RFC 9449, section 5).
        jkt: jkt.filter(|_| client.is_public()).cloned(),
        expires_at: chain.lifetimes().session_seconds.after(unit.now()),
        ..approved.clone()
    };
    Ok(Some(tickets::issue(unit, chain, details, seed).await?.reveal().to_owned()))
}

#[derive(Default)]
pub struct SignIn {
    pub nonce: Option<String>,
    pub at: Option<DateTime>,
}

#[derive(Serialize)]
struct IdToken<'a> {
    iss: String,
    sub: String,
    aud: Audiences,
    iat: i64,
    exp: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    auth_time: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    nonce: Option<&'a str>,
}

/// It names the person by id alone. Their name and address come only from userinfo, where erasure reaches them.
pub async fn id_token(
    unit: &Unit,
    context: &Context,
    chain: &Chain,
    client: &Client,
    scopes: &Scopes,
    sign_in: &SignIn,
) -> Reply<Option<String>> {
    if !scopes.contains("openid") || chain.agent.user_id().is_none() {
        return Ok(None);
    }
    let Subject { sub, client_id, .. } = Subject::told(unit, chain).await?;
    id_token_naming(unit, context, sub, client_id, client, sign_in).await.map(Some)
}

pub async fn id_token_naming(
    unit: &Unit,
    context: &Context,
    sub: String,
    client_id: &str,
    client: &Client,
    sign_in: &SignIn,
) -> Reply<String> {
    let claims = IdToken {
        iss: context.issuer(),
        sub,
        aud: Audiences::One(client_id.to_owned()),
        iat: unit.now().timestamp(),
        exp: ID_TOKEN_SECONDS.after(unit.now()).timestamp(),
        auth_time: sign_in.at.map(|at| at.timestamp()),
        nonce: sign_in.nonce.as_deref(),
    };
    Ok(context.app.signer.signing_key(unit, client.id_token_algorithm()).await?.sign("JWT", &claims)?)
}
