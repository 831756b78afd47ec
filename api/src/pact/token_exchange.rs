//! Token exchange (RFC 8693): a sign-in's token for a bootstrap token, or a delegated token for a narrower one.

use procura_commands::tokens::Wanted;
use procura_domain::{AgentId, Consented, GrantType, PURCHASE, Restrictions, Scopes, Seconds};

use super::claims::{Claims, Delegation, lineage};
use super::delegated::{
    self, ACCESS_TOKEN, Delegated, Form, Issued, PURCHASE_AUTHORIZATION, granted_scopes, seconds_left,
};
use super::intent::{Detail, Intent, invalid_details};
use super::{assertion, bootstrap};
use crate::identity::read_access_token;
use crate::oauth::grants::ClientGrant;
use crate::oauth::viewer::Viewer;
use crate::oauth::{Params, TokenRequest, invalid_grant, invalid_scope, refusal};
use crate::web::{ApiError, Reply};

const JWT: &str = "urn:ietf:params:oauth:token-type:jwt";

pub async fn grant(request: &TokenRequest) -> Reply<Issued> {
    let granting = request.run(async |unit| {
        let (grant, params) =
            (ClientGrant::open(&unit, request, GrantType::TokenExchange).await?, &request.params);
        let (text, scopes) = (params.require("subject_token")?, params.scopes()?);
        if params.require("subject_token_type")? != ACCESS_TOKEN {
            return Err(ApiError::invalid(format!("subject_token_type must be {ACCESS_TOKEN}")));
        }
        let form = match params.get("requested_token_type") {
            None | Some(ACCESS_TOKEN) => Form::AccessToken,
            Some(PURCHASE_AUTHORIZATION) if !bootstrap::is_asked_for(&scopes) => Form::Artifact,
            Some(_) => return Err(ApiError::invalid("this requested_token_type cannot be issued here")),
        };
        let subject = read_access_token(&unit, &request.app, text).await?;
        let subject =
            subject.ok_or_else(|| invalid_grant("subject_token is not an access token of this tenant"))?;
        if grant.jkt.is_none() && (subject.jkt.is_some() || form == Form::Artifact) {
            return Err(ApiError::invalid("this exchange needs a DPoP proof"));
        } else if subject.jkt.is_some() && subject.jkt != grant.jkt {
            return Err(invalid_grant("subject_token is bound to another DPoP key"));
        } else if bootstrap::is_asked_for(&scopes) {
            return bootstrap::exchange(&grant, &subject, scopes).await;
        }
        let parent = Delegated::read(&unit, &request.app, text).await?;
        let parent = parent.filter(|parent| parent.consented.client_id == grant.known.id);
        let parent = parent.ok_or_else(|| {
            invalid_grant("subject_token does not come from this client's backchannel request")
        })?;
        if !parent.is_live(&unit).await? {
            return Err(invalid_grant("subject_token has expired or been revoked"));
        }
        delegate(&grant, parent, form).await
    });
    granting.await
}

async fn delegate(grant: &ClientGrant<'_>, parent: Delegated, form: Form) -> Reply<Issued> {
    let (unit, params, chain) = (grant.unit, &grant.request.params, &parent.chain);
    let (depth, allowed_depth) = depths(grant, &parent)?;
    let max_depth = number(params, "max_depth")?.map_or(allowed_depth, |asked| asked as usize);
    if !(depth..=allowed_depth).contains(&max_depth) {
        return Err(ApiError::invalid(format!("max_depth must be {depth} to {allowed_depth}")));
    }
    let (viewer, audience) = audience(grant, &parent, form).await?;
    let details = details(&parent, params, form)?;
    let kept =
        Intent { scopes: still_bounded(&parent, &scopes(&parent, params, unit.now())?, &details), details };
    let consented = narrowed(&parent, &kept, form);

    let left = seconds_left(&parent.token, unit.now())?;
    let asked = number(params, "expires_in")?.map_or(left, |asked| left.min(Seconds(asked)));
    let is_narrower = form == Form::Artifact
        || asked < left
        || max_depth < allowed_depth
        || kept.details.len() < parent.claims.authorization_details.len()
        || !parent.token.scopes.outside(&kept.scopes).is_empty();
    // Every exchange must give something up. If the client names nothing, that is half its time.
    let seconds = if is_narrower { asked } else { Seconds(left.0 / 2) };
    if seconds == Seconds(0) {
        return Err(invalid_grant("subject_token is about to expire"));
    }

    let (actor, jkt) = next_actor(grant, &parent).await?;
    let own = Restrictions { actors: actor.into_iter().collect(), ..Restrictions::default() };
    let mut restrictions = parent.token.restrictions.derive(&parent.token.id, own)?;
    let mut claims = match form {
        Form::AccessToken => parent.claims.clone(),
        Form::Artifact => Claims {
            client_id: parent.claims.client_id.clone(),
            consent_id: Some(String::new()),
            ..Claims::default()
        },
    };
    if let Some(capabilities) = &mut claims.capabilities {
        capabilities
            .retain(|allowed| consented.acts.iter().flatten().any(|act| act.capability == allowed.action));
    }
    restrictions.consented = Some(Box::new(consented));
    claims.authorization_details = kept.details;
    claims.delegation =
        Some(Delegation { depth, max_depth, chain: Vec::new(), parent_jti: parent.token.id.clone() });
    let claims = claims.seen_by(unit, &viewer, chain, &restrictions).await?;
    if let Some(task) = restrictions.task.clone() {
        unit.work_on(task);
    }
    let wanted = Wanted { scopes: kept.scopes, audience: vec![audience], jkt, seconds, restrictions };
    let issued_token_type = Some(if form == Form::Artifact { PURCHASE_AUTHORIZATION } else { ACCESS_TOKEN });
    Ok(Issued {
        issued_token_type,
        ..delegated::mint(unit, grant.request, chain, wanted, claims, form).await?
    })
}

/// The new token's depth, and the most that its family may reach.
fn depths(grant: &ClientGrant<'_>, parent: &Delegated) -> Reply<(usize, usize)> {
    let of_tenant = grant.tenant.sections.pact.max_depth;
    let allowed =
        parent.claims.delegation.as_ref().map_or(of_tenant, |delegation| delegation.max_depth.min(of_tenant));
    match parent.token.restrictions.parents.len() {
        depth if depth < allowed => Ok((depth + 1, allowed)),
        _ => Err(invalid_grant(format!("subject_token has reached its max_depth of {allowed}"))),
    }
}

fn number(params: &Params, name: &str) -> Reply<Option<u32>> {
    match params.get(name).map(str::parse) {
        None => Ok(None),
        Some(Ok(number @ 1..)) => Ok(Some(number)),
        Some(_) => Err(ApiError::invalid(format!("{name} is a whole number above 0"))),
    }
}

async fn audience(grant: &ClientGrant<'_>, parent: &Delegated, form: Form) -> Reply<(Viewer, String)> {
    let params = &grant.request.params;
    if params.all("resource").len() > 1 {
        return Err(refusal("invalid_target", "name one resource for each exchange"));
    }
    let unchanged = parent.token.audience.first().map(String::as_str).filter(|_| form == Form::AccessToken);
    let named = params.get("resource").or(params.get("audience")).or(unchanged);
    let named = named.ok_or_else(|| ApiError::invalid("audience is required"))?;
    Viewer::of_audience(grant.unit, grant.request, &grant.tenant, named).await
}

fn scopes(parent: &Delegated, params: &Params, now: procura_domain::DateTime) -> Reply<Scopes> {
    let (held, asked) = (granted_scopes(&parent.chain, &parent.token.scopes, now), params.scopes()?);
    match asked.outside(&held) {
        beyond if beyond.is_empty() => Ok(asked.or_else(|| held)),
        beyond => Err(invalid_scope(format!("subject_token does not hold: {beyond}"))),
    }
}

/// A scope goes with the last of the details that bounded it. Left alone, it would read as allowing anything.
fn still_bounded(parent: &Delegated, scopes: &Scopes, kept: &[Detail]) -> Scopes {
    let names = |details: &[Detail], name: &str| details.iter().any(|detail| detail.kind == name);
    let is_unbound = |name: &str| names(&parent.claims.authorization_details, name) && !names(kept, name);
    scopes.those(|scope| {
        !parent.chain.tenant.capabilities_of(scope).iter().any(|name| is_unbound(name.as_str()))
    })
}

/// Whole entries of the parent's, each at most as often as it has them.
fn details(parent: &Delegated, params: &Params, form: Form) -> Reply<Vec<Detail>> {
    let mut unclaimed = parent.claims.authorization_details.clone();
    let mut details = Detail::all_in(params)?.unwrap_or_else(|| unclaimed.clone());
    let consented = &parent.consented;
    for asked in &details {
        let is_same = |held: &Detail| {
            held.kind == asked.kind && consented.digest(&held.arguments) == consented.digest(&asked.arguments)
        };
        let place = unclaimed.iter().position(is_same);
        unclaimed
            .remove(place.ok_or_else(|| {
                invalid_details("each entry must be one of subject_token's own".to_owned())
            })?);
    }
    if form == Form::Artifact {
        details.retain(|detail| detail.kind == PURCHASE);
        if details.is_empty() {
            return Err(invalid_grant("subject_token holds no approved purchase"));
        }
    }
    Ok(details)
}

/// The parent's acts that the new token keeps. They are counted as the parent's are, so none can be done twice.
fn narrowed(parent: &Delegated, kept: &Intent, form: Form) -> Consented {
    let (mut consented, tenant) = (parent.consented.clone(), &parent.chain.tenant);
    let by_scope = Intent { scopes: kept.scopes.clone(), details: Vec::new() }.capabilities(tenant);
    let mut exact: Vec<_> =
        kept.details.iter().map(|detail| (&detail.kind, consented.digest(&detail.arguments))).collect();
    if let Some(acts) = &mut consented.acts {
        acts.retain(|act| match &act.arguments {
            Some(digest) => {
                let place =
                    exact.iter().position(|(kind, kept)| *kind == act.capability.as_str() && kept == digest);
                place.map(|place| exact.remove(place)).is_some()
            }
            None => form == Form::AccessToken && by_scope.contains(&act.capability),
        });
    }
    consented
}

/// The session that the token goes to, with its DPoP key: the one that `actor_token` proves, or else the same again.
async fn next_actor(grant: &ClientGrant<'_>, parent: &Delegated) -> Reply<(Option<AgentId>, Option<String>)> {
    let (params, current) = (&grant.request.params, lineage(&parent.chain, &parent.token.restrictions).pop());
    let Some(jwt) = params.get("actor_token") else { return Ok((current, grant.jkt.clone())) };
    let user = current.and(parent.chain.agent.user_id());
    let user = user.ok_or_else(|| invalid_grant("only an agent session's token can be handed to another"))?;
    if params.require("actor_token_type")? != JWT {
        return Err(ApiError::invalid(format!("actor_token_type must be {JWT}")));
    }
    match assertion::verify(grant.unit, jwt, params.require("subject_token")?, user, &grant.known.id).await {
        Ok(asserted) if asserted.jkt.as_ref().is_some_and(|jkt| jkt.len() != 43) => {
            Err(invalid_grant("actor_token: cnf.jkt is not a thumbprint"))
        }
        Ok(asserted) => {
            Ok((Some(asserted.chain.agent.id().clone()), asserted.jkt.or_else(|| grant.jkt.clone())))
        }
        Err(error) if error.code == "invalid_jwt" => {
            Err(invalid_grant(format!("actor_token: {}", error.message)))
        }
        Err(error) => Err(error),
    }
}
