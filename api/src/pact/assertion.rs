//! The Agent-Assertion: a session's signature over the one message that it is asking about.

use procura_commands::agents;
use procura_commands::pact::installations;
use procura_domain::{Agent, AgentId, Chain, HostId, KeySource, Seconds, UserId};
use procura_store::Unit;
use serde::Deserialize;
use sha2::{Digest, Sha256};

use crate::identity::{Confirmation, Times, Unverified, check_jti};
use crate::web::{ApiError, Reply};

const LONGEST: Seconds = Seconds(300);
const MAX_TASK_BYTES: usize = 256;

#[derive(Deserialize)]
struct Claims {
    iss: String,
    jti: String,
    host_id: String,
    task_id: String,
    task_hash: String,
    cnf: Option<Confirmation>,
    #[serde(flatten)]
    times: Times,
}

pub struct Asserted {
    pub chain: Chain,
    pub task_id: String,
    /// The DPoP key that the session wants a token handed to it to be bound to.
    pub jkt: Option<String>,
}

/// Whatever is wrong with the assertion itself is `invalid_jwt`. One that has been seen before fails the whole unit.
pub async fn verify(
    unit: &Unit,
    jwt: &str,
    message: &str,
    user: &UserId,
    client: &HostId,
) -> Reply<Asserted> {
    let jwt = Unverified::<Claims>::parse(jwt, "agent-assertion+jwt")?;
    let unknown = || ApiError::invalid_jwt("iss is not a session of this user and this client");
    let id: AgentId = jwt.unverified_claims.iss.parse().map_err(|_| unknown())?;
    unit.find::<Agent>(&id).await?.ok_or_else(unknown)?;
    let chain = agents::chain(unit, &id).await?;
    let key = chain.agent.key.as_ref().filter(|_| installations::is_own(&chain.host, user, client));
    let Some(KeySource::Inline(key)) = key else { return Err(unknown()) };
    let claims = jwt.verify(key)?;
    let valid_until = claims.times.check(unit.now(), LONGEST)?;
    check_jti(&claims.jti)?;
    let hash: String = Sha256::digest(message).iter().map(|byte| format!("{byte:02x}")).collect();
    if claims.host_id != chain.host.id.as_str() {
        return Err(ApiError::invalid_jwt("host_id is not this session's host"));
    } else if !claims.task_hash.eq_ignore_ascii_case(&hash) {
        return Err(ApiError::invalid_jwt("task_hash is not the SHA-256 of the message, in hex"));
    } else if claims.task_id.len() > MAX_TASK_BYTES {
        return Err(ApiError::invalid_jwt("task_id is over 256 bytes"));
    }
    let standing = agents::standing(unit, &chain).await?;
    if standing.require_active().is_err() {
        agents::settle(unit, &id).await?;
        let status = super::introspection::status_of(standing);
        return Err(ApiError::invalid_jwt(format!("the session is {status}; register a new one")));
    }
    unit.burn(id.as_str(), &claims.jti, valid_until);
    Ok(Asserted { chain, task_id: claims.task_id, jkt: claims.cnf.and_then(|cnf| cnf.jkt) })
}
