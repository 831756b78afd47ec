//! Checks a request token against its request, its agent and its device.

use axum::http::Uri;
use procura_domain::{AddressBook, AgentAddress, Chain, Seconds, SelfSigned, SigningDeviceId, derived_id};
use procura_osaurus::{Invalid, RequestClaims, RequestToken};
use procura_store::Unit;
use serde::Deserialize;

use super::{Addressing, moment, stored, unauthenticated};
use crate::web::{ApiError, Reply};

/// A device never has a counter value accepted twice, even in a new token.
const COUNTERS_KEPT: Seconds = Seconds::days(36_500);

/// The request that a token came with.
#[derive(Clone, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SignedRequest)]
pub struct Target {
    pub method: String,
    pub url: String,
}

pub(super) async fn verify(unit: &Unit, text: &str, addressing: &Addressing) -> Reply<(Chain, SelfSigned)> {
    let token = RequestToken::verify(text).map_err(invalid)?;
    let (claims, issuer) = (&token.claims, stored(token.claims.iss));
    claims.check_times(unit.now().timestamp()).map_err(invalid)?;
    let target =
        addressing.request.as_ref().ok_or(Invalid("the request that it came with is not known here"));
    target.and_then(|target| target.check(claims)).map_err(invalid)?;

    let chain = addressing.agent_for(unit, &issuer).await?;
    if !chain.agent.address().is_some_and(|own| agrees_with(claims, own)) {
        return Err(invalid(Invalid("par and idx are not what this agent's master signed for")));
    }
    let book = unit.state::<AddressBook>(&chain.host.id).await?;
    let device = claims.dev.parse::<SigningDeviceId>().ok().and_then(|id| book.devices.get_key_value(&id));
    let (device, key) = device.ok_or_else(|| invalid(Invalid("this device is not enrolled")))?;
    let tenant = &chain.tenant;
    if key.is_none()
        && (!tenant.sections.osaurus.software_devices || tenant.settings.require_proof_of_possession)
    {
        return Err(invalid(Invalid("this tenant does not allow software devices")));
    }
    token.verify_device(key.as_deref()).map_err(invalid)?;

    // Each value once, rather than only rising ones, because a device's concurrent requests arrive in any order.
    let (counter_of, value) = (format!("device {} {device}", book.master), claims.cnt.to_string());
    // Anyone can enrol, so what has no access leaves nothing behind once its token has run out.
    let (now, expires_at) = (unit.now(), moment(claims.exp));
    let has_access = chain.standing(Some(now), now).require_active().is_ok();
    unit.burn(&counter_of, &value, if has_access { COUNTERS_KEPT.after(now) } else { expires_at });
    let signed = SelfSigned {
        id: derived_id(&counter_of, &value),
        issuer,
        counter: claims.cnt,
        device: Some(device.clone()),
        expires_at: Some(expires_at),
    };
    Ok((chain, signed))
}

/// Neither proves anything, so they may be left out. They may not mislead whoever else reads the token.
fn agrees_with(claims: &RequestClaims, own: &AgentAddress) -> bool {
    claims.par.is_none_or(|parent| stored(parent) == own.master)
        && claims.idx.is_none_or(|index| index == own.index)
}

impl Target {
    fn check(&self, claims: &RequestClaims) -> Result<(), Invalid> {
        let uri: Uri = self.url.parse().map_err(|_| Invalid("the request's URL cannot be read"))?;
        let mut hosts = uri.host().into_iter().chain(uri.authority().map(|authority| authority.as_str()));
        if !hosts.any(|host| host.eq_ignore_ascii_case(&claims.aud)) {
            return Err(Invalid("aud is not this request's host"));
        }
        let is_same = claims.act.split_once(' ') == Some((self.method.as_str(), uri.path()));
        if is_same { Ok(()) } else { Err(Invalid("act is not this request's method and path")) }
    }
}

fn invalid(problem: Invalid) -> ApiError {
    unauthenticated(format_args!("invalid request token: {problem}"))
}
