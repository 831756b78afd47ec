//! CIBA's grant, in poll mode. The request itself is made in `backchannel`.

use std::sync::Arc;

use procura_commands::pact::consent;
use procura_commands::tokens::{Wanted, tickets};
use procura_domain::{
    Approval, Chain, Consented, ConsentedAct, GrantType, Purpose, Restrictions, Ticket, TicketKind, digest,
};

use super::claims::{Allowed, Audit, Claims, Oversight, Task};
use super::delegated::{self, Form, Issued, granted_scopes};
use super::intent::Intent;
use super::requested::Requested;
use crate::oauth::grants::{ClientGrant, polling};
use crate::oauth::minting::{self, SignIn};
use crate::oauth::viewer::Viewer;
use crate::oauth::{TokenRequest, invalid_grant, refusal};
use crate::web::Reply;

pub async fn grant(request: &TokenRequest) -> Reply<Issued> {
    let granting = request.run(async |unit| {
        let grant = ClientGrant::open(&unit, request, GrantType::Ciba).await?;
        let ticket = own_ticket(&grant).await?;
        let requested = Requested::of(&unit, &ticket.issue.id).await?;
        if let Some(requested) = &requested
            && ticket.redeemed_at.is_none()
            && consent::sign_outs(&unit, &requested.user).await? != requested.sign_outs
        {
            return Err(refusal("access_denied", "the person has signed out since the request was made"));
        }
        polling::require_redeemable(&unit, &ticket).await?;
        let requested =
            requested.ok_or_else(|| refusal("expired_token", "the request has expired; start again"))?;
        let chain = grant.agent_of(&ticket).await?;
        tickets::redeem(&unit, &ticket).await?;
        requested.file_under_its_task(&unit);
        tokens(&grant, &chain, &ticket, requested).await
    });
    granting.await.map_err(|error| polling::paced(request, request.params.get("auth_req_id"), error))
}

/// A session's ticket is its host's, which is an installation of the client.
async fn own_ticket(grant: &ClientGrant<'_>) -> Reply<Arc<Ticket>> {
    let (unit, foreign) = (grant.unit, || invalid_grant("this auth_req_id was not issued to this client"));
    let ticket =
        tickets::find(unit, TicketKind::Backchannel, grant.request.params.require("auth_req_id")?).await?;
    let ticket = ticket.ok_or_else(foreign)?;
    if *unit.state::<procura_domain::Host>(&ticket.issue.host_id).await?.asking_client() != grant.known.id {
        return Err(foreign());
    } else if ticket.issue.jkt.is_some() && ticket.issue.jkt != grant.jkt {
        return Err(invalid_grant("this auth_req_id is bound to a DPoP key that was not proved"));
    }
    Ok(ticket)
}

async fn tokens(
    grant: &ClientGrant<'_>,
    chain: &Chain,
    ticket: &Ticket,
    requested: Requested,
) -> Reply<Issued> {
    let ClientGrant { unit, request, tenant, known, .. } = grant;

    let consented = consented(grant, chain, ticket, &requested.intent).await?;
    let mut claims = Claims { client_id: known.client_id().to_owned(), ..Claims::default() };
    if let Some(id) = requested.task_id.clone() {
        let reference = request.params.require("auth_req_id")?.trim().to_owned();
        let purpose =
            requested.intent.acts(tenant).into_iter().next().map(|act| act.name).unwrap_or_default();
        claims.task = Some(Task { id, purpose, description: None });
        claims.capabilities = Some(allowed(chain, &consented, &requested.intent));
        claims.audit = Some(Audit { trace_id: reference.clone(), session_id: String::new() });
        claims.oversight = Some(Oversight {
            approval_reference: reference,
            requires_human_approval_for: ["identity.*", "profile", "email"].map(str::to_owned).into(),
        });
    }
    claims.authorization_details = requested.intent.details;
    let restrictions = Restrictions {
        task: requested.task_id.and_then(|id| id.parse().ok()),
        consented: Some(Box::new(consented)),
        ..Restrictions::default()
    };
    let scopes = granted_scopes(chain, &ticket.issue.scopes, unit.now());
    let wanted = Wanted { scopes, restrictions, ..grant.wanted(ticket)? };
    let client = Viewer::of_client(&known.id, &known.client);
    let resource = wanted
        .audience
        .first()
        .filter(|named| *named != known.client_id())
        .map(|url| Viewer::of_resource(url));
    let claims =
        claims.seen_by(unit, resource.as_ref().unwrap_or(&client), chain, &wanted.restrictions).await?;
    let sub = client.user(unit, &requested.user).await?;
    let id_token =
        minting::id_token_naming(unit, request, sub, known.client_id(), &known.client, &SignIn::default())
            .await?;
    Ok(Issued {
        id_token: Some(id_token),
        ..delegated::mint(unit, request, chain, wanted, claims, Form::AccessToken).await?
    })
}

/// Plain CIBA without details gives an ordinary token, good for as many calls as its scopes allow.
async fn consented(
    grant: &ClientGrant<'_>,
    chain: &Chain,
    ticket: &Ticket,
    intent: &Intent,
) -> Reply<Consented> {
    let (unit, now) = (grant.unit, grant.unit.now());
    let approved_as = match &ticket.issue.approval_id {
        Some(approval) => Some(unit.state::<Approval>(approval).await?.request.purpose),
        None => None,
    };
    let mut consented = Consented {
        ticket_id: ticket.issue.id.clone(),
        client_id: grant.known.id.clone(),
        approved_as,
        acts: None,
        salt: digest(rand::random::<[u8; 16]>()),
        ends_at: grant.tenant.sections.oauth.access_token_seconds.after(now),
    };
    let (is_plain, mut acts) = (approved_as == Some(Purpose::Registration), Vec::new());
    for (number, act) in intent.acts(&grant.tenant).into_iter().enumerate() {
        let Some(capability) = act.capability(&grant.tenant) else { continue };
        if chain.usable_grant(&capability, now).is_some() {
            acts.push(ConsentedAct {
                number,
                capability,
                arguments: act.arguments.map(|given| consented.digest(&given)),
            });
        } else if !is_plain || act.arguments.is_some() {
            return Err(refusal(
                "access_denied",
                format!("{capability} was not approved, or has been revoked since"),
            ));
        }
    }
    consented.acts = (!is_plain || !intent.details.is_empty()).then_some(acts);
    Ok(consented)
}

/// Each capability with the constraints that hold for this token.
fn allowed(chain: &Chain, consented: &Consented, intent: &Intent) -> Vec<Allowed> {
    let describe = |name| {
        let (grant, capability) = (chain.agent.grants.get(&name)?, chain.tenant.capabilities.get(&name)?);
        let of_host = chain.host.policies.get(&name).filter(|_| grant.approval_id.is_none());
        let layers = of_host.into_iter().chain([&grant.terms]).filter(|_| !consented.overrules_policy(&name));
        let constraints =
            layers.fold(capability.constraints.clone(), |all, terms| all.intersect(&terms.constraints));
        Some(Allowed::of(name, &constraints))
    };
    intent.capabilities(&chain.tenant).into_iter().filter_map(describe).collect()
}
