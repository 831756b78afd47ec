//! The tokens that come of a backchannel request: access tokens and purchase artifacts, made and read.

use std::sync::Arc;

use procura_commands::agents;
use procura_commands::tokens::{self, Wanted};
use procura_domain::{
    AccessToken, Chain, Consented, DateTime, Host, HostId, Scopes, Seconds, SigningAlgorithm,
};
use procura_store::{Error, Unit};
use serde::{Deserialize, Serialize};

use super::claims::{Claims, lineage};
use super::intent::Detail;
use crate::App;
use crate::identity::{StandardClaims, Unverified, read_access_token, sign_access_token};
use crate::oauth::invalid_grant;
use crate::oauth::viewer::Viewer;
use crate::web::{Context, Reply};

pub const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";
pub const PURCHASE_AUTHORIZATION: &str = "urn:zentity:token-type:purchase-authorization";
const ARTIFACT: &str = "purchase-authorization+jwt";
/// How long after a token's issue its person's name and address can be fetched.
const DISCLOSURE: Seconds = Seconds(600);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    AccessToken,
    /// Evidence for a merchant. No door of ours takes it.
    Artifact,
}

#[derive(Serialize)]
pub struct Issued {
    pub access_token: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub issued_token_type: Option<&'static str>,
    pub token_type: &'static str,
    pub expires_in: Seconds,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id_token: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub authorization_details: Vec<Detail>,
}

#[derive(Serialize)]
struct Artifact<'a> {
    #[serde(flatten)]
    standard: StandardClaims<'a>,
    #[serde(flatten)]
    claims: &'a Claims,
    procura: String,
}

#[derive(Deserialize)]
struct Sealed {
    procura: String,
}

/// One of ours, live or not.
pub struct Delegated {
    pub token: Arc<AccessToken>,
    pub consented: Consented,
    pub chain: Chain,
    pub claims: Claims,
    pub form: Form,
}

impl Issued {
    pub fn of(signed: String, token: &AccessToken, scope: Option<String>) -> Self {
        Self {
            access_token: signed,
            issued_token_type: None,
            token_type: if token.jkt.is_some() { "DPoP" } else { "Bearer" },
            expires_in: Seconds::until(token.expires_at, token.at),
            scope,
            id_token: None,
            authorization_details: Vec::new(),
        }
    }
}

/// Rounded down, so that what is made from the token never outlasts it.
pub fn seconds_left(token: &AccessToken, now: DateTime) -> Reply<Seconds> {
    let left = u32::try_from((token.expires_at - now).num_seconds()).ok().filter(|left| *left > 0);
    left.map(Seconds).ok_or_else(|| invalid_grant("subject_token has expired"))
}

/// `claims` are as their audience is to see them.
pub async fn mint(
    unit: &Unit,
    context: &Context,
    chain: &Chain,
    mut wanted: Wanted,
    claims: Claims,
    form: Form,
) -> Reply<Issued> {
    context.app.limiters.admit_agent(chain, unit.now())?;
    let restrictions = wanted.restrictions.clone();
    if let Some(recorded) = &mut wanted.restrictions.consented {
        recorded.salt.clear();
    }
    let token =
        AccessToken { restrictions, ..Arc::unwrap_or_clone(tokens::issue(unit, chain, wanted).await?) };
    let issued = match form {
        Form::AccessToken => {
            let scope = token.scopes.to_string();
            let signed =
                sign_access_token(unit, &context.app, SigningAlgorithm::Es256, &token, &scope, &claims)
                    .await?;
            Issued::of(signed, &token, Some(scope))
        }
        Form::Artifact => {
            let key = context.app.signer.signing_key(unit, SigningAlgorithm::EdDsa).await?;
            let artifact = Artifact {
                standard: StandardClaims::of(context.issuer(), &token),
                claims: &claims,
                procura: context.app.seal(&purpose(unit), &token, DateTime::MAX_UTC)?,
            };
            Issued { token_type: "N_A", ..Issued::of(key.sign(ARTIFACT, &artifact)?, &token, None) }
        }
    };
    Ok(Issued { authorization_details: claims.authorization_details, ..issued })
}

impl Delegated {
    pub async fn read(unit: &Unit, app: &App, text: &str) -> Reply<Option<Self>> {
        let (token, form) = match read_access_token(unit, app, text).await? {
            Some(token) => (Some(token), Form::AccessToken),
            None => (read_artifact(unit, app, text).await?, Form::Artifact),
        };
        let Some(token) = token else { return Ok(None) };
        let Some(consented) = token.restrictions.consented.as_deref().cloned() else { return Ok(None) };
        // Its signature has just been checked.
        let claims = Unverified::<Claims>::read(text)?.unverified_claims;
        Ok(Some(Self { chain: agents::chain(unit, &token.agent_id).await?, token, consented, claims, form }))
    }

    /// Whether it, every token and session that it came through, and the grants of its acts are all still good.
    pub async fn is_live(&self, unit: &Unit) -> Reply<bool> {
        let (chain, now) = (&self.chain, unit.now());
        let mut is_live = chain.tenant.offers_pact()
            && self
                .consented
                .acts
                .iter()
                .flatten()
                .all(|act| chain.usable_grant(&act.capability, now).is_some());
        is_live &= tokens::held(unit, chain, &self.token).await?.is_live(now);
        is_live &= agents::standing(unit, chain).await?.require_active().is_ok();

        Ok(is_live)
    }

    /// The session that holds it now.
    pub async fn actor(&self, unit: &Unit) -> Reply<Option<Chain>> {
        let Some(id) = lineage(&self.chain, &self.token.restrictions).pop() else { return Ok(None) };
        Ok(Some(agents::chain(unit, &id).await?))
    }

    /// Whether it was issued to this client, or is addressed to it.
    pub fn concerns(&self, client: &HostId) -> bool {
        let names_it = |named: &String| named == client.as_str() || HostId::of_document(named) == *client;
        self.consented.client_id == *client || self.token.audience.iter().any(names_it)
    }
}

/// Those of `scopes` whose capabilities the agent still holds.
pub fn granted_scopes(chain: &Chain, scopes: &Scopes, now: DateTime) -> Scopes {
    scopes.those(|scope| {
        chain.tenant.capabilities_of(scope).iter().all(|name| chain.usable_grant(name, now).is_some())
    })
}

async fn read_artifact(unit: &Unit, app: &App, text: &str) -> Reply<Option<Arc<AccessToken>>> {
    let Ok(jwt) = Unverified::<Sealed>::parse(text, ARTIFACT) else { return Ok(None) };
    let keys = app.signer.believed_keys(unit, SigningAlgorithm::EdDsa).await?;
    Ok(jwt.verify_own(&keys).and_then(|(_, sealed)| app.unseal(&purpose(unit), &sealed.procura)))
}

fn purpose(unit: &Unit) -> String {
    format!("purchase artifact {}", unit.tenant())
}

/// The person as the token's own client knows them. None for a token that another party could present.
pub async fn subject_for_client(
    unit: &Unit,
    context: &Context,
    chain: &Chain,
    token: &AccessToken,
) -> Reply<Option<String>> {
    let host = unit.state::<Host>(chain.host.asking_client()).await?;
    let is_ours = |named: &String| named == host.client_id() || *named == context.issuer();
    let is_clients_alone =
        token.restrictions.parents.is_empty() && (token.jkt.is_some() || token.audience.iter().all(is_ours));
    let known = host.client().zip(chain.agent.user_id()).filter(|_| is_clients_alone);
    let Some((client, user)) = known else { return Ok(None) };
    Viewer::of_client(&host.id, client).user(unit, user).await.map(Some)
}

/// True once for each request, on whichever replica asks first.
pub async fn take_disclosure(context: &Context, token: &AccessToken) -> Reply<bool> {
    let until = DISCLOSURE.after(token.at);
    let taking = context.app.store.transact(&context.tenant, &context.origin, async |unit| {
        unit.burn("disclosure", token.id.as_str(), Seconds::MINUTE.after(until));
        Ok::<_, Error>(unit.now() < until)
    });
    match taking.await {
        Err(Error::Replayed) => Ok(false),
        taken => Ok(taken?),
    }
}
